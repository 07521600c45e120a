//! A figure as data: panels of marks.

use std::io::Write;
use std::path::Path;

use kuva::backend::png::PngBackend;
use kuva::backend::svg::SvgBackend;

use crate::axis::Axis;
use crate::{Error, WholeFile, render};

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

/// One pair of axes in a [`Figure`], for charts of your own.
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

/// A figure, to save as SVG or PNG. It needs no system font, and its legend lies below the panels.
///
/// ```no_run
/// use smes::{Euler, Stabilized, analysis::Stability, plot::Figure};
///
/// let stability = Stability::of(&Stabilized::<Euler>::new(0.2, 1e-6, 70)?);
/// Figure::region(&[stability], &[(-1.0).into(), (-1e6).into()])?.save("region.svg")?;
/// # Ok::<(), smes::plot::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
#[must_use = "a figure does nothing until it is saved"]
pub struct Figure {
    pub(crate) title: String,
    pub(crate) panels: Vec<Panel>,
}

impl Figure {
    /// A figure of panels, laid out in rows.
    ///
    /// # Errors
    ///
    /// If no panel has a point to draw.
    pub fn new(panels: impl IntoIterator<Item = Panel>) -> Result<Self, Error> {
        let panels: Vec<_> = panels.into_iter().collect();
        panels.iter().flat_map(Panel::extent).next().ok_or(Error::NothingToDraw)?;
        Ok(Self { title: String::new(), panels })
    }

    /// Sets the title above all panels.
    pub fn title(self, title: impl Into<String>) -> Self {
        Self { title: title.into(), ..self }
    }

    /// The figure as an SVG document. Labels stay text.
    pub fn to_svg(&self) -> String {
        SvgBackend::default().render_scene(&render::scene(self))
    }

    /// The figure as a PNG file's bytes, at twice the SVG's size.
    ///
    /// # Errors
    ///
    /// If the encoder fails.
    pub fn to_png(&self) -> Result<Vec<u8>, Error> {
        let png = PngBackend::new().with_scale(2.0).render_scene(&render::scene(self));
        png.map_err(|message| Error::Encoding { message })
    }

    /// Writes the figure as SVG or PNG, as the path ends. The file appears whole or not at all.
    ///
    /// # Errors
    ///
    /// If the path has another ending, or cannot be written.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        let path = path.as_ref();
        let bytes = if is_png(path)? { self.to_png()? } else { self.to_svg().into_bytes() };
        let write = || {
            let mut file = WholeFile::create(path)?;
            file.write_all(&bytes)?;
            file.finish()
        };
        write().map_err(|source| Error::Write { path: path.into(), source })
    }

    /// Fails as [`save`](Self::save) would, so that a long run need not come first.
    #[doc(hidden)]
    pub fn check_path(path: &Path) -> Result<(), Error> {
        is_png(path)?;
        WholeFile::create(path)
            .map(drop)
            .map_err(|source| Error::Write { path: path.into(), source })
    }
}

fn is_png(path: &Path) -> Result<bool, Error> {
    match path.extension().map(|ending| ending.to_ascii_lowercase()) {
        Some(ending) if ending == "png" || ending == "svg" => Ok(ending == "png"),
        _ => Err(Error::Format { path: path.into() }),
    }
}
