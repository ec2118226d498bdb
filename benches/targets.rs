//! The tightest accuracies that the docs state for the default budget. It takes about a quarter of an hour.
//! An argument picks the rows whose names hold it.

#[path = "../tests/common/mod.rs"]
mod common;

use std::time::Instant;

use common::references::*;
use common::*;
use weak_sde::Sensitivity::{Start, StartTwice};
use weak_sde::models::Heston;
use weak_sde::prelude::*;

fn main() {
    let filter = std::env::args().skip(1).find(|argument| argument != "--bench").unwrap_or_default();
    let row = |name: &str, expected: f64, solve: &dyn Fn() -> Result<Solution, weak_sde::Error>| {
        let clock = Instant::now();
        match name.contains(&filter).then(solve) {
            Some(Ok(found)) => println!(
                "{name}: {found:#}\n  error {:.1e}; {:.0e} path-steps in {:.1?}",
                found.value() - expected,
                found.path_steps() as f64,
                clock.elapsed()
            ),
            Some(Err(error)) => println!("{name}: {error}"),
            None => {}
        }
    };

    let (knock_out, tight) =
        (|| Barrier::down_and_out(|x: &[f64; 2]| (x[0] - 1.05).max(0.0), 0, 0.9), Tolerance::absolute(2e-5));
    row("barrier heston", 0.06417966412627583, &|| {
        Problem::new(&Heston { mu: 0.0, rho: 0.0, ..H_EURO }, [1.0, 0.09], 1.0)?.solve(&knock_out(), tight)
    });
    for (name, model, start, horizon, strike, tolerance, expected) in [
        (
            "h-euro",
            H_EURO,
            [1.0, 0.09],
            1.0,
            1.05,
            1e-4,
            [0.6263784639102715, 1.460656829778354, 0.2942765801568508],
        ),
        (
            "andersen",
            ANDERSEN,
            [100.0, 0.04],
            10.0,
            100.0,
            2e-2,
            [0.7859359926229952, 0.010080040861089278, 39.38901032149018],
        ),
    ] {
        for (wanted, expected) in [Start(0), StartTwice(0), Start(1)].into_iter().zip(expected) {
            let solve = || {
                Ok(Problem::new(&model, start, horizon)?
                    .solve_sensitivities(&call(0, strike), &[wanted], Tolerance::relative(tolerance))?
                    .remove(0))
            };
            row(&format!("greek {name} {wanted:?}"), expected, &solve);
        }
    }
    for (name, tolerance) in [
        ("h-euro", 1e-5),
        ("cir-bond-feller-violated", 2e-4),
        ("heston-asian-geometric-kim-wee", 0.02),
        ("heston-andersen-1-otm", 0.02),
        ("heston-andersen-1", 0.02),
        ("heston-andersen-3", 0.02),
    ] {
        let case = named(name);
        row(&format!("price {name}"), case.value, &|| (case.solve)(Tolerance::absolute(tolerance)));
    }
}
