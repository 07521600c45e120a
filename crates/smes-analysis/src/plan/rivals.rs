//! What the other kinds of scheme would cost, at the same error.

use smes_core::{ExplicitTableau, Scheme, SchemeKind};

use super::design::cost;
use super::request::Request;
use super::search::{Choice, Measure, Search, Subject};
use crate::Error;

/// A multirate scheme is worth a note below this share of a plan's cost.
const WORTH_A_NOTE: f64 = 0.5;

pub(super) struct Rivals {
    /// Of plain steps no longer than Δ. Unless they are cheaper, it is a bound from below.
    pub plain_cost: f64,
    pub plain_is_cheaper: bool,
    pub multirate_is_cheaper: bool,
}

/// The cheapest scheme for the request, and its rivals.
pub(super) fn search<M: ExplicitTableau>(
    request: &Request<M>,
    subject: Subject<'_>,
    measure: Measure<'_, M>,
) -> Result<(Choice<M>, Rivals), Error> {
    let chosen = Search::new(request, subject, measure).run(f64::INFINITY);
    let mut cost_of = |request: &Request<M>, subject, ceiling| {
        let choice = Search::new(request, subject, measure).run(ceiling).ok()?;
        (choice.trial.error <= request.error).then(|| cost(&choice.scheme))
    };
    let is_open = request.kind.is_none() && !request.demands_damping();
    let multirate = request.for_kind(SchemeKind::Multirate);
    let choice = chosen.map_err(|error| match error {
        Error::NoPlan { reason }
            if is_open && cost_of(&multirate, subject, f64::INFINITY).is_some() =>
        {
            Error::NoPlan {
                reason: format!("{reason}. A multirate scheme works: {ASK_FOR_MULTIRATE}"),
            }
        }
        error => error,
    })?;

    let (scheme, error) = (&choice.scheme, request.error.max(choice.trial.error));
    let stable_step = request.plain_step(subject.spectrum.eigenvalues(), scheme.step());
    let stable_cost = scheme.method().butcher().stages() as f64 / stable_step;
    // Steps at the edge of stability are not accurate, so they are tried before they are praised.
    let plain_cost = match scheme.kind() {
        SchemeKind::Plain => Some(stable_cost),
        _ if stable_cost >= cost(scheme) => None,
        _ => {
            let plain = Request { step: None, error, ..request.for_kind(SchemeKind::Plain) };
            cost_of(&plain, subject, cost(scheme))
        }
    };
    let multirate_is_cheaper = is_open
        && cost_of(&Request { error, ..multirate }, subject, WORTH_A_NOTE * cost(scheme)).is_some();
    let rivals = Rivals {
        plain_is_cheaper: plain_cost.is_some(),
        plain_cost: plain_cost.unwrap_or(stable_cost.max(cost(scheme))),
        multirate_is_cheaper,
    };
    Ok((choice, rivals))
}

pub(super) const ASK_FOR_MULTIRATE: &str =
    "ask for it with --scheme multirate, or Planner::kind(SchemeKind::Multirate)";
