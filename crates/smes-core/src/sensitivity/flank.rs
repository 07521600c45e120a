//! Finds a steep flank of F that a step has passed over.
//!
//! A smooth switch such as tanh((x − a)/10⁻⁶) gives the sensitivities a slope that is a narrow spike.
//! Its area is the jump that a true switch would give. The error control shortens the steps until the
//! states cross the flank accurately, which can still be with all stages beside the spike. A step that
//! ends on the flank has a stage in it.

use alloc::vec::Vec;

#[cfg(not(feature = "std"))]
use num_traits::Float;

use super::point::{Held, SwitchPoint};
use crate::switch::Direction;

/// A flank has at least this share of the change that a component of F makes over the step.
const HEIGHT: f64 = 0.25;

/// What rounding the states can make of F, over the change of F if each moved by its own size.
const NOISE: f64 = 1e3 * f64::EPSILON;

#[derive(Debug, Clone, Copy)]
pub(super) enum Flank {
    /// At this time.
    Steep(f64),
    /// A jump in F, which a parameter may move, and no switch accounts for.
    Jump,
}

/// The straight line from the start of a step to its end.
pub(super) struct Chord<'c> {
    pub times: (f64, f64),
    pub start: &'c [f64],
    /// From the first state to the last.
    pub change: &'c [f64],
    /// Switches stay as they are, for their jumps are known.
    pub held: &'c Held,
}

/// A place on the chord, as its share, and a component of F there.
type Sample = (f64, f64);

impl Chord<'_> {
    fn time(&self, share: f64) -> f64 {
        self.times.0 + share * (self.times.1 - self.times.0)
    }

    /// F and its derivative in a `direction`, with the time and the states at these shares.
    fn slopes<'s>(
        &self,
        point: &'s mut SwitchPoint<'_>,
        of_time: f64,
        of_states: f64,
        direction: Direction<'_>,
    ) -> &'s [(f64, f64)] {
        point.t = self.time(of_time);
        let states = self.start.iter().zip(self.change).map(|(x, dx)| x + of_states * dx);
        point.buffers.x.clear();
        point.buffers.x.extend(states);
        &point.probe(self.held, direction).slopes
    }

    /// A flank in the step. `matters` tells whether a change in a component of F does.
    pub fn flank(
        &self,
        point: &mut SwitchPoint<'_>,
        matters: impl Fn(usize, f64) -> bool,
    ) -> Option<Flank> {
        let length = self.times.1 - self.times.0;
        // At a breakpoint, F may already have the value that it takes beyond it.
        let inset = point.resolution() / length.abs();
        if 2.0 * inset >= 1.0 {
            return None;
        }
        let along = Direction { time: length, states: self.change, sensitivity: None };
        let first = self.slopes(point, inset, inset, along).to_vec();
        let last = self.slopes(point, 1.0 - inset, 1.0 - inset, along);
        // The slopes at the ends of a smooth step account for its change.
        let suspects =
            first.iter().zip(last).enumerate().filter_map(|(index, (first, last))| {
                let height = (last.0 - first.0).abs();
                (height > 2.0 * (first.1.abs() + last.1.abs()) && matters(index, height))
                    .then_some((height, index, [(inset, first.0), (1.0 - inset, last.0)]))
            });
        let mut suspects: Vec<_> = suspects.collect();
        if suspects.is_empty() {
            return None;
        }
        // Uneven weights, so that the terms of a difference do not cancel.
        let weighted = |(index, x): (usize, &f64)| x * (1.5 + (index as f64).sin());
        let sizes: Vec<_> = self.start.iter().enumerate().map(weighted).collect();
        let direction = Direction { time: 0.0, states: &sizes, sensitivity: None };
        let noise = self.slopes(point, inset, inset, direction);
        suspects.retain(|&(height, index, _)| height > NOISE * noise[index].1.abs());
        suspects.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
        suspects.into_iter().find_map(|(_, index, ends)| self.bisect(point, index, ends, inset))
    }

    /// Closes in on the place where a component of F has made half of its change.
    fn bisect(
        &self,
        point: &mut SwitchPoint<'_>,
        index: usize,
        [mut early, mut late]: [Sample; 2],
        resolution: f64,
    ) -> Option<Flank> {
        let (level, rise) = (0.5 * (early.1 + late.1), late.1 - early.1);
        let mut value =
            |of_time, of_states| self.slopes(point, of_time, of_states, Direction::NONE)[index].0;
        while (late.1 - early.1) / rise >= HEIGHT {
            if late.0 - early.0 <= resolution {
                let is_in_time = (value(late.0, early.0) - early.1) / rise >= HEIGHT;
                return (!is_in_time || point.system.has_parameters_in_time())
                    .then_some(Flank::Jump);
            }
            let middle = 0.5 * (early.0 + late.0);
            let sample = (middle, value(middle, middle));
            *if (sample.1 - level) / rise < 0.0 { &mut early } else { &mut late } = sample;
        }
        Some(Flank::Steep(self.time(0.5 * (early.0 + late.0))))
    }
}
