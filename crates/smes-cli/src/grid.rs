//! Numbers, ranges and the grids that they span.

use std::str::FromStr;

use smes::model::Model;
use smes_model::spelling;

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
    pub values: Values,
}

#[derive(Debug, Clone)]
pub enum Values {
    Listed(Vec<f64>),
    Spaced { from: f64, to: f64, count: u64, is_log: bool },
}

impl FromStr for Range {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        const FORMS: &str = "write NAME=FROM:TO:COUNT, NAME=FROM:TO:COUNT:log or NAME=V1,V2,...";
        let (name, values) = text.split_once('=').ok_or(FORMS)?;
        Ok(Self { name: name.trim().into(), values: Values::parse(values, FORMS)? })
    }
}

impl FromStr for Values {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        Self::parse(text, "write a number, FROM:TO:COUNT or FROM:TO:COUNT:log")
    }
}

impl Values {
    /// `forms` is the remedy for text of no known form.
    fn parse(text: &str, forms: &str) -> Result<Self, String> {
        match text.split(':').collect::<Vec<_>>()[..] {
            [list] => Ok(Self::Listed(list.split(',').map(number).collect::<Result<_, _>>()?)),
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
                Ok(Self::Spaced { from, to, count, is_log })
            }
            _ => Err(forms.into()),
        }
    }

    /// Whether the values are evenly spaced on a logarithmic axis that can show them.
    pub fn is_log(&self) -> bool {
        matches!(self, Self::Spaced { is_log: true, from: 0.0.., .. })
    }

    pub fn count(&self) -> u64 {
        match self {
            Self::Listed(values) => values.len() as u64,
            Self::Spaced { count, .. } => *count,
        }
    }

    pub fn value(&self, index: u64) -> f64 {
        match *self {
            Self::Listed(ref values) => values[index as usize],
            Self::Spaced { from, .. } if index == 0 => from,
            Self::Spaced { to, count, .. } if index + 1 == count => to,
            Self::Spaced { from, to, count, is_log } => {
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
        let mut values = match self {
            Self::Listed(values) => values.clone(),
            Self::Spaced { count, .. } => {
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
    /// The ranges' names, as the model writes them.
    pub names: Vec<String>,
    pub points: u64,
}

impl<'r> Grid<'r> {
    pub fn new(ranges: &'r [Range], set: &[(String, f64)], model: &Model) -> Result<Self, Exit> {
        let names = Vec::from_iter(ranges.iter().map(|range| spelling(model, &range.name)));
        if let Some(at) = (0..names.len()).find(|&at| names[..at].contains(&names[at])) {
            return Err(Exit::Refused(format!(
                "`{}` is varied twice; give one range for it",
                names[at]
            )));
        }
        if let Some(name) =
            set.iter().map(|(name, _)| spelling(model, name)).find(|name| names.contains(name))
        {
            return Err(Exit::Refused(format!(
                "`{name}` is in both --set and --vary; leave one of them out"
            )));
        }
        let points =
            ranges.iter().try_fold(1_u64, |points, range| points.checked_mul(range.values.count()));
        points
            .map(|points| Self { ranges, names, points })
            .ok_or(Exit::Refused("the grid has over 1e19 points; lower the counts".into()))
    }

    pub fn point(&self, mut index: u64) -> Vec<f64> {
        let mut values = vec![0.0; self.ranges.len()];
        for (value, range) in values.iter_mut().zip(self.ranges).rev() {
            (*value, index) =
                (range.values.value(index % range.values.count()), index / range.values.count());
        }
        values
    }

    /// The points that stand for the grid: all of a small one, or its centre and corners.
    pub fn representatives(&self) -> Vec<Vec<f64>> {
        if self.points <= FEW_POINTS {
            return (0..self.points).map(|index| self.point(index)).collect();
        }
        let landmarks: Vec<_> = self.ranges.iter().map(|range| range.values.landmarks()).collect();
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
