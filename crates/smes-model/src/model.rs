//! A model, with the values set on it.

use std::collections::{HashMap, HashSet};
use std::fmt::{self, Debug, Formatter};
use std::ops::RangeInclusive;
use std::sync::{Arc, Mutex, PoisonError};

use smes_core::{Output, Problem, Run, with_default_atol};

use crate::compiled::{Columns, Compiled};
use crate::equations::{Equations, Globals};
use crate::error::{Error, Warning, quoted};
use crate::graph::{Builder, Formulas, Role, Target, Use, choice};
use crate::limits;

/// A model keeps its programs for this many choices of outputs and sensitivities. A fit asks for the
/// same one again and again.
const KEPT_CHOICES: usize = 8;

/// The most that a state's atol can be by default in SBML. Concentrations are read over many decades, so that is less than
/// elsewhere.
const SBML_ATOL: f64 = 3e-8;

/// The problem that a [`Model`] gives. Its first events are the file's `global`s, in their order.
pub type ModelProblem = Problem<Vec<f64>, Equations, Globals>;

/// Equations with named states and parameters, from a file in XPPAUT's `.ode` format or in SBML. The former's
/// names are in lower case, and may be given in any. SBML's keep theirs: `S` is an amount, and `[S]` a concentration.
/// Clones share the compiled formulas, whatever is set on them.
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
    pub(crate) compiled: Arc<Compiled>,
    /// The formulas before any limit is taken, and the states that were named as quasi-steady.
    written: Arc<Formulas>,
    quasi_steady: Vec<usize>,
    /// The programs for the latest choices of columns, the latest last.
    choices: Arc<Mutex<Vec<Arc<Compiled>>>>,
    pub(crate) parameters: Vec<f64>,
    /// The initial values that were set.
    initial: Vec<Option<f64>>,
    pub(crate) rebuild: Option<Rebuild>,
    pub(crate) warnings: Arc<[Warning]>,
}

/// A reader's way to fill a builder again, for other values of the parameters that shape the graph.
#[derive(Clone)]
pub(crate) struct Rebuild(pub Arc<Reader>);

type Reader = dyn Fn(&[f64]) -> Result<Builder, Error> + Send + Sync;

impl Debug for Rebuild {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str("Rebuild")
    }
}

/// The model that a builder has been filled with.
///
/// # Errors
///
/// If it has no state.
pub fn build(builder: Builder) -> Result<Model, Error> {
    let formulas = builder.finish();
    if formulas.states.is_empty() {
        return Err(Error::plain("the model has no state; give it one".into()));
    }
    let parameters =
        Vec::from_iter(formulas.parameters.iter().map(|it| formulas.graph.value(it.node)));
    let initial = vec![None; formulas.states.len()];
    let written = Arc::new(formulas);
    let compiled = compile(in_limit(&written, &parameters, &[])?, Vec::new(), Vec::new())?;
    let (choices, rebuild, warnings, quasi_steady) = Default::default();
    Ok(Model { compiled, written, quasi_steady, choices, parameters, initial, rebuild, warnings })
}

/// The formulas in the limit of those `parameters` that divide and are 0, and with these states `quasi_steady`.
fn in_limit(
    written: &Arc<Formulas>,
    parameters: &[f64],
    quasi_steady: &[usize],
) -> Result<Arc<Formulas>, Error> {
    let mut formulas = written.clone();
    for index in
        (0..parameters.len()).filter(|&it| parameters[it] == 0.0 && written.parameters[it].divides)
    {
        if formulas.graph.work > limits::COMPILE_WORK {
            break;
        }
        Arc::make_mut(&mut formulas).take_limit(index)?;
    }
    for &state in
        quasi_steady.iter().filter(|&&state| written.states[state].role == Role::Differential)
    {
        Arc::make_mut(&mut formulas).states[state].role = Role::QuasiSteady;
    }
    Ok(formulas)
}

/// Refuses to differentiate `by` a parameter whose limit has been taken.
fn check_vanished(formulas: &Formulas, by: &[Target]) -> Result<(), Error> {
    let has_vanished = |by: &&Target| matches!(**by, Target::Parameter(index) if formulas.parameters[index].has_vanished);
    by.iter().find(has_vanished).map_or(Ok(()), |&by| {
        let name = quoted(formulas.name_of(by));
        Err(Error::plain(format!(
            "the limit at 0 has no sensitivity by {name}; set it a little above 0, or leave it out"
        )))
    })
}

