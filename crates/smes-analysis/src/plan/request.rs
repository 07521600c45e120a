//! What a plan is asked to meet: the base method, the fixed parameters and the targets.

use smes_core::{ExplicitTableau, SchemeKind, Target, check_setting};

use crate::Method;

/// Unless it is given, the contraction is never weaker than this.
const WEAKEST_CONTRACTION: f64 = 1e-3;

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
    pub targets: Vec<Target>,
    pub contraction: Option<f64>,
    pub error: f64,
    pub margin: f64,
    pub ticks_only: bool,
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
            targets: Vec::new(),
            contraction: None,
            error: 1e-3,
            margin: 0.1,
            ticks_only: false,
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

    /// The contractions to begin with: the first that the small steps can reach. A jump of size 1
    /// leaves an error of about the contraction.
    pub fn first_contractions(&self) -> Vec<f64> {
        match self.contraction {
            Some(given) => vec![given],
            None if self.error < WEAKEST_CONTRACTION => vec![self.error, WEAKEST_CONTRACTION],
            None => vec![WEAKEST_CONTRACTION],
        }
    }

    /// The same demands on another `kind` of scheme, whose small steps are left to choose.
    pub fn for_kind(&self, kind: SchemeKind) -> Self {
        let (kind, targets) = (Some(kind), Vec::new());
        Self { kind, epsilon: None, small_step: None, small_steps: None, targets, ..self.clone() }
    }

    pub fn check(&self) -> Result<(), smes_core::Error> {
        let given = [
            ("the step", self.step),
            ("epsilon", self.epsilon),
            ("the small step", self.small_step),
            ("the error", Some(self.error)),
        ];
        for (name, value) in given {
            value.map_or(Ok(()), |value| smes_core::check_positive(name, value))?;
        }
        let contraction = self.contraction.unwrap_or(1.0);
        let is_contraction = contraction > 0.0 && contraction <= 1.0;
        check_setting(
            is_contraction,
            "the contraction",
            contraction,
            "give a number above 0, up to 1",
        )?;
        self.check_targets()?;
        let remedy = "give a share from 0 to below 1, such as 0.1 for 10 %";
        check_setting((0.0..1.0).contains(&self.margin), "the margin", self.margin, remedy)
    }

    fn check_targets(&self) -> Result<(), smes_core::Error> {
        let (is_aimed, count) = (self.kind == Some(SchemeKind::Multirate), self.targets.len());
        let remedy = "only a multirate scheme has them; leave them out, or leave out the kind";
        check_setting(is_aimed || count == 0, "the number of targets", count as f64, remedy)?;
        let given = [
            ("epsilon", self.epsilon),
            ("the small step", self.small_step),
            ("the number of small steps", self.small_steps.map(|count| count as f64)),
        ];
        for (name, value) in given {
            let remedy = "a multirate scheme's targets set its small steps; leave it out";
            value.map_or(Ok(()), |value| check_setting(!is_aimed, name, value, remedy))?;
        }
        let step = self.step.unwrap_or(1e100);
        let scheme =
            smes_core::Multirate::with_method(&self.method, step, self.targets.iter().copied());
        if count > 0 { scheme.map(drop) } else { Ok(()) }
    }
}
