//! Carries the sensitivities across switches and events, and tells where there is no derivative.

use alloc::vec;
use alloc::vec::Vec;

use super::flank::{Chord, Flank};
use super::point::{Buffers, CANCELLED, Held, Motion, SwitchPoint, delay, differ};
use crate::error::Error;
use crate::events::Firing;
use crate::problem::{Settings, load, store};
use crate::state::{SUMMED_ROUNDING, State, value};
use crate::stats::{Notice, Stats};
use crate::switch::{Differentiable, Probe, SwitchKind};

/// The error control shortens a step across a flank to less than this share of the longest. Looking
/// for flanks in longer steps too would cost a third more.
const SHORTENED: f64 = 0.25;

const ONE_SIDED: &str = "a switch sits on its threshold, or two jumps fall together, so the solution has a \
                         different derivative on each side, or none; move the parameter a little";
const NOT_LOCATED: &str = "F jumped inside a step, at a time that a parameter moves; write the jump as a \
                           comparison, or set a short maximum step";

/// The latest jump.
#[derive(Debug)]
struct Jump {
    time: f64,
    delays: Vec<f64>,
    /// It changed F or the state, and not only an event's function.
    has_effect: bool,
}

/// An event that is about to act.
#[derive(Debug)]
struct Timing {
    delays: Vec<f64>,
    /// Its function is at zero, and did not jump across.
    is_at_zero: bool,
}

#[derive(Debug, Default)]
struct Memory {
    /// Where each switch stands; `None` for kinks, and for those without a value.
    positions: Vec<Option<f64>>,
    latest: Option<Jump>,
    timings: Vec<Timing>,
    // The rest is still to be added to the report.
    failure: Option<Error>,
    /// The time of a jump in the sensitivities, and how close another has to be to count as the same.
    jumped: Option<(f64, f64)>,
}

/// Its methods work on a copy of the state, between [`load`](Self::load) and [`store`](Self::store), so
/// that they are compiled only once.
#[derive(Debug)]
pub(crate) struct SensitivityJumps {
    dimension: usize,
    start: f64,
    direction: f64,
    buffers: Buffers,
    memory: Memory,
    has_begun: bool,
    longest_step: f64,
    /// False after a change by hand, which may have turned any switch.
    pub knows_positions: bool,
}

impl SensitivityJumps {
    pub fn new(settings: &Settings) -> Self {
        Self {
            dimension: settings.blocks.dimension,
            start: settings.start,
            direction: settings.direction(),
            buffers: Buffers::new(settings),
            memory: Memory::default(),
            has_begun: false,
            longest_step: 0.0,
            knows_positions: false,
        }
    }

    /// Whether the system has any switch.
    pub fn has_switches(&self) -> bool {
        !self.memory.positions.is_empty()
    }

    pub fn load<X: State>(&mut self, x: &X) -> &mut Self {
        load(&mut self.buffers.x, x);
        self
    }

    pub fn store<X: State>(&self, x: &mut X) {
        store(x, &self.buffers.x);
    }

    /// Whether the copy now differs from `x`.
    pub fn has_changed<X: State>(&self, x: &X) -> bool {
        x.components().iter().zip(&self.buffers.x).any(|(&x, &new)| value(x) != new)
    }

