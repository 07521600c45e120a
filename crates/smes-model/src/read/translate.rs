//! Fills a builder from a file's definitions, each after those that it uses.

use foldhash::{HashMap, HashSet};
use smes_core::Crossing;

use super::definitions::{Definitions, Global};
use super::expr::{Formula, Quantity};
use super::lower::{Lowering, Need, Scope, too_large};
use crate::compile::{Builder, Node, Table, TableError, Target};
use crate::error::{Remark, quoted};

/// `constants` are the values of the file's constants, which become the builder's parameters. The
/// quantities in `shown` become outputs, after the file's own.
pub(crate) fn translate(
    model: &Definitions,
    constants: &[f64],
    shown: &[Quantity],
) -> Result<Builder, Remark> {
    let mut lowering = Lowering::new(model, constants);
    let derived = (0..model.constants.len()).map(Quantity::Constant);
    let quantities = derived.chain((0..model.fixed.len()).map(Quantity::Fixed)).map(Need::Quantity);
    lowering.define_all(quantities.chain((0..model.tables.len()).map(Need::Table)).collect())?;
    for (_, formula) in &model.states {
        let slope = lowering.formula(formula)?;
        lowering.builder.add_slope(slope);
    }
    for (_, formula) in &model.outputs {
        let output = lowering.formula(formula)?;
        lowering.builder.add_output(output);
    }
    for quantity in shown {
        lowering.builder.add_output(lowering.quantities[quantity]);
    }
    for (state, value) in model.initial.iter().enumerate() {
        if let Some(formula) = &value.formula {
            let value = lowering.constant(formula, "an initial value")?;
            lowering.builder.set_initial(state, value);
        }
    }
    model.globals.iter().try_for_each(|global| lowering.event(global))?;
    Ok(lowering.builder)
}

impl<'d> Lowering<'d> {
    /// Declares the states and the parameters.
    fn new(definitions: &'d Definitions, constants: &[f64]) -> Self {
        let mut builder = Builder::new(definitions.initial.iter().map(|value| value.number));
        let mut quantities: HashMap<_, _> = (0..definitions.states.len())
            .map(|index| (Quantity::State(index), builder.state(index)))
            .collect();
        let assignments = definitions.globals.iter().flat_map(|global| &global.assignments);
        let assigned: HashSet<_> = assignments.map(|(target, _)| *target).collect();
        // A derived constant gets a parameter that nothing reads, so that both are numbered alike.
        for (index, (_, value)) in definitions.constants.iter().enumerate() {
            let constant = Quantity::Constant(index);
            let node = if assigned.contains(&constant) {
                builder.assignable_parameter(constants[index])
            } else {
                builder.parameter(constants[index])
            };
            quantities.extend(value.formula.is_none().then_some((constant, node)));
        }
        let tables = vec![None; definitions.tables.len()];
        let (needs, defining, calls, active, depth, held) = Default::default();
        Self {
            definitions,
            builder,
            quantities,
            tables,
            needs,
            defining,
            calls,
            active,
            depth,
            held,
        }
    }

    /// Depth first, with a stack of its own: chains of definitions can be thousands long.
    fn define_all(&mut self, mut open: Vec<Need>) -> Result<(), Remark> {
        open.reverse();
        let mut waiting = HashSet::default();
        while let Some(&need) = open.last() {
            let Some((name, formula)) = self.definition(need).filter(|_| !self.is_defined(need))
            else {
                waiting.remove(&need);
                open.pop();
                continue;
            };
            self.defining = Some(need);
            let outcome = self.define(need, formula);
            if self.needs.is_empty() {
                outcome?;
                continue;
            }
            self.check_work().map_err(|message| Remark::new(formula.range.clone(), message))?;
            waiting.insert(need);
            if let Some((other, _)) = self
                .needs
                .iter()
                .find(|other| waiting.contains(other))
                .and_then(|&other| self.definition(other))
            {
                let message = format!(
                    "{} depends on {}, which makes a cycle; break it, or make one a state",
                    quoted(name),
                    quoted(other)
                );
                return Err(Remark::new(formula.range.clone(), message));
            }
            open.append(&mut self.needs);
        }
        self.defining = None;
        Ok(())
    }

