//! Probes a user's problem, by trial runs and for eigenvalues.

use std::fmt::Display;
use std::ops::ControlFlow;

use num_traits::{FromPrimitive, ToPrimitive};
use smes_core::{
    Automatic, MaybeEvents, Output, Problem, Settings, Solution, Solver, State, System,
    check_setting, settings_of, start_trial,
};

use crate::eigenvalues::{MOST_DENSE, of_system};
use crate::{Complex, Error, Progress};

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

/// How to look for eigenvalues along a trajectory.
pub(crate) struct Survey<'s> {
    pub settings: Settings,
    /// Beyond this many states, only the outermost eigenvalues are sought.
    pub most_dense: usize,
    pub progress: &'s mut dyn FnMut(Progress),
}

/// The settings of a trial: it keeps its steps, at the problem's tolerances or, if that is tighter,
/// at `tolerance`.
pub(crate) fn trial_settings<X: State, S, V>(
    problem: &Problem<X, S, V>,
    tolerance: f64,
) -> Settings {
    let is_single = X::Scalar::from_f64(1.0 + 1e-10).and_then(|one| one.to_f64()) == Some(1.0);
    let rounding = if is_single { f32::EPSILON.into() } else { f64::EPSILON };
    let mut settings = settings_of(problem).clone().tightened(tolerance.max(1e3 * rounding));
    settings.max_evaluations = settings.max_evaluations.min(MOST_EVALUATIONS);
    settings.output = Output::Steps;
    settings
}

/// A run under other `settings` than the problem's own, which stops once it has covered `length`.
pub(crate) fn trial<'a, X: State, S: System<X, Error: Display>, V: MaybeEvents<'a, X, S>>(
    problem: &mut Problem<X, S, V>,
    solver: impl Solver,
    settings: Settings,
    length: f64,
) -> Result<Solution<X>, smes_core::Error> {
    let start = *settings.span().start();
    let mut run = start_trial(problem, solver, settings)?;
    while !run.is_done() && (run.time() - start).abs() < length {
        run.step()?;
    }
    Ok(run.finish())
}

pub(crate) fn span_length(settings: &Settings) -> f64 {
    (settings.span().end() - settings.span().start()).abs()
}

/// For each component, the size below which it counts as zero.
pub(crate) fn floors<X: State, S, V>(problem: &Problem<X, S, V>) -> Result<Vec<f64>, Error> {
    problem.check()?;
    let components = 0..problem.initial_state().components().len();
    Ok(components.map(|index| 1e-3 * settings_of(problem).typical_size(index)).collect())
}

/// The eigenvalues at one time and state.
pub(crate) fn sample_at<X: State, S: System<X>, V>(
    problem: &mut Problem<X, S, V>,
    t: f64,
    x: &X,
) -> Result<Samples, Error> {
    let floors = floors(problem)?;
    let length = x.components().len();
    check_setting(t.is_finite(), "the time", t, "give a finite one")?;
    check_setting(
        length == floors.len(),
        "the state's length",
        length as f64,
        "give the problem's",
    )?;
    let settings = settings_of(problem).clone();
    let eigenvalues = of_system(problem.system_mut(), &settings, (t, x), &floors, MOST_DENSE)?;
    Ok(Samples { eigenvalues, span: span_length(settings_of(problem)) })
}

/// The eigenvalues along the trajectory, and the trajectory.
pub(crate) fn sample_along<'a, X: State, S: System<X, Error: Display>, V: MaybeEvents<'a, X, S>>(
    problem: &mut Problem<X, S, V>,
    Survey { settings, most_dense, progress }: Survey<'_>,
) -> Result<(Samples, Solution<X>), Error> {
    let floors = floors(problem)?;
    let solution = trial(problem, Automatic::default(), settings.clone(), f64::INFINITY)?;
    let (start, end) = settings.span().into_inner();
    let (span, direction) = (span_length(&settings), if end < start { -1.0 } else { 1.0 });
    let affordable =
        (WORK / (30.0 * (floors.len().min(most_dense) as f64).powi(3))).clamp(8.0, 2000.0);
    let (rows, mut row) = (solution.times().len(), 0);
    let stride = rows.div_ceil(affordable as usize);

    // A second run, because only then does the system hold each time's input and parameters.
    let (mut samples, mut fault) = (Vec::new(), None);
    let mut sample = |t: f64, x: &X, system: &mut S| {
        if row % stride == 0 || row + 1 == rows {
            progress(Progress::Eigenvalues { time: t });
            match of_system(system, &settings, (t, x), &floors, most_dense) {
                Ok(values) => samples.push(((t - start).abs() < LAYER * span, values)),
                Err(error) => fault = Some(error),
            }
        }
        row += 1;
        ControlFlow::Continue(())
    };
    let mut run = start_trial(problem, Automatic::default(), settings.clone())?;
    while !run.is_done() {
        run.stream_step(&mut sample).map_err(smes_core::Error::from)?;
    }
    if let Some(error) = fault.filter(|_| samples.is_empty()) {
        return Err(error);
    }
    let eigenvalues = beyond_layer(&samples).map(|value| direction * value).collect();
    Ok((Samples { eigenvalues, span }, solution))
}

/// In an initial layer a fast eigenvalue may grow from nothing, which would fill the gap. Small steps cover that
/// layer, so of its eigenvalues only those count that are faster than later ones, or that stay for a while: those
/// belong to a branch of a switch, such as a saturated pole, which any later jump can reach again.
fn beyond_layer(samples: &[(bool, Vec<Complex>)]) -> impl Iterator<Item = Complex> {
    let first_beyond = samples.iter().find(|(is_in_layer, _)| !is_in_layer);
    let fastest = first_beyond
        .iter()
        .flat_map(|(_, values)| values)
        .fold(0.0, |most: f64, value| most.max(value.norm()));
    samples.iter().enumerate().flat_map(move |(index, (is_in_layer, values))| {
        let stays = move |value: &Complex| {
            let has_it = |sample: &(bool, Vec<Complex>)| {
                sample.1.iter().any(|it| (it - value).norm() < LAYER * value.norm())
            };
            samples.get(index + 1..index + 3).is_some_and(|next| next.iter().all(has_it))
        };
        values
            .iter()
            .copied()
            .filter(move |value| !is_in_layer || value.norm() >= fastest || stays(value))
    })
}
