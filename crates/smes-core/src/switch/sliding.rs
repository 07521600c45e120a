//! Motion along the switching surfaces that attract from both sides (Filippov, Differential Equations with
//! Discontinuous Righthand Sides, 1988).
//!
//! A surface is taken up when the state is within its tolerance of it and both sides push toward it. It is given up
//! only once the state has left it by as much, so that rounding never decides the side.

use alloc::vec::Vec;

use super::board::{Switch, SwitchKind};
use super::convex::Convex;
use super::probe::{Direction, Probe, Switches};
use crate::constraint::{Mass, Roots};
use crate::pattern::irregular;

/// Switches lie on one surface if their gradients are parallel to within this share.
const PARALLEL: f64 = 1e-6;

/// One probe tells whether any switch is near. It may fall short of a tolerance's effect by this factor.
const CAUTION: f64 = 100.0;

#[derive(Debug, Clone)]
struct Surface {
    /// The switches that turn there, by their places on the board, with their positions below and above it. The
    /// first one's argument is the surface's.
    switches: Vec<(usize, [f64; 2])>,
    threshold: f64,
    /// By how much the states' tolerances can move that argument.
    band: f64,
    /// Its tangents in two directions, by which to recognise the surface.
    tangents: [f64; 2],
    is_new: bool,
}

/// The surfaces that a state slides along. The crate `smes` does not export this.
#[derive(Debug, Clone)]
pub struct Sliding {
    surfaces: Vec<Surface>,
    /// Where the slope was last found: by how much each surface's argument missed its threshold.
    offsets: Vec<f64>,
    convex: Convex,
    mass: Mass,
    /// The relative error of the constraints' unknowns.
    tolerance: f64,
    /// 1 forward in time, and −1 backward.
    direction: f64,
    probe: Probe,
    roots: Roots,
    scratch: Vec<f64>,
    /// The probes since someone last took this count.
    pub(crate) calls: u64,
}

impl Sliding {
    /// For a system with this `mass`, solved to a relative `tolerance` in a `direction` of time, 1 or −1.
    pub fn new(mass: Mass, tolerance: f64, direction: f64) -> Self {
        let (surfaces, offsets, convex, probe, roots, scratch) = Default::default();
        Self {
            surfaces,
            offsets,
            convex,
            mass,
            tolerance,
            direction,
            probe,
            roots,
            scratch,
            calls: 0,
        }
    }

    /// Whether the state slides along any surface.
    pub fn is_active(&self) -> bool {
        !self.surfaces.is_empty()
    }

    pub(crate) fn release(&mut self) {
        self.surfaces.clear();
    }

    /// Takes up and gives up surfaces at the state `x`, which has these `tolerances`, and moves it onto those that hold
    /// it. `h` is a step's length. True if that has changed F.
    pub fn update(
        &mut self,
        system: &mut dyn Switches,
        (t, h): (f64, f64),
        x: &mut [f64],
        tolerances: &[f64],
    ) -> bool {
        let old = core::mem::take(&mut self.surfaces);
        let mut near = self.surfaces_near(system, (t, h), x, tolerances, &old);
        near.retain(|surface| !surface.is_new || self.attracts(system, t, x, surface));
        self.surfaces = near;
        let mut has_landed = false;
        if self.is_active() && self.solve(system, t, x) {
            self.convex.project(&self.offsets, x);
            let mut demands = self.convex.demands.iter();
            let holds = |surface: &Surface, demand: f64| {
                (demand > 0.0 && demand < 1.0) || !surface.is_new && !demand.is_nan()
            };
            self.surfaces
                .retain(|surface| demands.next().is_some_and(|&demand| holds(surface, demand)));
            let mut held = core::mem::take(&mut self.surfaces);
            let count = held.len();
            held.retain(|surface| !self.has_own_law(system, t, x, surface));
            has_landed = held.len() < count;
            self.surfaces = held;
        } else {
            self.surfaces.clear();
        }
        has_landed
            || !self.surfaces.iter().map(|it| &it.switches).eq(old.iter().map(|it| &it.switches))
    }

