//! Checks a fixed-step scheme against a model's spectrum before it runs.

use smes::analysis::{Error, Planner, Spectrum, Stability, Verdict};
use smes::model::Model;
use smes::{Output, Scheme as _, SchemeKind};

use crate::solver::{Fixed, Solver};
use crate::study::Study;

/// The check follows a trajectory for this many evaluations, so that it stays quick and small.
const BUDGET: u64 = 200_000;

/// What a check found, and what it cost.
#[derive(Debug, Default)]
pub struct Check {
    /// `None` if the scheme is stable, or if there is no telling.
    pub instability: Option<Instability>,
    /// Its calls of F.
    pub evaluations: u64,
}

/// A scheme that is unstable on a model.
#[derive(Debug)]
pub struct Instability {
    /// The scheme and the verdict on it, in words.
    pub finding: String,
    /// One like it that is stable, or why none is.
    pub advice: Result<Fixed, Error>,
}

impl Study {
    /// The eigenvalues along as much of a variant's trajectory as automatic steps cover within a budget, and
    /// the evaluations that took.
    pub fn spectrum(&self, model: &Model) -> (Result<Spectrum, Error>, u64) {
        // Sensitivities add nothing to the spectrum.
        let model = model.clone().with_sensitivities([""; 0]).unwrap_or_else(|_| model.clone());
        let (mut study, states) = (self.clone(), model.states().len());
        study.options.atol_for.retain(|named| named.0 < states);
        study.options.non_negative.retain(|&state| state < states);
        // If there is no steady state to start from, the run will say so.
        let (first, mut evaluations) =
            study.problem_of_run(&model).unwrap_or_else(|_| (model.problem(), 0));
        let (x, start) = (first.initial_state().clone(), *self.span().start());
        let from_x = |study: &Self| smes_core::with_initial(study.problem(&model), x.clone());
        (study.options.solver, study.options.max_evaluations) = (Solver::default(), Some(BUDGET));
        let mut problem = from_x(&study).output(Output::End);
        if let Some(ended) = study.run(&mut problem, &mut ()).ok().filter(|it| it.error.is_some()) {
            let span = start..=start + 0.9 * (ended.solution.end_time() - start);
            study
                .options
                .breakpoints
                .retain(|time| (time - start).abs() <= (span.end() - start).abs());
            study.options.span = Some(span);
            evaluations += problem.system().evaluations();
            problem = from_x(&study);
        }
        let spectrum =
            Spectrum::along(&mut problem).or_else(|_| Spectrum::at(&mut problem, start, &x));
        (spectrum, evaluations + problem.system().evaluations())
    }

    /// Judges the study's scheme on these variants of its model. Automatic steps need no check.
    pub fn check(&self, variants: &mut dyn Iterator<Item = Model>) -> Check {
        let Some(scheme) = self.options.solver.fixed() else { return Check::default() };
        let (spectra, evaluations): (Vec<_>, Vec<_>) =
            variants.map(|it| self.spectrum(&it)).unzip();
        let spectrum = spectra.into_iter().flatten().reduce(|all, next| all.union(&next));
        let instability = spectrum.filter(|_| !self.stop.is_requested()).and_then(|spectrum| {
            let verdict = Stability::of(scheme).verdict(spectrum.eigenvalues()).ok()?;
            (!verdict.is_stable()).then(|| instability(scheme, &spectrum, &verdict))
        });
        Check { instability, evaluations: evaluations.iter().sum() }
    }
}

fn instability(scheme: &Fixed, spectrum: &Spectrum, verdict: &Verdict) -> Instability {
    let mut planner = Planner::new(scheme.method().clone());
    if scheme.kind() == SchemeKind::Multirate {
        planner = planner.kind(SchemeKind::Multirate);
    }
    // The user chose the step, so only its stability is in question.
    let with_its_step = planner.clone().step(scheme.step()).error(f64::MAX).for_spectrum(spectrum);
    let plan = with_its_step.or_else(|_| planner.for_spectrum(spectrum));
    Instability {
        finding: format!("on this model {scheme} is {verdict}"),
        advice: plan.map(|plan| plan.scheme()),
    }
}
