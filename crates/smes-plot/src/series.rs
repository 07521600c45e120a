//! Series over time, in the panels that suit their number and their scales.

use crate::panel::{Heat, Point};
use crate::{Error, Figure, Panel};

/// Each time, with the lower and the upper edge there.
type Band = Vec<(f64, f64, f64)>;

/// Series whose sizes differ by more than this factor get panels of their own. Those in one panel then
/// differ by no more than the second, as far as `MOST_PANELS` allows.
const DECADES: f64 = 30.0;
const ALIKE: f64 = 10.0;
const MOST_PANELS: usize = 6;

/// More lines than this are a tangle, and become a heat map.
const MOST_LINES: usize = 24;

/// A stack has a panel for each series up to this many, and beyond that one for each scale.
const TALLEST_STACK: usize = 16;

/// Up to so many arrays, such as u1 … u50 and v1 … v50, get a heat map each.
const MOST_ARRAYS: usize = 4;

/// How series are arranged in a figure.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Layout {
    /// One panel if the series are of like size, a stack of one for each scale if they differ by
    /// decades, and a heat map if there are more than 24.
    #[default]
    Automatic,
    /// All in one panel.
    Overlay,
    /// A panel for each, over one time axis.
    Stacked,
    /// A row of colours for each. Where their sizes differ by decades, each is divided by its own.
    HeatMap,
}

/// Named series over time, which become a [`Figure`] in a chosen [`Layout`].
///
/// ```
/// use smes::plot::TimeSeries;
///
/// let times = || (0..100).map(|index| 10_f64.powf(f64::from(index) / 20.0 - 3.0));
/// let figure = TimeSeries::new()
///     .line("fuel", times().map(|t| (t, (-t).exp())))
///     .line("radical", times().map(|t| (t, 1e-5 * t * (-t).exp())))
///     .log_t()
///     .figure()?; // two panels, for the scales differ
/// # Ok::<(), smes::plot::Error>(())
/// ```
#[derive(Debug, Clone, Default, PartialEq)]
#[must_use = "series are drawn only as a figure"]
pub struct TimeSeries {
    lines: Vec<(String, Vec<Point>)>,
    bands: Vec<(String, Band)>,
    layout: Layout,
    is_log: [bool; 2],
}

impl TimeSeries {
    /// No series yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a series of points (t, value).
    pub fn line(
        mut self,
        name: impl Into<String>,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) -> Self {
        self.lines.push((name.into(), points.into_iter().collect()));
        self
    }

    /// Adds a filled band of triples (t, low, high). It goes with the line of its name, if there is one.
    /// A heat map leaves it out.
    pub fn band(
        mut self,
        name: impl Into<String>,
        edges: impl IntoIterator<Item = (f64, f64, f64)>,
    ) -> Self {
        self.bands.push((name.into(), edges.into_iter().collect()));
        self
    }

    /// Makes the time axis logarithmic. Times that are not positive are left out.
    pub fn log_t(mut self) -> Self {
        self.is_log[0] = true;
        self
    }

    /// Makes the values' axis logarithmic, or the colours of a heat map. All scales then share a panel.
    pub fn log_y(mut self) -> Self {
        self.is_log[1] = true;
        self
    }

    /// Chooses the layout.
    pub fn layout(self, layout: Layout) -> Self {
        Self { layout, ..self }
    }

    /// The figure.
    ///
    /// # Errors
    ///
    /// If there is no point to draw.
    pub fn figure(self) -> Result<Figure, Error> {
        let mut names: Vec<&str> = self.lines.iter().map(|line| &line.0[..]).collect();
        let is_crowded =
            self.layout == Layout::Automatic && names.len() > MOST_LINES && self.bands.is_empty();
        if self.layout == Layout::HeatMap || is_crowded {
            return Ok(Figure::new(self.heat_maps())?.stacked());
        }
        names.extend(self.bands.iter().map(|band| &band.0[..]));
        let mut seen = std::collections::HashSet::new();
        names.retain(|name| seen.insert(*name));
        let groups = match self.layout {
            Layout::Stacked if names.len() <= TALLEST_STACK => {
                names.chunks(1).map(Vec::from).collect()
            }
            Layout::Overlay => vec![names],
            Layout::Automatic if self.is_log[1] => vec![names],
            _ => by_scale(names.into_iter().map(|name| (name, self.size_of(name))).collect()),
        };
        Ok(Figure::new(groups.iter().map(|names| self.panel(names)))?.stacked())
    }

