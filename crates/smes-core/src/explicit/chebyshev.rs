//! Second-order Runge-Kutta-Chebyshev steps (Sommeijer, Shampine and Verwer, 1998).
//!
//! s stages are stable along the real axis up to about 0.65 s², so they need no gap. A huge system may take the steps
//! of order 4 in `orthogonal` instead. Those go much further, until their last stages magnify the stiff modes' errors.

#[cfg(not(feature = "std"))]
use num_traits::Float;

use super::orthogonal::{self, Coefficients};
use crate::adaptive::{AdaptiveMethod, Estimate, Refusal, SlopeSource, Step, WITHIN_ERROR, root};
use crate::curve::Curve;
use crate::problem::{AnyEvaluator, Evaluator, Halt, Settings, System};
use crate::spectrum::Spectrum;
use crate::state::{State, clear, combine, copy, largest, rounding, scalar, update, with_scratch};
use crate::stats::Stats;

/// Stages squared, for each unit of h·|λ|; with 20 % to spare, since the radius is an estimate.
const STAGES_SQUARED: f64 = 1.54 * 1.2;

/// The damping 2/13 keeps the stable strip from pinching shut.
const DAMPING: f64 = 2.0 / 13.0;

/// The stable strip is thin: eigenvalues must lie within this angle of the negative real axis.
const WIDEST_ANGLE: f64 = 0.1;

/// The eigenvalues are renewed after this many attempts, as in RKC, and after a rejection.
const RENEWAL: u32 = 25;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Order {
    Second,
    Fourth,
}

/// The stages that a step `h` needs at the spectral `radius`.
fn stages(order: Order, h: f64, radius: f64) -> u32 {
    match order {
        Order::Second => ((1.0 + STAGES_SQUARED * h * radius).sqrt() as u32).saturating_add(1),
        Order::Fourth => orthogonal::stages(1.1 * h * radius),
    }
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

/// w₀ and w₁ for so many `stages`.
fn shifts(stages: u32) -> (f64, f64) {
    let w0 = 1.0 + DAMPING / f64::from(stages).powi(2);
    let last = (1..stages).fold(Recurrence::at_first(w0), |polynomial, _| polynomial.next());
    (w0, last.now[1] / last.now[2])
}

#[derive(Debug)]
pub(crate) struct ChebyshevSteps<X> {
    pub order: Order,
    /// The h|λ| at which the stiff modes, and not the motion, made the error of the latest step of order 4.
    pub held_down_at: Option<f64>,
    /// The stages of the latest step, which most steps share with the one before. Its stability
    /// polynomial is a + b Tₛ(w₀ + w₁z).
    stages: u32,
    w0: f64,
    w1: f64,
    /// Rounding grows with the square of the stages, which must not pass this.
    most_stages_squared: f64,
    most_fourth_stiffness: f64,
    /// At second order the global error falls more slowly than the tolerance, unless each step's
    /// estimate is multiplied by this.
    strictness: f64,
    /// The attempts that are left before the eigenvalues are renewed.
    until_renewal: u32,
    was_rejected: bool,
    buffers: [X; 4],
}

impl<X: State> AdaptiveMethod<X> for ChebyshevSteps<X> {
    fn error_power(&self) -> usize {
        if self.order == Order::Second { 3 } else { 4 }
    }

    fn start<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        step: &mut Step<X>,
        h: f64,
    ) -> Result<f64, Refusal<S::Error>> {
        step.evaluate_start(&mut f.erased())?;
        (self.until_renewal, self.was_rejected) = (RENEWAL, false);
        Ok(h)
    }

    fn longest_step(&self, step: &Step<X>) -> f64 {
        self.most_stiffness(self.order) / step.spectrum().radius()
    }

    fn attempt<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        step: &mut Step<X>,
    ) -> Result<Estimate, Refusal<S::Error>> {
        // Right after a renewal, the eigenvalues are not what a rejection comes from.
        if self.until_renewal == 0 || self.was_rejected && self.until_renewal < RENEWAL - 2 {
            step.update_spectrum(&mut f.erased())?;
            self.until_renewal = RENEWAL;
        }
        (self.until_renewal, self.was_rejected) = (self.until_renewal - 1, true);
        let radius = step.spectrum().radius();
        let stages = stages(self.order, step.h, radius);
        step.end.source = SlopeSource::Evaluated;
        if self.order == Order::Fourth {
            return Ok(Estimate::new(
                self.step_of_fourth_order(&mut f.erased(), step, stages)?,
                4,
                radius,
            ));
        }
        self.take_stages(f, step, stages)?;
        f.call(step.end_time(), &step.end.x, &mut step.end.slope)?;
        step.weigh_end(f.settings, f.clock);
        Ok(Estimate::new(self.error(step), self.error_power(), radius))
    }

    fn accept(&mut self, _: &mut Step<X>, stats: &mut Stats) {
        self.was_rejected = false;
        stats.chebyshev_steps += 1;
    }

    fn interpolate<S: System<X>>(
        &mut self,
        _: &mut Evaluator<X, S>,
        Step { h, start, end, .. }: &Step<X>,
        curve: &mut Curve<X>,
    ) -> Result<bool, Halt<S::Error>> {
        curve.line(&start.x, &end.x);
        curve.leave_with(*h, &start.slope);
        curve.arrive_with(*h, &end.slope);
        Ok(true)
    }
}

