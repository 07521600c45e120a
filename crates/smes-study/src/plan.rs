//! Chooses a fixed-step scheme.

use std::ops::RangeInclusive;

use smes::analysis::{Complex, Error, Plan, Planner, Progress};
use smes::model::Model;
use smes::{SchemeKind, Tableau, Target};

use crate::study::Study;

/// What is fixed and what is asked of a plan. The names are those of [`Planner`]'s methods.
#[derive(Debug, Clone, Default)]
#[expect(missing_docs, reason = "see Planner")]
pub struct Demands {
    pub kind: Option<SchemeKind>,
    pub step: Option<f64>,
    pub epsilon: Option<f64>,
    pub small_step: Option<f64>,
    pub small_steps: Option<usize>,
    pub targets: Vec<Target>,
    pub error: Option<f64>,
    pub contraction: Option<f64>,
    pub margin: Option<f64>,
    pub ticks_only: bool,
}

impl Demands {
    /// A planner that keeps to them.
    pub fn planner(&self, method: Tableau) -> Planner<Tableau> {
        let mut planner = self.kind.into_iter().fold(Planner::new(method), Planner::kind);
        planner = self.step.into_iter().fold(planner, Planner::step);
        planner = self.epsilon.into_iter().fold(planner, Planner::epsilon);
        planner = self.small_step.into_iter().fold(planner, Planner::small_step);
        planner = self.small_steps.into_iter().fold(planner, Planner::small_steps);
        planner = self.error.into_iter().fold(planner, Planner::error);
        planner = self.contraction.into_iter().fold(planner, Planner::contraction);
        planner = self.margin.into_iter().fold(planner, Planner::margin);
        if !self.targets.is_empty() {
            planner = planner.targets(self.targets.iter().copied());
        }
        if self.ticks_only { planner.ticks_only() } else { planner }
    }
}

impl Study {
    /// One plan for all these variants of the model. After a stop, what it returns means nothing.
    ///
    /// # Errors
    ///
    /// As [`Planner::for_problems`].
    pub fn plan(
        &self,
        planner: &Planner<Tableau>,
        variants: &[Model],
        progress: &mut dyn FnMut(Progress),
    ) -> Result<Plan<Tableau>, Error> {
        planner.with_progress(
            &mut Vec::from_iter(variants.iter().map(|it| self.problem(it))),
            progress,
        )
    }
}

/// A plan's ranges of rates by their names, each from its least to its greatest.
pub fn rates(plan: &Plan<Tableau>) -> [(&'static str, Option<(f64, f64)>); 4] {
    let moduli = |values: &[Complex]| Some((values.first()?.norm(), values.last()?.norm()));
    [
        ("slow_rates", moduli(plan.spectrum().slow())),
        ("fast_rates", moduli(plan.spectrum().fast())),
        ("tolerated_rates", plan.tolerated_rates().map(RangeInclusive::into_inner)),
        ("stable_rates", plan.stable_rates().map(RangeInclusive::into_inner)),
    ]
}
