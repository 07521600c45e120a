//! A figure: panels under one title, to save as SVG, PNG or PDF.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

use kuva::backend::png::PngBackend;
use kuva::backend::svg::SvgBackend;
use kuva::render::render::Scene;

use crate::render::{Look, scene};
use crate::{Dash, Error, Marker, Panel};

/// A figure's width and height lie in this range, in pixels.
const SIZES: std::ops::RangeInclusive<f64> = 160.0..=5000.0;

/// A figure, to save as SVG, PNG or PDF. It needs no system font, and its legend lies below the panels.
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
    look: Look,
    panels: Vec<Panel>,
}

impl Figure {
    /// A figure of panels, laid out in rows.
    ///
    /// # Errors
    ///
    /// If no panel has a point to draw, or the limits of an axis are refused.
    pub fn new(panels: impl IntoIterator<Item = Panel>) -> Result<Self, Error> {
        let panels: Vec<_> = panels.into_iter().collect();
        panels.iter().try_for_each(|panel| panel.x.check().and(panel.y.check()))?;
        panels.iter().flat_map(Panel::extent).next().ok_or(Error::NothingToDraw)?;
        Ok(Self { look: Look::default(), panels })
    }

    /// Sets the title above all panels.
    pub fn title(mut self, title: impl Into<String>) -> Self {
        self.look.title = title.into();
        self
    }

    /// Puts the panels one above the other. If their horizontal axes are alike, they share one.
    pub fn stacked(mut self) -> Self {
        self.look.is_stacked = true;
        self
    }

    /// Letters the panels (a), (b), and so on.
    pub fn lettered(mut self) -> Self {
        self.look.is_lettered = true;
        self
    }

    /// Sets the size of the whole figure in pixels, which are points in a PDF. In a small figure, text
    /// shrinks to no less than 8 points, so one with too many panels for this comes out larger.
    ///
    /// # Errors
    ///
    /// If either is not from 160 to 5,000.
    pub fn size(mut self, width: f64, height: f64) -> Result<Self, Error> {
        for size in [width, height] {
            let remedy = "give 160 to 5000 pixels";
            smes_core::check_setting(SIZES.contains(&size), "the figure's size", size, remedy)?;
        }
        self.look.size = Some((width, height));
        Ok(self)
    }

    /// Renames the first series, in the order of the legend.
    pub fn legend(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.look.choices.names = names.into_iter().map(Into::into).collect();
        self
    }

    /// Sets the patterns of the first series' lines. By default they all differ.
    pub fn dashes(mut self, dashes: impl IntoIterator<Item = Dash>) -> Self {
        self.look.choices.dashes = dashes.into_iter().collect();
        self
    }

    /// Sets the markers of the first series. A series without points gets a few along its line.
    pub fn markers(mut self, markers: impl IntoIterator<Item = Marker>) -> Self {
        self.look.choices.markers = markers.into_iter().collect();
        self
    }

    /// Changes each panel, given its index: to set limits on a figure that was made for you, or to add
    /// your data to it.
    ///
    /// ```
    /// let solution = smes::Problem::new(1.0, 0.0..=9.0, |_t, y, dy| *dy = -y).solve()?;
    /// let figure = smes::plot::Figure::trajectory(&solution, &[(0, "model")])?
    ///     .map_panels(|_, panel| panel.log_y().x_limits(0.0..=3.0).points("data", [(1.0, 0.4)]))?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As [`new`](Self::new).
    pub fn map_panels(self, mut change: impl FnMut(usize, Panel) -> Panel) -> Result<Self, Error> {
        let panels = self.panels.into_iter().enumerate().map(|(index, panel)| change(index, panel));
        Ok(Self { look: self.look, ..Self::new(panels)? })
    }

    /// The figure as an SVG document. Labels stay text.
    pub fn to_svg(&self) -> String {
        let scene = scene(&self.look, &self.panels);
        let attributes =
            |(width, height): (f64, f64)| format!(r#"width="{width}" height="{height}""#);
        let view = format!(r#" viewBox="0 0 {} {}""#, scene.width, scene.height);
        SvgBackend::default().render_scene(&scene).replacen(
            &attributes((scene.width, scene.height)),
            &(attributes(self.page(&scene)) + &view),
            1,
        )
    }

    fn page(&self, scene: &Scene) -> (f64, f64) {
        ((scene.width * self.look.scale()).round(), (scene.height * self.look.scale()).round())
    }

    /// The figure as a PNG file's bytes, at twice the SVG's size.
    ///
    /// # Errors
    ///
    /// If the encoder fails.
    pub fn to_png(&self) -> Result<Vec<u8>, Error> {
        let mut scene = scene(&self.look, &self.panels);
        crate::dashes::cut(&mut scene);
        let png = PngBackend::new().with_scale(2.0 * self.look.scale() as f32).render_scene(&scene);
        png.map_err(|message| Error::Encoding { message })
    }

    /// The figure as a PDF file's bytes: vectors, with the font embedded (feature `pdf`).
    ///
    /// # Errors
    ///
    /// If the encoder fails.
    #[cfg(feature = "pdf")]
    pub fn to_pdf(&self) -> Result<Vec<u8>, Error> {
        use kuva::backend::pdf::{PageSize, PdfBackend};

        let scene = scene(&self.look, &self.panels);
        let (width, height) = self.page(&scene);
        let pdf = PdfBackend::new().with_page_size(PageSize::points(width, height));
        let pdf = pdf.render_scenes(&[scene]);
        pdf.map_err(|message| Error::Encoding { message })
    }

    /// Writes the figure as SVG, PNG or PDF, as the path ends. The file appears whole or not at all.
    ///
    /// # Errors
    ///
    /// If the path has another ending, or cannot be written.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        let path = path.as_ref();
        let bytes = encoder(path)?(self)?;
        write_whole(path, &bytes).map_err(|source| Error::Write { path: path.into(), source })
    }
}

/// Turns a figure into the bytes of one file format.
pub type Encoder = fn(&Figure) -> Result<Vec<u8>, Error>;

/// Writes beside the target, and then renames. A link stays a link.
fn write_whole(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let target = fs::canonicalize(path).unwrap_or_else(|_| path.into());
    let existing = fs::symlink_metadata(&target).ok();
    // Renaming would replace a device, a pipe or a link that leads nowhere yet.
    if existing.as_ref().is_some_and(|entry| !entry.is_file()) {
        return fs::write(path, bytes);
    }
    // Made by `File`, so that it gets the user's usual permissions.
    let folder = target.parent().unwrap_or(&target);
    let mut file =
        tempfile::Builder::new().prefix(".smes-").make_in(folder, |path| File::create_new(path))?;
    if let Some(entry) = existing {
        File::options().append(true).open(&target)?;
        file.as_file().set_permissions(entry.permissions())?;
    }
    file.write_all(bytes)?;
    file.persist(target).map(drop).map_err(|error| error.error)
}

/// The encoder for a figure at `path`.
///
/// # Errors
///
/// If the path's ending is no format's.
pub fn encoder(path: &Path) -> Result<Encoder, Error> {
    match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
        Some("svg") => Ok(|figure| Ok(figure.to_svg().into_bytes())),
        Some("png") => Ok(Figure::to_png),
        #[cfg(feature = "pdf")]
        Some("pdf") => Ok(Figure::to_pdf),
        _ => Err(Error::Format { path: path.into() }),
    }
}
