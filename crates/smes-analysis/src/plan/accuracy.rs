//! The error of a scheme: on the slow modes of a spectrum, or on a problem.

use std::fmt::Display;

use num_traits::ToPrimitive;
use smes_core::{
    AnyScheme, ExplicitTableau, MaybeEvents, Problem, Scheme, Solution, State, System, Tableau,
};

use super::request::Request;
use crate::factor::Factor;
use crate::polynomial::bisect;
use crate::trajectory::{span_length, trial, trial_settings};
use crate::{Complex, Spectrum};

/// A mode that hardly decays is followed for this many radians.
const HORIZON: f64 = 10.0;

/// A run is not tried whole if it has more steps, evaluations, or numbers to keep than these.
const MOST_STEPS: f64 = 2e5;
const MOST_EVALUATIONS: f64 = 5e6;
const MOST_NUMBERS: f64 = 2e7;

/// Its start is then tried: this share of those limits, and at least so many steps.
const START: f64 = 0.1;
const FEWEST_STEPS: f64 = 4.0;

/// After this many of its time constants, a fast mode is below 1e-13 of its jump.
const LAYER: f64 = 30.0;

/// Only a layer below this share of Δ is left out of the error. A step that a jump cuts short may lie wholly in one.
const SLIVER: f64 = 0.02;

/// The error is measured at the ends of so many parts of each step.
const PARTS: u32 = 8;

/// What a trial showed. Times count from the start of the span.
#[derive(Debug, Clone, Copy)]
pub(super) struct Trial {
    pub error: f64,
    /// When the error was largest.
    pub worst_at: f64,
    /// How far the trial went; infinite if it was whole.
    pub until: f64,
    /// Its evaluations per unit of time, if jumps or constraints cost it more; else 0.
    pub cost: f64,
}

impl Trial {
    pub const EXACT: Self = Self { error: 0.0, worst_at: 0.0, until: f64::INFINITY, cost: 0.0 };

    /// The worse of two in each respect.
    pub fn and(self, other: Self) -> Self {
        let worse = if other.error > self.error { other } else { self };
        Self { until: self.until.min(other.until), cost: self.cost.max(other.cost), ..worse }
    }
}

/// The worst error of one step, times the steps for which a mode lives.
pub(super) fn on_modes(scheme: &impl Scheme, slow: &[Complex]) -> Trial {
    let (factor, step) = (Factor::of(scheme), scheme.step());
    let error = |&value: &Complex| {
        let per_step = (factor.logarithm(value).value.exp() - (step * value).exp()).norm();
        let life = (1.0 / value.re.abs()).min(HORIZON / value.norm());
        if per_step == 0.0 { 0.0 } else { per_step * (life / step).max(1.0) }
    };
    Trial { error: slow.iter().map(error).fold(0.0, f64::max), ..Trial::EXACT }
}

/// The largest |x − exact| / (1 + |exact|) of a run, or of its start if it is too long to try.
///
/// Halving Δ estimates it, but keeps δ and N, and so misses the error of the order of Nδ. The
/// `reference` from automatic steps shows that one too; the larger of the two counts.
pub(super) fn on_problem<'a, X: State, S: System<X, Error: Display>, V: MaybeEvents<'a, X, S>>(
    problem: &mut Problem<X, S, V>,
    (reference, spectrum): (&Solution<X>, &Spectrum),
    scheme: &impl Scheme,
    request: &Request<impl ExplicitTableau>,
) -> Result<Trial, smes_core::Error> {
    // One type for every method, so that the run is compiled once.
    let (scheme, settings) = (AnyScheme::<Tableau>::from(scheme), trial_settings(problem, 1.0));
    let has_ticks = request.ticks_only || settings.sample_period.is_some();
    let settings = if has_ticks { settings.with_constant_steps() } else { settings };
    let states = problem.initial_state().components().len() as f64;
    let affordable = MOST_STEPS
        .min(MOST_EVALUATIONS / scheme.evaluations_per_step() as f64)
        .min(MOST_NUMBERS / states);
    let is_whole = span_length(&settings) / scheme.step() <= affordable.max(FEWEST_STEPS);
    let until = if is_whole {
        f64::INFINITY
    } else {
        (START * affordable).max(FEWEST_STEPS) * scheme.step()
    };
    let run = trial(problem, scheme.clone(), settings.clone(), until)?;
    let eigenvalues = spectrum.eigenvalues();
    let slow =
        eigenvalues.partition_point(|value| value.norm() <= request.fast_from(scheme.step()));
    let comparison = Comparison::new(&run, reference, &scheme, &eigenvalues[slow..]);
    let compared = match (request.ticks_only, settings.sample_period) {
        (true, period) => comparison.at(comparison.ticks(period)),
        (false, _) => comparison.at(comparison.throughout()),
    };
    let (length, stats) = (comparison.elapsed(run.end_time()), run.stats());
    let has_more_steps = !has_ticks && stats.steps() as f64 > (length / scheme.step()).ceil() + 1.0;
    let cost = if has_more_steps || !settings.mass.is_identity() {
        stats.evaluations() as f64 / length
    } else {
        0.0
    };
    if !is_whole || compared.error > request.error {
        return Ok(Trial { until, cost, ..compared });
    }
    let halved = scheme.halved().and_then(|halved| trial(problem, halved, settings, until));
    let by_halving = halved.map_or(0.0, |halved| {
        distance(run.end_state(), halved.end_state()) / (1.0 - 0.5_f64.powi(request.order as i32))
    });
    let error = by_halving.max(distance(run.end_state(), reference.end_state()));
    Ok(compared.and(Trial { error, worst_at: length, until, cost }))
}

