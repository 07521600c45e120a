//! A model's graph, with the names and the roles of its nodes.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::OnceLock;

use foldhash::HashMap;
use smes_core::Crossing;

use super::nodes::{Graph, inputs};
use crate::error::{Error, quoted, suggestion};
use crate::machine::{Instruction, Op, Register, TIME};

/// Something that can be set, by its place among its kind.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Target {
    State(usize),
    Parameter(usize),
}

/// What a name stands for. In SBML, what is set is a value at the start, and what is shown is the present one.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Named {
    pub target: Option<Target>,
    pub shown: Option<Register>,
}

/// What a parameter is the value of.
#[derive(Debug, Clone, Copy, PartialEq)]
#[cfg_attr(not(feature = "sbml"), expect(dead_code))]
pub(crate) enum Use {
    Whole,
    /// One of several ways to give a constant, which add up.
    Part,
    /// The same for a state's initial value.
    Start,
}

/// What determines a state.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Role {
    Differential,
    /// Its `slope` is a constraint, 0 = g, and its initial value a guess.
    Unknown,
    /// The same in the limit of ε z′ = g.
    QuasiSteady,
}

#[derive(Debug, Clone)]
pub(crate) struct State {
    pub name: String,
    /// It depends on parameters alone.
    pub initial: Register,
    pub slope: Register,
    pub role: Role,
    /// It is a parameter that events assign, so a steady state does not hand it on.
    pub is_input: bool,
}

#[derive(Debug, Clone)]
pub(crate) struct Parameter {
    pub name: String,
    pub node: Register,
    /// The graph was built for its present value, and holds for no other.
    pub is_structural: bool,
    /// It is a factor of some divisor, so a value of 0 means a limit; and that limit has been taken.
    pub divides: bool,
    pub has_vanished: bool,
    pub used_as: Use,
    /// The other ways to give the same value, which setting this one makes 0. It may be among them.
    pub rivals: Range<usize>,
}

#[derive(Debug, Clone)]
pub(crate) struct Event {
    /// What messages call it.
    pub name: String,
    pub condition: Register,
    /// The crossings of zero at which it fires, if any do.
    pub crossing: Option<Crossing>,
    /// It fires before a run, if its condition is zero at the start.
    pub fires_at_start: bool,
    /// All the values are worked out before any is assigned.
    pub assignments: Vec<(Target, Register)>,
}

impl Event {
    /// The node c, if it fires just when the time passes c, and no event can change that.
    pub fn time(&self, graph: &Graph) -> Option<Register> {
        let Instruction { op, operands: [a, b, _], .. } = graph.nodes[self.condition as usize];
        let is_tie =
            op == Op::Add && graph.as_number(b).is_some_and(|it| it.abs() == f64::MIN_POSITIVE);
        let Instruction { op, operands: [a, b, _], .. } =
            graph.nodes[if is_tie { a } else { self.condition } as usize];
        let time = match (op, self.crossing?) {
            (Op::Sub, Crossing::Rising | Crossing::Either) if a == TIME => b,
            (Op::Sub, Crossing::Falling) if b == TIME => a,
            _ => return None,
        };
        (graph.inputs_of(time) <= inputs::PARAMETERS).then_some(time)
    }
}

/// An event with SBML's semantics, which a queue executes.
#[derive(Debug, Clone)]
#[cfg_attr(not(feature = "sbml"), expect(dead_code))]
pub(crate) struct QueuedEvent {
    pub name: String,
    /// It is 1 or 0, and counts as 1 before the start if it `starts_true`.
    pub trigger: Register,
    pub starts_true: bool,
    /// It is executed even if the trigger has turned false by then.
    pub is_persistent: bool,
    pub takes_values_at_trigger: bool,
    pub priority: Option<Register>,
    pub delay: Option<Register>,
    /// Each of the states gets its value, times what its factor is at the execution.
    pub states: Vec<usize>,
    pub values: Vec<Register>,
    pub factors: Vec<Register>,
}

/// The times of a model's runs, unless a run is given others.
#[derive(Debug, Clone, Copy)]
pub struct Schedule {
    /// The start of the span.
    pub start: f64,
    /// Its end. This and the next are NaN if the format has none.
    pub end: f64,
    /// The time between rows.
    pub output_period: f64,
    /// The command leaves out the rows that are nearer to 0 than this.
    pub transient: f64,
}

