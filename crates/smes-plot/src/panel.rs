//! A panel as data: a pair of axes, and the marks on them.

use crate::axis::Axis;

pub(crate) type Point = (f64, f64);

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Style {
    Line,
    /// Closed and filled.
    Area,
    Points,
    /// A thin grey line, such as an axis, that is not in the legend.
    Guide,
    /// Eigenvalues, in a colour and shape of their own.
    Mode(smes_analysis::Status),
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
}

impl Panel {
    /// An empty panel with these axis labels. The axes fit themselves to the data.
    pub fn new(x_label: impl Into<String>, y_label: impl Into<String>) -> Self {
        let (x, y) = (Axis::new(x_label.into()), Axis::new(y_label.into()));
        Self { title: String::new(), x, y, equal_aspect: false, marks: Vec::new() }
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

    /// Adds a line, which breaks at points that are not finite. One label has one colour throughout
    /// a figure.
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

    /// The points that the axes must hold, in the axes' own coordinates.
    pub(crate) fn extent(&self) -> impl Iterator<Item = Point> + Clone {
        let marks = self.marks.iter().filter(|mark| mark.style != Style::Guide);
        let points = marks.flat_map(|mark| mark.parts.iter().flatten());
        points
            .map(|&(x, y)| (self.x.place(x), self.y.place(y)))
            .filter(|(x, y)| x.is_finite() && y.is_finite())
    }
}
