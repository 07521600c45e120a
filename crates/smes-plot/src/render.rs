//! Lays a figure out and draws it. kuva supplies axes, text and the two file formats.

use std::fmt::Write;

use kuva::render::axis::{add_axes_and_grid, add_labels_and_title};
use kuva::render::color::Color;
use kuva::render::layout::{ComputedLayout, Layout};
use kuva::render::render::{PathData, Primitive, Scene, TextAnchor};
use smes_analysis::Status;

use crate::axis::Frame;
use crate::panel::{Mark, Panel, Point, Style};
use crate::thin;

/// Okabe and Ito's colours, which colour-blind readers can tell apart; without the pale yellow.
const COLOURS: [&str; 7] =
    ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#000000"];
const DASHES: [Option<&str>; 3] = [None, Some("7 4"), Some("2 3")];

/// The room around a panel's axes: left, right, top and bottom.
const MARGINS: [f64; 4] = [78.0, 18.0, 36.0, 54.0];
const LEGEND_ROW: f64 = 22.0;
const TEXT_SIZE: u32 = 13;

/// The mean width of a letter of that size, generously.
const LETTER: f64 = 7.6;

/// An island smaller than this many pixels is drawn as a dot.
const DOT: f64 = 2.5;

#[derive(Clone, Copy)]
struct Pen {
    colour: &'static str,
    dash: Option<&'static str>,
}

pub(crate) fn scene(title: &str, panels: &[Panel]) -> Scene {
    let count = panels.len();
    let columns = if count == 4 { 2 } else { count.min(if count > 6 { 4 } else { 3 }) };
    let is_square = panels.iter().any(|panel| panel.equal_aspect);
    let area = match (is_square, count) {
        (true, 1) => (440.0, 440.0),
        (true, _) => (330.0, 330.0),
        (false, 1) => (640.0, 350.0),
        (false, _) => (370.0, 270.0),
    };
    let cell = (MARGINS[0] + area.0 + MARGINS[1], MARGINS[2] + area.1 + MARGINS[3]);
    let top = if title.is_empty() { 0.0 } else { 26.0 };
    let mut scene =
        Scene::new(cell.0 * columns as f64, top + cell.1 * count.div_ceil(columns) as f64);
    scene.font_family = Some("DejaVu Sans, Verdana, sans-serif".into());
    scene.add(text(
        (scene.width / 2.0, 24.0),
        &shorten(title, scene.width / 9.0),
        16,
        TextAnchor::Middle,
    ));

    let mut entries: Vec<&Mark> = Vec::new();
    for mark in
        panels.iter().flat_map(|panel| &panel.marks).filter(|mark| mark.style != Style::Guide)
    {
        if !entries.iter().any(|entry| entry.label == mark.label) {
            entries.push(mark);
        }
    }
    entries.sort_by_key(|entry| matches!(entry.style, Style::Mode(_)));
    for (index, panel) in panels.iter().enumerate() {
        let (x, y) = (cell.0 * (index % columns) as f64, top + cell.1 * (index / columns) as f64);
        scene.add(Primitive::GroupStart {
            transform: Some(format!("translate({x},{y})")),
            title: None,
            extra_attrs: None,
        });
        draw_panel(&mut scene, panel, area, &entries);
        scene.add(Primitive::GroupEnd);
    }
    draw_legend(&mut scene, &entries);
    scene
}

fn pen(mark: &Mark, entries: &[&Mark]) -> Pen {
    let index = entries.iter().position(|entry| entry.label == mark.label).unwrap_or(0);
    match mark.style {
        Style::Guide => Pen { colour: "#777777", dash: None },
        Style::Mode(Status::Unstable) => Pen { colour: "#d55e00", dash: None },
        Style::Mode(_) => Pen { colour: "#000000", dash: None },
        _ => Pen {
            colour: COLOURS[index % COLOURS.len()],
            dash: DASHES[index / COLOURS.len() % DASHES.len()],
        },
    }
}

