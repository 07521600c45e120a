//! Whole runs of the fixed-step schemes.
//!
//! A macro step ends slightly off the slow manifold, where F is wrong by that offset over ε. So the
//! pieces of the solution run from one *damped* state to the next, and the steps' ends lie inside.

pub(crate) mod grid;
pub(crate) mod guard;

use alloc::vec::Vec;
use core::ops::Range;

use grid::{Grid, MacroStep, Recipe, after_layer_piece};
use guard::{Amplification, Growth, Motion, Runaway, Stranded, THROW, can_throw};

use crate::curve::Curve;
use crate::error::Error;
use crate::integrator::{Computed, Integrator, IntoIntegrator, Piece};
use crate::linearization::growth_rate_at_start;
use crate::problem::{Evaluator, Halt, Output, Settings, System, raise_to_zero};
use crate::scheme::step::{Phase, Workspace, first_stage, large_step, small_steps};
use crate::scheme::watch::Samples;
use crate::scheme::{Scheme, SchemeKind};
use crate::spectrum::SWAMPING_GROWTH;
use crate::stages::Stages;
use crate::state::{
    SUMMED_ROUNDING, State, add_scaled, clear, combine, copy, distance, scalar, size, value,
};
use crate::stats::{Notice, Stats};
use crate::tableau::ExplicitTableau;

/// A step is perturbed by this share of its result: far above rounding, even in `f32`, and still small.
const NUDGE: f64 = 1e-3;

impl<C: Scheme> IntoIntegrator for C {
    type Integrator<X: State> = Fixed<C, X>;

    fn fixed_step(&self) -> Option<f64> {
        Some(self.step())
    }

    fn into_integrator<X: State>(
        self,
        settings: &Settings,
        x: &X,
        watches_events: bool,
    ) -> Fixed<C, X> {
        Fixed {
            grid: Grid::new(&self, settings.length(), false),
            scheme: self,
            watches_events,
            work: Workspace::new(x),
            first_move: x.clone(),
            start: Node::new(x),
            end: Node::new(x),
            trial: x.clone(),
            step_end: (None, x.clone()),
            small_rows: (settings.output == Output::SmallSteps).then(Vec::new),
            growth: Growth::default(),
            runaway: Runaway::default(),
            stranded: Stranded::default(),
            samples: Samples::new(x),
            amplification: Amplification::default(),
            is_mid_segment: false,
            largest_size: 0.0,
        }
    }
}

/// One end of a piece.
#[derive(Debug)]
struct Node<X> {
    x: X,
    slope: X,
    has_slope: bool,
}

impl<X: State> Node<X> {
    fn new(like: &X) -> Self {
        Self { x: like.clone(), slope: like.clone(), has_slope: false }
    }
}

#[allow(missing_debug_implementations, reason = "users cannot name it")]
pub struct Fixed<C: Scheme, X> {
    scheme: C,
    /// Events must not see a large step's offset, so their segments end with damping.
    watches_events: bool,
    work: Workspace<C::Method, X>,
    grid: Grid,
    /// By how much the segment's first damping phase has moved the state.
    first_move: X,
    start: Node<X>,
    end: Node<X>,
    /// The state while a piece is under way, so that a halt leaves `end` good.
    trial: X,
    /// The end of the large step inside the latest piece.
    step_end: (Option<f64>, X),
    small_rows: Option<Vec<(f64, X)>>,
    growth: Growth,
    runaway: Runaway,
    stranded: Stranded,
    /// The slopes of the latest damping phase.
    samples: Samples<X>,
    amplification: Amplification,
    is_mid_segment: bool,
    largest_size: f64,
}

