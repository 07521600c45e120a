//! The driver's part in sensitivities: events, switches that turn between two pieces, and flanks.

use alloc::boxed::Box;

use super::Driver;
use crate::error::Error;
use crate::events::{EventList, Fired};
use crate::integrator::{Integrator, Piece};
use crate::problem::{Halt, System};
use crate::run::cursor::Call;
use crate::sensitivity::{SensitivityJumps, delays_of_stop};
use crate::state::{State, scalar, value};

impl<X: State, S: System<X>, V: EventList<X, S>, I: Integrator<X>> Driver<X, S, V, I> {
    pub(super) fn has_switches(&self) -> bool {
        self.jumps.as_ref().is_some_and(|jumps| jumps.has_switches())
    }

    /// Finds where the switches stand, at the start and after a change by hand.
    #[cold]
    pub(super) fn find_switches(&mut self, call: &mut Call<X, S, V>) -> Result<(), Error> {
        let Some(lens) = call.events.lens() else { return Ok(()) };
        let jumps =
            self.jumps.get_or_insert_with(|| Box::new(SensitivityJumps::new(call.f.settings)));
        if !jumps.knows_positions {
            let fires = |event, side| call.events.event_kind(event).0.fires_from(side);
            jumps.load(&self.cursor.x);
            jumps.find_positions(lens(call.f.system), self.cursor.time, &fires);
        }
        jumps.report(call.f.stats, core::iter::empty())
    }

    /// The time of a steep flank of F that an automatic step has just passed over.
    #[inline(never)]
    pub(super) fn passed_flank(
        &mut self,
        call: &mut Call<X, S, V>,
        piece: Piece,
    ) -> Result<Option<f64>, Error> {
        let Some((jumps, lens)) = self.jumps.as_mut().zip(call.events.lens()) else {
            return Ok(None);
        };
        if self.fixed_step.is_some() || !jumps.is_shortened(piece.length()) {
            return Ok(None);
        }
        let times = (call.f.clock.time(piece.start), call.f.clock.time(piece.end));
        let ends = [&self.cursor.x, self.steps.integrator.state()];
        let ends = ends.map(|x| x.components().iter().map(|&x| value(x)));
        let time = jumps.passed_flank(lens(call.f.system), call.f.settings, times, ends);
        jumps.report(call.f.stats, core::iter::empty()).map(|()| time)
    }

    /// Applies the switches that have turned by the end of a piece. If the sensitivities jump there,
    /// a new segment starts.
    #[inline(never)]
    pub(super) fn pass_switches(&mut self, call: &mut Call<X, S, V>) -> Result<(), Halt<S::Error>> {
        let ends_segment = self.has_ended_segment();
        let Some((jumps, lens)) = self.jumps.as_mut().zip(call.events.lens()) else {
            return Ok(());
        };
        jumps.load(&self.cursor.x).after_step(lens(call.f.system), self.cursor.time, ends_segment);
        jumps.report(call.f.stats, self.cursor.recorder.nearest_times(call.f.settings.end))?;
        if jumps.has_changed(&self.cursor.x) {
            let mut new = self.cursor.x.clone();
            jumps.store(&mut new);
            call.f.check_finite(self.steps.piece.end, &new)?;
            self.origin.note_jump(true);
            self.interrupt();
            self.cursor.jump_to(call, &new);
        }
        Ok(())
    }

    /// Makes the sensitivities those of the state at which an `event` has stopped the run, whose time moves too.
    pub(super) fn move_with_stop(
        &mut self,
        call: &mut Call<X, S, V>,
        event: usize,
    ) -> Result<(), Error> {
        let Some((jumps, lens)) = self.jumps.as_mut().zip(call.events.lens()) else {
            return Ok(());
        };
        let (time, mut x) = (self.cursor.time, self.cursor.x.clone());
        let (slope, of_jump) = jumps.load(&x).motion_at(lens(call.f.system), time);
        let g = &mut |t: f64, x: &X| call.events.event_value(event, t, x, call.f.system);
        let delays =
            delays_of_stop(call.f.settings, (time, self.steps.piece.length()), &x, &slope, g)
                .or(of_jump);
        let delays = delays
            .filter(|all| all.iter().all(|delay| delay.is_finite()))
            .ok_or(Error::NoDerivative { time, event })?;
        for (block, delay) in x.components_mut().chunks_mut(slope.len()).skip(1).zip(delays) {
            block.iter_mut().zip(&slope).for_each(|(s, slope)| *s = *s + scalar(slope * delay));
        }
        self.before_stop = Some(self.cursor.x.clone());
        self.cursor.jump_to(call, &x);
        Ok(())
    }

    /// Runs the actions that are due, and carries any sensitivities across them and across the
    /// switches there.
    pub(super) fn fire(&mut self, call: &mut Call<X, S, V>) -> Result<Fired, Halt<S::Error>> {
        let Some(watcher) = &mut self.watcher else { return Ok(Fired::Changed) };
        self.origin.note_jump(true);
        let (context, recorder) = (&mut self.steps.event_context(call), &mut self.cursor.recorder);
        let Some((jumps, lens)) = self.jumps.as_mut().zip(context.events.lens()) else {
            return watcher.fire(context, recorder, |context, firing, x| {
                self.origin.note_jump(context.events.can_act_again(firing.event));
                context.events.event_action(firing.event, firing.time, x, context.f.system);
                Ok(())
            });
        };
        core::hint::cold_path();
        let (time, acts) = (context.time(watcher.cut), watcher.has_action_due(context.events));
        let (mut x, mut slope) = (watcher.result.clone(), watcher.result.clone());
        context.curve.read_with_slope(watcher.cut, &mut x, &mut slope);
        let h = context.piece.length();
        let rate = context.f.settings.direction() / h;
        let terms = slope.components().iter().zip(watcher.noise.components());
        let curve = &mut terms.map(|(&slope, &noise)| (rate * value(slope), value(noise) / h));
        jumps.load(&watcher.result).arrive(lens(context.f.system), time, acts, curve);
        jumps.store(&mut watcher.result);
        let fired = watcher.fire(context, recorder, |context, firing, x| {
            jumps.load(x).act(lens(context.f.system), firing).map(|()| jumps.store(x))
        })?;
        jumps.report(context.f.stats, recorder.nearest_times(context.f.settings.end))?;
        Ok(fired)
    }
}