#[derive(Debug, Clone)]
pub(crate) struct Formulas {
    pub graph: Graph,
    pub states: Vec<State>,
    pub parameters: Vec<Parameter>,
    /// The formulas that have a name, and can be made outputs.
    pub quantities: Vec<(String, Register)>,
    pub outputs: Vec<(String, Register)>,
    pub events: Vec<Event>,
    /// If there are any, the `events` only locate the times for these: first where each is triggered.
    pub queued: Vec<QueuedEvent>,
    /// The parameter that holds the time at which the next of their delays ends.
    pub timer: Option<usize>,
    /// The columns to show by default, if not the states and the outputs.
    pub columns: Option<Vec<String>>,
    pub schedule: Schedule,
    /// The names are in lower case, and users may write them in any.
    pub ignores_case: bool,
    /// Made when a name is first looked up.
    pub(super) names: OnceLock<HashMap<String, Named>>,
}

impl Formulas {
    /// A user's word as the model would write it.
    pub fn spelling<'n>(&self, name: &'n str) -> Cow<'n, str> {
        if self.ignores_case { name.trim().to_ascii_lowercase().into() } else { name.into() }
    }

    /// What a name in the model's own spelling stands for.
    pub fn find(&self, name: &str) -> Named {
        let all = || {
            let mut all = HashMap::<String, Named>::default();
            for (name, target) in self.targets() {
                let named = all.entry(name.into()).or_default();
                named.target.get_or_insert(target);
                named.shown = match target {
                    Target::Parameter(index) => Some(self.parameters[index].node),
                    Target::State(_) => None,
                };
            }
            for (name, node) in &self.quantities {
                all.entry(name.clone()).or_default().shown = Some(*node);
            }
            all
        };
        self.names.get_or_init(all).get(name).copied().unwrap_or_default()
    }

    fn targets(&self) -> impl Iterator<Item = (&str, Target)> {
        let states = self.states.iter().map(|state| &state.name[..]);
        let parameters = self.parameters.iter().map(|parameter| &parameter.name[..]);
        let parameters = parameters.zip((0..).map(Target::Parameter)).filter(|it| !it.0.is_empty());
        // An SBML state without such a parameter is an unknown whose start follows from its rule.
        let states = states.filter(|_| self.columns.is_none());
        parameters.chain(states.zip((0..).map(Target::State)))
    }

    /// The state or the parameter that a user means, who wants to give it a `value`.
    pub fn target(&self, name: &str, value: f64) -> Result<Target, Error> {
        let name = self.spelling(name);
        let fault = match self.find(&name) {
            Named { target: Some(target), .. } if value.is_finite() => return Ok(target),
            Named { target: Some(_), .. } => format!("is set to {value}; give a finite number"),
            Named { shown, .. }
                if shown.is_some() || self.states.iter().any(|it| it.name == name) =>
            {
                "follows from its formula; set the parameters in that instead".into()
            }
            _ => {
                let known: Vec<_> = self.targets().map(|(name, _)| name).collect();
                format!("is no parameter and no state; {}", choice(&name, &known))
            }
        };
        Err(Error::plain(format!("{} {fault}", quoted(&name))))
    }

    /// The same with `new` names, whose letter case then counts.
    pub fn renamed(&self, new: &std::collections::HashMap<String, String>) -> Self {
        let mut formulas = Self {
            ignores_case: self.ignores_case && new.is_empty(),
            names: OnceLock::new(),
            ..self.clone()
        };
        let states = formulas.states.iter_mut().map(|state| &mut state.name);
        for name in states.chain(formulas.parameters.iter_mut().map(|it| &mut it.name)) {
            new.get(name).into_iter().for_each(|new| name.clone_from(new));
        }
        formulas
    }

    /// Gives the parameter with an `index` its `value` among the `values` of all.
    pub fn set(&self, values: &mut [f64], index: usize, value: f64) {
        values[self.parameters[index].rivals.clone()].fill(0.0);
        values[index] = value;
    }

    /// The states that have a `role`.
    pub fn states_with(&self, role: Role) -> impl Iterator<Item = usize> {
        (0..self.states.len()).filter(move |&state| self.states[state].role == role)
    }

    pub fn name_of(&self, target: Target) -> &str {
        match target {
            Target::State(index) => &self.states[index].name,
            Target::Parameter(index) => &self.parameters[index].name,
        }
    }
}

/// The remedy for a `word` that is none of the `known` names.
pub(crate) fn choice(word: &str, known: &[&str]) -> String {
    let some = format!("take one of {}", known[..known.len().min(12)].join(", "));
    suggestion(word, known.iter().copied(), &some)
}