/// A run beside its reference.
struct Comparison<'c, X: State> {
    run: &'c Solution<X>,
    reference: &'c Solution<X>,
    step: f64,
    /// How long fast modes last after a jump, as far as that is left out. Small steps remove them, and do not follow them.
    layer: f64,
    /// When the events of the run, and of the reference, took place.
    events: [Vec<f64>; 2],
}

impl<'c, X: State> Comparison<'c, X> {
    fn new(
        run: &'c Solution<X>,
        reference: &'c Solution<X>,
        scheme: &impl Scheme,
        fast: &[Complex],
    ) -> Self {
        let (step, damping) = (scheme.step(), scheme.step() - scheme.large_step());
        let layer = fast.iter().fold(damping, |most, value| most.max(LAYER / value.re.abs()));
        let layer = layer.min(SLIVER * step);
        let mut all = Self { run, reference, step, layer, events: Default::default() };
        all.events = [run, reference].map(|solution| {
            solution.events().iter().map(|event| all.elapsed(event.time())).collect()
        });
        all
    }

    fn elapsed(&self, t: f64) -> f64 {
        (t - self.run.times().first().unwrap_or(&t)).abs()
    }

    /// The ends of the steps.
    fn ends(&self) -> impl Iterator<Item = (f64, X)> {
        self.run.times().iter().copied().zip(self.run.states().iter().cloned())
    }

    /// The ends of those steps that end on a multiple of the sample `period`; without one, of all.
    fn ticks(&self, period: Option<f64>) -> impl Iterator<Item = (f64, X)> {
        self.ends().filter(move |&(t, _)| {
            period.is_none_or(|period| {
                let count = self.elapsed(t) / period;
                (count - count.round()).abs() * period < 1e-3 * self.step
            })
        })
    }

    /// The ends of the steps, and points within each: some evenly, and those that the reference
    /// stepped to, since it has found any feature that a long step may hide.
    fn throughout(&self) -> impl Iterator<Item = (f64, X)> {
        let (times, others) = (self.run.times(), self.reference.times());
        let within = times.windows(2).flat_map(move |pair| {
            let (from, to) = (self.elapsed(pair[0]), self.elapsed(pair[1]));
            let clear = from + self.layer.min(0.49 * (to - from).max(SLIVER * self.step));
            let [first, last] =
                [clear, to].map(|at| others.partition_point(|&t| self.elapsed(t) < at));
            let even = (1..PARTS).map(|part| f64::from(part) / f64::from(PARTS));
            let even = even
                .map(move |share| pair[0] + share * (pair[1] - pair[0]))
                .filter(move |&t| self.elapsed(t) > clear);
            let zeros = self.zeros(pair[0], pair[1]).filter(move |&t| self.elapsed(t) > clear);
            even.chain(others[first.min(last)..last].iter().copied()).chain(zeros)
        });
        let is_in_layer = |pair: &[f64]| (pair[1] - pair[0]).abs() < self.layer;
        let ends =
            self.ends().skip(1).zip(times.windows(2)).filter(move |(_, pair)| !is_in_layer(pair));
        ends.map(|(end, _)| end).chain(within.filter_map(|t| Some((t, self.run.at(t).ok()?))))
    }

    /// Where large components pass through 0 between two times. Their errors count most there, and only briefly.
    fn zeros(&self, from: f64, to: f64) -> impl Iterator<Item = f64> {
        let at = |t: f64| self.run.at(t).ok();
        let (ends, number) =
            (at(from).zip(at(to)), |x: &X, i: usize| x.components()[i].to_f64().unwrap_or(0.0));
        let count = ends.as_ref().map_or(0, |ends| ends.0.components().len());
        (0..count).filter_map(move |i| {
            let (before, after) = ends.as_ref().map(|(a, b)| (number(a, i), number(b, i)))?;
            (before * after < 0.0 && (before - after).abs() > 1.0)
                .then(|| bisect(from, to, |t| at(t).is_some_and(|x| number(&x, i) * before > 0.0)))
        })
    }

    fn at(&self, points: impl Iterator<Item = (f64, X)>) -> Trial {
        let trials =
            points.filter(|&(t, _)| !self.is_amid_event(self.elapsed(t))).filter_map(|(t, x)| {
                let error = distance(&x, &self.reference.at(t).ok()?);
                Some(Trial { error, worst_at: self.elapsed(t), ..Trial::EXACT })
            });
        trials.fold(Trial::EXACT, Trial::and)
    }

    /// Whether an event is behind one of the two and not yet well behind the other. A small error in
    /// its time is then a large one in the state. An event that is a whole step off is an error.
    fn is_amid_event(&self, at: f64) -> bool {
        let blur = 1e-9 * self.step + 1e-14 * at;
        let before = |events: &[f64], limit: f64| events.partition_point(|&event| event < limit);
        let begun = self.events.iter().map(|events| before(events, at + blur)).max().unwrap_or(0);
        let is_amid = |index: usize| {
            let [ours, theirs] = self.events.each_ref().map(|events| events.get(index).copied());
            // One of the two may have ended just before the event.
            let (ours, theirs) = (ours.unwrap_or(at), theirs.unwrap_or(at));
            (ours - theirs).abs() <= self.step
                && at <= ours.max(theirs) + blur + self.layer.min(SLIVER * self.step / 2.0)
        };
        begun > 0 && is_amid(begun - 1)
    }
}

fn distance<X: State>(x: &X, exact: &X) -> f64 {
    let number = |x: &X::Scalar| x.to_f64().unwrap_or(f64::INFINITY);
    let pairs = x.components().iter().map(number).zip(exact.components().iter().map(number));
    pairs.map(|(x, exact)| (x - exact).abs() / (1.0 + exact.abs())).fold(0.0, f64::max)
}
