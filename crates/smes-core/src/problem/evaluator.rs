//! Calls F for the integrators, in local time, and counts the calls.

use alloc::boxed::Box;
use alloc::vec::Vec;

use super::below_zero::BelowZero;
use super::call::{Part, call_at, check_finite, spend};
use super::clock::{Clock, SAME_TIME};
use super::constrained::Constrained;
use super::halt::Halt;
use super::hold::Hold;
use super::on_numbers::Caller;
use super::settings::Settings;
use super::system::System;
use super::timetable::Segment;
use crate::pattern::Entry;
use crate::scheme::step::Slope;
use crate::state::{State, add_scaled, copy, distance, is_small, scalar, update};
use crate::stats::Stats;

/// What a run keeps between calls, so that it can lend an [`Evaluator`] to each.
#[derive(Debug)]
pub(crate) struct RunState<X> {
    pub settings: Settings,
    pub stats: Stats,
    clock: Clock,
    extension: Extension<X>,
    hold: Option<Hold<X>>,
}

/// For giving F a value where it has none.
#[derive(Debug)]
struct Extension<X> {
    /// F just inside a segment, from which it is continued past the end.
    inner_slope: X,
    below_zero: BelowZero<X>,
    /// Made when a run first needs it.
    constrained: Option<Box<Constrained<X>>>,
}

impl<X: State> Extension<X> {
    fn constrained(&mut self, settings: &Settings) -> &mut Constrained<X> {
        self.constrained
            .get_or_insert_with(|| Box::new(Constrained::new(settings, &self.inner_slope)))
    }
}

impl<X: State> RunState<X> {
    #[inline]
    pub fn new(settings: Settings, like: &X) -> Self {
        Self {
            settings,
            stats: Stats::default(),
            clock: Clock::default(),
            extension: Extension {
                inner_slope: like.clone(),
                below_zero: BelowZero::new(like),
                constrained: None,
            },
            hold: None,
        }
    }

    pub fn evaluator<'r, S>(&'r mut self, system: &'r mut S) -> Evaluator<'r, X, S> {
        let Self { settings, stats, clock, extension, hold } = self;
        Evaluator { system, settings, stats, clock, extension, hold }
    }
}

#[derive(Debug)]
pub struct Evaluator<'r, X, S: ?Sized> {
    pub(crate) system: &'r mut S,
    pub(crate) settings: &'r Settings,
    pub(crate) stats: &'r mut Stats,
    pub(crate) clock: &'r mut Clock,
    extension: &'r mut Extension<X>,
    /// The slow part of a split F, for [`holding`](Self::holding).
    pub(crate) hold: &'r mut Option<Hold<X>>,
}

/// An evaluator for code that seldom runs, which need not be compiled again for each F.
pub(crate) type AnyEvaluator<'r, X, E> = Evaluator<'r, X, dyn System<X, Error = E> + 'r>;

impl<X: State, S: System<X>> Evaluator<'_, X, S> {
    pub(crate) fn erased(&mut self) -> AnyEvaluator<'_, X, S::Error> {
        let Self { system, settings, stats, clock, extension, hold } = self;
        Evaluator { system: *system, settings, stats, clock, extension, hold }
    }

    /// Writes F at local time `s` into `dx`. This form is inlined, for the loops over stages.
    #[inline(always)]
    pub(crate) fn call(&mut self, s: f64, x: &X, dx: &mut X) -> Result<(), Halt<S::Error>> {
        if self.system.is_split() && self.write_held(s, dx) {
            return self.call_fast(s, x, dx);
        }
        if let Some(time) = self.clock.interior_time(s) {
            return call_at(self.system, self.stats, self.settings, time, Part::Whole, x, dx);
        }
        core::hint::cold_path();
        if is_small::<X>() {
            // On copies: a state whose address no call sees can stay in registers.
            let (x, mut slope) = (x.clone(), x.clone());
            self.call_at_edge(s, &x, &mut slope)?;
            copy(dx, &slope);
            Ok(())
        } else {
            self.call_at_edge(s, x, dx)
        }
    }

    /// Writes the fast part of a split F into `dx`, and leaves the slow part that is there.
    pub(crate) fn call_fast(&mut self, s: f64, x: &X, dx: &mut X) -> Result<(), Halt<S::Error>> {
        match self.clock.interior_time(s) {
            Some(time) => call_at(self.system, self.stats, self.settings, time, Part::Fast, x, dx),
            None => self.erased().call_part(s, Part::Fast, x, dx),
        }
    }

    #[cold]
    #[inline(never)]
    fn call_at_edge(&mut self, s: f64, x: &X, dx: &mut X) -> Result<(), Halt<S::Error>> {
        self.erased().call_anywhere(s, x, dx)
    }
}

