//! Looks at an automatic step that error control would accept, and cuts it before anything that it missed.

use smes_core::TrialStep;

use super::bends::{argument_op, is_bend, is_resolved};
use super::bounds::range_of;
use super::interval::Interval;
use super::path::Cubic;
use super::remainder::{Context, SAMPLES, Trace, trace};
use super::scope::Scope;
use super::sort::Reviewed;
use crate::limits;
use crate::machine::{Instruction, Library, Machine, Op, Register, TIME};

/// A step is cut to a quarter at a time, at most so often, and then lengthened again by so many bisections.
const CUTS: usize = 20;
const BISECTIONS: usize = 5;

/// What F hides may add up to this many tolerances in a step. A step's own error is mostly as far below its estimate.
const UNSEEN: f64 = 0.1;

/// An output may hide this share of its size, and this much in any case.
const OUTPUT_TOLERANCE: (f64, f64) = (1e-7, 1e-12);

/// A quotient has no pole if it differs by less than this share on the two sides of its divisor's zero. Those
/// lie this share of a tolerance apart, or so many halvings of the time between two samples.
const SAME_LIMIT: f64 = 1e-3;
const HALVINGS: usize = 30;

/// A run's buffers. No result depends on what an earlier review left in them.
#[derive(Debug, Clone, Default)]
pub(crate) struct Reviewer {
    ranges: Vec<Interval>,
    traces: Vec<Trace>,
    /// The versions of the parameters that those two hold.
    versions: [u64; 2],
    /// The bends that failed the quick test.
    suspects: Vec<Register>,
    scope: Scope,
}

impl Reviewer {
    /// The share of a `step` to take instead, if any. The `machine` has this `version` of the parameters.
    pub fn review(
        &mut self,
        (reviewed, library): (&Reviewed, &Library),
        (machine, version): (&mut Machine<1>, u64),
        step: &TrialStep<'_, Vec<f64>>,
    ) -> Option<f64> {
        let mut review = Review {
            buffers: self,
            reviewed,
            library,
            machine,
            version,
            step,
            share: 1.0,
            work: 0,
        };
        if review.is_sound_until(1.0) {
            return None;
        }
        let (mut sound, mut unsound) = (0.25, 1.0);
        for _ in 0..CUTS {
            if review.is_sound_until(sound) {
                break;
            }
            (sound, unsound) = (sound / 4.0, sound);
        }
        for _ in 0..BISECTIONS {
            let middle = sound.midpoint(unsound);
            *(if review.is_sound_until(middle) { &mut sound } else { &mut unsound }) = middle;
        }
        Some(sound)
    }
}

struct Review<'r> {
    buffers: &'r mut Reviewer,
    reviewed: &'r Reviewed,
    library: &'r Library,
    machine: &'r mut Machine<1>,
    version: u64,
    step: &'r TrialStep<'r, Vec<f64>>,
    /// The stretch under review is this share of the step, from its start.
    share: f64,
    /// The operations that loops have taken in it.
    work: usize,
}

