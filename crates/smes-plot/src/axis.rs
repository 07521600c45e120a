//! Brings an axis to numbers near 1, so that its ticks are short at any magnitude.

use std::sync::Arc;

use kuva::render::layout::TickFormat;

use crate::text::LETTER;

/// The share of the range left free at each end.
const PADDING: f64 = 0.05;

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Axis {
    pub label: String,
    pub is_log: bool,
    /// The range to show, in place of the data's; as logarithms on a log axis.
    pub range: Option<(f64, f64)>,
    /// The values at the ends, as the user gave them. They come before the `range`.
    pub limits: Option<(f64, f64)>,
}

/// An axis as drawn: it shows (place − offset) / unit.
pub(crate) struct Frame {
    offset: f64,
    unit: f64,
    pub range: (f64, f64),
    pub tick_step: f64,
    pub label: String,
    pub format: TickFormat,
}

impl Axis {
    pub fn new(label: String) -> Self {
        Self { label, is_log: false, range: None, limits: None }
    }

    pub fn check(&self) -> Result<(), smes_core::Error> {
        let Some((low, high)) = self.limits else { return Ok(()) };
        let refuse =
            |value, remedy| smes_core::check_setting(false, "an axis limit", value, remedy);
        let (from, to) = (self.place(low), self.place(high));
        if let Some(limit) = [low, high]
            .into_iter()
            .find(|&limit| self.place(limit).abs() > 1e300 || self.place(limit).is_nan())
        {
            refuse(limit, "give a finite number, and on a logarithmic axis one above 0")
        } else if to - from <= (1e-13 * to.abs()).max(1e-300) {
            refuse(high, "give an upper limit above the lower one")
        } else {
            Ok(())
        }
    }

    pub fn place(&self, value: f64) -> f64 {
        if self.is_log { value.log10() } else { value }
    }

    /// The range that holds the `places`, with padding.
    pub fn fit(&self, places: impl Iterator<Item = f64>) -> (f64, f64) {
        let limits = self.limits.map(|(low, high)| (self.place(low), self.place(high)));
        if let Some(range) = limits.or(self.range) {
            return range;
        }
        let bounds = places.map(|place| (place, place)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
        let (low, high) =
            bounds.map_or((0.0, 1.0), |(low, high)| (low.max(-1e300), high.min(1e300)));
        if self.is_log && high - low < 1.5 {
            return ((low - PADDING).floor(), (high + PADDING).ceil());
        }
        let is_flat = high - low <= (1e-13 * high.abs()).max(1e-300);
        let padding = if is_flat {
            if high.abs() > 1e-300 { 0.1 * high.abs() } else { 1.0 }
        } else {
            PADDING * (high - low)
        };
        (low - padding, high + padding)
    }

    pub fn frame(&self, (low, high): (f64, f64), ticks: f64) -> Frame {
        let width = high - low;
        if self.is_log {
            // Limits may leave room for fewer than two powers of ten.
            let has_decades = high.floor() > low.ceil();
            let tick_step = round_step(width / ticks).max(if has_decades { 1.0 } else { 0.0 });
            let digits = 1 + (-tick_step.log10().floor()).max(0.0) as usize;
            let format = TickFormat::Custom(Arc::new(move |power| match has_decades {
                true => power_of_ten(power.round() as i32),
                false => short(10_f64.powf(power), digits),
            }));
            return Frame {
                offset: 0.0,
                unit: 1.0,
                range: (low, high),
                tick_step,
                label: self.label.clone(),
                format,
            };
        }
        let is_far = width < 1e-3 * high.abs().max(low.abs());
        let offset = if is_far {
            format!("{:.*e}", (high.abs() / width).log10() as usize, low.midpoint(high))
        } else {
            "0".into()
        };
        let (shown, offset) = (offset.clone(), offset.parse().unwrap_or(0.0));
        let power = (low - offset).abs().max((high - offset).abs()).log10().floor() as i32;
        let power = if (-2..4).contains(&power) { 0 } else { power };
        let unit = 10_f64.powi(power);
        let mut label = self.label.clone();
        if is_far {
            label = format!(
                "{label} {} {}",
                if offset < 0.0 { '+' } else { '−' },
                shown.trim_start_matches('-')
            );
        }
        if power != 0 {
            label = format!("{label}  (× {})", power_of_ten(power));
        }
        let range = ((low - offset) / unit, (high - offset) / unit);
        let mut tick_step = round_step(width / unit / ticks);
        // Fewer than three ticks, such as a lone 0, hardly show the scale.
        if (range.1 / tick_step).floor() - (range.0 / tick_step).ceil() < 2.0 {
            tick_step = round_step(0.39 * tick_step);
        }
        let decimals = (-tick_step.log10().floor()).max(0.0) as usize;
        let format = TickFormat::Custom(Arc::new(move |tick| {
            let tick = if tick.abs() < tick_step / 100.0 { 0.0 } else { tick };
            format!("{tick:.decimals$}").replace('-', "−")
        }));
        Frame { offset, unit, range, tick_step, label, format }
    }
}

impl Frame {
    /// The width of the longest number at a tick, in pixels.
    pub fn widest_number(&self) -> f64 {
        let ends =
            [(self.range.0 / self.tick_step).ceil(), (self.range.1 / self.tick_step).floor()];
        let letters = |tick: f64| self.format.format(tick * self.tick_step).chars().count();
        letters(ends[0]).max(letters(ends[1])) as f64 * LETTER
    }

    /// With ticks so far apart that their numbers do not touch, along an axis of this `length`.
    pub fn thinned(mut self, length: f64) -> Self {
        let per_unit = length / (self.range.1 - self.range.0);
        while self.tick_step * per_unit < self.widest_number() + LETTER
            && self.tick_step * per_unit < length / 2.0
        {
            self.tick_step = round_step(1.5 * self.tick_step);
        }
        self
    }

    pub fn show(&self, place: f64) -> f64 {
        (place - self.offset) / self.unit
    }
}

/// A number with at most so many digits after its first.
pub(crate) fn short(number: f64, digits: usize) -> String {
    smes_core::exact(format!("{number:.digits$e}").parse().unwrap_or(number)).to_string()
}

/// The least of 1, 2 and 5 times a power of ten that is at least `step`.
fn round_step(step: f64) -> f64 {
    let power = 10_f64.powf(step.log10().floor());
    power * [1.0, 2.0, 5.0].into_iter().find(|&digit| digit * power >= step).unwrap_or(10.0)
}

pub(crate) fn power_of_ten(power: i32) -> String {
    const DIGITS: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];
    let raised = |sign: char| sign.to_digit(10).map_or('⁻', |digit| DIGITS[digit as usize]);
    match power {
        0 => "1".into(),
        1 => "10".into(),
        _ => "10".chars().chain(power.to_string().chars().map(raised)).collect(),
    }
}