fn compile(
    formulas: Arc<Formulas>,
    shown: Vec<String>,
    by: Vec<Target>,
) -> Result<Arc<Compiled>, Error> {
    check_vanished(&formulas, &by)?;
    let (count, columns) = (by.len(), Columns::new(&formulas, shown, by));
    let compiled = Compiled::new(formulas, columns, Arc::default());
    compiled.map(Arc::new).ok_or_else(|| too_many(count))
}

fn too_many(count: usize) -> Error {
    Error::plain(format!(
        "{count} sensitivities are too many for a model of this size; take them in several runs"
    ))
}

impl Model {
    /// Sets a parameter, or a state's initial value. Whatever derives from it follows.
    ///
    /// A parameter that divides whole slopes, such as a mass or a time constant, may be 0. Those states are then
    /// [quasi-steady](Self::with_quasi_steady).
    ///
    /// # Errors
    ///
    /// If there is no such name, the value is not finite, or it makes a sum or a shift invalid.
    /// The model is then unchanged.
    pub fn set(&mut self, name: &str, value: f64) -> Result<(), Error> {
        match self.formulas().target(name, value)? {
            Target::State(index) => self.initial[index] = Some(value),
            Target::Parameter(index) => {
                let (parameter, old) = (&self.written.parameters[index], self.parameters[index]);
                let rebuild = self.rebuild.as_ref().filter(|_| parameter.is_structural);
                if rebuild.is_some() || parameter.divides && (value == 0.0) != (old == 0.0) {
                    let mut model = self.clone();
                    model.parameters[index] = value;
                    if let Some(rebuild) = rebuild {
                        model.written = rebuild.0(&model.parameters)?.finish().into();
                    }
                    *self = model.recompiled()?;
                }
                self.written.set(&mut self.parameters, index, value);
            }
        }
        Ok(())
    }

