//! Cuts dashed lines into solid pieces, for PNG.
//!
//! kuva's rasteriser starts the pattern anew on every segment, so a finely sampled curve would come out solid.
//! resvg dashes well, but would double the crates that a PNG needs, and cannot use kuva's font.

use kuva::render::color::Color;
use kuva::render::render::{Primitive, Scene};

use crate::panel::Point;

pub(crate) fn cut(scene: &mut Scene) {
    for element in std::mem::take(&mut scene.elements) {
        match element {
            Primitive::PolyLine {
                points,
                stroke,
                stroke_width,
                stroke_dasharray: Some(pattern),
            } => {
                add(scene, &points, &pattern, &stroke, stroke_width);
            }
            solid => scene.elements.push(solid),
        }
    }
}

fn add(scene: &mut Scene, line: &[Point], pattern: &str, stroke: &Color, stroke_width: f64) {
    // The pieces get round caps, which lengthen each by its width.
    let lengths = pattern.split(' ').filter_map(|length| length.parse::<f64>().ok());
    let caps = [-0.7 * stroke_width, 0.7 * stroke_width].into_iter().cycle();
    let lengths: Vec<_> = lengths.zip(caps).map(|(length, cap)| (length + cap).max(0.1)).collect();
    scene.elements.extend(dashes(line, &lengths).into_iter().map(|points| Primitive::PolyLine {
        points,
        stroke: stroke.clone(),
        stroke_width,
        stroke_dasharray: None,
    }));
}

/// The drawn parts of a line, where `lengths` are those of a dash and of a gap in turn.
fn dashes(line: &[Point], lengths: &[f64]) -> Vec<Vec<Point>> {
    let (Some(&first), Some(&(mut ahead))) = (line.first(), lengths.first()) else {
        return Vec::new();
    };
    // Gaps are cut out like dashes, and dropped at the end.
    let (mut parts, mut part) = (Vec::new(), vec![first]);
    for pair in line.windows(2) {
        let (from, along) = (pair[0], (pair[1].0 - pair[0].0, pair[1].1 - pair[0].1));
        let length = along.0.hypot(along.1);
        while ahead < length {
            let cut = (from.0 + ahead / length * along.0, from.1 + ahead / length * along.1);
            part.push(cut);
            parts.push(std::mem::replace(&mut part, vec![cut]));
            ahead += lengths[parts.len() % lengths.len()];
        }
        ahead -= length;
        part.push(pair[1]);
    }
    parts.into_iter().chain([part]).step_by(2).collect()
}

#[cfg(test)]
#[test]
fn the_pattern_goes_on_across_segments_shorter_than_a_dash() {
    let line: Vec<_> = (0..=40).map(|index| (f64::from(index) / 2.0, 0.0)).collect();
    let ends = |dash: &Vec<Point>| (dash[0].0, dash[dash.len() - 1].0);
    assert_eq!(
        Vec::from_iter(dashes(&line, &[6.0, 4.0]).iter().map(ends)),
        [(0.0, 6.0), (10.0, 16.0)]
    );
}
