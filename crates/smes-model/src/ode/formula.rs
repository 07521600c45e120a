//! Parses a formula, with XPPAUT's own order of operators.
//!
//! From tightest to loosest, each row grouping from the left: powers and comparisons; `*`, `/`, `&`,
//! a leading `-` and `not`; `+`, `-` and `|`.

use super::definitions::{Names, Symbol};
use super::expr::{Expr, Formula};
use super::line::Part;
use crate::error::{Remark, quoted, suggestion};
use crate::limits;
use crate::machine::Op;

const FUNCTIONS: &[(&str, Op)] = &[
    ("sin", Op::Sin),
    ("cos", Op::Cos),
    ("tan", Op::Tan),
    ("asin", Op::Asin),
    ("acos", Op::Acos),
    ("atan", Op::Atan),
    ("sinh", Op::Sinh),
    ("cosh", Op::Cosh),
    ("tanh", Op::Tanh),
    ("exp", Op::Exp),
    ("ln", Op::Ln),
    ("log", Op::Ln),
    ("log10", Op::Log10),
    ("sqrt", Op::Sqrt),
    ("abs", Op::Abs),
    ("sign", Op::Sign),
    ("heav", Op::Heaviside),
    ("flr", Op::Floor),
    ("erf", Op::Erf),
    ("erfc", Op::Erfc),
    ("lgamma", Op::LnGamma),
    ("atan2", Op::Atan2),
    ("max", Op::Max),
    ("min", Op::Min),
    ("mod", Op::Mod),
    ("besselj", Op::BesselJ),
    ("bessely", Op::BesselY),
];

/// Functions whose names a model may take for something of its own.
const UNRESERVED: &[(&str, Op)] = &[("besseli", Op::BesselI)];

const SPECIAL: [&str; 9] = ["t", "pi", "if", "then", "else", "sum", "of", "not", "shift"];

const OUT_OF_SCOPE: [(&str, &str); 7] = [
    ("delay", "delays"),
    ("del_shft", "delays"),
    ("ran", "noise terms"),
    ("normal", "noise terms"),
    ("poisson", "noise terms"),
    ("ishift", "networks and vectors"),
    ("int", "integral equations"),
];

/// The rows of operators, loosest first; within a row, longer spellings come first.
const ROWS: [&[(&str, Op)]; 3] = [
    &[("+", Op::Add), ("-", Op::Sub), ("|", Op::Or)],
    &[("*", Op::Mul), ("/", Op::Div), ("&", Op::And)],
    &[
        ("^", Op::Pow),
        ("**", Op::Pow),
        ("<=", Op::LessOrEqual),
        (">=", Op::GreaterOrEqual),
        ("==", Op::Equal),
        ("!=", Op::NotEqual),
        ("<", Op::Less),
        (">", Op::Greater),
    ],
];

pub(super) fn is_built_in(name: &str) -> bool {
    SPECIAL.contains(&name) || FUNCTIONS.iter().any(|(built_in, _)| *built_in == name)
}

pub(super) fn parse(
    text: Part<'_>,
    names: &Names,
    arguments: &[Part<'_>],
    warnings: &mut Vec<Remark>,
) -> Result<Formula, Remark> {
    let mut parser = Parser { rest: text, names, arguments, depth: 0, sums: 0, surprise: None };
    let expr = parser.row(0)?.0;
    if !parser.rest.trim().text.is_empty() {
        return Err(parser.unexpected("an operator, or the end of the formula"));
    }
    warnings.extend(parser.surprise.filter(|_| warnings.len() < 100 * limits::WARNINGS));
    Ok(Formula { expr, range: text.range() })
}

/// The loosest operator that stands outside all brackets of an operand, if a reader could care.
#[derive(Clone, Copy, PartialEq)]
enum Exposed {
    Nothing,
    Comparison,
    And,
}

struct Parser<'p, 'l> {
    rest: Part<'l>,
    names: &'p Names,
    arguments: &'p [Part<'p>],
    depth: usize,
    sums: usize,
    /// The first place where the order of operators is not that of mathematics.
    surprise: Option<Remark>,
}