    /// The surfaces that pass within the `tolerances` of `x`.
    fn surfaces_near(
        &mut self,
        system: &mut dyn Switches,
        (t, h): (f64, f64),
        x: &[f64],
        tolerances: &[f64],
        old: &[Surface],
    ) -> Vec<Surface> {
        let rounding = |switch: &Switch| 64.0 * f64::EPSILON * switch.size;
        let is_jump = |switch: &Switch| switch.kind != SwitchKind::Kink && switch.tangent != 0.0;
        let is_near =
            |it: &Switch| is_jump(it) && it.distance() <= CAUTION * it.tangent.abs() + rounding(it);
        if !self.switches(system, (t, 0.0), x, tolerances, &irregular).iter().any(is_near)
            && old.is_empty()
        {
            return Vec::new();
        }
        let (first, time) = (self.probe.board.passed.clone(), self.tolerance * h);
        let by_turns = |state: usize| {
            irregular(state + x.len()) * if state.is_multiple_of(2) { 1.0 } else { -1.0 }
        };
        let mut surfaces = Vec::<Surface>::new();
        for (index, (switch, second)) in
            first.iter().zip(self.switches(system, (t, time), x, tolerances, &by_turns)).enumerate()
        {
            let [a, b] = [switch.tangent, second.tangent];
            let known = old.iter().find(|surface| surface.switches.iter().any(|it| it.0 == index));
            let band = a.abs().max(b.abs()) + rounding(switch);
            if !is_jump(switch)
                || !band.is_finite()
                || switch.distance().is_nan()
                || switch.distance() > known.map_or(band, |it| it.band.max(band))
            {
                continue;
            }
            let [below, above] = [-1.0, 1.0].map(|side| switch.position_beside(side));
            let is_parallel = |it: &&mut Surface| {
                let products = [a * it.tangents[1], b * it.tangents[0]];
                (products[0] - products[1]).abs() <= PARALLEL * products[0].abs()
            };
            match surfaces.iter_mut().find(is_parallel) {
                Some(same) if a * same.tangents[0] > 0.0 => {
                    same.switches.push((index, [below, above]))
                }
                Some(same) => same.switches.push((index, [above, below])),
                None => surfaces.push(Surface {
                    switches: alloc::vec![(index, [below, above])],
                    threshold: switch.threshold(),
                    band,
                    tangents: [a, b],
                    is_new: known.is_none(),
                }),
            }
        }
        surfaces
    }

    /// The switches at `x`, with their tangents as the time moves by `time`, and each state by a `share` of its tolerance.
    fn switches(
        &mut self,
        system: &mut dyn Switches,
        (t, time): (f64, f64),
        x: &[f64],
        tolerances: &[f64],
        share: &dyn Fn(usize) -> f64,
    ) -> &[Switch] {
        self.scratch.clear();
        self.scratch.extend(
            tolerances.iter().enumerate().map(|(state, tolerance)| share(state) * tolerance),
        );
        self.probe.clear();
        system.probe(
            t,
            x,
            Direction { time, states: &self.scratch, sensitivity: None },
            &mut self.probe,
        );
        self.calls += 1;
        &self.probe.board.passed
    }

    /// Whether a `surface`'s own switches push toward it, and leave its argument where it is.
    fn attracts(
        &mut self,
        system: &mut dyn Switches,
        t: f64,
        x: &[f64],
        surface: &Surface,
    ) -> bool {
        self.surfaces = alloc::vec![surface.clone()];
        let stays = |offset: f64| offset.abs() <= CAUTION * surface.band;
        let pushes = |demand: f64| demand > 0.0 && demand < 1.0;
        if !self.solve(system, t, x) || !stays(self.offsets[0]) || self.convex.demands[0].is_nan() {
            return false;
        } else if !pushes(self.convex.demands[0]) {
            return true;
        }
        // sign(x)·√|x| only seems to jump: on the surface itself, the two sides agree.
        let mut onto = x.to_vec();
        self.convex.project(&self.offsets, &mut onto);
        self.solve(system, t, &onto)
            && (pushes(self.convex.demands[0]) || self.convex.value(0, None) == 0.0)
    }

