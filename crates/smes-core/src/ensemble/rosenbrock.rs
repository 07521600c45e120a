//! One step of Rodas5P (Steinebach, 2023) in every lane. It has no iteration and no branch:
//!
//! ```text
//! (1 / γh − J) Uᵢ = F(X + Σ aᵢⱼUⱼ) + Σ cᵢⱼUⱼ / h      the step ends at the last stage plus U₈, which is its error estimate
//! ```

use std::vec;
use std::vec::Vec;

use super::factors::Pattern;
use super::instructions::Instructions;
use super::lanes::{Lanes, Real};

/// So many members are under way at a time: enough that loops and bytecode cost little beside the arithmetic.
pub const LANES: usize = 32;

/// A number for each of them.
pub type Row = Lanes<LANES>;

pub(super) const GAMMA: f64 = 0.21193756319429014;

/// Each later stage is the one before plus its U.
#[rustfmt::skip]
const A: [&[f64]; 6] = [
    &[],
    &[3.0],
    &[2.849394379747939, 0.45842242204463923],
    &[-6.954028509809101, 2.489845061869568, -10.358996098473584],
    &[2.8029986275628964, 0.5072464736228206, -0.3988312541770524, -0.04721187230404641],
    &[-7.502846399306121, 2.561846144803919, -11.627539656261098, -0.18268767659942256, 0.030198172008377946],
];

#[rustfmt::skip]
pub(super) const C: [&[f64]; 8] = [
    &[],
    &[-14.155112264123755],
    &[-17.97296035885952, -2.859693295451294],
    &[147.12150275711716, -1.41221402718213, 71.68940251302358],
    &[165.43517024871676, -0.4592823456491126, 42.90938336958603, -5.961986721573306],
    &[24.854864614690072, -3.0009227002832186, 47.4931110020768, 5.5814197821558125, -0.6610691825249471],
    &[30.91273214028599, -3.1208243349937974, 77.79954646070892, 34.28646028294783, -19.097331116725623, -28.087943162872662],
    &[37.80277123390563, -3.2571969029072276, 112.26918849496327, 66.9347231244047, -40.06618937091002, -54.66780262877968, -9.48861652309627],
];

/// Systems of one shape whose F does not read the time. Nothing in one lane may depend on another.
pub trait LaneSystem {
    /// Puts a member into a lane, and writes its initial state.
    fn board(&mut self, lane: usize, member: usize, x: &mut [f64]);

    /// Writes F.
    fn derivative(&mut self, x: &[Row], dx: &mut [Row]);

    /// Starts a step: writes F, and the Jacobian's entries if it has them. If not, its pattern must be full, row by row.
    fn linearize(&mut self, x: &[Row], dx: &mut [Row], _entries: &mut [Row]) -> bool {
        self.derivative(x, dx);
        false
    }

    /// Writes 0 for each lane in which F may hide something between the states that it was evaluated at since then.
    fn flag_resolved(&self, _flags: &mut [f64; LANES]) {}

    /// Whether a member's state `x` at a time of output will do, with these `tolerances`. It has had these `peaks`.
    fn accepts(&mut self, _member: usize, _t: f64, [_x, _tolerances, _peaks]: [&[f64]; 3]) -> bool {
        true
    }

    /// Whether the work is still wanted.
    fn goes_on(&mut self) -> bool {
        true
    }
}

pub(super) struct Rosenbrock<I> {
    /// F and its Jacobian at the step's start. The entries that fill in are 0.
    pub slope: Vec<Row>,
    pub jacobian: Vec<Row>,
    pub factors: Vec<Lanes<LANES, I>>,
    pub stages: [Vec<Lanes<LANES, I>>; C.len()],
    /// The latest stage, or the step's end; and F there.
    pub end: Vec<Row>,
    pub f: Vec<Row>,
    pub calls: u64,
}

impl<I: Instructions> Rosenbrock<I> {
    pub fn new(pattern: &Pattern) -> Self {
        let (dimension, zero) = (pattern.dimension(), [0.0; LANES]);
        let [slope, end, f] = [(); 3].map(|()| vec![zero.into(); dimension]);
        let (jacobian, factors) =
            (vec![zero.into(); pattern.count], vec![zero.into(); pattern.count]);
        let stages = C.map(|_| vec![zero.into(); dimension]);
        Self { slope, jacobian, factors, stages, end, f, calls: 0 }
    }

    /// Takes F and its Jacobian at `x`, whose states count as having some `size`.
    #[inline(always)]
    pub fn linearize(
        &mut self,
        system: &mut dyn LaneSystem,
        x: &[Row],
        size: impl Fn(usize) -> Lanes<LANES, I>,
    ) {
        self.calls = C.len() as u64;
        if system.linearize(x, &mut self.slope, &mut self.jacobian) {
            return;
        }
        self.calls += x.len() as u64;
        self.end.copy_from_slice(x);
        for (column, &from) in x.iter().enumerate() {
            let to = from.cast() + size(column) * f64::EPSILON.sqrt();
            self.end[column] = to.cast();
            system.derivative(&self.end, &mut self.f);
            self.end[column] = from;
            let inverse = Lanes::from(1.0) / (to - from.cast());
            for (row, (moved, at_x)) in self.f.iter().zip(&self.slope).enumerate() {
                self.jacobian[row * x.len() + column] =
                    ((moved.cast() - at_x.cast()) * inverse).cast();
            }
        }
    }

    /// Takes a step from there with the `factors`, whose length is 1 over the `rate`.
    #[inline(always)]
    pub fn step(
        &mut self,
        (system, pattern): (&mut dyn LaneSystem, &Pattern),
        x: &[Row],
        rate: Lanes<LANES, I>,
    ) {
        for (stage, weights) in C.into_iter().enumerate() {
            let (earlier, later) = self.stages.split_at_mut(stage);
            if stage > 0 {
                system.derivative(&self.end, &mut self.f);
            }
            for (i, (u, f)) in
                later[0].iter_mut().zip(if stage > 0 { &self.f } else { &self.slope }).enumerate()
            {
                *u = f.cast() + sum(Lanes::from(0.0), weights, earlier, i) * rate;
            }
            pattern.solve(&self.factors, &mut later[0]);
            for (i, end) in self.end.iter_mut().enumerate() {
                *end = match A.get(stage + 1) {
                    Some(weights) => sum(x[i].cast(), weights, &self.stages, i),
                    None => end.cast() + self.stages[stage][i],
                }
                .cast();
            }
        }
    }
}

#[inline(always)]
fn sum<T: Real>(mut total: T, weights: &[f64], stages: &[Vec<T>], i: usize) -> T {
    for (&weight, stage) in weights.iter().zip(stages) {
        total += stage[i] * weight;
    }
    total
}
