//! Collects what a document declares, and refuses what is out of scope.

use foldhash::HashMap;

use crate::matching::match_rules;
use crate::network::Remark;
use crate::variables::{Flow, Form, Rule, Variable};
use crate::xml::{
    Element, Result, attribute, children, elements, flag, formula, items, math_of, package, quoted,
    remark, required, tag, value,
};

const HIERARCHICAL: &str =
    "hierarchical models (the package `comp`) are not supported; flatten the model";

/// The address that marks a function as `rateOf`.
const DERIVATIVE: &str = "http://en.wikipedia.org/wiki/Derivative";

#[derive(Debug, Default)]
pub(crate) struct Document<'d> {
    pub variables: Vec<Variable<'d>>,
    /// A local parameter goes by `reaction.parameter`, which no formula can spell.
    pub places: HashMap<String, usize>,
    /// Each one's `lambda`, if it has one.
    pub functions: HashMap<&'d str, Option<Element<'d>>>,
    /// Those that stand for `rateOf`, which tools mark in this way for versions that lack it.
    pub rates: Vec<&'d str>,
    pub events: Vec<EventParts<'d>>,
    pub warnings: Vec<Remark>,
}

#[derive(Debug)]
pub(crate) struct EventParts<'d> {
    pub element: Element<'d>,
    pub trigger: Option<Element<'d>>,
    pub priority: Option<Element<'d>>,
    pub delay: Option<Element<'d>>,
    /// Each variable, with its formula.
    pub assignments: Vec<(usize, Element<'d>)>,
}

/// Refuses whatever is no SBML of level 2 or 3, or needs more than its core. Returns the level.
fn check_scope(root: Element) -> Result<u8> {
    let refuse = |message: String| Err(remark(root, message));
    if tag(root) != "sbml" {
        return refuse(format!(
            "this XML is {} and not `sbml`; export it as SBML",
            quoted(tag(root))
        ));
    }
    let level = match required(root, "level")? {
        "2" => 2,
        "3" => 3,
        other => {
            let other = other.chars().take(20).collect::<String>();
            return refuse(format!(
                "SBML level {other} is not supported; convert it to level 2 or 3"
            ));
        }
    };
    let is_required = |it: &roxmltree::Attribute| {
        it.name() == "required" && matches!(it.value().trim(), "true" | "1")
    };
    let namespaces = root.attributes().filter(is_required).filter_map(|it| it.namespace());
    // That package only adds the later version's MathML.
    match namespaces.map(|it| package(it).unwrap_or(it)).find(|it| *it != "l3v2extendedmath") {
        Some("comp") => refuse(HIERARCHICAL.into()),
        Some(other) => refuse(format!(
            "the required package {} is not supported; write the model in SBML's core",
            quoted(other)
        )),
        None => Ok(level),
    }
}

/// Refuses the parts of packages that change the equations, though they may not be marked as required. `fbc` is also used
/// just to give species their charges.
fn check_packages(model: Element) -> Result<()> {
    elements(model).try_for_each(|it| {
        match (it.tag_name().namespace().and_then(package), tag(it)) {
            (Some("fbc"), "listOfObjectives" | "listOfFluxBounds") => Err(remark(
                it,
                "flux balance (the package `fbc`) is not supported; smes needs kinetic laws",
            )),
            (Some("comp"), "listOfSubmodels") => Err(remark(it, HIERARCHICAL)),
            _ => Ok(()),
        }
    })
}

