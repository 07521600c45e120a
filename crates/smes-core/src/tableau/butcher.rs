//! The coefficients of one method, and their checks.

use super::TableauError;

/// The most stages that a tableau may have. Published pairs up to order 12 stay below it.
pub(super) const MOST_STAGES: usize = 32;

/// Sums may be off by this share of their terms. Methods that an optimiser found are published with
/// sums that hold to 9 or 10 digits, however many are printed.
const CONSISTENCY: f64 = 1e-8;

/// Terms count up to this size in all, so that huge ones that cancel do not excuse a typing error.
const LARGEST_TERMS: f64 = 100.0;

/// The two methods of a pair differ on an order condition beyond this share of its terms. Rounding
/// that passes `CONSISTENCY` stays below it, and published pairs differ by far more.
const DISTINCT: f64 = 100.0 * CONSISTENCY;

/// A Butcher tableau: the matrix A, the weights b and the nodes c. It is explicit and consistent.
///
/// Stage i is evaluated at time t + cᵢh and state X + h Σ aᵢⱼKⱼ, and the step ends at X + h Σ bᵢKᵢ.
///
/// The sums need to hold to about 1e-8, so published digits will do. The coefficients are used as
/// given, and results are no more exact than they are.
#[derive(Debug, Clone, Copy)]
pub struct Butcher<'a> {
    pub(super) name: &'a str,
    pub(super) a: Matrix<'a>,
    pub(super) b: &'a [f64],
    pub(super) c: &'a [f64],
    pub(super) embedded: Option<&'a [f64]>,
    pub(super) interpolant: &'a [f64],
    pub(super) traits: Traits,
}

#[derive(Debug, Clone, Copy)]
pub(super) enum Matrix<'a> {
    Rows(&'a [&'a [f64]]),
    /// Row after row, zeros included.
    #[cfg(feature = "alloc")]
    Square(&'a [f64]),
}

/// What step control needs to know of an embedded pair; worked out once, at compile time.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Traits {
    /// The error estimate falls like h to this power.
    pub estimate_power: usize,
    /// Steps are stable for hλ from minus this to 0; to the nearest 0.1 or 2 % below.
    pub stability_interval: f64,
    /// The last stage is evaluated at the step's end state.
    pub ends_on_last_stage: bool,
}

/// `?` for a `const fn`.
macro_rules! require {
    ($check:expr) => {
        if let Err(error) = $check {
            return Err(error);
        }
    };
}

