//! Events: zero crossings that are recorded, stop the run, or change it.
//!
//! `list` and `closures` hold the events. `watcher` finds their crossings in each step, with `locate`
//! and `side`, among those that the `agenda` has woken, and `fire` runs their actions. `declared` has the events of a closure's switches.

mod agenda;
mod closures;
mod context;
mod declared;
mod fire;
mod list;
mod locate;
mod pile_up;
mod side;
mod watcher;

pub use closures::{Events, MaybeEvents, boxed_events, with_event_list};
pub(crate) use context::EventContext;
pub use declared::Switched;
pub(crate) use fire::{Fired, Firing};
pub use list::{Crossing, Effect, EventList, Outputs, Times};
pub(crate) use watcher::Watcher;
