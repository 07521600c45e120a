//! A figure: panels under one title, to save as SVG or PNG.

use std::io::Write;
use std::path::Path;

use kuva::backend::png::PngBackend;
use kuva::backend::svg::SvgBackend;

use crate::{Error, Panel, WholeFile, render};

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
    title: String,
    panels: Vec<Panel>,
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
        SvgBackend::default().render_scene(&render::scene(&self.title, &self.panels))
    }

    /// The figure as a PNG file's bytes, at twice the SVG's size.
    ///
    /// # Errors
    ///
    /// If the encoder fails.
    pub fn to_png(&self) -> Result<Vec<u8>, Error> {
        let png = PngBackend::new()
            .with_scale(2.0)
            .render_scene(&render::scene(&self.title, &self.panels));
        png.map_err(|message| Error::Encoding { message })
    }

    /// The bytes that [`save`](Self::save) would write to `path`: SVG or PNG, as the path ends.
    ///
    /// # Errors
    ///
    /// If the path has another ending, or the encoder fails.
    pub fn to_bytes_for(&self, path: &Path) -> Result<Vec<u8>, Error> {
        if is_png(path)? { self.to_png() } else { Ok(self.to_svg().into_bytes()) }
    }

    /// Writes the figure as SVG or PNG, as the path ends. The file appears whole or not at all.
    ///
    /// # Errors
    ///
    /// If the path has another ending, or cannot be written.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        let path = path.as_ref();
        let bytes = self.to_bytes_for(path)?;
        let write = || {
            let mut file = WholeFile::create(path)?;
            file.write_all(&bytes)?;
            file.finish()
        };
        write().map_err(|source| Error::Write { path: path.into(), source })
    }

    /// Checks that a figure could be saved at `path`, so that a long run need not come first.
    ///
    /// # Errors
    ///
    /// As [`save`](Self::save).
    pub fn check_path(path: &Path) -> Result<(), Error> {
        is_png(path)?;
        WholeFile::check(path).map_err(|source| Error::Write { path: path.into(), source })
    }
}

fn is_png(path: &Path) -> Result<bool, Error> {
    match path.extension().map(|ending| ending.to_ascii_lowercase()) {
        Some(ending) if ending == "png" || ending == "svg" => Ok(ending == "png"),
        _ => Err(Error::Format { path: path.into() }),
    }
}
