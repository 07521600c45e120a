//! Fills a builder with the equations that the reader of SBML has found.

use std::sync::Arc;

use smes_sbml::{Motion, Network, Operation, Purpose};

use crate::error::{Error, Remark, Warning};
use crate::graph::{Builder, Node, QueuedEvent, Schedule, Use};
use crate::limits;
use crate::model::{Model, build};
use crate::text::Source;

pub(crate) fn parse(source: &Arc<Source>) -> Result<Model, Error> {
    // XML allows no blank before its declaration, and a text in a program often has one.
    let text = source.text.trim_start();
    let skipped = source.text.len() - text.len();
    let tie = |smes_sbml::Remark { message, range }| {
        Remark::new(skipped + range.start..skipped + range.end, message).tie(source)
    };
    let mut network = smes_sbml::read(text).map_err(tie)?;
    let warnings = std::mem::take(&mut network.warnings).into_iter().take(limits::WARNINGS);
    let warnings = warnings.map(|it| Warning(tie(it))).collect();
    let builder = fill(network).ok_or_else(|| {
        let limit = limits::OPERATIONS;
        Error::plain(format!(
            "{} passes the limit of {limit} operations; split the model",
            source.name
        ))
    })?;
    let mut model = build(builder)?;
    model.warnings = warnings;
    Ok(model)
}

fn fill(network: Network) -> Option<Builder> {
    let Network { terms, parameters, states, quantities, columns, events, .. } = network;
    // A run needs a state, even if rules give every value.
    let stand_in = states.is_empty().then(|| "(no state)".into());
    let names = states.iter().map(|state| state.name.clone()).chain(stand_in);
    let schedule = Schedule { start: 0.0, end: f64::NAN, output_period: f64::NAN, transient: 0.0 };
    let mut builder = Builder::new(names.map(|name| (name, 0.0)), schedule);

    let (of_states, mut of_parameters) = (Vec::from_iter(builder.states()), Vec::new());
    for smes_sbml::Parameter { name, value, purpose, rivals } in parameters {
        of_parameters.push(builder.parameter(name, value, false));
        match purpose {
            Purpose::Whole => {}
            Purpose::Part => builder.set_use(Use::Part, rivals),
            Purpose::Start => builder.set_use(Use::Start, rivals),
        }
    }
    let mut nodes = Vec::<Node>::with_capacity(terms.len());
    for term in terms {
        nodes.push(match term {
            Operation::Number(value) => builder.number(value),
            Operation::Time => builder.time(),
            Operation::State(index) => of_states[index],
            Operation::Parameter(index) => of_parameters[index],
            Operation::Call(name, operands) => {
                builder.call(name, &Vec::from_iter(operands.iter().map(|&it| nodes[it])))?
            }
        });
        (!builder.is_too_large()).then_some(())?;
    }

    let (zero, mut slopes) = (builder.number(0.0), Vec::new());
    for (index, state) in states.iter().enumerate() {
        builder.set_initial(index, nodes[state.initial]);
        slopes.push(match state.motion {
            Motion::Slope(slope) => nodes[slope],
            Motion::Constraint(residual) => {
                builder.set_unknown(index);
                nodes[residual]
            }
            Motion::Held => {
                builder.set_input(index);
                zero
            }
        });
    }
    builder.set_slopes(slopes);
    quantities.into_iter().for_each(|(name, term)| builder.add_quantity(name, nodes[term]));
    builder.set_columns(columns);

    let (register, one) = (|term: usize| nodes[term].0, builder.number(1.0).0);
    let queued = |event: smes_sbml::Event| QueuedEvent {
        trigger: register(event.trigger),
        starts_true: event.starts_true,
        is_persistent: event.is_persistent,
        takes_values_at_trigger: event.takes_values_at_trigger,
        priority: event.priority.map(register),
        delay: event.delay.map(register),
        states: event.assignments.iter().map(|it| it.state).collect(),
        values: event.assignments.iter().map(|it| register(it.value)).collect(),
        factors: event.assignments.iter().map(|it| it.size.map_or(one, register)).collect(),
        name: event.name,
    };
    builder.set_queued(events.into_iter().map(queued).collect());
    (!builder.is_too_large()).then_some(builder)
}
