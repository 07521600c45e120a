//! Compiles definitions, in order of dependence, into programs over one set of registers.

mod graph;
mod lower;
mod timing;

use foldhash::{HashMap, HashSet};

use graph::{FIRST_INDEX, Graph, INDICES, PARAMETERS, STATES, SWITCHED};
use lower::{Lowering, Need, Scope};
pub(crate) use timing::Timing;

use crate::error::{Remark, quoted};
use crate::machine::{Instruction, Library, Op, Program, Register, Samples, TIME};
use crate::read::{Definitions, Formula, Global, Quantity};

#[derive(Debug)]
pub(crate) struct Event {
    pub sign: i8,
    pub condition: Program,
    pub depends_on_states: bool,
    pub assignments: Vec<(Quantity, Program)>,
}

#[derive(Debug)]
pub(crate) struct Compiled {
    /// Every register's first value.
    pub registers: Vec<[f64; 1]>,
    pub library: Library,
    /// Computes what depends on parameters alone.
    pub setup: Vec<Instruction>,
    pub slopes: Program,
    pub outputs: Program,
    /// For each state, the register of its initial value's formula.
    pub initial: Vec<Option<Register>>,
    pub events: Vec<Event>,
    pub timing: Timing,
    /// It holds only for the parameters that it was compiled with.
    pub is_specialised: bool,
}

/// The register of the constant at `index`.
pub(crate) fn constant_register(states: usize, index: usize) -> usize {
    1 + states + index
}

pub(crate) fn compile(model: &Definitions, constants: &[f64]) -> Result<Compiled, Remark> {
    let mut compiler = Lowering::new(model, constants);
    let derived = (0..model.constants.len()).map(Quantity::Constant);
    let quantities = derived.chain((0..model.fixed.len()).map(Quantity::Fixed)).map(Need::Quantity);
    compiler.define_all(quantities.chain((0..model.tables.len()).map(Need::Table)).collect())?;

    let mut all = |formulas: &[(String, Formula)]| {
        formulas
            .iter()
            .map(|(_, formula)| compiler.formula(formula, TIME))
            .collect::<Result<Vec<_>, _>>()
    };
    let (slopes, outputs) = (all(&model.states)?, all(&model.outputs)?);
    let initial = model.initial.iter().map(|value| {
        value
            .formula
            .as_ref()
            .map(|formula| compiler.constant(formula, "an initial value"))
            .transpose()
    });
    let initial = initial.collect::<Result<Vec<_>, _>>()?;
    let events =
        model.globals.iter().map(|global| compiler.event(global)).collect::<Result<Vec<_>, _>>()?;

    let Lowering { mut graph, is_specialised, .. } = compiler;
    let conditions: Vec<_> = events.iter().map(|event| event.condition.results[0]).collect();
    let is_setup =
        |node: &&Instruction| node.op != Op::Input && graph.inputs_of(node.to) < graph::TIME;
    Ok(Compiled {
        setup: graph.nodes.iter().filter(is_setup).copied().collect(),
        timing: timing::timing(&mut graph, &slopes, &conditions),
        slopes: graph.program(slopes),
        outputs: graph.program(outputs),
        registers: graph.machine.registers,
        library: graph.library,
        initial,
        events,
        is_specialised,
    })
}

impl<'d> Lowering<'d> {
    fn new(definitions: &'d Definitions, constants: &[f64]) -> Self {
        let (mut graph, mut done) = (Graph::default(), HashMap::default());
        graph.input(graph::TIME, 0.0);
        for state in (0..definitions.states.len()).map(Quantity::State) {
            done.insert(Need::Quantity(state), graph.input(STATES, 0.0));
        }
        let assigned: HashSet<_> = definitions
            .globals
            .iter()
            .flat_map(|global| &global.assignments)
            .map(|(target, _)| *target)
            .collect();
        for (index, (_, value)) in definitions.constants.iter().enumerate() {
            let constant = Quantity::Constant(index);
            let node = graph.input(
                if assigned.contains(&constant) { SWITCHED } else { PARAMETERS },
                constants[index],
            );
            done.extend(value.formula.is_none().then_some((Need::Quantity(constant), node)));
        }
        let (needs, calls, active) = Default::default();
        Self {
            definitions,
            graph,
            done,
            needs,
            defining: None,
            is_specialised: false,
            calls,
            active,
            depth: 0,
        }
    }

