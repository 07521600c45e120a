//! Judges a step by its error, and picks the next length. It never calls F.

/// Steps aim at this share of the length that the estimate allows, to make rejections rare.
const SAFETY: f64 = 0.9;

/// No step shrinks by more than this at once: an estimate far above 1 says little.
const LEAST_FACTOR: f64 = 0.2;

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Controller {
    /// The latest accepted step of this kind: log₂ of its length, and of its error.
    previous: Option<(f64, f64)>,
    has_just_rejected: bool,
}

impl Controller {
    /// The factor for the next length, after a good step whose `error`, in tolerances,
    /// falls like h to the `power`. It is at most `most`.
    #[inline(always)]
    pub fn accept(&mut self, h: f64, error: f64, power: usize, most: f64) -> f64 {
        let (root, log_h, log_error) = (1.0 / power as f64, log2(h), log2(error + 1e-10));
        let mut octaves = -log_error * root;
        // Gustafsson's prediction: where the steps have been shrinking, they will go on to.
        if let Some((previous_h, previous_error)) = self.previous.filter(|_| error > 1e-3) {
            octaves += (log_h - previous_h + (previous_error - log_error) * root).clamp(-1.0, 0.0);
        }
        // An error far below 1 tells nothing of a trend.
        self.previous = Some((log_h, log_error.max(-6.6)));
        let most = if core::mem::take(&mut self.has_just_rejected) { 1.0 } else { most };
        (SAFETY * exp2(octaves)).min(most)
    }

    /// The factor for another try, after an error above 1.
    pub fn reject(&mut self, error: f64, power: usize) -> f64 {
        self.has_just_rejected = true;
        (SAFETY * exp2(-log2(error.min(1e30)) / power as f64)).max(LEAST_FACTOR)
    }

    /// The factor for another try, after a step that gave no estimate.
    pub fn refuse(&mut self) -> f64 {
        self.has_just_rejected = true;
        0.4
    }
}

/// log₂ of a positive number, within 0.008. Step control needs no more, and `powf` would cost as
/// much as several calls of a small F.
#[inline(always)]
pub(super) fn log2(x: f64) -> f64 {
    let bits = x.to_bits();
    let fraction = f64::from_bits(bits & ((1 << 52) - 1) | 1.0_f64.to_bits()) - 1.0;
    f64::from((bits >> 52) as i32 - 1023) + fraction * (1.3466 - 0.3466 * fraction)
}

/// 2 to a power from −1000 to 1000, within 0.4 %.
#[inline(always)]
pub(super) fn exp2(power: f64) -> f64 {
    let biased = power.clamp(-1000.0, 1000.0) + 1023.0;
    let whole = biased as i32;
    let fraction = biased - f64::from(whole);
    f64::from_bits((whole as u64) << 52) * (1.0 + fraction * (0.6565 + 0.3435 * fraction))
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
        assert!((controller.accept(1.0, 1.0 / 32.0, 5, 5.0) - 1.8).abs() < 0.01);
        assert!((controller.reject(32.0, 5) - 0.45).abs() < 0.01);
        assert_eq!(controller.reject(f64::INFINITY, 5), 0.2);
        assert_eq!(controller.accept(1.0, 0.0, 5, 5.0), 1.0);
        assert_eq!(controller.accept(1.0, 0.0, 5, 5.0), 5.0);
    }

    #[test]
    fn a_shrinking_length_is_expected_to_shrink_further() {
        let mut controller = Controller::default();
        controller.accept(1.0, 0.5, 5, 5.0);
        let expected = 0.9 * 2f64.powf(0.2) * 0.8;
        assert!((controller.accept(0.8, 0.5, 5, 5.0) - expected).abs() < 0.02);
    }
}
