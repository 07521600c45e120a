//! Many members of one family of systems, on SIMD lanes and threads.

mod attempt;
mod batch;
mod controlled;
mod dual;
mod extremes;
mod factors;
mod family;
mod family_lanes;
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

pub use controlled::{Controlled, suits_controlled_lanes};
pub use dual::Dual;
pub use factors::Pattern;
pub use family::{End, Family, Member};
pub use instructions::vectorized;
pub use lanes::{Lanes, Real};
pub use members::Ensemble;
pub use problems::{output_times, solve_in_lanes};
pub use rosenbrock::{LANES, LaneSystem, Row};
pub use sensitive::{By, Sensitive};
pub use sensitivities::Sensitivities;
pub use trajectories::Trajectories;
