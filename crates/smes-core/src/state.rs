//! Scalars, states, and the vector loops that everything else calls.

use core::ops::{Add, Mul, Sub};

use num_traits::{FromPrimitive, ToPrimitive, Zero};

/// A number that a state can hold: `f64`, `f32`, a dual number, a set of SIMD lanes.
///
/// Every type with these operations and conversions is a `Scalar`; there is nothing to implement.
/// Guards, tolerances and events go by a scalar's `to_f64` value. So automatic steps give a
/// notice for one that holds more, such as a dual number, and refuse one that has no such value.
pub trait Scalar:
    Copy
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Zero
    + FromPrimitive
    + ToPrimitive
{
}

impl<T> Scalar for T where
    T: Copy
        + Add<Output = T>
        + Sub<Output = T>
        + Mul<Output = T>
        + Zero
        + FromPrimitive
        + ToPrimitive
{
}

/// The state X of a system: anything that lends its components as a slice.
///
/// Arrays, `Vec`, a bare `f64` or `f32` and (with the feature `nalgebra`) nalgebra's vectors are
/// states. Stepping a state of fixed size never touches the heap.
pub trait State: Clone {
    /// The type of one component.
    type Scalar: Scalar;

    /// The components, always in the same order.
    fn components(&self) -> &[Self::Scalar];

    /// The same components, to write to.
    fn components_mut(&mut self) -> &mut [Self::Scalar];
}

macro_rules! state {
    ([$($generics:tt)*] $state:ty, $scalar:ty, $lend:expr, $lend_mut:expr) => {
        impl<$($generics)*> State for $state {
            type Scalar = $scalar;

            #[inline(always)]
            fn components(&self) -> &[$scalar] {
                $lend(self)
            }

            #[inline(always)]
            fn components_mut(&mut self) -> &mut [$scalar] {
                $lend_mut(self)
            }
        }
    };
}

state!([] f64, f64, core::slice::from_ref, core::slice::from_mut);
state!([] f32, f32, core::slice::from_ref, core::slice::from_mut);
state!([T: Scalar, const N: usize] [T; N], T, Self::as_slice, Self::as_mut_slice);
#[cfg(feature = "alloc")]
state!([T: Scalar] alloc::vec::Vec<T>, T, Self::as_slice, Self::as_mut_slice);
#[cfg(feature = "nalgebra")]
state!(
    [T: Scalar + nalgebra::Scalar, D: nalgebra::Dim,
     S: nalgebra::RawStorageMut<T, D> + nalgebra::IsContiguous + Clone]
    nalgebra::Vector<T, D, S>, T, Self::as_slice, Self::as_mut_slice
);

#[inline(always)]
pub(crate) fn scalar<T: Scalar>(number: f64) -> T {
    T::from_f64(number).unwrap_or_else(T::zero)
}

#[inline(always)]
pub(crate) fn value<T: Scalar>(scalar: T) -> f64 {
    scalar.to_f64().unwrap_or(f64::NAN)
}

/// Whether a state is a few numbers with no heap behind them, so that a copy costs next to nothing.
#[inline(always)]
pub(crate) const fn is_small<X>() -> bool {
    !core::mem::needs_drop::<X>() && size_of::<X>() <= 64
}

/// Whether a state is so long that a run takes no memory for what it may not need.
#[cfg(feature = "alloc")]
pub(crate) fn is_huge<X: State>(x: &X) -> bool {
    x.components().len() > 1000
}

/// Lends `work` the scratch `buffers` for states X. If those are small it gets a copy, which can
/// live in registers, so it must not leave its results there.
#[inline(always)]
pub(crate) fn with_scratch<X, B: Clone, R>(buffers: &mut B, work: impl FnOnce(&mut B) -> R) -> R {
    if const { is_small::<X>() } { work(&mut buffers.clone()) } else { work(buffers) }
}

/// y ← x, without allocating.
#[inline(always)]
pub(crate) fn copy<X: State>(y: &mut X, x: &X) {
    update(y, x, |_, x| x);
}

/// y ← y + a x
#[inline(always)]
pub(crate) fn add_scaled<X: State>(y: &mut X, a: f64, x: &X) {
    let a: X::Scalar = scalar(a);
    update(y, x, |y, x| y + a * x);
}

/// yᵢ ← rule(yᵢ, xᵢ)
#[inline(always)]
pub(crate) fn update<X: State>(y: &mut X, x: &X, rule: impl Fn(X::Scalar, X::Scalar) -> X::Scalar) {
    for (y, &x) in y.components_mut().iter_mut().zip(x.components()) {
        *y = rule(*y, x);
    }
}

