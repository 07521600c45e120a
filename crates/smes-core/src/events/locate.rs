//! Finds the zero crossings of one function g(θ) over a step.

use alloc::vec::Vec;

/// The intervals that a step is sampled in. Within the tolerance, a solution turns
/// a few times in a step at most.
pub(super) const INTERVALS: usize = 8;

/// A function that starts at zero is probed from 8⁻¹² of the step upward, to see it leave.
const LADDER: u32 = 12;

/// A share θ of the step, and g there.
#[derive(Debug, Clone, Copy)]
pub(super) struct Point {
    pub theta: f64,
    pub value: f64,
}

/// A change of side: g has not left `side` at `before`, and has at `after`. With a side of 0
/// it is no crossing.
#[derive(Debug, Clone, Copy)]
pub(super) struct Bracket {
    pub side: f64,
    pub before: Point,
    pub after: Point,
    /// Where the curve was moved onto the slow manifold to locate it.
    pub projected_at: Option<f64>,
    /// Narrowing did not bring g near zero.
    pub is_jump: bool,
}

/// Lists the evenly spaced `samples` in `points`, with more where a crossing could hide.
pub(super) fn gather(
    samples: &[f64; INTERVALS + 1],
    starts_at_zero: bool,
    points: &mut Vec<Point>,
    g: &mut impl FnMut(f64) -> f64,
) {
    let theta = |index: usize| index as f64 / INTERVALS as f64;
    points.clear();
    points
        .extend((0..=INTERVALS).map(|index| Point { theta: theta(index), value: samples[index] }));
    for rung in (2..=LADDER).filter(|_| starts_at_zero) {
        let theta = 1.0 / 8_u64.pow(rung) as f64;
        points.push(Point { theta, value: g(theta) });
    }
    for middle in 1..INTERVALS {
        let sign = samples[middle].signum();
        let [left, centre, right] = [middle - 1, middle, middle + 1].map(|at| sign * samples[at]);
        // The parabola through three samples of one sign: does it turn near zero, close by?
        let curvature = left - 2.0 * centre + right;
        let vertex = (left - right) / (2.0 * curvature);
        let lowest = centre - curvature * vertex * vertex / 2.0;
        if left.min(right) > 0.0
            && curvature > 0.0
            && vertex.abs() <= 1.0
            && lowest < curvature / 4.0
        {
            points.extend(dip(theta(middle - 1), theta(middle + 1), sign, g));
        }
    }
    points.sort_unstable_by(|a, b| a.theta.total_cmp(&b.theta));
}

/// The last point at which g has a value, between one where it has and a share `outside` of its domain.
pub(super) fn edge_of_domain(
    mut inside: Point,
    mut outside: f64,
    g: &mut impl FnMut(f64) -> f64,
) -> Point {
    while outside - inside.theta > f64::EPSILON {
        let theta = inside.theta.midpoint(outside);
        match g(theta) {
            value if value.is_nan() => outside = theta,
            value => inside = Point { theta, value },
        }
    }
    inside
}

/// Descends sign · g between two samples, until it is negative.
fn dip(mut left: f64, mut right: f64, sign: f64, g: &mut impl FnMut(f64) -> f64) -> Option<Point> {
    // At a smooth minimum, 1e-6 of the step in θ is 1e-12 in g.
    while right - left > 1e-6 {
        let [a, b] = [0.45, 0.55].map(|share| left + share * (right - left));
        let (at_a, at_b) = (g(a), g(b));
        let (theta, value);
        (left, right, theta, value) =
            if sign * at_a < sign * at_b { (left, b, a, at_a) } else { (a, right, b, at_b) };
        if sign * value < 0.0 {
            return Some(Point { theta, value });
        }
    }
    None
}

impl Bracket {
    /// No crossing, at one point.
    pub fn at(point: Point) -> Self {
        Self { side: 0.0, before: point, after: point, projected_at: None, is_jump: false }
    }

    /// The values of g that rounding in a located crossing's time leaves open; none, at a jump.
    pub fn zero_band(self) -> f64 {
        if self.is_jump { 0.0 } else { 2.0 * self.spread() }
    }

    fn spread(self) -> f64 {
        self.before.value.abs() + self.after.value.abs()
    }

    /// A crossing is reported where g is exactly zero, or else just after it.
    pub fn reported(self) -> f64 {
        if self.before.value == 0.0 { self.before.theta } else { self.after.theta }
    }

    /// Narrows the bracket to `resolution` plus rounding: secant steps, each followed by a
    /// bisection if it did not halve the bracket.
    pub fn narrow(mut self, resolution: f64, g: &mut impl FnMut(f64) -> f64) -> Self {
        if self.after.value == 0.0 {
            return Self { before: self.after, ..self };
        }
        let spread = self.spread();
        let (mut older, mut newer, mut bisects) = (self.before, self.after, false);
        loop {
            let (low, high) = (self.before.theta, self.after.theta);
            let least = resolution + f64::EPSILON * high + 1e-30;
            if high - low <= 2.0 * least {
                return Self { is_jump: self.spread() > 1e-6 * spread, ..self };
            }
            let slope = (newer.value - older.value) / (newer.theta - older.theta);
            let secant = newer.theta - newer.value / slope;
            let theta = if bisects || !(low..=high).contains(&secant) {
                (low + high) / 2.0
            } else {
                secant.clamp(low + least, (high - least).max(low + least))
            };
            (older, newer) = (newer, Point { theta, value: g(theta) });
            *(if self.side * newer.value < 0.0 { &mut self.after } else { &mut self.before }) =
                newer;
            let converges = newer.value.abs() < older.value.abs() / 4.0;
            bisects = !converges && self.after.theta - self.before.theta > (high - low) / 2.0;
        }
    }
}
