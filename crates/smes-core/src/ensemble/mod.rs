//! Many members of one family of systems, on SIMD lanes and threads.

mod batch;
mod controlled;
mod dual;
mod extremes;
mod family;
mod instructions;
mod lanes;
mod lockstep;
mod members;
mod problems;
mod rosenbrock;
mod sampler;
mod sensitive;
mod sensitivities;
mod shape;
mod solve;
mod trajectories;

pub use dual::Dual;
pub use family::{End, Family, Member};
pub use lanes::{Lanes, Real};
pub use members::Ensemble;
pub use problems::solve_in_lanes;
pub use sensitive::{By, Sensitive};
pub use sensitivities::Sensitivities;
pub use trajectories::Trajectories;
