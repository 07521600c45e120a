//! The stable set |G| < 1, island by island.
//!
//! Islands lie a million radii apart, so no grid finds them. But G is a polynomial: each island
//! holds one of its roots and has no holes. So find every root, and trace the boundary around it.

mod axis;
mod island;
mod roots;
mod trace;

use std::f64::consts::{PI, TAU};

pub(crate) use axis::{TOUCHING, real_axis_samples, real_intervals};
pub use island::Island;
pub(crate) use roots::{FARTHEST, too_many};
use roots::{KEPT_TURNS, TRACEABLE};
use trace::Curve;

use crate::Complex;
use crate::factor::Factor;
use crate::polynomial::bisect;

/// The turn from one point of a boundary to the next, in radians; coarser for hundreds of fast islands.
const FINE_TURN: f64 = 0.05;
const COARSE_TURN: f64 = 0.25;

/// The curve is traced where ln |G| is just below 0, so that islands that touch in a point are still
/// two. If rounding hides the way past such a point, the next level is taken.
const LEVELS: [f64; 3] = [-1e-7, -1e-5, -1e-3];

/// A curve can be followed where at most this share of the factor is rounding.
const CLEAR: f64 = 1e-5;

/// The points on the upper half of a rim that is too finely notched to follow.
const RIM_POINTS: u32 = 400;

/// The islands, nearest to the origin first. If there are [`too_many`], the fringe of the fast one
/// is left out.
pub(crate) fn islands(factor: &Factor) -> Vec<Island> {
    let mut roots = roots::of_factor(factor);
    let turn = if roots.len() > 200 { COARSE_TURN } else { FINE_TURN };
    let count =
        roots.len().saturating_add(factor.small_steps.saturating_mul(factor.stages.count()));
    let curve = |level| Curve { factor, level, turn, roots: count };
    // Neighbours on a ring of roots are 2π/τ apart.
    let followed = TAU * (KEPT_TURNS / 2) as f64 / (factor.small_steps as f64 * factor.small_step);
    let main = too_many(factor).map(|_| {
        roots.retain(|root| root.norm() < 0.9 * followed);
        let traced = LEVELS.into_iter().find_map(|level| rim_start(curve(level), followed));
        notched_island(factor, traced.unwrap_or_default())
    });
    let mut islands = Vec::new();
    for level in LEVELS {
        let curve =
            Curve { roots: if main.is_some() { roots.len() } else { count }, ..curve(level) };
        let is_last = level == LEVELS[LEVELS.len() - 1];
        if let Some(all) = around_each(curve, &roots, main.clone(), is_last) {
            islands = all;
            break;
        }
    }
    // Positive floats sort as their bits do.
    islands.sort_by_cached_key(|island| island.squared_distance().to_bits());
    islands
}

/// `None` if a boundary cannot be followed, unless a disc `may_stand_in` for it.
fn around_each(
    curve: Curve<'_>,
    roots: &[Complex],
    main: Option<Island>,
    may_stand_in: bool,
) -> Option<Vec<Island>> {
    let mut sorted = roots.to_vec();
    sorted.sort_by(by_height);
    sorted.dedup();
    let (mut islands, mut is_done) = (Vec::new(), vec![false; sorted.len()]);
    if let Some(main) = main {
        main.enclosed(&sorted).into_iter().for_each(|index| is_done[index] = true);
        islands.push(main);
    }
    for &root in roots {
        if is_done[sorted.partition_point(|other| by_height(other, &root).is_lt())] {
            continue;
        }
        let offset = clear_offset(curve.factor, root);
        let is_inside = curve.factor.log_modulus(root + offset) < curve.level;
        let is_slow = root.norm() * curve.factor.small_steps as f64 * curve.factor.small_step < 1.0;
        let curve = if is_slow { Curve { turn: FINE_TURN, ..curve } } else { curve };
        let island = match is_inside.then(|| curve.around(root, offset)) {
            Some(Some(boundary)) => Island::traced(root, boundary),
            Some(None) if !may_stand_in && is_clear_around(curve, root, offset) => return None,
            _ => Island::speck(curve.factor, root, offset),
        };
        let enclosed = island.enclosed(&sorted);
        let is_new = enclosed.iter().all(|&index| !is_done[index]);
        // Roots that rounding cannot tell apart share an island.
        let [from, to] = [-1.0, 1.0]
            .map(|side| sorted.partition_point(|other| other.im < root.im + side * offset.norm()));
        let alike = (from..to).filter(|&index| (sorted[index] - root).norm() <= offset.norm());
        alike.chain(enclosed).for_each(|index| is_done[index] = true);
        if is_new {
            islands.extend(island.mirror_image());
            islands.push(island);
        }
    }
    Some(islands)
}

fn by_height(a: &Complex, b: &Complex) -> std::cmp::Ordering {
    a.im.total_cmp(&b.im).then(a.re.total_cmp(&b.re))
}

/// The least offset from a root at which the factor stands clear of its rounding.
fn clear_offset(factor: &Factor, root: Complex) -> Complex {
    // An odd direction, so that the path uphill misses the saddles on the axes of symmetry.
    let mut offset = Complex::from_polar(2.0 * TRACEABLE * root.norm(), 1.234);
    while offset.norm() < root.norm() && factor.logarithm(root + offset).rounding > CLEAR {
        offset *= 1.2;
    }
    offset
}

/// Whether the island reaches well beyond the blur around its root, so that a lower level may help.
fn is_clear_around(curve: Curve<'_>, root: Complex, offset: Complex) -> bool {
    curve.factor.log_modulus(root + 2.0 * offset) < curve.level
}

/// The boundary of the island around −1/δ, from its right end up to the `height`.
fn rim_start(curve: Curve<'_>, height: f64) -> Option<Vec<Complex>> {
    let centre = -1.0 / curve.factor.small_step;
    let interval =
        real_intervals(curve.factor).into_iter().find(|interval| interval.contains(&centre))?;
    curve.upward_from(*interval.end(), height)
}

/// The island around −1/δ, whose rim has N notches, each a few N-ths of its radius deep. Beyond the
/// part that is `traced`, it gets a point on each of some rays.
fn notched_island(factor: &Factor, mut traced: Vec<Complex>) -> Island {
    let (radius, centre) = (1.0 / factor.small_step, Complex::from(-1.0 / factor.small_step));
    let first = traced.last().map_or(0.0, |last| (last - centre).arg());
    let on_ray = |index: u32| {
        let angle = first + (PI - first) * (f64::from(index) / f64::from(RIM_POINTS)).powi(2);
        let at = |distance| centre + Complex::from_polar(distance, angle);
        at(bisect(0.0, 2.0 * radius, |distance| factor.log_modulus(at(distance)) < 0.0))
    };
    traced.extend((1..=RIM_POINTS).map(on_ray));
    let lower: Vec<_> = traced[1..traced.len() - 1].iter().rev().map(Complex::conj).collect();
    Island::traced(centre, [traced, lower].concat())
}
