//! Finds a system's fast states, and measures what is lost by making them infinitely fast.

use std::fmt::{self, Display, Formatter};
use std::ops::ControlFlow;

use nalgebra::DMatrix;
use num_traits::ToPrimitive;
use smes_core::{
    Automatic, MaybeEvents, Output, Problem, Settings, Solution, State, System, check_setting,
    start_trial, with_quasi_steady,
};

use crate::eigenvalues::{jacobian, of_matrix};
use crate::spectrum::LEAST_GAP;
use crate::trajectory::{floors, span_length, trial, trial_settings};
use crate::verdict::Short;
use crate::{Complex, Error};

/// The Jacobian is taken at so many even times.
const SAMPLES: usize = 15;

/// Each sample takes a few dozen dense factorisations.
const MOST_STATES: usize = 300;

/// So many of the widest gaps are tried.
const MOST_GAPS: usize = 4;

/// A reduction with an error below this is good.
const GOOD: f64 = 0.01;

/// The tolerance of both runs, far below any error of interest.
const TOLERANCE: f64 = 1e-9;

/// What is fast in a problem, and how good the model is in which that is [quasi-steady](Problem::quasi_steady).
///
/// ```
/// let mut problem = smes::Problem::new([1.0, 0.0, 0.0], 0.0..=5.0, |_t, &[y, k, z], dx| {
///     *dx = [-y + z, y * y, 100.0 * (-z - k * y)];
/// });
/// let reduction = smes::analysis::Reduction::of(&mut problem)?;
/// assert_eq!(reduction.fast_states(), [2]);
/// assert!(reduction.error().is_some_and(|error| error < 1e-3));
/// # Ok::<(), smes::analysis::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Reduction<X: State> {
    fast_states: Vec<usize>,
    slow_states: Vec<usize>,
    ratio: f64,
    full: Solution<X>,
    /// The reduced model's solution with its error, or why it has none. `None` if there is no gap.
    reduced: Option<Result<(Solution<X>, f64), smes_core::Error>>,
}

/// The Jacobian at one time, and its eigenvalues from the fastest on.
struct Sample {
    matrix: DMatrix<f64>,
    eigenvalues: Vec<Complex>,
}

impl Sample {
    /// The least rate of decay among so many `fast` modes, and the greatest rate of the rest, which is at least `floor`.
    fn gap(&self, fast: usize, floor: f64) -> [f64; 2] {
        let decay = self.eigenvalues[..fast]
            .iter()
            .fold(f64::INFINITY, |least, value| least.min(-value.re));
        [decay.max(0.0), self.eigenvalues.get(fast).map_or(0.0, |value| value.norm()).max(floor)]
    }

    /// Each state's share in the modes that decay faster than some `rate`: the diagonal of the projector onto their
    /// eigenvectors, which does not depend on units. That is (1 − sign(J + rate)) / 2, with the sign from Newton's
    /// iteration (Higham, Functions of Matrices, 2008, chapter 5).
    fn participation(&self, rate: f64) -> Option<Vec<f64>> {
        let count = self.matrix.nrows();
        let mut sign = &self.matrix / rate + DMatrix::identity(count, count);
        for _ in 0..64 {
            let next = (&sign + sign.clone().try_inverse()?) / 2.0;
            let change = (next.diagonal() - sign.diagonal()).amax();
            sign = next;
            if change < TOLERANCE {
                break;
            }
        }
        Some(sign.diagonal().iter().map(|entry| (1.0 - entry) / 2.0).collect())
    }
}

impl<X: State> Reduction<X> {
    /// Looks for gaps in the spectrum along the trajectory. Of the good reductions it takes that which drops the most
    /// states, and else the least poor one.
    ///
    /// # Errors
    ///
    /// If the problem cannot be solved, or has over 300 states.
    pub fn of<'a, S: System<X, Error: Display>, V: MaybeEvents<'a, X, S>>(
        problem: &mut Problem<X, S, V>,
    ) -> Result<Self, Error> {
        Self::with_fast_states(problem, &[])
    }

