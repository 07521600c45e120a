//! The coefficients of Radau IIA, and the polynomial through its stages.

use core::array::from_fn;

use crate::linear::{PAIRS, PerShift};

pub(super) const STAGES: usize = 1 + 2 * PAIRS;

/// One number for each stage.
pub(super) type Stages = [f64; STAGES];

/// Where the polynomial's error peaks, as a share of the step.
pub(super) const WORST_THETA: f64 = 0.734;

/// The stages' times cⱼ, as shares of the step.
pub(super) const NODES: Stages =
    [0.05710419611451768, 0.2768430136381238, 0.5835904323689168, 0.8602401356562195, 1.0];

/// The eigenvalues of A⁻¹, one of each pair.
pub(super) const SHIFTS: PerShift = PerShift {
    real: 6.2867047517292765,
    re: [5.70095329867179, 3.655694325463572],
    im: [3.2102656003085497, 6.543736899360077],
};

/// T: the real and imaginary parts of its eigenvectors, as columns.
#[rustfmt::skip]
const EIGENVECTORS: [Stages; STAGES] = [
    [0.013576867344947943, -0.011478515255229515, -0.010242047817908826, -0.01401985889287541, 0.04767387729029572],
    [0.0016179004017190875, -0.007668830749180163, 0.05017286451737106, 0.024708578426518527, -0.09433181918161143],
    [0.07915785334744721, 0.01939846399882895, -0.23053953404341795, 0.08180035370375117, 0.1027030453801259],
    [0.41225608268046143, 0.40760117128019907, 0.37789390224886127, 0.19968242788680252, 0.46674413033249434],
    [1.0, 1.0, 1.0, 0.0, 0.0],
];

/// T⁻¹
#[rustfmt::skip]
const INVERSE: [Stages; STAGES] = [
    [27.697693775684087, 12.783337911304406, 3.20848938671343, -0.9514904122489162, 0.7415504960259897],
    [-33.041880213519, -17.376953479063566, -0.17212906325400557, -0.09916977798254265, 0.5312281158383066],
    [5.344186437834912, 4.593615567759161, -3.0363603234594243, 1.050660190231459, -0.27277861186429625],
    [-8.611443979875292, 9.699991409528808, 1.9147286396968743, 2.41869200608494, -1.0474634879353375],
    [3.748059807439805, -3.984965736343885, -1.0444156416080188, 1.1840985681379486, -0.44991777015678036],
];

/// Z = TW
#[inline(always)]
pub(super) fn to_stages(w: PerShift) -> Stages {
    let parts: Stages = from_fn(|part| match part {
        0 => w.real,
        _ if part <= PAIRS => w.re[part - 1],
        _ => w.im[part - 1 - PAIRS],
    });
    times(&EIGENVECTORS, parts)
}

/// W = T⁻¹Z
#[inline(always)]
pub(super) fn from_stages(z: Stages) -> PerShift {
    let parts = times(&INVERSE, z);
    PerShift {
        real: parts[0],
        re: from_fn(|pair| parts[1 + pair]),
        im: from_fn(|pair| parts[1 + PAIRS + pair]),
    }
}

#[inline(always)]
pub(super) fn times(matrix: &[Stages; STAGES], vector: Stages) -> Stages {
    let mut product: Stages = from_fn(|row| matrix[row][0] * vector[0]);
    for column in 1..STAGES {
        product = from_fn(|row| product[row] + matrix[row][column] * vector[column]);
    }
    product
}

#[inline(always)]
pub(super) fn dot(weights: &Stages, z: &Stages) -> f64 {
    (1..STAGES).fold(weights[0] * z[0], |sum, stage| sum + weights[stage] * z[stage])
}

/// The coefficients, from θ⁰ upward, of the polynomial that is 1 at this stage's node, and 0 at the
/// other nodes and at θ = 0.
const fn basis(stage: usize) -> [f64; STAGES + 1] {
    let (mut coefficients, mut other) = ([0.0; STAGES + 1], 0);
    coefficients[0] = 1.0;
    while other < STAGES {
        let root = if other == stage { 0.0 } else { NODES[other] };
        let mut power = STAGES + 1;
        while power > 0 {
            power -= 1;
            let lower = if power > 0 { coefficients[power - 1] } else { 0.0 };
            coefficients[power] = (lower - root * coefficients[power]) / (NODES[stage] - root);
        }
        other += 1;
    }
    coefficients
}

/// The weights of the stages in the polynomial's value at θ, and in its derivative.
pub(super) const fn weights(theta: f64) -> [Stages; 2] {
    let (mut values, mut slopes, mut stage) = ([0.0; STAGES], [0.0; STAGES], 0);
    while stage < STAGES {
        let (coefficients, mut power) = (basis(stage), STAGES + 1);
        while power > 0 {
            power -= 1;
            slopes[stage] = slopes[stage] * theta + values[stage];
            values[stage] = values[stage] * theta + coefficients[power];
        }
        stage += 1;
    }
    [values, slopes]
}

/// The weights of the stages in the coefficients of a nested form a₀ + (θ − r₀)(a₁ + (θ − r₁)(…)) of
/// the polynomial, from a₁ on.
pub(super) const fn nested(roots: Stages) -> [Stages; STAGES] {
    let (mut weights, mut stage) = ([[0.0; STAGES]; STAGES], 0);
    while stage < STAGES {
        let (mut coefficients, mut term) = (basis(stage), 0);
        while term < STAGES {
            // Dividing by θ − root leaves the remainder in this term, and the quotient above it.
            let mut power = STAGES;
            while power > term {
                power -= 1;
                coefficients[power] += roots[term] * coefficients[power + 1];
            }
            term += 1;
        }
        while term > 0 {
            term -= 1;
            weights[term][stage] = coefficients[term + 1];
        }
        stage += 1;
    }
    weights
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A⁻¹ maps a polynomial's values at the nodes to its slopes there.
    #[test]
    fn the_transformed_stages_differentiate_every_polynomial_of_their_degree() {
        for power in 1..=STAGES as i32 {
            let slopes = to_stages(SHIFTS * from_stages(NODES.map(|node| node.powi(power))));
            let exact = NODES.map(|node| f64::from(power) * node.powi(power - 1));
            assert!(slopes.iter().zip(exact).all(|(slope, exact)| (slope - exact).abs() < 1e-12));
        }
    }

    /// The end of a step of x′ = tᵏ is a quadrature, exact up to k = 2s − 2 only at Radau's nodes.
    #[test]
    fn the_nodes_give_the_order_of_radaus_quadrature() {
        let error = |power: i32| {
            let z =
                to_stages(SHIFTS.reciprocal() * from_stages(NODES.map(|node| node.powi(power))));
            (z[STAGES - 1] - 1.0 / f64::from(power + 1)).abs()
        };
        let order = 2 * STAGES as i32 - 1;
        assert!((0..order).all(|power| error(power) < 1e-13) && error(order) > 1e-6);
    }

    #[test]
    fn the_weights_give_the_polynomial_through_the_stages() {
        let z = NODES.map(|node| node.powi(3));
        let [value, slope] = weights(0.4).map(|weights| dot(&weights, &z));
        assert!((value - 0.064).abs() < 1e-13 && (slope - 0.48).abs() < 1e-13);
        // θ³ = 1 + 3(θ − 1) + 3(θ − 1)² + (θ − 1)³
        let terms = times(&nested([1.0; STAGES]), z);
        assert!(terms.iter().zip([3.0, 3.0, 1.0, 0.0, 0.0]).all(|(a, b)| (a - b).abs() < 1e-12));
    }
}
