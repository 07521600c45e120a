//! Fills a builder from a file's definitions, each after those that it uses.

use foldhash::{HashMap, HashSet};
use smes_core::Crossing;

use super::definitions::{Definitions, Global, Table};
use super::expr::{Formula, Quantity};
use super::lower::{Lowering, Need, Scope, too_large};
use super::samples::{Reading, Samples};
use crate::error::{Remark, quoted};
use crate::graph::{Builder, Event, Node, Schedule, TableError, Target};

/// `files` are the tables' samples by their files' names, and `values` those of the parameters, if not the
/// file's. Beside the builder, it returns for each event whether its action reads a fixed quantity.
pub(super) fn translate(
    model: &Definitions,
    files: &HashMap<String, Samples>,
    values: &[f64],
) -> Result<(Builder, Vec<bool>), Remark> {
    let (mut lowering, parameters) = Lowering::new(model, values);
    let mut readings = HashMap::default();
    for ((_, table), reading) in model.tables.iter().zip(&mut lowering.tables) {
        if let Table::File { name, .. } = table {
            *reading = Some(
                *readings.entry(name).or_insert_with(|| files[name].add_to(&mut lowering.builder)),
            );
        }
    }
    let derived = (0..model.constants.len()).map(Quantity::Constant);
    let quantities = derived.chain((0..model.fixed.len()).map(Quantity::Fixed)).map(Need::Quantity);
    let needs = Vec::from_iter(quantities.chain((0..model.tables.len()).map(Need::Table)));
    lowering.define_all(needs.clone())?;
    for need in needs {
        if let (Need::Quantity(quantity), Some((name, _))) = (need, lowering.definition(need)) {
            lowering.builder.add_quantity(name.into(), lowering.quantities[&quantity]);
        }
    }
    let slopes = model.states.iter().map(|(_, formula)| lowering.formula(formula));
    let slopes = slopes.collect::<Result<Vec<_>, _>>()?;
    lowering.builder.set_slopes(slopes);
    model.unknowns.iter().for_each(|&state| lowering.builder.set_unknown(state));
    for (label, formula) in &model.outputs {
        let output = lowering.formula(formula)?;
        lowering.builder.add_output(label.clone(), output);
    }
    for (state, value) in model.initial.iter().enumerate() {
        if let Some(formula) = &value.formula {
            let value = match lowering.constant(formula, "an initial value") {
                Err(_) if model.unknowns.binary_search(&state).is_ok() => {
                    lowering.guess(formula)?
                }
                value => value?,
            };
            lowering.builder.set_initial(state, value);
        }
    }
    let events = (1..)
        .zip(&model.globals)
        .map(|(number, global)| lowering.event(number, global, &parameters));
    let reads_fixed = events.collect::<Result<_, _>>()?;
    Ok((lowering.builder, reads_fixed))
}

