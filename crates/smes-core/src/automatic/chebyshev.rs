//! Second-order Runge-Kutta-Chebyshev steps (Sommeijer, Shampine and Verwer, 1998).
//!
//! s stages are stable along the real axis up to about 0.65 s², so they need no gap.

#[cfg(not(feature = "std"))]
use num_traits::Float;

use super::control::{exp2, log2};
use super::work::{Estimate, Work};
use crate::problem::{Evaluator, Halt, Settings, System};
use crate::state::{State, add_scaled, clear, combine, rounding, scalar, update, with_scratch};
use crate::tableau::ExplicitTableau;

/// Stages squared, for each unit of h·|λ|; with 20 % to spare, since the radius is an estimate.
const STAGES_SQUARED: f64 = 1.54 * 1.2;

/// The damping 2/13 keeps the stable strip from pinching shut.
const DAMPING: f64 = 2.0 / 13.0;

/// The error estimate falls like h to this power.
pub(super) const POWER: usize = 3;

/// The stages that a step `h` needs at the spectral `radius`.
#[inline]
pub(super) fn stages(h: f64, radius: f64) -> u32 {
    ((1.0 + STAGES_SQUARED * h * radius).sqrt() as u32).saturating_add(1)
}

/// The longest step for the spectral `radius`: rounding grows with the square of the stages.
pub(super) fn longest_step<X: State>(settings: &Settings, radius: f64) -> f64 {
    let squared = (settings.rtol.max(1e-12) / (10.0 * rounding::<X::Scalar>())).clamp(25.0, 1e6);
    squared / (STAGES_SQUARED * radius)
}

/// The Chebyshev polynomial Tⱼ and its first two derivatives at w₀, for j and j − 1.
#[derive(Clone, Copy)]
struct Recurrence {
    w0: f64,
    now: [f64; 3],
    before: [f64; 3],
}

impl Recurrence {
    fn at_first(w0: f64) -> Self {
        Self { w0, now: [w0, 1.0, 0.0], before: [1.0, 0.0, 0.0] }
    }

    #[inline(always)]
    fn next(self) -> Self {
        let Self { w0, now: [t, slope, bend], before } = self;
        let now = [
            2.0 * w0 * t - before[0],
            2.0 * (t + w0 * slope) - before[1],
            2.0 * (2.0 * slope + w0 * bend) - before[2],
        ];
        Self { w0, now, before: self.now }
    }
}

/// The method of the latest step, which most steps share with the one before.
#[derive(Debug)]
pub(super) struct Chebyshev<X> {
    stages: u32,
    /// Its stability polynomial is a + b Tₛ(w₀ + w₁z).
    w0: f64,
    w1: f64,
    scratch: [X; 4],
}

impl<X: State> Chebyshev<X> {
    #[inline(always)]
    pub fn new(like: &X) -> Self {
        Self { stages: 0, w0: 0.0, w1: 0.0, scratch: core::array::from_fn(|_| like.clone()) }
    }

    #[inline(never)]
    fn set(&mut self, stages: u32) {
        let w0 = 1.0 + DAMPING / f64::from(stages).powi(2);
        let last = (1..stages).fold(Recurrence::at_first(w0), |polynomial, _| polynomial.next());
        (self.stages, self.w0, self.w1) = (stages, w0, last.now[1] / last.now[2]);
    }
}

