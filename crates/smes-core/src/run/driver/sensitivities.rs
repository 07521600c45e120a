//! The driver's part in sensitivities: switches that turn between two pieces, and flanks inside one.

use alloc::boxed::Box;

use super::{Call, Driver};
use crate::events::{EventList, follow};
use crate::integrator::{Integrator, Piece};
use crate::problem::{Halt, System};
use crate::sensitivity::Follower;
use crate::state::{State, copy, scalar, value};

impl<X: State, I: Integrator<X>> Driver<X, I> {
    pub(super) fn follows_switches(&self) -> bool {
        self.follower.as_ref().is_some_and(|follower| follower.has_switches())
    }

    /// Finds where the switches stand, at the start and after a change by hand.
    #[cold]
    pub(super) fn find_switches<S, V: EventList<X, S>>(&mut self, call: &mut Call<X, S, V>) {
        let follower =
            self.follower.get_or_insert_with(|| Box::new(Follower::new(call.f.settings)));
        if !follower.knows_positions {
            let (events, time) = (&*call.events, self.time);
            let fires = |event, side| events.event_kind(event).0.fires_from(side);
            follow(Some(follower), (events, call.f.system), &mut self.x, |follower, system| {
                follower.settle(system, time, &fires);
            });
            follower.report(call.f.stats, core::iter::empty());
        }
    }

    /// The time of a steep flank of F that an automatic step has just passed over.
    #[inline(never)]
    pub(super) fn passed_flank<S: System<X>, V: EventList<X, S>>(
        &mut self,
        call: &mut Call<X, S, V>,
        piece: Piece,
    ) -> Option<f64> {
        let (follower, lens) = self.follower.as_mut().zip(call.events.lens())?;
        if self.fixed_step.is_some() || !follower.is_shortened(piece.length()) {
            return None;
        }
        let times = (call.f.clock.time(piece.start), call.f.clock.time(piece.end));
        let ends = [&self.x, self.integrator.state()];
        let ends = ends.map(|x| x.components().iter().map(|&x| value(x)));
        let time = follower.passed_flank((lens(call.f.system), call.f.settings), times, ends);
        follower.report(call.f.stats, core::iter::empty());
        time
    }

    /// Looks at the end of a piece, and starts a new segment if the sensitivities jump there.
    #[inline(never)]
    pub(super) fn follow_switches<S: System<X>, V: EventList<X, S>>(
        &mut self,
        call: &mut Call<X, S, V>,
    ) -> Result<(), Halt<S::Error>> {
        let (time, ends_segment) = (self.time, self.is_between_segments());
        let (Some(follower), Some(lens)) = (&mut self.follower, call.events.lens()) else {
            return Ok(());
        };
        let old = self.x.components().iter().map(|&x| value(x));
        follower.state().clear();
        follower.state().extend(old.clone());
        follower.after_step(lens(call.f.system), time, ends_segment);
        follower.report(call.f.stats, self.recorder.nearest_times(call.f.settings.end));
        if !old.eq(follower.state().iter().copied()) {
            let mut new = self.x.clone();
            let terms = new.components_mut().iter_mut().zip(follower.state());
            terms.for_each(|(new, x)| *new = scalar(*x));
            call.f.check_finite(self.piece.end, &new)?;
            self.interrupt();
            self.mark(call, false);
            copy(&mut self.x, &new);
            self.mark(call, true);
        }
        Ok(())
    }
}
