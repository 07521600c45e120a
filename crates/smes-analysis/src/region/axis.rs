//! The factor along the real axis: its stable intervals, and samples for a picture.
//!
//! ln |G| is smooth over the distance to the nearest root. So samples a share of that distance apart
//! miss no hump and no dip, and bisection finds those and each crossing of 1.

use std::ops::RangeInclusive;

use super::roots;
use crate::Complex;
use crate::factor::Factor;
use crate::polynomial::bisect;

/// A hump of ln |G| below this only touches 1. Chebyshev's polynomials do that between their roots,
/// and the rounding of their coefficients must not cut the interval there.
pub(crate) const TOUCHING: f64 = 1e-6;

/// Samples are this share of the distance to the nearest root apart.
const SPACING: f64 = 0.2;

/// Closer to a real root than this share of its modulus, nothing but that root shapes the factor.
const CLOSEST: f64 = 1e-11;

#[derive(Clone, Copy)]
struct Sample {
    x: f64,
    height: f64,
    is_rising: bool,
}

impl Sample {
    fn new(factor: &Factor, x: f64) -> Self {
        let logarithm = factor.logarithm(x.into());
        let height = if logarithm.value.re.is_nan() { f64::INFINITY } else { logarithm.value.re };
        Self { x, height, is_rising: logarithm.slope.re > 0.0 }
    }
}

/// The stable intervals, in rising order.
pub(crate) fn real_intervals(factor: &Factor) -> Vec<RangeInclusive<f64>> {
    let samples = with_extremes(factor, &roots::of_factor(factor));
    let edge = |inside: Sample, outside: Sample| {
        // G(0) is 1 exactly.
        if outside.x == 0.0 {
            0.0
        } else {
            bisect(inside.x, outside.x, |x| factor.log_modulus(x.into()) < 0.0)
        }
    };
    let (mut intervals, mut hump) = (Vec::<RangeInclusive<f64>>::new(), f64::INFINITY);
    let mut start = f64::NAN;
    for pair in samples.windows(2) {
        match (pair[0].height < 0.0, pair[1].height < 0.0) {
            (false, true) => {
                let touched = intervals.pop_if(|_| hump < TOUCHING);
                start = touched.map_or_else(|| edge(pair[1], pair[0]), |earlier| *earlier.start());
            }
            (true, false) => {
                intervals.push(start..=edge(pair[0], pair[1]));
                hump = pair[1].height;
            }
            _ => hump = hump.max(pair[1].height),
        }
    }
    intervals
}

/// Samples between which the factor is monotonic, from where it is large to where it is large again.
fn with_extremes(factor: &Factor, roots: &[Complex]) -> Vec<Sample> {
    // Roots that are nearer to the imaginary axis are no nearer to any x than the origin is.
    let nearest = roots.iter().fold(f64::INFINITY, |least, root| least.min(root.norm()));
    let roots: Vec<_> = roots.iter().filter(|root| root.im < root.re.abs()).collect();
    let mut end =
        roots.iter().fold(nearest.min(roots::FARTHEST), |most, root| most.max(2.0 * root.norm()));
    while end < roots::FARTHEST
        && [-end, end].into_iter().any(|x| factor.log_modulus(x.into()) < 1.0)
    {
        end *= 2.0;
    }
    let mut places = vec![-end];
    while let x = places[places.len() - 1]
        && x < end
    {
        let reach = x.abs().max(nearest) / 2.0;
        let squared =
            roots.iter().fold(reach * reach, |least, &root| least.min((x - root).norm_sqr()));
        places.push(x + (SPACING * squared.sqrt()).max(CLOSEST * reach));
    }
    // Within the blur of a multiple root, the sign of the factor's logarithm is chance.
    places.retain(|&x| factor.logarithm(x.into()).rounding < 0.01);
    let real = roots.iter().filter(|root| root.im == 0.0);
    let at_roots =
        real.map(|root| Sample { x: root.re, height: f64::NEG_INFINITY, is_rising: true });
    let mut samples: Vec<_> =
        places.into_iter().chain([0.0]).map(|x| Sample::new(factor, x)).chain(at_roots).collect();
    samples.sort_by(|a, b| a.x.total_cmp(&b.x));
    let turns = samples.windows(2).filter(|pair| {
        pair[0].is_rising != pair[1].is_rising
            && pair.iter().all(|sample| sample.height.is_finite())
    });
    let extreme = |pair: &[Sample]| {
        let is_before = |x| Sample::new(factor, x).is_rising == pair[0].is_rising;
        Sample::new(factor, bisect(pair[0].x, pair[1].x, is_before))
    };
    let extremes: Vec<_> = turns.map(extreme).collect();
    samples.extend(extremes);
    samples.sort_by(|a, b| a.x.total_cmp(&b.x));
    samples
}

/// Rates for a picture of the factor along the negative real axis.
pub(crate) fn real_axis_samples(factor: &Factor) -> Vec<f64> {
    const EVEN: u32 = 900;
    let roots = roots::of_factor(factor);
    let real = roots.iter().filter(|root| root.im == 0.0 && root.re < 0.0);
    let mut dips: Vec<_> = real.map(|root| -root.re).collect();
    dips.sort_by(f64::total_cmp);
    dips.dedup();
    let shortest = if factor.small_steps > 0 { factor.small_step } else { factor.large_step };
    let farthest = dips.iter().fold(2.0 / shortest, |most, &dip| most.max(dip));
    let (low, high) = (
        0.01 / (factor.large_step + factor.small_steps as f64 * factor.small_step),
        5.0 * farthest,
    );
    let even = (0..=EVEN).map(|index| low * (high / low).powf(f64::from(index) / f64::from(EVEN)));
    let offsets = (2..32)
        .flat_map(|power| [-1.0, 1.0].map(|side| side * 10_f64.powf(-f64::from(power) / 2.0)));
    let close = dips.iter().flat_map(|dip| offsets.clone().map(move |offset| dip * (1.0 + offset)));
    let mut rates: Vec<_> = even.chain(close).collect();
    rates.sort_by(f64::total_cmp);
    rates
}
