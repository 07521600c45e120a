//! The library, as a program sees it. One binary, so that the solvers compile once.

mod analysis;
mod automatic;
mod ensembles;
mod events;
mod model_format;
mod model_switches;
mod plans;
mod plots;
mod random_systems;
mod runs;
mod schemes;
mod stability_properties;
mod support;
mod tableaus;
