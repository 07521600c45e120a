//! Finds the crests and steep flanks of smooth inputs, so that no step passes over one unseen.
//!
//! Error control sees only what happens at a step's stages. A step that ends on a crest has a stage
//! there, and is shortened until it resolves the pulse. Flanks count too, because a pulse can be
//! the product or difference of a rise and a fall that meet only in a formula with states.
//!
//! The scan splits the step into stretches in which interval arithmetic shows that no part of an
//! input turns twice. The values and slopes at the stretches' ends then tell the rest.

use std::ops::RangeInclusive;

use super::bounds::{Bounds, bound};
use super::interval::Interval;
use crate::machine::{Instruction, Library, Machine, Op, Register, TIME, counts_periods, jumps};

/// A landmark is placed to this share of the least spacing. The scan also leaves out twice as much
/// at each end of a step, where the last landmark or the next breakpoint may lie.
const PRECISION: f64 = 1.0 / 1024.0;

/// A flank is a change this many times greater than the slopes at both ends account for. Any factor
/// above 1 passes over curves that bend only one way, such as the tail of an exponential.
const STEEP: f64 = 2.0;

/// A change of less than this share of a value may be rounding.
const NOISE: f64 = 1e-12;

/// Bounds never show that t/(1 + t) rises over a long stretch. A part that stays within this share
/// of its size, and whose operands do not turn, is trusted to turn at most once.
const NARROW: f64 = 0.25;

/// A step is halved if one of its halves holds less than this share of a probe's change, as with six
/// e-folds of an exponential. Only one or two stages would see that change, and their terms in the
/// error estimate can cancel.
const LOPSIDED: f64 = 0.05;

/// That applies to probes of these sizes. The functions that shape pulses (exp(−u²), tanh, erf, powers
/// of a sine) stay within 2, and tails far below the default tolerance need no resolving.
const PULSE_SIZES: RangeInclusive<f64> = 1e-9..=2.0;

/// A scan ends the step where it stands after this many stretches: enough to halve any span down to
/// `dt` several times, and a bound on the work per step where intervals never tighten.
const MOST_STRETCHES: usize = 512;

/// Formulas to scan, as functions of t alone.
#[derive(Debug, Clone, Default)]
pub(crate) struct Forcings {
    pub code: Vec<Instruction>,
    /// The part of that which the known instructions and the probes need.
    pub inputs: Vec<Instruction>,
    /// The results that matter to the model.
    pub roots: Vec<Register>,
    /// The instructions whose turns are known ahead. The others read an unknown state, and serve
    /// only to tell when an input is switched off.
    pub known: Vec<Instruction>,
    /// The registers whose crests and flanks are landmarks.
    pub probes: Vec<Register>,
    /// Registers that `code` only reads, and that keep their values. Any others are unknown, but
    /// for the time and the clocks.
    pub constants: Vec<Register>,
    /// The states that are taken to keep their present slopes, and the registers of those slopes.
    pub clocks: Vec<(Register, Register)>,
    /// Computes those slopes.
    pub clock_code: Vec<Instruction>,
}

/// What a scan has seen of one probe.
#[derive(Debug, Clone, Copy)]
struct Track {
    register: usize,
    first_value: f64,
    first_slope: f64,
    /// Its latest slope other than 0.
    heading: f64,
    /// Whether it can affect a root in the latest stretch, and in any so far.
    matters: bool,
    has_mattered: bool,
    /// Half way up the flank that it has passed, or NaN.
    half_height: f64,
    /// Its value at the step's end if it is sloped there or at the start, or else NaN.
    last_value: f64,
}

/// A scan's buffers. It writes whatever it reads, so no result depends on an earlier scan.
#[derive(Debug, Clone, Default)]
pub(crate) struct ScanBuffers {
    bounds: Vec<Bounds>,
    matters: Vec<bool>,
    tracks: Vec<Track>,
    /// The places between which `bounds` holds the inputs.
    covered: Option<(f64, f64)>,
}

/// A scan from `t`. Places are distances from there, and slopes are in the run's direction.
pub(crate) struct Scan<'s> {
    pub forcings: &'s Forcings,
    pub library: &'s Library,
    /// Must hold the present states and parameters.
    pub machine: &'s mut Machine<1>,
    pub buffers: &'s mut ScanBuffers,
    pub t: f64,
    pub direction: f64,
    /// Every input counts as switched on, which spares bounding the formulas that use them.
    pub all_matters: bool,
}

