//! Runs formulas over a whole stretch of time at once, to bound each value and its slope.

use std::f64::consts::{FRAC_2_SQRT_PI, LN_10, PI};

use super::interval::Interval;
use crate::machine::{Instruction, Library, Op, Table};

/// A stretch over more of a table's points is not read through: halving it is cheaper.
const MOST_KNOTS: usize = 4096;

/// The relative step of a difference quotient: near the cube root of the rounding error.
const DIFFERENCE: f64 = 1e-5;

/// What a register can hold during a stretch of time. Where it may jump, any slope is possible.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Bounds {
    pub value: Interval,
    pub slope: Interval,
}

impl Bounds {
    pub const UNKNOWN: Self = Self { value: Interval::ALL, slope: Interval::ALL };

    pub fn constant(value: f64) -> Self {
        Self { value: Interval::point(value), slope: Interval::ZERO }
    }

    /// Something that moves evenly between two values.
    pub fn line(from: f64, to: f64, slope: f64) -> Self {
        Self { value: Interval::new(from, to), slope: Interval::point(slope) }
    }

    /// Something that changes only by jumps.
    fn steps(value: Interval) -> Self {
        Self { value, slope: if value.is_point() { Interval::ZERO } else { Interval::ALL } }
    }

    /// A truth value, from whether it can be false and whether it can be true.
    fn truth([can_fail, can_hold]: [bool; 2]) -> Self {
        Self::steps(Interval::new(f64::from(!can_fail), f64::from(can_hold)))
    }

    fn plus(self, other: Self) -> Self {
        Self { value: self.value + other.value, slope: self.slope + other.slope }
    }

    pub fn minus(self, other: Self) -> Self {
        self.plus(other.negated())
    }

    pub fn over(self, other: Self) -> Self {
        let value = self.value / other.value;
        Self { value, slope: (self.slope - value * other.slope) / other.value }
    }

    fn negated(self) -> Self {
        Self { value: -self.value, slope: -self.slope }
    }

    fn times(self, other: Self) -> Self {
        let slope = self.slope * other.value + self.value * other.slope;
        Self { value: self.value * other.value, slope }
    }

    /// The chain rule, for a function with these values and derivatives.
    fn chain(self, value: Interval, derivative: Interval) -> Self {
        Self { value, slope: derivative * self.slope }
    }

    fn max(self, other: Self) -> Self {
        let (a, b) = (self.value, other.value);
        match () {
            () if a.low >= b.high => self,
            () if b.low >= a.high => other,
            () => Self {
                value: Interval::new(a.low.max(b.low), a.high.max(b.high)),
                slope: self.slope.hull(other.slope),
            },
        }
    }
}

/// Bounds each result of `code`. The registers that it only reads must have their bounds.
pub(crate) fn bound(code: &[Instruction], library: &Library, registers: &mut [Bounds]) {
    for node in code {
        let read = |place: usize| {
            node.arguments().get(place).map_or(Bounds::constant(0.0), |&it| registers[it as usize])
        };
        registers[node.to as usize] = bound_of(node, library, std::array::from_fn(read));
    }
}

/// The bounds of one result, from those of its operands.
pub(super) fn bound_of(node: &Instruction, library: &Library, [a, b, c]: [Bounds; 3]) -> Bounds {
    let Instruction { op, operands, .. } = *node;
    match op {
        Op::Add => a.plus(b),
        Op::Sub => a.minus(b),
        Op::Neg => a.negated(),
        // A square is never negative, which the product of two ranges cannot know.
        Op::Mul if operands[0] == operands[1] => a.chain(a.value.square(), a.value + a.value),
        Op::Mul => a.times(b),
        Op::Table => table(&library.tables[operands[1] as usize], a),
        Op::Pick | Op::Sum => Bounds::UNKNOWN,
        _ => smooth(op, a, b)
            .or_else(|| switch(op, a, b, c))
            .unwrap_or_else(|| without_rule(op, [a, b, c])),
    }
}

/// Its range alone, from the `ranges` of all registers.
#[inline]
pub(super) fn range_of(node: &Instruction, library: &Library, ranges: &[Interval]) -> Interval {
    let range = |place: usize| ranges[node.operands[place] as usize];
    match node.op {
        Op::Add => range(0) + range(1),
        Op::Sub => range(0) - range(1),
        Op::Mul if node.operands[0] == node.operands[1] => range(0).square(),
        Op::Mul => range(0) * range(1),
        Op::Div => range(0) / range(1),
        Op::Pow => range(0).pow(range(1)),
        Op::Exp => range(0).map(f64::exp),
        _ => {
            let value = |place: usize| {
                if place < node.op.operands() { range(place) } else { Interval::ZERO }
            };
            bound_of(
                node,
                library,
                [0, 1, 2].map(|place| Bounds { value: value(place), slope: Interval::ZERO }),
            )
            .value
        }
    }
}

