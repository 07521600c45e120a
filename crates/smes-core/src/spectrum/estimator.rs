//! Finds the spectrum at a state: all of it for a small system, and its outer part for a large one.

use alloc::vec::Vec;
use core::convert::Infallible;

#[cfg(not(feature = "std"))]
use num_traits::Float;

use super::arnoldi::Arnoldi;
use super::blocks::each_block;
use super::qr::{Square, eigenvalues, qr_price};
use super::values::{Eigenvalue, MOST_EIGENVALUES, Spectrum};
use crate::jacobian::{Jacobian, JacobianProducts, Site};
use crate::problem::{Evaluator, Halt, RunState, Segment, Settings, System, unless_outside_domain};
use crate::scale::Scale;
use crate::state::{State, value};

/// The operations for each entry of the Jacobian, or of its product with a vector.
const ENTRY_PRICE: usize = 10;

#[derive(Debug)]
enum Source<X> {
    Matrix(Jacobian<X>),
    Products(JacobianProducts<X>, Arnoldi),
}

#[derive(Debug)]
pub(crate) struct Estimator<X> {
    source: Source<X>,
    /// The small matrix that the QR iteration works on, and destroys.
    matrix: Vec<f64>,

    /// What the eigenvalues of the latest whole matrix took, in operations.
    price: f64,
}

impl<X: State> Estimator<X> {
    #[inline]
    pub fn new(settings: &Settings, like: &X) -> Self {
        let states = settings.dimension(like);
        let source = if states <= MOST_EIGENVALUES {
            Source::Matrix(Jacobian::new(like, states))
        } else {
            Source::Products(JacobianProducts::new(like), Arnoldi::new(states))
        };

        Self { source, price: 0.0, matrix: Vec::with_capacity(states.min(MOST_EIGENVALUES).pow(2)) }
    }

    /// Lends two states of scratch, if the system is a large one.
    pub fn spare_states(&mut self) -> Option<[&mut X; 2]> {
        match &mut self.source {
            Source::Matrix(_) => None,
            Source::Products(products, _) => Some(products.spare_states()),
        }
    }

    /// Looks for more eigenvalues from now on, if some may have been missed.
    pub fn widen(&mut self) {
        if let Source::Products(_, arnoldi) = &mut self.source {
            arnoldi.steps = (2 * arnoldi.steps).min(MOST_EIGENVALUES);
        }
    }

    /// Writes the outer eigenvalues of any other map, `multiply(v, product)`, if the system is a large one.
    pub fn ritz_values(
        &mut self,
        multiply: &mut dyn FnMut(&[f64], &mut [f64]),
        found: &mut Vec<Eigenvalue>,
    ) {
        found.clear();
        if let Source::Products(_, arnoldi) = &mut self.source {
            let mut multiply = |v: &[f64], product: &mut [f64]| {
                multiply(v, product);
                Ok::<(), Infallible>(())
            };
            if arnoldi.ritz_values(&mut multiply, &mut self.matrix, found) == Ok(None) {
                found.clear();
            }
        }
    }

    /// The calls of F that an estimate takes, and the price in operations of the rest.
    #[inline]
    pub fn cost(&self, states: usize) -> (f64, f64) {
        match &self.source {
            Source::Matrix(_) => {
                (states as f64, self.price + (ENTRY_PRICE * states * states) as f64)
            }
            &Source::Products(_, Arnoldi { steps, .. }) => (
                steps as f64,
                qr_price(steps) + ((2 * steps + ENTRY_PRICE) * steps * states) as f64,
            ),
        }
    }

    /// Writes the spectrum at `site`. It is empty where F has no value nearby.
    #[inline]
    pub fn estimate<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        scale: &Scale<X>,
        site: Site<X>,
        spectrum: &mut Spectrum,
    ) -> Result<(), Halt<S::Error>> {
        self.estimate_among(f, scale, (site, false), spectrum)
    }

    /// The same, with 0 for the modes of absent states if it `skips_absent`.
    #[inline(never)]
    pub fn estimate_among<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        scale: &Scale<X>,
        (site, skips_absent): (Site<X>, bool),
        spectrum: &mut Spectrum,
    ) -> Result<(), Halt<S::Error>> {
        let order = scale.dimension();
        let skipped = || (0..order).filter(|&state| skips_absent && site.is_absent(state));
        self.matrix.resize(order.min(MOST_EIGENVALUES).pow(2), 0.0);
        let (matrix, found) = (&mut self.matrix[..], &mut spectrum.eigenvalues);
        found.clear();
        let norm = match &mut self.source {
            Source::Matrix(jacobian) if order <= MOST_EIGENVALUES => {
                self.price = 0.0;
                jacobian.form(f, scale, &site).map(|()| {
                    skipped().for_each(|state| jacobian.clear_row(state));
                    of_matrix(jacobian, scale, matrix, (found, &mut self.price))
                })
            }
            Source::Products(products, arnoldi) if order > MOST_EIGENVALUES => {
                let f = &mut f.erased();
                let mut multiply = products.at(f, scale, &site);
                let mut multiply = |v: &[f64], product: &mut [f64]| {
                    multiply(v, product).map(|()| skipped().for_each(|state| product[state] = 0.0))
                };
                arnoldi.ritz_values(&mut multiply, matrix, found)
            }
            // The guards let the compiler drop the arm that a state of fixed size never takes.
            _ => Ok(None),
        };
        spectrum.complete(unless_outside_domain(norm)?.flatten());
        Ok(())
    }
}

