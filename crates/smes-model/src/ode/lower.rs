//! Turns one formula into a builder's nodes, with its functions and sums written out.

use foldhash::HashMap;

use super::definitions::Definitions;
use super::expr::{Expr, Quantity};
use super::samples::Reading;
use crate::error::quoted;
use crate::graph::{Builder, Node};
use crate::limits;
use crate::machine::Op;

/// Formulas inside functions inside formulas may go this deep, which any stack holds.
const DEPTH: usize = 8 * limits::NESTING;

/// What must be compiled before a formula that uses it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Need {
    Quantity(Quantity),
    Table(usize),
}

/// What `t`, a function's arguments and `i'` stand for at some place in a formula.
#[derive(Clone, Copy)]
pub(super) struct Scope<'s> {
    pub time: Node,
    pub arguments: &'s [Node],
    pub index: Node,
    /// The tables and the sums with moving bounds around this place.
    pub loops: u32,
    /// Inside a branch that may not be taken.
    pub is_conditional: bool,
}

pub(super) struct Lowering<'d> {
    pub definitions: &'d Definitions,
    pub builder: Builder,
    /// The quantities and the tables that are compiled so far.
    pub quantities: HashMap<Quantity, Node>,
    pub tables: Vec<Option<Reading>>,
    /// What the present formula lacked. If anything, its nodes are void and it is compiled again.
    pub needs: Vec<Need>,
    /// What the present formula defines.
    pub defining: Option<Need>,
    /// The present formula's calls, by function and arguments, so that none is written out twice.
    pub calls: HashMap<(usize, Vec<Node>), Node>,
    /// The functions that are being written out, to find one that calls itself.
    pub active: Vec<usize>,
    pub depth: usize,
    /// A fixed quantity has been read since this was last cleared.
    pub has_read_fixed: bool,
}

pub(super) fn too_large() -> String {
    format!(
        "written out, the formulas pass the limit of {} operations; \
         shorten sums, tables or nested calls",
        limits::OPERATIONS
    )
}

