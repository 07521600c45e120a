//! Executes SBML's events, which can wait, be cancelled, and take turns by their priorities.
//!
//! A run only locates the times at which a trigger turns or a delay ends. Whichever of those it tells of, all that is
//! due then is done at once, so that the order is the specification's. To hear of the same time again does nothing.

use super::evaluator::Parameters;
use super::globals::Globals;
use super::queue::{Pending, Queue};
use super::system::Equations;
use crate::compiled::Routine;
use crate::machine::Fault;

/// Times that differ by this share are the same but for rounding.
const SAME_TIME: f64 = 64.0 * f64::EPSILON;

/// So many executions at one time, beyond one for each event, will not end.
const LONGEST_CASCADE: usize = 100_000;

fn is_now(time: f64, t: f64) -> bool {
    (time - t).abs() <= SAME_TIME * t.abs()
}

/// A time, and how each sensitivity's parameter moves it.
type Moment<'m> = (f64, &'m [f64]);

impl Equations {
    fn queue(&mut self) -> &mut Queue {
        &mut self.evaluator.parameters.queue
    }

    fn results(&mut self, routine: &Routine, moment: Moment, x: &[f64]) -> Vec<f64> {
        let blocks = 1 + self.compiled.columns.by.len();
        let mut results = vec![0.0; routine.values.listing.results.len() * blocks];
        self.evaluator.evaluate(&self.compiled, routine, moment, x, &mut results);
        results
    }

    fn truths(&mut self, t: f64, x: &[f64]) -> Vec<f64> {
        let (compiled, mut truths) = (&self.compiled, vec![0.0; self.compiled.queued.len()]);
        let inputs = [x, &[t + SAME_TIME / 4.0 * t.abs()]];
        compiled.triggers.call(&mut self.evaluator.machine, &compiled.library, inputs, &mut truths);
        truths
    }

    /// Does all that is due, and returns the events that were triggered. The run has `located` a crossing of the event
    /// with this number, if any.
    pub(super) fn serve_queue(
        &mut self,
        located: Option<usize>,
        moment: Moment,
        x: &mut [f64],
    ) -> Vec<usize> {
        let (compiled, t, mut risen) = (self.compiled.clone(), moment.0, Vec::new());
        let queue = self.queue();
        let is_new = queue.latest.replace(t).is_none_or(|latest| !is_now(latest, t));
        queue.triggers.iter_mut().filter(|_| is_new).for_each(|trigger| trigger.seen = None);
        if located.is_none() {
            self.settle(t, x);
        }
        self.read_triggers(moment, x, &mut risen);
        if let Some(event) = located.filter(|&event| event < compiled.queued.len()) {
            // An equality holds as the solution passes through it, but not as an event jumps across.
            let is_equality =
                compiled.formulas.events[event].crossing == Some(smes_core::Crossing::Either);
            if !is_now(self.queue().triggers[event].rose_at, t) && (is_new || !is_equality) {
                self.trigger(event, moment, x, &mut risen);
            }
        }
        while let Some(pending) = self.take_next(t, x) {
            if risen.len() > LONGEST_CASCADE + compiled.queued.len() {
                self.queue().fault = Some(Fault::EndlessCascade);
                break;
            }
            self.execute(pending, moment, x);
            self.settle(t, x);
            self.read_triggers(moment, x, &mut risen);
        }
        self.set_timer();
        self.counter.fail(self.evaluator.parameters.queue.fault);
        risen
    }

    /// Takes the triggers as they are at the start of a run, whose state may not be the model's.
    pub(super) fn begin_queue(&mut self, t: f64, x: &[f64]) -> Result<(), Fault> {
        if self.at_start.queue.triggers.is_empty() {
            return Ok(());
        } else if t != self.compiled.formulas.schedule.start {
            return Err(Fault::LateStart);
        }
        let truths = self.truths(t, x);
        for parameters in [&mut self.at_start, &mut self.evaluator.parameters] {
            let triggers = parameters.queue.triggers.iter_mut().zip(&truths);
            triggers.for_each(|(it, &truth)| (it.is_true, it.seen) = (truth > 0.0, None));
        }
        Ok(())
    }

