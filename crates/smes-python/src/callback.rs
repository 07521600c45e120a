//! A Python function as a system.

use std::fmt::{self, Display, Formatter};
use std::sync::atomic::{AtomicBool, Ordering};

use numpy::{PyArray1, PyArrayMethods, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyFloat, PyList, PyTuple, PyType};
use smes::{Problem, System};

use crate::error::Error;
use crate::interrupt::Raised;

/// A call from Rust costs as much as this many operations, and so many more for each state.
const OPERATIONS: (u64, u64) = (2000, 30);

/// `fun(t, y)`, and for a split system the function that gives the last states' slopes alone.
#[pyclass(frozen, module = "smes._native")]
pub struct Function {
    whole: Py<PyAny>,
    fast: Option<(Py<PyAny>, usize)>,
    /// Further arguments of both. As `odeint` calls, the time is Python's float, and comes first or not.
    args: Py<PyTuple>,
    time_first: Option<bool>,
    /// Those last states are quasi-steady.
    is_limit: bool,
    /// Turns whatever a function returned into an array of a given length, or raises.
    convert: Py<PyAny>,
    initial: Vec<f64>,
    has_changed_state: AtomicBool,
}

#[pymethods]
impl Function {
    #[new]
    fn new(
        whole: Py<PyAny>,
        fast: Option<(Py<PyAny>, usize)>,
        args: Py<PyTuple>,
        time_first: Option<bool>,
        is_limit: bool,
        convert: Py<PyAny>,
        initial: Vec<f64>,
    ) -> Self {
        Self {
            whole,
            fast,
            args,
            time_first,
            is_limit,
            convert,
            initial,
            has_changed_state: AtomicBool::new(false),
        }
    }

    /// Whether a call has written into its `y`.
    #[getter]
    fn has_changed_state(&self) -> bool {
        self.has_changed_state.load(Ordering::Relaxed)
    }

    pub fn slopes(&self, py: Python<'_>, t: f64, x: Vec<f64>) -> PyResult<Vec<f64>> {
        let mut dx = x.clone();
        self.evaluate(py, t, &x, &mut dx).map(|()| dx)
    }
}

impl Function {
    pub fn problem(this: Py<Self>) -> Problem<Vec<f64>, Callback> {
        let Self { initial, fast, is_limit, .. } = this.get();
        let (initial, first) =
            (initial.clone(), fast.as_ref().filter(|_| *is_limit).map(|fast| fast.1));
        let quasi_steady = first.unwrap_or(initial.len())..initial.len();
        Problem::from_system(initial, 0.0..=1.0, Self::callback(this)).quasi_steady(quasi_steady)
    }

    pub fn callback(this: Py<Self>) -> Callback {
        Callback { function: this, raised: Raised::default() }
    }

    fn evaluate(&self, py: Python<'_>, t: f64, x: &[f64], dx: &mut [f64]) -> PyResult<()> {
        self.call(self.whole.bind(py), t, x, dx)
    }

    fn call(&self, function: &Bound<'_, PyAny>, t: f64, x: &[f64], dx: &mut [f64]) -> PyResult<()> {
        let py = function.py();
        py.check_signals()?;
        // A new array each time, since the function may keep it.
        let state = PyArray1::from_slice(py, x);
        let first = match self.time_first {
            None => [time(py, t)?, state.clone().into_any()],
            Some(true) => [PyFloat::new(py, t).into_any(), state.clone().into_any()],
            Some(false) => [state.clone().into_any(), PyFloat::new(py, t).into_any()],
        };
        let (args, count) = (self.args.bind(py), self.args.bind(py).len());
        let mut all = first.into_iter().chain(args);
        let slopes = function.call1(PyTuple::new(py, (0..2 + count).map(|_| all.next()))?)?;
        let differs = |now: Vec<f64>| now.iter().zip(x).any(|(a, b)| a.to_bits() != b.to_bits());
        if state.len() == x.len() && state.to_vec().is_ok_and(differs) {
            self.has_changed_state.store(true, Ordering::Relaxed);
        }
        if read(&slopes, dx).is_none() {
            let converted = self.convert.bind(py).call1((slopes, dx.len()))?;
            read(&converted, dx)
                .ok_or_else(|| Error::value("the slopes are no array of floats"))?;
        }
        Ok(())
    }
}

/// A time as SciPy passes it: NumPy's float, whose comparisons and overflows differ from Python's.
pub fn time(py: Python<'_>, t: f64) -> PyResult<Bound<'_, PyAny>> {
    static FLOAT64: PyOnceLock<Py<PyType>> = PyOnceLock::new();
    FLOAT64.import(py, "numpy", "float64")?.call1((t,))
}

/// Copies the usual forms of a result: an array, a list or a tuple of floats.
fn read(slopes: &Bound<'_, PyAny>, dx: &mut [f64]) -> Option<()> {
    fn floats<'py>(
        items: impl ExactSizeIterator<Item = Bound<'py, PyAny>>,
        dx: &mut [f64],
    ) -> Option<()> {
        (items.len() == dx.len()).then_some(())?;
        items
            .zip(dx)
            .try_for_each(|(item, dx)| item.cast::<PyFloat>().ok().map(|item| *dx = item.value()))
    }

    if let Ok(list) = slopes.cast_exact::<PyList>() {
        return floats(list.iter(), dx);
    }
    if let Ok(tuple) = slopes.cast_exact::<PyTuple>() {
        return floats(tuple.iter(), dx);
    }
    let array = slopes.cast::<PyArray1<f64>>().ok().filter(|array| array.len() == dx.len())?;
    dx.copy_from_slice(array.try_readonly().ok()?.as_slice().ok()?);
    Some(())
}

pub struct Callback {
    function: Py<Function>,
    pub raised: Raised,
}

/// The exception is in [`Callback::raised`].
pub struct HasRaised;

impl Display for HasRaised {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str("the function raised an exception")
    }
}

impl System<Vec<f64>> for Callback {
    type Error = HasRaised;

    #[inline(never)]
    fn derivative(&mut self, t: f64, x: &Vec<f64>, dx: &mut Vec<f64>) -> Result<(), HasRaised> {
        self.raised.guard(|py| self.function.get().evaluate(py, t, x, dx)).ok_or(HasRaised)
    }

    fn operation_count(&self) -> Option<u64> {
        Some(OPERATIONS.0 + OPERATIONS.1 * self.function.get().initial.len() as u64)
    }

    fn is_split(&self) -> bool {
        self.function.get().fast.is_some() && !self.function.get().is_limit
    }

    #[inline(never)]
    fn fast_derivative(
        &mut self,
        t: f64,
        x: &Vec<f64>,
        dx: &mut Vec<f64>,
    ) -> Result<(), HasRaised> {
        let function = self.function.get();
        let Some((fast, slow_states)) = &function.fast else { return self.derivative(t, x, dx) };
        let dz = &mut dx[x.len().min(*slow_states)..];
        self.raised.guard(|py| function.call(fast.bind(py), t, x, dz)).ok_or(HasRaised)
    }
}
