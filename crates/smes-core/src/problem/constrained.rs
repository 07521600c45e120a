//! Keeps a run's state on its constraints, and on the switching surfaces that hold it.

use alloc::vec::Vec;

use super::halt::Halt;
use super::on_numbers::{Caller, OnNumbers, load, store};
use super::settings::{Settings, WITHIN_ERROR};
use crate::constraint::{Equations, Obstacle, Roots, Structure};
use crate::error::Error;
use crate::pattern::{Entry, irregular};
use crate::state::{State, largest};
use crate::switch::Sliding;

/// A constraint is concerned in a singularity if its unknown has this share of the worst one's response.
const CONCERNED: f64 = 0.01;

#[derive(Debug)]
pub(crate) struct Constrained<X> {
    pub sliding: Sliding,
    /// Fixed steps see no constraints: each call of F brings the unknowns to their roots first.
    pub is_half_explicit: bool,
    branch: Branch,
    /// A state and a slope, as numbers and as the system takes them.
    numbers: [Vec<f64>; 2],
    scratch: [X; 2],
}

/// What is known of the root that a run follows.
#[derive(Debug, Default)]
struct Branch {
    roots: Roots,
    /// Where the branch was last chosen: the sign of g_z's determinant, and what g_z made of an irregular move.
    sign: f64,
    response: Vec<f64>,
    /// For each quasi-steady state, whether it and its constraint have been exactly 0 all along. Empty at the start.
    absent: Vec<bool>,
}

impl<X: State> Constrained<X> {
    pub fn new(settings: &Settings, like: &X) -> Self {
        Self {
            sliding: Sliding::new(
                settings.mass.clone(),
                settings.error_of_unknowns(),
                settings.direction(),
            ),
            is_half_explicit: false,
            branch: Branch::default(),
            numbers: Default::default(),
            scratch: [like.clone(), like.clone()],
        }
    }

    /// Whether steps have to call [`write_f`](Self::write_f) in place of F.
    pub fn replaces_f(&self) -> bool {
        self.is_half_explicit || self.sliding.is_active()
    }

    /// Does some `work` on `x` as numbers, with a slope to write. Both are left in the `numbers`.
    fn on_numbers<E>(
        &mut self,
        caller: Caller<'_, X, E>,
        x: &X,
        work: impl FnOnce(
            &mut OnNumbers<X, E>,
            &mut Branch,
            [&mut [f64]; 2],
        ) -> Result<(), Option<Error>>,
    ) -> Result<(), Halt<E>> {
        let Self { sliding, branch, numbers: [state, slope], scratch, .. } = self;
        load(state, x);
        slope.resize(state.len(), 0.0);
        let mut f = OnNumbers { caller, sliding, scratch, halt: None };
        let outcome = work(&mut f, branch, [state, slope]);
        f.conclude(outcome)
    }

    /// Writes what the steps see as F.
    pub(super) fn write_f<E>(
        &mut self,
        caller: Caller<'_, X, E>,
        t: f64,
        x: &X,
        dx: &mut X,
    ) -> Result<(), Halt<E>> {
        let (settings, is_half_explicit) = (caller.settings, self.is_half_explicit);
        self.on_numbers(caller, x, |f, branch, [x, slope]| {
            match settings.mass.structure().filter(|_| is_half_explicit) {
                Some(mass) => {
                    branch.follow(f, (mass, settings), t, x)?;
                    mass.slope_at_fixed_unknowns(&mut branch.roots.f, slope);
                    Ok(())
                }
                None => f.values(t, x, slope).then_some(()).ok_or(None),
            }
        })?;
        store(dx, &self.numbers[1]);
        Ok(())
    }

