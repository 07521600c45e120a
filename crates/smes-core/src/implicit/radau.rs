//! Radau IIA as a method with error control.

use alloc::boxed::Box;

use super::coefficients::STAGES;
use super::cost::{self, Cost};
use super::growth::GrowthLimit;
use super::newton::Newton;
use super::stiff_band::{Band, move_into_band};
use crate::adaptive::{AdaptiveMethod, Estimate, Refusal, Rejection, SlopeSource, Step};
use crate::curve::Curve;
use crate::linear::most_entries;
use crate::linearization::Site;
use crate::problem::{AnyEvaluator, Evaluator, Halt, System, unless_outside_domain};
use crate::state::{State, rounding};
use crate::stats::Stats;

/// Where factors are dear, a step keeps its length for their sake, as in RADAU5, unless its error is below
/// this, which allows one a quarter longer.
const KEPT_ERROR: f64 = 0.14;

/// What is known of the Jacobian's size.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Size {
    Unknown,
    /// A few columns had about so many entries.
    Sampled(usize),
    /// It was first taken when the run had lasted this long, and fits.
    EvaluatedAt(f64),
    /// It or its factors would take too much memory.
    TooLarge,
}

#[derive(Debug)]
pub(crate) struct Radau<X> {
    /// Made at the first start, so that a run without implicit steps takes no memory for them.
    newton: Option<Box<Newton<X>>>,
    jump: Option<X>,
    growth: GrowthLimit,
    size: Size,
    /// The error of the latest attempt that converged was above the tolerance.
    was_inexact: bool,
    /// The length that suits the present factors, while they are worth keeping; else infinite.
    kept_step: f64,
    /// The latest length at which Newton's iteration failed, and the share of recent attempts in which it did.
    diverging_step: f64,
    diverging_share: f64,
    has_converged: bool,
}

impl<X: State> AdaptiveMethod<X> for Radau<X> {
    fn error_power(&self) -> usize {
        STAGES + 1
    }

    fn start<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        step: &mut Step<X>,
        h: f64,
    ) -> Result<f64, Refusal<S::Error>> {
        let newton = self.newton.get_or_insert_with(|| Box::new(Newton::new(step)));
        newton.restart(self.size == Size::EvaluatedAt(f.clock.elapsed(step.s)));
        self.growth.restart(step);
        // An event may have changed their weights.
        step.linearization.solver.set_totals(None);
        (self.was_inexact, self.kept_step, self.diverging_share) = (false, f64::INFINITY, 0.0);
        Ok(h)
    }

    fn longest_step(&self, _: &Step<X>) -> f64 {
        self.growth.longest_step().min(self.kept_step)
    }

    #[inline(never)]
    fn attempt<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        step: &mut Step<X>,
    ) -> Result<Estimate, Refusal<S::Error>> {
        let Some(newton) = &mut self.newton else {
            return Err(Refusal::Retry(Rejection::NoConvergence));
        };
        step.work.charge(cost::of_step(step));
        // From here on, rounding in the fast terms can add a hundredth of the tolerance to a total in one step.
        let drift = step.h * step.spectrum().radius() * rounding::<X::Scalar>();
        if drift > 0.01 * f.settings.rtol
            && step.linearization.solver.totals().is_none()
            && !step.scale.has_sensitivities()
            && f.settings.mass.is_identity()
        {
            step.linearization.solver.set_totals(Some(f.system.conserved_totals(&step.start.x)));
        }
        let outcome = newton.solve(f, step);
        if !newton.fits_in_memory {
            self.size = Size::TooLarge;
        }
        // A row of failures is one obstacle, and a band is none that another kind would pass.
        let follows_success = core::mem::replace(&mut self.has_converged, outcome.is_ok());
        let counts = outcome.is_err()
            && follows_success
            && step.linearization.jacobian.largest_moves.is_empty();
        self.diverging_share += (f64::from(counts) - self.diverging_share) / 64.0;
        if counts {
            self.diverging_step = step.h;
        }
        let defect = outcome?;
        let was_inexact = core::mem::replace(&mut self.was_inexact, defect.error > 1.0);
        if defect.error > 1.0 {
            // An error that a shorter step has not cured comes from a jump, or from a transient that
            // is stepped over, and falls slowly.
            return Ok(Estimate::new(defect.error, if was_inexact { 1 } else { STAGES + 1 }, 0.0));
        }
        let keeps_factors = !newton.wants_jacobian
            && defect.error > KEPT_ERROR
            && cost::prices(step).are_factors_dear();
        self.kept_step = if keeps_factors { step.h } else { f64::INFINITY };
        self.growth.check(&mut f.erased(), step, newton.end_slope(), defect)?;
        Ok(Estimate::new(defect.error, STAGES + 1, 0.0))
    }

    fn accept(&mut self, _: &mut Step<X>, stats: &mut Stats) {
        self.newton.iter_mut().for_each(|newton| newton.stages.remember());
        stats.implicit_steps += 1;
    }

    fn interpolate<S: System<X>>(
        &mut self,
        _: &mut Evaluator<X, S>,
        step: &Step<X>,
        curve: &mut Curve<X>,
    ) -> Result<bool, Halt<S::Error>> {
        self.newton.iter().for_each(|newton| newton.stages.write_curve(&step.start.x, curve));
        // A state may have been raised to 0.
        curve.tilt_to(&step.end.x);
        Ok(true)
    }
}

