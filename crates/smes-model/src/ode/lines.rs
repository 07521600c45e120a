//! Cuts a file into statements, and writes its arrays out.

use super::line::{Line, Part};
use super::statement::{Kind, classify};
use crate::error::{Remark, quoted};
use crate::limits;

/// The statements before `done`.
pub(super) fn statements(text: &str) -> Result<Vec<Line>, Remark> {
    let mut expansion = Expansion { lines: Vec::new(), bytes: 0 };
    let mut block: Option<(Line, Vec<Line>)> = None;
    for line in joined(text) {
        let whole = line.whole();
        if whole.text.starts_with("#include") {
            return Err(Remark::out_of_scope(whole.range(), "other files (#include)"));
        } else if whole.text.starts_with('%') {
            if let Some((opening, body)) = block.take() {
                if is_comment(&opening, &body) {
                    body.into_iter().try_for_each(|line| expansion.statement(line))?;
                } else {
                    expansion.repeat(&body, find_range(opening.whole()))?;
                }
            }
            block = (whole.skip(1).after("[").is_some() && find_range(whole).is_some())
                .then(|| (line, Vec::new()));
        } else if whole.text.is_empty() || whole.text.starts_with(['#', '"']) {
        } else if classify(whole).0 == Kind::Done {
            break;
        } else if let Some((_, body)) = &mut block {
            body.push(line);
        } else {
            expansion.statement(line)?;
        }
    }
    if let Some((opening, body)) = block {
        if !is_comment(&opening, &body) {
            let message = "this block is not closed; end it with a line that holds %";
            return Err(opening.whole().remark(message));
        }
        body.into_iter().try_for_each(|line| expansion.statement(line))?;
    }
    Ok(expansion.lines)
}

/// `%` also starts comments, and three dots are common in prose such as `% [1...3] are the cells`.
/// So these open a block only if a line in it has no other source for its j.
fn is_comment(opening: &Line, body: &[Line]) -> bool {
    let needs_j = |line: Part<'_>| {
        !classify(line).0.is_skipped()
            && find_range(line).is_none()
            && line.split('[').skip(1).any(|index| index.text.starts_with('j'))
    };
    find_range(opening.whole()).is_some_and(|(range, ..)| range.text.contains("..."))
        && !body.iter().map(Line::whole).any(needs_j)
}

/// Lines with their continuations, and without trailing comments.
fn joined(text: &str) -> impl Iterator<Item = Line> {
    let mut physical = text
        .split_inclusive('\n')
        .scan(0, |at, line| Some((std::mem::replace(at, *at + line.len()), line)));
    std::iter::from_fn(move || {
        let (mut line, (mut origin, mut text)) = (Line::default(), physical.next()?);
        if text.trim_start().starts_with(['#', '"', '%']) {
            line.push_source(text.trim_end(), origin);
            return Some(line);
        }
        loop {
            let end = text.find(['#', '\\', '\n']).unwrap_or(text.len());
            line.push_source(&text[..end], origin);
            match text[end..].starts_with('\\').then(|| physical.next()).flatten() {
                Some(next) => (origin, text) = next,
                None => return Some(line),
            }
        }
    })
}

/// The first `[a..b]` or `[a...b]`: its text and its two ends.
fn find_range(part: Part<'_>) -> Option<(Part<'_>, i64, i64)> {
    part.split('[').skip(1).find_map(|opened| {
        let inside = opened.split_once(']')?.0;
        range_ends(inside.text).map(|(first, last)| (inside, first, last))
    })
}

fn range_ends(text: &str) -> Option<(i64, i64)> {
    let (first, last) = text.split_once("...").or_else(|| text.split_once(".."))?;
    Some((first.trim().parse().ok()?, last.trim().parse().ok()?))
}

struct Expansion {
    lines: Vec<Line>,
    bytes: usize,
}

impl Expansion {
    /// Adds a line that stands outside any block.
    fn statement(&mut self, line: Line) -> Result<(), Remark> {
        let whole = line.whole();
        if whole.text.contains('[') && !classify(whole).0.is_skipped() {
            return self.repeat(std::slice::from_ref(&line), find_range(whole));
        }
        self.lines.push(line);
        Ok(())
    }

    fn repeat(&mut self, body: &[Line], range: Option<(Part<'_>, i64, i64)>) -> Result<(), Remark> {
        let Some((place, first, last)) = range else {
            return body.iter().try_for_each(|line| self.add(line, None));
        };
        if first.abs_diff(last) >= limits::ARRAY_LENGTH as u64 {
            return Err(place.remark(format!(
                "an array may have up to {} members; shorten this one",
                limits::ARRAY_LENGTH
            )));
        }
        for count in 0..=first.abs_diff(last) as i64 {
            let j = if last < first { first - count } else { first + count };
            body.iter().try_for_each(|line| self.add(line, Some(j)))?;
        }
        Ok(())
    }

    fn add(&mut self, template: &Line, j: Option<i64>) -> Result<(), Remark> {
        let (mut line, mut rest) = (Line::default(), template.whole());
        line.is_repeated = j.is_some();
        let is_skipped = classify(rest).0.is_skipped();
        while let Some(at) = rest.text.find('[').filter(|_| !is_skipped) {
            let (before, opened) = rest.split_at(at);
            let (inside, closed) = opened.skip(1).take(|letter| letter != ']');
            let Some(index) = index(inside.text, j).filter(|_| !closed.text.is_empty()) else {
                return Err(match before.text.ends_with("int") {
                    false if closed.text.is_empty() => {
                        opened.remark("this index is not closed; end it with ]")
                    }
                    true => Remark::out_of_scope(opened.range(), "integral equations (int[)"),
                    false => inside.remark(format!(
                        "{} is no index here; write [7], or in an array [j], [j+2], [j-2] or [j*2]",
                        quoted(inside.text)
                    )),
                });
            };
            line.push(before);
            line.push_for(&index.to_string(), opened);
            rest = closed.skip(1);
        }
        line.push(rest);
        // A short line costs more memory than its text.
        self.bytes += template.whole().text.len().max(line.whole().text.len()).max(16);
        if self.bytes > limits::FILE_BYTES {
            let message = format!(
                "written out, the arrays pass the limit of {} bytes; shorten them",
                limits::FILE_BYTES
            );
            return Err(template.whole().remark(message));
        }
        self.lines.push(line);
        Ok(())
    }
}

fn index(text: &str, j: Option<i64>) -> Option<i64> {
    let text = text.trim();
    if range_ends(text).is_some() || text == "j" {
        return j;
    }
    let Some(rest) = text.strip_prefix('j').map(str::trim_start) else { return text.parse().ok() };
    let amount = rest.get(1..)?.trim().parse().ok()?;
    match &rest[..1] {
        "+" => j?.checked_add(amount),
        "-" => j?.checked_sub(amount),
        "*" => j?.checked_mul(amount),
        _ => None,
    }
}