    /// Depth first, with a stack of its own: chains of definitions can be thousands long.
    fn define_all(&mut self, mut open: Vec<Need>) -> Result<(), Remark> {
        open.reverse();
        let mut waiting = HashSet::default();
        while let Some(&need) = open.last() {
            let Some((name, formula)) =
                self.definition(need).filter(|_| !self.done.contains_key(&need))
            else {
                waiting.remove(&need);
                open.pop();
                continue;
            };
            self.defining = Some(need);
            let node = self.define(need, formula);
            if self.needs.is_empty() {
                self.done.insert(need, node?);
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

    fn define(&mut self, need: Need, formula: &Formula) -> Result<Register, Remark> {
        match need {
            Need::Table(index) => self.table(index),
            Need::Quantity(Quantity::Constant(_)) => self.constant(formula, "a derived parameter"),
            Need::Quantity(_) => self.formula(formula, TIME),
        }
    }

    fn formula(&mut self, formula: &Formula, time: Register) -> Result<Register, Remark> {
        self.calls = HashMap::default();
        let scope = Scope {
            time,
            arguments: &[],
            index: TIME,
            loops: u32::from(time != TIME),
            is_conditional: false,
        };
        self.lower(&formula.expr, scope)
            .map_err(|message| Remark::new(formula.range.clone(), message))
    }

    fn constant(&mut self, formula: &Formula, what: &str) -> Result<Register, Remark> {
        let node = self.formula(formula, TIME)?;
        if self.graph.inputs_of(node) >= graph::TIME {
            return Err(Remark::new(
                formula.range.clone(),
                format!("{what} may use only parameters, and not t or a state"),
            ));
        }
        Ok(node)
    }

    /// Samples a table, and returns its number.
    fn table(&mut self, index: usize) -> Result<Register, Remark> {
        let table = &self.definitions.tables[index].1;
        let fault = |message: String| Remark::new(table.formula.range.clone(), message);
        let argument = self.graph.input(FIRST_INDEX, 0.0);
        let node = self.formula(&table.formula, argument)?;
        let inputs = self.graph.inputs_of(node) & !INDICES;
        if inputs >= graph::TIME || !self.needs.is_empty() {
            return Err(fault("a table may use only t, its argument, and parameters".into()));
        }
        self.is_specialised |= inputs != 0;
        let code = self.graph.code(&[node], |inputs| inputs < 2 * FIRST_INDEX);
        let (low, spacing) =
            (table.ends.0, (table.ends.1 - table.ends.0) / (table.points - 1) as f64);
        let mut values = Vec::with_capacity(table.points);
        for point in 0..table.points {
            self.graph.machine.registers[argument as usize] = [low + point as f64 * spacing];
            self.graph.machine.evaluate(&code, &self.graph.library);
            self.graph.work += code.len() + self.graph.machine.loop_work();
            self.check_work().map_err(fault)?;
            values.push(self.graph.value(node));
        }
        self.graph.library.tables.push(Samples { low, spacing, values });
        Ok(self.graph.library.tables.len() as Register - 1)
    }

    fn event(&mut self, global: &Global) -> Result<Event, Remark> {
        let mut program = |formula: &Formula| {
            self.formula(formula, TIME).map(|node| self.graph.program(vec![node]))
        };
        let condition = program(&global.condition)?;
        let assignments =
            global.assignments.iter().map(|(target, formula)| Ok((*target, program(formula)?)));
        let assignments = assignments.collect::<Result<_, Remark>>()?;
        let depends_on_states = self.graph.inputs_of(condition.results[0]) & STATES != 0;
        Ok(Event { sign: global.sign, condition, depends_on_states, assignments })
    }
}
