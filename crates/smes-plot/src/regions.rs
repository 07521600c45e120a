//! The stable set, with each group of islands on axes of its own scale.

use std::f64::consts::TAU;

use smes_analysis::{Complex, Island, Stability};
use smes_core::Scheme;

use crate::axis::power_of_ten;
use crate::charts::{Finding, are_classical, mark_modes, modes, names};
use crate::panel::Style;
use crate::{Error, Figure, Panel};

/// Islands share a panel while the largest fills at least this share of it.
const VISIBLE: f64 = 1.0 / 8.0;

/// A panel widens by up to this factor to take in an eigenvalue, or an island near the slow one.
const WIDENING: f64 = 4.0;

/// Each scale gets a close-up. Further ones, beyond this many in all, are left to the overview.
const MOST_CLOSE_UPS: usize = 4;

/// Islands whose distances differ by this factor are of different scales.
const SCALE: f64 = 10.0;

/// A classical region leaves out far islands below this share of the main one.
const SPECK: f64 = 1e-3;

/// A region whose height is below this share of its width is stretched to fill its panel.
const FLAT: f64 = 1.0 / 8.0;

const OVERVIEW: &str = "overview";

/// A rectangle, relative to an origin: an island can be smaller than its own position's rounding.
#[derive(Debug, Clone, Copy)]
struct View {
    origin: Complex,
    low: Complex,
    high: Complex,
}

impl View {
    fn of(island: &Island) -> Self {
        let empty =
            Self { origin: island.centre(), low: Complex::default(), high: Complex::default() };
        outline(island, empty.origin).fold(empty, Self::with_offset)
    }

    fn with_offset(self, at: Complex) -> Self {
        let low = Complex::new(self.low.re.min(at.re), self.low.im.min(at.im));
        Self { low, high: Complex::new(self.high.re.max(at.re), self.high.im.max(at.im)), ..self }
    }

    fn with(self, point: Complex) -> Self {
        self.with_offset(point - self.origin)
    }

    fn union(self, other: Self) -> Self {
        let shift = other.origin - self.origin;
        self.with_offset(other.low + shift).with_offset(other.high + shift)
    }

    /// From 0 to the nearest point.
    fn distance(self) -> f64 {
        let (low, high) = (self.origin + self.low, self.origin + self.high);
        low.re.max(-high.re).max(0.0).hypot(low.im.max(-high.im).max(0.0))
    }

    fn size(self) -> f64 {
        (self.high.re - self.low.re).max(self.high.im - self.low.im)
    }
}

/// The boundary relative to `origin`; a circle for an island too small to trace.
fn outline(island: &Island, origin: Complex) -> impl Iterator<Item = Complex> {
    let radius = 10_f64.powf(island.log10_radius().max(-290.0));
    let circle = (0..120).filter(|_| island.boundary().is_empty()).map(move |corner| {
        (island.centre() - origin) + Complex::from_polar(radius, TAU * f64::from(corner) / 120.0)
    });
    island.boundary().iter().map(move |point| point - origin).chain(circle)
}

struct Drawing<'a> {
    names: Vec<String>,
    islands: &'a [Vec<Island>],
    modes: Vec<(Complex, Finding)>,
    is_classical: bool,
}

