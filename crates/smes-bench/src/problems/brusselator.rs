//! The Brusselator with diffusion, on a line and on a square, after Hairer and Wanner:
//!
//! u′ = 1 + u²v − (B + 1) u + α Δu,   v′ = B u − u²v + α Δv
//!
//! The states are u and v of one point after the other, which keeps the Jacobian's band narrow.

use std::f64::consts::TAU;

use super::case::{Case, Equations, Structure};

type Point = [f64; 2];

#[inline(always)]
fn reaction(b: f64, [u, v]: Point) -> Point {
    [1.0 + u * u * v - (b + 1.0) * u, b * u - u * u * v]
}

#[inline(always)]
fn reaction_jacobian(b: f64, [u, v]: Point) -> [Point; 2] {
    [[2.0 * u * v - (b + 1.0), u * u], [b - 2.0 * u * v, -u * u]]
}

/// Sets the two rows of a point. `loss` is the rate at which it diffuses away, and `gain` that at
/// which each neighbour diffuses into it.
#[inline(always)]
fn set_rows(
    (point, reaction): (usize, [Point; 2]),
    (loss, gain): (f64, f64),
    neighbours: impl Iterator<Item = usize>,
    set: &mut impl FnMut(usize, usize, f64),
) {
    let (u, v) = (2 * point, 2 * point + 1);
    set(u, u, reaction[0][0] - loss);
    set(u, v, reaction[0][1]);
    set(v, u, reaction[1][0]);
    set(v, v, reaction[1][1] - loss);
    for neighbour in neighbours {
        set(u, 2 * neighbour, gain);
        set(v, 2 * neighbour + 1, gain);
    }
}

/// 50 inner points of (0, 1), with α = 0.02 and B = 3.
#[derive(Clone, Copy)]
pub struct Brusselator;

impl Brusselator {
    const POINTS: usize = 50;
    const B: f64 = 3.0;
    /// α / Δx²
    const DIFFUSION: f64 = 0.02 * 51.0 * 51.0;
    const BOUNDARY: Point = [1.0, 3.0];

    pub fn case() -> Case<Self, { 2 * Self::POINTS }> {
        let x = |point: usize| (point + 1) as f64 / (Self::POINTS + 1) as f64;
        let initial = |i: usize| [1.0 + (TAU * x(i / 2)).sin(), 3.0][i % 2];
        Case::new(Self, std::array::from_fn(initial), 10.0)
    }
}

impl Equations for Brusselator {
    const STRUCTURE: Structure = Structure::Banded(2);

    #[inline(never)]
    fn slope(&self, x: &[f64], dx: &mut [f64]) {
        let slope = |left: Point, own: Point, right: Point| {
            let reaction = reaction(Self::B, own);
            [0, 1].map(|k| reaction[k] + Self::DIFFUSION * (left[k] - 2.0 * own[k] + right[k]))
        };
        let last = Self::POINTS - 1;
        let (x, dx) = (&x.as_chunks().0[..=last], &mut dx.as_chunks_mut().0[..=last]);
        dx[0] = slope(Self::BOUNDARY, x[0], x[1]);
        (1..last).for_each(|i| dx[i] = slope(x[i - 1], x[i], x[i + 1]));
        dx[last] = slope(x[last - 1], x[last], Self::BOUNDARY);
    }

    fn jacobian(&self, x: &[f64], mut set: impl FnMut(usize, usize, f64)) {
        let rates = (2.0 * Self::DIFFUSION, Self::DIFFUSION);
        for (point, &own) in x.as_chunks().0.iter().enumerate() {
            let beside = [point.wrapping_sub(1), point + 1];
            let neighbours = beside.into_iter().filter(|&other| other < Self::POINTS);
            set_rows((point, reaction_jacobian(Self::B, own)), rates, neighbours, &mut set);
        }
    }
}

/// A periodic grid of 100 × 100 points on the unit square, row by row, with α = 0.1 and B = 3.4.
#[derive(Clone, Copy)]
pub struct Brusselator2d;

const SIDE: usize = 100;

impl Brusselator2d {
    const B: f64 = 3.4;
    /// α / Δx²
    const DIFFUSION: f64 = 0.1 * (SIDE * SIDE) as f64;
    /// Over the usual span of 11.5, runs take several times as long, and CVODE stays above an error
    /// of 1e-9.
    const END: f64 = 1.5;

    pub fn case() -> Case<Self, { 2 * SIDE * SIDE }> {
        let bump = |index: usize| {
            let s = index as f64 / SIDE as f64;
            s * (1.0 - s).powf(1.5)
        };
        let initial = |i: usize| [22.0 * bump(i / 2 / SIDE), 27.0 * bump(i / 2 % SIDE)][i % 2];
        Case::new(Self, std::array::from_fn(initial), Self::END)
    }

    /// The indices before and after one, around the period.
    fn beside(index: usize) -> [usize; 2] {
        [(index + SIDE - 1) % SIDE, (index + 1) % SIDE]
    }

    /// Writes α Δw + `local(x, w)` for every point.
    #[inline(always)]
    fn diffuse(x: &[f64], w: &[f64], sum: &mut [f64], local: impl Fn(Point, Point) -> Point) {
        let [x, w] = [x, w].map(|grid| grid.as_chunks::<2>().0.as_chunks::<SIDE>().0);
        for (row, sum) in
            sum.as_chunks_mut::<2>().0.as_chunks_mut::<SIDE>().0.iter_mut().enumerate()
        {
            let (x, own, [below, above]) = (&x[row], &w[row], Self::beside(row).map(|row| &w[row]));
            let mut write = |i: usize, [left, right]: [usize; 2]| {
                let local = local(x[i], own[i]);
                for k in 0..2 {
                    let around = own[left][k] + own[right][k] + below[i][k] + above[i][k];
                    sum[i][k] = local[k] + Self::DIFFUSION * (around - 4.0 * own[i][k]);
                }
            };
            write(0, Self::beside(0));
            for i in 1..SIDE - 1 {
                write(i, [i - 1, i + 1]);
            }
            write(SIDE - 1, Self::beside(SIDE - 1));
        }
    }
}

impl Equations for Brusselator2d {
    const STRUCTURE: Structure = Structure::Sparse;

    #[inline(never)]
    fn slope(&self, x: &[f64], dx: &mut [f64]) {
        Self::diffuse(x, x, dx, |_, own| reaction(Self::B, own));
    }

    fn jacobian(&self, x: &[f64], mut set: impl FnMut(usize, usize, f64)) {
        let rates = (4.0 * Self::DIFFUSION, Self::DIFFUSION);
        for (point, &own) in x.as_chunks().0.iter().enumerate() {
            let (row, column) = (point / SIDE, point % SIDE);
            let in_column = Self::beside(row).map(|row| row * SIDE + column);
            let in_row = Self::beside(column).map(|column| row * SIDE + column);
            let neighbours = in_column.into_iter().chain(in_row);
            set_rows((point, reaction_jacobian(Self::B, own)), rates, neighbours, &mut set);
        }
    }

    /// The reaction's entries cost no more to compute than to load, so nothing is prepared.
    fn jacobian_times(&self, x: &[f64], _: &[f64], v: &[f64], product: &mut [f64]) {
        Self::diffuse(x, v, product, |own, v| {
            reaction_jacobian(Self::B, own).map(|row| row[0] * v[0] + row[1] * v[1])
        });
    }
}
