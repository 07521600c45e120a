//! A wrong Jacobian would slow the peers down, and flatter smes.

use std::collections::HashSet;

use super::small::AdaptiveControl;
use super::*;

fn check<E: Equations>(equations: E, states: usize) {
    let [x, v] =
        [0.3, 0.7].map(|seed| (0..states).map(|i| (seed + i as f64).sin()).collect::<Vec<_>>());
    let [ahead, behind] = [1e-5, -1e-5].map(|h| {
        let mut dx = vec![0.0; states];
        equations.slope(&x.iter().zip(&v).map(|(x, v)| x + h * v).collect::<Vec<_>>(), &mut dx);
        dx
    });
    let [mut product, mut by_entries, mut sizes] = [(); 3].map(|()| vec![0.0; states]);
    let (mut prepared, mut places) = (Vec::new(), HashSet::new());
    // Nothing of an earlier state may remain.
    equations.prepare_products(&v, &mut prepared);
    equations.prepare_products(&x, &mut prepared);
    equations.jacobian_times(&x, &prepared, &v, &mut product);
    equations.jacobian(&x, |row, column, value| {
        assert!(places.insert((row, column)), "({row}, {column}) is set twice");
        assert!(!matches!(E::STRUCTURE, Structure::Banded(width) if row.abs_diff(column) > width));
        by_entries[row] += value * v[column];
        sizes[row] += (value * v[column]).abs();
    });
    for row in 0..states {
        let exact = (ahead[row] - behind[row]) / 2e-5;
        for ours in [product[row], by_entries[row]] {
            let name = std::any::type_name::<E>();
            assert!((ours - exact).abs() < 1e-7 * sizes[row], "{name}, {row}: {ours} for {exact}");
        }
    }
}

#[test]
fn every_jacobian_agrees_with_differences_of_f() {
    check(AdaptiveControl { a: -1.0, eps: 0.1 }, 3);
    check(Kaps { eps: 0.1 }, 2);
    check(Cubic { eps: 0.1 }, 2);
    check(MichaelisMenten { eps: 0.1 }, 2);
    check(VanDerPol { eps: 0.1 }, 2);
    check(Robertson { k1: 2.0, k2: 3.0, k3: 5.0 }, 3);
    check(Actuator { eps: 0.1, zeta: 0.5 }, 4);
    check(Hires {}, 8);
    check(Pollu { k: std::array::from_fn(|i| 1.0 + i as f64) }, 20);
    check(Oregonator { s: 2.0, q: 3.0, w: 5.0 }, 3);
    check(Oscillators, 10);
    check(Heat, 200);
    check(Brusselator, 100);
    check(Brusselator2d, 20_000);
}
