//! Measures smes beside implicit solvers, at equal error.

mod ensemble;
mod exact;
mod measure;
mod problems;
mod report;
mod solvers;

use std::error::Error;
use std::hint::black_box;
use std::path::PathBuf;

use clap::Parser;
use measure::Row;
use problems::{
    Actuator, Case, Cubic, Equations, Heat, Hires, Kaps, LARGE, MichaelisMenten, Oscillators,
    Robertson, SMALL, VanDerPol,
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
    #[arg(long, value_name = "NAME", value_delimiter = ',', value_parser = [&SMALL[..], &LARGE].concat())]
    problem: Vec<String>,
    /// Reports a saved CSV, and measures nothing
    #[arg(long, value_name = "FILE.csv", conflicts_with = "problem")]
    from: Option<PathBuf>,
}

fn main() -> Result<(), Box<dyn Error>> {
    let arguments = Arguments::parse();
    let rows = match &arguments.from {
        Some(path) => report::read_csv(path)?,
        None => {
            let is_chosen = move |name: &&str| {
                arguments.problem.is_empty()
                    || arguments.problem.iter().any(|chosen| chosen == name)
            };
            let all = || SMALL.into_iter().chain(LARGE).filter(is_chosen).flat_map(rows).collect();
            std::thread::Builder::new()
                .stack_size(STACK_BYTES)
                .spawn(all)?
                .join()
                .map_err(|_| "a solver panicked")?
        }
    };
    if arguments.csv {
        return Ok(report::write_csv(&rows, std::io::stdout())?);
    }
    report::print_ratios(&rows);
    report::draw(&rows, "target/figures".as_ref())
}

fn rows(name: &str) -> Vec<Row> {
    eprintln!("measuring {name}");
    let eps = black_box(1e-6);
    match name {
        "adaptive_control" => small(name, problems::adaptive_control(-1.0)),
        "kaps" => small(name, Case::new(Kaps { eps }, [1.0, 1.0], 1.0)),
        "cubic" => small(name, Case::new(Cubic { eps }, [1.0, 1.0], 2.0)),
        "michaelis_menten" => small(name, Case::new(MichaelisMenten { eps }, [1.0, 0.0], 10.0)),
        "van_der_pol" => small(name, Case::new(VanDerPol { eps }, [2.0, 0.0], 2.0)),
        "robertson" => small(
            name,
            Case {
                atol_share: 1e-3,
                ..Case::new(Robertson { k1: 0.04, k2: 3e7, k3: 1e4 }, [1.0, 0.0, 0.0], 40.0)
            },
        ),
        "actuator" => {
            small(name, Case::new(Actuator { eps, zeta: 0.5 }, [2.0, 0.0, 0.0, 0.0], 5.0))
        }
        "hires" => {
            small(name, Case::new(Hires {}, [1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0057], 321.8122))
        }
        "oscillators" => oscillators::<1000>(name),
        "oscillators_5000" => oscillators::<10_000>(name),
        "heat" => measure::case(name, &Heat::case(), &Heat::exact(0.1)),
        _ => ensemble::rows(),
    }
}

fn small<const N: usize>(name: &str, case: Case<impl Equations, N>) -> Vec<Row> {
    measure::case(name, &case, &exact::tabulated(name, case.end))
}

fn oscillators<const N: usize>(name: &str) -> Vec<Row> {
    let case = Oscillators::case::<N>();
    measure::case(name, &case, &exact::oscillators(&case.initial, case.end))
}
