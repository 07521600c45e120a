//! What the command and the Python package do with a model. They only convert arguments and show results.
//!
//! | module | its job |
//! |---|---|
//! | `solver` | the choice of steps, and the one loop that follows a run |
//! | `options` | tolerances and limits, for any problem |
//! | `study` | a model with its options, and its variants |
//! | `reader` | a model's columns inside a step |
//! | `plan`, `check` | chooses a fixed-step scheme; judges a given one |
//! | `steady` | steady states, runs that start from one, and reduced models |
//! | `export` | writes a scheme and a model as C |
//! | `sweep` | many variants, on threads and in lanes |
//! | `report` | the names under which counts and schemes are shown |
//!
//! All of it ends soon after its [`Stop`] is requested, and leaves no thread behind.

mod check;
mod export;
mod options;
mod plan;
mod reader;
mod report;
mod solver;
mod steady;
mod study;
mod sweep;

pub use check::{Check, Instability};
pub use options::Options;
pub use plan::{Demands, rates};
pub use reader::{StepReader, read_columns};
pub use report::{counts, kind_name, kind_named, method_named, status_name, widest};
pub use smes_model::Stop;
pub use solver::{AnyRun, Ended, Fixed, Follower, Problem, Solver, follow};
pub use steady::Rest;
pub use study::Study;
pub use sweep::{Found, Notices, Summary, Sweep};
