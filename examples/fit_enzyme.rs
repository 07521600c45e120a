//! Fits three constants of an enzyme reaction to noisy measurements of its product.
//!
//! The complex forms 100,000 times faster than the substrate is used up. The sensitivities give the
//! least-squares solver its Jacobian, in the same run as the residuals.

mod support;

use std::error::Error;

use levenberg_marquardt::{LeastSquaresProblem, LevenbergMarquardt};
use nalgebra_for_fits::{DVector, Dyn, OMatrix, Owned, U3, Vector3};
use smes::ensemble::{By, Family, Real, Sensitivities};
use smes::plot::{Figure, Panel};
use smes::{Output, Solution};

/// The turnover number, Michaelis' constant, and the rate at which the product decays.
const TRUTH: [f64; 3] = [1.5, 0.8, 0.3];
const GUESS: [f64; 3] = [0.5, 2.0, 0.1];
const NOISE: f64 = 0.005;
const PRODUCT: usize = 2;

struct Enzyme;

impl Family<3, 3> for Enzyme {
    fn derivative<T: Real>(&self, _: f64, x: &[T; 3], parameters: &[T; 3], dx: &mut [T; 3]) {
        let (&[substrate, bound, product], &[turnover, michaelis, decay]) = (x, parameters);
        let binding = substrate - (substrate + michaelis) * bound;
        *dx = [-turnover * bound, binding / 1e-5, turnover * bound - decay * product];
    }
}

/// Each state of the solution is the three states, and then their derivatives by each parameter.
fn simulate(parameters: [f64; 3]) -> Option<Solution<Vec<f64>>> {
    let sensitivities = Sensitivities::new(Enzyme, (0..3).map(By::Parameter));
    let problem = sensitivities.problem([3.0, 0.0, 0.0], parameters, 0.0..=8.0);
    problem.output(Output::Every(0.1)).solve().ok()
}

struct Fit {
    data: Vec<f64>,
    /// Fitting logarithms keeps the constants positive.
    logarithms: Vector3<f64>,
    solution: Option<Solution<Vec<f64>>>,
}

impl LeastSquaresProblem<f64, Dyn, U3> for Fit {
    type ResidualStorage = Owned<f64, Dyn>;
    type JacobianStorage = Owned<f64, Dyn, U3>;
    type ParameterStorage = Owned<f64, U3>;

    fn set_params(&mut self, logarithms: &Vector3<f64>) {
        (self.logarithms, self.solution) = (*logarithms, simulate(logarithms.map(f64::exp).into()));
    }

    fn params(&self) -> Vector3<f64> {
        self.logarithms
    }

    fn residuals(&self) -> Option<DVector<f64>> {
        let states = self.solution.as_ref()?.states();
        Some(DVector::from_fn(states.len(), |row, _| states[row][PRODUCT] - self.data[row]))
    }

    fn jacobian(&self) -> Option<OMatrix<f64, Dyn, U3>> {
        let states = self.solution.as_ref()?.states();
        Some(OMatrix::<f64, Dyn, U3>::from_fn(states.len(), |row, by| {
            states[row][3 * (1 + by) + PRODUCT] * self.logarithms[by].exp()
        }))
    }
}

fn fit() -> Result<Fit, Box<dyn Error>> {
    let (mut random, truth) = (fastrand::Rng::with_seed(1), simulate(TRUTH).ok_or("no solution")?);
    let measure = |x: &Vec<f64>| x[PRODUCT] + NOISE * (2.0 * random.f64() - 1.0);
    let data = truth.states().iter().map(measure).collect();
    let start = Fit { data, logarithms: GUESS.map(f64::ln).into(), solution: simulate(GUESS) };
    let (fit, report) = LevenbergMarquardt::new().with_tol(1e-6).minimize(start);
    if report.termination.was_successful() { Ok(fit) } else { Err(format!("{report:?}").into()) }
}

fn main() -> Result<(), Box<dyn Error>> {
    let fit = fit()?;
    println!("true   {TRUTH:.3?}\nfitted {:.3?}", fit.logarithms.map(f64::exp).as_slice());
    let (fitted, guessed) = fit.solution.zip(simulate(GUESS)).ok_or("no solution")?;
    let times = || fitted.times().iter().copied();
    let panel = Panel::new("t", "product")
        .line("fit", times().zip(fitted.column(PRODUCT)?))
        .line("first guess", times().zip(guessed.column(PRODUCT)?))
        .points("data", times().zip(fit.data).step_by(2));
    support::save(Figure::new([panel])?, "fit_enzyme")
}

#[test]
fn recovers_the_constants() {
    let found = fit().unwrap().logarithms.map(f64::exp);
    assert!(found.iter().zip(TRUTH).all(|(x, truth)| (x / truth - 1.0).abs() < 0.02), "{found}");
}
