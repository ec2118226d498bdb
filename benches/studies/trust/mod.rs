//! The bound of `solve` off the smooth path. Every expected value is evident from the equation, or is a closed form.

/// An Itô model with one driver.
macro_rules! model {
    ($name:ident $({ $($field:ident: $type:ty),* })?: $($equations:tt)*) => {
        #[derive(VectorFields)]
        #[sde(ito, noise(w), $($equations)*)]
        struct $name { $($($field: $type),*)? }
    };
}

mod barriers;
mod edges;
mod generated;
mod reports;
mod switches;
mod tails;
mod time;
mod touches;
mod walls;

use weak_sde::Error;
use weak_sde::models::BlackScholes;
use weak_sde::prelude::*;

use crate::common::{assert_covers, assert_not_wrong};

const BUDGET: u64 = 400_000_000;
const SEEDS: [u64; 2] = [1, 2];

fn square(x: &[f64; 1]) -> f64 {
    x[0] * x[0]
}

fn share(sigma: f64) -> BlackScholes {
    BlackScholes { mu: 0.0, sigma }
}

fn within(tolerance: f64) -> Tolerance {
    Tolerance::absolute(tolerance).budget(BUDGET)
}

/// `solve` meets the tolerance, and its bound covers `expected`.
#[track_caller]
fn assert_solves<M: VectorFieldSystem<N, D>, const N: usize, const D: usize>(
    (model, start, horizon): (&M, [f64; N], f64),
    payoff: &impl Payoff<N>,
    expected: f64,
    tolerance: f64,
) -> Solution {
    let problem = Problem::new(model, start, horizon).unwrap();
    let [solution, other] = SEEDS.map(|seed| problem.solve(payoff, within(tolerance).seed(seed)).unwrap());
    assert_covers(&solution, expected, tolerance);
    assert_covers(&other, expected, tolerance);
    solution
}

fn mentions(findings: &[String], words: &str) -> bool {
    findings.iter().any(|finding| finding.contains(words))
}
