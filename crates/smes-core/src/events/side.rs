//! Which side of zero an event's function g is on, and when a change of sign is a crossing.
//!
//! A fast state carries noise of the size of the tolerance, so near a threshold g can change sign
//! several times for one crossing of the true solution. After a crossing, g therefore has to get
//! *clear* of zero: far enough that errors of that size cannot change its sign. Until then its changes
//! of sign do not count. If it gets clear on the side that it came from, it has crossed back.

use super::locate::{Bracket, Point};

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(super) struct Side {
    /// ±1, or 0 until g has left the `band` around zero.
    pub sign: f64,
    pub band: f64,
    /// g has been clear of zero on this side.
    pub is_clear: bool,
    /// An action has turned g round, as a bounce does. Every change of sign then counts, once g is beyond
    /// the `band`.
    pub was_turned: bool,
}

impl Side {
    pub fn of(value: f64, band: f64) -> Self {
        let sign = if value.abs() > band { value.signum() } else { 0.0 };
        Self { sign, band, is_clear: false, was_turned: false }
    }

    /// Follows g through `points`, and shows each change of `self` with the side after it. A change
    /// that is no crossing has a bracket whose side is 0.
    pub fn follow(
        mut self,
        points: &[Point],
        mut is_clear: impl FnMut(Point) -> bool,
        mut changed: impl FnMut(Bracket, Self),
    ) {
        // The latest pair of points between which g went to the other side.
        let mut left = None;
        for (index, &after) in points.iter().enumerate() {
            let before = points[index.saturating_sub(1)];
            let edge = if self.was_turned { -self.band } else { 0.0 };
            let is_across = self.sign * after.value < edge;
            if is_across && (index == 0 || self.sign * before.value >= edge) {
                left = Some(Bracket { side: self.sign, before, after, ..Bracket::at(after) });
            }
            // Landing on zero counts, or an event at the end of the span would be lost, and one where a state comes to rest.
            let lands =
                self.sign * before.value > 0.0 && points[index..].iter().all(|it| it.value == 0.0);
            let counts = self.is_clear || self.was_turned;
            if self.sign == 0.0 {
                self = Self::of(after.value, self.band);
                if self.sign != 0.0 {
                    changed(Bracket::at(after), self);
                }
            } else if counts && (is_across || lands) || is_across && is_clear(after) {
                let landing = Bracket { side: self.sign, before, ..Bracket::at(after) };
                let bracket = left.take().filter(|_| is_across).unwrap_or(landing);
                self = Self::of(-self.sign, 0.0);
                changed(bracket, self);
            }
            if !self.is_clear && self.sign * after.value > 0.0 && is_clear(after) {
                self.is_clear = true;
                changed(Bracket::at(after), self);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The intervals of the `values` in which g crosses, if it is clear of zero beyond ±1.
    fn crossings(side: Side, values: &[f64]) -> Vec<usize> {
        let point = |(index, &value)| Point { theta: index as f64 / 100.0, value };
        let (points, mut found) =
            (values.iter().enumerate().map(point).collect::<Vec<_>>(), vec![]);
        let is_clear = |point: Point| point.value.abs() > 1.0;
        let take = |bracket: Bracket, _| {
            found.extend(
                (bracket.side != 0.0).then(|| (100.0 * bracket.after.theta).round() as usize),
            );
        };
        side.follow(&points, is_clear, take);
        found
    }

    #[test]
    fn noise_around_a_crossing_counts_once_and_a_return_counts_too() {
        let below = Side::of(-1.0, 0.0);
        assert_eq!(crossings(below, &[-5.0, 0.1, -0.1, 0.2, -0.1, 0.5, 5.0, -5.0]), [1, 7]);
        assert_eq!(crossings(below, &[-5.0, 0.1, -0.1, 0.2, -0.1, -5.0]), [1, 4]);
    }

    #[test]
    fn after_a_bounce_the_smallest_hop_counts() {
        let above = Side::of(1.0, 0.0);
        assert_eq!(crossings(Side { was_turned: true, ..above }, &[0.0, 1e-9, -1e-9]), [2]);
        assert_eq!(crossings(above, &[0.0, 1e-9, -1e-9]), []);
    }

    #[test]
    fn a_jump_between_two_steps_is_a_crossing_at_the_start() {
        let above = Side { is_clear: true, ..Side::of(1.0, 0.0) };
        assert_eq!(crossings(above, &[-2.0, 3.0]), [0, 1]);
    }
}
