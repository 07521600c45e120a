//! The derivative of each operation by each of its operands.
//!
//! A switch has the derivative of the branch that is taken, and a jump counts as flat.

use std::f64::consts::{FRAC_2_SQRT_PI, LOG10_E, PI};

use super::op::Op;
use super::program::{Instruction, Library};

/// What is known of a partial derivative before any value is.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Form {
    Zero,
    /// This sign: 1 or −1.
    Unit(f32),
    /// A sign times the operand at this place.
    Operand(f32, usize),
    /// Anything else.
    Formula,
}

/// The form of an operation's derivative by its operand at `place`, counting from 0.
///
/// `Pick` and `Sum` are flat in their operands, which are whole numbers. They also read a list or
/// a term, which are no operands, and which the caller has to follow.
pub(crate) fn form(op: Op, place: usize) -> Form {
    use Op::*;
    match (op, place) {
        _ if place >= op.operands() || op.is_comparison() => Form::Zero,
        (And | Or | Not | Sign | Heaviside | Floor | Truncate | Pick | Sum, _) => Form::Zero,
        (Select | BesselJ | BesselY | BesselI, 0) => Form::Zero,
        (Add, _) | (Sub | Mod, 0) | (MulAdd | SubMul, 2) => Form::Unit(1.0),
        (Sub | Neg, _) | (MulSub | NegMulSub, 2) => Form::Unit(-1.0),
        (Mul | MulAdd | MulSub, _) => Form::Operand(1.0, 1 - place),
        (SubMul | NegMulSub, _) => Form::Operand(-1.0, 1 - place),
        _ => Form::Formula,
    }
}

/// An instruction's derivative by its operand at `place`, from the registers after it has run.
#[inline]
pub(crate) fn partial(
    instruction: &Instruction,
    place: usize,
    registers: &[f64],
    library: &Library,
) -> f64 {
    let &Instruction { op, to, operands } = instruction;
    let operand = |place: usize| registers[operands[place] as usize];
    // Most formulas of rate laws are quotients, which are too cheap to pay for a call.
    match op {
        Op::Div if place == 0 => 1.0 / operand(1),
        Op::Div if place == 1 => -registers[to as usize] / operand(1),
        _ => other(instruction, place, registers, library),
    }
}

#[inline(never)]
fn other(instruction: &Instruction, place: usize, registers: &[f64], library: &Library) -> f64 {
    let &Instruction { op, to, operands } = instruction;
    let operand = |place: usize| registers[operands[place] as usize];
    let value = registers[to as usize];
    match form(op, place) {
        Form::Zero => 0.0,
        Form::Unit(sign) => f64::from(sign),
        Form::Operand(sign, place) => f64::from(sign) * operand(place),
        Form::Formula if op == Op::Table => library.tables[operands[1] as usize].slope(operand(0)),
        Form::Formula if op.operands() == 1 => of_one(op, operand(0), value),
        Form::Formula => of_several(op, place, (operand(0), operand(1)), value),
    }
}

/// The derivative of a function that has this `value` at `a`.
fn of_one(op: Op, a: f64, value: f64) -> f64 {
    use Op::*;
    match op {
        Sin => a.cos(),
        Cos => -a.sin(),
        Tan => 1.0 + value * value,
        Asin => 1.0 / ((1.0 - a) * (1.0 + a)).sqrt(),
        Acos => -of_one(Asin, a, value),
        Atan => 1.0 / (1.0 + a * a),
        Sinh => a.cosh(),
        Cosh => a.sinh(),
        Tanh => (1.0 - value) * (1.0 + value),
        Exp => value,
        Ln => 1.0 / a,
        Log10 => LOG10_E / a,
        Sqrt => 0.5 / value.abs(),
        Abs if a < 0.0 => -1.0,
        Abs => 1.0,
        Erf => FRAC_2_SQRT_PI * (-a * a).exp(),
        Erfc => -of_one(Erf, a, value),
        LnGamma => digamma(a),
        _ => f64::NAN,
    }
}

/// The same by the operand at `place`, where the first two are `a` and `b`.
fn of_several(op: Op, place: usize, (a, b): (f64, f64), value: f64) -> f64 {
    use Op::*;
    let at_order = |step: f64| op.apply(a.trunc() + step, b, 0.0);
    match (op, place) {
        (Pow, 0) if b == 0.0 => 0.0,
        // This saves a second power, unless the first is 0 or has left the range of numbers.
        (Pow, 0) if value.is_normal() => b * (value / a),
        (Pow, 0) => b * a.powf(b - 1.0),
        (Pow, _) if value == 0.0 => 0.0,
        (Pow, _) => value * a.ln(),
        (Select, _) => f64::from((a != 0.0) == (place == 1)),
        // At a tie, the first operand counts as taken.
        (Max, _) => f64::from((a >= b) == (place == 0)),
        (Min, _) => f64::from((a <= b) == (place == 0)),
        // The value is a − q·b, with a whole q.
        (Mod, _) => ((value - a) / b).round(),
        (Atan2, _) => {
            let radius = a.hypot(b);
            [b, -a][place] / radius / radius
        }
        (BesselJ | BesselY, _) => (at_order(-1.0) - at_order(1.0)) / 2.0,
        (BesselI, _) => (at_order(-1.0) + at_order(1.0)) / 2.0,
        _ => f64::NAN,
    }
}

