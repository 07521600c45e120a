//! Model and tableau files of the crate `smes`. Depend on that crate, not on this one.
//!
//! A model passes through these modules, each of which uses only those below it:
//!
//! - `model` is a file with the values set on it, and makes the solvers' problem.
//! - `read` parses XPPAUT's format and fills a `Builder`. Any other source of equations would
//!   stand beside it, for nothing below knows the format.
//! - `equations` is a compiled model as the solvers see it, and `lanes` is several in lockstep.
//! - `compile` has the `Builder`, which keeps all formulas as one graph and makes programs of it.
//! - `machine` runs the programs, and finds the times at which they jump.
//!
//! `tableau` reads Butcher arrays. Both readers share `load`, `text`, `error` and `limits`.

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
