//! One step of Radau IIA (Hairer and Wanner, Solving Ordinary Differential Equations II, IV.8).
//!
//! The step is the polynomial u with u(0) = X whose slope equals F at the nodes c₁ … cₛ = 1. With
//! Zⱼ = u(cⱼ) − X and the method's matrix A, that is A⁻¹Z / h = F(X + Z). In the eigenvectors T of A⁻¹,
//! with W = T⁻¹Z, Newton's iteration falls apart into one system for each eigenvalue:
//!
//! ```text
//! (σI − J) ΔW = T⁻¹F(X + Z) − σW        σ = eigenvalue of A⁻¹ / h
//! ```
//!
//! The error is judged by the *defect* F(u) − u′ between the nodes, filtered by (σI − J)⁻¹ with the real
//! σ. For a slow state that is the error which the defect adds up to; for a fast one, the distance
//! from the slow manifold. So it is the error of the whole curve, and the step's end is better.

mod defect;
mod matrix;
mod radau;
mod stages;

pub(crate) use defect::{Defects, Verdict};
pub(crate) use matrix::NewtonMatrix;
pub(crate) use radau::{SHIFTS, STAGES};
pub(crate) use stages::{Collocation, MIDDLE};
