//! An adapting integrate-and-fire neuron behind a fast synapse: a reset, and a spike count.

mod support;

use smes::plot::Figure;
use smes::{Crossing, Problem, Solution};

fn simulate() -> Result<Solution<[f64; 3]>, smes::Error> {
    let neuron =
        Problem::new([0.0, 0.0, 0.0], 0.0..=20.0, |_t, &[voltage, adaptation, current], dx| {
            *dx = [current - voltage, -adaptation / 5.0, (2.0 - adaptation - current) / 1e-6];
        });
    let reset = |_t, [voltage, adaptation, _]: &mut [f64; 3]| {
        (*voltage, *adaptation) = (0.0, *adaptation + 0.3)
    };
    Ok(neuron.change_when(Crossing::Rising, |_t, x| x[0] - 1.0, reset).solve()?)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let solution = simulate()?;
    let spikes: Vec<_> = solution.events().iter().map(|spike| spike.time()).collect();
    println!("{} spikes, at {spikes:.3?}\n{}", spikes.len(), solution.stats());
    support::save(
        Figure::trajectory(&solution, &[(0, "voltage"), (1, "adaptation")])?,
        "spiking_neuron",
    )
}

/// With an instant synapse, v = 2 (1 − e⁻ᵗ) − 1.25 w (e^(−t/5) − e⁻ᵗ) after a reset.
#[test]
fn spikes_when_the_closed_form_reaches_the_threshold() {
    let (mut time, mut adaptation, mut exact) = (0.0, 0.0, Vec::new());
    while time < 20.0 {
        let voltage =
            |t: f64| 2.0 * (1.0 - (-t).exp()) - 1.25 * adaptation * ((-t / 5.0).exp() - (-t).exp());
        let halve = |(low, high): (f64, f64), _| {
            if voltage(low.midpoint(high)) < 1.0 {
                (low.midpoint(high), high)
            } else {
                (low, low.midpoint(high))
            }
        };
        let (gap, _) = (0..60).fold((0.0, 20.0), halve);
        (time, adaptation) = (time + gap, adaptation * (-gap / 5.0).exp() + 0.3);
        exact.extend((time < 20.0).then_some(time));
    }
    let solution = simulate().unwrap();
    assert!(solution.events().len() == exact.len() && exact.len() > 10);
    assert!(
        solution.events().iter().zip(exact).all(|(spike, time)| (spike.time() - time).abs() < 1e-4)
    );
}
