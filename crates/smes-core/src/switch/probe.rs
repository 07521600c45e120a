//! What a system tells a run about its switches and events.

use alloc::vec::Vec;

use super::board::Switchboard;

/// A direction in which to differentiate.
#[derive(Debug, Clone, Copy)]
pub struct Direction<'d> {
    /// The tangent of the time.
    pub time: f64,
    /// The tangents of the states. Those that it lacks are 0.
    pub states: &'d [f64],
    /// The sensitivity whose parameter has the tangent 1, if any.
    pub sensitivity: Option<usize>,
}

impl Direction<'_> {
    /// For values alone.
    pub const NONE: Self = Self { time: 0.0, states: &[], sensitivity: None };
}

/// One evaluation, as pairs of a value and its derivative.
#[derive(Debug, Clone, Default)]
pub struct Probe {
    /// F, without the sensitivities.
    pub slopes: Vec<(f64, f64)>,
    /// The functions of the system's own events, which are the problem's first; and any further numbers that it wants.
    pub events: Vec<(f64, f64)>,
    /// The switches in all of those.
    pub board: Switchboard,
}

impl Probe {
    /// Makes it ready for the next evaluation, with no switch held.
    pub(crate) fn clear(&mut self) {
        self.clear_results();
        self.board.held.clear();
    }

    /// The same with the switches held as they are.
    pub(crate) fn clear_results(&mut self) {
        self.slopes.clear();
        self.events.clear();
        self.board.passed.clear();
    }
}

/// A system whose switches can be read and held. The crate `smes` does not export this.
pub trait Switches {
    /// Appends F and the events' functions at `t` and the states `x` to an empty probe, and passes
    /// their switches through its board. The slopes' derivative by the time may be left out.
    fn probe(&mut self, t: f64, x: &[f64], direction: Direction<'_>, probe: &mut Probe);
}

/// Such a system whose state has sensitivities.
pub trait Differentiable: Switches {
    /// Whether a parameter can move a jump that F makes in t alone.
    fn has_parameters_in_time(&self) -> bool;

    /// Runs an event's action on the states and the sensitivities in `x`. The time `t` has these
    /// `delays`: its derivatives by the parameters.
    fn act(&mut self, event: usize, t: f64, x: &mut [f64], delays: &[f64]);
}

/// Shows a system as one with sensitivities.
pub type Lens<S> = fn(&mut S) -> &mut dyn Differentiable;
