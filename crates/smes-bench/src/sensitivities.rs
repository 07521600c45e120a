//! What sensitivities add to a run of each sample model, for smes and for CVODES, at one tolerance.

use std::hint::black_box;

use smes::Output;
use smes::model::{Model, ModelProblem};

use crate::measure::{Choice, Ladder, Row, ladders};
use crate::report::{digits, duration};

const RTOL: f64 = 1e-6;
const ATOL: f64 = 1e-9;

/// The error is measured against CVODES at this share of those tolerances.
#[cfg(feature = "sundials")]
const TIGHTER: f64 = 1e-5;

/// Each model, and what it is differentiated by: all its parameters, or else an initial value.
const STUDIES: [(&str, &str); 8] = [
    ("adaptive_control", "a eps"),
    ("kaps", "eps"),
    ("cubic", "eps"),
    ("michaelis_menten", "eps"),
    ("van_der_pol", "eps"),
    ("robertson", "k1 k2 k3"),
    ("actuator", "eps zeta"),
    ("hires", "y1 y8"),
];

fn problem(model: &Model) -> ModelProblem {
    black_box(model).problem().output(Output::End)
}

fn ours(model: &Model, end: &mut [f64]) -> Option<u64> {
    let solution = problem(model).rtol(RTOL).atol(ATOL).solve().ok()?;
    end.copy_from_slice(solution.end_state());
    Some(solution.stats().evaluations())
}

#[cfg(feature = "sundials")]
fn cvodes(plain: &Model, model: &Model, share: f64, end: &mut [f64]) -> Option<u64> {
    let (tolerances, mut plain) = ((share * RTOL, share * ATOL), problem(plain));
    let value = |by| model.parameters().find(|own| own.0 == by).map_or(1.0, |own| own.1);
    let sizes: Vec<_> = model.sensitivities().map(value).collect();
    let has_succeeded = match sizes.len() {
        0 => crate::solvers::cvode::solve_model(&mut plain, tolerances, end),
        _ => crate::solvers::cvode::differentiate(
            [&mut plain, &mut problem(model)],
            sizes,
            tolerances,
            end,
        ),
    };
    has_succeeded.then(|| plain.system().evaluations())
}

/// The problems are `NAME.ode`, and `NAME.ode by ...`. Without CVODES, their errors mean nothing.
pub fn rows(solvers: &Choice) -> Vec<Row> {
    let mut rows = Vec::new();
    for (name, by) in STUDIES {
        let path = format!("{}/../../examples/models/{name}.ode", env!("CARGO_MANIFEST_DIR"));
        let plain = &Model::read(path).expect("a sample model");
        let enlarged = plain.clone().with_sensitivities(by.split(' ')).expect("its own names");
        for (label, model) in
            [(format!("{name}.ode"), plain), (format!("{name}.ode by {by}"), &enlarged)]
        {
            let ladder = |solver, run| Ladder { solver, tolerances: vec![RTOL], scale: 1.0, run };
            let all = [
                ladder("smes", Box::new(|_, end| ours(model, end))),
                #[cfg(feature = "sundials")]
                ladder("cvode", Box::new(|_, end| cvodes(plain, model, 1.0, end))),
            ];
            let exact = &mut vec![0.0; model.states().len()][..];
            #[cfg(feature = "sundials")]
            if cvodes(plain, model, TIGHTER, exact).is_none() {
                eprintln!("  cvode gives no reference for {label}");
            }
            rows.extend(ladders(&label, all, exact, solvers));
        }
    }
    rows
}

pub fn print(rows: &[Row]) {
    let mut heading = "\nWith sensitivities, and that over the plain run:\n\n\
                       | model | by | smes | ratio | CVODES | ratio |\n|---|---|--:|--:|--:|--:|\n";
    for (name, by) in STUDIES {
        let cells = ["smes", "cvode"].map(|solver| {
            let time = |problem: String| {
                rows.iter()
                    .find(|row| row.problem == problem && row.solver == solver)
                    .map(|row| row.seconds)
            };
            let (plain, enlarged) =
                (time(format!("{name}.ode")), time(format!("{name}.ode by {by}")));
            let ratio = enlarged.zip(plain).map(|(enlarged, plain)| enlarged / plain);
            format!("{} | {}", duration(enlarged), digits(ratio))
        });
        if rows.iter().any(|row| row.problem == format!("{name}.ode")) {
            println!(
                "{}| {name} | {} | {} |",
                std::mem::take(&mut heading),
                by.replace(' ', ", "),
                cells.join(" | ")
            );
        }
    }
}
