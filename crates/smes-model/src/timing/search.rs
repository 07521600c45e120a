//! Finds the next time at which a switch on t turns, so that no step passes over a pulse.
//!
//! Between two turns, each switch keeps its *position*: the sign of its argument, the quotient of a
//! `mod`, the piece of a table. Where the argument is linear in t, its slope says when the
//! position changes; any other argument is followed in stretches that interval arithmetic shows to
//! hold at most one turn. Either way, bisection on the positions
//! then gives the very number at which F itself turns.

use super::bounds::{Bounds, bound};
use crate::machine::{Instruction, Library, Machine, Op, TIME, argument, counts_periods};

/// The start of a segment is this many roundings past its breakpoint, as the solvers take it.
const PAST: f64 = 4.0 * f64::EPSILON;

/// Where intervals never tighten, a search looks at this many stretches before it gives up the
/// resolution of the time itself. That takes a few milliseconds, which a run pays again after each event.
const FINE_LOOKS: u32 = 16_384;

/// From then on its resolution halves after this many stretches, so that any span ends soon. The
/// review of automatic steps still finds the turns that this passes over.
const LOOKS_PER_HALVING: u32 = 64;

/// The switches on t whose turns can be found ahead of the solver, by the form of their arguments.
#[derive(Debug, Clone, Default)]
pub(crate) struct Switches {
    /// Computes the switches' arguments, which depend on no state that moves.
    pub code: Vec<Instruction>,
    pub linear: Vec<Instruction>,
    pub nonlinear: Vec<Instruction>,
}

impl Switches {
    pub fn is_empty(&self) -> bool {
        self.linear.is_empty() && self.nonlinear.is_empty()
    }
}

/// A search's buffers. No result depends on what an earlier search left in them.
#[derive(Debug, Clone, Default)]
pub(crate) struct SearchBuffers {
    /// Each register's slope in t. A search writes the time's and those of `switches.code` before
    /// it reads them, and the rest stay 0, so it needs no clearing.
    slopes: Vec<f64>,
    /// Each switch's position at the start.
    positions: Vec<u64>,
    bounds: Vec<Bounds>,
}

pub(crate) struct Search<'s> {
    pub switches: &'s Switches,
    pub library: &'s Library,
    /// Must hold the present states and parameters.
    pub machine: &'s mut Machine<1>,
    pub buffers: &'s mut SearchBuffers,
}

