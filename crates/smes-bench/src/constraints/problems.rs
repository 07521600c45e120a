//! Three problems of index 1, from their equations in the Test Set for IVP Solvers (Mazzia and Magherini, Bari, 2008).

use std::f64::consts::PI;

/// M x′ = F(t, x).
#[cfg_attr(not(feature = "sundials"), allow(dead_code, reason = "only IDA needs the first slope"))]
pub struct Dae<const N: usize, F> {
    pub f: F,
    pub mass: Vec<(usize, usize, f64)>,
    /// A consistent start, and x′ there.
    pub initial: [[f64; N]; 2],
    pub end: f64,
    /// atol / rtol
    pub atol_share: f64,
    /// The published state at the end.
    pub exact: [f64; N],
}

pub trait Slope: Fn(f64, &[f64], &mut [f64]) + Copy {}

impl<F: Fn(f64, &[f64], &mut [f64]) + Copy> Slope for F {}

pub fn transistor() -> Dae<8, impl Slope> {
    let f = |t: f64, u: &[f64], f: &mut [f64]| {
        let (supply, resistance, gain) = (6.0, 9000.0, 0.99);
        f[0] = (u[0] - 0.1 * (200.0 * PI * t).sin()) / 1000.0;
        for base in [1, 4] {
            let current = 1e-6 * (((u[base] - u[base + 1]) / 0.026).exp() - 1.0);
            f[base] = (2.0 * u[base] - supply) / resistance + (1.0 - gain) * current;
            f[base + 1] = u[base + 1] / resistance - current;
            f[base + 2] = (u[base + 2] - supply) / resistance + gain * current;
        }
        f[7] = u[7] / resistance;
    };
    let between =
        |(i, c): (usize, f64)| [(i, i, -c), (i, i + 1, c), (i + 1, i, c), (i + 1, i + 1, -c)];
    let floating = [(0, 1e-6), (3, 3e-6), (6, 5e-6)].into_iter().flat_map(between);
    Dae {
        f,
        mass: floating.chain([(2, 2, -2e-6), (5, 5, -4e-6)]).collect(),
        initial: [
            [0.0, 3.0, 3.0, 6.0, 3.0, 3.0, 6.0, 0.0],
            [
                51.338775,
                51.338775,
                -500.0 / 3.0,
                -24.975767,
                -24.975767,
                -250.0 / 3.0,
                -10.005645,
                -10.005645,
            ],
        ],
        end: 0.2,
        atol_share: 1.0,
        exact: [
            -5.562145012e-3,
            3.006522472,
            2.849958789,
            2.926422536,
            2.704617865,
            2.761837778,
            4.770927632,
            1.236995868,
        ],
    }
}

pub fn akzo_nobel() -> Dae<6, impl Slope> {
    let f = |_, y: &[f64], f: &mut [f64]| {
        let root = y[1].max(0.0).sqrt();
        let (r1, r2, r3) =
            (18.7 * y[0].powi(4) * root, 0.58 * y[2] * y[3], 0.58 / 34.4 * y[0] * y[4]);
        let (r4, r5) = (0.09 * y[0] * y[3] * y[3], 0.42 * y[5] * y[5] * root);
        f[0] = -2.0 * r1 + r2 - r3 - r4;
        f[1] = -0.5 * r1 - r4 - 0.5 * r5 + 3.3 * (0.9 / 737.0 - y[1]);
        f[2] = r1 - r2 + r3;
        f[3] = -r2 + r3 - 2.0 * r4;
        f[4] = r2 - r3 + r5;
        f[5] = 115.83 * y[0] * y[3] - y[5];
    };
    let (initial, mut slope) =
        ([0.444, 0.00123, 0.0, 0.007, 0.0, 115.83 * 0.444 * 0.007], [0.0; 6]);
    f(0.0, &initial, &mut slope);
    Dae {
        f,
        mass: (0..5).map(|i| (i, i, 1.0)).collect(),
        initial: [initial, slope],
        end: 180.0,
        atol_share: 1.0,
        exact: [
            0.1150794921,
            1.203831472e-3,
            0.1611562887,
            3.656156421e-4,
            1.708010885e-2,
            4.873531310e-3,
        ],
    }
}

pub fn robertson() -> Dae<3, impl Slope> {
    let f = |_, x: &[f64], f: &mut [f64]| {
        f[0] = -0.04 * x[0] + 1e4 * x[1] * x[2];
        f[1] = -f[0] - 3e7 * x[1] * x[1];
        f[2] = x[0] + x[1] + x[2] - 1.0;
    };
    Dae {
        f,
        mass: vec![(0, 0, 1.0), (1, 1, 1.0)],
        initial: [[1.0, 0.0, 0.0], [-0.04, 0.04, 0.0]],
        end: 40.0,
        atol_share: 1e-3,
        exact: [0.7158270687194, 9.185534764557e-6, 0.2841637457458],
    }
}
