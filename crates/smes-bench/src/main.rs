//! Measures smes beside implicit solvers, at equal error.

mod constraints;
mod deadline;
mod ensemble;
mod exact;
mod measure;
mod problems;
mod report;
mod sensitivities;
mod solvers;
mod split;

use std::error::Error;
use std::hint::black_box;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;
use measure::{Choice, Row};
use problems::{
    Actuator, Brusselator, Brusselator2d, Case, Cubic, Equations, Heat, Hires, KINETICS, Kaps,
    LARGE, MichaelisMenten, Oregonator, Oscillators, Pollu, Robertson, SMALL, VanDerPol,
};

/// numeris keeps its matrices on the stack.
const STACK_BYTES: usize = 1 << 29;

/// Prints a table of ratios, and draws work-precision diagrams under target/figures.
#[derive(Parser)]
struct Arguments {
    /// Prints every run as CSV instead
    #[arg(long)]
    csv: bool,
    /// Measures only these problems
    #[arg(long, value_name = "NAME", value_delimiter = ',', value_parser = problem_names())]
    problem: Vec<String>,
    /// Measures only these solvers
    #[arg(long, value_name = "NAME", value_delimiter = ',', value_parser = solvers::NAMES)]
    solver: Vec<String>,
    /// Reports a saved CSV, and measures nothing
    #[arg(long, value_name = "FILE.csv", conflicts_with_all = ["problem", "solver"])]
    from: Option<PathBuf>,
}

fn problem_names() -> Vec<&'static str> {
    [&SMALL[..], &KINETICS, &LARGE, &constraints::NAMES, &["sensitivities"]].concat()
}

fn main() -> ExitCode {
    let result = run(Arguments::parse()).inspect_err(|error| eprintln!("error: {error}"));
    if result.is_ok() { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

fn run(arguments: Arguments) -> Result<(), Box<dyn Error>> {
    let (problems, solvers) = (Choice(arguments.problem), Choice(arguments.solver));
    let rows = match &arguments.from {
        Some(path) => report::read_csv(path)?,
        None => {
            let chosen = problem_names().into_iter().filter(move |name| problems.has(name));
            std::thread::Builder::new()
                .stack_size(STACK_BYTES)
                .spawn(move || chosen.flat_map(|name| rows(name, &solvers)).collect())?
                .join()
                .map_err(|_| "a solver panicked")?
        }
    };
    if rows.is_empty() {
        return Err("there are no runs; the peers need the feature `peers` or `sundials`, and not every solver runs every problem".into());
    }
    if arguments.csv {
        return Ok(report::write_csv(&rows, std::io::stdout())?);
    }
    report::print_ratios(&rows);
    constraints::print(&rows);
    sensitivities::print(&rows);
    report::draw(&rows)
}

fn rows(name: &str, solvers: &Choice) -> Vec<Row> {
    eprintln!("measuring {name}");
    let (eps, run) = (black_box(1e-6), (name, solvers));
    match name {
        "adaptive_control" => tabulated(run, problems::adaptive_control([-1.0, eps])),
        "kaps" => tabulated(run, Case::new(Kaps { eps }, [1.0, 1.0], 1.0)),
        "cubic" => tabulated(run, Case::new(Cubic { eps }, [1.0, 1.0], 2.0)),
        "michaelis_menten" => tabulated(run, Case::new(MichaelisMenten { eps }, [1.0, 0.0], 10.0)),
        "van_der_pol" => tabulated(run, Case::new(VanDerPol { eps }, [2.0, 0.0], 2.0)),
        "robertson" => {
            let case = Case::new(Robertson { k1: 0.04, k2: 3e7, k3: 1e4 }, [1.0, 0.0, 0.0], 40.0);
            tabulated(run, Case { atol_share: 1e-3, ..case })
        }
        "actuator" => {
            tabulated(run, Case::new(Actuator { eps, zeta: 0.5 }, [2.0, 0.0, 0.0, 0.0], 5.0))
        }
        "hires" => {
            let initial = [1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0057];
            tabulated(run, Case::new(Hires {}, initial, 321.8122))
        }
        "pollu" => tabulated(run, Pollu::case()),
        "orego" => tabulated(run, Oregonator::case()),
        "oscillators" => computed(run, Oscillators::case::<1000>(), exact::oscillators),
        "oscillators_5000" => computed(run, Oscillators::case::<10_000>(), exact::oscillators),
        "heat" => computed(run, Heat::case(), |_, end| Heat::exact(end).into()),
        "bruss" => tabulated(run, Brusselator::case()),
        "bruss_2d" => computed(run, Brusselator2d::case(), exact::brusselator_2d),
        "bodies" => split::rows(name, 0.0, solvers),
        "bodies_spread" => split::rows(name, 9.0, solvers),
        "ensemble" => ensemble::rows(name, 0.0, solvers),
        "ensemble_spread" => ensemble::rows(name, 9.0, solvers),
        "sensitivities" => sensitivities::rows(solvers),
        _ => constraints::rows(name, solvers),
    }
}

fn tabulated<const N: usize>(run: (&str, &Choice), case: Case<impl Equations, N>) -> Vec<Row> {
    computed(run, case, |_, end| exact::tabulated(run.0, end))
}

/// `exact` takes the initial state and the end time.
fn computed<const N: usize>(
    (name, solvers): (&str, &Choice),
    case: Case<impl Equations, N>,
    exact: impl Fn(&[f64], f64) -> Vec<f64>,
) -> Vec<Row> {
    measure::case(name, &case, &exact(&case.initial, case.end), solvers)
}
