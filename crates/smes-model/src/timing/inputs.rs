//! Tells a run where it must stop or look next.

use super::landmarks::{Scan, ScanBuffers};
use super::search::{Search, SearchBuffers};
use super::sort::Timing;
use crate::machine::{Library, Machine, TIME};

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

    /// The first time past `t`, toward `end`, at which a switch on t turns. `x` matters because a
    /// state with slope 0 can hold such a time.
    pub fn next_turn(
        &mut self,
        machine: &mut Machine<1>,
        (timing, library): (&Timing, &Library),
        (t, x): (f64, &[f64]),
        end: f64,
    ) -> Option<f64> {
        let (buffers, switches) = (&mut self.search, &timing.switches);
        if switches.is_empty() {
            return None;
        }
        load_states(machine, x);
        Search { switches, library, machine, buffers }.next_turn(t, end, self.dt)
    }

    /// The first crest or steep flank of an input between `t` and `until`. Unless `all_matters`, inputs
    /// that leave F as it is are passed over.
    pub fn next_landmark(
        &mut self,
        machine: &mut Machine<1>,
        (timing, library): (&Timing, &Library),
        (t, x): (f64, &[f64]),
        (until, all_matters): (f64, bool),
    ) -> Option<f64> {
        if timing.forcings.is_empty() {
            return None;
        }
        let (direction, length) = ((until - t).signum(), (until - t).abs());
        let spacing = (SPACING * self.dt).max(LEAST_SPACING * t.abs());
        if length <= spacing {
            return None;
        }
        load_states(machine, x);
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

fn load_states(machine: &mut Machine<1>, x: &[f64]) {
    machine.registers[TIME as usize + 1..].iter_mut().zip(x).for_each(|(state, &x)| *state = [x]);
}
