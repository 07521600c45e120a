//! One member of a family with its sensitivities, as a system and its events.

use core::array::from_fn;
use core::convert::Infallible;
use core::f64::consts::PI;
use core::fmt::{self, Debug, Formatter};
use std::boxed::Box;
use std::vec::Vec;

use super::dual::{Dual, WIDTH, with_board};
use super::family::Family;
use crate::switch::{Differentiable, Direction, Lens, Probe, SwitchKind, Switchboard, Switches};
use crate::{Crossing, Effect, EventList, System};

/// F takes t as a plain number, so a switch's rate in t comes from central differences. Their width
/// falls from the first share of the span by the second factor, so many times.
const WIDTHS: (f64, f64, i32) = (1e-3, 7.0, 10);

/// What a solution is differentiated by.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum By {
    /// The parameter with this index.
    Parameter(usize),
    /// The initial value of the state with this index.
    Initial(usize),
}

type Watched<const N: usize, const P: usize> =
    dyn Fn(Dual, &[Dual; N], &[Dual; P]) -> Dual + Send + Sync;
type Action<const N: usize, const P: usize> =
    dyn Fn(Dual, &mut [Dual; N], &[Dual; P]) + Send + Sync;

pub(super) struct DualEvent<const N: usize, const P: usize> {
    pub crossing: Crossing,
    pub watched: Box<Watched<N, P>>,
    pub action: Box<Action<N, P>>,
}

/// The [`System`] of a problem from [`Sensitivities`](super::Sensitivities).
pub struct Sensitive<'s, F, const N: usize, const P: usize> {
    family: &'s F,
    by: &'s [By],
    events: &'s [DualEvent<N, P>],
    /// The parameters, for each group of sensitivities that one evaluation carries.
    seeded: Vec<[Dual; P]>,
    parameters: [f64; P],
    span: f64,
    /// The latest evaluation for the switches, which are asked for one by one, and where it was.
    latest: Probe,
    place: Option<(f64, [f64; N])>,
}

impl<'s, F: Family<N, P>, const N: usize, const P: usize> Sensitive<'s, F, N, P> {
    pub(super) fn new(
        family: &'s F,
        by: &'s [By],
        events: &'s [DualEvent<N, P>],
        parameters: [f64; P],
        span: f64,
    ) -> Self {
        let seed = |group: &[By]| {
            from_fn(|index| Dual {
                value: parameters[index],
                tangents: from_fn(|at| f64::from(group.get(at) == Some(&By::Parameter(index)))),
            })
        };
        let mut seeded: Vec<_> = by.chunks(WIDTH).map(seed).collect();
        seeded.extend(seeded.is_empty().then(|| seed(&[])));
        Self { family, by, events, seeded, parameters, span, latest: Probe::default(), place: None }
    }

    /// The events, with the switches that there are at the start.
    pub(super) fn events(&mut self, t: f64, x: &[f64]) -> MemberEvents {
        MemberEvents {
            switches: self.probe_values(t, x).board.passed.len(),
            crossings: self.events.iter().map(|event| event.crossing).collect(),
        }
    }

    fn probe_values(&mut self, t: f64, x: &[f64]) -> &Probe {
        let place = Some((t, from_fn(|index| x[index])));
        if self.place != place {
            let mut probe = core::mem::take(&mut self.latest);
            probe.clear();
            self.evaluate(t, x, Direction::NONE, &mut probe);
            (self.latest, self.place) = (probe, place);
        }
        &self.latest
    }

    /// A probe in which F's own t is constant.
    fn evaluate(&self, t: f64, x: &[f64], direction: Direction<'_>, probe: &mut Probe) {
        let Self { family, by, events, .. } = self;
        let dual = |value: f64, tangent: f64| Dual { value, tangents: [tangent; WIDTH] };
        let x = from_fn(|at| dual(x[at], direction.states.get(at).copied().unwrap_or(0.0)));
        let by = direction.sensitivity.map(|sensitivity| by[sensitivity]);
        let p = from_fn(|at| dual(self.parameters[at], f64::from(by == Some(By::Parameter(at)))));
        let (mut dx, pair) = ([Dual::from(0.0); N], |dual: Dual| (dual.value, dual.tangents[0]));
        with_board(&mut probe.board, || {
            family.derivative(t, &x, &p, &mut dx);
            let watched =
                events.iter().map(|event| (event.watched)(dual(t, direction.time), &x, &p));
            probe.events.extend(watched.map(pair));
        });
        probe.slopes.extend(dx.map(pair));
    }

    /// The rates in t of the arguments of F's switches, which stay where `board` has them.
    fn rates_in_time(&self, t: f64, x: &[f64], board: &Switchboard) -> Vec<f64> {
        let positions = board.passed.iter().enumerate().map(|(index, switch)| {
            let held = board.held.get(index).copied().flatten().or(Some(switch.position()));
            held.filter(|_| switch.kind != SwitchKind::Kink)
        });
        let mut moved = Switchboard { held: positions.collect(), passed: Vec::new() };
        let (x, p) = (from_fn(|at| Dual::from(x[at])), self.parameters.map(Dual::from));
        let mut arguments = |t: f64| -> Vec<f64> {
            with_board(&mut moved, || self.family.derivative(t, &x, &p, &mut x.clone()));
            moved.passed.drain(..).map(|switch| switch.argument).collect()
        };
        // For each switch: the latest difference, the best so far, and how far that was from the one before.
        let mut rates = std::vec![(f64::NAN, 0.0, f64::INFINITY); board.passed.len()];
        for level in 0..WIDTHS.2 {
            let width = WIDTHS.0 * self.span / WIDTHS.1.powi(level);
            let (early, late) = (t - width, t + width);
            let pairs = arguments(early).into_iter().zip(arguments(late));
            for ((latest, best, miss), (before, after)) in rates.iter_mut().zip(pairs) {
                let rate = (after - before) / (late - early);
                let gap = (core::mem::replace(latest, rate) / rate - 1.0).abs();
                (*best, *miss) = if gap < *miss { (rate, gap) } else { (*best, *miss) };
            }
        }
        rates.into_iter().map(|rate| rate.1).collect()
    }
}

