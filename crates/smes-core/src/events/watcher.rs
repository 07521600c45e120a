//! Finds the crossings of a run's events in each step, and hands them over as the run passes them.

use alloc::vec;
use alloc::vec::Vec;
use core::marker::PhantomData;

use super::agenda::Agenda;
use super::context::EventContext;
use super::list::{Effect, EventList};
use super::locate::{Bracket, INTERVALS, Point, edge_of_domain, gather};
use super::pile_up::PileUp;
use super::side::Side;
use crate::Notice;
use crate::error::Error;
use crate::integrator::{Integrator, NEAR_END};
use crate::output::Recorder;
use crate::problem::{Halt, Settings, System, raise_to_zero};
use crate::state::{SUMMED_ROUNDING, State, add_scaled, clear, copy};

/// A step in which F jumps is taken again, up to this share of the way to the jump: its inner stages
/// overshoot. That repeats until the jump lies within `NEAR_END` of a step's start, where the
/// start's own slope outweighs what lies beyond.
const APPROACH: f64 = 0.9;

/// A jump of F that is met at the start of this many steps in a row has trapped the state. Cutting steps
/// there would never end, so from then on it is left to the integrator.
const TRAPPED: u32 = 8;

/// Only the first cut in a step counts, but each is located. So the next step is to hold no more than this many.
const CROWD: usize = 3;

/// What is known of one event's function g.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Watch {
    /// Where the run stands.
    pub side: Side,
    samples: [f64; INTERVALS + 1],
    /// Where g is NaN it keeps the value that it had at the edge of its domain. This is that value, and the
    /// share of the piece at which it got there, if it has in the latest piece.
    at_edge: f64,
    edge: Option<f64>,
    has_ever_crossed: bool,
    pub pile_up: PileUp,
    /// The steps in a row in which it switched F.
    switching_steps: u32,
    /// g was clear of zero on the side that it last left.
    pub was_clear: bool,
    /// g as the event's latest action left it.
    pub reset_to: f64,
    // The rest is about the crossing at which the run was last cut.
    /// g crossed there, and no action has moved it since.
    pub has_crossed: bool,
    pub is_due: bool,
    pub has_just_acted: bool,
    /// g there, as the actions so far have left it; and a little further on, had there been none.
    pub latest: f64,
    pub ahead: f64,
    /// Values within this of zero are rounding in the crossing's time.
    pub zero_band: f64,
}

impl Watch {
    pub fn or_at_edge(&self, value: f64) -> f64 {
        if value.is_nan() { self.at_edge } else { value }
    }

    fn change_side(&mut self, found: &SideChange) {
        if found.bracket.side != 0.0 {
            (self.was_clear, self.has_ever_crossed) = (self.side.is_clear, true);
        }
        self.side = found.then;
    }

    /// Whether g has come here at about its present speed from where the event's action left it, so many
    /// `look_aheads` ago. Then only the shrinking resets hold g back, and it goes on through zero once they
    /// have vanished. An action that turns g round, as a bounce does, holds it at zero for good.
    pub fn came_straight(&self, look_aheads: f64) -> bool {
        let way = self.latest - self.reset_to;
        (way - look_aheads * (self.ahead - self.latest)).abs() < way.abs() / 2.0
    }

    /// Takes g a little further on after the actions. If they have turned it round and the state
    /// `jumped`, the run goes on from before the crossing.
    pub fn note_turn(&mut self, ahead: f64, jumped: bool) {
        let [now, without] =
            [ahead, self.ahead].map(|ahead| self.side.sign * (ahead - self.latest));
        // A fast state may head back by noise alone, but then it does so without the actions too.
        if now < 0.0 && now < without - without.abs() / 2.0 {
            let sign = if jumped { -self.side.sign } else { self.side.sign };
            self.side = Side { was_turned: true, ..Side::of(sign, 0.0) };
        }
    }
}

/// A change of an event's [`Side`] in the latest piece.
#[derive(Debug, Clone, Copy)]
struct SideChange {
    event: usize,
    /// Its place among the event's changes in the piece.
    rank: usize,
    bracket: Bracket,
    then: Side,
    /// What the event does, if this change fires it.
    effect: Option<Effect>,
}

impl SideChange {
    fn theta(&self) -> f64 {
        self.bracket.after.theta
    }

    fn is_with(&self, other: &Self) -> bool {
        (self.theta() - other.theta()).abs() <= SUMMED_ROUNDING
    }
}