    fn at<'s>(
        &'s mut self,
        system: &'s mut dyn Differentiable,
        t: f64,
    ) -> (SwitchPoint<'s>, &'s mut Memory) {
        let Self { dimension, start, direction, .. } = *self;
        let buffers = &mut self.buffers;
        (SwitchPoint { system, buffers, t, dimension, direction, start }, &mut self.memory)
    }

    /// Adds to the report what the calls so far found. `points` are the nearest times of the output.
    pub fn report(
        &mut self,
        stats: &mut Stats,
        mut points: impl Iterator<Item = f64>,
    ) -> Result<(), Error> {
        stats.evaluations += core::mem::take(&mut self.buffers.evaluations);
        if let Some((time, resolution)) = self.memory.jumped.take()
            && points.any(|point| (point - time).abs() <= resolution)
        {
            stats.notice(Notice::PointOnJump { time });
        }
        self.memory.failure.take().map_or(Ok(()), Err)
    }

    /// Finds where the switches stand. `fires` tells whether an event does so if its function leaves
    /// a side.
    pub fn find_positions(
        &mut self,
        system: &mut dyn Differentiable,
        t: f64,
        fires: &dyn Fn(usize, f64) -> bool,
    ) {
        let is_start = !core::mem::replace(&mut self.has_begun, true);
        self.knows_positions = true;
        self.buffers.correction.clear();
        let (point, memory) = &mut self.at(system, t);
        if is_start {
            // A jump at the very start is part of the run if it moves one way, and not if the other.
            let mut trial = Memory { positions: point.positions_beside(-1.0), ..Memory::default() };
            let (x, rates) = (point.buffers.x.clone(), point.motion(&[]).events);
            trial.time_events(point);
            trial.pass_switches(point);
            point.buffers.x = x;
            let is_on_edge =
                |(event, (&(value, rate), timing)): (usize, (&(f64, f64), &Timing))| {
                    let moves = timing.delays.iter().any(|&delay| delay != 0.0);
                    value.abs() <= f64::MIN_POSITIVE
                        && moves
                        && fires(event, -rate * point.direction)
                };
            if trial.jumped.is_some()
                || rates.iter().zip(&trial.timings).enumerate().any(is_on_edge)
            {
                memory.fail(t, ONE_SIDED);
            }
        }
        memory.positions = point.positions_beside(1.0);
    }

    /// Records the length of a step, and tells whether it may have passed over a flank of F.
    pub fn is_shortened(&mut self, step: f64) -> bool {
        self.longest_step = self.longest_step.max(step);
        step < SHORTENED * self.longest_step
    }

    /// The time of a flank that a step has passed over, if it went from `start` to `end` between these
    /// `times`.
    pub fn passed_flank(
        &mut self,
        system: &mut dyn Differentiable,
        settings: &Settings,
        times: (f64, f64),
        [start, end]: [impl Iterator<Item = f64>; 2],
    ) -> Option<f64> {
        let start: Vec<_> = start.take(self.dimension).collect();
        let change: Vec<_> = end.zip(&start).map(|(end, start)| end - start).collect();
        // A change in F matters if it moves a state by its tolerance over the longest step.
        let longest = self.longest_step;
        let matters = |index: usize, change: f64| {
            let tolerance = settings.atol.common + settings.rtol * start[index].abs();
            change * longest > tolerance && settings.mass.has_own_slope(index)
        };
        let (point, memory) = &mut self.at(system, times.1);
        let chord = Chord { times, start: &start, change: &change, held: &memory.positions };
        match chord.flank(point, matters)? {
            Flank::Steep(time) => return Some(time),
            Flank::Jump => memory.fail(times.1, NOT_LOCATED),
        }
        None
    }

    /// Applies the switches that have turned by the end of a step. Those on t turn only where it
    /// `ends_segment`.
    pub fn after_step(&mut self, system: &mut dyn Differentiable, t: f64, ends_segment: bool) {
        self.buffers.correction.clear();
        let (point, memory) = &mut self.at(system, t);
        let passed = &point.values(&[]).board.passed;
        let has_tie = passed.iter().any(|switch| switch.distance() == 0.0);
        let has_turned = passed.len() != memory.positions.len()
            || passed.iter().zip(&memory.positions).any(|(switch, &position)| {
                position != Some(switch.position())
                    && switch.kind != SwitchKind::Kink
                    && switch.argument.is_finite()
            });
        if has_turned || ends_segment {
            memory.pass_switches(point);
        }
        if has_tie && memory.has_lasting_tie(point) {
            memory.fail(t, ONE_SIDED);
        }
    }

    /// Records a crossing that the run has located, and at which some event `acts` or none. For each state,
    /// `curve` has the slope of the step's polynomial, and by how much that may be off.
    pub fn arrive(
        &mut self,
        system: &mut dyn Differentiable,
        t: f64,
        acts: bool,
        curve: &mut dyn Iterator<Item = (f64, f64)>,
    ) {
        self.buffers.correction.clear();
        let (point, memory) = &mut self.at(system, t);
        // A fast state that is off by δ has an F that is off by δ/ε. The curve does not follow that.
        let slopes = point.slope(&memory.positions).into_iter().zip(curve);
        let correction = |(of_f, (of_curve, error)): (f64, (f64, f64))| {
            if (of_curve - of_f).abs() > error { of_curve - of_f } else { 0.0 }
        };
        point.buffers.correction.extend(slopes.map(correction));
        if acts {
            memory.time_events(point);
        }
        memory.pass_switches(point);
    }

    /// The solution's slope at the latest crossing, and the delays of a jump there, if there was one.
    pub fn motion_at(
        &mut self,
        system: &mut dyn Differentiable,
        t: f64,
    ) -> (Vec<f64>, Option<Vec<f64>>) {
        let (point, memory) = &mut self.at(system, t);
        (point.slope(&memory.positions), memory.latest_at(point).map(|jump| jump.delays.clone()))
    }

    /// Runs an event's action. If another's jump has set it off, its time moves with that of the other.
    pub fn act(
        &mut self,
        system: &mut dyn Differentiable,
        Firing { event, time: t, is_set_off }: Firing,
    ) -> Result<(), Error> {
        let (point, memory) = &mut self.at(system, t);
        let timing =
            memory.timings.get(event).ok_or(Error::ActionNotDifferentiable { time: t, event })?;
        let cause = memory.latest_at(point).filter(|_| is_set_off || !timing.is_at_zero);
        let delays = cause.map_or(&timing.delays, |jump| &jump.delays).clone();
        if !delays.iter().all(|delay| delay.is_finite()) {
            return Err(Error::NoDerivative { time: t, event });
        }
        let before = point.buffers.x.clone();
        shift(point, &memory.positions, &delays, 1.0);
        point.system.act(event, t, &mut point.buffers.x, &delays);
        memory.positions = point.positions_beside(1.0);
        shift(point, &memory.positions, &delays, -1.0);
        let moves = delays.iter().any(|&delay| delay != 0.0);
        if moves && differ(&before, &point.buffers.x) {
            memory.jumped = Some((t, point.resolution()));
        }
        memory.remember(point, Jump { time: t, delays, has_effect: true });
        Ok(())
    }
}

