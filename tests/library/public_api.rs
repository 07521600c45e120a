//! Uses every public item as a program would. Released programs look like this file, so add to it,
//! but do not change it. Results are checked in depth elsewhere.

use std::convert::Infallible;
use std::fmt::Debug;
use std::ops::{ControlFlow, RangeInclusive};

use nalgebra::{DMatrix, Vector2};
use smes::analysis::{
    Complex, Island, LinearSystem, Method, Mode, Note, Plan, Planner, Proof, Spectrum, Stability,
    StableMap, Status, Verdict, least_small_steps,
};
use smes::ensemble::{End, Ensemble, Family, Member, Real};
use smes::model::{Equations, Fault, Model, ModelProblem, Warning, parse_tableau, read_tableau};
use smes::plot::{Figure, Panel};
use smes::*;

type Checked = Result<(), Box<dyn std::error::Error>>;

#[derive(Debug, Clone, Copy, Default)]
struct HeunEuler;

const HEUN_EULER: Butcher = Butcher::new(&[&[], &[1.0]], &[0.5, 0.5], &[0.0, 1.0])
    .with_embedded(&[1.0, 0.0])
    .with_interpolant(&[0.0, 0.0])
    .with_name("HeunEuler");

impl ExplicitTableau for HeunEuler {
    type Stages = stages::U2;

    fn butcher(&self) -> Butcher<'_> {
        HEUN_EULER
    }
}

#[derive(Debug, Clone)]
struct Pair([f64; 2]);

impl State for Pair {
    type Scalar = f64;

    fn components(&self) -> &[f64] {
        &self.0
    }

    fn components_mut(&mut self) -> &mut [f64] {
        &mut self.0
    }
}

/// y′ = −az, with a fast z that follows y.
#[derive(Debug, Clone)]
struct Lag([f64; 1]);

impl System<Pair> for Lag {
    type Error = Infallible;

    fn derivative(&mut self, t: f64, x: &Pair, dx: &mut Pair) -> Result<(), Infallible> {
        Family::derivative(self, t, &x.0, &self.0, &mut dx.0);
        Ok(())
    }

    fn reset(&mut self) {}

    fn sample(&mut self, _: f64, _: &Pair) -> Result<(), Infallible> {
        Ok(())
    }

    fn input(&self) -> &[f64] {
        &self.0
    }

    fn next_breakpoint(&mut self, _: f64, _: f64) -> Option<f64> {
        None
    }
}

impl Family<2, 1> for Lag {
    fn derivative<T: Real>(&self, _: f64, &[y, z]: &[T; 2], &[a]: &[T; 1], dx: &mut [T; 2]) {
        *dx = [-a * z, (y - z) / 1e-6];
    }
}

fn lag() -> Problem<Pair, Lag> {
    Problem::from_system(Pair([1.0, 1.0]), 0.0..=1.0, Lag([1.0])).sample_period(0.5)
}

fn scheme() -> Projective<Rk4> {
    Projective::from_small_step(0.1, 1e-6, 2).unwrap()
}

#[track_caller]
fn assert_decayed(y: impl Scalar) {
    assert!((y.to_f64().unwrap() - (-1.0_f64).exp()).abs() < 0.02);
}

#[test]
fn types_keep_their_traits() {
    fn shared<T: Debug + Clone + Send + Sync + Unpin>() {}
    fn copied<T: Debug + Copy + Send + Sync + PartialEq>() {}
    fn error<T: std::error::Error + Send + Sync + 'static>() {}
    fn method<T: ExplicitTableau + Default + Debug + Copy + Send + Sync>() {}
    macro_rules! each { ($check:ident: $($item:ty),*) => { $($check::<$item>();)* } }
    type X = [f64; 2];

    each!(method: Euler, Heun, Midpoint, Ralston2, Kutta3, Ssprk3, Bs3, Rk4, Rk38, CashKarp, Fehlberg45, Dp5, Tsit5);
    each!(copied: Plain<Rk4>, Stabilized<Rk4>, Projective<Rk4>, AnyScheme<Rk4>, SchemeKind, Automatic);
    each!(copied: Crossing, Notice, TableauError, Mode, Note, Proof, Status, End<2>, Fault, Complex);
    each!(shared: Butcher, Tableau, Stepper<Plain<Rk4>, X>, Problem<Pair, Lag>, Output, Solution<X>, Stats, Occurrence<X>);
    each!(shared: Function<fn()>, Controlled<fn(), fn(), f64>, Split<fn(), fn()>, Failure<X, Fault>, Cause<Fault>);
    each!(shared: Error, analysis::Error, model::Error, Island, LinearSystem, Method, Plan<Rk4>, Planner<Rk4>);
    each!(shared: Spectrum, Stability, StableMap, Verdict, Figure, Panel, Model, Equations, Warning);
    each!(shared: Ensemble<Lag, 2, 1>, Member<Lag, 1>);
    each!(error: Error, TableauError, Cause<Fault>, Failure<X, Fault>, analysis::Error, plot::Error, model::Error, Fault);
    assert_eq!(size_of::<(stages::U1, stages::U32)>(), 0);
}

