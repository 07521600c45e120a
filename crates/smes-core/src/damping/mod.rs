//! Turns a state near the slow manifold into a slope that is free of fast modes.
//!
//! Small steps run until the fast modes are gone. That moves along the manifold too, so the
//! sequence is then extrapolated *back to the time it started from*.

mod extrapolation;
mod sweep;
mod walker;

use extrapolation::{Extrapolation, HIGHEST_DEGREE, Nodes};
use sweep::SmallStep;
pub(crate) use sweep::Sweep;
use walker::Walker;

use crate::problem::{Evaluator, Halt, System};
use crate::scale::Scale;
use crate::spectrum::{Root, Site};
use crate::state::{
    State, add_scaled, clear, combine, copy, rounding, scalar, value, with_scratch,
};

/// h times the error of a slope may be this many tolerances.
const SETTLED: f64 = 0.1;

/// Damping gives up after this many sweeps, or once a sweep multiplies the error by `DIVERGING`.
const MOST_SWEEPS: usize = 16;
const DIVERGING: f64 = 3.0;

/// A small step confirms its root if it leaves under this share of a fast slope that exceeds the
/// slow one.
const LEFT: f64 = 0.01;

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
    /// The degree of the extrapolation; and that for inner stages, which yield no state.
    degree: usize,
    inner_degree: usize,
    /// The error allowed in a slope.
    tolerance: f64,
    /// The size of the slow slope, and of its change over the step.
    pace: f64,
    /// The rounding noise in F, for each unit of the state.
    noise: f64,
}

/// The buffers of one damping.
#[derive(Debug, Clone)]
struct Scratch<X> {
    walker: Walker<X>,
    slopes: Extrapolation<X>,
    states: Extrapolation<X>,
    earlier_slope: X,
    /// The slope and the state, extrapolated back; and that slope a sweep earlier.
    slope: X,
    state: X,
    earlier_result: X,
}

/// The small steps of one large step, and what they find out about their roots.
#[derive(Debug)]
struct Course {
    sweep: Sweep,
    demand: Demand,
    /// For one real root: the small step, as the latest damping found it.
    tuned: Option<f64>,
    /// There is one root or one pair, which is too far left to stop decaying unseen.
    is_lone: bool,
    /// Steps are whole multiples of the time's rounding, where that changes them little.
    rounds_steps: bool,
    /// The latest local time at which a small step confirmed its root.
    confirmed: f64,
    /// Every damping so far has contracted as the roots predict.
    is_as_predicted: bool,
}

#[derive(Debug)]
pub(crate) struct Damper<X> {
    course: Course,
    scratch: Scratch<X>,
    /// The local time, the state and F where the latest damping for a state, or a stall, ended.
    tail: (f64, X, X),
    /// The latest damped state X̃ that was asked for.
    pub state: X,
    /// An estimate of X″ on the manifold. Each damping uses it, and leaves a new one.
    pub acceleration: X,
    /// The rounding noise in the latest slope.
    pub noise: f64,
}

impl<X: State> Damper<X> {
    #[inline(always)]
    pub fn new(like: &X) -> Self {
        let course = Course {
            sweep: Sweep::new(like.components().len()),
            demand: Demand::default(),
            tuned: None,
            is_lone: false,
            rounds_steps: false,
            confirmed: 0.0,
            is_as_predicted: false,
        };
        let scratch = Scratch {
            walker: Walker::new(like),
            slopes: Extrapolation::new(like),
            states: Extrapolation::new(like),
            earlier_slope: like.clone(),
            slope: like.clone(),
            state: like.clone(),
            earlier_result: like.clone(),
        };
        let tail = (0.0, like.clone(), like.clone());
        Self { course, scratch, tail, state: like.clone(), acceleration: like.clone(), noise: 0.0 }
    }

    /// Freezes the `roots` for a large step of length `h`, in which the slow slope has the size
    /// `pace`, and a forecast of the acceleration misses by about `bend`. `norm` is that of the scaled Jacobian.
    #[inline(always)]
    pub fn prepare(
        &mut self,
        roots: &[Root],
        norm: f64,
        h: f64,
        (pace, bend): (f64, f64),
    ) -> Result<(), Refusal> {
        let course = &mut self.course;
        if roots.iter().any(|root| root.re >= 0.0) {
            return Err(Refusal::Unstable);
        }
        if !course.sweep.plan(roots) {
            return Err(Refusal::Stall);
        }
        course.tuned = matches!(roots, [root] if root.im == 0.0).then_some(course.sweep.length);
        course.is_lone = matches!(roots, [root] if root.re < -5.0 * LEFT * root.modulus);
        (course.confirmed, course.is_as_predicted) = (f64::NEG_INFINITY, true);
        // Each degree lowers the drift's share in the slope by about the sweep's length over h.
        let (ratio, mut degree) = (1.2 * course.sweep.length / h, 0);
        let mut drift = 1.2 * course.sweep.length * pace;
        while degree < HIGHEST_DEGREE && drift > SETTLED {
            (degree, drift) = (degree + 1, drift * ratio);
        }
        let noise = 2.0 * rounding::<X::Scalar>() * norm;
        // A forecast of the acceleration can take that drift out, for one sweep less.
        let inner_degree =
            if degree == 1 && 1.2 * course.sweep.length * h * bend <= SETTLED { 0 } else { degree };
        course.demand = Demand { degree, inner_degree, tolerance: SETTLED / h, pace, noise };
        Ok(())
    }

