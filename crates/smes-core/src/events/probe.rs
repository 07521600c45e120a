//! What a system that can differentiate itself tells a run about its switches and events.

use alloc::vec::Vec;

use super::switch::Switchboard;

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
    /// The functions of the system's own events, which are the problem's first.
    pub events: Vec<(f64, f64)>,
    /// The switches in all of those.
    pub board: Switchboard,
}

impl Probe {
    /// Makes it ready for the next evaluation, with no switch held.
    pub(crate) fn clear(&mut self) {
        self.slopes.clear();
        self.events.clear();
        self.board.passed.clear();
        self.board.held.clear();
    }
}

/// A system whose state has sensitivities. The crate `smes` does not export this.
pub trait Differentiable {
    /// Appends F and the events' functions at `t` and the states `x` to an empty probe, and passes
    /// their switches through its board. The slopes' derivative by the time may be left out.
    fn probe(&mut self, t: f64, x: &[f64], direction: Direction<'_>, probe: &mut Probe);

    /// Whether a parameter can move a jump that F makes in t alone.
    fn has_parameters_in_time(&self) -> bool;

    /// Runs an event's action on the states and the sensitivities in `x`. The time `t` has these
    /// `delays`: its derivatives by the parameters.
    fn act(&mut self, event: usize, t: f64, x: &mut [f64], delays: &[f64]);
}

/// Shows a system as one with sensitivities.
pub type Lens<S> = fn(&mut S) -> &mut dyn Differentiable;
