//! Tells a jump of F that traps the state, where steps would crawl for ever, from jumps that it passes.

use super::step::Shared;
use crate::error::Error;
use crate::problem::{AnyEvaluator, Halt, unless_outside_domain};
use crate::state::{State, add_scaled, copy};

/// Attempts between two looks; a look at a smooth F costs two evaluations. While a jump is in
/// sight, looks come ten times as often.
const INTERVAL: u32 = 100;

/// So many rejections bring the look forward, unless a trap is known to cause them.
const RETRIES: u32 = 20;

/// Steps crawl once it would take more than this many of them to cover the time run so far.
const CRAWL: f64 = 1e5;

/// A jump just ahead at this many looks, net of those without, is chatter if it traps the state.
const SIGHTINGS: u32 = 4;

/// Jumps that the state passes are chatter only if they stay in sight for `STREAK` attempts, at a
/// pace at which that time would take `HOPELESS` steps. Passing one alone takes dozens of tiny steps.
const STREAK: u32 = 2000;
const HOPELESS: f64 = 1e7;

/// A trap has been left behind once so many looks in a row have missed it.
const MEMORY: u32 = 20;

/// A difference in F that survives this many halvings of its distance is a jump.
const HALVINGS: usize = 24;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Jump {
    Passed,
    /// The slope beyond it leads straight back.
    Traps,
}

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct ChatterWatch {
    attempts: u32,
    retries: u32,
    /// The slope reversed ahead, steeply but with no jump.
    is_trapped: bool,
    sightings: u32,
    /// The time of the first of those, and the attempts since.
    first_sighting: f64,
    streak: u32,
    /// Since when a trap has been in sight, and for how many more looks that is remembered.
    onset: f64,
    memory: u32,
}

impl ChatterWatch {
    /// Counts an attempt. True if it is time for a [`look`](Self::look).
    #[inline]
    pub fn is_due(&mut self, is_retry: bool) -> bool {
        (self.attempts, self.retries) = (self.attempts + 1, self.retries + u32::from(is_retry));
        if self.sightings > 0 {
            self.attempts >= INTERVAL / 10
        } else {
            self.attempts >= INTERVAL || self.retries >= RETRIES && self.memory == 0
        }
    }

    /// Whether the latest look saw the slope reverse, if that has not been asked yet.
    #[inline]
    pub fn take_trap(&mut self) -> bool {
        self.is_trapped && core::mem::take(&mut self.is_trapped)
    }

    /// Looks for a jump ahead of the step `h`, and ends the run on chatter.
    #[cold]
    pub fn look<X: State, E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        shared: &mut Shared<X>,
        slopes: &mut [X; 2],
        h: f64,
    ) -> Result<(), Halt<E>> {
        let (time, elapsed) = (f.clock.time(shared.s), f.clock.elapsed(shared.s));
        self.streak += core::mem::take(&mut self.attempts);
        self.retries = 0;
        let jump = unless_outside_domain(jump_ahead(f, shared, slopes, h, &mut self.is_trapped))?
            .flatten();
        self.is_trapped &= jump.is_none() && self.memory == 0;
        if jump == Some(Jump::Traps) {
            self.onset = if self.memory == 0 { time } else { self.onset };
            self.memory = MEMORY;
        }
        self.memory = self.memory.saturating_sub(1);
        let jump = jump.filter(|_| elapsed / h > CRAWL);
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
            is_chatter |= elapsed > HOPELESS * mean_step;
            self.sightings = 0;
        }
        let time = if self.memory > 0 { self.onset } else { self.first_sighting };
        if is_chatter { Err(Error::Chatter { time }.into()) } else { Ok(()) }
    }
}

/// The jump of F within a few steps along the slope, at a fixed time; by bisection. Like an
/// attempt, it writes its trial states into `shared.end`. It also tells whether the slope `is_reversed` there.
fn jump_ahead<X: State, E>(
    f: &mut AnyEvaluator<X, E>,
    Shared { s, start, end, scale, .. }: &mut Shared<X>,
    [near_slope, far_slope]: &mut [X; 2],
    h: f64,
    is_reversed: &mut bool,
) -> Result<Option<Jump>, Halt<E>> {
    let (probe, slope) = (&mut end.x, &mut end.slope);
    let place = |probe: &mut X, distance: f64| {
        copy(probe, &start.x);
        add_scaled(probe, distance, &start.slope);
    };
    let (mut near, mut far) = (0.0, 4.0 * h);
    f.call_anywhere(*s, &start.x, near_slope)?;
    place(probe, far);
    f.call_anywhere(*s, probe, far_slope)?;
    let jump = scale.distance(near_slope, far_slope);
    *is_reversed = jump * h > 1.0 && scale.opposes(near_slope, far_slope);
    for _ in 0..HALVINGS {
        // A smooth F halves the difference; and one that a step would not feel is no obstacle.
        if scale.distance(near_slope, far_slope) <= (0.7 * jump).max(0.1 / h) {
            return Ok(None);
        }
        let middle = (near + far) / 2.0;
        place(probe, middle);
        f.call_anywhere(*s, probe, slope)?;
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
    f.call_anywhere(*s + onward, probe, slope)?;
    let is_back = scale.distance(near_slope, slope) < scale.distance(slope, far_slope);
    Ok(Some(if is_back { Jump::Traps } else { Jump::Passed }))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::automatic::fixture::at_start;

    /// What lies ahead of a tiny step from just below x = 0.
    fn ahead(slope: fn(f64) -> f64) -> Option<Jump> {
        at_start(
            (slope, -1e-6),
            |_| (),
            |f, shared| {
                jump_ahead(&mut f.erased(), shared, &mut [0.0; 2], 1e-6, &mut false).unwrap()
            },
        )
    }

    #[test]
    fn a_jump_traps_only_if_the_slope_beyond_it_leads_back() {
        assert_eq!(ahead(|x| if x < 0.0 { 1.0 } else { -1.0 }), Some(Jump::Traps));
        assert_eq!(ahead(|x| if x < 0.0 { 1.0 } else { 3.0 }), Some(Jump::Passed));
        assert_eq!(ahead(|x| -(x / 1e-7).tanh()), None);
    }

    #[test]
    fn a_trap_ends_the_run_after_a_few_sightings_if_the_steps_crawl() {
        let looks_until_error = |h: f64| {
            at_start(
                (|x| -x.signum(), -1e-9),
                |_| (),
                |f, shared| {
                    let mut watch = ChatterWatch::default();
                    shared.s = 0.5;
                    (1..20).find(|_| watch.look(&mut f.erased(), shared, &mut [0.0; 2], h).is_err())
                },
            )
        };
        assert_eq!((looks_until_error(1e-6), looks_until_error(1e-3)), (Some(SIGHTINGS), None));
    }
}
