//! The library, as a program sees it. One binary, so that the solvers compile once.

mod analysis;
mod automatic;
mod between_steps;
mod crossings;
mod ensembles;
mod events;
mod extreme_numbers;
mod guards;
mod implicit;
mod model_format;
mod model_switches;
mod multirate;
mod plan_promises;
mod plans;
mod plots;
mod random_systems;
mod regions;
mod runs;
mod schemes;
mod sensitivities;
mod small_states;
mod split;
mod stability_properties;
mod stepping;
mod support;
mod tableaus;
