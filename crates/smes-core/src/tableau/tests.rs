//! What is worked out from a tableau must survive the rounding of its digits.

use alloc::vec::Vec;

use crate::tableau::{ExplicitTableau, Tableau, methods};

#[test]
fn a_pair_keeps_its_traits_when_it_is_rounded() {
    for exact in methods::ALL {
        let Some(embedded) = exact.embedded() else { continue };
        for scale in [1e8, 1e9, 1e10, 1e12] {
            let round = |x: f64| num_traits::Float::round(x * scale) / scale;
            let all = |numbers: &[f64]| numbers.iter().copied().map(round).collect::<Vec<_>>();
            let row = |i| (0..i).map(|j| round(exact.a(i, j))).collect::<Vec<_>>();
            let a: Vec<_> = (0..exact.stages()).map(row).collect();
            let rounded = Tableau::new(&a, &all(exact.b()), &all(exact.c())).unwrap();
            let rounded = rounded.with_embedded(&all(embedded)).unwrap();
            assert_eq!(rounded.butcher().traits(), exact.traits(), "{}, {scale}", exact.name());
        }
    }
}