impl<C: Scheme, X: State> Integrator<X> for Fixed<C, X> {
    fn restart<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        x: &X,
    ) -> Result<(), Halt<S::Error>> {
        if !f.settings.mass.is_identity() {
            f.hide_constraints();
        }
        copy(&mut self.end.x, x);
        clear(&mut self.first_move);
        // The run dropped the latest piece, which may have reached across a jump of F.
        if self.is_mid_segment {
            (self.runaway, self.stranded) = Default::default();
        }
        self.end.has_slope = false;
        self.grid = Grid::new(&self.scheme, f.clock.length(), self.watches_events);
        if f.settings.direction() < 0.0
            && f.clock.elapsed(0.0) == 0.0
            && self.grid.step.phase.count > 0
        {
            let rate = growth_rate_at_start(f, x)?;
            if rate * self.grid.step.end > SWAMPING_GROWTH {
                return Err(Error::FastModesGrow { time: f.clock.time(0.0), rate }.into());
            }
        }
        Ok(())
    }

    fn advance<S: System<X>>(&mut self, f: &mut Evaluator<X, S>) -> Result<Piece, Halt<S::Error>> {
        copy(&mut self.trial, &self.end.x);
        self.step_end.0 = None;
        self.small_rows.iter_mut().for_each(Vec::clear);
        let recipe = self.grid.next_piece(&self.scheme);
        let outcome = match recipe.large {
            None => self.layer_piece(f, &recipe),
            Some(step) => self.large_piece(f, &recipe, step),
        };
        outcome.map(|()| recipe.piece).map_err(|halt| match halt {
            // At the very first call the steps cannot be to blame.
            Halt::NotFinite(place) if f.stats.evaluations > 1 => {
                Halt::from(place.with_remedy(if can_throw(&self.scheme) {
                    "if F is sound, the undamped inner stages of Stabilized diverged: use Projective"
                } else {
                    "if F is sound, the steps are unstable: take them from a plan, or use automatic steps"
                }))
            }
            halt => halt,
        })
    }

    fn state(&self) -> &X {
        &self.end.x
    }

    fn interpolate<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        piece: Piece,
        curve: &mut Curve<X>,
    ) -> Result<(), Halt<S::Error>> {
        curve.line(&self.start.x, &self.end.x);
        if self.start.has_slope && !f.settings.mass.is_identity() {
            // The steps' own slopes leave out how the unknowns move.
            f.erased().write_slope(piece.start, piece.length(), &self.start.x, &mut self.trial)?;
            curve.leave_with(piece.length(), &self.trial);
            if self.end.has_slope && (self.is_mid_segment || self.scheme.small_steps() == 0) {
                f.erased().write_slope(piece.end, piece.length(), &self.end.x, &mut self.trial)?;
                curve.arrive_with(piece.length(), &self.trial);
            }
        } else if self.start.has_slope {
            curve.leave_with(piece.length(), &self.start.slope);
            if self.end.has_slope {
                curve.arrive_with(piece.length(), &self.end.slope);
            }
        }
        Ok(())
    }

    fn most_terms(&self) -> usize {
        4
    }

    /// Fixed steps have no error estimate, so this is rounding. But a segment starts off the slow manifold,
    /// by what its first damping phase moves the state, and takes a step or two to make up for that.
    fn noise(&self, _: &Settings, noise: &mut X) {
        let share = scalar::<X::Scalar>(if self.grid.index <= 2 { 2.0 } else { 0.0 });
        combine(noise, &self.first_move, &self.end.x, |_, moved, x| {
            scalar(value(share * moved).abs() + SUMMED_ROUNDING * value(x).abs())
        });
    }

    fn computed(&self, piece: Piece, index: usize) -> Option<Computed<'_, X>> {
        if let (Some(s), x) = &self.step_end
            && index == 0
        {
            return Some(Computed { s: *s, x, ends_step: true });
        }
        let index = index - usize::from(self.step_end.0.is_some());
        // A step that had room for small steps alone ends with the last of them.
        let ends_step = |s: f64| s == self.grid.step.end && self.grid.step.large_step == 0.0;
        let (s, x) = match &self.small_rows {
            Some(rows) => rows.get(index).map(|(s, x)| (*s, x))?,
            None if index == 0 && ends_step(piece.end) => (piece.end, &self.end.x),
            None => return None,
        };
        Some(Computed { s, x, ends_step: ends_step(s) })
    }

    fn most_pieces(&self) -> usize {
        let counts = core::iter::successors(Some(0), |&taken| Some(after_layer_piece(taken)));
        2 + counts.take_while(|&taken| taken < self.scheme.small_steps()).count()
    }
}

