//! Gives each series its name and its pen, and lists them below the panels.

use kuva::render::render::{Scene, TextAnchor};

use crate::marks::{self, SHADE};
use crate::panel::{Judgement, Mark, Panel, Style};
use crate::pens::{Dash, Marker, Pen};
use crate::text::{LETTER, TEXT_SIZE, shorten, text};

const ROW: f64 = 22.0;
const SAMPLE: f64 = 34.0;

/// The legend starts where the axes do.
const LEFT: f64 = 78.0;

/// What the user chose for the series, in the order of the legend.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Choices {
    pub names: Vec<String>,
    pub dashes: Vec<Dash>,
    pub markers: Vec<Marker>,
}

/// The marks of one label.
struct Entry<'f> {
    label: &'f str,
    name: &'f str,
    pen: Pen,
    styles: Vec<Style>,
}

pub(crate) struct Legend<'f> {
    entries: Vec<Entry<'f>>,
    /// False if every series is named by its axis.
    is_shown: bool,
}

impl<'f> Legend<'f> {
    pub fn new(panels: &'f [Panel], choices: &'f Choices) -> Self {
        let is_shown = panels.len() == 1
            || !panels.iter().all(|panel| panel.is_named_by_series && panel.labels().len() == 1);
        let mut marks: Vec<_> = panels.iter().flat_map(|panel| &panel.marks).collect();
        marks.retain(|mark| !mark.label.is_empty());
        marks.sort_by_key(|mark| matches!(mark.style, Style::Mode(_)));
        let mut entries: Vec<Entry> = Vec::new();
        for Mark { label, style, .. } in marks {
            if let Some(entry) = entries.iter_mut().find(|entry| entry.label == label) {
                entry.styles.extend((!entry.styles.contains(style)).then_some(style));
                continue;
            }
            let index = entries.len();
            let mixed =
                entries.iter().filter(|entry| entry.styles == [Style::Mode(Judgement::Mixed)]);
            let mut pen = match style {
                Style::Mode(judgement) => pen_for(*judgement, mixed.count()),
                _ => Pen::number(if is_shown { index } else { 0 }),
            };
            pen.dash = choices.dashes.get(index).copied().unwrap_or(pen.dash);
            if let Some(&marker) = choices.markers.get(index) {
                (pen.marker, pen.marks_lines) = (marker, true);
            }
            let name = choices.names.get(index).unwrap_or(label);
            entries.push(Entry { label, name, pen, styles: vec![*style] });
        }
        // Points show their marker themselves, and at places that mean something.
        entries
            .iter_mut()
            .for_each(|entry| entry.pen.marks_lines &= !entry.styles.contains(&Style::Points));
        Self { entries, is_shown }
    }

    fn entry(&self, label: &str) -> Option<&Entry<'f>> {
        self.entries.iter().find(|entry| entry.label == label)
    }

    pub fn pen(&self, mark: &Mark) -> Pen {
        match mark.style {
            Style::Guide => Pen::plain("#777777", Marker::Circle),
            _ => self.entry(&mark.label).map_or(Pen::number(0), |entry| entry.pen),
        }
    }

    pub fn name<'n>(&'n self, label: &'n str) -> &'n str {
        self.entry(label).map_or(label, |entry| entry.name)
    }

    /// Each entry's text and place, in a figure of this width. The last may stand for all the rest.
    fn places(&self, width: f64) -> Vec<(String, (f64, f64))> {
        let (mut x, mut y) = (f64::INFINITY, -ROW / 2.0);
        let place = |(index, entry): (usize, &Entry)| {
            let more = format!("and {} more", self.entries.len() - index);
            let name = if index < Pen::DISTINCT { entry.name } else { &more };
            let name = shorten(name, (width - LEFT - SAMPLE - 12.0) / LETTER);
            let length = SAMPLE + 22.0 + LETTER * name.chars().count() as f64;
            if x + length > width {
                (x, y) = (LEFT, y + ROW);
            }
            x += length;
            (name, (x - length, y))
        };
        let shown = if self.is_shown { Pen::DISTINCT + 1 } else { 0 };
        self.entries.iter().enumerate().take(shown).map(place).collect()
    }

    pub fn height(&self, width: f64) -> f64 {
        8.0 + self.places(width).last().map_or(0.0, |(_, (_, y))| y + ROW / 2.0)
    }

    /// Draws the rows from `top` down, so that they hide nothing.
    pub fn draw(&self, scene: &mut Scene, top: f64) {
        let places = self.places(scene.width).into_iter().zip(&self.entries);
        for (index, ((name, (x, y)), entry)) in places.enumerate() {
            let (y, end) = (top + y, x + SAMPLE);
            let pen = Pen { marks_lines: false, ..entry.pen };
            for &style in entry.styles.iter().filter(|_| index < Pen::DISTINCT) {
                let sample = [match style {
                    Style::Line => vec![(x, y), (end, y)],
                    Style::Area | Style::Band => {
                        vec![(x, y - 6.0), (end, y - 6.0), (end, y + 6.0), (x, y + 6.0)]
                    }
                    _ => vec![(x.midpoint(end), y)],
                }];
                if style.is_filled() {
                    marks::fill(scene, pen, &sample, SHADE);
                }
                marks::draw(scene, style, pen, &sample, (x, end));
                if entry.pen.marks_lines && matches!(style, Style::Line | Style::Area) {
                    scene.add(marks::markers(&[(x.midpoint(end), y)], pen, 3.6));
                }
            }
            scene.add(text((end + 6.0, y + 4.5), &name, TEXT_SIZE, TextAnchor::Start));
        }
    }
}

/// The pen for eigenvalues, after so many kinds of `mixed` ones.
fn pen_for(judgement: Judgement, mixed: usize) -> Pen {
    const MIXED: [Marker; 4] =
        [Marker::Triangle, Marker::Square, Marker::DownTriangle, Marker::Circle];
    match judgement {
        Judgement::Stable | Judgement::NotDecaying => Pen::plain("#000000", Marker::Diamond),
        Judgement::Mixed => Pen::plain("#000000", MIXED[mixed % MIXED.len()]),
        Judgement::Unstable => Pen::plain("#d55e00", Marker::Cross),
    }
}
