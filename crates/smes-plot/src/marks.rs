//! Draws lines, areas and markers. Coordinates are in pixels.

use std::f64::consts::TAU;
use std::fmt::Write;

use kuva::render::color::Color;
use kuva::render::render::{PathData, Primitive, Scene};

use crate::panel::{Judgement, Point, Style};
use crate::pens::{Marker, Pen};
use crate::thin;

/// An island smaller than this many pixels is drawn as a dot.
const DOT: f64 = 2.5;

/// Far outside the panel, coordinates need only stay within this.
const FAR: f64 = 12_000.0;

/// A line has so many markers.
const MARKERS_ON_A_LINE: f64 = 9.0;

/// The opacity of one filled area. Several share it, so that their overlaps stay light.
pub(crate) const SHADE: f64 = 0.22;

/// The same line within `FAR`. Where it leaves, it gets a point, so that what shows keeps its slope.
pub(crate) fn bring_near(points: impl Iterator<Item = Point>) -> Vec<Point> {
    let (mut near, mut latest) = (Vec::new(), (f64::NAN, f64::NAN));
    let clamp = |pixel: f64| if pixel.is_finite() { pixel.clamp(-FAR, FAR) } else { f64::NAN };
    for point in points {
        let (from, along) = (latest, (point.0 - latest.0, point.1 - latest.1));
        if [from.0, from.1, point.0, point.1].iter().any(|pixel| pixel.abs() > FAR) {
            let edges =
                [-FAR, FAR].map(|edge| [(edge - from.0) / along.0, (edge - from.1) / along.1]);
            let mut shares: Vec<_> =
                edges.into_iter().flatten().filter(|share| 0.0 < *share && *share < 1.0).collect();
            shares.sort_by(f64::total_cmp);
            near.extend(
                shares.iter().map(|share| {
                    (clamp(from.0 + share * along.0), clamp(from.1 + share * along.1))
                }),
            );
        }
        near.push((clamp(point.0), clamp(point.1)));
        latest = point;
    }
    near
}

fn stretches(parts: &[Vec<Point>]) -> impl Iterator<Item = &[Point]> {
    let pieces = parts.iter().flat_map(|part| part.split(|(x, y)| x.is_nan() || y.is_nan()));
    pieces.filter(|part| !part.is_empty())
}

fn is_dot(part: &&[Point]) -> bool {
    part.iter().all(|(x, y)| (x - part[0].0).abs().max((y - part[0].1).abs()) < DOT)
}

/// Shades an area or a band. All shades come before any line, so that none veils one.
pub(crate) fn fill(scene: &mut Scene, pen: Pen, parts: &[Vec<Point>], opacity: f64) {
    let areas = stretches(parts).filter(|part| !is_dot(part)).map(thin::line);
    scene.add(filled(outline(areas), pen.colour.into(), opacity));
}

/// Draws all but the shade. `width` is the stretch of x that shows.
pub(crate) fn draw(
    scene: &mut Scene,
    style: Style,
    pen: Pen,
    parts: &[Vec<Point>],
    width: (f64, f64),
) {
    match style {
        Style::Line | Style::Guide => {
            for points in stretches(parts).map(thin::line) {
                if let [alone] = points[..] {
                    scene.add(markers(&[alone], pen, 2.8));
                }
                scene.add(line(points, pen, if style == Style::Guide { 0.8 } else { 1.8 }));
            }
            if pen.marks_lines {
                scene.add(markers(&spaced(parts, width, pen.marker as usize), pen, 3.6));
            }
        }
        Style::Band => {
            stretches(parts).for_each(|part| scene.add(edge(thin::line(part), pen, 0.5)))
        }
        Style::Area => {
            let (dots, areas): (Vec<_>, Vec<_>) = stretches(parts).partition(is_dot);
            let areas: Vec<_> = areas.into_iter().map(thin::line).collect();
            if pen.marks_lines {
                scene.add(markers(&spaced(&areas, width, pen.marker as usize), pen, 3.6));
            }
            areas.into_iter().for_each(|area| scene.add(edge(area, pen, 1.5)));
            let centres = thin::markers(dots.iter().map(|dot| dot[0]), 2.0);
            let (marker, radius) =
                if dots.len() > 40 { (Marker::Diamond, 1.0) } else { (pen.marker, 3.2) };
            scene.add(markers(&centres, Pen { marker, ..pen }, radius));
        }
        Style::Points | Style::Mode(_) => {
            let centres = thin::markers(stretches(parts).flatten().copied(), 2.0);
            scene.add(match style {
                Style::Mode(Judgement::NotDecaying | Judgement::Mixed) => {
                    stroked(shapes(&centres, pen.marker, 4.5), pen, 1.4)
                }
                Style::Mode(_) => markers(&centres, pen, 4.0),
                _ => markers(&centres, pen, 2.8),
            });
        }
    }
}

