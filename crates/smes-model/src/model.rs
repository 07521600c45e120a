//! A model file, with the values set on it.

use std::ops::RangeInclusive;
use std::path::Path;
use std::sync::Arc;

use smes_core::{Events, Output, Problem};

use crate::compile::Compiled;
use crate::equations::Equations;
use crate::error::{Error, Remark, Warning};
use crate::read::{Definitions, Quantity, definitions, translate};
use crate::text::Source;
use crate::{limits, load};

/// The problem that a [`Model`] gives. Its first events are the file's `global`s, in their order.
pub type ModelProblem = Problem<Vec<f64>, Equations, Events<'static, Vec<f64>, Equations>>;

/// A model in XPPAUT's `.ode` format. Names are in lower case. Clones share the compiled formulas.
///
/// ```
/// use smes::model::Model;
///
/// let mut model = Model::parse("par a=1\nx'=-a*x + heav(t-1)\ninit x=1\n@ total=2")?;
/// model.set("a", 2.0)?;
/// let solution = model.problem().solve()?;
/// assert!((solution.end_state()[0] - 0.450648).abs() < 1e-5);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone)]
pub struct Model {
    source: Arc<Source>,
    definitions: Arc<Definitions>,
    compiled: Arc<Compiled>,
    constants: Vec<f64>,
    /// The initial values that were set.
    initial: Vec<Option<f64>>,
}

