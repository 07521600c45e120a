//! Gives F a value where an error has put a state just below 0, as under a square root.

use super::halt::Halt;
use crate::state::{State, combine, distance, scalar, value};

#[derive(Debug)]
pub(super) struct BelowZero<X> {
    is_on: bool,
    /// How far below 0 each component may lie and still count as 0.
    margins: X,
    raised: X,
}

impl<X: State> BelowZero<X> {
    pub fn new(like: &X) -> Self {
        Self { is_on: false, margins: like.clone(), raised: like.clone() }
    }

    pub fn is_on(&self) -> bool {
        self.is_on
    }

    /// Turns it on, and lends the margins for the caller to write.
    pub fn margins(&mut self) -> &mut X {
        self.is_on = true;
        &mut self.margins
    }

    /// Calls F at `x`. If that gives NaN, calls it again with 0 for the components within their margins.
    pub fn retrying<E>(
        &mut self,
        x: &X,
        mut call: impl FnMut(&X) -> Result<(), Halt<E>>,
    ) -> Result<(), Halt<E>> {
        let outcome = call(x);
        if !self.is_on || !matches!(outcome, Err(Halt::NotFinite(_))) {
            return outcome;
        }
        combine(&mut self.raised, x, &self.margins, |_, x, margin| {
            if (-value(margin)..0.0).contains(&value(x)) { scalar(0.0) } else { x }
        });
        if distance(&self.raised, x) > 0.0 { call(&self.raised) } else { outcome }
    }
}
