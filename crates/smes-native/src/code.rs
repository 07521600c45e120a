//! Owns machine code, and calls it.

#![allow(unsafe_code)]

use std::fmt::{self, Debug, Formatter};
use std::sync::{Arc, Mutex};

use cranelift_codegen::settings::{self, Configurable};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{Module, default_libcall_names};

use crate::step::{Callee, Step};
use crate::translate::translate;

type Entry = unsafe extern "C" fn(*mut f64, *mut f64, *const f64, *const f64);

/// Compiled steps. Clones share their memory, which is freed with the last.
#[derive(Clone)]
pub struct Code {
    /// The parts. Most code has only one, and then a call follows no pointer.
    first: Entry,
    others: Arc<[Entry]>,
    /// For each array, the length that the steps need.
    lengths: [usize; 4],
    _memory: Arc<Memory>,
}

/// What has to outlive all calls.
struct Memory {
    callees: Vec<Callee>,
    /// The lock is never contended, and only lets threads share the code.
    module: Mutex<Option<JITModule>>,
}

impl Code {
    /// Compiles lists of steps that run one after another, and pass values on through the arrays. The time
    /// for one list grows faster than its length, so none should have more than a few thousand.
    ///
    /// `None` if Cranelift has no back end for this processor, the system refuses executable memory, there
    /// is no list, or a step is invalid.
    pub fn compile(parts: impl IntoIterator<Item = Vec<Step>>) -> Option<Self> {
        let mut flags = settings::builder();
        // The steps come without repeats, so optimising them gains nothing.
        flags.set("opt_level", "none").ok()?;
        flags.set("enable_verifier", "false").ok()?;
        flags.set("unwind_info", "false").ok()?;
        // A frame of several pages must not jump over the stack's guard.
        flags.set("enable_probestack", "true").ok()?;
        flags.set("probestack_strategy", "inline").ok()?;
        let isa = cranelift_native::builder().ok()?.finish(settings::Flags::new(flags)).ok()?;
        let module = JITModule::new(JITBuilder::with_isa(isa, default_libcall_names()));
        let mut memory = Memory { callees: Vec::new(), module: Mutex::new(Some(module)) };

        let (module, mut lengths) = (memory.module.get_mut().ok()?.as_mut()?, [0; 4]);
        let (mut context, mut functions) = (module.make_context(), Vec::new());
        for steps in parts {
            translate(&steps, module.isa(), &mut context.func)?;
            let function = module.declare_anonymous_function(&context.func.signature).ok()?;
            module.define_function(function, &mut context).ok()?;
            module.clear_context(&mut context);
            functions.push(function);
            for step in steps {
                if let Step::Load(array, index) | Step::Store(array, index, _) = step {
                    let length = &mut lengths[array as usize];
                    *length = (*length).max(index as usize + 1);
                } else if let Step::Call(callee, _) = step {
                    memory.callees.push(callee);
                }
            }
        }
        module.finalize_definitions().ok()?;
        let mut entries = functions.into_iter().map(|function| {
            let address = module.get_finalized_function(function);
            // SAFETY: `translate` gave the function four pointers, and this platform's C convention.
            unsafe { std::mem::transmute::<*const u8, Entry>(address) }
        });
        let (first, others) = (entries.next()?, entries.collect());
        Some(Self { first, others, lengths, _memory: Arc::new(memory) })
    }

    /// Runs the steps. False, with nothing done, if an array is too short for them.
    #[inline(always)]
    #[must_use]
    pub fn call(&self, registers: &mut [f64], results: &mut [f64], inputs: [&[f64]; 2]) -> bool {
        let ([first, second], [a, b, c, d]) = (inputs, self.lengths);
        if registers.len() < a || results.len() < b || first.len() < c || second.len() < d {
            return false;
        }
        let (registers, results) = (registers.as_mut_ptr(), results.as_mut_ptr());
        // SAFETY: the code and its callees live as long as `self`. It touches the arrays only at the
        // indices just checked, and writes only to the two that are mutable.
        let run =
            |entry: Entry| unsafe { entry(registers, results, first.as_ptr(), second.as_ptr()) };
        run(self.first);
        if !self.others.is_empty() {
            std::hint::cold_path();
            self.others.iter().copied().for_each(run);
        }
        true
    }
}

impl Drop for Memory {
    fn drop(&mut self) {
        if let Ok(Some(module)) = self.module.get_mut().map(Option::take) {
            // SAFETY: whatever has the entries holds `self`, so no call is under way or can follow.
            unsafe { module.free_memory() }
        }
    }
}

impl Debug for Code {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Code").field("lengths", &self.lengths).finish_non_exhaustive()
    }
}

#[cfg(all(test, any(target_arch = "x86_64", target_arch = "aarch64")))]
mod tests {
    use super::*;
    use crate::step::Array::{First, Registers, Results, Second};

    #[test]
    fn parts_run_in_turn_and_short_arrays_are_refused() {
        let (a, b) = (Step::Load(First, 1), Step::Load(Second, 0));
        let product = vec![a, b, Step::Mul(0, 1), Step::Store(Registers, 2, 2)];
        let root = vec![Step::Load(Registers, 2), Step::Sqrt(0), Step::Store(Results, 0, 1)];
        let (code, mut result) = (Code::compile([product, root]).unwrap(), [0.0]);
        assert!(!code.call(&mut [0.0; 2], &mut result, [&[0.0, 2.0], &[8.0]]));
        assert!(!code.call(&mut [0.0; 3], &mut result, [&[2.0], &[8.0]]) && result == [0.0]);
        assert!(code.call(&mut [0.0; 3], &mut result, [&[0.0, 2.0], &[8.0]]) && result == [4.0]);
    }

    #[test]
    fn steps_that_are_not_safe_are_refused() {
        for bad in [Step::Neg(1), Step::Store(First, 0, 0), Step::Load(First, u32::MAX)] {
            assert!(Code::compile([vec![Step::Number(1.0), bad]]).is_none());
        }
    }

    #[test]
    fn a_callee_lives_as_long_as_its_code() {
        let factor = Arc::new(3.0);
        let watched = Arc::downgrade(&factor);
        let call = Step::Call(Callee::new(move |a, _, _| a * *factor), [0; 3]);
        let steps = vec![Step::Number(2.0), call, Step::Store(Results, 0, 1)];
        let (code, mut result) = (Code::compile([steps]).unwrap(), [0.0]);
        assert!(code.call(&mut [], &mut result, [&[], &[]]) && result == [6.0]);
        drop(code);
        assert!(watched.upgrade().is_none());
    }

    #[test]
    #[cfg(target_os = "linux")]
    fn code_is_unmapped_when_it_is_dropped() {
        let executable_bytes = || -> u64 {
            let maps = std::fs::read_to_string("/proc/self/maps").unwrap();
            let ranges = maps.lines().filter(|line| line.contains(" r-xp "));
            let ranges = ranges.filter_map(|line| line.split(' ').next()?.split_once('-'));
            let number = |text| u64::from_str_radix(text, 16).unwrap();
            ranges.map(|(from, to)| number(to) - number(from)).sum()
        };
        let before = executable_bytes();
        let all: Vec<_> = (0..100).map(|_| Code::compile([Vec::new()]).unwrap()).collect();
        assert!(executable_bytes() >= before + 90 * 4096);
        drop(all);
        assert!(executable_bytes() < before + 10 * 4096);
    }
}
