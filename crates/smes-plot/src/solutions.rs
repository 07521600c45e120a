//! Trajectories and phase planes.

use num_traits::ToPrimitive;
use smes_analysis::Reduction;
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

/// A reduction is drawn with at most so many states.
const MOST_PANELS: usize = 6;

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

    /// A model beside its reduction, whose states have these `names`: over time, a few slow states and a few fast
    /// ones; or in the `phase` plane of two states, where the reduced model moves on the slow manifold.
    ///
    /// # Errors
    ///
    /// If a state does not exist, or there is nothing to draw.
    pub fn reduction<X: State>(
        reduction: &Reduction<X>,
        names: &[&str],
        phase: Option<[usize; 2]>,
    ) -> Result<Self, Error> {
        let name = |state: usize| names.get(state).copied().unwrap_or_default();
        let of_reduced = if phase.is_some() { "reduced, on the slow manifold" } else { "reduced" };
        let solutions =
            [Some(("full", reduction.full())), reduction.reduced().map(|it| (of_reduced, it))];
        let mut solutions = solutions.into_iter().flatten();
        if let Some([x, y]) = phase {
            let first =
                |state: usize| Ok::<_, Error>(reduction.full().column(state)?.first().copied());
            let panel =
                solutions.try_fold(Panel::new(name(x), name(y)), |panel, (label, solution)| {
                    let pairs = series(solution, x)?.into_iter().zip(series(solution, y)?);
                    Ok::<_, Error>(panel.line(label, pairs.map(|(x, y)| (x.1, y.1))))
                })?;
            return Self::new([panel.points("start", first(x)?.zip(first(y)?))]);
        }
        let (fast, slow) = (reduction.fast_states(), reduction.slow_states());
        let slow = slow.iter().take(MOST_PANELS - fast.len().min(MOST_PANELS / 2));
        let panel = |&state: &usize| {
            solutions.clone().try_fold(Panel::new("t", name(state)), |panel, (label, it)| {
                Ok(panel.line(label, series(it, state)?))
            })
        };
        Ok(Self::new(
            slow.chain(fast).take(MOST_PANELS).map(panel).collect::<Result<Vec<_>, Error>>()?,
        )?
        .stacked())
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
