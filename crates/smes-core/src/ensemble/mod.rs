//! Many members of one family of systems, on SIMD lanes and threads.

mod batch;
mod extremes;
mod family;
mod instructions;
mod lanes;
mod lockstep;
mod members;
mod problems;
mod solve;

pub use family::{End, Family, Member};
pub use lanes::{Lanes, Real};
pub use members::Ensemble;
pub use problems::solve_in_lanes;
