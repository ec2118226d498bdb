//! Yamada and Yamamoto: Table 2, and the errors by strike under SABR.

#[path = "support/figure.rs"]
mod figure;
#[path = "../../examples/support/progress.rs"]
mod progress;

use figure::{Curve, Outcome, draw};
use weak_sde::models::Sabr;
use weak_sde::prelude::*;

/// From a two-factor PDE.
const PRICE: f64 = 0.0940022146;

fn spot(x: &[f64; 2]) -> f64 {
    x[0]
}

fn table() -> Outcome {
    let (problem, call) =
        (Problem::new(&Sabr { beta: 0.9, nu: 0.4, rho: -0.7 }, [1.0, 0.3], 1.0)?, Call::new(spot, 1.05));
    let (sobol, two) = (Sobol::new(1 << 19), Uniform::new(2));
    println!("Table 2: the relative bias");
    for (name, estimate) in [
        ("Euler 32", problem.estimate(&call, &Pipeline::new(EulerMaruyama::new(), Uniform::new(32), sobol))?),
        ("Ninomiya–Victoir 2", problem.estimate(&call, &Pipeline::new(NinomiyaVictoir::new(), two, sobol))?),
        (
            "with drift 2",
            problem.estimate(&call, &Pipeline::new(NinomiyaVictoir::new().with_drift(), two, sobol))?,
        ),
        (
            "Malliavin weight 2",
            problem.estimate(&call, &Pipeline::new(MalliavinWeight::new(), Graded::new(2, 1.34), sobol))?,
        ),
    ] {
        println!(
            "  {name}: {:.5} (standard error {:.5})",
            estimate.value() / PRICE - 1.0,
            estimate.standard_error().unwrap_or(0.0) / PRICE
        );
    }
    Ok(())
}

/// The reference is Ninomiya–Victoir extrapolated from 4 and 8 steps.
fn by_strike<P: Payoff<2>>(payoff: impl Fn(f64) -> P, gamma: f64) -> Outcome<Vec<Curve>> {
    let bar = progress::bar();
    let problem =
        Problem::new(&Sabr { beta: 0.5, nu: 0.1, rho: -0.5 }, [100.0, 3.0], 2.0)?.with_observer(&bar);
    let strikes: [f64; 20] = std::array::from_fn(|k| 10.0 * (k + 1) as f64);
    let (payoffs, sobol) = (strikes.map(payoff), Sobol::new(1 << 19));
    let references = problem.estimate_all(
        &payoffs,
        &Pipeline::new(NinomiyaVictoir::new().with_drift(), Uniform::new(4), sobol)
            .extrapolated(Romberg::new(2)),
    )?;
    let errors = |name: String, found: Vec<Estimate>| {
        (
            name,
            strikes
                .into_iter()
                .zip(found.iter().zip(&references).map(|(a, b)| (a.value() - b.value()).abs()))
                .collect(),
        )
    };

    let mut curves = vec![errors(
        "Euler, 8 steps".into(),
        problem.estimate_all(&payoffs, &Pipeline::new(EulerMaruyama::new(), Uniform::new(8), sobol))?,
    )];
    for steps in [2, 4, 8] {
        let pipeline = Pipeline::new(MalliavinWeight::new(), Graded::new(steps, gamma), sobol);
        curves.push(errors(
            format!("Malliavin weight, {steps} steps"),
            problem.estimate_all(&payoffs, &pipeline)?,
        ));
    }
    Ok(curves)
}

fn main() -> Outcome {
    table()?;
    draw(
        "sabr-calls.svg",
        "SABR calls",
        ["strike", "error"],
        &by_strike(|strike| Call::new(spot, strike), 1.34)?,
    )?;
    draw(
        "sabr-digitals.svg",
        "SABR digitals",
        ["strike", "error"],
        &by_strike(|strike| Digital::new(spot, strike), 2.01)?,
    )
}
