//! Guards fail on evidence alone, and notices name what matters.

use std::ops::{Add, Mul, Sub};

use approx::assert_relative_eq;
use nalgebra::Complex;
use num_traits::{FromPrimitive, ToPrimitive, Zero};
use smes::model::Model;
use smes::{Automatic, Error, Notice, Output, Plain, Problem, Rk4};
use smes_model::solve_in_lanes;

use crate::support::*;

#[test]
fn a_slow_mode_may_grow_backward() {
    let solution = small([1.0], -40.0, |_, [x]| [-x]).solve().unwrap();
    assert_relative_eq!(solution.end_state()[0], 40_f64.exp(), max_relative = 1e-4);
}

#[test]
fn the_end_time_does_not_decide_whether_a_relay_chatters() {
    for end in [1e3, 1e5, 1e12] {
        let relay = small([0.01, 0.0], end, |_, [x, y]| [y, -x.signum()]);
        let failure = relay.max_evaluations(100_000).solve().unwrap_err();
        assert!(cause(&failure).to_string().contains("budget"), "{failure}");
    }
}

#[test]
fn a_large_state_hides_no_instability() {
    for bystander in [0.0, 1e3, 1e9] {
        let mut problem = small([1.0, bystander], 1.0, |_, [x, _]| [-25.0 * x, 0.0]);
        let euler = scheme(smes::SchemeKind::Plain, "euler", 0.1, 0.0, 0);
        let failure = problem.solve_with(euler).unwrap_err();
        assert!(cause(&failure).to_string().contains("stable"), "{failure}");
    }
}

#[test]
fn lanes_give_no_result_where_a_single_run_fails() {
    let model = Model::parse("x'=-sqrt(x)\ninit x=1\n@ total=1.9").unwrap();
    let scheme = scheme(smes::SchemeKind::Plain, "bs3", 2.0, 0.0, 0);
    let mut problem = model.sendable_problem().output(Output::End);
    assert!(
        solve_in_lanes(&mut [problem.clone(), problem.clone()], &scheme)
            .iter()
            .all(Option::is_none)
    );
    assert!(matches!(cause(&problem.solve_with(scheme).unwrap_err()), Error::NotFinite { .. }));
}

#[test]
fn a_fold_gets_no_notice_of_instability() {
    let solution = model("van_der_pol", "").solve().unwrap();
    assert_eq!(solution.stats().notices(), []);
}

#[test]
fn a_layer_after_every_tick_is_named_as_the_cause() {
    let square_wave = |t: f64| ((t * 1e4).floor() % 2.0) * 2.0;
    let problem = small([0.0], 1.0, move |t, [i]| [(square_wave(t) - i) / 1e-6]);
    let solution = problem.breakpoint_period(1e-4).output(Output::End).solve().unwrap();
    let notices = solution.stats().notices();
    assert!(matches!(notices, [Notice::FrequentJumps { .. }]), "{}", solution.stats());
}

/// A value and its derivative.
#[derive(Debug, Clone, Copy)]
struct Dual(f64, f64);

impl Add for Dual {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0, self.1 + other.1)
    }
}

impl Sub for Dual {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self(self.0 - other.0, self.1 - other.1)
    }
}

impl Mul for Dual {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        Self(self.0 * other.0, self.0 * other.1 + self.1 * other.0)
    }
}

impl Zero for Dual {
    fn zero() -> Self {
        Self(0.0, 0.0)
    }
    fn is_zero(&self) -> bool {
        self.0 == 0.0 && self.1 == 0.0
    }
}

impl FromPrimitive for Dual {
    fn from_i64(n: i64) -> Option<Self> {
        Self::from_f64(n as f64)
    }
    fn from_u64(n: u64) -> Option<Self> {
        Self::from_f64(n as f64)
    }
    fn from_f64(n: f64) -> Option<Self> {
        Some(Self(n, 0.0))
    }
}

