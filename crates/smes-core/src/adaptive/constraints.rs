//! The loop's part in constraints and in sliding: new starts, checks of a step's end, and leaps.

use crate::adaptive::method::Refusal;
use crate::adaptive::monitors::{Singularity, Surfaces};
use crate::adaptive::step::{SlopeSource, Step};
use crate::integrator::Piece;
use crate::problem::{AnyEvaluator, Halt};
use crate::state::{State, add_scaled, copy};

/// What a run has if its system has a mass matrix, or switches that can be held.
#[derive(Debug)]
pub(super) struct Constraints<X> {
    singularity: Option<Singularity<X>>,
    surfaces: Option<Surfaces<X>>,
    /// The latest piece was no step, but a straight line across a jump of the unknowns.
    pub has_leapt: bool,
}

impl<X: State> Constraints<X> {
    pub fn new(has_mass: bool, has_switches: bool, like: &X) -> Self {
        let (singularity, surfaces) =
            (has_mass.then(|| Singularity::new(like)), has_switches.then(|| Surfaces::new(like)));
        Self { singularity, surfaces, has_leapt: false }
    }

    /// Takes up and gives up surfaces at the step's start. True if that has changed F.
    pub fn update_surfaces<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        step: &mut Step<X>,
    ) -> Result<bool, Halt<E>> {
        let has_changed =
            self.surfaces.as_mut().map_or(Ok(false), |surfaces| surfaces.update(f, step))?;
        if has_changed {
            step.linearization.jacobian.forget_pattern();
            f.settle(step.s, &mut step.start.x)?;
        }
        Ok(has_changed)
    }

    /// Turns F at the step's start into the true slope, for steps of about the length `h`.
    pub fn restart<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        step: &mut Step<X>,
        h: f64,
    ) -> Result<(), Halt<E>> {
        let Some(singularity) = &mut self.singularity else { return Ok(()) };
        step.update_spectrum(f)?;
        step.start.source = SlopeSource::Smoothed;
        singularity.restart(f, step, h)
    }

    /// Checks the end of an attempt, which `is_accurate` or not.
    #[inline(never)]
    pub fn check_end<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        step: &mut Step<X>,
        is_accurate: bool,
    ) -> Result<(), Refusal<E>> {
        // Where a surface lets go says more of the right length than an error does.
        if let Some(surfaces) = self.surfaces.as_mut().filter(|_| f.is_sliding()) {
            surfaces.check_end(f, step)?;
        }
        self.singularity
            .as_mut()
            .filter(|_| is_accurate)
            .map_or(Ok(()), |singularity| singularity.check_end(f, step))
    }

    /// If the steps have stalled where the unknowns can jump, writes the end of a piece across that place.
    #[inline(never)]
    pub fn leap<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        step: &mut Step<X>,
    ) -> Result<Option<Piece>, Halt<E>> {
        let Some(length) = self.singularity.as_mut().map_or(Ok(None), |it| it.leap(f, step))?
        else {
            return Ok(None);
        };
        let piece = Piece { start: step.s, end: (step.s + length).min(f.clock.length()) };
        let Step { start, end, .. } = step;
        f.write_slope(piece.start, 0.0, &start.x, &mut end.slope)?;
        copy(&mut end.x, &start.x);
        add_scaled(&mut end.x, piece.length(), &end.slope);
        f.settle(piece.end, &mut end.x)?;
        (step.h, self.has_leapt) = (piece.length(), true);
        Ok(Some(piece))
    }
}
