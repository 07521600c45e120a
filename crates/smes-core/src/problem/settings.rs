//! A problem's options, and their checks.

use alloc::vec::Vec;

use crate::error::Error;
use crate::output::Output;
use crate::state::{State, first_not_finite, rounding, value};

/// The default of both tolerances.
const TOLERANCE: f64 = 1e-6;

/// A tolerance must span this many roundings: below that, rounding decides the error estimate.
const LEAST_ROUNDINGS: f64 = 4.0;

/// A period may divide the span into at most this many parts, which `f64` still tells apart.
const MOST_PERIODS: f64 = 1e15;

#[derive(Debug, Clone)]
pub struct Settings {
    pub start: f64,
    pub end: f64,
    pub rtol: f64,
    pub atol: f64,
    pub atol_each: Option<Vec<f64>>,
    pub first_step: Option<f64>,
    pub max_step: Option<f64>,
    pub max_evaluations: u64,
    pub output: Output,
    pub breakpoints: Vec<f64>,
    pub breakpoint_period: Option<f64>,
    pub sample_period: Option<f64>,
    /// For an input without a period of its own, while a plan is made for a given step.
    pub default_sample_period: Option<f64>,
    pub non_negative: Vec<usize>,
    /// What a constructor refused. It is reported by the run, so that building never fails.
    pub refusal: Option<Error>,
}

impl Settings {
    #[inline]
    pub fn new(start: f64, end: f64) -> Self {
        Self {
            start,
            end,
            rtol: TOLERANCE,
            atol: TOLERANCE,
            atol_each: None,
            first_step: None,
            max_step: None,
            max_evaluations: u64::MAX,
            output: Output::Steps,
            breakpoints: Vec::new(),
            breakpoint_period: None,
            sample_period: None,
            default_sample_period: None,
            non_negative: Vec::new(),
            refusal: None,
        }
    }

    /// 1 for a span that runs forward, −1 for one that runs backward.
    #[inline]
    pub fn direction(&self) -> f64 {
        if self.end < self.start { -1.0 } else { 1.0 }
    }

    #[inline]
    pub fn length(&self) -> f64 {
        (self.end - self.start).abs()
    }

    #[inline]
    pub fn atol_of(&self, component: usize) -> f64 {
        self.atol_each.as_ref().map_or(self.atol, |each| each[component])
    }

    /// The size at which a component's two tolerances meet, within reason if rtol is 0.
    #[inline]
    pub fn typical_size(&self, component: usize) -> f64 {
        let atol = self.atol_of(component);
        (atol / self.rtol).min((1e6 * atol).max(1.0))
    }

    /// Scales both tolerances down until rtol is at most `tolerance`, as far as rounding allows.
    pub fn tighten<X: State>(&mut self, tolerance: f64) {
        let factor = (tolerance.max(1e3 * rounding::<X::Scalar>()) / self.rtol).min(1.0);
        (self.rtol, self.atol) = (factor * self.rtol, factor * self.atol);
        self.atol_each.iter_mut().flatten().for_each(|atol| *atol *= factor);
    }

    pub fn check<X: State>(&self, initial: &X) -> Result<(), Error> {
        self.refusal.clone().map_or(Ok(()), Err)?;
        self.check_state(initial)?;
        self.check_times()?;
        self.check_tolerances(initial.components().len(), rounding::<X::Scalar>())
    }

    /// Refuses a step or a period that the span cannot be divided by.
    pub fn check_period(&self, name: &'static str, period: f64) -> Result<(), Error> {
        Error::check_positive(name, period)?;
        let remedy = "that is too short for the span; give at least 1e-15 of its length";
        Error::check(self.length() / period <= MOST_PERIODS, name, period, remedy)
    }

    fn check_state<X: State>(&self, initial: &X) -> Result<(), Error> {
        let x = initial.components();
        Error::check(!x.is_empty(), "the state's length", 0.0, "give at least one component")?;
        if let Some((component, value)) = first_not_finite(initial) {
            return Err(Error::InitialState { component, value });
        }
        for &component in &self.non_negative {
            let remedy = "give an index below the state's length";
            Error::check(
                component < x.len(),
                "a non-negative component",
                component as f64,
                remedy,
            )?;
            if value(x[component]) < 0.0 {
                return Err(Error::InitialState { component, value: value(x[component]) });
            }
        }
        Ok(())
    }

    fn check_times(&self) -> Result<(), Error> {
        let finite =
            |name, time: f64| Error::check(time.is_finite(), name, time, "give a finite one");
        finite("the start time", self.start)?;
        finite("the end time", self.end)?;
        finite("the span's length", self.length())?;

        let span = self.start.min(self.end)..=self.start.max(self.end);
        let inside = |name, times: &[f64]| {
            let remedy = "give times inside the span";
            times.iter().try_for_each(|time| Error::check(span.contains(time), name, *time, remedy))
        };
        inside("a breakpoint", &self.breakpoints)?;
        match &self.output {
            Output::At(times) => inside("an output time", times)?,
            Output::Every(period) => self.check_period("the output period", *period)?,
            _ => {}
        }
        let periods = [
            ("the breakpoint period", self.breakpoint_period),
            ("the sample period", self.sample_period),
            ("the maximum step", self.max_step.filter(|&step| step != f64::INFINITY)),
        ];
        for (name, period) in periods {
            period.map_or(Ok(()), |period| self.check_period(name, period))?;
        }
        self.first_step.map_or(Ok(()), |step| Error::check_positive("the first step", step))
    }

    fn check_tolerances(&self, states: usize, rounding: f64) -> Result<(), Error> {
        let usable = self.rtol == 0.0 || (LEAST_ROUNDINGS * rounding..1.0).contains(&self.rtol);
        let remedy = "give 0, or from 1e-15 (5e-7 for f32 states) to below 1";
        Error::check(usable, "rtol", self.rtol, remedy)?;

        let atols = self.atol_each.as_deref().unwrap_or(core::slice::from_ref(&self.atol));
        let fits = self.atol_each.is_none() || atols.len() == states;
        let remedy = "give one for each state";
        Error::check(fits, "the number of absolute tolerances", atols.len() as f64, remedy)?;
        atols.iter().try_for_each(|&atol| {
            let usable = atol.is_finite() && (atol > 0.0 || atol == 0.0 && self.rtol > 0.0);
            let remedy = "give a finite number above 0, or 0 beside an rtol above 0";
            Error::check(usable, "atol", atol, remedy)
        })
    }

    /// The first component declared non-negative that is below −atol.
    #[inline]
    pub fn first_negative<X: State>(&self, x: &X) -> Option<(usize, f64)> {
        let mut values = self.non_negative.iter().map(|&i| (i, value(x.components()[i])));
        values.find(|&(component, value)| value < -self.atol_of(component))
    }
}

/// Raises the given components to 0 where they are below it. True if that changed any.
#[inline]
pub(crate) fn raise_to_zero<X: State>(x: &mut X, components: &[usize]) -> bool {
    let mut changed = false;
    for &component in components {
        let x = &mut x.components_mut()[component];
        if value(*x) < 0.0 {
            (*x, changed) = (num_traits::zero(), true);
        }
    }
    changed
}
