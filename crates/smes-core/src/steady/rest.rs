//! Tells when a run has come to rest, or never will. It looks at *windows* of time, each twice as long as the last.

use alloc::vec::Vec;

#[cfg(not(feature = "std"))]
use num_traits::Float;

use crate::constraint::MOST_REDUCED;
use crate::linearization::{Linearization, Site};
use crate::problem::{AnyEvaluator, Halt, Settings, unless_outside_domain};
use crate::scale::{Scale, WITHIN_ERROR};
use crate::scheme::watch::ROUNDINGS;
use crate::spectrum::{Eigenvalue, balanced_eigenvalues};
use crate::state::{State, largest, rounding, scalar, value};

/// After so many e-folds a mode that grows would have shown from the least number there is. So nothing excites it.
const UNEXCITED: f64 = 750.0;

/// Motion that has not slackened to `SLACKENED` of the previous window's, in one of so many steps, is an oscillation.
const PATIENCE: u64 = 20_000;
const SLACKENED: f64 = 0.99;

/// An oscillation below this share of the states' sizes may be the errors of explicit steps.
const RINGING: f64 = 0.01;

/// No search takes more steps in one window, or goes on to a larger time or state.
const MOST_STEPS: u64 = 2_000_000;
const FARTHEST: f64 = 1e60;

#[derive(Debug, Clone, Copy)]
pub(super) enum Verdict {
    Moves,
    Rests {
        slowest_rate: Option<f64>,
    },
    /// Explicit steps may be keeping an oscillation alive that has died.
    Rings,
    Restless(&'static str),
}

pub(super) struct Rest<X> {
    /// The least time to run.
    least: f64,
    /// Since the time run was `since`: the least and the greatest value of each component, and the steps.
    since: f64,
    ranges: Vec<[f64; 2]>,
    steps: u64,
    /// The sum of the ranges in the previous window, each over its component's largest size.
    previous_motion: f64,
    largest: Vec<f64>,
    /// The time run when the state last moved.
    moved_at: f64,
    scale: Scale<X>,
    linearization: Linearization<X>,
    f: X,
    /// The states that are at rest at exactly 0, although the run has left a residue of either sign.
    pub extinct: Vec<usize>,
}

impl<X: State> Rest<X> {
    pub fn new(settings: &Settings, x: &X, least: f64) -> Self {
        let values = x.components().iter().map(|&x| value(x));
        Self {
            least,
            since: 0.0,
            ranges: values.clone().map(|x| [x; 2]).collect(),
            steps: 0,
            previous_motion: f64::INFINITY,
            largest: values.map(f64::abs).collect(),
            moved_at: 0.0,
            scale: Scale::new(settings, x),
            linearization: Linearization::new(
                settings.mass.clone(),
                x,
                settings.dimension(x).max(1),
            ),
            f: x.clone(),
            extinct: Vec::new(),
        }
    }

    /// Records a step to the state `x`, in which some event `has_fired` or none.
    pub fn after_step<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        time: f64,
        x: &X,
        has_fired: bool,
    ) -> Result<Verdict, Halt<E>> {
        for (([least, most], largest), &x) in
            self.ranges.iter_mut().zip(&mut self.largest).zip(x.components())
        {
            (*least, *most, *largest) =
                (least.min(value(x)), most.max(value(x)), largest.max(value(x).abs()));
        }
        self.scale.set(f.settings, x);
        self.steps += 1;
        let elapsed = (time - f.settings.start).abs();
        self.moved_at = if has_fired { elapsed } else { self.moved_at };
        if elapsed.max(largest(x.components().iter().copied())) > FARTHEST {
            return Ok(Verdict::Restless("it drifts"));
        } else if elapsed < 2.0 * self.since && self.steps < MOST_STEPS {
            return Ok(Verdict::Moves);
        }
        let widths = self.ranges.iter().map(|[least, most]| most - least);
        let motion = widths
            .clone()
            .zip(&self.largest)
            .map(|(width, size)| width / (size + f64::MIN_POSITIVE))
            .sum();
        if widths
            .zip(self.scale.inverse.components())
            .any(|(width, &it)| width * value(it) > WITHIN_ERROR)
        {
            self.moved_at = elapsed;
        }
        let has_slackened =
            motion < SLACKENED * core::mem::replace(&mut self.previous_motion, motion);
        let was_still = self.moved_at <= self.since && elapsed >= self.least;
        // Rounding can keep a weakly damped mode ringing, and the steps short, for ever.
        let is_noise =
            self.steps as f64 > ROUNDINGS && motion < ROUNDINGS.powi(2) * rounding::<X::Scalar>();
        if self.steps >= MOST_STEPS || self.steps > PATIENCE && !has_slackened {
            let may_ring = motion < RINGING && !f.settings.needs_implicit_steps();
            return Ok(if may_ring {
                Verdict::Rings
            } else {
                Verdict::Restless("it still oscillates")
            });
        }
        (self.since, self.steps) = (elapsed, 0);
        self.ranges.iter_mut().zip(x.components()).for_each(|(range, &x)| *range = [value(x); 2]);
        if was_still { self.examine(f, time, x, is_noise) } else { Ok(Verdict::Moves) }
    }

