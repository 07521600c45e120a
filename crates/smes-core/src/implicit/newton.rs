//! Newton's iteration for the stages of a step, and when to renew the Jacobian.

#[cfg(not(feature = "std"))]
use num_traits::Float;

use super::coefficients::{SHIFTS, STAGES};
use super::cost;
use super::defect::{Defect, DefectEstimator, WORST_RATE};
use super::stages::Collocation;
use crate::adaptive::{Refusal, Rejection, Step};
use crate::problem::{AnyEvaluator, Evaluator, System};
use crate::state::State;

/// Beyond this many iterations a shorter step is cheaper.
const MOST_ITERATIONS: usize = 8;

/// Until the rate of contraction has been measured, it counts as this many times the previous step's.
const RATE_RISE: f64 = 3.0;

/// The end may turn out this many times as far from the iteration's limit as Newton's tolerance.
const MOST_NEWTON_ERROR: f64 = 3.0;

/// The Jacobian is kept while the iteration contracts at the good rate; a dear one up to the poor rate.
const GOOD_RATE: f64 = 0.01;
const POOR_RATE: f64 = 0.3;

#[derive(Debug)]
pub(super) struct Newton<X> {
    pub stages: Collocation<X>,
    defects: DefectEstimator<X>,
    /// False once the Jacobian's pattern has outgrown the memory allowed.
    pub fits_in_memory: bool,
    pub wants_jacobian: bool,
    /// The latest rate of contraction; 0 while the present step has not measured one.
    contraction: f64,
    /// The attempts that converged poorly although their Jacobian was new, since one converged well.
    poor_with_new_jacobian: u32,
}

impl<X: State> Newton<X> {
    pub fn new(step: &Step<X>) -> Self {
        Self {
            stages: Collocation::new(&step.start.x),
            defects: DefectEstimator::new(&step.start.x, step.scale.has_sensitivities()),
            fits_in_memory: true,
            wants_jacobian: true,
            contraction: 1.0,
            poor_with_new_jacobian: 0,
        }
    }

    /// The next step does not continue the latest one. It `has_jacobian` if that was taken at its start.
    pub fn restart(&mut self, has_jacobian: bool) {
        self.stages.forget();
        (self.wants_jacobian, self.contraction) = (!has_jacobian, 1.0);
    }

    /// F at the end of the latest step that converged.
    pub fn end_slope(&self) -> &X {
        &self.defects.end_slope
    }

