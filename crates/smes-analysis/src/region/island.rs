//! One island of the stable set, as a polygon or a disc.

use std::f64::consts::LN_10;

use crate::Complex;
use crate::factor::Factor;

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

    /// The boundary, anticlockwise; the last point joins the first. It is empty for an island whose
    /// shape is lost in rounding, such as one below 1e-10 of its distance. That is a disc of the
    /// given centre and radius.
    pub fn boundary(&self) -> &[Complex] {
        &self.boundary
    }

    pub(super) fn traced(centre: Complex, boundary: Vec<Complex>) -> Self {
        let squared =
            boundary.iter().fold(0.0, |most: f64, point| most.max((point - centre).norm_sqr()));
        Self { centre, log10_radius: squared.log10() / 2.0, boundary }
    }

    /// The disc on which the factor would be below 1, were it the power of the distance from the
    /// `root` that it is at the `offset`.
    pub(super) fn speck(factor: &Factor, root: Complex, offset: Complex) -> Self {
        let logarithm = factor.logarithm(root + offset);
        let power = (logarithm.slope * offset).re.round().max(1.0);
        let log10_radius = offset.norm().log10() - logarithm.value.re / power / LN_10;
        let centre = if root.im < offset.norm() / 2.0 { root.re.into() } else { root };
        Self { centre, log10_radius, boundary: Vec::new() }
    }

    /// `None` for an island that lies across the real axis, and so is its own.
    pub(super) fn mirror_image(&self) -> Option<Self> {
        let is_above = self.centre.im > 0.0 && self.boundary.iter().all(|point| point.im > 0.0);
        let boundary = self.boundary.iter().rev().map(Complex::conj);
        is_above.then(|| Self { centre: self.centre.conj(), boundary: boundary.collect(), ..*self })
    }

    /// From the origin.
    pub(super) fn squared_distance(&self) -> f64 {
        self.boundary
            .iter()
            .fold(self.centre.norm_sqr(), |least, point| least.min(point.norm_sqr()))
    }

    /// The island with every eigenvalue divided by `unit`.
    pub(crate) fn per(mut self, unit: f64) -> Self {
        self.boundary.iter_mut().chain([&mut self.centre]).for_each(|point| *point /= unit);
        Self { log10_radius: self.log10_radius - unit.log10(), ..self }
    }

    /// The indices of those `points`, sorted by imaginary part, that the boundary encloses.
    pub(super) fn enclosed(&self, points: &[Complex]) -> Vec<usize> {
        let mut crossings = Vec::new();
        for (a, b) in self.boundary.iter().zip(self.boundary.iter().cycle().skip(1)) {
            let [from, to] = [a.im.min(b.im), a.im.max(b.im)]
                .map(|im| points.partition_point(|point| point.im < im));
            let edge_at = |im: f64| a.re + (b.re - a.re) * (im - a.im) / (b.im - a.im);
            crossings
                .extend((from..to).filter(|&index| points[index].re < edge_at(points[index].im)));
        }
        // A ray from a point inside crosses the boundary an odd number of times.
        crossings.sort_unstable();
        crossings
            .chunk_by(|a, b| a == b)
            .filter(|same| same.len() % 2 == 1)
            .map(|same| same[0])
            .collect()
    }
}
