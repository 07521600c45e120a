//! One damping: sweeps, until the slope that they extrapolate to has settled.

use super::course::Course;
use super::extrapolation::{Extrapolation, Nodes};
use super::sweep::SmallStep;
use super::walker::Walker;
use crate::problem::{Evaluator, Halt, System};
use crate::scale::Scale;
use crate::spectrum::Site;
use crate::state::{State, add_scaled, copy, value};

/// Damping gives up after this many sweeps, or once a sweep multiplies the error by `DIVERGING`.
const MOST_SWEEPS: usize = 16;
const DIVERGING: f64 = 3.0;

/// The buffers of one damping.
#[derive(Debug, Clone)]
pub(super) struct Scratch<X> {
    pub walker: Walker<X>,
    slopes: Extrapolation<X>,
    states: Extrapolation<X>,
    pub earlier_slope: X,
    /// The slope and the state, extrapolated back; and that slope a sweep earlier.
    pub slope: X,
    pub state: X,
    earlier_result: X,
}

impl<X: State> Scratch<X> {
    #[inline(always)]
    pub fn new(like: &X) -> Self {
        Self {
            walker: Walker::new(like),
            slopes: Extrapolation::new(like),
            states: Extrapolation::new(like),
            earlier_slope: like.clone(),
            slope: like.clone(),
            state: like.clone(),
            earlier_result: like.clone(),
        }
    }

    /// Sweeps until the extrapolated slope has settled. Returns the last sweep's length and the
    /// rounding noise in that slope, or `None` for a stall.
    #[inline(always)]
    pub fn settle<const DEGREE: usize, const QUICK: bool, S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        course: &mut Course,
        scale: &Scale<X>,
        (from, acceleration): (Site<X>, &X),
        wants_state: bool,
    ) -> Result<Option<(f64, f64)>, Halt> {
        self.walker.start(f, &from)?;
        for &step in if QUICK { &[] } else { course.sweep.preamble() } {
            self.walker.step(f, course.rounded(f, from.s, step), acceleration)?;
        }
        let mut nodes = Nodes::<DEGREE>::new(self.walker.elapsed, course.sweep.length);
        self.slopes.start::<DEGREE>(&self.walker.slope);
        copy(&mut self.slope, &self.walker.slope);
        if wants_state {
            core::hint::cold_path();
            self.walker.trace_back::<DEGREE>(&mut self.state);
            self.states.start::<DEGREE>(&self.state);
        }
        let (noise, mut earlier_gap) = (course.demand.noise * scale.norm(from.x), 0.0);
        for sweeps in 1..MOST_SWEEPS {
            let began = self.walker.elapsed;
            self.sweep_once::<QUICK, S>(f, course, scale, (&from, acceleration), sweeps)?;
            nodes.push(self.walker.elapsed);
            copy(&mut self.earlier_result, &self.slope);
            copy(&mut self.slope, &self.walker.slope);
            self.slopes.push(&nodes, &mut self.slope);
            if DEGREE == 0 {
                add_scaled(&mut self.slope, -self.walker.elapsed, acceleration);
            }
            if wants_state {
                core::hint::cold_path();
                self.walker.trace_back::<DEGREE>(&mut self.state);
                self.states.push(&nodes, &mut self.state);
            }
            if sweeps <= DEGREE {
                continue;
            }
            // The gap is the error of the earlier slope; this one's is smaller by the contraction.
            let gap = scale.distance(&self.slope, &self.earlier_result);
            let allowed = course.demand.tolerance + noise * nodes.gain;
            if gap <= allowed || gap * gap <= allowed * earlier_gap {
                course.is_as_predicted &= sweeps <= DEGREE + 2;
                return Ok(Some((self.walker.elapsed - began, noise * nodes.gain)));
            }
            if sweeps > DEGREE + 1 && gap >= DIVERGING * earlier_gap {
                break;
            }
            earlier_gap = gap;
        }
        Ok(None)
    }

    #[inline(always)]
    fn sweep_once<const QUICK: bool, S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        course: &mut Course,
        scale: &Scale<X>,
        (from, acceleration): (&Site<X>, &X),
        sweeps: usize,
    ) -> Result<(), Halt> {
        copy(&mut self.earlier_slope, &self.walker.slope);
        let tuned = [SmallStep { length: course.tuned.unwrap_or(0.0), inner: 0.0 }];
        if QUICK {
            self.walker.step(f, tuned[0], acceleration)?;
        } else {
            for &step in if course.tuned.is_some() { &tuned } else { course.sweep.steps() } {
                self.walker.step(f, course.rounded(f, from.s, step), acceleration)?;
            }
        }
        // The fast slope before and after the sweep, if it is still there.
        let is_moving = !course.is_as_predicted && course.tuned.is_some();
        if sweeps == 1 && (QUICK || course.is_lone) || sweeps == 2 && is_moving {
            let before = scale.differences(&self.earlier_slope, from.slope).map(value);
            let after = scale.differences(&self.walker.slope, from.slope).map(value);
            let add = |sums: [f64; 3], (b, a)| [sums[0] + b * b, sums[1] + a * b, sums[2] + a * a];
            course.observe(from.s, before.zip(after).fold([-0.0; 3], add));
        }
        Ok(())
    }
}
