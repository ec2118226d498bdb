//! Ten coordinates and five drivers, to time what a derived model adds to a release build, and what a step
//! costs where the flows are only partly solved:
//! `touch benches/large_model.rs && time cargo bench --no-run --bench large_model`.

use weak_sde::prelude::*;

#[derive(VectorFields)]
#[sde(ito, state(s1, s2, s3, v, r, a1, a2, a3, variance, discount), noise(w1, w2, w3, w4, w5))]
#[sde(correlation(w1, w2) = rho, correlation(w1, w3) = rho, correlation(w2, w3) = rho, correlation(w1, w4) = -rho)]
#[sde(ds1 = s1 * (r * dt + sqrt(v) * dw1), ds2 = s2 * (r * dt + 1.2 * sqrt(v) * dw2))]
#[sde(ds3 = s3 * (r * dt + sigma * (1 + 0.2 * tanh(1 - s3)) * dw3))]
#[sde(dv = kappa * (theta - v) * dt + xi * sqrt(v) * dw4, dr = 0.5 * (0.03 - r) * dt + 0.01 * dw5)]
#[sde(da1 = s1 * dt, da2 = s2 * dt, da3 = s3 * dt, dvariance = v * dt, ddiscount = -r * discount * dt)]
struct Hybrid {
    rho: f64,
    sigma: f64,
    kappa: f64,
    theta: f64,
    xi: f64,
}

fn main() -> Result<(), weak_sde::Error> {
    let model = Hybrid { rho: 0.3, sigma: 0.2, kappa: 2.0, theta: 0.04, xi: 0.2 };
    let problem = Problem::new(&model, [1.0, 1.0, 1.0, 0.04, 0.02, 0.0, 0.0, 0.0, 0.0, 1.0], 1.0)?;
    let asian = Call::new(|x: &[f64; 10]| x[9] * ((x[5] + x[6] + x[7]) / 3.0 - 1.0), 0.0);
    let clock = cpu_time::ProcessTime::now();
    let price = problem.solve(&asian, Tolerance::absolute(1e-4))?;
    println!("{price:#}\n{:?} for each path-step", clock.elapsed().div_f64(price.path_steps() as f64));
    Ok(())
}
