//! Fills a model's builder from what the tracer has noted. Pickles hold the same notes.

use pyo3::prelude::*;
use pyo3::pybacked::{PyBackedBytes, PyBackedStr};
use pyo3::types::{PyFloat, PyTuple};
use smes::model::Model;
use smes_model::{Builder, Node, Schedule, build};

use crate::error::{Error, Result};

/// An operand is a float, or the number of an earlier value: the time, the states, the parameters, and then
/// the results of the operations.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Notes<'py> {
    span: (f64, f64),
    states: Vec<(String, f64)>,
    parameters: Vec<(String, f64)>,
    /// Pairs of x and y, as little-endian floats.
    tables: Vec<PyBackedBytes>,
    /// The name of one of the builder's operations and its operands, or `table`, its number and an operand.
    operations: Vec<Bound<'py, PyTuple>>,
    slopes: Vec<Bound<'py, PyAny>>,
    /// The functions of the caller's events.
    #[pyo3(default)]
    conditions: Vec<Bound<'py, PyAny>>,
}

impl Notes<'_> {
    pub fn model(self) -> Result<Model> {
        let (start, end) = self.span;
        // Python names the times of its rows, so the period is never used.
        let schedule = Schedule { start, end, output_period: f64::MAX, transient: 0.0 };
        let (count, builder) = (self.states.len(), Builder::new(self.states, schedule));
        let mut replay = Replay {
            nodes: [builder.time()].into_iter().chain(builder.states()).collect(),
            builder,
        };
        for (name, value) in self.parameters {
            replay.nodes.push(replay.builder.parameter(name, value, false));
        }
        let tables = self.tables.iter().map(|bytes| {
            let numbers =
                Vec::from_iter(bytes.as_chunks().0.iter().copied().map(f64::from_le_bytes));
            replay
                .builder
                .table(&Vec::from_iter(numbers.as_chunks().0.iter().map(|&[x, y]| (x, y))))
        });
        let (tables, mut operands) =
            (tables.collect::<std::result::Result<Vec<_>, _>>()?, Vec::new());
        for operation in &self.operations {
            let name: PyBackedStr = operation.get_item(0)?.extract()?;
            operands.clear();
            for operand in operation.iter().skip(if &*name == "table" { 2 } else { 1 }) {
                operands.push(replay.node(&operand)?);
            }
            let node = match (&*name, &operands[..]) {
                ("table", &[at]) => {
                    let table = tables.get(operation.get_item(1)?.extract::<usize>()?);
                    table.map(|&table| replay.builder.interpolate(table, at))
                }
                _ => replay.builder.call(&name, &operands),
            };
            replay
                .nodes
                .push(node.ok_or_else(|| Error::value(format!("a model cannot do {operation}")))?);
        }
        if replay.builder.is_too_large() || self.slopes.len() != count {
            return Err(Error::value(format!(
                "a model needs its {count} slopes in at most a million operations"
            )));
        }
        let slopes =
            self.slopes.iter().map(|slope| replay.node(slope)).collect::<Result<Vec<_>>>()?;
        replay.builder.set_slopes(slopes);
        for condition in &self.conditions {
            let node = replay.node(condition)?;
            replay.builder.add_condition(node);
        }
        Ok(build(replay.builder)?)
    }
}

struct Replay {
    builder: Builder,
    nodes: Vec<Node>,
}

impl Replay {
    fn node(&mut self, operand: &Bound<'_, PyAny>) -> Result<Node> {
        if let Ok(number) = operand.cast_exact::<PyFloat>() {
            return Ok(self.builder.number(number.value()));
        }
        let node = self.nodes.get(operand.extract::<usize>()?).copied();
        node.ok_or_else(|| Error::value(format!("value {operand} is used before it is there")))
    }
}
