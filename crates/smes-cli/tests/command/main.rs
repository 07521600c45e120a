//! Drives the real binary.

mod behaviour;
#[cfg(unix)]
mod cluster;
#[cfg(target_os = "linux")]
mod destinations;
#[cfg(unix)]
mod export;
mod limits;
mod manual;
mod options;
#[cfg(unix)]
mod processes;
mod reports;
mod sbml;
#[cfg(unix)]
mod signals;
mod studies;
mod support;
