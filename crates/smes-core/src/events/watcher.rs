//! Watches a run's events over each step, and fires them in order.

use alloc::vec;
use alloc::vec::Vec;

use super::locate::{Bracket, INTERVALS, Point, Side, gather};
use super::pile_up::PileUp;
use super::{Action, Event};
use crate::error::Error;
use crate::integrator::{Integrator, Piece};
use crate::output::{Curve, Recorder};
use crate::problem::{Evaluator, Halt, System, raise_to_zero};
use crate::state::{State, add_scaled, clear, combine, copy, distance, first_not_finite, value};

/// Crossings within this share of a step happen at one time.
const SIMULTANEOUS: f64 = 1e-12;

/// Jumps that fire each other for this many rounds will not stop.
const MOST_ROUNDS: usize = 100;

/// What the events that fired at one time did.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Fired {
    Changed,
    Stopped,
}

#[derive(Debug, Clone, Copy, Default)]
struct Watch {
    side: Side,
    samples: [f64; INTERVALS + 1],
    pile_up: PileUp,
    /// The side that it leaves, if it is to fire at the time now being handled.
    due: Option<f64>,
    /// The side that it left, if it has fired at that time.
    fired: Option<f64>,
    /// The round of jumps in which it last was due.
    round: usize,
    /// g just after the crossing, and how much g changes across the crossing's rounding.
    latest: f64,
    blur: f64,
}

