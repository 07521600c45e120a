//! The second pass: with every name declared, formulas are parsed into definitions.

use foldhash::HashSet;

use super::declare::{Declarations, Pending};
use super::definitions::{Definitions, Global, Symbol, Table, Value};
use super::expr::{Formula, Quantity};
use super::line::Part;
use super::{formula, lines};
use crate::error::{Remark, quoted, suggestion};
use crate::limits;

/// Reads a model file into definitions whose names are all resolved.
pub(crate) fn definitions(text: &str) -> Result<Definitions, Remark> {
    let lines = lines::statements(text)?;
    if let Some(first) = lines
        .first()
        .map(|line| line.whole())
        .filter(|line| line.take(|letter| letter != ' ').0.text.parse::<u32>().is_ok())
    {
        return Err(first.remark(
            "the old format, which starts with the count of equations, is not supported; \
             rewrite it as x'=F lines",
        ));
    }
    let mut declarations = Declarations::default();
    lines.iter().try_for_each(|line| declarations.read(line))?;
    let Declarations { names, pending, constraints, options, mut warnings, .. } = declarations;
    options.check()?;
    warnings.extend(options.ignored_range.clone());

    check_constraints(&pending, &constraints)?;
    let (mut constraints, no_labels) = (constraints.into_iter(), HashSet::default());
    let mut model = Definitions { names, options, warnings, ..Definitions::default() };
    // These refer to states, constants and outputs that may be declared below them.
    let refers = |statement: &Pending| {
        matches!(
            statement,
            Pending::Initial(..) | Pending::InitialFormula(..) | Pending::Global { .. }
        )
    };
    let (mut later, first): (Vec<_>, Vec<_>) = pending.into_iter().partition(refers);
    // As in XPPAUT, an array's formula wins over a plain initial value, wherever that stands.
    later.sort_by_key(|statement| !matches!(statement, Pending::Initial(..)));
    for statement in first {
        // The constraints determine the unknowns together, so any of them can stand for any.
        if let Pending::Unknown(name, guess) = statement
            && let Some(constraint) = constraints.next()
        {
            model.unknowns.push(model.states.len());
            model.define(Pending::State(name, constraint), text, &no_labels)?;
            guess.into_iter().try_for_each(|guess| {
                model.define(Pending::InitialFormula(name, guess), text, &no_labels)
            })?;
        } else {
            model.define(statement, text, &no_labels)?;
        }
    }
    let labels = model.outputs.iter().map(|(label, _)| label.clone()).collect();
    later.into_iter().try_for_each(|statement| model.define(statement, text, &labels))?;
    if model.states.is_empty() {
        return Err(Remark::new(0..0, "the model has no equation; write one such as x'=-x"));
    }
    // An array repeats its line's warning.
    model.warnings.sort_by_key(|warning| warning.range.start);
    model.warnings.dedup_by_key(|warning| warning.range.start);
    model.warnings.truncate(limits::WARNINGS);
    Ok(model)
}

/// Refuses constraints that are not as many as their unknowns.
fn check_constraints(pending: &[Pending<'_>], constraints: &[Part<'_>]) -> Result<(), Remark> {
    let unknowns = Vec::from_iter(
        pending
            .iter()
            .filter_map(|it| if let Pending::Unknown(name, _) = it { Some(name) } else { None }),
    );
    let counts =
        format!("there are {} `0=` lines and {} `solv` lines", constraints.len(), unknowns.len());
    match constraints.get(unknowns.len()).or(unknowns.get(constraints.len()).copied()) {
        Some(spare) => {
            Err(spare
                .remark(format!("{counts}; give each constraint 0=F one unknown, as in solv y=1")))
        }
        None => Ok(()),
    }
}

