//! Picks the next length from a step's error. It never calls F.

use crate::state::lesser;

/// Steps aim at this share of the length that the estimate allows, to make rejections rare.
const SAFETY: f64 = 0.9;

/// No step shrinks or grows by more than this factor at once: an estimate far from 1 says little.
pub(crate) const MOST_FACTOR: f64 = 5.0;

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Controller {
    /// The latest accepted step: log₂ of its length, and of its error.
    previous: Option<(f64, f64)>,
    has_just_rejected: bool,
}

impl Controller {
    /// The factor for the next length, after a good step whose `error`, in tolerances,
    /// falls like h to the `power`.
    #[inline(always)]
    pub fn accept(&mut self, h: f64, error: f64, power: usize) -> f64 {
        let (root, log_h, log_error) = (1.0 / power as f64, log2(h), log2(error + 1e-10));
        let mut octaves = -log_error * root;
        // Gustafsson's prediction: where the steps have been shrinking, they will go on to.
        if let Some((previous_h, previous_error)) = self.previous.filter(|_| error > 1e-3) {
            octaves += (log_h - previous_h + (previous_error - log_error) * root).clamp(-1.0, 0.0);
        }
        // An error far below 1 tells nothing of a trend.
        self.previous = Some((log_h, log_error.max(-6.6)));
        let most = if core::mem::take(&mut self.has_just_rejected) { 1.0 } else { MOST_FACTOR };
        lesser(SAFETY * exp2(octaves), most)
    }

    /// The factor for another try, after an error above 1.
    pub fn reject(&mut self, error: f64, power: usize) -> f64 {
        self.has_just_rejected = true;
        (SAFETY / root(error.min(1e30), power)).max(1.0 / MOST_FACTOR)
    }

    /// The factor for another try, after a step that gave no estimate.
    pub fn refuse(&mut self) -> f64 {
        self.has_just_rejected = true;
        0.4
    }
}

/// The `power`-th root of a positive number, within 1 %.
#[inline]
pub(crate) fn root(x: f64, power: usize) -> f64 {
    exp2(log2(x) / power as f64)
}

/// log₂ of a positive number, within 0.008. Step control needs no more, and `powf` would cost as
/// much as several calls of a small F.
#[inline]
fn log2(x: f64) -> f64 {
    let bits = x.to_bits();
    let fraction = f64::from_bits(bits & ((1 << 52) - 1) | 1.0_f64.to_bits()) - 1.0;
    f64::from((bits >> 52) as i32 - 1023) + fraction * (1.3466 - 0.3466 * fraction)
}

/// 2 to a power from −1000 to 1000, within 0.4 %.
#[inline]
fn exp2(power: f64) -> f64 {
    // Adding 1.5 · 2⁵² rounds to a whole number, and leaves that in the lowest bits.
    const SHIFT: f64 = (3_u64 << 51) as f64 + 1023.0;
    let shifted = power + SHIFT;
    let fraction = power - (shifted - SHIFT);
    f64::from_bits(shifted.to_bits() << 52) * (1.0 + fraction * (0.7034 + 0.2398 * fraction))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_quick_functions_keep_their_bounds() {
        for power in (-3000..3000).map(|index| f64::from(index) * 0.0137) {
            assert!((log2(power.exp2()) - power).abs() < 0.008);
            assert!((exp2(power) / power.exp2() - 1.0).abs() < 0.004);
        }
    }

    #[test]
    fn the_length_follows_the_error_and_does_not_grow_after_a_rejection() {
        let mut controller = Controller::default();
        assert!((controller.accept(1.0, 1.0 / 32.0, 5) - 1.8).abs() < 0.01);
        assert!((controller.reject(32.0, 5) - 0.45).abs() < 0.01);
        assert_eq!(controller.reject(f64::INFINITY, 5), 0.2);
        assert_eq!(controller.accept(1.0, 0.0, 5), 1.0);
        assert_eq!(controller.accept(1.0, 0.0, 5), 5.0);
    }

    #[test]
    fn a_shrinking_length_is_expected_to_shrink_further() {
        let mut controller = Controller::default();
        controller.accept(1.0, 0.5, 5);
        let expected = 0.9 * 2f64.powf(0.2) * 0.8;
        assert!((controller.accept(0.8, 0.5, 5) - expected).abs() < 0.02);
    }
}
