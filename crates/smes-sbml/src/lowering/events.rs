//! The formulas of events.

use super::context::{Lowering, Scope, When};
use crate::document::EventParts;
use crate::network::{Assignment, Event, Network, Operation, Term};
use crate::xml::{Result, attribute, flag, math_of, quoted};

/// The values at an event's time are those that it leaves. So it comes this share of its time early: before a row at
/// that time whatever the rounding, and by too little to show.
const EARLY: f64 = 1e-13;

/// Two values that pass each other are equal for no time at all, which no run could find. So in a trigger they are equal
/// within this share.
const INSTANT: f64 = 1e-9;

impl<'d> Lowering<'_, 'd> {
    pub(super) fn add_event(&mut self, number: usize, parts: &EventParts<'d>) -> Result<()> {
        let (element, variables) = (parts.element, &self.document.variables);
        let of_trigger = |name| parts.trigger.map_or(Ok(true), |it| flag(it, name, true));
        let (starts_true, condition) = (of_trigger("initialValue")?, math_of(parts.trigger)?);
        let trigger = match condition {
            Some(it) => self.formula(it, Scope { is_trigger: true, ..Scope::at(When::Now) })?,
            None => self.network.number(0.0),
        };
        let mut assignments = Vec::new();
        for &(place, formula) in &parts.assignments {
            let Some((state, form)) = self.states[place] else { continue };
            let size = (form != variables[place].symbol).then(|| self.size(place, When::Now));
            let value = self.formula(formula, Scope::at(When::Now))?;
            assignments.push(Assignment { state, value, size: size.transpose()? });
        }
        let mut optional =
            |part| math_of(part)?.map(|it| self.formula(it, Scope::at(When::Now))).transpose();
        let (priority, delay) = (optional(parts.priority)?, optional(parts.delay)?);
        let event = Event {
            name: format!(
                "event {}",
                attribute(element, "id").map_or(format!("number {number}"), quoted)
            ),
            trigger: self.network.truth(trigger),
            starts_true,
            is_persistent: of_trigger("persistent")?,
            takes_values_at_trigger: flag(element, "useValuesFromTriggerTime", true)?,
            priority,
            delay: delay.map(|delay| self.network.call_with("*", delay, 1.0 - EARLY)),
            assignments,
        };
        self.network.events.push(event);
        Ok(())
    }
}

impl Network {
    /// Whether a term is the time, or that with something added or taken away, as in a remainder.
    fn is_clock(&self, mut term: Term) -> bool {
        let is_time = |term: Term| matches!(self.terms[term], Operation::Time);
        while let Operation::Call(name @ ("+" | "-" | "if"), operands) = &self.terms[term] {
            term = operands[usize::from(*name == "if" || *name == "+" && is_time(operands[1]))];
        }
        is_time(term)
    }

    /// A comparison, which turns [`EARLY`] if it is with the time and has turned once the two are equal.
    pub(super) fn compare_in_trigger(&mut self, relation: &'static str, [a, b]: [Term; 2]) -> Term {
        let (relation, clock, limit) = match (relation, self.is_clock(a), self.is_clock(b)) {
            (">=" | "<" | "==", true, false) => (relation, a, b),
            ("<=", false, true) => (">=", b, a),
            (">", false, true) => ("<", b, a),
            ("==", false, true) => (relation, b, a),
            // A remainder is at most 0 for an instant only.
            ("<=", true, false) if !matches!(self.terms[a], Operation::Time) => (relation, a, b),
            ("==", ..) => {
                let (exact, size) = (self.call("==", [a, b]), self.call("abs", [b]));
                let (gap, room) = (self.call("-", [a, b]), self.call_with("*", size, INSTANT));
                let bounds = [self.call("neg", [room]), room];
                let near = self.is_between(gap, bounds);
                return self.call("or", [exact, near]);
            }
            _ => return self.call(relation, [a, b]),
        };
        // A limit that reads no time lets the event sleep until then.
        let time = if matches!(self.terms[clock], Operation::Time) {
            limit
        } else {
            self.push(Operation::Time)
        };
        let [early, late] = [-EARLY, INSTANT].map(|share| {
            let shift = self.call_with("*", time, share);
            self.call("+", [limit, shift])
        });
        match relation {
            "==" => self.is_between(clock, [early, late]),
            "<=" => self.call(relation, [clock, late]),
            _ => self.call(relation, [clock, early]),
        }
    }

    fn is_between(&mut self, term: Term, [low, high]: [Term; 2]) -> Term {
        let sides = [self.call(">=", [term, low]), self.call("<=", [term, high])];
        self.call("and", sides)
    }
}
