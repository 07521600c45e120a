//! Tells what kind of statement a line is, and cuts up its lists.

use super::line::Part;
use crate::error::{Remark, quoted};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Kind {
    /// `x'=F`, `k=F`, `f(u)=F` and the like.
    Definition,
    Derived,
    Parameters,
    Initial,
    Aux,
    /// `solv y=GUESS`
    Unknown,
    Global,
    Table,
    Options,
    Done,
    /// Skipped in silence.
    Unused,
    /// Skipped, with this warning.
    Ignored(&'static str),
    Refused(&'static str),
    /// XPPAUT would end the model here.
    ProseWithD,
}

impl Kind {
    pub fn is_skipped(self) -> bool {
        matches!(self, Self::Unused | Self::Ignored(_) | Self::Refused(_) | Self::ProseWithD)
    }
}

const PROSE: Kind =
    Kind::Ignored("this line starts with no keyword, and is skipped; make it a comment with #");

/// Keywords by the letters that count; the first match wins.
const KEYWORDS: &[(&str, Kind)] = &[
    ("p", Kind::Parameters),
    ("n", Kind::Parameters),
    ("i", Kind::Initial),
    ("au", Kind::Aux),
    ("g", Kind::Global),
    ("ta", Kind::Table),
    ("b", Kind::Unused),
    ("se", Kind::Unused),
    ("on", Kind::Ignored("`only` is skipped; choose columns with --columns")),
    ("o", Kind::Ignored("an options file is not read; put its settings on an @ line")),
    ("w", Kind::Refused("noise terms (wiener)")),
    ("ma", Kind::Refused("noise terms (markov)")),
    ("vec", Kind::Refused("networks and vectors (vector)")),
    ("v", Kind::Refused("integral equations (volterra)")),
    ("so", Kind::Unknown),
    ("spe", Kind::Refused("networks and vectors (special)")),
    ("ex", Kind::Refused("compiled code and DLLs (export)")),
    ("d", Kind::ProseWithD),
];

/// The kind, and what follows the keyword.
pub(super) fn classify(line: Part<'_>) -> (Kind, Part<'_>) {
    if let Some(rest) = line.after("@") {
        return (Kind::Options, rest);
    }
    if let Some(rest) = line.after("!") {
        return (Kind::Derived, rest);
    }
    let (word, rest) = line.word();
    let has_equals = line.text.contains('=');
    let is_spaced_definition = rest.trim().text.starts_with(['=', '\'', '(', '/']) && has_equals;
    let is_keyword = (rest.text.starts_with(' ') || !has_equals) && !is_spaced_definition;
    let kind = match word.text {
        _ if !is_keyword => return (Kind::Definition, line),
        // Half an equation is an error, not prose.
        _ if !word.text.is_empty() && rest.text.starts_with(['\'', '/', '(']) => {
            return (Kind::Definition, line);
        }
        "d" | "done" => Kind::Done,
        _ if !(rest.text.is_empty()
            || rest.text.starts_with(' ')
            || word.text.starts_with('d')) =>
        {
            PROSE
        }
        word => KEYWORDS
            .iter()
            .find(|(start, _)| word.starts_with(start))
            .map_or(PROSE, |&(_, kind)| kind),
    };
    (kind, rest.trim())
}

/// The entries of `a=1, b = 2 c`: each a name and, if it has one, a value.
///
/// A semicolon may end an entry. It separates none: XPPAUT drops the `b=2` of `a=1;b=2`.
pub(super) fn entries(
    mut rest: Part<'_>,
) -> impl Iterator<Item = Result<(Part<'_>, Option<Part<'_>>), Remark>> {
    std::iter::from_fn(move || {
        let (name, after) = rest
            .take(|letter| matches!(letter, ',' | ' '))
            .1
            .take(|letter| !matches!(letter, ',' | ' ' | '='));
        let Some(start) = after.after("=") else {
            rest = after;
            return (!name.text.is_empty()).then_some(Ok((name, None)));
        };
        let value;
        (value, rest) = start.take(|letter| !matches!(letter, ',' | ' '));
        let digits = rest
            .text
            .strip_prefix(',')
            .map_or(0, |tail| tail.find([',', ' ']).unwrap_or(tail.len()));
        let whole = start.split_at(value.text.len() + (1 + digits).min(rest.text.len())).0;
        let has_comma = digits > 0
            && value.text.parse::<i64>().is_ok()
            && rest.text[1..].starts_with(|letter: char| letter.is_ascii_digit());
        Some(if has_comma { Err(whole.decimal_comma()) } else { Ok((name, Some(value))) })
    })
    .map(|entry| {
        entry.map(|(name, value)| match value {
            Some(value) => (name, Some(value.without_final_semicolons())),
            None => (name.without_final_semicolons(), None),
        })
    })
    .filter(|entry| !matches!(entry, Ok((name, None)) if name.text.is_empty()))
}

/// What stands left of a definition's `=`.
pub(super) enum Head<'l> {
    State(Part<'l>),
    Fixed(Part<'l>),
    Constraint,
    Initial(Part<'l>),
    Function(Part<'l>, Vec<Part<'l>>),
}

/// The head and the formula of a definition.
pub(super) fn definition(line: Part<'_>) -> Result<(Head<'_>, Part<'_>), Remark> {
    let unreadable = |part: Part<'_>| {
        part.remark(format!("cannot read {}; write x'=F, k=F, f(u)=F or x(0)=1", quoted(part.text)))
    };
    let (left, formula) = line.split_once('=').ok_or_else(|| unreadable(line))?;
    let (name, rest) = left.word();
    let head = match &rest.text.replace(' ', "")[..] {
        "" if name.text == "0" => Head::Constraint,
        "" => Head::Fixed(name),
        "'" => Head::State(name),
        "/dt" if name.text.starts_with('d') => Head::State(name.skip(1)),
        "(0)" => Head::Initial(name),
        "(t+1)" => return Err(Remark::out_of_scope(left.range(), "maps (x(t+1)=)")),
        _ => {
            let (inside, after) = rest
                .after("(")
                .and_then(|rest| rest.split_once(')'))
                .ok_or_else(|| unreadable(left))?;
            let arguments: Vec<_> = inside.split(',').filter(|_| !inside.text.is_empty()).collect();
            if !after.text.is_empty() || !arguments.iter().all(|argument| argument.is_name()) {
                return Err(unreadable(left));
            }
            Head::Function(name, arguments)
        }
    };
    Ok((head, formula))
}
