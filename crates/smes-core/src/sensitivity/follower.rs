//! Carries the sensitivities across switches and events, and tells where there is no derivative.

use alloc::vec;
use alloc::vec::Vec;

use super::flank::{Chord, Flank};
use super::spot::{Buffers, Held, Motion, Spot, delay, differ};
use super::switch::{CANCELLED, SwitchKind};
use super::system::{Differentiable, Probe};
use crate::error::Error;
use crate::problem::Settings;
use crate::stats::{Notice, Stats};

/// An event whose function is further from zero than it moves in so many resolutions of the time was
/// carried across by a jump.
const CARRIED: f64 = 1e3;

/// The error control shortens a step across a flank to less than this share of the longest.
const SHORTENED: f64 = 0.25;

/// A change in F matters if it moves a state by this share of its tolerance over the longest step.
const MATTERS: f64 = 0.01;

/// What a call found.
#[derive(Debug, Default)]
struct Findings {
    notices: Vec<Notice>,
    /// The time of a jump in the sensitivities, and how close another has to be to count as the same.
    jump: Option<(f64, f64)>,
}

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
    findings: Findings,
}

#[derive(Debug)]
pub(crate) struct Follower {
    order: usize,
    span: (f64, f64),
    buffers: Buffers,
    memory: Memory,
    has_begun: bool,
    longest_step: f64,
    /// False after a change by hand, which may have turned any switch.
    pub knows_positions: bool,
}

