//! Draws one panel: its axes, and the marks within them.

use kuva::render::axis::add_axes_and_grid;
use kuva::render::layout::{ComputedLayout, Layout};
use kuva::render::render::{Primitive, Scene, TextAnchor};

use crate::axis::{Axis, Frame};
use crate::heat;
use crate::legend::Legend;
use crate::marks::{self, SHADE, rule};
use crate::panel::{Panel, Point, Style};
use crate::text::{LETTER, TEXT_SIZE, shorten, styled, text};

/// A decade needs so many pixels for ticks at 2 to 9.
const ROOMY_DECADE: f64 = 24.0;
const MINOR_TICK: f64 = 3.0;

/// A panel's place in the figure.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Cell {
    /// The room around the axes: left, right, top and bottom.
    pub margins: [f64; 4],
    /// The width and the height within them.
    pub area: (f64, f64),
    /// The horizontal range, if the panels share it; and whether its numbers stand below another.
    pub shared_x: Option<(f64, f64)>,
    pub hides_x: bool,
}

impl Cell {
    pub fn size(&self) -> (f64, f64) {
        let [left, right, top, bottom] = self.margins;
        (left + self.area.0 + right, top + self.area.1 + bottom)
    }

    fn layout(&self, x: &Frame, y: &Frame) -> Layout {
        let ([left, right, top, bottom], (width, height)) = (self.margins, self.size());
        let mut layout = Layout::new(x.range, y.range)
            .with_width(width)
            .with_height(height)
            .with_force_margins(left, right)
            .with_force_margins_y(top, bottom)
            .with_x_axis_min(x.range.0)
            .with_x_axis_max(x.range.1)
            .with_y_axis_min(y.range.0)
            .with_y_axis_max(y.range.1)
            .with_x_tick_step(x.tick_step)
            .with_y_tick_step(y.tick_step)
            .with_x_tick_format(x.format.clone())
            .with_y_tick_format(y.format.clone())
            .with_box_axes();
        layout.suppress_x_ticks = self.hides_x;
        layout
    }

    /// Names the axes, each just beyond its numbers.
    fn label(&self, scene: &mut Scene, x: &Frame, y: &Frame) {
        let ([left, _, top, bottom], (width, height)) = (self.margins, self.area);
        let (place, label) = (
            ((left - 12.0 - y.widest_number()).max(14.0), top + height / 2.0),
            shorten(&y.label, height / LETTER + 8.0),
        );
        scene.add(styled(place, &label, (TEXT_SIZE + 1, TextAnchor::Middle), (Some(-90.0), false)));
        if !self.hides_x {
            let (place, label) = (
                (left + width / 2.0, top + height + (bottom - 6.0).min(40.0)),
                shorten(&x.label, width / LETTER + 5.0),
            );
            scene.add(text(place, &label, TEXT_SIZE + 1, TextAnchor::Middle));
        }
    }
}

/// The ranges of both axes. The vertical one fits what shows of the horizontal.
fn ranges(panel: &Panel, cell: &Cell) -> [(f64, f64); 2] {
    let x = cell.shared_x.unwrap_or_else(|| panel.x_range());
    let shows = |point: &Point| (x.0..=x.1).contains(&point.0);
    let any_shows = panel.extent().filter(shows).nth(1).is_some();
    let y =
        panel.y.fit(panel.extent().filter(|point| shows(point) || !any_shows).map(|point| point.1));
    if !panel.is_square() {
        return [x, y];
    }
    let per_pixel = ((x.1 - x.0) / cell.area.0).max((y.1 - y.0) / cell.area.1);
    [(x, cell.area.0), (y, cell.area.1)].map(|((low, high), length)| {
        (
            low.midpoint(high) - per_pixel * length / 2.0,
            low.midpoint(high) + per_pixel * length / 2.0,
        )
    })
}

/// The vertical axis, named after the series if they fit.
fn vertical_axis(panel: &Panel, cell: &Cell, legend: &Legend) -> Axis {
    let names: Vec<_> = panel.labels().into_iter().map(|label| legend.name(label)).collect();
    let joined = names.join(", ");
    let fits = names.len() == 1 || joined.chars().count() as f64 * LETTER < 0.75 * cell.area.1;
    Axis {
        label: if panel.is_named_by_series && fits { joined } else { panel.y.label.clone() },
        ..panel.y.clone()
    }
}