/// Counts a large step, with the small steps before its inner stages.
pub(crate) fn count_large_step(scheme: &impl Scheme, stats: &mut Stats) {
    match scheme.kind() {
        SchemeKind::Plain => stats.plain_steps += 1,
        _ => stats.damped_steps += 1,
    }
    if matches!(scheme.kind(), SchemeKind::Projective | SchemeKind::Multirate) {
        let inner_stages = scheme.method().butcher().stages() - 1;
        stats.small_steps += (inner_stages * scheme.small_steps()) as u64;
    }
}

impl<C: Scheme, X: State> Fixed<C, X> {
    /// A few small steps of the segment's first damping phase, joined by a line.
    fn layer_piece<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        recipe: &Recipe,
    ) -> Result<(), Halt<S::Error>> {
        self.damp(f, recipe.small.clone())?;
        self.check_trial(f, recipe.piece.end)?;
        combine(&mut self.first_move, &self.trial, &self.end.x, |sum, after, before| {
            sum + (after - before)
        });
        self.accept(false);
        Ok(())
    }

    /// A large step, and the damping phase that follows it.
    fn large_piece<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        recipe: &Recipe,
        step: MacroStep,
    ) -> Result<(), Halt<S::Error>> {
        if !self.end.has_slope {
            first_stage(&self.scheme, &mut self.work, step.damped, &self.end.x, f)?;
            copy(&mut self.end.slope, &self.work.stages.slopes[0]);
            self.end.has_slope = true;
        }
        let Self { scheme, samples, end, .. } = self;
        let is_suspect = samples.is_suspect(scheme, &end.slope, &end.x);
        if self
            .amplification
            .is_unstable(is_suspect.then(|| samples.read(scheme, &end.slope, &end.x)).flatten())
        {
            return Err(Error::Unstable { time: f.clock.time(step.phase.start) }.into());
        }
        let (motion, piece) = (self.take_large_step(f, step)?, recipe.piece);
        if step.end < f.clock.length() {
            self.damp(f, recipe.small.clone())?;
        }
        if can_throw(&self.scheme) {
            self.check_throw(f, step, motion)?;
        }
        self.is_mid_segment = piece.end < f.clock.length();
        self.check_trial(f, piece.end)?;
        let has_slope = recipe.find_end_slope(&self.scheme, &mut self.work, &self.trial, f)?;
        let Stages { slopes, state: predicted } = &mut self.work.stages;
        let trapezoid_defect = || {
            copy(predicted, &self.end.x);
            add_scaled(predicted, piece.length() / 2.0, &self.end.slope);
            add_scaled(predicted, piece.length() / 2.0, &slopes[0]);
            // Without the slope at its end, nothing speaks for the step.
            if has_slope { distance(predicted, &self.trial) } else { f64::INFINITY }
        };
        let is_unstable =
            self.growth.is_unstable(motion, trapezoid_defect) && self.amplifies(f, recipe, step);
        let ends = [(&self.end.x, &self.end.slope), (&self.trial, &self.work.stages.slopes[0])];
        // The last piece of a segment ends undamped.
        let is_damped = has_slope && self.is_mid_segment;
        if is_unstable
            || is_damped
                && self.stranded.is_unstable(&self.scheme, piece.length(), ends, self.largest_size)
            || has_slope
                && self.runaway.is_unstable(&self.scheme, piece.length(), ends, motion.state)
        {
            return Err(Error::Unstable { time: f.clock.time(step.phase.start) }.into());
        }
        self.accept(has_slope);
        Ok(())
    }

    /// Whether the `step` just taken enlarges a perturbation along its first slope. The foot of a
    /// pulse grows from step to step as an unstable mode does, but a perturbation of it dies.
    #[cold]
    fn amplifies<S: System<X>>(
        &self,
        f: &mut Evaluator<X, S>,
        recipe: &Recipe,
        step: MacroStep,
    ) -> bool {
        let (scheme, mut x, nudge) = (&self.scheme, self.end.x.clone(), NUDGE * size(&self.trial));
        add_scaled(&mut x, nudge / size(&self.end.slope), &self.end.slope);
        let (work, phase) = (&mut Workspace::new(&x), self.grid.step.phase);
        let taken = first_stage(scheme, work, step.damped, &x, f)
            .and_then(|()| large_step(scheme, work, step.damped, step.large_step, &mut x, f))
            .and_then(|()| small_steps(scheme, work, phase, recipe.small.clone(), &mut x, f));
        let is_kept_in = distance(&x, &self.trial) <= (1.0 + NUDGE) * nudge + f64::MIN_POSITIVE;
        taken.is_err() || !is_kept_in
    }

    fn take_large_step<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        step: MacroStep,
    ) -> Result<Motion, Halt<S::Error>> {
        let Self { scheme, work, trial, .. } = self;
        copy(&mut work.stages.slopes[0], &self.end.slope);
        large_step(scheme, work, step.damped, step.large_step, trial, f)?;
        count_large_step(scheme, f.stats);
        let (state, slope_step) = (size(&self.end.x), scheme.step() * size(&self.end.slope));
        let motion = Motion { state, slope_step, moved: distance(trial, &self.end.x) };
        self.largest_size = self.largest_size.max(motion.size());
        self.check_trial(f, step.end)?;
        self.step_end.0 = Some(step.end);
        copy(&mut self.step_end.1, &self.trial);
        Ok(motion)
    }

    fn damp<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        indices: Range<usize>,
    ) -> Result<(), Halt<S::Error>> {
        let phase = self.grid.step.phase;
        f.stats.small_steps += indices.len() as u64;
        if self.small_rows.is_none() {
            return self.samples.small_steps(
                &self.scheme,
                &mut self.work,
                phase,
                indices,
                &mut self.trial,
                f,
            );
        }
        for index in indices {
            self.samples.small_steps(
                &self.scheme,
                &mut self.work,
                phase,
                index..index + 1,
                &mut self.trial,
                f,
            )?;
            let mut row = (self.grid.step.after_small(&self.scheme, index + 1), self.trial.clone());
            raise_to_zero(&mut row.1, &f.settings.non_negative);
            self.small_rows.get_or_insert_default().push(row);
        }
        Ok(())
    }

    /// Fails or gives a notice if the large step threw the state, as the damped trial state shows.
    ///
    /// No damping follows a segment's last step, so a suspect one is damped on trial: forcing from
    /// rest also moves the state by more than its size.
    fn check_throw<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        step: MacroStep,
        motion: Motion,
    ) -> Result<(), Halt<S::Error>> {
        let Self { scheme, work, trial, .. } = self;
        let (time, is_last) = (f.clock.time(step.phase.start), step.end >= f.clock.length());
        if is_last {
            if !motion.exceeds(self.largest_size) {
                return Ok(());
            }
            let phase = Phase { start: 0.0, ..step.phase };
            let slope = &mut |_, x: &X, dx: &mut X| f.call(step.end, x, dx);
            small_steps(scheme, work, phase, 0..phase.count, trial, slope)?;
        }
        if motion.exceeds(motion.size().max(size(trial))) {
            if distance(trial, &self.end.x) > THROW * motion.size() {
                return Err(Error::Thrown { time }.into());
            }
            // Damping brings the state back, but none follows the run's last step.
            f.stats.notice(Notice::Thrown { time });
            if is_last && f.clock.is_last_segment() {
                return Err(Error::Thrown { time }.into());
            }
        }
        if is_last {
            copy(trial, &self.step_end.1);
        }
        Ok(())
    }

    /// Brings the trial state to its constraints. Refuses one that is not finite, or negative against its declaration.
    fn check_trial<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        s: f64,
    ) -> Result<(), Halt<S::Error>> {
        f.check_finite(s, &self.trial)?;
        if !f.settings.mass.is_identity() && self.step_end.0 != Some(s) {
            f.erased().follow_roots(s, &mut self.trial)?;
        }
        if let Some((component, value)) = f.settings.first_negative(&self.trial) {
            return Err(Error::Negative { time: f.clock.time(s), component, value }.into());
        }
        raise_to_zero(&mut self.trial, &f.settings.non_negative);
        Ok(())
    }

    /// Makes the trial state, with the first stage's slope, the end of the latest piece.
    fn accept(&mut self, has_slope: bool) {
        core::mem::swap(&mut self.start, &mut self.end);
        copy(&mut self.end.x, &self.trial);
        copy(&mut self.end.slope, &self.work.stages.slopes[0]);
        self.end.has_slope = has_slope;
    }
}
