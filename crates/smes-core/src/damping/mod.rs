//! Damping: turns a state near the slow manifold into a slope that is free of fast modes.
//!
//! Small steps run until the fast modes are gone. They also move along the manifold, so their
//! results are then extrapolated *back to the time at which they started*. Any Runge-Kutta method
//! can integrate the slope that this gives as if the problem were not stiff.
//!
//! **A small step** removes one fast eigenvalue θ, or one complex pair. A estimates X″:
//!
//! ```text
//! real θ:  b = −1/θ                   X ← X + bF + (b²/2) A
//! pair θ:  r = 1/|θ|, b = −2r² Re θ   X ← X + bF + r (F(t + r, X + rF + (r²/2) A) − F) + (b²/2 − r²) A
//! both:    t ← t + b, and F is evaluated anew
//! ```
//!
//! Without the A terms the steps would leave the manifold where it curves. If the fast direction
//! turns, that is an error which no estimate sees.
//!
//! **A cycle** is a list of small steps that shrinks every fast mode fifty-fold (`cycle`). For one
//! eigenvalue it is one step. Its length is L = Σ 1/|θ|.
//!
//! **One damping** (`damper`) repeats the cycle. After the k-th, at the time sₖ from the start, it has
//! Xₖ and Fₖ. The polynomial of degree q through the last q + 1 of them is read at s = 0
//! (`extrapolation`):
//!
//! ```text
//! ℓᵢ = Πⱼ≠ᵢ sⱼ / (sⱼ − sᵢ)      Kₖ = Σ ℓᵢ Fᵢ      X̃ = Σ ℓᵢ (Xᵢ − sᵢFᵢ/2)      A = (Fₖ − Fₖ₋₁) / (sₖ − sₖ₋₁)
//! ```
//!
//! For q = 0 these are Kₖ = Fₖ − sₖA and X̃ = Xₖ − sₖFₖ. With gₖ = ‖Kₖ − Kₖ₋₁‖ in tolerances, the large
//! step h, and the rounding noise ν in K, damping ends when
//!
//! ```text
//! gₖ · min(1, gₖ / gₖ₋₁) ≤ 0.1/h + ν
//! ```
//!
//! and fails if gₖ grows instead. K is then the slope, and X̃ the state, of the point on the slow
//! manifold that attracts X.
//!
//! **The degree** q is chosen once for each large step (`plan`), as the least with
//! (L/h)^(q+1) · h (‖K‖ + h‖A‖) ≤ 0.1. Between stages, A is carried forward along a line (`forecast`).
//!
//! **A split system** is damped twice, with its slow part held (`split`).

mod cycle;
mod damper;
mod extrapolation;
mod forecast;
mod plan;
mod split;

pub(crate) use cycle::Cycle;
pub(crate) use damper::Goal;
pub(crate) use forecast::Forecast;
pub(crate) use plan::SlowMotion;
pub(crate) use split::SplitDamper;
