//! A table's samples, and the formula that reads between them.

use crate::graph::{Builder, Node, TableId};
use crate::machine::{Ends, Op};

/// Points (x, y), whose x are finite and do not fall. There is at least one.
#[derive(Debug)]
pub(crate) struct Samples {
    pub points: Vec<(f64, f64)>,
    pub ends: Ends,
    /// The points are even, and XPPAUT's cubics through four of them take the place of lines.
    pub is_cubic: bool,
}

/// How a builder's graph reads a table.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Reading {
    Lines(TableId),
    /// A cubic is the line plus θ(θ − 1)·bend, where θ is the share of its interval, and the bend is linear
    /// in each interval too.
    Cubics {
        lines: TableId,
        share: TableId,
        bend: TableId,
    },
}

impl Samples {
    pub fn add_to(&self, builder: &mut Builder) -> Reading {
        let lines = builder.table_with(&self.points, self.ends);
        // The first and the last interval lack a fourth point, and stay lines.
        if !self.is_cubic || self.points.len() < 4 {
            return Reading::Lines(lines);
        }
        let (mut shares, mut bends) = (Vec::new(), Vec::new());
        for &[(_, before), (from, a), (to, b), (_, after)] in self.points.array_windows() {
            let (left, right) = (before - 2.0 * a + b, a - 2.0 * b + after);
            shares.extend([(from, 0.0), (to, 1.0)]);
            bends.extend([(from, (2.0 * left + right) / 6.0), (to, (left + 2.0 * right) / 6.0)]);
        }
        let [share, bend] = [shares, bends].map(|points| builder.table_with(&points, Ends::Held));
        Reading::Cubics { lines, share, bend }
    }
}

impl Reading {
    pub fn at(self, builder: &mut Builder, x: Node) -> Node {
        let [line, share, bend] = match self {
            Self::Lines(table) => return builder.interpolate(table, x),
            Self::Cubics { lines, share, bend } => {
                [lines, share, bend].map(|it| builder.interpolate(it, x))
            }
        };
        let square = builder.apply(Op::Mul, &[share, share]);
        let arch = builder.apply(Op::Sub, &[square, share]);
        let correction = builder.apply(Op::Mul, &[arch, bend]);
        builder.apply(Op::Add, &[line, correction])
    }
}