impl<X: State> ChebyshevSteps<X> {
    #[inline(always)]
    pub fn new(settings: &Settings, like: &X) -> Self {
        let tolerance = if settings.rtol > 0.0 { settings.rtol } else { settings.atol_of(0) };
        let roundings = settings.rtol.max(1e-12) / rounding::<X::Scalar>();
        Self {
            order: Order::Second,
            held_down_at: None,
            stages: 0,
            w0: 0.0,
            w1: 0.0,
            most_stages_squared: (roundings / 10.0).clamp(25.0, 1e6),
            most_fourth_stiffness: root(roundings, 4),
            strictness: root((1e-4 / tolerance).max(1.0), 3),
            until_renewal: 0,
            was_rejected: false,
            buffers: core::array::from_fn(|_| like.clone()),
        }
    }

    /// The evaluations of a step `h`; `None` unless there are eigenvalues that it is stiff on, all in
    /// the stable strip.
    pub fn evaluations(order: Order, spectrum: &Spectrum, h: f64) -> Option<f64> {
        let mut stiff =
            spectrum.eigenvalues.iter().filter(|value| value.modulus * h > 1.0).peekable();
        let suits =
            stiff.peek().is_some() && stiff.all(|value| value.im < -WIDEST_ANGLE * value.re);
        suits.then(|| f64::from(stages(order, h, spectrum.radius())))
    }

    /// The h|λ| up to which rounding stays well below the tolerance. At order 4 it grows like (hλ)⁴ / 1000.
    pub fn most_stiffness(&self, order: Order) -> f64 {
        match order {
            Order::Second => self.most_stages_squared / STAGES_SQUARED,
            Order::Fourth => self.most_fourth_stiffness,
        }
    }

