//! Lays macro steps over a segment, so that the last one ends exactly at its end, and hands them out
//! piece by piece. Scalar runs and SIMD lanes both follow this, so they take the same steps.

use core::ops::Range;

#[cfg(not(feature = "std"))]
use num_traits::Float;

use super::guard::can_throw;
use crate::integrator::Piece;
use crate::problem::SLIVER;
use crate::scheme::step::{Phase, Slope, Workspace, first_stage};
use crate::scheme::{Scheme, SchemeKind, Target};
use crate::state::State;
use crate::tableau::ExplicitTableau;

/// The first damping phase is given in pieces that grow by this share, so a long one needs few.
const LAYER_GROWTH: usize = 8;

/// One macro step, in local time.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct MacroStep {
    pub phase: Phase,
    /// Where damping ends.
    pub damped: f64,
    /// 0 where there is room for small steps alone.
    pub large_step: f64,
    pub end: f64,
}

impl MacroStep {
    /// The local time after `count` small steps.
    pub fn after_small(&self, scheme: &impl Scheme, count: usize) -> f64 {
        if count == self.phase.count {
            self.damped
        } else {
            self.phase.time(scheme, count).min(self.damped)
        }
    }
}

/// The small steps taken after the piece of the first damping phase that starts with so many `taken`.
pub(super) fn after_layer_piece(taken: usize) -> usize {
    taken.saturating_add(1 + taken / LAYER_GROWTH)
}

/// How to cover one piece: a large step, and then small steps of the phase in [`Grid::step`].
#[derive(Debug)]
pub(crate) struct Recipe {
    pub piece: Piece,
    /// `None` in the segment's first damping phase.
    pub large: Option<MacroStep>,
    pub small: Range<usize>,
    end_slope: EndSlope,
}

/// Where the slope at a piece's end comes from.
#[derive(Debug, Clone, Copy)]
enum EndSlope {
    Unknown,
    Evaluated,
    /// At the segment's end, a stage of that time saves the evaluation.
    Stage(usize),
}

impl Recipe {
    /// Writes the slope at the piece's end `x` into the first stage. False if none is to be had.
    #[inline(always)]
    pub fn find_end_slope<C: Scheme, X: State, E>(
        &self,
        scheme: &C,
        work: &mut Workspace<C::Method, X>,
        x: &X,
        f: &mut impl Slope<X, E>,
    ) -> Result<bool, E> {
        match self.end_slope {
            EndSlope::Unknown => return Ok(false),
            EndSlope::Evaluated => first_stage(scheme, work, self.piece.end, x, f)?,
            EndSlope::Stage(stage) => work.stages.slopes.swap(0, stage),
        }
        Ok(true)
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Grid {
    length: f64,
    /// Where the large steps end; small steps cover the rest.
    large_end: f64,
    steps: u64,
    /// The macro step whose damping has begun, and its number.
    pub step: MacroStep,
    pub index: u64,
    /// The small steps taken in the segment's first damping phase.
    layer_steps: usize,
}

impl Grid {
    /// With `ends_damped`, the segment ends with a damping phase and not with a large step.
    pub fn new(scheme: &impl Scheme, length: f64, ends_damped: bool) -> Self {
        let phase = scheme.small_steps() as f64 * scheme.small_step();
        let large_end = if ends_damped && length > 2.0 * phase { length - phase } else { length };
        let steps = (large_end / scheme.step() - SLIVER).ceil().max(1.0) as u64;
        let grid =
            Self { length, large_end, steps, step: MacroStep::default(), index: 0, layer_steps: 0 };
        Self { step: grid.step_at(scheme, 0), ..grid }
    }

    /// Moves on by one piece. The last ends at the segment's length.
    #[inline(always)]
    pub fn next_piece(&mut self, scheme: &impl Scheme) -> Recipe {
        let (step, taken) = (self.step, self.layer_steps);
        if self.index == 0 && taken < step.phase.count {
            self.layer_steps = after_layer_piece(taken).min(step.phase.count);
            let [start, end] =
                [taken, self.layer_steps].map(|count| step.after_small(scheme, count));
            let (piece, small) = (Piece { start, end }, taken..self.layer_steps);
            return Recipe { piece, large: None, small, end_slope: EndSlope::Unknown };
        }
        let (end, count, end_slope) = if step.end < self.length {
            self.index += 1;
            self.step = self.step_at(scheme, self.index);
            let (end, count) = (self.step.damped, self.step.phase.count);
            // After too few small steps, F is still far off its slow value.
            let is_damped = end < self.length || count >= scheme.small_steps();
            (end, count, if is_damped { EndSlope::Evaluated } else { EndSlope::Unknown })
        } else {
            let at_end = scheme.method().butcher().c().iter().rposition(|&node| node == 1.0);
            let stage = at_end.filter(|_| !can_throw(scheme));
            (step.end, 0, stage.map_or(EndSlope::Unknown, EndSlope::Stage))
        };
        let piece = Piece { start: step.damped, end };
        Recipe { piece, large: Some(step), small: 0..count, end_slope }
    }

    /// A short step keeps δ and N, which stability depends on, and shortens the large step alone.
    fn step_at(&self, scheme: &impl Scheme, index: u64) -> MacroStep {
        let start = if index < self.steps { index as f64 * scheme.step() } else { self.large_end };
        let phase = Phase::new(scheme, start);
        let damped = start + phase.count as f64 * phase.small_step;
        let full = |large_step, end| MacroStep { phase, damped, large_step, end };
        if index + 1 < self.steps {
            full(scheme.large_step(), (index + 1) as f64 * scheme.step())
        } else if index < self.steps && damped < self.large_end {
            full(self.large_end - damped, self.large_end)
        } else {
            let (rest, end) = (self.length - start, self.length);
            let phase = if scheme.kind() == SchemeKind::Multirate {
                let (count, last_share) = fit_targets(scheme.targets(), rest);
                Phase { count, last_share, ..phase }
            } else {
                let count = (rest / phase.small_step - SLIVER).ceil().max(1.0);
                let small_step = rest / count;
                let count = if phase.count == 0 { 0 } else { count as usize };
                Phase { count, small_step, ..phase }
            };
            MacroStep { phase, damped: end, large_step: 0.0, end }
        }
    }
}

/// How many steps at the `targets`, in turn, fill this `length`, and the share of the last. Shortening
/// them all would move their islands off the modes.
fn fit_targets(targets: &[Target], mut length: f64) -> (usize, f64) {
    let (sliver, mut count) = (SLIVER * length, 1);
    for step in targets.iter().map(|target| target.length()).cycle() {
        if length + sliver < step {
            return (count, (length / step).max(f64::EPSILON));
        }
        // The last steps of a whole phase may be shorter than the rounding in its length.
        if count % targets.len() == 0 && length - sliver <= step {
            return (count, 1.0);
        }
        (length, count) = (length - step, count + 1);
    }
    (0, 1.0)
}
