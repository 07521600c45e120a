//! Runs that start from a steady state: what they take over from it, and what they take from the model.

use crate::equations::Equations;
use crate::error::{Error, quoted};
use crate::graph::{Formulas, Target, Use, inputs};
use crate::machine::Register;
use crate::model::{Model, ModelProblem};

/// Gives a problem's steady state, and its equations as the events on the way have left them.
type Find<'f> = dyn FnMut(ModelProblem) -> Result<(Vec<f64>, Equations), smes_core::Error> + 'f;

impl Model {
    /// The [`problem`](Self::problem), but from the steady state that the model has with these `values`, as before an experiment. Its
    /// sensitivities carry over, but for those by the parameters that are given here. Whatever is given here, a state too,
    /// has the model's own value again when the run starts.
    ///
    /// ```
    /// let model = smes::model::Model::parse("par dose=5, k=2\nx'=dose-k*x\n@ total=1")?;
    /// let problem = model.with_sensitivities(["k"])?.problem_from_steady([("dose", 1.0)])?;
    /// let [x, by_k] = problem.initial_state()[..] else { unreachable!() };
    /// assert!((x - 0.5).abs() < 1e-9 && (by_k + 0.25).abs() < 1e-9);
    /// # Ok::<(), smes::model::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As [`set`](Self::set), and if there is no steady state.
    pub fn problem_from_steady(
        &self,
        values: impl IntoIterator<Item = (impl AsRef<str>, f64)>,
    ) -> Result<ModelProblem, Error> {
        let values =
            Vec::from_iter(values.into_iter().map(|(name, value)| (name.as_ref().into(), value)));
        from_steady(self, &values, &mut |mut before| {
            Ok((before.steady_state()?.state().clone(), before.system().clone()))
        })
    }
}

/// [`Model::problem_from_steady`], with a way to `find` a steady state.
///
/// # Errors
///
/// As that.
pub fn from_steady(
    model: &Model,
    values: &[(String, f64)],
    find: &mut Find,
) -> Result<ModelProblem, Error> {
    let (mut before, formulas) = (model.clone(), model.formulas());
    for (name, value) in values {
        before.set(name, *value)?;
        check_effect(model, name, *value)?;
    }
    let (mut x, at_rest) = find(before.problem()).map_err(|error| {
        Error::plain(format!("there is no steady state to start from: {}", model.explain(&error)))
    })?;
    // A species may be named in either of its forms.
    let bare = |name: &str| formulas.spelling(name.trim_matches(['[', ']'])).into_owned();
    let is_given =
        |target| values.iter().any(|given| bare(&given.0) == bare(formulas.name_of(target)));
    let (states, by) = (&formulas.states, &model.compiled.columns.by);
    // The steady state was found at the given value, so it does not move with the model's own.
    let moves = Vec::from_iter(by.iter().map(|&by| !is_given(by)));
    let blocks = x.chunks_mut(states.len()).skip(1).zip(&moves);
    blocks.filter(|it| !it.1).for_each(|it| it.0.fill(0.0));

    let (own, mut equations) = model.before_events();
    let is_kept = |target| !is_given(target) && is_latch(formulas, target);
    for (index, state) in states.iter().enumerate() {
        let target = Target::State(index);
        if is_given(target) || state.is_input && !is_kept(target) {
            (index..x.len()).step_by(states.len()).for_each(|at| x[at] = own[at]);
        }
    }
    equations.take_over(&at_rest, &|index| is_kept(Target::Parameter(index)), &moves);
    Ok(model.problem_from((x, equations)))
}

/// Whether events assign this, but none that goes by the time. It is then part of the system's state, as a thermostat's
/// position is. What a schedule of doses assigns starts anew with the run.
fn is_latch(formulas: &Formulas, target: Target) -> bool {
    let globals =
        formulas.events.iter().filter(|it| it.assignments.iter().any(|it| it.0 == target));
    let assigns = |states: &[usize]| states.iter().any(|&it| Target::State(it) == target);
    let queued = formulas.queued.iter().filter(|it| assigns(&it.states));
    let conditions =
        Vec::from_iter(globals.map(|it| it.condition).chain(queued.map(|it| it.trigger)));
    let is_timed = |&it: &Register| formulas.graph.inputs_of(it) & inputs::TIME != 0;
    !conditions.is_empty() && !conditions.iter().any(is_timed)
}

/// Refuses another `value` for a parameter that only initial values read, since the run could not return to its own.
fn check_effect(model: &Model, name: &str, value: f64) -> Result<(), Error> {
    let Formulas { graph, states, parameters, events, queued, .. } = model.formulas();
    let Target::Parameter(index) = model.formulas().target(name, value)? else { return Ok(()) };
    if parameters[index].used_as == Use::Start || model.parameters[index] == value {
        return Ok(());
    }
    let mut graph = graph.clone();
    let mut reads = |roots: &[Register]| {
        graph.reach(roots, inputs::PARAMETERS).contains(&parameters[index].node)
    };
    let mut roots = Vec::from_iter(states.iter().map(|it| it.slope));
    for event in events {
        roots.extend(event.assignments.iter().map(|it| it.1).chain([event.condition]));
    }
    for event in queued {
        roots.extend(event.values.iter().chain(&event.factors).chain(&event.delay));
    }
    if reads(&roots) {
        return Ok(());
    }
    states.iter().find(|state| reads(&[state.initial])).map_or(Ok(()), |state| {
        let [name, state] = [name, &state.name].map(quoted);
        Err(Error::plain(format!(
            "{name} only sets the initial value of {state}, which a run from a steady state does not use; \
             give that state's value at rest instead"
        )))
    })
}
