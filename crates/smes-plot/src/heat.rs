//! Draws a heat map: a row of colours for each of many series, with a colour bar.

use kuva::plot::ColorMap;
use kuva::render::color::Color;
use kuva::render::render::{Scene, TextAnchor};

use crate::axis::Axis;
use crate::marks::{filled, outline, rule};
use crate::panel::{Heat, Point};
use crate::text::{LETTER, TEXT_SIZE, shorten, styled, text};

/// The eye tells no more shades apart.
const LEVELS: usize = 64;

/// The least size of a cell in pixels, which bounds the file's size.
const CELL: f64 = 1.5;

/// The room that the colour bar takes, beside the usual margin.
pub(crate) const BAR_ROOM: f64 = 72.0;

/// The left, top, width and height of the panel's axes.
pub(crate) type Area = [f64; 4];

/// Viridis, which darkens evenly, and so reads the same in grey.
fn colour(level: usize) -> Color {
    let share = (level as f64 + 0.5) / LEVELS as f64;
    let (red, green, blue) = ColorMap::Viridis.map_rgb(share).unwrap_or_default();
    format!("#{red:02x}{green:02x}{blue:02x}").into()
}

fn rectangle((left, right): Point, (top, bottom): Point) -> Vec<Point> {
    vec![(left, top), (right, top), (right, bottom), (left, bottom)]
}

/// Draws the map. Its colours go by the `scale`, and `pixel` places an x.
pub(crate) fn draw(
    scene: &mut Scene,
    heat: &Heat,
    scale: &Axis,
    area: Area,
    pixel: impl Fn(f64) -> f64,
) {
    let [left, top, width, height] = area;
    let places = heat.rows.iter().flat_map(|row| &row.1).map(|point| scale.place(point.1));
    let (low, high) = places
        .filter(|place| place.is_finite())
        .fold((f64::MAX, f64::MIN), |(low, high), place| (low.min(place), high.max(place)));
    let is_spread = high - low > 1e-9 * high.abs() && high - low < 1e300;
    let range = if scale.limits.is_none() && is_spread {
        (low, high)
    } else {
        scale.fit([low, high].into_iter())
    };
    let (lines, columns) = (heat.rows.len().min((height / CELL) as usize), (width / CELL) as usize);
    let levels_of = |line: usize| {
        let points = heat.rows[(2 * line + 1) * heat.rows.len() / (2 * lines)].1.iter();
        let level =
            |value: f64| (scale.place(value) - range.0) / (range.1 - range.0) * LEVELS as f64;
        cells(
            points.map(|&(x, value)| ((pixel(x) - left) / width * columns as f64, level(value))),
            columns,
        )
    };
    let grid: Vec<_> = (0..lines).map(levels_of).collect();
    // Each level also covers the cells of all higher ones, so no seam shows between two colours.
    for level in 0..LEVELS {
        let is_covered = |cell: &f64| cell.is_finite() && (level == 0 || *cell >= level as f64);
        let mut runs = Vec::new();
        for (line, cells) in grid.iter().enumerate() {
            let (y, mut column) =
                ([line + 1, line].map(|line| top + height * (1.0 - line as f64 / lines as f64)), 0);
            for run in cells.chunk_by(|a, b| is_covered(a) == is_covered(b)) {
                let x = [column, column + run.len()]
                    .map(|at| left + width * at as f64 / columns as f64);
                runs.extend(is_covered(&run[0]).then(|| rectangle(x.into(), y.into())));
                column += run.len();
            }
        }
        scene.add(filled(outline(runs.into_iter()), colour(level), 1.0));
    }
    name_rows(scene, heat, area);
    draw_bar(scene, scale, range, area);
}

/// The value in each of so many columns, from points whose x counts columns. Between points it is
/// linear. Of several in one column the most unusual counts, so that a spike shows.
fn cells(points: impl Iterator<Item = Point>, columns: usize) -> Vec<f64> {
    let points: Vec<_> = points.filter(|point| point.0.is_finite()).collect();
    let mut cells = vec![f64::NAN; columns];
    for pair in points.windows(2) {
        let ((from, a), (to, b)) = (pair[0], pair[1]);
        let range =
            (from.min(to) - 0.5).ceil() as usize..((from.max(to) + 0.5) as usize).min(columns);
        range.for_each(|column| {
            cells[column] = a + (b - a) * (column as f64 + 0.5 - from) / (to - from)
        });
    }
    let known = cells.iter().filter(|cell| cell.is_finite());
    let mean = known.clone().sum::<f64>() / known.count() as f64;
    for &(x, value) in points.iter().filter(|point| point.0 >= 0.0 && point.1.is_finite()) {
        if let Some(cell) = cells.get_mut(x as usize)
            && (!cell.is_finite() || (value - mean).abs() > (*cell - mean).abs() + 1.0)
        {
            *cell = value;
        }
    }
    cells
}

/// Names as many rows as have room, from the bottom up.
fn name_rows(scene: &mut Scene, heat: &Heat, [left, top, _, height]: Area) {
    let pitch = height / heat.rows.len() as f64;
    for (index, (name, _)) in heat.rows.iter().enumerate().step_by((16.0 / pitch).ceil() as usize) {
        let y = top + height - (index as f64 + 0.5) * pitch;
        scene.add(rule((left - 4.0, y), (left, y)));
        scene.add(text((left - 7.0, y + 4.0), &shorten(name, left / LETTER), 11, TextAnchor::End));
    }
}

fn draw_bar(scene: &mut Scene, scale: &Axis, range: Point, [left, top, width, height]: Area) {
    let x = (left + width + 10.0, left + width + 22.0);
    for level in 0..LEVELS {
        let bottom = top + height * (1.0 - level as f64 / LEVELS as f64);
        scene.add(filled(outline([rectangle(x, (top, bottom))].into_iter()), colour(level), 1.0));
    }
    let frame = scale.frame(range, height / 36.0);
    let ((low, high), step) = (frame.range, frame.tick_step);
    for tick in
        ((low / step).ceil() as i64..=(high / step).floor() as i64).map(|index| index as f64 * step)
    {
        let y = top + height * (high - tick) / (high - low);
        scene.add(rule((x.1, y), (x.1 + 4.0, y)));
        scene.add(text((x.1 + 6.0, y + 4.0), &frame.format.format(tick), 11, TextAnchor::Start));
    }
    let (place, label) =
        ((x.1 + 58.0, top + height / 2.0), shorten(&frame.label, height / LETTER + 4.0));
    scene.add(styled(place, &label, (TEXT_SIZE, TextAnchor::Middle), (Some(-90.0), false)));
}
