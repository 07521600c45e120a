//! Finds what a model's formulas do in time, so that no step passes over it.

use crate::compile::Compiled;
use crate::evaluate::load_state;
use crate::machine::{
    Machine, Scan, ScanBuffers, Search, SearchBuffers, TIME, argument, counts_periods,
};

/// Landmarks lie at least this share of `dt` apart, as the stages of XPPAUT's own steps do.
const SPACING: f64 = 0.5;

/// And at least this share of the time itself, so that a scan can tell the places between apart.
const LEAST_SPACING: f64 = 4096.0 * f64::EPSILON;

#[derive(Debug, Clone)]
pub(crate) struct Inputs {
    /// How fine the model's features are.
    dt: f64,
    search: SearchBuffers,
    /// One for each of the model's sets of forcings.
    scans: Vec<ScanBuffers>,
}

impl Inputs {
    pub fn new(dt: f64) -> Self {
        Self { dt, search: SearchBuffers::default(), scans: Vec::new() }
    }

    /// A function that crosses zero where a switch on a moving state turns.
    pub fn switch(
        &mut self,
        machine: &mut Machine<1>,
        compiled: &Compiled,
        index: usize,
        (t, x): (f64, &[f64]),
    ) -> f64 {
        let watched = &compiled.timing.watched[index];
        machine.registers[TIME as usize] = [t];
        for &state in &watched.states {
            machine.registers[1 + state] = [x.get(state).copied().unwrap_or(f64::NAN)];
        }
        machine.evaluate(&watched.code, &compiled.library);
        let switch = &watched.switch;
        let value = argument(switch, |register| machine.registers[register][0]);
        let value =
            if counts_periods(switch.op) { (std::f64::consts::PI * value).sin() } else { value };
        // It may lie in a branch that is not taken.
        if value.is_nan() { 0.0 } else { value }
    }

    /// The first time past `t`, toward `end`, at which a switch on t turns. `x` matters because a
    /// state with slope 0 can hold such a time.
    pub fn next_turn(
        &mut self,
        machine: &mut Machine<1>,
        compiled: &Compiled,
        (t, x): (f64, &[f64]),
        end: f64,
    ) -> Option<f64> {
        let (buffers, switches) = (&mut self.search, &compiled.timing.switches);
        if switches.is_empty() {
            return None;
        }
        load_state(machine, compiled, x);
        Search { switches, library: &compiled.library, machine, buffers }.next_turn(t, end, self.dt)
    }

    /// The first crest or steep flank of an input between `t` and `until`. Unless `all_matters`, inputs
    /// that leave F as it is are passed over.
    pub fn next_landmark(
        &mut self,
        machine: &mut Machine<1>,
        compiled: &Compiled,
        (t, x): (f64, &[f64]),
        (until, all_matters): (f64, bool),
    ) -> Option<f64> {
        let Compiled { timing, library, .. } = compiled;
        if timing.forcings.is_empty() {
            return None;
        }
        let (direction, length) = ((until - t).signum(), (until - t).abs());
        let spacing = (SPACING * self.dt).max(LEAST_SPACING * t.abs());
        if length <= spacing {
            return None;
        }
        load_state(machine, compiled, x);
        self.scans.resize_with(timing.forcings.len(), ScanBuffers::default);
        let mut nearest = length;
        for (forcings, buffers) in timing.forcings.iter().zip(&mut self.scans) {
            let mut scan =
                Scan { forcings, library, machine, buffers, t, direction, all_matters: true };
            // Most steps have no landmark, which the inputs alone show.
            if scan.first_landmark(nearest, spacing).is_some() {
                scan.all_matters = all_matters;
                nearest = scan.first_landmark(nearest, spacing).unwrap_or(nearest).max(spacing);
            }
        }
        (nearest < length).then_some(t + direction * nearest)
    }
}
