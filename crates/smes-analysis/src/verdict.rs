//! The verdict on a list of eigenvalues.

use std::fmt::{self, Display, Formatter};

use crate::Complex;
use crate::factor::Factor;

/// A real part above −this·|λ| counts as 0: differences of F are no more accurate.
const NEUTRAL: f64 = 1e-7;

/// A mode that does not decay is slow, and the model's own, while Δ|λ| is below this.
const RESOLVED: f64 = 2.0;

/// What a scheme does to one mode.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// The mode decays, and the scheme's factor is below 1.
    Stable,
    /// The mode decays and the factor is at least 1, or it is too fast for the step and does not
    /// decay.
    Unstable,
    /// The mode is slow and does not decay in the model either: an integrator, a conservation law
    /// or growth. It is reported as *marginal*, and does not count against the scheme.
    NotDecaying,
}

/// One eigenvalue, with the scheme's factor on it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Mode {
    eigenvalue: Complex,
    log10_amplification: f64,
    status: Status,
}

impl Mode {
    /// λ
    pub fn eigenvalue(&self) -> Complex {
        self.eigenvalue
    }

    /// log₁₀ of the factor; −∞ where it is exactly 0.
    pub fn log10_amplification(&self) -> f64 {
        self.log10_amplification
    }

    /// What that means for this mode.
    pub fn status(&self) -> Status {
        self.status
    }
}

/// A scheme's stability on a list of eigenvalues.
#[derive(Debug, Clone, PartialEq)]
pub struct Verdict {
    modes: Vec<Mode>,
}

impl Verdict {
    pub(crate) fn new(factor: &Factor, step: f64, eigenvalues: &[Complex]) -> Self {
        let rounding = rounding(eigenvalues);
        let judge = |&eigenvalue: &Complex| {
            let log10_amplification = factor.log_modulus(eigenvalue) / std::f64::consts::LN_10;
            let status = match decays(eigenvalue, rounding) {
                true if log10_amplification < 0.0 => Status::Stable,
                false if step * eigenvalue.norm() <= RESOLVED => Status::NotDecaying,
                _ => Status::Unstable,
            };
            Mode { eigenvalue, log10_amplification, status }
        };
        Self { modes: eigenvalues.iter().map(judge).collect() }
    }

    /// Whether no mode is [`Status::Unstable`].
    pub fn is_stable(&self) -> bool {
        self.modes.iter().all(|mode| mode.status != Status::Unstable)
    }

    /// Every mode, in the order given.
    pub fn modes(&self) -> &[Mode] {
        &self.modes
    }

    /// The unstable mode with the largest factor, or else the stable one. `None` if no mode decays.
    pub fn worst(&self) -> Option<Mode> {
        let judged = self.modes.iter().filter(|mode| mode.status != Status::NotDecaying);
        judged.copied().max_by(|a, b| {
            let by_status = (a.status == Status::Unstable).cmp(&(b.status == Status::Unstable));
            by_status.then(a.log10_amplification.total_cmp(&b.log10_amplification))
        })
    }

    /// The decades by which the worst factor lies below 1; negative if it lies above.
    pub fn margin(&self) -> f64 {
        self.worst().map_or(f64::INFINITY, |mode| -mode.log10_amplification)
    }
}

impl Display for Verdict {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let lasting = self.modes.iter().find(|mode| mode.status == Status::NotDecaying);
        match lasting.filter(|_| self.is_stable()) {
            Some(mode) => {
                write!(f, "marginal, since {} does not decay in the model", Short(mode.eigenvalue))?
            }
            None => f.write_str(if self.is_stable() { "stable" } else { "unstable" })?,
        }
        let Some(worst) = self.worst() else {
            return Ok(());
        };
        let which = if lasting.is_some() && self.is_stable() { "worst other" } else { "worst" };
        write!(f, ": the {which} eigenvalue, {}, ", Short(worst.eigenvalue))?;
        if worst.status == Status::Unstable && worst.log10_amplification < 0.0 {
            return f
                .write_str("hardly decays in the model, and is too fast for the step to follow");
        }
        f.write_str("has a factor of ")?;
        match worst.log10_amplification {
            decades if decades.abs() < 1e-4 => {
                let excess = decades * std::f64::consts::LN_10;
                write!(f, "1 {} {:.1e}", if excess < 0.0 { '−' } else { '+' }, excess.abs())
            }
            decades if decades.abs() < 2.0 || decades.is_infinite() => {
                write!(f, "{:.4}", 10_f64.powf(decades))
            }
            decades => write!(f, "10^{decades:.1}"),
        }
    }
}

/// The rounding that eigenvalues of one matrix inherit from the largest.
pub(crate) fn rounding(eigenvalues: &[Complex]) -> f64 {
    16.0 * f64::EPSILON * eigenvalues.iter().fold(0.0, |most: f64, value| most.max(value.norm()))
}

pub(crate) fn decays(eigenvalue: Complex, rounding: f64) -> bool {
    -eigenvalue.re > rounding.max(NEUTRAL * eigenvalue.norm())
}

/// Prints a number to four digits.
pub(crate) struct Short<T>(pub T);

impl Display for Short<f64> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let rounded: f64 = format!("{:.3e}", self.0).parse().unwrap_or(self.0);
        let is_plain = rounded == 0.0 || (1e-3..1e5).contains(&rounded.abs());
        if is_plain { write!(f, "{rounded}") } else { write!(f, "{rounded:e}") }
    }
}

impl Display for Short<Complex> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{}", Short(self.0.re))?;
        if self.0.im == 0.0 { Ok(()) } else { write!(f, " ± {}i", Short(self.0.im.abs())) }
    }
}
