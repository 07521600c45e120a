//! The two ends of the present step, and what is known of F there.

use super::control::root;
use super::work::Work;
use crate::linearization::{Linearization, Site};
use crate::problem::{AnyEvaluator, Clock, Halt, Settings};
use crate::scale::Scale;
pub(crate) use crate::scale::WITHIN_ERROR;
use crate::spectrum::Spectrum;
use crate::state::{SUMMED_ROUNDING, State, copy};

/// A stiff state wanders about the true solution, and a curve's slope about F, by up to this many error estimates.
pub(crate) const NOISE: f64 = 10.0;

/// Where a point's slope came from.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum SlopeSource {
    /// It is F at the point.
    Evaluated,
    /// A stiff method left the fast modes out of it. F itself would magnify the point's errors. With a mass matrix
    /// it is always this, since F is no slope.
    Smoothed,
}

#[derive(Debug)]
pub(crate) struct Point<X> {
    pub x: X,
    pub slope: X,
    pub source: SlopeSource,
}

#[derive(Debug)]
pub(crate) struct Step<X> {
    /// The local time of `start`.
    pub s: f64,
    /// The length of the latest attempt.
    pub h: f64,
    pub start: Point<X>,
    /// The end of the latest attempt.
    pub end: Point<X>,
    pub scale: Scale<X>,
    pub linearization: Linearization<X>,
    pub work: Work,
    longest_attempt: f64,
}

impl<X: State> Step<X> {
    #[inline(always)]
    pub fn new(settings: &Settings, x: &X) -> Self {
        let point = || Point { x: x.clone(), slope: x.clone(), source: SlopeSource::Evaluated };
        Self {
            s: 0.0,
            h: 0.0,
            start: point(),
            end: point(),
            scale: Scale::new(settings, x),
            linearization: Linearization::new(settings.mass.clone(), x, settings.dimension(x)),
            work: Work::new(x.components().len(), None),
            longest_attempt: 0.0,
        }
    }

    pub fn end_time(&self) -> f64 {
        self.s + self.h
    }

    pub fn start_site(&self) -> Site<'_, X> {
        Site { s: self.s, x: &self.start.x, slope: &self.start.slope, scale: &self.scale }
    }

    /// The length at which an error that falls like h to the `power` should reach the tolerance. It goes by
    /// the time in which the state changes by its own size, or by `longest` if that is less.
    pub fn likely_length(&self, longest: f64, power: usize) -> f64 {
        let size = self.scale.norm(&self.start.x).max(1.0);
        (size / self.scale.norm(&self.start.slope)).min(longest) / root(size, power).max(10.0)
    }

    /// Makes the end, at the local time `s`, the start of the next step.
    pub(super) fn move_on(&mut self, s: f64) {
        copy(&mut self.start.x, &self.end.x);
        copy(&mut self.start.slope, &self.end.slope);
        self.start.source = self.end.source;
        self.scale.pass(s - self.s, &self.start.x);
        self.s = s;
    }

    /// Renews the eigenvalues at the start. Methods that smooth their slopes keep those up to date themselves.
    pub fn update_spectrum<E>(&mut self, f: &mut AnyEvaluator<X, E>) -> Result<(), Halt<E>> {
        if self.start.source == SlopeSource::Evaluated {
            let site =
                Site { s: self.s, x: &self.start.x, slope: &self.start.slope, scale: &self.scale };
            self.linearization.update_spectrum(f, site)?;
        }
        Ok(())
    }

    /// The eigenvalues where they were last computed.
    pub fn spectrum(&self) -> &Spectrum {
        &self.linearization.spectrum
    }

    /// What the latest eigenvalues cost with their Jacobian, in evaluations.
    pub fn eigenvalue_cost(&self) -> f64 {
        self.linearization.jacobian.cost
            + self.work.of_operations(self.linearization.eigenvalue_price())
    }

    /// Makes the slope at the start F's own.
    pub fn evaluate_start<E>(&mut self, f: &mut AnyEvaluator<X, E>) -> Result<(), Halt<E>> {
        if self.start.source != SlopeSource::Evaluated {
            f.call_anywhere(self.s, &self.start.x, &mut self.start.slope)?;
            self.start.source = SlopeSource::Evaluated;
        }
        Ok(())
    }

    /// Whether the step is all but lost in the rounding of the time.
    #[inline(always)]
    pub fn has_stalled(&self) -> bool {
        self.h < SUMMED_ROUNDING * self.s
    }

    /// Weighs the states that start the attempt from nothing by its end.
    pub fn weigh_end(&mut self, settings: &Settings, clock: &Clock) {
        if self.scale.is_unsettled {
            self.longest_attempt = self.longest_attempt.max(self.h);
            let time = self.longest_attempt.max(clock.elapsed(self.s));
            let Self { start, end, scale, .. } = self;
            scale.weigh_end(settings, [&start.x, &end.x], [&start.slope, &end.slope], time);
            // No step that the time can hold keeps the digits of a tiny state that is suddenly fed.
            if self.has_stalled() {
                self.scale.ease_followed(settings, &self.start.x);
            }
        }
    }
}
