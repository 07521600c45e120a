//! The plot of a run.

use smes::plot::{Figure, Layout, Panel, TimeSeries};

use crate::arguments::{Arrangement, Run};
use crate::columns::Columns;
use crate::exit::Exit;

/// A plot keeps this many numbers; beyond that, every second row is dropped.
const MOST_PLOTTED: usize = 2_000_000;

/// The rows that a plot is drawn from, in bounded memory.
pub struct Sketch {
    columns: Vec<usize>,
    /// The time and then the columns, row after row.
    numbers: Vec<f64>,
    stride: u64,
    rows: u64,
    /// Evenly spaced rows would leave the early decades of a logarithmic time axis empty.
    pub follows_steps: bool,
}

impl Sketch {
    pub fn has_log_times(arguments: &Run) -> bool {
        arguments.phase.is_empty() && (arguments.look.log_x || arguments.times.are_log())
    }

    pub fn new(arguments: &Run, columns: &Columns) -> Result<Option<Self>, Exit> {
        if arguments.plot.is_none() {
            return Ok(None);
        }
        let columns = match &arguments.phase[..] {
            [] => columns.choose(&arguments.files.columns, false)?,
            [x, y] => vec![columns.find(x)?, columns.find(y)?],
            _ => return Err(Exit::Refused("--phase takes two names, as in --phase x,y".into())),
        };
        let follows_steps = Self::has_log_times(arguments) && !arguments.times.are_given();
        Ok(Some(Self { columns, numbers: Vec::new(), stride: 1, rows: 0, follows_steps }))
    }

    pub fn add(&mut self, t: f64, values: &[f64]) {
        if self.rows.is_multiple_of(self.stride) {
            self.numbers
                .extend([t].into_iter().chain(self.columns.iter().map(|&column| values[column])));
        }
        self.rows += 1;
        if self.numbers.len() > MOST_PLOTTED {
            self.numbers =
                self.numbers.chunks(1 + self.columns.len()).step_by(2).flatten().copied().collect();
            self.stride *= 2;
        }
    }

    pub fn is_empty(&self) -> bool {
        self.rows == 0
    }

    pub fn draw(self, arguments: &Run, columns: &Columns) -> Result<Figure, Exit> {
        let pairs = |x: usize, y: usize| {
            self.numbers.chunks(1 + self.columns.len()).map(move |row| (row[x], row[y]))
        };
        let names: Vec<_> = self.columns.iter().map(|&column| columns.name(column)).collect();
        let figure = if arguments.phase.is_empty() {
            let mut series = TimeSeries::new().layout(match arguments.layout {
                None => Layout::Automatic,
                Some(Arrangement::Overlay) => Layout::Overlay,
                Some(Arrangement::Stacked) => Layout::Stacked,
                Some(Arrangement::HeatMap) => Layout::HeatMap,
            });
            series = if Self::has_log_times(arguments) { series.log_t() } else { series };
            series = if arguments.look.log_y { series.log_y() } else { series };
            names
                .iter()
                .zip(1..)
                .fold(series, |all, (name, place)| all.line(*name, pairs(0, place)))
                .figure()
        } else {
            let panel = arguments.look.axes(Panel::new(names[0], names[1]));
            Figure::new([panel
                .line("trajectory", pairs(1, 2))
                .points("start", pairs(1, 2).take(1))])
        };
        let title = arguments.model.file_name().unwrap_or_default().to_string_lossy();
        arguments.look.apply(figure?.title(title))
    }
}
