//! The performance profile of a folder of models, after Dolan and Moré.

use smes::plot::{Figure, Panel};

use super::summary::Results;
use crate::measure::Row;

const SOLVERS: [(&str, &str); 2] = [("smes", "smes"), ("cvode", "CVODE")];

/// The horizontal axis ends at this multiple of the best time.
const LARGEST_MULTIPLE: f64 = 20.0;

/// The steps of a solver's curve: each a multiple of the best time, and the percentage of the
/// models that it solves within that. A wrong answer does not count as solved.
fn steps(rows: &[Row], solver: &str) -> Vec<(f64, f64)> {
    let tried: Vec<_> = Results::all(rows).filter(|model| model.of(solver).is_some()).collect();
    let multiple = |model: &Results| {
        let times = SOLVERS.iter().filter_map(|(solver, _)| model.seconds_if_right(solver));
        Some(model.seconds_if_right(solver)? / times.reduce(f64::min)?)
    };
    let mut multiples: Vec<_> = tried.iter().filter_map(multiple).collect();
    multiples.retain(|&multiple| multiple <= LARGEST_MULTIPLE);
    multiples.sort_by(f64::total_cmp);
    let share = |count: usize| 100.0 * count as f64 / tried.len() as f64;
    let mut steps = vec![(1.0, share(multiples.partition_point(|&multiple| multiple <= 1.0)))];
    for (index, &multiple) in multiples.iter().enumerate().filter(|(_, multiple)| **multiple > 1.0)
    {
        steps.extend([(multiple, share(index)), (multiple, share(index + 1))]);
    }
    steps.push((LARGEST_MULTIPLE, share(multiples.len())));
    steps
}

pub fn profile(rows: &[Row]) -> Result<Figure, smes::plot::Error> {
    let panel = Panel::new("time over that of the faster solver", "models solved, in %");
    let panel = panel.log_x().x_limits(1.0..=LARGEST_MULTIPLE).y_limits(0.0..=102.0);
    Figure::new([SOLVERS
        .iter()
        .fold(panel, |panel, (solver, name)| panel.line(*name, steps(rows, solver)))])
}

#[test]
fn a_failed_run_is_never_solved_and_never_the_best() {
    let runs = [("a", [(1.0, 0.0), (4.0, 0.0)]), ("b", [(9.0, 0.0), (3.0, f64::INFINITY)])];
    let rows = runs.into_iter().flat_map(|(model, runs)| {
        SOLVERS.into_iter().zip(runs).map(move |((solver, _), (seconds, error))| Row {
            seconds,
            error,
            ..super::rows::row(model, 1, solver)
        })
    });
    let rows: Vec<_> = rows.collect();
    assert_eq!(steps(&rows, "smes"), [(1.0, 100.0), (20.0, 100.0)]);
    assert_eq!(steps(&rows, "cvode"), [(1.0, 0.0), (4.0, 0.0), (4.0, 50.0), (20.0, 50.0)]);
}
