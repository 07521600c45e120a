//! Writes a model with a fixed-step scheme as C99.
//!
//! `header` has the interface, `formulas` the model's own functions, `roots` Newton's steps for its constraints, and
//! `tick` the scheme's arithmetic.

mod dialect;
mod formulas;
mod header;
mod roots;
mod tick;

use dialect::Dialect;
pub use dialect::Export;

use crate::error::{Error, quoted};
use crate::graph::{Event, Formulas, inputs};
use crate::machine::TIME;
use crate::model::Model;

/// The texts of the header and of the source file.
///
/// # Errors
///
/// If the name is no identifier, or the model has something whose cost is not constant or that C99 lacks.
pub fn export_c(model: &Model, export: Export<'_>) -> Result<[String; 2], Error> {
    let Export { name, .. } = export;
    if !name.starts_with(|first: char| first.is_ascii_alphabetic())
        || !name.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '_')
        || name.len() > 64
    {
        let remedy = "give up to 64 letters, digits and underscores, beginning with a letter";
        return Err(Error::plain(format!("{} is no name for C; {remedy}", quoted(name))));
    }
    let (Formulas { events, graph, schedule, .. }, fired) =
        (&*model.compiled.formulas, model.initial_events());
    // A condition that is constant, or is the time itself, cannot cross zero again.
    let is_spent = |(number, event): &(usize, &Event)| {
        let is_time = event.condition == TIME && schedule.start == 0.0;
        event.crossing.is_none()
            || fired.contains(number)
                && (is_time || graph.inputs_of(event.condition) < inputs::TIME)
    };
    if let Some((_, event)) = events.iter().enumerate().find(|event| !is_spent(event)) {
        return Err(Error::plain(format!(
            "{} has to be located, which has no constant cost; take it out of the model, and do it in your loop \
             between the ticks",
            event.name
        )));
    }
    let dialect = Dialect { name, is_single: export.is_single };
    let functions = formulas::write(model, export, dialect)?;
    let source = format!(
        "/* Written by smes. See {name}.h. */\n\n#include \"{name}.h\"\n\n#include <math.h>\n\n{}{}",
        functions,
        tick::write(export.scheme, !model.compiled.mass.is_identity(), dialect)?
    );
    Ok([header::write(model, export), source].map(|text| dialect.fill_in(&text)))
}
