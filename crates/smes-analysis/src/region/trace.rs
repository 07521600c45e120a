//! Follows the curve |G| = 1 around a root. With g = ln G, it runs along i / g′, and 1 / g′ leads
//! straight uphill.

use std::f64::consts::TAU;

use crate::Complex;
use crate::factor::Factor;

/// A boundary that has not closed after this many tries for each root never will.
const MOST_TRIES: usize = 2_000;

/// The curve on which ln |G| has the `level`.
#[derive(Clone, Copy)]
pub(super) struct Curve<'f> {
    pub factor: &'f Factor,
    pub level: f64,
    /// The turn from one point to the next, in radians.
    pub turn: f64,
    /// The number of G's roots, which no boundary has more bays than.
    pub roots: usize,
}

/// A point, with ln |G| and g′ there.
#[derive(Clone, Copy)]
struct Probe {
    at: Complex,
    height: f64,
    slope: Complex,
}

impl Probe {
    /// How much g′ differs at `other`, in direction or in size.
    fn bend(self, other: Self) -> f64 {
        (other.slope / self.slope - 1.0).norm_sqr().sqrt()
    }
}

impl Curve<'_> {
    fn probe(&self, at: Complex) -> Probe {
        let logarithm = self.factor.logarithm(at);
        Probe { at, height: logarithm.value.re, slope: logarithm.slope }
    }

    /// Newton's method, across the curve, until a correction is below `resolution`.
    fn onto_curve(&self, mut probe: Probe, resolution: f64) -> Option<Probe> {
        let resolution = resolution.max(8.0 * f64::EPSILON * probe.at.norm());
        for _ in 0..8 {
            let correction = (self.level - probe.height) / probe.slope;
            if correction.norm_sqr().sqrt() <= resolution {
                return Some(Probe { at: probe.at + correction, ..probe });
            }
            probe = self.probe(probe.at + correction);
        }
        None
    }

    /// The boundary around `root`, anticlockwise. The search for it starts `offset` from the root.
    pub fn around(&self, root: Complex, offset: Complex) -> Option<Vec<Complex>> {
        let (start, length) = self.climb(root, offset)?;
        self.follow(start, length, f64::INFINITY)
    }

    /// The boundary from the right end of a stable interval, until it is `height` above the axis.
    pub fn upward_from(&self, end: f64, height: f64) -> Option<Vec<Complex>> {
        let start = self.probe(end.into());
        let length = 0.1 * self.turn / start.slope.norm();
        self.follow(self.onto_curve(start, 1e-3 * length)?, length, height)
    }

    fn follow(&self, start: Probe, mut length: f64, height: f64) -> Option<Vec<Complex>> {
        let (mut here, mut points, turn) = (start, vec![start.at], self.turn);
        // Along a boundary, G's argument makes one turn for each root inside.
        let mut argument = 0.0;
        for _ in 0..MOST_TRIES * self.roots.saturating_add(10).min(1 << 16) {
            // Far out the small steps rule g′, and long strides would pass over the slow island.
            length = length.min(0.25 * (here.at.norm() + 1.0 / self.factor.large_step));
            let steepness = here.slope.norm_sqr().sqrt();
            let along = Complex::i() * here.slope.conj() / steepness;
            let ahead = (start.at - here.at) / along;
            let is_home =
                ahead.re > 0.0 && ahead.re <= 1.2 * length && ahead.im.abs() <= turn * length;
            if is_home && points.len() > 3 && here.bend(start) <= 2.0 * turn || here.at.im > height
            {
                return Some(points);
            } else if argument > 2.0 * TAU * self.roots as f64 {
                return None;
            }
            let guess = self.probe(here.at + length * along);
            let next = Some(guess).filter(|&guess| here.bend(guess) <= 1.5 * turn);
            match next.and_then(|guess| self.onto_curve(guess, 0.003 * length)) {
                Some(next)
                    if here.bend(next) <= 1.5 * turn
                        && (next.at - guess.at).norm() <= turn * length =>
                {
                    argument += steepness * length;
                    length *= (turn / here.bend(next)).min(1.5);
                    points.push(next.at);
                    here = next;
                }
                _ if length > 64.0 * f64::EPSILON * here.at.norm() => length /= 2.0,
                _ => return None,
            }
        }
        None
    }

    /// Goes uphill from a root, which never leaves its island, to the boundary. Returns a length too.
    fn climb(&self, root: Complex, offset: Complex) -> Option<(Probe, f64)> {
        let mut here = self.probe(root + offset);
        // While the root's own factor dominates, G is a power of the distance, and long jumps are safe.
        loop {
            let next = self.probe(root + 16.0 * (here.at - root));
            let is_alone = (16.0 * next.slope / here.slope - 1.0).norm() < 0.02;
            if !(is_alone && next.height < self.level) {
                break;
            }
            here = next;
        }
        let mut length = 0.2 * (here.at - root).norm();
        for _ in 0..10_000 {
            let to_level = (self.level - here.height) / here.slope;
            if to_level.norm() <= 0.05 * length
                && let Some(start) = self.onto_curve(here, 1e-3 * length)
                && here.bend(start) <= 0.1
            {
                return Some((start, 0.2 * length));
            }
            let next = self.probe(here.at + to_level * (length / to_level.norm()).min(1.0));
            if here.bend(next) <= 0.3 {
                length *=
                    if to_level.norm() > length { (0.2 / here.bend(next)).min(1.5) } else { 0.7 };
                here = next;
            } else {
                length = length.min(to_level.norm()) / 2.0;
            }
        }
        None
    }
}
