//! A model file, with the values set on it.

use std::ops::RangeInclusive;
use std::path::Path;
use std::sync::Arc;

use smes_core::{Output, Problem, Run, with_blocks, with_event_list};

use crate::compile::{Compiled, Target};
use crate::equations::Equations;
use crate::error::{Error, Warning, quoted, suggestion};
use crate::globals::Globals;
use crate::names::Names;
use crate::read::{Definitions, Quantity, Start, definitions, translate, zero_global_warnings};
use crate::text::Source;
use crate::{limits, load};

/// The problem that a [`Model`] gives. Its first events are the file's `global`s, in their order.
pub type ModelProblem = Problem<Vec<f64>, Equations, Globals>;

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
    /// The name of each constant that can be set.
    parameter_names: Arc<[Option<String>]>,
    /// The initial values that were set.
    initial: Vec<Option<f64>>,
    names: Arc<Names>,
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
        let compiled = translate(&definitions, &constants, &[])
            .map_err(|remark| remark.tie(&source))?
            .finish(false);
        let initial = vec![None; definitions.states.len()];
        let named = definitions.constants.iter();
        let parameter_names =
            named.map(|(name, value)| value.formula.is_none().then(|| name.clone())).collect();
        Ok(Self {
            source,
            names: Names::new(&definitions, Vec::new(), Vec::new()).into(),
            parameter_names,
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
                    self.compiled = self.compile(&constants, &self.names)?;
                }
                self.constants[index] = value;
            }
        }
        Ok(())
    }

    /// The model with the derivatives of its solution by these parameters and initial values, in place
    /// of any earlier ones. A state's name stands for its initial value.
    ///
    /// For each name, the [`states`](Self::states) gain a block such as `dx/da`, `dy/da`, and so do the
    /// [`outputs`](Self::outputs). They have their errors controlled, and follow switches and `global`s.
    ///
    /// ```
    /// let model = smes::model::Model::parse("par start=1\nx'=heav(t-start)-x\n@ total=3")?;
    /// let model = model.with_sensitivities(["start"])?;
    /// let solution = model.problem().output(smes::Output::End).solve()?;
    /// let derivative = solution.end_state()[model.state_index("dx/dstart")?];
    /// assert!((derivative + (-2.0_f64).exp()).abs() < 1e-5);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If a name cannot be [`set`](Self::set) or is given twice, or there would be over a million
    /// components.
    pub fn with_sensitivities(
        mut self,
        names: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<Self, Error> {
        let mut by: Vec<(String, Target)> = Vec::new();
        for name in names {
            let name = name.as_ref().trim().to_ascii_lowercase();
            let target = match self.definitions.settable(&name).map_err(Error::plain)? {
                Quantity::State(index) => Target::State(index),
                Quantity::Constant(index) | Quantity::Fixed(index) => Target::Parameter(index),
            };
            if by.iter().any(|other| other.1 == target) {
                return Err(Error::plain(format!(
                    "{} is named twice; give it once",
                    quoted(&name)
                )));
            }
            by.push((name, target));
            let columns = self.definitions.states.len() + self.compiled.outputs.results.len();
            if by.len() * columns.max(self.compiled.registers.len() / 16) > limits::OPERATIONS {
                return Err(Error::plain(format!(
                    "{} sensitivities are too many for a model of this size; take them in several runs",
                    by.len()
                )));
            }
        }
        self.names = Names::new(&self.definitions, self.names.shown.clone(), by).into();
        self.compiled = self.compile(&self.constants, &self.names)?;
        Ok(self)
    }

    /// The model with a fixed quantity, or a parameter, as a further output. A name that is a state or
    /// an output already changes nothing.
    ///
    /// # Errors
    ///
    /// If the model has no quantity of that name.
    pub fn with_output(mut self, name: &str) -> Result<Self, Error> {
        let Err(error) = self.column_index(name) else { return Ok(self) };
        let name = name.trim().to_ascii_lowercase();
        // The name of a sensitivity asks for its quantity too.
        let differentiated = self
            .sensitivities()
            .find_map(|by| name.strip_prefix('d')?.strip_suffix(by)?.strip_suffix("/d"));
        let name = differentiated.unwrap_or(&name);
        let quantity = self.definitions.inner_quantity(name).ok_or(error)?;
        let shown = [&self.names.shown[..], &[(name.into(), quantity)]].concat();
        self.names = Names::new(&self.definitions, shown, self.names.by.clone()).into();
        self.compiled = self.compile(&self.constants, &self.names)?;
        Ok(self)
    }

    fn compile(&self, constants: &[f64], names: &Names) -> Result<Arc<Compiled>, Error> {
        let shown: Vec<_> = names.shown.iter().map(|shown| shown.1).collect();
        let builder = translate(&self.definitions, constants, &shown);
        Ok(builder.map_err(|remark| remark.tie(&self.source))?.finish(!names.by.is_empty()).into())
    }

    /// The states' names, in the order of their equations; then those of their sensitivities.
    pub fn states(&self) -> impl ExactSizeIterator<Item = &str> {
        self.names.states.iter().map(String::as_str)
    }

    /// The labels of the `aux` quantities, whose values [`Equations::outputs`] gives; then those of
    /// their sensitivities.
    pub fn outputs(&self) -> impl ExactSizeIterator<Item = &str> {
        self.names.outputs.iter().map(String::as_str)
    }

    /// The names that [`with_sensitivities`](Self::with_sensitivities) was given.
    pub fn sensitivities(&self) -> impl ExactSizeIterator<Item = &str> {
        self.names.by.iter().map(|(name, _)| &name[..])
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
        let (x, equations, fired) = self.initialise();
        let starts = (self.before_events(), (x, equations));
        let globals = zero_global_warnings(&self.definitions, &self.compiled, starts, &fired);
        let all = self.definitions.warnings.iter().cloned().chain(globals).take(limits::WARNINGS);
        all.map(|remark| Warning(remark.tie(&self.source))).collect()
    }

    /// The place of a state in the solution's components. Letter case does not matter.
    ///
    /// # Errors
    ///
    /// If there is none of that name.
    pub fn state_index(&self, name: &str) -> Result<usize, Error> {
        find(self.states().collect(), name, "state")
    }

    /// The place of a state, or of an `aux` quantity after all states.
    ///
    /// # Errors
    ///
    /// If there is none of that name.
    pub fn column_index(&self, name: &str) -> Result<usize, Error> {
        find(self.states().chain(self.outputs()).collect(), name, "state and no aux quantity")
    }

    /// The text of a run's error, with this model's names in place of indices.
    pub fn explain(&self, error: &smes_core::Error) -> String {
        let is_slope = matches!(error, smes_core::Error::NotFinite { .. });
        let state = |index: usize| {
            let name = self.states().nth(index).unwrap_or_default();
            format!("{}`{name}`", if is_slope { "the equation of " } else { "" })
        };
        let event = |index: usize| match index < self.events() {
            true => format!("global number {}", index + 1),
            false => "a switch on a state".into(),
        };
        smes_core::with_names(error, state, event).to_string()
    }

    /// Another name for [`problem`](Self::problem).
    pub fn sendable_problem(&self) -> ModelProblem {
        self.problem()
    }

    /// The problem, with the file's span, output period and events. It is `Send` and `Clone`, until
    /// events of your own are added.
    pub fn problem(&self) -> ModelProblem {
        let (compiled, dt) = (&self.compiled, self.definitions.options.dt.abs());
        let (initial, equations, _) = self.initialise();
        let problem = Problem::from_system(initial, self.span(), equations)
            .output(Output::Every(self.output_period()));
        let events = compiled.events.iter().enumerate();
        let crossings =
            events.map(|(index, event)| (!self.is_idle(index)).then_some(event.crossing));
        let by = &self.names.by;
        let events = Globals::new(crossings, compiled.timing.watched.len(), !by.is_empty());
        let mut problem = with_event_list(problem, events);
        if !by.is_empty() {
            let value = |(_, target): &(String, Target)| match *target {
                Target::State(index) => problem.initial_state()[index],
                Target::Parameter(index) => self.constants[index],
            };
            let values: Vec<_> = by.iter().map(value).collect();
            problem = with_blocks(problem, values);
        }
        if compiled.timing.needs_short_steps { problem.max_step(dt) } else { problem }
    }

    /// Starts a run that owns its equations and events, and can be sent to another thread. For other
    /// options or steps, start one from [`problem`](Self::problem).
    ///
    /// ```
    /// let model = smes::model::Model::parse("par a=1\nx'=a\nglobal 1 x-1 {x=0}")?;
    /// let mut run = model.start()?;
    /// run.advance_to(2.5)?;
    /// run.system_mut().set("a", 0.1)?;
    /// let worker = std::thread::spawn(move || run.advance_to(3.5).map(|()| run.finish()));
    /// let solution = worker.join().expect("no panic")?;
    /// assert!((solution.end_state()[0] - 0.6).abs() < 1e-9 && solution.events().len() == 2);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the initial state is not finite, or the file's options are refused.
    pub fn start(&self) -> Result<Run<'static, Vec<f64>, Equations, Globals>, smes_core::Error> {
        self.problem().into_run()
    }

    /// The `global 0` events that fire before a run starts, to give its initial state. No solution
    /// lists them.
    pub fn initial_events(&self) -> Vec<usize> {
        self.initialise().2
    }

    /// The initial state and the equations, before any `global 0` has fired.
    fn before_events(&self) -> Start {
        let (compiled, options) = (&self.compiled, &self.definitions.options);
        let mut equations = Equations::new(compiled.clone(), &self.constants, options.dt.abs());
        equations.name_parameters(self.parameter_names.clone());
        let in_file = equations.start_state().iter();
        let x = in_file.zip(&self.initial).map(|(&in_file, set)| set.unwrap_or(in_file)).collect();
        (x, equations)
    }

    /// The initial state, the equations, and the events that fired to give them.
    fn initialise(&self) -> (Vec<f64>, Equations, Vec<usize>) {
        let ((mut x, mut equations), options) = (self.before_events(), &self.definitions.options);
        let mut fired = Vec::new();
        if !self.names.by.is_empty() {
            let targets: Vec<_> = self.names.by.iter().map(|by| by.1).collect();
            equations.differentiate(&targets, &mut x, &self.initial);
        }
        for (event, global) in self.definitions.globals.iter().enumerate() {
            if global.sign == 0 && equations.condition(event, options.start, &x) == 0.0 {
                equations.fire(event, options.start, &mut x);
                fired.push(event);
            }
        }
        equations.start_from_here();
        (x, equations, fired)
    }

    /// XPPAUT's `global 0` asks for an exact zero, which a state meets only at the start.
    fn is_idle(&self, event: usize) -> bool {
        self.definitions.globals[event].sign == 0 && self.compiled.events[event].depends_on_states
    }
}

/// The place of the first of the `names` that matches, in any letter case.
fn find(names: Vec<&str>, wanted: &str, noun: &str) -> Result<usize, Error> {
    let wanted = wanted.trim().to_ascii_lowercase();
    names.iter().position(|name| *name == wanted).ok_or_else(|| {
        let known = format!("take one of {}", names[..names.len().min(12)].join(", "));
        let remedy = suggestion(&wanted, names.iter().copied(), &known);
        Error::plain(format!("`{wanted}` is no {noun}; {remedy}"))
    })
}