impl<X: State> Radau<X> {
    #[inline(always)]
    pub fn new() -> Self {
        Self {
            newton: None,
            jump: None,
            growth: GrowthLimit::default(),
            size: Size::Unknown,
            was_inexact: false,
            kept_step: f64::INFINITY,
            diverging_step: 0.0,
            diverging_share: 0.0,
            has_converged: false,
        }
    }

    /// The length to which Newton's iteration has long been holding the steps down, if it has: as it does where
    /// the fast direction turns.
    pub fn converging_step(&self) -> Option<f64> {
        (self.diverging_share > 0.2).then_some(self.diverging_step / 3.0)
    }

    /// False once the Jacobian or its factors have turned out too large.
    pub fn fits_in_memory(&self) -> bool {
        self.size != Size::TooLarge
    }

    /// What its steps should cost, as far as is known.
    pub fn cost(&self, step: &Step<X>) -> Cost {
        let entries = if let Size::Sampled(entries) = self.size { entries } else { 0 };
        cost::usual(step, entries)
    }

    /// Finds out more about the Jacobian's size, on which the [`cost`](Self::cost) depends: first from
    /// a few columns, and then from its whole pattern. False if there is nothing left to find out.
    #[cold]
    pub fn measure_jacobian<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        step: &mut Step<X>,
    ) -> Result<bool, Halt<E>> {
        if matches!(self.size, Size::EvaluatedAt(_) | Size::TooLarge) {
            return Ok(false);
        }
        let mut slope = step.start.slope.clone();
        if step.start.source != SlopeSource::Evaluated {
            f.call_anywhere(step.s, &step.start.x, &mut slope)?;
        }
        let site = Site { s: step.s, x: &step.start.x, slope: &slope, scale: &step.scale };
        let dimension = step.scale.dimension();
        let sampled = match self.size {
            Size::Unknown => step.linearization.jacobian.sample_columns(f, site)?,
            _ => None,
        };
        self.size = match sampled {
            Some(entries) if entries * dimension <= most_entries(dimension) => {
                Size::Sampled(entries)
            }
            None if step.linearization.update_jacobian(f, site)? => {
                Size::EvaluatedAt(f.clock.elapsed(step.s))
            }
            _ => Size::TooLarge,
        };
        Ok(true)
    }

    /// Moves `step.start` into a narrow band of stiffness next to it. False if there is none. It refuses at a cusp.
    #[cold]
    pub fn enter_stiff_band<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        step: &mut Step<X>,
    ) -> Result<bool, Refusal<E>> {
        if step.start.source != SlopeSource::Evaluated {
            return Ok(false);
        }
        let jump = self.jump.get_or_insert_with(|| step.start.x.clone());
        match unless_outside_domain(move_into_band(f, step, jump))? {
            Some(Band::Entered(moves)) => step.linearization.jacobian.largest_moves = moves,
            Some(Band::Cusp) => return Err(Refusal::Retry(Rejection::Transient)),
            _ => return Ok(false),
        }
        if let Size::EvaluatedAt(time) = &mut self.size {
            *time = f64::NEG_INFINITY;
        }
        step.update_spectrum(f)?;
        Ok(true)
    }
}
