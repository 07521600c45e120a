//! Variants of one model that take automatic steps together, in SIMD lanes.

use std::sync::Arc;

use smes_core::ensemble::{
    Controlled, LANES, LaneSystem, Row, output_times, suits_controlled_lanes, vectorized,
};
use smes_core::{Problem, Stats, settings_of};

use super::system::Equations;
use crate::compiled::LaneCode;
use crate::machine::{Machine, TIME, run_plain};
use crate::timing::flag_resolved;

/// The states' tolerances may move an output by so many times rtol of its size.
const OUTPUT_ERROR: f64 = 100.0;

/// The states at the times of output and then at the end, one after another; and what they cost.
pub type Course = (Vec<f64>, Stats);

/// Solves variants of a model, which must have the same options. One for which lanes cannot vouch gets `None`.
pub fn solve_controlled<V>(
    problems: &mut [Problem<Vec<f64>, Equations, V>],
) -> Vec<Option<Course>> {
    // A parameter's value can shape the formulas.
    let groups =
        problems.chunk_by_mut(|a, b| Arc::ptr_eq(&a.system().compiled, &b.system().compiled));
    groups.flat_map(|group| solve_alike(group).unwrap_or_else(|| vec![None; group.len()])).collect()
}

fn solve_alike<V>(problems: &mut [Problem<Vec<f64>, Equations, V>]) -> Option<Vec<Option<Course>>> {
    let (compiled, settings) =
        (problems[0].system().compiled.clone(), &settings_of(&problems[0]).clone());
    let (start, states) = (*settings.span().start(), compiled.formulas.states.len());
    let is_plain = compiled.conditions.is_empty()
        && compiled.timing.switches.is_empty()
        && compiled.sensitivities.is_none();
    (is_plain && suits_controlled_lanes(settings, states + usize::from(compiled.reads_time)))
        .then_some(())?;
    let code = compiled.lane_code()?;
    // Vector loads are quickest from the start of a cache line.
    let mut memory = vec![0.0; (code.registers.len() + 1) * LANES];
    let offset = memory.as_ptr().align_offset(align_of::<Row>());
    let registers = memory[offset..].as_chunks_mut().0;
    registers.iter_mut().zip(&code.registers).for_each(|(all, &[value])| *all = [value; LANES]);
    let (scalar, ranges) =
        (Machine::new(code.registers.clone()), vec![[[[0.0; LANES]; 2]; 2]; code.bends.len()]);
    let (mut rows, mut ends) = (vec![Vec::new(); problems.len()], vec![None; problems.len()]);
    let system =
        &mut Variants { code, problems, registers, scalar, ranges, start, rtol: settings.rtol };
    let keep = &mut |member: usize, time: usize, x: &[f64]| {
        rows[member].truncate(time * states);
        rows[member].extend_from_slice(&x[..states]);
    };
    Controlled {
        system,
        pattern: &code.pattern,
        settings,
        times: &output_times(settings),
        keep,
        ends: &mut ends,
    }
    .solve();
    Some(rows.into_iter().zip(ends).map(|(rows, stats)| Some((rows, stats?))).collect())
}

struct Variants<'v, V> {
    code: &'v LaneCode,
    problems: &'v mut [Problem<Vec<f64>, Equations, V>],
    registers: &'v mut [[f64; LANES]],
    /// Works out one variant's constants.
    scalar: Machine<1>,
    /// For each bend and its two arguments, the least and the greatest value in the present step.
    ranges: Vec<[[[f64; LANES]; 2]; 2]>,
    start: f64,
    rtol: f64,
}

impl<V> Variants<'_, V> {
    /// Writes F, and at the start of a step the Jacobian's `entries`.
    fn evaluate(&mut self, x: &[Row], dx: &mut [Row], entries: Option<&mut [Row]>) {
        let (Self { code, registers, ranges, start, .. }, is_first) = (self, entries.is_some());
        let program = &code.programs[usize::from(is_first)];
        vectorized(
            #[inline(always)]
            || {
                for (&input, x) in code.inputs.iter().zip(x) {
                    registers[input as usize] = if input == TIME { (*x + *start).0 } else { x.0 };
                }
                run_plain(registers, &program.bytecode, &code.library);
                for (result, &register) in
                    dx.iter_mut().chain(entries.unwrap_or_default()).zip(&program.listing.results)
                {
                    result.0 = registers[register as usize];
                }
                for (bend, ranges) in code.bends.iter().zip(ranges) {
                    for (&argument, [low, high]) in bend.arguments().iter().zip(ranges) {
                        for ((low, high), &value) in
                            low.iter_mut().zip(high).zip(&registers[argument as usize])
                        {
                            *low = if is_first || value < *low { value } else { *low };
                            *high = if is_first || value > *high { value } else { *high };
                        }
                    }
                }
            },
        );
    }
}

impl<V> LaneSystem for Variants<'_, V> {
    fn board(&mut self, lane: usize, member: usize, x: &mut [f64]) {
        let Self { code, registers, scalar, problems, .. } = self;
        let problem = &problems[member];
        for (parameter, &value) in
            problem.system().compiled.formulas.parameters.iter().zip(problem.system().parameters())
        {
            scalar.registers[parameter.node as usize] = [value];
        }
        scalar.evaluate(&code.setup, &code.library);
        code.constants
            .iter()
            .for_each(|&it| [registers[it as usize][lane]] = scalar.registers[it as usize]);
        x.iter_mut()
            .zip(problem.initial_state().iter().chain(&[0.0]))
            .for_each(|(x, &initial)| *x = initial);
    }

    fn derivative(&mut self, x: &[Row], dx: &mut [Row]) {
        self.evaluate(x, dx, None);
    }

    fn linearize(&mut self, x: &[Row], dx: &mut [Row], entries: &mut [Row]) -> bool {
        self.evaluate(x, dx, Some(entries));
        true
    }

    fn flag_resolved(&self, flags: &mut [f64; LANES]) {
        vectorized(
            #[inline(always)]
            || {
                for (bend, ranges) in self.code.bends.iter().zip(&self.ranges) {
                    flag_resolved(bend, &self.code.library, ranges, flags);
                }
            },
        );
    }

    /// A single run would take finer tolerances for an output such as the logarithm of a tiny state.
    fn accepts(&mut self, member: usize, t: f64, [x, tolerances, peaks]: [&[f64]; 3]) -> bool {
        let equations = self.problems[member].system_mut();
        if !equations.compiled.has_delicate_outputs {
            return true;
        }
        let mut read = |t: f64, x: &[f64]| {
            Vec::from_iter(equations.outputs(t, &x[..equations.compiled.formulas.states.len()]))
        };
        let moved = |sign: f64| {
            let moves = tolerances.iter().zip([1.0, -0.6, 0.8, -0.9, 0.7].into_iter().cycle());
            Vec::from_iter(
                x.iter()
                    .zip(moves)
                    .map(|(&x, (size, share))| x + sign * share * size * f64::from(x != 0.0)),
            )
        };
        let [values, at_peaks, up, down] =
            [x, peaks, &moved(1.0), &moved(-1.0)].map(|x| read(t, x));
        // An output may grow with the time as fast as the states fall.
        let at_first = read(self.start, peaks);
        (0..values.len()).all(|k| {
            let allowed = OUTPUT_ERROR
                * self.rtol
                * values[k].abs().max(at_peaks[k].abs().min(at_first[k].abs()));
            [up[k], down[k]].iter().all(|moved| (moved - values[k]).abs() <= allowed)
        })
    }

    fn goes_on(&mut self) -> bool {
        self.problems[0].system_mut().counter.poll()
    }
}
