//! How series are told apart: by colour, and for print in grey also by dashes and markers.

/// Okabe and Ito's colours, which colour-blind readers can tell apart; without the pale yellow.
const COLOURS: [&str; 7] =
    ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#000000", "#d55e00", "#56b4e9"];

/// The pattern of a line.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Dash {
    /// Unbroken.
    Solid,
    /// Short dashes.
    Dashed,
    /// Dots.
    Dotted,
    /// A dash and a dot in turn.
    DashDot,
    /// Long dashes.
    Long,
}

/// The shape that marks a point.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Marker {
    /// ●
    Circle,
    /// ■
    Square,
    /// ▲
    Triangle,
    /// ◆
    Diamond,
    /// ▼
    DownTriangle,
    /// ✕
    Cross,
    /// An upright cross.
    Plus,
}

impl Dash {
    const ALL: [Self; 5] = [Self::Solid, Self::Dashed, Self::Dotted, Self::DashDot, Self::Long];

    pub(crate) fn pattern(self) -> Option<String> {
        let pattern = match self {
            Self::Solid => return None,
            Self::Dashed => "6 4",
            Self::Dotted => "1.5 3",
            Self::DashDot => "8 3 1.5 3",
            Self::Long => "14 4",
        };
        Some(pattern.into())
    }
}

impl Marker {
    const ALL: [Self; 7] = [
        Self::Circle,
        Self::Square,
        Self::Triangle,
        Self::Diamond,
        Self::DownTriangle,
        Self::Cross,
        Self::Plus,
    ];
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Pen {
    pub colour: &'static str,
    pub dash: Dash,
    pub marker: Marker,
    /// Lines carry the marker too.
    pub marks_lines: bool,
}

impl Pen {
    /// So many series differ without their colours.
    pub const DISTINCT: usize = Dash::ALL.len() * (1 + Marker::ALL.len());

    /// The pen of the series with this index. Once the dashes are used up, lines get markers.
    pub fn number(index: usize) -> Self {
        let (dashes, markers) = (Dash::ALL.len(), Marker::ALL.len());
        Self {
            colour: COLOURS[index % COLOURS.len()],
            dash: Dash::ALL[index % dashes],
            // As 5 and 7 share no factor, 35 series pass before a dash meets a marker again.
            marker: Marker::ALL[index % markers],
            marks_lines: index >= dashes,
        }
    }

    pub fn plain(colour: &'static str, marker: Marker) -> Self {
        Self { colour, dash: Dash::Solid, marker, marks_lines: false }
    }
}

#[cfg(test)]
#[test]
fn pens_differ_without_their_colours() {
    let look = |index| {
        Some(Pen::number(index)).map(|pen| (pen.dash, pen.marks_lines.then_some(pen.marker)))
    };
    assert!((0..Pen::DISTINCT).all(|one| (0..one).all(|other| look(one) != look(other))));
}