    /// The same for these states. With none, it chooses them.
    ///
    /// # Errors
    ///
    /// As [`of`](Self::of), if there is no such state, or if no other is left.
    pub fn with_fast_states<'a, S: System<X, Error: Display>, V: MaybeEvents<'a, X, S>>(
        problem: &mut Problem<X, S, V>,
        given: &[usize],
    ) -> Result<Self, Error> {
        let (settings, count) =
            (trial_settings(problem, TOLERANCE), problem.initial_state().components().len());
        check_setting(
            count <= MOST_STATES,
            "the number of states",
            count as f64,
            "a reduction is sought among at most 300",
        )?;
        let (samples, states) = samples(problem, settings.clone())?;
        for &state in given {
            check_setting(
                states.contains(&state),
                "a fast state",
                state as f64,
                "give one that has a differential equation",
            )?;
        }
        let leaves_one = given.is_empty() || states.iter().any(|state| !given.contains(state));
        let remedy = "the error is measured on those, so leave at least one";
        check_setting(leaves_one, "the number of slow states", 0.0, remedy)?;
        let floor = 1.0 / span_length(&settings);
        let ratio = |fast: usize| {
            median(samples.iter().map(|it| it.gap(fast, floor)).map(|[fast, slow]| fast / slow))
        };
        let mut counts = Vec::from_iter(1..states.len());
        counts.sort_by(|&a, &b| ratio(b).total_cmp(&ratio(a)));
        let full = trial(problem, Automatic::default(), settings.clone(), f64::INFINITY)?;
        let widest = counts.first().map_or(1.0, |&count| ratio(count));
        let mut best = Self {
            fast_states: Vec::new(),
            slow_states: states.clone(),
            ratio: widest,
            full,
            reduced: None,
        };
        let gaps =
            counts.into_iter().take_while(|&count| ratio(count) >= LEAST_GAP).take(MOST_GAPS);
        let candidates = match given {
            [] => gaps
                .map(|count| {
                    fastest_states(&samples, count, floor)
                        .into_iter()
                        .map(|it| states[it])
                        .collect()
                })
                .collect(),
            _ => vec![Vec::from_iter(states.iter().copied().filter(|state| given.contains(state)))],
        };
        for fast_states in candidates {
            let slow_states =
                Vec::from_iter(states.iter().copied().filter(|state| !fast_states.contains(state)));
            let reduced = trial(
                problem,
                Automatic::default(),
                with_quasi_steady(settings.clone(), count, &fast_states),
                f64::INFINITY,
            );
            let reduced = reduced
                .map(|it| (error_of(&it, &best.full, [&slow_states, &fast_states]), it))
                .map(|(error, it)| (it, error));
            let (error, old) = (
                reduced.as_ref().map_or(f64::INFINITY, |it| it.1),
                best.error().unwrap_or(f64::INFINITY),
            );
            let is_better = if error.max(old) <= GOOD {
                fast_states.len() > best.fast_states.len()
            } else {
                error < old
            };
            if is_better || best.reduced.is_none() {
                best = Self {
                    ratio: ratio(fast_states.len()),
                    fast_states,
                    slow_states,
                    reduced: Some(reduced),
                    ..best
                };
            }
        }
        Ok(best)
    }

    /// The states to make quasi-steady; none if there is no gap.
    pub fn fast_states(&self) -> &[usize] {
        &self.fast_states
    }

    /// The others, but for those that constraints determine already.
    pub fn slow_states(&self) -> &[usize] {
        &self.slow_states
    }

    /// The slow time scale over the fast one, as the median along the trajectory. With no gap, the widest there is.
    pub fn ratio(&self) -> f64 {
        self.ratio
    }

    /// The largest |x − reduced| / (1 + |x|) over the slow states. `None` if there is no gap, or the reduced model fails.
    pub fn error(&self) -> Option<f64> {
        Some(self.reduced.as_ref()?.as_ref().ok()?.1)
    }

    /// Whether that error is at most 1 %.
    pub fn is_good(&self) -> bool {
        self.error().is_some_and(|error| error <= GOOD)
    }

    /// Why the reduced model fails, if it does.
    pub fn failure(&self) -> Option<&smes_core::Error> {
        self.reduced.as_ref()?.as_ref().err()
    }

    /// The solution of the problem as it is.
    pub fn full(&self) -> &Solution<X> {
        &self.full
    }

    /// That of the reduced model.
    pub fn reduced(&self) -> Option<&Solution<X>> {
        Some(&self.reduced.as_ref()?.as_ref().ok()?.0)
    }
}