/// Adds `sign` · F τ′ to each sensitivity: from a derivative at a fixed time to one at the jump's.
fn shift(point: &mut SwitchPoint<'_>, held: &Held, delays: &[f64], sign: f64) {
    let slope = point.slope(held);
    for (sensitivity, &delay) in delays.iter().enumerate().filter(|(_, delay)| **delay != 0.0) {
        point.block(sensitivity).iter_mut().zip(&slope).for_each(|(s, f)| *s += sign * f * delay);
    }
}

/// Switches that turn at one time.
#[derive(Debug, Clone)]
struct Turn {
    held: Vec<Option<f64>>,
    /// Those still to turn, each with its new position.
    pending: Vec<(usize, f64)>,
    motion: Motion,
}

impl Turn {
    /// Takes one sensitivity across, for a change of its parameter with this `sign`, which decides the
    /// order of the turns. Returns it, with the delay of each group that turned together.
    fn cross(
        mut self,
        point: &mut SwitchPoint<'_>,
        sensitivity: usize,
        sign: f64,
        last_slope: &[f64],
    ) -> (Vec<f64>, Vec<f64>) {
        let (mut s, mut delays) = (point.block(sensitivity).to_vec(), Vec::new());
        while !self.pending.is_empty() {
            let tangents = &point.tangents(&self.held, sensitivity, &s).board.passed;
            let delay_of = |index: usize| {
                let switches = tangents.get(index).zip(self.motion.switches.get(index));
                let delay = switches.map(|(own, moving)| delay(own.tangent, moving.tangent));
                delay.filter(|delay| delay.is_finite()).unwrap_or(0.0)
            };
            let all = self.pending.iter().map(|&(index, _)| sign * delay_of(index));
            let first = sign * all.fold(f64::INFINITY, f64::min);
            let is_first = |turn: &mut (usize, f64)| {
                (delay_of(turn.0) - first).abs() <= CANCELLED * first.abs()
            };
            for (index, position) in self.pending.extract_if(.., is_first) {
                self.held[index] = Some(position);
            }
            let before = core::mem::take(&mut self.motion.slope);
            if self.pending.is_empty() {
                self.motion.slope = last_slope.to_vec();
            } else {
                self.motion = point.motion(&self.held);
            }
            let jumps = before.iter().zip(&self.motion.slope).filter(|_| first != 0.0);
            s.iter_mut().zip(jumps).for_each(|(s, (before, after))| *s += (before - after) * first);
            delays.push(first);
        }
        (s, delays)
    }
}

impl Memory {
    fn fail(&mut self, time: f64, reason: &'static str) {
        self.failure.get_or_insert(Error::Derivative { time, reason });
    }

    fn latest_at(&self, point: &SwitchPoint<'_>) -> Option<&Jump> {
        self.latest.as_ref().filter(|jump| (jump.time - point.t).abs() <= point.resolution())
    }

    /// Two jumps at one time that move differently change their order with the parameter.
    fn remember(&mut self, point: &SwitchPoint<'_>, jump: Jump) {
        let other = self.latest_at(point).filter(|other| other.has_effect && jump.has_effect);
        if other.is_some_and(|other| differ(&other.delays, &jump.delays)) {
            self.fail(point.t, ONE_SIDED);
        }
        self.latest = Some(jump);
    }

    /// Works out the delays that the events have, if they fire here.
    fn time_events(&mut self, point: &mut SwitchPoint<'_>) {
        // The run takes crossings that lie this close as one.
        let reach = point.resolution().max(2.0 * SUMMED_ROUNDING * (point.t - point.start).abs());
        let rates = point.motion(&self.positions).events;
        let timing = |&(value, rate): &(f64, f64)| Timing {
            delays: Vec::new(),
            is_at_zero: value.abs() < (rate * reach).abs(),
        };
        self.timings = rates.iter().map(timing).collect();
        for sensitivity in point.sensitivities() {
            let tangents = &point.present_tangents(&self.positions, sensitivity).events;
            for (timing, (own, moving)) in self.timings.iter_mut().zip(tangents.iter().zip(&rates))
            {
                timing.delays.push(delay(own.1, moving.1));
            }
        }
    }