/// The states as duals, whose derivatives are the sensitivities of one `group`.
#[inline(always)]
fn gather<const N: usize>(x: &[f64], group: usize) -> [Dual; N] {
    let mut duals: [Dual; N] = from_fn(|index| x[index].into());
    for (at, block) in x.as_chunks::<N>().0[1 + group * WIDTH..].iter().take(WIDTH).enumerate() {
        duals.iter_mut().zip(block).for_each(|(dual, &tangent)| dual.tangents[at] = tangent);
    }
    duals
}

/// Writes the duals' derivatives as the sensitivities of one `group`.
#[inline(always)]
fn scatter<const N: usize>(duals: &[Dual; N], x: &mut [f64], group: usize) {
    let blocks = &mut x.as_chunks_mut::<N>().0[1 + group * WIDTH..];
    for (at, block) in blocks.iter_mut().take(WIDTH).enumerate() {
        *block = duals.map(|dual| dual.tangents[at]);
    }
}

impl<F: Family<N, P>, const N: usize, const P: usize> System<Vec<f64>> for Sensitive<'_, F, N, P> {
    type Error = Infallible;

    #[inline(never)]
    fn derivative(&mut self, t: f64, x: &Vec<f64>, dx: &mut Vec<f64>) -> Result<(), Infallible> {
        if x.len() != N * (1 + self.by.len()) || dx.len() != x.len() {
            dx.fill(f64::NAN);
            return Ok(());
        }
        let mut slopes = [Dual::from(0.0); N];
        for (group, parameters) in self.seeded.iter().enumerate() {
            self.family.derivative(t, &gather(x, group), parameters, &mut slopes);
            scatter(&slopes, dx, group);
        }
        dx[..N].copy_from_slice(&slopes.map(|slope| slope.value));
        Ok(())
    }
}

impl<F: Family<N, P>, const N: usize, const P: usize> Switches for Sensitive<'_, F, N, P> {
    fn probe(&mut self, t: f64, x: &[f64], direction: Direction<'_>, probe: &mut Probe) {
        self.evaluate(t, x, direction, probe);
        if direction.time != 0.0 && !probe.board.passed.is_empty() {
            let rates = self.rates_in_time(t, x, &probe.board);
            let switches = probe.board.passed.iter_mut().zip(rates);
            switches.for_each(|(switch, rate)| switch.tangent += direction.time * rate);
        }
    }
}

impl<F: Family<N, P>, const N: usize, const P: usize> Differentiable for Sensitive<'_, F, N, P> {
    /// A family's t is a plain number, so an `if` on it is the usual way to write an input.
    fn has_parameters_in_time(&self) -> bool {
        false
    }

    fn act(&mut self, event: usize, t: f64, x: &mut [f64], delays: &[f64]) {
        let mut states = [Dual::from(0.0); N];
        for (group, parameters) in self.seeded.iter().enumerate() {
            let tangents = from_fn(|at| delays.get(group * WIDTH + at).copied().unwrap_or(0.0));
            states = gather(x, group);
            (self.events[event].action)(Dual { value: t, tangents }, &mut states, parameters);
            scatter(&states, x, group);
        }
        x[..N].copy_from_slice(&states.map(|state| state.value));
    }
}

impl<F, const N: usize, const P: usize> Debug for Sensitive<'_, F, N, P> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sensitive").field("parameters", &self.parameters).finish_non_exhaustive()
    }
}

/// A member's events: those that act, and then F's switches.
#[derive(Debug, Clone)]
pub(super) struct MemberEvents {
    crossings: Vec<Crossing>,
    switches: usize,
}

impl<'s, F: Family<N, P>, const N: usize, const P: usize>
    EventList<Vec<f64>, Sensitive<'s, F, N, P>> for MemberEvents
{
    fn event_count(&self) -> usize {
        self.crossings.len() + self.switches
    }

    fn event_kind(&self, event: usize) -> (Crossing, Effect) {
        let acting = self.crossings.get(event).map(|&crossing| (crossing, Effect::Change));
        acting.unwrap_or((Crossing::Either, Effect::Switch))
    }

    fn event_value(
        &mut self,
        event: usize,
        t: f64,
        x: &Vec<f64>,
        system: &mut Sensitive<'s, F, N, P>,
    ) -> f64 {
        let probe = system.probe_values(t, x);
        let Some(switch) = event.checked_sub(self.crossings.len()) else {
            return probe.events[event].0;
        };
        match probe.board.passed.get(switch) {
            // It may lie in a branch that is not taken.
            Some(switch) if !switch.argument.is_finite() => 0.0,
            Some(switch) if switch.kind == SwitchKind::Stairs => (PI * switch.argument).sin(),
            Some(switch) => switch.argument,
            None => 0.0,
        }
    }

    fn event_action(
        &mut self,
        event: usize,
        t: f64,
        x: &mut Vec<f64>,
        system: &mut Sensitive<'s, F, N, P>,
    ) {
        system.act(event, t, x, &[]);
    }

    fn lens(&self) -> Option<Lens<Sensitive<'s, F, N, P>>> {
        Some(|system| system)
    }
}
