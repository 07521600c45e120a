//! XPPAUT's table files: the count, the two ends and then the values, one number a line.
//!
//! An `i` before the count asks for steps, and an `s` for cubics. XPPAUT reads only the start of each line.

use super::reading::Samples;
use crate::error::{Remark, quoted};
use crate::graph::Grid;
use crate::machine::Ends;

/// The words of each line that has any.
fn lines(text: &str) -> impl Iterator<Item = (&str, Option<&str>)> {
    text.lines().filter_map(|line| {
        let mut words = line.split_whitespace();
        Some((words.next()?, words.next()))
    })
}

fn count(word: &str) -> Option<usize> {
    // A program that writes all numbers alike writes it as 5.0e+00.
    let number: f64 = word.strip_prefix(['i', 's']).unwrap_or(word).parse().ok()?;
    (number.fract() == 0.0 && number >= 0.0).then_some(number as usize)
}

/// Whether it starts with a count and an end, which stand alone or before a comment.
pub(super) fn is_meant(text: &str) -> bool {
    let is_alone = |next: Option<&str>| {
        next.is_none_or(|word| {
            word.starts_with(|it: char| !it.is_numeric() && !"+-.,;".contains(it))
        })
    };
    let mut lines = lines(text).map(|(first, next)| is_alone(next).then_some(first));
    lines.next().flatten().and_then(count).is_some()
        && lines.next().flatten().is_some_and(|word| word.parse::<f64>().is_ok())
}

pub(super) fn read(text: &str) -> Result<Samples, Remark> {
    let remark = |word: &str, message: String| {
        let start = word.as_ptr().addr() - text.as_ptr().addr();
        Remark::new(start..start + word.len(), message)
    };
    let number = |word: &str| {
        let refusal =
            || remark(word, format!("{} is no number; write one such as -2.5e-3", quoted(word)));
        word.parse::<f64>().ok().filter(|number| number.is_finite()).ok_or_else(refusal)
    };
    let mut words = lines(text).map(|line| line.0).filter(|word| !word.starts_with('#'));
    let head = words.next().unwrap_or(text);
    let (points, numbers) =
        (count(head).unwrap_or(0), words.map(number).collect::<Result<Vec<_>, _>>()?);
    let (grid, values) = match numbers[..] {
        [low, high, ref values @ ..]
            if values.len() == points && points >= 2 && low < high && (high - low).is_finite() =>
        {
            (Grid { low, high, points }, values)
        }
        _ => {
            return Err(remark(
                head,
                format!(
                    "expected the count (2 or more), a lower end, a higher end and that many values, but {} numbers follow this count; \
                 mend it, or write two columns of times and values",
                    numbers.len()
                ),
            ));
        }
    };
    let mut points = Vec::from_iter(grid.places().zip(values.iter().copied()));
    if head.starts_with('i') {
        // Beyond their ends, XPPAUT continues steps too as the line through the last two samples.
        let [first, last] = [0, grid.points - 2].map(|at| values[at + 1] - values[at]);
        let steps = points.array_windows().flat_map(|&[(from, y), (to, _)]| [(from, y), (to, y)]);
        let (end, width) = (points[grid.points - 1], grid.spacing());
        let before = [
            (grid.low - 2.0 * width, values[0] - 2.0 * first),
            (grid.low - width, values[0] - first),
            (grid.low - width, values[0]),
        ];
        points =
            before.into_iter().chain(steps).chain([end, (end.0 + width, end.1 + last)]).collect();
    }
    Ok(Samples { points, ends: Ends::Extended, is_cubic: head.starts_with('s') })
}
