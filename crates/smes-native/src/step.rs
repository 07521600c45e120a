//! The operations that can be compiled. Each rounds as the same one does in Rust.

use std::any::Any;
use std::sync::Arc;

/// The result of an earlier step, by that step's place in its list.
pub type Value = usize;

/// One of the four arrays that code is [called](crate::Code::call) with.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Array {
    /// Can be read and written.
    Registers,
    /// Can be read and written.
    Results,
    /// Can only be read.
    First,
    /// Can only be read.
    Second,
}

/// A comparison of a with b.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Test {
    /// a < b
    Less,
    /// a ≤ b
    LessOrEqual,
    /// a = b
    Equal,
    /// One of them is NaN.
    Unordered,
}

/// One operation.
#[derive(Debug, Clone)]
pub enum Step {
    /// A constant.
    Number(f64),
    /// An array's entry at an index.
    Load(Array, u32),
    /// Writes a value there.
    Store(Array, u32, Value),
    /// a + b
    Add(Value, Value),
    /// a − b
    Sub(Value, Value),
    /// a · b
    Mul(Value, Value),
    /// a / b
    Div(Value, Value),
    /// −a
    Neg(Value),
    /// |a|
    Abs(Value),
    /// √a
    Sqrt(Value),
    /// The first of the second pair if the first pair passes the test, and else the other.
    Select(Test, [Value; 2], [Value; 2]),
    /// A Rust function of three values.
    Call(Callee, [Value; 3]),
}

/// A Rust function that compiled code can call. A panic in it aborts the process.
#[derive(Debug, Clone)]
pub struct Callee {
    closure: Arc<dyn Any + Send + Sync>,
    entry: usize,
}

impl Callee {
    /// Wraps a closure, which then lives as long as any code that calls it.
    pub fn new<F: Fn(f64, f64, f64) -> f64 + Send + Sync + 'static>(closure: F) -> Self {
        extern "C" fn entry<F: Fn(f64, f64, f64) -> f64>(f: &F, a: f64, b: f64, c: f64) -> f64 {
            f(a, b, c)
        }
        Self { closure: Arc::new(closure), entry: (entry::<F> as *const ()).expose_provenance() }
    }

    /// The address to call, and the first argument to give.
    pub(crate) fn addresses(&self) -> [usize; 2] {
        [self.entry, Arc::as_ptr(&self.closure).expose_provenance()]
    }
}
