//! A function that is linear between knots, and may jump at them.

/// What a table does beyond its first and its last point.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Ends {
    /// It keeps the value there.
    Held,
    /// It keeps the slope there.
    Extended,
}

/// The line value + slope · (x − origin).
#[derive(Debug, Clone, Copy)]
struct Line {
    origin: f64,
    value: f64,
    slope: f64,
}

/// Piece 0 lies below the first knot. Piece k starts at knot k − 1, and ends just before knot k.
#[derive(Debug)]
pub(crate) struct Table {
    knots: Vec<f64>,
    lines: Vec<Line>,
    /// The knots at which it jumps, by their numbers.
    jumps: Vec<u32>,
    /// The knots' range is cut into as many even buckets as there are knots, so that a search need look
    /// through only one of them. This counts the knots before each.
    buckets: Vec<u32>,
    buckets_per_unit: f64,
}

impl Table {
    /// The lines between one or more points, whose x are finite and do not fall. A repeated x is a jump.
    pub fn through(points: &[(f64, f64)], ends: Ends) -> Self {
        let level = |(origin, value): (f64, f64)| Line { origin, value, slope: 0.0 };
        let groups: Vec<_> = points.chunk_by(|a, b| a.0 == b.0).collect();
        let (mut knots, mut lines, mut jumps) = (Vec::new(), vec![level(points[0])], Vec::new());
        for (number, group) in groups.iter().enumerate() {
            let (first, last) = (group[0], group[group.len() - 1]);
            let next = groups.get(number + 1).map(|next| next[0]);
            let slope = next.map_or(0.0, |next| (next.1 - last.1) / (next.0 - last.0));
            let (is_jump, is_end) = (first.1 != last.1, number == 0 || next.is_none());
            let is_flat_end = is_end && slope == 0.0 && lines[lines.len() - 1].slope == 0.0;
            if is_jump || !(is_end && ends == Ends::Extended || is_flat_end && ends == Ends::Held) {
                jumps.extend(is_jump.then_some(knots.len() as u32));
                knots.push(first.0);
                lines.push(Line { slope, ..level(last) });
            } else if number == 0 {
                lines[0].slope = slope;
            }
        }
        let width = knots.last().zip(knots.first()).map_or(0.0, |(last, first)| last - first);
        let (buckets, buckets_per_unit) = (Vec::new(), knots.len() as f64 / width);
        let mut table = Self { knots, lines, jumps, buckets, buckets_per_unit };
        let mut buckets = vec![0; table.knots.len() + 2];
        table.knots.iter().for_each(|&knot| buckets[table.bucket(knot) + 1] += 1);
        (1..buckets.len()).for_each(|bucket| buckets[bucket] += buckets[bucket - 1]);
        table.buckets = buckets;
        table
    }

    /// It never falls as x rises, whatever the rounding.
    fn bucket(&self, x: f64) -> usize {
        let offset = self.knots.first().map_or(0.0, |first| x - first);
        ((offset * self.buckets_per_unit) as usize).min(self.knots.len())
    }

    /// The piece that holds `x`.
    pub fn piece(&self, x: f64) -> usize {
        let bucket = self.bucket(x);
        let (first, end) = (self.buckets[bucket] as usize, self.buckets[bucket + 1] as usize);
        first + self.knots[first..end].partition_point(|&knot| knot <= x)
    }

    /// The value of a piece's line at `x`.
    pub fn on_piece(&self, piece: usize, x: f64) -> f64 {
        let Line { origin, value, slope } = self.lines[piece];
        if slope == 0.0 && !x.is_nan() { value } else { value + slope * (x - origin) }
    }

    pub fn read(&self, x: f64) -> f64 {
        self.on_piece(self.piece(x), x)
    }

    pub fn slope_of(&self, piece: usize) -> f64 {
        self.lines[piece].slope
    }

    pub fn knots(&self) -> &[f64] {
        &self.knots
    }

