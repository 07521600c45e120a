//! The eigenvalues of a split system, while damping holds its slow part.
//!
//! The fast ones come from the fast part alone. That has none of the slow ones, so those are kept until
//! they hold a step down, or a step fails.

use super::DampedSteps;
use super::groups::follow_fast;
use crate::adaptive::Step;
use crate::linearization::Site;
use crate::problem::{Evaluator, Halt, System};
use crate::state::State;
use crate::tableau::ExplicitTableau;

impl<M: ExplicitTableau, X: State> DampedSteps<M, X> {
    /// Writes the spectrum at the end of an attempt; from the fast part alone if it `keeps_slow`.
    pub(super) fn write_split_spectrum<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        Step { scale, linearization, .. }: &mut Step<X>,
        keeps_slow: bool,
    ) -> Result<(), Halt<S::Error>> {
        let (site, end) = (self.damper.inner.last_site(scale), &mut self.end_spectrum);
        if keeps_slow {
            f.holding(|f| linearization.write_spectrum(&mut f.erased(), site, end))?;
            // Arnoldi's method can blend a fast eigenvalue with the zeros of the held part, so a
            // great change is left to all of F to confirm.
            let start = &linearization.spectrum;
            if let Ok(count) = follow_fast(start, self.count, end)
                && (0.5..=2.0).contains(&(end.modulus(count - 1) / start.modulus(self.count - 1)))
            {
                end.eigenvalues.truncate(count);
                let room = end.eigenvalues.capacity() - count;
                end.eigenvalues.extend(start.eigenvalues[self.count..].iter().take(room));
                return Ok(());
            }
        }
        let (f, slope) = (&mut f.erased(), &mut self.extra);
        f.call_anywhere(site.s, site.x, slope)?;
        linearization.write_spectrum(f, Site { slope, ..site }, end)
    }
}
