//! Several members' numbers as one scalar, and the functions that a generic F may call.

use core::fmt::Debug;
use core::ops::{Add, AddAssign, Div, DivAssign, Mul, MulAssign, Neg, Sub, SubAssign};

use num_traits::{FromPrimitive, ToPrimitive, Zero};

use crate::state::Scalar;

/// L numbers that take the same operations. Plain loops over them compile to SIMD instructions, and
/// round as the scalar operations do.
#[derive(Debug, Clone, Copy, PartialEq)]
#[repr(align(64))]
pub struct Lanes<const L: usize>(pub [f64; L]);

macro_rules! real {
    ($($(#[$doc:meta])* $function:ident($($argument:ident),*);)*) => {
        /// The scalar that a [`Family`](super::Family) computes with: `f64`, or several in SIMD lanes.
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

        impl<const L: usize> Real for Lanes<L> {
            $(#[inline(always)]
            fn $function(self $(, $argument: Self)*) -> Self {
                Self::each(#[inline(always)] |lane| self.0[lane].$function($($argument.0[lane]),*))
            })*

            #[inline(always)]
            fn if_less(self, other: Self, then: Self, otherwise: Self) -> Self {
                Self::each(#[inline(always)] |lane| self.0[lane].if_less(other.0[lane], then.0[lane], otherwise.0[lane]))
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

impl<const L: usize> crate::Sealed for Lanes<L> {}

impl<const L: usize> Lanes<L> {
    #[inline(always)]
    fn each(value: impl Fn(usize) -> f64) -> Self {
        let mut lanes = [0.0; L];
        for (lane, entry) in lanes.iter_mut().enumerate() {
            *entry = value(lane);
        }
        Self(lanes)
    }
}

macro_rules! operators {
    ($($operator:ident $method:ident $assign:ident $assign_method:ident;)*) => {$(
        impl<const L: usize> $operator for Lanes<L> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self::each(#[inline(always)] |lane| self.0[lane].$method(other.0[lane]))
            }
        }

        impl<const L: usize> $operator<f64> for Lanes<L> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.$method(Self::from(other))
            }
        }

        impl<const L: usize> $assign for Lanes<L> {
            #[inline(always)]
            fn $assign_method(&mut self, other: Self) {
                *self = self.$method(other);
            }
        }
    )*};
}

operators! {
    Add add AddAssign add_assign;
    Sub sub SubAssign sub_assign;
    Mul mul MulAssign mul_assign;
    Div div DivAssign div_assign;
}

impl<const L: usize> Neg for Lanes<L> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self::each(
            #[inline(always)]
            |lane| -self.0[lane],
        )
    }
}

impl<const L: usize> From<f64> for Lanes<L> {
    #[inline(always)]
    fn from(value: f64) -> Self {
        Self([value; L])
    }
}

impl<const L: usize> From<[f64; L]> for Lanes<L> {
    #[inline(always)]
    fn from(values: [f64; L]) -> Self {
        Self(values)
    }
}

impl<const L: usize> From<Lanes<L>> for [f64; L] {
    #[inline(always)]
    fn from(lanes: Lanes<L>) -> Self {
        lanes.0
    }
}

impl<const L: usize> Zero for Lanes<L> {
    #[inline(always)]
    fn zero() -> Self {
        Self::from(0.0)
    }

    fn is_zero(&self) -> bool {
        self.0 == [0.0; L]
    }
}

impl<const L: usize> FromPrimitive for Lanes<L> {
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

/// Several numbers have no one value.
impl<const L: usize> ToPrimitive for Lanes<L> {
    fn to_i64(&self) -> Option<i64> {
        None
    }

    fn to_u64(&self) -> Option<u64> {
        None
    }
}