    /// Moves the unknowns in `x` to the roots that they belong to. With `is_fixed` that takes a constant time, and they
    /// have to be near. True if some state has moved by more than errors can account for.
    pub(super) fn settle<E>(
        &mut self,
        caller: Caller<'_, X, E>,
        t: f64,
        x: &mut X,
        is_fixed: bool,
    ) -> Result<bool, Halt<E>> {
        let (settings, mut has_jumped) = (caller.settings, false);
        let Some(mass) = settings.mass.structure() else { return Ok(false) };
        self.on_numbers(caller, x, |f, branch, [x, before]| {
            before.copy_from_slice(x);
            if is_fixed {
                branch.follow(f, (mass, settings), t, x)
            } else {
                branch.choose(f, (mass, settings), t, x)
            }?;
            branch.roots.settle_sensitivities(f, mass, t, x);
            has_jumped = (0..x.len())
                .any(|i| (x[i] - before[i]).abs() > WITHIN_ERROR * f.tolerance(i, x[i].abs()));
            Ok(())
        })?;
        store(x, &self.numbers[0]);
        Ok(has_jumped)
    }

    /// Writes X′, as [`Roots::slope`] does.
    pub(super) fn write_slope<E>(
        &mut self,
        caller: Caller<'_, X, E>,
        times: (f64, f64),
        x: &X,
        dx: &mut X,
    ) -> Result<(), Halt<E>> {
        let settings = caller.settings;
        let Some(mass) = settings.mass.structure() else {
            return self.write_f(caller, times.0, x, dx);
        };
        self.on_numbers(caller, x, |f, branch, [x, slope]| {
            branch.roots.slope(f, mass, times, x, slope).then_some(()).ok_or(None)
        })?;
        store(dx, &self.numbers[1]);
        Ok(())
    }

    /// Takes g_z from the Jacobian of a step, which has these `entries`. False if it has passed through a singularity
    /// since the branch was chosen, or no longer attracts the quasi-steady states.
    pub fn is_on_branch(&mut self, settings: &Settings, entries: &[Entry], x: &X) -> bool {
        let (Some(mass), branch) = (settings.mass.structure(), &mut self.branch) else {
            return true;
        };
        load(&mut self.numbers[0], x);
        branch
            .absent
            .iter_mut()
            .zip(&mass.unknowns)
            .for_each(|(it, &state)| *it &= self.numbers[0][state] == 0.0);
        branch.roots.g_z.take(mass, entries, settings.direction());
        branch.sign_if_stable(mass) == Some(branch.sign)
    }

    /// Writes by how much rounding in the constraints can move each state. It takes the terms' sizes from the Jacobian
    /// with these `entries` at `x`, and the latest g_z.
    pub fn write_roundings(
        &mut self,
        settings: &Settings,
        entries: &[Entry],
        x: &X,
        roundings: &mut Vec<f64>,
    ) {
        let (Some(mass), [state, terms]) = (settings.mass.structure(), &mut self.numbers) else {
            return;
        };
        load(state, x);
        terms.clear();
        terms.resize(mass.unknowns.len(), 0.0);
        for &(row, column, entry) in entries {
            for (k, weight) in mass.constraints[1].row(row) {
                terms[k] += irregular(k)
                    * (weight * entry * state[column]).abs()
                    * crate::state::rounding::<X::Scalar>();
            }
        }
        self.branch.roots.g_z.solve(terms, state);
        roundings.clear();
        roundings.extend(
            (0..mass.dimension())
                .map(|i| largest(mass.moves[0].row(i).map(|(k, weight)| weight * state[k]))),
        );
    }

    /// The error for a g_z that has just turned singular or unstable.
    pub fn singularity(&mut self, settings: &Settings, time: f64) -> Error {
        settings
            .mass
            .structure()
            .and_then(|mass| self.branch.error(mass, time, Obstacle::Singular))
            .unwrap_or(Error::StepTooSmall { time })
    }
}

