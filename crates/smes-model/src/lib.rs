//! Models and tableau files of the crate `smes`. Depend on that crate, not on this one.
//!
//! Each module uses only those above it:
//!
//! | module | its job |
//! |---|---|
//! | `limits`, `text`, `error`, `load` | what a file may ask for; its text; errors that point into it |
//! | `machine` | runs instructions, as bytecode or as machine code |
//! | `graph` | all of a model's formulas as one graph, and the `Builder` that readers fill |
//! | `derivative` | derivatives as further nodes of the graph |
//! | `timing` | where the formulas jump or peak, so that no step passes over a pulse |
//! | `compiled` | the programs for F, its Jacobian, events, outputs and sensitivities |
//! | `equations` | those programs as the solvers see them |
//! | `model` | a graph with the values set on it |
//! | `export` | a model with a fixed-step scheme as C |
//! | `ode`, `sbml`, `tableau` | the readers of XPPAUT's format, SBML and Butcher arrays; nothing above knows a format |
//! | `read` | picks the reader |

mod compiled;
mod derivative;
mod equations;
mod error;
mod export;
mod graph;
mod limits;
mod load;
mod machine;
mod model;
mod ode;
mod read;
mod rest;
#[cfg(feature = "sbml")]
mod sbml;
mod tableau;
mod text;
mod timing;

pub use equations::{Equations, Globals, Stop, condition, resolve_outputs, stop_on};
#[cfg(feature = "ensemble")]
pub use equations::{solve_controlled, solve_in_lanes};
pub use error::{Error, Warning};
pub use export::{Export, export_c};
pub use graph::{Builder, Node, Schedule, TableId, value_of};
pub use machine::Fault;
pub use model::{
    Model, ModelProblem, build, default_columns, renamed, spelling, with_numbers, with_outputs,
};
pub use ode::TableFiles;
pub use read::{parse_with_tables, read_with_tables};
pub use rest::from_steady;
pub use tableau::{parse_tableau, read_tableau};
