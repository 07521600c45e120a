//! POLLU: Verwer's twenty species of smog chemistry, in ppm and minutes.

use super::case::{Case, Equations};
use Species::*;

const SPECIES: usize = 20;

/// In the order of the states.
#[derive(Clone, Copy)]
#[allow(clippy::upper_case_acronyms, reason = "they are chemical formulas")]
enum Species {
    NO2,
    NO,
    O3P,
    O3,
    HO2,
    OH,
    HCHO,
    CO,
    ALD,
    MEO2,
    C2O3,
    CO2,
    PAN,
    CH3O,
    HNO3,
    O1D,
    SO2,
    SO4,
    NO3,
    N2O5,
}

/// What each reaction consumes and produces. Its rate is its constant times all that it consumes.
const REACTIONS: [(&[Species], &[Species]); 25] = [
    (&[NO2], &[NO, O3P]),
    (&[NO, O3], &[NO2]),
    (&[HO2, NO], &[NO2, OH]),
    (&[HCHO], &[HO2, HO2, CO]),
    (&[HCHO], &[CO]),
    (&[HCHO, OH], &[HO2, CO]),
    (&[ALD], &[HO2, CO, MEO2]),
    (&[ALD, OH], &[C2O3]),
    (&[C2O3, NO], &[NO2, MEO2, CO2]),
    (&[C2O3, NO2], &[PAN]),
    (&[PAN], &[NO2, C2O3]),
    (&[MEO2, NO], &[NO2, CH3O]),
    (&[CH3O], &[HO2, HCHO]),
    (&[NO2, OH], &[HNO3]),
    (&[O3P], &[O3]),
    (&[O3], &[O1D]),
    (&[O3], &[O3P]),
    (&[O1D], &[OH, OH]),
    (&[O1D], &[O3P]),
    (&[SO2, OH], &[HO2, SO4]),
    (&[NO3], &[NO]),
    (&[NO3], &[NO2, O3P]),
    (&[NO2, O3], &[NO3]),
    (&[NO3, NO2], &[N2O5]),
    (&[N2O5], &[NO2, NO3]),
];

#[derive(Clone, Copy)]
pub struct Pollu {
    /// The rate constants.
    pub k: [f64; 25],
}

impl Pollu {
    /// All states are below 1, so the error is in effect absolute, and atol = rtol suits the peers best.
    pub fn case() -> Case<Self, SPECIES> {
        let k = [
            0.35, 26.6, 12300.0, 8.6e-4, 8.2e-4, 15000.0, 1.3e-4, 24000.0, 16500.0, 9000.0, 0.022,
            12000.0, 1.88, 16300.0, 4.8e6, 3.5e-4, 0.0175, 1e8, 4.44e11, 1240.0, 2.1, 5.78, 0.0474,
            1780.0, 3.12,
        ];
        let mut initial = [0.0; SPECIES];
        for (species, ppm) in
            [(NO, 0.2), (O3, 0.04), (HCHO, 0.1), (CO, 0.3), (ALD, 0.01), (SO2, 0.007)]
        {
            initial[species as usize] = ppm;
        }
        Case::new(Self { k }, initial, 60.0)
    }

    #[inline(always)]
    fn rates(&self, x: &[f64]) -> [f64; 25] {
        let (k, x) = (&self.k, |species: Species| x[species as usize]);
        [
            k[0] * x(NO2),
            k[1] * x(NO) * x(O3),
            k[2] * x(HO2) * x(NO),
            k[3] * x(HCHO),
            k[4] * x(HCHO),
            k[5] * x(HCHO) * x(OH),
            k[6] * x(ALD),
            k[7] * x(ALD) * x(OH),
            k[8] * x(C2O3) * x(NO),
            k[9] * x(C2O3) * x(NO2),
            k[10] * x(PAN),
            k[11] * x(MEO2) * x(NO),
            k[12] * x(CH3O),
            k[13] * x(NO2) * x(OH),
            k[14] * x(O3P),
            k[15] * x(O3),
            k[16] * x(O3),
            k[17] * x(O1D),
            k[18] * x(O1D),
            k[19] * x(SO2) * x(OH),
            k[20] * x(NO3),
            k[21] * x(NO3),
            k[22] * x(NO2) * x(O3),
            k[23] * x(NO3) * x(NO2),
            k[24] * x(N2O5),
        ]
    }
}

impl Equations for Pollu {
    fn slope(&self, x: &[f64], dx: &mut [f64]) {
        let r = self.rates(&x[..SPECIES]);
        dx.copy_from_slice(&[
            r[1] + r[2] + r[8] + r[10] + r[11] + r[21] + r[24]
                - r[0]
                - r[9]
                - r[13]
                - r[22]
                - r[23],
            r[0] + r[20] - r[1] - r[2] - r[8] - r[11],
            r[0] + r[16] + r[18] + r[21] - r[14],
            r[14] - r[1] - r[15] - r[16] - r[22],
            2.0 * r[3] + r[5] + r[6] + r[12] + r[19] - r[2],
            r[2] + 2.0 * r[17] - r[5] - r[7] - r[13] - r[19],
            r[12] - r[3] - r[4] - r[5],
            r[3] + r[4] + r[5] + r[6],
            -r[6] - r[7],
            r[6] + r[8] - r[11],
            r[7] + r[10] - r[8] - r[9],
            r[8],
            r[9] - r[10],
            r[11] - r[12],
            r[13],
            r[15] - r[17] - r[18],
            -r[19],
            r[19],
            r[22] + r[24] - r[20] - r[21] - r[23],
            r[23] - r[24],
        ]);
    }

    fn jacobian(&self, x: &[f64], mut set: impl FnMut(usize, usize, f64)) {
        let mut columns = [[0.0; SPECIES]; SPECIES];
        for (&(consumed, produced), constant) in REACTIONS.iter().zip(self.k) {
            for (place, &species) in consumed.iter().enumerate() {
                let partner = consumed.get(1 - place).map_or(1.0, |&other| x[other as usize]);
                let column = &mut columns[species as usize];
                consumed.iter().for_each(|&row| column[row as usize] -= constant * partner);
                produced.iter().for_each(|&row| column[row as usize] += constant * partner);
            }
        }
        for (column, entries) in columns.iter().enumerate() {
            entries.iter().enumerate().for_each(|(row, &value)| set(row, column, value));
        }
    }
}
