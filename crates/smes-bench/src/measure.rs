//! Times ladders of runs, as the least of interleaved repeats.

use std::hint::black_box;
use std::time::Instant;

use crate::exact;
use crate::problems::{Case, Equations};
use crate::solvers;

/// A run of over a second is timed once, and a ladder ends after one of over 20 s.
const ONCE: f64 = 1.0;
const LADDER_END: f64 = 20.0;

/// Short runs are timed in batches of about this long, so that the clock does not count.
const BATCH: f64 = 2e-4;

/// A run is repeated in up to this many rounds, while it has had less than `REPEATS_TIME`.
const ROUNDS: u32 = 60;
const REPEATS_TIME: f64 = 1.5;

#[derive(Debug, Clone)]
pub struct Row {
    pub problem: String,
    pub tolerance: f64,
    pub solver: String,
    pub seconds: f64,
    pub evaluations: u64,
    pub error: f64,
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

/// 1e-3 to 1e-11, in half decades.
pub fn tolerances() -> Vec<f64> {
    (6..=22).map(|half_decades| 10_f64.powf(-f64::from(half_decades) / 2.0)).collect()
}

pub fn case<E: Equations, const N: usize>(
    problem: &str,
    case: &Case<E, N>,
    exact: &[f64],
) -> Vec<Row> {
    let ladder = |(solver, solve): (_, solvers::Solve<E, N>)| Ladder {
        solver,
        tolerances: tolerances(),
        scale: 1.0,
        run: Box::new(move |tolerance, end| solve(black_box(case), black_box(tolerance), end)),
    };
    ladders(problem, &solvers::all().into_iter().map(ladder).collect::<Vec<_>>(), exact)
}

pub fn ladders(problem: &str, ladders: &[Ladder], exact: &[f64]) -> Vec<Row> {
    let (mut end, mut runs) = (vec![0.0; exact.len()], Vec::new());
    for ladder in ladders {
        for &tolerance in &ladder.tolerances {
            let started = Instant::now();
            let (evaluations, seconds) =
                ((ladder.run)(tolerance, &mut end), started.elapsed().as_secs_f64());
            if let Some(evaluations) = evaluations {
                let (evaluations, error) =
                    ((evaluations as f64 * ladder.scale) as u64, exact::error(&end, exact));
                runs.push((
                    ladder,
                    Row {
                        problem: problem.into(),
                        tolerance,
                        solver: ladder.solver.into(),
                        seconds,
                        evaluations,
                        error,
                    },
                ));
            }
            if seconds > LADDER_END {
                break;
            }
        }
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