impl Review<'_> {
    fn is_sound_until(&mut self, share: f64) -> bool {
        (self.share, self.work) = (share, 0);
        self.are_all_bends_resolved() || !self.has_remainder_that_matters()
    }

    fn cubic(&self, input: Register) -> Cubic {
        let whole = Cubic::of(self.step, input);
        if self.share < 1.0 { whole.until(self.share) } else { whole }
    }

    /// The quick test, which most steps pass. It bounds only the bends' arguments.
    fn are_all_bends_resolved(&mut self) -> bool {
        self.buffers.suspects.clear();
        let Some(arguments) = &self.reviewed.arguments else { return false };
        if std::mem::replace(&mut self.buffers.versions[0], self.version) != self.version {
            self.buffers.ranges.clear();
            self.buffers
                .ranges
                .extend(self.machine.registers.iter().map(|&[it]| Interval::point(it)));
        }
        for &input in &arguments.inputs {
            self.buffers.ranges[input as usize] = self.cubic(input).range();
        }
        let (ranges, library) = (&mut self.buffers.ranges[..], self.library);
        for node in &arguments.code {
            ranges[node.to as usize] = range_of(node, library, ranges);
        }
        let is_suspect = |bend: &&Instruction| {
            let [a, b] =
                [0, bend.op.operands() - 1].map(|place| ranges[bend.operands[place] as usize]);
            let argument = argument_op(bend.op)
                .map(|op| range_of(&Instruction { op, ..**bend }, library, ranges));
            !is_resolved(bend, library, argument.unwrap_or(a), b)
        };
        self.buffers
            .suspects
            .extend(self.reviewed.bends.iter().filter(is_suspect).map(|bend| bend.to));
        self.buffers.suspects.is_empty()
    }

    #[inline(never)]
    fn has_remainder_that_matters(&mut self) -> bool {
        let Reviewed { whole, slopes, conditions, outputs, .. } = self.reviewed;
        if std::mem::replace(&mut self.buffers.versions[1], self.version) != self.version {
            self.buffers.traces.clear();
            self.buffers
                .traces
                .extend(self.machine.registers.iter().map(|&[it]| Trace::constant(it)));
        }
        let mut scope = std::mem::take(&mut self.buffers.scope);
        scope.renew(self.reviewed, &self.buffers.suspects, self.buffers.traces.len());
        for &input in whole.inputs.iter().filter(|&&input| scope.is_traced(input)) {
            let noise = Cubic::noise(self.step, input);
            self.buffers.traces[input as usize] = Trace::of_input(self.cubic(input), noise);
        }
        self.trace_all(&scope.traced);
        scope.add_up(&mut self.buffers.traces, self.reviewed.has_sensitivities);
        self.buffers.scope = scope;
        let Reviewer { traces, scope, .. } = &*self.buffers;
        let of = |&node: &Register| scope.may_be_rough(node).then(|| &traces[node as usize]);
        let (h, (relative, absolute)) = (self.share * self.step.length, OUTPUT_TOLERANCE);
        let mut slopes = slopes.iter().map(of).zip(self.step.inverse_tolerances);
        slopes.any(|(slope, inverse)| slope.is_some_and(|it| it.remainder * h * inverse > UNSEEN))
            || conditions.iter().filter_map(of).any(Trace::may_hide_a_zero)
            || outputs
                .iter()
                .filter_map(of)
                .any(|it| it.remainder > relative * it.range.least() + absolute)
    }

    fn trace_all(&mut self, code: &[Instruction]) {
        for node in code {
            let traces = std::mem::take(&mut self.buffers.traces);
            let operands = [0, 1, 2].map(|place| {
                node.arguments().get(place).map_or(&Trace::ZERO, |&it| &traces[it as usize])
            });
            let [a, b, _] = operands;
            let (first, last, is_rough) =
                (a.samples[0], b.samples[0], a.remainder + b.remainder > 0.0);
            let plain = node.op != Op::Sum && node.op != Op::Pick;
            let traced = plain.then(|| {
                trace(node, is_bend(node.op, [a, b].map(|it| !it.range.is_point())), operands, self)
            });
            self.buffers.traces = traces;
            let mut traced = traced.unwrap_or_else(|| match node.op {
                Op::Sum => self.trace_sum(node, [first, last]),
                _ => {
                    let entry = self.library.lists[node.operands[1] as usize].get(first as usize);
                    entry.map_or(Trace::constant(f64::NAN), |&it| self.buffers.traces[it as usize])
                }
            });
            // Another choice of entry or of terms can do anything.
            if !plain && is_rough {
                (traced.range, traced.remainder) = (Interval::ALL, f64::INFINITY);
            }
            self.buffers.traces[node.to as usize] = traced;
        }
    }

    fn trace_sum(&mut self, node: &Instruction, [first, last]: [f64; 2]) -> Trace {
        let (sum, mut total) = (&self.library.loops[node.operands[2] as usize], Trace::ZERO);
        for term in 0..(last - first + 1.0) as usize {
            self.work += sum.body.len() + 1;
            if self.work > limits::OPERATIONS {
                break;
            }
            self.buffers.traces[sum.index as usize] = Trace::constant(first + term as f64);
            self.trace_all(&sum.body);
            let (add, term) =
                (Instruction { op: Op::Add, ..*node }, self.buffers.traces[sum.term as usize]);
            total = trace(&add, false, [&total, &term, &Trace::ZERO], self);
        }
        total
    }

    /// A quotient's value and its divisor's, at a share of the stretch.
    fn quotient_at(&mut self, quotient: &Instruction, share: f64) -> [f64; 2] {
        for &input in &self.reviewed.whole.inputs {
            self.machine.registers[input as usize] = [self.cubic(input).at(share)];
        }
        let code = &self.reviewed.whole.code;
        self.machine
            .evaluate(&code[..code.partition_point(|node| node.to <= quotient.to)], self.library);
        [quotient.to, quotient.operands[1]].map(|node| self.machine.registers[node as usize][0])
    }
}

impl Context for Review<'_> {
    fn library(&self) -> &Library {
        self.library
    }

    fn is_located(&self, jump: &Instruction) -> bool {
        self.reviewed.located.binary_search(&jump.to).is_ok()
    }

    fn is_removable(&mut self, quotient: &Instruction, sample: usize) -> bool {
        // One in a loop has no value of its own to follow.
        if self.reviewed.whole.code.binary_search_by_key(&quotient.to, |node| node.to).is_err() {
            return true;
        }
        let mut sides = [sample, sample + 1]
            .map(|at| at as f64 / (SAMPLES - 1) as f64)
            .map(|at| (at, self.quotient_at(quotient, at)));
        let sweep = |&input: &Register| match input {
            TIME => 0.0,
            _ => {
                self.cubic(input).range().width() * self.step.inverse_tolerances[input as usize - 1]
            }
        };
        let tolerances = self.reviewed.whole.inputs.iter().map(sweep).fold(0.0, f64::max);
        let halvings = (tolerances / SAME_LIMIT).log2() as usize;
        for _ in 0..if tolerances > 0.0 { halvings.min(HALVINGS) } else { HALVINGS } {
            let middle = sides[0].0.midpoint(sides[1].0);
            let [value, divisor] = self.quotient_at(quotient, middle);
            if divisor == 0.0 {
                return value.is_nan();
            }
            sides[usize::from((divisor < 0.0) == (sides[1].1[1] < 0.0))] =
                (middle, [value, divisor]);
        }
        let [before, after] = sides.map(|side| side.1[0]);
        (before - after).abs() <= SAME_LIMIT * before.abs()
    }

    fn has_sensitivities(&self) -> bool {
        self.reviewed.has_sensitivities
    }
}
