//! Sizes in units of the tolerance, and the absolute tolerance of states that were given none.
//!
//! Such a state's atol is in proportion to the largest size that it has had, and at most the default.
//! So a nanomolar concentration is followed as closely as a voltage beside it. A state that has only
//! been 0 has no size yet: it is weighed by the end of the step that moves it.
//!
//! A state whose small values turn out to matter is *followed*: its atol falls with it too, down to a floor.

use alloc::boxed::Box;
use alloc::vec::Vec;

use crate::error::Error;
use crate::problem::Settings;
pub(crate) use crate::problem::WITHIN_ERROR;
use crate::state::{
    State, first_block, greater, is_single, largest, lesser, scalar, size, update, value,
};
use crate::tangent_weights::TangentWeights;

/// A state of this size or more has the default atol. Models in ordinary units, whose states are
/// fractions of 1, need no finer one, and would pay up to half as much again for it.
pub(crate) const ORDINARY_SIZE: f64 = 0.1;

/// No state counts as smaller than this share of the largest. Below that lie the tails of fronts and
/// of reaction chains, which would cost steps without end.
pub(crate) const LEAST_SIZE: f64 = 1e-18;

/// A state that grows by `LEAP` leaves its earlier size behind. One step that does so starts it from next to nothing, like a high power
/// of t or at a jump, where no step is short enough for a small relative error. The further the state
/// is about to go, the less that error will matter, up to `LEAP_ERROR` of the state.
pub(crate) const LEAP: f64 = 10.0;
const LEAP_ERROR: f64 = 0.1;

/// A raise by this share of the atol that was asked for would need very many repeats to matter.
pub(crate) const NEGLIGIBLE: f64 = 1e-4;

/// The weights w = atol + rtol·|X|, and the norm ‖v‖ = max |v / w|.
///
/// The maximum costs about 8 % more steps than a mean would, and cannot hide one state among many.
#[derive(Debug)]
pub(crate) struct Scale<X> {
    /// 1 / w
    pub inverse: X,
    /// Each state's atol; 0 for one that follows its size and has none yet.
    atol: X,
    /// The most that it can rise to by following the size; 0 for a state that was given one.
    ceilings: X,
    /// The least to which the atol falls with a state that is followed; infinite for the others.
    floors: X,
    /// Since the run last went back, some state has come to be followed.
    pub was_refined: bool,
    /// 1 over the limits that functions of the state set to the weights, by component.
    limits: Vec<(usize, f64)>,
    /// By how much rounding in the constraints can move each state; empty if there are none.
    pub roundings: Vec<f64>,
    /// What stands in for that 0: the least atol of the others.
    stand_in: f64,
    /// Some atol is 0, or is still below the default and so may grow.
    pub is_unsettled: bool,
    block_length: usize,
    /// `None` without sensitivities.
    tangents: Option<Box<TangentWeights>>,
}

impl<X: State> Scale<X> {
    #[inline]
    pub fn new(settings: &Settings, x: &X) -> Self {
        let (inverse, atol, block_length) = (x.clone(), x.clone(), settings.blocks.dimension);
        let sensitivities = x.components().len() - settings.dimension(x);
        let tangents = (sensitivities > 0).then(|| Box::new(TangentWeights::new(sensitivities)));
        let (ceilings, mut floors, limits) = (x.clone(), x.clone(), Vec::new());
        floors.components_mut().fill(scalar(f64::INFINITY));
        let (stand_in, is_unsettled, was_refined) = (0.0, true, false);
        let mut scale = Self {
            inverse,
            atol,
            ceilings,
            floors,
            was_refined,
            limits,
            roundings: Vec::new(),
            stand_in,
            is_unsettled,
            block_length,
            tangents,
        };
        let limits = scale.atol.components_mut().iter_mut().zip(scale.ceilings.components_mut());
        for (index, (atol, ceiling)) in limits.enumerate() {
            let (given, default) = (settings.given_atol(index), settings.atol.common);
            [*atol, *ceiling] = given.map_or([0.0, default], |given| [given, 0.0]).map(scalar);
        }
        scale.set(settings, x);
        scale
    }

    /// The number of states that are no sensitivities, and so the size of the Jacobian.
    #[inline(always)]
    pub fn dimension(&self) -> usize {
        first_block(&self.inverse, self.block_length).len()
    }

    #[inline(always)]
    pub fn has_sensitivities(&self) -> bool {
        self.dimension() < self.inverse.components().len()
    }

    /// Records a step `h` that ended at `x`.
    #[inline(always)]
    pub fn pass(&mut self, h: f64, x: &X) {
        if self.has_sensitivities()
            && let Some(tangents) = &mut self.tangents
        {
            tangents.pass(h, x.components()[self.block_length..].iter().map(|&x| value(x)));
        }
    }