    fn axes(&self, label: &str) -> Panel {
        let mut panel = Panel::new("t", label);
        [panel.x.is_log, panel.y.is_log] = self.is_log;
        panel
    }

    fn size_of(&self, name: &str) -> f64 {
        let lines = self.lines.iter().filter(|line| line.0 == name).flat_map(|line| &line.1);
        let bands = self.bands.iter().filter(|band| band.0 == name).flat_map(|band| &band.1);
        largest(lines.map(|point| point.1).chain(bands.flat_map(|edge| [edge.1, edge.2])))
    }

    fn panel(&self, names: &[&str]) -> Panel {
        let mut panel = Panel { is_named_by_series: true, ..self.axes("value") };
        for &name in names {
            for (_, edges) in self.bands.iter().filter(|band| band.0 == name) {
                panel = panel.band(name, edges.iter().copied());
            }
            for (_, points) in self.lines.iter().filter(|line| line.0 == name) {
                panel = panel.line(name, points.iter().copied());
            }
        }
        panel
    }

    fn heat_maps(&self) -> Vec<Panel> {
        let stem = |line: &(String, _)| line.0.replace(|letter: char| letter.is_ascii_digit(), "");
        let mut stems: Vec<_> = self.lines.iter().map(stem).collect();
        let mut seen = std::collections::HashSet::new();
        stems.retain(|stem| seen.insert(stem.clone()));
        let is_arrays = stems.len() <= MOST_ARRAYS && self.lines.len() >= 4 * stems.len();
        let map = |label: &str, mut rows: Vec<(String, Vec<Point>)>| {
            let sizes: Vec<_> =
                rows.iter().map(|row| largest(row.1.iter().map(|point| point.1))).collect();
            let is_scaled =
                !is_arrays && !self.is_log[1] && spread(sizes.iter().copied()) > DECADES;
            for (row, size) in
                rows.iter_mut().zip(sizes).filter(|(_, size)| is_scaled && *size > 0.0)
            {
                row.1.iter_mut().for_each(|point| point.1 /= size);
            }
            let label = if is_scaled { "value over the row's largest" } else { label };
            Panel { heat: Some(Heat { rows }), ..self.axes(label) }
        };
        if !is_arrays {
            return vec![map("value", self.lines.clone())];
        }
        let rows =
            |own: &String| self.lines.iter().filter(|line| stem(line) == *own).cloned().collect();
        stems.iter().map(|own| map(own, rows(own))).collect()
    }
}

fn largest(values: impl Iterator<Item = f64>) -> f64 {
    values.filter(|value| value.is_finite()).fold(0.0, |most, value| most.max(value.abs()))
}

/// The largest size over the smallest, of those that are not 0.
fn spread(sizes: impl Iterator<Item = f64> + Clone) -> f64 {
    largest(sizes.clone()) / sizes.filter(|&size| size > 0.0).fold(f64::INFINITY, f64::min)
}

/// Cuts the series at the widest gaps between their sizes. Groups and members keep their order.
fn by_scale(series: Vec<(&str, f64)>) -> Vec<Vec<&str>> {
    let mut sizes: Vec<_> =
        series.iter().map(|series| series.1).filter(|&size| size > 0.0).collect();
    sizes.sort_by(f64::total_cmp);
    let mut groups = vec![&sizes[..]];
    let width = |group: &[f64]| spread(group.iter().copied());
    while width(&sizes) > DECADES && groups.len() < MOST_PANELS {
        groups.sort_by(|a, b| width(a).total_cmp(&width(b)));
        let Some(widest) = groups.pop_if(|group| width(group) > ALIKE) else { break };
        let gap = |at: &usize| widest[*at] / widest[at - 1];
        let at = (1..widest.len()).max_by(|a, b| gap(a).total_cmp(&gap(b))).unwrap_or(1);
        groups.extend([&widest[..at], &widest[at..]]);
    }
    // A series that is 0 throughout goes with the smallest.
    let rank = |size: f64| {
        groups
            .iter()
            .filter(|group| group.first().is_some_and(|&least| least <= size))
            .count()
            .max(1)
    };
    let mut panels: Vec<(usize, Vec<&str>)> = Vec::new();
    for &(name, size) in &series {
        match panels.iter_mut().find(|panel| panel.0 == rank(size)) {
            Some(panel) => panel.1.push(name),
            None => panels.push((rank(size), vec![name])),
        }
    }
    panels.into_iter().map(|panel| panel.1).collect()
}
