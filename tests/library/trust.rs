//! A fixed-step run that is unstable fails, and a plan holds for the steps that its user will take.

use approx::{assert_abs_diff_eq, assert_relative_eq};
use proptest::prelude::*;
use smes::analysis::{Complex, Note, Planner, Stability};
use smes::ensemble::{Ensemble, Family, Real};
use smes::model::Model;
use smes::{Error, Euler, Multirate, Output, Projective, Rk4, Scheme, Stepper, System};

use crate::support::*;

/// Its pole is −1e5 while it saturates, and five times that while it does not.
const SATURATED: &str = "y'=(max(-1,min(1,4*(2-y)))-y)/1e-5\n@ total=0.1";

#[test]
fn a_mode_that_a_saturation_keeps_small_still_ends_the_run() {
    let (model, scheme) =
        (Model::parse(SATURATED).unwrap(), Projective::<Euler>::new(1e-3, 2e-3, 3).unwrap());
    let failure = model.problem().solve_with(scheme).unwrap_err();
    assert!(matches!(cause(&failure), Error::Unstable { .. }), "{failure}");
    assert!(matches!(
        cause(&as_closure(&model).solve_with(scheme).unwrap_err()),
        Error::Unstable { .. }
    ));
}

#[test]
fn lanes_fail_the_same_members() {
    struct Loop;
    impl Family<1, 1> for Loop {
        fn derivative<T: Real>(&self, _: f64, &[y]: &[T; 1], &[limit]: &[T; 1], dy: &mut [T; 1]) {
            let asked = (T::from(2.0) - y) * 4.0;
            let given = asked.if_less(limit, asked.if_less(-limit, -limit, asked), limit);
            *dy = [(given - y) / 1e-5];
        }
    }
    let members = (0..32).map(|member| ([0.0], [if member % 2 == 0 { 1.0 } else { 100.0 }]));
    let ends = Ensemble::new(Loop, 0.0..=0.1, members)
        .solve_with(Projective::<Euler>::new(1e-3, 2e-3, 3).unwrap());
    assert!(ends.iter().enumerate().all(|(member, end)| end.is_err() == (member % 2 == 0)));
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn the_stepper_reports_the_factor_of_the_analysis(rate in 5e4..9e5_f64, count in 2..8_usize, is_aimed: bool) {
        let scheme: smes::AnyScheme<Rk4> = match is_aimed {
            true => Multirate::<Rk4>::new(1e-3, (0..count).map(|step| -4e5 - 5e4 * step as f64)).unwrap().into(),
            false => smes::AnyScheme::new(smes::SchemeKind::Projective, Rk4, 1e-3, 2e-3, count).unwrap(),
        };
        let (mut x, mut stepper) = ([1.0, 1.0], Stepper::new(scheme, &[0.0; 2]));
        stepper.step(0.0, &mut x, |_, &[y, z], dx| *dx = [-y, -rate * z]).unwrap();
        let exact = Stability::of(&scheme).factor(-rate).unwrap();
        assert_relative_eq!(exact.re, x[1], max_relative = 1e-6, epsilon = 1e-9);
        assert_relative_eq!(stepper.amplification().unwrap(), x[1].abs(), max_relative = 1e-6, epsilon = 1e-9);
    }

    /// A forced loop with a jump in its input at every tick, under a scheme that is stable on it.
    #[test]
    fn a_good_step_is_not_called_unstable(rate in 4e5..6e5_f64, speed in 0.0..100.0_f64, jump in -9.0..2.0_f64, count in 5..40_usize) {
        let (mut x, mut stepper) = ([0.0; 2], Stepper::new(Projective::<Rk4>::new(1e-3, 2e-3, count).unwrap(), &[0.0; 2]));
        for tick in 0..60 {
            let u = 10_f64.powf(jump) * f64::from(tick % 3);
            stepper.step(1e-3 * f64::from(tick), &mut x, |t, &[w, i], dx| *dx = [i - w + (speed * t).sin(), rate * (u - i - w)]).unwrap();
            prop_assert!(stepper.amplification().is_none_or(|factor| factor <= 1.0));
        }
    }
}

#[test]
fn the_complex_factor_is_what_a_step_does_to_a_rotation() {
    let (scheme, mode) = (Projective::<Rk4>::new(0.1, 1e-5, 3).unwrap(), Complex::new(-0.3, 7.0));
    let mut x = [1.0, 0.0];
    let rotation = |_, &[a, b]: &[f64; 2], dx: &mut [f64; 2]| {
        *dx = [mode.re * a - mode.im * b, mode.im * a + mode.re * b]
    };
    Stepper::new(scheme, &x).step(0.0, &mut x, rotation).unwrap();
    assert!(
        (Stability::of(&scheme).factor(mode).unwrap() - Complex::new(x[0], x[1])).norm() < 1e-12
    );
}

