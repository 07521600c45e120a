//! Solves several problems of one shape in lanes, where their options allow it.

use core::array::from_fn;
use core::ops::ControlFlow;
use std::vec::Vec;

use super::lanes::Lanes;
use super::lockstep::{run_in_lockstep, suits_lanes};
use super::sampler::Sampler;
use crate::fixed::{count_large_step, grid::Grid};
use crate::output::Recorder;
use crate::{MaybeEvents, Output, Problem, Scheme, Settings, Solution, Stats};

/// For each of up to L problems whose systems have been reset, the result of its own `solve_with`, unless
/// that might be a failure. `None` if lanes do not suit them.
///
/// `in_lanes` gives F for L systems at once, or `None` if they have jumps or differ in their code. That F
/// can break the work off.
pub fn solve_in_lanes<'a, const L: usize, S, V, F>(
    problems: &[Problem<Vec<f64>, S, V>],
    scheme: &impl Scheme,
    in_lanes: impl FnOnce([&S; L]) -> Option<F>,
) -> Option<Vec<Option<Solution<Vec<f64>>>>>
where
    V: MaybeEvents<'a, Vec<f64>, S>,
    F: FnMut(f64, &[Lanes<L>], &mut [Lanes<L>]) -> ControlFlow<()>,
{
    let (span, states) = (problems.first()?.settings.span(), problems.first()?.initial.len());
    let output = &problems.first()?.settings.output;
    let fits = |problem: &Problem<Vec<f64>, S, V>| {
        let settings = &problem.settings;
        (settings.span(), problem.initial.len()) == (span.clone(), states)
            && problem.check().is_ok()
            && problem.events.event_count() == 0
            && settings.output == *output
            && matches!(output, Output::End | Output::At(_) | Output::Every(_))
            && suits_lanes(scheme, settings)
    };
    if !((2..=L).contains(&problems.len()) && problems.iter().all(fits)) {
        return None;
    }
    // Spare lanes repeat the last problem.
    let lane = |lane: usize| &problems[lane.min(problems.len() - 1)];
    let mut f = in_lanes(from_fn(|index| &lane(index).system))?;
    let mut x: Vec<Lanes<L>> =
        (0..states).map(|state| from_fn(|index| lane(index).initial[state]).into()).collect();
    let mut evaluations = 0;
    let (times, mut rows) = (output_times(&lane(0).settings), Vec::new());
    let sampler = Sampler::new(&times, *span.start(), |_, _, value| rows.push(value));
    let is_trusted = run_in_lockstep(scheme, &span, &mut x, sampler, |t, x, dx| {
        evaluations += 1;
        f(t, x, dx).continue_value().ok_or(())
    })
    .ok()?;
    let mut stats = count_steps(scheme, span.end() - span.start());
    stats.evaluations = evaluations;
    let solution = |(lane, problem): (usize, &Problem<Vec<f64>, S, V>)| {
        let end: Vec<f64> = x.iter().map(|x| x.0[lane]).collect();
        let mut recorder = Recorder::new(&problem.settings, &end);
        let last = (*output == Output::End).then_some((span.end(), &x[..]));
        for (&time, row) in times.iter().zip(rows.chunks(states)).chain(last) {
            let _ = recorder.point(time, &row.iter().map(|x| x.0[lane]).collect(), &mut (), None);
        }
        is_trusted[lane].then(|| recorder.solution.ended(*span.end(), &end, stats.clone(), false))
    };
    Some(problems.iter().enumerate().map(solution).collect())
}

/// The times that get a point before the run has ended.
pub fn output_times(settings: &Settings) -> Vec<f64> {
    let (mut schedule, span) = (Recorder::new(settings, &0.0), settings.span());
    let next = || {
        schedule.next_time().filter(|time| span.contains(time)).inspect(|_| schedule.skip_time())
    };
    core::iter::from_fn(next).collect()
}

fn count_steps(scheme: &impl Scheme, length: f64) -> Stats {
    let (mut grid, mut stats) = (Grid::new(scheme, length, false), Stats::default());
    loop {
        let recipe = grid.next_piece(scheme);
        stats.small_steps += recipe.small.len() as u64;
        if recipe.large.is_some() {
            count_large_step(scheme, &mut stats);
        }
        if recipe.piece.end >= length {
            return stats;
        }
    }
}