impl Branch {
    /// Moves `x` to the root that it belongs to: for quasi-steady states, the one that z′ = g leads to.
    fn choose(
        &mut self,
        f: &mut dyn Equations,
        (mass, settings): (&Structure, &Settings),
        t: f64,
        x: &mut [f64],
    ) -> Result<(), Option<Error>> {
        if let Some(relax) = settings.relax.filter(|_| mass.quasi_steady > 0) {
            let distance = self.roots.distance(f, mass, t, x);
            self.absent.resize(mass.quasi_steady, true);
            let states = self.absent.iter_mut().zip(&mass.unknowns);
            states.for_each(|(it, &state)| {
                *it &= x[state] == 0.0 && self.roots.f.get(state) == Some(&0.0)
            });
            // A root that is near and attracts is the one. Just past a fold, there only seems to be one.
            let mut root = x.to_vec();
            if distance <= WITHIN_ERROR
                && self.roots.find(f, mass, t, &mut root).is_ok()
                && self.sign_if_stable(mass).is_some()
                && (0..x.len()).all(|i| {
                    (root[i] - x[i]).abs() <= 2.0 * WITHIN_ERROR * f.tolerance(i, x[i].abs())
                })
            {
                x.copy_from_slice(&root);
            } else if !relax(f, mass, t, x) {
                return Err(self.error(mass, t, Obstacle::Singular));
            }
        }
        self.roots.find(f, mass, t, x).map_err(|obstacle| self.error(mass, t, obstacle))?;
        self.sign =
            self.sign_if_stable(mass).ok_or_else(|| self.error(mass, t, Obstacle::Singular))?;
        let (g_z, count) = (&self.roots.g_z.matrix, mass.unknowns.len());
        self.response.clear();
        self.response.extend(
            (0..count).map(|k| g_z.row(k).map(|(j, entry)| entry * irregular(j)).sum::<f64>()),
        );
        Ok(())
    }

    fn follow(
        &mut self,
        f: &mut dyn Equations,
        (mass, settings): (&Structure, &Settings),
        t: f64,
        x: &mut [f64],
    ) -> Result<(), Option<Error>> {
        self.roots.follow(f, mass, t, x, (settings.newton_steps, self.sign)).map_err(|obstacle| {
            match self.error(mass, t, obstacle) {
                // Automatic steps would jump here.
                Some(Error::NoLimit { time, equations }) => {
                    Some(Error::Singular { time, equations })
                }
                error => error,
            }
        })
    }

    /// The sign of the latest g_z's determinant; `None` if that does not attract the quasi-steady states.
    fn sign_if_stable(&mut self, mass: &Structure) -> Option<f64> {
        let mut without_absent =
            self.absent.contains(&true).then(|| self.roots.g_z.without(&self.absent));
        let g_z = without_absent.as_mut().unwrap_or(&mut self.roots.g_z);
        (mass.quasi_steady == 0 || g_z.attracts(mass.quasi_steady)).then(|| g_z.echelon.sign())
    }

    /// The error that names the constraints at fault in the latest g_z; `None` where F has an error of its own.
    fn error(&mut self, mass: &Structure, time: f64, obstacle: Obstacle) -> Option<Error> {
        let (g_z, count) = (&mut self.roots.g_z, mass.unknowns.len());
        (obstacle != Obstacle::NoValue && g_z.matrix.rows() == count).then_some(())?;
        let mut constraints = Vec::from_iter(g_z.echelon.dependent_rows());
        if constraints.is_empty() && self.response.len() == count {
            // What a moderate move of the unknowns once did now takes a huge one.
            let mut moves = Vec::new();
            g_z.solve(&self.response, &mut moves);
            let least = CONCERNED * largest(moves.iter().copied());
            constraints.extend(
                (0..count)
                    .filter(|&k| moves[k].abs() >= least)
                    .filter_map(|k| g_z.echelon.pivot_row(k)),
            );
        }
        if constraints.is_empty() {
            constraints.extend(0..count);
        }
        let is_limit = constraints.iter().any(|&k| k < mass.quasi_steady);
        let mut equations = Vec::from_iter(constraints.into_iter().map(|k| mass.equations[k]));
        equations.sort_unstable();
        Some(match obstacle {
            _ if is_limit => Error::NoLimit { time, equations },
            Obstacle::Index => Error::HigherIndex { time, equations },
            _ => Error::Singular { time, equations },
        })
    }
}
