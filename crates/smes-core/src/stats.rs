//! The report of a run.

use alloc::vec::Vec;
use core::fmt::{self, Display, Formatter};
use core::ops::RangeInclusive;

/// What a run cost and what it saw. `Display` gives a report that a person can read.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Stats {
    pub(crate) evaluations: u64,
    /// Those of them that left out the slow part of a split F.
    pub(crate) fast_only: u64,
    pub(crate) plain_steps: u64,
    pub(crate) damped_steps: u64,
    pub(crate) chebyshev_steps: u64,
    pub(crate) implicit_steps: u64,
    pub(crate) jacobians: u64,
    pub(crate) factorizations: u64,
    pub(crate) rejected_steps: u64,
    pub(crate) small_steps: u64,
    pub(crate) fast_rates: Option<(f64, f64)>,
    pub(crate) notices: Vec<Notice>,
}

impl Stats {
    /// Every call of F: probes, rejected steps and output included. A Jacobian that the system
    /// gives counts as the calls that it costs, and a call of a split F's fast part alone as one.
    pub fn evaluations(&self) -> u64 {
        self.evaluations
    }

    /// The calls of a split F's slow part f. If F is not split, these are all its calls.
    pub fn slow_evaluations(&self) -> u64 {
        self.evaluations - self.fast_only
    }

    /// The calls of a split F's fast part g, which is in every evaluation.
    pub fn fast_evaluations(&self) -> u64 {
        self.evaluations
    }

    /// The accepted steps of all kinds. Small steps are not among them.
    pub fn steps(&self) -> u64 {
        self.plain_steps + self.damped_steps + self.chebyshev_steps + self.implicit_steps
    }

    /// The steps of the base method alone.
    pub fn plain_steps(&self) -> u64 {
        self.plain_steps
    }

    /// The large steps that small steps made stable; for a fixed-step scheme, its macro steps.
    pub fn damped_steps(&self) -> u64 {
        self.damped_steps
    }

    /// The Chebyshev steps, which automatic runs take where the spectrum has no gap and implicit
    /// steps would cost more.
    pub fn chebyshev_steps(&self) -> u64 {
        self.chebyshev_steps
    }

    /// The implicit steps, which automatic runs take where explicit ones would cost more.
    pub fn implicit_steps(&self) -> u64 {
        self.implicit_steps
    }

    /// The Jacobians taken for implicit steps.
    pub fn jacobians(&self) -> u64 {
        self.jacobians
    }

    /// How often implicit steps factorised their matrices.
    pub fn factorizations(&self) -> u64 {
        self.factorizations
    }

    /// The automatic steps that were tried and taken back.
    pub fn rejected_steps(&self) -> u64 {
        self.rejected_steps
    }

    /// The small steps, those before inner stages included.
    pub fn small_steps(&self) -> u64 {
        self.small_steps
    }

    /// The least and the greatest modulus of the fast eigenvalues that an automatic run damped.
    pub fn fast_rates(&self) -> Option<RangeInclusive<f64>> {
        self.fast_rates.map(|(least, greatest)| least..=greatest)
    }

    /// What deserves a look although the run went on; the first of each kind.
    pub fn notices(&self) -> &[Notice] {
        &self.notices
    }

    pub(crate) fn saw_rates(&mut self, slowest: f64, fastest: f64) {
        let (least, greatest) = self.fast_rates.unwrap_or((slowest, fastest));
        self.fast_rates = Some((least.min(slowest), greatest.max(fastest)));
    }

    /// Keeps the notice of a slow run up to date. It stands while that `share` is most of the work.
    pub(crate) fn set_slowness(&mut self, share: f64, is_after_jumps: bool) {
        self.notices.retain(|notice| {
            !matches!(notice, Notice::NoGap { .. } | Notice::FrequentJumps { .. })
        });
        let notice =
            if is_after_jumps { Notice::FrequentJumps { share } } else { Notice::NoGap { share } };
        self.notices.extend((share >= 0.5).then_some(notice));
    }

    #[cold]
    pub(crate) fn notice(&mut self, notice: Notice) {
        let kind = core::mem::discriminant(&notice);
        if self.notices.iter().all(|earlier| core::mem::discriminant(earlier) != kind) {
            self.notices.push(notice);
        }
    }
}

