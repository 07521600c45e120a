//! A model's events, as a run asks for them.

use std::ops::RangeInclusive;
use std::sync::Arc;

use smes_core::{
    Crossing, Effect, EventList, Events, Lens, MaybeEvents, Outputs, Problem, Times, boxed_events,
    with_blocks, with_event_list, with_mass,
};

use super::system::Equations;
use crate::compiled::Compiled;
use crate::graph::Role;

/// The events of a [`Model::problem`](crate::Model::problem): the file's `global`s
/// in their order, and then the switches that are located like events.
#[derive(Debug, Clone)]
pub struct Globals {
    /// For each `global`, how it fires; `None` if it does so only at the start.
    crossings: Arc<[Option<Crossing>]>,
    switches: usize,
    has_sensitivities: bool,
    has_outputs: bool,
}

impl Equations {
    /// Their problem from an `initial` state. The sensitivities are by values of these `sizes`.
    pub(crate) fn into_problem(
        self,
        (initial, sizes): (Vec<f64>, Vec<f64>),
        span: RangeInclusive<f64>,
        events: Globals,
    ) -> Problem<Vec<f64>, Self, Globals> {
        let compiled = self.compiled.clone();
        let mut problem = with_event_list(Problem::from_system(initial, span, self), events);
        if !sizes.is_empty() {
            problem = with_blocks(problem, sizes);
        }
        with_mass(problem, compiled.mass.clone())
            .quasi_steady(compiled.formulas.states_with(Role::QuasiSteady))
    }
}

impl Globals {
    pub(super) fn none() -> Self {
        Self {
            crossings: Arc::default(),
            switches: 0,
            has_sensitivities: false,
            has_outputs: false,
        }
    }

    pub(crate) fn new(compiled: &Compiled) -> Self {
        Self {
            crossings: compiled.formulas.events.iter().map(|event| event.crossing).collect(),
            switches: compiled.timing.watched.len(),
            has_sensitivities: compiled.sensitivities.is_some(),
            has_outputs: compiled.has_delicate_outputs
                || !compiled.delicate.listing.results.is_empty(),
        }
    }
}

impl EventList<Vec<f64>, Equations> for Globals {
    fn event_count(&self) -> usize {
        self.crossings.len() + self.switches
    }

    fn event_kind(&self, event: usize) -> (Crossing, Effect) {
        match self.crossings.get(event) {
            Some(crossing) => (crossing.unwrap_or(Crossing::Either), Effect::Change),
            None => (Crossing::Either, Effect::Switch),
        }
    }

    fn event_value(
        &mut self,
        event: usize,
        t: f64,
        x: &Vec<f64>,
        equations: &mut Equations,
    ) -> f64 {
        match self.crossings.get(event) {
            Some(Some(_)) => equations.condition(event, t, x),
            Some(None) => 1.0,
            None => equations.switch(event - self.crossings.len(), t, x),
        }
    }

    fn event_action(&mut self, event: usize, t: f64, x: &mut Vec<f64>, equations: &mut Equations) {
        equations.fire(event, (t, &[]), x);
    }

    fn can_act_again(&self, _: usize) -> bool {
        true
    }

    fn outputs(&self) -> Option<Outputs<Vec<f64>, Equations>> {
        self.has_outputs.then_some(|equations, t, x, values| equations.read_outputs(t, x, values))
    }

    fn times(&self) -> Option<Times<Equations>> {
        Some(Equations::time_of)
    }

    fn lens(&self) -> Option<Lens<Equations>> {
        self.has_sensitivities.then_some(|equations| equations)
    }
}

impl<'a> MaybeEvents<'a, Vec<f64>, Equations> for Globals {
    fn into_events(self) -> Events<'a, Vec<f64>, Equations> {
        boxed_events(self)
    }
}
