//! Tells from a fixed-step run's own states that it has gone wrong. Norms are maximum norms.

#[cfg(not(feature = "std"))]
use num_traits::Float;

use crate::scheme::watch::Reading;
use crate::scheme::{Scheme, SchemeKind};
use crate::state::{SUMMED_ROUNDING, State, value};
use crate::tableau::ExplicitTableau;

/// A step that moves the state by more than this many times its size is suspect.
pub(crate) const THROW: f64 = 2.0;

/// An offset from the slow manifold that grows over this many steps in a row is an instability.
pub(crate) const GROWING_STEPS: u32 = 3;

/// The sizes of one large step, from the damped state X* with the slope K.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Motion {
    /// ‖X*‖
    pub state: f64,
    /// Δ‖K‖
    pub slope_step: f64,
    /// How far the large step moved the state.
    pub moved: f64,
}

/// Whether the scheme has inner stages that are not damped. These can *throw* the state far off the
/// slow manifold.
pub(crate) fn can_throw(scheme: &impl Scheme) -> bool {
    scheme.kind() == SchemeKind::Stabilized && scheme.method().butcher().stages() > 1
}

impl Motion {
    pub fn size(self) -> f64 {
        self.state + self.slope_step
    }

    pub fn exceeds(self, size: f64) -> bool {
        self.moved > THROW * size
    }
}

/// Counts the steps in a row whose slopes overreach, grow, and do not describe the motion.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Growth {
    slope_step: f64,
    steps: u32,
}

impl Growth {
    /// `defect` gives how far the trapezoidal rule misses the next damped state.
    pub fn is_unstable(&mut self, motion: Motion, defect: impl FnOnce() -> f64) -> bool {
        let grows = motion.slope_step > core::mem::replace(&mut self.slope_step, motion.slope_step);
        // The slope carries far beyond the state, as that of a fast mode does.
        let overreaches = motion.slope_step > THROW * motion.state;
        let counts = overreaches && grows && defect() > motion.slope_step / 2.0;
        self.steps = if counts { self.steps + 1 } else { 0 };
        self.steps >= GROWING_STEPS
    }
}

/// One component at both `ends` of a piece of length `h`: its value, and h times its slope.
fn component<X: State>(h: f64, ends: [(&X, &X); 2], i: usize) -> [(f64, f64); 2] {
    ends.map(|(x, slope)| (value(x.components()[i]), h * value(slope.components()[i])))
}

/// Whether its slopes miss its motion, by the trapezoidal rule.
fn contradicts([(x0, k0), (x1, k1)]: [(f64, f64); 2]) -> bool {
    (x1 - x0 - (k0 + k1) / 2.0).abs() > k1.abs() / 2.0
}

/// A component's slope must grow by this factor in all: a brief spell of instability does no harm.
const RUNAWAY_GROWTH: f64 = 10.0;

/// The same for one component on its own, which a large state beside it would hide from [`Growth`].
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Runaway {
    component: usize,
    /// The steps in a row that it has been suspect, and its slope before them.
    steps: u32,
    first_slope: f64,
}

impl Runaway {
    /// Records the states and slopes at both `ends` of a piece of length `h`, and the largest state.
    pub fn is_unstable<X: State>(
        &mut self,
        scheme: &impl Scheme,
        h: f64,
        ends: [(&X, &X); 2],
        size: f64,
    ) -> bool {
        let at = |i: usize| component(h, ends, i);
        let is_suspect = |i: usize| {
            let [(_, k0), (_, k1)] = at(i);
            // A damped slope still holds some of the fast modes, so there only a sawtooth is evidence.
            k1.abs() > k0.abs()
                && (scheme.kind() == SchemeKind::Plain || k0 * k1 < 0.0)
                && contradicts(at(i))
        };
        if self.steps == 0 || !is_suspect(self.component) {
            let suspects = (0..ends[0].0.components().len()).filter(|&i| is_suspect(i));
            self.steps = 0;
            let steepest = |a: &usize, b: &usize| at(*a)[1].1.abs().total_cmp(&at(*b)[1].1.abs());
            let Some(component) = suspects.max_by(steepest) else { return false };
            (self.component, self.first_slope) = (component, at(component)[0].1.abs());
        }
        self.steps += 1;
        let slope = at(self.component)[1].1.abs();
        self.steps > GROWING_STEPS
            && slope > RUNAWAY_GROWTH * self.first_slope
            && slope > SUMMED_ROUNDING * size
    }
}

/// Adds up the factors that the small steps show. That finds a mode which a saturation keeps from growing for long.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Amplification {
    /// The decades by which the mode has lately been amplified, at most one in a step; and its slope before that.
    decades: f64,
    first_slope: f64,
}

impl Amplification {
    /// Records a macro step. The mode of a forcing that dies away has a factor too, but does not last.
    pub fn is_unstable(&mut self, reading: Option<Reading>) -> bool {
        match reading {
            Some(Reading { factor, slope })
                if factor > 1.0
                    && (self.decades == 0.0 || RUNAWAY_GROWTH * slope > self.first_slope) =>
            {
                self.first_slope = if self.decades == 0.0 { slope } else { self.first_slope };
                self.decades += factor.log10().min(1.0);
            }
            _ => self.decades = (self.decades - 0.25).max(0.0),
        }
        self.decades >= f64::from(GROWING_STEPS)
    }
}

/// A slope that would move its component by this share of the state's size in one step, and does not, is no remnant of
/// a decaying mode if it lasts for so many steps.
pub(crate) const STRANDED_SHARE: f64 = 0.03;
const STRANDED_STEPS: u32 = 16;

/// Counts the steps in a row whose slopes do not describe the motion. Between two saturations, unstable steps
/// settle on a cycle or a rest of their own, at whose points no mode grows.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Stranded {
    steps: u32,
}

impl Stranded {
    /// Records the states and slopes at both `ends` of a piece of length `h`, and the largest `size` so far.
    pub fn is_unstable<X: State>(
        &mut self,
        scheme: &impl Scheme,
        h: f64,
        ends: [(&X, &X); 2],
        size: f64,
    ) -> bool {
        // Plain steps across a relay chatter too. Where that is all the size there has been, it is tiny.
        let most = if scheme.kind() == SchemeKind::Plain { size / 4.0 } else { f64::INFINITY };
        let is_suspect = |i: usize| {
            let own = component(h, ends, i);
            (STRANDED_SHARE * size..most).contains(&own[1].1.abs()) && contradicts(own)
        };
        self.steps =
            if (0..ends[0].0.components().len()).any(is_suspect) { self.steps + 1 } else { 0 };
        self.steps >= STRANDED_STEPS
    }
}