impl Display for Stats {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{} evaluations", self.evaluations)?;
        if self.fast_only > 0 {
            write!(f, " ({} with the slow part)", self.slow_evaluations())?;
        }
        write!(f, ", {} steps", self.steps())?;
        let kinds = [
            (self.plain_steps, "plain"),
            (self.damped_steps, "damped"),
            (self.chebyshev_steps, "Chebyshev"),
            (self.implicit_steps, "implicit"),
        ];
        let mut opening = " (";
        for (count, kind) in kinds.into_iter().filter(|&(count, _)| count > 0) {
            write!(f, "{opening}{count} {kind}")?;
            opening = ", ";
        }
        f.write_str(if self.steps() > 0 { ")" } else { "" })?;
        if self.rejected_steps > 0 {
            write!(f, ", {} rejected", self.rejected_steps)?;
        }
        if self.jacobians > 0 {
            write!(f, ", {} Jacobians, {} factorizations", self.jacobians, self.factorizations)?;
        }
        match self.fast_rates {
            Some((least, greatest)) if greatest > 1.05 * least => {
                write!(f, ", fast rates {least:.1e} to {greatest:.1e}")?;
            }
            Some((_, rate)) => write!(f, ", fast rate {rate:.1e}")?,
            None => {}
        }
        self.notices.iter().try_for_each(|notice| write!(f, "\nnotice: {notice}"))
    }
}

/// Something that deserves a look although the run went on.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Notice {
    /// A [`Stabilized`](crate::Stabilized) large step threw the state far off, and damping brought
    /// it back.
    #[non_exhaustive]
    Thrown {
        /// The start of that step.
        time: f64,
    },
    /// A fast mode began to grow from a size within the tolerance.
    #[non_exhaustive]
    FastModeUnstable {
        /// When it was seen.
        time: f64,
    },
    /// Stability, not accuracy, limited most steps, and no other kind of step could lift that limit.
    #[non_exhaustive]
    NoGap {
        /// The share of the evaluations spent on such steps.
        share: f64,
    },
    /// Most of the work went into the fast transients after ticks, breakpoints or events.
    #[non_exhaustive]
    FrequentJumps {
        /// The share of the evaluations spent on them.
        share: f64,
    },
    /// Every state stayed within about the absolute tolerance that was given.
    AtolSwampsStates,
    /// The solution between the ends of a step could not be brought within the tolerance.
    #[non_exhaustive]
    InexactBetweenSteps {
        /// The start of that step.
        time: f64,
    },
    /// An event's function spent a whole step past zero, but by less than errors can account for. So
    /// the event fires late, or not at all.
    #[non_exhaustive]
    UnclearCrossing {
        /// The start of that step.
        time: f64,
    },
    /// An SBML event recurred ever faster up to a time, at which it no longer made its trigger false. It fires no more.
    #[non_exhaustive]
    PileUpPassed {
        /// That time.
        time: f64,
    },
    /// A point of the output lies on a jump that moves, where the solution has no derivative.
    #[non_exhaustive]
    PointOnJump {
        /// When.
        time: f64,
    },
}

impl Display for Notice {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Thrown { time } => write!(
                f,
                "the large step from t = {time:.6} threw the state far off before damping brought \
                 it back, so the steps' ends are wrong; Projective avoids that"
            ),
            Self::FastModeUnstable { time } => write!(
                f,
                "a fast mode turned unstable near t = {time:.6}; when and where the solution \
                 leaves can depend on values below atol"
            ),
            Self::NoGap { share } => write!(
                f,
                "{:.0} % of the work went into steps limited by stability, because the fast modes \
                 have no gap below them or hardly decay, and implicit steps are ruled out or too \
                 dear; an implicit solver with an iterative linear solver may suit this better",
                100.0 * share
            ),
            Self::FrequentJumps { share } => write!(
                f,
                "{:.0} % of the work went into the fast transients that follow each tick, breakpoint \
                 or event; fixed steps from a plan pass over them",
                100.0 * share
            ),
            Self::AtolSwampsStates => f.write_str(
                "no state rose much above atol, so the result may have no correct digit; lower atol, \
                 or give none so that it follows each state's size",
            ),
            Self::PointOnJump { time } => write!(
                f,
                "the point at t = {time:.6} lies on a jump that moves, where the solution has no \
                 derivative; its sensitivities are those on one side, and points off the jump are right"
            ),
            Self::UnclearCrossing { time } => write!(
                f,
                "at t = {time:.6} an event's function is past zero, but within the error of the \
                 states, so it may fire late or not at all; tighten the tolerances, or watch a slow state"
            ),
            Self::PileUpPassed { time } => write!(
                f,
                "an event recurs ever faster up to t = {time:.6}, and from there on its trigger stays true and it fires \
                 no more"
            ),
            Self::InexactBetweenSteps { time } => write!(
                f,
                "between the ends of the step from t = {time:.6}, the solution may miss the \
                 tolerance; set a maximum step, or a breakpoint at each time that matters"
            ),
        }
    }
}
