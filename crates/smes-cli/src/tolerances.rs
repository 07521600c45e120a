//! The value of `--atol`.

use std::str::FromStr;

use crate::grid::number;

/// Absolute tolerances: `A`, `NAME=A,...`, or both.
#[derive(Debug, Clone, Default)]
pub struct Tolerances {
    pub named: Vec<(String, f64)>,
    /// For the states that are not named.
    pub rest: Option<f64>,
}

impl FromStr for Tolerances {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut tolerances = Self::default();
        for item in text.split(',') {
            if let Some((name, value)) = item.split_once('=') {
                tolerances.named.push((name.trim().into(), number(value)?));
            } else if tolerances.rest.replace(number(item)?).is_some() {
                return Err("a comma parts two bare numbers; give one, with a decimal point, \
                            and write the others as NAME=VALUE"
                    .into());
            }
        }
        Ok(tolerances)
    }
}
