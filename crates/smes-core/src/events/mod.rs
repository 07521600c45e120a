//! Events: zero crossings that are recorded, stop the run, or change it; and the switches inside F.
//!
//! `list` and `closures` hold the events. `watcher` finds their crossings in each step, with `locate`
//! and `side`, and `fire` runs their actions. `switch` and `probe` let a run ask a system where its
//! switches stand, and hold them on a chosen side.

mod closures;
mod context;
mod fire;
mod list;
mod locate;
mod pile_up;
mod probe;
mod side;
mod switch;
mod watcher;

pub use closures::{Events, MaybeEvents, boxed_events, with_event_list};
pub(crate) use context::EventContext;
pub(crate) use fire::{Fired, Firing};
pub use list::{Crossing, Effect, EventList, Outputs};
pub use probe::{Differentiable, Direction, Lens, Probe};
pub(crate) use switch::Switch;
pub use switch::{SwitchKind, Switchboard};
pub(crate) use watcher::Watcher;
