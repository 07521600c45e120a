//! Follows the curve |G| = 1 around a root. With g = ln G, it runs along i / g′, and 1 / g′ leads
//! straight uphill.

use super::roots::{Root, TRACEABLE};
use crate::Complex;
use crate::factor::Factor;

/// The curve is traced just inside, so that islands that touch in a point are still two.
const LEVEL: f64 = -1e-10;

/// A boundary that has not closed after this many tries never will.
const MOST_TRIES: usize = 4_000_000;

/// A point, with ln |G| and g′ there.
#[derive(Clone, Copy)]
struct Probe {
    at: Complex,
    height: f64,
    slope: Complex,
}

impl Probe {
    fn new(factor: &Factor, at: Complex) -> Self {
        let (value, slope) = factor.logarithm(at);
        Self { at, height: value.re, slope }
    }

    /// How much g′ differs at `other`, in direction or in size.
    fn bend(self, other: Self) -> f64 {
        (other.slope / self.slope - 1.0).norm_sqr().sqrt()
    }

    /// Newton's method, across the curve, until a correction is below `resolution`.
    fn onto_curve(mut self, factor: &Factor, resolution: f64) -> Option<Self> {
        for _ in 0..8 {
            let correction = (LEVEL - self.height) / self.slope;
            if correction.norm_sqr().sqrt() <= resolution {
                return Some(Self { at: self.at + correction, ..self });
            }
            self = Self::new(factor, self.at + correction);
        }
        None
    }
}

/// The boundary around `root`, anticlockwise, turning by about `turn` radians from point to point.
pub(super) fn boundary(factor: &Factor, root: Root, turn: f64) -> Option<Vec<Complex>> {
    let (start, mut length) = climb(factor, root)?;
    let (mut here, mut points) = (start, vec![start.at]);
    let least = 64.0 * f64::EPSILON * root.at.norm();
    for _ in 0..MOST_TRIES {
        let along = Complex::i() * here.slope.conj() / here.slope.norm_sqr().sqrt();
        let ahead = (start.at - here.at) / along;
        let is_home = ahead.re > 0.0 && ahead.re <= 1.2 * length && ahead.im.abs() <= turn * length;
        if is_home && points.len() > 3 && here.bend(start) <= 2.0 * turn {
            return Some(points);
        }
        let guess = Probe::new(factor, here.at + length * along);
        let resolution = (0.003 * length).max(8.0 * f64::EPSILON * here.at.norm());
        let next = Some(guess).filter(|&guess| here.bend(guess) <= 1.5 * turn);
        match next.and_then(|guess| guess.onto_curve(factor, resolution)) {
            Some(next)
                if here.bend(next) <= 1.5 * turn
                    && (next.at - guess.at).norm() <= turn * length =>
            {
                length *= (turn / here.bend(next)).min(1.5);
                points.push(next.at);
                here = next;
            }
            _ if length > least.min(64.0 * f64::EPSILON * here.at.norm()) => length /= 2.0,
            _ => return None,
        }
    }
    None
}

/// Goes uphill from a root, which never leaves its island, to the boundary. Returns a length too.
fn climb(factor: &Factor, root: Root) -> Option<(Probe, f64)> {
    // An odd direction, so that the path misses the saddles on the axes of symmetry.
    let offset = Complex::from_polar(TRACEABLE * root.at.norm(), 1.234);
    let mut here = Probe::new(factor, root.at + offset);
    // While the root's own factor dominates, G is a power of the distance, and long jumps are safe.
    loop {
        let next = Probe::new(factor, root.at + 16.0 * (here.at - root.at));
        let is_alone = (next.slope * (next.at - root.at) / root.multiplicity - 1.0).norm() < 0.02;
        if !(is_alone && next.height < LEVEL) {
            break;
        }
        here = next;
    }
    let mut length = 0.2 * (here.at - root.at).norm();
    for _ in 0..10_000 {
        let to_level = (LEVEL - here.height) / here.slope;
        if to_level.norm() <= 0.05 * length {
            return Some((
                here.onto_curve(factor, (1e-6 * length).max(8.0 * f64::EPSILON * here.at.norm()))?,
                0.2 * length,
            ));
        }
        let next = Probe::new(factor, here.at + to_level * (length / to_level.norm()).min(1.0));
        if here.bend(next) <= 0.3 {
            length *= if to_level.norm() > length { (0.2 / here.bend(next)).min(1.5) } else { 1.0 };
            here = next;
        } else {
            length = length.min(to_level.norm()) / 2.0;
        }
    }
    None
}