/// Watches the events V of a system S, along the pieces of an integrator I.
pub(crate) struct Watcher<X, S, V, I> {
    pub(super) watches: Vec<Watch>,
    pub agenda: Agenda,
    points: Vec<Point>,
    /// The changes that the run has yet to pass, the next one last.
    found: Vec<SideChange>,
    /// The next step starts from an event, so functions may start at zero.
    pub(super) is_fresh: bool,
    /// The state was set by hand since the latest step.
    pub was_set: bool,
    pub(super) probe: X,
    /// By how much each component of the latest piece may be off.
    pub noise: X,
    /// From the curve to the slow manifold, at the crossing now being located.
    shift: X,
    /// The share of the piece at which the run is cut, and the state on either side of that.
    pub cut: f64,
    pub before: X,
    pub(super) after: X,
    /// The state as the actions there leave it.
    pub result: X,
    context: PhantomData<fn(S, V, I)>,
}

impl<X: State, S: System<X>, V: EventList<X, S>, I: Integrator<X>> Watcher<X, S, V, I> {
    pub fn new(list: &V, system: &S, settings: &Settings, like: &X) -> Self {
        let events = list.event_count();
        let agenda = Agenda::new(events, settings, |event| list.times()?(system, event));
        Self {
            watches: vec![Watch::default(); events],
            points: Vec::with_capacity(4 * INTERVALS),
            found: Vec::with_capacity(2 * INTERVALS * (agenda.awake.len() + 1)),
            agenda,
            is_fresh: true,
            was_set: false,
            probe: like.clone(),
            noise: like.clone(),
            shift: like.clone(),
            cut: 0.0,
            before: like.clone(),
            after: like.clone(),
            result: like.clone(),
            context: PhantomData,
        }
    }

    pub(super) fn awake(&self) -> impl Iterator<Item = (usize, &Watch)> {
        self.agenda.awake.iter().map(|&event| (event, &self.watches[event]))
    }

    /// Reads the functions at the start of a segment, where a new input may have moved them.
    pub fn open(&mut self, context: &mut EventContext<X, S, V, I>, x: &X) {
        self.found.clear();
        let wake = |event: usize| {
            // It has been on the side that it fires from.
            let sign = if context.events.event_kind(event).0.fires_from(-1.0) { -1.0 } else { 1.0 };
            self.watches[event].side = Side { is_clear: true, ..Side::of(sign, 0.0) };
        };
        self.agenda.update(
            context.f.clock.time(0.0),
            context.events.times(),
            context.f.system,
            wake,
        );
        for &event in &self.agenda.awake {
            let watch = &mut self.watches[event];
            let value = watch.or_at_edge(context.value_at(event, 0.0, x));
            watch.samples[INTERVALS] = value;
            // A state set by hand is exact, so a change of sign is a true crossing.
            if self.was_set && watch.side.sign * value < -watch.zero_band {
                watch.side.is_clear = true;
            }
        }
        self.was_set = false;
    }

    /// Finds the crossings in the latest piece, and fires none. If F jumps inside the piece, or a function
    /// loses its value there, the piece is rejected: the run has to take it again, and stop at the time returned.
    pub fn scan(
        &mut self,
        context: &mut EventContext<X, S, V, I>,
    ) -> Result<Option<f64>, Halt<S::Error>> {
        context.integrator.noise(context.f.settings, &mut self.noise);
        self.sample(context);
        self.bracket(context);
        if let Some(time) = self.end_of_domain(context)? {
            return Ok(Some(time));
        }
        for index in 0..self.found.len() {
            self.found[index].bracket = self.locate(context, self.found[index])?;
        }
        self.found
            .sort_unstable_by(|a, b| b.theta().total_cmp(&a.theta()).then(b.rank.cmp(&a.rank)));
        let mut cuts =
            self.found.iter().rev().filter(|it| it.effect.is_some_and(|it| it != Effect::Record));
        if let Some(later) = cuts.nth(CROWD) {
            context.integrator.shorten(later.theta().max(NEAR_END) * context.piece.length());
        }
        let switch = self.found.iter().rfind(|found| found.effect == Some(Effect::Switch));
        let retake = switch.map(SideChange::theta).filter(|&theta| theta > NEAR_END);
        let times = retake.map(|theta| [0.0, APPROACH * theta, theta].map(|at| context.time(at)));
        let stop = times.filter(|[start, stop, jump]| start != stop && stop != jump);
        self.is_fresh &= stop.is_some();
        if stop.is_none() {
            self.count_switches(switch.map(|found| found.event));
            self.report_unclear(context);
        }
        Ok(stop.map(|times| times[1]))
    }

