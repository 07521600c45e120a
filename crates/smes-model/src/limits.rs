//! What a file may ask for. Each limit lies far above real models, and together they keep any
//! refusal within a second and 200 MB.

/// Bytes in a file, and in its text once arrays are written out.
pub(crate) const FILE_BYTES: usize = 4_000_000;

/// Bytes in an SBML file, most of which are usually annotations.
pub(crate) const XML_BYTES: usize = 64_000_000;

/// Levels of brackets in a formula, and of calls of one function from another.
pub(crate) const NESTING: usize = 100;

/// Repetitions of an array.
pub(crate) const ARRAY_LENGTH: usize = 100_000;

/// Bytes in all the tables' files of a model: over ten million samples.
pub(crate) const TABLE_BYTES: usize = 400_000_000;

/// Points in a table of a formula.
pub(crate) const TABLE_POINTS: usize = 1_000_000;

/// Operations in one evaluation, with functions and sums written out.
pub(crate) const OPERATIONS: usize = 1_000_000;

/// Steps of compiling. Shared nodes and samples of tables take time but add no operation.
pub(crate) const COMPILE_WORK: usize = 12 * OPERATIONS;

/// Levels of sums whose bounds are known only at run time.
pub(crate) const LOOP_DEPTH: u32 = 8;

/// Warnings that are kept.
pub(crate) const WARNINGS: usize = 50;

/// Registers in SIMD lanes, which have to stay in the processor's cache. A larger model runs alone.
#[cfg(feature = "ensemble")]
pub(crate) const LANE_REGISTERS: usize = 20_000;
