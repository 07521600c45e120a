//! A closure whose switches are declared, so that runs locate them and can slide along them.

use alloc::vec::Vec;
use core::fmt::{self, Debug, Formatter};
use core::ops::RangeInclusive;

use super::closures::Events;
use crate::problem::{Problem, System, store};
use crate::state::{CENTRAL_MOVE, State, largest};
use crate::switch::{Direction, Probe, SwitchKind, Switches};

/// The time is moved by this share of the span, which may hold many periods of an input.
const TIME_MOVE: f64 = 1e-7;

/// The [`System`] of [`Problem::with_switches`].
pub struct Switched<H, F, X, U> {
    surfaces: H,
    f: F,
    /// A state and a slope.
    scratch: [X; 2],
    /// The functions' rates along a direction.
    rates: U,
    time_move: f64,
}

impl<H, F, X, U> Debug for Switched<H, F, X, U> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Switched").finish_non_exhaustive()
    }
}

impl<'a, X, U, H, F> Problem<X, Switched<H, F, X, U>, Events<'a, X, Switched<H, F, X, U>>>
where
    X: State<Scalar = f64>,
    U: State<Scalar = f64>,
    H: FnMut(f64, &X) -> U,
    F: FnMut(f64, &X, &U, &mut X),
{
    /// A problem whose F jumps where some functions change their signs, as with dry friction or a relay.
    ///
    /// `surfaces(t, x)` gives those functions, as a number, an array or a `Vec`. `f(t, x, signs, dx)` is given 1 or −1
    /// for each, and must take its branches by those alone. Each change of sign is located, and is an event with its
    /// function's index. Where both sides push toward a surface, automatic steps slide along it.
    ///
    /// ```
    /// // A mass on a spring, with Coulomb friction, sticks short of the middle.
    /// let mut problem = smes::Problem::with_switches(
    ///     [2.0, 0.0],
    ///     0.0..=20.0,
    ///     |_t, &[_, v]| v,
    ///     |_t, &[x, v], sign, dx| *dx = [v, -x - 0.3 * sign],
    /// );
    /// assert!((problem.solve()?.end_state()[0] + 0.2).abs() < 1e-5);
    /// # Ok::<(), smes::Error>(())
    /// ```
    pub fn with_switches(initial: X, span: RangeInclusive<f64>, mut surfaces: H, f: F) -> Self {
        let (rates, scratch) =
            (surfaces(*span.start(), &initial), [initial.clone(), initial.clone()]);
        let (count, time_move) =
            (rates.components().len(), TIME_MOVE * (span.end() - span.start()).abs());
        let problem = Problem::from_system(
            initial,
            span,
            Switched { surfaces, f, scratch, rates, time_move },
        );
        (0..count).fold(problem.with_events(), |problem, index| {
            problem.switch_when(move |t, x, system| {
                (system.surfaces)(t, x).components().get(index).map_or(f64::NAN, |&it| it)
            })
        })
    }
}

impl<X, U, H, F> System<X> for Switched<H, F, X, U>
where
    X: State<Scalar = f64>,
    U: State<Scalar = f64>,
    H: FnMut(f64, &X) -> U,
    F: FnMut(f64, &X, &U, &mut X),
{
    type Error = core::convert::Infallible;

    #[inline]
    fn derivative(&mut self, t: f64, x: &X, dx: &mut X) -> Result<(), Self::Error> {
        let mut signs = (self.surfaces)(t, x);
        signs.components_mut().iter_mut().for_each(|it| *it = sign(*it));
        (self.f)(t, x, &signs, dx);
        Ok(())
    }

    fn switches(&mut self) -> Option<&mut dyn Switches> {
        Some(self)
    }
}

/// 0 counts as above, and NaN stays.
fn sign(value: f64) -> f64 {
    if value == 0.0 { 1.0 } else { 1.0_f64.copysign(value) + 0.0 * value.clamp(-1.0, 1.0) }
}

impl<X, U, H, F> Switches for Switched<H, F, X, U>
where
    X: State<Scalar = f64>,
    U: State<Scalar = f64>,
    H: FnMut(f64, &X) -> U,
    F: FnMut(f64, &X, &U, &mut X),
{
    fn probe(&mut self, t: f64, x: &[f64], direction: Direction<'_>, probe: &mut Probe) {
        let Self { surfaces, f, scratch: [state, slope], rates, time_move } = self;
        store(state, x);
        rates.components_mut().fill(0.0);
        // Each state is moved by itself, so that a large tangent does not drown the others in rounding.
        let floor = largest(x.iter().copied()).clamp(f64::EPSILON, 1.0);
        let states = direction
            .states
            .iter()
            .enumerate()
            .map(|(i, &along)| (Some(i), x[i], CENTRAL_MOVE * (x[i].abs() + floor), along));
        let time = (None, t, *time_move + TIME_MOVE * TIME_MOVE * (1.0 + t.abs()), direction.time);
        for (place, from, distance, along) in states.chain([time]).filter(|it| it.3 != 0.0) {
            let ends = [from - distance, from + distance];
            let [before, after] = ends.map(|moved| {
                place.into_iter().for_each(|i| state.components_mut()[i] = moved);
                surfaces(if place.is_none() { moved } else { t }, state)
            });
            place.into_iter().for_each(|i| state.components_mut()[i] = from);
            for (rate, (before, after)) in rates
                .components_mut()
                .iter_mut()
                .zip(before.components().iter().zip(after.components()))
            {
                *rate += along * ((after - before) / (ends[1] - ends[0]));
            }
        }
        let mut signs = surfaces(t, state);
        for (value, &rate) in signs.components_mut().iter_mut().zip(rates.components()) {
            *value = sign(
                probe.board.pass(SwitchKind::Step, [*value, 0.0], [rate, 0.0]).unwrap_or(*value),
            );
        }
        f(t, state, &signs, slope);
        Vec::extend(&mut probe.slopes, slope.components().iter().map(|&slope| (slope, 0.0)));
    }
}
