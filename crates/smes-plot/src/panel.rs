//! A panel as data: a pair of axes, and the marks on them.

use std::ops::RangeInclusive;

use crate::axis::Axis;

pub(crate) type Point = (f64, f64);

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Style {
    Line,
    /// Closed and filled.
    Area,
    /// Filled between a lower and an upper edge.
    Band,
    Points,
    /// A thin grey line, such as an axis, that is not in the legend.
    Guide,
    /// Eigenvalues, in a colour and shape of their own.
    Mode(Judgement),
}

impl Style {
    pub fn is_filled(self) -> bool {
        matches!(self, Self::Area | Self::Band)
    }
}

/// What the schemes of a figure make of an eigenvalue.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Judgement {
    Stable,
    NotDecaying,
    /// Some are stable on it, and some are not.
    Mixed,
    Unstable,
}

/// Series whose values show as colours, each with its name.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Heat {
    pub rows: Vec<(String, Vec<Point>)>,
}

/// Marks with the same label share a colour and a legend entry throughout a figure.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Mark {
    pub label: String,
    pub style: Style,
    pub parts: Vec<Vec<Point>>,
}

/// One pair of axes in a [`Figure`](crate::Figure), for charts of your own.
///
/// ```
/// use smes::plot::{Figure, Panel};
///
/// let errors = Panel::new("step", "error").log_x().log_y().line("Euler", [(0.1, 3e-2), (0.01, 3e-3)]);
/// let svg = Figure::new([errors])?.to_svg();
/// # Ok::<(), smes::plot::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
#[must_use = "a panel is drawn only as part of a figure"]
pub struct Panel {
    pub(crate) title: String,
    pub(crate) x: Axis,
    pub(crate) y: Axis,
    pub(crate) equal_aspect: bool,
    pub(crate) marks: Vec<Mark>,
    /// Takes the place of the marks. The vertical axis is then the scale of its colours.
    pub(crate) heat: Option<Heat>,
    /// The series' names take the place of the vertical axis' label, if they fit.
    pub(crate) is_named_by_series: bool,
}

impl Panel {
    /// An empty panel with these axis labels. The axes fit themselves to the data.
    pub fn new(x_label: impl Into<String>, y_label: impl Into<String>) -> Self {
        let (x, y) = (Axis::new(x_label.into()), Axis::new(y_label.into()));
        Self {
            title: String::new(),
            x,
            y,
            equal_aspect: false,
            marks: Vec::new(),
            heat: None,
            is_named_by_series: false,
        }
    }

    /// Sets the panel's title.
    pub fn title(self, title: impl Into<String>) -> Self {
        Self { title: title.into(), ..self }
    }

    /// Makes the horizontal axis logarithmic. Values that are not positive are left out.
    pub fn log_x(mut self) -> Self {
        self.x.is_log = true;
        self
    }

    /// Makes the vertical axis logarithmic. Values that are not positive are left out.
    pub fn log_y(mut self) -> Self {
        self.y.is_log = true;
        self
    }

    /// Sets the values at the ends of the horizontal axis. A figure refuses limits that do not rise,
    /// or that a logarithmic axis cannot show.
    pub fn x_limits(mut self, limits: RangeInclusive<f64>) -> Self {
        self.x.limits = Some(limits.into_inner());
        self
    }

    /// The same for the vertical axis, or for the colours of a heat map.
    pub fn y_limits(mut self, limits: RangeInclusive<f64>) -> Self {
        self.y.limits = Some(limits.into_inner());
        self
    }

    /// Adds a filled band, from triples (x, low, high). It breaks where one is not finite.
    pub fn band(
        self,
        label: impl Into<String>,
        edges: impl IntoIterator<Item = (f64, f64, f64)>,
    ) -> Self {
        let edges: Vec<_> = edges.into_iter().collect();
        let outline = |stretch: &[(f64, f64, f64)]| {
            let lower = stretch.iter().map(|&(x, low, _)| (x, low));
            lower.chain(stretch.iter().rev().map(|&(x, _, high)| (x, high))).collect()
        };
        let stretches =
            edges.split(|(x, low, high)| ![x, low, high].iter().all(|part| part.is_finite()));
        self.mark(label, Style::Band, stretches.map(outline).collect())
    }

    /// Adds a line, which breaks at points that are not finite. One label has one colour and one
    /// pattern throughout a figure.
    pub fn line(
        self,
        label: impl Into<String>,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) -> Self {
        self.mark(label, Style::Line, vec![points.into_iter().collect()])
    }

    /// Adds a marker at each point.
    pub fn points(
        self,
        label: impl Into<String>,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) -> Self {
        self.mark(label, Style::Points, vec![points.into_iter().collect()])
    }

    pub(crate) fn mark(
        mut self,
        label: impl Into<String>,
        style: Style,
        parts: Vec<Vec<Point>>,
    ) -> Self {
        if parts.iter().any(|part| !part.is_empty()) {
            self.marks.push(Mark { label: label.into(), style, parts });
        }
        self
    }

    /// The labels of the marks, each once.
    pub(crate) fn labels(&self) -> Vec<&str> {
        let mut labels = Vec::new();
        for mark in self.marks.iter().filter(|mark| !mark.label.is_empty()) {
            labels.extend((!labels.contains(&&mark.label[..])).then_some(&mark.label[..]));
        }
        labels
    }

    /// Whether both axes have one scale.
    pub(crate) fn is_square(&self) -> bool {
        self.equal_aspect && self.x.limits.is_none() && self.y.limits.is_none()
    }

    /// The horizontal range. A heat map fills its own.
    pub(crate) fn x_range(&self) -> (f64, f64) {
        let places = self.extent().map(|point| point.0);
        let padded = self.x.fit(places.clone());
        let tight = places.fold((padded.1, padded.0), |(low, high), x| (low.min(x), high.max(x)));
        let fills = self.heat.is_some()
            && self.x.limits.is_none()
            && tight.1 - tight.0 > 0.5 * (padded.1 - padded.0);
        if fills { (tight.0.max(padded.0), tight.1.min(padded.1)) } else { padded }
    }

    /// The points that the axes must hold, in the axes' own coordinates.
    pub(crate) fn extent(&self) -> impl Iterator<Item = Point> + Clone {
        let marks = self.marks.iter().filter(|mark| mark.style != Style::Guide);
        let points = marks.flat_map(|mark| mark.parts.iter().flatten());
        let rows = self.heat.iter().flat_map(|heat| &heat.rows).flat_map(|row| &row.1);
        points
            .chain(rows)
            .map(|&(x, y)| (self.x.place(x), self.y.place(y)))
            .filter(|(x, y)| x.is_finite() && y.is_finite())
    }
}
