//! What a plan is asked to meet: the base method, the fixed parameters and the targets.

use smes_core::{ExplicitTableau, SchemeKind};

use crate::Method;
use crate::error::check_setting;

/// The values behind a [`Planner`](super::Planner)'s setters. What is `None` is left to choose.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Request<M> {
    pub method: M,
    pub order: usize,
    /// The method's real stability interval.
    pub reach: f64,
    pub kind: Option<SchemeKind>,
    pub step: Option<f64>,
    pub epsilon: Option<f64>,
    pub small_step: Option<f64>,
    pub small_steps: Option<usize>,
    pub contraction: f64,
    pub error: f64,
    pub margin: f64,
}

impl<M: ExplicitTableau> Request<M> {
    pub fn new(method: M) -> Self {
        let properties = Method::of(&method);
        Self {
            method,
            order: properties.order(),
            reach: properties.real_stability_interval(),
            kind: None,
            step: None,
            epsilon: None,
            small_step: None,
            small_steps: None,
            contraction: 1e-3,
            error: 1e-3,
            margin: 0.1,
        }
    }

    pub fn given_ratio(&self, step: f64) -> Option<f64> {
        self.epsilon.or(self.small_step.map(|small| small / step))
    }

    pub fn demands_damping(&self) -> bool {
        let gives_damping = self.given_ratio(1.0).is_some() || self.small_steps.is_some();
        self.kind.map_or(gives_damping, |kind| kind != SchemeKind::Plain)
    }

    pub fn allows_only_plain(&self) -> bool {
        self.kind == Some(SchemeKind::Plain)
    }

    pub fn check(&self) -> Result<(), smes_core::Error> {
        let given = [
            ("the step", self.step),
            ("epsilon", self.epsilon),
            ("the small step", self.small_step),
            ("the error", Some(self.error)),
        ];
        for (name, value) in given {
            value.map_or(Ok(()), |value| smes_core::Error::check_positive(name, value))?;
        }
        let is_contraction = self.contraction > 0.0 && self.contraction <= 1.0;
        check_setting(
            is_contraction,
            "the contraction",
            self.contraction,
            "give a number above 0, up to 1",
        )?;
        let remedy = "give a share from 0 to below 1, such as 0.1 for 10 %";
        check_setting((0.0..1.0).contains(&self.margin), "the margin", self.margin, remedy)
    }
}