impl<'d> Lowering<'d> {
    /// Declares the states and the parameters, and returns which of the file's constants those are.
    fn new(definitions: &'d Definitions, values: &[f64]) -> (Self, Vec<usize>) {
        let Definitions { states, initial, constants, globals, options, .. } = definitions;
        let schedule = Schedule {
            start: options.start,
            end: options.start + options.total.copysign(options.dt),
            output_period: options.dt.abs() * options.steps_per_row,
            transient: options.transient,
        };
        let states =
            states.iter().zip(initial).map(|((name, _), value)| (name.clone(), value.number));
        let mut builder = Builder::new(states, schedule);
        builder.ignore_case();
        let mut quantities: HashMap<_, _> =
            (0..).map(Quantity::State).zip(builder.states()).collect();
        let assignments = globals.iter().flat_map(|global| &global.assignments);
        let assigned: HashSet<_> = assignments.map(|(target, _)| *target).collect();
        let parameters =
            Vec::from_iter((0..constants.len()).filter(|&it| constants[it].1.formula.is_none()));
        for (number, &index) in parameters.iter().enumerate() {
            let ((name, in_file), constant) = (&constants[index], Quantity::Constant(index));
            let value = values.get(number).copied().unwrap_or(in_file.number);
            quantities.insert(
                constant,
                builder.parameter(name.clone(), value, assigned.contains(&constant)),
            );
        }
        let tables = vec![None; definitions.tables.len()];
        let (needs, defining, calls, active, depth, has_read_fixed) = Default::default();
        let lowering = Self {
            definitions,
            builder,
            quantities,
            tables,
            needs,
            defining,
            calls,
            active,
            depth,
            has_read_fixed,
        };
        (lowering, parameters)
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
            Need::Table(index) => match &model.tables[index] {
                (name, Table::Formula(_, formula)) => Some((name, formula)),
                (_, Table::File { .. }) => None,
            },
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

    /// The first guess at an unknown, in which the time and the states have the numbers that the file starts them with.
    fn guess(&mut self, formula: &Formula) -> Result<Node, Remark> {
        let (model, mut replaced) = (self.definitions, Vec::new());
        for (quantity, value) in (0..).map(Quantity::State).zip(&model.initial) {
            replaced.extend(
                self.quantities
                    .insert(quantity, self.builder.number(value.number))
                    .map(|old| (quantity, old)),
            );
        }
        self.builder.charge(replaced.len());
        let start = self.builder.number(model.options.start);
        let guess = self.formula_at(formula, start);
        self.quantities.extend(replaced);
        let varies = || {
            Remark::new(
                formula.range.clone(),
                "a guess may use no fixed quantity that changes; write it out",
            )
        };
        guess.and_then(|guess| if self.builder.varies(guess) { Err(varies()) } else { Ok(guess) })
    }

    /// Samples a table, unless it needs other definitions first.
    fn table(&mut self, index: usize) -> Result<Option<Reading>, Remark> {
        let (Table::Formula(grid, formula), Some(argument)) =
            (&self.definitions.tables[index].1, self.builder.index(0))
        else {
            return Ok(self.tables[index]);
        };
        let value = self.formula_at(formula, argument)?;
        if !self.needs.is_empty() {
            return Ok(None);
        }
        self.builder.sample(argument, value, *grid).map(|it| Some(Reading::Lines(it))).map_err(
            |error| {
                let message = match error {
                    TableError::Varies => {
                        "a table may use only t, its argument, and parameters".into()
                    }
                    TableError::TooLarge => too_large(),
                };
                Remark::new(formula.range.clone(), message)
            },
        )
    }

    /// Adds an event, and returns whether its action reads a fixed quantity. `parameters` are the constants
    /// that have no formula.
    fn event(
        &mut self,
        number: usize,
        global: &Global,
        parameters: &[usize],
    ) -> Result<bool, Remark> {
        let condition = self.formula(&global.condition)?;
        let (condition, crossing) = match global.sign {
            // XPPAUT's `global 0` asks for an exact zero, which a state meets only at the start.
            0 => (condition, (!self.builder.reads_states(condition)).then_some(Crossing::Either)),
            sign => {
                let wanted = if sign == 1 { Crossing::Rising } else { Crossing::Falling };
                let (function, crossing) = self.builder.crossing_of(condition, wanted);
                (function, Some(crossing))
            }
        };
        // As in XPPAUT, a later assignment reads the new states, but the old parameters and fixed quantities.
        let (mut assignments, mut replaced) = (Vec::new(), Vec::new());
        self.has_read_fixed = false;
        for &(quantity, ref formula) in &global.assignments {
            let value = self.formula(formula)?;
            let target = match quantity {
                Quantity::State(index) => {
                    replaced
                        .extend(self.quantities.insert(quantity, value).map(|old| (quantity, old)));
                    Target::State(index)
                }
                Quantity::Constant(index) => {
                    Target::Parameter(parameters.partition_point(|&it| it < index))
                }
                Quantity::Fixed(_) => unreachable!("only what is settable can be assigned"),
            };
            assignments.push((target, value.0));
        }
        self.quantities.extend(replaced.into_iter().rev());
        let (name, fires_at_start) = (format!("global number {number}"), global.sign == 0);
        self.builder.add_event(Event {
            name,
            condition: condition.0,
            crossing,
            fires_at_start,
            assignments,
        });
        Ok(self.has_read_fixed)
    }
}
