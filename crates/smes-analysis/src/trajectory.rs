//! Probes a user's problem, by trial runs and for eigenvalues, and leaves its options as they were.

use std::fmt::Display;
use std::ops::ControlFlow;

use smes_core::{
    Automatic, MaybeEvents, Observer, Output, Problem, Solution, Solver, State, System,
};

use crate::eigenvalues::{MOST_DENSE, of_system};
use crate::{Complex, Error};

/// The share of the span that counts as the initial layer.
const LAYER: f64 = 1e-3;

/// The arithmetic spent on eigenvalues along one trajectory: under a second.
const WORK: f64 = 1e9;

/// The evaluations that a trial may take; its steps are all kept in memory.
const MOST_EVALUATIONS: u64 = 20_000_000;

/// Eigenvalues of a problem's Jacobian, in no order.
pub(crate) struct Samples {
    pub eigenvalues: Vec<Complex>,
    /// The length of the problem's span of time.
    pub span: f64,
}

/// A run that keeps its steps, at the problem's tolerances or, if that is tighter, at `tolerance`.
pub(crate) fn trial<'a, X: State, S: System<X, Error: Display>, V: MaybeEvents<'a, X, S>>(
    problem: &mut Problem<X, S, V>,
    solver: impl Solver,
    tolerance: f64,
    observer: Option<&mut dyn Observer<X, S>>,
) -> Result<Solution<X>, smes_core::Error> {
    let settings = problem.parts().2;
    let original = settings.clone();
    settings.output = Output::Steps;
    settings.max_evaluations = settings.max_evaluations.min(MOST_EVALUATIONS);
    settings.tighten::<X>(tolerance);
    let run = problem.run(solver, observer);
    *problem.parts().2 = original;
    Ok(run?)
}

/// For each component, the size below which it counts as zero.
fn floors<X: State, S, V>(problem: &mut Problem<X, S, V>) -> Result<Vec<f64>, Error> {
    let (initial, _, settings) = problem.parts();
    settings.check(initial)?;
    Ok((0..initial.components().len()).map(|index| 1e-3 * settings.typical_size(index)).collect())
}

/// The eigenvalues at one time and state.
pub(crate) fn sample_at<X: State, S: System<X>, V>(
    problem: &mut Problem<X, S, V>,
    t: f64,
    x: &X,
) -> Result<Samples, Error> {
    let floors = floors(problem)?;
    let (_, system, settings) = problem.parts();
    let length = x.components().len();
    smes_core::Error::check(
        length == floors.len(),
        "the state's length",
        length as f64,
        "give the problem's",
    )?;
    let eigenvalues = of_system(system, (t, x), |index| floors[index])?;
    Ok(Samples { eigenvalues, span: settings.length() })
}

/// The eigenvalues along the trajectory, and the trajectory.
pub(crate) fn sample_along<'a, X: State, S: System<X, Error: Display>, V: MaybeEvents<'a, X, S>>(
    problem: &mut Problem<X, S, V>,
    tolerance: f64,
) -> Result<(Samples, Solution<X>), Error> {
    let floors = floors(problem)?;
    let solution = trial(problem, Automatic::default(), tolerance, None)?;
    let settings = problem.parts().2;
    let (start, span, direction) = (settings.start, settings.length(), settings.direction());
    let affordable =
        (WORK / (30.0 * (floors.len().min(MOST_DENSE) as f64).powi(3))).clamp(8.0, 2000.0);
    let (rows, mut row) = (solution.times().len(), 0);
    let stride = rows.div_ceil(affordable as usize);

    // A second run, because only then does the system hold each time's input and parameters.
    let (mut samples, mut fault) = (Vec::new(), None);
    let mut observer = |t: f64, x: &X, system: &mut S| {
        if row % stride == 0 || row + 1 == rows {
            match of_system(system, (t, x), |index| floors[index]) {
                Ok(values) => samples.push(((t - start).abs() < LAYER * span, values)),
                Err(error) => fault = Some(error),
            }
        }
        row += 1;
        ControlFlow::Continue(())
    };
    trial(problem, Automatic::default(), tolerance, Some(&mut observer))?;
    if let Some(error) = fault.filter(|_| samples.is_empty()) {
        return Err(error);
    }
    let eigenvalues = beyond_layer(samples).map(|value| direction * value).collect();
    Ok((Samples { eigenvalues, span }, solution))
}

/// In an initial layer a fast eigenvalue may grow from nothing, which would fill the gap. Small
/// steps cover that layer, so of its eigenvalues only those count that are faster than later ones.
fn beyond_layer(samples: Vec<(bool, Vec<Complex>)>) -> impl Iterator<Item = Complex> {
    let first_beyond = samples.iter().find(|(is_in_layer, _)| !is_in_layer);
    let fastest = first_beyond
        .iter()
        .flat_map(|(_, values)| values)
        .fold(0.0, |most: f64, value| most.max(value.norm()));
    samples.into_iter().flat_map(move |(is_in_layer, values)| {
        values.into_iter().filter(move |value| !is_in_layer || value.norm() >= fastest)
    })
}
