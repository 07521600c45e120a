//! Runs Newton's iteration for an implicit step, and decides when to renew the Jacobian.

use alloc::boxed::Box;

#[cfg(not(feature = "std"))]
use num_traits::Float;

use super::growing_modes::GrowingModes;
use super::prices;
use crate::automatic::step::{Estimate, Refusal, Rejection, Shared};
use crate::implicit::{Collocation, Defects, MIDDLE, NewtonMatrix, STAGES, Verdict};
use crate::jacobian::Site;
use crate::problem::{AnyEvaluator, Evaluator, Halt, System};
use crate::scale::Scale;
use crate::state::State;

/// Beyond this many iterations a shorter step is cheaper.
const MOST_ITERATIONS: usize = 8;

/// Until the rate of contraction has been measured, it counts as this many times the previous
/// step's, within these bounds.
const RATE_RISE: f64 = 3.0;
const GUESSED_RATES: (f64, f64) = (1e-4, 0.9);

/// A correction below this share of the goal ends the iteration at any rate: it may be rounding.
const NEGLIGIBLE: f64 = 0.1;

/// The end may turn out this many times as far from the iteration's limit as the goal was.
const MOST_RESIDUAL: f64 = 3.0;

/// The Jacobian is kept while the iteration contracts at the good rate; a dear one up to the poor rate.
const GOOD_RATE: f64 = 0.01;
const POOR_RATE: f64 = 0.3;

/// A Jacobian that is far too large gives a rate just below 1. Above this one, the step does not stand.
const WORST_RATE: f64 = 0.75;

/// Where a factorisation costs more than this many solves, a step keeps its length and its factors
/// unless its error is below `KEPT_ERROR`, which allows one a quarter longer.
const DEAR_FACTORS: f64 = 4.0;
const KEPT_ERROR: f64 = 0.14;

const NO_CONVERGENCE: Rejection = Rejection::NoConvergence;

#[derive(Debug)]
pub(super) struct Newton<X> {
    pub stages: Collocation<X>,
    pub matrix: NewtonMatrix<X>,
    defects: Defects<X>,
    pub growth: GrowingModes,
    /// False once the pattern has outgrown the memory allowed.
    pub fits: bool,
    wants_jacobian: bool,
    was_inexact: bool,
    /// The latest attempts in a row that did not converge.
    pub failures: u32,
    /// The latest rate of contraction; 0 while the present step has not measured one.
    rate: f64,
    /// The largest diagonal entry when the eigenvalues were last brought up to date; 0 if unknown.
    diagonal: f64,
    /// The evaluations lost to poor convergence with a new Jacobian, and how many call its pattern in doubt.
    lost: f64,
    patience: f64,
}

impl<X: State> Newton<X> {
    /// Finds the Jacobian's pattern at `site`. `None` if it would take too much memory.
    pub fn new<E>(
        f: &mut AnyEvaluator<X, E>,
        scale: &Scale<X>,
        site: &Site<X>,
    ) -> Result<Option<Box<Self>>, Halt<E>> {
        let (mut matrix, before) =
            (NewtonMatrix::new(site.x, scale.dimension()), f.stats.evaluations);
        Ok(matrix.renew(f, scale, site)?.then(|| {
            Box::new(Self {
                stages: Collocation::new(site.x),
                matrix,
                defects: Defects::new(site.x, scale.has_sensitivities()),
                growth: GrowingModes::new(scale.dimension()),
                fits: true,
                wants_jacobian: false,
                was_inexact: false,
                failures: 0,
                rate: 1.0,
                diagonal: 0.0,
                lost: 0.0,
                patience: 2.0 * (f.stats.evaluations - before) as f64,
            })
        }))
    }

    /// The usual cost of a step, in evaluations.
    #[inline]
    pub fn usual_cost(&self, shared: &Shared<X>) -> f64 {
        prices::step_cost(shared, self.matrix.prices(), self.matrix.jacobian.cost)
    }

    /// Starts from a state that the latest implicit step did not lead to. The Jacobian `is_new` if it
    /// has just been taken there.
    pub fn begin<E>(&mut self, f: &AnyEvaluator<X, E>, shared: &Shared<X>, is_new: bool) {
        self.stages.forget();
        (self.wants_jacobian, self.was_inexact) = (!is_new, false);
        (self.rate, self.diagonal, self.failures) = (1.0, 0.0, 0);
        self.growth.begin(f, shared);
    }