    /// The error that a step `h` owes to a forecast of the acceleration that missed by `bend`.
    #[inline(always)]
    pub fn forecast_error(&self, h: f64, bend: f64) -> f64 {
        if self.needs_forecast() { 1.2 * self.course.sweep.length * h * bend } else { 0.0 }
    }

    /// Whether inner stages rely on the [`acceleration`](Self::acceleration) that they are given.
    #[inline(always)]
    pub fn needs_forecast(&self) -> bool {
        self.course.demand.inner_degree < self.course.demand.degree
    }

    /// The evaluations of one sweep.
    pub fn sweep_evaluations(&self) -> usize {
        self.course.sweep.evaluations
    }

    /// Whether the dampings since [`prepare`](Self::prepare) show that a lone root has stayed
    /// where it was, up to the local time `s`.
    #[inline(always)]
    pub fn confirms_root(&self, s: f64) -> bool {
        self.course.is_as_predicted && self.course.confirmed >= s
    }

    /// Where the latest damping for a state ended: on the manifold, with F known.
    #[inline(always)]
    pub fn tail(&self) -> Site<'_, X> {
        Site { s: self.tail.0, x: &self.tail.1, slope: &self.tail.2 }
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
        let Course { demand, tuned, rounds_steps, .. } = self.course;
        let is_quick = tuned.is_some() && !rounds_steps;
        macro_rules! at_degree {
            ($degree:expr) => {
                match is_quick {
                    true => self.damp_to::<$degree, true, S>(f, scale, from, slope, STATE),
                    false => self.damp_to::<$degree, false, S>(f, scale, from, slope, STATE),
                }
            };
        }
        match if STATE { demand.degree } else { demand.inner_degree } {
            0 => at_degree!(0),
            1 => at_degree!(1),
            2 => at_degree!(2),
            3 => at_degree!(3),
            _ => at_degree!(HIGHEST_DEGREE),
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
        let tuned = self.course.tuned;
        let outcome = self.damp::<true, S>(f, scale, from, slope);
        self.course.tuned = tuned;
        outcome
    }

    /// `QUICK` leaves out all that one real root does not need.
    #[inline(never)]
    fn damp_to<const DEGREE: usize, const QUICK: bool, S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        scale: &Scale<X>,
        from: Site<X>,
        slope: &mut X,
        wants_state: bool,
    ) -> Result<(), Refusal> {
        let Self { course, scratch, tail, state, acceleration, noise } = self;
        with_scratch::<X, _, _>(
            scratch,
            #[inline(always)]
            |scratch| {
                let settled = scratch.settle::<DEGREE, QUICK, S>(
                    f,
                    course,
                    scale,
                    (from, acceleration),
                    wants_state,
                )?;
                let walker = &scratch.walker;
                if wants_state || settled.is_none() {
                    tail.0 = walker.origin + walker.elapsed;
                    copy(&mut tail.1, &walker.x);
                    copy(&mut tail.2, &walker.slope);
                    copy(state, &scratch.state);
                }
                let span;
                (span, *noise) = settled.ok_or(Refusal::Stall)?;
                copy(slope, &scratch.slope);
                if DEGREE == 0 && wants_state {
                    clear(acceleration);
                } else if DEGREE > 0 {
                    let rate: X::Scalar = scalar(1.0 / span);
                    combine(
                        acceleration,
                        &walker.slope,
                        &scratch.earlier_slope,
                        |_, now, before| (now - before) * rate,
                    );
                }
                Ok(())
            },
        )
    }

    /// At a late time t itself is rounded, so a forced F sees other steps than the state takes. After
    /// a failed step, one call tells whether that matters; if so, small steps are rounded likewise.
    #[cold]
    pub fn check_time_rounding<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        scale: &Scale<X>,
    ) -> Result<(), Halt> {
        let (Course { sweep, demand, rounds_steps, .. }, (s, x, slope)) =
            (&mut self.course, &self.tail);
        let (tick, earlier) = (f64::EPSILON * f.time(*s).abs(), &mut self.scratch.earlier_slope);
        if tick / sweep.length * demand.pace > demand.tolerance + self.noise && !*rounds_steps {
            match f.probe(s.min(f.length()) - 2.0 * tick, x, earlier) {
                Ok(()) => *rounds_steps = scale.distance(slope, earlier) > demand.tolerance,
                Err(Halt::NotFinite) => {}
                Err(Halt::Final) => return Err(Halt::Final),
            }
        }
        Ok(())
    }
}

