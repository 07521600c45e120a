//! Holds the functions that read the state, which are events' functions, and a model's actions and outputs, to a tolerance.
//!
//! The states' tolerances say nothing of a logarithm, of a tiny threshold, or of the difference of two close
//! states. So after each step the states are moved by their tolerances. Where that moves such a function by more
//! than its own, the states concerned get finer ones.

use alloc::vec::Vec;
use core::ops::Range;

use crate::integrator::Read;
use crate::pattern::irregular;
use crate::problem::Settings;
use crate::scale::{LEAST_SIZE, ORDINARY_SIZE, Scale};
use crate::state::{State, copy, greater, rounding, scalar, value};

/// An output's tolerance goes by the largest size that it has had, as a small state's does. An event's is this many
/// times rtol of its recent size, since what counts is the time at which it gets to
/// zero. That size fades by a factor of `FADING` in each step.
const EVENT: f64 = 100.0;
const FADING: f64 = 0.25;

/// A crowd shows again within so many steps, as they grow back.
const CROWDED_STEPS: u32 = 5;

/// No tolerance is made finer than so many roundings of its state.
const FINEST: f64 = 3e4;

#[derive(Debug)]
pub(super) struct Readers<X> {
    /// For each function: its value, its size, and its tolerance.
    values: Vec<f64>,
    sizes: Vec<f64>,
    tolerances: Vec<f64>,
    /// How far each state is moved; 0 for one whose tolerance is not ours to choose.
    moves: Vec<f64>,
    moved: X,
    moved_values: Vec<f64>,
    /// How many more steps count as cut short by a crowd of events.
    crowded: u32,
}

impl<X: State> Readers<X> {
    pub fn new(like: &X) -> Self {
        let (values, sizes, tolerances, moves, moved_values) = Default::default();
        Self { values, sizes, tolerances, moves, moved: like.clone(), moved_values, crowded: 0 }
    }

    /// Many events fire within one step's reach. Their sizes then fade once for each round of firings, and not for each.
    pub fn note_crowd(&mut self) {
        self.crowded = CROWDED_STEPS;
    }

    /// Sets the limits of the `scale` for the end `x` of a step. True if that step was far too coarse for them.
    pub fn limit(
        &mut self,
        settings: &Settings,
        scale: &mut Scale<X>,
        x: &X,
        read: &mut Read<X>,
    ) -> bool {
        self.values.clear();
        let events = read(x, &mut self.values);
        self.sizes.resize(self.values.len(), 0.0);
        self.tolerances.clear();
        self.crowded = self.crowded.saturating_sub(1);
        let of_events =
            if self.crowded > 0 { FADING.max(1.0 - 1.0 / events as f64) } else { FADING };
        for (index, (size, now)) in self.sizes.iter_mut().zip(&self.values).enumerate() {
            let (fading, share) =
                if index < events { (of_events, EVENT) } else { (1.0, 1.0 / ORDINARY_SIZE) };
            *size = greater(fading * *size, if now.is_finite() { now.abs() } else { 0.0 });
            self.tolerances.push(share * settings.rtol.max(settings.atol.common) * *size);
        }
        let states =
            x.components()[..scale.dimension()].iter().map(|&x| value(x).abs()).enumerate();
        let usual = |(i, size): (usize, f64)| match size > 0.0 && settings.given_atol(i).is_none() {
            true => scale.atol_of(i) + settings.rtol * size,
            false => 0.0,
        };
        self.moves.clear();
        self.moves.extend(states.map(usual));
        copy(&mut self.moved, x);
        scale.lift_limits();
        let is_too_coarse = self.narrow(0..self.moves.len(), x, scale, read);
        self.follow_thresholds(0..self.moves.len(), settings, x, scale, read);
        is_too_coarse
    }

