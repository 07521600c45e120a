//! The first pass: every name is declared, because any may be used above its definition.

use super::definitions::{Names, Symbol};
use super::expr::Quantity;
use super::formula::is_built_in;
use super::line::{Line, Part};
use super::options::Options;
use super::statement::{Head, Kind, classify, definition, entries};
use crate::error::{Remark, quoted};
use crate::graph::Grid;
use crate::limits;
use crate::text::UNDECODED;

/// A statement, with its formulas still as text.
pub(super) enum Pending<'l> {
    State(Part<'l>, Part<'l>),
    /// A state that the constraints determine, with its guess.
    Unknown(Part<'l>, Option<Part<'l>>),
    Fixed(Part<'l>, Part<'l>),
    Parameter(Part<'l>, f64),
    Derived(Part<'l>, Part<'l>),
    Function(Part<'l>, Vec<Part<'l>>, Part<'l>),
    Table(Part<'l>, Grid, Part<'l>),
    TableFile(Part<'l>, Part<'l>),
    /// Its number is read last: beside a formula there is usually a delay, which is to be named.
    Initial(Part<'l>, Option<Part<'l>>),
    InitialFormula(Part<'l>, Part<'l>),
    Aux(Part<'l>, Part<'l>),
    Global {
        sign: i8,
        condition: Part<'l>,
        actions: Part<'l>,
    },
}

#[derive(Default)]
pub(super) struct Declarations<'l> {
    pub names: Names,
    pub pending: Vec<Pending<'l>>,
    /// The right sides of `0=F`.
    pub constraints: Vec<Part<'l>>,
    pub options: Options,
    pub warnings: Vec<Remark>,
    /// States, fixed quantities, constants, functions and tables so far.
    counts: [usize; 5],
}

impl<'l> Declarations<'l> {
    pub fn read(&mut self, line: &'l Line) -> Result<(), Remark> {
        let (whole, (kind, rest)) = (line.whole(), classify(line.whole()));
        let sides = |form: &str| {
            rest.split_once('=').ok_or_else(|| whole.remark(format!("expected the form {form}")))
        };
        match kind {
            Kind::Definition => self.definition(line),
            Kind::Derived => {
                sides("!k=F").and_then(|(name, formula)| self.add(Pending::Derived(name, formula)))
            }
            Kind::Aux => {
                sides("aux k=F").and_then(|(label, formula)| self.add(Pending::Aux(label, formula)))
            }
            Kind::Parameters => entries(rest).try_for_each(|entry| {
                let (name, value) = entry?;
                self.add(Pending::Parameter(name, value.map_or(Ok(0.0), Part::number)?))
            }),
            Kind::Initial => entries(rest).try_for_each(|entry| {
                let (name, value) = entry?;
                self.add(Pending::Initial(name, value))
            }),
            Kind::Unknown => self.add(match rest.split_once('=') {
                Some((name, guess)) => Pending::Unknown(name, Some(guess)),
                None => Pending::Unknown(rest, None),
            }),
            Kind::Global => self.add(global(rest)?),
            Kind::Table => self.add(table(rest)?),
            // An unknown option is skipped, so this one would be too.
            Kind::Options if rest.text.contains(UNDECODED) => {
                Err(rest.remark("cannot read these options"))
            }
            Kind::Options => self.options.read(rest),
            Kind::Unused | Kind::Done => Ok(()),
            Kind::Ignored(warning) => {
                self.warnings.extend(
                    (self.warnings.len() < limits::WARNINGS).then(|| whole.remark(warning)),
                );
                Ok(())
            }
            Kind::Refused(what) => Err(Remark::out_of_scope(whole.range(), what)),
            Kind::ProseWithD => Err(whole.remark(
                "XPPAUT would end the model at this line; \
                 write `done`, or make it a comment with #",
            )),
        }
    }

    fn definition(&mut self, line: &'l Line) -> Result<(), Remark> {
        let (head, formula) = definition(line.whole())?;
        let value = formula.without_final_semicolons();
        if matches!(head, Head::Initial(_)) && !line.is_repeated && value.text != formula.text {
            self.warnings.push(formula.remark(
                "with the semicolon XPPAUT may silently take 0, while smes takes the value; \
                 remove the semicolon",
            ));
        }
        self.add(match head {
            Head::State(name) => Pending::State(name, formula),
            Head::Constraint => {
                self.constraints.push(formula);
                return Ok(());
            }
            Head::Fixed(name) => Pending::Fixed(name, formula),
            Head::Function(name, arguments) => Pending::Function(name, arguments, formula),
            Head::Initial(name) if line.is_repeated => Pending::InitialFormula(name, formula),
            Head::Initial(name) => Pending::Initial(name, Some(value)),
        })
    }

