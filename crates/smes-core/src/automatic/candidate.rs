//! What the choice of step asks of each kind: an estimate of its cost.

use crate::adaptive::{AdaptiveMethod, Refusal, Step};
use crate::problem::{AnyEvaluator, Evaluator, Halt, System};
use crate::state::State;

/// A method that the automatic solver can select.
pub(super) trait Candidate<X: State>: AdaptiveMethod<X> {
    /// What going on with this kind would cost; `None` if it cannot. It never calls F.
    fn offer(&self, step: &Step<X>, outlook: &Outlook) -> Option<Offer>;

    /// Is called while its offer is the best, and may call F to make that more exact. False if it is
    /// as exact as it gets.
    fn investigate<E>(
        &mut self,
        _f: &mut AnyEvaluator<X, E>,
        _step: &mut Step<X>,
        _outlook: &Outlook,
    ) -> Result<bool, Halt<E>> {
        Ok(false)
    }

    /// Starts as it offered to in this `outlook`, and returns the length to try in place of `h`.
    fn take_over<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        step: &mut Step<X>,
        _outlook: &Outlook,
        h: f64,
    ) -> Result<f64, Refusal<S::Error>> {
        self.start(f, step, h)
    }

    /// The length that accuracy allows its steps, over that which it allows plain ones.
    fn relative_step(&self, _step: &Step<X>) -> f64 {
        1.0
    }

    /// Whether it can still take a step `h`.
    fn can_go_on(&self, _step: &Step<X>, _h: f64) -> bool {
        true
    }

    /// Whether something holds its steps below what accuracy allows, as stability does those of plain ones.
    fn is_held_down(&self) -> bool {
        false
    }
}

/// What a kind is told when it is asked for an offer.
#[derive(Debug, Clone, Copy)]
pub(super) struct Outlook {
    /// The length that accuracy alone would allow a plain step.
    pub accurate_step: f64,
    /// The time left in the segment.
    pub remaining: f64,
    /// A dearer offer than this, in evaluations per unit of time, is of no use.
    pub rate_to_beat: f64,
    /// The kind that is asked is the present one, which offers only what it is not doing already.
    pub is_present: bool,
    /// Stability limits the steps. The eigenvalues are then up to date, and `accurate_step` may be a guess.
    pub is_stability_limited: bool,
    /// The steps behave as if F were stiff, but its eigenvalues show no stiffness here.
    pub suspects_stiff_band: bool,
    /// The steps felt another rate than the eigenvalues say, or this kind has failed. So they may be hopping
    /// across a steep law.
    pub may_hop: bool,
    pub allows_matrices: bool,
    /// F has a fast part that can be called alone.
    pub is_split: bool,
}

/// A kind's estimate of its cost. Work is in evaluations of F.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Offer {
    pub work_per_step: f64,
    pub step: f64,
    /// The work before the first step.
    pub setup: f64,
}

impl Offer {
    #[inline(always)]
    pub fn new(work_per_step: f64, step: f64) -> Self {
        Self { work_per_step, step, setup: 0.0 }
    }

    /// The work per unit of time.
    #[inline(always)]
    pub fn work_rate(self) -> f64 {
        self.work_per_step / self.step
    }
}