    /// Holds those of these `states` to a relative tolerance that have sunk, and on whose way to 0 some function
    /// bends by a good part of its size. No small move shows a threshold that lies far below.
    fn follow_thresholds(
        &mut self,
        states: Range<usize>,
        settings: &Settings,
        x: &X,
        scale: &mut Scale<X>,
        read: &mut Read<X>,
    ) {
        let from = x.components();
        let has_sunk =
            |&i: &usize| value(from[i]) != 0.0 && scale.is_sunken(settings, i, value(from[i]));
        if !states.clone().any(|i| has_sunk(&i)) {
            return;
        }
        self.moved_values.clear();
        for share in [0.5, LEAST_SIZE] {
            states
                .clone()
                .filter(has_sunk)
                .for_each(|i| self.moved.components_mut()[i] = from[i] * scalar(share));
            read(&self.moved, &mut self.moved_values);
        }
        self.moved.components_mut()[states.clone()].copy_from_slice(&from[states.clone()]);
        let (halfway, at_zero) = self.moved_values.split_at(self.values.len());
        let bends = |k: usize| {
            (self.values[k] - 2.0 * halfway[k] + at_zero[k]).abs() > self.sizes[k] / EVENT
        };
        if !(0..self.values.len()).any(bends) {
            return;
        }
        if states.len() > 1 {
            let middle = states.start.midpoint(states.end);
            self.follow_thresholds(states.start..middle, settings, x, scale, read);
            self.follow_thresholds(middle..states.end, settings, x, scale, read);
        } else {
            scale.limit(
                states.start,
                settings.rtol.max(settings.atol.common) / ORDINARY_SIZE
                    * value(from[states.start]).abs(),
            );
        }
    }

    /// Limits those of these `states` that need it.
    fn narrow(
        &mut self,
        states: Range<usize>,
        x: &X,
        scale: &mut Scale<X>,
        read: &mut Read<X>,
    ) -> bool {
        let (mut excess, i) = (self.excess(states.clone(), x, read), states.start);
        if excess <= 1.0 {
            return false;
        } else if states.len() > 1 {
            let middle = i.midpoint(states.end);
            return self.narrow(i..middle, x, scale, read)
                | self.narrow(middle..states.end, x, scale, read);
        }
        let finest = FINEST * rounding::<X::Scalar>() * value(x.components()[i]).abs();
        // A function that bends within the move needs several rounds.
        while excess > 2.0 && self.moves[i] / excess > finest {
            self.moves[i] /= excess;
            excess = self.excess(states.clone(), x, read);
        }
        let limit = (self.moves[i] / excess.max(1.0)).max(finest).min(self.moves[i]);
        scale.limit(i, limit);
        EVENT * limit * value(scale.inverse.components()[i]) < 1.0
    }

    /// By how many of its tolerances the worst function changes when these `states` are moved.
    fn excess(&mut self, states: Range<usize>, x: &X, read: &mut Read<X>) -> f64 {
        let (from, mut in_roundings) = (x.components(), 0.0_f64);
        for i in states.clone().filter(|&i| self.moves[i] > 0.0) {
            self.moved.components_mut()[i] = from[i] + scalar(irregular(i) * self.moves[i]);
            in_roundings =
                in_roundings.max(self.moves[i] / (rounding::<X::Scalar>() * value(from[i]).abs()));
        }
        if in_roundings == 0.0 {
            return 0.0;
        }
        self.moved_values.clear();
        read(&self.moved, &mut self.moved_values);
        self.moved.components_mut()[states.clone()].copy_from_slice(&from[states]);
        let functions =
            self.values.iter().zip(&self.moved_values).zip(self.sizes.iter().zip(&self.tolerances));
        let excesses = functions.filter(|((now, _), _)| now.is_finite()).map(
            |((now, moved), (size, tolerance))| {
                match (moved - now).abs() {
                    // The edge of its domain is nearer than the move.
                    change if !change.is_finite() => EVENT,
                    // It has never been more than rounding, as the drift of a conserved total.
                    change if size * in_roundings <= EVENT * change => 0.0,
                    change => change / tolerance,
                }
            },
        );
        excesses.fold(0.0, greater)
    }
}