    /// Whether a state that has hardly moved is a root of F, and no mode is about to grow from it. Slow motion looks
    /// like rest in a short window, so F has to be as small as rounding allows, unless the motion `is_noise` anyway.
    fn examine<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        time: f64,
        x: &X,
        is_noise: bool,
    ) -> Result<Verdict, Halt<E>> {
        let (s, dimension, still) =
            (f.clock.local_time(time), self.scale.dimension(), self.since - self.moved_at);
        f.call_anywhere(s, x, &mut self.f)?;
        let site = Site { s, x, slope: &self.f, scale: &self.scale };
        if f.is_sliding() {
            self.linearization.jacobian.forget_pattern();
        }
        self.linearization.update_jacobian(f, site)?;
        let at = |x: &X, i: usize| value(x.components()[i]).abs();
        let share = ROUNDINGS * rounding::<X::Scalar>();
        let [mut allowed, mut of_terms] = [0; 2].map(|_| alloc::vec![0.0; dimension]);
        for &(row, column, entry) in self.linearization.jacobian.entries() {
            of_terms[row] += share * entry.abs() * at(x, column);
            allowed[row] += share * entry.abs() * (at(x, column) + self.scale.atol_of(column));
            // A state that has been still for this many of its own time constants has only noise for a slope.
            if row == column
                && still * entry.abs() * share >= 1.0
                && f.settings.mass.has_own_slope(row)
            {
                allowed[row] = f64::INFINITY;
            }
        }
        if !is_noise && (0..dimension).any(|i| at(&self.f, i) > allowed[i]) {
            return Ok(Verdict::Moves);
        }
        // Sensitivities may still be on their way, at a rate that only the eigenvalues tell.
        let is_exact = self.f.components().iter().all(|&f| value(f) == 0.0);
        let modes = self.modes(f, x);
        let growth = modes.iter().fold(0.0, |most, mode| mode.re.max(most));
        let slowest_rate =
            modes.iter().map(|mode| -mode.re).filter(|&rate| rate > 0.0).reduce(f64::min);
        let lags = self.scale.has_sensitivities()
            && slowest_rate.is_some_and(|rate| rate * self.since < 1.0);
        let may_grow = growth > 0.0 && growth * still < UNEXCITED;
        if !is_exact && (may_grow || lags) {
            return Ok(Verdict::Moves);
        }
        let is_dying =
            |&i: &usize| at(x, i) <= self.scale.atol_of(i) && at(&self.f, i) > of_terms[i];
        self.extinct = (0..dimension).filter(is_dying).collect();
        self.keep_those_that_stay_zero(f, s, x)?;
        Ok(Verdict::Rests { slowest_rate })
    }

    /// Narrows the `extinct` states down to those whose slopes are 0 when they all are.
    fn keep_those_that_stay_zero<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        s: f64,
        x: &X,
    ) -> Result<(), Halt<E>> {
        while !self.extinct.is_empty() {
            let mut zeroed = x.clone();
            self.extinct.iter().for_each(|&i| zeroed.components_mut()[i] = scalar(0.0));
            let has_value =
                unless_outside_domain(f.call_anywhere(s, &zeroed, &mut self.f))?.is_some();
            let count = self.extinct.len();
            self.extinct.retain(|&i| has_value && value(self.f.components()[i]) == 0.0);
            if self.extinct.len() == count {
                break;
            }
        }
        Ok(())
    }

    /// The eigenvalues of the latest Jacobian whose real parts are not 0 but for rounding. Absent states have none.
    fn modes<E>(&mut self, f: &mut AnyEvaluator<X, E>, x: &X) -> Vec<Eigenvalue> {
        let (dimension, is_given) =
            (self.scale.dimension(), self.linearization.jacobian.is_given());
        let site = Site { s: 0.0, x, slope: &self.f, scale: &self.scale };
        let Some(entries) =
            self.linearization.slope_jacobian().filter(|_| dimension <= MOST_REDUCED)
        else {
            return Vec::new();
        };
        // A state that has decayed to 0 is not absent, but it is as good as that if nothing makes it grow.
        let is_kept = |&state: &usize| !site.is_absent(state) || self.largest[state] > 0.0;
        let states = Vec::from_iter(
            (0..dimension).filter(is_kept).filter(|it| !f.settings.mass.unknowns().contains(it)),
        );
        let mut modes = balanced_eigenvalues(&states, dimension, &entries).unwrap_or_default();
        modes.sort_by(|a, b| a.modulus.total_cmp(&b.modulus));
        let radius = modes.last().map_or(0.0, |mode| mode.modulus);
        let noise = if is_given {
            ROUNDINGS * f64::EPSILON * radius
        } else {
            Eigenvalue::noise::<X::Scalar>(radius)
        };
        let totals =
            if f.settings.mass.is_identity() { f.system.conserved_totals(x) } else { Vec::new() };
        let conserved = totals
            .chunk_by(|a, b| a.0 == b.0)
            .filter(|total| total.iter().any(|it| states.contains(&it.1)));
        modes.into_iter().skip(conserved.count()).filter(|mode| mode.re.abs() > noise).collect()
    }
}
