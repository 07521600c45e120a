//! Keeps the states that were declared non-negative at or above 0.

use crate::adaptive::method::{Refusal, Rejection};
use crate::adaptive::step::{Step, WITHIN_ERROR};
use crate::error::Error;
use crate::problem::{AnyEvaluator, Halt, raise_to_zero};
use crate::state::{State, copy, value};

#[derive(Debug)]
pub(super) struct NonNegative<X> {
    /// The tolerances by which F has lately pushed a state below 0, step after step.
    pushed: f64,
    raised: X,
}

impl<X: State> NonNegative<X> {
    pub fn new(like: &X) -> Self {
        Self { pushed: 0.0, raised: like.clone() }
    }

    /// Rejects a step that takes one of them below 0 by more than the tolerance. Returns its end with
    /// them raised to 0, if any is below by less. Ends the run if F keeps driving one down.
    #[cold]
    pub fn check<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        Step { s, start, end, scale, .. }: &Step<X>,
    ) -> Result<Option<&X>, Refusal<E>> {
        let depths = f.settings.non_negative.iter().map(|&i| (i, scale.depth(&end.x, i)));
        let (component, depth) = depths.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default();
        let at = |x: &X| value(x.components()[component]);
        if depth > 1.0 {
            return Err(Refusal::Retry(Rejection::Negative(component, at(&end.x))));
        }
        // Steps get short enough for each raise to be small, however hard F pushes. So they are added up.
        let is_pushed = depth > 0.0 && at(&start.x) == 0.0 && at(&start.slope) < 0.0;
        self.pushed = if is_pushed { self.pushed + depth } else { 0.9 * self.pushed };
        if self.pushed > WITHIN_ERROR {
            let error = Error::Negative { time: f.clock.time(*s), component, value: at(&end.x) };
            return Err(Halt::from(error).into());
        }
        copy(&mut self.raised, &end.x);
        Ok(raise_to_zero(&mut self.raised, &f.settings.non_negative).then_some(&self.raised))
    }
}