/// The first component that is NaN or infinite, with its value.
#[inline(always)]
pub(crate) fn first_not_finite<X: State>(x: &X) -> Option<(usize, f64)> {
    // x − x is 0 for finite numbers alone, and needs no comparison of the scalar.
    #[allow(clippy::eq_op)]
    let finite = |x: X::Scalar| (x - x).is_zero();
    let is_finite = match x.components().as_chunks() {
        // One comparison in all. The search decides if the sum overflows.
        (&[[mut even, mut odd], ref pairs @ ..], rest) if is_small::<X>() => {
            for &[left, right] in pairs {
                (even, odd) = (even + left, odd + right);
            }
            finite(rest.first().map_or(even, |&last| even + last) + odd)
        }
        _ => x.components().iter().fold(true, |all, &x| all & finite(x)),
    };
    if is_finite {
        return None;
    }
    core::hint::cold_path();
    let held = is_small::<X>().then(|| x.clone());
    let mut values = held.as_ref().unwrap_or(x).components().iter().enumerate();
    values.find(|&(_, &x)| !finite(x)).map(|(index, &x)| (index, value(x)))
}

/// Whether the scalar has only the digits of `f32`.
#[inline(always)]
pub(crate) fn is_single<T: Scalar>() -> bool {
    value(scalar::<T>(1.0 + 1e-10)) == 1.0
}

/// The spacing of the scalar's numbers near 1.
#[inline(always)]
pub(crate) fn rounding<T: Scalar>() -> f64 {
    if is_single::<T>() { f32::EPSILON.into() } else { f64::EPSILON }
}

/// The largest modulus. NaN is skipped: the evaluator has looked for it.
#[inline(always)]
pub(crate) fn largest<T: Scalar>(terms: impl Iterator<Item = T>) -> f64 {
    terms.fold(0.0, |most, term| {
        let size = value(term).abs();
        if size > most { size } else { most }
    })
}

/// The maximum norm ‖x‖.
#[inline(always)]
pub(crate) fn size<X: State>(x: &X) -> f64 {
    largest(x.components().iter().copied())
}

/// ‖x − y‖
#[inline(always)]
pub(crate) fn distance<X: State>(x: &X, y: &X) -> f64 {
    let pairs = x.components().iter().zip(y.components());
    largest(pairs.map(|(&x, &y)| x - y))
}

#[cfg(feature = "alloc")]
pub(crate) use whole_runs::*;

/// The loops that only whole runs need.
#[cfg(feature = "alloc")]
mod whole_runs {
    use super::{Scalar, State, Zero, is_single, scalar, value};

    /// The share of a number that the rounding of many steps can add up to.
    pub(crate) const SUMMED_ROUNDING: f64 = 1e-12;

    /// A state at 0 is moved as if it had this share of its typical size, because F may bend within atol.
    pub(crate) const SIZE_AT_ZERO: f64 = 1e-3;

    /// A state is moved by this share of its size for a central difference: the cube root of the rounding.
    pub(crate) const CENTRAL_MOVE: f64 = 6e-6;

    /// Whether a scalar holds more than a real number, as a dual or a complex one does. One that is wide for the
    /// sake of further digits does not.
    #[inline(always)]
    pub(crate) fn holds_more_than_a_number<T: Scalar>() -> bool {
        let (one, tiny) = (scalar::<T>(1.0), scalar::<T>(f64::EPSILON / 4.0));
        let width = if is_single::<T>() { size_of::<f32>() } else { size_of::<f64>() };
        size_of::<T>() > width && value(one + tiny - one) == 0.0
    }

    /// Whether a scalar is `f32` or `f64`, of which linear algebra in `f64` loses nothing. A `TypeId`
    /// would need a bound that scalars do not have.
    #[inline(always)]
    pub(crate) fn is_plain_float<T: Scalar>() -> bool {
        let name = core::any::type_name::<T>();
        name == core::any::type_name::<f64>() || name == core::any::type_name::<f32>()
    }

    /// The components before the sensitivities, which come in blocks of this length. Only a state on
    /// the heap has any, so for an array the result is known at compile time.
    #[inline(always)]
    pub(crate) fn first_block<X: State>(x: &X, block: usize) -> &[X::Scalar] {
        let all = x.components();
        if const { core::mem::needs_drop::<X>() } { &all[..all.len().min(block)] } else { all }
    }

    #[inline(always)]
    pub(crate) fn clear<X: State>(x: &mut X) {
        x.components_mut().fill(X::Scalar::zero());
    }

    /// yᵢ ← rule(yᵢ, aᵢ, bᵢ)
    #[inline(always)]
    pub(crate) fn combine<X: State>(
        y: &mut X,
        a: &X,
        b: &X,
        rule: impl Fn(X::Scalar, X::Scalar, X::Scalar) -> X::Scalar,
    ) {
        let terms = a.components().iter().zip(b.components());
        for (y, (&a, &b)) in y.components_mut().iter_mut().zip(terms) {
            *y = rule(*y, a, b);
        }
    }

    /// `f64::min` without its care for NaN, which keeps loops from running on vectors, and would lie on the
    /// path from one step to the next.
    #[inline(always)]
    pub(crate) fn lesser(a: f64, b: f64) -> f64 {
        if b < a { b } else { a }
    }

    /// The same for `f64::max`.
    #[inline(always)]
    pub(crate) fn greater(a: f64, b: f64) -> f64 {
        if b > a { b } else { a }
    }
}
