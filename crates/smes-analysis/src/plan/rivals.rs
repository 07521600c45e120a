//! Searches each kind of scheme that is allowed, and finds what plain steps would cost at the same error.

use smes_core::{ExplicitTableau, Scheme, SchemeKind};

use super::request::Request;
use super::search::{Choice, Measure, Search, Subject};
use crate::Error;

pub(super) struct Rivals {
    /// Of plain steps no longer than Δ. Unless they are cheaper, it is a bound from below.
    pub plain_cost: f64,
    pub plain_is_cheaper: bool,
}

/// The cheapest scheme for the request, and its rivals.
pub(super) fn search<M: ExplicitTableau>(
    request: &Request<M>,
    subject: Subject<'_>,
    measure: Measure<'_, M>,
) -> Result<(Choice<M>, Rivals), Error> {
    let mut search =
        |request: &Request<M>, ceiling| Search::new(request, subject, measure).run(ceiling);
    let mut chosen = search(request, f64::INFINITY);
    if request.kind.is_none() && !request.demands_damping() {
        let ceiling = chosen.as_ref().map_or(f64::INFINITY, Choice::cost);
        let aimed = search(&request.for_kind(SchemeKind::Multirate), ceiling);
        // A scheme whose error is known is not given up for one that was too long to try.
        let is_tried = |choice: &Choice<M>| choice.trial.until.is_infinite();
        if aimed.as_ref().is_ok_and(|aimed| is_tried(aimed) || !chosen.as_ref().is_ok_and(is_tried))
        {
            chosen = aimed;
        }
    }
    let choice = chosen?;

    let (scheme, cost) = (&choice.scheme, choice.cost());
    let stable_step = request.plain_step(subject.spectrum.eigenvalues(), scheme.step());
    let stable_cost = scheme.method().butcher().stages() as f64 / stable_step;
    // Steps at the edge of stability are not accurate, so they are tried before they are praised.
    let plain_cost = match scheme.kind() {
        SchemeKind::Plain => Some(stable_cost.max(choice.trial.cost)),
        _ if stable_cost >= cost => None,
        _ => search(&Request { step: None, ..request.for_kind(SchemeKind::Plain) }, cost)
            .ok()
            .map(|it| it.cost()),
    };
    let rivals = Rivals {
        plain_is_cheaper: plain_cost.is_some(),
        plain_cost: plain_cost.unwrap_or(stable_cost.max(cost)),
    };
    Ok((choice, rivals))
}