impl<X: State> Scratch<X> {
    /// Sweeps until the extrapolated slope has settled. Returns the last sweep's length and the
    /// rounding noise in that slope, or `None` for a stall.
    #[inline(always)]
    fn settle<const DEGREE: usize, const QUICK: bool, S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        course: &mut Course,
        scale: &Scale<X>,
        (from, acceleration): (Site<X>, &X),
        wants_state: bool,
    ) -> Result<Option<(f64, f64)>, Halt> {
        self.walker.start(f, &from)?;
        for &step in if QUICK { &[] } else { course.sweep.preamble() } {
            self.walker.step(f, course.rounded(f, from.s, step), acceleration)?;
        }
        let mut nodes = Nodes::<DEGREE>::new(self.walker.elapsed, course.sweep.length);
        self.slopes.start::<DEGREE>(&self.walker.slope);
        copy(&mut self.slope, &self.walker.slope);
        if wants_state {
            core::hint::cold_path();
            self.walker.trace_back::<DEGREE>(&mut self.state);
            self.states.start::<DEGREE>(&self.state);
        }
        let (noise, mut earlier_gap) = (course.demand.noise * scale.norm(from.x), 0.0);
        for sweeps in 1..MOST_SWEEPS {
            let began = self.walker.elapsed;
            self.sweep_once::<QUICK, S>(f, course, scale, (&from, acceleration), sweeps)?;
            nodes.push(self.walker.elapsed);
            copy(&mut self.earlier_result, &self.slope);
            copy(&mut self.slope, &self.walker.slope);
            self.slopes.push(&nodes, &mut self.slope);
            if DEGREE == 0 {
                add_scaled(&mut self.slope, -self.walker.elapsed, acceleration);
            }
            if wants_state {
                core::hint::cold_path();
                self.walker.trace_back::<DEGREE>(&mut self.state);
                self.states.push(&nodes, &mut self.state);
            }
            if sweeps <= DEGREE {
                continue;
            }
            // The gap is the error of the earlier slope; this one's is smaller by the contraction.
            let gap = scale.distance(&self.slope, &self.earlier_result);
            let allowed = course.demand.tolerance + noise * nodes.gain;
            if gap <= allowed || gap * gap <= allowed * earlier_gap {
                course.is_as_predicted &= sweeps <= DEGREE + 2;
                return Ok(Some((self.walker.elapsed - began, noise * nodes.gain)));
            }
            if sweeps > DEGREE + 1 && gap >= DIVERGING * earlier_gap {
                break;
            }
            earlier_gap = gap;
        }
        Ok(None)
    }

    #[inline(always)]
    fn sweep_once<const QUICK: bool, S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        course: &mut Course,
        scale: &Scale<X>,
        (from, acceleration): (&Site<X>, &X),
        sweeps: usize,
    ) -> Result<(), Halt> {
        copy(&mut self.earlier_slope, &self.walker.slope);
        let tuned = [SmallStep { length: course.tuned.unwrap_or(0.0), inner: 0.0 }];
        if QUICK {
            self.walker.step(f, tuned[0], acceleration)?;
        } else {
            for &step in if course.tuned.is_some() { &tuned } else { course.sweep.steps() } {
                self.walker.step(f, course.rounded(f, from.s, step), acceleration)?;
            }
        }
        // The fast slope before and after the sweep, if it is still there.
        let is_moving = !course.is_as_predicted && course.tuned.is_some();
        if sweeps == 1 && (QUICK || course.is_lone) || sweeps == 2 && is_moving {
            let before = scale.differences(&self.earlier_slope, from.slope).map(value);
            let after = scale.differences(&self.walker.slope, from.slope).map(value);
            let add = |sums: [f64; 3], (b, a)| [sums[0] + b * b, sums[1] + a * b, sums[2] + a * a];
            course.observe(from.s, before.zip(after).fold([-0.0; 3], add));
        }
        Ok(())
    }
}

impl Course {
    #[inline(always)]
    fn rounded<X: State, S: System<X>>(
        &self,
        f: &Evaluator<X, S>,
        s: f64,
        step: SmallStep,
    ) -> SmallStep {
        if self.rounds_steps { step.rounded(f.time(s).abs()) } else { step }
    }

    /// Takes the products of the fast slope before and after a sweep on a lone root. The root has
    /// moved if a share is left that stands out from the slow slope's own change; for a real root,
    /// that share gives it anew.
    #[inline(always)]
    fn observe(&mut self, s: f64, [before, product, after]: [f64; 3]) {
        let slow = self.demand.pace * self.demand.pace;
        if after <= 4.0 * slow {
            let is_clear = before > slow && after < LEFT * LEFT * before;
            self.confirmed = if is_clear { s } else { self.confirmed };
            return;
        }
        self.is_as_predicted = false;
        if product * product > 4.0 * slow * before
            && (-2.0 * before..0.7 * before).contains(&product)
        {
            self.tuned = self.tuned.map(|length| length * before / (before - product));
        }
    }
}
