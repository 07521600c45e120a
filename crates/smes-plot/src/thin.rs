//! Drops the points that would not show, so that files stay small. Coordinates are in pixels.

use std::collections::HashSet;

use crate::panel::Point;

/// A line may move by this much.
const TOLERANCE: f64 = 0.1;

/// A line of more points than this, such as a long chaotic orbit, is thinned more coarsely.
const MOST_POINTS: usize = 12_000;

pub(crate) fn line(points: &[Point]) -> Vec<Point> {
    let is_graph = points.len() > MOST_POINTS
        && (points.is_sorted_by(|a, b| a.0 <= b.0) || points.is_sorted_by(|a, b| a.0 >= b.0));
    let mut points = if is_graph { extremes_by_column(points) } else { points.to_vec() };
    // Past a few pixels the line would no longer be the data's.
    for tolerance in [1.0, 3.0, 10.0].map(|times| times * TOLERANCE) {
        points = simplify(&points, tolerance);
        if points.len() <= MOST_POINTS / 4 {
            break;
        }
    }
    points
}

/// The first, lowest, highest and last point of each half pixel draw the same picture as all.
fn extremes_by_column(points: &[Point]) -> Vec<Point> {
    let columns = points.chunk_by(|a, b| (2.0 * a.0).floor() == (2.0 * b.0).floor());
    let extremes = |column: &[Point]| {
        let by_height = |&a: &usize, &b: &usize| column[a].1.total_cmp(&column[b].1);
        let (lowest, highest) =
            ((0..column.len()).min_by(by_height), (0..column.len()).max_by(by_height));
        let mut kept = [0, lowest.unwrap_or(0), highest.unwrap_or(0), column.len() - 1];
        kept.sort_unstable();
        kept.map(|index| column[index])
    };
    columns.flat_map(extremes).collect()
}

/// Douglas and Peucker's algorithm, on stretches short enough to keep its worst case cheap.
fn simplify(points: &[Point], tolerance: f64) -> Vec<Point> {
    const STRETCH: usize = 512;
    let mut keep = vec![false; points.len()];
    let last = points.len().saturating_sub(1);
    let mut open: Vec<_> =
        (0..points.len()).step_by(STRETCH).map(|from| (from, (from + STRETCH).min(last))).collect();
    while let Some((from, to)) = open.pop() {
        (keep[from], keep[to]) = (true, true);
        let distances = (from + 1..to)
            .map(|index| (index, squared_distance(points[index], points[from], points[to])));
        let farthest = distances.max_by(|a, b| a.1.total_cmp(&b.1));
        if let Some((index, _)) = farthest.filter(|farthest| farthest.1 > tolerance * tolerance) {
            open.extend([(from, index), (index, to)]);
        }
    }
    points.iter().zip(keep).filter_map(|(&point, keep)| keep.then_some(point)).collect()
}

fn squared_distance(point: Point, from: Point, to: Point) -> f64 {
    let (along, offset) = ((to.0 - from.0, to.1 - from.1), (point.0 - from.0, point.1 - from.1));
    let share =
        (offset.0 * along.0 + offset.1 * along.1) / (along.0 * along.0 + along.1 * along.1 + 1e-30);
    let share = share.clamp(0.0, 1.0);
    (offset.0 - share * along.0).powi(2) + (offset.1 - share * along.1).powi(2)
}

/// One point for each square of the given size.
pub(crate) fn markers(points: impl Iterator<Item = Point>, size: f64) -> Vec<Point> {
    let mut taken = HashSet::new();
    points.filter(|(x, y)| taken.insert(((x / size) as i64, (y / size) as i64))).collect()
}
