//! What the rows of a folder of models come to.

use super::rows::{LSODA, RTOL, SKIPPED, UNREADABLE, model};
use crate::measure::Row;
use crate::report::{digits, duration};

/// An answer is wrong if its error is above both of these multiples: of rtol, and of LSODA's error.
const WRONG_OVER_RTOL: f64 = 100.0;
const WRONG_OVER_LSODA: f64 = 10.0;

/// How many of the worst models are listed.
const LISTED: usize = 10;

/// The rows of one model.
#[derive(Clone, Copy)]
pub struct Results<'r>(&'r [Row]);

impl<'r> Results<'r> {
    /// The rows of one model must lie together.
    pub fn all(rows: &'r [Row]) -> impl Iterator<Item = Self> {
        rows.chunk_by(|a, b| a.problem == b.problem).map(Self)
    }

    pub fn seconds_if_right(self, solver: &str) -> Option<f64> {
        let is_right = self.failed(solver).or(self.wrong(solver)).is_none();
        self.of(solver).filter(|_| is_right).map(|row| row.seconds)
    }

    fn name_and_states(self) -> (&'r str, &'r str) {
        model(&self.0[0]).unwrap_or_default()
    }

    pub fn of(self, solver: &str) -> Option<&'r Row> {
        self.0.iter().find(|row| row.solver == solver)
    }

    fn failed(self, solver: &str) -> Option<&'r Row> {
        self.of(solver).filter(|row| row.error.is_infinite())
    }

    fn wrong(self, solver: &str) -> Option<&'r Row> {
        let lsoda = self.of(LSODA).map_or(0.0, |row| row.error);
        let bound = (WRONG_OVER_RTOL * RTOL).max(WRONG_OVER_LSODA * lsoda);
        self.of(solver).filter(|row| row.error.is_finite() && row.error > bound)
    }

    /// CVODE's time over ours. A wrong answer of CVODE still counts, but none of ours does.
    fn ratio(self) -> Option<f64> {
        let ours = self.seconds_if_right("smes")?;
        self.failed("cvode").is_none().then_some(self.of("cvode")?.seconds / ours)
    }
}

/// The summary, as Markdown.
pub fn summary(rows: &[Row]) -> String {
    let models: Vec<_> = Results::all(rows).collect();
    let [skipped, unreadable] = [SKIPPED, UNREADABLE]
        .map(|mark| models.iter().filter(|model| model.of(mark).is_some()).count());
    let mut lines = vec![format!(
        "{} models at rtol {RTOL:e}; {skipped} skipped for events or breakpoints, {unreadable} unreadable.\n",
        models.len()
    )];
    for (solver, name) in [("smes", "smes"), ("cvode", "CVODE")] {
        if models.iter().any(|model| model.of(solver).is_some()) {
            lines.extend(faults(&models, solver, name));
        }
    }
    lines.extend(ratios(&models));
    lines.join("\n")
}

/// A line on the failures and, given references, one on the wrong answers; in bold for any of ours.
fn faults(models: &[Results], solver: &str, name: &str) -> Vec<String> {
    let failed = models.iter().filter_map(|model| {
        let evaluations = model.failed(solver)?.evaluations;
        Some(format!("{} ({evaluations} evaluations)", model.name_and_states().0))
    });
    let wrong = models.iter().filter_map(|model| {
        Some(format!("{} (by {:.1e})", model.name_and_states().0, model.wrong(solver)?.error))
    });
    let line = |verb: &str, list: Vec<String>| match (list.len(), solver) {
        (0, _) => format!("- {name} {verb} on none."),
        (count, "smes") => {
            format!("- **{name} {} on {count}**: {}", verb.to_uppercase(), list.join(", "))
        }
        (count, _) => format!("- {name} {verb} on {count}: {}", list.join(", ")),
    };
    let has_references = models.iter().any(|model| model.of(LSODA).is_some());
    let wrong = has_references.then(|| line("is wrong", wrong.collect()));
    [line("fails", failed.collect())].into_iter().chain(wrong).collect()
}

fn ratios(models: &[Results]) -> Vec<String> {
    let mut ratios: Vec<_> =
        models.iter().filter_map(|model| Some((model.ratio()?, model))).collect();
    ratios.sort_by(|a, b| a.0.total_cmp(&b.0));
    let Some(&(least, _)) = ratios.first() else {
        return vec![
            "\nNo model was solved by both smes and CVODE, which needs the feature `sundials`."
                .into(),
        ];
    };
    let (count, ahead) = (ratios.len(), ratios.iter().filter(|(ratio, _)| *ratio > 1.0).count());
    let mean = (ratios.iter().map(|(ratio, _)| ratio.ln()).sum::<f64>() / count as f64).exp();
    let mut lines = vec![
        format!(
            "\nCVODE / smes on {count} models: geometric mean **{}**, least **{least:.3}**; smes is faster on {ahead}.\n",
            digits(Some(mean))
        ),
        "| model | states | smes | evaluations | CVODE | evaluations | CVODE / smes |".into(),
        "|---|--:|--:|--:|--:|--:|--:|".into(),
    ];
    lines.extend(ratios.iter().take(LISTED).map(|(ratio, model)| {
        let (name, states) = model.name_and_states();
        let runs = ["smes", "cvode"].into_iter().filter_map(|solver| model.of(solver));
        let cells =
            runs.map(|row| format!("{} | {} | ", duration(Some(row.seconds)), row.evaluations));
        format!("| {name} | {states} | {}{ratio:.3} |", cells.collect::<String>())
    }));
    lines
}

#[test]
fn failures_are_named_and_left_out_of_the_ratios() {
    let rows = [
        ("fast", "smes", 1.0, 1e-6),
        ("fast", "cvode", 8.0, 1e-6),
        ("hard", "smes", 2.0, 1e-3),
        ("hard", "cvode", 1.0, 1e-1),
        ("hard", LSODA, f64::NAN, 1e-3),
        ("ours", "smes", 1.0, f64::INFINITY),
        ("ours", "cvode", 9.0, f64::NAN),
        ("theirs", "smes", 1.0, f64::NAN),
        ("theirs", "cvode", 9.0, f64::INFINITY),
        ("jumps", SKIPPED, f64::NAN, f64::NAN),
    ];
    let text = summary(&rows.map(|(model, solver, seconds, error)| Row {
        seconds,
        error,
        ..super::rows::row(model, 3, solver)
    }));
    for part in [
        "5 models at rtol 1e-6; 1 skipped",
        "**smes FAILS on 1**: ours",
        "smes is wrong on none",
        "CVODE fails on 1: theirs",
        "CVODE is wrong on 1: hard",
        "on 2 models: geometric mean **2.00**, least **0.500**",
        "| hard | 3 | 2.00 s |",
    ] {
        assert!(text.contains(part), "no `{part}` in:\n{text}");
    }
}
