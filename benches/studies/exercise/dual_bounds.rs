//! Exercise past a mesh's reach. The geometric mean of three shares is one share, whose values are known.

use weak_sde::models::CorrelatedBlackScholes;
use weak_sde::prelude::*;

use super::within;
use crate::common::assert_covers;
use crate::common::assert_not_wrong;
use crate::common::assert_refused;
use crate::common::exercise::dates;
use crate::common::references::normal_cdf;

/// Their geometric mean has the drift `rate` and a volatility of 0.2.
fn shares(rate: f64) -> CorrelatedBlackScholes<3> {
    CorrelatedBlackScholes::equicorrelated([rate + 0.04; 3], [0.12f64.sqrt(); 3], 0.0).unwrap()
}

fn put(strike: f64, rate: f64) -> impl Fn(f64, &[f64; 3]) -> f64 + Sync + Copy {
    move |t, x| (strike - (x[0] * x[1] * x[2]).cbrt()) * (-rate * t).exp()
}

#[test]
fn the_bounds_hold_at_any_scale_and_with_any_features() {
    let model = shares(0.05);
    for scale in [1e-6, 1.0, 1e4] {
        let (problem, plain) = (
            Problem::new(&model, [100.0 * scale; 3], 1.0).unwrap(),
            Exercise::on(dates(12, 1.0), put(100.0 * scale, 0.05)),
        );
        let misled = plain.clone().features(|t, x: &[f64; 3]| [t, 0.0, x[0], x[0], (1e3 * x[1]).sin()]);
        for payoff in [&plain as &dyn Payoff<3>, &misled] {
            let found = problem.solve(&payoff, within(0.05 * scale)).unwrap();
            assert_covers(&found, 6.04281 * scale, 0.05 * scale);
            assert!(
                found
                    .exercise_bounds()
                    .is_some_and(|[lower, upper]| lower < found.value() && found.value() < upper)
            );
        }
    }
}

#[test]
fn paths_that_are_never_in_the_money_or_deep_in_it_do_no_harm() {
    let model = shares(0.05);
    for (spot, strike, today, expected) in
        [(100.0, 50.0, false, 0.00033648), (50.0, 100.0, false, 49.5842), (50.0, 100.0, true, 50.0)]
    {
        let bermudan = Exercise::on(dates(12, 1.0).chain(today.then_some(0.0)), put(strike, 0.05));
        let found = Problem::new(&model, [spot; 3], 1.0).unwrap().solve(&bermudan, within(0.02)).unwrap();
        assert!((found.value() - expected).abs() <= found.error_bound() + 1e-12, "{found:#}");
    }
}

#[test]
fn exercise_at_any_time_is_bounded_too() {
    let model = shares(0.06);
    let found = Problem::new(&model, [36.0; 3], 1.0)
        .unwrap()
        .solve(&Exercise::any_time(put(40.0, 0.06)), within(0.06))
        .unwrap();
    assert_covers(&found, 4.486674, 0.06);
}

/// The logarithm of the mean has no drift, so it touches a level twice as often as it ends above it.
#[test]
fn an_offer_that_jumps_gains_slowly_from_more_dates() {
    let (model, touch) =
        (shares(0.02), Exercise::any_time(|t, x: &[f64; 3]| f64::from(put(110.0, 0.0)(t, x) <= 0.0)));
    let found =
        Problem::new(&model, [100.0; 3], 1.0).unwrap().solve(&touch, within(0.05).budget(200_000_000));
    assert_not_wrong(found, 2.0 * normal_cdf(-1.1f64.ln() / 0.2));
}

#[test]
fn what_regression_cannot_do_is_refused_by_name() {
    let (model, bermudan) = (shares(0.05), Exercise::on([0.5, 1.0], put(100.0, 0.05)));
    let problem = Problem::new(&model, [100.0; 3], 1.0).unwrap();
    assert_refused(
        problem.solve_sensitivities(&bermudan, &[Sensitivity::Start(0)], within(0.1)),
        &["sensitivities", "two coordinates"],
    );
    let undefined = bermudan.features(|_, x: &[f64; 3]| [x[0], (x[1] - 100.0).sqrt()]);
    assert_refused(problem.solve(&undefined, within(0.1)), &["feature 1", "NaN"]);
}