impl Scan<'_> {
    /// The distance to the first landmark within `length`. Stretches as short as `spacing` are
    /// judged by their ends alone.
    pub fn first_landmark(&mut self, length: f64, spacing: f64) -> Option<f64> {
        let precision = PRECISION * spacing;
        let (start, end) = (2.0 * precision, length - 2.0 * precision);
        self.prepare(start);
        let mut landmark = self.first_crest_or_flank((start, end), spacing);
        let mut last = landmark.unwrap_or(end);
        self.cover(last, last);
        while last > spacing && self.is_lopsided(last / 2.0) {
            last /= 2.0;
            landmark = Some(last);
        }
        landmark
    }

    fn first_crest_or_flank(&mut self, (start, end): (f64, f64), spacing: f64) -> Option<f64> {
        let (mut reached, mut width, precision) = (start, end, PRECISION * spacing);
        for _ in 0..MOST_STRETCHES {
            let ahead = (reached + width).min(end);
            self.cover(reached, ahead);
            self.mark_what_matters();
            if width > spacing && self.may_hide_turns() {
                width = (ahead - reached) / 2.0;
                continue;
            }
            self.cover(ahead, ahead);
            let crest =
                self.has_turned().then(|| self.bisect(reached, ahead, precision, Self::has_turned));
            let last = crest.unwrap_or(ahead);
            if self.finds_flank(last - start) {
                return Some(self.bisect(start, last, precision, Self::is_past_half_height));
            }
            if crest.is_some() || ahead == end {
                return crest;
            }
            self.note_headings();
            (reached, width) = (ahead, 2.0 * width);
        }
        Some(reached)
    }

    fn prepare(&mut self, start: f64) {
        let (forcings, machine) = (self.forcings, &mut *self.machine);
        machine.registers[TIME as usize] = [self.t + self.direction * start];
        machine.evaluate(&forcings.clock_code, self.library);
        self.buffers.bounds.resize(machine.registers.len(), Bounds::UNKNOWN);
        self.buffers.matters.resize(machine.registers.len(), false);
        for register in forcings.constants.iter().map(|&register| register as usize) {
            self.buffers.bounds[register] = Bounds::constant(machine.registers[register][0]);
        }
        self.buffers.covered = None;
        self.cover(start, start);
        let ScanBuffers { bounds, tracks, .. } = &mut *self.buffers;
        tracks.clear();
        tracks.extend(forcings.probes.iter().map(|&register| {
            let register = register as usize;
            let (first_value, first_slope) = at_a_point(bounds[register]);
            Track {
                register,
                first_value,
                first_slope,
                heading: first_slope,
                matters: false,
                has_mattered: false,
                half_height: f64::NAN,
                last_value: f64::NAN,
            }
        }));
    }

    /// Bounds the inputs between two places.
    fn cover(&mut self, from: f64, to: f64) {
        if self.buffers.covered.replace((from, to)) == Some((from, to)) {
            return;
        }
        let line = |now: f64, rate: f64| {
            let slope = self.direction * rate;
            Bounds::line(now + slope * from, now + slope * to, slope)
        };
        let value = |register: Register| self.machine.registers[register as usize][0];
        let bounds = &mut self.buffers.bounds;
        bounds[TIME as usize] = line(self.t, 1.0);
        for &(state, rate) in &self.forcings.clocks {
            bounds[state as usize] = line(value(state), value(rate));
        }
        bound(&self.forcings.inputs, self.library, bounds);
    }

    /// Marks what can change a root in the stretch just covered. A wave that is multiplied by 0, or
    /// lies in a branch that is not taken, must not keep the steps short.
    fn mark_what_matters(&mut self) {
        let ScanBuffers { bounds, matters, tracks, .. } = &mut *self.buffers;
        let Forcings { code, roots, .. } = self.forcings;
        if self.all_matters {
            matters.fill(true);
            tracks.iter_mut().for_each(|track| track.matters = true);
            return;
        }
        bound(code, self.library, bounds);
        code.iter().for_each(|instruction| matters[instruction.to as usize] = false);
        roots.iter().for_each(|&root| matters[root as usize] = true);
        for &Instruction { op, to, operands } in code.iter().rev() {
            matters[to as usize] &= !bounds[to as usize].value.is_point();
            if !matters[to as usize] {
                continue;
            }
            let value = |place: usize| bounds[operands[place] as usize].value;
            for place in 0..op.operands() {
                matters[operands[place] as usize] |= match (op, place) {
                    (Op::Select, 1) => value(0) != Interval::ZERO,
                    (Op::Select, 2) => value(0).contains(0.0),
                    _ => true,
                };
            }
            if op == Op::Pick {
                let list = &self.library.lists[operands[1] as usize];
                list.iter().for_each(|&entry| matters[entry as usize] = true);
            }
        }
        tracks.iter_mut().for_each(|track| track.matters = matters[track.register]);
    }

    /// Whether something may turn in the stretch just covered in a way that its ends do not show.
    fn may_hide_turns(&self) -> bool {
        let ScanBuffers { bounds, matters, .. } = &*self.buffers;
        self.forcings.known.iter().any(|&Instruction { op, to, operands }| {
            let Bounds { value, slope } = bounds[to as usize];
            if !matters[to as usize] || !slope.has_both_signs() {
                return false;
            }
            let mut operands = operands[..op.operands()].iter().map(|&at| bounds[at as usize]);
            let size = match op {
                _ if counts_periods(op) => return true,
                Op::Sin | Op::Cos => 1.0,
                // The doubt comes from an operand, and is judged there.
                _ if operands.clone().any(|operand| operand.slope.has_both_signs()) => {
                    return false;
                }
                // Its ends show whether it has turned, if its argument only rises or only falls.
                _ if jumps(op) => {
                    let gap = operands.map(|operand| operand.slope).reduce(|a, b| a - b);
                    return gap.is_some_and(Interval::has_both_signs);
                }
                Op::Add | Op::Sub => operands.next().map_or(0.0, |term| term.value.magnitude()),
                _ => 0.0,
            };
            value.width() >= NARROW * size.max(value.magnitude())
        })
    }

    /// Each probe, with its value and slope at the place just covered.
    fn readings(&self) -> impl Iterator<Item = (&Track, (f64, f64))> {
        let ScanBuffers { bounds, tracks, .. } = &*self.buffers;
        tracks.iter().map(|track| (track, at_a_point(bounds[track.register])))
    }

    fn has_turned(&self) -> bool {
        self.readings().any(|(Track { matters, heading, .. }, (_, slope))| {
            *matters && (*heading > 0.0 && slope < 0.0 || *heading < 0.0 && slope > 0.0)
        })
    }

    fn is_past_half_height(&self) -> bool {
        self.readings().any(|(track, (value, _))| {
            (value - track.first_value).abs() >= (track.half_height - track.first_value).abs()
        })
    }

    /// Whether a probe has passed a flank within `distance`, up to the place just covered.
    fn finds_flank(&mut self, distance: f64) -> bool {
        let ScanBuffers { bounds, tracks, .. } = &mut *self.buffers;
        for track in tracks.iter_mut() {
            track.has_mattered |= track.matters;
            let (value, slope) = at_a_point(bounds[track.register]);
            let gentle = STEEP * distance * slope.abs().max(track.first_slope.abs());
            let change = (value - track.first_value).abs();
            if track.has_mattered && change > gentle + NOISE * value.abs() {
                track.half_height = value.midpoint(track.first_value);
            }
        }
        tracks.iter().any(|track| !track.half_height.is_nan())
    }

    /// Whether a probe changes almost wholly on one side of `middle`, on the way to the place just
    /// covered. It leaves `middle` covered.
    fn is_lopsided(&mut self, middle: f64) -> bool {
        for track in &mut self.buffers.tracks {
            let (value, slope) = at_a_point(self.buffers.bounds[track.register]);
            let is_sloped = slope != 0.0 || track.first_slope != 0.0;
            track.last_value = if is_sloped { value } else { f64::NAN };
        }
        self.cover(middle, middle);
        self.readings().any(|(&Track { first_value, last_value, has_mattered, .. }, (value, _))| {
            let change = (last_value - first_value).abs();
            has_mattered
                && PULSE_SIZES.contains(&change)
                && PULSE_SIZES.contains(&first_value.abs().max(last_value.abs()))
                && (value - first_value).abs().min((last_value - value).abs()) < LOPSIDED * change
        })
    }

    fn note_headings(&mut self) {
        for track in &mut self.buffers.tracks {
            let (_, slope) = at_a_point(self.buffers.bounds[track.register]);
            if slope.abs() > 0.0 {
                track.heading = slope;
            }
        }
    }

    /// The first place at which `is_past` holds. It leaves that place covered.
    fn bisect(
        &mut self,
        mut before: f64,
        mut after: f64,
        precision: f64,
        is_past: fn(&Self) -> bool,
    ) -> f64 {
        while after - before > precision.max(2.0 * f64::EPSILON * after) {
            let middle = before.midpoint(after);
            self.cover(middle, middle);
            *(if is_past(self) { &mut after } else { &mut before }) = middle;
        }
        self.cover(after, after);
        after
    }
}

/// The value and slope in bounds for a single time; NaN where they are unknown.
fn at_a_point(Bounds { value, slope }: Bounds) -> (f64, f64) {
    (value.low.midpoint(value.high), slope.low.midpoint(slope.high))
}
