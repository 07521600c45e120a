//! The library, as a program sees it. One binary, so that the solvers compile once.

mod automatic;
mod events;
mod random_systems;
mod runs;
mod schemes;
mod support;
mod tableaus;
