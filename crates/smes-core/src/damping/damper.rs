//! One damping: cycles of small steps, until the slope that they extrapolate to has converged.

use super::cycle::SmallStep;
use super::extrapolation::{Extrapolation, HIGHEST_DEGREE, Nodes};
use super::plan::DampingPlan;
use crate::linearization::Site;
use crate::problem::{AnyEvaluator, Evaluator, Halt, System, unless_outside_domain};
use crate::scale::Scale;
use crate::state::{State, add_scaled, clear, combine, copy, scalar, value, with_scratch};

/// A cycle shrinks the fast modes fifty-fold, so a damping that needs this many has missed one.
const MOST_CYCLES: usize = 16;

/// A damping has failed if one cycle multiplies the slope's error by this much.
const DIVERGING: f64 = 3.0;

/// The tolerances by which the slope's error may move a state for output in one cycle.
const OUTPUT_ERROR: f64 = 0.01;

/// A state `elapsed` after the local time `origin`, with F there.
#[derive(Debug, Clone)]
struct Position<X> {
    origin: f64,
    elapsed: f64,
    x: X,
    slope: X,
}

/// The buffers of one damping.
#[derive(Debug, Clone)]
struct Buffers<X> {
    position: Position<X>,
    /// The state and F inside the step for a complex pair.
    inner: [X; 2],
    /// F before the latest cycle.
    previous_slope: X,
    slopes: Extrapolation<X>,
    states: Extrapolation<X>,
}

#[derive(Debug)]
pub(crate) struct Damper<X> {
    pub plan: DampingPlan,
    /// A, the estimate of X″ on the manifold. Each damping uses it, and leaves a new one.
    pub acceleration: X,
    /// The rounding noise ν in the latest slope.
    pub noise: f64,
    /// By how many tolerances the latest damping moved its state.
    pub moved: f64,
    /// K and X̃ from the latest damping. The state is written for every goal but a stage.
    pub slope: X,
    pub state: X,
    buffers: Buffers<X>,
    /// Where the latest damping ended that gave a state, or failed.
    last: Position<X>,
}

impl<X: State> Damper<X> {
    #[inline(always)]
    pub fn new(like: &X) -> Self {
        let position =
            || Position { origin: 0.0, elapsed: 0.0, x: like.clone(), slope: like.clone() };
        let buffers = Buffers {
            position: position(),
            inner: [like.clone(), like.clone()],
            previous_slope: like.clone(),
            slopes: Extrapolation::new(like),
            states: Extrapolation::new(like),
        };
        let plan = DampingPlan::new(like.components().len());
        Self {
            plan,
            acceleration: like.clone(),
            noise: 0.0,
            moved: 0.0,
            slope: like.clone(),
            state: like.clone(),
            buffers,
            last: position(),
        }
    }

    /// Where the latest damping for a state ended. That is on the manifold and F is known there, so
    /// it is the place to estimate eigenvalues.
    pub fn last_site<'a>(&'a self, scale: &'a Scale<X>) -> Site<'a, X> {
        let Position { origin, elapsed, x, slope } = &self.last;
        Site { s: origin + elapsed, x, slope, scale }
    }

