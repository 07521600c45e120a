//! Lays a figure's panels out. kuva supplies axes, text and the file formats.

use kuva::render::render::{Primitive, Scene, TextAnchor};

use crate::frame::{self, Cell};
use crate::heat::BAR_ROOM;
use crate::legend::{Choices, Legend};
use crate::panel::Panel;
use crate::text::{LETTER, TEXT_SIZE, shorten, styled, text};

/// The room around a panel's axes: left, right, top and bottom.
const MARGINS: [f64; 4] = [78.0, 18.0, 36.0, 54.0];

/// The same where panels share the width of a small figure. Their numbers have at most five letters, as a rule.
const TIGHT_MARGINS: [f64; 4] = [56.0, 10.0, 30.0, 42.0];

/// In a stack, the room above and below axes that have no text there.
const GAP: f64 = 8.0;

/// A figure grows beyond its size rather than have axes shorter than this.
const LEAST_AREA: f64 = 48.0;

const TITLE: f64 = 26.0;

/// In a figure below this width or height, text and lines shrink with it, down to text of 8 points.
const ROOMY: (f64, f64) = (420.0, 320.0);
const LEAST_SCALE: f64 = 8.0 / TEXT_SIZE as f64;

/// What holds for a figure as a whole.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Look {
    pub title: String,
    pub size: Option<(f64, f64)>,
    pub is_stacked: bool,
    pub is_lettered: bool,
    pub choices: Choices,
}

impl Look {
    /// The size of the figure over that of its scene.
    pub fn scale(&self) -> f64 {
        let (width, height) = self.size.unwrap_or(ROOMY);
        (width / ROOMY.0).min(height / ROOMY.1).clamp(LEAST_SCALE, 1.0)
    }
}

pub(crate) fn scene(look: &Look, panels: &[Panel]) -> Scene {
    let size = look.size.map(|(width, height)| (width / look.scale(), height / look.scale()));
    let (legend, top) =
        (Legend::new(panels, &look.choices), if look.title.is_empty() { 0.0 } else { TITLE });
    let columns = match panels.len() {
        _ if look.is_stacked => 1,
        2 | 3 if size.is_some_and(|(width, height)| height > width) => 1,
        3 if look.scale() < 1.0 => 2,
        4 => 2,
        count => count.min(if count > 6 { 4 } else { 3 }),
    };
    let mut cells = cells(look, panels);
    let height =
        |cells: &[Cell]| top + cells.iter().step_by(columns).map(|cell| cell.size().1).sum::<f64>();
    if let Some((width, whole)) = size {
        let (cell, rows) = (cells[0], panels.len().div_ceil(columns) as f64);
        let spare = (
            width / columns as f64 - cell.size().0,
            (whole - legend.height(width) - height(&cells)) / rows,
        );
        let mut area =
            ((cell.area.0 + spare.0).max(LEAST_AREA), (cell.area.1 + spare.1).max(LEAST_AREA));
        if panels.iter().any(Panel::is_square) {
            // Several panels show more of their planes, rather than leave the page blank.
            let stretch = if panels.len() > 1 { 2.0 } else { 1.0 };
            area = (area.0.min(stretch * area.1), area.1.min(stretch * area.0));
        }
        cells.iter_mut().for_each(|cell| cell.area = area);
    }
    let (least_width, least_height) = size.unwrap_or_default();
    let width = (cells[0].size().0 * columns as f64).max(least_width).round();
    let mut scene =
        Scene::new(width, (height(&cells) + legend.height(width)).max(least_height).round());
    scene.font_family = Some("DejaVu Sans, Verdana, sans-serif".into());
    let (size, letter_width) =
        if look.title.chars().count() as f64 * 9.0 > width { (TEXT_SIZE, 7.2) } else { (16, 9.0) };
    scene.add(text(
        (width / 2.0, 24.0),
        &shorten(&look.title, width / letter_width),
        size,
        TextAnchor::Middle,
    ));
    for (index, (panel, cell)) in panels.iter().zip(&cells).enumerate() {
        let x = (width - cell.size().0 * columns as f64) / 2.0
            + cell.size().0 * (index % columns) as f64;
        let transform =
            Some(format!("translate({x},{})", height(&cells[..index - index % columns])));
        scene.add(Primitive::GroupStart { transform, title: None, extra_attrs: None });
        frame::draw(&mut scene, panel, cell, &legend);
        if look.is_lettered {
            // A long title takes the room above the axes.
            let has_room = panel.title.chars().count() as f64 * LETTER + 56.0 < cell.area.0
                || panel.title.is_empty();
            let place = if has_room {
                (cell.margins[0], cell.margins[2] - 7.0)
            } else {
                (0.0, cell.margins[2] + cell.area.1 + 34.0)
            };
            scene.add(styled(place, &letter(index), (14, TextAnchor::Start), (None, true)));
        }
        scene.add(Primitive::GroupEnd);
    }
    legend.draw(&mut scene, height(&cells));
    scene
}

/// Each panel's place, at the usual size.
fn cells(look: &Look, panels: &[Panel]) -> Vec<Cell> {
    let area = match (panels.iter().any(Panel::is_square), panels.len()) {
        (true, 1) => (440.0, 440.0),
        (true, _) => (330.0, 330.0),
        (false, 1) => (640.0, 350.0),
        (false, count) if look.is_stacked => (640.0, (460.0 / count as f64).round().max(130.0)),
        (false, _) => (370.0, 270.0),
    };
    let shares_x = look.is_stacked && panels.iter().all(|panel| panel.x == panels[0].x);
    let drawn = panels.iter().filter(|panel| shares_x && panel.extent().next().is_some());
    let shared_x = drawn.map(Panel::x_range).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
    let is_tight = look.scale() < 1.0 && panels.len() > 1 && panels.iter().any(Panel::is_square);
    let cell = |(index, panel): (usize, &Panel)| {
        let ([left, mut right, mut top, mut bottom], hides_x) =
            (if is_tight { TIGHT_MARGINS } else { MARGINS }, shares_x && index + 1 < panels.len());
        right += if panels.iter().any(|panel| panel.heat.is_some()) { BAR_ROOM } else { 0.0 };
        if look.is_stacked && index > 0 {
            top = if look.is_lettered || !panel.title.is_empty() { 3.0 * GAP } else { GAP };
        } else if !look.is_lettered && panels.iter().all(|panel| panel.title.is_empty()) {
            top = 2.0 * GAP;
        }
        bottom = if hides_x { GAP } else { bottom };
        Cell { margins: [left, right, top, bottom], area, shared_x, hides_x }
    };
    panels.iter().enumerate().map(cell).collect()
}

/// (a), (b), …, (z), (aa), (bb), …
fn letter(index: usize) -> String {
    format!("({})", char::from(b'a' + (index % 26) as u8).to_string().repeat(1 + index / 26))
}
