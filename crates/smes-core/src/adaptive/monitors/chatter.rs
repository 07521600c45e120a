//! Tells a jump of F that holds the state, where steps would crawl for ever, from jumps that it passes.

use crate::adaptive::step::Step;
use crate::error::Error;
use crate::problem::{AnyEvaluator, Halt, unless_outside_domain};
use crate::state::{State, add_scaled, copy};

/// Attempts between two checks; a check of a smooth F costs two evaluations. It is a prime, so that
/// steps that repeat a pattern are seen at each of its places.
const INTERVAL: u32 = 47;

/// Steps crawl once it would take more than this many of them to cover the time run so far.
const CRAWL: f64 = 1e5;

/// A jump has been left behind once so many checks in a row have missed it.
const SIGHTINGS: u32 = 4;

/// A jump that traps the state is chatter once so many checks have found it. Jumps that the state passes
/// are chatter only if they stay in sight that long, at a mean step of a hundredth of a crawling one:
/// passing a single jump takes dozens of tiny steps too.
const MEMORY: u32 = 20;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Ahead {
    Smooth,
    /// The slope turns round, steeply but with no jump.
    Reversal,
    /// A jump that the state passes.
    Jump,
    /// A jump beyond which the slope leads straight back.
    Trap,
}

/// A series of checks that keep finding the same thing.
#[derive(Debug, Default)]
struct Sightings {
    /// The time of the first, and what has been counted since.
    since: f64,
    count: u32,
    /// How many more checks may find nothing before the series ends.
    patience: u32,
}

impl Sightings {
    /// Records a check at `time`. If it `has_found` the thing, the series lasts for `patience` more.
    fn record(&mut self, time: f64, has_found: bool, patience: u32) {
        if self.patience == 0 {
            (self.since, self.count) = (time, 0);
        }
        self.patience = if has_found { patience } else { self.patience.saturating_sub(1) };
    }
}

#[derive(Debug)]
pub(in crate::adaptive) struct Chatter<X> {
    attempts: u32,
    has_seen_reversal: bool,
    traps: Sightings,
    jumps: Sightings,
    /// A trial state; and F there, before the jump and beyond it.
    scratch: [X; 4],
}

impl<X: State> Chatter<X> {
    pub fn new(like: &X) -> Self {
        let scratch = core::array::from_fn(|_| like.clone());
        Self {
            attempts: 0,
            has_seen_reversal: false,
            traps: Sightings::default(),
            jumps: Sightings::default(),
            scratch,
        }
    }

    pub fn count_attempt(&mut self) {
        self.attempts += 1;
    }

    /// The run has begun to slide along the jump that trapped it.
    pub fn forget_traps(&mut self) {
        self.traps = Sightings::default();
    }

    pub fn is_due(&self) -> bool {
        self.attempts >= INTERVAL
    }

    /// Whether the latest check saw the slope turn round with no jump, if that has not been asked yet.
    pub fn take_reversal(&mut self) -> bool {
        self.has_seen_reversal && core::mem::take(&mut self.has_seen_reversal)
    }

    /// Looks for a jump ahead of the step, and ends the run on chatter.
    #[cold]
    pub fn check<E>(&mut self, f: &mut AnyEvaluator<X, E>, step: &Step<X>) -> Result<(), Halt<E>> {
        let (time, elapsed) = (f.clock.time(step.s), f.clock.elapsed(step.s));
        let ahead = unless_outside_domain(self.bisect(f, step))?.unwrap_or(Ahead::Smooth);
        (self.attempts, self.has_seen_reversal) =
            (0, ahead == Ahead::Reversal && self.traps.patience == 0);
        let (Self { traps, jumps, .. }, is_crawling) = (self, elapsed > CRAWL * step.h);
        traps.record(time, ahead == Ahead::Trap, SIGHTINGS);
        traps.count += u32::from(ahead == Ahead::Trap);
        if traps.count >= MEMORY {
            return Err(Error::Chatter { time: traps.since }.into());
        }
        jumps.record(time, matches!(ahead, Ahead::Jump | Ahead::Trap) && is_crawling, SIGHTINGS);
        jumps.count += 1;
        if jumps.count > MEMORY {
            let mean_step = (time - jumps.since).abs() / f64::from(MEMORY * INTERVAL);
            if elapsed > 100.0 * CRAWL * mean_step {
                return Err(Error::Chatter { time: jumps.since }.into());
            }
            jumps.patience = 0;
        }
        Ok(())
    }

    /// What F does within a few steps along the slope, at a fixed time.
    fn bisect<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        Step { s, h, start, scale, .. }: &Step<X>,
    ) -> Result<Ahead, Halt<E>> {
        let [probe, slope, near_slope, far_slope] = &mut self.scratch;
        let place = |probe: &mut X, distance: f64| {
            copy(probe, &start.x);
            add_scaled(probe, distance, &start.slope);
        };
        let (mut near, mut far) = (0.0, 4.0 * *h);
        f.call_anywhere(*s, &start.x, near_slope)?;
        place(probe, far);
        f.call_anywhere(*s, probe, far_slope)?;
        let jump = scale.distance(near_slope, far_slope);
        let is_reversed = jump * *h > 1.0 && scale.opposes(near_slope, far_slope);
        // A difference in F that is still there over a ten-millionth of the step is a jump.
        while far - near > 2e-7 * *h {
            // A smooth F halves the difference; and one that a step would not feel is no obstacle.
            if scale.distance(near_slope, far_slope) <= (0.7 * jump).max(0.1 / *h) {
                return Ok(if is_reversed { Ahead::Reversal } else { Ahead::Smooth });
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
        let onward = *h / 1000.0;
        place(probe, far);
        add_scaled(probe, onward, far_slope);
        f.call_anywhere(*s + onward, probe, slope)?;
        let is_back = scale.distance(near_slope, slope) < scale.distance(slope, far_slope);
        Ok(if is_back { Ahead::Trap } else { Ahead::Jump })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::adaptive::fixture::at_start;

    #[test]
    fn a_jump_traps_only_if_the_slope_beyond_it_leads_back() {
        let ahead = |slope| {
            at_start(slope, -1e-6, |f, step| {
                step.h = 1e-6;
                Chatter::new(&0.0).bisect(&mut f.erased(), step).unwrap()
            })
        };
        assert_eq!(ahead(|x| if x < 0.0 { 1.0 } else { -1.0 }), Ahead::Trap);
        assert_eq!(ahead(|x| if x < 0.0 { 1.0 } else { 3.0 }), Ahead::Jump);
        assert_eq!(ahead(|x| -(x / 1e-7).tanh()), Ahead::Reversal);
    }
}
