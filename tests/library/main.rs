//! The library, as a program sees it. One binary, so that the solvers compile once.

mod analysis;
mod automatic;
mod events;
mod plans;
mod plots;
mod random_systems;
mod runs;
mod schemes;
mod stability_properties;
mod support;
mod tableaus;
