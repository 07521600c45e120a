//! What is asked of an export, and the C that follows from that: its prefix, and its type of numbers.

use smes_core::{AnyScheme, Tableau};

use crate::error::Error;

/// What to export beside the model.
#[derive(Debug, Clone, Copy)]
pub struct Export<'e> {
    /// The scheme.
    pub scheme: &'e AnyScheme<Tableau>,
    /// The files' name, and the prefix of all that they declare.
    pub name: &'e str,
    /// Numbers are `float`, and not `double`.
    pub is_single: bool,
    /// The intervals of real eigenvalues on which the scheme is stable, for the header's comment.
    pub stable: &'e [(f64, f64)],
    /// The initial state, which has to satisfy the constraints.
    pub initial: &'e [f64],
    /// How many of Newton's steps bring those to their roots before each stage.
    pub newton_steps: usize,
}

/// Texts are written with `$real` for the type of numbers, `$f` for the suffix of its functions, and `$name` and
/// `$NAME` for the prefix. None of a user's own text gets into them but as an identifier.
#[derive(Debug, Clone, Copy)]
pub(super) struct Dialect<'d> {
    pub name: &'d str,
    pub is_single: bool,
}

impl Dialect<'_> {
    pub fn fill_in(self, text: &str) -> String {
        let (real, suffix) = if self.is_single { ("float", "f") } else { ("double", "") };
        let text = text.replace("$real", real).replace("$f", suffix);
        text.replace("$name", self.name).replace("$NAME", &self.name.to_ascii_uppercase())
    }

    pub fn rounding(self) -> f64 {
        if self.is_single { f32::EPSILON.into() } else { f64::EPSILON }
    }

    /// A literal that reads back exactly, and can stand wherever a name can.
    pub fn number(self, value: f64) -> Result<String, Error> {
        let single = value as f32;
        if self.is_single && value.is_finite() && single.is_infinite() {
            return Err(Error::plain(format!(
                "{value:e} is too large for a float; rescale the model, or export doubles"
            )));
        }
        let digits = match value.abs() {
            size if size.is_nan() => "($real)NAN".into(),
            f64::INFINITY => "($real)INFINITY".into(),
            _ if self.is_single => format!("{:?}f", single.abs()),
            size => format!("{size:?}"),
        };
        Ok(if value.is_sign_negative() { format!("(-{digits})") } else { digits })
    }

    pub fn numbers(self, values: impl IntoIterator<Item = f64>) -> Result<String, Error> {
        let literals =
            values.into_iter().map(|value| self.number(value)).collect::<Result<Vec<_>, _>>()?;
        Ok(Vec::from_iter(literals.chunks(4).map(|line| line.join(", "))).join(",\n    "))
    }
}