    fn read_triggers(&mut self, moment: Moment, x: &[f64], risen: &mut Vec<usize>) {
        for (event, truth) in self.truths(moment.0, x).into_iter().enumerate() {
            let (queue, holds) = (&mut self.evaluator.parameters.queue, truth > 0.0);
            let trigger = &mut queue.triggers[event];
            if trigger.seen.replace(holds) == Some(holds) || trigger.is_true == holds {
                continue;
            }
            trigger.is_true = holds;
            if holds {
                self.trigger(event, moment, x, risen);
            } else if !self.compiled.formulas.queued[event].is_persistent {
                queue.pending.retain(|pending| pending.event != event);
            }
        }
    }

    fn trigger(&mut self, event: usize, moment: Moment, x: &[f64], risen: &mut Vec<usize>) {
        let compiled = self.compiled.clone();
        let (routines, t) = (&compiled.queued[event], moment.0);
        let due = self.results(&routines.due, moment, x);
        let takes_values = compiled.formulas.queued[event].takes_values_at_trigger;
        let values = takes_values.then(|| self.results(&routines.values, moment, x));
        let queue = self.queue();
        queue.fault =
            queue.fault.or((due[0].is_nan() || due[0] < t).then_some(Fault::NegativeDelay));
        (queue.triggers[event].is_true, queue.triggers[event].rose_at) = (true, t);
        queue.pending.push(Pending { event, due, values });
        risen.push(event);
    }

    /// Of the events that are due, one with the highest priority. Those with none go last, as they came.
    fn take_next(&mut self, t: f64, x: &[f64]) -> Option<Pending> {
        let (compiled, mut best) = (self.compiled.clone(), None);
        for place in 0..self.queue().pending.len() {
            let Pending { event, ref due, .. } = self.queue().pending[place];
            if due[0] <= t || is_now(due[0], t) {
                let priority = self.results(&compiled.queued[event].priority, (t, &[]), x);
                let rank = priority.first().map(|&priority| (priority, self.queue().draw()));
                best = best.filter(|&(_, other)| other >= rank).or(Some((place, rank)));
            }
        }
        Some(self.queue().pending.remove(best?.0))
    }

    fn execute(&mut self, Pending { event, values, .. }: Pending, moment: Moment, x: &mut [f64]) {
        let compiled = self.compiled.clone();
        let (routines, states) = (&compiled.queued[event], &compiled.formulas.queued[event].states);
        let values = values.unwrap_or_else(|| self.results(&routines.values, moment, x));
        let factors = self.results(&routines.factors, moment, x);
        for (block, x) in x.chunks_mut(compiled.formulas.states.len()).enumerate() {
            for (own, &state) in states.iter().enumerate() {
                let at = block * states.len() + own;
                x[state] = values[at] * factors[own]
                    + if block > 0 { values[own] * factors[at] } else { 0.0 };
            }
        }
    }

    /// Moves the unknowns to their roots, since a constraint holds between two events too. A run of no length does that. If
    /// it fails, so does the run that goes on from here.
    pub(super) fn settle(&mut self, t: f64, x: &mut [f64]) {
        if !self.compiled.mass.is_identity() {
            let mut equations = self.clone();
            equations.at_start =
                Parameters { queue: Queue::default(), ..self.evaluator.parameters.clone() };
            let sizes = vec![0.0; self.compiled.columns.by.len()];
            if let Ok(solution) =
                equations.into_problem((x.to_vec(), sizes), t..=t, Globals::none()).solve()
            {
                x.copy_from_slice(solution.end_state());
            }
        }
    }

    /// Has the run locate the end of the next delay.
    fn set_timer(&mut self) {
        let (parameters, Some(timer)) =
            (&mut self.evaluator.parameters, self.compiled.formulas.timer)
        else {
            return;
        };
        let all =
            parameters.queue.pending.iter().map(|it| &it.due).filter(|due| due[0].is_finite());
        if let Some(due) = all.min_by(|a, b| a[0].total_cmp(&b[0])) {
            parameters.values[timer] = due[0];
            // The timer is the only parameter that such events assign.
            parameters
                .tangents
                .iter_mut()
                .zip(&due[1..])
                .for_each(|(all, &tangent)| all[0] = tangent);
            self.take_up_parameters();
        }
    }
}
