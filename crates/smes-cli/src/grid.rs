//! Numbers, ranges and the grids that they span.

use std::str::FromStr;

use crate::exit::Exit;

/// A plan or a check covers a grid of up to this many points whole, and a larger one by its corners.
const FEW_POINTS: u64 = 27;

/// Corners beyond this many ranges are too many to try.
const MOST_CORNER_RANGES: usize = 8;

/// A finite number, also with a typographic minus.
pub fn number(text: &str) -> Result<f64, String> {
    match text.trim().replace('−', "-").parse::<f64>() {
        Ok(number) if number.is_finite() => Ok(number),
        _ if text.contains(',') => {
            Err(format!("`{text}` has a comma; write one number, with a decimal point"))
        }
        _ => Err(format!("`{text}` is no finite number; write one such as -2.5e-3")),
    }
}

#[derive(Debug, Clone)]
pub struct Range {
    pub name: String,
    values: Values,
}

#[derive(Debug, Clone)]
enum Values {
    Listed(Vec<f64>),
    Spaced { from: f64, to: f64, count: u64, is_log: bool },
}

impl FromStr for Range {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        const FORMS: &str = "write NAME=FROM:TO:COUNT, NAME=FROM:TO:COUNT:log or NAME=V1,V2,...";
        let (name, values) = text.split_once('=').ok_or(FORMS)?;
        let values = match values.split(':').collect::<Vec<_>>()[..] {
            [list] => Values::Listed(list.split(',').map(number).collect::<Result<_, _>>()?),
            [from, to, count, ref scale @ ..] if matches!(scale, [] | ["log"]) => {
                let (from, to, is_log) = (number(from)?, number(to)?, !scale.is_empty());
                let count = count
                    .parse()
                    .ok()
                    .filter(|&count| count > 0)
                    .ok_or(format!("the count is `{count}`; give a whole number from 1"))?;
                if is_log && (from == 0.0 || to == 0.0 || (from < 0.0) != (to < 0.0)) {
                    return Err("a log range cannot reach 0; give two ends of one sign".into());
                }
                Values::Spaced { from, to, count, is_log }
            }
            _ => return Err(FORMS.into()),
        };
        Ok(Self { name: name.trim().to_ascii_lowercase(), values })
    }
}

impl Range {
    fn count(&self) -> u64 {
        match &self.values {
            Values::Listed(values) => values.len() as u64,
            Values::Spaced { count, .. } => *count,
        }
    }

    fn value(&self, index: u64) -> f64 {
        match self.values {
            Values::Listed(ref values) => values[index as usize],
            Values::Spaced { from, .. } if index == 0 => from,
            Values::Spaced { to, count, .. } if index + 1 == count => to,
            Values::Spaced { from, to, count, is_log } => {
                let share = index as f64 / (count - 1) as f64;
                let between = |from: f64, to: f64| from * (1.0 - share) + to * share;
                let value = if is_log {
                    10_f64.powf(between(from.abs().log10(), to.abs().log10())).copysign(from)
                } else {
                    between(from, to)
                };
                // So that a grid holds 0.3 and 0, and not their neighbours.
                let noise = 8.0
                    * f64::EPSILON
                    * if is_log { value.abs() } else { from.abs().max(to.abs()) };
                let tidy = if value.abs() <= noise {
                    0.0
                } else {
                    format!("{value:.11e}").parse().unwrap_or(value)
                };
                if (tidy - value).abs() <= noise { tidy } else { value }
            }
        }
    }

    /// The least value, one in between, and the greatest.
    fn landmarks(&self) -> [f64; 3] {
        let mut values = match &self.values {
            Values::Listed(values) => values.clone(),
            Values::Spaced { count, .. } => {
                [0, count / 2, count - 1].map(|index| self.value(index)).into()
            }
        };
        values.sort_by(f64::total_cmp);
        [values[0], values[values.len() / 2], values[values.len() - 1]]
    }
}

/// Every combination of the ranges' values. The last range varies fastest.
pub struct Grid<'r> {
    pub ranges: &'r [Range],
    pub points: u64,
}

impl<'r> Grid<'r> {
    pub fn new(ranges: &'r [Range]) -> Result<Self, Exit> {
        let is_repeated =
            |at: &usize| ranges[..*at].iter().any(|other| other.name == ranges[*at].name);
        if let Some(at) = (0..ranges.len()).find(is_repeated) {
            return Err(Exit::Refused(format!(
                "`{}` is varied twice; give one range for it",
                ranges[at].name
            )));
        }
        let points =
            ranges.iter().try_fold(1_u64, |points, range| points.checked_mul(range.count()));
        points
            .map(|points| Self { ranges, points })
            .ok_or(Exit::Refused("the grid has over 1e19 points; lower the counts".into()))
    }

    pub fn point(&self, mut index: u64) -> Vec<f64> {
        let mut values = vec![0.0; self.ranges.len()];
        for (value, range) in values.iter_mut().zip(self.ranges).rev() {
            (*value, index) = (range.value(index % range.count()), index / range.count());
        }
        values
    }

    /// The points that stand for the grid: all of a small one, or its centre and corners.
    pub fn representatives(&self) -> Vec<Vec<f64>> {
        if self.points <= FEW_POINTS {
            return (0..self.points).map(|index| self.point(index)).collect();
        }
        let landmarks: Vec<_> = self.ranges.iter().map(Range::landmarks).collect();
        let corner = |bits: usize| {
            landmarks
                .iter()
                .enumerate()
                .map(|(at, marks)| marks[2 * (bits >> (at % MOST_CORNER_RANGES) & 1)])
                .collect()
        };
        let corners = (0..1 << landmarks.len().min(MOST_CORNER_RANGES)).map(corner);
        [landmarks.iter().map(|marks| marks[1]).collect()].into_iter().chain(corners).collect()
    }
}

/// One of several equal, consecutive parts of a grid.
#[derive(Debug, Clone, Copy)]
pub struct Shard {
    index: u64,
    count: u64,
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let shard = text.split_once('/').and_then(|(index, count)| {
            Some(Self { index: index.parse().ok()?, count: count.parse().ok()? })
        });
        shard.filter(|shard| shard.index < shard.count).ok_or("write I/N, with I from 0 to N − 1")
    }
}

impl Shard {
    pub fn of(self, points: u64) -> std::ops::Range<u64> {
        let edge =
            |index: u64| (u128::from(points) * u128::from(index) / u128::from(self.count)) as u64;
        edge(self.index)..edge(self.index + 1)
    }
}
