//! Times ladders of runs, as the least of interleaved repeats.

use std::hint::black_box;
use std::time::Instant;

use crate::problems::{Case, Equations};
use crate::{deadline, exact, solvers};

/// A run of over a second is timed once, and a ladder ends after one of over 10 s.
const ONCE: f64 = 1.0;
const LADDER_END: f64 = 10.0;

/// Above this tolerance a solver may lose the solution, and wander for long. Such a run, with an
/// error above `LOST` or none, says nothing of the next, and so does not end the ladder.
const LOOSE: f64 = 2e-3;
const LOST: f64 = 0.1;

/// A run is taken to hang after this many seconds, which is far more than a sound one needs: the
/// first with fewer states than `MANY_STATES`, the second with more.
const TIME_LIMITS: [f64; 2] = [2.0, 30.0];
const MANY_STATES: usize = 1000;

/// With more states than this, every run takes seconds, and the ladder has whole decades.
const MOST_FOR_HALF_DECADES: usize = 10_000;

/// Short runs are timed in batches of about this long, so that the clock does not count.
const BATCH: f64 = 2e-4;

/// A run is repeated in up to this many rounds, while it has had less than `REPEATS_TIME`.
const ROUNDS: u32 = 60;
const REPEATS_TIME: f64 = 0.25;

#[derive(Debug, Clone)]
pub struct Row {
    pub problem: String,
    pub tolerance: f64,
    pub solver: String,
    pub seconds: f64,
    pub evaluations: u64,
    pub error: f64,
}

/// The names given to an option. None means all.
pub struct Choice(pub Vec<String>);

impl Choice {
    pub fn has(&self, name: &str) -> bool {
        self.0.is_empty() || self.0.iter().any(|chosen| chosen == name)
    }
}

/// One solver's runs. `run` takes a tolerance, writes the states, and returns the calls of F.
pub struct Ladder<'l> {
    pub solver: &'static str,
    pub tolerances: Vec<f64>,
    /// By how much to scale the time and the calls up, for a run of a sample.
    pub scale: f64,
    pub run: Run<'l>,
}

type Run<'l> = Box<dyn Fn(f64, &mut [f64]) -> Option<u64> + 'l>;

/// 1e-1 to 1e-11, in half decades unless there are very many states.
pub fn tolerances(states: usize) -> Vec<f64> {
    let half_decades = (2..=22).step_by(if states > MOST_FOR_HALF_DECADES { 2 } else { 1 });
    half_decades.map(|half_decades| 10_f64.powf(-f64::from(half_decades) / 2.0)).collect()
}

pub fn case<E: Equations, const N: usize>(
    problem: &str,
    case: &Case<E, N>,
    exact: &[f64],
    solvers: &Choice,
) -> Vec<Row> {
    let ladder = |(solver, solve): (_, solvers::Solve<E, N>)| Ladder {
        solver,
        tolerances: tolerances(N),
        scale: 1.0,
        run: Box::new(move |tolerance, end| solve(black_box(case), black_box(tolerance), end)),
    };
    ladders(problem, solvers::all().into_iter().map(ladder), exact, solvers)
}

/// Runs each rung once. One on which the solver fails, panics or hangs gives no row.
fn climb(problem: &str, ladder: &Ladder, exact: &[f64]) -> Vec<Row> {
    let (mut end, mut rows, solver) = (vec![0.0; exact.len()], Vec::new(), ladder.solver);
    let is_sample = ladder.scale > 1.0;
    let limit = TIME_LIMITS[usize::from(exact.len() >= MANY_STATES && !is_sample)];
    for &tolerance in &ladder.tolerances {
        let (evaluations, seconds) = deadline::time(limit, || (ladder.run)(tolerance, &mut end));
        let error = evaluations.map_or(f64::INFINITY, |_| exact::error(&end, exact));
        match evaluations.filter(|_| error.is_finite()) {
            Some(evaluations) => rows.push(Row {
                problem: problem.into(),
                tolerance,
                solver: solver.into(),
                seconds,
                evaluations: (evaluations as f64 * ladder.scale) as u64,
                error,
            }),
            None => eprintln!("  {solver} fails at {tolerance:.1e}, after {seconds:.1} s"),
        }
        if seconds > LADDER_END && !(tolerance > LOOSE && error > LOST) {
            break;
        }
    }
    rows
}

pub fn ladders<'l>(
    problem: &str,
    ladders: impl IntoIterator<Item = Ladder<'l>>,
    exact: &[f64],
    solvers: &Choice,
) -> Vec<Row> {
    let ladders: Vec<_> = ladders.into_iter().filter(|ladder| solvers.has(ladder.solver)).collect();
    let (mut end, mut runs) = (vec![0.0; exact.len()], Vec::new());
    for ladder in &ladders {
        runs.extend(climb(problem, ladder, exact).into_iter().map(|row| (ladder, row)));
    }
    for round in 0..ROUNDS {
        let is_due = |row: &Row| {
            row.seconds < ONCE && (round < 3 || f64::from(round) * row.seconds < REPEATS_TIME)
        };
        for (ladder, row) in runs.iter_mut().filter(|(_, row)| is_due(row)) {
            let (repeats, started) = ((BATCH / row.seconds).ceil(), Instant::now());
            for _ in 0..repeats as u32 {
                black_box((ladder.run)(row.tolerance, black_box(&mut end)));
            }
            row.seconds = row.seconds.min(started.elapsed().as_secs_f64() / repeats);
        }
    }
    runs.into_iter()
        .map(|(ladder, row)| Row { seconds: row.seconds * ladder.scale, ..row })
        .collect()
}

#[test]
fn a_bad_run_loses_only_its_rung() {
    let run = |tolerance: f64, end: &mut [f64]| {
        assert!(tolerance != 4.0, "a solver's own panic");
        end[0] = if tolerance == 2.0 { f64::NAN } else { 0.0 };
        (tolerance != 3.0).then_some(1)
    };
    let tolerances = vec![4.0, 3.0, 2.0, 1.0];
    let ladder = Ladder { solver: "any", tolerances, scale: 1.0, run: Box::new(run) };
    assert!(climb("any", &ladder, &[0.0]).iter().map(|row| row.tolerance).eq([1.0]));
}
