//! A model's graph as C functions: one constant for each node.
//!
//! What depends on parameters alone is worked out once in a tick, into the array `d`.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use super::dialect::{Dialect, Export};
use super::roots;
use crate::derivative::jacobian_entries;
use crate::error::Error;
use crate::graph::{Formulas, Graph, Inputs, inputs};
use crate::limits;
use crate::machine::{Instruction, NAMES, Op, Register, TIME};
use crate::model::Model;

struct Writer<'w> {
    dialect: Dialect<'w>,
    formulas: &'w Formulas,
    graph: Graph,
    /// The values of the nodes that no parameter of the caller's changes.
    constants: Vec<Option<f64>>,
    /// The places in `p`, and in `d`.
    parameters: BTreeMap<Register, usize>,
    derived: BTreeMap<Register, usize>,
    tables: BTreeSet<Register>,
}

pub(super) fn write(
    model: &Model,
    export: Export<'_>,
    dialect: Dialect<'_>,
) -> Result<String, Error> {
    let (formulas, (mut initial, mut equations)) =
        (&*model.compiled.formulas, model.before_events());
    equations.fire_at_start(&mut initial);
    let (mut graph, unknowns) = (formulas.graph.clone(), model.compiled.mass.unknowns());
    graph
        .machine
        .registers
        .iter_mut()
        .zip(equations.registers())
        .for_each(|(own, value)| *own = *value);
    let matrix = constraint_matrix(&mut graph, formulas, unknowns)?;
    let free = formulas
        .parameters
        .iter()
        .enumerate()
        .filter(|it| !it.1.is_structural && !it.1.has_vanished);
    let parameters = BTreeMap::from_iter(free.map(|(index, parameter)| (parameter.node, index)));
    let mut constants: Vec<Option<f64>> = Vec::new();
    for &node in &graph.nodes {
        let is_fixed = |source: Register| constants[source as usize].is_some();
        let is_constant = graph.inputs_of(node.to) < inputs::TIME
            && !parameters.contains_key(&node.to)
            && graph.sources(node).all(is_fixed);
        constants.push(is_constant.then(|| graph.value(node.to)));
    }
    let (derived, tables) = Default::default();
    let mut writer = Writer { dialect, formulas, graph, constants, parameters, derived, tables };

    let slopes = Vec::from_iter(formulas.states.iter().map(|state| state.slope));
    let outputs = Vec::from_iter(formulas.outputs.iter().map(|output| output.1));
    let mut derive = String::new();
    for node in writer.code(
        &[slopes.clone(), outputs.clone(), matrix.iter().map(|it| it.1).collect()].concat(),
        inputs::PARAMETERS..inputs::TIME,
    ) {
        let _ = writeln!(derive, "    d[{}] = {};", writer.derived.len(), writer.expression(node)?);
        writer.derived.insert(node.to, writer.derived.len());
    }
    let [slopes, outputs] =
        [slopes, outputs].map(|nodes| Vec::from_iter(nodes.into_iter().enumerate()));
    let (slopes, outputs) = (writer.body(&slopes, "k")?, writer.body(&outputs, "y")?);
    let (of_f, constraints) = match unknowns {
        [] => ("slope", String::new()),
        _ => ("equations", format!(
            "/* The entries of the constraints' derivative by their unknowns that can be other than 0, row after row. */
static inline void $name_matrix($real t, const $real *x, const $real *p, const $real *d, $real *a)
{{\n    (void)t, (void)x, (void)p, (void)d, (void)a;\n{}}}\n\n{}",
            writer.body(&matrix, "a")?,
            roots::write(unknowns, export.newton_steps, dialect)?
        )),
    };
    let mut init = String::new();
    for (array, values) in
        [("x", &export.initial[..formulas.states.len()]), ("p", equations.parameters())]
    {
        for (index, &value) in values.iter().enumerate() {
            let _ = writeln!(init, "    {array}[{index}] = {};", dialect.number(value)?);
        }
    }
    let text = format!(
        "enum {{ $name_derived_count = {count} }};

static void $name_derive(const $real *p, $real *d)
{{
    (void)p, (void)d;
{derive}}}

/* F: the slopes k at the time t and the state x. */
static inline void $name_{of_f}($real t, const $real *x, const $real *p, const $real *d, $real *k)
{{
    (void)t, (void)x, (void)p, (void)d;
{slopes}}}

{constraints}void $name_outputs($real t, const $real *x, const $real *p, $real *y)
{{
    $real d[$name_derived_count] = {{0}};
    (void)t, (void)x, (void)y;
    $name_derive(p, d);
{outputs}}}

void $name_init($real *x, $real *p)
{{
    (void)p;
{init}}}

",
        count = writer.derived.len().max(1)
    );
    let tables =
        writer.tables.iter().map(|&table| writer.table(table)).collect::<Result<String, _>>()?;
    Ok(tables + &text)
}