    /// Whether `x` lies exactly on a `surface` for which F has a branch of its own that keeps it there, as static
    /// friction does under `if v == 0`.
    fn has_own_law(
        &mut self,
        system: &mut dyn Switches,
        t: f64,
        x: &[f64],
        surface: &Surface,
    ) -> bool {
        if surface.switches.len() == 1 {
            return false;
        }
        let switches = surface.switches.iter().map(|it| (it.0, [0.0; 2])).collect();
        self.surfaces = alloc::vec![Surface { switches, ..*surface }];
        self.solve(system, t, x) && self.offsets[0] == 0.0 && self.convex.value(0, None) == 0.0
    }

    /// Finds the shares at `x`. False if there are none.
    fn solve(&mut self, system: &mut dyn Switches, t: f64, x: &[f64]) -> bool {
        self.expand(system, t, x, true) && self.convex.solve(&self.offsets)
    }

    /// Has the convex combination cover the surfaces' rates; the true slope, or else F; and the probe's further numbers.
    fn expand(
        &mut self,
        system: &mut dyn Switches,
        t: f64,
        x: &[f64],
        is_true_slope: bool,
    ) -> bool {
        let Self {
            surfaces,
            offsets,
            convex,
            mass,
            tolerance,
            direction,
            probe,
            roots,
            scratch,
            calls,
        } = self;
        let mass = (if is_true_slope { mass } else { &Mass::default() }, *tolerance);
        offsets.clear();
        offsets.resize(surfaces.len(), 0.0);
        convex.expand(surfaces.len(), x.len(), &mut |is_upper, numbers| {
            probe.clear();
            for (place, surface) in surfaces.iter().enumerate() {
                surface
                    .switches
                    .iter()
                    .for_each(|it| probe.board.hold(it.0, it.1[usize::from(is_upper(place))]));
            }
            *calls += roots.probe(system, mass, (t, x), Direction::NONE, probe);
            scratch.clear();
            scratch.extend(probe.slopes.iter().map(|slope| *direction * slope.0));
            let along = Direction { time: *direction, states: scratch, sensitivity: None };
            *calls += roots.probe(system, mass, (t, x), along, probe);
            for (surface, offset) in surfaces.iter().zip(&mut *offsets) {
                let switch = probe.board.passed.get(surface.switches[0].0);
                let own = switch.map_or(f64::NAN, |it| it.argument - surface.threshold);
                *offset = if own.abs() <= offset.abs() { *offset } else { own };
                numbers.push(switch.map_or(f64::NAN, |it| it.tangent));
            }
            numbers.extend(scratch.iter().copied().chain(probe.events.iter().map(|it| it.0)));
        })
    }

    /// Writes F on the surfaces; NaN where no combination keeps the state on them.
    pub(crate) fn write_f(&mut self, system: &mut dyn Switches, t: f64, x: &[f64], f: &mut [f64]) {
        let is_found = self.solve(system, t, x)
            && (self.mass.is_identity() || self.expand(system, t, x, false));
        for (number, f) in (self.surfaces.len()..).zip(f) {
            *f = if is_found { self.direction * self.convex.value(number, None) } else { f64::NAN };
        }
    }

    /// Overwrites `last` with the probe's last numbers, as they are on the surfaces.
    pub fn write_last(&mut self, system: &mut dyn Switches, t: f64, x: &[f64], last: &mut [f64]) {
        if self.solve(system, t, x) {
            let numbers = (0..self.convex.width()).rev().zip(last.iter_mut().rev());
            numbers.for_each(|(number, value)| *value = self.convex.value(number, None));
        }
    }

    /// For each surface, where F was last written: the share that it demands, and whether the state had left the
    /// surface although that share does not let it.
    pub(crate) fn demands(&self) -> impl Iterator<Item = (f64, bool)> {
        self.surfaces.iter().zip(&self.offsets).zip(&self.convex.demands).map(
            |((surface, &offset), &demand)| {
                (
                    demand,
                    offset > surface.band && demand < 1.0 || offset < -surface.band && demand > 0.0,
                )
            },
        )
    }

    /// By how much F jumps there across a `surface`, in one `state`.
    pub(crate) fn jump(&self, surface: usize, state: usize) -> f64 {
        self.convex.value(self.surfaces.len() + state, Some(surface))
    }
}
