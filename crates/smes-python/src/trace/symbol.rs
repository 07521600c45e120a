//! A number that may be known only as a formula. `_symbols.py` gives it the rest of its methods.

use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::pyclass::CompareOp;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyBool, PyBytes, PyFloat, PyInt, PyTuple, PyType};
use smes_model::value_of;

use super::operations::{Entry, NONE, Name, Node};
use super::tape::{Recording, Tape, TraceError};

/// What NumPy's type would be. An operation mostly gives the highest of its operands'.
type Kind = u8;
const TRUTH: Kind = 0;
const WHOLE: Kind = 1;
const REAL: Kind = 2;

enum Value {
    Number(f64),
    Formula(Py<Tape>, Node),
}

#[pyclass(frozen, module = "smes._native")]
pub struct Symbol {
    value: Value,
    #[pyo3(get)]
    kind: Kind,
}

/// A symbol, or a real number of Python's or NumPy's.
pub struct Scalar(Symbol);

impl<'a, 'py> FromPyObject<'a, 'py> for Scalar {
    type Error = PyErr;

    fn extract(object: Borrowed<'a, 'py, PyAny>) -> PyResult<Self> {
        static GENERIC: PyOnceLock<Py<PyType>> = PyOnceLock::new();
        let py = object.py();
        Ok(Self(if let Ok(symbol) = object.cast_exact::<Symbol>() {
            symbol.get().as_kind(py, symbol.get().kind)
        } else if let Ok(number) = object.cast::<PyFloat>() {
            Symbol::constant(number.value(), REAL)
        } else if object.is_instance_of::<PyInt>() {
            Symbol::constant(
                object.extract()?,
                if object.is_instance_of::<PyBool>() { TRUTH } else { WHOLE },
            )
        } else if object.is_instance(GENERIC.import(py, "numpy", "generic")?)?
            && let item = object.call_method0("item")?
            && !item.get_type().is(object.get_type())
        {
            return item.extract();
        } else {
            return Err(TraceError::new_err(format!(
                "a {} stands where a real number is needed",
                object.get_type().name()?
            )));
        }))
    }
}

impl Symbol {
    fn constant(number: f64, kind: Kind) -> Self {
        Self { value: Value::Number(number), kind }
    }

    fn as_kind(&self, py: Python<'_>, kind: Kind) -> Self {
        match &self.value {
            Value::Number(number) => Self::constant(*number, kind),
            Value::Formula(tape, node) => {
                Self { value: Value::Formula(tape.clone_ref(py), *node), kind }
            }
        }
    }

    fn tape(&self) -> Option<&Py<Tape>> {
        if let Value::Formula(tape, _) = &self.value { Some(tape) } else { None }
    }

    fn node(&self, recording: &mut Recording) -> PyResult<Node> {
        match self.value {
            Value::Number(number) => recording.add(Entry::Number(number.to_bits())),
            Value::Formula(_, node) => Ok(node),
        }
    }

    /// Its number, or else an error with this `reason`.
    fn known(&self, reason: &'static str) -> PyResult<f64> {
        match &self.value {
            Value::Number(number) => Ok(*number),
            Value::Formula(tape, _) => Err(tape.get().lock().refuse(reason)),
        }
    }

    fn arithmetic(&self, py: Python<'_>, name: Name, other: &Self) -> PyResult<Self> {
        let kind = self.kind.max(other.kind);
        if kind == TRUTH && name != Name::MULTIPLY {
            return Err(TraceError::new_err(
                "comparisons are added, which Python counts but NumPy takes as `or`",
            ));
        }
        let kind = if name == Name::DIVIDE { REAL } else { kind };
        // Zeros would hide that a matrix is sparse.
        Ok(match (self.number(), name, other.number()) {
            (Some(0.0), Name::MULTIPLY, None) | (None, Name::MULTIPLY, Some(0.0)) => {
                Self::constant(0.0, kind)
            }
            (Some(0.0), Name::ADD, None) | (Some(1.0), Name::MULTIPLY, _) => {
                other.as_kind(py, kind)
            }
            (None, Name::ADD | Name::SUBTRACT, Some(0.0))
            | (_, Name::MULTIPLY | Name::DIVIDE | Name::POWER, Some(1.0)) => self.as_kind(py, kind),
            _ => apply(py, name, kind, &[self, other])?,
        })
    }
}

