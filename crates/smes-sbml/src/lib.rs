//! The reader of SBML behind the crate `smes`. Depend on that crate, not on this one.
//!
//! It follows the specifications of the core's level 2 (Hucka et al. 2015) and level 3 (Hucka et al. 2019), and turns a
//! document into plain equations. Each module uses only those above it:
//!
//! | module | its job |
//! |---|---|
//! | `network` | the equations, as the reader hands them over |
//! | `xml` | elements, attributes and errors that point at them |
//! | `variables`, `matching` | what determines each value; which variable each algebraic rule is for |
//! | `document` | collects what a model declares |
//! | `terms` | builds formulas |
//! | `lowering` | the formulas for MathML, for the variables and for the events |

mod document;
mod lowering;
mod matching;
mod network;
mod terms;
mod variables;
mod xml;

pub use network::{
    Assignment, Event, Motion, Network, Operation, Parameter, Purpose, Remark, State, Term,
};

/// Formulas are read by recursion, and this stack holds the deepest that is allowed. Only what is used of it takes memory.
const STACK_BYTES: usize = 128 << 20;

/// Reads the `text` of a document. It opens no file, and expands no entity.
///
/// # Errors
///
/// If the text is no valid SBML, uses what is out of scope, or passes a limit.
pub fn read(text: &str) -> Result<Network, Remark> {
    let read = || lowering::lower(document::Document::new(xml::parse(text)?.root_element())?);
    std::thread::scope(|scope| {
        let reader = std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, read);
        let reader = reader.map_err(|error| Remark {
            message: format!("cannot start the reader: {error}; free some memory"),
            range: 0..0,
        })?;
        reader.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}
