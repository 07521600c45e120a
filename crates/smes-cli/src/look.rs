//! The flags that shape a figure.

use std::ops::RangeInclusive;

use clap::{Args, ValueEnum};
use smes::plot::{Dash, Figure, Marker, Panel};

use crate::exit::Exit;
use crate::grid::number;

#[derive(Debug, Default, PartialEq, Args)]
#[command(next_help_heading = "Figure")]
pub struct Look {
    /// Makes the horizontal axis logarithmic [default: if it shows a logarithmic range]
    #[arg(long, visible_alias = "log-t")]
    pub log_x: bool,
    /// Makes the vertical axes logarithmic, or the colours of a heat map
    #[arg(long)]
    pub log_y: bool,
    /// The ends of the horizontal axis
    #[arg(long, value_name = "FROM:TO", value_parser = limits, allow_hyphen_values = true)]
    x_limits: Option<RangeInclusive<f64>>,
    /// The ends of the vertical axes. Of a list, each panel takes the next, and `auto` fits the data
    #[arg(long, value_name = "FROM:TO,...", value_delimiter = ',', value_parser = limits_or_auto, allow_hyphen_values = true)]
    y_limits: Vec<Limits>,
    /// The size in pixels, which are points in a PDF
    #[arg(long, value_name = "WIDTHxHEIGHT", value_parser = size)]
    size: Option<(f64, f64)>,
    /// The title; an empty one leaves it out
    #[arg(long, value_name = "TEXT")]
    title: Option<String>,
    /// Names for the series, in the legend's order
    #[arg(long, value_name = "A,B,...", value_delimiter = ',')]
    legend: Vec<String>,
    /// Patterns for their lines
    #[arg(long, value_name = "D1,D2,...", value_delimiter = ',')]
    dashes: Vec<Pattern>,
    /// Markers for them
    #[arg(long, value_name = "M1,M2,...", value_delimiter = ',')]
    markers: Vec<Shape>,
    /// Letters the panels (a), (b), ...
    #[arg(long)]
    letters: bool,
}

#[derive(Debug, Clone, PartialEq)]
struct Limits(Option<RangeInclusive<f64>>);

/// An enum for clap, with the variants of the library's.
macro_rules! choices {
    ($name:ident for $own:ident: $($variant:ident),*) => {
        #[derive(Debug, Clone, Copy, PartialEq, ValueEnum)]
        enum $name { $($variant),* }

        impl From<&$name> for $own {
            fn from(choice: &$name) -> Self {
                match choice { $($name::$variant => Self::$variant),* }
            }
        }
    };
}

choices!(Pattern for Dash: Solid, Dashed, Dotted, DashDot, Long);
choices!(Shape for Marker: Circle, Square, Triangle, Diamond, DownTriangle, Cross, Plus);

impl Look {
    /// Refuses before the work what the figure would refuse after it. Its horizontal axis may be
    /// logarithmic with no flag.
    pub fn check(&self, has_figure: bool, is_log_x: bool) -> Result<(), Exit> {
        if !has_figure && *self != Self::default() {
            return Err(Exit::Refused(
                "flags for a figure are given, but no figure; add --plot FILE".into(),
            ));
        }
        let mut panel = self.axes(Panel::new("", "").points("", [(1.0, 1.0)]));
        if is_log_x {
            panel = panel.log_x();
        }
        self.apply(Figure::new(vec![panel; self.y_limits.len().max(1)])?).map(drop)
    }

    pub fn axes(&self, mut panel: Panel) -> Panel {
        if self.log_x {
            panel = panel.log_x();
        }
        if self.log_y { panel.log_y() } else { panel }
    }

    /// The figure with all but the logarithmic axes, which decide its layout and so come first.
    pub fn apply(&self, figure: Figure) -> Result<Figure, Exit> {
        self.apply_to(figure, usize::MAX)
    }

    /// The same, with limits for only so many `panels`.
    pub fn apply_to(&self, figure: Figure, panels: usize) -> Result<Figure, Exit> {
        let limit = |index: usize, mut panel: Panel| {
            let y = self.y_limits.get(if self.y_limits.len() == 1 { 0 } else { index });
            if index < panels {
                panel = self.x_limits.clone().into_iter().fold(panel, Panel::x_limits);
                panel =
                    y.and_then(|limits| limits.0.clone()).into_iter().fold(panel, Panel::y_limits);
            }
            panel
        };
        let mut figure = figure
            .map_panels(limit)?
            .legend(&self.legend)
            .dashes(self.dashes.iter().map(Dash::from))
            .markers(self.markers.iter().map(Marker::from));
        figure = self.title.iter().fold(figure, Figure::title);
        if let Some((width, height)) = self.size {
            figure = figure.size(width, height)?;
        }
        Ok(if self.letters { figure.lettered() } else { figure })
    }
}

fn limits(text: &str) -> Result<RangeInclusive<f64>, String> {
    let (from, to) = text.split_once(':').ok_or("write FROM:TO")?;
    Ok(number(from)?..=number(to)?)
}

fn limits_or_auto(text: &str) -> Result<Limits, String> {
    (text != "auto").then(|| limits(text)).transpose().map(Limits)
}

fn size(text: &str) -> Result<(f64, f64), String> {
    let (width, height) = text.split_once(['x', '×']).ok_or("write WIDTHxHEIGHT, as in 480x320")?;
    Ok((number(width)?, number(height)?))
}
