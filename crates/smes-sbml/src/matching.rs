//! Finds the variable that each algebraic rule determines, by a matching of the rules with the variables that nothing
//! else does.

use std::collections::VecDeque;
use std::collections::hash_map::Entry;

use foldhash::HashMap;

use crate::network::Remark;
use crate::variables::{Rule, Variable};
use crate::xml::{Element, Result, quoted, remark, tag, text};

/// Gives each of the `rules` to one of the `variables`, which have these `places`. Returns warnings.
pub(crate) fn match_rules<'d>(
    variables: &mut [Variable<'d>],
    places: &HashMap<String, usize>,
    rules: &[Element<'d>],
) -> Result<Vec<Remark>> {
    let mut warnings = Vec::new();
    let choices = Vec::from_iter(rules.iter().map(|&rule| free_variables(variables, places, rule)));
    let (mut owners, mut chosen) = (HashMap::<usize, usize>::default(), vec![None; rules.len()]);
    for (rule, &element) in rules.iter().enumerate() {
        let (last, reached_from) = search(rule, &choices, &owners).ok_or_else(|| {
            let remedy = "remove it, or set constant=\"false\" on the one that it is for";
            remark(
                element,
                format!("this algebraic rule has no variable left to determine; {remedy}"),
            )
        })?;
        // Each rule on the way takes the next variable, and gives up its own.
        let mut next = Some(last);
        while let Some(variable) = next {
            owners.insert(variable, reached_from[&variable]);
            next = chosen[reached_from[&variable]].replace(variable);
        }
    }
    for ((&rule, variable), choices) in rules.iter().zip(chosen.into_iter().flatten()).zip(choices)
    {
        let is_left = |it: &usize| !owners.contains_key(it) && !variables[*it].is_assigned;
        if let Some(other) = choices.into_iter().find(is_left) {
            let [one, other] = [variable, other].map(|it| quoted(&variables[it].name));
            let message = format!(
                "this rule is solved for {one}; {other} could change too, and is held constant"
            );
            warnings.push(remark(rule, message));
        }
        variables[variable].rule = Some(Rule::Algebraic(rule));
    }
    Ok(warnings)
}

/// The variables that a rule could determine, the likeliest first.
fn free_variables(
    variables: &[Variable],
    places: &HashMap<String, usize>,
    rule: Element,
) -> Vec<usize> {
    let names = rule.descendants().filter(|&it| tag(it) == "ci");
    let mut places = Vec::from_iter(names.filter_map(|it| places.get(&text(it)).copied()));
    places.retain(|&place| {
        let it = &variables[place];
        !it.is_constant && it.rule.is_none() && !it.reacts()
    });
    places.sort_by_key(|&place| {
        let it = &variables[place];
        (it.is_assigned, it.is_boundary, it.initial_assignment.is_some(), it.declared.is_some())
    });
    places
}

/// A variable without an owner that a `rule` can reach, by taking those of other rules; and for each variable on the
/// way, the rule that reached it.
fn search(
    rule: usize,
    choices: &[Vec<usize>],
    owners: &HashMap<usize, usize>,
) -> Option<(usize, HashMap<usize, usize>)> {
    let (mut open, mut reached_from) = (VecDeque::from([rule]), HashMap::default());
    while let Some(rule) = open.pop_front() {
        for &variable in &choices[rule] {
            if let Entry::Vacant(entry) = reached_from.entry(variable) {
                entry.insert(rule);
                match owners.get(&variable) {
                    Some(&owner) => open.push_back(owner),
                    None => return Some((variable, reached_from)),
                }
            }
        }
    }
    None
}