fn axes_layout(x: &Frame, y: &Frame, area: (f64, f64)) -> Layout {
    Layout::new(x.range, y.range)
        .with_width(MARGINS[0] + area.0 + MARGINS[1])
        .with_height(MARGINS[2] + area.1 + MARGINS[3])
        .with_force_margins(MARGINS[0], MARGINS[1])
        .with_force_margins_y(MARGINS[2], MARGINS[3])
        .with_x_axis_min(x.range.0)
        .with_x_axis_max(x.range.1)
        .with_y_axis_min(y.range.0)
        .with_y_axis_max(y.range.1)
        .with_x_tick_step(x.tick_step)
        .with_y_tick_step(y.tick_step)
        .with_x_tick_format(x.format.clone())
        .with_y_tick_format(y.format.clone())
        .with_x_label(literal(&shorten(&x.label, area.0 / LETTER)))
        .with_y_label(literal(&shorten(&y.label, area.1 / LETTER + 8.0)))
        .with_box_axes()
}

fn draw_panel(scene: &mut Scene, panel: &Panel, area: (f64, f64), entries: &[&Mark]) {
    let mut ranges = [
        panel.x.fit(panel.extent().map(|point| point.0)),
        panel.y.fit(panel.extent().map(|point| point.1)),
    ];
    if panel.equal_aspect {
        let half = (ranges[0].1 - ranges[0].0).max(ranges[1].1 - ranges[1].0) / 2.0;
        ranges = ranges.map(|(low, high)| (low.midpoint(high) - half, low.midpoint(high) + half));
    }
    let (x, y) = (panel.x.frame(ranges[0], area.0 / 58.0), panel.y.frame(ranges[1], area.1 / 42.0));
    let layout = axes_layout(&x, &y, area);
    let computed = ComputedLayout::from_layout(&layout);
    add_axes_and_grid(scene, &computed, &layout);
    add_labels_and_title(scene, &computed, &layout);
    let title = shorten(&panel.title, area.0 / LETTER + 4.0);
    scene.add(text(
        (MARGINS[0] + area.0 / 2.0, MARGINS[2] - 9.0),
        &title,
        TEXT_SIZE,
        TextAnchor::Middle,
    ));

    let id = format!("panel-{}", scene.elements.len());
    scene.add(Primitive::ClipStart {
        x: MARGINS[0],
        y: MARGINS[2],
        width: area.0,
        height: area.1,
        id,
    });
    // Far outside the panel, coordinates need only stay small.
    let near = |pixel: f64| if pixel.is_finite() { pixel.clamp(-3000.0, 3000.0) } else { f64::NAN };
    let pixel = |&(a, b): &Point| {
        (
            near(computed.map_x(x.show(panel.x.place(a)))),
            near(computed.map_y(y.show(panel.y.place(b)))),
        )
    };
    for mark in &panel.marks {
        let parts: Vec<Vec<_>> =
            mark.parts.iter().map(|part| part.iter().map(pixel).collect()).collect();
        draw_mark(scene, mark.style, pen(mark, entries), &parts);
    }
    scene.add(Primitive::ClipEnd);
}

fn draw_mark(scene: &mut Scene, style: Style, pen: Pen, parts: &[Vec<Point>]) {
    let stretches = parts
        .iter()
        .flat_map(|part| part.split(|(x, y)| x.is_nan() || y.is_nan()))
        .filter(|part| !part.is_empty());
    match style {
        Style::Line | Style::Guide => {
            for mut points in stretches.map(thin::line) {
                // kuva prints every digit.
                points.iter_mut().for_each(|(x, y)| {
                    (*x, *y) = ((*x * 4.0).round() / 4.0, (*y * 4.0).round() / 4.0)
                });
                let stroke_width = if style == Style::Guide { 0.8 } else { 1.8 };
                let (stroke, stroke_dasharray) = (pen.colour.into(), pen.dash.map(String::from));
                scene.add(Primitive::PolyLine { points, stroke, stroke_width, stroke_dasharray });
            }
        }
        Style::Area => {
            let is_dot = |part: &&[Point]| {
                part.iter().all(|(x, y)| (x - part[0].0).abs().max((y - part[0].1).abs()) < DOT)
            };
            let (dots, areas): (Vec<_>, Vec<_>) = stretches.partition(is_dot);
            let outline = outline(areas.into_iter().map(thin::line));
            scene.add(path(outline.clone(), pen, true, 0.0, 0.22));
            scene.add(path(outline, pen, false, 1.4, 1.0));
            let radius = if dots.len() > 40 { 1.0 } else { 3.2 };
            let centres = thin::markers(dots.iter().map(|dot| dot[0]), 2.0);
            scene.add(path(
                shapes(&centres, if dots.len() > 40 { 4 } else { 12 }, radius),
                pen,
                true,
                0.0,
                1.0,
            ));
        }
        Style::Points | Style::Mode(_) => {
            let centres = thin::markers(stretches.flatten().copied(), 2.0);
            scene.add(match style {
                Style::Mode(Status::Stable) => path(shapes(&centres, 4, 4.5), pen, true, 0.0, 1.0),
                Style::Mode(Status::Unstable) => path(crosses(&centres), pen, false, 2.4, 1.0),
                Style::Mode(_) => path(shapes(&centres, 4, 4.5), pen, false, 1.2, 1.0),
                _ => path(shapes(&centres, 10, 2.8), pen, true, 0.0, 1.0),
            });
        }
    }
}

