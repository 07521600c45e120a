//! The operations, and what each gives for one set of numbers.

use super::special::{HIGHEST_BESSEL_ORDER, bessel_i, digamma};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Op {
    Add,
    Sub,
    Mul,
    Div,
    Neg,
    Pow,
    Less,
    Greater,
    LessOrEqual,
    GreaterOrEqual,
    Equal,
    NotEqual,
    And,
    Or,
    Not,
    /// b if a is true, else c.
    Select,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Exp,
    /// eᵃ − 1
    ExpM1,
    Ln,
    Log10,
    Sqrt,
    Abs,
    Sign,
    Heaviside,
    Floor,
    Erf,
    Erfc,
    LnGamma,
    Atan2,
    Max,
    Min,
    Mod,
    BesselJ,
    BesselY,
    BesselI,
    /// Rounds toward zero.
    Truncate,
    /// Table b, read at a.
    Table,
    /// Entry a of the list b.
    Pick,
    /// The loop c, for its index from a to b.
    Sum,
    /// A register that is set from outside: a constant, the time, a state, a loop's index.
    Input,

    // Only derivatives have these.
    /// A product of the chain rule, in which 0 wins over infinity and NaN. So √x has the derivative 0 by
    /// whatever leaves x = 0 alone, and a branch that is not taken spoils nothing.
    Chain,
    /// The derivative of aᵇ by a, where c is aᵇ.
    PowSlope,
    Digamma,
    /// The slope of table b at a.
    TableSlope,
    /// a, or what a probe puts in its place to hold the switch c on one side. The list b has the tangent
    /// of a, the switch's second argument, and the tangent of that.
    Hold,

    // Only bytecode has these: a·b + c, a·b − c and c − a·b, rounded as if apart, in one dispatch.
    MulAdd,
    MulSub,
    SubMul,
}

/// The names by which other crates, and stored models, know the operations on values.
#[rustfmt::skip]
pub(crate) const NAMES: [(&str, Op); 45] = {
    use Op::*;
    [
        ("*", Mul), ("+", Add), ("-", Sub), ("/", Div), ("neg", Neg), ("^", Pow), ("<", Less),
        (">", Greater), ("<=", LessOrEqual), (">=", GreaterOrEqual), ("==", Equal), ("!=", NotEqual),
        ("and", And), ("or", Or), ("not", Not), ("if", Select), ("sin", Sin), ("cos", Cos), ("tan", Tan),
        ("asin", Asin), ("acos", Acos), ("atan", Atan), ("sinh", Sinh), ("cosh", Cosh), ("tanh", Tanh),
        ("exp", Exp), ("expm1", ExpM1),
        ("ln", Ln), ("log10", Log10), ("sqrt", Sqrt), ("abs", Abs), ("sign", Sign),
        ("heaviside", Heaviside), ("floor", Floor), ("trunc", Truncate), ("erf", Erf), ("erfc", Erfc),
        ("lgamma", LnGamma), ("atan2", Atan2), ("max", Max), ("min", Min), ("mod", Mod),
        ("besselj", BesselJ), ("bessely", BesselY), ("besseli", BesselI),
    ]
};

impl Op {
    /// How many of a, b and c are registers.
    #[inline(always)]
    pub fn operands(self) -> usize {
        use Op::*;
        match self {
            Input => 0,
            Add | Sub | Mul | Div | Pow | And | Or | Atan2 | Max | Min | Mod | BesselJ
            | BesselY | BesselI | Sum | Chain => 2,
            MulAdd | MulSub | SubMul | Select | PowSlope => 3,
            _ if self.is_comparison() => 2,
            _ => 1,
        }
    }

    pub fn is_comparison(self) -> bool {
        use Op::*;
        matches!(self, Less | Greater | LessOrEqual | GreaterOrEqual | Equal | NotEqual)
    }

