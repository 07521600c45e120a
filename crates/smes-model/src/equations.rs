//! A compiled model, as the solvers see it.

use std::sync::Arc;

use smes_core::{Differentiable, Direction, Probe, System};

use crate::compile::{Compiled, Target};
use crate::error::{Error, quoted, suggestion};
use crate::evaluate::run;
use crate::inputs::Inputs;
use crate::machine::{Fault, Machine, Program, prepare_tape};
use crate::sensitivities::Sensitivities;

/// The [`System`] of a [`Model`](crate::Model)'s problem. It finds its own breakpoints, and
/// differentiates its formulas for an exact Jacobian.
#[derive(Debug, Clone)]
pub struct Equations {
    compiled: Arc<Compiled>,
    machine: Machine<1>,
    /// The initial values in the file.
    start_state: Vec<f64>,
    /// What a run starts from.
    start_parameters: Vec<f64>,
    /// The name of each parameter that can be set.
    names: Arc<[Option<String>]>,
    evaluations: u64,
    inputs: Inputs,
    /// Scratch: the parameters' new values, while an event fires.
    assigned: Vec<(usize, f64)>,
    /// Scratch: the partial derivatives and adjoints of a Jacobian.
    tape_values: Vec<f64>,
    /// Scratch: the outputs.
    output_values: Vec<f64>,
    sensitivities: Option<Box<Sensitivities>>,
}

impl Equations {
    pub(crate) fn new(compiled: Arc<Compiled>, parameters: &[f64], dt: f64) -> Self {
        let mut machine = Machine::new(compiled.registers.clone());
        set_parameters(&mut machine, &compiled, parameters.iter().copied().enumerate());
        let initial = compiled.initial.iter();
        let start_state: Vec<_> =
            initial.map(|&register| machine.registers[register as usize][0]).collect();
        Self {
            compiled,
            machine,
            start_state,
            start_parameters: parameters.to_vec(),
            names: Arc::default(),
            evaluations: 0,
            inputs: Inputs::new(dt),
            assigned: Vec::new(),
            tape_values: Vec::new(),
            output_values: Vec::new(),
            sensitivities: None,
        }
    }

    /// From now on, states are followed by their derivatives by the `targets`. Appends those at the
    /// start to the initial state `x`, of which some values are `given` in place of the file's.
    pub(crate) fn differentiate(
        &mut self,
        targets: &[Target],
        x: &mut Vec<f64>,
        given: &[Option<f64>],
    ) {
        let sensitivities = Sensitivities::new((&self.compiled, &mut self.machine), targets);
        for (sensitivity, &target) in targets.iter().enumerate() {
            for (state, (&register, given)) in self.compiled.initial.iter().zip(given).enumerate() {
                let of_formula = if given.is_some() {
                    0.0
                } else {
                    sensitivities.of_constant(register, sensitivity)
                };
                x.push(if target == Target::State(state) { 1.0 } else { of_formula });
            }
        }
        self.sensitivities = Some(Box::new(sensitivities));
    }

    pub(crate) fn has_sensitivities(&self) -> bool {
        self.sensitivities.is_some()
    }

    /// How many native operations take as long as one call of F.
    fn price(&self) -> u64 {
        self.compiled.price
            * self.sensitivities.as_ref().map_or(1, |sensitivities| sensitivities.price())
    }

    fn renew_sensitivities(&mut self) {
        if let Some(sensitivities) = &mut self.sensitivities {
            sensitivities.renew((&self.compiled, &mut self.machine));
        }
    }

    /// The `aux` quantities at a time and state, with the parameters as events have left them. Their
    /// sensitivities follow, if the model has any.
    pub fn outputs(&mut self, t: f64, x: &[f64]) -> impl Iterator<Item = f64> {
        let Self { compiled, machine, output_values: values, .. } = self;
        let Program { code, results } = &compiled.outputs;
        values.clear();
        if let Some(sensitivities) = &mut self.sensitivities {
            values.resize(results.len() * (1 + sensitivities.count()), 0.0);
            sensitivities.evaluate((compiled, machine), (code, results), (t, x), values);
        } else {
            run(machine, compiled, &compiled.outputs, t, x);
            values.extend(results.iter().map(|&register| machine.registers[register as usize][0]));
        }
        values.iter().copied()
    }