    /// Damps the state in `from`, whose slope is a slow one nearby. False if the small steps do not converge.
    #[inline(always)]
    pub fn damp<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        from: Site<X>,
        goal: Goal,
    ) -> Result<bool, Halt<S::Error>> {
        let learnt = (self.plan.real_step, self.plan.is_as_predicted);
        let outcome = match self.plan.degree(goal == Goal::Stage) {
            _ if self.plan.real_step.is_none() || self.plan.rounds_steps => {
                self.damp_as::<false, 0, S>(f, from, goal)
            }
            0 => self.damp_as::<true, 0, S>(f, from, goal),
            1 => self.damp_as::<true, 1, S>(f, from, goal),
            2 => self.damp_as::<true, 2, S>(f, from, goal),
            3 => self.damp_as::<true, 3, S>(f, from, goal),
            _ => self.damp_as::<true, HIGHEST_DEGREE, S>(f, from, goal),
        };
        // Output learns nothing, so that it cannot change the steps.
        if goal.is_output() {
            (self.plan.real_step, self.plan.is_as_predicted) = learnt;
        }
        outcome
    }

    /// Most of a small problem's time is spent here. So one real eigenvalue, the usual case, gets code
    /// without all that it does not need, and with the extrapolation unrolled for each `DEGREE`.
    #[inline(never)]
    fn damp_as<const ONE_REAL: bool, const DEGREE: usize, S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        from: Site<X>,
        goal: Goal,
    ) -> Result<bool, Halt<S::Error>> {
        let Self { plan, acceleration, noise, moved, slope, state, buffers, last } = self;
        let wants_state = goal != Goal::Stage;
        let degree = if ONE_REAL { DEGREE } else { plan.degree(!wants_state) };
        with_scratch::<X, _, _>(
            buffers,
            #[inline(always)]
            |buffers| {
                let task = Task { from, acceleration, degree, goal };
                let converged = buffers.converge::<ONE_REAL, S>(f, plan, task)?;
                let Buffers { position, previous_slope, slopes, states, .. } = buffers;
                if wants_state || converged.is_none() {
                    (last.origin, last.elapsed) = (position.origin, position.elapsed);
                    copy(&mut last.x, &position.x);
                    copy(&mut last.slope, &position.slope);
                }
                let Some(Converged { cycle_length, slope_noise }) = converged else {
                    return Ok(false);
                };
                (*noise, *moved) = (slope_noise, from.scale.distance(from.x, &position.x));
                copy(slope, &slopes.value);
                if wants_state {
                    copy(state, &states.value);
                }
                if degree > 0 {
                    let rate: X::Scalar = scalar(1.0 / cycle_length);
                    combine(acceleration, &position.slope, previous_slope, |_, a, b| {
                        (a - b) * rate
                    });
                } else if wants_state {
                    clear(acceleration);
                }
                Ok(true)
            },
        )
    }

    /// At a late time t itself is rounded, so a forced F sees other steps than the state takes. After
    /// a failed step, one call tells whether that matters; if so, small steps are rounded likewise.
    pub fn check_time_rounding<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        scale: &Scale<X>,
    ) -> Result<(), Halt<E>> {
        let (plan, last, earlier) = (&mut self.plan, &self.last, &mut self.buffers.previous_slope);
        let s = (last.origin + last.elapsed).min(f.clock.length());
        let spacing = f64::EPSILON * f.clock.time(s).abs();
        let error = spacing / plan.cycle.length * plan.slope_norm;
        if error > plan.tolerance + self.noise && !plan.rounds_steps {
            let called = f.call_anywhere(s - 2.0 * spacing, &last.x, earlier);
            plan.rounds_steps = unless_outside_domain(called)?.is_some()
                && scale.distance(&last.slope, earlier) > plan.tolerance;
        }
        Ok(())
    }
}

/// What one damping is given.
struct Task<'t, X> {
    from: Site<'t, X>,
    acceleration: &'t X,
    degree: usize,
    goal: Goal,
}

/// What a damping is for.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Goal {
    /// The slope at an inner stage.
    Stage,
    /// The slope and the state at one end of a step.
    End,
    /// The same at a point of output.
    OutputSlope,
    /// It converges as soon as the state has: an error in the slope moves that only for as long as the
    /// small steps last, so rounding in the slope cannot make it fail.
    OutputState,
}

impl Goal {
    #[inline(always)]
    pub(super) fn is_output(self) -> bool {
        matches!(self, Self::OutputSlope | Self::OutputState)
    }
}

struct Converged {
    cycle_length: f64,
    slope_noise: f64,
}