/// Path data for closed polygons.
fn outline(polygons: impl Iterator<Item = Vec<Point>>) -> String {
    let mut data = String::new();
    for polygon in polygons {
        for (index, (x, y)) in polygon.into_iter().enumerate() {
            // Writing to a string cannot fail.
            let _ = write!(data, "{}{x:.1},{y:.1}", if index == 0 { 'M' } else { 'L' });
        }
        data.push('Z');
    }
    data
}

fn shapes(centres: &[Point], corners: u32, radius: f64) -> String {
    let angles =
        (0..corners).map(|corner| std::f64::consts::TAU * f64::from(corner) / f64::from(corners));
    outline(centres.iter().map(|(x, y)| {
        angles.clone().map(|angle| (x + radius * angle.cos(), y + radius * angle.sin())).collect()
    }))
}

fn crosses(centres: &[Point]) -> String {
    outline(
        centres.iter().flat_map(|(x, y)| {
            [4.5, -4.5].map(|rise| vec![(x - 4.5, y - rise), (x + 4.5, y + rise)])
        }),
    )
}

fn path(d: String, pen: Pen, is_filled: bool, stroke_width: f64, opacity: f64) -> Primitive {
    Primitive::Path(Box::new(PathData {
        d,
        fill: is_filled.then(|| pen.colour.into()),
        stroke: if is_filled { Color::None } else { pen.colour.into() },
        stroke_width,
        opacity: Some(opacity),
        stroke_dasharray: None,
    }))
}

/// Adds rows below the panels, so that the legend hides nothing.
fn draw_legend(scene: &mut Scene, entries: &[&Mark]) {
    const MOST: usize = COLOURS.len() * DASHES.len() + 3;
    let labelled: Vec<_> = entries.iter().filter(|entry| !entry.label.is_empty()).collect();
    let mut x = f64::INFINITY;
    for (index, entry) in labelled.iter().enumerate().take(MOST + 1) {
        let more = format!("and {} more", labelled.len() - index);
        let label = shorten(
            if index < MOST { &entry.label } else { &more },
            (scene.width - 2.0 * MARGINS[0]) / LETTER,
        );
        let width = 46.0 + LETTER * label.chars().count() as f64;
        if x + width > scene.width {
            (x, scene.height) = (MARGINS[0], scene.height + LEGEND_ROW);
        }
        let y = scene.height - LEGEND_ROW / 2.0;
        let sample = match entry.style {
            _ if index == MOST => vec![],
            Style::Line => vec![(x, y), (x + 22.0, y)],
            Style::Area => {
                vec![(x, y - 6.0), (x + 22.0, y - 6.0), (x + 22.0, y + 6.0), (x, y + 6.0)]
            }
            _ => vec![(x + 14.0, y)],
        };
        draw_mark(scene, entry.style, pen(entry, entries), &[sample]);
        scene.add(text((x + 28.0, y + 4.5), &label, TEXT_SIZE, TextAnchor::Start));
        x += width;
    }
    scene.height += 8.0;
}

fn text((x, y): Point, content: &str, size: u32, anchor: TextAnchor) -> Primitive {
    Primitive::Text {
        x,
        y,
        content: literal(content),
        size,
        anchor,
        rotate: None,
        bold: false,
        color: None,
    }
}

fn shorten(label: &str, most: f64) -> String {
    let fits = label.chars().count() <= most as usize;
    if fits { label.into() } else { label.chars().take(most as usize - 1).chain(['…']).collect() }
}

/// kuva escapes markup, but reads `$…$` as mathematics and passes on characters that XML forbids.
fn literal(label: &str) -> String {
    label
        .replace(
            |letter: char| letter.is_control() || matches!(letter, '\u{fffe}' | '\u{ffff}'),
            " ",
        )
        .replace('$', "\\$")
}
