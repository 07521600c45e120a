//! The stable set |G| < 1, island by island.
//!
//! Islands lie a million radii apart, so no grid finds them. But G is a polynomial: each island
//! holds one of its roots and has no holes. So find every root, and trace the boundary around it.

mod roots;
mod trace;

use std::f64::consts::LN_10;
use std::ops::RangeInclusive;

use roots::{Root, TRACEABLE};

use crate::factor::Factor;
use crate::method::bisect;
use crate::{Complex, Error};

/// The turn from one point of a boundary to the next, in radians; coarser for hundreds of islands.
const FINE_TURN: f64 = 0.05;
const COARSE_TURN: f64 = 0.25;

/// One connected part of the stable set.
#[derive(Debug, Clone, PartialEq)]
pub struct Island {
    centre: Complex,
    log10_radius: f64,
    boundary: Vec<Complex>,
}

impl Island {
    /// A point inside, at which the factor is 0.
    pub fn centre(&self) -> Complex {
        self.centre
    }

    /// log₁₀ of the greatest distance from the centre to the boundary.
    pub fn log10_radius(&self) -> f64 {
        self.log10_radius
    }

    /// The boundary, anticlockwise; the last point joins the first. It is empty for an island below
    /// 1e-10 of its distance, which is a disc of the given centre and radius.
    pub fn boundary(&self) -> &[Complex] {
        &self.boundary
    }

    fn around(factor: &Factor, root: Root, turn: f64) -> Result<Self, Error> {
        let (centre, near) = (root.at, TRACEABLE * root.at.norm());
        let height = factor.log_modulus(centre + Complex::from_polar(2.0 * near, 1.234));
        if height >= 0.0 {
            let log10_radius = (2.0 * near).log10() - height / root.multiplicity / LN_10;
            return Ok(Self { centre, log10_radius, boundary: Vec::new() });
        }
        let what = "an island's boundary; a slightly different step avoids that";
        let boundary = trace::boundary(factor, root, turn).ok_or(Error::NotConverged { what })?;
        let squared =
            boundary.iter().fold(0.0, |most: f64, point| most.max((point - centre).norm_sqr()));
        Ok(Self { centre, log10_radius: squared.log10() / 2.0, boundary })
    }

    fn mirrored(&self) -> Self {
        let boundary = self.boundary.iter().rev().map(Complex::conj).collect();
        Self { centre: self.centre.conj(), boundary, ..*self }
    }

    fn edges(&self) -> impl Iterator<Item = (Complex, Complex)> {
        self.boundary.iter().copied().zip(self.boundary.iter().copied().cycle().skip(1))
    }

    /// Flips `inside` for each of the `roots`, sorted by imaginary part, that the boundary encloses.
    fn mark_enclosed(&self, roots: &[Root], inside: &mut [bool]) {
        for (a, b) in self.edges() {
            let [from, to] = [a.im.min(b.im), a.im.max(b.im)]
                .map(|im| roots.partition_point(|root| root.at.im < im));
            for (root, inside) in roots[from..to].iter().zip(&mut inside[from..to]) {
                *inside ^= root.at.re < crossing(a, b, root.at.im);
            }
        }
    }
}

/// Where the edge from `a` to `b` has the imaginary part `im`.
fn crossing(a: Complex, b: Complex, im: f64) -> f64 {
    a.re + (b.re - a.re) * (im - a.im) / (b.im - a.im)
}

pub(crate) fn islands(factor: &Factor) -> Result<Vec<Island>, Error> {
    let mut roots = roots::of_factor(factor)?;
    let turn = if roots.len() > 200 { COARSE_TURN } else { FINE_TURN };
    // G has real coefficients, so the lower half is the upper one's mirror image.
    roots.retain(|root| root.at.im >= 0.0);
    roots.sort_by(|a, b| a.at.im.total_cmp(&b.at.im));
    let mut order: Vec<_> = (0..roots.len()).collect();
    order.sort_by(|&a, &b| roots[b].multiplicity.total_cmp(&roots[a].multiplicity));

    let (mut islands, mut is_enclosed) = (Vec::new(), vec![false; roots.len()]);
    for index in order {
        if is_enclosed[index] {
            continue;
        }
        let island = Island::around(factor, roots[index], turn)?;
        island.mark_enclosed(&roots, &mut is_enclosed);
        if island.centre.im > 0.0 && island.boundary.iter().all(|point| point.im > 0.0) {
            islands.push(island.mirrored());
        }
        islands.push(island);
    }
    let distance = |island: &Island| {
        island
            .boundary
            .iter()
            .fold(island.centre.norm_sqr(), |least, point| least.min(point.norm_sqr()))
    };
    // Positive floats sort as their bits do.
    islands.sort_by_cached_key(|island| distance(island).to_bits());
    Ok(islands)
}

pub(crate) fn real_intervals(factor: &Factor, islands: &[Island]) -> Vec<RangeInclusive<f64>> {
    let is_stable = |x: f64| factor.log_modulus(x.into()) < 0.0;
    let mut intervals = Vec::new();
    for island in islands {
        if island.boundary.is_empty() && island.centre.im == 0.0 {
            let radius = 10_f64.powf(island.log10_radius);
            intervals.push(island.centre.re - radius..=island.centre.re + radius);
        }
        let across = island.edges().filter(|(a, b)| (a.im < 0.0) != (b.im < 0.0));
        let mut ends: Vec<_> = across
            .map(|(a, b)| {
                // The island is to the left of an edge, and the true boundary close to the edge.
                let (x, inward) = (crossing(a, b, 0.0), 0.3 * (a - b).norm().copysign(a.im - b.im));
                let end = bisect(x + inward, x - inward, is_stable);
                if end.abs() < 1e-9 * inward.abs() { 0.0 } else { end }
            })
            .collect();
        ends.sort_by(f64::total_cmp);
        intervals.extend(ends.chunks_exact(2).map(|pair| pair[0]..=pair[1]));
    }
    intervals.sort_by(|a, b| a.start().total_cmp(b.start()));
    intervals
}

/// Rates for a picture of the factor along the negative real axis.
pub(crate) fn real_axis_samples(factor: &Factor) -> Result<Vec<f64>, Error> {
    const EVEN: u32 = 900;
    let mut dips: Vec<_> = match roots::of_factor(factor) {
        Err(Error::TooManyIslands { .. }) => vec![1.0 / factor.small_step],
        roots => roots?
            .iter()
            .filter(|root| root.at.im == 0.0 && root.at.re < 0.0)
            .map(|root| -root.at.re)
            .collect(),
    };
    dips.dedup();
    let shortest = if factor.small_steps > 0 { factor.small_step } else { factor.large_step };
    let farthest = dips.iter().fold(2.0 / shortest, |most, &dip| most.max(dip));
    let (low, high) = (
        0.01 / (factor.large_step + factor.small_steps as f64 * factor.small_step),
        5.0 * farthest,
    );
    let even = (0..=EVEN).map(|index| low * (high / low).powf(f64::from(index) / f64::from(EVEN)));
    let offsets = (2..32)
        .flat_map(|power| [-1.0, 1.0].map(|side| side * 10_f64.powf(-f64::from(power) / 2.0)));
    let close = dips.iter().flat_map(|dip| offsets.clone().map(move |offset| dip * (1.0 + offset)));
    let mut rates: Vec<_> = even.chain(close).collect();
    rates.sort_by(f64::total_cmp);
    Ok(rates)
}