impl<X: State> Buffers<X> {
    #[inline(always)]
    fn converge<const ONE_REAL: bool, S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        plan: &mut DampingPlan,
        task: Task<X>,
    ) -> Result<Option<Converged>, Halt<S::Error>> {
        let Task { from, degree, .. } = task;
        (self.position.origin, self.position.elapsed) = (from.s, 0.0);
        copy(&mut self.position.x, from.x);
        f.call(from.s, &self.position.x, &mut self.position.slope)?;
        let mut nodes = Nodes::new(degree, 0.0, plan.cycle.length);
        copy(&mut self.slopes.value, &self.position.slope);
        self.slopes.start(&nodes);
        if task.goal != Goal::Stage {
            core::hint::cold_path();
            self.trace_state_back(degree);
            self.states.start(&nodes);
        }
        let (noise, mut previous_change) = (plan.noise * from.scale.norm(from.x), 0.0);
        for cycles in 1..MOST_CYCLES {
            let began = self.position.elapsed;
            self.cycle::<ONE_REAL, S>(f, plan, &task, cycles)?;
            let change = self.extrapolate(&mut nodes, &task);
            if cycles <= degree {
                continue;
            }
            // The change is the previous slope's error. This one's is smaller by the contraction.
            let slope_noise = noise * nodes.gain;
            let allowed = plan.tolerance + slope_noise;
            if change <= allowed
                || change * change <= allowed * previous_change
                || task.goal == Goal::OutputState && self.has_state(plan, &task, change)
            {
                plan.is_as_predicted &= cycles <= degree + 2;
                let cycle_length = self.position.elapsed - began;
                return Ok(Some(Converged { cycle_length, slope_noise }));
            }
            // A chain of equal rates makes the change grow before it falls. A step can be shortened
            // instead, but output has to wait for that.
            if cycles > degree + 1
                && change >= DIVERGING * previous_change
                && !task.goal.is_output()
            {
                break;
            }
            previous_change = change;
        }
        Ok(None)
    }

    /// Whether the state has converged, after a cycle that made this `change` in the slope.
    #[inline(always)]
    fn has_state(&self, plan: &DampingPlan, task: &Task<X>, change: f64) -> bool {
        // At degree 0 the state comes from the latest position alone.
        let fast_slope = task.from.scale.distance(&self.position.slope, task.from.slope);
        let error = if task.degree == 0 { change.min(fast_slope) } else { change };
        error * plan.cycle.length <= OUTPUT_ERROR
    }

    /// Takes the cycle with the number `count`, and shows the plan how well it worked.
    #[inline(always)]
    fn cycle<const ONE_REAL: bool, S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        plan: &mut DampingPlan,
        Task { from, acceleration, .. }: &Task<X>,
        count: usize,
    ) -> Result<(), Halt<S::Error>> {
        copy(&mut self.previous_slope, &self.position.slope);
        let real = [SmallStep { length: plan.real_step.unwrap_or(0.0), inner: 0.0 }];
        let steps = if ONE_REAL || plan.real_step.is_some() { &real } else { plan.cycle.steps() };
        self.small_steps::<ONE_REAL, S>(f, steps, plan.rounds_steps, acceleration)?;
        // Only the first cycle has a fast slope to measure.
        if count == 1 && (ONE_REAL || plan.is_single) {
            let before = from.scale.differences(&self.previous_slope, from.slope).map(value);
            let after = from.scale.differences(&self.position.slope, from.slope).map(value);
            let add = |sums: [f64; 3], (u, v)| [sums[0] + u * u, sums[1] + u * v, sums[2] + v * v];
            plan.observe(from.s, before.zip(after).fold([-0.0; 3], add));
        }
        Ok(())
    }

    #[inline(always)]
    fn small_steps<const ONE_REAL: bool, S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        steps: &[SmallStep],
        rounds_steps: bool,
        acceleration: &X,
    ) -> Result<(), Halt<S::Error>> {
        let (Position { origin, elapsed, x, slope }, [inner, inner_slope]) =
            (&mut self.position, &mut self.inner);
        let advance = |x: &mut X, slope: &X, on_slope: f64, on_acceleration: f64| {
            let [on_slope, on_a] = [on_slope, on_acceleration].map(scalar::<X::Scalar>);
            combine(x, slope, acceleration, |x, slope, a| (x + on_a * a) + on_slope * slope);
        };
        for &step in steps {
            let SmallStep { length: b, inner: r } =
                if !ONE_REAL && rounds_steps { step.rounded(f.clock.time(*origin)) } else { step };
            if !ONE_REAL && r != 0.0 {
                copy(inner, x);
                advance(inner, slope, r, r * r / 2.0);
                f.call(*origin + (*elapsed + r), inner, inner_slope)?;
                let r: X::Scalar = scalar(r);
                combine(x, inner_slope, slope, |x, far, near| x + r * (far - near));
            }
            advance(x, slope, b, b * b / 2.0 - r * r);
            *elapsed += b;
            f.stats.small_steps += 1;
            f.call(*origin + *elapsed, x, slope)?;
        }
        Ok(())
    }

    /// Adds the present position to the extrapolations. Returns gₖ, the change in K.
    #[inline(always)]
    fn extrapolate(&mut self, nodes: &mut Nodes, task: &Task<X>) -> f64 {
        let ([previous, _], elapsed) = (&mut self.inner, self.position.elapsed);
        nodes.push(elapsed);
        copy(previous, &self.slopes.value);
        copy(&mut self.slopes.value, &self.position.slope);
        self.slopes.push(nodes);
        if task.degree == 0 {
            add_scaled(&mut self.slopes.value, -elapsed, task.acceleration);
        }
        if task.goal != Goal::Stage {
            core::hint::cold_path();
            self.trace_state_back(task.degree);
            self.states.push(nodes);
        }
        task.from.scale.distance(&self.slopes.value, &self.inner[0])
    }

    /// X − sF/2 extrapolates to the same state as X does, and one order better; at degree 0, X − sF.
    #[inline(always)]
    fn trace_state_back(&mut self, degree: usize) {
        let Position { elapsed, x, slope, .. } = &self.position;
        let back = if degree == 0 { -elapsed } else { -elapsed / 2.0 };
        copy(&mut self.states.value, x);
        add_scaled(&mut self.states.value, back, slope);
    }
}
