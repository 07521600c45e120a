//! Turns a state near the slow manifold into a slope that is free of fast modes.
//!
//! Small steps run until the fast modes are gone. That moves along the manifold too, so the
//! sequence is then extrapolated *back to the time it started from*.

mod course;
mod extrapolation;
mod scratch;
mod sweep;
mod walker;

use course::Course;
use extrapolation::HIGHEST_DEGREE;
use scratch::Scratch;
pub(crate) use sweep::Sweep;

use crate::problem::{Evaluator, Halt, System};
use crate::scale::Scale;
use crate::spectrum::Site;
use crate::state::{State, clear, combine, copy, scalar, with_scratch};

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

#[derive(Debug)]
pub(crate) struct Damper<X> {
    pub course: Course,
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
        let (course, scratch) = (Course::new(like.components().len()), Scratch::new(like));
        let tail = (0.0, like.clone(), like.clone());
        Self { course, scratch, tail, state: like.clone(), acceleration: like.clone(), noise: 0.0 }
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