#[test]
fn tableaus_and_schemes() -> Checked {
    let butcher = Butcher::try_new(&[&[], &[1.0]], &[0.5, 0.5], &[0.0, 1.0])?;
    let butcher = butcher.try_with_embedded(&[1.0, 0.0])?.try_with_interpolant(&[0.0, 0.0])?;
    assert_eq!(
        (butcher.stages(), butcher.a(1, 0), butcher.b()[0], butcher.c()[1]),
        (2, 1.0, 0.5, 1.0)
    );
    assert_eq!((butcher.embedded(), HEUN_EULER.name()), (Some(&[1.0, 0.0][..]), "HeunEuler"));
    let own = Tableau::new(&[vec![], vec![1.0]], &[0.5, 0.5], &[0.0, 1.0])?;
    assert_eq!(own.with_embedded(&[1.0, 0.0])?.with_name("Own").butcher().name(), "Own");
    assert!(Tableau::names().all(|name| Tableau::named(name).is_some()));
    assert!(matches!(
        Tableau::new(&[[1.0]], &[1.0], &[1.0]),
        Err(TableauError::NotExplicit { row: 0, .. })
    ));

    assert_eq!(Plain::<Heun>::new(0.5)?, Plain::with_method(Heun, 0.5)?);
    assert_eq!(Stabilized::<Heun>::new(0.5, 0.25, 2)?, Stabilized::from_small_step(0.5, 0.125, 2)?);
    assert_eq!(
        Projective::<Heun>::new(0.5, 0.25, 2)?,
        Projective::with_method(Heun, 0.5, 0.25, 2)?
    );
    assert_eq!(
        Stabilized::with_method(Tableau::from(butcher), 0.5, 0.25, 2)?.kind(),
        SchemeKind::Stabilized
    );
    let any = AnyScheme::new(SchemeKind::Projective, HeunEuler, 1.0, 0.125, 2)?;
    assert_eq!(
        [any.step(), any.epsilon(), any.small_step(), any.large_step()],
        [1.0, 0.125, 0.125, 0.75]
    );
    assert_eq!(
        (any.small_steps(), any.evaluations_per_step(), any.method().butcher().stages()),
        (2, 6, 2)
    );

    let mut x = Vector2::new(1.0_f32, 1.0);
    let mut stepper = Stepper::new(Plain::<Rk4>::new(1.0)?, &x);
    stepper.step(0.0, &mut x, |_, x, dx| *dx = -x)?;
    assert_eq!(stepper.scheme().kind(), SchemeKind::Plain);
    assert_decayed(x[0]);
    Ok(())
}

#[test]
fn problems_and_solutions() -> Checked {
    fn end(solver: impl Solver) -> Result<f64, Error> {
        Ok(lag().rtol(1e-3).atol(1e-3).solve_with(solver)?.end_state().0[0])
    }
    [end(scheme())?, end(Automatic::default())?, end(Automatic::new(HeunEuler)?)?]
        .into_iter()
        .for_each(assert_decayed);

    let problem = lag().atol_each([1e-6; 2]).first_step(1e-3).max_step(0.5).max_evaluations(10_000);
    let mut problem =
        problem.breakpoints([0.3]).breakpoint_period(0.7).non_negative([0]).span(0.0..=2.0);
    problem.system_mut().0[0] = problem.system().0[0] / 2.0;
    let solution = problem.solve()?;
    assert_decayed(solution.at(2.0)?.0[0]);
    assert_eq!([solution.times().len(), solution.states().len()], [solution.column(0)?.len(); 2]);
    assert_eq!(
        (solution.end_time(), solution.input_at(1.0)?, solution.was_stopped()),
        (2.0, &[0.5][..], false)
    );
    solution.write_csv(std::io::sink(), &["y"])?;
    let stats = solution.stats();
    assert_eq!(stats.steps(), stats.plain_steps() + stats.damped_steps() + stats.chebyshev_steps());
    assert!(stats.evaluations() > stats.small_steps() + stats.rejected_steps());
    assert!(stats.fast_rates().is_some() && stats.notices().is_empty());

    for output in
        [Output::Steps, Output::SmallSteps, Output::End, Output::At(vec![0.5]), Output::Every(0.5)]
    {
        let mut problem = lag().output(output);
        assert_decayed(problem.stream(|_, _| ControlFlow::Continue(()))?.end_state().0[0]);
        assert_decayed(
            problem.stream_with(scheme(), |_, _| ControlFlow::Continue(()))?.end_state().0[0],
        );
    }
    Ok(())
}

