//! Turns a state near the slow manifold into a slope that is free of fast modes.
//!
//! Small steps run until the fast modes are gone. That moves along the manifold too, so the
//! sequence is then extrapolated *back to the time it started from*.

mod extrapolation;
mod sweep;

use extrapolation::{Extrapolation, HIGHEST_DEGREE, Nodes};
use sweep::SmallStep;
pub(crate) use sweep::Sweep;

use crate::problem::{Evaluator, Halt, System};
use crate::scale::Scale;
use crate::spectrum::{Root, Site};
use crate::state::{State, add_scaled, clear, combine, copy, rounding, scalar, value};

/// h times the error of a slope may be this many tolerances.
const SETTLED: f64 = 0.1;

/// Damping gives up after this many sweeps, or once a sweep multiplies the error by `DIVERGING`.
const MOST_SWEEPS: usize = 16;
const DIVERGING: f64 = 3.0;

/// Why a step could not be taken.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Refusal {
    Halt(Halt),
    /// The small steps do not converge, or would be too many.
    Stall,
    /// Damping would pass over a fast transient that is still alive.
    Layer,
    /// A root to be damped does not decay.
    Unstable,
    /// The fast roots changed too much within the step.
    RootsMoved,
    /// A component declared non-negative fell below −atol.
    Negative,
}

impl From<Halt> for Refusal {
    #[inline(always)]
    fn from(halt: Halt) -> Self {
        Self::Halt(halt)
    }
}

/// What one large step asks of its dampings.
#[derive(Debug, Clone, Copy, Default)]
struct Demand {
    degree: usize,
    /// The error allowed in a slope.
    tolerance: f64,
    /// The size of the slow slope, and of its change over the step.
    pace: f64,
    /// The rounding noise in F, for each unit of the state.
    noise: f64,
}

/// Where the small steps stand.
#[derive(Debug)]
struct Walker<X> {
    origin: f64,
    elapsed: f64,
    x: X,
    slope: X,
    inner: X,
    inner_slope: X,
    /// Steps are whole multiples of the time's rounding, where that changes them little.
    rounds_steps: bool,
}

#[derive(Debug)]
pub(crate) struct Damper<X> {
    sweep: Sweep,
    demand: Demand,
    /// For one real root: the small step, as the latest damping found it.
    tuned: Option<f64>,
    walker: Walker<X>,
    slopes: Extrapolation<X>,
    states: Extrapolation<X>,
    earlier_slope: X,
    earlier_result: X,
    /// The latest damped state X̃, if it was asked for.
    pub state: X,
    /// An estimate of X″ on the manifold. Each damping uses it, and leaves a new one.
    pub acceleration: X,
    /// The rounding noise in the latest slope.
    pub noise: f64,
}

impl<X: State> Damper<X> {
    pub fn new(like: &X) -> Self {
        let [x, slope, inner, inner_slope] = core::array::from_fn(|_| like.clone());
        Self {
            sweep: Sweep::new(like.components().len()),
            demand: Demand::default(),
            tuned: None,

            walker: Walker {
                origin: 0.0,
                elapsed: 0.0,
                x,
                slope,
                inner,
                inner_slope,
                rounds_steps: false,
            },
            slopes: Extrapolation::new(like),
            states: Extrapolation::new(like),
            earlier_slope: like.clone(),
            earlier_result: like.clone(),
            state: like.clone(),
            acceleration: like.clone(),
            noise: 0.0,
        }
    }

    /// Freezes the `roots` for a large step of length `h`, in which the slow slope has the size
    /// `pace`. `norm` is that of the scaled Jacobian.
    #[inline(always)]
    pub fn prepare(&mut self, roots: &[Root], norm: f64, h: f64, pace: f64) -> Result<(), Refusal> {
        if roots.iter().any(|root| root.re >= 0.0) {
            return Err(Refusal::Unstable);
        }
        if !self.sweep.plan(roots) {
            return Err(Refusal::Stall);
        }
        self.tuned = matches!(roots, [root] if root.im == 0.0).then_some(self.sweep.length);
        // Each degree lowers the drift's share in the slope by about the sweep's length over h.
        let (ratio, mut degree) = (1.2 * self.sweep.length / h, 0);
        let mut drift = ratio * h * pace;
        while degree < HIGHEST_DEGREE && drift > SETTLED {
            (degree, drift) = (degree + 1, drift * ratio);
        }
        let noise = 2.0 * rounding::<X::Scalar>() * norm;
        self.demand = Demand { degree, tolerance: SETTLED / h, pace, noise };
        Ok(())
    }

