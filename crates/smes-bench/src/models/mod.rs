//! smes beside CVODE on a folder of model files, at one tolerance.

mod folder;
mod profile;
mod rows;
mod summary;
mod timing;

pub use profile::profile;
pub use rows::is_of_a_model;
pub use summary::summary;
pub use timing::measure;
