//! A down-and-out call under Heston's model, monitored continuously.

use weak_sde::models::Heston;
use weak_sde::prelude::*;

fn main() -> Result<(), weak_sde::Error> {
    let model = Heston { mu: 0.0, kappa: 2.0, theta: 0.09, xi: 0.4, rho: 0.0 };
    let problem = Problem::new(&model, [1.0, 0.09], 1.0)?;
    let knock_out = Barrier::down_and_out(Call::new(|x: &[f64; 2]| x[0], 1.05), 0, 0.9);

    println!("{:#}", problem.solve(&knock_out, Tolerance::absolute(1e-4))?);
    println!("by reflection and Fourier inversion: 0.0641797");
    Ok(())
}
