//! numeris's RODAS4 and differential-equations's Radau5, which are dense and of fixed size.

use differential_equations::interpolate::Interpolation;
use differential_equations::prelude::{
    ControlFlag, IVP, ImplicitRungeKutta, Matrix, ODE, Solution,
};
use differential_equations::solout::Solout;
use differential_equations::traits::State;
use numeris::Vector;
use numeris::ode::{AdaptiveSettings, RODAS4, Rosenbrock};

use crate::deadline;
use crate::problems::{Case, Equations};

const MOST_STEPS: usize = 10_000_000;

pub fn rodas4<E: Equations, const N: usize>(
    case: &Case<E, N>,
    tolerance: f64,
    end: &mut [f64],
) -> Option<u64> {
    let equations = case.equations;
    let settings = AdaptiveSettings {
        rel_tol: tolerance,
        abs_tol: tolerance * case.atol_share,
        min_step: 1e-16,
        max_steps: MOST_STEPS,
        ..Default::default()
    };
    let slope = |_, x: &Vector<f64, N>| {
        deadline::check();
        let mut dx = Vector::zeros();
        equations.slope(x.as_slice(), dx.as_mut_slice());
        dx
    };
    let jacobian = |_, x: &Vector<f64, N>| {
        let mut matrix = numeris::Matrix::zeros();
        equations.jacobian(x.as_slice(), |row, column, value| matrix[(row, column)] = value);
        matrix
    };
    let solution = RODAS4::integrate(
        0.0,
        case.end,
        &Vector::from_array(case.initial_array()),
        slope,
        jacobian,
        &settings,
    )
    .ok()?;
    end.copy_from_slice(solution.y.as_slice());
    Some(solution.evals as u64)
}

struct Wrapped<E>(E);

impl<E: Equations, const N: usize> ODE<f64, [f64; N]> for Wrapped<E> {
    fn diff(&self, _: f64, x: &[f64; N], dx: &mut [f64; N]) {
        deadline::check();
        self.0.slope(x, dx);
    }

    fn jacobian(&self, _: f64, x: &[f64; N], matrix: &mut Matrix<f64>) {
        self.0.jacobian(x, |row, column, value| matrix[(row, column)] = value);
    }
}

/// Keeps the latest state and no other.
struct Latest<'e>(&'e mut [f64]);

impl<Y: State<f64> + AsRef<[f64]>> Solout<f64, Y> for Latest<'_> {
    fn solout<I: Interpolation<f64, Y> + ?Sized>(
        &mut self,
        _: f64,
        _: f64,
        x: &Y,
        _: &Y,
        _: &mut I,
        _: &mut Solution<f64, Y>,
    ) -> ControlFlag<f64, Y> {
        self.0.copy_from_slice(x.as_ref());
        ControlFlag::Continue
    }
}

pub fn radau5<E: Equations, const N: usize>(
    case: &Case<E, N>,
    tolerance: f64,
    end: &mut [f64],
) -> Option<u64> {
    // It loosens a scalar tolerance once for each state.
    let method = ImplicitRungeKutta::radau5()
        .rtol([tolerance; N])
        .atol([tolerance * case.atol_share; N])
        .max_steps(MOST_STEPS);
    let system = Wrapped(case.equations);
    let solution = IVP::ode(&system, 0.0, case.end, case.initial_array())
        .method(method)
        .solout(Latest(end))
        .solve()
        .ok()?;
    Some(solution.evals.function as u64)
}
