//! The error of a scheme: on the slow modes of a spectrum, or on a problem.

use std::fmt::Display;

use num_traits::ToPrimitive;
use smes_core::{AnyScheme, MaybeEvents, Problem, Scheme, Solution, State, System, Tableau};

use crate::Complex;
use crate::factor::Factor;
use crate::trajectory::{span_length, trial, trial_settings};

/// A mode that hardly decays is followed for this many radians.
const HORIZON: f64 = 10.0;

/// Runs with more steps or evaluations than this are not tried.
const MOST_STEPS: f64 = 2e5;
const MOST_EVALUATIONS: f64 = 5e6;

/// The worst error of one step, times the steps for which a mode lives.
pub(super) fn on_modes(scheme: &impl Scheme, slow: &[Complex]) -> f64 {
    let (factor, step) = (Factor::of(scheme), scheme.step());
    let error = |&value: &Complex| {
        let per_step = (factor.logarithm(value).0.exp() - (step * value).exp()).norm();
        let life = (1.0 / value.re.abs()).min(HORIZON / value.norm());
        if per_step == 0.0 { 0.0 } else { per_step * (life / step).max(1.0) }
    };
    slow.iter().map(error).fold(0.0, f64::max)
}

/// The largest |x − exact| / (1 + |exact|) of a run, or `None` if it is too long to try.
///
/// Halving Δ estimates it, but keeps δ and N, and so misses the error of the order of Nδ. The
/// `reference` from automatic steps shows that one too; the larger of the two counts.
pub(super) fn on_problem<'a, X: State, S: System<X, Error: Display>, V: MaybeEvents<'a, X, S>>(
    problem: &mut Problem<X, S, V>,
    reference: &Solution<X>,
    scheme: &impl Scheme,
    order: usize,
) -> Result<Option<f64>, smes_core::Error> {
    let steps = span_length(problem.settings()) / scheme.step();
    if steps > MOST_STEPS || steps * scheme.evaluations_per_step() as f64 > MOST_EVALUATIONS {
        return Ok(None);
    }
    // One type for every method, so that the run is compiled once.
    let (scheme, settings) = (AnyScheme::<Tableau>::from(scheme), trial_settings(problem, 1.0));
    let whole = trial(problem, scheme.clone(), settings.clone())?;
    let by_halving = match scheme.halved().and_then(|halved| trial(problem, halved, settings)) {
        Ok(halved) => {
            distance(whole.end_state(), halved.end_state()) / (1.0 - 0.5_f64.powi(order as i32))
        }
        Err(_) => 0.0,
    };
    Ok(Some(by_halving.max(against(&whole, reference, scheme.step()))))
}

/// Compares the ends and the middles of the steps. Around an event, where a small error in time is
/// a large one in the state, it does not.
fn against<X: State>(run: &Solution<X>, reference: &Solution<X>, step: f64) -> f64 {
    let mut events: Vec<_> = reference.events().iter().map(|event| event.time()).collect();
    events.sort_by(f64::total_cmp);
    let is_near_event = |t: f64| {
        events
            .get(events.partition_point(|&event| event < t - step))
            .is_some_and(|&event| event <= t + step)
    };
    let error = |t: f64, x: &X| match reference.at(t) {
        Ok(exact) if !is_near_event(t) => distance(x, &exact),
        _ => 0.0,
    };
    let ends = run.times().iter().zip(run.states()).map(|(&t, x)| error(t, x));
    let full_steps = run.times().windows(2).filter(|pair| (pair[1] - pair[0]).abs() > step / 2.0);
    let middles = full_steps
        .map(|pair| pair[0].midpoint(pair[1]))
        .filter_map(|t| Some(error(t, &run.at(t).ok()?)));
    ends.chain(middles).fold(distance(run.end_state(), reference.end_state()), f64::max)
}

fn distance<X: State>(x: &X, exact: &X) -> f64 {
    let number = |x: &X::Scalar| x.to_f64().unwrap_or(f64::INFINITY);
    let pairs = x.components().iter().map(number).zip(exact.components().iter().map(number));
    pairs.map(|(x, exact)| (x - exact).abs() / (1.0 + exact.abs())).fold(0.0, f64::max)
}
