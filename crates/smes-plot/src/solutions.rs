//! Trajectories and phase planes.

use num_traits::ToPrimitive;
use smes_core::{Solution, State};

use crate::{Error, Figure, Panel, TimeSeries};

/// A solution that can be read between its points is drawn with at least this many.
const SMOOTH: usize = 2000;

impl TimeSeries {
    /// Components of a solution, each given by its index and a name.
    ///
    /// # Errors
    ///
    /// If a component does not exist.
    pub fn of<X: State>(
        solution: &Solution<X>,
        components: &[(usize, &str)],
    ) -> Result<Self, Error> {
        components.iter().try_fold(Self::new(), |all, &(index, name)| {
            Ok(all.line(name, series(solution, index)?))
        })
    }
}

impl Figure {
    /// Components of a solution over time, each given by its index and a name, in the default layout
    /// of [`TimeSeries`].
    ///
    /// # Errors
    ///
    /// If a component does not exist, or there is nothing to draw.
    pub fn trajectory<X: State>(
        solution: &Solution<X>,
        components: &[(usize, &str)],
    ) -> Result<Self, Error> {
        TimeSeries::of(solution, components)?.figure()
    }

    /// One component of a solution against another, with the start marked.
    ///
    /// # Errors
    ///
    /// If a component does not exist, or there is nothing to draw.
    pub fn phase_plane<X: State>(
        solution: &Solution<X>,
        x: (usize, &str),
        y: (usize, &str),
    ) -> Result<Self, Error> {
        let pairs = series(solution, x.0)?.into_iter().zip(series(solution, y.0)?);
        let points: Vec<_> = pairs.map(|(x, y)| (x.1, y.1)).collect();
        let start = points.first().copied();
        Self::new([Panel::new(x.1, y.1).line("trajectory", points).points("start", start)])
    }
}

/// The points (t, x), with more between them where the solution can be read there.
fn series<X: State>(solution: &Solution<X>, component: usize) -> Result<Vec<(f64, f64)>, Error> {
    let (times, column) = (solution.times(), solution.column(component)?);
    let parts = SMOOTH.div_ceil(times.len().max(1));
    let read = |t: f64| Some((t, solution.at(t).ok()?.components()[component].to_f64()?));
    let mut points = Vec::new();
    for (index, &t) in times.iter().enumerate() {
        let next = times.get(index + 1).copied().filter(|&next| next != t);
        // A fixed step ends off the slow manifold; the curve through the damped states does not.
        points.push(next.and_then(|_| read(t)).unwrap_or((t, column[index])));
        points.extend(
            (1..parts).filter_map(|part| read(t + (next? - t) * part as f64 / parts as f64)),
        );
    }
    Ok(points)
}
