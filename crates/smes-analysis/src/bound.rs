//! Proves that the factor stays below a limit on a whole set, by bounds on discs that cover it.

use crate::Complex;
use crate::factor::Factor;

/// The discs that a proof may use for a method of one stage, which is a few seconds of work.
const MOST_DISCS: usize = 4_000_000;

/// No bound tells a logarithm this close to the limit from the limit.
const TOO_CLOSE: f64 = 1e-13;

/// The verdict on a whole set of eigenvalues.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Proof {
    /// The factor is below 1 on the whole set.
    #[non_exhaustive]
    Stable {
        /// log₁₀ of a bound on the factor; below 0.
        log10_bound: f64,
    },
    /// The set holds an eigenvalue whose factor is at least 1.
    #[non_exhaustive]
    Unstable {
        /// That eigenvalue.
        eigenvalue: Complex,
    },
    /// The factor comes too close to 1 to tell.
    Undecided,
}

impl Proof {
    /// Whether stability is proved.
    pub fn is_stable(self) -> bool {
        matches!(self, Self::Stable { .. })
    }
}

impl Factor {
    /// Proves ln |G| < `limit` on the segment from `a` to `b`.
    pub(crate) fn prove_on_segment(&self, a: Complex, b: Complex, limit: f64) -> Proof {
        self.prove(vec![(a, b), (a, a), (b, b)], halve_segment, limit)
    }

    /// Proves |G| < 1 on the polygon with these `corners`. G is a polynomial, so it is largest on
    /// an edge.
    pub(crate) fn prove_on_polygon(&self, corners: &[Complex]) -> Proof {
        let edges = corners.iter().copied().zip(corners.iter().copied().cycle().skip(1));
        self.prove(edges.chain(corners.iter().map(|&at| (at, at))).collect(), halve_segment, 0.0)
    }

    /// Proves |G| < 1 on a disc. It is largest on the rim.
    pub(crate) fn prove_on_disc(&self, centre: Complex, radius: f64) -> Proof {
        let whole = self.log_bound(centre, radius);
        if whole < 0.0 {
            return Proof::Stable { log10_bound: whole / std::f64::consts::LN_10 };
        }
        let halve = |(from, to): (f64, f64)| {
            let middle = (from + to) / 2.0;
            let on_rim = centre + Complex::from_polar(radius, middle);
            (on_rim, radius * (to - from) / 2.0, [(from, middle), (middle, to)])
        };
        self.prove(vec![(-std::f64::consts::PI, std::f64::consts::PI)], halve, 0.0)
    }

    /// `halve` gives a point of a part, the radius around it that covers the part, and its halves.
    fn prove<Part>(
        &self,
        mut parts: Vec<Part>,
        halve: impl Fn(Part) -> (Complex, f64, [Part; 2]),
        limit: f64,
    ) -> Proof {
        let (mut worst, mut is_complete) = (f64::NEG_INFINITY, true);
        let stages = self.stages.count();
        for _ in 0..MOST_DISCS / (stages + stages.pow(3) / 300) {
            let Some(part) = parts.pop() else { break };
            let (eigenvalue, radius, halves) = halve(part);
            let rounding = 2.0 * f64::EPSILON * eigenvalue.norm();
            let bound = self.log_bound(eigenvalue, radius + rounding);
            if bound < limit {
                worst = worst.max(bound);
                continue;
            }
            let height = self.log_modulus(eigenvalue);
            if height >= limit {
                return Proof::Unstable { eigenvalue };
            } else if radius > rounding && height < limit - TOO_CLOSE {
                parts.extend(halves);
            } else {
                is_complete = false;
            }
        }
        match is_complete && parts.is_empty() {
            true => Proof::Stable { log10_bound: worst / std::f64::consts::LN_10 },
            false => Proof::Undecided,
        }
    }
}

fn halve_segment((a, b): (Complex, Complex)) -> (Complex, f64, [(Complex, Complex); 2]) {
    let middle = a / 2.0 + b / 2.0;
    (middle, (b / 2.0 - a / 2.0).norm(), [(a, middle), (middle, b)])
}
