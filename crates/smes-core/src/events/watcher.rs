//! Finds the crossings of a run's events in each step, and hands them over as the run passes them.

use alloc::vec;
use alloc::vec::Vec;

use super::list::{Effect, EventList};
use super::locate::{Bracket, INTERVALS, Point, Side, gather};
use super::pile_up::PileUp;
use crate::curve::Curve;
use crate::error::Error;
use crate::integrator::{Integrator, Piece};
use crate::output::Recorder;
use crate::problem::{Evaluator, Halt, System, raise_to_zero};
use crate::state::{State, add_scaled, clear, copy};

/// Crossings within this share of a step happen at one time.
const SIMULTANEOUS: f64 = 1e-12;

/// A step in which F jumps is taken again, up to this share of the way to the jump: its inner stages
/// overshoot. That repeats until the jump lies within `NEAR_START` of a step's start, where the
/// start's own slope outweighs what lies beyond.
const APPROACH: f64 = 0.9;
const NEAR_START: f64 = 1e-3;

/// The parts of a run that the watcher looks at: the events, and the latest piece of the solution.
pub(crate) struct Scene<'s, 'r, X, S, V, I> {
    pub f: &'s mut Evaluator<'r, X, S>,
    pub events: &'s mut V,
    pub integrator: &'s mut I,
    pub curve: &'s Curve<X>,
    pub piece: Piece,
}

impl<X: State, S: System<X>, V: EventList<X, S>, I> Scene<'_, '_, X, S, V, I> {
    /// An event's function.
    pub(super) fn value(&mut self, event: usize, time: f64, x: &X) -> Result<f64, Halt<S::Error>> {
        let value = self.events.event_value(event, time, x, self.f.system);
        if value.is_nan() { Err(Error::EventNotFinite { time, event }.into()) } else { Ok(value) }
    }

    fn time(&self, theta: f64) -> f64 {
        self.f.clock.time(self.piece.at(theta))
    }
}

/// What is known of one event's function g.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Watch {
    /// The side of zero that g is on, where the run stands.
    pub side: Side,
    samples: [f64; INTERVALS + 1],
    pub pile_up: PileUp,
    /// The side that it leaves, if it is to fire at the time now being handled.
    pub due: Option<f64>,
    /// The side that it left, if it has fired at that time.
    pub fired: Option<f64>,
    /// The round of jumps in which it last was due.
    pub round: usize,
    /// g just after the crossing, and the values that rounding in the crossing's time leaves open.
    pub latest: f64,
    pub zero_band: f64,
}

/// A change of side in the latest piece.
#[derive(Debug, Clone, Copy)]
struct Found {
    event: usize,
    bracket: Bracket,
    /// What the event does, if this change fires it.
    effect: Option<Effect>,
}

impl Found {
    fn acts(&self) -> bool {
        self.effect.is_some_and(|effect| effect != Effect::Record)
    }
}

pub(crate) struct Watcher<X> {
    pub(super) watches: Vec<Watch>,
    points: Vec<Point>,
    /// The changes that the run has yet to pass, the next one last.
    found: Vec<Found>,
    /// The next step starts from an event, so functions may start at zero.
    pub(super) is_fresh: bool,
    probe: X,
    /// From the curve to the slow manifold, at the crossing now being located.
    shift: X,
    /// The state on either side of the crossing.
    pub(super) before: X,
    pub(super) after: X,
    /// The state as the actions at the crossing leave it.
    pub(super) result: X,
}

impl<X: State> Watcher<X> {
    pub fn new(events: usize, like: &X) -> Self {
        Self {
            watches: vec![Watch::default(); events],
            points: Vec::with_capacity(4 * INTERVALS),
            found: Vec::with_capacity(INTERVALS * events),
            is_fresh: true,
            probe: like.clone(),
            shift: like.clone(),
            before: like.clone(),
            after: like.clone(),
            result: like.clone(),
        }
    }

    /// Reads the functions at the start of a segment, where a new input may have moved them.
    pub fn open<S: System<X>, V: EventList<X, S>, I>(
        &mut self,
        scene: &mut Scene<X, S, V, I>,
        x: &X,
    ) -> Result<(), Halt<S::Error>> {
        self.found.clear();
        for (event, watch) in self.watches.iter_mut().enumerate() {
            let value = scene.value(event, scene.f.clock.time(0.0), x)?;
            watch.samples[INTERVALS] = value;
            if watch.side.sign == 0.0 {
                watch.side = Side::of(value, watch.side.band);
            }
        }
        Ok(())
    }