    /// The calls of F so far, in all runs and analyses. An exact Jacobian counts as the calls that
    /// would take as long.
    pub fn evaluations(&self) -> u64 {
        self.evaluations
    }

    /// Sets a parameter in a run under way, through `Run::system_mut`. Whatever derives from it
    /// follows, but for initial values.
    ///
    /// # Errors
    ///
    /// If there is no such parameter or the value is not finite; or if the model's sums, shifts or
    /// tables depend on parameters, which only [`Model::set`](crate::Model::set) can follow.
    pub fn set(&mut self, name: &str, value: f64) -> Result<(), Error> {
        let name = name.to_ascii_lowercase();
        let refuse = |fault: &str| Err(Error::plain(format!("{} {fault}", quoted(&name))));
        let Some(index) = self.names.iter().position(|known| known.as_ref() == Some(&name)) else {
            let known = self.names.iter().flatten().map(String::as_str);
            let remedy = suggestion(&name, known, "check the model's `par` lines");
            return refuse(&format!("is no parameter that can be set; {remedy}"));
        };
        if !value.is_finite() {
            return refuse(&format!("is set to {value}; give a finite number"));
        }
        if self.compiled.is_specialised {
            return refuse(
                "cannot change, for parameters shape a sum, a shift or a table; set it on the model",
            );
        }
        self.start_parameters[index] = value;
        set_parameters(&mut self.machine, &self.compiled, [(index, value)].into_iter());
        self.renew_sensitivities();
        Ok(())
    }

    pub(crate) fn name_parameters(&mut self, names: Arc<[Option<String>]>) {
        self.names = names;
    }

    #[cfg(feature = "ensemble")]
    pub(crate) fn compiled(&self) -> &Arc<Compiled> {
        &self.compiled
    }

    pub(crate) fn register(&self, register: u32) -> f64 {
        self.machine.registers[register as usize][0]
    }

    pub(crate) fn start_state(&self) -> &[f64] {
        &self.start_state
    }

    /// Runs start from the parameters as they are now.
    pub(crate) fn start_from_here(&mut self) {
        self.sensitivities.iter_mut().for_each(|all| all.start_from_here(&self.compiled));
        for (value, &register) in self.start_parameters.iter_mut().zip(&self.compiled.parameters) {
            [*value] = self.machine.registers[register as usize];
        }
    }

    pub(crate) fn condition(&mut self, event: usize, t: f64, x: &[f64]) -> f64 {
        let program = &self.compiled.events[event].condition;
        run(&mut self.machine, &self.compiled, program, t, x);
        self.register(program.results[0])
    }

    /// A function that crosses zero where a switch on the state turns.
    pub(crate) fn switch(&mut self, index: usize, t: f64, x: &[f64]) -> f64 {
        self.inputs.switch(&mut self.machine, &self.compiled, index, (t, x))
    }

    /// A new state value is seen by the next assignment, a new parameter only after the event.
    pub(crate) fn fire(&mut self, event: usize, t: f64, x: &mut [f64]) {
        self.act(event, t, x, &[]);
    }

    /// Runs an event's assignments. Parameters wait for [`end_action`](Self::end_action).
    pub(crate) fn assign(&mut self, event: usize, t: f64, x: &mut [f64]) {
        let Self { compiled, machine, assigned, .. } = self;
        let event = &compiled.events[event];
        run(machine, compiled, &event.held, t, x);
        for (&value, &copy) in event.held.results.iter().zip(&event.copies) {
            machine.registers[copy as usize] = machine.registers[value as usize];
        }
        for (target, program) in &event.assignments {
            run(machine, compiled, program, t, x);
            let [value] = machine.registers[program.results[0] as usize];
            match *target {
                Target::State(index) => x[index] = value,
                Target::Parameter(index) => assigned.push((index, value)),
            }
        }
    }

