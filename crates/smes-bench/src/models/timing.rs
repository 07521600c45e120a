//! Times the solvers on each model, as the least of interleaved repeats.

use std::hint::black_box;
use std::path::Path;
use std::time::Instant;

use smes::model::{Model, ModelProblem};
use smes::{Output, System};

use super::folder::{Entry, entries};
use super::rows::{LSODA, RTOL, SKIPPED, UNREADABLE, row};
use crate::deadline;
use crate::measure::{Choice, Row};

/// Either solver fails beyond this many calls of F, and CVODE also after this many seconds.
const MOST_EVALUATIONS: u64 = 2_000_000;
const TIME_LIMIT: f64 = 20.0;

/// A run is repeated in up to this many rounds, while its repeats fit into `REPEATS_TIME`.
const ROUNDS: u32 = 200;
const REPEATS_TIME: f64 = 0.04;

/// Takes the problem and its atol, writes the end state, and tells whether it succeeded.
type Solve = fn(&mut ModelProblem, f64, &mut [f64]) -> bool;

const SOLVERS: &[(&str, Solve)] = &[
    ("smes", |problem, _, end| {
        problem.solve().map(|solution| end.copy_from_slice(solution.end_state())).is_ok()
    }),
    #[cfg(feature = "sundials")]
    ("cvode", |problem, atol, end| crate::solvers::cvode::solve_model(problem, (RTOL, atol), end)),
];

pub fn measure(folder: &Path, solvers: &Choice) -> Result<Vec<Row>, String> {
    let entries = entries(folder)?;
    eprintln!("measuring {} models", entries.len());
    let rows = |entry: &Entry| match Model::read(folder.join(format!("{}.ode", entry.name))) {
        Ok(model) => rows(entry, &model, solvers),
        Err(error) => {
            eprintln!("{error}");
            vec![row(&entry.name, 0, UNREADABLE)]
        }
    };
    Ok(entries.iter().flat_map(rows).collect())
}

/// Every run gets a fresh one, outside of its time, so that it finds nothing left by the last.
fn problem(entry: &Entry, model: &Model) -> ModelProblem {
    let (start, own_end) = model.span().into_inner();
    let end = entry.expected.as_ref().map_or(own_end, |expected| expected.end);
    let problem = model.problem().span(start..=end).rtol(RTOL).atol(entry.atol);
    problem.output(Output::End).max_evaluations(MOST_EVALUATIONS)
}

fn has_breakpoints(mut problem: ModelProblem) -> bool {
    let (start, end) = smes_core::settings_of(&problem).span().into_inner();
    let x = problem.initial_state().clone();
    let first = problem.system_mut().next_breakpoint(start, &x, end);
    first.is_some_and(|time| (time - start).abs() < (end - start).abs())
}

/// The largest |x − exact| / (|exact| + atol / rtol); NaN without a reference.
fn error(entry: &Entry, x: &[f64]) -> f64 {
    let Some(expected) = &entry.expected else { return f64::NAN };
    let error = |(x, exact): (&f64, &f64)| (x - exact).abs() / (exact.abs() + entry.atol / RTOL);
    x.iter().zip(&expected.state).map(error).fold(0.0, f64::max)
}

fn rows(entry: &Entry, model: &Model, solvers: &Choice) -> Vec<Row> {
    let mut end = vec![0.0; model.states().len()];
    let blank = |solver| row(&entry.name, model.states().len(), solver);
    if model.events() > 0 || has_breakpoints(problem(entry, model)) {
        return vec![blank(SKIPPED)];
    }
    let mut runs = Vec::new();
    for &(solver, solve) in SOLVERS.iter().filter(|(solver, _)| solvers.has(solver)) {
        let mut problem = problem(entry, model);
        let (result, seconds) =
            deadline::time(TIME_LIMIT, || solve(&mut problem, entry.atol, &mut end).then_some(()));
        let is_sound = result.is_some() && end.iter().all(|x| x.is_finite());
        let error = if is_sound { error(entry, &end) } else { f64::INFINITY };
        let evaluations = problem.system().evaluations();
        let time_left = if is_sound { REPEATS_TIME } else { 0.0 };
        runs.push((solve, time_left, Row { seconds, evaluations, error, ..blank(solver) }));
    }
    for _ in 0..ROUNDS {
        for (solve, time_left, row) in runs.iter_mut().filter(|(_, left, row)| row.seconds < *left)
        {
            let (mut problem, started) = (problem(entry, model), Instant::now());
            black_box(solve(&mut problem, entry.atol, black_box(&mut end)));
            let seconds = started.elapsed().as_secs_f64();
            (row.seconds, *time_left) = (row.seconds.min(seconds), *time_left - seconds);
        }
    }
    let lsoda = entry.expected.as_ref().map(|expected| Row {
        evaluations: expected.lsoda_evaluations,
        error: expected.lsoda_error,
        ..blank(LSODA)
    });
    runs.into_iter().map(|(_, _, row)| row).chain(lsoda).collect()
}

#[test]
fn models_that_jump_are_skipped_and_failures_are_marked() {
    let outcome = |text: &str| {
        let entry = Entry { name: "a".into(), atol: 1e-9, expected: None };
        let model = Model::parse(format!("{text}\ninit x=1\n@ total=2")).unwrap();
        let row = rows(&entry, &model, &Choice(Vec::new())).pop().unwrap();
        (row.solver == SKIPPED, row.error.is_infinite())
    };
    assert_eq!(outcome("x'=heav(t-1)"), (true, false));
    assert_eq!(outcome("x'=1\nglobal 1 x-2 {x=0}"), (true, false));
    assert_eq!(outcome("x'=heav(t-3)-x"), (false, false));
    assert_eq!(outcome("x'=sqrt(1-t)"), (false, true));
}
