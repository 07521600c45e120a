//! The rows as CSV, as a table of ratios, and as work-precision diagrams.

use std::error::Error;
use std::io::Write;
use std::path::Path;

use smes::plot::{Figure, Panel};

use crate::measure::Row;
use crate::problems::{KINETICS, LARGE, SMALL};

const RUST_PEERS: [&str; 3] = ["numeris", "differential-equations", "diffsol"];

pub const ERRORS: [f64; 3] = [1e-3, 1e-6, 1e-9];

const FIGURES: &str = "target/figures";

/// Runs with a larger error have lost the solution, and would only stretch the axis.
const WORST_DRAWN: f64 = 0.1;

pub fn write_csv(rows: &[Row], output: impl Write) -> csv::Result<()> {
    let mut writer = csv::Writer::from_writer(output);
    writer.write_record(["problem", "tolerance", "solver", "seconds", "evaluations", "error"])?;
    for row in rows {
        let [tolerance, seconds, error] =
            [row.tolerance, row.seconds, row.error].map(|number| format!("{number:.3e}"));
        writer.write_record([
            &row.problem,
            &tolerance,
            &row.solver,
            &seconds,
            &row.evaluations.to_string(),
            &error,
        ])?;
    }
    Ok(writer.flush()?)
}

pub fn read_csv(path: &Path) -> csv::Result<Vec<Row>> {
    let row = |(problem, tolerance, solver, seconds, evaluations, error)| Row {
        problem,
        tolerance,
        solver,
        seconds,
        evaluations,
        error,
    };
    csv::Reader::from_path(path)?.into_deserialize().map(|record| record.map(row)).collect()
}

/// The time of the fastest run of any of the `solvers` that reaches the error.
pub fn time(rows: &[Row], problem: &str, solvers: &[&str], error: f64) -> Option<f64> {
    let reaching = rows.iter().filter(|row| {
        row.problem == problem && solvers.contains(&&row.solver[..]) && row.error <= error
    });
    reaching.map(|row| row.seconds).reduce(f64::min)
}

pub fn duration(seconds: Option<f64>) -> String {
    let Some(seconds) = seconds else { return "–".into() };
    let (value, unit) = [(seconds, "s"), (seconds * 1e3, "ms")]
        .into_iter()
        .find(|(value, _)| *value >= 1.0)
        .unwrap_or((seconds * 1e6, "µs"));
    format!("{} {unit}", digits(Some(value)))
}

pub fn digits(value: Option<f64>) -> String {
    value.map_or("–".into(), |value| {
        format!("{value:.*}", (2.0 - value.log10().floor()).clamp(0.0, 2.0) as usize)
    })
}

pub fn ratio(rows: &[Row], problem: &str, rivals: &[&str], error: f64) -> Option<f64> {
    Some(time(rows, problem, rivals, error)? / time(rows, problem, &["smes"], error)?)
}

pub fn print_ratios(rows: &[Row]) {
    for error in ERRORS {
        print_times(rows, error);
    }
    print_summary(rows);
    print_other_settings(rows);
}

fn problems_of(rows: &[Row], names: &[&'static str]) -> Vec<&'static str> {
    names.iter().copied().filter(|name| rows.iter().any(|row| row.problem == *name)).collect()
}

fn print_times(rows: &[Row], error: f64) {
    println!("\nTo an error of {error:e}:\n");
    println!("| problem | smes | {} | CVODE |\n|---|--:|--:|--:|--:|--:|", RUST_PEERS.join(" | "));
    for problem in problems_of(rows, &[&SMALL[..], &KINETICS, &LARGE].concat()) {
        let solvers = ["smes"].into_iter().chain(RUST_PEERS).chain(["cvode"]);
        let times = solvers.map(|solver| duration(time(rows, problem, &[solver], error)));
        println!("| {problem} | {} |", times.collect::<Vec<_>>().join(" | "));
    }
}

/// The ratios at each error, for one problem or as the geometric mean of several.
fn ratios(rows: &[Row], problems: &[&str]) -> String {
    let mean = |rivals: &[&str], error| {
        let ratios = problems.iter().map(|problem| ratio(rows, problem, rivals, error));
        let product = ratios.product::<Option<f64>>();
        digits(product.map(|product| product.powf(1.0 / problems.len() as f64)))
    };
    let cells = [&RUST_PEERS[..], &["cvode"]].map(|rivals| ERRORS.map(|error| mean(rivals, error)));
    cells.concat().join(" | ")
}

fn print_summary(rows: &[Row]) {
    println!("\nThe peers' times over that of smes:\n");
    println!("| problem | smes, to 1e-6 | Rust: 1e-3 | 1e-6 | 1e-9 | CVODE: 1e-3 | 1e-6 | 1e-9 |");
    println!("|---|--:|--:|--:|--:|--:|--:|--:|");
    let line = |problem| {
        let seconds = duration(time(rows, problem, &["smes"], 1e-6));
        println!("| {problem} | {seconds} | {} |", ratios(rows, &[problem]));
    };
    problems_of(rows, &SMALL).into_iter().for_each(line);
    println!("| **geometric mean** | | {} |", ratios(rows, &SMALL));
    problems_of(rows, &[&KINETICS[..], &LARGE].concat()).into_iter().for_each(line);
}

fn print_other_settings(rows: &[Row]) {
    let others = rows.iter().filter(|row| row.solver.contains(' ') || row.solver == "mristep");
    let mut others: Vec<_> = others.map(|row| (&row.problem, &row.solver)).collect();
    others.dedup();
    if !others.is_empty() {
        println!("\nOther settings and solvers, to an error of 1e-6:\n");
        println!("| problem | solver | time | over that of smes |\n|---|---|--:|--:|");
    }
    for (problem, solver) in others {
        let seconds = duration(time(rows, problem, &[solver], 1e-6));
        let ratio = digits(ratio(rows, problem, &[solver], 1e-6));
        println!("| {problem} | {solver} | {seconds} | {ratio} |");
    }
}

fn save(figure: &Figure, name: &str) -> Result<(), Box<dyn Error>> {
    std::fs::create_dir_all(FIGURES)?;
    for path in ["svg", "png"].map(|ending| format!("{FIGURES}/{name}.{ending}")) {
        figure.save(&path)?;
        eprintln!("wrote {path}");
    }
    Ok(())
}

pub fn draw(rows: &[Row]) -> Result<(), Box<dyn Error>> {
    let solvers = [
        "smes",
        "numeris",
        "differential-equations",
        "diffsol",
        "cvode",
        "cvode preconditioned",
        "mristep",
    ];
    let panel = |problem: &&str| {
        let points = |solver| {
            rows.iter()
                .filter(move |row| row.problem == *problem && row.solver == solver)
                .filter(|row| row.error <= WORST_DRAWN)
                .map(|row| (row.error.max(1e-12), row.seconds))
        };
        let panel = Panel::new("error", "seconds").title(*problem).log_x().log_y();
        solvers.into_iter().flat_map(points).next().map(|_| {
            solvers.into_iter().fold(panel, |panel, solver| {
                panel.line(solver, points(solver)).points(solver, points(solver))
            })
        })
    };
    for (name, problems) in [("small", &[&SMALL[..], &KINETICS].concat()[..]), ("large", &LARGE)] {
        let panels: Vec<_> = problems.iter().filter_map(panel).collect();
        if !panels.is_empty() {
            save(&Figure::new(panels)?, &format!("work_precision_{name}"))?;
        }
    }
    Ok(())
}
