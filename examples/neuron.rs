//! The chance that a noisy leaky integrate-and-fire neuron fires within 20 ms of a stimulus.

use weak_sde::prelude::*;

/// The membrane potential in mV, driven by a decaying synaptic current. Time is in ms.
#[derive(VectorFields)]
#[sde(ito, state(v, current), noise(w))]
#[sde(dv = (rest - v + current) / tau * dt + noise * sqrt(2 / tau) * dw)]
#[sde(dcurrent = -current / tau_synapse * dt)]
struct Neuron {
    rest: f64,
    tau: f64,
    tau_synapse: f64,
    noise: f64,
}

fn main() -> Result<(), weak_sde::Error> {
    let neuron = Neuron { rest: -70.0, tau: 10.0, tau_synapse: 5.0, noise: 3.0 };
    let fires = Barrier::up_and_in(|_: &[f64; 2]| 1.0, 0, -55.0);
    for stimulus in [30.0, 45.0, 60.0] {
        let chance =
            Problem::new(&neuron, [neuron.rest, stimulus], 20.0)?.solve(&fires, Tolerance::absolute(1e-3))?;
        println!("stimulus {stimulus} mV: {chance}");
    }
    Ok(())
}
