//! The built-in methods. To add one, add an entry to the list below.

use generic_array::typenum::{U1, U2, U3, U4, U6, U7};

use super::{Butcher, ExplicitTableau};

macro_rules! methods {
    ($($(#[$doc:meta])* $method:ident, $name:literal, $stages:ty = $butcher:expr;)*) => {
        $(
            $(#[$doc])*
            #[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
            pub struct $method;

            impl $method {
                const BUTCHER: Butcher<'static> = $butcher.with_name($name);
            }

            impl ExplicitTableau for $method {
                type Stages = $stages;

                #[inline(always)]
                fn butcher(&self) -> Butcher<'_> {
                    Self::BUTCHER
                }
            }
        )*

        #[cfg(feature = "alloc")]
        pub(super) const ALL: &[Butcher<'static>] = &[$($method::BUTCHER),*];
    };
}

const DP5_WEIGHTS: &[f64] =
    &[35. / 384., 0., 500. / 1113., 125. / 192., -2187. / 6784., 11. / 84., 0.];

const TSIT5_WEIGHTS: &[f64] = &[
    0.09646076681806523,
    0.01,
    0.4798896504144996,
    1.379008574103742,
    -3.290069515436081,
    2.324710524099774,
    0.,
];

methods! {
    /// Forward Euler: one stage, order 1.
    Euler, "Euler", U1 = Butcher::new(&[&[]], &[1.], &[0.]);

    /// Heun's method, the explicit trapezoidal rule: two stages, order 2.
    Heun, "Heun", U2 = Butcher::new(&[&[], &[1.]], &[0.5, 0.5], &[0., 1.]);

    /// The explicit midpoint rule: two stages, order 2.
    Midpoint, "Midpoint", U2 = Butcher::new(&[&[], &[0.5]], &[0., 1.], &[0., 0.5]);

    /// Ralston's method: two stages, order 2, with the least error bound of its kind.
    Ralston2, "Ralston2", U2 = Butcher::new(&[&[], &[2. / 3.]], &[0.25, 0.75], &[0., 2. / 3.]);

    /// Kutta's method: three stages, order 3.
    Kutta3, "Kutta3", U3 =
        Butcher::new(&[&[], &[0.5], &[-1., 2.]], &[1. / 6., 2. / 3., 1. / 6.], &[0., 0.5, 1.]);

    /// Shu and Osher's strong-stability-preserving method: three stages, order 3, embedded 2.
    Ssprk3, "SSPRK3", U3 =
        Butcher::new(&[&[], &[1.], &[0.25, 0.25]], &[1. / 6., 1. / 6., 2. / 3.], &[0., 1., 0.5])
            .with_embedded(&[0.5, 0.5, 0.]);

    /// Bogacki and Shampine's pair: four stages, order 3, embedded 2.
    Bs3, "BS3", U4 = Butcher::new(
        &[&[], &[0.5], &[0., 0.75], &[2. / 9., 1. / 3., 4. / 9.]],
        &[2. / 9., 1. / 3., 4. / 9., 0.],
        &[0., 0.5, 0.75, 1.],
    )
    .with_embedded(&[7. / 24., 0.25, 1. / 3., 0.125]);

    /// The classical Runge-Kutta method: four stages, order 4.
    Rk4, "RK4", U4 = Butcher::new(
        &[&[], &[0.5], &[0., 0.5], &[0., 0., 1.]],
        &[1. / 6., 1. / 3., 1. / 3., 1. / 6.],
        &[0., 0.5, 0.5, 1.],
    );

    /// Kutta's 3/8 rule: four stages, order 4.
    Rk38, "RK38", U4 = Butcher::new(
        &[&[], &[1. / 3.], &[-1. / 3., 1.], &[1., -1., 1.]],
        &[0.125, 0.375, 0.375, 0.125],
        &[0., 1. / 3., 2. / 3., 1.],
    );

    /// Cash and Karp's pair: six stages, order 5, embedded 4.
    CashKarp, "CashKarp", U6 = Butcher::new(
        &[
            &[],
            &[0.2],
            &[3. / 40., 9. / 40.],
            &[0.3, -0.9, 1.2],
            &[-11. / 54., 2.5, -70. / 27., 35. / 27.],
            &[1631. / 55296., 175. / 512., 575. / 13824., 44275. / 110592., 253. / 4096.],
        ],
        &[37. / 378., 0., 250. / 621., 125. / 594., 0., 512. / 1771.],
        &[0., 0.2, 0.3, 0.6, 1., 0.875],
    )
    .with_embedded(&[2825. / 27648., 0., 18575. / 48384., 13525. / 55296., 277. / 14336., 0.25])
    .with_interpolant(&[
        -855. / 854., 0., 67250. / 29463., -3125. / 8052., 235. / 1708., -381440. / 108031., 2.5,
    ]);

    /// Fehlberg's pair, advancing with its higher order: six stages, order 5, embedded 4.
    Fehlberg45, "Fehlberg45", U6 = Butcher::new(
        &[
            &[],
            &[0.25],
            &[3. / 32., 9. / 32.],
            &[1932. / 2197., -7200. / 2197., 7296. / 2197.],
            &[439. / 216., -8., 3680. / 513., -845. / 4104.],
            &[-8. / 27., 2., -3544. / 2565., 1859. / 4104., -11. / 40.],
        ],
        &[16. / 135., 0., 6656. / 12825., 28561. / 56430., -9. / 50., 2. / 55.],
        &[0., 0.25, 0.375, 12. / 13., 1., 0.5],
    )
    .with_embedded(&[25. / 216., 0., 1408. / 2565., 2197. / 4104., -0.2, 0.])
    .with_interpolant(&[
        -9631. / 11240., 0., 1360384. / 400425., -3966369. / 791885., 12158. / 7025.,
        -27238. / 15455., 2.5,
    ]);

    /// Dormand and Prince's pair: seven stages, order 5, embedded 4.
    Dp5, "DP5", U7 = Butcher::new(
        &[
            &[],
            &[0.2],
            &[3. / 40., 9. / 40.],
            &[44. / 45., -56. / 15., 32. / 9.],
            &[19372. / 6561., -25360. / 2187., 64448. / 6561., -212. / 729.],
            &[9017. / 3168., -355. / 33., 46732. / 5247., 49. / 176., -5103. / 18656.],
            DP5_WEIGHTS,
        ],
        DP5_WEIGHTS,
        &[0., 0.2, 0.3, 0.8, 8. / 9., 1., 1.],
    )
    .with_embedded(&[
        5179. / 57600., 0., 7571. / 16695., 393. / 640., -92097. / 339200., 187. / 2100., 0.025,
    ])
    .with_interpolant(&[
        -12715105075. / 11282082432., 0., 87487479700. / 32700410799.,
        -10690763975. / 1880347072., 701980252875. / 199316789632.,
        -1453857185. / 822651844., 69997945. / 29380423.,
    ]);

    /// Tsitouras' pair: seven stages, order 5, embedded 4.
    Tsit5, "Tsit5", U7 = Butcher::new(
        &[
            &[],
            &[0.161],
            &[-0.008480655492356989, 0.335480655492357],
            &[2.8971530571054935, -6.359448489975075, 4.3622954328695815],
            &[5.325864828439257, -11.748883564062828, 7.4955393428898365, -0.09249506636175525],
            &[
                5.86145544294642, -12.92096931784711, 8.159367898576159, -0.071584973281401,
                -0.028269050394068383,
            ],
            TSIT5_WEIGHTS,
        ],
        TSIT5_WEIGHTS,
        &[0., 0.161, 0.327, 0.9, 0.9800255409045097, 1., 1.],
    )
    .with_embedded(&[
        0.09824077787029101, 0.010816434459656746, 0.4720087724042376, 1.5237195812770048,
        -3.872426680888636, 2.7827926300289607, -0.015151515151515152,
    ])
    .with_interpolant(&[
        -1.054022731407206, 0.1012714967246966, 2.494763541792493, -16.62405404487507,
        47.68517044505982, -35.11108093641523, 2.507952229120496,
    ]);
}