impl Lowering<'_> {
    pub fn lower(&mut self, expr: &Expr, scope: Scope<'_>) -> Result<Node, String> {
        self.check_work()?;
        if self.depth == DEPTH || self.active.len() > limits::NESTING {
            return Err(format!(
                "functions may call each other {} levels deep; flatten them",
                limits::NESTING
            ));
        }
        self.depth += 1;
        let node = self.lower_nested(expr, scope);
        self.depth -= 1;
        node
    }

    pub fn check_work(&mut self) -> Result<(), String> {
        self.builder.charge(1);
        if self.builder.is_too_large() { Err(too_large()) } else { Ok(()) }
    }

    fn lower_nested(&mut self, expr: &Expr, scope: Scope<'_>) -> Result<Node, String> {
        Ok(match expr {
            Expr::Number(number) => self.builder.number(*number),
            Expr::Time => scope.time,
            Expr::Index => scope.index,
            Expr::Argument(place) => scope.arguments[*place],
            Expr::Quantity(quantity) => self.quantity(*quantity),
            Expr::Unary(op, operand) => {
                let operand = self.lower(operand, scope)?;
                self.builder.apply(*op, &[operand])
            }
            Expr::Chain(first, links) => {
                let mut left = self.lower(first, scope)?;
                for (op, right) in links {
                    let right = self.lower(right, scope)?;
                    left = self.builder.apply(*op, &[left, right]);
                }
                left
            }
            Expr::Table(index, at) => {
                let (at, table) = (self.lower(at, scope)?, self.tables[*index]);
                self.needs.extend(table.is_none().then_some(Need::Table(*index)));
                table.map_or(at, |table| table.at(&mut self.builder, at))
            }
            Expr::Call(function, arguments) => self.call(*function, arguments, scope)?,
            Expr::If(parts) => self.choice(parts, scope)?,
            Expr::Sum(parts) => self.sum(parts, scope)?,
            Expr::Shift(base, places) => self.shift(*base, places, scope)?,
        })
    }

    fn quantity(&mut self, quantity: Quantity) -> Node {
        let Some(&node) = self.quantities.get(&quantity) else {
            self.needs.push(Need::Quantity(quantity));
            return self.builder.number(f64::NAN);
        };
        self.has_read_fixed |= matches!(quantity, Quantity::Fixed(_));
        node
    }

    fn call(
        &mut self,
        function: usize,
        arguments: &[Expr],
        scope: Scope<'_>,
    ) -> Result<Node, String> {
        let arguments = arguments
            .iter()
            .map(|argument| self.lower(argument, scope))
            .collect::<Result<Vec<_>, _>>()?;
        let (key, (name, body)) = ((function, arguments), &self.definitions.functions[function]);
        if let Some(&node) = self.calls.get(&key) {
            return Ok(node);
        }
        if self.active.contains(&function) {
            return Err(format!(
                "{} calls itself, which makes a cycle; write it out, or use sum",
                quoted(name)
            ));
        }
        self.active.push(function);
        let node = self.lower(&body.expr, Scope { arguments: &key.1, ..scope });
        self.active.pop();
        // A call costs memory here, though its nodes may all be shared.
        self.builder.charge(10);
        self.calls.insert(key, *node.as_ref().map_err(String::clone)?);
        node
    }

    fn choice(
        &mut self,
        [condition, yes, no]: &[Expr; 3],
        scope: Scope<'_>,
    ) -> Result<Node, String> {
        let condition = self.lower(condition, scope)?;
        match self.builder.as_number(condition) {
            Some(value) if value.is_nan() => Ok(condition),
            Some(value) => self.lower(if value == 0.0 { no } else { yes }, scope),
            None => {
                let scope = Scope { is_conditional: true, ..scope };
                let branches = [condition, self.lower(yes, scope)?, self.lower(no, scope)?];
                Ok(self.builder.apply(Op::Select, &branches))
            }
        }
    }

    /// The whole part of a formula, and its value if that cannot change during a run.
    fn whole(&mut self, expr: &Expr, scope: Scope<'_>) -> Result<(Node, Option<f64>), String> {
        let node = self.lower(expr, scope)?;
        let node = self.builder.apply(Op::Truncate, &[node]);
        Ok((node, self.builder.freeze(node)))
    }

    fn sum(&mut self, [first, last, term]: &[Expr; 3], scope: Scope<'_>) -> Result<Node, String> {
        let (first, last) = (self.whole(first, scope)?, self.whole(last, scope)?);
        let (Some(from), Some(to)) = (first.1, last.1) else {
            let index = self.builder.index(scope.loops).ok_or_else(|| {
                format!("sums with moving bounds may nest {} levels deep", limits::LOOP_DEPTH)
            })?;
            let term = self.lower(
                term,
                Scope { index, loops: scope.loops + 1, is_conditional: true, ..scope },
            )?;
            return Ok(self.builder.sum(index, [first.0, last.0], term));
        };
        let mut total = self.builder.number(if (to - from).is_nan() { f64::NAN } else { 0.0 });
        for count in 0..(to - from + 1.0) as usize {
            let index = self.builder.number(from + count as f64);
            let term = self.lower(term, Scope { index, ..scope })?;
            total = if count == 0 { term } else { self.builder.apply(Op::Add, &[total, term]) };
            self.builder.charge(8);
        }
        Ok(total)
    }

    fn shift(&mut self, base: Quantity, places: &Expr, scope: Scope<'_>) -> Result<Node, String> {
        let model = self.definitions;
        let (at, count, member, kind): (_, _, fn(usize) -> Quantity, _) = match base {
            Quantity::State(at) => (at, model.states.len(), Quantity::State, "states"),
            Quantity::Fixed(at) => (at, model.fixed.len(), Quantity::Fixed, "fixed quantities"),
            Quantity::Constant(at) => (at, model.constants.len(), Quantity::Constant, "constants"),
        };
        let (places, value) = self.whole(places, scope)?;
        match value.map(|places| at as f64 + places) {
            Some(target) if (0.0..count as f64).contains(&target) => {
                Ok(self.quantity(member(target as usize)))
            }
            Some(_) if scope.is_conditional => Ok(self.builder.pick(Vec::new(), places)),
            Some(target) => Err(format!(
                "a shift by {} leaves the {count} {kind}; keep it among them",
                target - at as f64
            )),
            None => {
                // A moving shift may reach any of its kind, up to the one that is being defined.
                let is_other =
                    |index: &usize| self.defining != Some(Need::Quantity(member(*index)));
                let first = (0..at).rev().take_while(is_other).last().unwrap_or(at);
                let reach: Vec<_> = (first..count).take_while(is_other).collect();
                let list = reach.into_iter().map(|index| self.quantity(member(index))).collect();
                let offset = self.builder.number((at - first) as f64);
                let index = self.builder.apply(Op::Add, &[places, offset]);
                Ok(self.builder.pick(list, index))
            }
        }
    }
}
