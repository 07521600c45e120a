//! 100,000 members of the adaptive control system. The peers run a sample of them in a loop.

use std::hint::black_box;

use smes::analysis::Planner;
use smes::ensemble::{Ensemble, Family, Real};
use smes::{CashKarp, ExplicitTableau, Rk4, Scheme};

use crate::measure::{Choice, Ladder, Row, ladders, tolerances};
use crate::{exact, problems, solvers};

const MEMBERS: usize = 100_000;
const SAMPLE: usize = 1001;

/// Macro steps in the span of 5.
const STEPS: [u32; 15] = [4, 5, 7, 10, 14, 17, 20, 25, 35, 50, 70, 100, 140, 200, 280];

type Run = fn(f64, &mut [f64]) -> Option<u64>;

struct AdaptiveControl {
    eps: f64,
}

impl Family<3, 1> for AdaptiveControl {
    #[inline(always)]
    fn derivative<T: Real>(&self, _: f64, &[y, k, z]: &[T; 3], &[a]: &[T; 1], dx: &mut [T; 3]) {
        *dx = [a * y + z, y * y, (-z - k * y) / self.eps];
    }
}

fn parameter(member: usize) -> f64 {
    -1.5 + member as f64 / (MEMBERS - 1) as f64
}

fn sample() -> impl Iterator<Item = usize> {
    (0..SAMPLE).map(|index| index * (MEMBERS - 1) / (SAMPLE - 1))
}

/// Builds the ensemble, plans for it, and runs it. No `margin` means the plan's default.
fn ours(
    method: impl ExplicitTableau + Sync,
    step: f64,
    (margin, threads): (Option<f64>, usize),
    ends: &mut [f64],
) -> Option<u64> {
    let members = (0..MEMBERS).map(|member| ([1.0, 0.0, 0.0], [parameter(member)]));
    let ensemble = Ensemble::new(AdaptiveControl { eps: black_box(1e-6) }, 0.0..=5.0, members)
        .threads(threads);
    let mut planner = Planner::new(method).step(step);
    if let Some(margin) = margin {
        planner = planner.margin(margin);
    }
    let plan = planner.for_problems(&mut ensemble.extremes()).ok()?;
    let results = ensemble.solve_with(plan.scheme());
    for (member, end) in sample().zip(ends.chunks_mut(3)) {
        end.copy_from_slice(results[member].as_ref().ok()?.state());
    }
    Some(MEMBERS as u64 * (5.0 / step).round() as u64 * plan.scheme().evaluations_per_step())
}

pub fn rows(solvers: &Choice) -> Vec<Row> {
    let settings: [(_, Run); 4] = [
        ("smes", |step, ends| ours(CashKarp, step, (None, 1), ends)),
        ("smes two threads", |step, ends| ours(CashKarp, step, (None, 2), ends)),
        ("smes margin 0", |step, ends| ours(CashKarp, step, (Some(0.0), 1), ends)),
        ("smes rk4", |step, ends| ours(Rk4, step, (None, 1), ends)),
    ];
    let in_lanes = settings.map(|(solver, run)| Ladder {
        solver,
        tolerances: STEPS.map(|steps| 5.0 / f64::from(steps)).into(),
        scale: 1.0,
        run: Box::new(run),
    });
    let cases: Vec<_> =
        sample().map(|member| problems::adaptive_control(parameter(member))).collect();
    let cases = &cases;
    let in_a_loop =
        solvers::all().into_iter().filter(|(name, _)| *name != "smes dp5").map(|(name, solve)| {
            Ladder {
                solver: if name == "smes" { "smes automatic" } else { name },
                tolerances: tolerances(3),
                scale: MEMBERS as f64 / SAMPLE as f64,
                run: Box::new(move |tolerance, ends| {
                    cases
                        .iter()
                        .zip(ends.chunks_mut(3))
                        .map(|(case, end)| solve(case, tolerance, end))
                        .sum()
                }),
            }
        });
    let exact: Vec<_> =
        sample().flat_map(|member| exact::adaptive_control(parameter(member))).collect();
    ladders("ensemble", in_lanes.into_iter().chain(in_a_loop), &exact, solvers)
}