    /// The numbers of the knots at which it jumps, in order.
    pub fn jumps(&self) -> &[u32] {
        &self.jumps
    }
}

/// The points without those that lie, up to rounding, on the line between the ones that are kept.
pub(crate) fn corners(points: &[(f64, f64)]) -> Vec<(f64, f64)> {
    let mut points = points.to_vec();
    points.dedup();
    // On a steep line, rounding in x would excuse any y. No point is moved by more than this.
    let most = 1e-13 * points.iter().fold(0.0, |height, point| point.1.abs().max(height));
    let mut kept: Vec<_> = points.first().into_iter().copied().collect();
    // The slopes from the last point kept that pass close to all the points since.
    let any_slope = (f64::NEG_INFINITY, f64::INFINITY);
    let mut slopes = any_slope;
    for (index, &(x, y)) in points.iter().enumerate().skip(1) {
        let (from_x, from_y) = kept[kept.len() - 1];
        let (run, slope) = (x - from_x, (y - from_y) / (x - from_x));
        let size = y.abs().max(from_y.abs()) + slope.abs() * x.abs().max(from_x.abs());
        let leeway = (2.0 * f64::EPSILON * size).min(most) / run;
        slopes = (slopes.0.max(slope - leeway), slopes.1.min(slope + leeway));
        let reaches = |&(next_x, next_y): &(f64, f64)| {
            let through = (next_y - from_y) / (next_x - from_x);
            leeway.is_finite() && next_x > x && (slopes.0..=slopes.1).contains(&through)
        };
        if !points.get(index + 1).is_some_and(reaches) {
            kept.push((x, y));
            slopes = any_slope;
        }
    }
    kept
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_table_reads_as_a_search_through_its_points_does() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..500 {
            let mut x = random.f64() - 0.5;
            let points = Vec::from_iter((0..random.usize(1..40)).map(|_| {
                x += [0.0, 1e-9, 0.01, 0.01, 1.0][random.usize(..5)];
                (x, f64::from(random.u8(..3)))
            }));
            let table = Table::through(&corners(&points), Ends::Held);
            for at in points.iter().flat_map(|&(x, _)| [x - 0.3, x - 5e-10, x, x + 0.004]) {
                let after = points.partition_point(|point| point.0 <= at);
                let (a, b) = (points[after.saturating_sub(1)], points[after.min(points.len() - 1)]);
                let expected =
                    if a == b { a.1 } else { a.1 + (at - a.0) / (b.0 - a.0) * (b.1 - a.1) };
                assert!((table.read(at) - expected).abs() < 1e-5, "{at} in {points:?}");
            }
            assert!(table.read(f64::NAN).is_nan());
            assert_eq!(table.read(f64::INFINITY), points[points.len() - 1].1);
        }
    }

    #[test]
    fn only_kinks_are_knots() {
        let knots = |value: fn(f64) -> f64, ends| {
            let points =
                Vec::from_iter((0..12_000).map(|k| f64::from(k) / 100.0).map(|t| (t, value(t))));
            Table::through(&corners(&points), ends).knots
        };
        assert_eq!(knots(|t| if t < 50.0 { 0.3 } else { 1.7 }, Ends::Held), [49.99, 50.0]);
        assert_eq!(knots(|t| (0.1 * t - 3.0).abs(), Ends::Extended), [30.0]);
        assert_eq!(knots(|t| 7.0 * t, Ends::Held), [0.0, 119.99]);
        let steep = [(0.0, 0.0), (0.3, 0.0), (0.1 + 0.2, 1.0), (2.0, 1.0)];
        assert_eq!(corners(&steep), steep);
        assert_eq!(corners(&[(0.0, 1.0), (1.0, 1.0), (1.0, 1.0), (2.0, 1.0)]).len(), 2);
        assert_eq!(knots(|t| 1.0 + 1e-9 * t * t, Ends::Held).len(), 12_000);
    }
}