impl<M: ExplicitTableau, X: State> Work<M, X> {
    pub(super) fn chebyshev_step<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        h: f64,
    ) -> Result<Estimate, Halt> {
        let radius = self.spectrum.modulus(0);
        self.chebyshev_stages(f, h, stages(h, radius))?;
        f.call(self.s + h, &self.there.x, &mut self.there.slope)?;
        Ok(Estimate { radius, ..Estimate::of(self.chebyshev_error(f, h)) })
    }

    /// The length that accuracy would allow here, from the accepted step `h` of another kind.
    pub(super) fn chebyshev_length<S: System<X>>(&mut self, f: &Evaluator<X, S>, h: f64) -> f64 {
        // The step's ends have changed places.
        let length = 0.9 * h * exp2(-log2(self.chebyshev_error(f, -h) + 1e-10) / POWER as f64);
        length.min(longest_step::<X>(f.settings, self.spectrum.modulus(0)))
    }

    /// The same before there is such a step, from the time that the state takes to change.
    pub(super) fn guess_chebyshev_length<S: System<X>>(&self, f: &Evaluator<X, S>) -> f64 {
        let (size, time_scale) = self.size_and_time_scale(f);
        let length = time_scale * exp2(-log2(size) / POWER as f64);
        length.min(longest_step::<X>(f.settings, self.spectrum.modulus(0)))
    }

    /// 0.8 (X₀ − X₁) + 0.4 h (F₀ + F₁), in tolerances.
    #[inline(always)]
    fn chebyshev_error<S: System<X>>(&mut self, f: &Evaluator<X, S>, h: f64) -> f64 {
        let Self { here, there, error, .. } = self;
        combine(error, &here.x, &there.x, |_, x, y| scalar::<X::Scalar>(0.8) * (x - y));
        add_scaled(error, 0.4 * h, &here.slope);
        add_scaled(error, 0.4 * h, &there.slope);
        // At second order the global error falls more slowly than the tolerance, unless this rises.
        let tolerance = if f.settings.rtol > 0.0 { f.settings.rtol } else { f.settings.atol_of(0) };
        let strictness = exp2(log2(1e-4 / tolerance).max(0.0) / 3.0);
        strictness * self.error_norm(f)
    }

    /// Leaves the step's end in `there.x`. Stage j is X + bⱼZⱼ, with bⱼ = Tⱼ″ / Tⱼ′² and
    ///
    /// Zⱼ = 2w₀Zⱼ₋₁ − Zⱼ₋₂ + 2w₁h (Fⱼ₋₁ / bⱼ₋₁ − (1 / bⱼ₋₁ − Tⱼ₋₁) F₀).
    #[inline(always)]
    fn chebyshev_stages<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        h: f64,
        stages: u32,
    ) -> Result<(), Halt> {
        let Self { s, here, there, chebyshev, .. } = self;
        if chebyshev.stages != stages {
            chebyshev.set(stages);
        }
        let (stages, w0, reach) = (chebyshev.stages, chebyshev.w0, h * chebyshev.w1);
        let mut polynomial = Recurrence::at_first(w0);
        with_scratch::<X, _, _>(
            &mut chebyshev.scratch,
            #[inline(always)]
            |[older, old, y, slope]| {
                // b₁ = b₂
                let (mut b, mut inverse_b) = (1.0 / (4.0 * w0 * w0), 4.0 * w0 * w0);
                let mut elapsed = reach * b;
                clear(older);
                update(old, &here.slope, |_, slope| scalar::<X::Scalar>(reach) * slope);
                for _ in 1..stages {
                    combine(y, &here.x, old, |_, x, old| x + scalar::<X::Scalar>(b) * old);
                    f.call(*s + elapsed, y, slope)?;
                    let on_start = 2.0 * reach * (polynomial.now[0] - inverse_b);
                    let [on_old, on_start] = [2.0 * w0, on_start].map(scalar::<X::Scalar>);
                    combine(older, old, &here.slope, |older, old, start| {
                        on_old * old - older + on_start * start
                    });
                    add_scaled(older, 2.0 * reach * inverse_b, slope);
                    core::mem::swap(older, old);
                    polynomial = polynomial.next();
                    let [_, first, second] = polynomial.now;
                    let (ratio, inverse) = (second / first, 1.0 / (first * second));
                    (b, inverse_b) = (ratio * second * inverse, first * first * first * inverse);
                    elapsed = reach * ratio;
                }
                combine(&mut there.x, &here.x, old, |_, x, old| x + scalar::<X::Scalar>(b) * old);
                Ok(())
            },
        )
    }
}