/// Appends the eigenvalues of Hᵢⱼ = Jᵢⱼ wⱼ / wᵢ, which is J in units of the tolerance and so well
/// balanced. Returns its Frobenius norm, and adds the price of the QR iteration to `price`.
#[inline(always)]
fn of_matrix<X: State>(
    jacobian: &Jacobian<X>,
    scale: &Scale<X>,
    matrix: &mut [f64],
    (found, price): (&mut Vec<Eigenvalue>, &mut f64),
) -> Option<f64> {
    let inverses = &scale.inverse.components()[..scale.dimension()];
    let (order, mut squares) = (inverses.len(), 0.0);
    let (entries, unscaled) = (&mut matrix[..order * order], &jacobian.entries()[..order * order]);
    for (j, &inverse) in inverses.iter().enumerate() {
        let weight = 1.0 / value(inverse);
        for (i, &inverse) in inverses.iter().enumerate() {
            let scaled = unscaled[i * order + j] * (weight * value(inverse));
            entries[i * order + j] = scaled;
            squares += scaled * scaled;
        }
    }
    let mut of_block = |entries: &mut [f64], order: usize| {
        *price += qr_price(order);
        eigenvalues(Square { entries, order }, found)
    };
    // Up to three states have formulas.
    let is_found = squares.is_finite()
        && if order <= 3 {
            of_block(entries, order)
        } else {
            each_block(entries, order, &mut of_block)
        };
    is_found.then(|| squares.sqrt())
}

/// The greatest real part among the eigenvalues at the start of a segment.
#[cold]
pub(crate) fn growth_rate_at_start<X: State, S: System<X>>(
    f: &mut Evaluator<X, S>,
    x: &X,
) -> Result<f64, Halt<S::Error>> {
    Ok(at_start(f, &mut Estimator::new(f.settings, x), x)?.growth_rate())
}

/// The outermost eigenvalues of a large Jacobian as (re, im), one of each pair. Empty if F fails.
pub fn outer_eigenvalues<X: State, S: System<X>>(system: &mut S, t: f64, x: &X) -> Vec<(f64, f64)> {
    let mut run_state = RunState::new(Settings::new(t, t), x);
    let mut f = run_state.evaluator(system);
    f.open(Segment { start: t, end: t, jumps_at_start: false, jumps_at_end: false });
    let mut estimator = Estimator::new(f.settings, x);
    let [values, earlier] = [MOST_EIGENVALUES, MOST_EIGENVALUES - 2].map(|steps| {
        if let Source::Products(_, arnoldi) = &mut estimator.source {
            arnoldi.steps = steps;
        }
        let spectrum = at_start(&mut f, &mut estimator, x);
        spectrum.map(|spectrum| spectrum.eigenvalues).unwrap_or_default()
    });
    // A Ritz value on its way across a gap can have a small residual too, but it does not stay.
    let stays = |value: &&Eigenvalue| {
        earlier.iter().any(|other| {
            Eigenvalue::new(other.re - value.re, other.im - value.im).modulus <= value.modulus / 4.0
        })
    };
    values.iter().filter(stays).map(|value| (value.re, value.im)).collect()
}

fn at_start<X: State, S: System<X>>(
    f: &mut Evaluator<X, S>,
    estimator: &mut Estimator<X>,
    x: &X,
) -> Result<Spectrum, Halt<S::Error>> {
    let (mut slope, mut spectrum) = (x.clone(), Spectrum::new(x.components().len()));
    f.erased().call_anywhere(0.0, x, &mut slope)?;
    let (scale, site) = (Scale::new(f.settings, x), Site { s: 0.0, x, slope: &slope });
    estimator.estimate(f, &scale, site, &mut spectrum)?;
    Ok(spectrum)
}
