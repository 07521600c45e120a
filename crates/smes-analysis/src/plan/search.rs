//! Chooses the macro step Δ.

use smes_core::{AnyScheme, ExplicitTableau};

use super::design::cost;
use super::request::Request;
use crate::verdict::Short;
use crate::{Complex, Error, Spectrum};

/// Δ is halved this often at most: down to 1e-15 of the longest.
const HALVINGS: i32 = 50;

/// Even without a gap, a mode is fast if the longest step would span this many of its radians.
const FAST: f64 = 1e4;

/// A scheme's error; `None` where it cannot be measured.
pub(super) type Measure<'m, M> =
    &'m mut dyn FnMut(&AnyScheme<M>) -> Result<Option<f64>, smes_core::Error>;

pub(super) struct Choice<M> {
    pub scheme: AnyScheme<M>,
    pub error: Option<f64>,
}

/// What stood in the way of the macro steps tried so far.
#[derive(Default)]
struct Obstacles {
    growing: Option<Complex>,
    failure: Option<smes_core::Error>,
    least_error: Option<f64>,
}

pub(super) struct Search<'s, M> {
    request: &'s Request<M>,
    spectrum: &'s Spectrum,
    measure: Measure<'s, M>,
    /// A sample period, which Δ must divide.
    period: Option<f64>,
    best: Option<Choice<M>>,
    obstacles: Obstacles,
}

impl<'s, M: ExplicitTableau> Search<'s, M> {
    pub fn new(
        request: &'s Request<M>,
        spectrum: &'s Spectrum,
        period: Option<f64>,
        measure: Measure<'s, M>,
    ) -> Self {
        Self { request, spectrum, measure, period, best: None, obstacles: Obstacles::default() }
    }

    /// The cheapest scheme with a macro step of at most `longest`, or with the given one.
    pub fn run(mut self, longest: f64) -> Result<Choice<M>, Error> {
        match self.request.step {
            Some(step) => drop(self.try_step(step)),
            None => {
                self.halve_and_refine(self.period.map_or(longest, |period| period.min(longest)))
            }
        }
        // Resolving a fast mode that does not decay is no plan; automatic steps do that better.
        let is_fast =
            |value: &Complex| self.spectrum.fast().contains(value) || value.norm() * longest > FAST;
        match (
            self.obstacles.growing.filter(|value| self.best.is_none() || is_fast(value)),
            self.best.take(),
        ) {
            (Some(eigenvalue), None) if self.obstacles.least_error.is_none() => {
                Err(Error::FastModeDoesNotDecay { eigenvalue })
            }
            (Some(eigenvalue), Some(_)) if !self.request.allows_only_plain() => {
                Err(Error::FastModeDoesNotDecay { eigenvalue })
            }
            (_, Some(choice)) => Ok(choice),
            (_, None) => Err(Error::NoPlan { reason: self.reason() }),
        }
    }

    /// A shorter step can be cheaper, if it turns a middling mode into a slow one. So halving goes
    /// on until even plain steps would cost more.
    fn halve_and_refine(&mut self, longest: f64) {
        let stages = self.request.method.butcher().stages() as f64;
        for step in (0..HALVINGS).map(|halvings| longest / 2_f64.powi(halvings)) {
            if self.best.as_ref().is_some_and(|best| cost(&best.scheme) <= stages / (2.0 * step)) {
                break;
            }
            if self.try_step(self.tidy(step)) && step < longest {
                let (mut good, mut bad) = (step, 2.0 * step);
                for _ in 0..3 {
                    let middle = (good * bad).sqrt();
                    *(if self.try_step(self.tidy(middle)) { &mut good } else { &mut bad }) = middle;
                }
            }
        }
        let plain = 0.85 * self.request.plain_step(self.spectrum.eigenvalues(), longest);
        self.try_step(self.tidy(plain));
    }

    /// The next shorter step that divides the sample period, or has two digits.
    fn tidy(&self, step: f64) -> f64 {
        if let Some(period) = self.period {
            return period / (period / step - 1e-9).ceil();
        }
        let exponent = (step.log10().floor() as i32).saturating_sub(1);
        format!("{}e{exponent}", (step / 10_f64.powi(exponent) + 1e-9).floor())
            .parse()
            .unwrap_or(step)
    }

    /// True if this step gives the best scheme so far.
    fn try_step(&mut self, step: f64) -> bool {
        let request = self.request;
        let cover = request.cover(self.spectrum.eigenvalues(), step);
        self.obstacles.growing = self.obstacles.growing.or(cover.as_ref().err().copied());
        let is_cheaper = |scheme: &AnyScheme<M>| {
            self.best.as_ref().is_none_or(|best| cost(scheme) < cost(&best.scheme))
        };
        let Some(scheme) =
            cover.ok().and_then(|cover| request.design(&cover, step)).filter(is_cheaper)
        else {
            return false;
        };
        match (self.measure)(&scheme) {
            Err(failure) => self.obstacles.failure = Some(failure),
            Ok(Some(error)) if error > request.error && request.step.is_none() => {
                self.obstacles.least_error =
                    Some(self.obstacles.least_error.map_or(error, |least| least.min(error)));
            }
            // Where longer steps missed the error, nothing speaks for a scheme that cannot be tried.
            Ok(None) if self.obstacles.least_error.is_some() => {}
            Ok(error) => {
                self.best = Some(Choice { scheme, error });
                return true;
            }
        }
        false
    }

    fn reason(&self) -> String {
        match (self.obstacles.least_error, &self.obstacles.failure, self.spectrum.gap()) {
            (Some(error), ..) => format!(
                "the least error reached is {}; ask for less, take a higher order, or use automatic steps",
                Short(error)
            ),
            (_, Some(failure), _) => {
                format!("the factor is below 1, but a trial run failed: {failure}")
            }
            (.., None) => format!(
                "the spectrum ({}) leaves no room for a large step; use plain or automatic steps",
                self.spectrum
            ),
            (.., Some(_)) => format!(
                "with the parameters given, the steps are not stable on the spectrum ({}), or do not \
                 reach the contraction; give fewer of them, or use automatic steps",
                self.spectrum
            ),
        }
    }
}
