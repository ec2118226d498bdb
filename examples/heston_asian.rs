//! The Asian call under Heston's model.

use std::time::Instant;

use weak_sde::prelude::*;

#[derive(VectorFields)]
#[sde(ito, state(s, v, a), noise(w1, w2))]
#[sde(ds = mu * s * dt + s * sqrt(v) * dw1)]
#[sde(dv = kappa * (theta - v) * dt + xi * sqrt(v) * (rho * dw1 + sqrt(1 - rho * rho) * dw2))]
#[sde(da = s * dt)]
struct HestonAsian {
    mu: f64,
    kappa: f64,
    theta: f64,
    xi: f64,
    rho: f64,
}

/// From a two-factor PDE.
const REFERENCE: f64 = 0.06047364227;

fn main() -> Result<(), weak_sde::Error> {
    let model = HestonAsian { mu: 0.05, kappa: 2.0, theta: 0.09, xi: 0.1, rho: 0.0 };
    let problem = Problem::new(&model, [1.0, 0.09, 0.0], 1.0)?;
    let asian = Call::new(|x: &[f64; 3]| x[2], 1.05);

    let clock = Instant::now();
    let price = problem.solve(&asian, Tolerance::absolute(1e-7))?;
    println!("solve: {price:#}");
    println!(
        "  {:.1e} from the reference, in {:.1?} on {}",
        price.value() - REFERENCE,
        clock.elapsed(),
        price.instruction_set()
    );

    let clock = Instant::now();
    let sobol = Sobol::new(1 << 16).construction(PathConstruction::PrincipalComponents);
    let pipeline = Pipeline::new(NinomiyaVictoir::new().both_orders(), Uniform::new(2), sobol)
        .extrapolated(Romberg::new(3));
    let estimate = problem.estimate(&asian, &pipeline)?;
    println!("estimate: {estimate}");
    println!(
        "  {:.1e} from the reference, in {:.1?} on {}",
        estimate.value() - REFERENCE,
        clock.elapsed(),
        estimate.instruction_set()
    );
    Ok(())
}
