//! Model and tableau files of the crate `smes`. Depend on that crate, not on this one.
//!
//! A model passes through these modules, each of which uses only those below it:
//!
//! - `model` is a file with the values set on it, and makes the solvers' problem; `names` are its columns.
//! - `read` parses XPPAUT's format and fills a `Builder`. Any other source of equations would
//!   stand beside it, for nothing below knows the format.
//! - `equations` and `globals` are a compiled model as the solvers see it; `lanes` is several in lockstep.
//! - `sensitivities` runs the programs with their derivatives by parameters.
//! - `inputs` tells a run where it must stop or look, so that it steps over no pulse.
//! - `compile` has the `Builder`, which keeps all formulas as one graph and makes programs of it.
//! - `machine` runs and differentiates the programs, and finds the times at which they jump or peak.
//!
//! `tableau` reads Butcher arrays. Both readers share `load`, `text`, `error` and `limits`.

mod compile;
mod equations;
mod error;
mod evaluate;
mod globals;
mod inputs;
#[cfg(feature = "ensemble")]
mod lanes;
mod limits;
mod load;
mod machine;
mod model;
mod names;
mod read;
mod sensitivities;
mod tableau;
mod text;

pub use equations::Equations;
pub use error::{Error, Warning};
pub use globals::Globals;
#[cfg(feature = "ensemble")]
pub use lanes::solve_in_lanes;
pub use machine::Fault;
pub use model::{Model, ModelProblem};
pub use tableau::{parse_tableau, read_tableau};