    /// Records a jump.
    pub fn restart(&mut self, settings: &Settings) {
        let atols = &self.atol.components()[self.dimension()..];
        let least_size = |&atol| value::<X::Scalar>(atol) / (WITHIN_ERROR * settings.rtol);
        self.tangents
            .iter_mut()
            .for_each(|tangents| tangents.restart(atols.iter().map(least_size)));
    }

    /// Weights for a step from `x`.
    #[inline(always)]
    pub fn set(&mut self, settings: &Settings, x: &X) {
        if self.is_unsettled
            || self.has_sensitivities()
            || !self.limits.is_empty()
            || !self.roundings.is_empty()
        {
            return self.follow_sizes(settings, x);
        }
        let terms = x.components().iter().zip(self.atol.components());
        for (inverse, (&x, &atol)) in self.inverse.components_mut().iter_mut().zip(terms) {
            *inverse = invert(value(atol) + settings.rtol * value(x).abs());
        }
    }

    #[inline(never)]
    fn follow_sizes(&mut self, settings: &Settings, x: &X) {
        let (least_size, dimension) = (LEAST_SIZE * size(x).min(1.0), self.dimension());
        let (x, ceilings, atols) =
            (x.components(), self.ceilings.components(), self.atol.components_mut());
        let terms = ceilings.iter().zip(self.floors.components()).zip(x);
        for (atol, ((&ceiling, &floor), &x)) in atols.iter_mut().zip(terms) {
            let (ceiling, floor) = (value(ceiling), value(floor));
            let least = if value(x) == 0.0 { 0.0 } else { ceiling * least_size };
            let kept = lesser(greater(value(*atol), least), floor);
            *atol = scalar(greater(kept, ceiling * share_of_default(value(x))));
        }
        // A sensitivity follows its size no further down than its state's atol asks: many are 0 but for
        // the states' errors.
        let (of_states, of_sensitivities) = atols.split_at_mut(dimension);
        let blocks =
            of_sensitivities.chunks_mut(dimension).zip(ceilings[dimension..].chunks(dimension));
        for ((atols, ceilings), factor) in blocks.zip(&settings.blocks.atol_factors) {
            for ((atol, &ceiling), &of_state) in atols.iter_mut().zip(ceilings).zip(&*of_states) {
                let least = if value(ceiling) > 0.0 { factor * value(of_state) } else { 0.0 };
                *atol = scalar(greater(value(*atol), least));
            }
        }
        let known = of_states.iter().zip(self.floors.components());
        let known = known.filter(|it| value(*it.0) > 0.0 && value(*it.1) == f64::INFINITY);
        self.stand_in =
            known.fold(settings.atol.common, |least, (&atol, _)| lesser(least, value(atol)));
        let terms = atols.iter().zip(ceilings).zip(self.floors.components());
        self.is_unsettled = terms.fold(false, |any, ((&atol, &ceiling), &floor)| {
            any | (lesser(value(atol), value(floor)) <= 0.99 * value(ceiling))
        });
        let (stand_in, rtol) = (self.stand_in, settings.rtol);
        let weights = self.inverse.components_mut().iter_mut().zip(atols.iter().zip(ceilings));
        weights.for_each(|(weight, (&atol, &ceiling))| {
            *weight = scalar(or_stand_in(atol, ceiling, stand_in))
        });
        let (of_states, of_sensitivities) = self.inverse.components_mut().split_at_mut(dimension);
        for (weight, &x) in of_states.iter_mut().zip(x) {
            *weight = invert(value(*weight) + rtol * value(x).abs());
        }
        if let Some(tangents) = &self.tangents {
            let terms = atols[dimension..].iter().zip(&ceilings[dimension..]).zip(&x[dimension..]);
            let terms = terms
                .map(|((&atol, &ceiling), &x)| (or_stand_in(atol, ceiling, stand_in), value(x)));
            let weights = of_sensitivities.iter_mut().zip(tangents.weights(terms, rtol));
            weights.for_each(|(inverse, weight)| *inverse = invert(weight));
        }
        self.apply_limits();
    }

    fn apply_limits(&mut self) {
        for &(component, least) in &self.limits {
            let inverse = &mut self.inverse.components_mut()[component];
            *inverse = scalar(greater(value(*inverse), least));
        }
        for (inverse, rounding) in self.inverse.components_mut().iter_mut().zip(&self.roundings) {
            *inverse =
                scalar(lesser(value(*inverse), 1.0 / (WITHIN_ERROR * WITHIN_ERROR * rounding)));
        }
    }

    /// By how much rounding in the constraints can move a component.
    #[inline(always)]
    pub fn rounding_of(&self, component: usize) -> f64 {
        self.roundings.get(component).map_or(0.0, |&it| it)
    }

    /// Keeps a component's weight below a `limit`, until the limits are lifted.
    pub fn limit(&mut self, component: usize, limit: f64) {
        self.limits.push((component, value(invert::<X::Scalar>(limit))));
    }