impl<'d> Document<'d> {
    pub fn new(root: Element<'d>) -> Result<Self> {
        let level = check_scope(root)?;
        let [model] = children(root, ["model"])?;
        let model =
            model.ok_or_else(|| remark(root, "the document has no `model`; give it one"))?;
        check_packages(model)?;
        let lists = [
            "listOfFunctionDefinitions",
            "listOfCompartments",
            "listOfParameters",
            "listOfSpecies",
            "listOfReactions",
            "listOfInitialAssignments",
            "listOfRules",
            "listOfEvents",
            "listOfConstraints",
            // These describe the model, and change no number in it.
            "listOfUnitDefinitions",
            "listOfCompartmentTypes",
            "listOfSpeciesTypes",
        ];
        let [
            functions,
            compartments,
            parameters,
            species,
            reactions,
            starts,
            rules,
            events,
            checks,
            ..,
        ] = children(model, lists)?;

        let mut document = Self::default();
        for function in items(functions, &["functionDefinition"])? {
            let name = required(function, "id")?;
            let is_mark = |it: Element| {
                tag(it) == "symbols" && attribute(it, "definition") == Some(DERIVATIVE)
            };
            document.rates.extend(function.descendants().any(is_mark).then_some(name));
            if document.functions.insert(name, math_of(Some(function))?).is_some() {
                return Err(defined_twice(function, name));
            }
        }
        for (list, kind, key) in
            [(compartments, "compartment", "size"), (parameters, "parameter", "value")]
        {
            for element in items(list, &[kind])? {
                let (name, is_constant) =
                    (required(element, "id")?, flag(element, "constant", true)?);
                document.declare(Variable::new(
                    name.into(),
                    element,
                    value(element, key)?,
                    is_constant,
                ))?;
            }
        }
        for element in items(species, &["species"])? {
            document.add_species(element, model)?;
        }
        for element in items(reactions, &["reaction"])? {
            document.add_reaction(element, level)?;
        }
        for element in items(starts, &["initialAssignment"])? {
            document.add_initial_assignment(element)?;
        }
        let mut algebraic = Vec::new();
        for element in items(rules, &["assignmentRule", "rateRule", "algebraicRule"])? {
            algebraic.extend(document.add_rule(element)?);
        }
        for element in items(events, &["event"])? {
            document.add_event(element)?;
        }
        let unchecked = "a `constraint` has no effect on the solution, and is not checked";
        document
            .warnings
            .extend(items(checks, &["constraint"])?.first().map(|&it| remark(it, unchecked)));
        document.warnings.extend(match_rules(
            &mut document.variables,
            &document.places,
            &algebraic,
        )?);
        document.assume_sizes();
        Ok(document)
    }

    /// A model of concentrations in one compartment does not depend on its size, and published ones often leave that out.
    fn assume_sizes(&mut self) {
        for it in self.variables.iter_mut().filter(|it| tag(it.element) == "compartment") {
            let is_point = attribute(it.element, "spatialDimensions")
                .and_then(|it| it.parse().ok())
                == Some(0.0);
            if it.declared.is_none()
                && it.initial_assignment.is_none()
                && !it.changes()
                && !is_point
            {
                it.declared = Some((1.0, Form::Amount));
                self.warnings.push(remark(
                    it.element,
                    format!("{} has no size, and is given 1", quoted(&it.name)),
                ));
            }
        }
    }

    fn declare(&mut self, variable: Variable<'d>) -> Result<usize> {
        let (place, name) = (self.variables.len(), &variable.name);
        if !name.is_empty() && self.places.insert(name.clone(), place).is_some() {
            return Err(defined_twice(variable.element, name));
        }
        self.variables.push(variable);
        Ok(place)
    }

    /// The variable with a `name` that stands in an `element`.
    pub fn find(&self, element: Element, name: &str) -> Result<usize> {
        self.places.get(name).copied().ok_or_else(|| {
            let similar = self.variables.iter().find(|it| it.name.eq_ignore_ascii_case(name));
            let remedy = similar.map_or("declare it, or check its spelling".into(), |it| {
                format!("did you mean {}?", quoted(&it.name))
            });
            remark(element, format!("{} is not defined; {remedy}", quoted(name)))
        })
    }

    /// The variable that an attribute names, which has to be one of these `kinds` of element.
    fn named_in(&self, element: Element, key: &str, kinds: &[&str]) -> Result<usize> {
        let name = required(element, key)?;
        let place = self.find(element, name)?;
        let kind = tag(self.variables[place].element);
        kinds.contains(&kind).then_some(place).ok_or_else(|| {
            remark(
                element,
                format!("{} is a {kind}; name a {} here", quoted(name), kinds.join(" or a ")),
            )
        })
    }