fn smooth(op: Op, a: Bounds, b: Bounds) -> Option<Bounds> {
    let (x, one) = (a.value, Interval::ONE);
    let monotone = |x: Interval| x.map(|x| op.apply(x, 0.0, 0.0));
    let positive = x.within(0.0, f64::INFINITY);
    let cosh = || x.abs().map(f64::cosh);
    let bell = || (-x.square()).map(f64::exp) * Interval::point(FRAC_2_SQRT_PI);
    let arc = || one / (one - x.square()).within(0.0, 1.0).map(f64::sqrt);
    Some(match op {
        Op::Div => a.over(b),
        // Across a pole the slope keeps its sign, but the value jumps back.
        Op::Pow if b.value.low < 0.0 && x.has_both_signs() => Bounds::UNKNOWN,
        Op::Pow => {
            let value = x.pow(b.value);
            // A constant base or exponent spares a costly function.
            let term = |slope: Interval, derivative: &dyn Fn() -> Interval| {
                if slope == Interval::ZERO { slope } else { derivative() * slope }
            };
            let by_base = term(a.slope, &|| b.value * x.pow(b.value - one));
            Bounds { value, slope: by_base + term(b.slope, &|| value * positive.map(f64::ln)) }
        }
        Op::Sin => a.chain(x.sin(), x.cos()),
        Op::Cos => a.chain(x.cos(), -x.sin()),
        Op::Tan if !x.is_point() && x.meets(PI / 2.0, PI) => Bounds::UNKNOWN,
        Op::Tan => a.chain(monotone(x), one + monotone(x).square()),
        Op::Asin => a.chain(monotone(x.within(-1.0, 1.0)), arc()),
        Op::Acos => a.chain(monotone(x.within(-1.0, 1.0)), -arc()),
        Op::Atan => a.chain(monotone(x), one / (one + x.square())),
        Op::Sinh => a.chain(monotone(x), cosh()),
        Op::Cosh => a.chain(cosh(), x.map(f64::sinh)),
        Op::Tanh => a.chain(monotone(x), one / cosh().square()),
        Op::Exp => {
            let value = monotone(x);
            a.chain(value, value)
        }
        Op::ExpM1 => a.chain(monotone(x), monotone(x) + one),
        Op::Atan2 if !(x.contains(0.0) && b.value.low <= 0.0) => {
            let corners = [b.value.low, b.value.high].map(|along| x.map(|up| up.atan2(along)));
            let slope = (b.value * a.slope - x * b.slope) / (x.square() + b.value.square());
            Bounds { value: corners[0].hull(corners[1]), slope }
        }
        Op::Atan2 if !(x.is_point() && b.value.is_point()) => Bounds::steps(Interval::new(-PI, PI)),
        Op::Ln => a.chain(monotone(positive), one / positive),
        Op::Log10 => a.chain(monotone(positive), Interval::point(1.0 / LN_10) / positive),
        Op::Sqrt => a.chain(monotone(positive), Interval::point(0.5) / monotone(positive)),
        Op::Erf => a.chain(monotone(x), bell()),
        Op::Erfc => a.chain(monotone(x), -bell()),
        _ => return None,
    })
}

fn switch(op: Op, a: Bounds, b: Bounds, c: Bounds) -> Option<Bounds> {
    let (x, y) = (a.value, b.value);
    let outcomes = |x: Interval| [x.contains(0.0), x != Interval::ZERO];
    let ([a_fails, a_holds], [b_fails, b_holds]) = (outcomes(x), outcomes(y));
    let (can_match, can_differ) = (x.low <= y.high && y.low <= x.high, !x.is_point() || x != y);
    Some(match op {
        Op::Less | Op::Greater | Op::LessOrEqual | Op::GreaterOrEqual => {
            Bounds::steps(Interval::new(op.apply(x.low, y.high, 0.0), op.apply(x.high, y.low, 0.0)))
        }
        Op::Equal => Bounds::truth([can_differ, can_match]),
        Op::NotEqual => Bounds::truth([can_match, can_differ]),
        Op::And => Bounds::truth([a_fails || b_fails, a_holds && b_holds]),
        Op::Or => Bounds::truth([a_fails && b_fails, a_holds || b_holds]),
        Op::Not => Bounds::truth([a_holds, a_fails]),
        Op::Select if !a_fails => b,
        Op::Select if !a_holds => c,
        Op::Select => Bounds { value: y.hull(c.value), slope: Interval::ALL },
        Op::Sign | Op::Heaviside | Op::Floor | Op::Truncate => {
            Bounds::steps(x.map(|x| op.apply(x, 0.0, 0.0)))
        }
        Op::Abs => Bounds { value: x.abs(), ..a.max(a.negated()) },
        Op::Max => a.max(b),
        Op::Min => a.negated().max(b.negated()).negated(),
        Op::Mod if y.low > 0.0 => remainder(a, b),
        _ => return None,
    })
}

