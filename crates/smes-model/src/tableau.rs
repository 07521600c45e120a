//! Reads a Butcher array as people type it.

use std::ops::Range;
use std::path::Path;

use smes_core::{Tableau, TableauError};

use crate::error::{Error, Remark, quoted};
use crate::load;

/// Reads a tableau file, and names the method after it. See [`parse_tableau`].
///
/// # Errors
///
/// If it cannot be read, or as [`parse_tableau`].
pub fn read_tableau(path: impl AsRef<Path>) -> Result<Tableau, Error> {
    let (path, name) = (path.as_ref(), path.as_ref().file_stem().unwrap_or_default());
    let source =
        load::source(&path.display().to_string(), &load::file(path, crate::limits::FILE_BYTES)?)?;
    Ok(tableau(&source.text)
        .map_err(|remark| remark.tie(&source))?
        .with_name(name.to_string_lossy()))
}

/// Reads a Butcher array: a row for each stage, its node first, then one or two rows of weights.
/// Fractions and `#` comments are fine, and rules and zeros on or above the diagonal are optional.
///
/// ```
/// let heun_euler = smes::model::parse_tableau(
///     "0 |
///      1 | 1
///      --+---------
///        | 1/2  1/2
///        | 1    0",
/// )?;
/// # Ok::<(), smes::model::Error>(())
/// ```
///
/// # Errors
///
/// If an entry is no number, or the tableau is not explicit or not consistent.
pub fn parse_tableau(contents: impl AsRef<[u8]>) -> Result<Tableau, Error> {
    let source = load::source("tableau", contents.as_ref())?;
    tableau(&source.text).map_err(|remark| remark.tie(&source))
}

struct Row {
    numbers: Vec<f64>,
    range: Range<usize>,
    /// It starts with the vertical rule, or lies below the horizontal one.
    is_marked_as_weights: bool,
}

fn tableau(text: &str) -> Result<Tableau, Remark> {
    let rows = rows(text)?;
    let marked = rows.iter().position(|row| row.is_marked_as_weights);
    let counts = marked.map_or_else(
        || vec![rows.len().saturating_sub(1), rows.len().saturating_sub(2)],
        |stages| vec![stages],
    );
    // Without rules, the reading that fits has one weight for each stage; failing that, any that works.
    let fits = |stages: &usize| rows.get(*stages).is_some_and(|row| row.numbers.len() == *stages);
    let likeliest = counts.iter().copied().find(fits).unwrap_or(counts[0]);
    assemble(&rows, likeliest).or_else(|remark| {
        counts.iter().find_map(|&stages| assemble(&rows, stages).ok()).ok_or(remark)
    })
}

fn assemble(rows: &[Row], stages: usize) -> Result<Tableau, Remark> {
    let (stage_rows, weight_rows) = rows.split_at(stages);
    let (Some(weights), 1.., ..=2) = (weight_rows.first(), stages, weight_rows.len()) else {
        let range = rows.last().map_or(0..0, |row| row.range.clone());
        return Err(Remark::new(
            range,
            "expected a row for each stage, its node first, and then one or two rows of weights",
        ));
    };
    let padded = |row: &Row| {
        [&row.numbers[..], &vec![0.0; stages.saturating_sub(row.numbers.len())]].concat()
    };
    let (c, a): (Vec<_>, Vec<_>) =
        stage_rows.iter().map(|row| (row.numbers[0], &row.numbers[1..])).unzip();
    let locate = |error: TableauError, fallback: &Row| match error {
        TableauError::NotExplicit { row, .. } | TableauError::RowSum { row, .. } => {
            Remark::new(rows[row].range.clone(), error.to_string())
        }
        _ => Remark::new(fallback.range.clone(), error.to_string()),
    };
    let tableau = Tableau::new(&a, &padded(weights), &c).map_err(|error| locate(error, weights))?;
    match weight_rows.get(1) {
        Some(embedded) => {
            tableau.with_embedded(&padded(embedded)).map_err(|error| locate(error, embedded))
        }
        None => Ok(tableau),
    }
}

fn rows(text: &str) -> Result<Vec<Row>, Remark> {
    let is_rule = |letter: char| matches!(letter, '|' | '│' | '¦');
    let (mut rows, mut is_below_rule) = (Vec::new(), false);
    let offset = |part: &str| part.as_ptr().addr() - text.as_ptr().addr();
    let range = |part: &str| offset(part)..offset(part) + part.len();
    for line in text
        .lines()
        .filter_map(|line| line.split('#').next())
        .map(str::trim)
        .filter(|line| !line.is_empty())
    {
        if line.chars().all(|letter| is_rule(letter) || "-+=_ ─┼—".contains(letter)) {
            is_below_rule |= !rows.is_empty() && !line.chars().all(is_rule);
            continue;
        }
        let words = line.split(|letter| is_rule(letter) || letter == ' ' || letter == ';');
        let words = words.map(|word| word.trim_end_matches(',')).filter(|word| !word.is_empty());
        let numbers =
            words.map(|word| fraction(word).map_err(|message| Remark::new(range(word), message)));
        let numbers = numbers.collect::<Result<Vec<_>, _>>()?;
        let is_marked_as_weights = is_below_rule || (line.starts_with(is_rule) && !rows.is_empty());
        rows.extend((!numbers.is_empty()).then_some(Row {
            numbers,
            range: range(line),
            is_marked_as_weights,
        }));
    }
    Ok(rows)
}

fn fraction(word: &str) -> Result<f64, String> {
    let (above, below) = word.split_once(['/', '⁄']).unwrap_or((word, "1"));
    match above.parse::<f64>().and_then(|above| Ok(above / below.parse::<f64>()?)) {
        Ok(number) if number.is_finite() => Ok(number),
        _ if word.contains(',') => Err(format!(
            "{} has a comma; write a decimal comma as a point, and blanks between entries",
            quoted(word)
        )),
        _ => Err(format!("{} is no finite number; write one such as 0.25 or -1/4", quoted(word))),
    }
}