const fn or_panic(checked: Result<Butcher<'_>, TableauError>) -> Butcher<'_> {
    match checked {
        Ok(butcher) => butcher,
        Err(error) => panic!("{}", error.summary()),
    }
}

impl<'a> Butcher<'a> {
    /// A tableau for a `const` item. Each row of `a` may leave out its trailing zeros.
    ///
    /// # Panics
    ///
    /// Where [`try_new`](Self::try_new) fails. In a `const` item that is a compile error:
    ///
    /// ```compile_fail,E0080
    /// const IMPLICIT_EULER: smes::Butcher = smes::Butcher::new(&[&[1.0]], &[1.0], &[1.0]);
    /// ```
    pub const fn new(a: &'a [&'a [f64]], b: &'a [f64], c: &'a [f64]) -> Self {
        or_panic(Self::try_new(a, b, c))
    }

    /// A tableau from numbers that are not known at compile time.
    ///
    /// # Errors
    ///
    /// If the lengths differ, A is not strictly lower triangular, a row does not add up to its
    /// node, or the weights do not add up to 1.
    pub const fn try_new(
        a: &'a [&'a [f64]],
        b: &'a [f64],
        c: &'a [f64],
    ) -> Result<Self, TableauError> {
        let stages = b.len();
        if stages == 0 || stages > MOST_STAGES {
            return Err(TableauError::Stages { stages });
        }
        require!(check_length("rows", a.len(), stages));
        require!(check_length("nodes", c.len(), stages));
        let mut row = 0;
        while row < stages {
            require!(check_row(row, a[row], c[row]));
            row += 1;
        }
        require!(check_weights("weights", b, 1.0));
        let (a, name) = (Matrix::Rows(a), "custom");
        let traits =
            Traits { estimate_power: 0, stability_interval: 0.0, ends_on_last_stage: false };
        Ok(Self { name, a, b, c, embedded: None, interpolant: &[], traits })
    }

    /// Adds the weights b̂ of an embedded method, which automatic steps need.
    ///
    /// # Panics
    ///
    /// Where [`try_with_embedded`](Self::try_with_embedded) fails; in a `const` item, at compile
    /// time.
    pub const fn with_embedded(self, weights: &'a [f64]) -> Self {
        or_panic(self.try_with_embedded(weights))
    }

    /// Adds embedded weights that are not known at compile time.
    ///
    /// # Errors
    ///
    /// Unless there is one for each stage, they add up to 1, and they differ from the weights.
    pub const fn try_with_embedded(mut self, weights: &'a [f64]) -> Result<Self, TableauError> {
        require!(check_length("embedded weights", weights.len(), self.stages()));
        require!(check_weights("embedded weights", weights, 1.0));
        self.embedded = Some(weights);
        let Some(estimate_power) = self.estimate_power() else {
            return Err(TableauError::NoErrorEstimate);
        };
        let (stability_interval, ends_on_last_stage) =
            (self.stability_interval(), self.ends_on_last_stage());
        self.traits = Traits { estimate_power, stability_interval, ends_on_last_stage };
        Ok(self)
    }

    /// Adds weights d that raise the order of the output between automatic steps.
    ///
    /// The output at t + θh is the cubic Hermite interpolant plus θ²(1 − θ)² h Σ dᵢKᵢ. One entry
    /// beyond the stages weights the slope at the step's end. Where that is less exact than the steps,
    /// further calls of F make up for it.
    ///
    /// # Panics
    ///
    /// Where [`try_with_interpolant`](Self::try_with_interpolant) fails; in a `const` item, at
    /// compile time.
    pub const fn with_interpolant(self, weights: &'a [f64]) -> Self {
        or_panic(self.try_with_interpolant(weights))
    }

    /// Adds interpolation weights that are not known at compile time.
    ///
    /// # Errors
    ///
    /// Unless there is one for each stage, or one more, and they add up to 0.
    pub const fn try_with_interpolant(mut self, weights: &'a [f64]) -> Result<Self, TableauError> {
        if weights.len() != self.stages() + 1 {
            require!(check_length("interpolation weights", weights.len(), self.stages()));
        }
        require!(check_weights("interpolation weights", weights, 0.0));
        self.interpolant = weights;
        Ok(self)
    }

    /// Sets the name that reports and legends show.
    pub const fn with_name(mut self, name: &'a str) -> Self {
        self.name = name;
        self
    }

    /// The name that reports and legends show.
    pub const fn name(&self) -> &'a str {
        self.name
    }

    /// The number of stages.
    #[inline(always)]
    pub const fn stages(&self) -> usize {
        self.b.len()
    }

    /// The coefficient aᵢⱼ, counting from 0; it is 0 outside the matrix.
    #[inline(always)]
    pub const fn a(&self, row: usize, column: usize) -> f64 {
        if row >= self.stages() || column >= row {
            return 0.0;
        }
        match self.a {
            Matrix::Rows(rows) if column < rows[row].len() => rows[row][column],
            Matrix::Rows(_) => 0.0,
            #[cfg(feature = "alloc")]
            Matrix::Square(entries) => entries[row * self.stages() + column],
        }
    }

    /// The weights b.
    #[inline(always)]
    pub const fn b(&self) -> &'a [f64] {
        self.b
    }

    /// The nodes c.
    #[inline(always)]
    pub const fn c(&self) -> &'a [f64] {
        self.c
    }

    /// The embedded weights b̂, if there are any.
    #[inline(always)]
    pub const fn embedded(&self) -> Option<&'a [f64]> {
        self.embedded
    }

    #[cfg(feature = "alloc")]
    #[inline(always)]
    pub(crate) const fn interpolant(&self) -> &'a [f64] {
        self.interpolant
    }

    #[cfg(feature = "alloc")]
    #[inline(always)]
    pub(crate) const fn traits(&self) -> Traits {
        self.traits
    }

    /// By how many orders the error of the tableau's own interpolant lags behind its error estimate.
    #[cfg(feature = "alloc")]
    pub(crate) const fn missing_orders(&self) -> usize {
        self.traits.estimate_power.saturating_sub(if self.interpolant.is_empty() { 4 } else { 5 })
    }

    /// The slopes that an automatic step has to work out; the first is known from the step before.
    #[cfg(feature = "alloc")]
    pub(crate) const fn new_slopes(&self) -> usize {
        self.stages() - self.traits.ends_on_last_stage as usize
    }

    /// bᵢ − b̂ᵢ
    #[inline(always)]
    pub(crate) const fn error_weight(&self, stage: usize) -> f64 {
        match self.embedded {
            Some(embedded) => self.b[stage] - embedded[stage],
            None => 0.0,
        }
    }

    /// v ← A v. Going upward, each row reads only entries that are not yet overwritten.
    const fn multiply(&self, v: &mut [f64; MOST_STAGES]) {
        let mut row = self.stages();
        while row > 0 {
            row -= 1;
            v[row] = 0.0;
            let mut column = 0;
            while column < row {
                v[row] += self.a(row, column) * v[column];
                column += 1;
            }
        }
    }

    /// Whether b · v and b̂ · v differ by more than the rounding of the coefficients explains. The
    /// measure is relative, since the terms shrink like 1 / p! with the order p.
    const fn differs_on(&self, v: &[f64; MOST_STAGES]) -> bool {
        let (mut difference, mut size, mut stage) = (0.0, 0.0, 0);
        while stage < self.stages() {
            let (weight, error_weight) = (self.b[stage], self.error_weight(stage));
            difference += error_weight * v[stage];
            size += (weight.abs() + error_weight.abs()) * v[stage].abs();
            stage += 1;
        }
        difference.abs() > DISTINCT * size
    }

    /// The first power of h at which the two methods differ, on X′ = λX or on a quadrature.
    const fn estimate_power(&self) -> Option<usize> {
        let (mut linear, mut quadrature) = ([1.0; MOST_STAGES], [1.0; MOST_STAGES]);
        let mut power = 1;
        while power <= self.stages() {
            if self.differs_on(&linear) || self.differs_on(&quadrature) {
                return Some(power);
            }
            let mut stage = 0;
            while stage < self.stages() {
                quadrature[stage] *= self.c[stage];
                stage += 1;
            }
            self.multiply(&mut linear);
            power += 1;
        }
        None
    }

    /// The order on linear problems, which is near enough the order for an error estimate: how many
    /// of the stability polynomial's coefficients b · Aᵏ1 are those of the exponential.
    #[cfg(feature = "ensemble")]
    pub(crate) fn linear_order(&self) -> i32 {
        let (mut v, mut exact) = ([1.0; MOST_STAGES], 1.0);
        let matches = |&power: &i32| {
            let coefficient: f64 = self.b.iter().zip(v).map(|(b, v)| b * v).sum();
            self.multiply(&mut v);
            exact /= f64::from(power);
            (coefficient / exact - 1.0).abs() < 1e-6
        };
        (1..=self.stages() as i32).take_while(matches).last().unwrap_or(1)
    }

    /// What a step of length 1 makes of X′ = zX from 1. The powers of z would cancel.
    const fn factor(&self, z: f64) -> f64 {
        let (mut slopes, mut end, mut stage) = ([0.0; MOST_STAGES], 1.0, 0);
        while stage < self.stages() {
            let (mut state, mut column) = (1.0, 0);
            while column < stage {
                state += self.a(stage, column) * slopes[column];
                column += 1;
            }
            slopes[stage] = z * state;
            end += self.b[stage] * slopes[stage];
            stage += 1;
        }
        end
    }

    /// The samples thin out, since the compiler limits the work of a `const` item.
    const fn stability_interval(&self) -> f64 {
        let mut length = 0.1_f64;
        loop {
            let next = length + (0.02 * length).max(0.1);
            let is_stable = self.factor(-next).abs() <= 1.0;
            if !is_stable {
                return length;
            }
            length = next;
        }
    }

    /// The comparison is exact: a last row that is rounded otherwise than the weights costs one more
    /// call of F for each step, and no accuracy.
    const fn ends_on_last_stage(&self) -> bool {
        let mut column = 0;
        while column < self.stages() && self.a(self.stages() - 1, column) == self.b[column] {
            column += 1;
        }
        column == self.stages()
    }
}