    /// Takes the step, and returns its error.
    #[inline(never)]
    fn step_of_fourth_order<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        step: &mut Step<X>,
        stages: u32,
    ) -> Result<f64, Halt<E>> {
        let coefficients = Coefficients::new(stages);
        coefficients.step(&mut |s, x, dx| f.call_anywhere(s, x, dx), step, &mut self.buffers)?;
        step.weigh_end(f.settings, f.clock);
        let error = coefficients.error(step, &self.buffers);
        let is_held_down = WITHIN_ERROR * error > step.scale.distance(&step.start.x, &step.end.x);
        self.held_down_at = is_held_down.then(|| step.h * step.spectrum().radius());
        Ok(error)
    }

    /// By how much the estimate overstates each step's error.
    pub fn strictness(&self) -> f64 {
        self.strictness
    }

    /// 0.8 (X₀ − X₁) + 0.4 h (F₀ + F₁), in tolerances.
    fn error(&self, Step { h, start, end, scale, .. }: &Step<X>) -> f64 {
        let [on_states, on_slopes] = [0.8, 0.4 * *h].map(scalar::<X::Scalar>);
        let slopes = start.slope.components().iter().zip(end.slope.components());
        let terms = scale.differences(&start.x, &end.x).zip(slopes).zip(scale.inverse.components());
        let errors =
            terms.map(|((gap, (&a, &b)), &weight)| on_states * gap + on_slopes * (a + b) * weight);
        self.strictness * largest(errors)
    }

    /// Leaves the step's end in `step.end.x`. Stage j is X + bⱼZⱼ, with bⱼ = Tⱼ″ / Tⱼ′² and
    ///
    /// Zⱼ = 2w₀Zⱼ₋₁ − Zⱼ₋₂ + 2w₁h (Fⱼ₋₁ / bⱼ₋₁ − (1 / bⱼ₋₁ − Tⱼ₋₁) F₀).
    #[inline(always)]
    fn take_stages<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        Step { s, h, start, end, .. }: &mut Step<X>,
        stages: u32,
    ) -> Result<(), Halt<S::Error>> {
        if self.stages != stages {
            (self.stages, (self.w0, self.w1)) = (stages, shifts(stages));
        }
        let (w0, w1_h) = (self.w0, *h * self.w1);
        let mut polynomial = Recurrence::at_first(w0);
        with_scratch::<X, _, _>(
            &mut self.buffers,
            #[inline(always)]
            |[older, old, y, slope]| {
                // b₁ = b₂
                let (mut b, mut inverse_b) = (1.0 / (4.0 * w0 * w0), 4.0 * w0 * w0);
                let mut elapsed = w1_h * b;
                clear(older);
                update(old, &start.slope, |_, slope| scalar::<X::Scalar>(w1_h) * slope);
                combine(y, &start.x, old, |_, x, old| x + scalar::<X::Scalar>(b) * old);
                for _ in 1..stages {
                    f.call(*s + elapsed, y, slope)?;
                    let on_start = 2.0 * w1_h * (polynomial.now[0] - inverse_b);
                    let on_slope = 2.0 * w1_h * inverse_b;
                    polynomial = polynomial.next();
                    let [_, first, second] = polynomial.now;
                    let (ratio, inverse) = (second / first, 1.0 / (first * second));
                    (b, inverse_b) = (ratio * second * inverse, first * first * first * inverse);
                    elapsed = w1_h * ratio;
                    let weights = [2.0 * w0, on_start, on_slope, b];
                    next_stage([older, y], [old, &start.slope, slope, &start.x], weights);
                    core::mem::swap(older, old);
                }
                copy(&mut end.x, y);
                Ok(())
            },
        )
    }
}

/// Turns Zⱼ₋₂ into Zⱼ and writes stage j, in one pass: on a large grid, memory sets the pace.
#[inline(always)]
fn next_stage<X: State>([older, y]: [&mut X; 2], inputs: [&X; 4], weights: [f64; 4]) {
    let [on_old, on_start, on_slope, b] = weights.map(scalar::<X::Scalar>);
    let older = older.components_mut();
    let y = &mut y.components_mut()[..older.len()];
    let [old, start_slope, slope, x] = inputs;
    let (old, start_slope) = (&old.components()[..y.len()], &start_slope.components()[..y.len()]);
    let (slope, x) = (&slope.components()[..y.len()], &x.components()[..y.len()]);
    for i in 0..y.len() {
        older[i] = on_old * old[i] - older[i] + on_start * start_slope[i] + on_slope * slope[i];
        y[i] = x[i] + b * older[i];
    }
}
