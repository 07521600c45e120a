//! Stabilized steps of order 4, with any number of stages s.
//!
//! As in Abdulle's ROCK4, s − 4 stages follow the recurrence of orthogonal polynomials, which damps all that is stiff.
//! A Runge-Kutta step of four stages then makes up the order. The polynomials here are Jacobi's, with α = 8 and
//! β = −1/2. They need no tables, and are stable to h|λ| = 0.33 s², where ROCK4 gets to 0.35 s².

#[cfg(not(feature = "std"))]
use num_traits::Float;

use crate::adaptive::Step;
use crate::state::{State, clear, copy, largest, scalar};

/// The stable interval has the length as² − b.
const INTERVAL: (f64, f64) = (0.33, 2.5);

/// The least number of stages that is stable up to this h|λ|.
pub(super) fn stages(stiffness: f64) -> u32 {
    (((stiffness + INTERVAL.1) / INTERVAL.0).sqrt() as u32).max(4).saturating_add(1)
}

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Coefficients {
    /// The stages of the recurrence.
    degree: u32,
    /// Maps the stable interval onto that of the polynomials.
    shrink: f64,
    /// The tableau of the last stages, whose nodes count from the start of the whole step.
    a: [[f64; 4]; 4],
    b: [f64; 4],
    c: [f64; 4],
    /// The weights of their slopes, and of that at the end, in the error estimate.
    error: [f64; 5],
}

impl Coefficients {
    pub fn new(stages: u32) -> Self {
        let ((a, b), degree) = (INTERVAL, stages - 4);
        let shrink = 2.0 / (a * f64::from(stages).powi(2) - b);
        let mut all = Self { degree, shrink, ..Self::default() };
        // The elementary weights of the eight trees up to order 4, and their latest increments.
        let (mut weights, mut increments) = ([0.0; 8], [0.0; 8]);
        for stage in 0..degree {
            let ([c, u, v, w, ..], (momentum, length)) = (weights, all.recurrence(stage));
            for (tree, slope) in [1.0, c, c * c, u, c * c * c, c * u, v, w].into_iter().enumerate()
            {
                increments[tree] = momentum * increments[tree] + length * slope;
                weights[tree] += increments[tree];
            }
        }
        all.finish(weights);
        all
    }

    /// κ and μ in Dⱼ₊₁ = κDⱼ + μhF(Yⱼ), Yⱼ₊₁ = Yⱼ + Dⱼ₊₁.
    #[inline(always)]
    fn recurrence(&self, stage: u32) -> (f64, f64) {
        let (j, alpha) = (f64::from(stage), 8.0);
        let sum = 2.0 * j + alpha - 0.5;
        let common = (sum + 2.0) / ((j + alpha + 0.5) * (j + alpha + 1.0) * sum);
        (j * (j - 0.5) * common, self.shrink / 2.0 * sum * (sum + 1.0) * common)
    }

    /// Solves the order conditions for the last stages, after a recurrence with these elementary weights.
    fn finish(&mut self, [c, u, v, w, ccc, cu, av, aw]: [f64; 8]) {
        // Σb, Σbc, Σbc² and Σbc³ of the last stages alone.
        let r0 = 1.0 - c;
        let r1 = 0.5 - u - c * r0;
        let r2 = 1.0 / 3.0 - v - c * (c * r0 + 2.0 * r1);
        let r3 = 0.25 - ccc - c * (c * (c * r0 + 3.0 * r1) + 3.0 * r2);
        // ΣbAc, ΣbcAc, ΣbAc² and ΣbAAc.
        let ac = 1.0 / 6.0 - w - u * r0 - c * r1;
        let cac = 0.125 - cu - c * (1.0 / 6.0 - w) - u * r1 - c * r2;
        let acc = 1.0 / 12.0 - av - v * r0 - c * (c * r1 + 2.0 * ac);
        let aac = 1.0 / 24.0 - aw - w * r0 - u * r1 - c * ac;

        // Two nodes are free. The rest follows as for Kutta's classical methods.
        let (c2, c3) = (r0 / 3.0, 2.0 * r0 / 3.0);
        let b4_a43 = (acc - c2 * ac) / (c3 * (c3 - c2));
        let ac3 = aac / b4_a43;
        let ratio = ac3 / (c3 * (c3 - c2));
        let c4 = (cac - ratio * (r3 - c2 * r2)) / (ac - ratio * (r2 - c2 * r1));
        let weight = |own: f64, p: f64, q: f64| {
            (r3 - (p + q) * r2 + p * q * r1) / (own * (own - p) * (own - q))
        };
        let (b2, b3, b4) = (weight(c2, c3, c4), weight(c3, c2, c4), weight(c4, c2, c3));
        let (ac4, a43) = ((ac - b3 * ac3) / b4, b4_a43 / b4);
        let (a32, a42) = (ac3 / c2, (ac4 - a43 * c3) / c2);
        self.a = [
            [0.0; 4],
            [c2, 0.0, 0.0, 0.0],
            [c3 - a32, a32, 0.0, 0.0],
            [c4 - a42 - a43, a42, a43, 0.0],
        ];
        (self.b, self.c) = ([r0 - b2 - b3 - b4, b2, b3, b4], [c, c + c2, c + c3, c + c4]);

        // The one combination that vanishes up to order 3, scaled to about the error of the step's cubic curve.
        let [p3, p4, p5] = [c3, c4, r0].map(|node| node * (node - c2));
        let (e3, e4, e5) = (p4 * r1 - p5 * ac4, p5 * ac3 - p3 * r1, p3 * ac4 - p4 * ac3);
        let e2 = -(e3 * c3 + e4 * c4 + e5 * r0) / c2;
        let scale = 1.0 / (384.0 * (e4 * a43 * ac3 + e5 * ac));
        self.error = [-e2 - e3 - e4 - e5, e2, e3, e4, e5].map(|weight| scale * weight);
    }

