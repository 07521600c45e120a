//! Lends a run's state and system to the follower of its sensitivities.

use super::list::EventList;
use crate::sensitivity::{Differentiable, Follower};
use crate::state::{State, scalar, value};

/// Lets `work` change the sensitivities in `x`. `None` if the problem has none.
pub(crate) fn follow<X: State, S, R>(
    follower: Option<&mut Follower>,
    (events, system): (&impl EventList<X, S>, &mut S),
    x: &mut X,
    work: impl FnOnce(&mut Follower, &mut dyn Differentiable) -> R,
) -> Option<R> {
    let (follower, lens) = follower.zip(events.lens())?;
    follower.state().clear();
    follower.state().extend(x.components().iter().map(|&x| value(x)));
    let result = work(follower, lens(system));
    x.components_mut().iter_mut().zip(follower.state()).for_each(|(x, new)| *x = scalar(*new));
    Some(result)
}
