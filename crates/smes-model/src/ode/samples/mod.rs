//! The files that `table u FILE` names: XPPAUT's own, and two columns as spreadsheets save them.

mod reading;
mod spreadsheet;
mod xppaut;

pub(super) use reading::{Reading, Samples};

use crate::error::Remark;

/// Reads a table's file, whichever form it has.
pub(super) fn samples(text: &str) -> Result<Samples, Remark> {
    if xppaut::is_meant(text) { xppaut::read(text) } else { spreadsheet::read(text) }
}
