//! Second-order Runge-Kutta-Chebyshev steps (Sommeijer, Shampine and Verwer, 1998).
//!
//! s stages are stable along the real axis up to about 0.65 s², so they need no gap.

#[cfg(not(feature = "std"))]
use num_traits::Float;

use crate::automatic::control::root;
use crate::automatic::step::{Estimate, Outlook, Quote, Refusal, Shared, StepKind};
use crate::curve::Curve;
use crate::problem::{Evaluator, Halt, Settings, System};
use crate::spectrum::Spectrum;
use crate::state::{State, clear, combine, copy, largest, rounding, scalar, update, with_scratch};
use crate::stats::Stats;

/// Stages squared, for each unit of h·|λ|; with 20 % to spare, since the radius is an estimate.
const STAGES_SQUARED: f64 = 1.54 * 1.2;

/// The damping 2/13 keeps the stable strip from pinching shut.
const DAMPING: f64 = 2.0 / 13.0;

/// The error estimate falls like h to this power.
const POWER: usize = 3;

/// The stable strip is thin: eigenvalues must lie within this angle of the negative real axis.
const WIDEST_ANGLE: f64 = 0.1;

/// The fewest and the most steps between two estimates of the eigenvalues. Within these, the next is
/// due when the radius will have risen by `RISE`, which the stages have to spare, or fallen by `FALL`.
const RENEWAL: (f64, f64) = (15.0, 100.0);
const RISE: f64 = 0.1;
const FALL: f64 = 0.3;

/// A rejection renews the eigenvalues too, unless they are fewer steps old than this.
const FRESH: f64 = 3.0;

/// A try that fails costs about this many evaluations.
const RISK: f64 = 60.0;

/// The stages that a step `h` needs at the spectral `radius`.
#[inline]
fn stages(h: f64, radius: f64) -> u32 {
    ((1.0 + STAGES_SQUARED * h * radius).sqrt() as u32).saturating_add(1)
}

/// Whether there are eigenvalues that limit a step `h`, all in the stable strip.
fn is_nearly_real(spectrum: &Spectrum, h: f64) -> bool {
    let mut stiff = spectrum.eigenvalues.iter().filter(|value| value.modulus * h > 1.0).peekable();
    stiff.peek().is_some() && stiff.all(|value| value.im < -WIDEST_ANGLE * value.re)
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

    #[inline]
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
pub(in crate::automatic) struct ChebyshevStep<X> {
    /// The stages of the latest step, which most steps share with the one before. Its stability
    /// polynomial is a + b Tₛ(w₀ + w₁z).
    stages: u32,
    w0: f64,
    w1: f64,
    /// Rounding grows with the square of the stages, which must not pass this.
    most_stages_squared: f64,
    /// At second order the global error falls more slowly than the tolerance, unless each step's
    /// estimate is multiplied by this.
    strictness: f64,
    /// The attempts since the eigenvalues were renewed, and how many call for that again.
    spectrum_age: f64,
    renewal: f64,
    suits_spectrum: bool,
    was_rejected: bool,
    buffers: [X; 4],
}

impl<X: State> StepKind<X> for ChebyshevStep<X> {
    #[inline]
    fn quote(&self, shared: &Shared<X>, outlook: &Outlook) -> Option<Quote> {
        let radius = shared.spectrum.radius();
        let accurate = match outlook.accepted {
            _ if outlook.is_present => return None,
            _ if outlook.is_stability_limited => {
                let (time_scale, share) =
                    shared.start.time_scale(&shared.scale, outlook.remaining, POWER);
                (time_scale * share).max(outlook.step)
            }
            // Being of lower order, it could at best take steps as long as the present ones.
            Some(h) if STAGES_SQUARED * radius < outlook.rate_to_beat.powi(2) * h => {
                0.9 * h / root(self.error(shared, h) + 1e-10, POWER)
            }
            _ => return None,
        };
        let h = accurate.min(self.longest_step(radius));
        let (rate, step) = (f64::from(stages(h, radius)) / h, h.min(outlook.step));
        is_nearly_real(&shared.spectrum, step)
            .then_some(Quote { risk: RISK, ..Quote::new(rate, step) })
    }

    fn enter<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        shared: &mut Shared<X>,
        quote: Quote,
    ) -> Result<f64, Refusal<S::Error>> {
        shared.evaluate_start(&mut f.erased())?;
        (self.spectrum_age, self.suits_spectrum, self.was_rejected) = (0.0, true, false);
        self.renewal = RENEWAL.0;
        Ok(quote.step)
    }

    #[inline]
    fn step_range(&self, shared: &Shared<X>) -> (f64, f64) {
        let shortest = if self.suits_spectrum { 0.0 } else { f64::INFINITY };
        (shortest, self.longest_step(shared.spectrum.radius()))
    }

    #[inline]
    fn attempt<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        shared: &mut Shared<X>,
        h: f64,
    ) -> Result<Estimate, Refusal<S::Error>> {
        if self.spectrum_age >= if self.was_rejected { FRESH } else { self.renewal } {
            self.renew_spectrum(f, shared, h)?;
        }
        (self.spectrum_age, self.was_rejected) = (self.spectrum_age + 1.0, true);
        let radius = shared.spectrum.radius();
        self.take_stages(f, shared, h, stages(h, radius))?;
        f.call(shared.s + h, &shared.end.x, &mut shared.end.slope)?;
        shared.end.is_projected = false;
        shared.weigh_end(f.settings, f.clock, h);
        Ok(Estimate::new(self.error(shared, h), POWER, radius))
    }

    fn accept(&mut self, _: &mut Shared<X>, stats: &mut Stats) {
        self.was_rejected = false;
        stats.chebyshev_steps += 1;
    }

    fn interpolate(&self, Shared { start, end, .. }: &Shared<X>, h: f64, curve: &mut Curve<X>) {
        curve.line(&start.x, &end.x);
        curve.leave_with(h, &start.slope);
        curve.arrive_with(h, &end.slope);
    }
}