    /// Applies the jumps of the switches that have turned.
    fn pass_switches(&mut self, point: &mut SwitchPoint<'_>) {
        let motion = point.motion(&self.positions);
        if motion.switches.len() != self.positions.len() {
            // With other switches in F than before, there is no telling which of them turned.
            self.positions = point.positions_beside(1.0);
            let jumps = self.positions.iter().enumerate().filter(|(_, at)| at.is_some());
            if any_moves(point, &[], &jumps.map(|(index, _)| index).collect::<Vec<_>>()) {
                self.fail(point.t, NOT_LOCATED);
            }
            return;
        }
        let mut turn = Turn { held: vec![None; self.positions.len()], pending: Vec::new(), motion };
        let mut late = Vec::new();
        for (index, switch) in turn.motion.switches.iter().enumerate() {
            let Some(old) = self.positions[index] else { continue };
            let has_rested_on_threshold = switch.kind == SwitchKind::Step && old == 0.0;
            let new = if point.is_at_threshold(switch) {
                point.heading(switch, 1.0).unwrap_or(old)
            } else if switch.position() != old
                && switch.argument.is_finite()
                && !has_rested_on_threshold
            {
                late.push(index);
                switch.position()
            } else {
                continue;
            };
            turn.held[index] = Some(old);
            turn.pending.extend((new != old).then_some((index, new)));
        }
        let mut held = turn.held.clone();
        turn.pending.iter().for_each(|&(index, position)| held[index] = Some(position));
        if !turn.pending.is_empty() {
            let slope = point.slope(&held);
            let has_effect = differ(&turn.motion.slope, &slope);
            if has_effect && any_moves(point, &turn.held, &late) {
                self.fail(point.t, NOT_LOCATED);
            }
            let delays = point.sensitivities().map(|index| self.cross(point, &turn, index, &slope));
            let jump = Jump { delays: delays.collect(), time: point.t, has_effect };
            self.remember(point, jump);
        }
        self.positions = point.positions(&held);
    }

    /// Takes one sensitivity across a turn that leads to `slope`, and returns its delay.
    fn cross(
        &mut self,
        point: &mut SwitchPoint<'_>,
        turn: &Turn,
        sensitivity: usize,
        slope: &[f64],
    ) -> f64 {
        let (s, delays) = turn.clone().cross(point, sensitivity, 1.0, slope);
        if delays.len() > 1 && differ(&s, &turn.clone().cross(point, sensitivity, -1.0, slope).0) {
            self.fail(point.t, ONE_SIDED);
        }
        if differ(&s, point.block(sensitivity)) {
            self.jumped = Some((point.t, point.resolution()));
        }
        point.block(sensitivity).copy_from_slice(&s);
        delays[0]
    }

    /// Whether a switch rests exactly on its threshold, from where a parameter can move it to two sides
    /// that differ.
    fn has_lasting_tie(&self, point: &mut SwitchPoint<'_>) -> bool {
        let switches = point.motion(&[]).switches;
        let ties = switches.iter().enumerate().filter(|&(index, switch)| {
            let has_crossed =
                switch.kind == SwitchKind::Step && self.positions.get(index) != Some(&Some(0.0));
            switch.distance() == 0.0 && switch.tangent == 0.0 && !has_crossed
        });
        let ties: Vec<_> = ties.collect();
        let flat =
            |probe: &Probe| probe.slopes.iter().flat_map(|&(f, df)| [f, df]).collect::<Vec<_>>();
        point.sensitivities().filter(|_| !ties.is_empty()).any(|sensitivity| {
            let probe = point.present_tangents(&[], sensitivity);
            let (here, mut rising) = (flat(probe), vec![None; switches.len()]);
            let mut falling = rising.clone();
            for &(index, switch) in &ties {
                let tangent = probe.board.passed.get(index).map_or(0.0, |switch| switch.tangent);
                rising[index] = (tangent != 0.0).then(|| switch.position_beside(tangent));
                falling[index] = (tangent != 0.0).then(|| switch.position_beside(-tangent));
            }
            rising != falling
                && [rising, falling]
                    .iter()
                    .any(|held| differ(&here, &flat(point.present_tangents(held, sensitivity))))
        })
    }
}

/// Whether any parameter moves the argument of one of these `switches`.
fn any_moves(point: &mut SwitchPoint<'_>, held: &Held, switches: &[usize]) -> bool {
    point.sensitivities().filter(|_| !switches.is_empty()).any(|sensitivity| {
        let passed = &point.present_tangents(held, sensitivity).board.passed;
        switches.iter().any(|&index| passed.get(index).is_some_and(|switch| switch.tangent != 0.0))
    })
}
