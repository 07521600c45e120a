//! Several members' numbers as one scalar, and the functions that a generic F may call.

use core::fmt::Debug;
use core::marker::PhantomData;
use core::ops::{Add, AddAssign, Div, DivAssign, Mul, MulAssign, Neg, Sub, SubAssign};

use pulp::Simd;

use super::instructions::{Baseline, Instructions};
use crate::state::Scalar;

/// L numbers that take the same operations. The SIMD instructions I round as the scalar ones do.
#[derive(Debug, Clone, Copy)]
#[repr(align(64))]
pub struct Lanes<const L: usize, I = Baseline>(pub [f64; L], PhantomData<I>);

type Register<I> = <<I as Instructions>::Simd as Simd>::f64s;

macro_rules! real {
    ($($(#[$doc:meta])* $function:ident($($argument:ident),*);)*) => {
        /// The scalar that a [`Family`](super::Family) computes with: `f64`, several in SIMD lanes, or a
        /// [`Dual`](super::Dual).
        ///
        /// An `f64` may stand on the right of an operator. On the left, write `T::from(2.0)`.
        pub trait Real:
            Scalar + Div<Output = Self> + Neg<Output = Self> + From<f64>
            + Add<f64, Output = Self> + Sub<f64, Output = Self>
            + Mul<f64, Output = Self> + Div<f64, Output = Self>
            + AddAssign + SubAssign + MulAssign + DivAssign + Debug + crate::Sealed
        {
            $($(#[$doc])* #[must_use] fn $function(self $(, $argument: Self)*) -> Self;)*

            /// A whole power, by multiplication.
            #[must_use]
            #[inline(always)]
            fn powi(self, power: i32) -> Self {
                let (mut result, mut square, mut bits) = (Self::from(1.0), self, power.unsigned_abs());
                while bits > 0 {
                    if bits & 1 == 1 {
                        result *= square;
                    }
                    (square, bits) = (square * square, bits >> 1);
                }
                if power < 0 { Self::from(1.0) / result } else { result }
            }

            /// `then` where `self` is less than `other`, and `otherwise` elsewhere.
            #[must_use]
            fn if_less(self, other: Self, then: Self, otherwise: Self) -> Self;
        }

        impl Real for f64 {
            $(#[inline(always)]
            fn $function(self $(, $argument: Self)*) -> Self {
                f64::$function(self $(, $argument)*)
            })*

            #[inline(always)]
            fn if_less(self, other: Self, then: Self, otherwise: Self) -> Self {
                if self < other { then } else { otherwise }
            }
        }

        impl<const L: usize, I: Instructions> Real for Lanes<L, I> {
            $(#[inline(always)]
            fn $function(self $(, $argument: Self)*) -> Self {
                if matches!(stringify!($function).as_bytes(), b"abs" | b"floor" | b"min" | b"max" | b"atan2") {
                    I::note_switch();
                }
                Self::each(#[inline(always)] |lane| self.0[lane].$function($($argument.0[lane]),*))
            })*

            #[inline(always)]
            fn if_less(self, other: Self, then: Self, otherwise: Self) -> Self {
                I::note_switch();
                Self::registers(#[inline(always)] |simd, at| {
                    let is_less = simd.less_than_f64s(self.register(at), other.register(at));
                    simd.select_f64s(is_less, then.register(at), otherwise.register(at))
                })
            }
        }
    };
}

real! {
    /// The absolute value.
    abs();
    /// The square root.
    sqrt();
    /// The exponential.
    exp();
    /// The natural logarithm.
    ln();
    /// The sine.
    sin();
    /// The cosine.
    cos();
    /// The tangent.
    tan();
    /// The inverse sine.
    asin();
    /// The inverse cosine.
    acos();
    /// The inverse tangent.
    atan();
    /// The hyperbolic sine.
    sinh();
    /// The hyperbolic cosine.
    cosh();
    /// The hyperbolic tangent.
    tanh();
    /// The greatest whole number that is not above it.
    floor();
    /// A real power.
    powf(power);
    /// The angle of the point (`x`, `self`).
    atan2(x);
    /// The lesser of two.
    min(other);
    /// The greater of two.
    max(other);
}

impl crate::Sealed for f64 {}

impl<const L: usize, I: Instructions> Lanes<L, I> {
    /// The same numbers, for other instructions.
    #[inline(always)]
    pub(super) fn cast<J: Instructions>(self) -> Lanes<L, J> {
        Lanes(self.0, PhantomData)
    }

    #[inline(always)]
    fn register(&self, at: usize) -> Register<I> {
        I::Simd::as_simd_f64s(&self.0).0[at]
    }

    /// L must be a whole number of registers.
    #[inline(always)]
    fn registers(value: impl Fn(I::Simd, usize) -> Register<I>) -> Self {
        let mut lanes = Self::from([0.0; L]);
        for (at, register) in I::Simd::as_mut_simd_f64s(&mut lanes.0).0.iter_mut().enumerate() {
            *register = value(I::simd(), at);
        }
        lanes
    }

    #[inline(always)]
    fn each(value: impl Fn(usize) -> f64) -> Self {
        let mut lanes = [0.0; L];
        for (lane, entry) in lanes.iter_mut().enumerate() {
            *entry = value(lane);
        }
        Self::from(lanes)
    }
}

macro_rules! operators {
    ($($operator:ident $method:ident $assign:ident $assign_method:ident $simd:ident;)*) => {$(
        impl<const L: usize, I: Instructions> $operator for Lanes<L, I> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self::registers(
                    #[inline(always)]
                    |simd, at| simd.$simd(self.register(at), other.register(at)),
                )
            }
        }

        impl<const L: usize, I: Instructions> $operator<f64> for Lanes<L, I> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.$method(Self::from(other))
            }
        }

        impl<const L: usize, I: Instructions> $assign for Lanes<L, I> {
            #[inline(always)]
            fn $assign_method(&mut self, other: Self) {
                *self = self.$method(other);
            }
        }
    )*};
}