#[test]
fn closures_and_their_failures() -> Checked {
    fn end<X: State, S: System<X, Error = Infallible>>(mut problem: Problem<X, S>) -> X::Scalar {
        problem.solve_with(scheme()).unwrap().end_state().components()[0]
    }
    assert_decayed(end(Problem::from_fn(1.0_f32, 0.0..=1.0, |_, y, dy| *dy = -y)));
    assert_decayed(end(Problem::with_input(
        1.0,
        0.0..=1.0,
        |_, _| 1.0,
        |_, y, u, dy| *dy = -u * y,
    )));
    let split = Problem::split(
        (&[1.0], &[1.0]),
        1e-6,
        0.0..=1.0,
        |_, _, z, dx| dx[0] = -z[0],
        |_, x, z, dz| dz[0] = x[0] - z[0],
    );
    assert_decayed(end(split));

    fn failing(_: f64, _: &f64, _: &mut f64) -> impl Outcome<Error = &'static str> + use<> {
        Err("no")
    }
    let failure = Problem::new(1.0, 0.0..=1.0, failing).solve_with(scheme()).unwrap_err();
    assert!(matches!(failure.cause(), Cause::System { time: 0.0, error: "no", .. }));
    assert_eq!(failure.solution().end_time(), failure.clone().into_parts().1.end_time());
    assert!(matches!(failure.into(), Error::System { message, .. } if message == "no"));
    Ok(())
}

#[test]
fn events() -> Checked {
    fn count<'a>(mut problem: Problem<Pair, Lag, impl MaybeEvents<'a, Pair, Lag>>) -> usize {
        problem.solve().unwrap().events().len()
    }
    let problem: Problem<Pair, Lag, Events<Pair, Lag>> = lag().with_events();
    let mut problem = problem
        .record_when(Crossing::Either, |t, _| t - 0.1)
        .change_when(Crossing::Rising, |t, _| t - 0.2, |_, x| x.0[0] = 1.0)
        .change_system_when(Crossing::Rising, |t, _, _| t - 0.3, |_, _, lag| lag.0[0] = 1.0)
        .stop_when(Crossing::Falling, |_, x| x.0[0] - 0.5);
    let solution = problem.solve()?;
    let last = &solution.events()[3];
    assert_eq!((last.event(), last.time()), (3, solution.end_time()));
    assert!((last.state().0[0] - 0.5).abs() < 1e-5 && count(problem) == 4);
    Ok(())
}