    /// Finds the crossings in the latest piece, and fires none. If the piece looked across a jump of
    /// F, it does not stand: the run has to take it again, and stop at the time returned.
    pub fn scan<S: System<X>, V: EventList<X, S>, I: Integrator<X>>(
        &mut self,
        scene: &mut Scene<X, S, V, I>,
    ) -> Result<Option<f64>, Halt<S::Error>> {
        self.sample(scene)?;
        self.bracket(scene)?;
        for index in 0..self.found.len() {
            self.found[index].bracket = self.locate(scene, self.found[index])?;
        }
        let place = |found: &Found| (found.bracket.after.theta, found.event);
        self.found
            .sort_unstable_by(|a, b| place(b).0.total_cmp(&place(a).0).then(b.event.cmp(&a.event)));
        let switch = self.found.iter().rfind(|found| found.effect == Some(Effect::Switch));
        let retake = switch.map(|found| place(found).0).filter(|&theta| theta > NEAR_START);
        let times = retake.map(|theta| [0.0, APPROACH * theta, theta].map(|at| scene.time(at)));
        let stop = times.filter(|[start, stop, jump]| start != stop && stop != jump);
        self.is_fresh &= stop.is_some();
        Ok(stop.map(|times| times[1]))
    }

    /// The share of the piece at which the next crossing lies.
    pub fn next_crossing(&self) -> Option<f64> {
        self.found.last().map(|found| found.bracket.after.theta)
    }

    /// Passes the next crossing. If it acts on the run, returns its time; `fire` must follow.
    pub fn pass<S: System<X>, V: EventList<X, S>, I: Integrator<X>>(
        &mut self,
        scene: &mut Scene<X, S, V, I>,
        recorder: &mut Recorder<X>,
    ) -> Result<Option<f64>, Halt<S::Error>> {
        let is_with = |a: &Found, b: &Found| {
            (a.bracket.after.theta - b.bracket.after.theta).abs() <= SIMULTANEOUS
        };
        let Some(&next) = self.found.last() else { return Ok(None) };
        let mut together = self.found.iter().rev().take_while(|other| is_with(other, &next));
        let Some(&cut) = together.find(|found| found.acts()) else {
            self.found.pop();
            self.watches[next.event].side.sign = next.bracket.new_side();
            if next.effect.is_some() {
                self.read_sides(scene, next.bracket)?;
                recorder.event(next.event, scene.time(next.bracket.reported()), &self.before);
            }
            return Ok(None);
        };
        for found in self.found.drain(..).filter(|found| found.effect.is_some()) {
            if is_with(&found, &cut) {
                self.watches[found.event].due = Some(found.bracket.side);
            }
        }
        self.read_sides(scene, cut.bracket)?;
        self.compare_sides(scene, cut.bracket)?;
        Ok(Some(scene.time(cut.bracket.after.theta)))
    }

    fn sample<S: System<X>, V: EventList<X, S>, I: Integrator<X>>(
        &mut self,
        scene: &mut Scene<X, S, V, I>,
    ) -> Result<(), Halt<S::Error>> {
        self.watches.iter_mut().for_each(|watch| watch.samples[0] = watch.samples[INTERVALS]);
        for sample in 1..=INTERVALS {
            let theta = sample as f64 / INTERVALS as f64;
            read(scene, theta, &mut self.probe);
            let time = scene.f.clock.time_before_jump(scene.piece.at(theta));
            for (event, watch) in self.watches.iter_mut().enumerate() {
                watch.samples[sample] = scene.value(event, time, &self.probe)?;
            }
        }
        Ok(())
    }

    /// Brackets every change of side.
    fn bracket<S: System<X>, V: EventList<X, S>, I>(
        &mut self,
        scene: &mut Scene<X, S, V, I>,
    ) -> Result<(), Halt<S::Error>> {
        self.found.clear();
        for (event, watch) in self.watches.iter().enumerate() {
            let (crossing, effect) = scene.events.event_kind(event);
            let mut g = |theta: f64| {
                scene.curve.read(theta, &mut self.probe);
                scene.value(event, scene.time(theta), &self.probe)
            };
            let is_near_zero = self.is_fresh && watch.samples[0].abs() <= watch.zero_band;
            gather(
                &watch.samples,
                is_near_zero || watch.side.sign == 0.0,
                &mut self.points,
                &mut g,
            )?;
            watch.side.follow(&self.points, |bracket| {
                let effect = crossing.fires_from(bracket.side).then_some(effect);
                self.found.push(Found { event, bracket, effect });
            });
        }
        Ok(())
    }