operators! {
    Add add AddAssign add_assign add_f64s;
    Sub sub SubAssign sub_assign sub_f64s;
    Mul mul MulAssign mul_assign mul_f64s;
    Div div DivAssign div_assign div_f64s;
}

impl<const L: usize, I: Instructions> Neg for Lanes<L, I> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self::registers(
            #[inline(always)]
            |simd, at| simd.neg_f64s(self.register(at)),
        )
    }
}

impl<const L: usize, I: Instructions> From<f64> for Lanes<L, I> {
    #[inline(always)]
    fn from(value: f64) -> Self {
        I::note_number(value);
        Self::registers(
            #[inline(always)]
            |simd, _| simd.splat_f64s(value),
        )
    }
}

impl<const L: usize, I: Instructions> From<[f64; L]> for Lanes<L, I> {
    #[inline(always)]
    fn from(values: [f64; L]) -> Self {
        Self(values, PhantomData)
    }
}

impl<const L: usize, I: Instructions> From<Lanes<L, I>> for [f64; L] {
    #[inline(always)]
    fn from(lanes: Lanes<L, I>) -> Self {
        lanes.0
    }
}

/// Writes the traits that a [`Real`] has by way of `From<f64>`. `$is_zero` tests all its parts.
macro_rules! conversions {
    ([$($generics:tt)*] $real:ty, $is_zero:expr) => {
        impl<$($generics)*> crate::Sealed for $real {}

        impl<$($generics)*> num_traits::Zero for $real {
            #[inline(always)]
            fn zero() -> Self {
                Self::from(0.0)
            }

            fn is_zero(&self) -> bool {
                $is_zero(self)
            }
        }

        impl<$($generics)*> num_traits::FromPrimitive for $real {
            fn from_i64(value: i64) -> Option<Self> {
                Some(Self::from(value as f64))
            }

            fn from_u64(value: u64) -> Option<Self> {
                Some(Self::from(value as f64))
            }

            #[inline(always)]
            fn from_f64(value: f64) -> Option<Self> {
                Some(Self::from(value))
            }
        }

        /// There is no plain number to be had. Lanes have no one value, and whatever F did with
        /// that of a dual number would have no derivative.
        impl<$($generics)*> num_traits::ToPrimitive for $real {
            fn to_i64(&self) -> Option<i64> {
                None
            }

            fn to_u64(&self) -> Option<u64> {
                None
            }
        }
    };
}

pub(super) use conversions;

conversions!([const L: usize, I: Instructions] Lanes<L, I>, |x: &Self| x.0 == [0.0; L]);
