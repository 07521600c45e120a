//! The value of `--targets`.

use std::fmt::{self, Display, Formatter};
use std::str::FromStr;

use smes::Target;

/// A list such as `-1e6,-5e5+9e5i`; or a plan's JSON, such as `[[-1e6, 0], [-5e5, 9e5]]`.
#[derive(Debug, Clone)]
pub struct Targets(pub Vec<Target>);

impl FromStr for Targets {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if text.trim_start().starts_with('[') {
            let pairs: Vec<(f64, f64)> = serde_json::from_str(text)
                .map_err(|error| format!("{error}; write a list of [re, im]"))?;
            return Ok(Self(pairs.into_iter().map(Target::from).collect()));
        }
        let refusal = |item: &str| {
            format!("`{item}` is no eigenvalue; write -1e6, or -5e5+9e5i for a complex pair")
        };
        let items = text.split(',').map(|item| target(item).ok_or_else(|| refusal(item)));
        items.collect::<Result<_, _>>().map(Self)
    }
}

fn target(text: &str) -> Option<Target> {
    let text = text.replace('±', "+").replace(' ', "");
    let number = |text: &str| text.parse::<f64>().ok().filter(|number| number.is_finite());
    let Some(sum) = text.strip_suffix(['i', 'j']) else { return number(&text).map(Target::from) };
    // The sign of an exponent leaves no number before it.
    sum.match_indices(['+', '-'])
        .find_map(|(at, _)| Some(Target::from((number(&sum[..at])?, number(&sum[at..])?))))
}

impl Display for Targets {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.iter().map(Target::to_string).collect::<Vec<_>>().join(","))
    }
}
