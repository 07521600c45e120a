//! Builds formulas, and writes MathML's operators in those of the model graph.

use foldhash::HashMap;

use crate::network::{Network, Operation, Term};

/// Those that the graph has under the same name.
const FUNCTIONS: [&str; 11] =
    ["abs", "exp", "ln", "floor", "not", "sin", "cos", "tan", "sinh", "cosh", "tanh"];

/// The functions that are 1 over another. Their inverses are that one's, at 1 over the argument.
const RECIPROCALS: [(&str, &str); 6] = [
    ("sec", "cos"),
    ("csc", "sin"),
    ("cot", "tan"),
    ("sech", "cosh"),
    ("csch", "sinh"),
    ("coth", "tanh"),
];

impl Network {
    pub(crate) fn push(&mut self, operation: Operation) -> Term {
        self.terms.push(operation);
        self.terms.len() - 1
    }

    pub(crate) fn number(&mut self, value: f64) -> Term {
        self.push(Operation::Number(value))
    }

    pub(crate) fn call<const N: usize>(&mut self, name: &'static str, operands: [Term; N]) -> Term {
        self.push(Operation::Call(name, operands.into()))
    }

    /// An operation whose second operand is a `number`.
    pub(crate) fn call_with(&mut self, name: &'static str, a: Term, number: f64) -> Term {
        let b = self.number(number);
        self.call(name, [a, b])
    }

    /// An operation on any number of terms, with its value for none.
    pub(crate) fn fold(&mut self, name: &'static str, terms: &[Term], empty: f64) -> Term {
        let all = terms.iter().copied().reduce(|a, b| self.call(name, [a, b]));
        all.unwrap_or_else(|| self.number(empty))
    }

    /// 1 or 0. Any number but 0 is true.
    pub(crate) fn truth(&mut self, term: Term) -> Term {
        match self.terms[term] {
            Operation::Call("<" | ">" | "<=" | ">=" | "==" | "!=" | "and" | "or" | "not", _) => {
                term
            }
            _ => self.call_with("!=", term, 0.0),
        }
    }

    /// MathML's operator with this `name`, if there is one for so many operands. Relations are not among them.
    pub(crate) fn operator(&mut self, name: &str, operands: &[Term]) -> Option<Term> {
        Some(match (name, operands) {
            ("plus", _) => self.fold("+", operands, 0.0),
            ("times", _) => self.fold("*", operands, 1.0),
            ("max", [_, ..]) => self.fold("max", operands, f64::NAN),
            ("min", [_, ..]) => self.fold("min", operands, f64::NAN),
            ("and" | "or" | "xor", _) => {
                let truths = Vec::from_iter(operands.iter().map(|&it| self.truth(it)));
                match name {
                    "and" => self.fold("and", &truths, 1.0),
                    "or" => self.fold("or", &truths, 0.0),
                    _ => self.fold("!=", &truths, 0.0),
                }
            }
            ("minus", &[a, b]) => self.call("-", [a, b]),
            ("divide", &[a, b]) => self.call("/", [a, b]),
            ("power", &[a, b]) => self.call("^", [a, b]),
            ("implies", &[a, b]) => {
                let not_a = self.call("not", [a]);
                self.call("or", [not_a, b])
            }
            ("quotient", &[a, b]) => {
                let ratio = self.call("/", [a, b]);
                self.call("trunc", [ratio])
            }
            ("rem", &[a, b]) => {
                let quotient = self.operator("quotient", operands)?;
                let whole = self.call("*", [b, quotient]);
                self.call("-", [a, whole])
            }
            (_, &[x]) => return self.function(name, x),
            _ => return None,
        })
    }

