//! The plot of a sweep, gathered in bounded memory: a panel for each column.

use smes::plot::{Figure, Panel};
use smes_core::exact;

use crate::arguments::Sweep;
use crate::exit::Exit;
use crate::grid::{Grid, Range};

/// More lines than this are a tangle, and become a band.
const MOST_LINES: u64 = 12;

/// A line of so few points has them marked.
const FEW_POINTS: usize = 24;

const MOST_PANELS: usize = 16;

/// A chart keeps about this many values; beyond that, it takes every second row, or third, and so on.
const MOST_VALUES: u64 = 1_000_000;

/// The values of one column at one place of the horizontal axis.
#[derive(Clone, Copy)]
struct Spread {
    least: f64,
    greatest: f64,
    sum: f64,
    count: f64,
}

/// One line, or the band of all.
struct Series {
    name: String,
    /// For each row that is kept: where it lies, and each column's values.
    rows: Vec<(f64, Vec<Spread>)>,
}

pub struct Chart<'c> {
    arguments: &'c Sweep,
    /// The ranges that tell lines apart, and the one along them unless that is the time.
    outer: &'c [Range],
    along: Option<&'c Range>,
    columns: Vec<String>,
    is_band: bool,
    stride: u64,
    series: Vec<Series>,
    /// The number of the latest row's line, and how many rows that has had.
    latest: Option<(u64, u64)>,
}

impl<'c> Chart<'c> {
    pub fn is_log_x(arguments: &Sweep) -> bool {
        let along = arguments.vary.last().filter(|_| !arguments.times.are_given());
        arguments.look.log_x
            || arguments.times.are_log()
            || along.is_some_and(|range| range.values.is_log())
    }

    /// `cells` are the names after `status`, and each point has so many `rows`.
    pub fn new(
        arguments: &'c Sweep,
        grid: &Grid,
        cells: &[String],
        rows: u64,
    ) -> Result<Self, Exit> {
        let (outer, along, columns) = match arguments.vary.split_last() {
            Some((last, outer)) if !arguments.times.are_given() => (outer, Some(last), cells),
            _ => (&arguments.vary[..], None, &cells[1..]),
        };
        if columns.len() > MOST_PANELS {
            return Err(Exit::Refused(format!(
                "a sweep's plot has a panel for each column, and {} are too many; choose up to {MOST_PANELS} with --columns",
                columns.len()
            )));
        }
        let length = along.map_or(1, |range| range.values.count());
        let is_band = arguments.band || grid.points / length > MOST_LINES;
        let kept = if is_band { 1 } else { grid.points / length } * columns.len() as u64;
        let stride = rows.max(length).div_ceil(MOST_VALUES / kept.max(1));
        Ok(Self {
            arguments,
            outer,
            along,
            columns: columns.into(),
            is_band,
            stride,
            series: Vec::new(),
            latest: None,
        })
    }

    /// Takes a row of the point with this `index`. A point that failed has no cells.
    pub fn add(&mut self, index: u64, point: &[f64], cells: &[f64]) {
        let length = self.along.map_or(1, |range| range.values.count());
        let (line, earlier) =
            (index / length, self.latest.filter(|latest| latest.0 == index / length));
        let (row, x, values) = match (self.along, cells) {
            (Some(_), _) => (index % length, point[self.outer.len()], cells),
            (None, [t, values @ ..]) => (earlier.map_or(0, |latest| latest.1), *t, values),
            (None, []) => return,
        };
        self.latest = Some((line, row + 1));
        if self.series.is_empty() || earlier.is_none() && !self.is_band {
            self.series.push(Series { name: self.name(point), rows: Vec::new() });
        }
        let Some(Series { rows, .. }) =
            self.series.last_mut().filter(|_| row.is_multiple_of(self.stride))
        else {
            return;
        };
        let empty = Spread { least: f64::NAN, greatest: f64::NAN, sum: 0.0, count: 0.0 };
        let place = (row / self.stride) as usize;
        if rows.len() <= place {
            rows.resize(place + 1, (f64::NAN, vec![empty; self.columns.len()]));
        }
        rows[place].0 = x;
        for (spread, &value) in rows[place].1.iter_mut().zip(values) {
            let Spread { least, greatest, sum, count } = *spread;
            *spread = Spread {
                least: least.min(value),
                greatest: greatest.max(value),
                sum: sum + value,
                count: count + 1.0,
            };
        }
    }

    fn name(&self, point: &[f64]) -> String {
        if self.is_band {
            return "mean, and least to greatest".into();
        }
        let part = |(range, &value): (&Range, &f64)| {
            // A range with a count has values of many digits, which a few tell apart.
            let step =
                (range.values.value(range.values.count().min(2) - 1) / range.values.value(0) - 1.0)
                    .abs();
            let digits = if step > 0.0 && step < 1.0 { 3 + (-step.log10()) as usize } else { 3 };
            format!(
                "{} = {}",
                range.name,
                exact(format!("{value:.digits$e}").parse().unwrap_or(value))
            )
        };
        self.outer.iter().zip(point).map(part).collect::<Vec<_>>().join(", ")
    }

    /// Draws it. The title tells how many of the `points` have `failed`, as a band does not show that.
    pub fn draw(mut self, failed: u64, points: u64) -> Result<Figure, Exit> {
        let (look, is_log_x) = (&self.arguments.look, Self::is_log_x(self.arguments));
        for Series { rows, .. } in &mut self.series {
            rows.retain(|row| !row.0.is_nan());
            rows.sort_by(|a, b| a.0.total_cmp(&b.0));
        }
        let panel = |(column, label): (usize, &String)| {
            let mut panel =
                look.axes(Panel::new(self.along.map_or("t", |range| &range.name), label));
            for Series { name, rows } in &self.series {
                let spreads = rows.iter().map(|(x, spreads)| (*x, spreads[column]));
                let means = spreads.clone().map(|(x, spread)| (x, spread.sum / spread.count));
                if self.is_band {
                    panel = panel
                        .band(name, spreads.map(|(x, spread)| (x, spread.least, spread.greatest)));
                } else if rows.len() <= FEW_POINTS {
                    panel = panel.points(name, means.clone());
                }
                panel = panel.line(name, means);
            }
            if is_log_x { panel.log_x() } else { panel }
        };
        let mut title = self.arguments.model.file_name().unwrap_or_default().to_string_lossy();
        if failed > 0 {
            title = format!("{title}: {failed} of {points} points failed, and are left out").into();
        }
        look.apply(Figure::new(self.columns.iter().enumerate().map(panel))?.stacked().title(title))
    }
}
