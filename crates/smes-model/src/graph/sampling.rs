//! Tables in a graph, and those that are samples of its formulas.

use std::sync::Arc;

use super::nodes::inputs::{ASSIGNED, PARAMETERS};
use super::nodes::{Graph, Grid, Sampling};
use crate::limits;
use crate::machine::{Ends, Op, Register, Table, corners};

impl Graph {
    /// Keeps a table for instructions to refer to, and returns its number.
    pub fn add_table(&mut self, table: Table) -> Register {
        self.library.tables.push(Arc::new(table));
        self.library.tables.len() as Register - 1
    }

    /// The parameters that a node's value depends on, also through the samples of tables.
    pub fn parameters_of(&mut self, node: Register) -> Vec<Register> {
        let mut parameters = Vec::new();
        for node in self.reach(&[node], PARAMETERS).into_iter().map(|it| self.nodes[it as usize]) {
            if node.op == Op::Input && matches!(self.inputs_of(node.to), PARAMETERS | ASSIGNED) {
                parameters.push(node.to);
            } else if node.op == Op::Table {
                let sampling = self.samplings.get(&node.operands[1]);
                parameters.extend(sampling.iter().flat_map(|sampling| &sampling.parameters));
            }
        }
        parameters.sort_unstable();
        parameters.dedup();
        parameters
    }

    /// A table of `value` as its `argument` goes over the grid. `None` once that has been too much work.
    pub fn sample(&mut self, argument: Register, value: Register, grid: Grid) -> Option<Register> {
        let (code, parameters) = (self.loop_body(argument, value), self.parameters_of(value));
        let mut points = Vec::with_capacity(grid.points);
        for x in grid.places() {
            self.machine.registers[argument as usize] = [x];
            self.machine.evaluate(&code, &self.library);
            self.work += 1 + code.len() + self.machine.loop_work();
            (self.work <= limits::COMPILE_WORK).then_some(())?;
            points.push((x, self.value(value)));
        }
        // Where the samples lie on a line, their derivatives by a parameter need not.
        if parameters.is_empty() {
            return Some(self.add_table(Table::through(&corners(&points), Ends::Extended)));
        }
        let table = self.add_table(Table::through(&points, Ends::Extended));
        self.samplings.insert(table, Sampling { argument, value, grid, parameters });
        Some(table)
    }
}
