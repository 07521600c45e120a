//! Constraints of index 1, in M X′ = F(t, X) with a constant, singular M.
//!
//! Let the rows of C combine M's rows to 0, and the columns of N span what M takes to 0. The *constraints* are
//! g = C F = 0, and the *unknowns* z are the moves N z, which cost the differential equations nothing. The index is 1
//! where g_z = C J N is regular. In the usual form x′ = f, 0 = g, the matrices C and N only pick rows and states.
//!
//! A *quasi-steady* state is an unknown whose constraint is the limit of ε z′ = g. Its root has to attract.
//!
//! | file | its job |
//! |---|---|
//! | `mass` | M, with C and N |
//! | `matrix` | g_z, and the Jacobian of the ordinary equations that the constraints leave |
//! | `roots` | Newton's method for z, and the slope X′ that keeps g at 0 |
//! | `probed` | the same for a system whose switches are held |

mod mass;
mod matrix;
mod probed;
mod roots;

pub use mass::Mass;
pub(crate) use mass::Structure;
pub(crate) use matrix::{MOST_REDUCED, reduced_jacobian};
pub use roots::newton_tolerance;
pub(crate) use roots::{Equations, Obstacle, Roots};
