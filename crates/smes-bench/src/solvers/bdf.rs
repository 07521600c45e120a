//! diffsol's BDF method, with a dense or a sparse LU.
//!
//! Its builder takes only products J v. It would form a dense Jacobian from n of them, and probe for
//! a sparse one's pattern in n² numbers of memory. Its traits take the Jacobian itself.

use std::cell::Cell;

use diffsol::matrix::sparsity::MatrixSparsity;
use diffsol::{
    ConstantOp, DenseMatrix, FaerLU, FaerMat, FaerSparseLU, FaerSparseMat, Matrix, NalgebraLU,
    NalgebraMat, NonLinearOp, NonLinearOpJacobian, OdeBuilder, OdeEquations, OdeEquationsRef,
    OdeSolverMethod, OdeSolverStopReason, Op, UnitCallable, Vector, VectorIndex,
};

use crate::deadline;
use crate::problems::{Case, Equations, Structure};

/// With its default of 5,000, diffsol gives up at tight tolerances.
const MOST_STEPS: usize = 10_000_000;

/// Of one step; as many as CVODE gets.
const MOST_RETRIES: usize = 50;

/// A matrix that a Jacobian can be written into.
trait Storage: Matrix<T = f64> {
    /// `places` has, for a sparse matrix, the index of each entry among its values.
    fn write(&mut self, equations: &impl Equations, x: &[f64], places: &[usize]);
}

macro_rules! dense_storage {
    ($($matrix:ty),*) => {$(
        impl Storage for $matrix {
            fn write(&mut self, equations: &impl Equations, x: &[f64], _: &[usize]) {
                equations.jacobian(x, |row, column, value| self.set_index(row, column, value));
            }
        }
    )*};
}

dense_storage!(NalgebraMat<f64>, FaerMat<f64>);

impl Storage for FaerSparseMat<f64> {
    fn write(&mut self, equations: &impl Equations, x: &[f64], places: &[usize]) {
        let (values, mut entry) = (self.inner_mut()[0].val_mut(), 0);
        equations.jacobian(x, |_, _, value| {
            values[places[entry]] = value;
            entry += 1;
        });
    }
}

struct System<'c, E, M: Matrix> {
    equations: E,
    initial: &'c [f64],
    sparsity: Option<M::Sparsity>,
    places: Vec<usize>,
    evaluations: Cell<u64>,
    context: M::C,
}

impl<'c, E: Equations, M: Storage> System<'c, E, M> {
    fn new(equations: E, initial: &'c [f64]) -> Option<Self> {
        let (context, mut sparsity, mut places) = (M::C::default(), None, Vec::new());
        if M::is_sparse() {
            let (states, mut entries) = (initial.len(), Vec::new());
            equations.jacobian(initial, |row, column, _| entries.push((row, column)));
            let pattern = M::Sparsity::try_from_indices(states, states, entries.clone()).ok()?;
            places = pattern.get_index(&entries, context.clone()).clone_as_vec();
            sparsity = Some(pattern);
        }
        Some(Self { equations, initial, sparsity, places, evaluations: Cell::new(0), context })
    }
}

impl<E, M: Storage> Op for System<'_, E, M> {
    type T = f64;
    type V = M::V;
    type M = M;
    type C = M::C;

    fn context(&self) -> &M::C {
        &self.context
    }

    fn nstates(&self) -> usize {
        self.initial.len()
    }

    fn nout(&self) -> usize {
        self.initial.len()
    }

    fn nparams(&self) -> usize {
        0
    }
}

impl<E, M: Storage> ConstantOp for System<'_, E, M> {
    fn call_inplace(&self, _: f64, x: &mut M::V) {
        x.for_each_batch_host([], |x, [], _| x.copy_from_slice(self.initial));
    }
}

impl<E: Equations, M: Storage> NonLinearOp for System<'_, E, M> {
    fn call_inplace(&self, x: &M::V, _: f64, dx: &mut M::V) {
        deadline::check();
        self.evaluations.set(self.evaluations.get() + 1);
        dx.for_each_batch_host([x], |dx, [x], _| self.equations.slope(x, dx));
    }
}

impl<E: Equations, M: Storage> NonLinearOpJacobian for System<'_, E, M> {
    fn jac_mul_inplace(&self, _: &M::V, _: f64, _: &M::V, _: &mut M::V) {
        unreachable!("BDF with an LU asks only for the whole Jacobian");
    }

    fn jacobian_inplace(&self, x: &M::V, _: f64, matrix: &mut M) {
        matrix.write(&self.equations, &x.clone_as_vec(), &self.places);
    }

    fn jacobian_sparsity(&self) -> Option<M::Sparsity> {
        self.sparsity.clone()
    }
}

impl<'a, E: Equations, M: Storage> OdeEquationsRef<'a> for System<'_, E, M> {
    type Rhs = &'a Self;
    type Init = &'a Self;
    type Mass = UnitCallable<M>;
    type Root = UnitCallable<M>;
    type Out = UnitCallable<M>;
    type Reset = UnitCallable<M>;
}

impl<E: Equations, M: Storage> OdeEquations for System<'_, E, M> {
    fn rhs(&self) -> &Self {
        self
    }

    fn init(&self) -> &Self {
        self
    }

    fn mass(&self) -> Option<UnitCallable<M>> {
        None
    }

    fn set_params(&mut self, _: &M::V) {}

    fn get_params(&self, _: &mut M::V) {}
}

pub fn solve<E: Equations, const N: usize>(
    case: &Case<E, N>,
    tolerance: f64,
    end: &mut [f64],
) -> Option<u64> {
    macro_rules! solve {
        ($matrix:ty, $solver:ty) => {{
            let mut problem = OdeBuilder::<$matrix>::new()
                .rtol(tolerance)
                .atol([tolerance * case.atol_share])
                .build_from_eqn(System::<E, $matrix>::new(case.equations, &case.initial)?)
                .ok()?;
            problem.ode_options.max_number_timesteps = MOST_STEPS;
            problem.ode_options.max_error_test_failures = MOST_RETRIES;
            problem.ode_options.max_nonlinear_solver_failures = MOST_RETRIES;
            let mut solver = problem.bdf::<$solver>().ok()?;
            solver.set_stop_time(case.end).ok()?;
            while !matches!(solver.step().ok()?, OdeSolverStopReason::TstopReached) {}
            end.iter_mut()
                .enumerate()
                .for_each(|(index, end)| *end = solver.state().y.get_index(index));
            Some(problem.eqn.evaluations.get())
        }};
    }
    if const { matches!(E::STRUCTURE, Structure::Small) } {
        solve!(NalgebraMat<f64>, NalgebraLU<f64>)
    } else if const { matches!(E::STRUCTURE, Structure::Dense) } {
        solve!(FaerMat<f64>, FaerLU<f64>)
    } else {
        solve!(FaerSparseMat<f64>, FaerSparseLU<f64>)
    }
}