impl<X: State, S: System<X>> Slope<X, Halt<S::Error>> for Evaluator<'_, X, S> {
    #[inline(always)]
    fn whole(&mut self, s: f64, x: &X, dx: &mut X) -> Result<(), Halt<S::Error>> {
        self.call(s, x, dx)
    }

    #[inline(always)]
    fn is_split(&self) -> bool {
        self.system.is_split()
    }

    #[inline(always)]
    fn fast(&mut self, s: f64, x: &X, dx: &mut X) -> Result<(), Halt<S::Error>> {
        if self.system.is_split() { self.call_fast(s, x, dx) } else { self.call(s, x, dx) }
    }
}

impl<X: State, S: System<X> + ?Sized> Evaluator<'_, X, S> {
    /// Starts local time anew.
    pub(crate) fn open(&mut self, segment: Segment) {
        *self.clock = Clock::new(segment, self.settings);
        self.choose_way();
    }

    /// Sends all calls of F the slow way, if they need more than F.
    fn choose_way(&mut self) {
        let is_replaced = self.extension.constrained.as_ref().is_some_and(|it| it.replaces_f());
        self.clock.set_interior(!self.has_margins() && !is_replaced);
    }

    /// What keeps the state on its constraints.
    pub(crate) fn constrained(&mut self) -> &mut Constrained<X> {
        self.extension.constrained(self.settings)
    }

    /// From now on each call brings the unknowns to their roots, and gives the slope of the other states.
    pub(crate) fn hide_constraints(&mut self) {
        self.constrained().is_half_explicit = true;
        self.choose_way();
    }

    /// Whether F is that along some switching surfaces.
    #[inline]
    pub(crate) fn is_sliding(&self) -> bool {
        self.extension.constrained.as_ref().is_some_and(|it| it.sliding.is_active())
    }

    /// Forgets the surfaces, for a run that goes back.
    pub(crate) fn stop_sliding(&mut self) {
        self.extension.constrained.iter_mut().for_each(|it| it.sliding.release());
    }

    /// Forgets what output's calls found out about F, so that output cannot change the steps.
    pub(crate) fn begin_step(&mut self) {
        self.clock.set_autonomous(false);
    }

    /// From now on, where F is NaN, it is tried again with those components at 0 that are below it by
    /// no more than the margins, which the caller writes.
    pub(crate) fn margins_below_zero(&mut self) -> &mut X {
        self.clock.set_interior(false);
        self.extension.below_zero.margins()
    }

    /// Whether F has been found to need those margins.
    pub(crate) fn has_margins(&self) -> bool {
        self.extension.below_zero.is_on()
    }

    /// Does `work` with the slow part of F taken from the hold.
    pub(crate) fn holding<R>(&mut self, work: impl FnOnce(&mut Self) -> R) -> R {
        self.hold.iter_mut().for_each(|hold| hold.is_on = true);
        let result = work(self);
        self.hold.iter_mut().for_each(|hold| hold.is_on = false);
        result
    }

    /// Writes the held slope into `dx`, if there is one.
    fn write_held(&self, s: f64, dx: &mut X) -> bool {
        self.active_hold().map(|hold| hold.write(s, dx)).is_some()
    }

    fn active_hold(&self) -> Option<&Hold<X>> {
        self.hold.as_ref().filter(|hold| hold.is_on)
    }

    /// Refuses a state with a component that is NaN or infinite.
    pub(crate) fn check_finite(&self, s: f64, x: &X) -> Result<(), Halt<S::Error>> {
        check_finite(self.clock.time(s), x)
    }
}

