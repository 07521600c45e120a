//! Probes a system with constraints as if it had none: its unknowns follow their roots, and it gives true slopes.

use alloc::vec;
use alloc::vec::Vec;

use super::mass::{Mass, Structure};
use super::roots::{Equations, Roots};
use crate::switch::{Direction, Probe, Switches};

/// A system whose switches are held as the `probe` says.
struct Held<'h> {
    system: &'h mut dyn Switches,
    probe: &'h mut Probe,
    tolerance: f64,
    calls: u64,
}

impl Held<'_> {
    fn call(&mut self, t: f64, x: &[f64], direction: Direction<'_>) -> &[(f64, f64)] {
        self.probe.clear_results();
        self.system.probe(t, x, direction, self.probe);
        self.calls += 1;
        &self.probe.slopes
    }
}

impl Equations for Held<'_> {
    fn values(&mut self, t: f64, x: &[f64], f: &mut [f64]) -> bool {
        f.iter_mut().zip(self.call(t, x, Direction::NONE)).for_each(|(f, slope)| *f = slope.0);
        f.iter().all(|f| f.is_finite())
    }

    fn tolerance(&self, _: usize, size: f64) -> f64 {
        self.tolerance * (1.0 + size)
    }
}

impl Roots {
    /// As [`Switches::probe`], for any `mass`. Unknowns within the relative `tolerance` of their roots stay where they
    /// are, so that a switch which has been located stays at its threshold. Returns the number of calls.
    pub fn probe(
        &mut self,
        system: &mut dyn Switches,
        (mass, tolerance): (&Mass, f64),
        (t, x): (f64, &[f64]),
        direction: Direction<'_>,
        probe: &mut Probe,
    ) -> u64 {
        let mut held = Held { system, probe, tolerance, calls: 0 };
        let Some(mass) = mass.structure() else {
            held.call(t, x, direction);
            return 1;
        };
        let (mut x, mut slope) = (x.to_vec(), vec![0.0; x.len()]);
        if self.distance(&mut held, mass, t, &x) > 1.0
            && self.find(&mut held, mass, t, &mut x).is_ok()
        {
            self.evaluate(&mut held, mass, t, &x);
        }
        mass.slope_at_fixed_unknowns(&mut self.f, &mut slope);
        let in_time = Direction { time: 1.0, states: &slope, sensitivity: None };
        let [slope, states] =
            [in_time, direction].map(|it| self.along_constraints(&mut held, mass, (t, &x), it));
        held.call(t, &x, Direction { states: &states, ..direction });
        probe_slopes(mass, &slope, held.probe);
        held.calls
    }

    /// The tangents of the states in a `direction`, with those of the unknowns such that g stays as it is.
    fn along_constraints(
        &mut self,
        held: &mut Held<'_>,
        mass: &Structure,
        (t, x): (f64, &[f64]),
        direction: Direction<'_>,
    ) -> Vec<f64> {
        let (mut states, mut g) = (direction.states.to_vec(), Vec::new());
        states.resize(x.len(), 0.0);
        // The second round makes up for the error in g_z.
        for _ in 0..2 {
            let slopes = held.call(t, x, Direction { states: &states, ..direction });
            mass.residuals(&Vec::from_iter(slopes.iter().map(|slope| slope.1)), &mut g);
            self.g_z.solve(&g, &mut self.correction);
            mass.shift(&mut states, -1.0, &self.correction);
        }
        states
    }
}

/// Puts the true `slope` in the place of F.
fn probe_slopes(mass: &Structure, slope: &[f64], probe: &mut Probe) {
    let (mut of_f, mut tangents) =
        (Vec::from_iter(probe.slopes.iter().map(|it| it.1)), vec![0.0; slope.len()]);
    mass.slope_at_fixed_unknowns(&mut of_f, &mut tangents);
    probe.slopes.clear();
    probe.slopes.extend(slope.iter().copied().zip(tangents));
}