/// Places at even distances along the part of a line that shows. Each `turn` starts elsewhere, so that
/// the markers of lines that coincide do not hide each other.
fn spaced(parts: &[Vec<Point>], (left, right): (f64, f64), turn: usize) -> Vec<Point> {
    let shows =
        |pair: &&[Point]| pair[0].0.max(pair[1].0) >= left && pair[0].0.min(pair[1].0) <= right;
    let pairs = || stretches(parts).flat_map(|part| part.windows(2)).filter(shows);
    let length = |pair: &[Point]| (pair[1].0 - pair[0].0).hypot(pair[1].1 - pair[0].1);
    let spacing = pairs().map(length).sum::<f64>() / MARKERS_ON_A_LINE;
    let (mut places, mut ahead) = (Vec::new(), spacing * (0.1 + 0.12 * turn as f64));
    for pair in pairs() {
        while ahead < length(pair) {
            let share = ahead / length(pair);
            places.push((
                pair[0].0 + share * (pair[1].0 - pair[0].0),
                pair[0].1 + share * (pair[1].1 - pair[0].1),
            ));
            ahead += spacing;
        }
        ahead -= length(pair);
    }
    places
}

pub(crate) fn markers(centres: &[Point], pen: Pen, radius: f64) -> Primitive {
    let data = shapes(centres, pen.marker, radius);
    match pen.marker {
        Marker::Cross | Marker::Plus => {
            stroked(data, Pen::plain(pen.colour, pen.marker), radius / 2.0)
        }
        _ => filled(data, pen.colour.into(), 1.0),
    }
}

/// Path data for markers that cover about as much as a circle of this radius.
fn shapes(centres: &[Point], marker: Marker, radius: f64) -> String {
    // The corners, the turn to the first of them, and their distance.
    let (corners, first, size) = match marker {
        Marker::Circle => (10, 0.0, 1.0),
        Marker::Square => (4, 0.125, 1.25),
        Marker::Triangle => (3, 0.75, 1.45),
        Marker::Diamond => (4, 0.0, 1.25),
        Marker::DownTriangle => (3, 0.25, 1.45),
        Marker::Cross => (4, 0.125, 1.5),
        Marker::Plus => (4, 0.0, 1.4),
    };
    outline(centres.iter().flat_map(|&(x, y)| {
        let corner = |index: i32| {
            let angle = TAU * (first + f64::from(index) / f64::from(corners));
            (x + size * radius * angle.cos(), y + size * radius * angle.sin())
        };
        match marker {
            Marker::Cross | Marker::Plus => {
                vec![vec![corner(0), corner(2)], vec![corner(1), corner(3)]]
            }
            _ => vec![(0..corners).map(corner).collect()],
        }
    }))
}

/// Path data for closed polygons.
pub(crate) fn outline(polygons: impl Iterator<Item = Vec<Point>>) -> String {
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

pub(crate) fn filled(d: String, colour: Color, opacity: f64) -> Primitive {
    let (fill, opacity) = (Some(colour), Some(opacity));
    let path = PathData {
        d,
        fill,
        stroke: Color::None,
        stroke_width: 0.0,
        opacity,
        stroke_dasharray: None,
    };
    Primitive::Path(Box::new(path))
}

fn line(mut points: Vec<Point>, pen: Pen, stroke_width: f64) -> Primitive {
    // kuva prints every digit.
    let rounded = |value: f64| (4.0 * value).round() / 4.0;
    points.iter_mut().for_each(|(x, y)| (*x, *y) = (rounded(*x), rounded(*y)));
    let (stroke, stroke_dasharray) = (pen.colour.into(), pen.dash.pattern());
    Primitive::PolyLine { points, stroke, stroke_width, stroke_dasharray }
}

/// The line around a polygon.
fn edge(mut polygon: Vec<Point>, pen: Pen, stroke_width: f64) -> Primitive {
    polygon.extend(polygon.first().copied());
    line(polygon, pen, stroke_width)
}

/// The outlines of markers, which are never dashed.
fn stroked(d: String, pen: Pen, stroke_width: f64) -> Primitive {
    Primitive::Path(Box::new(PathData {
        d,
        fill: None,
        stroke: pen.colour.into(),
        stroke_width,
        opacity: None,
        stroke_dasharray: None,
    }))
}

/// A thin black line.
pub(crate) fn rule((x1, y1): Point, (x2, y2): Point) -> Primitive {
    Primitive::Line {
        x1,
        y1,
        x2,
        y2,
        stroke: "#000000".into(),
        stroke_width: 0.8,
        stroke_dasharray: None,
    }
}
