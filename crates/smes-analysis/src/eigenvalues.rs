//! Eigenvalues of matrices and of F's Jacobian.

use nalgebra::linalg::balancing::balance_parlett_reinsch;
use nalgebra::{DMatrix, Schur};
use num_traits::{FromPrimitive, ToPrimitive};
use smes_core::{State, System, outer_eigenvalues};

use crate::{Complex, Error};

/// Beyond this many states a dense eigenvalue problem takes too long to solve along a trajectory.
pub(crate) const MOST_DENSE: usize = 150;

pub(crate) fn check_shape(
    name: &'static str,
    matrix: &DMatrix<f64>,
    shape: (usize, usize),
) -> Result<(), Error> {
    let (rows, columns) = matrix.shape();
    let fault = if matrix.is_empty() {
        "is empty; give at least one row and one column".into()
    } else if matrix.shape() != shape {
        format!("is {rows} × {columns}; it must be {} × {}", shape.0, shape.1)
    } else if let Some(at) = matrix.iter().position(|entry| !entry.is_finite()) {
        format!(
            "has {} in row {}, column {}; entries must be finite",
            matrix[at],
            at % rows + 1,
            at / rows + 1
        )
    } else {
        return Ok(());
    };
    Err(Error::Matrix { name, fault })
}

pub(crate) fn check_square(name: &'static str, matrix: &DMatrix<f64>) -> Result<(), Error> {
    check_shape(name, matrix, (matrix.nrows(), matrix.nrows()))
}

pub(crate) fn of_matrix(name: &'static str, matrix: &DMatrix<f64>) -> Result<Vec<Complex>, Error> {
    check_square(name, matrix)?;
    let (order, size) = (matrix.nrows(), matrix.amax());
    if size < f64::MIN_POSITIVE {
        return Ok(vec![Complex::default(); order]);
    }
    // Balancing loops for ever on entries whose squares overflow or vanish.
    let mut matrix =
        matrix.map(|entry| if entry.abs() < 1e-100 * size { 0.0 } else { entry / size });
    balance_parlett_reinsch(&mut matrix);
    for attempt in 0..4 {
        let schur = Schur::try_new(matrix.clone(), f64::EPSILON * 10_f64.powi(attempt), 60 * order);
        if let Some(triangular) = schur.map(|schur| schur.unpack().1) {
            return Ok(of_blocks(&triangular).into_iter().map(|value| value * size).collect());
        }
        // nalgebra has no exceptional shifts, so symmetric cycles stall it. A reflection breaks them.
        let axis = DMatrix::from_fn(order, 1, |row, _| {
            (1.0 + 2.4 * (row * row) as f64 + f64::from(attempt)).cos()
        });
        let reflection =
            DMatrix::identity(order, order) - 2.0 / axis.norm_squared() * &axis * axis.transpose();
        matrix = &reflection * matrix * &reflection;
    }
    Err(Error::NotConverged { what: "the eigenvalues; give them as a list" })
}

/// The eigenvalues of a real Schur form, whose 2 × 2 blocks may hold real ones too.
fn of_blocks(triangular: &DMatrix<f64>) -> Vec<Complex> {
    let mut values = Vec::new();
    while let at = values.len()
        && at < triangular.nrows()
    {
        match triangular.get((at + 1, at)).filter(|&&below| below != 0.0) {
            None => values.push(triangular[(at, at)].into()),
            Some(below) => {
                let (a, d) = (triangular[(at, at)], triangular[(at + 1, at + 1)]);
                let spread =
                    Complex::from((a - d).powi(2) / 4.0 + below * triangular[(at, at + 1)]).sqrt();
                values.extend([(a + d) / 2.0 + spread, (a + d) / 2.0 - spread]);
            }
        }
    }
    values
}

/// The eigenvalues of F's Jacobian; beyond `most_dense` states, estimates of the outermost ones.
/// `floors` has the size below which each component counts as zero.
pub(crate) fn of_system<X: State, S: System<X>>(
    system: &mut S,
    (t, x): (f64, &X),
    floors: &[f64],
    most_dense: usize,
) -> Result<Vec<Complex>, Error> {
    let states = x.components().len();
    if states > most_dense {
        let upper =
            outer_eigenvalues(system, t, x).into_iter().map(|(re, im)| Complex::new(re, im));
        return Ok(upper
            .flat_map(|value| [Some(value), (value.im != 0.0).then(|| value.conj())])
            .flatten()
            .collect());
    }
    let number = |x: X::Scalar| x.to_f64().unwrap_or(f64::NAN);
    let is_single = X::Scalar::from_f64(1.0 + 1e-10).map(number) == Some(1.0);
    let mut slope = x.clone();
    let mut moved_by = |column: usize, offset: f64| {
        let mut probe = x.clone();
        let entry = &mut probe.components_mut()[column];
        *entry = *entry + X::Scalar::from_f64(offset)?;
        let reached = number(*entry);
        system.derivative(t, &probe, &mut slope).ok()?;
        let slope: Vec<_> = slope.components().iter().copied().map(number).collect();
        slope.iter().all(|entry| entry.is_finite()).then_some((reached, slope))
    };
    let mut jacobian = DMatrix::from_element(states, states, f64::NAN);
    for column in 0..states {
        let size = number(x.components()[column]).abs() + floors[column];
        let offset = if is_single { 4e-3 } else { 4e-6 } * if size > 0.0 { size } else { 1.0 };
        // Central differences, or one-sided ones at the edge of F's domain.
        let [upper, lower] = [offset, -offset]
            .map(|offset| moved_by(column, offset).or_else(|| moved_by(column, 0.0)));
        if let (Some((right, above)), Some((left, below))) = (upper, lower) {
            (0..states).for_each(|row| {
                jacobian[(row, column)] = (above[row] - below[row]) / (right - left)
            });
        }
    }
    of_matrix("F's Jacobian", &jacobian)
}
