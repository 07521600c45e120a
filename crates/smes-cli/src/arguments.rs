//! The flags. They are API: later releases may add to them, but not change them.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::{Args, Parser, ValueEnum};

use crate::grid::{Range, Shard, Values, number};
use crate::look::Look;
use crate::targets::Targets;
use crate::tolerances::Tolerances;

/// Simulates systems with fast and slow time scales, from XPPAUT .ode files and SBML.
#[derive(Debug, Parser)]
#[command(name = "smes", version)]
pub enum Command {
    /// Simulates a model, and prints its trajectory as CSV
    #[command(
        after_help = "Example:\n  smes run examples/models/van_der_pol.ode --set eps=1e-4 --until 4 --plot vdp.svg"
    )]
    Run(Run),
    /// Finds where a model comes to rest, and prints that as one row of CSV
    #[command(after_help = "Example:\n  smes steady examples/models/motor.ode --sensitivities u")]
    Steady(Steady),
    /// Finds a model's fast states, and the error of making them infinitely fast
    #[command(
        after_help = "Example:\n  smes reduce examples/models/adaptive_control.ode --set eps=0.01 --plot reduced.svg"
    )]
    Reduce(Reduce),
    /// Chooses fixed-step parameters that are stable and accurate on a model
    #[command(
        after_help = "Example:\n  smes plan examples/models/adaptive_control.ode --vary a=-1.5:-0.5:3 --error 1e-4"
    )]
    Plan(Plan),
    /// Judges a scheme's stability, and draws its stable set
    #[command(
        after_help = "Example:\n  smes region --method euler --step 0.2 --epsilon 1e-6 --small-steps 70 --eigenvalue -1e6,0 --plot region.svg"
    )]
    Region(Region),
    /// Runs a model over a grid of parameters, and prints a CSV row for each point, or each point and time
    #[command(
        after_help = "Example:\n  smes sweep examples/models/adaptive_control.ode --vary a=-1.5:-0.5:11 --report end,min,max"
    )]
    Sweep(Sweep),
    /// Writes a model with a fixed-step scheme as C99, for a real-time target
    #[command(
        after_help = "Example:\n  smes export examples/models/motor.ode --step 0.001 --small-step 2e-6 --small-steps 4 --method heun --name plant --out plant"
    )]
    Export(Export),
    /// Prints a completion script for a shell
    #[command(
        after_help = "Example:\n  smes completions bash > ~/.local/share/bash-completion/completions/smes"
    )]
    Completions { shell: clap_complete::Shell },
}

#[derive(Debug, Clone, Args)]
pub struct Changes {
    /// Sets a parameter, or a state's initial value
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    pub set: Vec<(String, f64)>,
    /// Makes these states infinitely fast, so that each is at a root of its slope
    #[arg(long, value_name = "A,B,...", value_delimiter = ',')]
    pub quasi_steady: Vec<String>,
    /// The end time [default: the model's t0 + total; for SBML, the last of --at]
    #[arg(long, value_name = "T", value_parser = number, allow_hyphen_values = true)]
    pub until: Option<f64>,
}

#[derive(Debug, Args)]
#[command(next_help_heading = "Accuracy")]
pub struct Accuracy {
    /// The relative tolerance of automatic steps [default: 1e-6]
    #[arg(long, value_name = "R", value_parser = number, allow_hyphen_values = true)]
    pub rtol: Option<f64>,
    /// The absolute tolerance of automatic steps: a number for all states, or NAME=VALUE,... with a
    /// bare number for the rest if you like [default: for each state, 1e-5 times the largest size
    /// it has reached, and at most 1e-6]
    #[arg(long, value_name = "A|NAME=A,...", allow_hyphen_values = true)]
    pub atol: Option<Tolerances>,
    /// The length of the first automatic step to try
    #[arg(long, value_name = "H", value_parser = number, allow_hyphen_values = true)]
    pub first_step: Option<f64>,
    /// Times at which a step must end, beside those that smes finds in the model
    #[arg(long, value_name = "T1,T2,...", value_delimiter = ',', value_parser = number, allow_hyphen_values = true)]
    pub breakpoints: Vec<f64>,
    /// The longest automatic step
    #[arg(long, value_name = "H", value_parser = number, allow_hyphen_values = true)]
    pub max_step: Option<f64>,
    /// Takes no implicit steps, however stiff the model is
    #[arg(long)]
    pub explicit: bool,
    /// Fails a run rather than evaluate the equations more often [default: no limit]
    #[arg(long, value_name = "N")]
    pub max_evaluations: Option<u64>,
    /// States that must never fall below 0
    #[arg(long, value_name = "A,B,...", value_delimiter = ',')]
    pub non_negative: Vec<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, ValueEnum)]
