//! The eigenvalues of a split system, while damping holds its slow part.
//!
//! The fast ones come from the fast part alone. That has none of the slow ones, so those are kept, and
//! renewed now and then from all of F.

use super::DampedStep;
use crate::automatic::control::log2;
use crate::automatic::kinds::groups::follow_fast;
use crate::automatic::step::Shared;
use crate::jacobian::Site;
use crate::problem::{Evaluator, Halt, System};
use crate::spectrum::{Eigenvalue, MOST_EIGENVALUES, Spectrum};
use crate::state::State;
use crate::tableau::ExplicitTableau;

/// So many failures in a row may come from a fast mode in the slow part, which a hold does not damp.
const MOST_FAILURES: u32 = 3;

/// The fast part's eigenvalues may lie this many octaves from those of all of F: a large system's
/// are only estimates.
const SAME_MODES: f64 = 1.0;

/// The slow eigenvalues are renewed after this many steps, or two failures. They only bound the step
/// in advance: one that is unstable on them fails by its error.
const SLOW_LIFE: u32 = 24;

impl<M: ExplicitTableau, X: State> DampedStep<M, X> {
    /// Notes whether an attempt stands.
    pub(super) fn review_hold(&mut self, stands: bool) {
        self.damper.count_attempt();
        self.failures = if stands { 0 } else { self.failures + 1 };
        // A slow mode that has become faster may be the cause.
        self.slow_age = if stands { self.slow_age + 1 } else { self.slow_age + SLOW_LIFE / 2 };
        if self.failures >= MOST_FAILURES && self.damper.may_hold() {
            self.damper.pause();
        }
    }

    /// Rules out holding unless the `count` fastest eigenvalues at the start are those of the fast part.
    pub(super) fn judge_split<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        shared: &mut Shared<X>,
        count: usize,
    ) -> Result<(), Halt<S::Error>> {
        let site = Site { s: shared.s, x: &shared.start.x, slope: &shared.start.slope };
        self.damper.hold_at(f, &site);
        f.holding(|f| shared.estimator.estimate(f, &shared.scale, site, &mut self.end_spectrum))?;
        let (whole, part) = (&shared.spectrum, &self.end_spectrum);
        let is_large = shared.start.x.components().len() > MOST_EIGENVALUES;
        let modes = |spectrum: &Spectrum, count: usize| -> usize {
            spectrum.eigenvalues[..count].iter().map(|value| value.count()).sum()
        };
        let is_in_part = |value: &Eigenvalue| {
            let mut octaves =
                part.eigenvalues.iter().map(|other| log2(other.modulus) - log2(value.modulus));
            octaves.any(|octaves| octaves.abs() <= SAME_MODES)
        };
        self.damper.is_well_split = whole.eigenvalues[..count].iter().all(is_in_part)
            && follow_fast(whole, count, part)
                .is_ok_and(|(found, _)| is_large || modes(part, found) == modes(whole, count));
        Ok(())
    }

    /// Writes the spectrum at the end of an attempt.
    pub(super) fn estimate_split<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        shared: &mut Shared<X>,
    ) -> Result<(), Halt<S::Error>> {
        if self.slow_age < SLOW_LIFE {
            let (site, spectrum) = (self.damper.inner.last_site(), &mut self.end_spectrum);
            f.holding(|f| shared.estimator.estimate(f, &shared.scale, site, spectrum))?;
            // Arnoldi's method can blend a fast eigenvalue with the zeros of the held part, so a
            // great change is left to all of F to confirm.
            if let Ok((count, ..=SAME_MODES)) = follow_fast(&shared.spectrum, self.count, spectrum)
            {
                let values = &mut spectrum.eigenvalues;
                values.truncate(count);
                let room = values.capacity() - count;
                values.extend(shared.spectrum.eigenvalues[self.count..].iter().take(room));
                return Ok(());
            }
        }
        let (Site { s, x, .. }, slope) = (self.damper.inner.last_site(), &mut self.extra[0]);
        f.erased().call_anywhere(s, x, slope)?;
        self.slow_age = 0;
        let site = Site { s, x, slope: &*slope };
        shared.estimator.estimate(f, &shared.scale, site, &mut self.end_spectrum)
    }
}
