//! The problems. Every solver gets the same F; the peers get its Jacobian too.

mod bodies;
mod brusselator;
mod case;
mod heat;
mod oscillators;
mod pollu;
mod small;
#[cfg(test)]
mod tests;

pub use bodies::{BODIES, Bodies};
pub use brusselator::{Brusselator, Brusselator2d};
pub use case::{Case, Equations, Structure};
pub use heat::Heat;
pub use oscillators::Oscillators;
pub use pollu::Pollu;
pub use small::{
    Actuator, Cubic, Hires, Kaps, MichaelisMenten, Oregonator, Robertson, VanDerPol,
    adaptive_control,
};

/// The names of the problems with a few states that the geometric mean is taken over.
pub const SMALL: [&str; 8] = [
    "adaptive_control",
    "kaps",
    "cubic",
    "michaelis_menten",
    "van_der_pol",
    "robertson",
    "actuator",
    "hires",
];

/// The names of further problems with a few states, from chemistry.
pub const KINETICS: [&str; 2] = ["pollu", "orego"];

/// The names of those with many states, or many members.
pub const LARGE: [&str; 9] = [
    "oscillators",
    "oscillators_5000",
    "heat",
    "bruss",
    "bruss_2d",
    "bodies",
    "bodies_spread",
    "ensemble",
    "ensemble_spread",
];
