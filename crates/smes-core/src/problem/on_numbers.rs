//! F on plain numbers, for the code about constraints, which is then compiled once for all systems.

use alloc::vec::Vec;

use super::call::{Part, call_at, check_finite, spend};
use super::halt::Halt;
use super::settings::Settings;
use super::system::System;
use crate::constraint::Equations;
use crate::error::Error;
use crate::pattern::Entry;
use crate::state::{State, rounding, scalar, value};
use crate::stats::Stats;
use crate::switch::Sliding;

/// What a counted call of F needs.
pub(super) struct Caller<'c, X, E> {
    pub system: &'c mut dyn System<X, Error = E>,
    pub stats: &'c mut Stats,
    pub settings: &'c Settings,
}

pub(super) struct OnNumbers<'n, 'c, X, E> {
    pub caller: Caller<'c, X, E>,
    /// While it is active, F is its combination.
    pub sliding: &'n mut Sliding,
    pub scratch: &'n mut [X; 2],
    /// Why F last had no value. After anything but NaN, it is not called again.
    pub halt: Option<Halt<E>>,
}

pub(crate) fn load<X: State>(numbers: &mut Vec<f64>, x: &X) {
    numbers.clear();
    numbers.extend(x.components().iter().map(|&x| value(x)));
}

pub(crate) fn store<X: State>(x: &mut X, numbers: &[f64]) {
    x.components_mut().iter_mut().zip(numbers).for_each(|(x, &number)| *x = scalar(number));
}

impl<X: State, E> OnNumbers<'_, '_, X, E> {
    fn has_ended(&self) -> bool {
        matches!(self.halt, Some(Halt::System(..) | Halt::Solver(_)))
    }

    fn call(&mut self, t: f64, x: &[f64], f: &mut [f64]) -> Result<(), Halt<E>> {
        let Self {
            caller: Caller { system, stats, settings },
            sliding,
            scratch: [state, slope],
            ..
        } = self;
        if sliding.is_active()
            && let Some(switches) = system.switches()
        {
            sliding.write_f(switches, t, x, f);
            store(slope, f);
            spend(stats, settings, t, core::mem::take(&mut sliding.calls))?;
            return check_finite(t, slope);
        }
        store(state, x);
        call_at(*system, stats, settings, t, Part::Whole, state, slope)?;
        f.iter_mut().zip(slope.components()).for_each(|(f, &slope)| *f = value(slope));
        Ok(())
    }

    /// The `outcome` of some work, in which an error of `None` means that F had no value.
    pub fn conclude(self, outcome: Result<(), Option<Error>>) -> Result<(), Halt<E>> {
        match (self.has_ended(), self.halt, outcome) {
            (true, Some(halt), _) | (_, Some(halt), Err(None)) => Err(halt),
            (.., Err(Some(error))) => Err(error.into()),
            _ => Ok(()),
        }
    }
}

impl<X: State, E> Equations for OnNumbers<'_, '_, X, E> {
    fn values(&mut self, t: f64, x: &[f64], f: &mut [f64]) -> bool {
        !self.has_ended() && self.call(t, x, f).map_err(|halt| self.halt = Some(halt)).is_ok()
    }

    fn jacobian(&mut self, t: f64, x: &[f64], entries: &mut Vec<Entry>) -> bool {
        if self.has_ended() || self.sliding.is_active() {
            return false;
        }
        store(&mut self.scratch[0], x);
        let cost = self.caller.system.jacobian_entries(t, &self.scratch[0], entries);
        self.caller.stats.evaluations += cost.unwrap_or(0);
        cost.is_some()
    }

    fn tolerance(&self, state: usize, size: f64) -> f64 {
        self.caller.settings.atol_of(state) + self.caller.settings.rtol * size
    }

    fn rounding(&self) -> f64 {
        rounding::<X::Scalar>()
    }
}
