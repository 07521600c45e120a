//! Watches a run's events over each step, and finds the first that acts.

use alloc::vec;
use alloc::vec::Vec;

use super::locate::{Bracket, INTERVALS, Point, Side, gather};
use super::pile_up::PileUp;
use super::{Action, Event};
use crate::error::Error;
use crate::integrator::{Integrator, Piece};
use crate::output::{Curve, Recorder};
use crate::problem::{Evaluator, Halt, System, raise_to_zero};
use crate::state::{State, add_scaled, clear, copy};

/// Crossings within this share of a step happen at one time.
const SIMULTANEOUS: f64 = 1e-12;

/// A step in which F jumps is taken again, up to this share of the way to the jump: its inner stages
/// overshoot. That repeats until the jump lies within `NEAR_START` of a step's start, where the
/// start's own slope outweighs what lies beyond.
const APPROACH: f64 = 0.9;
const NEAR_START: f64 = 1e-3;

/// How much of a step stands.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Scan {
    Whole,
    /// Up to this share θ, where an event acts; `fire` must follow.
    Cut(f64),
    /// None of it, for it looked across a jump of F. The run has to start anew and stop at this time.
    Retake(f64),
}

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Watch {
    pub side: Side,
    side_at_start: Side,
    samples: [f64; INTERVALS + 1],
    pub pile_up: PileUp,
    /// The side that it leaves, if it is to fire at the time now being handled.
    pub due: Option<f64>,
    /// The side that it left, if it has fired at that time.
    pub fired: Option<f64>,
    /// The round of jumps in which it last was due.
    pub round: usize,
    /// g just after the crossing, and how much g changes across the crossing's rounding.
    pub latest: f64,
    pub blur: f64,
}

pub(crate) struct Watcher<'e, 'a, X, S> {
    pub(super) events: &'e mut [Event<'a, X, S>],
    pub(super) watches: Vec<Watch>,
    points: Vec<Point>,
    found: Vec<(usize, Bracket)>,
    /// The next step starts from an event, so functions may start at zero.
    pub(super) is_fresh: bool,
    probe: X,
    /// From the curve to the damped state, at the crossing now being located.
    shift: X,
    /// The state on either side of the crossing.
    pub(super) before: X,
    pub(super) after: X,
}

