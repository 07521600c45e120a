//! Reads MathML, with its functions written out.

use std::f64::consts::{E, PI};

use super::context::{Argument, Lowering, Scope, When};
use crate::network::{Operation, Term};
use crate::xml::{Element, Result, attribute, elements, number, quoted, remark, tag, text};

/// Levels of elements in a formula, counting those of the rules and functions that it uses.
const NESTING: usize = 10_000;

/// Elements that are read, with functions written out.
const WORK: usize = 4_000_000;

/// As the specification of level 3 fixes it.
const AVOGADRO: f64 = 6.022_141_79e23;

const RELATIONS: [(&str, &str); 6] =
    [("eq", "=="), ("neq", "!="), ("gt", ">"), ("lt", "<"), ("geq", ">="), ("leq", "<=")];

/// The last part of a `csymbol`'s address.
fn symbol(element: Element<'_>) -> Option<&str> {
    attribute(element, "definitionURL")?.strip_prefix("http://www.sbml.org/sbml/symbols/")
}

/// The element itself, or the formula that it annotates.
fn without_semantics(mut element: Element<'_>) -> Element<'_> {
    while let Some(inner) = elements(element).next().filter(|_| tag(element) == "semantics") {
        element = inner;
    }
    element
}

/// The children of an element that must have so many.
fn exactly<const N: usize>(element: Element<'_>) -> Result<[Element<'_>; N]> {
    Vec::from_iter(elements(element)).try_into().map_err(|all: Vec<_>| {
        remark(
            element,
            format!("this `{}` holds {} elements; give it {N}", tag(element), all.len()),
        )
    })
}

/// The value of a `cn`.
fn constant(element: Element) -> Result<f64> {
    let mut parts = vec![String::new()];
    for child in element.children() {
        parts.extend(child.is_element().then(String::new));
        parts
            .last_mut()
            .into_iter()
            .filter(|_| child.is_text())
            .for_each(|it| it.extend(child.text()));
    }
    match (attribute(element, "type").unwrap_or("real"), &parts[..]) {
        _ if attribute(element, "base").is_some_and(|base| base != "10") => {
            Err(remark(element, "numbers in SBML have the base 10; write this one so"))
        }
        ("real" | "integer", [whole]) => number(element, whole),
        ("e-notation", [digits, power]) => {
            number(element, &format!("{}e{}", digits.trim(), power.trim()))
        }
        ("rational", [above, below]) => Ok(number(element, above)? / number(element, below)?),
        (kind, _) => {
            let message =
                format!("this is no number of the type {}; write a plain real", quoted(kind));
            Err(remark(element, message))
        }
    }
}

impl<'d> Lowering<'_, 'd> {
    pub(super) fn check_work(&self, element: Element) -> Result<()> {
        if self.work + self.network.terms.len() / 2 <= WORK {
            return Ok(());
        }
        let message = format!(
            "written out, the formulas pass the limit of {WORK} elements; shorten nested calls"
        );
        Err(remark(element, message))
    }

    pub(super) fn formula(&mut self, element: Element<'d>, scope: Scope) -> Result<Term> {
        self.work += 1;
        self.check_work(element)?;
        if self.depth == NESTING {
            let remedy = "flatten it, and check that no function calls itself";
            return Err(remark(
                element,
                format!("this formula passes the limit of {NESTING} levels; {remedy}"),
            ));
        }
        self.depth += 1;
        let term = self.nested(without_semantics(element), scope);
        self.depth -= 1;
        term
    }

    fn nested(&mut self, element: Element<'d>, scope: Scope) -> Result<Term> {
        let number = match (tag(element), symbol(element)) {
            ("apply", _) => return self.apply(element, scope),
            ("piecewise", _) => return self.piecewise(element, scope),
            ("ci", _) => return self.name(element, scope).map(|found| found.0),
            ("csymbol", Some("time")) if scope.when == When::Now => {
                return Ok(self.network.push(Operation::Time));
            }
            ("cn", _) => constant(element)?,
            ("csymbol", Some("time")) | ("false", _) => 0.0,
            ("csymbol", Some("avogadro")) => AVOGADRO,
            ("true", _) => 1.0,
            ("pi", _) => PI,
            ("exponentiale", _) => E,
            ("infinity", _) => f64::INFINITY,
            ("notanumber", _) => f64::NAN,
            (other, _) => {
                let name = quoted(attribute(element, "definitionURL").unwrap_or(other));
                return Err(remark(
                    element,
                    format!("{name} is no value in SBML's MathML; remove it"),
                ));
            }
        };
        Ok(self.network.number(number))
    }

    /// The value of a `ci`, and its variable.
    fn name(&mut self, element: Element, scope: Scope) -> Result<(Term, Option<usize>)> {
        let (name, document) = (text(element), self.document);
        if let Some(argument) = scope.arguments.iter().find(|argument| argument.name == name) {
            return Ok((argument.value, argument.variable));
        }
        let local = scope.reaction.and_then(|it| document.places.get(&format!("{it}.{name}")));
        let place = local.map_or_else(|| document.find(element, &name), |&place| Ok(place))?;
        Ok((self.value(place, document.variables[place].symbol, scope.when)?, Some(place)))
    }

    fn operand(&mut self, element: Element<'d>, scope: Scope) -> Result<(Term, Option<usize>)> {
        match tag(element) {
            "ci" => self.name(element, scope),
            _ => Ok((self.formula(element, scope)?, None)),
        }
    }

    fn piecewise(&mut self, element: Element<'d>, scope: Scope) -> Result<Term> {
        let (mut pieces, mut otherwise) = (Vec::new(), None);
        for part in elements(element) {
            match tag(part) {
                "piece" => {
                    let [value, condition] = exactly(part)?;
                    pieces.push([self.formula(condition, scope)?, self.formula(value, scope)?]);
                }
                "otherwise" if otherwise.is_none() => {
                    otherwise = Some(self.formula(exactly::<1>(part)?[0], scope)?);
                }
                _ => {
                    return Err(remark(
                        part,
                        "a `piecewise` holds pieces and one `otherwise`; remove this",
                    ));
                }
            }
        }
        let otherwise = otherwise.unwrap_or_else(|| self.network.number(f64::NAN));
        let choose =
            |rest, [condition, value]: [Term; 2]| self.network.call("if", [condition, value, rest]);
        Ok(pieces.into_iter().rev().fold(otherwise, choose))
    }

    fn apply(&mut self, element: Element<'d>, scope: Scope) -> Result<Term> {
        let parts = Vec::from_iter(elements(element));
        let Some((&head, mut rest)) = parts.split_first() else {
            return Err(remark(element, "this `apply` is empty; give it an operator"));
        };
        let (name, mut qualifier) = (tag(head), None);
        let is_rate = symbol(head) == Some("rateOf")
            || name == "ci" && self.document.rates.contains(&&text(head)[..]);
        match (name, symbol(head), rest) {
            ("csymbol", Some("delay"), _) => {
                let message = "`delay` is not supported: smes solves ordinary differential equations; \
                               replace it by a chain of states";
                return Err(remark(head, message));
            }
            (_, _, &[operand]) if is_rate => {
                let no_name = || remark(operand, "`rateOf` takes a variable's name; give it one");
                let variable = self.operand(operand, scope)?.1.ok_or_else(no_name)?;
                return self.rate(variable, scope.when);
            }
            ("ci", ..) => return self.call(head, rest, scope),
            (_, _, &[first, _])
                if matches!((name, tag(first)), ("root", "degree") | ("log", "logbase")) =>
            {
                (qualifier, rest) =
                    (Some(self.formula(exactly::<1>(first)?[0], scope)?), &rest[1..]);
            }
            _ => {}
        }
        let operands =
            rest.iter().map(|&it| self.formula(it, scope)).collect::<Result<Vec<_>>>()?;
        self.operator(name, qualifier, &operands, scope).ok_or_else(|| {
            let (name, count) =
                (quoted(attribute(head, "definitionURL").unwrap_or(name)), operands.len());
            remark(
                head,
                format!("SBML has no operator {name} for {count} operands; check the formula"),
            )
        })
    }

    fn operator(
        &mut self,
        name: &str,
        qualifier: Option<Term>,
        operands: &[Term],
        scope: Scope,
    ) -> Option<Term> {
        let network = &mut self.network;
        if let Some(&(_, relation)) = RELATIONS.iter().find(|it| it.0 == name) {
            (operands.len() == 2 || operands.len() > 2 && name != "neq").then_some(())?;
            let compare = |&pair: &[Term; 2]| match scope.is_trigger {
                true => network.compare_in_trigger(relation, pair),
                false => network.call(relation, pair),
            };
            let pairs = Vec::from_iter(operands.array_windows().map(compare));
            return Some(network.fold("and", &pairs, 1.0));
        }
        let number = qualifier.and_then(|it| match network.terms[it] {
            Operation::Number(number) => Some(number),
            _ => None,
        });
        Some(match (name, qualifier, operands) {
            ("root", _, &[x]) if qualifier.is_none() || number == Some(2.0) => {
                network.call("sqrt", [x])
            }
            ("log", _, &[x]) if qualifier.is_none() || number == Some(10.0) => {
                network.call("log10", [x])
            }
            ("root", Some(degree), &[x]) => {
                let power = network.call_with("^", degree, -1.0);
                network.call("^", [x, power])
            }
            ("log", Some(base), &[x]) => {
                let logarithms = [x, base].map(|it| network.call("ln", [it]));
                network.call("/", logarithms)
            }
            _ => return network.operator(name, operands),
        })
    }

    fn call(&mut self, head: Element<'d>, operands: &[Element<'d>], scope: Scope) -> Result<Term> {
        let name = text(head);
        let lambda =
            self.document.functions.get(&name[..]).copied().flatten().map(without_semantics);
        let parts =
            Vec::from_iter(lambda.filter(|&it| tag(it) == "lambda").into_iter().flat_map(elements));
        let Some((&body, names)) = parts.split_last() else {
            return Err(remark(
                head,
                format!("{} is no function; define it with a `lambda`", quoted(&name)),
            ));
        };
        if names.len() != operands.len() {
            let (name, wanted, given) = (quoted(&name), names.len(), operands.len());
            return Err(remark(
                head,
                format!("{name} is given {given} arguments; give it {wanted}"),
            ));
        }
        let mut arguments = Vec::new();
        for (&name, &operand) in names.iter().zip(operands) {
            let (value, variable) = self.operand(operand, scope)?;
            arguments.push(Argument { name: text(exactly::<1>(name)?[0]), value, variable });
        }
        self.work += arguments.len();
        self.formula(body, Scope { reaction: None, arguments: &arguments, ..scope })
    }
}
