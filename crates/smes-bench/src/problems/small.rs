//! The systems of a few states, written as in their model files.

use std::hint::black_box;

use super::case::{Case, Equations};

/// A small system from its parameters, its states, F and the Jacobian's rows.
macro_rules! equations {
    ($name:ident($($parameter:ident),*) [$($state:ident),*] $slope:expr, $jacobian:expr) => {
        #[derive(Clone, Copy)]
        pub struct $name { $(pub $parameter: f64),* }

        impl Equations for $name {
            #[inline(always)]
            fn slope(&self, x: &[f64], dx: &mut [f64]) {
                let (Self { $($parameter),* }, &[$($state),*]) = (*self, x) else { unreachable!() };
                dx.copy_from_slice(&$slope);
            }

            #[inline(always)]
            #[allow(unused_variables)]
            fn jacobian(&self, x: &[f64], mut set: impl FnMut(usize, usize, f64)) {
                let (Self { $($parameter),* }, &[$($state),*]) = (*self, x) else { unreachable!() };
                for (row, entries) in $jacobian.into_iter().enumerate() {
                    entries.into_iter().enumerate().for_each(|(column, value)| set(row, column, value));
                }
            }
        }
    };
}

equations!(AdaptiveControl(a, eps) [y, k, z]
    [a * y + z, y * y, (-z - k * y) / eps],
    [[a, 0.0, 1.0], [2.0 * y, 0.0, 0.0], [-k / eps, -y / eps, -1.0 / eps]]);

equations!(Kaps(eps) [a, b]
    [-(1.0 / eps + 2.0) * a + b * b / eps, a - b - b * b],
    [[-(1.0 / eps + 2.0), 2.0 * b / eps], [1.0, -1.0 - 2.0 * b]]);

equations!(Cubic(eps) [x, z]
[-z, (-(z - x * x) - (z - x * x).powi(3)) / eps],
{
    let rate = (1.0 + 3.0 * (z - x * x).powi(2)) / eps;
    [[0.0, -1.0], [2.0 * x * rate, -rate]]
});

equations!(MichaelisMenten(eps) [s, c]
    [-s + (s + 0.5) * c, (s - (s + 1.0) * c) / eps],
    [[c - 1.0, s + 0.5], [(1.0 - c) / eps, -(s + 1.0) / eps]]);

equations!(VanDerPol(eps) [x, v]
    [v, ((1.0 - x * x) * v - x) / eps],
    [[0.0, 1.0], [(-2.0 * x * v - 1.0) / eps, (1.0 - x * x) / eps]]);

equations!(Robertson(k1, k2, k3) [a, b, c]
    [-k1 * a + k3 * b * c, k1 * a - k3 * b * c - k2 * (b * b), k2 * (b * b)],
    [[-k1, k3 * c, k3 * b], [k1, -k3 * c - 2.0 * k2 * b, -k3 * b], [0.0, 2.0 * k2 * b, 0.0]]);

equations!(Actuator(eps, zeta) [q, p, f, g]
[p, -q.sin() + f, g / eps, (-2.0 * q - p - f - 2.0 * zeta * g) / eps],
[
    [0.0, 1.0, 0.0, 0.0],
    [-q.cos(), 0.0, 1.0, 0.0],
    [0.0, 0.0, 0.0, 1.0 / eps],
    [-2.0 / eps, -1.0 / eps, -1.0 / eps, -2.0 * zeta / eps],
]);

equations!(Hires() [y1, y2, y3, y4, y5, y6, y7, y8]
[
    -1.71 * y1 + 0.43 * y2 + 8.32 * y3 + 0.0007,
    1.71 * y1 - 8.75 * y2,
    -10.03 * y3 + 0.43 * y4 + 0.035 * y5,
    8.32 * y2 + 1.71 * y3 - 1.12 * y4,
    -1.745 * y5 + 0.43 * y6 + 0.43 * y7,
    -280.0 * y6 * y8 + 0.69 * y4 + 1.71 * y5 - 0.43 * y6 + 0.69 * y7,
    280.0 * y6 * y8 - 1.81 * y7,
    -280.0 * y6 * y8 + 1.81 * y7,
],
[
    [-1.71, 0.43, 8.32, 0.0, 0.0, 0.0, 0.0, 0.0],
    [1.71, -8.75, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0],
    [0.0, 0.0, -10.03, 0.43, 0.035, 0.0, 0.0, 0.0],
    [0.0, 8.32, 1.71, -1.12, 0.0, 0.0, 0.0, 0.0],
    [0.0, 0.0, 0.0, 0.0, -1.745, 0.43, 0.43, 0.0],
    [0.0, 0.0, 0.0, 0.69, 1.71, -280.0 * y8 - 0.43, 0.69, -280.0 * y6],
    [0.0, 0.0, 0.0, 0.0, 0.0, 280.0 * y8, -1.81, 280.0 * y6],
    [0.0, 0.0, 0.0, 0.0, 0.0, -280.0 * y8, 1.81, -280.0 * y6],
]);

// OREGO: Field and Noyes's model of the Belousov–Zhabotinsky reaction.
equations!(Oregonator(s, q, w) [x, y, z]
[s * (y + x * (1.0 - q * x - y)), (z - y * (1.0 + x)) / s, w * (x - z)],
[
    [s * (1.0 - 2.0 * q * x - y), s * (1.0 - x), 0.0],
    [-y / s, -(1.0 + x) / s, 1.0 / s],
    [w, 0.0, -w],
]);

impl Oregonator {
    /// y falls to 0.003, so atol is a hundredth of rtol.
    pub fn case() -> Case<Self, 3> {
        let equations = Self { s: 77.27, q: 8.375e-6, w: 0.161 };
        Case { atol_share: 1e-2, ..Case::new(equations, [1.0, 2.0, 3.0], 360.0) }
    }
}

pub fn adaptive_control([a, eps]: [f64; 2]) -> Case<AdaptiveControl, 3> {
    Case::new(black_box(AdaptiveControl { a, eps }), [1.0, 0.0, 0.0], 5.0)
}
