//! Forward sensitivities s = ∂x/∂p, as further components of the state.
//!
//! The state is x, followed by one block s for each p, and between jumps
//!
//! ```text
//! s′ = (∂F/∂x) s + ∂F/∂p
//! ```
//!
//! The system works that out itself. Every component has its error controlled. The
//! Jacobian of the whole is block triangular, with ∂F/∂x all along its diagonal, so eigenvalues and
//! factors are those of the first block alone.
//!
//! A jump at the time τ(p) at which g(t, x, p) = 0 has the *delay*
//!
//! ```text
//! τ′ = −(gₓs + gₚ) / (gₜ + gₓF⁻)
//! ```
//!
//! If it takes the state to h(t, x, p), and the slope from F⁻ to F⁺, it takes s to
//!
//! ```text
//! hₜτ′ + hₓ(s + F⁻τ′) + hₚ − F⁺τ′
//! ```
//!
//! For a switch in F, that is s + (F⁻ − F⁺)τ′. See Galán, Feehery and Barton, Applied Numerical
//! Mathematics 31 (1999).
//!
//! `point` probes the system; `jumps` applies the formulas; `flank` finds the steep places in F that
//! are no switch; `stop` has the delay of an event that is a plain closure.

mod flank;
mod jumps;
mod point;
mod stop;

pub(crate) use jumps::SensitivityJumps;
pub(crate) use stop::delays_of_stop;
