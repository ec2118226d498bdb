//! Kusuoka and Ninomiya: the K-method on a Black–Scholes Asian and the Lévy area, and TBBA.

#[path = "support/figure.rs"]
mod figure;
#[path = "../../examples/support/progress.rs"]
mod progress;

use figure::{Outcome, curve, draw};
use weak_sde::grid::Grid;
use weak_sde::models::{BlackScholes, Coordinate, LevyArea, WithIntegral};
use weak_sde::prelude::*;
use weak_sde::reducer::{AnyPayoff, Reducer};
use weak_sde::scheme::Scheme;

/// Discounted, from the Geman–Yor transform.
const ASIAN: f64 = 0.01779534695;
/// Twice Catalan's constant over π².
const AREA: f64 = 0.1856134363554;

fn asian(
    scheme: impl Scheme,
    grid: impl Grid,
    levels: usize,
    reducer: impl Reducer<Serves = AnyPayoff>,
) -> Result<Estimate, weak_sde::Error> {
    let (model, bar, discount) = (
        WithIntegral::new(BlackScholes { mu: 0.05, sigma: 0.3 }, Coordinate(0)),
        progress::bar(),
        (-0.0125f64).exp(),
    );
    let pipeline = Pipeline::new(scheme, grid, reducer).extrapolated(Romberg::new(levels));
    Problem::new(&model, [1.0, 0.0], 0.25)?
        .with_observer(&bar)
        .estimate(&Call::new(|x: &[f64; 2]| discount * x[1] / 0.25, discount * 1.05), &pipeline)
}

fn main() -> Outcome {
    let (k, euler, graded, sobol) =
        (Kusuoka::new(), EulerMaruyama::new(), |n| Graded::new(n, 2.0), Sobol::new(1 << 16));
    let by_steps = [
        curve("Euler", [2, 4, 8, 16, 32, 64], |n| {
            Ok(asian(euler, Uniform::new(n), 1, sobol)?.value() - ASIAN)
        })?,
        curve("Euler, Romberg", [2, 4, 8, 16], |n| {
            Ok(asian(euler, Uniform::new(n / 2), 2, sobol)?.value() - ASIAN)
        })?,
        curve("K-method, full tree", [2, 3, 4, 6, 8, 12, 16], |n| {
            Ok(asian(k, graded(n), 1, FullTree::new())?.value() - ASIAN)
        })?,
        curve("K-method, Romberg", [2, 4, 6, 8, 12, 16], |n| {
            Ok(asian(k, graded(n / 2), 2, FullTree::new())?.value() - ASIAN)
        })?,
    ];
    draw("k-method-steps.svg", "Black–Scholes Asian", ["steps", "error"], &by_steps)?;

    let samples = [1_000, 4_000, 16_000, 64_000, 256_000];
    let deviation = |estimate: Estimate| 4.0 * estimate.standard_error().unwrap_or(0.0);
    let tbba =
        |filtration| move |m| asian(k, graded(20), 1, Tbba::new(m).filtration(filtration)).map(deviation);
    let by_samples = [
        curve("Monte Carlo", samples, |m| asian(k, graded(20), 1, MonteCarlo::new(16 * m)).map(deviation))?,
        curve("TBBA, natural filtration", samples, tbba(Filtration::Natural))?,
        curve("TBBA, van der Corput filtration", samples, tbba(Filtration::VanDerCorput))?,
    ];
    draw("tbba.svg", "Black–Scholes Asian, 20 steps", ["samples", "deviation of one run"], &by_samples)?;

    let (problem, positive_part) =
        (Problem::new(&LevyArea, [0.0; 3], 1.0)?, Call::new(|x: &[f64; 3]| x[2], 0.0));
    let area = |gamma: f64| {
        curve(format!("γ = {gamma}"), 1..=6, |n| {
            Ok(problem
                .estimate(&positive_part, &Pipeline::new(k, Graded::new(n, gamma), FullTree::new()))?
                .value()
                - AREA)
        })
    };
    draw("levy-area.svg", "Lévy area, full tree", ["steps", "error"], &[area(1.0)?, area(2.0)?, area(4.0)?])
}