    /// The reduced model, in which these states are infinitely fast too. See
    /// [`Problem::quasi_steady`](smes_core::Problem::quasi_steady).
    ///
    /// # Errors
    ///
    /// If a name is no state's.
    pub fn with_quasi_steady(
        mut self,
        names: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<Self, Error> {
        let (known, states) = (self.quasi_steady.len(), self.written.states.len());
        for name in names {
            self.quasi_steady.push(self.place_of(
                name.as_ref(),
                self.states().take(states).collect(),
                "state",
            )?);
        }
        if self.quasi_steady.len() > known { self.recompiled() } else { Ok(self) }
    }

    fn recompiled(self) -> Result<Self, Error> {
        let (formulas, columns) = (
            in_limit(&self.written, &self.parameters, &self.quasi_steady)?,
            &self.compiled.columns,
        );
        let compiled = compile(formulas, columns.shown.clone(), columns.by.clone())?;
        Ok(Self { compiled, choices: Arc::default(), ..self })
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
        self,
        names: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<Self, Error> {
        let (formulas, shown, mut by) =
            (self.formulas(), self.compiled.columns.shown.clone(), Vec::new());
        let columns = formulas.states.len() + formulas.outputs.len() + shown.len();
        for name in names {
            let target = formulas.target(name.as_ref(), 0.0)?;
            if by.contains(&target) {
                let name = quoted(formulas.name_of(target));
                return Err(Error::plain(format!("{name} is named twice; give it once")));
            }
            by.push(target);
            if by.len() * columns.max(formulas.graph.nodes.len() / 16) > limits::OPERATIONS {
                return Err(too_many(by.len()));
            }
        }
        check_vanished(formulas, &by)?;
        self.with_columns(shown, by)
    }

    /// The model with a fixed quantity, or a parameter, as a further output. A name that is a state or
    /// an output already changes nothing.
    ///
    /// # Errors
    ///
    /// If the model has no quantity of that name.
    pub fn with_output(self, name: &str) -> Result<Self, Error> {
        with_outputs(self, &[name])
    }

    fn with_columns(mut self, shown: Vec<String>, by: Vec<Target>) -> Result<Self, Error> {
        let choices = || self.choices.lock().unwrap_or_else(PoisonError::into_inner);
        let fits = |it: &&Arc<Compiled>| it.columns.shown == shown && it.columns.by == by;
        let known = choices().iter().chain([&self.compiled]).find(fits).cloned();
        let Compiled { formulas, jacobian, .. } = &*self.compiled;
        let (count, new) = (by.len(), || {
            Compiled::new(formulas.clone(), Columns::new(formulas, shown, by), jacobian.clone())
        });
        let compiled = known.or_else(|| new().map(Arc::new)).ok_or_else(|| too_many(count))?;
        let mut choices = choices();
        choices.retain(|other| !Arc::ptr_eq(other, &compiled));
        choices.push(compiled.clone());
        if choices.len() > KEPT_CHOICES {
            choices.remove(0);
        }
        drop(choices);
        self.compiled = compiled;
        Ok(self)
    }

    pub(crate) fn formulas(&self) -> &Formulas {
        &self.compiled.formulas
    }

    /// The states' names, in the order of their equations; then those of their sensitivities.
    pub fn states(&self) -> impl ExactSizeIterator<Item = &str> {
        self.compiled.columns.states.iter().map(String::as_str)
    }

    /// The labels of the `aux` quantities, whose values [`Equations::outputs`] gives; then those of
    /// their sensitivities.
    pub fn outputs(&self) -> impl ExactSizeIterator<Item = &str> {
        self.compiled.columns.outputs.iter().map(String::as_str)
    }

    /// The names that [`with_sensitivities`](Self::with_sensitivities) was given.
    pub fn sensitivities(&self) -> impl ExactSizeIterator<Item = &str> {
        self.compiled.columns.by.iter().map(|&by| self.formulas().name_of(by))
    }

    /// The parameters that can be set, with their values. In SBML so can species, and what initial assignments give.
    pub fn parameters(&self) -> impl Iterator<Item = (&str, f64)> {
        let all = self.formulas().parameters.iter().zip(&self.parameters);
        all.filter(|it| it.0.used_as == Use::Whole)
            .map(|(parameter, &value)| (&parameter.name[..], value))
    }

    /// The number of its events.
    pub fn events(&self) -> usize {
        let Formulas { events, queued, .. } = self.formulas();
        if queued.is_empty() { events.len() } else { queued.len() }
    }

    /// The span, from the options `t0`, `total` and the sign of `dt`. SBML has none, so its end is NaN: give
    /// the problem a [`span`](Problem::span).
    pub fn span(&self) -> RangeInclusive<f64> {
        self.formulas().schedule.start..=self.formulas().schedule.end
    }

    /// The time between rows: `dt` times `nout`. NaN for SBML, whose problems give every step.
    pub fn output_period(&self) -> f64 {
        self.formulas().schedule.output_period
    }

    /// The option `trans`: the command leaves out the rows that are nearer to 0 than this.
    pub fn transient(&self) -> f64 {
        self.formulas().schedule.transient
    }

    /// The lines that were skipped, or that mean something else than they seem to; at most 50.
    pub fn warnings(&self) -> Vec<Warning> {
        self.warnings.to_vec()
    }

    /// The place of a state in the solution's components.
    ///
    /// # Errors
    ///
    /// If there is none of that name.
    pub fn state_index(&self, name: &str) -> Result<usize, Error> {
        self.place_of(name, self.states().collect(), "state")
    }

    /// The place of a state, or of an `aux` quantity after all states.
    ///
    /// # Errors
    ///
    /// If there is none of that name.
    pub fn column_index(&self, name: &str) -> Result<usize, Error> {
        let noun =
            if self.formulas().columns.is_some() { "column" } else { "state and no aux quantity" };
        self.place_of(name, self.states().chain(self.outputs()).collect(), noun)
    }

    /// The place of the first of the `names` that a user's word means.
    fn place_of(&self, word: &str, names: Vec<&str>, noun: &str) -> Result<usize, Error> {
        let word = self.formulas().spelling(word);
        let unknown = || format!("{} is no {noun}; {}", quoted(&word), choice(&word, &names));
        names.iter().position(|name| *name == word).ok_or_else(|| Error::plain(unknown()))
    }

    /// The text of a run's error, with this model's names in place of indices.
    pub fn explain(&self, error: &smes_core::Error) -> String {
        let is_slope = matches!(error, smes_core::Error::NotFinite { .. });
        let state = |index: usize| {
            let name = self.states().nth(index).unwrap_or_default();
            format!("{}`{name}`", if is_slope { "the equation of " } else { "" })
        };
        let event = |index: usize| match self.formulas().events.get(index) {
            Some(event) => &event.name,
            None => "a switch on a state",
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
        self.problem_from(self.before_events())
    }

    /// Fires the events that act at the start.
    pub(crate) fn problem_from(
        &self,
        (mut initial, mut equations): (Vec<f64>, Equations),
    ) -> ModelProblem {
        let compiled = &self.compiled;
        equations.fire_at_start(&mut initial);
        let value = |&by: &Target| match by {
            Target::State(index) => initial[index],
            Target::Parameter(index) => self.parameters[index],
        };
        let values = Vec::from_iter(compiled.columns.by.iter().map(value));
        let problem =
            equations.into_problem((initial, values), self.span(), Globals::new(compiled));
        match self.formulas().columns {
            Some(_) => with_default_atol(problem, SBML_ATOL),
            None => problem.output(Output::Every(self.output_period())),
        }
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
        let (mut x, mut equations) = self.before_events();
        equations.fire_at_start(&mut x)
    }

    /// The initial state and the equations, before any event has fired at the start.
    pub(crate) fn before_events(&self) -> (Vec<f64>, Equations) {
        let mut equations = Equations::new(self.compiled.clone(), &self.parameters);
        (equations.initial_state(&self.initial), equations)
    }
}

/// [`Model::with_output`] for several `names`, which compiles once.
///
/// # Errors
///
/// As that.
pub fn with_outputs(model: Model, names: &[impl AsRef<str>]) -> Result<Model, Error> {
    let (formulas, Columns { shown, by, .. }) = (model.formulas(), &model.compiled.columns);
    let (mut all, mut known) = (
        shown.clone(),
        HashSet::<String>::from_iter(model.states().chain(model.outputs()).map(String::from)),
    );
    for word in names.iter().map(|name| formulas.spelling(name.as_ref())) {
        // The name of a sensitivity asks for its quantity too.
        let differentiated = model
            .sensitivities()
            .find_map(|by| word.strip_prefix('d')?.strip_suffix(by)?.strip_suffix("/d"));
        let name = differentiated.unwrap_or(&word);
        if known.contains(&*word) || !known.insert(name.into()) {
            continue;
        } else if formulas.find(name).shown.is_none() {
            model.column_index(&word)?;
        }
        all.push(name.into());
    }
    if all.len() == shown.len() { Ok(model) } else { model.clone().with_columns(all, by.clone()) }
}

/// The columns that a model's format shows by default, if those are not all of its states and outputs.
pub fn default_columns(model: &Model) -> Option<&[String]> {
    model.formulas().columns.as_deref()
}

/// A model that has just been read, with another span and `new` names for some of its states and parameters.
/// Python's pickles of version 1 hold those beside the text.
///
/// # Errors
///
/// As [`build`].
pub fn renamed(
    model: &Model,
    new: &HashMap<String, String>,
    span: (f64, f64),
) -> Result<Model, Error> {
    if new.is_empty() && model.span() == (span.0..=span.1) {
        return Ok(model.clone());
    }
    let mut formulas = model.written.renamed(new);
    (formulas.schedule.start, formulas.schedule.end) = span;
    Model { written: formulas.into(), rebuild: None, ..model.clone() }.recompiled()
}

/// The model with other values of all its `parameters` and states. No parameter may shape its graph, or be 0.
pub fn with_numbers(model: &Model, parameters: Vec<f64>, initial: &[f64]) -> Model {
    debug_assert!(parameters.len() == model.parameters.len() && !parameters.contains(&0.0));
    Model { parameters, initial: initial.iter().copied().map(Some).collect(), ..model.clone() }
}

/// How a model writes a name that a user gave.
pub fn spelling(model: &Model, name: &str) -> String {
    model.formulas().spelling(name).into()
}
