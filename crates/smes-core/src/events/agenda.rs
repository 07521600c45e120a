//! Which events have to be watched. One that fires at a known time sleeps until its turn, so that many doses cost no
//! more than each does alone.

use alloc::vec::Vec;

use super::list::Times;
use crate::problem::{SLIVER, Settings};
use crate::state::SUMMED_ROUNDING;

#[derive(Debug)]
pub(crate) struct Agenda {
    /// In their order: the events to watch, and those of them that have no known time.
    pub awake: Vec<usize>,
    pub untimed: Vec<usize>,
    /// The others by their times, and the range of those that are awake.
    timed: Vec<(f64, usize)>,
    window: [usize; 2],
}

impl Agenda {
    /// For so many `events`, and the `time` at which each fires, if that is known.
    pub fn new(events: usize, settings: &Settings, time: impl Fn(usize) -> Option<f64>) -> Self {
        let is_ahead = |time: &f64| settings.direction() > 0.0 && *time > settings.start;
        let (mut untimed, mut timed) = (Vec::new(), Vec::new());
        for event in 0..events {
            match time(event).filter(is_ahead) {
                Some(time) => timed.push((time, event)),
                None => untimed.push(event),
            }
        }
        timed.sort_by(|a, b| a.0.total_cmp(&b.0));
        Self { awake: untimed.clone(), untimed, timed, window: [0; 2] }
    }

    /// Wakes the events whose time is about `now` or comes next, and shows `wake` those that slept. A firing ends the
    /// segment, so the later ones can wait. All wake once the `system` no longer knows their `times`.
    pub fn update<S>(
        &mut self,
        now: f64,
        times: Option<Times<S>>,
        system: &S,
        mut wake: impl FnMut(usize),
    ) {
        let (Self { awake, untimed, timed, window }, Some(times)) = (self, times) else { return };
        let Some(&(_, any)) = timed.first() else { return };
        let until = |time: f64| timed.partition_point(|it| it.0 <= time);
        let margin = |time: f64| SUMMED_ROUNDING * time.abs();
        let next = timed.get(until(now + margin(now))).map_or(f64::INFINITY, |it| it.0);
        // The latest to have fired stay, since the run may stand a rounding short of them.
        let latest = until(now).checked_sub(1).map_or(now, |at| timed[at].0);
        let new = match times(system, any) {
            Some(_) => [
                until((latest - margin(latest)).next_down()),
                until(next + SLIVER * (next - now) + margin(next)),
            ],
            None => [0, timed.len()],
        };
        timed[window[1].min(new[1])..new[1]].iter().for_each(|it| wake(it.1));
        *window = [new[0], new[1].max(window[1])];
        awake.clone_from(untimed);
        awake.extend(timed[window[0]..window[1]].iter().map(|it| it.1));
        awake.sort_unstable();
    }
}