    pub fn lift_limits(&mut self) {
        self.limits.clear();
    }

    /// Whether a state that was given no atol is so small at `x` that its atol allows a large relative error.
    #[inline(always)]
    pub fn is_sunken(&self, settings: &Settings, state: usize, x: f64) -> bool {
        let [atol, ceiling, floor] =
            [&self.atol, &self.ceilings, &self.floors].map(|all| value(all.components()[state]));
        ceiling > 0.0
            && lesser(atol, floor) + least_weight::<X::Scalar>()
                > WITHIN_ERROR * settings.atol.common * x.abs()
    }

    /// The factor by which a sunken state may grow before its error matters, which is `usual` unless it
    /// has sunk out of the range of numbers.
    #[inline(always)]
    pub fn room_to_grow(&self, settings: &Settings, state: usize, usual: f64) -> f64 {
        if self.is_bottomless(state) {
            settings.atol.common / least_weight::<X::Scalar>()
        } else {
            usual
        }
    }

    /// Whether a state is followed with no floor.
    #[inline(always)]
    pub fn is_bottomless(&self, state: usize) -> bool {
        value(self.floors.components()[state]) == 0.0
    }

    /// Has a state's atol fall with it from now on, and those of its sensitivities; unless it was given one.
    /// A `floor` that is not far below the present one would be no progress, and counts as 0.
    pub fn follow(&mut self, settings: &Settings, state: usize, floor: f64) {
        if settings.given_atol(state).is_some() || self.is_bottomless(state) {
            return;
        }
        (self.was_refined, self.is_unsettled) = (true, true);
        let floor = if LEAP * floor < value(self.floors.components()[state]) { floor } else { 0.0 };
        for component in (state..self.floors.components().len()).step_by(self.dimension()) {
            if settings.given_atol(component).is_none() {
                self.floors.components_mut()[component] =
                    scalar(if component == state { floor } else { 0.0 });
            }
        }
    }

    /// Forgets the sizes that the states have had.
    pub fn rewind(&mut self) {
        update(&mut self.atol, &self.ceilings, |atol, ceiling| {
            if value(ceiling) > 0.0 { scalar(0.0) } else { atol }
        });
        self.is_unsettled = true;
        let sensitivities = self.atol.components().len() - self.dimension();
        self.tangents
            .iter_mut()
            .for_each(|tangents| **tangents = TangentWeights::new(sensitivities));
    }

    /// The error for a state whose value below its atol has come to matter.
    pub fn below_atol(&self, time: f64, component: usize) -> Error {
        let atol = if self.is_bottomless(component) {
            least_weight::<X::Scalar>()
        } else {
            self.atol_of(component)
        };
        Error::BelowAtol { time, component, atol }
    }

    /// The absolute tolerance that now holds for a component.
    pub fn atol_of(&self, component: usize) -> f64 {
        let [atol, ceiling] = [&self.atol, &self.ceilings].map(|all| all.components()[component]);
        or_stand_in(atol, ceiling, self.stand_in)
    }

    /// Weighs the states that have no atol to speak of by the `end` of a step from `start`, and by how far their
    /// `slopes` there would take them in a longer `time`.
    #[inline(never)]
    pub fn weigh_end(
        &mut self,
        settings: &Settings,
        [start, end]: [&X; 2],
        slopes: [&X; 2],
        time: f64,
    ) {
        let is_leaping = |((&atol, &ceiling), &end): ((&X::Scalar, &X::Scalar), &X::Scalar)| {
            let (atol, ceiling) = (value(atol), value(ceiling));
            (ceiling * share_of_default(value(end)) > LEAP * atol) | (atol + ceiling == 0.0)
        };
        let limits = self.atol.components().iter().zip(self.ceilings.components());
        let leaps = limits.zip(end.components()).map(is_leaping);
        if !leaps.clone().fold(false, |any, leaps| any | leaps) {
            return;
        }
        let least =
            settings.atol.common * LEAST_SIZE * size(start).max(size(end)).clamp(LEAST_SIZE, 1.0);
        for (index, _) in leaps.enumerate().filter(|leaps| leaps.1) {
            let [start, end, leaving, arriving, ceiling] =
                [start, end, slopes[0], slopes[1], &self.ceilings]
                    .map(|all| value(all.components()[index]).abs());
            // One that keeps about its slope needs no allowance: a shorter step would be exact.
            let is_regular = (leaving / LEAP..LEAP * leaving).contains(&arriving);
            let reach = if is_regular { end } else { end.max(arriving * time) };
            let atol = (settings.atol.common / ORDINARY_SIZE * reach).min(LEAP_ERROR * end);
            // A state that is followed keeps its digits, however small it is.
            let is_followed = start > 0.0 && value(self.floors.components()[index]).is_finite();
            let least = if is_followed { least.min(settings.rtol * start) } else { least };
            let weight = settings.rtol * end.max(start) + atol.max(least).min(ceiling);
            self.inverse.components_mut()[index] = invert(weight);
        }
        self.apply_limits();
    }