impl ToPrimitive for Dual {
    fn to_i64(&self) -> Option<i64> {
        self.0.to_i64()
    }
    fn to_u64(&self) -> Option<u64> {
        self.0.to_u64()
    }
    fn to_f64(&self) -> Option<f64> {
        Some(self.0)
    }
}

#[test]
fn a_dual_number_is_refused_by_automatic_steps_alone() {
    let slope = |_: f64, x: &[Dual; 1], dx: &mut [Dual; 1]| *dx = [Dual(-1.0, 1.0) * x[0]];
    let mut problem = Problem::from_fn([Dual(1.0, 0.0)], 0.0..=1.0, slope);
    assert!(problem.solve().unwrap_err().to_string().contains("dual numbers"));
    let fixed = problem.solve_with(Plain::<Rk4>::new(0.01).unwrap()).unwrap();
    assert_eq!(fixed.stats().notices(), []);
    assert_relative_eq!(fixed.end_state()[0].1, (-1_f64).exp(), max_relative = 1e-8);
}

#[test]
fn a_complex_state_is_refused_by_automatic_steps_alone() {
    let slope = |_: f64, x: &[Complex<f64>; 1], dx: &mut [Complex<f64>; 1]| {
        *dx = [Complex::new(0.0, 1.0) * x[0]]
    };
    let mut problem = Problem::from_fn([Complex::new(1.0, 0.0)], 0.0..=1.0, slope);
    let refusal = cause(&problem.solve().unwrap_err()).to_string();
    assert!(refusal.contains("fixed steps"), "{refusal}");
    let fixed = problem.solve_with(Plain::<Rk4>::new(0.01).unwrap()).unwrap();
    assert_relative_eq!(fixed.end_state()[0].im, 1_f64.sin(), max_relative = 1e-8);
}

#[test]
fn an_oscillation_that_explicit_steps_stop_damping_ends_the_run_or_gets_a_notice() {
    // The rates 300 (u ± 5i) cross the axis at t = 1, and z stays fast throughout.
    let mut problem = small([0.0, 0.0, -1.0, 0.0], 1.3, |_, [x, y, u, z]| {
        let growth = u - (x - u).powi(2) - y * y;
        let turn = [growth * (x - u) - 5.0 * y, 5.0 * (x - u) + growth * y];
        [300.0 * turn[0], 300.0 * turn[1], 1.0, 1e7 * (x - z)]
    });
    let failure = problem.solve_with(Automatic::default().explicit()).unwrap_err();
    assert!(matches!(cause(&failure), Error::GrownFromErrors { .. }), "{failure}");
    let solution = problem.atol(1e-6).solve_with(Automatic::default().explicit()).unwrap();
    let is_near = |notice: &Notice| matches!(notice, Notice::FastModeUnstable { time, .. } if (1.0..1.1).contains(time));
    assert!(solution.stats().notices().iter().any(is_near), "{}", solution.stats());
}

#[test]
fn rates_twenty_decades_apart_cost_a_conserved_sum_no_digits() {
    // HIRES with a first rate at which it explodes. Whatever f is, g + h stays as it was.
    let initial = [1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0057];
    let problem = small(initial, 86.0, |_, [a, b, c, d, e, f, g, h]| {
        let (k, binding) = (5.13, 280.0 * f * h);
        [
            -k * a + 0.43 * b + 8.32 * c + 0.0007,
            k * a - 8.75 * b,
            -10.03 * c + 0.43 * d + 0.035 * e,
            8.32 * b + k * c - 1.12 * d,
            -1.745 * e + 0.43 * f + 0.43 * g,
            -binding + 0.69 * d + k * e - 0.43 * f + 0.69 * g,
            binding - 1.81 * g,
            1.81 * g - binding,
        ]
    });
    let solution = problem.output(Output::End).solve_with(Automatic::default().explicit()).unwrap();
    assert_relative_eq!(
        solution.end_state()[6] + solution.end_state()[7],
        0.0057,
        max_relative = 1e-8
    );
}