    fn add_species(&mut self, element: Element<'d>, model: Element) -> Result<()> {
        let compartment = self.named_in(element, "compartment", &["compartment"])?;
        let is_point =
            value(self.variables[compartment].element, "spatialDimensions")? == Some(0.0);
        let is_amount = flag(element, "hasOnlySubstanceUnits", false)? || is_point;
        let declared =
            match (value(element, "initialAmount")?, value(element, "initialConcentration")?) {
                (Some(_), Some(_)) => {
                    let message =
                        "this species has an initial amount and a concentration; remove one";
                    return Err(remark(element, message));
                }
                (Some(amount), None) => Some((amount, Form::Amount)),
                (None, concentration) => concentration.map(|it| (it, Form::Concentration)),
            };
        let owner =
            [element, model].into_iter().find(|&it| attribute(it, "conversionFactor").is_some());
        let factor = owner.map(|it| self.named_in(it, "conversionFactor", &["parameter"]));
        let (name, is_constant) = (required(element, "id")?, flag(element, "constant", false)?);
        let species = Variable {
            symbol: if is_amount { Form::Amount } else { Form::Concentration },
            declared,
            compartment: Some(compartment),
            conversion_factor: factor.transpose()?,
            is_boundary: flag(element, "boundaryCondition", false)?,
            ..Variable::new(name.into(), element, None, is_constant)
        };
        self.declare(species).map(drop)
    }

    fn add_reaction(&mut self, element: Element<'d>, level: u8) -> Result<()> {
        let name = required(element, "id")?;
        if flag(element, "fast", false)? {
            let remedy = "set fast=\"false\" and give it a high rate";
            return Err(remark(
                element,
                format!("fast reactions are not supported, and {} is one; {remedy}", quoted(name)),
            ));
        }
        let [law, reactants, products, _] = children(
            element,
            ["kineticLaw", "listOfReactants", "listOfProducts", "listOfModifiers"],
        )?;
        let law = law.ok_or_else(|| {
            remark(
                element,
                format!("the reaction {} has no kinetic law; give it one", quoted(name)),
            )
        })?;
        let [math, local, older] =
            children(law, ["math", "listOfLocalParameters", "listOfParameters"])?;
        for parameter in
            [items(local, &["localParameter"])?, items(older, &["parameter"])?].concat()
        {
            let name = format!("{name}.{}", required(parameter, "id")?);
            self.declare(Variable::new(name, parameter, value(parameter, "value")?, true))?;
        }
        let rule = self.given(law, formula(math)?).map(Rule::Assignment);
        let reaction =
            self.declare(Variable { rule, ..Variable::new(name.into(), element, None, false) })?;
        for (list, sign) in [(reactants, -1.0), (products, 1.0)] {
            for reference in items(list, &["speciesReference"])? {
                let flow = self.flow(reference, reaction, sign, level)?;
                self.add_flow(reference, flow)?;
            }
        }
        Ok(())
    }

    fn flow(
        &mut self,
        reference: Element<'d>,
        reaction: usize,
        sign: f64,
        level: u8,
    ) -> Result<Flow> {
        let rule = math_of(children(reference, ["stoichiometryMath"])?[0])?.map(Rule::Assignment);
        let number = value(reference, "stoichiometry")?.or((level == 2).then_some(1.0));
        let name = attribute(reference, "id").unwrap_or_default();
        if let (Some(number), None, "") = (number, rule, name) {
            return Ok(Flow { reaction, factor: sign * number, variable: None });
        }
        let own = Variable::new(name.into(), reference, number, flag(reference, "constant", true)?);
        Ok(Flow { reaction, factor: sign, variable: Some(self.declare(Variable { rule, ..own })?) })
    }