    /// Finds the crossing on the curve. If it fires, finds it again on the curve moved onto the slow
    /// manifold there.
    fn locate<S: System<X>, V: EventList<X, S>, I: Integrator<X>>(
        &mut self,
        scene: &mut Scene<X, S, V, I>,
        Found { event, bracket: wide, effect }: Found,
    ) -> Result<Bracket, Halt<S::Error>> {
        if wide.side == 0.0 {
            return Ok(wide);
        }
        let resolution = f64::EPSILON * scene.piece.start / scene.piece.length();
        clear(&mut self.shift);
        let on_curve = wide.narrow(resolution, &mut |theta| self.shifted(scene, event, theta))?;
        if effect.is_none() || !self.find_shift(scene, on_curve.after.theta)? {
            return Ok(on_curve);
        }
        let mut g = |theta| self.shifted(scene, event, theta);
        let before = Point { value: g(wide.before.theta)?, ..wide.before };
        let after = Point { value: g(wide.after.theta)?, ..wide.after };
        if wide.side * before.value < 0.0 || wide.side * after.value >= 0.0 {
            return Ok(on_curve);
        }
        let projected = Bracket { before, after, ..wide }.narrow(resolution, &mut g)?;
        Ok(Bracket { projected_at: Some(on_curve.after.theta), ..projected })
    }

    fn find_shift<S: System<X>, V, I: Integrator<X>>(
        &mut self,
        scene: &mut Scene<X, S, V, I>,
        theta: f64,
    ) -> Result<bool, Halt<S::Error>> {
        scene.curve.read(theta, &mut self.probe);
        copy(&mut self.shift, &self.probe);
        let moved = theta < 1.0
            && scene.integrator.project(scene.f, (scene.piece, theta), &mut self.shift)?;
        add_scaled(&mut self.shift, -1.0, &self.probe);
        Ok(moved)
    }

    fn shifted<S: System<X>, V: EventList<X, S>, I>(
        &mut self,
        scene: &mut Scene<X, S, V, I>,
        event: usize,
        theta: f64,
    ) -> Result<f64, Halt<S::Error>> {
        scene.curve.read(theta, &mut self.probe);
        add_scaled(&mut self.probe, 1.0, &self.shift);
        scene.value(event, scene.time(theta), &self.probe)
    }

    /// Sets the states on either side of a located crossing.
    fn read_sides<S: System<X>, V, I: Integrator<X>>(
        &mut self,
        scene: &mut Scene<X, S, V, I>,
        bracket: Bracket,
    ) -> Result<(), Halt<S::Error>> {
        clear(&mut self.shift);
        if let Some(theta) = bracket.projected_at {
            self.find_shift(scene, theta)?;
        }
        for (x, point) in [(&mut self.before, bracket.before), (&mut self.after, bracket.after)] {
            read(scene, point.theta, x);
            if point.theta < 1.0 {
                add_scaled(x, 1.0, &self.shift);
            }
            raise_to_zero(x, &scene.f.settings.non_negative);
        }
        Ok(())
    }

    /// Reads every function on either side of the crossing at which the step is cut.
    fn compare_sides<S: System<X>, V: EventList<X, S>, I>(
        &mut self,
        scene: &mut Scene<X, S, V, I>,
        bracket: Bracket,
    ) -> Result<(), Halt<S::Error>> {
        let [early, late] = [bracket.before, bracket.after].map(|at| scene.time(at.theta));
        for (event, watch) in self.watches.iter_mut().enumerate() {
            let before = scene.value(event, early, &self.before)?;
            watch.latest = scene.value(event, late, &self.after)?;
            let crosses = watch.due.is_some() || before * watch.latest <= 0.0;
            watch.zero_band = if crosses { 2.0 * (before.abs() + watch.latest.abs()) } else { 0.0 };
            watch.fired = None;
        }
        Ok(())
    }
}

/// The solution at `theta`. At 1 it is the very state that the next piece starts from.
fn read<X: State, S, V, I: Integrator<X>>(scene: &Scene<X, S, V, I>, theta: f64, x: &mut X) {
    if theta < 1.0 { scene.curve.read(theta, x) } else { copy(x, scene.integrator.state()) }
}
