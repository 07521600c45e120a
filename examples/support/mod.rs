//! What the examples share.

use std::error::Error;

use smes::plot::Figure;

/// Saves a figure under `target/figures` as SVG and PNG, and says where.
pub fn save(figure: Figure, name: &str) -> Result<(), Box<dyn Error>> {
    std::fs::create_dir_all("target/figures")?;
    figure.save(format!("target/figures/{name}.svg"))?;
    figure.save(format!("target/figures/{name}.png"))?;
    eprintln!("wrote target/figures/{name}.svg and .png");
    Ok(())
}