    /// The time at which a function turns NaN that has never crossed zero. The run goes up to there, since another
    /// event may come first, and then fails.
    fn end_of_domain(&self, context: &EventContext<X, S, V, I>) -> Result<Option<f64>, Error> {
        let crosses = |event| {
            self.found.iter().any(|found| found.event == event && found.bracket.side != 0.0)
        };
        let lost =
            self.awake().filter(|&(event, watch)| !watch.has_ever_crossed && !crosses(event));
        let edges = lost.filter_map(|(event, watch)| Some((watch.edge?, event)));
        let Some((theta, event)) = edges.min_by(|a, b| a.0.total_cmp(&b.0)) else {
            return Ok(None);
        };
        let time = context.time(theta);
        if theta < NEAR_END * NEAR_END || time == context.time(0.0) {
            return Err(Error::EventNotFinite { time, event });
        }
        Ok(Some(time))
    }

    /// Tells of a function that lies past zero throughout a piece, with no crossing counted.
    fn report_unclear(&self, context: &mut EventContext<X, S, V, I>) {
        let is_unclear = |(event, watch): (usize, &Watch)| {
            watch.samples.iter().all(|value| watch.side.sign * value < -watch.zero_band)
                && context.events.event_kind(event).1 != Effect::Switch
                && self.found.iter().all(|found| found.event != event)
        };
        if self.awake().any(is_unclear) {
            let time = context.time(0.0);
            context.f.stats.notice(Notice::UnclearCrossing { time });
        }
    }

    /// Counts an accepted piece, and the event whose switch comes `first` in it.
    fn count_switches(&mut self, first: Option<usize>) {
        for &event in &self.agenda.awake {
            let watch = &mut self.watches[event];
            if first == Some(event) {
                watch.switching_steps += 1;
            } else if first.is_none() && watch.switching_steps < TRAPPED {
                watch.switching_steps = 0;
            }
        }
    }

    /// The share of the piece at which the next change lies.
    pub fn next_crossing(&self) -> Option<f64> {
        self.found.last().map(SideChange::theta)
    }

    /// Passes the next change. If it acts on the run, returns its time; `fire` must follow.
    pub fn pass(
        &mut self,
        context: &mut EventContext<X, S, V, I>,
        recorder: &mut Recorder<X>,
    ) -> Result<Option<f64>, Halt<S::Error>> {
        let Some(&next) = self.found.last() else { return Ok(None) };
        let mut together = self.found.iter().rev().take_while(|other| other.is_with(&next));
        let acts =
            |found: &&SideChange| found.effect.is_some_and(|effect| effect != Effect::Record);
        let Some(&cut) = together.find(acts) else {
            self.found.pop();
            self.watches[next.event].change_side(&next);
            if next.effect.is_some() {
                self.read_sides(context, next.bracket)?;
                recorder.event(next.event, context.time(next.bracket.reported()), &self.before);
            }
            return Ok(None);
        };
        for &event in &self.agenda.awake {
            let watch = &mut self.watches[event];
            (watch.has_crossed, watch.zero_band) = (false, 0.0);
        }
        // The state to go on from has to lie past all the crossings that happen here.
        let mut bracket = cut.bracket;
        for found in self.found.drain(..).rev().filter(|found| found.is_with(&cut)) {
            let watch = &mut self.watches[found.event];
            if !watch.has_crossed {
                watch.change_side(&found);
            }
            if found.bracket.side != 0.0 && !watch.has_crossed {
                (watch.has_crossed, watch.is_due) = (true, found.effect.is_some());
                (watch.zero_band, bracket.after) = (found.bracket.zero_band(), found.bracket.after);
            }
        }
        self.cut = bracket.after.theta;
        self.read_sides(context, bracket)?;
        copy(&mut self.result, &self.after);
        for &event in &self.agenda.awake {
            let watch = &mut self.watches[event];
            watch.latest = watch.or_at_edge(context.value(event, self.cut, &self.after));
            watch.ahead = watch.latest;
        }
        Ok(Some(context.time(self.cut)))
    }

    fn sample(&mut self, context: &mut EventContext<X, S, V, I>) {
        for &event in &self.agenda.awake {
            let watch = &mut self.watches[event];
            (watch.samples[0], watch.edge) = (watch.samples[INTERVALS], None);
        }
        let share = |sample: usize| sample as f64 / INTERVALS as f64;
        for sample in 1..=INTERVALS {
            context.read(share(sample), &mut self.probe);
            for &event in &self.agenda.awake {
                let watch = &mut self.watches[event];
                let value = context.value(event, share(sample), &self.probe);
                if value.is_nan() && watch.edge.is_none() {
                    let inside =
                        Point { theta: share(sample - 1), value: watch.samples[sample - 1] };
                    let edge = edge_of_domain(inside, share(sample), &mut |theta| {
                        context.read(theta, &mut self.shift);
                        context.value(event, theta, &self.shift)
                    });
                    (watch.edge, watch.at_edge) = (Some(edge.theta), edge.value);
                }
                watch.samples[sample] = watch.or_at_edge(value);
            }
        }
    }

