//! What the small steps must cover: the fast eigenvalues with their margin, as straight segments.

use std::iter::successors;

use crate::Complex;
use crate::factor::Factor;
use crate::polynomial::bisect;
use crate::verdict::{decays, rounding};

/// Fast eigenvalues are gathered by direction, in sectors of this many radians.
const SECTOR: f64 = 0.02;

/// Eigenvalues are samples along a trajectory. Within this share of their modulus, two may be one
/// that moves, so the way between them is covered too.
const NEAR: f64 = 0.5;

#[derive(Debug, Clone, Default)]
pub(super) struct Cover {
    /// Stretches of rays from the origin, each with its near end first.
    pub rays: Vec<(Complex, Complex)>,
    /// Segments between the ends of neighbouring rays.
    pub links: Vec<(Complex, Complex)>,
    pub slow: Vec<Complex>,
}

impl Cover {
    /// Equal small steps have one island, so one ray serves a whole sector. Those that are `aimed`
    /// have an island for each group of eigenvalues, and may leave out the room between two rays.
    ///
    /// Fails with a fast eigenvalue that does not decay.
    pub fn new(
        eigenvalues: &[Complex],
        fast_from: f64,
        margin: f64,
        is_aimed: bool,
    ) -> Result<Self, Complex> {
        let (mut fast, slow): (Vec<_>, Vec<_>) =
            eigenvalues.iter().partition(|value| value.norm() > fast_from);
        let rounding = rounding(eigenvalues);
        if let Some(&value) = fast.iter().rfind(|&&value| !decays(value, rounding)) {
            return Err(value);
        }
        let sector = |value: &Complex| (angle(value) / SECTOR).ceil();
        fast.sort_by(|a, b| sector(a).total_cmp(&sector(b)).then(a.norm().total_cmp(&b.norm())));
        let is_near = |a: &Complex, b: &Complex| (b - a).norm() <= NEAR * a.norm().max(b.norm());
        fast.iter_mut().for_each(|value| value.im = value.im.abs());
        let mut rays = Vec::new();
        for group in fast.chunk_by(|a, b| sector(a) == sector(b) && (!is_aimed || is_near(a, b))) {
            let (low, high) = (group[0].norm(), group[group.len() - 1].norm());
            let by_angle = |a: &&Complex, b: &&Complex| angle(a).total_cmp(&angle(b));
            for edge in
                group.iter().min_by(by_angle).into_iter().chain(group.iter().max_by(by_angle))
            {
                let direction = edge / edge.norm();
                rays.push((direction * low * (1.0 - margin), direction * high * (1.0 + margin)));
            }
        }
        rays.dedup();
        let mut links = Vec::new();
        for (index, ray) in rays.iter().enumerate().filter(|_| is_aimed) {
            let later = || rays[index + 1..].iter().filter(|other| angle(&other.0) > angle(&ray.0));
            links.extend(
                later().find(|other| is_near(&ray.0, &other.0)).map(|other| (ray.0, other.0)),
            );
            links.extend(
                later().find(|other| is_near(&ray.1, &other.1)).map(|other| (ray.1, other.1)),
            );
        }
        Ok(Self { rays, links, slow })
    }

    pub fn segments(&self) -> impl Iterator<Item = (Complex, Complex)> {
        self.rays.iter().chain(&self.links).copied()
    }

    /// The largest ln |G| at the ends of so many `parts` of each segment.
    pub fn worst(&self, factor: &Factor, parts: u32) -> f64 {
        let points = self.segments().flat_map(|(near, far)| {
            (0..=parts).map(move |part| near + (far - near) * (f64::from(part) / f64::from(parts)))
        });
        points.map(|point| factor.log_modulus(point)).fold(f64::NEG_INFINITY, f64::max)
    }

    pub fn is_proved(&self, factor: &Factor, limit: f64) -> bool {
        self.worst(factor, 2) < limit
            && self
                .segments()
                .all(|(near, far)| factor.prove_on_segment(near, far, limit).is_stable())
    }

    /// The rates, in the direction of the fastest ray and around it, with ln |G| below `limit`.
    pub fn rates_below(&self, factor: &Factor, limit: f64) -> Option<(f64, f64)> {
        let &(near, far) = self.rays.iter().max_by(|a, b| a.1.norm().total_cmp(&b.1.norm()))?;
        let holds = |rate: f64| factor.log_modulus(far * (rate / far.norm())) < limit;
        let edge = |from: f64, sign: f64| {
            // Offsets in ln rate double while tiny, then lie close enough to see a narrow gap.
            let next = |offset: &f64| Some(1.013 * offset + offset.min(1e-4));
            let offsets = successors(Some(1e-9), next).take_while(|&offset| offset < 165.0);
            let rates = offsets.map(|offset| from * (sign * offset).exp());
            let (inside, outside) = rates
                .clone()
                .zip(rates.skip(1))
                .find(|&(_, next)| !holds(next))
                .unwrap_or((0.0, 0.0));
            bisect(inside, outside, holds)
        };
        Some((edge(near.norm(), -1.0), edge(far.norm(), 1.0)))
    }
}

/// Problems that are planned together stand for those in between, whose fast eigenvalues lie on the way
/// from one's to the other's. These are points along the ways from each to the nearest of the other.
pub(super) fn between(one: &[Complex], other: &[Complex]) -> Vec<Complex> {
    /// In ln λ: close enough that the cover joins them.
    const SPACING: f64 = NEAR / 2.0;
    let [one, other] = [one, other].map(|values| {
        let decaying = values.iter().filter(|value| value.re < 0.0);
        let mut logs: Vec<_> =
            decaying.map(|value| Complex::new(value.norm().ln(), angle(value))).collect();
        let cell = |log: &Complex| [log.re, log.im].map(|part| (2.0 * part / SPACING) as i64);
        logs.sort_by_key(cell);
        logs.dedup_by_key(|log| cell(log));
        logs
    });
    let mut points = Vec::new();
    for (starts, ends) in [(&one, &other), (&other, &one)] {
        for start in starts {
            let ways = ends.iter().map(|end| end - start);
            let way = ways.min_by(|a, b| a.norm().total_cmp(&b.norm())).unwrap_or_default();
            let parts = (way.norm() / SPACING).ceil();
            let logs = (1..parts as usize).map(|part| start + way * (part as f64 / parts));
            points.extend(logs.map(|log| -log.exp().conj()));
        }
    }
    points
}

/// From the negative real axis.
fn angle(value: &Complex) -> f64 {
    value.im.abs().atan2(-value.re)
}
