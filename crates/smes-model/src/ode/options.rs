//! The `@` lines.

use super::line::Part;
use super::statement::entries;
use crate::error::Remark;

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Options {
    pub total: f64,
    pub start: f64,
    /// Negative for a run backward.
    pub dt: f64,
    pub steps_per_row: f64,
    pub transient: f64,
    /// The warning for the latest `range`, if that asks for a series of runs.
    pub ignored_range: Option<Remark>,
    /// What the latest `meth` and the latest `poimap` ask for, if it is out of scope.
    refusals: [Option<Remark>; 2],
}

impl Default for Options {
    fn default() -> Self {
        Self {
            total: 20.0,
            start: 0.0,
            dt: 0.05,
            steps_per_row: 1.0,
            transient: 0.0,
            ignored_range: None,
            refusals: [None, None],
        }
    }
}

impl Options {
    pub fn read(&mut self, list: Part<'_>) -> Result<(), Remark> {
        for entry in entries(list) {
            if let (key, Some(value)) = entry? {
                self.set(key, value)?;
            }
        }
        Ok(())
    }

    fn set(&mut self, key: Part<'_>, value: Part<'_>) -> Result<(), Remark> {
        let is = |start: &str| key.text.starts_with(start);
        let refusal = |what: &str| Remark::out_of_scope(key.range().start..value.range().end, what);
        let number = |is_valid: fn(f64) -> bool, remedy: &str| match value.number()? {
            number if is_valid(number) => Ok(number),
            number => Err(value.remark(format!("{} is {number}; give {remedy}", key.text))),
        };
        match () {
            () if is("total") => {
                self.total = number(|total| total >= 0.0, "0 or more; a negative dt runs backward")?
            }
            () if is("t0") => self.start = value.number()?,
            () if is("dt") && !is("dtm") => {
                self.dt = number(|dt| dt != 0.0, "a step other than 0")?
            }
            () if is("nout") || is("njmp") => {
                self.steps_per_row = number(|count| count >= 1.0, "1 or more")?.trunc()
            }
            () if is("trans") => self.transient = value.number()?,
            () if key.text == "range" => {
                let message = "`range` is ignored, so the model runs once; \
                               for a series of runs use `smes sweep`";
                self.ignored_range = (value.number() != Ok(0.0)).then(|| key.remark(message))
            }
            () if is("meth") && value.text.starts_with('d') => {
                self.refusals[0] = Some(refusal("maps (meth=discrete)"))
            }
            () if is("meth") => {
                self.refusals[0] = value
                    .text
                    .starts_with('v')
                    .then(|| refusal("integral equations (meth=volterra)"))
            }
            () if is("poimap") => {
                self.refusals[1] =
                    (value.text != "off").then(|| refusal("Poincaré sections (poimap)"))
            }
            () if is("fold") || is("tor_per") => {
                return Err(refusal("wrapped angles (fold, tor_per)"));
            }
            () if is("dll_lib") || is("dll_fun") => {
                return Err(refusal("compiled code and DLLs (dll_lib, dll_fun)"));
            }
            () => {}
        }
        Ok(())
    }

    /// The last setting wins, so these are judged at the end.
    pub fn check(&self) -> Result<(), Remark> {
        self.refusals.iter().flatten().next().cloned().map_or(Ok(()), Err)
    }
}