fn apply(py: Python<'_>, name: Name, kind: Kind, operands: &[&Symbol]) -> PyResult<Symbol> {
    if let (Name::IF, [condition, if_true, if_false]) = (name, operands)
        && let Some(number) = condition.number().filter(|it| !it.is_nan())
    {
        return Ok(if number == 0.0 { if_false } else { if_true }.as_kind(py, kind));
    }
    let Some(tape) = operands.iter().find_map(|operand| operand.tape()) else {
        let numbers =
            [0, 1, 2].map(|place| operands.get(place).and_then(|it| it.number()).unwrap_or(0.0));
        return Ok(Symbol::constant(value_of(name.text(), numbers).unwrap_or(f64::NAN), kind));
    };
    let (mut recording, mut nodes) = (tape.get().lock(), [NONE; 3]);
    for (node, operand) in nodes.iter_mut().zip(operands) {
        if operand.tape().is_some_and(|own| !own.is(tape)) {
            return Err(recording.refuse("a value comes from another trace"));
        }
        *node = operand.node(&mut recording)?;
    }
    Ok(Symbol {
        value: Value::Formula(tape.clone_ref(py), recording.add(Entry::Call(name, nodes))?),
        kind,
    })
}

/// The builder's operation of this `name`. With no `kind`, it has the highest of its operands but a condition.
#[pyfunction]
#[pyo3(signature = (name, kind, *operands))]
pub fn call(name: &str, kind: Option<Kind>, operands: &Bound<'_, PyTuple>) -> PyResult<Symbol> {
    let known = Name::of(name)
        .ok_or_else(|| TraceError::new_err(format!("a model has no function `{name}`")))?;
    let scalars: Vec<Scalar> = operands.iter().map(|it| it.extract()).collect::<PyResult<_>>()?;
    let highest = scalars.iter().skip(usize::from(known == Name::IF)).map(|it| it.0.kind).max();
    apply(
        operands.py(),
        known,
        kind.or(highest).unwrap_or(REAL),
        &Vec::from_iter(scalars.iter().map(|it| &it.0)),
    )
}

/// The highest kind among some `items`, whether all are symbols of that kind, and whether all are known as numbers.
#[pyfunction]
pub fn kinds(items: &Bound<'_, PyAny>) -> PyResult<(Kind, bool, bool)> {
    let (mut highest, mut lowest, mut are_symbols, mut are_known) = (TRUTH, REAL, true, true);
    for item in items.try_iter()? {
        let item = item?;
        let Scalar(symbol) = item.extract()?;
        (highest, lowest) = (highest.max(symbol.kind), lowest.min(symbol.kind));
        are_symbols &= item.is_exact_instance_of::<Symbol>();
        are_known &= symbol.tape().is_none();
    }
    Ok((highest, are_symbols && lowest >= highest, are_known))
}

#[pymethods]
impl Symbol {
    /// The time, the states and the parameters of a `tape`.
    #[staticmethod]
    fn inputs(tape: &Bound<'_, Tape>) -> Vec<Self> {
        let nodes = 0..tape.get().lock().operations.inputs as Node;
        nodes
            .map(|node| Self { value: Value::Formula(tape.clone().unbind(), node), kind: REAL })
            .collect()
    }

    /// The nodes of some `values` on a `tape`.
    #[staticmethod]
    fn nodes(tape: &Tape, values: Vec<Scalar>) -> PyResult<Vec<Node>> {
        let mut recording = tape.lock();
        values.iter().map(|value| value.0.node(&mut recording)).collect()
    }

    /// A `value` as it would be in an array of this `kind`.
    #[staticmethod]
    fn of(py: Python<'_>, value: Scalar, kind: Kind) -> PyResult<Self> {
        match kind {
            _ if kind >= value.0.kind => Ok(value.0.as_kind(py, kind)),
            TRUTH => apply(py, Name::UNEQUAL, TRUTH, &[&value.0, &Self::constant(0.0, REAL)]),
            _ => apply(py, Name::TRUNCATE, WHOLE, &[&value.0]),
        }
    }

