//! Exported C compiles without a warning, and takes the steps of a `Stepper`.

use smes::model::Model;
use smes::{AnyScheme, Multirate, Scheme, SchemeKind, Stepper, System, Tableau, Target};

use crate::support::*;

const COMPILE: &str = "cc -std=c99 -pedantic -Wall -Wextra -Werror -Wdouble-promotion -O1";

/// Prints each tick's code and state, and then the outputs.
const DRIVER: &str = r#"#include <stdio.h>
#include "plant.h"
int main(void) {
    REAL x[PLANT_STATES], p[PLANT_PARAMETERS + 1], y[PLANT_OUTPUTS + 1];
    plant_init(x, p);
    for (int tick = 0; tick < 20; tick++) {
        printf("%d", plant_step((REAL)tick * PLANT_TICK, x, p));
        for (int i = 0; i < PLANT_STATES; i++) printf(",%.17g", (double)x[i]);
        plant_outputs((REAL)(tick + 1) * PLANT_TICK, x, p, y);
        for (int i = 0; i + 1 <= PLANT_OUTPUTS; i++) printf(",%.17g", (double)y[i]);
        printf("\n");
    }
    return 0;
}
"#;

/// The flags that give a scheme.
fn flags(scheme: &AnyScheme<Tableau>) -> String {
    use smes::ExplicitTableau;
    let (kind, method) = (scheme.kind(), scheme.method().butcher().name());
    let targets = Vec::from_iter(scheme.targets().iter().map(Target::to_string)).join(",");
    let damping = match kind {
        SchemeKind::Multirate => format!("--targets={targets}"),
        _ => format!("--epsilon {:e} --small-steps {}", scheme.epsilon(), scheme.small_steps()),
    };
    format!("--scheme {kind:?} --method {method} --step {:e} {damping}", scheme.step())
}

fn scheme(
    kind: SchemeKind,
    method: &str,
    step: f64,
    epsilon: f64,
    count: usize,
) -> AnyScheme<Tableau> {
    AnyScheme::new(kind, smes_study::method_named(method).unwrap(), step, epsilon, count).unwrap()
}

/// The driver's rows for the folder's `m.ode`.
fn ticks(folder: &Folder, flags: &str) -> Vec<Vec<f64>> {
    std::fs::write(folder.0.path().join("main.c"), DRIVER).unwrap();
    let real = if flags.contains("--float") { "float" } else { "double" };
    let outcome = folder.sh(&format!("smes export m.ode --name plant {flags} && {COMPILE} -DREAL={real} main.c plant.c -lm && ./a.out"));
    assert_eq!(outcome.status, 0, "{flags}: {}", outcome.err);
    outcome
        .out
        .lines()
        .map(|line| line.split(',').map(|cell| cell.parse().unwrap()).collect())
        .collect()
}

#[track_caller]
fn assert_as_stepper(text: &str, scheme: AnyScheme<Tableau>, (more, tolerance): (&str, f64)) {
    let rows = ticks(&Folder::new(text), &format!("{} {more}", flags(&scheme)));
    let problem = Model::parse(text).unwrap().problem();
    let (mut x, mut equations, step) =
        (problem.initial_state().clone(), problem.system().clone(), scheme.step());
    let mut stepper = Stepper::new(scheme, &x);
    assert_eq!(rows.len(), 20);
    for (row, t) in rows.iter().zip((0..).map(|tick| f64::from(tick) * step)) {
        stepper.step(t, &mut x, |t, x, dx| equations.derivative(t, x, dx)).unwrap();
        let expected = Vec::from_iter(
            [0.0].into_iter().chain(x.clone()).chain(equations.outputs(t + step, &x)),
        );
        let is_near = |(a, b): (&f64, &f64)| {
            (a - b).abs() <= tolerance * (1.0 + b.abs()) || a.is_nan() && b.is_nan() || a == b
        };
        assert!(
            row.len() == expected.len() && row.iter().zip(&expected).all(is_near),
            "{text}\n{row:?}\n{expected:?}"
        );
    }
}

#[test]
fn every_kind_of_scheme_agrees_with_the_stepper_on_the_examples() {
    let example = |name| Folder::new("").read(&format!("{name}.ode"));
    let aimed = |method, step, targets: &[(f64, f64)]| {
        AnyScheme::from(
            Multirate::with_method(
                smes_study::method_named(method).unwrap(),
                step,
                targets.iter().copied(),
            )
            .unwrap(),
        )
    };
    let pair = (-5e5, 0.75_f64.sqrt() * 1e6);
    for (name, scheme) in [
        ("adaptive_control", scheme(SchemeKind::Stabilized, "euler", 0.2, 1e-6, 90)),
        ("adaptive_control", scheme(SchemeKind::Stabilized, "heun", 1e-4, 1e-2, 30)),
        ("prothero_robinson", scheme(SchemeKind::Projective, "rk4", 0.01, 1e-4, 3)),
        ("kaps", scheme(SchemeKind::Projective, "dp5", 0.01, 1e-4, 4)),
        ("hires", scheme(SchemeKind::Plain, "rk4", 0.005, 0.0, 0)),
        ("motor", aimed("heun", 1e-3, &[(-5.5e5, 0.0), (-4.5e5, 0.0), (-5e5, 0.0)])),
        ("actuator", aimed("kutta3", 0.05, &[pair, pair, (-1e6, 0.0)])),
    ] {
        assert_as_stepper(&example(name), scheme, ("", 1e-9));
    }
    assert_as_stepper(
        &example("motor"),
        scheme(SchemeKind::Projective, "heun", 1e-3, 2e-3, 4),
        ("--float", 2e-4),
    );
}