pub enum Kind {
    Plain,
    Stabilized,
    Projective,
    Multirate,
}

#[derive(Debug, Default, Args)]
#[command(next_help_heading = "Scheme")]
pub struct Scheme {
    /// [default: multirate with targets; plain without small steps; else stabilized for one stage, projective for several]
    #[arg(long, ignore_case = true)]
    pub scheme: Option<Kind>,
    /// The base method: euler, heun, midpoint, ralston2, kutta3, ssprk3, bs3, rk4, rk38, cashkarp,
    /// fehlberg45, dp5, tsit5, ssprk54, ssprk104 or pd8. `region` overlays a list
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    pub method: Vec<String>,
    /// Reads the base method from a Butcher array. `region` overlays it with those of --method
    #[arg(long, value_name = "FILE")]
    pub tableau: Option<PathBuf>,
    /// The macro step. Without it, `run` and `sweep` take automatic steps
    #[arg(long, value_name = "Δ", value_parser = number, allow_hyphen_values = true)]
    pub step: Option<f64>,
    /// The ratio of a small step to the macro step. It is the scheme's own, and not a parameter of
    /// the model
    #[arg(long, value_name = "ε", value_parser = number, allow_hyphen_values = true)]
    pub epsilon: Option<f64>,
    /// The length of a small step, in place of --epsilon
    #[arg(long, value_name = "SECONDS", value_parser = number, allow_hyphen_values = true, conflicts_with = "epsilon")]
    pub small_step: Option<f64>,
    /// The number of small steps before each large one. `region` overlays a list
    #[arg(long, value_name = "N", value_delimiter = ',')]
    pub small_steps: Vec<usize>,
    /// The eigenvalues that the small steps of `multirate` aim at, in their order: -1e6, or
    /// -5e5+9e5i for a complex pair
    #[arg(long, value_name = "θ1,θ2,...", allow_hyphen_values = true)]
    pub targets: Option<Targets>,
    /// The number of Newton's steps that bring constraints to their roots before each stage [default: 4]
    #[arg(long, value_name = "N")]
    pub newton_steps: Option<usize>,
}

#[derive(Debug, Args)]
pub struct Files {
    /// The states, aux quantities and fixed quantities to print, and to plot. In SBML, S is an amount and [S] a
    /// concentration
    #[arg(long, value_name = "A,B,...", value_delimiter = ',')]
    pub columns: Vec<String>,
    /// Adds the derivatives by these parameters, or by these states' initial values, as columns dx/da
    #[arg(long, value_name = "A,B,...", value_delimiter = ',')]
    pub sensitivities: Vec<String>,
    /// Writes the CSV here, and not to standard output
    #[arg(long, value_name = "FILE.csv")]
    pub out: Option<PathBuf>,
    /// Writes the cost of the run as JSON
    #[arg(long, value_name = "FILE.json")]
    pub stats: Option<PathBuf>,
}

#[derive(Debug, Args)]
pub struct Times {
    /// Prints a row for each of these times, and no other. An item may be a range FROM:TO:COUNT or
    /// FROM:TO:COUNT:log
    #[arg(long, value_name = "T1,T2,...", value_delimiter = ',', allow_hyphen_values = true)]
    pub at: Vec<Values>,
    /// The time between rows [default: the model's dt × nout; for SBML, a hundredth of the span; for a sweep, one row for each point]
    #[arg(long, value_name = "DT", value_parser = number, allow_hyphen_values = true, conflicts_with = "at")]
    pub every: Option<f64>,
}

