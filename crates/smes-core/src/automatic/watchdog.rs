//! Ends a run that crawls for a reason that no step length cures.

use super::damped::OFFSET;
use super::work::Work;
use crate::error::Error;
use crate::problem::{Evaluator, Halt, System, raise_to_zero};
use crate::state::{State, combine, copy, scalar, value};
use crate::tableau::ExplicitTableau;

/// Attempts between two looks; a look at a smooth F costs three evaluations.
const INTERVAL: u32 = 100;

/// A run with fewer steps than this ahead of it is left to finish.
const CRAWL: f64 = 1e5;

/// A jump of F just ahead at this many looks, net of those without, is chatter.
const SIGHTINGS: u32 = 4;

/// A difference that survives this many halvings of its distance is a jump.
const HALVINGS: usize = 24;

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Watchdog {
    attempts: u32,
    not_finite: u32,
    sightings: u32,
    first_sighting: f64,
    /// The tolerances added by raising components to zero, in an unbroken run of steps.
    raised: f64,
}

impl Watchdog {
    /// Takes an attempt at a step of length `h`.
    #[inline(always)]
    pub fn watch<M: ExplicitTableau, X: State, S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        work: &mut Work<M, X>,
        h: f64,
        was_not_finite: bool,
    ) -> Result<(), Halt> {
        self.attempts += 1;
        self.not_finite += u32::from(was_not_finite);
        // While a jump is in sight, the looks come sooner.
        let is_due = self.attempts >= if self.sightings > 0 { INTERVAL / 10 } else { INTERVAL };
        if is_due { self.look(f, work, h, was_not_finite) } else { Ok(()) }
    }

    #[cold]
    fn look<M: ExplicitTableau, X: State, S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        work: &mut Work<M, X>,
        h: f64,
        was_not_finite: bool,
    ) -> Result<(), Halt> {
        let steps_ahead = f.remaining(work.s) / h;
        // The state sits at the edge of F's domain, and only steps too short to move it pass.
        if self.not_finite >= INTERVAL / 5 && steps_ahead > CRAWL * CRAWL {
            return if was_not_finite { Err(Halt::NotFinite) } else { Ok(()) };
        }
        (self.attempts, self.not_finite) = (0, 0);
        if steps_ahead > CRAWL && sees_jump(f, work, h)? {
            if self.sightings == 0 {
                self.first_sighting = f.time(work.s);
            }
            self.sightings += 2;
        }
        self.sightings = self.sightings.saturating_sub(1);
        if self.sightings >= SIGHTINGS {
            return Err(f.fail(Error::Chatter { time: self.first_sighting }));
        }
        Ok(())
    }

    /// Raises the declared components of the step's end to zero. True if that changed any.
    #[cold]
    pub fn raise<M: ExplicitTableau, X: State, S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        work: &mut Work<M, X>,
    ) -> Result<bool, Halt> {
        let (x, weights) = (work.there.x.components(), work.scale.inverse.components());
        let depths = f.settings.non_negative.iter().map(|&i| (i, -value(x[i] * weights[i])));
        let Some((component, depth)) = depths.max_by(|a, b| a.1.total_cmp(&b.1)) else {
            return Ok(false);
        };
        // Noise around zero is far below the tolerance; a slope that points down adds up.
        self.raised = if depth > 0.02 { self.raised + depth } else { 0.9 * self.raised };
        if self.raised > OFFSET {
            let (time, value) = (f.time(work.s), value(x[component]));
            return Err(f.fail(Error::Negative { time, component, value }));
        }
        Ok(raise_to_zero(&mut work.there.x, &f.settings.non_negative))
    }
}

/// Whether F jumps within a few steps along the slope, at a fixed time.
fn sees_jump<M: ExplicitTableau, X: State, S: System<X>>(
    f: &mut Evaluator<X, S>,
    work: &mut Work<M, X>,
    h: f64,
) -> Result<bool, Halt> {
    let Work { s, here, there, scale, stages, error: middle_slope, .. } = work;
    let (near_slope, far_slope) = (&mut there.slope, &mut there.acceleration);
    let mut slope_at = |reach: f64, slope: &mut X| {
        let reach: X::Scalar = scalar(reach);
        combine(&mut stages.state, &here.x, &here.slope, |_, x, slope| x + reach * slope);
        f.probe(*s, &stages.state, slope)
    };
    let mut bisect = || {
        let (mut near, mut far) = (0.0, 4.0 * h);
        slope_at(near, near_slope)?;
        slope_at(far, far_slope)?;
        let jump = scale.distance(near_slope, far_slope);
        for _ in 0..HALVINGS {
            if scale.distance(near_slope, far_slope) <= (0.7 * jump).max(0.1 / h) {
                return Ok(false);
            }
            let middle = (near + far) / 2.0;
            slope_at(middle, middle_slope)?;
            if scale.distance(near_slope, middle_slope) > scale.distance(middle_slope, far_slope) {
                far = middle;
                copy(far_slope, middle_slope);
            } else {
                near = middle;
                copy(near_slope, middle_slope);
            }
        }
        Ok(true)
    };
    match bisect() {
        Err(Halt::NotFinite) => Ok(false),
        outcome => outcome,
    }
}
