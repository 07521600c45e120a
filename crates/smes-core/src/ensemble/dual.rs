//! A number with its derivatives, on which a generic F differentiates itself.

use core::array::from_fn;
use core::cell::RefCell;
use core::ops::{Add, AddAssign, Div, DivAssign, Mul, MulAssign, Neg, Sub, SubAssign};

use num_traits::Zero;

use super::lanes::{Real, conversions};
use crate::switch::{SwitchKind, Switchboard};

/// The derivatives that one evaluation carries. More sensitivities take several.
pub(super) const WIDTH: usize = 4;

std::thread_local! {
    /// Records the switches that F passes. It is no field of `Dual`, since `T::from(2.0)` could not set one.
    static BOARD: RefCell<Option<Switchboard>> = const { RefCell::new(None) };
}

/// The [`Real`] of [`Sensitivities`](super::Sensitivities): a number with its derivatives.
#[derive(Debug, Clone, Copy)]
pub struct Dual {
    pub(super) value: f64,
    pub(super) tangents: [f64; WIDTH],
}

/// Does `work`, and passes its switches through the `board`, with their first derivatives.
pub(super) fn with_board<R>(board: &mut Switchboard, work: impl FnOnce() -> R) -> R {
    /// Takes the board back, even if F panics.
    struct Lent<'b>(&'b mut Switchboard, Option<Switchboard>);

    impl Drop for Lent<'_> {
        fn drop(&mut self) {
            *self.0 = BOARD.replace(self.1.take()).unwrap_or_default();
        }
    }

    let outer = BOARD.replace(Some(core::mem::take(board)));
    let _lent = Lent(board, outer);
    work()
}

/// A product in which 0 wins over infinity: √x has the derivative 0 by whatever leaves x = 0 alone.
#[inline(always)]
fn times(partial: f64, tangent: f64) -> f64 {
    if partial == 0.0 || tangent == 0.0 { 0.0 } else { partial * tangent }
}

impl Dual {
    /// A function of `self` with this value and derivative.
    #[inline(always)]
    fn chain(self, value: f64, partial: f64) -> Self {
        Self { value, tangents: self.tangents.map(|tangent| times(partial, tangent)) }
    }

    /// The same for a function of two.
    #[inline(always)]
    fn chain_with(self, other: Self, value: f64, [own, others]: [f64; 2]) -> Self {
        let tangents =
            from_fn(|at| times(own, self.tangents[at]) + times(others, other.tangents[at]));
        Self { value, tangents }
    }

    /// The value that a switch on `self − other` goes by.
    #[inline(always)]
    fn switched(self, kind: SwitchKind, other: Self) -> f64 {
        let (values, tangents) = ([self.value, other.value], [self.tangents[0], other.tangents[0]]);
        let held = BOARD.with_borrow_mut(|board| board.as_mut()?.pass(kind, values, tangents));
        held.unwrap_or(self.value)
    }
}

macro_rules! smooth {
    ($($function:ident: |$x:pat_param, $value:pat_param| $derivative:expr;)*) => {$(
        #[inline(always)]
        fn $function(self) -> Self {
            let value = self.value.$function();
            let ($x, $value) = (self.value, value);
            self.chain(value, $derivative)
        }
    )*};
}

impl Real for Dual {
    smooth! {
        sqrt: |_, root| 0.5 / root;
        exp: |_, value| value;
        ln: |x, _| 1.0 / x;
        sin: |x, _| x.cos();
        cos: |x, _| -x.sin();
        tan: |_, value| 1.0 + value * value;
        asin: |x, _| 1.0 / ((1.0 - x) * (1.0 + x)).sqrt();
        acos: |x, _| -1.0 / ((1.0 - x) * (1.0 + x)).sqrt();
        atan: |x, _| 1.0 / (1.0 + x * x);
        sinh: |x, _| x.cosh();
        cosh: |x, _| x.sinh();
        tanh: |_, value| (1.0 - value) * (1.0 + value);
    }

    #[inline(always)]
    fn abs(self) -> Self {
        let is_negative = self.switched(SwitchKind::Kink, Self::zero()) < 0.0;
        self.chain(self.value.abs(), if is_negative { -1.0 } else { 1.0 })
    }

    #[inline(always)]
    fn floor(self) -> Self {
        self.switched(SwitchKind::Stairs, Self::zero()).floor().into()
    }

    #[inline(always)]
    fn powf(self, power: Self) -> Self {
        let (a, b) = (self.value, power.value);
        let value = a.powf(b);
        self.chain_with(power, value, [times(b, a.powf(b - 1.0)), times(value, a.ln())])
    }

    #[inline(always)]
    fn atan2(self, x: Self) -> Self {
        let radius = self.value.hypot(x.value);
        let partials = [x.value, -self.value].map(|part| part / radius / radius);
        let y = self.switched(SwitchKind::Step, Self::zero());
        self.chain_with(x, y.atan2(x.value), partials)
    }

    #[inline(always)]
    fn min(self, other: Self) -> Self {
        let is_own = self.switched(SwitchKind::Kink, other) <= other.value || other.value.is_nan();
        if is_own { self } else { other }
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        let is_own = self.switched(SwitchKind::Kink, other) >= other.value || other.value.is_nan();
        if is_own { self } else { other }
    }

    #[inline(always)]
    fn if_less(self, other: Self, then: Self, otherwise: Self) -> Self {
        if self.switched(SwitchKind::Step, other) < other.value { then } else { otherwise }
    }
}

/// Each line gives the tangents of the result: if b is a dual number, and if it is an `f64`.
macro_rules! operators {
    ($($operator:ident $method:ident $assign:ident $assign_method:ident |$a:ident, $b:ident| $both:expr, $one:expr;)*) => {$(
        impl $operator for Dual {
            type Output = Self;

            #[inline(always)]
            fn $method(self, $b: Self) -> Self {
                let $a = self;
                Self { value: $a.value.$method($b.value), tangents: $both }
            }
        }

        impl $operator<f64> for Dual {
            type Output = Self;

            #[inline(always)]
            fn $method(self, $b: f64) -> Self {
                let $a = self;
                Self { value: $a.value.$method($b), tangents: $one }
            }
        }

        impl $assign for Dual {
            #[inline(always)]
            fn $assign_method(&mut self, other: Self) {
                *self = self.$method(other);
            }
        }
    )*};
}

operators! {
    Add add AddAssign add_assign |a, b| from_fn(|at| a.tangents[at] + b.tangents[at]), a.tangents;
    Sub sub SubAssign sub_assign |a, b| from_fn(|at| a.tangents[at] - b.tangents[at]), a.tangents;
    Mul mul MulAssign mul_assign |a, b|
        from_fn(|at| a.tangents[at] * b.value + a.value * b.tangents[at]),
        a.tangents.map(|tangent| tangent * b);
    Div div DivAssign div_assign |a, b|
        quotient_rule(a, b),
        a.tangents.map(|tangent| tangent * b.recip());
}

#[inline(always)]
fn quotient_rule(a: Dual, b: Dual) -> [f64; WIDTH] {
    let (value, inverse) = (a.value / b.value, 1.0 / b.value);
    a.chain_with(b, value, [inverse, -value * inverse]).tangents
}

impl Neg for Dual {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self { value: -self.value, tangents: self.tangents.map(|tangent| -tangent) }
    }
}

impl From<f64> for Dual {
    #[inline(always)]
    fn from(value: f64) -> Self {
        Self { value, tangents: [0.0; WIDTH] }
    }
}

conversions!([] Dual, |x: &Self| x.value == 0.0 && x.tangents == [0.0; WIDTH]);