/// ψ(x), the derivative of ln |Γ(x)|.
fn digamma(mut x: f64) -> f64 {
    /// From here on, the first term that the series leaves out is below 1e-15.
    const SERIES_FROM: f64 = 10.0;
    /// B₂ₖ / 2k, in ψ(x) ≈ ln x − 1/(2x) − Σₖ B₂ₖ / (2k x²ᵏ).
    const SERIES: [f64; 6] =
        [1.0 / 12.0, -1.0 / 120.0, 1.0 / 252.0, -1.0 / 240.0, 1.0 / 132.0, -691.0 / 32760.0];

    if x < 0.0 {
        return digamma(1.0 - x) - PI / (PI * (x - x.round())).tan();
    }
    let mut shift = 0.0;
    while x < SERIES_FROM {
        (shift, x) = (shift + 1.0 / x, x + 1.0);
    }
    let tail = SERIES.iter().rev().fold(0.0, |tail, coefficient| (tail + coefficient) / (x * x));
    x.ln() - 0.5 / x - tail - shift
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::machine::Samples;
    use Op::*;

    fn by(op: Op, place: usize, [a, b, c]: [f64; 3]) -> f64 {
        let instruction = Instruction { op, to: 3, operands: [0, 1, 2] };
        partial(&instruction, place, &[a, b, c, op.apply(a, b, c)], &Library::default())
    }

    #[test]
    fn every_operation_agrees_with_central_differences() {
        #[rustfmt::skip]
        let all = [
            Add, Sub, Mul, Div, Neg, MulAdd, MulSub, SubMul, NegMulSub, Pow, Less, Greater,
            LessOrEqual, GreaterOrEqual, Equal, NotEqual, And, Or, Not, Select, Sin, Cos, Tan, Asin,
            Acos, Atan, Sinh, Cosh, Tanh, Exp, Ln, Log10, Sqrt, Abs, Sign, Heaviside, Floor, Erf,
            Erfc, LnGamma, Atan2, Max, Min, Mod, BesselJ, BesselY, BesselI, Truncate,
        ];
        assert_eq!(all.len(), Table as usize, "the list lacks an operation");
        let points = [
            [0.3, 1.7, -0.9],
            [2.6, 0.7, 1.1],
            [-0.6, 2.3, 0.4],
            [-3.4, -1.3, 2.0],
            [12.5, -3.1, 0.2],
        ];
        for (op, place) in all.into_iter().flat_map(|op| [(op, 0), (op, 1), (op, 2)]) {
            let mut checked = 0;
            for point in points {
                let moved = |step: f64| {
                    let mut point = point;
                    point[place] += step;
                    op.apply(point[0], point[1], point[2])
                };
                let (found, expected) = (by(op, place, point), (moved(1e-6) - moved(-1e-6)) / 2e-6);
                if expected.is_finite() {
                    let is_near = (found - expected).abs() <= 1e-7 * (1.0 + expected.abs());
                    assert!(is_near, "{op:?} by {place} at {point:?}: {found}, not {expected}");
                    checked += 1;
                }
            }
            assert!(checked >= 2, "{op:?} by {place}");
        }
    }

    #[test]
    fn powers_of_zero_and_of_negative_numbers_have_their_slopes() {
        for (base, exponent, slope) in [
            (0.0, 2.5, 0.0),
            (0.0, 1.0, 1.0),
            (0.0, 0.0, 0.0),
            (0.0, 0.5, f64::INFINITY),
            (-2.0, 5.0, 80.0),
            (-2.0, -2.0, 0.25),
            (-2.0, 0.0, 0.0),
            // The power underflows, and its slope does not.
            (1e-200, 2.0, 2e-200),
        ] {
            assert_eq!(by(Pow, 0, [base, exponent, 0.0]), slope, "{base}^{exponent}");
        }
        assert_eq!(by(Pow, 1, [0.0, 2.5, 0.0]), 0.0);
    }

    #[test]
    fn a_switch_takes_exactly_one_branch() {
        assert_eq!([1, 2].map(|place| by(Select, place, [0.0, f64::NAN, 1.0])), [0.0, 1.0]);
        for op in [Max, Min] {
            assert_eq!([0, 1].map(|place| by(op, place, [2.0, 2.0, 0.0])), [1.0, 0.0]);
        }
        assert_eq!(by(Abs, 0, [0.0; 3]), 1.0);
    }

    #[test]
    fn a_table_has_its_interval_s_slope_and_keeps_it_beyond_the_ends() {
        let table = Samples { low: 1.0, spacing: 0.5, values: vec![0.0, 2.0, 1.0], formula: None };
        let library = Library { tables: vec![table], ..Library::default() };
        let read = Instruction { op: Table, to: 1, operands: [0; 3] };
        let slopes = [-5.0, 1.2, 1.5, 9.0].map(|x| partial(&read, 0, &[x, 0.0], &library));
        assert_eq!(slopes, [4.0, 4.0, -2.0, -2.0]);
    }

    #[test]
    fn digamma_has_its_closed_forms() {
        let at_one = -0.577_215_664_901_532_9;
        let at_half = at_one - 4.0_f64.ln();
        for (x, expected) in [(1.0, at_one), (0.5, at_half), (-0.5, at_half + 2.0)] {
            assert!((digamma(x) - expected).abs() < 4e-15, "{x}");
        }
        assert!([0.0, -3.0, f64::NAN, f64::NEG_INFINITY].iter().all(|&x| !digamma(x).is_finite()));
    }
}
