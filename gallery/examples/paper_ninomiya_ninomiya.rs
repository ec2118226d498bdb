//! Ninomiya and Ninomiya: Table 2, and the errors against the steps and against the samples.

#[path = "support/figure.rs"]
mod figure;
#[path = "support/heston_asian.rs"]
mod heston_asian;
#[path = "../../examples/support/progress.rs"]
mod progress;

use figure::{Outcome, curve, draw};
use heston_asian::{HestonAsian, START};
use weak_sde::prelude::*;
use weak_sde::reducer::{AnyPayoff, Reducer};
use weak_sde::scheme::Scheme;

const PRICE: f64 = 0.06047364227;

fn price(
    scheme: impl Scheme,
    steps: usize,
    levels: usize,
    reducer: impl Reducer<Serves = AnyPayoff>,
) -> Result<Estimate, weak_sde::Error> {
    let (pipeline, bar) = (
        Pipeline::new(scheme, Uniform::new(steps), reducer).extrapolated(Romberg::new(levels)),
        progress::bar(),
    );
    Problem::new(&HestonAsian { rho: 0.0 }, START, 1.0)?
        .with_observer(&bar)
        .estimate(&Call::new(|x: &[f64; 3]| x[2], 1.05), &pipeline)
}

fn main() -> Outcome {
    let (euler, nv, nn) = (EulerMaruyama::new(), NinomiyaVictoir::new(), NinomiyaNinomiya::new());
    let sobol = |points| Sobol::new(points).construction(PathConstruction::PrincipalComponents);
    let once = |points| sobol(points).scramblings(1);
    println!("Table 2: the error of one run");
    for (name, estimate) in [
        ("Euler 8+16, 5e6 points", price(euler, 8, 2, once(5_000_000))?),
        ("Ninomiya–Victoir 16, 2e5 points", price(nv, 16, 1, once(200_000))?),
        ("Ninomiya–Victoir 2+4, 2e5 points", price(nv, 2, 2, once(200_000))?),
        ("Ninomiya–Ninomiya 10, 2e5 points", price(nn, 10, 1, once(200_000))?),
        ("Ninomiya–Ninomiya 1+2, 2e5 points", price(nn, 1, 2, once(200_000))?),
    ] {
        println!("  {name}: {:.1e}", estimate.value() - PRICE);
    }

    let (many, all, pairs) = (sobol(1 << 18), [1, 2, 4, 8, 16], [2, 4, 8]);
    let by_steps = [
        curve("Euler", all, |n| Ok(price(euler, n, 1, many)?.value() - PRICE))?,
        curve("Euler, Romberg", [2, 4, 8, 16], |n| Ok(price(euler, n / 2, 2, many)?.value() - PRICE))?,
        curve("Ninomiya–Victoir", all, |n| Ok(price(nv, n, 1, many)?.value() - PRICE))?,
        curve("Ninomiya–Victoir, Romberg", pairs, |n| Ok(price(nv, n / 2, 2, many)?.value() - PRICE))?,
        curve("Ninomiya–Ninomiya", all, |n| Ok(price(nn, n, 1, many)?.value() - PRICE))?,
        curve("Ninomiya–Ninomiya, Romberg", pairs, |n| Ok(price(nn, n / 2, 2, many)?.value() - PRICE))?,
    ];
    draw("asian-steps.svg", "Heston Asian", ["steps", "error"], &by_steps)?;

    let samples = [8, 10, 12, 14, 16, 18].map(|bits| 1 << bits);
    let deviation = |estimate: Estimate| 4.0 * estimate.standard_error().unwrap_or(0.0);
    let by_samples = [
        curve("Ninomiya–Ninomiya 10, Monte Carlo", samples, |m| {
            price(nn, 10, 1, MonteCarlo::new(16 * m)).map(deviation)
        })?,
        curve("Ninomiya–Ninomiya 10, Sobol", samples, |m| price(nn, 10, 1, sobol(m)).map(deviation))?,
        curve("Ninomiya–Ninomiya 1+2, Sobol", samples, |m| price(nn, 1, 2, sobol(m)).map(deviation))?,
        curve("Ninomiya–Victoir 16, Sobol", samples, |m| price(nv, 16, 1, sobol(m)).map(deviation))?,
    ];
    draw("asian-samples.svg", "Heston Asian", ["samples", "deviation of one run"], &by_samples)
}
