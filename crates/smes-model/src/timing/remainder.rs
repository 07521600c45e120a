//! Bounds the part of each formula that a step's stages cannot see.
//!
//! Over a stretch, a node is a smooth function, which a few samples describe, plus a *remainder*. A bend that
//! is not resolved has all of its range as that, and the operations that read it pass it on. So F has no
//! remainder however stiff it is, unless some bend has one; and little, if that bend lies in a far tail or is
//! multiplied by 0.

use std::array::from_fn;

use super::bends::{REACH, argument_op, is_resolved, turns};
use super::bounds::{Bounds, bound_of};
use super::interval::Interval;
use super::path::Cubic;
use crate::machine::{Instruction, Library, Op, Table, jumps};

/// Evenly spaced over the stretch, with both ends.
pub(super) const SAMPLES: usize = 5;

/// Numbers within this factor are of one size.
const ALIKE: f64 = 2.0;

/// What is known of a node over a stretch.
#[derive(Debug, Clone, Copy)]
pub(super) struct Trace {
    pub samples: [f64; SAMPLES],
    pub range: Interval,
    pub remainder: f64,
    /// How far the errors of the states can move it.
    noise: f64,
}

impl Trace {
    pub const ZERO: Self =
        Self { samples: [0.0; _], range: Interval::ZERO, remainder: 0.0, noise: 0.0 };

    pub fn constant(value: f64) -> Self {
        Self { samples: [value; _], range: Interval::point(value), remainder: 0.0, noise: 0.0 }
    }

    pub fn of_input(cubic: Cubic, noise: f64) -> Self {
        let samples = from_fn(|at| cubic.at(at as f64 / (SAMPLES - 1) as f64));
        Self { samples, range: cubic.range(), remainder: 0.0, noise }.tightened()
    }

    fn raised_to_zero(&self) -> Self {
        let raised = |x: f64| x.max(0.0);
        Self { samples: self.samples.map(raised), range: self.range.map(raised), ..*self }
    }

    fn hull_of_samples(&self) -> Interval {
        let points = self.samples.into_iter().map(Interval::point);
        points.reduce(Interval::hull).unwrap_or(Interval::ALL)
    }

    fn between_ends(&self) -> Interval {
        Interval::new(self.samples[0], self.samples[SAMPLES - 1])
    }

    /// Narrows the range to what the samples allow. Intervals alone cannot tell that two terms move together.
    #[inline]
    fn tightened(self) -> Self {
        let is_tight = self.range.width()
            <= (1.0 + 1e-6) * (self.samples[0] - self.samples[SAMPLES - 1]).abs();
        if is_tight { self } else { self.within_parabolas() }
    }

    fn within_parabolas(self) -> Self {
        let sampled = self.hull_of_samples();
        let mut likely = sampled;
        for &[before, middle, after] in self.samples.array_windows() {
            // Where the parabola through three turns between them or just outside, with room for it to be off.
            let (curvature, slope) = (before - 2.0 * middle + after, (after - before) / 2.0);
            if slope.abs() < ALIKE * curvature.abs() {
                let vertex = middle - slope * slope / (2.0 * curvature);
                likely = likely.hull(Interval::point(vertex - curvature / 4.0));
            }
        }
        let likely = likely + Interval::new(-self.remainder, self.remainder);
        let range = self.range.within(likely.low, likely.high);
        Self { range: if sampled == Interval::ALL { range } else { range.hull(sampled) }, ..self }
    }

    /// The part of the range that errors cannot account for.
    fn beyond_noise(&self) -> Interval {
        // The noise is that of the greatest values, and says nothing of ones that are many decades less.
        if self.noise < 1e-9 * self.range.width() {
            return self.range;
        }
        let (low, high) = (self.range.low + self.noise, self.range.high - self.noise);
        if low > high { Interval::point(self.samples[0]) } else { Interval::new(low, high) }
    }

    /// Whether it may cross zero in a way that the stretch's ends do not show.
    pub fn may_hide_a_zero(&self) -> bool {
        let is_shown = self.between_ends().has_both_signs() && !self.is_rough();
        self.remainder > 0.0 && self.beyond_noise().has_both_signs() && !is_shown
    }

