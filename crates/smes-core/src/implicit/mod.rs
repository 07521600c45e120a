//! Radau IIA with five stages, of order 9, for M X′ = F (Hairer and Wanner, Solving Ordinary Differential Equations II, IV.8).
//!
//! A step is the polynomial u with u(0) = X for which Mu′ equals F at the nodes c₁ … cₛ = 1. With
//! Zⱼ = u(cⱼ) − X and the method's matrix A, that is MA⁻¹Z / h = F(X + Z). In the eigenvectors T of A⁻¹,
//! with W = T⁻¹Z, Newton's iteration falls apart into one system for each eigenvalue:
//!
//! ```text
//! (σM − J) ΔW = T⁻¹F(X + Z) − σMW        σ = eigenvalue of A⁻¹ / h
//! ```
//!
//! The error is estimated by the *defect* F(u) − Mu′ between the nodes, filtered by (σM − J)⁻¹ with the real
//! σ. For a slow state that is the error which the defect adds up to; for a fast one, the distance
//! from the slow manifold. So it is the error of the whole curve, and the step's end is better.
//!
//! | file | its job |
//! |---|---|
//! | `radau` | the method, as the loop of error control sees it |
//! | `newton` | Newton's iteration, and when to renew the Jacobian |
//! | `stages` | the stages: their guess, F there, and the corrections |
//! | `defect` | the error estimate, and the test of convergence |
//! | `growth` | keeps steps from damping a mode that grows |
//! | `stiff_band` | finds stiffness in a band narrower than the tolerance |
//! | `coefficients`, `cost` | the method's numbers, and what a step costs |

mod coefficients;
mod cost;
mod defect;
mod growth;
mod newton;
mod radau;
mod stages;
mod stiff_band;

pub(crate) use radau::Radau;