impl Figure {
    /// The stable set of each scheme, overlaid, with the eigenvalues marked. Where the schemes
    /// disagree on an eigenvalue, the legend names those that are stable.
    ///
    /// The slow island and each scale of fast ones get a panel, since they differ a millionfold in size. A
    /// [`Plain`](smes_core::Plain) scheme with a step of 1 gives a method's classical region, in
    /// z = hλ.
    ///
    /// # Errors
    ///
    /// If there is no scheme, an eigenvalue is not finite, or [`Stability::main_islands`] fails.
    pub fn region(schemes: &[Stability], eigenvalues: &[Complex]) -> Result<Self, Error> {
        let islands = schemes.iter().map(Stability::main_islands).collect::<Result<Vec<_>, _>>()?;
        let (title, names) = names(schemes, "stable set");
        let (modes, is_classical) = (modes(schemes, &names, eigenvalues)?, are_classical(schemes));
        let drawing = Drawing { names, islands: &islands, modes, is_classical };
        let (slow, mut fast) = group(&islands).ok_or(Error::NothingToDraw)?;
        if schemes.iter().all(|stability| stability.scheme().small_steps() == 0) {
            // Methods of high order have specks around far roots, which serve no mode.
            fast.retain(|view| view.size() > SPECK * slow.size());
        }

        let mut overview = fast.iter().copied().reduce(View::union).filter(|_| fast.len() > 1);
        fast.retain(|view| view.origin.im + view.high.im >= 0.0);
        let (count, (fast, scales)) = (fast.len(), close_ups(fast));
        // On one pair of axes, only the largest of several scales would show.
        overview.take_if(|_| scales > 1 && scales == count);
        let mut views: Vec<_> =
            [slow].into_iter().chain(fast).map(|view| (view, view.size())).collect();
        let everything = views.iter().fold(slow, |all, view| all.union(view.0));
        for &(eigenvalue, _) in &drawing.modes {
            match views
                .iter_mut()
                .find(|(view, size)| view.with(eigenvalue).size() <= WIDENING * *size)
            {
                Some((view, _)) => *view = view.with(eigenvalue),
                None => overview = Some(overview.unwrap_or(everything).with(eigenvalue)),
            }
        }

        // Beside a method of many stages, the region of a usual one is a speck.
        let specks = islands.iter().filter_map(|islands| slow_chain(islands));
        let specks = specks.filter(|view| view.size() < VISIBLE * slow.size()).reduce(View::union);
        let near_zero = specks.map(|view| drawing.panel(view, "near 0"));

        let is_alone = views.len() == 1 && overview.is_none();
        let first = drawing.panel(views[0].0, if is_alone { "" } else { "slow modes" });
        let overview = overview.map(|view| drawing.panel(view.union(slow), OVERVIEW));
        let close_ups = views[1..].iter().map(|&(view, _)| {
            let power = power_of_ten(view.origin.norm().log10().round() as i32);
            let scale = if scales > 1 { format!(", |λ| about {power}") } else { String::new() };
            drawing.panel(view, &format!("fast modes{scale}"))
        });
        Ok(Self::new([first].into_iter().chain(near_zero).chain(overview).chain(close_ups))?
            .title(title))
    }
}

/// Those of the `views`, largest first, that get a panel, and the number of scales among them.
fn close_ups(views: Vec<View>) -> (Vec<View>, usize) {
    let (mut chosen, mut others) = (Vec::<View>::new(), Vec::new());
    for view in views {
        let is_alike = |other: &View| {
            SCALE * view.origin.norm() > other.distance()
                && SCALE * other.origin.norm() > view.distance()
        };
        if chosen.iter().any(is_alike) { &mut others } else { &mut chosen }.push(view);
    }
    let scales = chosen.len();
    chosen.extend(others.into_iter().take(MOST_CLOSE_UPS.saturating_sub(scales)));
    if scales > 1 {
        chosen.sort_by(|a, b| a.origin.norm().total_cmp(&b.origin.norm()));
    }
    (chosen, scales)
}

/// The view of the slow island, and of those that continue it, as Chebyshev's beads do.
fn slow_chain(islands: &[Island]) -> Option<View> {
    islands.iter().map(View::of).reduce(|chain, next| {
        let is_like = next.size() <= WIDENING * chain.size();
        let is_next = chain.union(next).size() <= chain.size() + WIDENING * next.size();
        if is_like && is_next { chain.union(next) } else { chain }
    })
}