    /// Whether the remainder is a good part of all its change.
    fn is_rough(&self) -> bool {
        REACH * self.remainder > self.range.width()
    }

    /// Whether the samples show about the least and the greatest size that it has.
    fn shows_its_extremes(&self) -> bool {
        let (sampled, range) = (self.hull_of_samples(), self.range);
        match self.remainder {
            0.0 => ALIKE * range.least() >= sampled.least(),
            _ => range.width() <= self.between_ends().width() * (1.0 + 1e-6),
        }
    }
}

/// What the rules need to know of the model.
pub(super) trait Context {
    fn library(&self) -> &Library;

    /// Whether the run finds the turns of this jump by itself, once a step's ends show one.
    fn is_located(&self, jump: &Instruction) -> bool;

    /// Whether a quotient stays finite where its divisor changes sign after this sample.
    fn is_removable(&mut self, quotient: &Instruction, sample: usize) -> bool;

    /// A factor of 0 hides nothing from a derivative by that factor.
    fn has_sensitivities(&self) -> bool;
}

/// The trace of a node from those of its operands. `is_bend` is as in [`is_bend`](super::bends::is_bend).
pub(super) fn trace(
    node: &Instruction,
    is_bend: bool,
    operands: [&Trace; 3],
    context: &mut impl Context,
) -> Trace {
    // F had a value at the step's ends, so a root of a negative number is one of an error, which F took for 0.
    let [base, exponent, other] = operands;
    let is_root = node.op == Op::Sqrt || node.op == Op::Pow && exponent.samples[0].fract() != 0.0;
    let raised = (is_root && base.range.low < 0.0).then(|| base.raised_to_zero());
    let operands = [raised.as_ref().unwrap_or(base), exponent, other];
    let (mut trace, [a, b, _]) = (smooth_part(node, operands, context), operands);
    if !is_bend {
        return trace.tightened();
    }
    let argument = argument_op(node.op)
        .map(|op| smooth_part(&Instruction { op, ..*node }, operands, context).tightened());
    let a = argument.as_ref().unwrap_or(a);
    // A pole is never passed, however near it lies.
    let has_pole = node.op == Op::Div && b.hull_of_samples().has_both_signs();
    if !has_pole && is_resolved(node, context.library(), a.beyond_noise(), b.beyond_noise()) {
        if jumps(node.op) && node.op != Op::Mod {
            trace.remainder = 0.0;
        }
        return trace.tightened();
    }
    let whole = trace.range.width();
    trace.remainder = match node.op {
        Op::Div if is_tame_quotient(node, &trace, [a, b], context) => 0.0,
        Op::Div if context.has_sensitivities() => whole.max((Interval::ONE / b.range).width()),
        // A kink leaves the branch that it is mostly on by this much.
        Op::Abs | Op::Max | Op::Min => trace.remainder + 2.0 * a.range.high.min(-a.range.low),
        Op::Table => {
            trace.remainder
                + roughness(&context.library().tables[node.operands[1] as usize], a.range)
                    .min(whole)
        }
        op if jumps(op) && context.is_located(node) && !a.is_rough() => {
            let [possible, shown] =
                [a.beyond_noise(), a.between_ends()].map(|it| turns(node, context.library(), it));
            if possible == 1.0 && shown == 1.0 { 0.0 } else { whole }
        }
        _ => whole,
    };
    trace.tightened()
}