impl<X: State, E> AnyEvaluator<'_, X, E> {
    /// Writes F at any local time. Damping looks a little past the segment's end T, where F is
    /// continued by a parabola in time: F(T + d) = 3F(T) − 3F(T − d) + F(T − 2d).
    pub(crate) fn call_anywhere(&mut self, s: f64, x: &X, dx: &mut X) -> Result<(), Halt<E>> {
        let part = if self.write_held(s, dx) { Part::Fast } else { Part::Whole };
        self.call_part(s, part, x, dx)
    }

    #[inline(never)]
    fn call_part(&mut self, s: f64, part: Part, x: &X, dx: &mut X) -> Result<(), Halt<E>> {
        let Self { system, settings, stats, clock, extension, .. } = self;
        if let Some(time) = clock.interior_time(s) {
            return call_at(*system, stats, settings, time, part, x, dx);
        }
        let Extension { inner_slope, below_zero, constrained } = &mut **extension;
        let mut call = |s: f64, dx: &mut X| {
            let time = clock.time_for_f(s);
            // A slow part that stays in `dx` is reversed twice.
            if part == Part::Fast {
                reverse_if_backward(settings, dx);
            }
            below_zero.retrying(x, |x| {
                match constrained.as_mut().filter(|it| it.replaces_f()) {
                    Some(constrained) => constrained.write_f(
                        Caller { system: *system, stats, settings },
                        time,
                        x,
                        dx,
                    ),
                    None => call_at(*system, stats, settings, time, part, x, dx),
                }
            })?;
            reverse_if_backward(settings, dx);
            Ok::<(), Halt<E>>(())
        };
        let inside = s.clamp(0.0, clock.length());
        call(inside, dx)?;
        let Some(beyond) = clock.distance_beyond(s) else { return Ok(()) };
        if part == Part::Fast {
            copy(inner_slope, dx);
        }
        call(inside - beyond, inner_slope)?;
        if distance(dx, inner_slope) == 0.0 {
            clock.set_autonomous(beyond > 0.0);
            return Ok(());
        }
        update(dx, inner_slope, |at_edge, near| scalar::<X::Scalar>(3.0) * (at_edge - near));
        call(inside - 2.0 * beyond, inner_slope)?;
        add_scaled(dx, 1.0, inner_slope);
        Ok(())
    }

    /// Appends the system's own Jacobian at local time `s`, if it has one, and counts its cost.
    pub(crate) fn jacobian_entries(
        &mut self,
        s: f64,
        x: &X,
        entries: &mut Vec<Entry>,
    ) -> Result<Option<u64>, Halt<E>> {
        // It is that of all of F, and not of the fast part alone or of the slope along a surface.
        if self.active_hold().is_some() || self.is_sliding() {
            return Ok(None);
        }
        let time = self.clock.time_for_f(s);
        let Some(cost) = self.system.jacobian_entries(time, x, entries) else { return Ok(None) };
        spend(self.stats, self.settings, time, cost)?;
        if self.settings.direction() < 0.0 {
            entries.iter_mut().for_each(|entry| entry.2 = -entry.2);
        }
        Ok(Some(cost))
    }
}

/// Constraints and sliding.
impl<X: State, E> AnyEvaluator<'_, X, E> {
    fn with_caller(&mut self) -> (&mut Constrained<X>, Caller<'_, X, E>) {
        let Self { system, settings, stats, extension, .. } = self;
        (extension.constrained(settings), Caller { system: *system, stats, settings })
    }

    /// Makes `x` consistent at the local time `s`. True if that is a jump.
    #[cold]
    pub(crate) fn settle(&mut self, s: f64, x: &mut X) -> Result<bool, Halt<E>> {
        let (time, (constrained, caller)) = (self.clock.time_for_f(s), self.with_caller());
        constrained.settle(caller, time, x, false)
    }

    /// The same at a constant cost, for an `x` that is near its root.
    #[cold]
    pub(crate) fn follow_roots(&mut self, s: f64, x: &mut X) -> Result<(), Halt<E>> {
        let (time, (constrained, caller)) = (self.clock.time_for_f(s), self.with_caller());
        constrained.settle(caller, time, x, true).map(drop)
    }

    /// Writes X′, which with a mass matrix is not F. `h` is about the length of a step; if it is 0, the unknowns
    /// stand still.
    pub(crate) fn write_slope(&mut self, s: f64, h: f64, x: &X, dx: &mut X) -> Result<(), Halt<E>> {
        if self.settings.mass.is_identity() {
            return self.call_anywhere(s, x, dx);
        }
        let (time, length) = (self.clock.time_for_f(s), self.clock.length());
        let short = num_traits::Float::sqrt(crate::state::rounding::<X::Scalar>()) * h.min(length);
        let short = if h > 0.0 { short.max(4.0 * SAME_TIME * time.abs()) } else { 0.0 };
        // Inward, since F may jump at the segment's ends.
        let ahead =
            self.settings.direction() * if s + 2.0 * short < length { short } else { -short };
        let (constrained, caller) = self.with_caller();
        constrained.write_slope(caller, (time, ahead), x, dx)?;
        reverse_if_backward(self.settings, dx);
        Ok(())
    }

    /// As [`Sliding::update`](crate::switch::Sliding::update), at the local time `s`.
    pub(crate) fn update_surfaces(
        &mut self,
        s: f64,
        h: f64,
        x: &mut [f64],
        tolerances: &[f64],
    ) -> Result<bool, Halt<E>> {
        let (time, (Constrained { sliding, .. }, caller)) =
            (self.clock.time_for_f(s), self.with_caller());
        let has_changed = caller
            .system
            .switches()
            .is_some_and(|system| sliding.update(system, (time, h), x, tolerances));
        spend(caller.stats, caller.settings, time, core::mem::take(&mut sliding.calls))?;
        self.choose_way();
        Ok(has_changed)
    }
}

fn reverse_if_backward<X: State>(settings: &Settings, dx: &mut X) {
    if settings.direction() < 0.0 {
        dx.components_mut().iter_mut().for_each(|dx| *dx = scalar::<X::Scalar>(-1.0) * *dx);
    }
}
