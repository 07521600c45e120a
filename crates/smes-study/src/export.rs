//! A model with a fixed-step scheme as C.

use smes::analysis::Stability;
use smes_model::{Export, export_c};

use crate::report::widest;
use crate::solver::Fixed;
use crate::study::Study;

impl Study {
    /// The names and the texts of the two files.
    ///
    /// # Errors
    ///
    /// If the name is no identifier, the constraints have no root at the start, or the model has something whose cost is
    /// not constant or that C99 lacks.
    pub fn export(
        &self,
        scheme: &Fixed,
        name: &str,
        is_single: bool,
    ) -> Result<[(String, String); 2], String> {
        let mut stable = widest(&Stability::of(scheme).real_intervals().unwrap_or_default());
        stable.reverse();
        let start = *self.span().start();
        let at_start = self
            .problem(&self.model)
            .span(start..=start)
            .solve()
            .map_err(|it| self.model.explain(&it.into()))?;
        let newton_steps = self.options.newton_steps.unwrap_or(smes_core::NEWTON_STEPS);
        let export = Export {
            scheme,
            name,
            is_single,
            stable: &stable,
            initial: at_start.end_state(),
            newton_steps,
        };
        let [header, source] = export_c(&self.model, export).map_err(|error| error.to_string())?;
        Ok([(format!("{name}.h"), header), (format!("{name}.c"), source)])
    }
}