    /// Writes the end of the `step`, and leaves the last stages' slopes in the buffers.
    pub fn step<X: State, E>(
        &self,
        f: &mut dyn FnMut(f64, &X, &mut X) -> Result<(), E>,
        &mut Step { s, h, ref start, ref mut end, .. }: &mut Step<X>,
        [k1, k2, k3, k4]: &mut [X; 4],
    ) -> Result<(), E> {
        let (mut elapsed, mut pace) = (0.0, 0.0);
        copy(&mut end.x, &start.x);
        clear(k2);
        for stage in 0..self.degree {
            let (momentum, length) = self.recurrence(stage);
            pace = momentum * pace + length * h;
            elapsed += pace;
            let [momentum, length] = [momentum, length * h].map(scalar::<X::Scalar>);
            let slope = if stage == 0 { &start.slope } else { &*k1 };
            let moving = end.x.components_mut().iter_mut().zip(k2.components_mut());
            for ((y, increment), &slope) in moving.zip(slope.components()) {
                *increment = momentum * *increment + length * slope;
                *y = *y + *increment;
            }
            f(s + elapsed, &end.x, k1)?;
        }
        // Until the end has a slope, that is where the stages lie.
        let (Self { a, b, c, .. }, (y, stage)) = (self, (&mut end.x, &mut end.slope));
        write(stage, sums([1.0, h * a[1][0]], [y, k1]));
        f(s + h * c[1], stage, k2)?;
        write(stage, sums([1.0, h * a[2][0], h * a[2][1]], [y, k1, k2]));
        f(s + h * c[2], stage, k3)?;
        write(stage, sums([1.0, h * a[3][0], h * a[3][1], h * a[3][2]], [y, k1, k2, k3]));
        f(s + h * c[3], stage, k4)?;
        write(stage, sums([1.0, h * b[0], h * b[1], h * b[2], h * b[3]], [y, k1, k2, k3, k4]));
        core::mem::swap(y, stage);
        f(s + h, y, stage)
    }

    /// That step's error in tolerances.
    pub fn error<X: State>(
        &self,
        Step { h, end, scale, .. }: &Step<X>,
        [k1, k2, k3, k4]: &[X; 4],
    ) -> f64 {
        let errors = sums(self.error, [k1, k2, k3, k4, &end.slope]);
        h * largest(errors.zip(scale.inverse.components()).map(|(error, &weight)| error * weight))
    }
}

/// The components of a weighted sum of `terms`, in one pass: on a large grid, memory sets the pace.
#[inline(always)]
fn sums<X: State, const K: usize>(
    weights: [f64; K],
    terms: [&X; K],
) -> impl Iterator<Item = X::Scalar> {
    let (weights, length) = (weights.map(scalar::<X::Scalar>), terms[0].components().len());
    let terms = terms.map(|term| &term.components()[..length]);
    (0..length).map(move |i| {
        (1..K).fold(weights[0] * terms[0][i], |sum, k| sum + weights[k] * terms[k][i])
    })
}

#[inline(always)]
fn write<X: State>(x: &mut X, values: impl Iterator<Item = X::Scalar>) {
    x.components_mut().iter_mut().zip(values).for_each(|(x, value)| *x = value);
}

#[cfg(test)]
#[test]
fn every_length_has_its_order_and_is_stable() {
    let end = |all: &Coefficients, f: &dyn Fn(f64) -> f64, h: f64| {
        crate::adaptive::fixture::at_start(
            |_| 0.0,
            1.0,
            |_, step| {
                (step.h, step.start.slope) = (h, f(1.0));
                let f = &mut |_, &x: &f64, dx: &mut f64| {
                    *dx = f(x);
                    Ok::<_, ()>(())
                };
                all.step(f, step, &mut [0.0; 4]).map(|()| step.end.x).unwrap()
            },
        )
    };
    for stiffness in (0..45).map(|k| 1.2_f64.powi(k)) {
        let all = Coefficients::new(stages(stiffness));
        let mut rates = (0..=1000).map(|k| stiffness * (f64::from(k) / 1000.0).powi(2));
        assert!(rates.all(|rate| end(&all, &|x| -rate * x, 1.0).abs() <= 1.0), "{all:?}");
        let [long, short] = [0.04_f64, 0.02]
            .map(|h| end(&all, &|x| 1.0 + x * x, h) - (1.0 + h.tan()) / (1.0 - h.tan()));
        assert!((long / short).log2() > 4.8, "{all:?}");
    }
}