impl Model {
    /// Reads a file in UTF-8, UTF-16 or Latin-1.
    ///
    /// # Errors
    ///
    /// If it cannot be read, or as [`parse`](Self::parse).
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::from_source(load::file(path.as_ref())?)
    }

    /// Reads a file's contents, as text or as bytes.
    ///
    /// # Errors
    ///
    /// If a line is malformed or out of scope, a name is unknown or defined twice, definitions
    /// form a cycle, or a limit is passed.
    pub fn parse(contents: impl AsRef<[u8]>) -> Result<Self, Error> {
        Self::from_source(load::contents("model", contents.as_ref())?)
    }

    fn from_source(source: Arc<Source>) -> Result<Self, Error> {
        let definitions = definitions(&source.text).map_err(|remark| remark.tie(&source))?;
        let constants: Vec<_> =
            definitions.constants.iter().map(|(_, value)| value.number).collect();
        let compiled =
            translate(&definitions, &constants).map_err(|remark| remark.tie(&source))?.finish();
        let initial = vec![None; definitions.states.len()];
        Ok(Self {
            source,
            definitions: definitions.into(),
            compiled: compiled.into(),
            constants,
            initial,
        })
    }

    /// Sets a parameter, or a state's initial value. Whatever derives from it follows.
    ///
    /// # Errors
    ///
    /// If there is no such name, the value is not finite, or it makes a sum or a shift invalid.
    /// The model is then unchanged.
    pub fn set(&mut self, name: &str, value: f64) -> Result<(), Error> {
        let target = self.definitions.settable(&name.to_ascii_lowercase()).map_err(Error::plain)?;
        if !value.is_finite() {
            return Err(Error::plain(format!("`{name}` is set to {value}; give a finite number")));
        }
        match target {
            Quantity::State(index) => self.initial[index] = Some(value),
            Quantity::Constant(index) | Quantity::Fixed(index) => {
                if self.compiled.is_specialised {
                    let mut constants = self.constants.clone();
                    constants[index] = value;
                    self.compiled = translate(&self.definitions, &constants)
                        .map_err(|remark| remark.tie(&self.source))?
                        .finish()
                        .into();
                }
                self.constants[index] = value;
            }
        }
        Ok(())
    }

    /// The states' names, in the order of their equations.
    pub fn states(&self) -> impl ExactSizeIterator<Item = &str> {
        self.definitions.states.iter().map(|(name, _)| &name[..])
    }

    /// The labels of the `aux` quantities, whose values [`Equations::outputs`] gives.
    pub fn outputs(&self) -> impl ExactSizeIterator<Item = &str> {
        self.definitions.outputs.iter().map(|(label, _)| &label[..])
    }

    /// The parameters that can be set, with their values.
    pub fn parameters(&self) -> impl Iterator<Item = (&str, f64)> {
        let constants = self.definitions.constants.iter().zip(&self.constants);
        constants
            .filter(|((_, value), _)| value.formula.is_none())
            .map(|((name, _), &value)| (&name[..], value))
    }

    /// The number of `global` events.
    pub fn events(&self) -> usize {
        self.compiled.events.len()
    }

    /// The span, from the options `t0`, `total` and the sign of `dt`.
    pub fn span(&self) -> RangeInclusive<f64> {
        let options = &self.definitions.options;
        options.start..=options.start + options.total.copysign(options.dt)
    }

    /// The time between rows: `dt` times `nout`.
    pub fn output_period(&self) -> f64 {
        self.definitions.options.dt.abs() * self.definitions.options.steps_per_row
    }

    /// The option `trans`: the time before which the command leaves rows out.
    pub fn transient(&self) -> f64 {
        self.definitions.options.transient
    }

    /// The lines that were skipped, or that mean something else than they seem to; at most 50.
    pub fn warnings(&self) -> Vec<Warning> {
        let globals = self.definitions.globals.iter().enumerate();
        let idle = globals.filter(|&(event, _)| self.is_idle(event)).map(|(_, global)| {
            let message = "with 0 this fires only if it is exactly zero at the start; \
                               for crossings write 1 or -1";
            Remark::new(global.condition.range.clone(), message)
        });
        let all = self.definitions.warnings.iter().cloned().chain(idle).take(limits::WARNINGS);
        all.map(|remark| Warning(remark.tie(&self.source))).collect()
    }

    /// The problem, with the file's span, output period and events.
    pub fn problem(&self) -> ModelProblem {
        let (compiled, dt) = (&self.compiled, self.definitions.options.dt.abs());
        let (initial, equations, _) = self.start();
        let mut problem = Problem::from_system(initial, self.span(), equations)
            .output(Output::Every(self.output_period()))
            .with_events();
        for (index, event) in compiled.events.iter().enumerate() {
            let is_idle = self.is_idle(index);
            problem = problem.change_system_when(
                event.crossing,
                move |t, x, equations| if is_idle { 1.0 } else { equations.condition(index, t, x) },
                move |t, x, equations| equations.fire(index, t, x),
            );
        }
        for index in 0..compiled.timing.watched.len() {
            problem = problem.switch_when(move |t, x, equations| equations.switch(index, t, x));
        }
        if compiled.timing.needs_short_steps { problem.max_step(dt) } else { problem }
    }

    /// The initial state, the equations, and the `global 0` events that fired to give them.
    #[doc(hidden)]
    pub fn start(&self) -> (Vec<f64>, Equations, Vec<usize>) {
        let (compiled, options) = (&self.compiled, &self.definitions.options);
        let mut equations = Equations::new(compiled.clone(), &self.constants, options.dt.abs());
        let in_file = equations.start_state().iter();
        let mut x: Vec<_> =
            in_file.zip(&self.initial).map(|(&in_file, set)| set.unwrap_or(in_file)).collect();
        let mut fired = Vec::new();
        for (event, global) in self.definitions.globals.iter().enumerate() {
            if global.sign == 0 && equations.condition(event, options.start, &x) == 0.0 {
                equations.fire(event, options.start, &mut x);
                fired.push(event);
            }
        }
        equations.start_from(&x);
        (x, equations, fired)
    }

    /// XPPAUT's `global 0` asks for an exact zero, which a state meets only at the start.
    fn is_idle(&self, event: usize) -> bool {
        self.definitions.globals[event].sign == 0 && self.compiled.events[event].depends_on_states
    }
}
