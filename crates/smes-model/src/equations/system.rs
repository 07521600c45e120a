//! A compiled model as a system of equations.

use std::sync::Arc;

use smes_core::{Switches, System, TrialStep};

use super::conserved::conserved_totals;
use super::evaluator::{Evaluator, Parameters};
use super::jacobian::JacobianEvaluator;
use super::stop::{Counter, Stop};
use crate::compiled::Compiled;
use crate::error::{Error, quoted};
use crate::graph::{Target, Use};
use crate::machine::{Fault, Shortcut, has_nan};
use crate::timing::{Reviewer, Search, SearchBuffers};

/// The [`System`] of a [`Model`](crate::Model)'s problem. It finds its own breakpoints, and
/// differentiates its formulas for an exact Jacobian.
#[derive(Debug, Clone)]
pub struct Equations {
    pub(super) compiled: Arc<Compiled>,
    pub(super) evaluator: Evaluator,
    pub(super) counter: Counter,
    /// To F, if that is a single program. Machine code has no faults.
    shortcut: Shortcut,
    /// What a run starts from.
    pub(super) at_start: Parameters,
    jacobian: JacobianEvaluator,
    search: SearchBuffers,
    reviewer: Reviewer,
    /// Steps must not pass over anything narrow in the outputs either.
    resolves_outputs: bool,
    /// A parameter has been [set](Self::set), which may have moved the times of events.
    was_set: bool,
    /// No input has been sampled since the last reset.
    is_fresh: bool,
    /// For the results of outputs, actions and probes.
    pub(super) scratch: Vec<f64>,
}

/// From now on F fails with [`Fault::Interrupted`] once `stop` is requested.
pub fn stop_on(equations: &mut Equations, stop: Stop) {
    equations.counter.stop_on(stop, equations.compiled.price());
}

/// From now on automatic steps resolve the outputs as they do F, so that a few samples of each step show
/// their extremes.
pub fn resolve_outputs(equations: &mut Equations) {
    (equations.resolves_outputs, equations.reviewer) = (true, Reviewer::default());
}

impl Equations {
    pub(crate) fn new(compiled: Arc<Compiled>, parameters: &[f64]) -> Self {
        let at_start = Parameters::new(&compiled, parameters);
        Self {
            evaluator: Evaluator::new(&compiled, at_start.clone()),
            counter: Counter::new(),
            shortcut: Shortcut::default(),
            at_start,
            jacobian: JacobianEvaluator::default(),
            search: SearchBuffers::default(),
            reviewer: Reviewer::default(),
            resolves_outputs: false,
            was_set: false,
            is_fresh: true,
            scratch: Vec::new(),
            compiled,
        }
    }

    /// The initial state with its sensitivities, if some values are `given` in place of their formulas.
    pub(crate) fn initial_state(&mut self, given: &[Option<f64>]) -> Vec<f64> {
        let Self { compiled, evaluator, .. } = self;
        let mut x = vec![0.0; compiled.columns.states.len()];
        evaluator.evaluate(compiled, &compiled.initial, (f64::NAN, &[]), &[], &mut x);
        let mut blocks = x.chunks_mut(given.len());
        for (value, given) in blocks.next().into_iter().flatten().zip(given) {
            *value = given.unwrap_or(*value);
        }
        for (block, &by) in blocks.zip(&compiled.columns.by) {
            for (state, (tangent, given)) in block.iter_mut().zip(given).enumerate() {
                let of_formula = if given.is_some() { 0.0 } else { *tangent };
                *tangent = if by == Target::State(state) { 1.0 } else { of_formula };
            }
        }
        x
    }

    /// The `aux` quantities at a time and state, with the parameters as events have left them. Their
    /// sensitivities follow, if the model has any. Where the state slides along a switch, they have their means.
    pub fn outputs(&mut self, t: f64, x: &[f64]) -> impl Iterator<Item = f64> {
        let Self { compiled, evaluator, scratch, .. } = self;
        scratch.resize(compiled.columns.outputs.len(), 0.0);
        if !scratch.is_empty() {
            evaluator.evaluate(compiled, &compiled.outputs, (t, &[]), x, scratch);
        }
        let mut values = std::mem::take(scratch);
        self.average_outputs(t, x, &mut values);
        self.scratch = values;
        self.scratch.iter().copied()
    }

    /// As [`Outputs`](smes_core::Outputs), without sensitivities.
    pub(super) fn read_outputs(&mut self, t: f64, x: &[f64], values: &mut Vec<f64>) -> usize {
        let (Compiled { delicate, outputs, library, .. }, first) = (&*self.compiled, values.len());
        let mut start = first;
        for program in [delicate, &outputs.values] {
            start = values.len();
            values.resize(start + program.listing.results.len(), 0.0);
            program.call(&mut self.evaluator.machine, library, [x, &[t]], &mut values[start..]);
        }
        start - first
    }

    /// The calls of F so far, in all runs and analyses. An exact Jacobian counts as the calls that
    /// would take as long.
    pub fn evaluations(&self) -> u64 {
        self.counter.calls
    }