impl Follower {
    pub fn new(settings: &Settings) -> Self {
        Self {
            order: settings.blocks.dimension,
            span: (settings.start, settings.direction()),
            buffers: Buffers::default(),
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

    /// The states and the sensitivities that the calls work on.
    pub fn state(&mut self) -> &mut Vec<f64> {
        &mut self.buffers.x
    }

    fn at<'s>(
        &'s mut self,
        system: &'s mut dyn Differentiable,
        t: f64,
    ) -> (Spot<'s>, &'s mut Memory) {
        let Self { order, span: (start, direction), .. } = *self;
        (Spot { system, buffers: &mut self.buffers, t, order, direction, start }, &mut self.memory)
    }

    /// Adds to the report what the calls so far found. `points` are the nearest times of the output.
    pub fn report(&mut self, stats: &mut Stats, mut points: impl Iterator<Item = f64>) {
        let Findings { notices, jump } = core::mem::take(&mut self.memory.findings);
        stats.evaluations += core::mem::take(&mut self.buffers.evaluations);
        notices.into_iter().for_each(|notice| stats.notice(notice));
        if let Some((time, resolution)) = jump
            && points.any(|point| (point - time).abs() <= resolution)
        {
            stats.notice(Notice::PointOnJump { time });
        }
    }

    /// Finds where the switches stand. `fires` tells whether an event does so if its function leaves
    /// a side.
    pub fn settle(
        &mut self,
        system: &mut dyn Differentiable,
        t: f64,
        fires: &dyn Fn(usize, f64) -> bool,
    ) {
        let is_start = !core::mem::replace(&mut self.has_begun, true);
        self.knows_positions = true;
        self.buffers.correction.clear();
        let (spot, memory) = &mut self.at(system, t);
        if is_start {
            // A jump at the very start is part of the run if it moves one way, and not if the other.
            let mut trial = Memory { positions: spot.positions_beside(-1.0), ..Memory::default() };
            let (x, rates) = (spot.buffers.x.clone(), spot.motion(&[]).events);
            trial.time_events(spot);
            trial.pass_switches(spot);
            spot.buffers.x = x;
            let is_on_edge =
                |(event, (&(value, rate), timing)): (usize, (&(f64, f64), &Timing))| {
                    let moves = timing.delays.iter().any(|&delay| delay != 0.0);
                    value == 0.0 && moves && fires(event, -rate * spot.direction)
                };
            if trial.findings.jump.is_some()
                || rates.iter().zip(&trial.timings).enumerate().any(is_on_edge)
            {
                memory.findings.notices.push(Notice::OneSided { time: t });
            }
        }
        memory.positions = spot.positions_beside(1.0);
    }

    /// Takes the length of a step, and tells whether it may have passed over a flank of F.
    pub fn is_shortened(&mut self, step: f64) -> bool {
        self.longest_step = self.longest_step.max(step);
        step < SHORTENED * self.longest_step
    }

    /// The time of a flank that a step has passed over, if it went from `start` to `end` between these
    /// `times`.
    pub fn passed_flank(
        &mut self,
        (system, settings): (&mut dyn Differentiable, &Settings),
        times: (f64, f64),
        [start, end]: [impl Iterator<Item = f64>; 2],
    ) -> Option<f64> {
        let start: Vec<_> = start.take(self.order).collect();
        let change: Vec<_> = end.zip(&start).map(|(end, start)| end - start).collect();
        let longest = self.longest_step;
        let matters = |index: usize, change: f64| {
            change * longest > MATTERS * (settings.atol.common + settings.rtol * start[index].abs())
        };
        let (spot, memory) = &mut self.at(system, times.1);
        let chord = Chord { times, start: &start, change: &change, held: &memory.positions };
        match chord.flank(spot, matters)? {
            Flank::Steep(time) => return Some(time),
            Flank::Jump => memory.findings.notices.push(Notice::JumpNotLocated { time: times.1 }),
        }
        None
    }

    /// Looks at the end of a step. Switches on t turn only where that `ends_segment`.
    pub fn after_step(&mut self, system: &mut dyn Differentiable, t: f64, ends_segment: bool) {
        self.buffers.correction.clear();
        let (spot, memory) = &mut self.at(system, t);
        let passed = &spot.values(&[]).board.passed;
        let has_tie = passed.iter().any(|switch| switch.distance() == 0.0);
        let has_turned = passed.len() != memory.positions.len()
            || passed.iter().zip(&memory.positions).any(|(switch, &position)| {
                position != Some(switch.position())
                    && switch.kind != SwitchKind::Kink
                    && switch.argument.is_finite()
            });
        if has_turned || ends_segment {
            memory.pass_switches(spot);
        }
        if has_tie && memory.has_lasting_tie(spot) {
            memory.findings.notices.push(Notice::OneSided { time: t });
        }
    }

    /// Takes a crossing that the run has located, and at which some event `acts` or none. For each state,
    /// `curve` has the slope of the step's polynomial, and by how much that may be off.
    pub fn arrive(
        &mut self,
        system: &mut dyn Differentiable,
        (t, acts): (f64, bool),
        curve: &mut dyn Iterator<Item = (f64, f64)>,
    ) {
        self.buffers.correction.clear();
        let (spot, memory) = &mut self.at(system, t);
        // A fast state that is off by δ has an F that is off by δ/ε. The curve does not follow that.
        let slopes = spot.slope(&memory.positions).into_iter().zip(curve);
        let correction = |(of_f, (of_curve, error)): (f64, (f64, f64))| {
            if (of_curve - of_f).abs() > error { of_curve - of_f } else { 0.0 }
        };
        spot.buffers.correction.extend(slopes.map(correction));
        if acts {
            memory.time_events(spot);
        }
        memory.pass_switches(spot);
    }

    /// Runs an event's action. One that `is_set_off` by another's jump moves with that.
    pub fn act(
        &mut self,
        system: &mut dyn Differentiable,
        t: f64,
        (event, is_set_off): (usize, bool),
    ) -> Result<(), Error> {
        let (spot, memory) = &mut self.at(system, t);
        let timing =
            memory.timings.get(event).ok_or(Error::ActionNotDifferentiable { time: t, event })?;
        let cause = memory.latest_at(spot).filter(|_| is_set_off || !timing.is_at_zero);
        let delays = cause.map_or(&timing.delays, |jump| &jump.delays).clone();
        if !delays.iter().all(|delay| delay.is_finite()) {
            return Err(Error::NoDerivative { time: t, event });
        }
        let before = spot.buffers.x.clone();
        shift(spot, &memory.positions, &delays, 1.0);
        spot.system.act(event, t, &mut spot.buffers.x, &delays);
        memory.positions = spot.positions_beside(1.0);
        shift(spot, &memory.positions, &delays, -1.0);
        let moves = delays.iter().any(|&delay| delay != 0.0);
        if moves && differ(&before, &spot.buffers.x) {
            memory.findings.jump = Some((t, spot.resolution()));
        }
        memory.remember(spot, Jump { time: t, delays, has_effect: true });
        Ok(())
    }
}

/// Adds `sign` · F τ′ to each sensitivity: from a derivative at a fixed time to one at the jump's.
fn shift(spot: &mut Spot<'_>, held: &Held, delays: &[f64], sign: f64) {
    let slope = spot.slope(held);
    for (sensitivity, &delay) in delays.iter().enumerate().filter(|(_, delay)| **delay != 0.0) {
        spot.block(sensitivity).iter_mut().zip(&slope).for_each(|(s, f)| *s += sign * f * delay);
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
        spot: &mut Spot<'_>,
        (sensitivity, sign): (usize, f64),
        last_slope: &[f64],
    ) -> (Vec<f64>, Vec<f64>) {
        let (mut s, mut delays) = (spot.block(sensitivity).to_vec(), Vec::new());
        while !self.pending.is_empty() {
            let changes = &spot.changes(&self.held, sensitivity, &s).board.passed;
            let delay_of = |index: usize| {
                let switches = changes.get(index).zip(self.motion.switches.get(index));
                let delay = switches.map(|(own, moving)| delay(own.change, moving.change));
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
                self.motion = spot.motion(&self.held);
            }
            let jumps = before.iter().zip(&self.motion.slope).filter(|_| first != 0.0);
            s.iter_mut().zip(jumps).for_each(|(s, (before, after))| *s += (before - after) * first);
            delays.push(first);
        }
        (s, delays)
    }
}

impl Memory {
    fn latest_at(&self, spot: &Spot<'_>) -> Option<&Jump> {
        self.latest.as_ref().filter(|jump| (jump.time - spot.t).abs() <= spot.resolution())
    }

