//! Several variants of one model, evaluated together to share each instruction's dispatch.

use std::sync::Arc;

use crate::compile::Compiled;
use crate::equations::Equations;
use crate::machine::{Machine, TIME};

/// The equations of L variants of one model, evaluated in lockstep.
#[derive(Debug)]
pub struct LaneEquations<const L: usize> {
    compiled: Arc<Compiled>,
    machine: Machine<L>,
}

impl<const L: usize> LaneEquations<L> {
    /// Lanes hold at most this many registers, to stay in the processor's cache.
    const MOST_REGISTERS: usize = 20_000;

    /// `None` unless the variants share their code, and have no events and no switches on t.
    pub fn new(variants: [&Equations; L]) -> Option<Self> {
        let compiled = variants.first()?.compiled().clone();
        let Compiled { events, timing, registers, .. } = &*compiled;
        let is_smooth =
            events.is_empty() && timing.watched.is_empty() && timing.switches.is_empty();
        let is_shared = variants.iter().all(|variant| Arc::ptr_eq(variant.compiled(), &compiled));
        (is_smooth && is_shared && registers.len() <= Self::MOST_REGISTERS).then(|| {
            let registers = (0..registers.len())
                .map(|register| variants.map(|variant| variant.register(register as u32)));
            Self { machine: Machine::new(registers.collect()), compiled: compiled.clone() }
        })
    }

    /// Writes each variant's F. A fault shows as NaN.
    // The bytecode's inner loop gets the caller's SIMD instructions only if it is inlined there.
    #[inline(always)]
    pub fn derivative<T: Copy + From<[f64; L]> + Into<[f64; L]>>(
        &mut self,
        t: f64,
        x: &[T],
        dx: &mut [T],
    ) {
        let Self { compiled, machine } = self;
        machine.registers[TIME as usize] = [t; L];
        let states = &mut machine.registers[1..=compiled.initial.len()];
        states.iter_mut().zip(x).for_each(|(state, &x)| *state = x.into());
        // States that `x` lacks must not keep an earlier call's values.
        states.iter_mut().skip(x.len()).for_each(|state| *state = [f64::NAN; L]);
        machine.evaluate(&compiled.slopes.code, &compiled.library);
        for (dx, &register) in dx.iter_mut().zip(&compiled.slopes.results) {
            *dx = machine.registers[register as usize].into();
        }
    }
}