    pub(crate) fn end_action(&mut self) {
        let Self { compiled, machine, assigned, .. } = self;
        if !assigned.is_empty() {
            set_parameters(machine, compiled, assigned.drain(..));
            self.renew_sensitivities();
        }
    }
}

/// Sets parameters by their numbers, and renews all that derives from them.
fn set_parameters(
    machine: &mut Machine<1>,
    compiled: &Compiled,
    values: impl Iterator<Item = (usize, f64)>,
) {
    for (index, value) in values {
        machine.registers[compiled.parameters[index] as usize] = [value];
    }
    machine.evaluate(&compiled.setup, &compiled.library);
}

impl System<Vec<f64>> for Equations {
    type Error = Fault;

    #[inline(never)]
    fn derivative(&mut self, t: f64, x: &Vec<f64>, dx: &mut Vec<f64>) -> Result<(), Fault> {
        self.evaluations += 1;
        let Self { compiled, machine, .. } = self;
        let Program { code, results } = &compiled.slopes;
        if let Some(sensitivities) = &mut self.sensitivities {
            sensitivities.evaluate((compiled, machine), (code, results), (t, x), dx);
        } else {
            run(machine, compiled, &compiled.slopes, t, x);
            for (dx, &register) in dx.iter_mut().zip(results) {
                [*dx] = machine.registers[register as usize];
            }
        }
        machine.fault.filter(|_| dx.iter().any(|slope| slope.is_nan())).map_or(Ok(()), Err)
    }

    fn reset(&mut self) {
        let parameters = self.start_parameters.iter().copied().enumerate();
        set_parameters(&mut self.machine, &self.compiled, parameters);
        self.sensitivities.iter_mut().for_each(|all| all.reset(&self.compiled));
        self.renew_sensitivities();
    }

    fn next_breakpoint(&mut self, t: f64, x: &Vec<f64>, end: f64) -> Option<f64> {
        self.inputs.next_turn(&mut self.machine, &self.compiled, (t, x), end)
    }

    fn next_landmark(&mut self, t: f64, x: &Vec<f64>, until: f64) -> Option<f64> {
        // An input of height 0 does nothing to the states, but it does to their derivative by that height.
        let all_matters = self.has_sensitivities();
        self.inputs.next_landmark(&mut self.machine, &self.compiled, (t, x), (until, all_matters))
    }

    fn jacobian_entries(
        &mut self,
        t: f64,
        x: &Vec<f64>,
        entries: &mut Vec<(usize, usize, f64)>,
    ) -> Option<u64> {
        let price_of_call = self.price();
        let Self { compiled, machine, tape_values, .. } = self;
        let Compiled { slopes, library, registers, price, tape, .. } = &**compiled;
        let tape = tape.get_or_init(|| prepare_tape(slopes, library, registers.len())).as_ref()?;
        run(machine, compiled, slopes, t, x);
        tape.run((machine.registers.as_flattened(), library), tape_values, entries);
        let cost = (price + tape.price()).div_ceil(price_of_call);
        self.evaluations += cost;
        Some(cost)
    }

    fn operation_count(&self) -> Option<u64> {
        Some(self.price())
    }
}

impl Differentiable for Equations {
    fn probe(&mut self, t: f64, x: &[f64], direction: Direction<'_>, probe: &mut Probe) {
        if let Some(sensitivities) = &mut self.sensitivities {
            self.evaluations += 1;
            sensitivities.probe((&self.compiled, &mut self.machine), (t, x), direction, probe);
        }
    }

    fn has_parameters_in_time(&self) -> bool {
        true
    }

    fn act(&mut self, event: usize, t: f64, x: &mut [f64], delays: &[f64]) {
        if let Some(sensitivities) = &mut self.sensitivities {
            sensitivities.assign((&self.compiled, &mut self.machine), (event, t), x, delays);
        }
        self.assign(event, t, x);
        self.end_action();
    }
}

#[cfg(test)]
mod tests {
    use smes_core::Crossing;

    use super::*;
    use crate::compile::Builder;
    use crate::machine::Op;