    /// Weighs the states that are followed no more finely than any other can be, beside a state `x`.
    #[cold]
    pub fn ease_followed(&mut self, settings: &Settings, x: &X) {
        let most = 1.0 / (settings.atol.common * LEAST_SIZE * size(x).min(1.0));
        update(&mut self.inverse, &self.floors, |inverse, floor| {
            if value(floor).is_finite() && value(inverse) > most { scalar(most) } else { inverse }
        });
    }

    /// Whether a state that follows its size is so far below the others that it may be their rounding.
    pub fn may_follow_noise(&self) -> bool {
        self.has_sensitivities() || self.is_unsettled && self.stand_in < 1e-6 * size(&self.atol)
    }

    /// Keeps a sensitivity's weight above the `noise` in it. Returns by what factor that exceeds its tolerance.
    pub fn allow_noise(
        &mut self,
        settings: &Settings,
        component: usize,
        x: f64,
        noise: f64,
    ) -> f64 {
        let (index, tolerance) =
            (component - self.block_length, settings.atol_of(component) + settings.rtol * x.abs());
        let counts =
            self.tangents.as_mut().is_some_and(|tangents| tangents.raise_floor(index, x, noise));
        if counts { noise / tolerance } else { 0.0 }
    }

    /// Raises the atol of a state that follows its size, within the default.
    pub fn loosen(&mut self, component: usize, atol: f64) {
        let (present, ceiling) =
            (&mut self.atol.components_mut()[component], self.ceilings.components()[component]);
        *present = scalar(atol.min(value(ceiling)).max(value(*present)));
    }

    /// Halves the atol of the states that were `raised` from `x`, so that such raises do not add up in what
    /// the equations conserve.
    pub fn tighten_where_raised(&mut self, settings: &Settings, x: &X, raised: &X) {
        for (index, (&x, &raised)) in x.components().iter().zip(raised.components()).enumerate() {
            if value(raised - x) > NEGLIGIBLE * settings.atol_of(index) {
                let atol = &mut self.atol.components_mut()[index];
                *atol = scalar(value(*atol) / 2.0);
            }
        }
    }

    /// ‖v‖
    pub fn norm(&self, v: &X) -> f64 {
        largest(v.components().iter().zip(self.inverse.components()).map(|(&v, &w)| v * w))
    }

    /// How many tolerances component `i` of `x` lies below zero.
    pub fn depth(&self, x: &X, i: usize) -> f64 {
        -value(x.components()[i] * self.inverse.components()[i])
    }

    /// Σ (a / w)(b / w)
    pub fn dot(&self, a: &X, b: &X) -> f64 {
        let terms = a.components().iter().zip(b.components()).zip(self.inverse.components());
        terms.map(|((&a, &b), &weight)| value(a * weight) * value(b * weight)).sum()
    }

    /// Whether `a` and `b` point opposite ways along their difference.
    pub fn opposes(&self, a: &X, b: &X) -> bool {
        let along = |v: &X| -> f64 {
            let terms = self.differences(a, b).zip(v.components()).zip(self.inverse.components());
            terms.map(|((difference, &v), &weight)| value(difference) * value(v * weight)).sum()
        };
        along(a) > 0.0 && along(b) < 0.0
    }

    /// ‖a − b‖
    pub fn distance(&self, a: &X, b: &X) -> f64 {
        largest(self.differences(a, b))
    }

    /// (a − b) / w, component by component.
    pub fn differences(&self, a: &X, b: &X) -> impl Iterator<Item = X::Scalar> {
        let pairs = a.components().iter().zip(b.components());
        pairs.zip(self.inverse.components()).map(|((&a, &b), &w)| (a - b) * w)
    }
}

/// The atol of a state that has reached `x`, over the default.
fn share_of_default(x: f64) -> f64 {
    lesser(x.abs() * (1.0 / ORDINARY_SIZE), 1.0)
}

/// A state's `atol`, unless it follows its size and has had none.
fn or_stand_in<T: crate::Scalar>(atol: T, ceiling: T, stand_in: f64) -> f64 {
    if value(atol) == 0.0 && value(ceiling) > 0.0 { stand_in } else { value(atol) }
}

/// With atol = 0 a weight can vanish; its inverse must stay finite in the scalar.
fn invert<T: crate::Scalar>(weight: f64) -> T {
    scalar(1.0 / (weight + least_weight::<T>()))
}

fn least_weight<T: crate::Scalar>() -> f64 {
    if is_single::<T>() { 1e-30 } else { 1e-290 }
}
