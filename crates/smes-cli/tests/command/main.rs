//! Drives the real binary.

mod behaviour;
mod interface;
#[cfg(unix)]
mod manual;
mod support;