impl<'l> Parser<'_, 'l> {
    fn eat(&mut self, token: &str) -> bool {
        self.rest.after(token).map(|rest| self.rest = rest).is_some()
    }

    fn expect(&mut self, token: &str) -> Result<(), Remark> {
        if self.eat(token) { Ok(()) } else { Err(self.unexpected(&format!("`{token}`"))) }
    }

    fn unexpected(&self, wanted: &str) -> Remark {
        let rest = self.rest.trim();
        let found = rest.split_at(rest.word().0.text.len().max(rest.text.ceil_char_boundary(1))).0;
        match found.text {
            "" => found.remark(format!("the formula ends too early; expected {wanted}")),
            "," if rest.text[1..].starts_with(|letter: char| letter.is_ascii_digit()) => {
                found.decimal_comma()
            }
            text => found.remark(format!("expected {wanted}, but found {}", quoted(text))),
        }
    }

    fn row(&mut self, level: usize) -> Result<(Expr, Exposed), Remark> {
        let start = self.rest.trim();
        let operand = |parser: &mut Self, is_first: bool| match level {
            0 => parser.row(1),
            1 => parser.signed(|parser| parser.row(2)),
            _ if is_first => Ok((parser.primary()?, Exposed::Nothing)),
            _ => parser.signed(|parser| Ok((parser.primary()?, Exposed::Nothing))),
        };
        let (first, mut exposed) = operand(self, true)?;
        let (mut chain, mut surprises): (Vec<(Op, Expr)>, _) = (Vec::new(), false);
        let mut before = exposed;
        while let Some(&(_, op)) = ROWS[level].iter().find(|(token, _)| self.eat(token)) {
            let (next, after) = operand(self, false)?;
            let (is_logic, previous) =
                (matches!(op, Op::And | Op::Or), chain.last().map(|link| link.0));
            surprises |= match level {
                2 => previous.is_some_and(|previous| op == Op::Pow || previous != Op::Pow),
                _ => {
                    !is_logic
                        && (before != Exposed::Nothing
                            || after != Exposed::Nothing
                            || matches!(previous, Some(Op::And | Op::Or)))
                }
            };
            exposed = match op {
                Op::And => Exposed::And,
                _ if level == 2 && op != Op::Pow => Exposed::Comparison,
                _ => exposed,
            };
            before = after;
            chain.push((op, next));
        }
        if surprises {
            self.surprised(start);
        }
        chain.shrink_to_fit();
        Ok((if chain.is_empty() { first } else { Expr::Chain(Box::new(first), chain) }, exposed))
    }

    fn surprised(&mut self, start: Part<'l>) {
        let place =
            start.split_at(start.text.len().saturating_sub(self.rest.trim().text.len())).0.trim();
        self.surprise.get_or_insert_with(|| {
            place.remark(
                "this is read as XPPAUT reads it, not as in mathematics: powers group from the \
                 left, a comparison takes only its nearest operands, and & and | rank with * and \
                 +; add brackets",
            )
        });
    }

    /// An operand with any leading signs and `not`s.
    fn signed(
        &mut self,
        inner: fn(&mut Self) -> Result<(Expr, Exposed), Remark>,
    ) -> Result<(Expr, Exposed), Remark> {
        let start = self.rest.trim();
        let op = match start.word().0.text {
            "not" if self.eat("not") => Some(Op::Not),
            _ if self.eat("-") => Some(Op::Neg),
            _ if self.eat("+") => None,
            _ => return inner(self),
        };
        let (operand, exposed) = self.nested(|parser| parser.signed(inner))?;
        if op == Some(Op::Neg) && exposed == Exposed::Comparison {
            self.surprised(start);
        }
        Ok((if let Some(op) = op { Expr::Unary(op, Box::new(operand)) } else { operand }, exposed))
    }

    fn nested<T>(
        &mut self,
        inner: impl FnOnce(&mut Self) -> Result<T, Remark>,
    ) -> Result<T, Remark> {
        if self.depth == limits::NESTING {
            let message =
                format!("a formula may nest {} levels deep; name a part of it", limits::NESTING);
            return Err(self.rest.split_at(0).0.remark(message));
        }
        self.depth += 1;
        let result = inner(self);
        self.depth -= 1;
        result
    }

    /// `(F, G, …)` with exactly `count` formulas.
    fn list(&mut self, name: Part<'_>, count: usize) -> Result<Vec<Expr>, Remark> {
        self.expect("(")?;
        let mut items = Vec::with_capacity(count);
        while (items.is_empty() && self.rest.after(")").is_none())
            || (!items.is_empty() && self.eat(","))
        {
            items.push(self.nested(|parser| parser.row(0))?.0);
        }
        self.expect(")")?;
        if items.len() != count {
            let hint = if items.len() > count { "; a decimal comma must be a point" } else { "" };
            return Err(name.remark(format!(
                "{} takes {count} argument(s), but has {}{hint}",
                quoted(name.text),
                items.len()
            )));
        }
        Ok(items)
    }

    fn bracketed(&mut self, keyword: &str) -> Result<Expr, Remark> {
        self.expect(keyword)?;
        self.expect("(")?;
        let inner = self.nested(|parser| parser.row(0))?.0;
        self.expect(")").map(|()| inner)
    }

    fn primary(&mut self) -> Result<Expr, Remark> {
        let start = self.rest.trim();
        if start.text.starts_with('(') {
            return self.bracketed("");
        }
        if start.text.starts_with(|letter: char| letter.is_ascii_digit() || letter == '.') {
            let number;
            (number, self.rest) = start.split_at(number_length(start.text));
            return number.number().map(Expr::Number);
        }
        let (name, rest) = start.word();
        if name.text.is_empty() {
            return Err(self.unexpected("a number, a name or `(`"));
        }
        self.rest = rest;
        if rest.after("(").is_some() || (name.text == "int" && rest.after("{").is_some()) {
            self.call(name)
        } else {
            self.variable(name)
        }
    }

    fn variable(&mut self, name: Part<'_>) -> Result<Expr, Remark> {
        if name.text == "i" && self.eat("'") {
            return if self.sums > 0 {
                Ok(Expr::Index)
            } else {
                Err(name.remark("`i'` has a value only inside sum(A,B)of(F)"))
            };
        }
        if let Some(index) = self.arguments.iter().position(|argument| argument.text == name.text) {
            return Ok(Expr::Argument(index));
        }
        let is_function = self.built_in_function(name.text).is_some();
        match (name.text, self.names.get(name.text)) {
            ("t", _) => Ok(Expr::Time),
            ("pi", _) => Ok(Expr::Number(std::f64::consts::PI)),
            (_, Some(&Symbol::Quantity(quantity))) => Ok(Expr::Quantity(quantity)),
            (text, symbol) if symbol.is_some() || is_built_in(text) || is_function => Err(name
                .remark(format!("{} is a function; give its arguments in brackets", quoted(text)))),
            _ => Err(self.unknown(name)),
        }
    }

    fn built_in_function(&self, name: &str) -> Option<Op> {
        let found = FUNCTIONS.iter().chain(UNRESERVED).find(|(built_in, _)| *built_in == name);
        found.filter(|_| !self.names.contains_key(name)).map(|&(_, op)| op)
    }

    fn call(&mut self, name: Part<'_>) -> Result<Expr, Remark> {
        if let Some(op) = self.built_in_function(name.text) {
            let mut items = self.list(name, op.operands())?;
            let first = Box::new(items.remove(0));
            return Ok(match items.pop() {
                Some(second) => Expr::Chain(first, vec![(op, second)]),
                None => Expr::Unary(op, first),
            });
        }
        match (name.text, self.names.get(name.text)) {
            ("if", _) => Ok(Expr::If(Box::new([
                self.bracketed("")?,
                self.bracketed("then")?,
                self.bracketed("else")?,
            ]))),
            ("sum", _) => {
                let mut bounds = self.list(name, 2)?;
                self.sums += 1;
                let term = self.bracketed("of")?;
                self.sums -= 1;
                Ok(Expr::Sum(Box::new([bounds.remove(0), bounds.remove(0), term])))
            }
            ("shift", _) => match <[Expr; 2]>::try_from(self.list(name, 2)?) {
                Ok([Expr::Quantity(base), places]) => Ok(Expr::Shift(base, Box::new(places))),
                _ => Err(name.remark(
                    "the first argument of `shift` must name a state, a fixed quantity \
                     or a constant",
                )),
            },
            (_, Some(&Symbol::Function { index, arguments })) => {
                Ok(Expr::Call(index, self.list(name, arguments)?))
            }
            (_, Some(&Symbol::Table(index))) => {
                Ok(Expr::Table(index, Box::new(self.list(name, 1)?.remove(0))))
            }
            (text, symbol) => {
                Err(match OUT_OF_SCOPE.iter().find(|(refused, _)| *refused == text) {
                    Some((_, what)) => {
                        Remark::out_of_scope(name.range(), &format!("{what} ({text})"))
                    }
                    None if symbol.is_some() || is_built_in(text) => {
                        name.remark(format!("{} is no function; write * to multiply", quoted(text)))
                    }
                    None => self.unknown(name),
                })
            }
        }
    }

    fn unknown(&self, name: Part<'_>) -> Remark {
        let own = self
            .names
            .keys()
            .map(String::as_str)
            .chain(self.arguments.iter().map(|argument| argument.text));
        let known = own.chain(FUNCTIONS.iter().chain(UNRESERVED).map(|(name, _)| *name));
        let remedy = suggestion(
            name.text,
            known,
            "declare it with `par`, or give it a formula (an `aux` is not visible)",
        );
        name.remark(format!("{} is not defined; {remedy}", quoted(name.text)))
    }
}

/// The length of the digits, point and exponent at the start of `text`.
fn number_length(text: &str) -> usize {
    let digits = |from: usize| from + text[from..].bytes().take_while(u8::is_ascii_digit).count();
    let whole = digits(0);
    let mantissa = if text[whole..].starts_with('.') { digits(whole + 1) } else { whole };
    let Some(exponent) = text[mantissa..].strip_prefix('e') else { return mantissa };
    let start = mantissa + 1 + usize::from(exponent.starts_with(['+', '-']));
    if digits(start) > start { digits(start) } else { mantissa }
}
