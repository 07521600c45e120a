//! Text that stays text, and fits its place.

use kuva::render::render::{Primitive, TextAnchor};

pub(crate) const TEXT_SIZE: u32 = 13;

/// The mean width of a letter of that size, generously.
pub(crate) const LETTER: f64 = 7.6;

pub(crate) fn text((x, y): (f64, f64), content: &str, size: u32, anchor: TextAnchor) -> Primitive {
    styled((x, y), content, (size, anchor), (None, false))
}

/// The same, turned by an angle in degrees, or bold.
pub(crate) fn styled(
    (x, y): (f64, f64),
    content: &str,
    (size, anchor): (u32, TextAnchor),
    (rotate, bold): (Option<f64>, bool),
) -> Primitive {
    Primitive::Text { x, y, content: literal(content), size, anchor, rotate, bold, color: None }
}

pub(crate) fn shorten(label: &str, most: f64) -> String {
    let most = (most as usize).max(2);
    if label.chars().count() <= most {
        label.into()
    } else {
        label.chars().take(most - 1).chain(['…']).collect()
    }
}

/// kuva escapes markup, but reads `$…$` as mathematics and passes on characters that XML forbids.
pub(crate) fn literal(label: &str) -> String {
    label
        .replace(
            |letter: char| letter.is_control() || matches!(letter, '\u{fffe}' | '\u{ffff}'),
            " ",
        )
        .replace('$', "\\$")
}