/// The verdict, in a sentence.
impl<X: State> Display for Reduction<X> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let ratio = Short(self.ratio);
        match self.error().map(Short) {
            Some(error) if self.is_good() => write!(
                f,
                "the time scales are {ratio} times apart, and the reduction is good: its error is {error}"
            ),
            Some(error) => write!(
                f,
                "the time scales are {ratio} times apart, but the reduction is poor: its error is {error}"
            ),
            None if self.reduced.is_some() => write!(
                f,
                "the time scales are {ratio} times apart, but the reduction is poor: the reduced model fails"
            ),
            None => write!(
                f,
                "there is no gap: no modes that decay are {LEAST_GAP} times as fast as the rest, so nothing can be dropped"
            ),
        }
    }
}

/// The Jacobians along the trajectory, and the states that they are about.
fn samples<'a, X: State, S: System<X, Error: Display>, V: MaybeEvents<'a, X, S>>(
    problem: &mut Problem<X, S, V>,
    mut settings: Settings,
) -> Result<(Vec<Sample>, Vec<usize>), Error> {
    let (floors, (start, end)) = (floors(problem)?, settings.span().into_inner());
    check_setting(
        end > start,
        "the span's length",
        end - start,
        "a reduction needs a span that runs forward",
    )?;
    settings.output = Output::At(
        (0..SAMPLES).map(|it| start + (end - start) * (it as f64 + 0.5) / SAMPLES as f64).collect(),
    );
    let (mut samples, mut states) = (Vec::new(), Vec::new());
    let mut run = start_trial(problem, Automatic::default(), settings.clone())?;
    while !run.is_done() {
        let sample = |t: f64, x: &X, system: &mut S| {
            samples.push(jacobian(system, &settings, (t, x), &floors).and_then(|(matrix, own)| {
                let mut eigenvalues = of_matrix("F's Jacobian", &matrix)?;
                eigenvalues.sort_by(|a, b| b.norm().total_cmp(&a.norm()));
                states = own;
                Ok(Sample { matrix, eigenvalues })
            }));
            ControlFlow::Continue(())
        };
        run.stream_step(sample).map_err(smes_core::Error::from)?;
    }
    match samples.iter().any(Result::is_ok) {
        true => Ok((samples.into_iter().flatten().collect(), states)),
        false => Err(samples.into_iter().find_map(Result::err).unwrap_or(Error::EmptySpectrum)),
    }
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values = Vec::from_iter(values);
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The places of the states with the greatest shares in so many of the fastest modes, in order.
fn fastest_states(samples: &[Sample], count: usize, floor: f64) -> Vec<usize> {
    let mut shares = vec![0.0; samples[0].eigenvalues.len()];
    for sample in samples {
        let [fast, slow] = sample.gap(count, floor);
        let own = (fast >= LEAST_GAP * slow)
            .then(|| sample.participation((fast * slow).sqrt()))
            .flatten();
        shares.iter_mut().zip(own.unwrap_or_default()).for_each(|(sum, share)| *sum += share);
    }
    let mut places = Vec::from_iter(0..shares.len());
    places.sort_by(|&a, &b| shares[b].total_cmp(&shares[a]));
    places.truncate(count);
    places.sort_unstable();
    places
}

/// The largest |x − reduced| / (1 + |x|) among the slow states. The fast ones differ in each layer, so they count only if
/// they are far off most of the time, as a state is that was not fast at all.
fn error_of<X: State>(
    reduced: &Solution<X>,
    full: &Solution<X>,
    [slow, fast]: [&[usize]; 2],
) -> f64 {
    let steps = [full, reduced].into_iter().flat_map(|solution| solution.times().windows(2));
    // A step's ends may lie on a jump, which each solution makes a rounding earlier or later.
    let steps = steps.filter(|ends| ends[1] - ends[0] > TOLERANCE.sqrt() * ends[1].abs());
    let times = steps.flat_map(|ends| {
        [0.125, 0.375, 0.625, 0.875].map(|share| ends[0] + share * (ends[1] - ends[0]))
    });
    let at = |t: f64, states: &[usize]| {
        let [x, other] = [full.at(t).ok()?, reduced.at(t).ok()?];
        let values = states
            .iter()
            .filter_map(|&i| x.components()[i].to_f64().zip(other.components()[i].to_f64()));
        values.map(|(x, other)| (x - other).abs() / (1.0 + x.abs())).reduce(f64::max)
    };
    let (start, end) = (full.times()[0], full.end_time());
    let even = (1..=SAMPLES).map(|index| start + (end - start) * index as f64 / SAMPLES as f64);
    let of_fast = median(even.map(|t| at(t, fast).unwrap_or(0.0)));
    times
        .chain([end])
        .filter_map(|t| at(t, slow))
        .fold(if of_fast > GOOD { of_fast } else { 0.0 }, f64::max)
}