#[derive(Debug, Args)]
pub struct Run {
    /// The model: an XPPAUT .ode file, or SBML
    #[arg(value_name = "MODEL")]
    pub model: PathBuf,
    #[command(flatten)]
    pub changes: Changes,
    /// Starts from the steady state that the model has with these values, or with its own
    #[arg(long, value_name = "NAME=VALUE,...", value_delimiter = ',', value_parser = assignment, num_args = 0..=1)]
    pub from_steady: Option<Vec<(String, f64)>>,
    #[command(flatten)]
    pub times: Times,
    #[command(flatten)]
    pub files: Files,
    /// Draws the rows, as .svg, .png or .pdf
    #[arg(long, value_name = "FILE")]
    pub plot: Option<PathBuf>,
    /// Draws one column against another, and not over time
    #[arg(long, value_name = "X,Y", value_delimiter = ',', requires = "plot")]
    pub phase: Vec<String>,
    /// How the columns are arranged [default: by their number and their scales]
    #[arg(long, requires = "plot", conflicts_with = "phase")]
    pub layout: Option<Arrangement>,
    #[command(flatten)]
    pub look: Look,
    #[command(flatten)]
    pub accuracy: Accuracy,
    #[command(flatten)]
    pub scheme: Scheme,
}

#[derive(Debug, Args)]
#[command(mut_arg("explicit", |flag| flag.hide(true)), mut_arg("until", |flag| flag.hide(true)))]
pub struct Steady {
    /// The model: an XPPAUT .ode file, or SBML
    #[arg(value_name = "MODEL")]
    pub model: PathBuf,
    #[command(flatten)]
    pub changes: Changes,
    #[command(flatten)]
    pub files: Files,
    #[command(flatten)]
    pub accuracy: Accuracy,
}

#[derive(Debug, Args)]
#[command(mut_arg("quasi_steady", |flag| flag.help("Tries these states, in place of those that are found to be fast")))]
pub struct Reduce {
    /// The model: an XPPAUT .ode file, or SBML
    #[arg(value_name = "MODEL")]
    pub model: PathBuf,
    #[command(flatten)]
    pub changes: Changes,
    /// Prints JSON
    #[arg(long)]
    pub json: bool,
    /// Draws both models, as .svg, .png or .pdf
    #[arg(long, value_name = "FILE")]
    pub plot: Option<PathBuf>,
    /// Draws one state against another, with the slow manifold
    #[arg(long, value_name = "X,Z", value_delimiter = ',', requires = "plot")]
    pub phase: Vec<String>,
    #[command(flatten)]
    pub look: Look,
}

#[derive(Debug, Clone, Copy, PartialEq, ValueEnum)]
pub enum Arrangement {
    Overlay,
    Stacked,
    HeatMap,
}

#[derive(Debug, Args)]
pub struct Plan {
    /// The model: an XPPAUT .ode file, or SBML
    #[arg(value_name = "MODEL")]
    pub model: PathBuf,
    #[command(flatten)]
    pub changes: Changes,
    /// Plans for samples of a range, and the rates between theirs: NAME=FROM:TO:COUNT, NAME=FROM:TO:COUNT:log or NAME=V1,V2,...
    #[arg(long, value_name = "RANGE")]
    pub vary: Vec<Range>,
    /// The largest |x − exact| / (1 + |exact|) to allow [default: 1e-3]
    #[arg(long, value_name = "E", value_parser = number, allow_hyphen_values = true)]
    pub error: Option<f64>,
    /// The factor by which each macro step must shrink the fast modes [default: what the error
    /// needs, and at most 1e-3]
    #[arg(long, value_name = "C", value_parser = number, allow_hyphen_values = true)]
    pub contraction: Option<f64>,
    /// The share by which the fast rates may be higher or lower [default: 0.1]
    #[arg(long, value_name = "M", value_parser = number, allow_hyphen_values = true)]
    pub margin: Option<f64>,
    /// Plans for constant steps, as a Stepper and exported C take them, and judges the error at their ends alone
    #[arg(long)]
    pub ticks_only: bool,
    /// Prints JSON
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub scheme: Scheme,
}

