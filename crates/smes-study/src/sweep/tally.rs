//! What a point's run passes through on its way: extremes, and events.

use smes::Occurrence;
use smes::model::{Equations, Model};

use crate::reader::StepReader;
use crate::solver::{AnyRun, Problem};

/// An `aux` quantity is sampled in so many parts of each step.
const PARTS: f64 = 16.0;

/// The rounds that narrow a peak down, each to 0.55 of its width.
const NARROWINGS: usize = 30;

struct Extreme {
    column: usize,
    is_state: bool,
    /// NaN if the column ever was.
    least: f64,
    greatest: f64,
}

impl Extreme {
    fn include(&mut self, value: f64) {
        self.least = if value < self.least || value.is_nan() { value } else { self.least };
        self.greatest = if value > self.greatest || value.is_nan() { value } else { self.greatest };
    }
}

pub(super) struct Tally {
    extremes: Vec<Extreme>,
    pub events: Vec<u64>,
    /// For the columns that are no states.
    reader: Option<StepReader>,
}

impl Tally {
    /// Follows the extremes of the `watched` columns.
    pub fn new(model: &Model, problem: &mut Problem<'_, Equations>, watched: &[usize]) -> Self {
        let has_outputs = watched.iter().any(|&column| column >= model.states().len());
        if has_outputs {
            smes_model::resolve_outputs(problem.system_mut());
        }
        let reader = has_outputs.then(|| StepReader::new(problem.system()));
        // The first step begins at the start, where the initial state may hold mere guesses.
        let extreme = |&column: &usize| Extreme {
            column,
            is_state: column < problem.initial_state().len(),
            least: f64::INFINITY,
            greatest: f64::NEG_INFINITY,
        };
        let extremes = watched.iter().map(extreme).collect();
        let mut events = vec![0; model.events()];
        if !events.is_empty() {
            model.initial_events().into_iter().for_each(|event| events[event] += 1);
        }
        Self { extremes, events, reader }
    }

    pub fn extremes(&self) -> Vec<(f64, f64)> {
        self.extremes.iter().map(|extreme| (extreme.least, extreme.greatest)).collect()
    }

    fn follow_outputs(&mut self, run: &dyn AnyRun<Equations>) -> Option<()> {
        let reader = self.reader.as_mut()?;
        // For each column and sign: the highest sample, and its share of the step.
        let mut peaks = vec![[(f64::NEG_INFINITY, 0.0); 2]; self.extremes.len()];
        for share in (0..=PARTS as u32).map(|sample| f64::from(sample) / PARTS) {
            let (_, values) = reader.read(run, share)?;
            for (extreme, peaks) in
                self.extremes.iter_mut().zip(&mut peaks).filter(|(extreme, _)| !extreme.is_state)
            {
                let value = values[extreme.column];
                extreme.include(value);
                for (peak, height) in peaks.iter_mut().zip([-value, value]) {
                    *peak = if height > peak.0 { (height, share) } else { *peak };
                }
            }
        }
        for (extreme, [low, high]) in
            self.extremes.iter_mut().zip(peaks).filter(|(extreme, _)| !extreme.is_state)
        {
            // Between its samples a peak gains far less than the column varies in the whole step.
            let gain = low.0 + high.0;
            for (sign, (height, share), best) in
                [(-1.0, low, -extreme.least), (1.0, high, extreme.greatest)]
            {
                let (mut left, mut right) =
                    ((share - 1.0 / PARTS).max(0.0), (share + 1.0 / PARTS).min(1.0));
                for _ in (0..NARROWINGS).take_while(|_| height + gain > best) {
                    let [a, b] = [0.45, 0.55].map(|part| left + part * (right - left));
                    let (at_a, at_b) = (
                        reader.read(run, a)?.1[extreme.column],
                        reader.read(run, b)?.1[extreme.column],
                    );
                    [at_a, at_b].into_iter().for_each(|value| extreme.include(value));
                    (left, right) = if sign * at_a < sign * at_b { (a, right) } else { (left, b) };
                }
            }
        }
        Some(())
    }

    pub fn after_step(&mut self, run: &dyn AnyRun<Equations>, events: &[Occurrence<Vec<f64>>]) {
        for extreme in self.extremes.iter_mut().filter(|extreme| extreme.is_state) {
            let over_step = run.interpolant().and_then(|step| step.extremes(extreme.column).ok());
            over_step
                .into_iter()
                .flat_map(|range| [*range.start(), *range.end()])
                .for_each(|value| extreme.include(value));
        }
        self.follow_outputs(run);
        for fired in events {
            self.events.get_mut(fired.event()).into_iter().for_each(|count| *count += 1);
        }
        if !events.is_empty() && self.reader.is_some() {
            self.reader = Some(StepReader::new(run.system()));
        }
        // A state after an event's action is the start of the next step, unless the run has ended.
        if run.is_done() {
            let values = self
                .reader
                .as_mut()
                .map_or(run.state(), |reader| reader.at(run.time(), run.state()));
            self.extremes.iter_mut().for_each(|extreme| extreme.include(values[extreme.column]));
        }
    }
}
