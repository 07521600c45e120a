//! The times that get a row.

use smes::Output;
use smes_study::Study;

use crate::arguments::Times;
use crate::exit::Exit;
use crate::grid::Values;

/// More rows than this are gigabytes, and nearly always a slip in `dt`. Listed times are all in memory.
const MOST_ROWS: f64 = 1e8;
const MOST_LISTED: f64 = 1e7;

/// The rows after the first, for a model that has no period of its own.
const ROWS: f64 = 100.0;

impl Times {
    pub fn are_given(&self) -> bool {
        !self.at.is_empty() || self.every.is_some()
    }

    /// Whether they are spread over decades, as a logarithmic axis shows best.
    pub fn are_log(&self) -> bool {
        self.at.iter().any(Values::is_log)
    }

    /// The latest of those that are listed.
    pub fn last(&self) -> Option<f64> {
        self.at
            .iter()
            .flat_map(|it| [0, it.count() - 1].map(|index| it.value(index)))
            .reduce(f64::max)
    }

    fn period(&self, study: &Study) -> f64 {
        let (own, span) = (study.model.output_period(), study.span());
        let share = ((span.end() - span.start()).abs() / ROWS).max(f64::MIN_POSITIVE);
        self.every.unwrap_or(if own.is_nan() { share } else { own })
    }

    /// About how many there are.
    fn count(&self, study: &Study) -> f64 {
        if !self.at.is_empty() {
            return self.at.iter().map(|values| values.count() as f64).sum();
        }
        let span = study.span();
        let period = self.period(study);
        if period > 0.0 { (span.end() - span.start()).abs() / period } else { 0.0 }
    }

    /// Rows before this distance from 0 are left out, whichever way the run goes, as XPPAUT does.
    pub fn transient(&self, study: &Study) -> f64 {
        if self.at.is_empty() { study.model.transient() } else { 0.0 }
    }

    pub fn output(&self, study: &Study) -> Result<Output, Exit> {
        let (rows, most) =
            (self.count(study), if self.at.is_empty() { MOST_ROWS } else { MOST_LISTED });
        if rows > most {
            return Err(Exit::Refused(format!(
                "that would be {rows:.1e} rows, over the limit of {most:e}; give a longer --every, or fewer times with --at"
            )));
        }
        let listed =
            self.at.iter().flat_map(|values| (0..values.count()).map(|index| values.value(index)));
        Ok(match self.at.is_empty() {
            true => Output::Every(self.period(study)),
            false => Output::At(listed.collect()),
        })
    }
}

/// Whether the row at `t` lies within a `transient`.
pub fn is_left_out(t: f64, transient: f64) -> bool {
    t.abs() < transient * (1.0 - 1e-12)
}
