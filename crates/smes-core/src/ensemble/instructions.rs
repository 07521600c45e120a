//! Names an instruction set by a type, so that a constant such as `T::from(2.0)` can use it too.

use core::fmt::Debug;
use core::marker::PhantomData;
use std::time::Instant;

use pulp::Simd;

/// SIMD instructions that this processor has.
pub trait Instructions: Debug + Copy {
    /// pulp's proof of that.
    type Simd: Simd;

    /// That proof.
    fn simd() -> Self::Simd;

    /// Hears of each plain number that F uses.
    #[inline(always)]
    fn note_number(_number: f64) {}

    /// Hears that F uses a function with a kink or a jump.
    #[inline(always)]
    fn note_switch() {}
}

/// What every processor has; the compiler vectorizes as far as it can.
#[derive(Debug, Clone, Copy)]
pub struct Baseline;

impl Instructions for Baseline {
    type Simd = pulp::Scalar;

    #[inline(always)]
    fn simd() -> pulp::Scalar {
        pulp::Scalar::new()
    }
}

/// Work that can be done with any instructions.
pub(super) trait Job {
    fn run<I: Instructions>(self);
}

/// Whether to use the widest instructions for work like a `trial`. In an F that is not inlined each of them is a call,
/// and ten times slower than none, which only a clock can tell. The results are the same either way.
pub(super) fn suits_wide_lanes(mut trial: impl FnMut(bool)) -> bool {
    let mut time = |is_wide| {
        let started = Instant::now();
        trial(is_wide);
        started.elapsed()
    };
    // One win in three, against interruptions and a cold cache.
    (0..3).any(|_| time(true) <= 2 * time(false))
}

/// Does the job with the widest instructions that the processor has, or with the baseline.
#[inline(never)]
pub(super) fn dispatch(job: impl Job, is_wide: bool) {
    /// Named nowhere else.
    #[derive(Debug, Clone, Copy)]
    struct Detected<S>(PhantomData<S>);

    impl<S: Simd> Instructions for Detected<S> {
        type Simd = S;

        #[inline(always)]
        #[allow(unsafe_code)]
        fn simd() -> S {
            const { assert!(size_of::<S>() == 0) };
            // SAFETY: an S has no bytes, and only stands for the processor's having its
            // instructions. This is reached through `with_simd` alone, which was given one.
            unsafe { core::mem::zeroed() }
        }
    }

    struct Dispatched<J>(J);

    impl<J: Job> pulp::WithSimd for Dispatched<J> {
        type Output = ();

        #[inline(always)]
        fn with_simd<S: Simd>(self, _: S) {
            self.0.run::<Detected<S>>();
        }
    }

    let arch = if is_wide { pulp::Arch::new() } else { pulp::Arch::Scalar };
    arch.dispatch(Dispatched(job));
}

/// Does `work` with the widest instructions that the processor has, as far as it is inlined.
#[inline(always)]
pub fn vectorized(work: impl FnOnce()) {
    pulp::Arch::new().dispatch(work);
}
