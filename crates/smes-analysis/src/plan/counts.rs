//! The number of small steps that given eigenvalues need.

use std::ops::RangeInclusive;

use smes_core::{AnyScheme, MOST_TARGETS, Multirate, Scheme, SchemeKind, Target};

use crate::error::check_spectrum;
use crate::factor::Factor;
use crate::{Complex, Error, Status, Verdict};

/// Stability can come and go with N, so counts up to this are tried one by one.
const ONE_BY_ONE: usize = 2048;

/// The macro steps that a map covers.
const MAP_STEPS: u32 = 160;

/// The least N at which `scheme`, with its own Δ and ε, is stable on the eigenvalues; `None` if no
/// N with Nε < 1 is. That N is not a useful one, because its fast modes hardly decay: take a
/// [`Plan`](crate::Plan)'s. A multirate scheme takes its first N targets, and starts over at their end.
///
/// ```
/// use smes::{Euler, Stabilized, analysis::least_small_steps};
///
/// let scheme = Stabilized::<Euler>::new(0.2, 1e-6, 0)?;
/// assert_eq!(least_small_steps(&scheme, &[(-1.0).into(), (-1e6).into()])?, Some(55));
/// # Ok::<(), smes::analysis::Error>(())
/// ```
///
/// # Errors
///
/// If the list is empty, or an eigenvalue is not finite.
pub fn least_small_steps(
    scheme: &impl Scheme,
    eigenvalues: &[Complex],
) -> Result<Option<usize>, Error> {
    check_spectrum(eigenvalues)?;
    Ok(least_for(scheme, scheme.step(), &thinned(eigenvalues), ONE_BY_ONE, Verdict::is_stable))
}

/// Eigenvalues along a trajectory repeat nearly; of a long list, keep each cell's first and last.
fn thinned(eigenvalues: &[Complex]) -> Vec<Complex> {
    let cell = |value: &Complex| [value.norm().ln(), value.arg().abs()].map(|x| (50.0 * x) as i64);
    let mut sorted = eigenvalues.to_vec();
    if sorted.len() <= 64 {
        return sorted;
    }
    sorted.sort_by(|a, b| cell(a).cmp(&cell(b)).then(a.norm().total_cmp(&b.norm())));
    let cells = sorted.chunk_by(|a, b| cell(a) == cell(b));
    cells.flat_map(|cell| [cell[0], cell[cell.len() - 1]]).collect()
}

fn least_for(
    scheme: &impl Scheme,
    step: f64,
    eigenvalues: &[Complex],
    one_by_one: usize,
    is_good: impl Fn(&Verdict) -> bool,
) -> Option<usize> {
    let holds = |count| {
        let trial = with_count(scheme, step, count);
        trial.is_ok_and(|trial| is_good(&Verdict::new(&Factor::of(&trial), step, eigenvalues)))
    };
    let most = match scheme.kind() {
        SchemeKind::Plain => 0,
        SchemeKind::Multirate => return (0..=MOST_TARGETS).find(|&count| holds(count)),
        _ => ((1.0 - 1e-12) / scheme.epsilon()).min(1e15) as usize,
    };
    let affordable = (one_by_one * 16 / eigenvalues.len().max(16)).min(most);
    (0..=affordable).find(|&count| holds(count)).or_else(|| least(affordable + 1..=most, holds))
}

/// The scheme with another Δ and N. Each small step keeps its share of Δ.
fn with_count<C: Scheme>(
    scheme: &C,
    step: f64,
    count: usize,
) -> Result<AnyScheme<&C::Method>, smes_core::Error> {
    let (method, scale) = (scheme.method(), scheme.step() / step);
    let scaled = |target: &Target| (scale * target.re(), scale * target.im());
    match scheme.kind() {
        SchemeKind::Multirate if count == 0 => {
            AnyScheme::new(SchemeKind::Plain, method, step, 0.0, 0)
        }
        SchemeKind::Multirate => {
            let targets = scheme.targets().iter().cycle().take(count).map(scaled);
            Multirate::with_method(method, step, targets).map(AnyScheme::from)
        }
        kind => AnyScheme::new(kind, method, step, scheme.epsilon(), count),
    }
}

/// The least count in a range for which `holds`, if it then holds for larger ones too.
pub(super) fn least(
    range: RangeInclusive<usize>,
    mut holds: impl FnMut(usize) -> bool,
) -> Option<usize> {
    let (mut low, most) = range.into_inner();
    let mut high = low;
    while high <= most && !holds(high) {
        (low, high) = (high + 1, (2 * high).min(most).max(high + 1));
    }
    while high <= most && low < high {
        let middle = low.midpoint(high);
        (low, high) = if holds(middle) { (low, middle) } else { (middle + 1, high) };
    }
    (high <= most).then_some(high)
}

/// Which pairs (Δ, N) are stable on a spectrum, for one scheme and its ratio ε.
#[derive(Debug, Clone, PartialEq)]
pub struct StableMap {
    steps: Vec<f64>,
    least_stable: Vec<Option<usize>>,
    least_contracting: Vec<Option<usize>>,
}

impl StableMap {
    /// The map for macro steps spread evenly, on a log scale, over `steps`. The scheme's own Δ and
    /// N play no part.
    ///
    /// # Errors
    ///
    /// If the list is empty, an eigenvalue is not finite, or a step is not positive.
    pub fn new(
        scheme: &impl Scheme,
        eigenvalues: &[Complex],
        steps: RangeInclusive<f64>,
    ) -> Result<Self, Error> {
        check_spectrum(eigenvalues)?;
        let (first, last) = steps.into_inner();
        smes_core::check_positive("the map's first step", first)?;
        smes_core::check_positive("the map's last step", last)?;
        let at = |share: f64| ((1.0 - share) * first.ln() + share * last.ln()).exp();
        let steps: Vec<_> =
            (0..=MAP_STEPS).map(|index| at(f64::from(index) / f64::from(MAP_STEPS))).collect();
        let eigenvalues = thinned(eigenvalues);
        let contracts = |verdict: &Verdict, step: f64| {
            let mut fast =
                verdict.modes().iter().filter(|mode| step * mode.eigenvalue().norm() > 10.0);
            verdict.is_stable()
                && fast.all(|mode| {
                    mode.status() == Status::Stable && mode.log10_amplification() <= -3.0
                })
        };
        let column = |is_good: &dyn Fn(&Verdict, f64) -> bool| {
            let least = |&step: &f64| {
                least_for(scheme, step, &eigenvalues, 8, |verdict| is_good(verdict, step))
            };
            steps.iter().map(least).collect()
        };
        let (least_stable, least_contracting) =
            (column(&|verdict, _| verdict.is_stable()), column(&contracts));
        Ok(Self { steps, least_stable, least_contracting })
    }

    /// The macro steps Δ.
    pub fn steps(&self) -> &[f64] {
        &self.steps
    }

    /// For each Δ, the N from which the scheme is stable.
    pub fn least_stable(&self) -> &[Option<usize>] {
        &self.least_stable
    }

    /// For each Δ, the N from which each macro step also shrinks the fast modes to 1e-3.
    pub fn least_contracting(&self) -> &[Option<usize>] {
        &self.least_contracting
    }
}