/// The view of the islands at the origin, and views of the others, largest first.
fn group(islands: &[Vec<Island>]) -> Option<(View, Vec<View>)> {
    let mut slow = islands.iter().filter_map(|islands| slow_chain(islands)).reduce(View::union)?;
    let slow_size = slow.size();
    let mut others: Vec<_> =
        islands.iter().flat_map(|islands| islands.iter().skip(1)).map(View::of).collect();
    others.sort_by(|a, b| b.size().total_cmp(&a.size()));
    let mut fast: Vec<(View, f64)> = Vec::new();
    for view in others {
        if slow.union(view).size() <= WIDENING * slow_size {
            slow = slow.union(view);
        } else if let Some(group) = fast.iter_mut().find(|(group, largest)| {
            let is_same_scale = SCALE * view.origin.norm() >= group.distance();
            is_same_scale && VISIBLE * group.union(view).size() <= *largest
        }) {
            group.0 = group.0.union(view);
        } else {
            fast.push((view, view.size()));
        }
    }
    Some((slow, fast.into_iter().map(|(view, _)| view).collect()))
}

impl Drawing<'_> {
    fn panel(&self, view: View, title: &str) -> Panel {
        let is_far = view.size() < 0.02 * view.origin.norm();
        let origin = if is_far { view.origin } else { Complex::default() };
        let (symbol, meaning) =
            if self.is_classical { ("z", ",  with z = hλ") } else { ("λ", "") };
        let (symbol, title) = match is_far {
            true => (format!("({symbol} − c)"), format!("around c = {}", position(origin))),
            false => (symbol.into(), title.into()),
        };
        let is_overview = title == OVERVIEW;
        let mut panel =
            Panel::new(format!("Re {symbol}{meaning}"), format!("Im {symbol}")).title(title);
        let (middle, half) =
            ((view.origin - origin) + (view.low + view.high) / 2.0, 0.56 * view.size());
        let height = view.high.im - view.low.im;
        let is_flat = (FLAT * FLAT * FLAT..FLAT).contains(&(height / view.size())) && !is_overview;
        let ranges = [(middle.re, half), (middle.im, if is_flat { height } else { half })]
            .map(|(middle, half)| (middle - half, middle + half));
        (panel.x.range, panel.y.range, panel.equal_aspect) =
            (Some(ranges[0]), Some(ranges[1]), !is_flat);
        // They reach past the ranges, which a panel that is no square widens.
        let axes = vec![
            vec![(middle.re - 3.0 * half, -origin.im), (middle.re + 3.0 * half, -origin.im)],
            vec![(-origin.re, middle.im - 3.0 * half), (-origin.re, middle.im + 3.0 * half)],
        ];
        panel = panel.mark("", Style::Guide, axes);

        for (name, islands) in self.names.iter().zip(self.islands) {
            let is_near = |island: &&Island| {
                ((island.centre() - origin) - middle).norm()
                    <= 2.5 * half + 10_f64.powf(island.log10_radius())
            };
            let parts = islands
                .iter()
                .filter(is_near)
                .map(|island| outline(island, origin).map(|point| (point.re, point.im)).collect());
            panel = panel.mark(name, Style::Area, parts.collect());
        }
        let shown = self.modes.iter().map(|(value, finding)| (value - origin, finding));
        let inside = shown
            .filter(|(at, _)| (at.re - middle.re).abs().max((at.im - middle.im).abs()) <= half);
        mark_modes(panel, &inside.map(|(at, status)| ((at.re, at.im), status)).collect::<Vec<_>>())
    }
}

/// As in (−1.729 ± 0.889i) × 10⁶; the mirror image is an island too.
fn position(at: Complex) -> String {
    let power = at.norm().log10().floor() as i32;
    let (at, unit) = (at / 10_f64.powi(power), power_of_ten(power));
    let digits = if at.im == 0.0 {
        format!("{:.4}", at.re)
    } else {
        format!("({:.3} ± {:.3}i)", at.re, at.im.abs())
    };
    format!("{} × {unit}", digits.replace('-', "−"))
}