impl Search<'_> {
    pub fn next_turn(&mut self, t: f64, end: f64) -> Option<f64> {
        let direction = (end - t).signum();
        let start = t + direction * (PAST * t.abs() + f64::MIN_POSITIVE);
        self.go_to(start);
        let mut positions = std::mem::take(&mut self.buffers.positions);
        positions.clear();
        positions.extend(self.all_positions());
        self.buffers.positions = positions;

        let to_end = direction * (end - start);
        let to_turn = self.distance_to_linear_turn(direction);
        if !self.switches.nonlinear.is_empty()
            && let Some(turn) = self.nonlinear_turn(start, direction, to_turn.min(to_end))
        {
            return Some(turn);
        }
        // An argument that lies on its threshold leaves it once the time is no longer lost in its rounding.
        let scale = if to_turn == 0.0 && start.abs() < 1e-6 * to_end { to_end } else { to_turn };
        (to_turn <= to_end * (1.0 + 1e-9) + PAST * end.abs())
            .then(|| self.around(start, start + direction * to_turn, direction * scale))
    }

    /// The first turn within `length` of `start`.
    fn nonlinear_turn(&mut self, start: f64, direction: f64, length: f64) -> Option<f64> {
        let Self { machine, buffers, switches, .. } = self;
        buffers.bounds.resize(machine.registers.len(), Bounds::UNKNOWN);
        for instruction in switches.code.iter().chain(&switches.nonlinear) {
            for &register in &instruction.operands[..instruction.op.operands()] {
                let [value] = machine.registers[register as usize];
                buffers.bounds[register as usize] = Bounds::constant(value);
            }
        }
        let (mut reached, mut width, mut looks) = (0.0, length, 0);
        let mut finest = PAST * (start.abs() + length);
        while reached < length {
            looks += 1;
            if looks > FINE_LOOKS && looks % LOOKS_PER_HALVING == 0 {
                finest *= 2.0;
            }
            let ahead = (reached + width.max(finest)).min(length);
            let [from, to] = [reached, ahead].map(|distance| start + direction * distance);
            if width > finest && !self.turns_at_most_once(from, to) {
                width = (ahead - reached) / 2.0;
            } else if self.has_turned(to) {
                return Some(self.bisect(from, to));
            } else {
                (reached, width) = (ahead, 2.0 * width.max(finest));
            }
        }
        None
    }

    /// Whether no nonlinear switch can turn and turn back between two times.
    fn turns_at_most_once(&mut self, from: f64, to: f64) -> bool {
        let bounds = &mut self.buffers.bounds;
        bounds[TIME as usize] = Bounds::line(from, to, 1.0);
        bound(&self.switches.code, self.library, bounds);
        self.switches.nonlinear.iter().all(|switch| {
            let [a, b, _] = switch.operands.map(|register| register as usize);
            let Bounds { value, slope } = match switch.op {
                Op::Mod => bounds[a].over(bounds[b]),
                op if op.operands() == 2 && op != Op::Atan2 => bounds[a].minus(bounds[b]),
                _ => bounds[a],
            };
            let positions = value.map(|x| match switch.op {
                Op::Table => self.library.tables[b].piece(x) as f64,
                op if counts_periods(op) => x.floor(),
                _ => Op::Sign.apply(x, 0.0, 0.0),
            });
            positions.is_point() || !slope.has_both_signs()
        })
    }

    /// The turn that rounding has moved a little away from `predicted`, which lies this signed `distance` ahead.
    fn around(&mut self, start: f64, predicted: f64, distance: f64) -> f64 {
        let size = predicted.abs() + distance.abs() + f64::MIN_POSITIVE / f64::EPSILON;
        let mut offset = (f64::EPSILON * size).copysign(distance);
        while !self.has_turned(predicted + offset) {
            if offset.abs() > 1e-8 * size {
                return predicted + offset;
            }
            offset *= 4.0;
        }
        let close = predicted - 4.0 * offset;
        let is_before = (close - start) * distance.signum() > 0.0 && !self.has_turned(close);
        self.bisect(if is_before { close } else { start }, predicted + offset)
    }

    fn bisect(&mut self, mut before: f64, mut after: f64) -> f64 {
        // Around 0 there are a thousand octaves of numbers, which no run could tell apart.
        for _ in 0..120 {
            let middle = before.midpoint(after);
            if middle == before || middle == after {
                break;
            }
            *(if self.has_turned(middle) { &mut after } else { &mut before }) = middle;
        }
        after
    }

    fn go_to(&mut self, t: f64) {
        self.machine.registers[TIME as usize] = [t];
        self.machine.evaluate(&self.switches.code, self.library);
    }

    fn has_turned(&mut self, t: f64) -> bool {
        self.go_to(t);
        !self.all_positions().eq(self.buffers.positions.iter().copied())
    }

    fn value(&self, register: usize) -> f64 {
        self.machine.registers[register][0]
    }

    fn all_positions(&self) -> impl Iterator<Item = u64> {
        self.switches.linear.iter().chain(&self.switches.nonlinear).map(|switch| {
            let [a, b, _] = switch.operands.map(|register| register as usize);
            let position = match switch.op {
                Op::Table => self.library.tables[b].piece(self.value(a)) as f64,
                // From the remainder itself, whose jump the rounded quotient can miss.
                Op::Mod => ((self.value(a) - Op::Mod.apply(self.value(a), self.value(b), 0.0))
                    / self.value(b))
                .round(),
                Op::Floor | Op::Truncate => switch.op.apply(self.value(a), 0.0, 0.0),
                _ => Op::Sign.apply(argument(switch, |register| self.value(register)), 0.0, 0.0),
            };
            if position.is_nan() { u64::MAX } else { (position + 0.0).to_bits() }
        })
    }

    fn distance_to_linear_turn(&mut self, direction: f64) -> f64 {
        self.buffers.slopes.resize(self.machine.registers.len(), 0.0);
        self.buffers.slopes[TIME as usize] = direction;
        for instruction in &self.switches.code {
            self.buffers.slopes[instruction.to as usize] = self.slope(instruction);
        }
        self.switches
            .linear
            .iter()
            .map(|switch| self.distance_to_turn(switch))
            .filter(|&distance| distance >= 0.0)
            .fold(f64::INFINITY, f64::min)
    }

    /// How far t can go before a linear switch turns; negative, infinite or NaN if it never does.
    fn distance_to_turn(&self, switch: &Instruction) -> f64 {
        let [a, b, _] = switch.operands.map(|register| register as usize);
        let value = argument(switch, |register| self.value(register));
        let slope = match switch.op {
            Op::Mod => self.buffers.slopes[a] / self.value(b),
            _ => argument(switch, |register| self.buffers.slopes[register]),
        };
        match switch.op {
            Op::Table => {
                let table = &self.library.tables[b];
                let knot = table.piece(value).checked_sub(usize::from(slope < 0.0));
                let knot = knot.and_then(|knot| table.knots().get(knot));
                knot.map_or(f64::INFINITY, |knot| ((knot - value) / slope).abs())
            }
            // A quotient that rounds to a whole number may be just before its turn.
            op if counts_periods(op) && value.fract() == 0.0 && value != 0.0 && slope != 0.0 => 0.0,
            op if counts_periods(op) && slope > 0.0 => (value.floor() + 1.0 - value) / slope,
            op if counts_periods(op) => (value - value.floor()) / slope.abs(),
            _ => -value / slope,
        }
    }

    /// Right wherever the result is piecewise linear, which is all that is read.
    fn slope(&self, instruction: &Instruction) -> f64 {
        let registers = instruction.operands.map(|register| register as usize);
        let operand = |place: usize| match place < instruction.op.operands() {
            true => (self.value(registers[place]), self.buffers.slopes[registers[place]]),
            false => (0.0, 0.0),
        };
        let [(a, da), (b, db), (_, dc)] = [0, 1, 2].map(operand);
        let times = |slope: f64, factor: f64| if slope == 0.0 { 0.0 } else { slope * factor };
        match instruction.op {
            Op::Add => da + db,
            Op::Sub => da - db,
            Op::Neg => -da,
            Op::Mul => times(da, b) + times(db, a),
            Op::Div => times(da, 1.0 / b),
            Op::Abs => times(da, a.signum()),
            Op::Mod => da,
            Op::Max if a < b => db,
            Op::Min if a > b => db,
            Op::Max | Op::Min => da,
            Op::Select if a == 0.0 => dc,
            Op::Select => db,
            Op::Table => {
                let table = &self.library.tables[registers[1]];
                times(da, table.slope_of(table.piece(a)))
            }
            _ => 0.0,
        }
    }
}
