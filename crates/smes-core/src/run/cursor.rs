//! Where a run stands, and the points of output that it gives from there.

use crate::output::{Callback, Recorder};
use crate::problem::{Evaluator, Halt, Settings, System};
use crate::state::{State, copy};

/// What one call of a run borrows.
pub(super) struct Call<'r, 'c, X, S, V> {
    pub f: Evaluator<'r, X, S>,
    pub events: &'r mut V,
    pub callback: Option<&'r mut Callback<'c, X, S>>,
}

pub(super) struct Cursor<X: State> {
    pub time: f64,
    /// Always a good state, also after a failure.
    pub x: X,
    /// An event or the callback has ended the present call.
    pub is_stopped: bool,
    /// It was the callback, which wants no further point.
    pub is_closed: bool,
    pub recorder: Recorder<X>,
}

impl<X: State> Cursor<X> {
    #[inline(always)]
    pub fn new(settings: &Settings, initial: &X) -> Self {
        let (time, recorder) = (settings.start, Recorder::new(settings, initial));
        Self { time, x: initial.clone(), is_stopped: false, is_closed: false, recorder }
    }

    /// Gives the present state as a point: at the start, or on either side of a jump.
    #[inline(never)]
    pub fn mark<S, V>(&mut self, call: &mut Call<X, S, V>, is_new: bool) {
        if self.recorder.keeps_steps() && (is_new || !self.recorder.has_point_at(self.time)) {
            self.give(call, self.time);
        }
        let (direction, now) = (call.f.settings.direction(), self.time);
        while let Some(time) =
            self.recorder.next_time().filter(|time| direction * (now - time) >= 0.0)
        {
            self.recorder.skip_time();
            self.give(call, time);
        }
    }

    /// Moves to the state `x` at the present time, with a point on either side of the jump.
    pub fn jump_to<S, V>(&mut self, call: &mut Call<X, S, V>, x: &X) {
        self.mark(call, false);
        copy(&mut self.x, x);
        self.mark(call, true);
    }

    /// Records the present state for `time`, or streams it.
    #[inline(never)]
    pub fn give<S, V>(&mut self, call: &mut Call<X, S, V>, time: f64) {
        let (system, callback) = (&mut *call.f.system, call.callback.as_deref_mut());
        if !self.is_closed && self.recorder.point(time, &self.x, system, callback).is_break() {
            (self.is_stopped, self.is_closed) = (true, true);
        }
    }

    /// Has the system sample its input here, and records that.
    pub fn sample<S: System<X>, V>(
        &mut self,
        call: &mut Call<X, S, V>,
    ) -> Result<(), Halt<S::Error>> {
        let system = &mut *call.f.system;
        system.sample(self.time, &self.x).map_err(|error| Halt::System(self.time, error))?;
        Ok(self.recorder.input(self.time, system.input(), call.callback.is_some())?)
    }
}