    /// Brackets every change of side.
    fn bracket(&mut self, context: &mut EventContext<X, S, V, I>) {
        self.found.clear();
        for &event in &self.agenda.awake {
            let watch = &self.watches[event];
            if watch.switching_steps >= TRAPPED {
                continue;
            }
            let (crossing, effect) = context.events.event_kind(event);
            let mut g = |theta: f64| {
                context.curve.read(theta, &mut self.probe);
                watch.or_at_edge(context.value(event, theta, &self.probe))
            };
            let starts_at_zero = watch.side.sign == 0.0 || self.is_fresh && !watch.side.is_clear;
            gather(&watch.samples, starts_at_zero, &mut self.points, &mut g);
            let may_be_held = effect == Effect::Switch && context.f.is_sliding();
            let mut is_clear = |point| context.is_clear(event, point, &mut self.probe, &self.noise);
            // On a surface that holds the state, g is noise. It has to get clear of zero again.
            let is_held = may_be_held && !is_clear(self.points[0]);
            let side = if is_held { Side::of(watch.side.sign, 0.0) } else { watch.side };
            side.follow(&self.points, is_clear, |bracket, then| {
                let effect = crossing.fires_from(bracket.side).then_some(effect);
                let rank = self.found.len();
                self.found.push(SideChange { event, rank, bracket, then, effect });
            });
        }
    }

    /// Finds the crossing on the curve. If it fires, finds it again on the curve moved onto the slow
    /// manifold there.
    fn locate(
        &mut self,
        context: &mut EventContext<X, S, V, I>,
        SideChange { event, bracket: wide, effect, .. }: SideChange,
    ) -> Result<Bracket, Halt<S::Error>> {
        if wide.side == 0.0 {
            return Ok(wide);
        }
        let resolution = f64::EPSILON * context.piece.start / context.piece.length();
        clear(&mut self.shift);
        let on_curve =
            wide.narrow(resolution, &mut |theta| self.shifted_value(context, event, theta));
        if effect.is_none() || !self.find_shift(context, on_curve.after.theta)? {
            return Ok(on_curve);
        }
        let mut g = |theta| self.shifted_value(context, event, theta);
        let before = Point { value: g(wide.before.theta), ..wide.before };
        let after = Point { value: g(wide.after.theta), ..wide.after };
        if wide.side * before.value < 0.0 || wide.side * after.value >= 0.0 {
            return Ok(on_curve);
        }
        let projected = Bracket { before, after, ..wide }.narrow(resolution, &mut g);
        Ok(Bracket { projected_at: Some(on_curve.after.theta), ..projected })
    }

    /// Sets the `shift` from the curve to the slow manifold at `theta`. False if there is none.
    fn find_shift(
        &mut self,
        context: &mut EventContext<X, S, V, I>,
        theta: f64,
    ) -> Result<bool, Halt<S::Error>> {
        context.curve.read(theta, &mut self.probe);
        copy(&mut self.shift, &self.probe);
        let moved = theta < 1.0 && context.integrator.project(context.f, theta, &mut self.shift)?;
        add_scaled(&mut self.shift, -1.0, &self.probe);
        Ok(moved)
    }

    /// An event's function on the curve, moved by that shift.
    fn shifted_value(
        &mut self,
        context: &mut EventContext<X, S, V, I>,
        event: usize,
        theta: f64,
    ) -> f64 {
        context.curve.read(theta, &mut self.probe);
        add_scaled(&mut self.probe, 1.0, &self.shift);
        self.watches[event].or_at_edge(context.value(event, theta, &self.probe))
    }

    /// Sets the states on either side of a located crossing.
    fn read_sides(
        &mut self,
        context: &mut EventContext<X, S, V, I>,
        bracket: Bracket,
    ) -> Result<(), Halt<S::Error>> {
        clear(&mut self.shift);
        if let Some(theta) = bracket.projected_at {
            self.find_shift(context, theta)?;
        }
        for (x, point) in [(&mut self.before, bracket.before), (&mut self.after, bracket.after)] {
            context.read(point.theta, x);
            if point.theta < 1.0 {
                add_scaled(x, 1.0, &self.shift);
            }
            raise_to_zero(x, &context.f.settings.non_negative);
        }
        Ok(())
    }
}
