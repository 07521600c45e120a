//! Model and tableau files of the crate `smes`. Depend on that crate, not on this one.
//!
//! `read` turns a file into definitions, `compile` turns those into one graph and its programs, and
//! `machine` runs the programs. `equations` is what the solvers see.

mod compile;
mod equations;
mod error;
mod lanes;
mod limits;
mod load;
mod machine;
mod model;
mod read;
mod tableau;
mod text;

pub use equations::Equations;
pub use error::{Error, Warning, suggestion};
pub use lanes::LaneEquations;
pub use machine::Fault;
pub use model::{Model, ModelProblem};
pub use tableau::{parse_tableau, read_tableau};
