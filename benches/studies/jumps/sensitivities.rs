//! Derivatives in the start, in a rate and in a law, against those of closed forms.

use weak_sde::Sensitivity::{Parameter, Start, StartTwice};
use weak_sde::models::Merton;
use weak_sde::prelude::*;

use super::{poisson, splitting};
use crate::common::assert_covers;
use crate::common::jumps::{MERTON, count, hawkes};
use crate::common::references::normal_cdf;
use crate::common::{assert_near, call};

/// Merton's series for the call at 1.05 over one year.
fn series(Merton { mu, sigma, lambda, m, delta }: Merton, spot: f64) -> f64 {
    let given = |jumps: i32| {
        let (growth, n) = (m + delta * delta / 2.0, f64::from(jumps));
        let (forward, deviation) =
            (spot * (mu - lambda * growth.exp_m1() + n * growth).exp(), sigma.hypot(delta * n.sqrt()));
        let high = (forward / 1.05).ln() / deviation + deviation / 2.0;
        forward * normal_cdf(high) - 1.05 * normal_cdf(high - deviation)
    };
    (0..30).map(|jumps| poisson(lambda, jumps) * given(jumps)).sum()
}

fn slope(function: impl Fn(f64) -> f64) -> f64 {
    (8.0 * (function(1e-3) - function(-1e-3)) - function(2e-3) + function(-2e-3)) / 12e-3
}

#[test]
fn merton_s_greeks_are_those_of_his_series() {
    let wanted = [Start(0), StartTwice(0), Parameter("lambda"), Parameter("m"), Parameter("delta")];
    let expected = [
        slope(|h| series(MERTON, 1.0 + h)),
        slope(|h| slope(|k| series(MERTON, 1.0 + h + k))),
        slope(|h| series(Merton { lambda: MERTON.lambda + h, ..MERTON }, 1.0)),
        slope(|h| series(Merton { m: MERTON.m + h, ..MERTON }, 1.0)),
        slope(|h| series(Merton { delta: MERTON.delta + h, ..MERTON }, 1.0)),
    ];
    let (problem, payoff) = (Problem::new(&MERTON, [1.0], 1.0).unwrap(), call(0, 1.05));
    let solved = problem.solve_sensitivities(&payoff, &wanted, Tolerance::absolute(1e-6)).unwrap();
    let sampled =
        problem.estimate_sensitivities(&payoff, &wanted, &splitting(1, Sobol::new(1 << 12))).unwrap();
    for ((solved, sampled), expected) in solved.iter().zip(&sampled).zip(expected) {
        // The differences of the series are good to about eight digits.
        assert!(
            (solved.value() - expected).abs() <= solved.error_bound() + 1e-8 * expected.abs(),
            "{solved:#} {expected}"
        );
        assert_near(sampled, expected, 1e-3 * expected.abs());
    }
    assert!(
        sampled[2].standard_error() < Some(2e-4),
        "a rate moves the weights, and not the counts: {}",
        sampled[2]
    );
}

#[test]
fn a_hawkes_count_has_its_derivatives_in_the_rate_and_in_the_jump() {
    // The mean of x relaxes to 2/(2 − gain · shift), at the rate that is the denominator.
    let mean_count = |gain: f64, shift: f64| {
        let rate = 2.0 - gain * shift;
        gain * (2.0 / rate + (1.0 - 2.0 / rate) * (1.0 - (-rate).exp()) / rate)
    };
    let model = hawkes(1.0);
    let wanted = [Parameter("linear"), Parameter("shift")];
    let found = Problem::new(&model, [1.0, 0.0], 1.0)
        .unwrap()
        .solve_sensitivities(&count, &wanted, Tolerance::absolute(5e-2))
        .unwrap();
    assert_covers(&found[0], slope(|h| mean_count(1.0 + h, 1.0)), 5e-2);
    assert_covers(&found[1], slope(|h| mean_count(1.0, 1.0 + h)), 5e-2);
}