/// The derivatives of the constraints by their `unknowns`, with their places in a dense matrix.
fn constraint_matrix(
    graph: &mut Graph,
    formulas: &Formulas,
    unknowns: &[usize],
) -> Result<Vec<(usize, Register)>, Error> {
    let inputs = unknowns.iter().map(|&state| TIME + 1 + state as Register);
    let constraints = Vec::from_iter(unknowns.iter().map(|&state| formulas.states[state].slope));
    let too_large =
        || Error::plain("the constraints are too large to differentiate; eliminate some".into());
    let (places, entries) = jacobian_entries(graph, &constraints, inputs, limits::COMPILE_WORK)
        .ok_or_else(too_large)?;
    Ok(places.into_iter().map(|(row, column)| row * unknowns.len() + column).zip(entries).collect())
}

impl Writer<'_> {
    /// The instructions that the `roots` need, among those with these inputs. What only constants read is left out.
    fn code(&mut self, roots: &[Register], wanted: std::ops::Range<Inputs>) -> Vec<Instruction> {
        let mut code = self.graph.code(roots, wanted);
        code.retain(|node| self.constants[node.to as usize].is_none());
        code
    }

    /// The statements that write these `results` into their places in an `array`.
    fn body(&mut self, results: &[(usize, Register)], array: &str) -> Result<String, Error> {
        let mut lines = String::new();
        for node in self
            .code(&Vec::from_iter(results.iter().map(|it| it.1)), inputs::TIME..inputs::FIRST_INDEX)
        {
            let _ = writeln!(lines, "    const $real v{} = {};", node.to, self.expression(node)?);
        }
        for &(index, result) in results {
            let _ = writeln!(lines, "    {array}[{index}] = {};", self.operand(result)?);
        }
        Ok(lines)
    }

    fn operand(&self, node: Register) -> Result<String, Error> {
        Ok(match node {
            TIME => "t".into(),
            _ if node as usize <= self.formulas.states.len() => format!("x[{}]", node - 1),
            _ if let Some(value) = self.constants[node as usize] => self.dialect.number(value)?,
            _ if let Some(index) = self.parameters.get(&node) => format!("p[{index}]"),
            _ if let Some(index) = self.derived.get(&node) => format!("d[{index}]"),
            _ => format!("v{node}"),
        })
    }

    /// As [`Op::apply`]: NaN passes through switches and comparisons.
    fn expression(&mut self, node: Instruction) -> Result<String, Error> {
        use Op::*;
        let operands =
            node.arguments().iter().map(|&it| self.operand(it)).collect::<Result<Vec<_>, _>>()?;
        let [a, b, c] = [0, 1, 2].map(|place| operands.get(place).map_or("", |it| &it[..]));
        let name = NAMES.iter().find(|it| it.1 == node.op).map_or("", |it| it.0);
        let unless_nan = |value: String| match b {
            "" => format!("isnan({a}) ? {a} : {value}"),
            _ => format!("isnan({a}) || isnan({b}) ? ($real)NAN : {value}"),
        };
        let truth = |holds: String| format!("($real)({holds})");
        let refuse = |what: &str| {
            Err(Error::plain(format!("the model has {what}; write it out, or as a table")))
        };
        Ok(match node.op {
            Add | Sub | Mul | Div => format!("{a} {name} {b}"),
            Neg => format!("-{a}"),
            // Written so, a comparison of a name with itself draws no warning.
            Equal => unless_nan(truth(format!("!islessgreater({a}, {b})"))),
            NotEqual => unless_nan(truth(format!("islessgreater({a}, {b}) != 0"))),
            Less | Greater | LessOrEqual | GreaterOrEqual => {
                unless_nan(truth(format!("{a} {name} {b}")))
            }
            And => format!("{a} == 0 || {b} == 0 ? 0 : {}", unless_nan("1".into())),
            Or => format!("fabs$f({a}) > 0 || fabs$f({b}) > 0 ? 1 : {}", unless_nan("0".into())),
            Not => unless_nan(truth(format!("{a} == 0"))),
            Sign => unless_nan(truth(format!("({a} > 0) - ({a} < 0)"))),
            Heaviside => unless_nan(truth(format!("{a} >= 0"))),
            Select => format!("isnan({a}) ? {a} : {a} == 0 ? {c} : {b}"),
            Max => unless_nan(format!("{a} < {b} ? {b} : {a}")),
            Min => unless_nan(format!("{b} < {a} ? {b} : {a}")),
            Mod => format!("fmod$f({a}, {b}) + (fmod$f({a}, {b}) < 0 ? {b} : 0)"),
            Pow => format!("pow$f({a}, {b})"),
            Atan2 => format!("atan2$f({a}, {b})"),
            Ln => format!("log$f({a})"),
            Abs => format!("fabs$f({a})"),
            Chain => format!("{a} == 0 || {b} == 0 ? 0 : {a} * {b}"),
            PowSlope => format!("{b} == 0 ? 0 : {b} * pow$f({a}, {b} - 1)"),
            Digamma => return refuse("lgamma of an unknown, whose derivative C99 lacks"),
            Table | TableSlope => {
                self.tables.insert(node.operands[1]);
                format!("$name_table{}({a}, {})", node.operands[1], u8::from(node.op == TableSlope))
            }
            Sum | Pick => {
                return refuse(
                    "a sum or a shift whose bounds change as it runs, at no constant cost",
                );
            }
            BesselJ | BesselY | BesselI => return refuse("a Bessel function, which C99 lacks"),
            _ => format!("{name}$f({a})"),
        })
    }

    /// A table's function. It finds the piece by a fixed number of halvings.
    fn table(&self, number: Register) -> Result<String, Error> {
        let (table, dialect) = (&self.graph.library.tables[number as usize], self.dialect);
        let (pieces, knots) = (table.knots().len() + 1, table.knots());
        // Piece 0 has no knot before it, so any point of its line will do.
        let starts =
            || std::iter::once(knots.first().copied().unwrap_or(0.0)).chain(knots.iter().copied());
        let values = dialect
            .numbers(starts().enumerate().map(|(piece, start)| table.on_piece(piece, start)))?;
        let slopes = dialect.numbers((0..pieces).map(|piece| table.slope_of(piece)))?;
        let (starts, stride) = (dialect.numbers(starts())?, pieces.next_power_of_two() / 2);
        Ok(format!(
            "static const $real $name_starts{number}[] = {{\n    {starts}\n}};
static const $real $name_values{number}[] = {{\n    {values}\n}};
static const $real $name_slopes{number}[] = {{\n    {slopes}\n}};

static $real $name_table{number}($real u, int wants_slope)
{{
    long piece = 0;
    for (long stride = {stride}; stride > 0; stride /= 2) {{
        if (piece + stride < {pieces} && $name_starts{number}[piece + stride] <= u) piece += stride;
    }}
    if (wants_slope) return $name_slopes{number}[piece];
    if ($name_slopes{number}[piece] == 0 && !isnan(u)) return $name_values{number}[piece];
    return $name_values{number}[piece] + $name_slopes{number}[piece] * (u - $name_starts{number}[piece]);
}}

"
        ))
    }
}