    /// Two jumps at one time that move differently change their order with the parameter.
    fn remember(&mut self, spot: &Spot<'_>, jump: Jump) {
        let other = self.latest_at(spot).filter(|other| other.has_effect && jump.has_effect);
        if other.is_some_and(|other| differ(&other.delays, &jump.delays)) {
            self.findings.notices.push(Notice::OneSided { time: spot.t });
        }
        self.latest = Some(jump);
    }

    /// Works out the delays that the events have, if they fire here.
    fn time_events(&mut self, spot: &mut Spot<'_>) {
        let (rates, reach) = (spot.motion(&self.positions).events, CARRIED * spot.resolution());
        let timing = |&(value, rate): &(f64, f64)| Timing {
            delays: Vec::new(),
            is_at_zero: value.abs() < (rate * reach).abs(),
        };
        self.timings = rates.iter().map(timing).collect();
        for sensitivity in spot.sensitivities() {
            let changes = &spot.present_changes(&self.positions, sensitivity).events;
            for (timing, (own, moving)) in self.timings.iter_mut().zip(changes.iter().zip(&rates)) {
                timing.delays.push(delay(own.1, moving.1));
            }
        }
    }

    /// Applies the jumps of the switches that have turned.
    fn pass_switches(&mut self, spot: &mut Spot<'_>) {
        let motion = spot.motion(&self.positions);
        if motion.switches.len() != self.positions.len() {
            // With other switches in F than before, there is no telling which of them turned.
            self.positions = spot.positions_beside(1.0);
            let jumps = self.positions.iter().enumerate().filter(|(_, at)| at.is_some());
            if any_moves(spot, &[], &jumps.map(|(index, _)| index).collect::<Vec<_>>()) {
                self.findings.notices.push(Notice::JumpNotLocated { time: spot.t });
            }
            return;
        }
        let mut turn = Turn { held: vec![None; self.positions.len()], pending: Vec::new(), motion };
        let mut late = Vec::new();
        for (index, switch) in turn.motion.switches.iter().enumerate() {
            let Some(old) = self.positions[index] else { continue };
            let has_rested_on_threshold = switch.kind == SwitchKind::Step && old == 0.0;
            let new = if spot.is_at_threshold(switch) {
                spot.heading(switch, 1.0).unwrap_or(old)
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
            let slope = spot.slope(&held);
            let has_effect = differ(&turn.motion.slope, &slope);
            if has_effect && any_moves(spot, &turn.held, &late) {
                self.findings.notices.push(Notice::JumpNotLocated { time: spot.t });
            }
            let delays = spot.sensitivities().map(|index| self.cross(spot, &turn, index, &slope));
            let jump = Jump { delays: delays.collect(), time: spot.t, has_effect };
            self.remember(spot, jump);
        }
        self.positions = spot.positions(&held);
    }

    /// Takes one sensitivity across a turn that leads to `slope`, and returns its delay.
    fn cross(
        &mut self,
        spot: &mut Spot<'_>,
        turn: &Turn,
        sensitivity: usize,
        slope: &[f64],
    ) -> f64 {
        let (s, delays) = turn.clone().cross(spot, (sensitivity, 1.0), slope);
        if delays.len() > 1 && differ(&s, &turn.clone().cross(spot, (sensitivity, -1.0), slope).0) {
            self.findings.notices.push(Notice::OneSided { time: spot.t });
        }
        if differ(&s, spot.block(sensitivity)) {
            self.findings.jump = Some((spot.t, spot.resolution()));
        }
        spot.block(sensitivity).copy_from_slice(&s);
        delays[0]
    }

    /// Whether a switch rests exactly on its threshold, from where a parameter can move it to two sides
    /// that differ.
    fn has_lasting_tie(&self, spot: &mut Spot<'_>) -> bool {
        let switches = spot.motion(&[]).switches;
        let ties = switches.iter().enumerate().filter(|&(index, switch)| {
            let has_crossed =
                switch.kind == SwitchKind::Step && self.positions.get(index) != Some(&Some(0.0));
            switch.distance() == 0.0 && switch.change == 0.0 && !has_crossed
        });
        let ties: Vec<_> = ties.collect();
        let flat =
            |probe: &Probe| probe.slopes.iter().flat_map(|&(f, df)| [f, df]).collect::<Vec<_>>();
        spot.sensitivities().filter(|_| !ties.is_empty()).any(|sensitivity| {
            let probe = spot.present_changes(&[], sensitivity);
            let (here, mut rising) = (flat(probe), vec![None; switches.len()]);
            let mut falling = rising.clone();
            for &(index, switch) in &ties {
                let change = probe.board.passed.get(index).map_or(0.0, |switch| switch.change);
                rising[index] = (change != 0.0).then(|| switch.position_beside(change));
                falling[index] = (change != 0.0).then(|| switch.position_beside(-change));
            }
            rising != falling
                && [rising, falling]
                    .iter()
                    .any(|held| differ(&here, &flat(spot.present_changes(held, sensitivity))))
        })
    }
}

/// Whether any parameter moves the argument of one of these `switches`.
fn any_moves(spot: &mut Spot<'_>, held: &Held, switches: &[usize]) -> bool {
    spot.sensitivities().filter(|_| !switches.is_empty()).any(|sensitivity| {
        let passed = &spot.present_changes(held, sensitivity).board.passed;
        switches.iter().any(|&index| passed.get(index).is_some_and(|switch| switch.change != 0.0))
    })
}