impl<X: State> ChebyshevStep<X> {
    #[inline(always)]
    pub fn new<M>(_method: &M, settings: &Settings, like: &X) -> Self {
        let tolerance = if settings.rtol > 0.0 { settings.rtol } else { settings.atol_of(0) };
        let roundings = settings.rtol.max(1e-12) / rounding::<X::Scalar>();
        Self {
            stages: 0,
            w0: 0.0,
            w1: 0.0,
            most_stages_squared: (roundings / 10.0).clamp(25.0, 1e6),
            strictness: root((1e-4 / tolerance).max(1.0), POWER),
            spectrum_age: 0.0,
            renewal: 0.0,
            suits_spectrum: true,
            was_rejected: false,
            buffers: core::array::from_fn(|_| like.clone()),
        }
    }

    #[cold]
    fn renew_spectrum<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        shared: &mut Shared<X>,
        h: f64,
    ) -> Result<(), Halt<S::Error>> {
        let (before, age) = (shared.spectrum.radius(), core::mem::take(&mut self.spectrum_age));
        shared.renew_spectrum(f)?;
        let radius = shared.spectrum.radius();
        let change = radius / before - 1.0;
        // The wait grows fourfold at most, since one look shows no trend.
        self.renewal =
            (age / (change / RISE).max(-change / FALL).max(0.25)).clamp(RENEWAL.0, RENEWAL.1);
        self.suits_spectrum = is_nearly_real(&shared.spectrum, h.max(2.0 / radius));
        Ok(())
    }

    #[inline]
    fn longest_step(&self, radius: f64) -> f64 {
        self.most_stages_squared / (STAGES_SQUARED * radius)
    }

    /// 0.8 (X₀ − X₁) + 0.4 h (F₀ + F₁), in tolerances. It holds for a step of any kind.
    #[inline]
    fn error(&self, Shared { start, end, scale, .. }: &Shared<X>, h: f64) -> f64 {
        let [on_states, on_slopes] = [0.8, 0.4 * h].map(scalar::<X::Scalar>);
        let slopes = start.slope.components().iter().zip(end.slope.components());
        let terms = scale.differences(&start.x, &end.x).zip(slopes).zip(scale.inverse.components());
        let errors =
            terms.map(|((gap, (&a, &b)), &weight)| on_states * gap + on_slopes * (a + b) * weight);
        self.strictness * largest(errors)
    }

    /// Leaves the step's end in `shared.end.x`. Stage j is X + bⱼZⱼ, with bⱼ = Tⱼ″ / Tⱼ′² and
    ///
    /// Zⱼ = 2w₀Zⱼ₋₁ − Zⱼ₋₂ + 2w₁h (Fⱼ₋₁ / bⱼ₋₁ − (1 / bⱼ₋₁ − Tⱼ₋₁) F₀).
    #[inline(always)]
    fn take_stages<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        Shared { s, start, end, .. }: &mut Shared<X>,
        h: f64,
        stages: u32,
    ) -> Result<(), Halt<S::Error>> {
        if self.stages != stages {
            (self.stages, (self.w0, self.w1)) = (stages, shifts(stages));
        }
        let (w0, w1_h) = (self.w0, h * self.w1);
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
