//! The value, delta, gamma and variance sensitivity of a call under Heston's model, each with its bound.

#[path = "support/progress.rs"]
mod progress;

use weak_sde::Sensitivity::{Start, StartTwice, Value};
use weak_sde::models::Heston;
use weak_sde::prelude::*;

fn main() -> Result<(), weak_sde::Error> {
    let model = Heston { mu: 0.05, kappa: 2.0, theta: 0.09, xi: 0.4, rho: -0.5 };
    let bar = progress::bar();
    let problem = Problem::new(&model, [1.0, 0.09], 1.0)?.with_observer(&bar);
    let call = Call::new(|x: &[f64; 2]| x[0], 1.05);

    let greeks = problem.solve_sensitivities(
        &call,
        &[Value, Start(0), StartTwice(0), Start(1)],
        Tolerance::relative(2e-3),
    )?;
    for (name, greek) in ["value", "delta", "gamma", "d/dv0"].iter().zip(greeks) {
        println!("{name}  {greek}");
    }
    Ok(())
}