    /// Steps by `h` from `shared.start`, and writes `shared.end`.
    #[inline(always)]
    pub fn attempt<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        shared: &mut Shared<X>,
        h: f64,
    ) -> Result<Estimate, Refusal<S::Error>> {
        let (is_fresh, before) = (self.wants_jacobian, f.stats.evaluations);
        shared.charge(prices::of_step(shared));
        self.stages.guess(shared.s, h);
        let outcome =
            self.iterate(f, shared, h).and_then(|verdict| self.conclude(f, shared, h, verdict));
        let has_failed = matches!(outcome, Err(Refusal::Retry(NO_CONVERGENCE) | Refusal::Halt(_)));
        if is_fresh && (has_failed || self.rate > POOR_RATE) {
            self.lost += (f.stats.evaluations - before) as f64;
            if self.lost > self.patience {
                self.matrix.jacobian.doubt_pattern();
                (self.lost, self.patience) = (0.0, 2.0 * self.patience);
            }
        }
        self.wants_jacobian |= has_failed;
        self.failures = if has_failed { self.failures + 1 } else { 0 };
        outcome
    }

    /// Iterates until the step's end is found to have converged, or the step to be of no use.
    #[inline(always)]
    fn iterate<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        shared: &mut Shared<X>,
        h: f64,
    ) -> Result<Verdict, Refusal<S::Error>> {
        let mut rate =
            (RATE_RISE * core::mem::take(&mut self.rate)).clamp(GUESSED_RATES.0, GUESSED_RATES.1);
        // The size of the previous correction, over the goal; `None` if the goals are still to be set.
        let mut previous = None;
        for iteration in 1..=MOST_ITERATIONS {
            self.stages.evaluate(f, &shared.start.x)?;
            if iteration == 1 {
                self.prepare_matrix(&mut f.erased(), shared, h)?;
            }
            shared.charge(prices::of_iteration(shared, self.matrix.prices()));
            self.stages.correct(self.matrix.factors());
            if previous.is_none() {
                self.write_end(f, shared, h);
                self.defects.set_goals(f.settings, &shared.scale, (&shared.start.x, &shared.end.x));
            }
            let (of_states, of_sensitivities) =
                self.defects.inverse_goals.split_at(shared.scale.dimension());
            let size = self.stages.correction(0, of_states);
            // While the sensitivities catch up, the states' corrections may be rounding.
            let is_telling = |previous: &f64| of_sensitivities.is_empty() || *previous > NEGLIGIBLE;
            if let Some(previous) = previous.replace(size).filter(is_telling) {
                rate = size / previous;
                self.rate = self.rate.max(rate);
            }
            let has_converged = |size: f64| size * rate <= 1.0 - rate || size <= NEGLIGIBLE;
            // The matrix leaves out how the states act on the sensitivities, so those lag by an iteration.
            let have_followed = || {
                let (first, lag) = (of_states.len(), if iteration == 1 { size } else { 0.0 });
                lag <= 1.0 && has_converged(self.stages.correction(first, of_sensitivities))
            };
            if has_converged(size) && (of_sensitivities.is_empty() || have_followed()) {
                let verdict = self.judge(f, shared, h)?;
                // The goal is a tenth of the tolerance, so a small residual cannot be what made the error.
                let is_inexact = verdict.error > (verdict.residual / 10.0).max(1.0);
                if verdict.residual <= MOST_RESIDUAL || is_inexact || verdict.rate > WORST_RATE {
                    return Ok(verdict);
                }
                previous = previous.filter(|_| verdict.residual.is_finite());
            } else if !has_converged(size) && is_hopeless(iteration, size, rate) {
                break;
            }
        }
        self.rate = 1.0;
        Err(Refusal::Retry(NO_CONVERGENCE))
    }

    /// Renews the Jacobian if that is wanted, and the factors if they do not suit.
    fn prepare_matrix<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        shared: &mut Shared<X>,
        h: f64,
    ) -> Result<(), Refusal<E>> {
        if self.wants_jacobian {
            self.fits = self.matrix.renew(f, &shared.scale, &self.stages.site(MIDDLE))?;
            self.wants_jacobian = false;
        }
        if self.fits && self.matrix.suits(h) {
            return Ok(());
        }
        shared.charge(self.matrix.prices().factorization);
        if self.fits && self.matrix.factorize(h, f.stats) {
            Ok(())
        } else {
            Err(Refusal::Retry(NO_CONVERGENCE))
        }
    }

    #[inline]
    fn write_end<S>(&self, f: &Evaluator<X, S>, shared: &mut Shared<X>, h: f64) {
        self.stages.write_end(&shared.start.x, &mut shared.end.x, &mut shared.end.slope);
        shared.end.is_projected = true;
        shared.weigh_end(f.settings, f.clock, h);
    }

    #[inline(always)]
    fn judge<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        shared: &mut Shared<X>,
        h: f64,
    ) -> Result<Verdict, Halt<S::Error>> {
        self.write_end(f, shared, h);
        let Shared { scale, start, end, .. } = &*shared;
        let step = (scale, (&start.x, &start.slope), &end.x);
        let verdict = self.defects.judge(f, step, &self.stages, &mut self.matrix)?;
        shared.charge(self.matrix.prices().solve * verdict.solves as f64);
        Ok(verdict)
    }

    /// Turns the verdict on a step `h` into its estimate, and plans for the next.
    #[inline(always)]
    fn conclude<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        shared: &mut Shared<X>,
        h: f64,
        Verdict { error, rate, .. }: Verdict,
    ) -> Result<Estimate, Refusal<S::Error>> {
        self.rate = if self.rate > 0.0 { self.rate } else { rate };
        let iterations_per_jacobian = (self.matrix.jacobian.cost / STAGES as f64).max(1.0);
        self.wants_jacobian =
            self.rate > GOOD_RATE * iterations_per_jacobian || self.rate.max(rate) > POOR_RATE;
        let was_inexact = core::mem::replace(&mut self.was_inexact, error > 1.0);
        if error > 1.0 {
            // An error that a shorter step has not cured comes from a jump, or from a transient that
            // is stepped over, and falls slowly.
            return Ok(Estimate::new(error, if was_inexact { 1 } else { STAGES + 1 }, 0.0));
        }
        if rate > WORST_RATE {
            return Err(Refusal::Retry(NO_CONVERGENCE));
        }
        let (step, prices) = ((h, error, self.usual_cost(shared)), self.matrix.prices());
        self.growth.check(
            f,
            shared,
            step,
            rate,
            (&self.stages, &mut self.matrix, &mut self.defects),
        )?;
        let keeps_factors = !self.wants_jacobian
            && error > KEPT_ERROR
            && prices.factorization > DEAR_FACTORS * prices.solve;
        let most_growth = if keeps_factors { 1.0 } else { f64::INFINITY };
        Ok(Estimate { most_growth, ..Estimate::new(error, STAGES + 1, 0.0) })
    }

    /// Keeps the step for the next guess, and scales the eigenvalues along with the Jacobian, so that
    /// the other kinds can quote.
    pub fn accept(&mut self, shared: &mut Shared<X>) {
        self.stages.remember();
        let (diagonal, bound) = self.matrix.sizes();
        let is_comparable = self.diagonal > 0.0 && diagonal > 0.0 && !self.growth.has_just_looked();
        let factor = if is_comparable { diagonal / self.diagonal } else { 1.0 };
        let factor = factor.min(bound / shared.spectrum.radius());
        if factor != 1.0 {
            shared.spectrum.scale(factor);
        }
        self.diagonal = diagonal;
    }
}

/// Whether the iterations that are left cannot bring a correction of this `size` within the goal.
fn is_hopeless(iteration: usize, size: f64, rate: f64) -> bool {
    match iteration {
        _ if !size.is_finite() => true,
        1 => false,
        // The first rate still shows more of the guess than of the Jacobian.
        2 => rate > 2.0,
        _ => rate >= 1.0 || size * rate.powi((MOST_ITERATIONS + 1 - iteration) as i32) > 1.0 - rate,
    }
}