#[derive(Debug, Args)]
#[command(mut_arg("log_x", |flag| flag.hide(true)), mut_arg("log_y", |flag| flag.hide(true)))]
#[command(mut_arg("set", |set| set.requires("model")), mut_arg("until", |until| until.requires("model")), mut_arg("quasi_steady", |flag| flag.requires("model")))]
pub struct Region {
    /// Marks the eigenvalues along this model's trajectory
    #[arg(long, value_name = "MODEL")]
    pub model: Option<PathBuf>,
    #[command(flatten)]
    pub changes: Changes,
    /// Marks an eigenvalue
    #[arg(long, value_name = "RE,IM", value_parser = eigenvalue, allow_hyphen_values = true)]
    pub eigenvalue: Vec<(f64, f64)>,
    /// Draws the stable set, as .svg, .png or .pdf
    #[arg(long, value_name = "FILE")]
    pub plot: Option<PathBuf>,
    /// Draws the factor along the negative real axis, as .svg, .png or .pdf
    #[arg(long, value_name = "FILE")]
    pub plot_amplification: Option<PathBuf>,
    /// Writes the islands' boundaries, in the columns island,re,im
    #[arg(long, value_name = "BOUNDARY.csv")]
    pub out: Option<PathBuf>,
    /// Prints JSON
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub look: Look,
    #[command(flatten)]
    pub scheme: Scheme,
}

#[derive(Debug, Args)]
pub struct Export {
    /// The model: an XPPAUT .ode file, or SBML
    #[arg(value_name = "MODEL")]
    pub model: PathBuf,
    #[command(flatten)]
    pub changes: Changes,
    /// The name of the two files, and the prefix of their functions [default: the model file's]
    #[arg(long)]
    pub name: Option<String>,
    /// The folder to write them into
    #[arg(long, value_name = "DIR", default_value = ".")]
    pub out: PathBuf,
    /// Computes in single precision
    #[arg(long)]
    pub float: bool,
    #[command(flatten)]
    pub scheme: Scheme,
}

#[derive(Debug, Clone, Copy, PartialEq, ValueEnum)]
pub enum Report {
    End,
    Min,
    Max,
    Events,
    Steady,
}

#[derive(Debug, Args)]
pub struct Sweep {
    /// The model: an XPPAUT .ode file, or SBML
    #[arg(value_name = "MODEL")]
    pub model: PathBuf,
    /// An axis of the grid: NAME=FROM:TO:COUNT, NAME=FROM:TO:COUNT:log or NAME=V1,V2,... The last
    /// varies fastest
    #[arg(long, value_name = "RANGE", required = true)]
    pub vary: Vec<Range>,
    /// What each row holds
    #[arg(long, value_delimiter = ',', default_value = "end", conflicts_with_all = ["at", "every"])]
    pub report: Vec<Report>,
    #[command(flatten)]
    pub times: Times,
    /// Draws each column over time, or without times over the last range, as .svg, .png or .pdf
    #[arg(long, value_name = "FILE")]
    pub plot: Option<PathBuf>,
    /// Draws the mean, in a band from the least to the greatest value [default: beyond 12 lines]
    #[arg(long, requires = "plot")]
    pub band: bool,
    /// The number of threads [default: one for each core]
    #[arg(long, value_name = "N")]
    pub jobs: Option<NonZeroUsize>,
    /// Runs only the I-th of N equal parts of the grid, counting from 0
    #[arg(long, value_name = "I/N", default_value = "0/1")]
    pub shard: Shard,
    /// Starts from the steady state that the model has with these values, or with its own
    #[arg(long, value_name = "NAME=VALUE,...", value_delimiter = ',', value_parser = assignment, num_args = 0..=1)]
    pub from_steady: Option<Vec<(String, f64)>>,
    #[command(flatten)]
    pub changes: Changes,
    #[command(flatten)]
    pub files: Files,
    #[command(flatten)]
    pub look: Look,
    #[command(flatten)]
    pub accuracy: Accuracy,
    #[command(flatten)]
    pub scheme: Scheme,
}

fn assignment(text: &str) -> Result<(String, f64), String> {
    let (name, value) = text.split_once('=').ok_or("write NAME=VALUE")?;
    Ok((name.trim().into(), number(value)?))
}

fn eigenvalue(text: &str) -> Result<(f64, f64), String> {
    let (re, im) = text.split_once(',').unwrap_or((text, "0"));
    Ok((number(re)?, number(im)?))
}