pub(crate) fn draw(scene: &mut Scene, panel: &Panel, cell: &Cell, legend: &Legend) {
    let ([left, _, top, _], (width, height), ranges) =
        (cell.margins, cell.area, ranges(panel, cell));
    let x = panel.x.frame(ranges[0], (width / 58.0).max(2.0)).thinned(width);
    let mut y = vertical_axis(panel, cell, legend).frame(ranges[1], (height / 34.0).max(3.0));
    if panel.heat.is_some() {
        y.label.clear();
    }
    let mut layout = cell.layout(&x, &y).with_show_grid(panel.heat.is_none());
    layout.suppress_y_ticks = panel.heat.is_some();
    let computed = ComputedLayout::from_layout(&layout);
    let across = |value: f64| computed.map_x(x.show(panel.x.place(value)));
    if let Some(map) = &panel.heat {
        heat::draw(scene, map, &panel.y, [left, top, width, height], across);
    }
    add_axes_and_grid(scene, &computed, &layout);
    cell.label(scene, &x, &y);
    for at in minor_ticks(&panel.x, &x, width).into_iter().map(|place| computed.map_x(place)) {
        scene.add(rule((at, top + height), (at, top + height + MINOR_TICK)));
    }
    for place in minor_ticks(&panel.y, &y, height).into_iter().filter(|_| panel.heat.is_none()) {
        scene.add(rule((left - MINOR_TICK, computed.map_y(place)), (left, computed.map_y(place))));
    }
    let title = shorten(&panel.title, cell.size().0 / (0.9 * LETTER));
    let middle =
        (left + width / 2.0).min(cell.size().0 - 0.45 * LETTER * title.chars().count() as f64);
    scene.add(text((middle, top - 9.0), &title, TEXT_SIZE, TextAnchor::Middle));
    if panel.heat.is_none() {
        start_clip(scene, [left, top, width, height]);
        let up = |value: f64| computed.map_y(y.show(panel.y.place(value)));
        draw_marks(scene, panel, legend, (left, left + width), |(a, b)| (across(a), up(b)));
        scene.add(Primitive::ClipEnd);
    }
}

/// kuva's rasteriser reads the rectangle from the primitive, but SVG and PDF need its definition.
fn start_clip(scene: &mut Scene, [x, y, width, height]: [f64; 4]) {
    // Figures on one page, as in a notebook, share their ids. So one id always means one rectangle.
    let id = format!("clip-{x:.1}-{y:.1}-{width:.1}-{height:.1}");
    let definition = format!(
        r#"<clipPath id="{id}"><rect x="{x:.1}" y="{y:.1}" width="{width:.1}" height="{height:.1}"/></clipPath>"#
    );
    if !scene.defs.contains(&definition) {
        scene.defs.push(definition);
    }
    scene.add(Primitive::ClipStart { x, y, width, height, id });
}

fn draw_marks(
    scene: &mut Scene,
    panel: &Panel,
    legend: &Legend,
    width: (f64, f64),
    pixel: impl Fn(Point) -> Point,
) {
    let in_pixels = |style: Style, part: &Vec<Point>| {
        // A band whose lower edge is not positive reaches down beyond a logarithmic axis.
        let floor = if style == Style::Band && panel.y.is_log {
            f64::MIN_POSITIVE
        } else {
            f64::NEG_INFINITY
        };
        let points = part.iter().map(|&(x, y)| pixel((x, if y < floor { floor } else { y })));
        match style {
            Style::Band => marks::bring_near(points.filter(|point| point.0.is_finite())),
            _ => marks::bring_near(points),
        }
    };
    let parts: Vec<Vec<_>> = panel
        .marks
        .iter()
        .map(|mark| mark.parts.iter().map(|part| in_pixels(mark.style, part)).collect())
        .collect();
    let shaded = panel.marks.iter().zip(&parts).filter(|(mark, _)| mark.style.is_filled());
    let opacity = SHADE / (shaded.clone().count() as f64).powf(0.6);
    shaded.for_each(|(mark, parts)| marks::fill(scene, legend.pen(mark), parts, opacity));
    for (mark, parts) in panel.marks.iter().zip(&parts) {
        marks::draw(scene, mark.style, legend.pen(mark), parts, width);
    }
}

/// The places of a logarithmic axis' minor ticks: at 2 to 9 in each decade, or where those would crowd,
/// at each power of ten. kuva's would be evenly spaced, as it sees only the logarithms.
fn minor_ticks(axis: &Axis, frame: &Frame, length: f64) -> Vec<f64> {
    let (low, high) = frame.range;
    let decade = length / (high - low);
    if !axis.is_log || decade < MINOR_TICK {
        return Vec::new();
    }
    let digits = if decade >= ROOMY_DECADE { 1..10 } else { 1..2 };
    let powers = low.floor() as i32..=high.ceil() as i32;
    let places = powers.flat_map(|power| {
        digits.clone().map(move |digit| f64::from(power) + f64::from(digit).log10())
    });
    places.filter(|place| (low..=high).contains(place)).collect()
}