impl<'e, 'a, X: State, S: System<X>> Watcher<'e, 'a, X, S> {
    pub fn new(events: &'e mut [Event<'a, X, S>], like: &X) -> Self {
        Self {
            watches: vec![Watch::default(); events.len()],
            points: Vec::with_capacity(4 * INTERVALS),
            found: Vec::with_capacity(INTERVALS * events.len()),
            events,
            is_fresh: true,
            probe: like.clone(),
            shift: like.clone(),
            before: like.clone(),
            after: like.clone(),
        }
    }

    /// Reads the functions at the start of a segment, where a new input may have moved them.
    pub fn open(&mut self, f: &mut Evaluator<X, S>, x: &X) -> Result<(), Halt> {
        for (index, watch) in self.watches.iter_mut().enumerate() {
            let value = read(self.events, index, f, f.time(0.0), x)?;
            watch.samples[INTERVALS] = value;
            if watch.side.sign == 0.0 {
                watch.side = Side::of(value, watch.side.band);
            }
        }
        Ok(())
    }

    /// Records the crossings in the latest piece, up to the first that acts on the run.
    pub fn scan(
        &mut self,
        f: &mut Evaluator<X, S>,
        integrator: &mut impl Integrator<X>,
        recorder: &mut Recorder<X, S>,
        curve: &mut Curve<X>,
        piece: Piece,
    ) -> Result<Scan, Halt> {
        integrator.shape(piece, curve);
        self.sample(f, curve, piece, integrator.state())?;
        self.find(f, curve, piece)?;
        for index in 0..self.found.len() {
            self.found[index].1 = self.locate(f, integrator, curve, piece, self.found[index])?;
        }
        self.found.sort_unstable_by(|(i, a), (j, b)| {
            a.after.theta.total_cmp(&b.after.theta).then(i.cmp(j))
        });
        if let Some(time) = self.retake(f, piece) {
            self.watches.iter_mut().for_each(|watch| watch.side = watch.side_at_start);
            return Ok(Scan::Retake(time));
        }
        self.is_fresh = false;
        let acts = |(event, _): &&(usize, _)| !matches!(self.events[*event].action, Action::Record);
        let cut = self.found.iter().find(acts).copied();
        for index in 0..self.found.len() {
            let (event, bracket) = self.found[index];
            let ahead = cut.map_or(-1.0, |(_, cut)| bracket.after.theta - cut.after.theta);
            if ahead.abs() <= SIMULTANEOUS {
                self.watches[event].due = Some(bracket.side);
            } else if ahead < 0.0 {
                self.read_sides(f, integrator, curve, bracket)?;
                recorder.event(event, f.time(piece.at(reported(bracket))), &self.before);
            }
        }
        let Some((_, bracket)) = cut else { return Ok(Scan::Whole) };
        self.read_sides(f, integrator, curve, bracket)?;
        self.compare_sides(f, piece, bracket)?;
        Ok(Scan::Cut(bracket.after.theta))
    }

    /// The time to stop at, short of the piece's first jump of F.
    fn retake(&self, f: &Evaluator<X, S>, piece: Piece) -> Option<f64> {
        let switches =
            |(event, _): &&(usize, _)| matches!(self.events[*event].action, Action::Switch);
        let theta = self.found.iter().find(switches)?.1.after.theta;
        let times = [0.0, APPROACH * theta, theta].map(|theta| f.time(piece.at(theta)));
        (theta > NEAR_START && times[0] != times[1] && times[1] != times[2]).then_some(times[1])
    }

    fn sample(
        &mut self,
        f: &mut Evaluator<X, S>,
        curve: &Curve<X>,
        piece: Piece,
        end: &X,
    ) -> Result<(), Halt> {
        self.watches.iter_mut().for_each(|watch| watch.samples[0] = watch.samples[INTERVALS]);
        for sample in 1..=INTERVALS {
            let theta = sample as f64 / INTERVALS as f64;
            curve.read(theta, &mut self.probe);
            let x = if sample == INTERVALS { end } else { &self.probe };
            for (index, watch) in self.watches.iter_mut().enumerate() {
                watch.samples[sample] =
                    read(self.events, index, f, f.time_before_jump(piece.at(theta)), x)?;
            }
        }
        Ok(())
    }

    /// Brackets every crossing that fires.
    fn find(
        &mut self,
        f: &mut Evaluator<X, S>,
        curve: &Curve<X>,
        piece: Piece,
    ) -> Result<(), Halt> {
        self.found.clear();
        let is_fresh = self.is_fresh;
        for (index, watch) in self.watches.iter_mut().enumerate() {
            let crossing = self.events[index].crossing;
            let mut g = |theta: f64| {
                curve.read(theta, &mut self.probe);
                read(self.events, index, f, f.time(piece.at(theta)), &self.probe)
            };
            let is_near_zero = is_fresh && watch.samples[0].abs() <= watch.blur;
            gather(
                &watch.samples,
                is_near_zero || watch.side.sign == 0.0,
                &mut self.points,
                &mut g,
            )?;
            watch.side_at_start = watch.side;
            watch.side.follow(&self.points, |bracket| {
                if crossing.fires_from(bracket.side) {
                    self.found.push((index, bracket));
                }
            });
        }
        Ok(())
    }

    /// Finds the crossing on the curve, and again on the curve moved onto the slow manifold there.
    fn locate(
        &mut self,
        f: &mut Evaluator<X, S>,
        integrator: &mut impl Integrator<X>,
        curve: &Curve<X>,
        piece: Piece,
        (event, wide): (usize, Bracket),
    ) -> Result<Bracket, Halt> {
        let resolution = f64::EPSILON * piece.start / piece.length();
        clear(&mut self.shift);
        let on_curve =
            wide.narrow(resolution, &mut |theta| self.shifted(f, curve, piece, event, theta))?;
        if !self.find_shift(f, integrator, curve, on_curve.after.theta)? {
            return Ok(on_curve);
        }
        let mut g = |theta| self.shifted(f, curve, piece, event, theta);
        let before = Point { value: g(wide.before.theta)?, ..wide.before };
        let after = Point { value: g(wide.after.theta)?, ..wide.after };
        if wide.side * before.value < 0.0 || wide.side * after.value >= 0.0 {
            return Ok(on_curve);
        }
        let damped = Bracket { before, after, ..wide }.narrow(resolution, &mut g)?;
        Ok(Bracket { settled_at: Some(on_curve.after.theta), ..damped })
    }

    fn find_shift(
        &mut self,
        f: &mut Evaluator<X, S>,
        integrator: &mut impl Integrator<X>,
        curve: &Curve<X>,
        theta: f64,
    ) -> Result<bool, Halt> {
        curve.read(theta, &mut self.probe);
        copy(&mut self.shift, &self.probe);
        let moved = theta < 1.0 && integrator.settle(f, theta, &mut self.shift)?;
        add_scaled(&mut self.shift, -1.0, &self.probe);
        Ok(moved)
    }

    fn shifted(
        &mut self,
        f: &mut Evaluator<X, S>,
        curve: &Curve<X>,
        piece: Piece,
        event: usize,
        theta: f64,
    ) -> Result<f64, Halt> {
        curve.read(theta, &mut self.probe);
        add_scaled(&mut self.probe, 1.0, &self.shift);
        read(self.events, event, f, f.time(piece.at(theta)), &self.probe)
    }

    /// Sets the states on either side of a located crossing.
    fn read_sides(
        &mut self,
        f: &mut Evaluator<X, S>,
        integrator: &mut impl Integrator<X>,
        curve: &Curve<X>,
        bracket: Bracket,
    ) -> Result<(), Halt> {
        clear(&mut self.shift);
        if let Some(theta) = bracket.settled_at {
            self.find_shift(f, integrator, curve, theta)?;
        }
        for (x, point) in [(&mut self.before, bracket.before), (&mut self.after, bracket.after)] {
            if point.theta < 1.0 {
                curve.read(point.theta, x);
                add_scaled(x, 1.0, &self.shift);
            } else {
                copy(x, integrator.state());
            }
            raise_to_zero(x, &f.settings.non_negative);
        }
        Ok(())
    }

    /// Reads every function on either side of the crossing at which the step is cut.
    fn compare_sides(
        &mut self,
        f: &mut Evaluator<X, S>,
        piece: Piece,
        bracket: Bracket,
    ) -> Result<(), Halt> {
        let [early, late] = [bracket.before, bracket.after].map(|at| f.time(piece.at(at.theta)));
        for (index, watch) in self.watches.iter_mut().enumerate() {
            let before = read(self.events, index, f, early, &self.before)?;
            watch.latest = read(self.events, index, f, late, &self.after)?;
            let crosses = watch.due.is_some() || before * watch.latest <= 0.0;
            watch.blur = if crosses { 2.0 * (before.abs() + watch.latest.abs()) } else { 0.0 };
            watch.fired = None;
        }
        Ok(())
    }
}

/// A crossing is reported where g is exactly zero, or else just after it.
fn reported(bracket: Bracket) -> f64 {
    if bracket.before.value == 0.0 { bracket.before.theta } else { bracket.after.theta }
}

pub(super) fn read<X: State, S: System<X>>(
    events: &mut [Event<X, S>],
    event: usize,
    f: &mut Evaluator<X, S>,
    time: f64,
    x: &X,
) -> Result<f64, Halt> {
    let value = (events[event].watched)(time, x, f.system);
    if value.is_nan() { Err(f.fail(Error::EventNotFinite { time, event })) } else { Ok(value) }
}
