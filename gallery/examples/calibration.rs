//! Fits Heston's model to a smile by least squares. Fixed Sobol points make the misfit a smooth function.

use argmin::core::{CostFunction, Error, Executor};
use argmin::solver::neldermead::NelderMead;
use weak_sde::models::Heston;
use weak_sde::prelude::*;

/// Strikes and undiscounted one-year calls, by Fourier inversion at v₀ = 0.09, ξ = 0.4 and ρ = −0.5.
const QUOTES: [(f64, f64); 5] =
    [(0.7, 0.3659731), (0.85, 0.2439222), (1.05, 0.1215159), (1.25, 0.050239), (1.5, 0.0134445)];

struct Misfit;

impl CostFunction for Misfit {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, guess: &Vec<f64>) -> Result<f64, Error> {
        let model = Heston { mu: 0.05, kappa: 2.0, theta: 0.09, xi: guess[1], rho: guess[2] };
        let Ok(problem) = Problem::new(&model, [1.0, guess[0]], 1.0) else { return Ok(f64::INFINITY) };
        let pipeline = Pipeline::new(
            NinomiyaVictoir::new().both_orders(),
            Uniform::new(2),
            Sobol::new(1 << 15).scramblings(1),
        )
        .extrapolated(Romberg::new(2));
        let prices = problem
            .estimate_all(&QUOTES.map(|(strike, _)| Call::new(|x: &[f64; 2]| x[0], strike)), &pipeline)?;
        Ok(prices.iter().zip(QUOTES).map(|(price, (_, quote))| (price.value() - quote).powi(2)).sum())
    }
}

fn main() -> Result<(), Error> {
    let simplex =
        vec![vec![0.05, 0.2, 0.0], vec![0.12, 0.2, 0.0], vec![0.05, 0.5, 0.0], vec![0.05, 0.2, -0.4]];
    let fit =
        Executor::new(Misfit, NelderMead::new(simplex)).configure(|state| state.max_iters(150)).run()?.state;
    println!("[v0, xi, rho] = {:.3?}", fit.best_param.unwrap_or_default());
    println!("rms misfit {:.1e}", (fit.best_cost / QUOTES.len() as f64).sqrt());
    Ok(())
}
