//! Probes a system's switches at one time and state.

use alloc::vec::Vec;

use crate::constraint::{Mass, Roots};
use crate::problem::Settings;
use crate::switch::{Differentiable, Direction, Probe, Switch, SwitchKind};

/// A switch is at its threshold within this many roundings of the time, or of its argument's terms.
const ROUNDINGS: f64 = 64.0 * f64::EPSILON;

/// A difference below this share of its terms is what rounding or the tolerance left of 0.
pub(super) const CANCELLED: f64 = 1e-9;

/// A difference below this counts for nothing, however small the numbers are.
const NEGLIGIBLE: f64 = 1e-12;

/// For each switch, the position at which it is held, if any.
pub(super) type Held = [Option<f64>];

/// The solution's slope under some held switches, and the rates of their arguments along it.
#[derive(Debug, Clone)]
pub(super) struct Motion {
    pub slope: Vec<f64>,
    pub switches: Vec<Switch>,
    /// Each event's function, and its rate.
    pub events: Vec<(f64, f64)>,
}

/// Kept from one point to the next.
#[derive(Debug, Default)]
pub(super) struct Buffers {
    /// The states, and the sensitivities.
    pub x: Vec<f64>,
    /// Added to every slope, to take out what the noise of fast states makes of F.
    pub correction: Vec<f64>,
    pub evaluations: u64,
    probe: Probe,
    /// For constraints: M with the relative error of the unknowns, and the means to find their roots.
    mass: (Mass, f64),
    roots: Roots,
}

impl Buffers {
    pub fn new(settings: &Settings) -> Self {
        Self { mass: (settings.mass.clone(), settings.error_of_unknowns()), ..Self::default() }
    }
}

/// A time and a state at which switches may turn.
pub(super) struct SwitchPoint<'s> {
    pub system: &'s mut dyn Differentiable,
    pub buffers: &'s mut Buffers,
    pub t: f64,
    /// The number of states.
    pub dimension: usize,
    /// 1 forward in time, and −1 backward.
    pub direction: f64,
    /// The time at which the run started, which its rounding goes by too.
    pub start: f64,
}

impl SwitchPoint<'_> {
    /// Times closer than this are one.
    pub fn resolution(&self) -> f64 {
        ROUNDINGS * (self.t.abs() + self.start.abs()) + f64::MIN_POSITIVE
    }

    pub fn sensitivities(&self) -> core::ops::Range<usize> {
        0..self.buffers.x.len() / self.dimension - 1
    }

    pub fn block(&mut self, sensitivity: usize) -> &mut [f64] {
        &mut self.buffers.x[(sensitivity + 1) * self.dimension..][..self.dimension]
    }

    pub fn probe(&mut self, held: &Held, direction: Direction<'_>) -> &Probe {
        let Buffers { x, evaluations, probe, mass, roots, .. } = self.buffers;
        probe.clear();
        probe.board.held.extend(held);
        *evaluations += roots.probe(
            self.system,
            (&mass.0, mass.1),
            (self.t, &x[..self.dimension]),
            direction,
            probe,
        );
        probe
    }

    pub fn values(&mut self, held: &Held) -> &Probe {
        self.probe(held, Direction::NONE)
    }

    /// The derivatives by a sensitivity's parameter, if the states' own are `states`.
    pub fn tangents(&mut self, held: &Held, sensitivity: usize, states: &[f64]) -> &Probe {
        self.probe(held, Direction { time: 0.0, states, sensitivity: Some(sensitivity) })
    }

    /// The same with the sensitivities as they are.
    pub fn present_tangents(&mut self, held: &Held, sensitivity: usize) -> &Probe {
        let states = self.block(sensitivity).to_vec();
        self.tangents(held, sensitivity, &states)
    }

    pub fn slope(&mut self, held: &Held) -> Vec<f64> {
        let mut slope: Vec<_> = self.values(held).slopes.iter().map(|slope| slope.0).collect();
        slope.iter_mut().zip(&self.buffers.correction).for_each(|(slope, more)| *slope += more);
        slope
    }

    pub fn motion(&mut self, held: &Held) -> Motion {
        let slope = self.slope(held);
        let probe = self.probe(held, Direction { time: 1.0, states: &slope, sensitivity: None });
        Motion { switches: probe.board.passed.clone(), events: probe.events.clone(), slope }
    }

    /// Whether a switch of a [`Motion`] makes a jump, and is at its threshold.
    pub fn is_at_threshold(&self, switch: &Switch) -> bool {
        let reach = (switch.tangent * self.resolution()).abs() + ROUNDINGS * switch.size;
        switch.kind != SwitchKind::Kink && switch.distance() <= reach && reach.is_finite()
    }

    /// The position that such a switch is heading for, or with `toward` = −1 comes from.
    pub fn heading(&self, switch: &Switch, toward: f64) -> Option<f64> {
        (self.is_at_threshold(switch) && switch.tangent != 0.0)
            .then(|| switch.position_beside(toward * self.direction * switch.tangent))
    }

    /// Every jump's position, if some are held.
    pub fn positions(&mut self, held: &Held) -> Vec<Option<f64>> {
        let passed = self.values(held).board.passed.iter().enumerate();
        let position = |(index, switch): (usize, &Switch)| {
            let position = held.get(index).copied().flatten().unwrap_or(switch.position());
            Some(position).filter(|_| switch.kind != SwitchKind::Kink && position.is_finite())
        };
        passed.map(position).collect()
    }

    /// The positions just ahead of here, or with `toward` = −1 just behind.
    pub fn positions_beside(&mut self, toward: f64) -> Vec<Option<f64>> {
        let switches = self.motion(&[]).switches;
        let held: Vec<_> = switches.iter().map(|switch| self.heading(switch, toward)).collect();
        self.positions(&held)
    }
}

/// Whether two lists differ by more than rounding.
pub(super) fn differ(a: &[f64], b: &[f64]) -> bool {
    let differ = |(a, b): (&f64, &f64)| {
        a.is_finite() != b.is_finite()
            || (a - b).abs() > CANCELLED * (a.abs() + b.abs()) + NEGLIGIBLE
    };
    a.iter().zip(b).any(differ)
}

/// The derivative of the time at which a function is 0, from its `tangent` and its `rate` in time.
pub(super) fn delay(tangent: f64, rate: f64) -> f64 {
    if tangent == 0.0 { 0.0 } else { -tangent / rate }
}
