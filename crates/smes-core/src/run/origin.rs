//! The place that a run can go back to.

use crate::state::State;

#[derive(Debug)]
pub(super) struct Origin<X> {
    pub time: f64,
    pub x: X,
    /// Nothing has happened that a reset of the system would not undo, so this is the run's start.
    pub is_start: bool,
    /// It has to move up to the start of the next segment.
    pub is_outdated: bool,
}

impl<X: State> Origin<X> {
    pub fn new(time: f64, x: &X) -> Self {
        Self { time, x: x.clone(), is_start: true, is_outdated: false }
    }

    /// Records a jump of the state or the system, which the run `can_repeat` or not.
    pub fn note_jump(&mut self, can_repeat: bool) {
        self.is_start &= can_repeat;
        self.is_outdated = !self.is_start;
    }
}
