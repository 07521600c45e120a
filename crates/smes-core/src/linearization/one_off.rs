//! Linearizes a system at one state, for the analysis and for fixed steps.

use alloc::vec;
use alloc::vec::Vec;

use super::Linearization;
use super::differences::{Differences, Site};
use crate::constraint::{Mass, reduced_jacobian};
use crate::problem::{AnyEvaluator, Evaluator, Halt, RunState, Segment, Settings, System};
use crate::scale::Scale;
use crate::spectrum::{Eigenvalue, MOST_EIGENVALUES, Spectrum, dense_among};
use crate::state::{State, is_single, value};

/// The greatest real part among the eigenvalues at the start of a segment.
#[cold]
pub(crate) fn growth_rate_at_start<X: State, S: System<X>>(
    f: &mut Evaluator<X, S>,
    x: &X,
) -> Result<f64, Halt<S::Error>> {
    Ok(spectrum_at_start(&mut f.erased(), x, None)?.growth_rate())
}

/// The outermost eigenvalues of a large Jacobian as (re, im), one of each pair. Empty if F fails.
pub fn outer_eigenvalues<X: State, S: System<X>>(system: &mut S, t: f64, x: &X) -> Vec<(f64, f64)> {
    let [values, earlier] = [MOST_EIGENVALUES, MOST_EIGENVALUES - 2].map(|steps| {
        let spectrum = at_time(system, t, x, |f| spectrum_at_start(f, x, Some(steps)));
        spectrum.unwrap_or_default().eigenvalues
    });
    // A Ritz value on its way across a gap can have a small residual too, but it does not stay.
    let stays = |value: &&Eigenvalue| {
        earlier.iter().any(|other| {
            Eigenvalue::new(other.re - value.re, other.im - value.im).modulus <= value.modulus / 4.0
        })
    };
    values.iter().filter(stays).map(|value| (value.re, value.im)).collect()
}

/// The Jacobian, row after row: the system's own, or else from central differences, which keep slow
/// eigenvalues exact beside fast ones. It has NaN where F has no value.
///
/// `floors` has the size below which each component counts as zero.
pub fn dense_jacobian<X: State, S: System<X>>(
    system: &mut S,
    t: f64,
    x: &X,
    floors: &[f64],
) -> Vec<f64> {
    let dimension = x.components().len();
    let (mut matrix, mut entries) = (vec![0.0; dimension * dimension], Vec::new());
    let is_usable = |&(row, column, entry): &(usize, usize, f64)| {
        row.max(column) < dimension && entry.is_finite()
    };
    if system.jacobian_entries(t, x, &mut entries).is_some() && entries.iter().all(is_usable) {
        entries.iter().for_each(|&(row, column, entry)| matrix[row * dimension + column] += entry);
    } else if at_time(system, t, x, |f| central_differences(f, x, floors, &mut matrix)).is_err() {
        matrix.fill(f64::NAN);
    }
    matrix
}

/// The same for the ordinary equations that a problem's `settings` leave of a `jacobian`, whose states are those that no
/// constraint determines. `None` if the constraints are singular, or there are over 500 states.
pub fn without_constraints(
    settings: &Settings,
    jacobian: Vec<f64>,
) -> Option<(Vec<f64>, Vec<usize>)> {
    let length = jacobian.len().isqrt();
    let Some(mass) = settings.mass.structure() else {
        return Some((jacobian, (0..length).collect()));
    };
    let (all, dimension) = (0..mass.dimension(), mass.dimension());
    let entries = all
        .clone()
        .flat_map(|i| (0..dimension).map(move |j| (i, j)))
        .map(|(i, j)| (i, j, jacobian[i * length + j]));
    let reduced = reduced_jacobian(mass, &Vec::from_iter(entries.filter(|entry| entry.2 != 0.0)))?;
    let states = Vec::from_iter(all.filter(|state| !mass.unknowns.contains(state)));
    Some((dense_among(&states, dimension, &reduced), states))
}

/// Adds the mean of the upward and the downward quotient, or at the edge of F's domain the one that exists.
fn central_differences<X: State, E>(
    f: &mut AnyEvaluator<X, E>,
    x: &X,
    floors: &[f64],
    matrix: &mut [f64],
) -> Result<(), Halt<E>> {
    let (mut slope, mut differences) = (x.clone(), Differences::new(x));
    f.call_anywhere(0.0, x, &mut slope)?;
    let site = Site { s: 0.0, x, slope: &slope, scale: &Scale::new(f.settings, x) };
    for (column, floor) in floors.iter().enumerate() {
        // The cube root of the unit roundoff balances rounding against F's third derivative.
        let share = if is_single::<X::Scalar>() { 4e-3 } else { 4e-6 };
        let size = value(x.components()[column]).abs() + floor;
        let (distance, mut sides) = (share * if size > 0.0 { size } else { 1.0 }, 0.0);
        for distance in [distance, -distance] {
            if differences.take(f, site, [(column, distance)]).is_ok() {
                let (quotient, entries) =
                    (differences.quotients(site, column), &mut matrix[column..]);
                (0..floors.len()).for_each(|row| entries[row * floors.len()] += quotient(row));
                sides += 1.0;
            }
        }
        matrix[column..].iter_mut().step_by(floors.len()).for_each(|entry| *entry /= sides);
    }
    Ok(())
}

/// Lends `work` an evaluator whose local time 0 is `t`, which must be finite.
fn at_time<X: State, S: System<X>, R>(
    system: &mut S,
    t: f64,
    like: &X,
    work: impl FnOnce(&mut AnyEvaluator<X, S::Error>) -> R,
) -> R {
    let mut run_state = RunState::new(Settings::new(t, t), like);
    let mut f = run_state.evaluator(system);
    f.open(Segment { start: t, end: t, jumps_at_start: false, jumps_at_end: false });
    work(&mut f.erased())
}

fn spectrum_at_start<X: State, E>(
    f: &mut AnyEvaluator<X, E>,
    x: &X,
    arnoldi_steps: Option<usize>,
) -> Result<Spectrum, Halt<E>> {
    let (mut slope, scale) = (x.clone(), Scale::new(f.settings, x));
    let mut linearization = Linearization::new(Mass::default(), x, scale.dimension());
    if let Some(steps) = arnoldi_steps {
        linearization.eigensolver.set_steps(scale.dimension(), steps);
    }
    f.call_anywhere(0.0, x, &mut slope)?;
    linearization.update_spectrum(f, Site { s: 0.0, x, slope: &slope, scale: &scale })?;
    Ok(linearization.spectrum)
}