    fn add_flow(&mut self, reference: Element, flow: Flow) -> Result<()> {
        let place = self.named_in(reference, "species", &["species"])?;
        let has_law = self.variables[flow.reaction].rule.is_some();
        let species = &mut self.variables[place];
        match species.flows.last_mut() {
            _ if species.is_boundary || species.is_constant || !has_law => {}
            // What a reaction takes and gives back cancels here, and leaves no rounding.
            Some(last)
                if last.reaction == flow.reaction && last.variable.or(flow.variable).is_none() =>
            {
                last.factor += flow.factor;
            }
            _ => species.flows.push(flow),
        }
        Ok(())
    }

    /// The formula of an `element`, with a warning if it has none.
    fn given(&mut self, element: Element, formula: Option<Element<'d>>) -> Option<Element<'d>> {
        let warning = || format!("this `{}` has no formula, and so no effect", tag(element));
        self.warnings.extend(formula.is_none().then(|| remark(element, warning())));
        formula
    }

    /// The variable that an element gives a value, and the formula for that if there is one.
    fn assignment(
        &mut self,
        element: Element<'d>,
        key: &str,
    ) -> Result<Option<(usize, Element<'d>)>> {
        let place = self.named_in(
            element,
            key,
            &["species", "parameter", "compartment", "speciesReference"],
        )?;
        let formula = self.given(element, math_of(Some(element))?);
        Ok(formula.map(|formula| (place, formula)))
    }

    fn conflict(&self, element: Element, place: usize, other: &str) -> Result<()> {
        let name = quoted(&self.variables[place].name);
        Err(remark(
            element,
            format!("{name} is already determined by {other}; remove one of the two"),
        ))
    }

    fn add_initial_assignment(&mut self, element: Element<'d>) -> Result<()> {
        let Some((place, formula)) = self.assignment(element, "symbol")? else { return Ok(()) };
        match self.variables[place].initial_assignment.replace(formula) {
            Some(_) => self.conflict(element, place, "an initial assignment"),
            None => Ok(()),
        }
    }

    /// Returns the formula of an algebraic rule, which names no variable.
    fn add_rule(&mut self, element: Element<'d>) -> Result<Option<Element<'d>>> {
        if tag(element) == "algebraicRule" {
            return Ok(self.given(element, math_of(Some(element))?));
        }
        let Some((place, formula)) = self.assignment(element, "variable")? else { return Ok(None) };
        let (variable, is_rate) = (&mut self.variables[place], tag(element) == "rateRule");
        let rule = if is_rate { Rule::Rate(formula) } else { Rule::Assignment(formula) };
        match variable.rule.replace(rule) {
            Some(_) => self.conflict(element, place, "a rule")?,
            None if variable.reacts() => self.conflict(element, place, "reactions")?,
            None if !is_rate && variable.initial_assignment.is_some() => {
                self.conflict(element, place, "an initial assignment")?;
            }
            None => {}
        }
        Ok(None)
    }

    fn add_event(&mut self, element: Element<'d>) -> Result<()> {
        let [trigger, priority, delay, list] =
            children(element, ["trigger", "priority", "delay", "listOfEventAssignments"])?;
        let mut assignments: Vec<(usize, Element)> = Vec::new();
        for item in items(list, &["eventAssignment"])? {
            let Some((place, formula)) = self.assignment(item, "variable")? else { continue };
            let variable = &mut self.variables[place];
            if matches!(variable.rule, Some(Rule::Assignment(_))) {
                return self.conflict(item, place, "a rule");
            } else if variable.is_assigned && assignments.iter().any(|other| other.0 == place) {
                return self.conflict(item, place, "this event");
            }
            variable.is_assigned = true;
            assignments.push((place, formula));
        }
        self.given(trigger.unwrap_or(element), math_of(trigger)?);
        self.events.push(EventParts { element, trigger, priority, delay, assignments });
        Ok(())
    }
}

fn defined_twice(element: Element, name: &str) -> Remark {
    remark(element, format!("{} is defined twice; rename one", quoted(name)))
}