    /// Whether [`apply`](Self::apply) gives its value. The others refer to a library, or are set from outside.
    pub fn is_on_values(self) -> bool {
        use Op::*;
        !matches!(self, Table | TableSlope | Pick | Sum | Hold | Input)
    }

    /// NaN passes through switches and comparisons, so that it cannot turn into a plausible 0.
    #[inline(always)]
    pub fn apply(self, a: f64, b: f64, c: f64) -> f64 {
        use Op::*;
        let unless_nan = |value: f64| if a.is_nan() || b.is_nan() { f64::NAN } else { value };
        let truth = |holds: bool| unless_nan(f64::from(holds));
        let bessel = |function: fn(i32, f64) -> f64| {
            if a.abs() <= HIGHEST_BESSEL_ORDER { function(a as i32, b) } else { f64::NAN }
        };
        match self {
            Add => a + b,
            Sub => a - b,
            Mul => a * b,
            Div => a / b,
            Neg => -a,
            MulAdd => a * b + c,
            MulSub => a * b - c,
            SubMul => c - a * b,
            Chain if (a * b).is_nan() && (a == 0.0 || b == 0.0) => 0.0,
            Chain => a * b,
            Pow => power(a, b),
            PowSlope if b == 0.0 => 0.0,
            // This saves a second power, unless the first is 0 or has left the range of numbers.
            PowSlope if c.is_normal() => b * (c / a),
            PowSlope => b * power(a, b - 1.0),
            Less => truth(a < b),
            Greater => truth(a > b),
            LessOrEqual => truth(a <= b),
            GreaterOrEqual => truth(a >= b),
            Equal => truth(a == b),
            NotEqual => truth(a != b),
            And if a == 0.0 || b == 0.0 => 0.0,
            And => truth(true),
            Or if a.abs() > 0.0 || b.abs() > 0.0 => 1.0,
            Or => truth(false),
            Not | Sign | Heaviside | Select if a.is_nan() => a,
            Not => f64::from(a == 0.0),
            Select if a == 0.0 => c,
            Select => b,
            Sin => a.sin(),
            Cos => a.cos(),
            Tan => a.tan(),
            Asin => a.asin(),
            Acos => a.acos(),
            Atan => a.atan(),
            Sinh => a.sinh(),
            Cosh => a.cosh(),
            Tanh => a.tanh(),
            Exp => a.exp(),
            ExpM1 => a.exp_m1(),
            Ln => a.ln(),
            Log10 => a.log10(),
            Sqrt => a.sqrt(),
            Abs => a.abs(),
            Sign => f64::from(a > 0.0) - f64::from(a < 0.0),
            Heaviside => f64::from(a >= 0.0),
            Floor => a.floor(),
            Truncate => a.trunc(),
            Erf => libm::erf(a),
            Erfc => libm::erfc(a),
            LnGamma => libm::lgamma(a),
            Digamma => digamma(a),
            Atan2 => a.atan2(b),
            Max => unless_nan(if a < b { b } else { a }),
            Min => unless_nan(if b < a { b } else { a }),
            Mod if a % b < 0.0 => a % b + b,
            Mod => a % b,
            BesselJ => bessel(libm::jn),
            BesselY => bessel(libm::yn),
            BesselI => bessel(bessel_i),
            Table | TableSlope | Pick | Sum | Hold | Input => f64::NAN,
        }
    }
}

/// aᵇ. Exponents such as Hill's are often parameters with small whole values, and those take products.
#[inline]
pub(crate) fn power(a: f64, b: f64) -> f64 {
    let square = a * a;
    match b {
        1.0 => a,
        2.0 => square,
        3.0 => square * a,
        4.0 => square * square,
        0.5 if a > 0.0 => a.sqrt(),
        5.0..=16.0 if b == f64::from(b as i32) => (0..b as i32 / 4)
            .fold(power(a, f64::from(b as i32 % 4)), |product, _| product * (square * square)),
        0.0 => 1.0,
        _ => a.powf(b),
    }
}
