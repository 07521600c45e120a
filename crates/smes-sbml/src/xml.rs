//! Elements and their attributes, with errors that point at them.

use crate::network::Remark;

pub(crate) type Element<'d> = roxmltree::Node<'d, 'd>;
pub(crate) type Result<T> = std::result::Result<T, Remark>;

pub(crate) fn parse(text: &str) -> Result<roxmltree::Document<'_>> {
    roxmltree::Document::parse(text).map_err(|error| {
        use roxmltree::Error::{DtdDetected, NoRootNode, UnclosedRootNode, UnexpectedEndOfStream};
        let (row, column) = (error.pos().row as usize, error.pos().col as usize);
        let line: usize = text.split_inclusive('\n').take(row - 1).map(str::len).sum();
        let before: usize = text[line..].chars().take(column - 1).map(char::len_utf8).sum();
        let (at, message) = match error {
            DtdDetected => (
                text.find("<!DOCTYPE").unwrap_or(0),
                "SBML has no document type and no entities of its own; remove the DOCTYPE".into(),
            ),
            NoRootNode | UnclosedRootNode | UnexpectedEndOfStream => (
                text.trim_end().len().saturating_sub(1),
                "the XML ends too soon; check that the file is whole".into(),
            ),
            _ => (line + before, format!("the XML is broken: {error}; mend it there")),
        };
        Remark { message: message.chars().take(300).collect(), range: at..at + 1 }
    })
}

/// A message that points at an element's name.
pub(crate) fn remark(element: Element, message: impl Into<String>) -> Remark {
    let start = element.range().start;
    Remark { message: message.into(), range: start..start + 1 + tag(element).len() }
}

/// A user's word in backticks, cut short if it is long.
pub(crate) fn quoted(word: &str) -> String {
    let shown = word.floor_char_boundary(60);
    format!("`{}{}`", &word[..shown], if shown < word.len() { "…" } else { "" })
}

pub(crate) fn tag(element: Element<'_>) -> &str {
    element.tag_name().name()
}

pub(crate) fn elements(parent: Element<'_>) -> impl Iterator<Item = Element<'_>> {
    parent.children().filter(Element::is_element)
}

/// The children that can bear on the equations. Notes and annotations cannot, nor can a package that is not required.
fn parts(parent: Element<'_>) -> impl Iterator<Item = Element<'_>> {
    elements(parent).filter(move |&child| match tag(child) {
        "notes" | "annotation" => false,
        "math" => true,
        _ => child.tag_name().namespace().is_none_or(|it| package(it).is_none()),
    })
}

/// The name of the package whose namespace this is.
pub(crate) fn package(namespace: &str) -> Option<&str> {
    let name = namespace.strip_prefix("http://www.sbml.org/sbml/level3/")?.split('/').nth(1)?;
    (name != "core").then_some(name)
}

fn unexpected(child: Element, parent: Element) -> Remark {
    let [name, outer] = [child, parent].map(|it| quoted(tag(it)));
    remark(child, format!("SBML has no such {name} in {outer}; check its name and its place"))
}

/// The children with these `names`. Any other is refused, and so is a second of one name.
pub(crate) fn children<'d, const N: usize>(
    parent: Element<'d>,
    names: [&str; N],
) -> Result<[Option<Element<'d>>; N]> {
    let mut found = [None; N];
    for child in parts(parent) {
        let place = names.iter().position(|name| *name == tag(child));
        let place = place.filter(|&it| found[it].is_none());
        found[place.ok_or_else(|| unexpected(child, parent))?] = Some(child);
    }
    Ok(found)
}

/// The items of a list, each of which has one of the `names`.
pub(crate) fn items<'d>(list: Option<Element<'d>>, names: &[&str]) -> Result<Vec<Element<'d>>> {
    let Some(list) = list else { return Ok(Vec::new()) };
    let known =
        |item| if names.contains(&tag(item)) { Ok(item) } else { Err(unexpected(item, list)) };
    parts(list).map(known).collect()
}

/// The formula in a `math` element. Level 3 lets that be left out.
pub(crate) fn formula(math: Option<Element<'_>>) -> Result<Option<Element<'_>>> {
    let mut all = math.into_iter().flat_map(elements);
    match (all.next(), all.next()) {
        (_, Some(second)) => {
            Err(remark(second, "`math` holds one formula; join these in an `apply`"))
        }
        (first, None) => Ok(first),
    }
}

/// The formula of an element that holds nothing else.
pub(crate) fn math_of(parent: Option<Element<'_>>) -> Result<Option<Element<'_>>> {
    parent.map_or(Ok(None), |parent| formula(children(parent, ["math"])?[0]))
}

/// The text in an element, which comments may have cut into pieces.
pub(crate) fn text(element: Element) -> String {
    let pieces = element.children().filter(Element::is_text).filter_map(|it| it.text());
    pieces.collect::<String>().trim().into()
}

/// An attribute of the core, and not one of another namespace that has the same name.
pub(crate) fn attribute<'d>(element: Element<'d>, name: &str) -> Option<&'d str> {
    let is_core = |it: &roxmltree::Attribute| {
        it.namespace().is_none() || it.namespace() == element.tag_name().namespace()
    };
    element.attributes().find(|it| it.name() == name && is_core(it)).map(|it| it.value().trim())
}

pub(crate) fn required<'d>(element: Element<'d>, name: &str) -> Result<&'d str> {
    attribute(element, name).filter(|it| !it.is_empty()).ok_or_else(|| {
        remark(element, format!("this `{}` has no `{name}`; give it one", tag(element)))
    })
}

pub(crate) fn flag(element: Element, name: &str, default: bool) -> Result<bool> {
    match attribute(element, name) {
        None => match element.attributes().find(|it| it.name().eq_ignore_ascii_case(name)) {
            Some(it) if it.name() != name => Err(remark(
                element,
                format!("{} is no attribute; write `{name}`", quoted(it.name())),
            )),
            _ => Ok(default),
        },
        Some("true" | "1") => Ok(true),
        Some("false" | "0") => Ok(false),
        Some(other) => {
            Err(remark(element, format!("`{name}` is {}; write true or false", quoted(other))))
        }
    }
}

pub(crate) fn number(element: Element, text: &str) -> Result<f64> {
    let refusal = |_| format!("{} is no number; write one such as 1.5e-3", quoted(text));
    text.trim().parse().map_err(|error| remark(element, refusal(error)))
}

pub(crate) fn value(element: Element, name: &str) -> Result<Option<f64>> {
    attribute(element, name).map(|text| number(element, text)).transpose()
}
