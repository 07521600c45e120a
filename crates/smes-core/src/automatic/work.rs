//! The state of an automatic run, and what its kinds of step share. They decide nothing.

use super::chebyshev::Chebyshev;
use super::control::{exp2, log2};
use crate::damping::Damper;
use crate::output::Curve;
use crate::problem::{Evaluator, Halt, Settings, System};
use crate::scale::Scale;
use crate::spectrum::{Estimator, Site, Spectrum};
use crate::stages::Stages;
use crate::state::{State, add_scaled, clear, copy};
use crate::tableau::ExplicitTableau;

/// A state, with its first two derivatives on the slow manifold.
#[derive(Debug)]
pub(super) struct Point<X> {
    pub x: X,
    pub slope: X,
    pub acceleration: X,
}

/// What a step reports.
#[derive(Debug, Clone, Copy)]
pub(super) struct Estimate {
    /// In tolerances.
    pub error: f64,
    /// The error that the next length is chosen by.
    pub aim: f64,
    /// The largest modulus among the roots that were not damped; rough, for a plain step.
    pub radius: f64,
    /// The most by which the next step may be longer, for the roots' sake.
    pub most_growth: f64,
    /// The damped roots at the step's end.
    pub damped_roots: usize,
}

impl Estimate {
    #[inline(always)]
    pub fn of(error: f64) -> Self {
        Self { error, aim: error, radius: 0.0, most_growth: 5.0, damped_roots: 0 }
    }
}

/// The state of an automatic run, and its buffers.
pub(super) struct Work<M: ExplicitTableau, X> {
    pub method: M,
    pub s: f64,
    pub here: Point<X>,
    /// The end of the step on trial; once that is accepted, its start.
    pub there: Point<X>,
    pub scale: Scale<X>,
    pub spectrum: Spectrum,
    /// The spectrum at `there`.
    pub next_spectrum: Spectrum,
    /// The damped steps since the spectrum was estimated.
    pub kept_steps: u32,
    /// X‴ over the latest damped step, and by how much its forecast of X″ missed, over h².
    pub jerk: X,
    pub snap: f64,
    pub estimator: Estimator<X>,
    pub damper: Damper<X>,
    pub stages: Stages<M, X>,
    pub chebyshev: Chebyshev<X>,
    /// The step's end as the tableau gives it, before damping.
    pub undamped: X,
    pub error: X,
    /// Some atol is 0, so a component that starts at 0 must be weighed by its end.
    weighs_both_ends: bool,
}

impl<M: ExplicitTableau, X: State> Work<M, X> {
    #[inline(always)]
    pub fn new(method: M, settings: &Settings, x: &X) -> Self {
        let states = x.components().len();
        let point = || Point { x: x.clone(), slope: x.clone(), acceleration: x.clone() };
        Self {
            method,
            s: 0.0,
            here: point(),
            there: point(),
            scale: Scale::new(settings, x),
            spectrum: Spectrum::new(states),
            next_spectrum: Spectrum::new(states),
            kept_steps: 0,
            jerk: x.clone(),
            snap: f64::INFINITY,
            estimator: Estimator::new(x),
            damper: Damper::new(x),
            stages: Stages::new(x),
            chebyshev: Chebyshev::new(x),
            undamped: x.clone(),
            error: x.clone(),
            weighs_both_ends: (0..states).any(|component| settings.atol_of(component) == 0.0),
        }
    }

    /// Estimates the spectrum here, where the slope must be F's own.
    pub fn renew_spectrum<S: System<X>>(&mut self, f: &mut Evaluator<X, S>) -> Result<(), Halt> {
        let site = Site { s: self.s, x: &self.here.x, slope: &self.here.slope };
        self.estimator.estimate(f, &self.scale, site, &mut self.spectrum)
    }

    /// Sets the undamped end and the error estimate. True if the last stage was taken there.
    #[inline(always)]
    pub fn read_end(&mut self, h: f64) -> bool {
        let Self { method, stages, undamped, error, .. } = self;
        let butcher = method.butcher();
        if butcher.traits().ends_on_last_stage {
            copy(undamped, &stages.state);
        } else {
            copy(undamped, &self.here.x);
            stages.add_to(method, undamped, h, |stage| butcher.b()[stage]);
        }
        clear(error);
        stages.add_to(method, error, h, |stage| butcher.error_weight(stage));
        butcher.traits().ends_on_last_stage
    }

    #[inline(always)]
    pub fn error_norm<S: System<X>>(&mut self, f: &Evaluator<X, S>) -> f64 {
        if self.weighs_both_ends {
            self.scale.set(f.settings, &self.here.x, &self.there.x);
        }
        self.scale.norm(&self.error)
    }

    /// Moves to the end of the step on trial.
    #[inline(always)]
    pub fn accept(&mut self, end: f64, is_damped: bool) {
        self.s = end;
        core::mem::swap(&mut self.here, &mut self.there);
        if is_damped && self.kept_steps == 0 {
            core::mem::swap(&mut self.spectrum, &mut self.next_spectrum);
        }
    }

    /// The state's size in tolerances, and the time that it takes to change by that much.
    pub fn size_and_time_scale<S: System<X>>(&self, f: &Evaluator<X, S>) -> (f64, f64) {
        let size = self.scale.norm(&self.here.x).max(1.0);
        (size, (size / self.scale.norm(&self.here.slope)).min(f.remaining(self.s)))
    }

    /// A cautious step for that time scale.
    pub fn guess_step<S: System<X>>(&self, f: &Evaluator<X, S>) -> f64 {
        let (size, time_scale) = self.size_and_time_scale(f);
        let power = self.method.butcher().traits().estimate_power as f64;
        time_scale * exp2(-log2(size) / power).min(0.1) * 0.5
    }

    /// The h·|λ| at which a plain step follows a layer of `size` tolerances.
    pub fn layer_step(&self, size: f64) -> f64 {
        let power = self.method.butcher().traits().estimate_power as f64;
        (0.7 * power * exp2(-log2(size.max(1.0)) / power)).min(1.5)
    }

    /// Writes the interpolant of the latest accepted step, of length `h`.
    pub fn shape(&self, h: f64, is_damped: bool, has_stages: bool, curve: &mut Curve<X>) {
        let (start, end, butcher) = (&self.there, &self.here, self.method.butcher());
        curve.line(&start.x, if is_damped { &self.undamped } else { &end.x });
        curve.leave_with(h, &start.slope);
        curve.arrive_with(h, &end.slope);
        let weights = butcher.interpolant();
        if has_stages && !weights.is_empty() {
            let bulge = curve.bulge();
            clear(bulge);
            self.stages.add_to(&self.method, bulge, h, |stage| weights[stage]);
            add_scaled(bulge, h * weights.get(butcher.stages()).unwrap_or(&0.0), &end.slope);
        }
        curve.tilt_to(&end.x);
    }
}