const fn check_length(part: &'static str, found: usize, stages: usize) -> Result<(), TableauError> {
    if found == stages { Ok(()) } else { Err(TableauError::Length { part, found, stages }) }
}

const fn check_row(row: usize, entries: &[f64], node: f64) -> Result<(), TableauError> {
    let mut column = row;
    while column < entries.len() {
        if entries[column] != 0.0 {
            return Err(TableauError::NotExplicit { row, column, value: entries[column] });
        }
        column += 1;
    }
    match check_sum(entries, node) {
        Ok(()) => Ok(()),
        Err(sum) => Err(TableauError::RowSum { row, sum, node }),
    }
}

const fn check_weights(
    part: &'static str,
    weights: &[f64],
    expected: f64,
) -> Result<(), TableauError> {
    match check_sum(weights, expected) {
        Ok(()) => Ok(()),
        Err(sum) => Err(TableauError::WeightSum { part, sum, expected }),
    }
}

/// Fails with the sum, which is how NaN and infinities are refused too.
const fn check_sum(terms: &[f64], expected: f64) -> Result<(), f64> {
    let (mut sum, mut size, mut index) = (0.0, 1.0, 0);
    while index < terms.len() {
        sum += terms[index];
        size += terms[index].abs();
        index += 1;
    }
    if (sum - expected).abs() <= CONSISTENCY * size.min(LARGEST_TERMS) { Ok(()) } else { Err(sum) }
}
