//! The command `smes`: parses arguments, calls the library, and prints.

mod arguments;
mod columns;
mod exit;
mod export;
mod files;
mod grid;
mod interrupt;
mod look;
mod model;
mod output;
mod plan;
mod reduce;
mod region;
mod rows;
mod run;
mod scheme;
mod signal;
mod sketch;
mod steady;
mod sweep;
mod table;
mod targets;
mod times;
mod tolerances;

use std::io::Write;
use std::process::ExitCode;

use arguments::Command;
use clap::{CommandFactory, Parser};
use exit::Exit;

fn main() -> ExitCode {
    let command = Command::parse();
    files::note_inherited();
    let outcome = interrupt::listen().and_then(|()| execute(command));
    ExitCode::from(exit::report(outcome))
}

fn execute(command: Command) -> Result<(), Exit> {
    match command {
        Command::Run(arguments) => run::run(&arguments),
        Command::Plan(arguments) => plan::plan(&arguments),
        Command::Steady(arguments) => steady::steady(&arguments),
        Command::Reduce(arguments) => reduce::reduce(&arguments),
        Command::Region(arguments) => region::region(&arguments),
        Command::Export(arguments) => export::export(&arguments),
        Command::Sweep(arguments) => sweep::sweep(&arguments),
        Command::Completions { shell } => {
            // The generator panics on a closed pipe, so it writes to memory.
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Command::command(), "smes", &mut script);
            std::io::stdout().write_all(&script).map_err(Exit::from)
        }
    }
}
