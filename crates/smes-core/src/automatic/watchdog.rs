//! Ends a run that crawls for a reason that no step length cures.

use super::damped::OFFSET;
use super::work::Work;
use crate::error::Error;
use crate::problem::{Evaluator, Halt, System, raise_to_zero};
use crate::state::{State, add_scaled, copy, value};
use crate::tableau::ExplicitTableau;

/// Attempts between two looks; a look at a smooth F costs three evaluations.
const INTERVAL: u32 = 100;

/// A run with fewer steps than this ahead of it is left to finish.
const CRAWL: f64 = 1e5;

/// A jump of F just ahead at this many looks, net of those without, is chatter if it traps the state.
const SIGHTINGS: u32 = 4;

/// Jumps that the state passes through are chatter only if they stay in sight for this many attempts,
/// at a pace that leaves `HOPELESS` steps to go. Passing one alone takes dozens of tiny steps.
const STREAK: u32 = 2000;
const HOPELESS: f64 = 1e7;

/// A difference that survives this many halvings of its distance is a jump.
const HALVINGS: usize = 24;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Jump {
    Passed,
    /// The slope beyond it leads straight back.
    Traps,
}

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Watchdog {
    attempts: u32,
    not_finite: u32,
    sightings: u32,
    /// The time of the first of those, and the attempts since.
    first_sighting: f64,
    streak: u32,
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
        self.streak += self.attempts;
        (self.attempts, self.not_finite) = (0, 0);
        let jump = if steps_ahead > CRAWL { jump_ahead(f, work, h)? } else { None };
        let time = f.time(work.s);
        if self.sightings == 0 {
            (self.first_sighting, self.streak) = (time, 0);
        }
        self.sightings = match jump {
            Some(_) => SIGHTINGS.min(self.sightings + 1),
            None => self.sightings.saturating_sub(1),
        };
        let mut is_chatter = self.sightings == SIGHTINGS && jump == Some(Jump::Traps);
        if self.streak >= STREAK {
            let mean_step = (time - self.first_sighting).abs() / f64::from(self.streak);
            is_chatter |= f.remaining(work.s) > HOPELESS * mean_step;
            self.sightings = 0;
        }
        if is_chatter { Err(f.fail(Error::Chatter { time: self.first_sighting })) } else { Ok(()) }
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

/// The jump of F within a few steps along the slope, at a fixed time.
fn jump_ahead<M: ExplicitTableau, X: State, S: System<X>>(
    f: &mut Evaluator<X, S>,
    work: &mut Work<M, X>,
    h: f64,
) -> Result<Option<Jump>, Halt> {
    let Work { s, here, there, scale, stages, error: slope, .. } = work;
    let (near_slope, far_slope) = (&mut there.slope, &mut there.acceleration);
    let probe = &mut stages.state;
    let place = |probe: &mut X, reach: f64| {
        copy(probe, &here.x);
        add_scaled(probe, reach, &here.slope);
    };
    let mut bisect = || {
        let (mut near, mut far) = (0.0, 4.0 * h);
        f.probe(*s, &here.x, near_slope)?;
        place(probe, far);
        f.probe(*s, probe, far_slope)?;
        let jump = scale.distance(near_slope, far_slope);
        for _ in 0..HALVINGS {
            if scale.distance(near_slope, far_slope) <= (0.7 * jump).max(0.1 / h) {
                return Ok(None);
            }
            let middle = (near + far) / 2.0;
            place(probe, middle);
            f.probe(*s, probe, slope)?;
            if scale.distance(near_slope, slope) > scale.distance(slope, far_slope) {
                far = middle;
                copy(far_slope, slope);
            } else {
                near = middle;
                copy(near_slope, slope);
            }
        }
        // Much longer than what is left of the bracket, and too short to meet another jump.
        let onward = h / 1000.0;
        place(probe, far);
        add_scaled(probe, onward, far_slope);
        f.probe(*s + onward, probe, slope)?;
        let is_back = scale.distance(near_slope, slope) < scale.distance(slope, far_slope);
        Ok(Some(if is_back { Jump::Traps } else { Jump::Passed }))
    };
    match bisect() {
        Err(Halt::NotFinite) => Ok(None),
        outcome => outcome,
    }
}
