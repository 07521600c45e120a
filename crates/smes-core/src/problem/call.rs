//! One call of F, counted and checked.

use alloc::boxed::Box;

use super::halt::{Halt, NotFinite};
use super::settings::Settings;
use super::system::System;
use crate::error::Error;
use crate::state::{State, first_not_finite};
use crate::stats::Stats;

/// Which part of F a call writes.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Part {
    Whole,
    Fast,
}

#[inline(always)]
pub(super) fn call_at<X: State, S: System<X> + ?Sized>(
    system: &mut S,
    stats: &mut Stats,
    settings: &Settings,
    time: f64,
    part: Part,
    x: &X,
    dx: &mut X,
) -> Result<(), Halt<S::Error>> {
    if stats.evaluations >= settings.max_evaluations {
        return Err(Halt::Solver(over_budget(time, settings)));
    }
    stats.evaluations += 1;
    let outcome = match part {
        Part::Whole => system.derivative(time, x, dx),
        Part::Fast => {
            stats.fast_only += 1;
            system.fast_derivative(time, x, dx)
        }
    };
    outcome.map_err(|error| Halt::System(time, error))?;
    if dx.components().len() != x.components().len() {
        return Err(Error::wrong_length(dx.components().len()).into());
    }
    check_finite(time, dx)
}

#[inline(always)]
pub(super) fn check_finite<X: State, E>(time: f64, x: &X) -> Result<(), Halt<E>> {
    match first_not_finite(x) {
        None => Ok(()),
        Some((component, value)) => Err(Halt::NotFinite(NotFinite { time, component, value })),
    }
}

/// Counts some other work that is worth so many `calls`.
pub(super) fn spend<E>(
    stats: &mut Stats,
    settings: &Settings,
    time: f64,
    calls: u64,
) -> Result<(), Halt<E>> {
    if stats.evaluations.saturating_add(calls) > settings.max_evaluations {
        return Err(Halt::Solver(over_budget(time, settings)));
    }
    stats.evaluations += calls;
    Ok(())
}

#[cold]
fn over_budget(time: f64, settings: &Settings) -> Box<Error> {
    Error::Budget { time, evaluations: settings.max_evaluations }.into()
}