    /// The evaluations of one sweep.
    pub fn sweep_evaluations(&self) -> usize {
        self.sweep.evaluations.0
    }

    /// Where the latest damping ended: on the manifold, with F known.
    #[inline(always)]
    pub fn tail(&self) -> Site<'_, X> {
        let walker = &self.walker;
        Site { s: walker.origin + walker.elapsed, x: &walker.x, slope: &walker.slope }
    }

    /// Writes the slope of the manifold's point that attracts `from`, at the same time. The slope
    /// in `from` is a nearby slow one. With `STATE`, that point is left in [`state`](Self::state).
    #[inline(always)]
    pub fn damp<const STATE: bool, S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        scale: &Scale<X>,
        from: Site<X>,
        slope: &mut X,
    ) -> Result<(), Refusal> {
        match self.demand.degree {
            0 => self.damp_to::<0, S>(f, scale, from, slope, STATE),
            1 => self.damp_to::<1, S>(f, scale, from, slope, STATE),
            2 => self.damp_to::<2, S>(f, scale, from, slope, STATE),
            3 => self.damp_to::<3, S>(f, scale, from, slope, STATE),
            _ => self.damp_to::<HIGHEST_DEGREE, S>(f, scale, from, slope, STATE),
        }
    }

    /// [`damp`](Self::damp) for output: the same state always gives the same result.
    pub fn damp_aside<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        scale: &Scale<X>,
        from: Site<X>,
        slope: &mut X,
    ) -> Result<(), Refusal> {
        let tuned = self.tuned;
        let outcome = self.damp::<true, S>(f, scale, from, slope);
        self.tuned = tuned;
        outcome
    }

    #[inline(never)]
    fn damp_to<const DEGREE: usize, S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        scale: &Scale<X>,
        from: Site<X>,
        slope: &mut X,
        wants_state: bool,
    ) -> Result<(), Refusal> {
        self.walker.start(f, &from)?;
        self.walker.walk(f, self.sweep.preamble(), &self.acceleration)?;
        let mut nodes = Nodes::<DEGREE>::new(self.walker.elapsed, self.sweep.length);
        self.slopes.start::<DEGREE>(&self.walker.slope);
        copy(slope, &self.walker.slope);
        if wants_state {
            self.walker.trace_back::<DEGREE>(&mut self.state);
            self.states.start::<DEGREE>(&self.state);
        }
        let (noise, mut earlier_gap) = (self.demand.noise * scale.norm(from.x), 0.0);
        for sweeps in 1..MOST_SWEEPS {
            let began = self.walker.elapsed;
            self.sweep_once(f, scale, from.slope, sweeps)?;
            nodes.push(self.walker.elapsed);
            copy(&mut self.earlier_result, slope);
            copy(slope, &self.walker.slope);
            self.slopes.push(&nodes, slope);
            if wants_state {
                self.walker.trace_back::<DEGREE>(&mut self.state);
                self.states.push(&nodes, &mut self.state);
            }
            if sweeps <= DEGREE {
                continue;
            }
            // The gap is the error of the earlier slope; this one's is smaller by the contraction.
            let gap = scale.distance(slope, &self.earlier_result);
            self.noise = noise * nodes.gain;
            let allowed = self.demand.tolerance + self.noise;
            let diverges = sweeps > DEGREE + 1 && gap >= DIVERGING * earlier_gap;
            if gap <= allowed || gap * gap <= allowed * earlier_gap {
                self.renew_acceleration::<DEGREE>(self.walker.elapsed - began);
                return Ok(());
            }
            if diverges {
                break;
            }
            earlier_gap = gap;
        }
        Err(Refusal::Stall)
    }

    #[inline(always)]
    fn sweep_once<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        scale: &Scale<X>,
        slow_slope: &X,
        sweeps: usize,
    ) -> Result<(), Halt> {
        copy(&mut self.earlier_slope, &self.walker.slope);
        let Some(length) = self.tuned else {
            return self.walker.walk(f, self.sweep.steps(), &self.acceleration);
        };
        self.walker.step(f, SmallStep { length, inner: 0.0 }, &self.acceleration)?;
        if sweeps <= 2 {
            self.retune(scale, slow_slope, length);
        }
        Ok(())
    }

    /// One real root has moved since it was estimated if the step left a share of the fast slope.
    /// That share gives the root anew, where it stands out from the slow slope's own change.
    #[inline(always)]
    fn retune(&mut self, scale: &Scale<X>, slow_slope: &X, length: f64) {
        let before = scale.differences(&self.earlier_slope, slow_slope).map(value);
        let after = scale.differences(&self.walker.slope, slow_slope).map(value);
        let (square, product) = before
            .zip(after)
            .fold((0.0, 0.0), |(square, product), (b, a)| (square + b * b, product + a * b));
        let stands_out = product * product > 4.0 * self.demand.pace * self.demand.pace * square;
        if stands_out && (-2.0 * square..0.7 * square).contains(&product) {
            self.tuned = Some(length * square / (square - product));
        }
    }

    /// At a late time t itself is rounded, so a forced F sees other steps than the state takes. After
    /// a failed step, one call tells whether that matters; if so, small steps are rounded likewise.
    #[cold]
    pub fn check_time_rounding<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        scale: &Scale<X>,
    ) -> Result<(), Halt> {
        let Walker { origin, elapsed, x, slope, inner_slope, rounds_steps, .. } = &mut self.walker;
        let tick = f64::EPSILON * f.time(*origin).abs();
        let could_matter =
            tick / self.sweep.length * self.demand.pace > self.demand.tolerance + self.noise;
        if could_matter && !*rounds_steps {
            match f.probe((*origin + *elapsed).min(f.length()) - 2.0 * tick, x, inner_slope) {
                Ok(()) => {
                    *rounds_steps = scale.distance(slope, inner_slope) > self.demand.tolerance
                }
                Err(Halt::NotFinite) => {}
                Err(Halt::Final) => return Err(Halt::Final),
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn renew_acceleration<const DEGREE: usize>(&mut self, span: f64) {
        if DEGREE == 0 {
            return clear(&mut self.acceleration);
        }
        let rate: X::Scalar = scalar(1.0 / span);
        let (now, before) = (&self.walker.slope, &self.earlier_slope);
        combine(&mut self.acceleration, now, before, |_, now, before| (now - before) * rate);
    }
}

impl<X: State> Walker<X> {
    #[inline(always)]
    fn start<S: System<X>>(&mut self, f: &mut Evaluator<X, S>, from: &Site<X>) -> Result<(), Halt> {
        (self.origin, self.elapsed) = (from.s, 0.0);
        copy(&mut self.x, from.x);
        f.call(from.s, &self.x, &mut self.slope)
    }

    #[inline(always)]
    fn walk<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        steps: &[SmallStep],
        acceleration: &X,
    ) -> Result<(), Halt> {
        steps.iter().try_for_each(|&step| self.step(f, step, acceleration))
    }

    /// A real root: X ← X + bF + (b²/2) A.
    /// A pair: X ← X + bF + r (F(t + r, X + rF + (r²/2) A) − F) + (b²/2 − r²) A.
    ///
    /// Without the A terms the steps leave the manifold where it curves, which the fast direction
    /// turns into an error that no estimate sees.
    #[inline(always)]
    fn step<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        step: SmallStep,
        acceleration: &X,
    ) -> Result<(), Halt> {
        let SmallStep { length: b, inner: r } =
            if self.rounds_steps { step.rounded(f.time(self.origin).abs()) } else { step };
        let advance = |x: &mut X, slope: &X, by: f64, bend: f64| {
            let (by, bend): (X::Scalar, X::Scalar) = (scalar(by), scalar(bend));
            combine(x, slope, acceleration, |x, slope, a| x + (bend * a + by * slope));
        };
        if r != 0.0 {
            copy(&mut self.inner, &self.x);
            advance(&mut self.inner, &self.slope, r, r * r / 2.0);
            f.call(self.origin + (self.elapsed + r), &self.inner, &mut self.inner_slope)?;
            let r: X::Scalar = scalar(r);
            combine(&mut self.x, &self.inner_slope, &self.slope, |x, far, near| {
                x + r * (far - near)
            });
        }
        advance(&mut self.x, &self.slope, b, b * b / 2.0 - r * r);
        self.elapsed += b;
        f.stats.small_steps += 1;
        f.call(self.origin + self.elapsed, &self.x, &mut self.slope)
    }

    /// X − sF/2 extrapolates to the same state as X does, one order better; X − sF, at degree 0.
    #[inline(always)]
    fn trace_back<const DEGREE: usize>(&self, state: &mut X) {
        copy(state, &self.x);
        add_scaled(
            state,
            if DEGREE == 0 { -self.elapsed } else { -self.elapsed / 2.0 },
            &self.slope,
        );
    }
}