#[test]
fn a_plan_for_ticks_states_the_error_of_a_stepper() {
    let model = Model::parse("x'=heav(t-0.5537)-z\nz'=(x-z)/1e-6\n@ total=2").unwrap();
    let plan = Planner::new(Rk4).ticks_only().for_problem(&mut model.problem()).unwrap();
    let (scheme, mut equations, mut x) =
        (plan.scheme(), model.problem().system().clone(), vec![0.0; 2]);
    let (mut stepper, mut worst) = (Stepper::new(scheme, &x), 0.0_f64);
    for t in
        (0..).map(|tick| f64::from(tick) * scheme.step()).take_while(|t| t + scheme.step() <= 2.0)
    {
        stepper.step(t, &mut x, |t, x, dx| equations.derivative(t, x, dx)).unwrap();
        let exact = (1.0 - (0.5537 - t - scheme.step()).exp()).max(0.0);
        worst = worst.max((x[0] - exact).abs() / (1.0 + exact));
    }
    assert!(worst <= 1.01 * plan.error().unwrap() && worst <= 1e-3, "{worst}\n{plan}");
    assert_eq!(plan.cost(), scheme.evaluations_per_step() as f64 / scheme.step());
}

#[test]
fn the_cost_of_any_other_plan_has_its_steps_at_jumps() {
    let model = Model::parse("x'=heav(sin(20*t))-x\n@ total=10").unwrap();
    let plan = Planner::new(Rk4).for_problem(&mut model.problem()).unwrap();
    let solution = model.problem().output(Output::End).solve_with(plan.scheme()).unwrap();
    assert_relative_eq!(
        10.0 * plan.cost(),
        solution.stats().evaluations() as f64,
        max_relative = 0.02
    );
}

/// The value is from SciPy's LSODA at an rtol of 1e-12.
#[test]
fn a_transient_that_fills_much_of_a_step_counts_as_error() {
    let text = "x'=0.86*(1-x)/(1.0843-x)-1.43*x/(0.0843+x)\ny'=1.28*x*(1-y)/(1.0843-y)-0.75*y/(0.0843+y)\ninit x=0.828,y=0.55\n@ total=42.7";
    let model = Model::parse(text).unwrap();
    let plan = Planner::new(Rk4).for_problem(&mut model.problem()).unwrap();
    let solution =
        model.problem().output(Output::At(vec![1.07])).solve_with(plan.scheme()).unwrap();
    assert_abs_diff_eq!(solution.states()[0][1], 0.460_528_353, epsilon = 1.5e-3);
}

#[test]
fn a_plan_covers_a_pole_that_only_the_first_layer_has() {
    let model = Model::parse("y'=(max(-3,min(3,4*(2-y)))-y)/1e-5\nx'=y-x\n@ total=1").unwrap();
    let plan = Planner::new(Rk4).for_problem(&mut model.problem()).unwrap();
    assert!(
        Stability::of(&plan.scheme()).verdict(&[(-1e5).into(), (-5e5).into()]).unwrap().is_stable(),
        "{plan}"
    );
}

#[test]
fn a_mode_that_does_not_decay_is_marginal_and_blocks_no_plan() {
    let mut integrator = small([0.0, 0.0], 1.0, |t, [_, z]| [z, (t.cos() - z) / 1e-6]);
    let plan = Planner::new(Rk4).for_problem(&mut integrator).unwrap();
    assert!(plan.notes().contains(&Note::Marginal), "{plan}");
    let verdict = Stability::of(&plan.scheme()).verdict(plan.spectrum().eigenvalues()).unwrap();
    assert!(verdict.is_stable() && verdict.to_string().starts_with("marginal"), "{verdict}");
}

#[test]
fn steps_that_bounce_between_two_saturations_end_the_run() {
    let text = "w'=(0.05*i-1e-4*w)/2e-4\ni'=(max(-24,min(24,50*(2-i)))-i-0.05*w)/1e-4\n@ total=0.1";
    let mut problem = Model::parse(text).unwrap().problem();
    let failures = [
        problem
            .solve_with(Projective::<Euler>::from_small_step(1e-4, 1e-6, 2).unwrap())
            .unwrap_err(),
        problem.solve_with(smes::Plain::<Rk4>::new(1e-5).unwrap()).unwrap_err(),
    ];
    assert!(failures.iter().all(|failure| matches!(cause(failure), Error::Unstable { .. })));
}

#[test]
fn an_input_that_jumps_on_a_tick_throws_no_fast_state() {
    let (mut i, mut stepper) =
        (0.0, Stepper::new(Projective::<Rk4>::new(1e-3, 2e-3, 5).unwrap(), &0.0));
    for tick in 0..1000 {
        let pulses = |t: f64, i: &f64, di: &mut f64| {
            *di = (12.0 * f64::from(t % 0.01 < 0.004) - 2.0 * i) / 4e-6
        };
        stepper.step(1e-3 * f64::from(tick), &mut i, pulses).unwrap();
        assert_abs_diff_eq!(i, 6.0 * f64::from(tick % 10 < 4), epsilon = 1e-6);
    }
}

#[test]
fn a_plans_error_holds_where_a_large_state_passes_through_zero() {
    let mut wave = small([0.0], 0.5, |t, [_]| [2000.0 * (20.0 * t).cos()]);
    let plan = Planner::new(Rk4).for_problem(&mut wave).unwrap();
    let solution = wave.solve_with(plan.scheme()).unwrap();
    for t in (1..=3).map(|half_turn| f64::from(half_turn) * std::f64::consts::PI / 20.0) {
        assert!(solution.at(t).unwrap()[0].abs() <= 1.01 * plan.error().unwrap(), "{plan}");
    }
}