impl Definitions {
    fn define(
        &mut self,
        statement: Pending<'_>,
        file: &str,
        labels: &HashSet<String>,
    ) -> Result<(), Remark> {
        let mut parse = |text, arguments: &[Part<'_>]| {
            formula::parse(text, &self.names, arguments, &mut self.warnings)
        };
        match statement {
            Pending::State(name, text) => {
                self.states.push((name.text.into(), parse(text, &[])?));
                self.initial.push(Value::default());
            }
            Pending::Unknown(..) => unreachable!("it is defined as a state, with its constraint"),
            Pending::Fixed(name, text) => self.fixed.push((name.text.into(), parse(text, &[])?)),
            Pending::Parameter(name, number) => {
                self.constants.push((name.text.into(), Value { number, formula: None }))
            }
            Pending::Derived(name, text) => self
                .constants
                .push((name.text.into(), Value { number: 0.0, formula: Some(parse(text, &[])?) })),
            Pending::Function(name, arguments, text) => {
                self.functions.push((name.text.into(), parse(text, &arguments)?))
            }
            Pending::Table(name, grid, text) => {
                self.tables.push((name.text.into(), Table::Formula(grid, parse(text, &[])?)))
            }
            Pending::TableFile(name, path) => {
                let written = path.as_written(file).trim_matches(['"', '\'']).into();
                self.tables
                    .push((name.text.into(), Table::File { name: written, range: path.range() }))
            }
            Pending::Aux(label, text) => self.outputs.push((label.text.into(), parse(text, &[])?)),
            Pending::Initial(name, text) => {
                let given = text.map_or(Ok(Value::default()), |text| self.initial_value(text))?;
                if let Some(value) = self.initial_of(name, labels)? {
                    *value = given;
                }
            }
            Pending::InitialFormula(name, text) => {
                let formula = parse(text, &[])?;
                if let Some(value) = self.initial_of(name, labels)? {
                    value.formula = Some(formula);
                }
            }
            Pending::Global { sign, condition, actions } => {
                let condition = parse(condition, &[])?;
                let actions = actions.split(';').filter(|action| !action.text.is_empty());
                let assignments =
                    actions.map(|action| self.assignment(action)).collect::<Result<_, _>>()?;
                self.globals.push(Global { sign, condition, assignments });
            }
        }
        Ok(())
    }

    /// A number, or the name of a parameter with or without a sign.
    fn initial_value(&mut self, text: Part<'_>) -> Result<Value, Remark> {
        let name = text.after("-").or(text.after("+")).unwrap_or(text);
        let Some(Symbol::Quantity(Quantity::Constant(_))) = self.names.get(name.text) else {
            return Ok(Value { number: text.number()?, formula: None });
        };
        self.warnings.push(text.remark(format!(
            "smes takes this initial value from {}, while XPPAUT silently takes 0; \
             write a number to get the same from both",
            quoted(name.text)
        )));
        let formula = formula::parse(text, &self.names, &[], &mut self.warnings)?;
        Ok(Value { number: 0.0, formula: Some(formula) })
    }

    /// `None`, with a warning, for a name that exists but has no initial value.
    fn initial_of(
        &mut self,
        name: Part<'_>,
        labels: &HashSet<String>,
    ) -> Result<Option<&mut Value>, Remark> {
        match self.names.get(name.text) {
            Some(&Symbol::Quantity(Quantity::State(index))) => Ok(Some(&mut self.initial[index])),
            None if !labels.contains(name.text) => {
                let remedy = suggestion(
                    name.text,
                    self.states.iter().map(|(name, _)| &name[..]),
                    "give it an equation, or remove this",
                );
                Err(name.remark(format!(
                    "{} has an initial value but is no state; {remedy}",
                    quoted(name.text)
                )))
            }
            _ => {
                self.warnings.push(name.remark(format!(
                    "{} is no state, so its initial value is skipped",
                    quoted(name.text)
                )));
                Ok(None)
            }
        }
    }

    fn assignment(&mut self, action: Part<'_>) -> Result<(Quantity, Formula), Remark> {
        let (name, text) = action
            .split_once('=')
            .ok_or_else(|| action.remark("expected an assignment such as x=0"))?;
        let target = match self.names.get(name.text) {
            None if ["out_put", "arret", "no_interp"].contains(&name.text) => {
                return Err(Remark::out_of_scope(
                    name.range(),
                    &format!("event commands ({})", name.text),
                ));
            }
            _ => self.settable(name.text).map_err(|message| name.remark(message))?,
        };
        Ok((target, formula::parse(text, &self.names, &[], &mut self.warnings)?))
    }
}
