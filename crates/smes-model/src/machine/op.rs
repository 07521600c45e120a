//! The operations, and what each gives for one set of numbers.

/// Bessel functions of higher order would take too long.
const HIGHEST_BESSEL_ORDER: f64 = 1e4;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Op {
    Add,
    Sub,
    Mul,
    Div,
    Neg,
    /// a·b + c, a·b − c, c − a·b and −c − a·b, rounded as if apart: one dispatch for them all.
    MulAdd,
    MulSub,
    SubMul,
    NegMulSub,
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
}

impl Op {
    /// How many of a, b and c are registers.
    pub fn operands(self) -> usize {
        use Op::*;
        match self {
            Input => 0,
            Add | Sub | Mul | Div | Pow | And | Or | Atan2 | Max | Min | Mod | BesselJ
            | BesselY | BesselI | Sum => 2,
            MulAdd | MulSub | SubMul | NegMulSub | Select => 3,
            _ if self.is_comparison() => 2,
            _ => 1,
        }
    }

    pub fn is_comparison(self) -> bool {
        use Op::*;
        matches!(self, Less | Greater | LessOrEqual | GreaterOrEqual | Equal | NotEqual)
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
            NegMulSub => -c - a * b,
            Pow => a.powf(b),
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
            Atan2 => a.atan2(b),
            Max => unless_nan(a.max(b)),
            Min => unless_nan(a.min(b)),
            Mod if a % b < 0.0 => a % b + b,
            Mod => a % b,
            BesselJ => bessel(libm::jn),
            BesselY => bessel(libm::yn),
            BesselI => bessel(bessel_i),
            Table | Pick | Sum | Input => f64::NAN,
        }
    }
}

/// The modified Bessel function Iₙ(x) = Σₖ (x/2)²ᵏ⁺ⁿ / (k! (k + n)!).
///
/// All terms have one sign, so the series loses no digits at any x. A power of two is kept apart,
/// because at a high order the first term can underflow although the sum does not.
fn bessel_i(order: i32, x: f64) -> f64 {
    let (n, half) = (order.abs(), x / 2.0);
    if x.is_nan() || half.abs() > HIGHEST_BESSEL_ORDER {
        // Every order that is allowed has overflowed by here.
        return x.signum().powi(n % 2) * x.abs() * f64::INFINITY;
    }
    let (mut term, mut exponent) = (1.0, 0);
    for factor in 1..=n {
        let (fraction, power) = libm::frexp(term * half / f64::from(factor));
        (term, exponent) = (fraction, exponent + power);
    }
    let (mut sum, mut k) = (term, 0.0);
    while sum + term != sum {
        k += 1.0;
        term *= half / k * (half / (k + f64::from(n)));
        let (fraction, power) = libm::frexp(sum + term);
        (sum, term, exponent) = (fraction, libm::scalbn(term, -power), exponent + power);
    }
    libm::scalbn(sum, exponent)
}