    /// Its value, if that depends on no input.
    #[getter]
    fn number(&self) -> Option<f64> {
        if let Value::Number(number) = self.value { Some(number) } else { None }
    }

    /// The table with these `points` at this formula.
    fn read(&self, points: &Bound<'_, PyBytes>) -> PyResult<Self> {
        let Value::Formula(tape, at) = &self.value else {
            return Err(PyTypeError::new_err("a number reads no table"));
        };
        let mut recording = tape.get().lock();
        let entry = Entry::Read(recording.table(points), *at);
        Ok(Self {
            value: Value::Formula(tape.clone_ref(points.py()), recording.add(entry)?),
            kind: REAL,
        })
    }

    fn __bool__(&self, py: Python<'_>) -> PyResult<bool> {
        match Self::of(py, Scalar(self.as_kind(py, self.kind)), TRUTH)?.value {
            Value::Number(number) if number.is_nan() => {
                Err(TraceError::new_err("NaN decides an `if`"))
            }
            Value::Number(number) => Ok(number != 0.0),
            Value::Formula(tape, node) => tape.get().lock().decide(node),
        }
    }

    fn __float__(&self) -> PyResult<f64> {
        self.known("a value goes into an array of floats, or into a library's function that does not trace")
    }

    fn __int__(&self) -> PyResult<i64> {
        self.known("a value goes into an array of integers").map(|number| number as i64)
    }

    fn __index__(&self) -> PyResult<i64> {
        let number =
            self.known("a value is used as a count, or as an integer index into a list")?;
        (self.kind == WHOLE)
            .then_some(number as i64)
            .ok_or_else(|| PyTypeError::new_err("an index must be an integer"))
    }

    fn __richcmp__(&self, py: Python<'_>, other: Scalar, comparison: CompareOp) -> PyResult<Self> {
        let name = match comparison {
            CompareOp::Lt => Name::LESS,
            CompareOp::Le => Name::AT_MOST,
            CompareOp::Eq => Name::EQUAL,
            CompareOp::Ne => Name::UNEQUAL,
            CompareOp::Gt => Name::GREATER,
            CompareOp::Ge => Name::AT_LEAST,
        };
        apply(py, name, TRUTH, &[self, &other.0])
    }

    fn __neg__(&self, py: Python<'_>) -> PyResult<Self> {
        apply(py, Name::NEGATE, self.kind.max(WHOLE), &[self])
    }

    fn __add__(&self, py: Python<'_>, other: Scalar) -> PyResult<Self> {
        self.arithmetic(py, Name::ADD, &other.0)
    }

    fn __radd__(&self, py: Python<'_>, other: Scalar) -> PyResult<Self> {
        other.0.arithmetic(py, Name::ADD, self)
    }

    fn __sub__(&self, py: Python<'_>, other: Scalar) -> PyResult<Self> {
        self.arithmetic(py, Name::SUBTRACT, &other.0)
    }

    fn __rsub__(&self, py: Python<'_>, other: Scalar) -> PyResult<Self> {
        other.0.arithmetic(py, Name::SUBTRACT, self)
    }

    fn __mul__(&self, py: Python<'_>, other: Scalar) -> PyResult<Self> {
        self.arithmetic(py, Name::MULTIPLY, &other.0)
    }

    fn __rmul__(&self, py: Python<'_>, other: Scalar) -> PyResult<Self> {
        other.0.arithmetic(py, Name::MULTIPLY, self)
    }

    fn __truediv__(&self, py: Python<'_>, other: Scalar) -> PyResult<Self> {
        self.arithmetic(py, Name::DIVIDE, &other.0)
    }

    fn __rtruediv__(&self, py: Python<'_>, other: Scalar) -> PyResult<Self> {
        other.0.arithmetic(py, Name::DIVIDE, self)
    }

    fn __pow__(&self, other: Scalar, modulus: &Bound<'_, PyAny>) -> PyResult<Self> {
        self.arithmetic(modulus.py(), Name::POWER, &other.0)
    }

    fn __rpow__(&self, other: Scalar, modulus: &Bound<'_, PyAny>) -> PyResult<Self> {
        other.0.arithmetic(modulus.py(), Name::POWER, self)
    }
}
