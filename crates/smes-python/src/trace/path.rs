//! One way through a function's `if`s.

use foldhash::HashMap;

use super::operations::{Name, Node, Operations};

#[derive(Default)]
pub struct Path {
    /// The outcomes of the first forks. Any later one is true.
    script: Vec<bool>,
    /// The conditions that could have gone either way, in their order.
    pub forks: Vec<Node>,
    outcomes: HashMap<Node, bool>,
    /// The least and the greatest that a value can be, by the comparisons so far. So a row of tests on the time has
    /// a path for each interval, and not for each combination.
    ranges: HashMap<Node, [f64; 2]>,
}

impl Path {
    pub fn new(script: Vec<bool>) -> Self {
        Self { script, ..Self::default() }
    }

    pub fn decide(&mut self, operations: &Operations, condition: Node) -> bool {
        if let Some(&outcome) = self.outcomes.get(&condition) {
            return outcome;
        }
        // What the value's range would be, if the condition were false and if it were true.
        let narrowed = operations.as_bound(condition).map(|(value, name, bound)| {
            let [low, high] =
                *self.ranges.get(&value).unwrap_or(&[f64::NEG_INFINITY, f64::INFINITY]);
            let (up_to, from) = (|end: f64| [low, high.min(end)], |end: f64| [low.max(end), high]);
            let (at, beside) = ([low.max(bound), high.min(bound)], [low, high]);
            let ranges = match name {
                Name::LESS => [from(bound), up_to(bound.next_down())],
                Name::AT_MOST => [from(bound.next_up()), up_to(bound)],
                Name::GREATER => [up_to(bound), from(bound.next_up())],
                Name::AT_LEAST => [up_to(bound.next_down()), from(bound)],
                Name::EQUAL => [beside, at],
                _ => [at, beside],
            };
            (value, ranges)
        });
        if let Some(impossible) =
            narrowed.and_then(|it| it.1.iter().position(|[low, high]| low > high))
        {
            return impossible == 0;
        }
        let outcome = self.script.get(self.forks.len()).is_none_or(|&outcome| outcome);
        self.forks.push(condition);
        self.outcomes.insert(condition, outcome);
        self.ranges.extend(narrowed.map(|(value, ranges)| (value, ranges[usize::from(outcome)])));
        outcome
    }
}
