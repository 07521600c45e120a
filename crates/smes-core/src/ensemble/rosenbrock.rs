//! One step of RODAS4 for an autonomous F (Hairer and Wanner, Solving Ordinary Differential Equations II, 1996, VI.4).
//!
//! It has no iteration and no branch, so every lane does the same work:
//!
//! ```text
//! (1 / γh − J) Uᵢ = F(X + Σ aᵢⱼUⱼ) + Σ cᵢⱼUⱼ / h      the step ends at the last stage plus U₆, which is its error estimate
//! ```

use super::lanes::Real;

pub(super) const GAMMA: f64 = 0.25;

#[rustfmt::skip]
const A: [&[f64]; 6] = [
    &[],
    &[1.544],
    &[0.9466785280815826, 0.2557011698983284],
    &[3.314825187068521, 2.896124015972201, 0.9986419139977817],
    &[1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895],
    &[1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895, 1.0],
];

#[rustfmt::skip]
const C: [&[f64]; 6] = [
    &[],
    &[-5.6688],
    &[-2.430093356833875, -0.2063599157091915],
    &[-0.1073529058151375, -9.594562251023355, -20.47028614809616],
    &[7.496443313967647, -10.24680431464352, -33.99990352819905, 11.7089089320616],
    &[8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054],
];

/// A difference moves a state by this share of its size: about the root of the rounding.
const MOVE: f64 = 1.5e-8;

pub(super) type Matrix<T, const N: usize> = [[T; N]; N];

pub(super) struct Rosenbrock<T, const N: usize> {
    /// F and its Jacobian at the step's start.
    pub slope: [T; N],
    pub jacobian: Matrix<T, N>,
    factors: Matrix<T, N>,
    pub stages: [[T; N]; 6],
    pub end: [T; N],
}

impl<T: Real, const N: usize> Rosenbrock<T, N> {
    #[inline(always)]
    pub fn new() -> Self {
        let zeros = [T::from(0.0); N];
        Self {
            slope: zeros,
            jacobian: [zeros; N],
            factors: [zeros; N],
            stages: [zeros; 6],
            end: zeros,
        }
    }

    /// Takes F and its differences at `x`, whose states count as having these `sizes`.
    #[inline(always)]
    pub fn linearize(&mut self, f: &impl Fn(&[T; N], &mut [T; N]), x: &[T; N], sizes: &[T; N]) {
        f(x, &mut self.slope);
        let (mut moved, mut slope) = (*x, self.slope);
        for column in 0..N {
            moved[column] = x[column] + sizes[column] * MOVE;
            f(&moved, &mut slope);
            let inverse = T::from(1.0) / (moved[column] - x[column]);
            for (row, (&moved, &at_x)) in
                self.jacobian.iter_mut().zip(slope.iter().zip(&self.slope))
            {
                row[column] = (moved - at_x) * inverse;
            }
            moved[column] = x[column];
        }
    }

    /// The least pivot of σ − J with the worst signs off its diagonal, `among` the states that have a 1 there. If that is above
    /// 0, none of their modes grows at the `rate` σ or faster, and elimination needs no exchange of rows: σ − J is an H-matrix.
    #[inline(always)]
    pub fn least_pivot(&mut self, rate: T, among: &[T; N]) -> T {
        self.factorize(
            rate,
            #[inline(always)]
            |i, j, entry: T| among[j] * if i == j { entry } else { entry.abs() },
        )
    }

    /// Factorises `shift` − J, with a function of each entry's place and value in its stead. Returns the least pivot.
    #[inline(always)]
    fn factorize(&mut self, shift: T, taken: impl Fn(usize, usize, T) -> T) -> T {
        let (factors, mut least) = (&mut self.factors, shift);
        for (i, (row, entries)) in factors.iter_mut().zip(&self.jacobian).enumerate() {
            for (j, (factor, &entry)) in row.iter_mut().zip(entries).enumerate() {
                *factor = if i == j { shift - taken(i, j, entry) } else { -taken(i, j, entry) };
            }
        }
        for k in 0..N {
            least = least.if_less(factors[k][k], least, factors[k][k]);
            factors[k][k] = T::from(1.0) / factors[k][k];
            let (above, below) = factors.split_at_mut(k + 1);
            for row in below {
                row[k] *= above[k][k];
                for j in k + 1..N {
                    row[j] -= row[k] * above[k][j];
                }
            }
        }
        least
    }

    /// Takes a step from where it was [linearized](Self::linearize), whose length is 1 over the `rate`.
    #[inline(always)]
    pub fn step(&mut self, f: &impl Fn(&[T; N], &mut [T; N]), x: &[T; N], rate: T) {
        self.factorize(
            rate * (1.0 / GAMMA),
            #[inline(always)]
            |_, _, entry| entry,
        );
        // Written out, so that each has its weights as constants.
        self.stage::<0>(f, x, rate);
        self.stage::<1>(f, x, rate);
        self.stage::<2>(f, x, rate);
        self.stage::<3>(f, x, rate);
        self.stage::<4>(f, x, rate);
        self.stage::<5>(f, x, rate);
        for (end, &last) in self.end.iter_mut().zip(&self.stages[5]) {
            *end += last;
        }
    }

    #[inline(always)]
    fn stage<const STAGE: usize>(
        &mut self,
        f: &impl Fn(&[T; N], &mut [T; N]),
        x: &[T; N],
        rate: T,
    ) {
        let mut u = self.slope;
        if STAGE > 0 {
            let mut sums = [T::from(0.0); N];
            for (i, sum) in sums.iter_mut().enumerate() {
                self.end[i] = x[i];
                for j in 0..STAGE {
                    self.end[i] += self.stages[j][i] * A[STAGE][j];
                    *sum += self.stages[j][i] * C[STAGE][j];
                }
            }
            f(&self.end, &mut u);
            for (u, sum) in u.iter_mut().zip(sums) {
                *u += sum * rate;
            }
        }
        for i in 0..N {
            for j in 0..i {
                u[i] -= self.factors[i][j] * u[j];
            }
        }
        for i in (0..N).rev() {
            for j in i + 1..N {
                u[i] -= self.factors[i][j] * u[j];
            }
            u[i] *= self.factors[i][i];
        }
        self.stages[STAGE] = u;
    }
}
