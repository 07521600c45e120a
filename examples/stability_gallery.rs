//! Every kind of plot, for Euler, Heun and RK4, and the region of a multirate scheme.

mod support;

use smes::analysis::{Complex, Planner, Stability, StableMap};
use smes::plot::Figure;
use smes::{AnyScheme, Multirate, Plain, Problem, Rk4, SchemeKind, Tableau};
use support::save;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let eigenvalues = [Complex::from(-1.0), Complex::from(-1e6)];
    let mut problem = Problem::new([1.0, 0.0, 0.0], 0.0..=5.0, |_t, &[y, k, z], dx| {
        *dx = [-y + z, y * y, (-z - k * y) / 1e-6];
    });
    let (mut classical, mut overlaid, mut maps) = (Vec::new(), Vec::new(), Vec::new());
    for name in ["Euler", "Heun", "RK4"] {
        let method = Tableau::named(name).ok_or("no such method")?;
        let scheme = |kind, count| AnyScheme::new(kind, &method, 0.2, 1e-6, count);
        let stabilized =
            |count| scheme(SchemeKind::Stabilized, count).map(|scheme| Stability::of(&scheme));
        let projective = Stability::of(&scheme(SchemeKind::Projective, 70)?);
        let counts = [stabilized(20)?, stabilized(70)?, stabilized(300)?];
        let file = |kind: &str| format!("{}_{kind}", name.to_lowercase());

        save(Figure::region(&counts[1..2], &eigenvalues)?, &file("stabilized"))?;
        save(Figure::region(&[projective], &eigenvalues)?, &file("projective"))?;
        save(Figure::region(&[stabilized(2)?], &eigenvalues)?, &file("two_small_steps"))?;
        save(Figure::region(&counts, &[])?, &file("counts"))?;
        save(Figure::amplification(&counts, &[])?, &file("amplification"))?;

        let plan = Planner::new(&method).error(1e-2).for_problem(&mut problem)?;
        let solution = problem.solve_with(plan.scheme())?;
        let title = plan.scheme().to_string();
        save(
            Figure::trajectory(&solution, &[(0, "y"), (1, "k"), (2, "z")])?.title(&title),
            &file("trajectory"),
        )?;
        save(
            Figure::phase_plane(&solution, (0, "y"), (2, "z"))?.title(title),
            &file("phase_plane"),
        )?;

        classical.push(Stability::of(&Plain::with_method(&method, 1.0)?));
        overlaid.push(stabilized(250)?);
        maps.push((
            name,
            StableMap::new(&scheme(SchemeKind::Stabilized, 0)?, &eigenvalues, 0.01..=10.0)?,
        ));
    }
    let scales = [Complex::from(-1.0), Complex::new(-2e3, 1e4), Complex::from(-1e7)];
    let around =
        |value: Complex| [0.9, 1.1].map(|share| (share * value.re, share * value.im).into());
    let aimed = Multirate::for_segments(Rk4, 0.1, &[around(scales[1]), around(scales[2])], 1e-3)?;
    save(Figure::region(&[Stability::of(&aimed)], &scales)?, "multirate")?;
    save(Figure::amplification(&[Stability::of(&aimed)], &[])?, "multirate_amplification")?;
    save(Figure::region(&classical, &[])?, "classical")?;
    save(Figure::region(&overlaid, &eigenvalues)?, "methods")?;
    save(Figure::amplification(&overlaid, &eigenvalues)?, "methods_amplification")?;
    save(Figure::stable_map(&maps)?.title("Stabilized, ε = 1e-6, on λ = −1 and −1e6"), "stable_map")
}
