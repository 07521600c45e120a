//! 100,000 members of the adaptive control system. The peers run a sample of them in a loop.

use std::hint::black_box;

use smes::analysis::Planner;
use smes::ensemble::{End, Ensemble, Family, Real};
use smes::{CashKarp, Scheme, SchemeKind};

use crate::measure::{Choice, Ladder, Row, ladders, tolerances};
use crate::{exact, problems, solvers};

const MEMBERS: usize = 100_000;
const SAMPLE: usize = 1001;

/// Macro steps in the span of 5.
const STEPS: [u32; 15] = [4, 5, 7, 10, 14, 17, 20, 25, 35, 50, 70, 100, 140, 200, 280];

/// What a ladder of smes changes from the defaults.
#[derive(Clone, Copy, Default)]
struct Setting {
    margin: Option<f64>,
    kind: Option<SchemeKind>,
    more_threads: usize,
    /// So many output times, beside the end.
    times: u32,
}

struct AdaptiveControl;

impl Family<3, 2> for AdaptiveControl {
    #[inline(always)]
    fn derivative<T: Real>(
        &self,
        _: f64,
        &[y, k, z]: &[T; 3],
        &[a, eps]: &[T; 2],
        dx: &mut [T; 3],
    ) {
        *dx = [a * y + z, y * y, (-z - k * y) / eps];
    }
}

/// A member's a and ε. The fast rate rises from 1e6, by the factor 1 + `spread`.
fn parameters(member: usize, spread: f64) -> [f64; 2] {
    let share = member as f64 / (MEMBERS - 1) as f64;
    [-1.5 + share, 1e-6 / (1.0 + spread * share)]
}

fn sample() -> impl Iterator<Item = usize> {
    (0..SAMPLE).map(|index| index * (MEMBERS - 1) / (SAMPLE - 1))
}

fn ensemble(spread: f64) -> Ensemble<AdaptiveControl, 3, 2> {
    let members =
        (0..MEMBERS).map(|member| ([1.0, 0.0, 0.0], parameters(member, black_box(spread))));
    Ensemble::new(AdaptiveControl, 0.0..=5.0, members)
}

/// Copies the sample's `ends` from all `results`.
fn read<E>(results: &[Result<End<3>, E>], ends: &mut [f64]) -> Option<()> {
    sample().zip(ends.chunks_mut(3)).try_for_each(|(member, end)| {
        results[member].as_ref().ok().map(|found| end.copy_from_slice(found.state()))
    })
}

/// Builds the ensemble, plans for it, and runs it.
fn ours(setting: Setting, spread: f64, step: f64, ends: &mut [f64]) -> Option<u64> {
    let ensemble = ensemble(spread).threads(1 + setting.more_threads);
    let planner =
        setting.margin.into_iter().fold(Planner::new(CashKarp).step(step), Planner::margin);
    let planner = setting.kind.into_iter().fold(planner, Planner::kind);
    let plan = planner.for_problems(&mut ensemble.extremes()).ok()?;
    let times = (1..=setting.times).map(|index| 5.0 * f64::from(index) / f64::from(setting.times));
    match setting.times {
        0 => read(&ensemble.solve_with(plan.scheme()), ends)?,
        _ => read(ensemble.trajectories_with(plan.scheme(), times).ok()?.ends(), ends)?,
    }
    Some(MEMBERS as u64 * (5.0 / step).round() as u64 * plan.scheme().evaluations_per_step())
}

pub fn rows(name: &str, spread: f64, solvers: &Choice) -> Vec<Row> {
    let default = Setting::default();
    let multirate = Setting { kind: Some(SchemeKind::Multirate), ..default };
    let settings = match spread > 0.0 {
        true => vec![("smes", default), ("smes multirate", multirate)],
        false => vec![
            ("smes", default),
            ("smes two threads", Setting { more_threads: 1, ..default }),
            ("smes margin 0", Setting { margin: Some(0.0), ..default }),
            ("smes 20 times", Setting { times: 20, ..default }),
        ],
    };
    let in_lanes = settings.into_iter().map(|(solver, setting)| Ladder {
        solver,
        tolerances: STEPS.map(|steps| 5.0 / f64::from(steps)).into(),
        scale: 1.0,
        run: Box::new(move |step, ends| ours(setting, spread, step, ends)),
    });
    let members = || sample().map(|member| parameters(member, spread));
    let cases = &Vec::from_iter(members().map(problems::adaptive_control));
    let automatic = Ladder {
        solver: "smes automatic",
        tolerances: tolerances(3),
        scale: 1.0,
        run: Box::new(|tolerance, ends| {
            let all = ensemble(spread).threads(1).rtol(tolerance).atol(tolerance).solve();
            // Lanes do not count their calls of F.
            read(&all, ends).map(|()| 0)
        }),
    };
    let peers = solvers::all().into_iter().filter(|(name, _)| *name != "smes");
    let in_a_loop = peers.map(|(solver, solve)| Ladder {
        solver,
        tolerances: tolerances(3),
        scale: MEMBERS as f64 / SAMPLE as f64,
        run: Box::new(move |tolerance, ends| {
            cases
                .iter()
                .zip(ends.chunks_mut(3))
                .map(|(case, end)| solve(case, tolerance, end))
                .sum()
        }),
    });
    let exact: Vec<_> = members().flat_map(exact::adaptive_control).collect();
    ladders(name, in_lanes.chain([automatic]).chain(in_a_loop), &exact, solvers)
}