    /// h′ = v and v′ = t − 2g, from h = 3g and v = −1, with the output h·v.
    /// Where h − 1 falls through zero: v ← −v/2, g ← g + v, h ← h + g.
    fn bouncing_ball() -> Compiled {
        let mut builder = Builder::new([0.0, -1.0]);
        let (t, h, v) = (builder.time(), builder.state(0), builder.state(1));
        let g = builder.assignable_parameter(5.0);
        let [one, two, three, rebound] = [1.0, 2.0, 3.0, -0.5].map(|value| builder.number(value));
        let weight = builder.apply(Op::Mul, [two, g]);
        let acceleration = builder.apply(Op::Sub, [t, weight]);
        builder.add_slope(v);
        builder.add_slope(acceleration);
        let height = builder.apply(Op::Mul, [three, g]);
        builder.set_initial(0, height);
        let product = builder.apply(Op::Mul, [h, v]);
        builder.add_output(product);
        let gap = builder.apply(Op::Sub, [h, one]);
        let event = builder.add_event(Crossing::Falling, gap);
        for (target, op, operands) in [
            (Target::State(1), Op::Mul, [rebound, v]),
            (Target::Parameter(0), Op::Add, [g, v]),
            (Target::State(0), Op::Add, [h, g]),
        ] {
            let value = builder.apply(op, operands);
            builder.add_assignment(event, target, value);
        }
        builder.finish(false)
    }

    /// x′ = heav(t − start) and start′ = 0, from start = 5. An event adds 2 to `start`.
    fn delayed_step() -> Compiled {
        let mut builder = Builder::new([0.0, 5.0]);
        let (t, x, start) = (builder.time(), builder.state(0), builder.state(1));
        let [zero, two] = [0.0, 2.0].map(|value| builder.number(value));
        let elapsed = builder.apply(Op::Sub, [t, start]);
        let step = builder.apply(Op::Heaviside, [elapsed]);
        builder.add_slope(step);
        builder.add_slope(zero);
        let event = builder.add_event(Crossing::Rising, x);
        let later = builder.apply(Op::Add, [start, two]);
        builder.add_assignment(event, Target::State(1), later);
        builder.finish(false)
    }

    fn slopes(equations: &mut Equations, t: f64, x: &[f64]) -> Vec<f64> {
        let mut dx = vec![0.0; x.len()];
        equations.derivative(t, &x.to_vec(), &mut dx).unwrap();
        dx
    }

    #[test]
    fn a_breakpoint_moves_with_the_state_that_holds_its_time() {
        let mut step = Equations::new(delayed_step().into(), &[], 0.1);
        let mut x = vec![0.0, 5.0];
        assert_eq!(step.next_breakpoint(0.0, &vec![0.0, 3.0], 9.0), Some(3.0));
        assert_eq!(step.next_breakpoint(0.0, &x, 9.0), Some(5.0));
        step.fire(0, 1.0, &mut x);
        step.condition(0, 1.0, &[0.0, 2.0]);
        assert_eq!(step.next_breakpoint(1.0, &x, 9.0), Some(7.0));
    }

    #[test]
    fn a_model_with_an_event_can_be_built_without_text() {
        let mut ball = Equations::new(bouncing_ball().into(), &[5.0], 0.1);
        assert_eq!(ball.start_state(), [15.0, -1.0]);
        assert_eq!(slopes(&mut ball, 3.0, &[4.0, -6.0]), [-6.0, -7.0]);
        assert!(ball.outputs(3.0, &[4.0, -6.0]).eq([-24.0]));
        assert_eq!(ball.compiled.events[0].crossing, Crossing::Falling);
        assert_eq!(ball.condition(0, 3.0, &[4.0, -6.0]), 3.0);

        // g takes the new v and becomes 9, while h takes the old g.
        let mut x = [1.0, -8.0];
        ball.fire(0, 3.0, &mut x);
        assert_eq!(x, [6.0, 4.0]);
        assert_eq!(slopes(&mut ball, 3.0, &x), [4.0, -15.0]);
        ball.reset();
        assert_eq!(slopes(&mut ball, 3.0, &x), [4.0, -7.0]);
    }
}
