//! Estimates the eigenvalues of F's Jacobian from differences of F. Nothing is solved with it.

mod arnoldi;
mod eigenvalues;

use alloc::vec;
use alloc::vec::Vec;

use arnoldi::Arnoldi;
use eigenvalues::{Square, eigenvalues};
#[cfg(not(feature = "std"))]
use num_traits::Float;

use crate::error::Error;
use crate::problem::{Evaluator, Halt, Segment, Settings, System};
use crate::scale::Scale;
use crate::state::{State, copy, rounding, scalar, value, with_scratch};

/// Up to this many states the whole Jacobian is formed: Arnoldi's method alone misses roots of
/// badly scaled models. Beyond, this is the most Arnoldi steps.
pub(crate) const MOST_ROOTS: usize = 32;

/// A mode that grows by e to this power over the span raises rounding to the size of the state.
const SWAMPING_GROWTH: f64 = 36.0;

/// An eigenvalue; with its conjugate if `im` is above 0.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Root {
    pub re: f64,
    pub im: f64,
    pub modulus: f64,
}

impl Root {
    #[inline(always)]
    pub fn new(re: f64, im: f64) -> Self {
        Self { re, im, modulus: (re * re + im * im).sqrt() }
    }

    #[inline(always)]
    pub fn real(re: f64) -> Self {
        Self { re, im: 0.0, modulus: re.abs() }
    }

    /// How many eigenvalues it stands for.
    #[inline(always)]
    pub fn count(self) -> usize {
        if self.im == 0.0 { 1 } else { 2 }
    }
}

/// The roots at one state, fastest first.
#[derive(Debug)]
pub(crate) struct Spectrum {
    pub roots: Vec<Root>,
    /// The Frobenius norm of the scaled Jacobian, which sets the rounding noise in F.
    pub norm: f64,
}

impl Spectrum {
    pub fn new(states: usize) -> Self {
        Self { roots: Vec::with_capacity(states.min(MOST_ROOTS)), norm: 0.0 }
    }

    /// The modulus of the root at `index`; 0 past the last.
    #[inline(always)]
    pub fn modulus(&self, index: usize) -> f64 {
        self.roots.get(index).map_or(0.0, |root| root.modulus)
    }

    /// The greatest real part.
    pub fn growth(&self) -> f64 {
        self.roots.iter().fold(f64::NEG_INFINITY, |most, root| most.max(root.re))
    }
}

/// A state at local time `s`, with its slope.
pub(crate) struct Site<'a, X> {
    pub s: f64,
    pub x: &'a X,
    pub slope: &'a X,
}

#[derive(Debug)]
pub(crate) struct Estimator<X> {
    matrix: Vec<f64>,
    arnoldi: Option<Arnoldi>,
    /// A moved state, and F there.
    scratch: [X; 2],
    /// Arnoldi's increment for each component.
    increments: X,
}

impl<X: State> Estimator<X> {
    pub fn new(like: &X) -> Self {
        let states = like.components().len();
        Self {
            matrix: vec![0.0; states.min(MOST_ROOTS).pow(2)],
            arnoldi: (states > MOST_ROOTS).then(|| Arnoldi::new(states)),
            scratch: [like.clone(), like.clone()],
            increments: like.clone(),
        }
    }

    /// Looks for more roots from now on, if some may have been missed.
    pub fn widen(&mut self) {
        self.arnoldi.iter_mut().for_each(Arnoldi::widen);
    }