    /// Sets a parameter in a run under way, through `Run::system_mut`. Whatever derives from it
    /// follows, but for initial values.
    ///
    /// # Errors
    ///
    /// If there is no such parameter or the value is not finite; or if the parameter shapes a sum, a
    /// shift or a table, which only [`Model::set`](crate::Model::set) can follow.
    pub fn set(&mut self, name: &str, value: f64) -> Result<(), Error> {
        let formulas = &self.compiled.formulas;
        let no_parameter = "is no parameter; give the run a new state instead";
        let fault = match formulas.target(name, value)? {
            Target::State(_) => no_parameter,
            Target::Parameter(index) if formulas.parameters[index].used_as == Use::Start => {
                no_parameter
            }
            Target::Parameter(index) if formulas.parameters[index].is_structural => {
                "cannot change, for it shapes a sum, a shift or a table; set it on the model"
            }
            Target::Parameter(index) if formulas.parameters[index].has_vanished => {
                "cannot change, for the model is its limit at 0; set it on the model"
            }
            Target::Parameter(index) => {
                formulas.set(&mut self.at_start.values, index, value);
                formulas.set(&mut self.evaluator.parameters.values, index, value);
                self.evaluator.renew(&self.compiled);
                self.was_set = true;
                return Ok(());
            }
        };
        Err(Error::plain(format!("{} {fault}", quoted(name))))
    }

    /// As [`Times`](smes_core::Times).
    pub(super) fn time_of(&self, event: usize) -> Option<f64> {
        let formulas = &self.compiled.formulas;
        let time = formulas.events.get(event).filter(|_| !self.was_set)?.time(&formulas.graph)?;
        Some(self.registers()[time as usize][0])
    }

    /// They hold what depends on parameters alone.
    pub(crate) fn registers(&self) -> &[[f64; 1]] {
        &self.evaluator.machine.registers
    }

    pub(crate) fn parameters(&self) -> &[f64] {
        &self.evaluator.parameters.values
    }

    #[inline(never)]
    fn evaluate(&mut self, t: f64, x: &[f64], dx: &mut [f64]) -> Result<(), Fault> {
        let Self { compiled, evaluator, shortcut, .. } = self;
        evaluator.evaluate(compiled, &compiled.slopes, (t, &[]), x, dx);
        if compiled.slopes.tangents.is_none() {
            shortcut.follow(&compiled.slopes.values);
        }
        evaluator.machine.fault.filter(|_| has_nan(dx)).map_or(Ok(()), Err)
    }
}

impl System<Vec<f64>> for Equations {
    type Error = Fault;

    #[inline]
    fn derivative(&mut self, t: f64, x: &Vec<f64>, dx: &mut Vec<f64>) -> Result<(), Fault> {
        if !self.counter.allows_call() {
            Err(self.counter.fault.unwrap_or(Fault::Interrupted))
        } else if self.shortcut.call(&mut self.evaluator.machine, [x, &[t]], dx) {
            Ok(())
        } else {
            self.evaluate(t, x, dx)
        }
    }

    fn sample(&mut self, t: f64, x: &Vec<f64>) -> Result<(), Fault> {
        if std::mem::take(&mut self.is_fresh) { self.begin_queue(t, x) } else { Ok(()) }
    }

    fn reset(&mut self) {
        self.is_fresh = true;
        self.counter.fail(self.at_start.queue.fault);
        if self.evaluator.parameters != self.at_start {
            self.evaluator.parameters.clone_from(&self.at_start);
            self.evaluator.renew(&self.compiled);
        }
    }

    fn next_breakpoint(&mut self, t: f64, x: &Vec<f64>, end: f64) -> Option<f64> {
        let Compiled { timing, library, formulas, .. } = &*self.compiled;
        if timing.switches.is_empty() {
            return None;
        }
        // A state with the slope 0 can hold the time of a switch.
        let machine = &mut self.evaluator.machine;
        machine.registers[1..=formulas.states.len()]
            .iter_mut()
            .zip(x)
            .for_each(|(state, &x)| *state = [x]);
        Search { switches: &timing.switches, library, machine, buffers: &mut self.search }
            .next_turn(t, end)
    }

    fn reviews_steps(&self) -> bool {
        true
    }

    fn review_step(&mut self, step: &TrialStep<'_, Vec<f64>>) -> Option<f64> {
        let (Compiled { timing, library, formulas, .. }, evaluator) =
            (&*self.compiled, &mut self.evaluator);
        let with_outputs = timing.reviewed_with_outputs.as_ref().filter(|_| self.resolves_outputs);
        let reviewed = with_outputs.or(timing.reviewed.as_ref())?;
        (step.states[0].len() >= formulas.states.len()).then_some(())?;
        self.reviewer.review((reviewed, library), (&mut evaluator.machine, evaluator.version), step)
    }

    fn conserved_totals(&mut self, x: &Vec<f64>) -> Vec<(usize, usize, f64)> {
        let registers = &self.evaluator.machine.registers;
        conserved_totals(&self.compiled.formulas, registers, x).unwrap_or_default()
    }

    fn switches(&mut self) -> Option<&mut dyn Switches> {
        let Compiled { timing, sensitivities, switches, .. } = &*self.compiled;
        (!timing.watched.is_empty() && (sensitivities.is_some() || switches.is_some()))
            .then_some(self)
    }

    fn passes_limit_of(&mut self, event: usize) -> bool {
        self.evaluator.parameters.queue.hold_true(event)
    }

    fn reads_time(&self) -> Option<bool> {
        Some(self.compiled.reads_time)
    }

    fn jacobian_entries(
        &mut self,
        t: f64,
        x: &Vec<f64>,
        entries: &mut Vec<(usize, usize, f64)>,
    ) -> Option<u64> {
        let price = self.jacobian.append(&self.compiled, &self.evaluator, (t, x), entries)?;
        let cost = price.div_ceil(self.compiled.price());
        self.counter.calls += cost;
        Some(cost)
    }

    fn operation_count(&self) -> Option<u64> {
        Some(self.compiled.price())
    }
}