    fn add(&mut self, statement: Pending<'l>) -> Result<(), Remark> {
        let mut next = |kind: usize| {
            self.counts[kind] += 1;
            self.counts[kind] - 1
        };
        let declared = match &statement {
            Pending::State(name, _) | Pending::Unknown(name, _) => {
                Some((name, Symbol::Quantity(Quantity::State(next(0)))))
            }
            Pending::Fixed(name, _) => Some((name, Symbol::Quantity(Quantity::Fixed(next(1))))),
            Pending::Parameter(name, _) | Pending::Derived(name, _) => {
                Some((name, Symbol::Quantity(Quantity::Constant(next(2)))))
            }
            Pending::Function(name, arguments, _) => {
                Some((name, Symbol::Function { index: next(3), arguments: arguments.len() }))
            }
            Pending::Table(name, ..) | Pending::TableFile(name, _) => {
                Some((name, Symbol::Table(next(4))))
            }
            _ => None,
        };
        if let Some((name, symbol)) = declared {
            let fault = match () {
                () if !name.is_name() => {
                    "is no name; use letters, digits and _, and start with no digit"
                }
                () if is_built_in(name.text) => "is built in; choose another name",
                () if self.names.insert(name.text.into(), symbol).is_some() => {
                    "is defined twice; rename or remove one"
                }
                () => "",
            };
            if !fault.is_empty() {
                return Err(name.remark(format!("{} {fault}", quoted(name.text))));
            }
        }
        if let Pending::Function(name, arguments, _) = &statement {
            let repeats =
                |at: usize| arguments[..at].iter().any(|other| other.text == arguments[at].text);
            if arguments.len() > limits::NESTING || (0..arguments.len()).any(repeats) {
                return Err(name.remark(format!(
                    "a function takes up to {} arguments, each with its own name",
                    limits::NESTING
                )));
            }
        }
        self.pending.push(statement);
        Ok(())
    }
}

fn global(rest: Part<'_>) -> Result<Pending<'_>, Remark> {
    let malformed =
        || rest.remark("expected the form: global 1 CONDITION {x=F; a=G}, with 1, -1 or 0");
    let (sign, rest) = rest.take(|letter| !matches!(letter, ' ' | '{'));
    let sign = sign
        .text
        .parse::<i8>()
        .ok()
        .filter(|sign| (-1..=1).contains(sign))
        .ok_or_else(malformed)?;
    let (condition, actions) = rest.split_at(rest.text.rfind('{').ok_or_else(malformed)?);
    let unbraced = |part| {
        Part::after(part, "{")?
            .split_once('}')
            .filter(|(_, after)| after.text.is_empty())
            .map(|(inside, _)| inside)
    };
    let actions = unbraced(actions).ok_or_else(malformed)?;
    Ok(Pending::Global {
        sign,
        condition: unbraced(condition).unwrap_or(condition.trim()),
        actions,
    })
}

fn table(mut rest: Part<'_>) -> Result<Pending<'_>, Remark> {
    let (whole, name);
    (whole, (name, rest)) = (rest, rest.word());
    rest = match rest.after("%") {
        Some(rest) => rest,
        None if rest.after("@").is_some() => {
            return Err(Remark::out_of_scope(whole.range(), "tables of two arguments (table @)"));
        }
        None if rest.text.starts_with(' ') => return Ok(Pending::TableFile(name, rest.trim())),
        None => return Err(whole.remark("expected the form: table u FILE, or table f % N LO HI F")),
    };
    let mut number = || {
        let text;
        (text, rest) = rest.trim().take(|letter| letter != ' ');
        text.number()
    };
    let (points, low, high) = (number()?, number()?, number()?);
    if !(2.0..=limits::TABLE_POINTS as f64).contains(&points)
        || points.fract() != 0.0
        || !(high > low && (high - low).is_finite())
    {
        let limit = limits::TABLE_POINTS;
        return Err(whole.remark(format!(
            "expected the form: table f % N LO HI F, with N from 2 to {limit} and LO below HI"
        )));
    }
    Ok(Pending::Table(name, Grid { low, high, points: points as usize }, rest.trim()))
}