pub(crate) struct Watcher<'e, 'a, X, S> {
    events: &'e mut [Event<'a, X, S>],
    watches: Vec<Watch>,
    points: Vec<Point>,
    found: Vec<(usize, Bracket)>,
    /// The next step starts from an event, so functions may start at zero.
    is_fresh: bool,
    probe: X,
    /// From the curve to the damped state, at the crossing now being located.
    shift: X,
    /// The state on either side of the crossing.
    before: X,
    after: X,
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

    /// Records the crossings in the latest piece, up to the first that acts on the run. Returns
    /// that one's share θ of the piece; [`fire`](Self::fire) must follow.
    pub fn scan(
        &mut self,
        f: &mut Evaluator<X, S>,
        integrator: &mut impl Integrator<X>,
        recorder: &mut Recorder<X, S>,
        curve: &mut Curve<X>,
        piece: Piece,
    ) -> Result<Option<f64>, Halt> {
        integrator.shape(piece, curve);
        self.sample(f, curve, piece, integrator.state())?;
        self.find(f, curve, piece)?;
        for index in 0..self.found.len() {
            self.found[index].1 = self.locate(f, integrator, curve, piece, self.found[index])?;
        }
        self.found.sort_unstable_by(|(i, a), (j, b)| {
            a.after.theta.total_cmp(&b.after.theta).then(i.cmp(j))
        });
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
        let Some((_, bracket)) = cut else { return Ok(None) };
        self.read_sides(f, integrator, curve, bracket)?;
        self.compare_sides(f, piece, bracket)?;
        Ok(Some(bracket.after.theta))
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
        let is_fresh = core::mem::take(&mut self.is_fresh);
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

    /// The state just before the crossing that [`scan`](Self::scan) found.
    pub fn state_before(&self) -> &X {
        &self.before
    }

    /// Runs the actions that are due at `time`, and those that their jumps set off. Writes the state
    /// to go on from.
    pub fn fire(
        &mut self,
        f: &mut Evaluator<X, S>,
        recorder: &mut Recorder<X, S>,
        time: f64,
        x: &mut X,
    ) -> Result<Fired, Halt> {
        let mut fired = Fired::Changed;
        copy(x, &self.after);
        for round in 0.. {
            let Some(first) = self.watches.iter().position(|watch| watch.due.is_some()) else {
                break;
            };
            if round == MOST_ROUNDS {
                return Err(f.fail(Error::EventsPileUp { time, event: first }));
            }
            for event in first..self.watches.len() {
                if let Some(side) = self.watches[event].due.take() {
                    self.watches[event].fired = Some(side);
                    recorder.event(event, time, if round == 0 { &self.before } else { x });
                    if self.act(f, event, time, x)? == Fired::Stopped {
                        fired = Fired::Stopped;
                    }
                }
            }
            self.follow_jump(f, time, x, round)?;
        }
        // What a jump left alone goes back before the crossing, so a ball never is below its floor.
        // After a change of the model alone it stays behind it, where F's own switches have turned.
        let jumped = distance(x, &self.after) > 0.0;
        if jumped || fired == Fired::Stopped {
            combine(x, &self.after, &self.before, |x, after, before| {
                if value(x) == value(after) { before } else { x }
            });
        }
        self.choose_sides(f, time, x, jumped)?;
        Ok(fired)
    }

    fn act(
        &mut self,
        f: &mut Evaluator<X, S>,
        event: usize,
        time: f64,
        x: &mut X,
    ) -> Result<Fired, Halt> {
        let action = match &mut self.events[event].action {
            Action::Record => return Ok(Fired::Changed),
            Action::Stop => return Ok(Fired::Stopped),
            Action::Change(action) => action,
        };
        let (elapsed, remaining) = ((time - f.settings.start).abs(), (f.settings.end - time).abs());
        if self.watches[event].pile_up.is_endless(
            elapsed,
            remaining,
            16.0 * f64::EPSILON * time.abs(),
        ) {
            return Err(f.fail(Error::EventsPileUp { time, event }));
        }
        action(time, x, f.system);
        if first_not_finite(x).is_some() || x.components().len() != self.after.components().len() {
            return Err(f.fail(Error::EventNotFinite { time, event }));
        }
        if let Some((component, value)) = f.settings.first_negative(x) {
            return Err(f.fail(Error::Negative { time, component, value }));
        }
        raise_to_zero(x, &f.settings.non_negative);
        Ok(Fired::Changed)
    }

    /// Makes the events due that the latest actions carried across zero. An event's own jump does
    /// not fire it again.
    fn follow_jump(
        &mut self,
        f: &mut Evaluator<X, S>,
        time: f64,
        x: &X,
        round: usize,
    ) -> Result<(), Halt> {
        for (index, watch) in self.watches.iter_mut().enumerate() {
            let value = read(self.events, index, f, time, x)?;
            let side = Side::of(core::mem::replace(&mut watch.latest, value), watch.blur).sign;
            let has_just_acted = watch.fired.is_some() && watch.round == round;
            if side * value < 0.0 && !has_just_acted && self.events[index].crossing.fires_from(side)
            {
                (watch.due, watch.round) = (Some(side), round + 1);
            }
        }
        Ok(())
    }

    /// Sets the side that each function goes on from.
    fn choose_sides(
        &mut self,
        f: &mut Evaluator<X, S>,
        time: f64,
        x: &X,
        jumped: bool,
    ) -> Result<(), Halt> {
        self.is_fresh = true;
        for (index, watch) in self.watches.iter_mut().enumerate() {
            let value = read(self.events, index, f, time, x)?;
            let is_across =
                |side: &f64| !jumped && side * value <= 0.0 && value.abs() <= watch.blur;
            watch.side = match watch.fired.filter(is_across) {
                // Turning back at once is a crossing then, so that chatter shows.
                Some(side) => Side { sign: -side, band: 0.0 },
                None => {
                    Side::of(value, if jumped || watch.fired.is_some() { watch.blur } else { 0.0 })
                }
            };
            watch.round = 0;
        }
        Ok(())
    }
}

/// A crossing is reported where g is exactly zero, or else just after it.
fn reported(bracket: Bracket) -> f64 {
    if bracket.before.value == 0.0 { bracket.before.theta } else { bracket.after.theta }
}

fn read<X: State, S: System<X>>(
    events: &mut [Event<X, S>],
    event: usize,
    f: &mut Evaluator<X, S>,
    time: f64,
    x: &X,
) -> Result<f64, Halt> {
    let value = (events[event].watched)(time, x, f.system);
    if value.is_nan() { Err(f.fail(Error::EventNotFinite { time, event })) } else { Ok(value) }
}