/// A node's trace, with the remainder that its operands pass on.
fn smooth_part(node: &Instruction, operands: [&Trace; 3], context: &impl Context) -> Trace {
    let (op, [a, b, c], library) = (node.op, operands, context.library());
    let each = |rule: fn(f64, f64) -> f64| from_fn(|at| rule(a.samples[at], b.samples[at]));
    let (remainder, noise) = (a.remainder + b.remainder, a.noise + b.noise);
    // Most nodes are of these kinds, and are spared the general rules.
    match op {
        Op::Add => {
            return Trace {
                samples: each(|a, b| a + b),
                range: a.range + b.range,
                remainder,
                noise,
            };
        }
        Op::Sub => {
            return Trace {
                samples: each(|a, b| a - b),
                range: a.range - b.range,
                remainder,
                noise,
            };
        }
        Op::Mul if remainder == 0.0 && node.operands[0] != node.operands[1] => {
            let noise = a.noise * b.range.magnitude() + b.noise * a.range.magnitude();
            let noise = if noise.is_finite() { noise } else { 0.0 };
            return Trace {
                samples: each(|a, b| a * b),
                range: a.range * b.range,
                remainder,
                noise,
            };
        }
        _ => {}
    }
    let samples = from_fn(|at| match op {
        Op::Table => library.tables[node.operands[1] as usize].read(a.samples[at]),
        _ => op.apply(a.samples[at], b.samples[at], c.samples[at]),
    });
    // The bound on a slope is also one on what the operands' deviations do.
    let with = |ranges: [Interval; 3], deviation: fn(&Trace) -> f64| {
        let slopes = operands.map(deviation).map(|size| Interval::new(-size, size));
        bound_of(node, library, from_fn(|at| Bounds { value: ranges[at], slope: slopes[at] }))
    };
    let mut ranges = operands.map(|operand| operand.range);
    let Bounds { value: range, slope } = with(ranges, |operand| operand.noise);
    let noise = match op {
        Op::Select => b.noise.max(c.noise),
        _ if slope.magnitude().is_finite() => slope.magnitude(),
        _ => 0.0,
    };
    if operands.iter().all(|operand| operand.remainder == 0.0) {
        return Trace { samples, range, remainder: 0.0, noise };
    }
    let factors = match op {
        Op::Mul if context.has_sensitivities() => 2,
        Op::Div if context.has_sensitivities() => 1,
        _ => 0,
    };
    for (range, _) in
        ranges.iter_mut().zip(operands).take(factors).filter(|it| it.1.remainder == 0.0)
    {
        *range = range.hull(Interval::ONE);
    }
    let Bounds { value, slope } = with(ranges, |operand| operand.remainder);
    let remainder = match op {
        Op::Neg | Op::Mul => slope.magnitude(),
        Op::Div if b.remainder == 0.0 => slope.magnitude(),
        Op::Select if a.remainder == 0.0 && !a.range.is_point() => b.remainder.max(c.remainder),
        _ => slope.magnitude().min(value.width()),
    };
    Trace { samples, range, remainder, noise }
}

/// Whether a quotient keeps its size because its parts change together, as those of a saturated rate do.
fn is_tame_quotient(
    node: &Instruction,
    quotient: &Trace,
    [above, below]: [&Trace; 2],
    context: &mut impl Context,
) -> bool {
    let sampled = quotient.hull_of_samples();
    let changes_sign = below.samples.array_windows().position(|[a, b]| (*a < 0.0) != (*b < 0.0));
    sampled.magnitude() < ALIKE * sampled.least()
        && above.shows_its_extremes()
        && below.shows_its_extremes()
        && changes_sign.is_none_or(|sample| context.is_removable(node, sample))
}

/// How far a table gets from the polynomial through its samples over a `range`.
fn roughness(table: &Table, range: Interval) -> f64 {
    let place = |x: f64| (x - range.low) / range.width() * (SAMPLES - 1) as f64;
    // Newton's forward differences.
    let mut terms: [f64; SAMPLES] =
        from_fn(|at| table.read(range.low + range.width() * at as f64 / (SAMPLES - 1) as f64));
    for order in 1..SAMPLES {
        (order..SAMPLES).rev().for_each(|at| terms[at] -= terms[at - 1]);
    }
    let smooth = |x: f64| {
        (0..SAMPLES)
            .rev()
            .fold(0.0, |inner, at| terms[at] + (place(x) - at as f64) / (at + 1) as f64 * inner)
    };
    let gaps = (table.piece(range.low)..table.piece(range.high)).flat_map(|before| {
        let knot = table.knots()[before];
        [before, before + 1].map(|piece| (table.on_piece(piece, knot) - smooth(knot)).abs())
    });
    if range.width().is_finite() { gaps.fold(0.0, f64::max) } else { f64::INFINITY }
}