    /// Solves for the stages of the `step`, writes `step.end`, and returns the defect.
    #[inline(always)]
    pub fn solve<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        step: &mut Step<X>,
    ) -> Result<Defect, Refusal<S::Error>> {
        let is_fresh = self.wants_jacobian;
        self.stages.guess(step);
        let outcome = self.iterate(f, step);
        let probed = outcome.as_ref().map_or(1.0, |defect| defect.contraction);
        if self.contraction == 0.0 || outcome.is_err() {
            self.contraction = probed;
        }
        let iterations_per_jacobian = (step.linearization.jacobian.cost / STAGES as f64).max(1.0);
        self.wants_jacobian = self.contraction > GOOD_RATE * iterations_per_jacobian
            || self.contraction.max(probed) > POOR_RATE;
        if is_fresh && self.contraction > POOR_RATE {
            // The Jacobian may lack entries. They are looked for again, ever more rarely.
            self.poor_with_new_jacobian += 1;
            if self.poor_with_new_jacobian > 2 && self.poor_with_new_jacobian.is_power_of_two() {
                step.linearization.jacobian.doubt_pattern();
            }
        } else if is_fresh && self.contraction < POOR_RATE / 3.0 {
            self.poor_with_new_jacobian = 0;
        }
        match outcome {
            Ok(defect) if defect.error <= 1.0 && probed > WORST_RATE => {
                Err(Refusal::Retry(Rejection::NoConvergence))
            }
            outcome => outcome,
        }
    }

    /// Iterates until the step's end is found to have converged, or the step to be of no use.
    #[inline(always)]
    fn iterate<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        step: &mut Step<X>,
    ) -> Result<Defect, Refusal<S::Error>> {
        // Sizes are in units of Newton's tolerance. The guess at the rate is neither blind trust nor despair.
        let mut contraction = (RATE_RISE * core::mem::take(&mut self.contraction)).clamp(1e-4, 0.9);
        let mut previous_size = None;
        for iteration in 1..=MOST_ITERATIONS {
            self.stages.evaluate(f, &step.start.x)?;
            if iteration == 1 {
                self.prepare_factors(&mut f.erased(), step)?;
            }
            self.stages.correct(&mut step.linearization);
            step.work.charge(cost::of_iteration(step) + cost::prices(step).solve);
            if previous_size.is_none() {
                self.stages.write_end(f, step);
                self.defects.set_newton_weights(step);
            }
            let (of_states, of_sensitivities) =
                self.defects.newton_weights.split_at(step.scale.dimension());
            let size = self.stages.correction_size(0, of_states);
            // While the sensitivities catch up, the states' corrections may be rounding, and show no rate.
            let shows_contraction = |previous: &f64| of_sensitivities.is_empty() || *previous > 0.1;
            if let Some(previous) = previous_size.replace(size).filter(shows_contraction) {
                contraction = size / previous;
                self.contraction = self.contraction.max(contraction);
            }
            let has_converged = |size: f64| size * contraction <= 1.0 - contraction || size <= 0.1;
            // The matrix leaves out how the states act on the sensitivities, so those lag by an iteration.
            let have_followed = || {
                let (first, lag) = (of_states.len(), if iteration == 1 { size } else { 0.0 });
                lag <= 1.0 && has_converged(self.stages.correction_size(first, of_sensitivities))
            };
            if has_converged(size) && (of_sensitivities.is_empty() || have_followed()) {
                self.stages.write_end(f, step);
                let defect = self.defects.estimate(f, step, &self.stages)?;
                if defect.newton_error <= MOST_NEWTON_ERROR || defect.contraction > WORST_RATE {
                    return Ok(defect);
                }
                // An infinite error asks for new weights.
                previous_size = previous_size.filter(|_| defect.newton_error.is_finite());
            } else if !has_converged(size) && is_hopeless(iteration, size, contraction) {
                break;
            }
        }
        Err(Refusal::Retry(Rejection::NoConvergence))
    }

    /// Renews the Jacobian if that is wanted, and the factors unless they are those of this step.
    fn prepare_factors<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        step: &mut Step<X>,
    ) -> Result<(), Refusal<E>> {
        if self.wants_jacobian {
            // From the middle of the step, it differs least from that at the other stages.
            self.fits_in_memory =
                step.linearization.update_jacobian(f, self.stages.site(STAGES / 2, &step.scale))?;
        }
        // Another shift adds its relative difference to the rate of contraction.
        let suits =
            |shift: f64| (shift * step.h - SHIFTS.real).abs() <= GOOD_RATE / 10.0 * SHIFTS.real;
        if self.fits_in_memory && step.linearization.factorized_shift().is_some_and(suits) {
            return Ok(());
        }
        f.stats.factorizations += u64::from(self.fits_in_memory);
        step.work.charge(cost::prices(step).factorization);
        if self.fits_in_memory && step.linearization.factorize(SHIFTS * (1.0 / step.h)) {
            Ok(())
        } else {
            Err(Refusal::Retry(Rejection::NoConvergence))
        }
    }
}

/// Whether the iterations that are left cannot bring a correction of this `size` within Newton's tolerance.
fn is_hopeless(iteration: usize, size: f64, contraction: f64) -> bool {
    match iteration {
        _ if !size.is_finite() => true,
        1 => false,
        // The first rate still shows more of the guess than of the Jacobian.
        2 => contraction > 2.0,
        _ => {
            contraction >= 1.0
                || size * contraction.powi((MOST_ITERATIONS + 1 - iteration) as i32)
                    > 1.0 - contraction
        }
    }
}
