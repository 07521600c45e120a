//! One trace: its operations, its tables, and the path that the function is on.

use std::sync::{Mutex, MutexGuard, PoisonError};

use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyTuple};

use super::extract::{Extract, Operand};
use super::operations::{Entry, Node, Operations, TIME};
use super::path::Path;

pyo3::create_exception!(
    smes,
    TraceError,
    PyTypeError,
    "A function does something that no model can hold. The text says what, and where."
);

/// Over all paths, each operation may be done this often.
const REPEATS: usize = 10;

pub struct Recording {
    pub operations: Operations,
    path: Path,
    /// Pairs of x and y, as little-endian floats.
    tables: Vec<Py<PyBytes>>,
    /// The most operations, and the most forks on one path.
    limits: (usize, usize),
    work: usize,
    /// It is kept, since NumPy turns some errors into others.
    refusal: Option<&'static str>,
}

impl Recording {
    pub fn refuse(&mut self, reason: &'static str) -> PyErr {
        TraceError::new_err(*self.refusal.get_or_insert(reason))
    }

    pub fn add(&mut self, entry: Entry) -> PyResult<Node> {
        self.work += 1;
        if self.operations.entries.len() > self.limits.0 || self.work > REPEATS * self.limits.0 {
            return Err(
                self.refuse("the function takes too many operations, for which NumPy is faster")
            );
        }
        Ok(self.operations.add(entry))
    }

    pub fn decide(&mut self, condition: Node) -> PyResult<bool> {
        if self.path.forks.len() > self.limits.1 {
            return Err(self.refuse("a loop goes on for as long as a value says"));
        }
        Ok(self.path.decide(&self.operations, condition))
    }

    /// The number of the table with these `points`.
    pub fn table(&mut self, points: &Bound<'_, PyBytes>) -> u32 {
        let is_same = |known: &Py<PyBytes>| {
            known.is(points) || known.as_bytes(points.py()) == points.as_bytes()
        };
        let number = self.tables.iter().position(is_same).unwrap_or_else(|| {
            self.tables.push(points.clone().unbind());
            self.tables.len() - 1
        });
        number as u32
    }
}

/// Results and conditions are given to it as their nodes.
#[pyclass(frozen, module = "smes._native")]
pub struct Tape(Mutex<Recording>);

impl Tape {
    pub fn lock(&self) -> MutexGuard<'_, Recording> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[pymethods]
impl Tape {
    #[new]
    fn new(inputs: usize, most_operations: usize, most_forks: usize) -> Self {
        let (path, tables, work, refusal) = Default::default();
        let (operations, limits) =
            (Operations::new(inputs), (inputs + most_operations, most_forks));
        Self(Mutex::new(Recording { operations, path, tables, limits, work, refusal }))
    }

    #[getter]
    fn refusal(&self) -> Option<&'static str> {
        self.lock().refusal
    }

    #[getter]
    fn tables(&self, py: Python<'_>) -> Vec<Py<PyBytes>> {
        self.lock().tables.iter().map(|table| table.clone_ref(py)).collect()
    }

    /// Starts the path whose first forks have the outcomes of the `script`.
    fn follow(&self, script: Vec<bool>) {
        self.lock().path = Path::new(script);
    }

    #[getter]
    fn forks(&self) -> Vec<Node> {
        self.lock().path.forks.clone()
    }

    /// The results `if_true` where the `condition` holds, and else those `if_false`.
    fn choice(&self, condition: Node, if_true: Vec<Node>, if_false: Vec<Node>) -> Vec<Node> {
        let operations = &mut self.lock().operations;
        if_true
            .into_iter()
            .zip(if_false)
            .map(|(a, b)| operations.choice(condition, [a, b], 0))
            .collect()
    }

    /// The numbers that the time has been compared with, and the numbers of the tables that were read at it.
    fn timetable(&self) -> (Vec<f64>, Vec<u32>) {
        let operations = &self.lock().operations;
        let bounds =
            (0..operations.entries.len() as Node).filter_map(|node| operations.as_bound(node));
        let table =
            |entry: &Entry| if let &Entry::Read(table, TIME) = entry { Some(table) } else { None };
        (
            bounds.filter(|it| it.0 == TIME).map(|it| it.2).collect(),
            operations.entries.iter().filter_map(table).collect(),
        )
    }

    /// A key for the form of the `results`, and the numbers that it leaves open.
    fn structure<'py>(
        &self,
        py: Python<'py>,
        results: Vec<Node>,
    ) -> (Bound<'py, PyBytes>, Vec<f64>) {
        let recording = self.lock();
        let extract = Extract::new(&recording.operations, &results, true);
        (PyBytes::new(py, &extract.structure(&results)), extract.lifted)
    }

    /// The operations and the `results` as notes have them. If it `lifts` those numbers, they are the last parameters.
    fn notes<'py>(
        &self,
        py: Python<'py>,
        results: Vec<Node>,
        lifts: bool,
    ) -> PyResult<(Vec<Bound<'py, PyTuple>>, Vec<Operand>)> {
        let recording = self.lock();
        let extract = Extract::new(&recording.operations, &results, lifts);
        let note = |&entry: &Entry| {
            let head = match entry {
                Entry::Call(name, _) => vec![name.text().into_bound_py_any(py)],
                Entry::Read(table, _) => {
                    vec!["table".into_bound_py_any(py), table.into_bound_py_any(py)]
                }
                _ => Vec::new(),
            };
            let operands = entry.operands().map(|node| extract.operand(node).into_bound_py_any(py));
            PyTuple::new(py, head.into_iter().chain(operands).collect::<PyResult<Vec<_>>>()?)
        };
        Ok((
            extract.needed.iter().map(note).collect::<PyResult<_>>()?,
            results.iter().map(|&node| extract.operand(node)).collect(),
        ))
    }
}