/// The variants and fields that a program can match on.
#[allow(dead_code, reason = "compiling is the check")]
fn matches(
    error: Error,
    tableau: TableauError,
    notice: Notice,
    analysis: analysis::Error,
    plot: plot::Error,
) {
    macro_rules! patterns { ($value:ident: $($pattern:pat),*) => { $(#[allow(unused_variables)] let _ = matches!(&$value, $pattern);)* } }
    use {Error::*, TableauError as T, analysis::Error as A, plot::Error as P};
    patterns!(error: Setting { name, value, remedy, .. }, Tableau(_), InitialState { component, value, .. },
        NotFinite { time, component, value, remedy, .. }, Thrown { time, .. }, Unstable { time, .. },
        FastModesGrow { time, rate, .. }, StepTooSmall { time, .. }, Budget { time, evaluations, .. },
        Negative { time, component, value, .. }, Chatter { time, .. }, EventsPileUp { time, event, .. },
        EventNotFinite { time, event, .. }, OutsideSolution { time, start, end, .. }, NotRecorded { time, .. });
    patterns!(tableau: T::Stages { stages, .. }, T::Length { part, found, stages, .. }, T::NoErrorEstimate,
        T::NotExplicit { row, column, value, .. }, T::RowSum { row, sum, node, .. },
        T::WeightSum { part, sum, expected, .. }, T::Storage { stages, room, .. });
    patterns!(notice: Notice::Thrown { time, .. }, Notice::FastModeUnstable { time, .. }, Notice::NoGap { share, .. });
    patterns!(analysis: A::Solver(_), A::EmptySpectrum, A::Eigenvalue { value, .. }, A::Matrix { name, fault, .. },
        A::TooManyIslands { count, .. }, A::NotConverged { what, .. }, A::FastModeDoesNotDecay { eigenvalue, .. },
        A::NoPlan { reason, .. });
    patterns!(plot: P::Analysis(_), P::NothingToDraw, P::Format { path, .. }, P::Encoding { message, .. }, P::Write { path, source, .. });
    let _ = [
        Note::PlainIsCheaper,
        Note::NoGap,
        Note::FactorAloneDoesNotSettle,
        Note::ErrorNotMet,
        Note::ErrorNotMeasured,
    ];
    let _ = ([Status::Unstable, Status::NotDecaying], Proof::Undecided, Cause::<()>::Solver(error));
    let _ = [Fault::ShiftOutOfRange, Fault::TooMuchWork];
}

#[test]
fn analysis() -> Checked {
    let method = Method::of(&HeunEuler);
    assert_eq!(
        (method.order(), method.embedded_order(), method.stability_polynomial()),
        (2, Some(1), &[1.0, 1.0, 0.5][..])
    );
    assert!(method.real_stability_interval() > method.imaginary_stability_interval());

    let [a11, a12, a21, a22] =
        [0.0, -1.0, 1.0, -1.0].map(|entry| DMatrix::from_element(1, 1, entry));
    let linear = LinearSystem::new(a11, a12, a21, a22, 1e-6)?;
    assert_eq!(
        [linear.reduced_model(), linear.decoupling()?, linear.block_triangular()?].map(|m| m.len()),
        [1, 1, 4]
    );
    let spectra = [
        Spectrum::of_matrix(&linear.matrix())?,
        Spectrum::at(&mut lag(), 0.0, &Pair([1.0; 2]))?,
        Spectrum::along(&mut lag())?,
    ];
    let spectrum = spectra
        .iter()
        .fold(linear.spectrum()?, |all, next| all.union(next))
        .union(&Spectrum::new([-1.0])?);
    assert!(
        spectrum.gap() > Some(1e5)
            && spectrum.eigenvalues().len() == spectrum.slow().len() + spectrum.fast().len()
    );

    let stability = Stability::of(&scheme());
    let verdict = stability.verdict(spectrum.eigenvalues())?;
    let worst = verdict.worst().unwrap();
    assert!(
        verdict.is_stable()
            && verdict.margin() > 0.0
            && verdict.modes().contains(&worst)
            && worst.status() == Status::Stable
    );
    assert_eq!(stability.log10_amplification(worst.eigenvalue())?, worst.log10_amplification());
    assert!(
        matches!(stability.prove_interval(-2.0..=-1.0)?, Proof::Stable { log10_bound, .. } if log10_bound < 0.0)
    );
    assert!(
        matches!(stability.prove_disc(-1e3, 1.0)?, Proof::Unstable { eigenvalue, .. } if eigenvalue.re < 0.0)
    );
    let island = &stability.islands()?[0];
    assert!(
        island.centre().re < 0.0 && island.log10_radius() < 2.0 && !island.boundary().is_empty()
    );
    assert!(stability.real_intervals()?.len() > 1 && !stability.along_real_axis()?.is_empty());
    assert_eq!(
        (stability.macro_step_matrix(&linear.matrix())?.len(), stability.scheme().step()),
        (4, 0.1)
    );
    assert_eq!(least_small_steps(&scheme(), &[(-1.0).into()])?, Some(0));
    let map = StableMap::new(&scheme(), spectrum.eigenvalues(), 0.09..=0.11)?;
    assert_eq!([map.least_stable().len(), map.least_contracting().len()], [map.steps().len(); 2]);
    Ok(())
}

#[test]
fn plans() -> Checked {
    let planner =
        Planner::new(Euler).kind(SchemeKind::Stabilized).contraction(1e-2).error(0.1).margin(0.0);
    let plan = planner
        .clone()
        .step(0.1)
        .epsilon(5e-6)
        .small_steps(30)
        .for_spectrum(&Spectrum::new([-1.0, -1e6])?)?;
    let holds =
        |rates: Option<RangeInclusive<f64>>| rates.is_some_and(|rates| rates.contains(&1e6));
    assert!(
        holds(plan.tolerated_rates())
            && holds(plan.stable_rates())
            && plan.spectrum().gap().is_some()
    );
    assert!(plan.error() < Some(0.1) && plan.contraction() < Some(1e-2) && plan.notes().is_empty());
    assert_eq!(
        plan.least_small_steps(),
        plan.paper_estimate().map(|estimate| estimate.ceil() as usize)
    );
    assert!(plan.cost() < plan.plain_cost() && plan.single_precision_floor() > 0.0);
    let planner = planner.small_step(1e-6);
    assert_eq!(
        planner.for_problem(&mut lag())?.scheme(),
        planner.for_problems(&mut [lag()])?.scheme()
    );
    Ok(())
}

#[test]
fn figures() -> Checked {
    let (schemes, eigenvalues, solution) =
        ([Stability::of(&scheme())], [Complex::new(-1.0, 0.0)], lag().solve()?);
    let panel = Panel::new("x", "y")
        .title("panel")
        .log_x()
        .log_y()
        .line("a", [(1.0, 1.0)])
        .points("b", [(2.0, 2.0)]);
    let figures = [
        Figure::region(&schemes, &eigenvalues)?,
        Figure::amplification(&schemes, &eigenvalues)?,
        Figure::stable_map(&[("RK4", StableMap::new(&scheme(), &eigenvalues, 0.1..=1.0)?)])?,
        Figure::trajectory(&solution, &[(0, "y")])?,
        Figure::phase_plane(&solution, (0, "y"), (1, "z"))?,
        Figure::new([panel])?.title("figure"),
    ];
    assert!(
        figures.iter().all(|figure| figure.to_svg().ends_with("</svg>"))
            && figures[5].to_png()?.starts_with(b"\x89PNG")
    );
    Ok(figures[5].save(tempfile::tempdir()?.path().join("figure.svg"))?)
}

#[test]
fn ensembles() -> Checked {
    fn functions<T: Real>(mut x: T) -> T {
        let one = T::from(1.0);
        x += x
            .abs()
            .sqrt()
            .exp()
            .ln()
            .sin()
            .asin()
            .cos()
            .acos()
            .tan()
            .atan()
            .sinh()
            .cosh()
            .tanh()
            .floor();
        x -= x.powi(2).powf(one).atan2(one).min(one).max(one);
        x *= (x + 1.0 - 1.0) * 1.0 / 1.0;
        x /= -one;
        x.if_less(one, one, x)
    }
    assert_eq!(functions(0.5), 1.0);
    let ensemble = Ensemble::new(Lag([0.0]), 0.0..=1.0, [([1.0, 1.0], [1.0])]);
    let ensemble =
        ensemble.rtol(1e-4).atol(1e-4).max_evaluations(10_000).threads(1).estimate_errors(true);
    assert_decayed(ensemble.solve().remove(0)?.state()[0]);
    assert!(ensemble.solve_with(scheme()).remove(0)?.error() < Some(1e-5));
    assert!(ensemble.extremes().len() == 1 && ensemble.problem(0).is_some());
    Ok(())
}

#[test]
fn model_files() -> Checked {
    let mut model = Model::parse("par a=2\ny'=-a*y\naux w=2*y\nonly y\n@ total=1, dt=.5")?;
    model.set("a", 1.0)?;
    model.set("y", 1.0)?;
    assert!(
        model.states().eq(["y"])
            && model.outputs().eq(["w"])
            && model.parameters().eq([("a", 1.0)])
    );
    assert_eq!(
        (model.events(), model.span(), model.output_period(), model.transient()),
        (0, 0.0..=1.0, 0.5, 0.0)
    );
    assert!(model.warnings()[0].line() == Some(4) && !model.warnings()[0].message().is_empty());
    let mut problem: ModelProblem = model.problem();
    assert_decayed(problem.solve()?.end_state()[0]);
    assert!(problem.system_mut().outputs(0.0, &[1.0]).eq([2.0]));

    let error = Model::parse("y'=x").unwrap_err();
    assert!(
        error.message().contains("`x`") && error.line() == Some(1) && error.range() == Some(3..4)
    );
    assert_eq!(Model::read("examples/models/kaps.ode")?.states().len(), 2);
    assert_eq!(
        [parse_tableau("0|\n|1")?, read_tableau("examples/tableaus/ralston3.txt")?]
            .map(|method| method.butcher().stages()),
        [1, 3]
    );
    Ok(())
}

#[test]
fn runs_by_hand() -> Checked {
    fn sendable<T: Send + Debug>(_: &T) {}
    let mut problem = lag();
    problem.check()?;
    let settings: Settings = problem.settings().clone().tightened(1e-8).with_output(Output::Steps);
    let settings = settings.with_max_evaluations(10_000).with_sample_period(0.25);
    assert_eq!((settings.span(), settings.max_step()), (0.0..=1.0, None));
    assert_eq!((settings.max_evaluations(), settings.sample_period()), (10_000, Some(0.25)));
    assert_eq!((settings.typical_size(0), problem.initial_state().0), (1.0, [1.0, 1.0]));

    let mut run: Run<Pair, Lag> = problem.start_with_settings(Automatic::default(), settings)?;
    run.step()?;
    run.stream_step(|_: f64, _: &Pair, _: &mut Lag| ControlFlow::Continue(()))?;
    run.set_state(run.state().clone())?;
    run.system_mut().0 = run.system().0;
    run.advance_to(1.0)?;
    let step: Interpolant<Pair> = run.interpolant().ok_or("no step")?;
    assert_decayed(step.at(*step.span().end())?.0[0]);
    assert_decayed(*step.extremes(0)?.start());
    assert!(run.is_done() && !run.was_stopped() && run.stats().steps() > 0);
    assert_eq!((run.take_events().count(), run.time()), (0, 1.0));
    assert_decayed(run.finish().end_state().0[0]);

    sendable(&problem.start()?);
    sendable(&problem.start_with(scheme().halved()?)?);
    sendable::<Run<'static, Pair, Lag>>(&lag().into_run()?);
    sendable::<Run<Pair, Lag, (), Projective<Rk4>>>(&lag().into_run_with(scheme())?);

    let model = Model::parse("par a=1\nx'=-a*x\naux y=x\ninit x=1\n@ total=1")?;
    let mut run: Run<Vec<f64>, Equations, model::Globals> = model.start()?;
    run.system_mut().set("a", 1.0)?;
    run.advance_to(1.0)?;
    sendable(&run);
    assert_eq!(run.system().evaluations(), run.stats().evaluations());
    let problem: model::SendableProblem = model.sendable_problem().output(Output::End);
    let ends = model::solve_in_lanes(&mut [problem.clone(), problem.clone()], &scheme());
    let alone = problem.clone().solve_with(scheme())?;
    for end in ends {
        let end = end?;
        assert_eq!((end.states(), end.stats()), (alone.states(), alone.stats()));
    }
    assert_eq!((model.state_index("X")?, model.column_index("y")?), (0, 1));
    assert!(model.initial_events().is_empty());
    Ok(())
}

#[test]
fn parts_for_commands_of_ones_own() -> Checked {
    let refusal = Error::setting("the gain", -1.0, "give a finite number above 0");
    assert_eq!(Error::check_positive("the gain", -1.0), Err(refusal.clone()));
    assert_eq!(refusal.with_names(|_| "x", |_| "y").to_string(), refusal.to_string());
    let model = Model::parse("x'=ln(-1)")?;
    let error = Error::from(model.problem().solve().unwrap_err());
    assert!(model.explain(&error).starts_with("the equation of `x` is NaN"));
    assert_eq!(AnyScheme::<Tableau>::from(&scheme()).to_string(), scheme().to_string());

    let folder = tempfile::tempdir()?;
    Figure::check_path(&folder.path().join("figure.svg"))?;
    let mut file = plot::WholeFile::create(&folder.path().join("table.csv"))?;
    let mut writer = CsvWriter::new(&mut file);
    writer.text(&exact(0.5).to_string())?;
    writer.number(2.0)?;
    writer.end_row()?;
    writer.flush()?;
    drop(writer);
    file.finish()?;
    assert_eq!(std::fs::read_to_string(folder.path().join("table.csv"))?, "0.5,2\n");
    Ok(())
}

#[test]
fn small_states_landmarks_and_destinations() -> Checked {
    struct Pulse;
    impl System<f64> for Pulse {
        type Error = std::convert::Infallible;
        fn derivative(&mut self, t: f64, _: &f64, dx: &mut f64) -> Result<(), Self::Error> {
            *dx = (-(t - 500.0).powi(2)).exp();
            Ok(())
        }
        fn next_breakpoint_from(&mut self, _t: f64, _x: &f64, _end: f64) -> Option<f64> {
            None
        }
        fn next_landmark(&mut self, t: f64, _x: &f64, _until: f64) -> Option<f64> {
            (490..510).map(f64::from).find(|&landmark| landmark > t)
        }
    }
    let solution = Problem::from_system(0.0, 0.0..=1e3, Pulse).atol_for(0, 1e-8).solve()?;
    assert!((solution.end_state() - std::f64::consts::PI.sqrt()).abs() < 1e-5);
    assert!(!solution.stats().notices().iter().any(|notice| matches!(
        notice,
        Notice::FrequentJumps { share: 0.5.., .. }
            | Notice::AtolSwampsStates
            | Notice::ScalarNotControlled
            | Notice::UnclearCrossing { time: 0.0.., .. }
            | Notice::InexactBetweenSteps { time: 0.0.., .. }
    )));
    let _ = |error| matches!(error, Error::BelowAtol { time: 0.0, component: 0, atol: 0.0, .. });

    let path = std::path::Path::new("table.csv");
    assert!(plot::WholeFile::target(path)?.ends_with(path));
    assert_eq!(plot::WholeFile::descriptor(path), None);
    let _: fn() = plot::WholeFile::discard_all;
    let _ = |figure: &Figure| figure.to_bytes_for(path).map(|bytes: Vec<u8>| bytes.len());
    Ok(())
}

#[test]
fn implicit_steps() -> Result<(), Box<dyn std::error::Error>> {
    struct Rates;

    impl System<[f64; 6]> for Rates {
        type Error = std::convert::Infallible;

        fn derivative(
            &mut self,
            _: f64,
            x: &[f64; 6],
            dx: &mut [f64; 6],
        ) -> Result<(), Self::Error> {
            *dx = std::array::from_fn(|i| -10_f64.powi(i as i32) * x[i]);
            Ok(())
        }

        fn jacobian_entries(
            &mut self,
            _: f64,
            _: &[f64; 6],
            entries: &mut Vec<(usize, usize, f64)>,
        ) -> Option<u64> {
            entries.extend((0..6).map(|i| (i, i, -10_f64.powi(i as i32))));
            Some(1)
        }

        fn operation_count(&self) -> Option<u64> {
            Some(100)
        }
    }

    let counts = |stats: &Stats| -> [u64; 3] {
        [stats.implicit_steps(), stats.jacobians(), stats.factorizations()]
    };
    let mut problem = Problem::from_system([1.0; 6], 0.0..=1.0, Rates);
    assert!(!counts(problem.solve()?.stats()).contains(&0));
    assert_eq!(counts(problem.solve_with(Automatic::default().explicit())?.stats()), [0; 3]);
    Ok(())
}

#[test]
fn multirate() -> Result<(), Box<dyn std::error::Error>> {
    use smes::analysis::{LinearSystem, Note, Planner, Progress, Stability};
    use smes::{MOST_TARGETS, Multirate, Pd8, Ssprk54, Ssprk104, Target};

    let target = Target::from((-1e6, 1.0));
    let _: ([f64; 3], bool) = ([target.re(), target.im(), target.length()], target.is_pair());
    Multirate::<Ssprk54>::new(0.1, [-1e6; MOST_TARGETS])?;
    Multirate::with_method(Ssprk104, 0.1, [target])?;
    Multirate::for_segments(Pd8, 0.1, &[[target, (-2e6).into()]], 1e-3)?;
    let scheme = Multirate::<Rk4>::for_range(0.1, -2e6..=-5e5, 1e-3)?;
    let any: AnyScheme<Rk4> = scheme.into();
    assert_eq!((any.kind(), any.targets()), (SchemeKind::Multirate, scheme.targets()));

    let f = |_, _: &[f64], z: &[f64], dx: &mut [f64]| dx[0] = -z[0];
    let g = |_, x: &[f64], z: &[f64], dz: &mut [f64]| dz[0] = x[0] - z[0];
    Stepper::new(scheme, &[0.0; 2]).step_split(0.0, &mut [1.0, 0.0], (1, 1e-6), f, g)?;
    let mut problems = [Problem::split((&[1.0], &[0.0]), 1e-6, 0.0..=1.0, f, g)];
    let solution = problems[0].solve_with(scheme)?;
    assert!(solution.stats().slow_evaluations() < solution.stats().fast_evaluations());

    let planner = Planner::new(Rk4).targets(scheme.targets().to_vec()).ticks_only();
    let plan = planner.with_progress(&mut problems, |progress| match progress {
        Progress::Eigenvalues { time, .. } => assert!(time >= 0.0),
        Progress::Trial { step, small_steps, .. } => assert!(step > 0.0 && small_steps > 0),
        _ => {}
    })?;
    assert!(!plan.notes().contains(&Note::MultirateIsCheaper));
    assert!(!plan.notes().contains(&Note::StepMissesTicks));
    assert!(!plan.notes().contains(&Note::RingingIsRemoved));

    let stability = Stability::of(&scheme);
    assert!(stability.prove_segment(-1e6, -2e6)?.is_stable());
    assert!(stability.prove_rectangle(-2e6..=-1e6, 0.0..=1.0)?.is_stable());
    assert_eq!(stability.main_islands()?, stability.islands()?);
    let [a11, a12, a21, a22] =
        [0.0, -1.0, 1.0, -1.0].map(|entry| nalgebra::DMatrix::from_element(1, 1, entry));
    assert!(LinearSystem::new(a11, a12, a21, a22, 1e-6)?.spectral_radius(&scheme)? < 1.0);
    Ok(())
}

#[test]
fn studies() -> Result<(), Box<dyn std::error::Error>> {
    use smes::ensemble::{By, Dual, Ensemble, Family, Real, Sensitivities, Trajectories};
    use smes::plot::{Dash, Layout, Marker, TimeSeries};

    #[derive(Clone, Copy)]
    struct Decay;

    impl Family<1, 1> for Decay {
        fn derivative<T: Real>(&self, _: f64, &[x]: &[T; 1], &[k]: &[T; 1], dx: &mut [T; 1]) {
            *dx = [-k * x];
        }
    }

    let sensitivities = Sensitivities::new(Decay, [By::Parameter(0), By::Initial(0)]).change_when(
        smes::Crossing::Rising,
        |t: Dual, _, _| t - 0.5,
        |_, [x], &[k]| *x += k,
    );
    let solution = sensitivities.problem([1.0], [1.0], 0.0..=1.0).solve()?;
    assert_eq!(solution.end_state().len(), 3);
    let model = smes::model::Model::parse("par k=1\nw=k*x\nx'=-w")?;
    let model = model.with_sensitivities(["k"])?.with_output("w")?;
    assert!(model.sensitivities().eq(["k"]) && model.outputs().eq(["w", "dw/dk"]));

    let ensemble = Ensemble::new(Decay, 0.0..=1.0, [([1.0], [1.0])]);
    let all: Trajectories<1> = ensemble.trajectories([0.5])?.without_failures();
    let _: (&[f64], Vec<[f64; 1]>, Vec<[f64; 1]>) = (all.times(), all.mean()?, all.quantile(0.5)?);
    let fixed = ensemble.trajectories_with(smes::Plain::<Rk4>::new(0.1)?, [0.5])?;
    assert_eq!(fixed.members().len(), fixed.ends().len());

    let series = TimeSeries::of(&solution, &[(0, "x")])?.line("y", [(1.0, 1.0)]);
    let series = series.band("y", [(1.0, 0.5, 2.0)]).log_t().log_y();
    for layout in [Layout::Automatic, Layout::Overlay, Layout::Stacked, Layout::HeatMap] {
        let figure = series.clone().layout(layout).figure()?.stacked().lettered().legend(["a"]);
        let dashes = [Dash::Solid, Dash::Dashed, Dash::Dotted, Dash::DashDot, Dash::Long];
        let figure =
            figure.dashes(dashes).markers([Marker::Circle, Marker::Square, Marker::Triangle]);
        let figure =
            figure.markers([Marker::Diamond, Marker::DownTriangle, Marker::Cross, Marker::Plus]);
        let limit = |_, panel: smes::plot::Panel| {
            panel.x_limits(0.1..=1.0).y_limits(0.1..=1.0).band("", [])
        };
        assert!(!figure.size(400.0, 300.0)?.map_panels(limit)?.to_pdf()?.is_empty());
    }
    Ok(())
}

#[test]
fn what_bindings_need() -> Result<(), smes::Error> {
    let mut problem = smes::Problem::new(1.0, 0.0..=1.0, |_, y, dy| *dy = -y).with_events();
    assert_eq!(problem.next_event(), 0);
    let mut run = problem.start()?;
    run.step()?;
    let (latest, end) = (run.interpolant().expect("a step"), run.time());
    let rebuilt = smes::Interpolant::from_pieces(0.0, 0.0..=end, latest.pieces())?;
    assert_eq!(rebuilt.at(end / 2.0)?, latest.at(end / 2.0)?);
    assert!(smes::Plain::<Rk4>::new(-1.0).unwrap_err().is_refusal());
    Ok(())
}

#[test]
fn split_systems_of_ones_own_and_what_sensitivities_report() -> Checked {
    use smes::ensemble::{By, Family, Real, Sensitive, Sensitivities};

    struct Halves;

    impl System<[f64; 2]> for Halves {
        type Error = std::convert::Infallible;

        fn derivative(
            &mut self,
            t: f64,
            x: &[f64; 2],
            dx: &mut [f64; 2],
        ) -> Result<(), Self::Error> {
            dx[0] = -x[1];
            self.fast_derivative(t, x, dx)
        }

        fn is_split(&self) -> bool {
            true
        }

        fn fast_derivative(
            &mut self,
            _: f64,
            x: &[f64; 2],
            dx: &mut [f64; 2],
        ) -> Result<(), Self::Error> {
            dx[1] = (x[0] - x[1]) / 1e-6;
            Ok(())
        }
    }

    impl Family<1, 1> for Halves {
        fn derivative<T: Real>(&self, _: f64, &[x]: &[T; 1], &[k]: &[T; 1], dx: &mut [T; 1]) {
            *dx = [-k * x];
        }
    }

    let solution = Problem::from_system([1.0; 2], 0.0..=1.0, Halves).solve()?;
    assert!(solution.stats().slow_evaluations() < solution.stats().evaluations());

    let sensitivities = Sensitivities::new(Halves, [By::Parameter(0)]);
    let mut problem = sensitivities.problem([1.0], [1.0], 0.0..=1.0);
    let _: &Sensitive<Halves, 1, 1> = problem.system();
    assert!(!problem.solve()?.stats().notices().iter().any(|notice| matches!(
        notice,
        Notice::OneSided { time: 0.0.., .. }
            | Notice::PointOnJump { time: 0.0.., .. }
            | Notice::RoundingInSensitivities { time: 0.0.., .. }
            | Notice::JumpNotLocated { time: 0.0.., .. }
    )));
    let _ = |error| {
        matches!(
            error,
            Error::NoDerivative { time: 0.0, event: 0, .. }
                | Error::ActionNotDifferentiable { time: 0.0, event: 0, .. }
        )
    };
    Ok(())
}