    /// Writes the spectrum at `site`. It is empty where F cannot be probed.
    #[inline(never)]
    pub fn estimate<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        scale: &Scale<X>,
        site: Site<X>,
        spectrum: &mut Spectrum,
    ) -> Result<(), Halt> {
        let roots = &mut spectrum.roots;
        roots.clear();
        let norm = if site.x.components().len() <= MOST_ROOTS {
            self.by_columns(f, scale, site, roots)
        } else {
            self.by_arnoldi(f, site, roots)
        };
        match norm {
            Ok(norm) if roots.iter().all(|root| root.modulus.is_finite()) => spectrum.norm = norm,
            Err(Halt::Final) => return Err(Halt::Final),
            _ => roots.clear(),
        }
        if !roots.is_sorted_by(|a, b| a.modulus >= b.modulus) {
            roots.sort_unstable_by(|a, b| b.modulus.total_cmp(&a.modulus));
        }
        Ok(())
    }

    /// Hᵢⱼ = (Fᵢ(X + dⱼeⱼ) − Fᵢ(X)) wⱼ / (dⱼ wᵢ)
    #[inline(always)]
    fn by_columns<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        scale: &Scale<X>,
        site: Site<X>,
        roots: &mut Vec<Root>,
    ) -> Result<f64, Halt> {
        let (order, mut squares) = (site.x.components().len(), 0.0);
        let entries = &mut self.matrix[..order * order];
        with_scratch::<X, _, _>(
            &mut self.scratch,
            #[inline(always)]
            |[probe, slope]| {
                copy(probe, site.x);
                for (column, &x) in site.x.components().iter().enumerate() {
                    // Upward, so that a concentration of 0 stays inside F's domain.
                    let moved = x + scalar(increment(f.settings, column, x, 1.0));
                    probe.components_mut()[column] = moved;
                    f.probe(site.s, probe, slope)?;
                    probe.components_mut()[column] = x;
                    let factor =
                        1.0 / (value(moved - x) * value(scale.inverse.components()[column]));
                    for (row, difference) in scale.differences(slope, site.slope).enumerate() {
                        let entry = value(difference) * factor;
                        entries[row * order + column] = entry;
                        squares += entry * entry;
                    }
                }
                Ok(())
            },
        )?;
        let found = squares.is_finite() && eigenvalues(Square { entries, order }, roots);
        if found { Ok(squares.sqrt()) } else { Err(Halt::NotFinite) }
    }

    fn by_arnoldi<S: System<X>>(
        &mut self,
        f: &mut Evaluator<X, S>,
        site: Site<X>,
        roots: &mut Vec<Root>,
    ) -> Result<f64, Halt> {
        let Self { matrix, arnoldi: Some(arnoldi), scratch: [probe, slope], increments } = self
        else {
            return Err(Halt::NotFinite);
        };
        let x = site.x.components();
        for (index, (size, &x)) in increments.components_mut().iter_mut().zip(x).enumerate() {
            // A unit vector's entries are small, so components at 0 get a larger floor.
            *size = scalar(increment(f.settings, index, x, 1e3));
        }
        let sizes = increments.components();
        let multiply = |vector: &[f64], product: &mut [f64]| {
            let terms = x.iter().zip(sizes).zip(vector);
            for (probe, ((&x, &size), &along)) in probe.components_mut().iter_mut().zip(terms) {
                *probe = x + size * scalar(along);
            }
            f.probe(site.s, probe, slope)?;
            let terms = slope.components().iter().zip(site.slope.components()).zip(sizes);
            for (product, ((&moved, &here), &size)) in product.iter_mut().zip(terms) {
                *product = value(moved - here) / value(size);
            }
            Ok(())
        };
        arnoldi.ritz_values(multiply, matrix, roots)
    }
}

/// How far to move a component: about the root of the rounding, times its size. Near 0 that size is
/// `floor` thousandths of atol / rtol, where the two tolerances meet.
#[inline(always)]
fn increment<T: crate::Scalar>(settings: &Settings, component: usize, x: T, floor: f64) -> f64 {
    let size = value(x).abs() + 1e-3 * floor * settings.typical_size(component);
    let share = if rounding::<T>() > f64::EPSILON { 3e-4 } else { 1e-8 };
    share * if size > 0.0 { size } else { 1e-20 }
}

/// Ends a backward run whose fast modes, which decay forward, would swamp the solution.
pub(crate) fn check_backward<X: State, S: System<X>>(
    f: &mut Evaluator<X, S>,
    spectrum: &Spectrum,
    s: f64,
) -> Result<(), Halt> {
    let rate = spectrum.growth();
    if f.settings.direction() < 0.0 && rate * f.remaining(s) > SWAMPING_GROWTH {
        return Err(f.fail(Error::FastModesGrow { time: f.time(s), rate }));
    }
    Ok(())
}

/// [`check_backward`] at the start of a run that has no spectrum of its own.
#[cold]
pub(crate) fn refuse_backward_growth<X: State, S: System<X>>(
    f: &mut Evaluator<X, S>,
    x: &X,
) -> Result<(), Halt> {
    let spectrum = from_scratch(f, &mut Estimator::new(x), x)?;
    check_backward(f, &spectrum, 0.0)
}

/// The outermost eigenvalues of a large Jacobian as (re, im), one of each pair. Empty if F fails.
pub fn outer_eigenvalues<X: State, S: System<X>>(system: &mut S, t: f64, x: &X) -> Vec<(f64, f64)> {
    let settings = Settings::new(t, t);
    let mut f = Evaluator::new(system, &settings, x);
    f.open(Segment { start: t, end: t, jumps_at_start: false, jumps_at_end: false });
    let mut estimator = Estimator::new(x);
    let [roots, earlier] = [MOST_ROOTS, MOST_ROOTS - 2].map(|steps| {
        estimator.arnoldi.iter_mut().for_each(|arnoldi| arnoldi.steps = steps);
        from_scratch(&mut f, &mut estimator, x).map(|spectrum| spectrum.roots).unwrap_or_default()
    });
    // A Ritz value on its way across a gap can have a small residual too, but it does not stay.
    let stays = |root: &&Root| {
        earlier.iter().any(|other| {
            Root::new(other.re - root.re, other.im - root.im).modulus <= root.modulus / 4.0
        })
    };
    roots.iter().filter(stays).map(|root| (root.re, root.im)).collect()
}

fn from_scratch<X: State, S: System<X>>(
    f: &mut Evaluator<X, S>,
    estimator: &mut Estimator<X>,
    x: &X,
) -> Result<Spectrum, Halt> {
    let (mut slope, mut spectrum) = (x.clone(), Spectrum::new(x.components().len()));
    f.call(0.0, x, &mut slope)?;
    let (scale, site) = (Scale::new(f.settings, x), Site { s: 0.0, x, slope: &slope });
    estimator.estimate(f, &scale, site, &mut spectrum)?;
    Ok(spectrum)
}
