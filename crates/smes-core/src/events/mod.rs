//! Events: zero crossings that are recorded, stop the run, or change it.

mod closures;
mod fire;
mod follow;
mod list;
mod locate;
mod pile_up;
mod scene;
mod side;
mod watcher;

pub use closures::{Events, MaybeEvents, boxed_events, with_event_list};
pub(crate) use fire::Fired;
pub(crate) use follow::follow;
pub use list::{Crossing, Effect, EventList};
pub(crate) use scene::Scene;
pub(crate) use watcher::Watcher;
