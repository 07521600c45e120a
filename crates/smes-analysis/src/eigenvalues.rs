//! Eigenvalues of matrices and of F's Jacobian.

use nalgebra::DMatrix;
use nalgebra::linalg::balancing::balance_parlett_reinsch;
use smes_core::{
    Settings, State, System, dense_eigenvalues, dense_jacobian, outer_eigenvalues,
    without_constraints,
};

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
    let (dimension, size) = (matrix.nrows(), matrix.amax());
    if size < f64::MIN_POSITIVE {
        return Ok(vec![Complex::default(); dimension]);
    }
    // Balancing loops for ever on entries whose squares overflow or vanish.
    let mut matrix =
        matrix.map(|entry| if entry.abs() < 1e-100 * size { 0.0 } else { entry / size });
    balance_parlett_reinsch(&mut matrix);
    // nalgebra stores the transpose, which has the same eigenvalues.
    let upper = dense_eigenvalues(matrix.as_mut_slice(), dimension)
        .ok_or(Error::NotConverged { what: "the eigenvalues; give them as a list" })?;
    Ok(with_conjugates(upper).map(|value| value * size).collect())
}

fn with_conjugates(upper: Vec<(f64, f64)>) -> impl Iterator<Item = Complex> {
    let values = upper.into_iter().map(|(re, im)| Complex::new(re, im));
    values.flat_map(|value| [Some(value), (value.im != 0.0).then(|| value.conj())]).flatten()
}

/// The eigenvalues of F's Jacobian; beyond `most_dense` states, estimates of the outermost ones.
/// `floors` has the size below which each component counts as zero.
pub(crate) fn of_system<X: State, S: System<X>>(
    system: &mut S,
    settings: &Settings,
    (t, x): (f64, &X),
    floors: &[f64],
    most_dense: usize,
) -> Result<Vec<Complex>, Error> {
    if x.components().len() > most_dense && settings.mass.is_identity() {
        return Ok(with_conjugates(outer_eigenvalues(system, t, x)).collect());
    }
    match jacobian(system, settings, (t, x), floors)? {
        // Constraints alone have no dynamics.
        (_, states) if states.is_empty() => Ok(vec![Complex::default()]),
        (matrix, _) => of_matrix("F's Jacobian", &matrix),
    }
}

/// F's Jacobian among the states that no constraint determines, and those states.
pub(crate) fn jacobian<X: State, S: System<X>>(
    system: &mut S,
    settings: &Settings,
    (t, x): (f64, &X),
    floors: &[f64],
) -> Result<(DMatrix<f64>, Vec<usize>), Error> {
    let fault = "has singular constraints or over 500 states; give the eigenvalues as a list";
    let whole = (floors.len() <= 500).then(|| dense_jacobian(system, t, x, floors));
    let (entries, states) = whole
        .and_then(|it| without_constraints(settings, it))
        .ok_or(Error::Matrix { name: "F's Jacobian", fault: fault.into() })?;
    Ok((DMatrix::from_row_slice(states.len(), states.len(), &entries), states))
}
