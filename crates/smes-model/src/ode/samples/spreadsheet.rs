//! Two columns of times and values, as spreadsheets and loggers save them.

use std::ops::Range;

use csv::{ReaderBuilder, StringRecord, Trim};

use super::reading::Samples;
use crate::error::{Remark, quoted};
use crate::machine::Ends;

/// What can part the cells, in the order in which they are tried.
const DELIMITERS: [u8; 4] = [b';', b'\t', b',', b' '];

/// A row's cells, without the empty ones.
fn cells(record: &StringRecord) -> impl Iterator<Item = &str> {
    record.iter().filter(|cell| !cell.is_empty())
}

/// The columns of its first and its last cell.
fn places(record: &StringRecord) -> [Option<usize>; 2] {
    let filled = || (0..record.len()).filter(|&column| !record[column].is_empty());
    [filled().next(), filled().next_back()]
}

fn reader(text: &str, delimiter: u8) -> csv::Reader<&[u8]> {
    let mut builder = ReaderBuilder::new();
    builder.delimiter(delimiter).has_headers(false).flexible(true).trim(Trim::All);
    builder.from_reader(text.as_bytes())
}

/// A finite number, with a decimal point or a decimal comma.
fn number(cell: &str) -> Option<f64> {
    let parsed = cell.parse().or_else(|_| cell.replacen(',', ".", 1).parse());
    parsed.ok().filter(|number: &f64| number.is_finite())
}

/// The delimiter that first makes a line into numbers alone, two or more.
fn delimiter(text: &str) -> Option<u8> {
    let parts = |line: &str, delimiter: u8| {
        let cells = line.split(char::from(delimiter)).map(|cell| cell.trim().trim_matches('"'));
        let numbers = cells.filter(|cell| !cell.is_empty()).map(number);
        numbers.collect::<Option<Vec<_>>>().is_some_and(|numbers| numbers.len() >= 2)
    };
    text.lines().find_map(|line| DELIMITERS.into_iter().find(|&delimiter| parts(line, delimiter)))
}

/// The line that starts at or after a byte, past any empty ones.
fn line_at(text: &str, byte: usize) -> Range<usize> {
    let start = text.len() - text[byte..].trim_start_matches('\n').len();
    start..text[start..].find('\n').map_or(text.len(), |length| start + length)
}

pub(super) fn read(text: &str) -> Result<Samples, Remark> {
    let Some(delimiter) = delimiter(text) else {
        let last = text.trim_end().rfind('\n').unwrap_or(0);
        let message = "no row has two numbers; write a time and a value in each, and times as plain numbers, not as dates";
        return Err(Remark::new(line_at(text, last), message));
    };
    let (mut rows, mut record) = (reader(text, delimiter), StringRecord::new());
    let (mut points, mut marks, mut suspect) = (Vec::<(f64, f64)>::new(), Marks::default(), None);
    let mut first_places = None;
    // Reading from memory cannot fail, and the text is UTF-8.
    while rows.read_record(&mut record).unwrap_or(false) {
        let line = || line_at(text, record.position().map_or(0, |at| at.byte() as usize));
        let no_number = |cell: &str| {
            Remark::new(
                line(),
                format!(
                    "{} is no number; write one such as -2.5e-3, or delete the row",
                    quoted(cell)
                ),
            )
        };
        let (mut all, count) = (cells(&record), cells(&record).count());
        let Some(first) = all.next() else { continue };
        let (second, time) = (all.next(), number(first));
        let value = second.and_then(number);
        if first.starts_with('#') && !(count == 2 && value.is_some() && is_failed_formula(first)) {
            continue;
        }
        if points.is_empty() && (time.is_none() || is_title(&record, delimiter)) {
            // Right above the samples, a word beside a number may be the first of them, mistyped.
            suspect = (count == 2 && value.is_some()).then(|| no_number(first));
            continue;
        }
        suspect.take().map_or(Ok(()), Err)?;
        let time = time.ok_or_else(|| no_number(first))?;
        let (Some(second), 2) = (second, count) else {
            return Err(Remark::new(
                line(),
                format!(
                    "expected a time and a value, but this row has {count} cell(s); keep two columns, and fill both"
                ),
            ));
        };
        let value = value.ok_or_else(|| no_number(second))?;
        if delimiter != b' ' && *first_places.get_or_insert(places(&record)) != places(&record) {
            return Err(Remark::new(
                line(),
                "this row fills other columns than the first does; keep two columns, and fill both",
            ));
        }
        if let Some(&(earlier, _)) = points.last().filter(|earlier| earlier.0 > time) {
            return Err(Remark::new(
                line(),
                format!("the time {time} comes after {earlier}; sort the rows by their times"),
            ));
        }
        [first, second].into_iter().for_each(|cell| marks.note(cell, line));
        points.push((time, value));
    }
    marks.check(if delimiter == b';' { ',' } else { '.' })?;
    if points.len() < 2 {
        return Err(Remark::new(
            line_at(text, 0),
            "a table needs two rows of numbers or more; check that its quotes are closed",
        ));
    }
    Ok(Samples { points, ends: Ends::Held, is_cubic: false })
}

/// Whether a cell that starts as a comment does is a spreadsheet's error, such as `#N/A` or `#WERT!`.
fn is_failed_formula(cell: &str) -> bool {
    cell[1..].starts_with(|letter: char| letter.is_uppercase() || "#¡".contains(letter))
        && !cell.contains(char::is_lowercase)
}

/// Whether a line that starts with a number is a title all the same, such as "2024 test series 3".
fn is_title(record: &StringRecord, delimiter: u8) -> bool {
    delimiter == b' ' && cells(record).filter(|cell| number(cell).is_none()).count() > 1
}

/// What a file's numbers show of its points and commas, either of which could also part thousands.
#[derive(Default)]
struct Marks {
    /// For the point and the comma: the first cell that has one, and its line.
    first: [Option<(String, Range<usize>)>; 2],
    /// Whether some cell has it where no mark for thousands could stand.
    is_decimal: [bool; 2],
}

impl Marks {
    const ALL: [char; 2] = ['.', ','];

    fn note(&mut self, cell: &str, line: impl Fn() -> Range<usize>) {
        for (index, mark) in Self::ALL.into_iter().enumerate() {
            let Some((whole, rest)) = cell.trim_start_matches(['+', '-']).split_once(mark) else {
                continue;
            };
            self.first[index].get_or_insert_with(|| (cell.into(), line()));
            let has_group = rest.len() == 3 && rest.bytes().all(|digit| digit.is_ascii_digit());
            self.is_decimal[index] |=
                !has_group || !(1..=3).contains(&whole.len()) || whole.starts_with('0');
        }
    }

    /// Refuses a mark that may part thousands, unless it is the only one and the `usual` one for decimals.
    fn check(self, usual: char) -> Result<(), Remark> {
        let has_both = self.first.iter().all(Option::is_some);
        let marks = Self::ALL.into_iter().zip(self.first).zip(self.is_decimal);
        let mut doubtful =
            marks.filter(|((mark, _), is_decimal)| !is_decimal && (has_both || *mark != usual));
        let Some((cell, line)) = doubtful.find_map(|((_, first), _)| first) else { return Ok(()) };
        Err(Remark::new(
            line,
            format!(
                "the mark in {} may part thousands or decimals; save the numbers without marks for thousands, and with one kind of decimal mark",
                quoted(&cell)
            ),
        ))
    }
}
