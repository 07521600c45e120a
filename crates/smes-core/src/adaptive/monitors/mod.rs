//! Monitors read the steps of any method. They end a run that no step length can save, reject a step
//! that no error estimate would, and give notices.
//!
//! | monitor | its question |
//! |---|---|
//! | `chatter` | does a jump of F that is not known hold the state, so that steps would crawl for ever? |
//! | `surfaces` | does the state slide along a switch that is known? |
//! | `singularity` | does the root of the constraints go on? |
//! | `growth` | does a fast mode grow from a size within the tolerance? |
//! | `sunken`, `coupling` | does a state matter that has sunk below its atol? |
//! | `signs`, `non_negative` | did the step take a state below 0 that cannot go there? |
//! | `domain` | has the state left the region where F has a value? |
//! | `tolerances` | is a tolerance below rounding, or above every state? |
//!
//! Each has its own scratch and leaves both ends of the step as they are: one that wants the end
//! corrected returns the new state. They go by what the run has met so far, and never by how much of the
//! span is left.

mod chatter;
mod coupling;
mod domain;
mod growth;
mod non_negative;
mod signs;
mod singularity;
mod sunken;
mod surfaces;
mod tolerances;

use chatter::Chatter;
use domain::Domain;
use growth::Growth;
use non_negative::NonNegative;
use signs::Signs;
pub(super) use singularity::Singularity;
use sunken::Sunken;
pub(super) use surfaces::Surfaces;
use tolerances::Tolerances;

use super::method::{Refusal, Rejection};
use super::step::{SlopeSource, Step};
use crate::error::Error;
use crate::problem::{AnyEvaluator, Evaluator, Halt, Settings, System};
use crate::state::State;
use crate::stats::Stats;

pub(crate) use growth::FAST;

#[derive(Debug)]
pub(super) struct Monitors<X> {
    pub chatter: Chatter<X>,
    pub growth: Growth<X>,
    pub sunken: Sunken<X>,
    domain: Domain,
    non_negative: NonNegative<X>,
    signs: Signs<X>,
    tolerances: Tolerances<X>,
}

impl<X: State> Monitors<X> {
    #[inline(always)]
    pub fn new(settings: &Settings, like: &X) -> Self {
        Self {
            chatter: Chatter::new(like),
            growth: Growth::new(settings, like),
            sunken: Sunken::new(settings, like),
            domain: Domain::default(),
            non_negative: NonNegative::new(like),
            signs: Signs::new(like),
            tolerances: Tolerances::new(like),
        }
    }

    /// Ends the run if the step is hopeless. The attempt before it had this `rejection`, if any.
    #[inline(always)]
    pub fn before_attempt<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        step: &mut Step<X>,
        rejection: Option<Rejection>,
    ) -> Result<(), Halt<S::Error>> {
        self.chatter.count_attempt();
        if core::mem::take(&mut step.linearization.spectrum.is_new)
            && step.start.source == SlopeSource::Evaluated
            && !f.settings.atol.is_given
        {
            self.growth.see(step.spectrum(), f.clock.elapsed(step.s));
        }
        if step.h <= 0.0
            || rejection.is_some()
            || f.has_margins()
            || self.tolerances.may_be_swamped()
            || self.growth.is_due(f.clock.elapsed(step.s))
            || self.chatter.is_due()
        {
            core::hint::cold_path();
            return self.run_those_due(&mut f.erased(), step, rejection);
        }
        Ok(())
    }

    #[inline(never)]
    fn run_those_due<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        step: &mut Step<X>,
        rejection: Option<Rejection>,
    ) -> Result<(), Halt<E>> {
        self.domain.check(f, step, rejection)?;
        if step.h <= 0.0 {
            let time = f.clock.time(step.s);
            return Err(Halt::from(match rejection {
                Some(Rejection::Negative(component, value)) => {
                    Error::Negative { time, component, value }
                }
                _ => Error::StepTooSmall { time },
            }));
        }
        self.tolerances.see_sizes(f.settings, &step.start.x);
        if rejection.is_some() && step.scale.may_follow_noise() {
            self.tolerances.raise_above_rounding(f, step)?;
        }
        if rejection == Some(Rejection::Unstable) && f.settings.mass.is_identity() {
            self.growth.suspect_oscillation();
        }
        if self.growth.is_due(f.clock.elapsed(step.s)) {
            step.update_spectrum(f)?;
            step.linearization.spectrum.is_new = false;
            self.growth.check(f, step)?;
        }
        if self.chatter.is_due() {
            self.chatter.check(f, step)?;
        }
        Ok(())
    }

    /// Checks the end of an attempt whose error is small enough. Returns the state that should
    /// replace it, if some of its components have to be raised to 0.
    #[inline(always)]
    pub fn check_end<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        step: &Step<X>,
    ) -> Result<Option<&X>, Refusal<S::Error>> {
        f.check_finite(step.end_time(), &step.end.x)?;
        let mut raised = None;
        if !f.settings.non_negative.is_empty() {
            raised = self.non_negative.check(&mut f.erased(), step)?;
        }
        let end = raised.unwrap_or(&step.end.x);
        Ok(self.signs.check(f, step, end)?.or(raised))
    }

    /// Gives the notices that only the end of the run, at the state `x`, can tell.
    pub fn conclude(&mut self, settings: &Settings, x: &X, stats: &mut Stats) {
        self.tolerances.conclude(settings, x, stats);
    }
}
