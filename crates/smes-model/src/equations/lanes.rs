//! Several variants of one model, evaluated together to share each instruction's dispatch.

use std::ops::ControlFlow;
use std::sync::Arc;

use smes_core::ensemble::{self, Lanes};
use smes_core::{MaybeEvents, Problem, Scheme, Solution, System};

use super::stop::Counter;
use super::system::Equations;
use crate::compiled::Compiled;
use crate::limits;
use crate::machine::{Machine, TIME};

/// With this many variants in lockstep, the bytecode's dispatch hardly counts.
const LANES: usize = 16;

/// Solves variants of one model with fixed steps, 16 at a time in SIMD lanes (feature `ensemble`).
/// Each result is that of the problem's own `solve_with`, to the last bit.
///
/// Lanes serve problems that share their span and their output, do not keep every step, and have no events, jumps,
/// sensitivities or non-negative states. Any other gets `None`, as does one that might fail.
///
/// ```
/// use smes::model::Model;
/// use smes_model::solve_in_lanes;
///
/// let mut model = Model::parse("par a=1\nx'=-a*x\ninit x=1\n@ total=1")?;
/// let mut problems = Vec::new();
/// for a in 0..100 {
///     model.set("a", f64::from(a) / 100.0)?;
///     problems.push(model.problem().output(smes::Output::End));
/// }
/// let ends = solve_in_lanes(&mut problems, &smes::Plain::<smes::Rk4>::new(0.1)?);
/// assert!(ends[50].as_ref().is_some_and(|end| (end.end_state()[0] - 0.60653).abs() < 1e-5));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn solve_in_lanes<'a, V: MaybeEvents<'a, Vec<f64>, Equations>>(
    problems: &mut [Problem<Vec<f64>, Equations, V>],
    scheme: &impl Scheme,
) -> Vec<Option<Solution<Vec<f64>>>> {
    let in_lanes = |variants: [&Equations; LANES]| {
        let mut equations = LaneEquations::new(variants)?;
        Some(move |t, x: &[Lanes<LANES>], dx: &mut [Lanes<LANES>]| equations.derivative(t, x, dx))
    };
    problems.iter_mut().for_each(|problem| problem.system_mut().reset());
    let solve = |group: &[_]| {
        ensemble::solve_in_lanes(group, scheme, in_lanes).unwrap_or_else(|| vec![None; group.len()])
    };
    problems.chunks(LANES).flat_map(solve).collect()
}

/// The equations of L variants of one model, evaluated in lockstep.
#[derive(Debug)]
struct LaneEquations<const L: usize> {
    compiled: Arc<Compiled>,
    machine: Machine<L>,
    counter: Counter,
}

impl<const L: usize> LaneEquations<L> {
    /// `None` unless the variants share their code, and have no events and no switches on t.
    fn new(variants: [&Equations; L]) -> Option<Self> {
        let compiled = variants.first()?.compiled.clone();
        let Compiled { conditions, timing, registers, sensitivities, .. } = &*compiled;
        let is_smooth =
            conditions.is_empty() && timing.watched.is_empty() && timing.switches.is_empty();
        let is_shared = variants.iter().all(|variant| Arc::ptr_eq(&variant.compiled, &compiled));
        let is_plain = sensitivities.is_none();
        (is_smooth && is_shared && is_plain && registers.len() <= limits::LANE_REGISTERS).then(
            || {
                let registers = (0..registers.len()).map(|register| {
                    variants.map(|variant| variant.evaluator.machine.registers[register][0])
                });
                let (machine, counter) =
                    (Machine::new(registers.collect()), variants[0].counter.clone());
                Self { machine, counter, compiled: compiled.clone() }
            },
        )
    }

    /// Writes each variant's F. A fault shows as NaN.
    // The bytecode's inner loop gets the caller's SIMD instructions only if it is inlined there.
    #[inline(always)]
    fn derivative<T: Copy + From<[f64; L]> + Into<[f64; L]>>(
        &mut self,
        t: f64,
        x: &[T],
        dx: &mut [T],
    ) -> ControlFlow<()> {
        let Self { compiled, machine, counter } = self;
        if !counter.allows_call() {
            return ControlFlow::Break(());
        }
        machine.registers[TIME as usize] = [t; L];
        let states = &mut machine.registers[1..=compiled.formulas.states.len()];
        states.iter_mut().zip(x).for_each(|(state, &x)| *state = x.into());
        // States that `x` lacks must not keep an earlier call's values.
        states.iter_mut().skip(x.len()).for_each(|state| *state = [f64::NAN; L]);
        machine.evaluate(&compiled.slopes.values.bytecode, &compiled.library);
        for (dx, &register) in dx.iter_mut().zip(&compiled.slopes.values.listing.results) {
            *dx = machine.registers[register as usize].into();
        }
        ControlFlow::Continue(())
    }
}