/// A random formula of the model's names.
fn formula(random: &mut fastrand::Rng, depth: u32) -> String {
    const ONE: [&str; 20] = [
        "sin", "cos", "tan", "asin", "atan", "sinh", "tanh", "exp", "ln", "log10", "sqrt", "abs",
        "sign", "heav", "flr", "erf", "lgamma", "not", "-", "ramp",
    ];
    const TWO: [&str; 15] =
        ["+", "-", "*", "/", "^", "<", ">=", "==", "!=", "&", "|", "max", "min", "mod", "atan2"];
    if depth == 0 {
        return ["t", "x", "z", "int", "pow", "states", "twice", "0.37", "2"][random.usize(..9)]
            .into();
    }
    let (a, b) = (formula(random, depth - 1), formula(random, depth - 1));
    match (random.u8(..8), TWO[random.usize(..TWO.len())]) {
        (0, _) => format!("if({a}>1)then({b})else(x)"),
        (1..=3, _) => format!("({}({a}))", ONE[random.usize(..ONE.len())]),
        (_, name) if name.len() > 2 => format!("{name}({a},{b})"),
        (_, operator) => format!("(({a}){operator}({b}))"),
    }
}

#[test]
fn random_formulas_agree_and_any_name_stays_a_name() {
    let mut random = fastrand::Rng::with_seed(2504);
    for _ in 0..4 {
        let outputs = String::from_iter((0..60).flat_map(|index| {
            [format!("aux o{index}="), formula(&mut random, 1 + index % 3), "\n".into()]
        }));
        let (int, pow) = (random.f64(), 1.0 + random.f64());
        let text = format!(
            "par int={int}, pow={pow}, states=-0.7\n!twice=2*int\ntable ramp % 7 -1 2 t^2\n\
             x'=ramp(z)*cos(t)-twice*x\nz'=(sin(pow*x)-z)/1e-6\ninit x=0.9\n{outputs}"
        );
        assert_as_stepper(
            &text,
            scheme(SchemeKind::Projective, "rk4", 0.0503, 1e-6 / 0.0503, 3),
            ("", 1e-7),
        );
    }
}

#[test]
fn an_event_at_the_start_is_part_of_the_initial_state_and_a_jump_on_a_tick_is_exact() {
    let text = "x'=(heav(t-0.005)-x)/2e-6\ny'=0\nglobal 0 t {y=7}";
    let rows =
        ticks(&Folder::new(text), "--method rk4 --step 1e-3 --small-step 2e-6 --small-steps 3");
    assert_eq!([&rows[4], &rows[5]], [&[0.0, 0.0, 7.0], &[0.0, 1.0, 7.0]]);
}

#[test]
fn a_step_says_when_it_is_unstable_or_not_finite() {
    let flags = "--scheme projective --method euler --step 1e-3 --epsilon 2e-3 --small-steps 3";
    let saturated = ticks(&Folder::new("y'=(max(-1,min(1,4*(2-y)))-y)/1e-5"), flags);
    assert_eq!(saturated[0][0], 2.0);
    let lost = ticks(&Folder::new("y'=sqrt(-1-y^2)\ninit y=3"), flags);
    assert_eq!(lost[0], [1.0, 3.0]);
}

#[test]
fn constraints_take_the_steps_of_a_run_and_a_fold_is_an_error() {
    let flags = "--step 0.1 --method rk4";
    for text in [
        "x'=-z\n0=w+z+z^3-x\n0=z-2*w+sin(t)\nsolv z=0\nsolv w=0\ninit x=2",
        "par eps=0\nx'=-z\nz'=(x-z-z^3)/eps\ninit x=2",
    ] {
        let folder = Folder::new(text);
        let run = rows(&folder.ok(&format!("run m.ode {flags} --at 2")));
        let last = ticks(&folder, flags).pop().unwrap();
        assert!(
            last[0] == 0.0 && (1..last.len()).all(|i| (last[i] - run[0][i]).abs() < 1e-10),
            "{last:?}"
        );
    }
    let codes = ticks(&Folder::new("x'=-1\n0=z^2-x\nsolv z=1\ninit x=1.05"), flags);
    assert_eq!([codes[8][0], codes[10][0]], [0.0, 1.0]);
}

#[test]
fn a_plans_command_exports_the_motor_for_its_loop() {
    let folder = Folder::new("");
    let plan = folder.ok("plan motor.ode --ticks-only --step 0.001 --method heun");
    let export = plan.lines().last().unwrap().replace("smes run", "smes export");
    let outcome = folder.sh(&format!("{export} --name plant --out c/d && {COMPILE} -Ic/d {ROOT}/examples/c/motor_loop.c c/d/plant.c -lm && ./a.out"));
    // At rest the torque balances the friction, 1e-4 · 100.
    assert_eq!(outcome.out, "100.000 rad/s, 0.01000 N m\n", "{}", outcome.err);
    assert!(folder.read("c/d/plant.h").contains("Calls of F in a tick: 12"));
}

#[test]
fn what_cannot_be_exported_is_refused_and_leaves_no_file() {
    for (text, flags, word) in [
        ("x'=1\nglobal 1 x-1 {x=0}", "--step 0.1", "located"),
        ("x'=sum(0,x)of(i')", "--step 0.1", "constant cost"),
        ("x'=besselj(0,t)", "--step 0.1", "C99"),
        ("x'=1e60*t", "--step 0.1 --float", "too large"),
        ("x'=1", "--step 0.1 --name ../up", "no name"),
        ("x'=1", "", "--step"),
    ] {
        let folder = Folder::new(text);
        let (before, outcome) =
            (folder.count(), folder.smes(&format!("export m.ode --out c {flags}")));
        assert!(outcome.status == 2 && outcome.err.contains(word), "{text}: {}", outcome.err);
        assert_eq!(folder.count(), before);
    }
}