    fn definition(&self, need: Need) -> Option<(&'d str, &'d Formula)> {
        let model = self.definitions;
        match need {
            Need::Table(index) => Some((&model.tables[index].0, &model.tables[index].1.formula)),
            Need::Quantity(Quantity::Fixed(index)) => {
                Some((&model.fixed[index].0, &model.fixed[index].1))
            }
            Need::Quantity(Quantity::Constant(index)) => {
                Some((&model.constants[index].0, model.constants[index].1.formula.as_ref()?))
            }
            Need::Quantity(Quantity::State(_)) => None,
        }
    }

    fn is_defined(&self, need: Need) -> bool {
        match need {
            Need::Quantity(quantity) => self.quantities.contains_key(&quantity),
            Need::Table(index) => self.tables[index].is_some(),
        }
    }

    /// Compiles a definition, and keeps it unless it needs others first.
    fn define(&mut self, need: Need, formula: &Formula) -> Result<(), Remark> {
        match need {
            Need::Table(index) => self.tables[index] = self.table(index)?,
            Need::Quantity(quantity) => {
                let node = match quantity {
                    Quantity::Constant(_) => self.constant(formula, "a derived parameter")?,
                    _ => self.formula(formula)?,
                };
                self.quantities.extend(self.needs.is_empty().then_some((quantity, node)));
            }
        }
        Ok(())
    }

    fn formula(&mut self, formula: &Formula) -> Result<Node, Remark> {
        self.formula_at(formula, self.builder.time())
    }

    /// `time` is what `t` stands for: the time itself, or a table's argument.
    fn formula_at(&mut self, formula: &Formula, time: Node) -> Result<Node, Remark> {
        self.calls = HashMap::default();
        let loops = u32::from(time != self.builder.time());
        // The parser allows `i'` only inside a sum, which sets the index.
        let scope = Scope { time, arguments: &[], index: time, loops, is_conditional: false };
        self.lower(&formula.expr, scope)
            .map_err(|message| Remark::new(formula.range.clone(), message))
    }

    fn constant(&mut self, formula: &Formula, what: &str) -> Result<Node, Remark> {
        let node = self.formula(formula)?;
        if self.builder.varies(node) {
            return Err(Remark::new(
                formula.range.clone(),
                format!("{what} may use only parameters, and not t or a state"),
            ));
        }
        Ok(node)
    }

    /// Samples a table, unless it needs other definitions first.
    fn table(&mut self, index: usize) -> Result<Option<Table>, Remark> {
        let table = &self.definitions.tables[index].1;
        let argument = self.builder.table_argument();
        let value = self.formula_at(&table.formula, argument)?;
        if !self.needs.is_empty() {
            return Ok(None);
        }
        self.builder.table(argument, value, table.ends, table.points).map(Some).map_err(|error| {
            let message = match error {
                TableError::Varies => "a table may use only t, its argument, and parameters".into(),
                TableError::TooLarge => too_large(),
            };
            Remark::new(table.formula.range.clone(), message)
        })
    }

    fn event(&mut self, global: &Global) -> Result<(), Remark> {
        let crossing =
            [Crossing::Falling, Crossing::Either, Crossing::Rising][(global.sign + 1) as usize];
        let condition = self.formula(&global.condition)?;
        let event = self.builder.add_event(crossing, condition);
        self.held = Some(Vec::new());
        for (quantity, formula) in &global.assignments {
            let value = self.formula(formula)?;
            let target = match *quantity {
                Quantity::State(index) => Target::State(index),
                Quantity::Constant(index) => Target::Parameter(index),
                Quantity::Fixed(_) => unreachable!("only what is settable can be assigned"),
            };
            self.builder.add_assignment(event, target, value);
        }
        self.builder.set_held(event, self.held.take().unwrap_or_default());
        Ok(())
    }
}
