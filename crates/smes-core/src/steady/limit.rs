//! Problems in the limit ε = 0, and the layer z′ = g that takes their fast states to a root in no time.

use alloc::vec::Vec;
use core::convert::Infallible;
use core::ops::RangeInclusive;

use crate::constraint::{Equations, Structure};
use crate::error::Error;
use crate::outcome::Outcome;
use crate::problem::{Problem, Settings, Split, System};
use crate::state::State;

impl<F, G> Problem<Vec<f64>, Split<F, G>> {
    /// The split form x′ = f(t, x, z), ε z′ = g(t, x, z). The state is x followed by z. With ε = 0, the states z are
    /// [quasi-steady](Self::quasi_steady).
    ///
    /// ```
    /// let mut problem = smes::Problem::split(
    ///     (&[1.0], &[0.0]),
    ///     1e-6,
    ///     0.0..=1.0,
    ///     |_t, _x, z, dx| dx[0] = -z[0],
    ///     |_t, x, z, dz| dz[0] = x[0] - z[0],
    /// );
    /// assert!((problem.solve()?.end_state()[1] - 0.36788).abs() < 1e-5);
    /// # Ok::<(), smes::Error>(())
    /// ```
    pub fn split<R: Outcome>(
        (x, z): (&[f64], &[f64]),
        epsilon: f64,
        span: RangeInclusive<f64>,
        f: F,
        g: G,
    ) -> Self
    where
        F: FnMut(f64, &[f64], &[f64], &mut [f64]) -> R,
        G: FnMut(f64, &[f64], &[f64], &mut [f64]) -> R,
    {
        let mut problem =
            Self::from_system([x, z].concat(), span, Split::new(x.len(), epsilon, f, g));
        let is_valid = epsilon >= 0.0 && epsilon.is_finite();
        problem.settings.accepts(Error::check(
            is_valid,
            "the model's epsilon",
            epsilon,
            "give a finite number, 0 or above",
        ));
        if epsilon == 0.0 { problem.quasi_steady(x.len()..x.len() + z.len()) } else { problem }
    }
}

impl<X: State, S, V> Problem<X, S, V> {
    /// Makes these components infinitely fast, which gives the *reduced model*: each is at a root of its slope.
    ///
    /// The root is the one that those slopes lead to from the initial state. Where it vanishes in a fold, the
    /// components jump to the next. The run fails where they would never come to rest.
    ///
    /// ```
    /// // The root nearest to z = −0.2 repels.
    /// let problem = smes::Problem::new([0.0, -0.2], 0.0..=1.0, |_t, &[x, z], dx| *dx = [z, z - z * z * z + x / 9.0]);
    /// assert!((problem.quasi_steady([1]).solve()?.states()[0][1] + 1.0).abs() < 1e-12);
    /// # Ok::<(), smes::Error>(())
    /// ```
    pub fn quasi_steady(mut self, components: impl IntoIterator<Item = usize>) -> Self {
        let (settings, dimension) = (&mut self.settings, self.initial.components().len());
        let dimension = dimension.min(settings.blocks.dimension);
        let is_valid = |&state: &usize| {
            settings.accepts(Error::check_index("a quasi-steady component", state, dimension))
        };
        let states = Vec::from_iter(components.into_iter().filter(is_valid));
        Self { settings: with_quasi_steady(self.settings, dimension, &states), ..self }
    }
}

/// The `settings` of a problem with so many states, of which these are [quasi-steady](Problem::quasi_steady) too.
pub fn with_quasi_steady(mut settings: Settings, dimension: usize, states: &[usize]) -> Settings {
    if !states.is_empty() {
        settings.mass = settings
            .mass
            .with_quasi_steady(dimension, &[settings.mass.quasi_steady(), states].concat());
        settings.relax = Some(relax);
    }
    settings
}

/// z′ = g, with the time and the other states frozen. Its state is the unknowns.
struct Layer<'l> {
    f: &'l mut dyn Equations,
    mass: &'l Structure,
    t: f64,
    x: &'l mut [f64],
    /// F, and a move of the unknowns or the residuals.
    scratch: [Vec<f64>; 2],
}

impl Layer<'_> {
    fn move_to(&mut self, z: &[f64]) {
        let moves = &mut self.scratch[1];
        moves.clear();
        moves.extend(z.iter().zip(&self.mass.unknowns).map(|(z, &state)| z - self.x[state]));
        self.mass.shift(self.x, 1.0, moves);
        z.iter().zip(&self.mass.unknowns).for_each(|(&z, &state)| self.x[state] = z);
    }
}

impl System<Vec<f64>> for Layer<'_> {
    type Error = Infallible;

    fn derivative(&mut self, _: f64, z: &Vec<f64>, g: &mut Vec<f64>) -> Result<(), Infallible> {
        self.move_to(z);
        let has_value = self.f.values(self.t, self.x, &mut self.scratch[0]);
        self.mass.residuals(&self.scratch[0], g);
        g.iter_mut().filter(|_| !has_value).for_each(|g| *g = f64::NAN);
        Ok(())
    }
}

/// Moves the unknowns in `x` to where the layer comes to rest. False if it does not.
fn relax(f: &mut dyn Equations, mass: &Structure, t: f64, x: &mut [f64]) -> bool {
    let z = Vec::from_iter(mass.unknowns.iter().map(|&state| x[state]));
    let layer = Layer { f, mass, t, scratch: [x.to_vec(), Vec::new()], x };
    let mut problem =
        Problem::from_system(z, 0.0..=0.0, layer).mass((0..mass.quasi_steady).map(|k| (k, k, 1.0)));
    let mut steady = problem.steady_state().map_err(Error::from);
    // Just past a fold the motion starts within the tolerance, but where it leads is in no doubt.
    if let Err(Error::GrownFromErrors { .. }) = steady {
        problem.settings.atol.is_given = true;
        steady = problem.steady_state().map_err(Error::from);
    }
    steady.map(|steady| problem.system_mut().move_to(steady.state())).is_ok()
}
