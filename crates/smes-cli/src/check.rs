//! Checks a fixed-step scheme against a model's spectrum before it runs.

use smes::analysis::{Planner, Spectrum, Stability};
use smes::model::ModelProblem;
use smes::{Output, Scheme as _, SchemeKind};

use crate::arguments;
use crate::exit::tell;
use crate::scheme::Fixed;

/// The check follows a trajectory for this many evaluations, so that it stays quick and small.
const BUDGET: u64 = 200_000;

/// The eigenvalues along as much of the trajectory as automatic steps cover within the budget, and
/// the evaluations that took.
pub fn spectrum(problem: ModelProblem) -> (Result<Spectrum, smes::analysis::Error>, u64) {
    let mut problem = problem.output(Output::End).max_evaluations(BUDGET);
    let (x, start) =
        (problem.initial_state().clone(), *smes_core::settings_of(&problem).span().start());
    if let Err(failure) = problem.solve() {
        problem = problem.span(start..=start + 0.9 * (failure.solution().end_time() - start));
    }
    let spectrum = Spectrum::along(&mut problem).or_else(|_| Spectrum::at(&mut problem, start, &x));
    (spectrum, problem.system().evaluations())
}

/// Warns if the scheme is unstable on any of the problems. Returns the evaluations that took.
pub fn warn_if_unstable(
    scheme: &Fixed,
    flags: &arguments::Scheme,
    problems: impl Iterator<Item = ModelProblem>,
) -> u64 {
    let (spectra, evaluations): (Vec<_>, Vec<_>) = problems.map(spectrum).unzip();
    if let Some(spectrum) = spectra.into_iter().flatten().reduce(|all, next| all.union(&next))
        && let Ok(verdict) = Stability::of(scheme).verdict(spectrum.eigenvalues())
        && !verdict.is_stable()
    {
        let mut planner = Planner::new(scheme.method().clone());
        if scheme.kind() == SchemeKind::Multirate {
            planner = planner.kind(SchemeKind::Multirate);
        }
        let advice = match planner
            .clone()
            .step(scheme.step())
            .for_spectrum(&spectrum)
            .or_else(|_| planner.for_spectrum(&spectrum))
        {
            Ok(plan) => format!("these parameters are stable: {}", flags.flags(&plan.scheme())),
            Err(error) => error.to_string(),
        };
        tell(format_args!("warning: on this model {scheme} is {verdict}\n  {advice}"));
    }
    evaluations.iter().sum()
}