fn remainder(a: Bounds, b: Bounds) -> Bounds {
    let periods = (a.value / b.value).map(f64::floor);
    if !periods.is_point() {
        return Bounds { value: Interval::new(0.0, b.value.high), slope: Interval::ALL };
    }
    let value = match b.value.is_point() {
        true => a.value.map(|x| Op::Mod.apply(x, b.value.low, 0.0)),
        false => a.value - periods * b.value,
    };
    Bounds { value, slope: a.slope - periods * b.slope }
}

fn table(table: &Table, at: Bounds) -> Bounds {
    let [first, last] = [at.value.low, at.value.high].map(|x| table.piece(x));
    if last - first > MOST_KNOTS {
        return Bounds::UNKNOWN;
    }
    let (mut value, mut slope) =
        (at.value.map(|x| table.read(x)), Interval::point(table.slope_of(first)));
    for (piece, &knot) in (first..last).zip(&table.knots()[first..]) {
        value =
            value.hull(Interval::new(table.on_piece(piece, knot), table.on_piece(piece + 1, knot)));
        slope = slope.hull(Interval::point(table.slope_of(piece + 1)));
    }
    let next_jump = table.jumps().partition_point(|&knot| (knot as usize) < first);
    let jumps = table.jumps().get(next_jump).is_some_and(|&knot| (knot as usize) < last);
    at.chain(value, if jumps { Interval::ALL } else { slope })
}

/// Any other function is known only at a single time, where a difference gives its slope.
fn without_rule(op: Op, operands: [Bounds; 3]) -> Bounds {
    if !operands.iter().all(|operand| operand.value.is_point()) {
        return Bounds::UNKNOWN;
    }
    let point = operands.map(|operand| operand.value.low);
    let moved = |place: usize, by: f64| {
        let mut point = point;
        point[place] += by;
        op.apply(point[0], point[1], point[2])
    };
    let mut result = Bounds::constant(moved(0, 0.0));
    for place in (0..3).filter(|&place| operands[place].slope != Interval::ZERO) {
        let step = DIFFERENCE * (1.0 + point[place].abs());
        let derivative = (moved(place, step) - moved(place, -step)) / (2.0 * step);
        result.slope = result.slope + Interval::point(derivative) * operands[place].slope;
    }
    result
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::machine::{Ends, Machine, NAMES};

    /// The bounds hold every value, and every difference quotient, of random formulas in t.
    #[test]
    fn bounds_hold_what_the_interpreter_computes() {
        let mut seed = 2504_u64;
        let mut random = move || {
            seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            (seed >> 11) as f64 / (1_u64 << 53) as f64
        };
        let points = [(-2.0, 0.0), (-1.0, 3.0), (0.0, -1.0), (1.0, -1.0), (1.0, 0.5), (2.0, 2.0)];
        let table = Table::through(&points, Ends::Extended).into();
        let library = Library { tables: vec![table], ..Library::default() };
        let ops = NAMES.into_iter().filter(|named| !named.0.starts_with("bessel"));
        let ops = Vec::from_iter(ops.map(|named| named.1).chain([Op::Table]));
        for _ in 0..100_000 {
            let (from, length) = (8.0 * random() - 4.0, 10_f64.powf(3.0 * random() - 2.0));
            let numbers = [4.0 * random() - 2.0, (9.0 * random()).floor() - 4.0];
            let code = [3, 4, 5].map(|to| {
                let op = ops[(random() * ops.len() as f64) as usize];
                let is_used = |place: usize| f64::from(place < op.operands());
                let operands = [0, 1, 2].map(|at| (is_used(at) * random() * f64::from(to)) as u32);
                Instruction { op, to, operands }
            });
            let mut bounds = [Bounds::line(from, from + length, 1.0); 6];
            [bounds[1], bounds[2]] = numbers.map(Bounds::constant);
            bound(&code, &library, &mut bounds);

            let mut machine = Machine::new(vec![[0.0], [numbers[0]], [numbers[1]]]);
            machine.registers.resize(6, [0.0]);
            let [early, late] = [0.4 * random(), 1.0 - 0.4 * random()].map(|share| {
                machine.registers[0] = [from + share * length];
                machine.evaluate(&code, &library);
                machine.registers.as_flattened().to_vec()
            });
            for at in (3..6).take_while(|&at| (early[at] - late[at]).is_finite()) {
                // Intervals do not keep the sign of a zero, on which this function depends.
                if code[at - 3].op == Op::Atan2 && early[code[at - 3].operands[0] as usize] == 0.0 {
                    break;
                }
                let slack = 1e-9 * (1.0 + early[at].abs() + late[at].abs());
                let holds = |range: Interval, x| (range + Interval::new(-slack, slack)).contains(x);
                let Bounds { value, slope } = bounds[at];
                let change = slope * Interval::point(late[0] - early[0]);
                assert!(
                    holds(value, early[at])
                        && holds(value, late[at])
                        && holds(change, late[at] - early[at]),
                    "register {at} of {code:?}: {early:?} and {late:?} against {bounds:?}"
                );
            }
        }
    }
}