    fn function(&mut self, name: &str, x: Term) -> Option<Term> {
        if let Some(own) = FUNCTIONS.iter().find(|own| **own == name) {
            return Some(self.call(own, [x]));
        }
        let inverted = name.strip_prefix("arc");
        if let Some((_, other)) = RECIPROCALS.iter().find(|it| it.0 == inverted.unwrap_or(name)) {
            let inner = if inverted.is_some() { x } else { self.call(other, [x]) };
            let reciprocal = self.call_with("^", inner, -1.0);
            return inverted
                .map_or(Some(reciprocal), |_| self.function(&format!("arc{other}"), reciprocal));
        }
        Some(match name {
            "minus" => self.call("neg", [x]),
            "arcsin" => self.call("asin", [x]),
            "arccos" => self.call("acos", [x]),
            "arctan" => self.call("atan", [x]),
            "arccosh" => self.logarithm_of_sum(x, -1.0),
            // The sum would cancel for a negative x.
            "arcsinh" => {
                let (is_negative, mirrored) = (self.call_with("<", x, 0.0), self.call("neg", [x]));
                let [above, below] = [x, mirrored].map(|it| self.logarithm_of_sum(it, 1.0));
                let below = self.call("neg", [below]);
                let rough = self.call("if", [is_negative, below, above]);
                self.refined(rough, "sinh", x)
            }
            "arctanh" => {
                let one = self.number(1.0);
                let parts = ["+", "-"].map(|sign| self.call(sign, [one, x]));
                let ratio = self.call("/", parts);
                let logarithm = self.call("ln", [ratio]);
                let rough = self.call_with("*", logarithm, 0.5);
                self.refined(rough, "tanh", x)
            }
            "ceiling" => {
                ["neg", "floor", "neg"].into_iter().fold(x, |x, name| self.call(name, [x]))
            }
            // Γ(x + 1), rounded, which is exact as far as that has enough digits.
            "factorial" => {
                let next = self.call_with("+", x, 1.0);
                let gamma =
                    ["lgamma", "exp"].into_iter().fold(next, |x, name| self.call(name, [x]));
                let raised = self.call_with("+", gamma, 0.5);
                self.call("floor", [raised])
            }
            _ => return None,
        })
    }

    /// A `rough` inverse of a function at `x`, corrected for the digits that its logarithm loses near 0.
    fn refined(&mut self, rough: Term, function: &'static str, x: Term) -> Term {
        let [back, slope] = [function, "cosh"].map(|name| self.call(name, [rough]));
        let miss = self.call("-", [x, back]);
        let correction = self.call("/", [miss, slope]);
        self.call("+", [rough, correction])
    }

    /// ln(x + √(x² + c))
    fn logarithm_of_sum(&mut self, x: Term, c: f64) -> Term {
        let square = self.call("*", [x, x]);
        let radicand = self.call_with("+", square, c);
        let root = self.call("sqrt", [radicand]);
        let sum = self.call("+", [x, root]);
        self.call("ln", [sum])
    }

    /// The value of `unknown` that makes `term` 0, if that is linear in it.
    pub(crate) fn solve(&mut self, term: Term, unknown: Term) -> Option<Term> {
        let [zero, one] = [0.0, 1.0].map(|it| self.number(it));
        // For each term that reads the unknown u: [a, b] if it is a u + b.
        let mut lines =
            HashMap::<Term, Option<[Term; 2]>>::from_iter([(unknown, Some([one, zero]))]);
        for at in unknown + 1..=term {
            let Operation::Call(name, operands) = self.terms[at].clone() else { continue };
            let reads = Vec::from_iter(operands.iter().map(|it| lines.contains_key(it)));
            let own = operands.iter().map(|it| lines.get(it).copied().unwrap_or(Some([zero, *it])));
            let line = match (name, &reads[..], own.collect::<Option<Vec<_>>>().as_deref()) {
                _ if !reads.contains(&true) => continue,
                ("neg", _, Some(&[p])) => Some(p.map(|it| self.call(name, [it]))),
                ("+" | "-", _, Some(&[p, q])) => {
                    Some([0, 1].map(|i| self.call(name, [p[i], q[i]])))
                }
                ("*" | "/", [true, false], Some(&[p, [_, factor]]))
                | ("*", [false, true], Some(&[[_, factor], p])) => {
                    Some(p.map(|it| self.call(name, [it, factor])))
                }
                _ => None,
            };
            lines.insert(at, line);
        }
        let [a, b] = (*lines.get(&term)?)?;
        let ratio = self.call("/", [b, a]);
        Some(self.call("neg", [ratio]))
    }
}
