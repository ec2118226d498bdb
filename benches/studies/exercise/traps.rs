//! Problems on which a ladder of meshes, or of dates, could agree on a wrong value.

use weak_sde::models::{BlackScholes, Cir, CorrelatedBlackScholes};
use weak_sde::prelude::*;

use super::{black, within};
use crate::common::assert_covers;
use crate::common::assert_not_wrong;
use crate::common::exercise::{Share, dates, option};
use crate::common::references::normal_cdf;

/// A call on it is best exercised as late as it may be.
const MARTINGALE: BlackScholes = BlackScholes { mu: 0.0, sigma: 0.2 };

#[test]
fn a_window_in_time_is_found_wherever_it_falls() {
    let problem = Problem::new(&MARTINGALE, [100.0], 1.0).unwrap();
    for [from, to] in [[0.0, 0.3f64], [0.29, 0.3], [0.7001, 0.7011]] {
        let windowed = Exercise::any_time(
            |t: f64, x: &[f64; 1]| if (from..to).contains(&t) { x[0] - 100.0 } else { 0.0 },
        );
        assert_covers(
            &problem.solve(&windowed, within(1e-3)).unwrap(),
            black(1.0, 100.0, 100.0, 0.2 * to.sqrt()),
            1e-3,
        );
    }
}

#[test]
fn a_payoff_outside_the_first_box_is_not_taken_for_nothing() {
    let problem = Problem::new(&MARTINGALE, [100.0], 1.0).unwrap();
    for strike in [300.0, 600.0] {
        let far = Exercise::on([0.5, 1.0], |_, x: &[f64; 1]| (x[0] - strike).max(0.0));
        assert_not_wrong(
            problem.solve(&far, Tolerance::relative(1e-2).budget(100_000_000)),
            black(1.0, 100.0, strike, 0.2),
        );
    }
    // Its mean sits six deviations out.
    let power = Exercise::on([0.5, 1.0], |_, x: &[f64; 1]| (x[0] / 100.0).powi(30));
    assert_not_wrong(
        problem.solve(&power, Tolerance::relative(1e-2).budget(100_000_000)),
        (0.02 * 30.0 * 29.0f64).exp(),
    );
}

#[test]
fn a_spike_between_the_nodes_is_found() {
    let problem = Problem::new(&MARTINGALE, [100.0], 1.0).unwrap();

    let spike = Exercise::on([1.0], |_, x: &[f64; 1]| f64::from((104.3..104.5).contains(&x[0])));
    assert_covers(&problem.solve(&spike, within(1e-5)).unwrap(), chance_between([104.3, 104.5], 1.0), 1e-5);
}

/// From zero, this factor is the square of a Brownian motion.
#[test]
fn a_jump_beside_an_edge_where_paths_crowd_is_allowed_for() {
    let model = Cir { kappa: 1e-9, theta: 1e9, xi: 2.0 };
    let near_zero = Exercise::on([1.0], |_, x: &[f64; 1]| f64::from(x[0] < 1e-5));
    let found = Problem::new(&model, [0.0], 1.0).unwrap().solve(&near_zero, within(1e-4).budget(50_000_000));
    assert_not_wrong(found, 2.0 * normal_cdf(1e-5f64.sqrt()) - 1.0);
}

/// The perpetual put's boundary is at 100/1.2, and its value above that falls as the spot to the power −5.
#[test]
fn a_gamma_beside_the_boundary_is_not_blurred() {
    let (model, boundary) = (BlackScholes { mu: 0.1, sigma: 0.2 }, 100.0 / 1.2);
    let perpetual = move |spot: f64| {
        if spot < boundary { 100.0 - spot } else { (100.0 - boundary) * (spot / boundary).powi(-5) }
    };
    let offer =
        |t: f64, x: &[f64; 1]| (-0.1 * t).exp() * if t < 1.0 { 100.0 - x[0] } else { perpetual(x[0]) };
    for spot in [boundary - 0.01, boundary + 0.01] {
        let (problem, wanted) = (Problem::new(&model, [spot], 1.0).unwrap(), [Sensitivity::StartTwice(0)]);
        let found =
            problem.solve_sensitivities(&Exercise::any_time(offer), &wanted, within(1e-2).budget(50_000_000));
        assert_not_wrong(
            found.map(|mut found| found.remove(0)),
            f64::from(spot > boundary) * 30.0 * perpetual(spot) / (spot * spot),
        );
    }
}

fn chance_between([low, high]: [f64; 2], time: f64) -> f64 {
    let above = |level: f64| normal_cdf((100.0 / level).ln() / (0.2 * time.sqrt()) - 0.1 * time.sqrt());
    above(low) - above(high)
}

#[test]
fn a_thin_band_is_found_on_any_date_and_in_two_coordinates() {
    let problem = Problem::new(&MARTINGALE, [100.0], 1.0).unwrap();
    let thin = |x: &[f64; 1]| f64::from((103.0..103.01).contains(&x[0]));
    assert_not_wrong(
        problem.solve(&thin, within(1e-6).budget(100_000_000)),
        chance_between([103.0, 103.01], 1.0),
    );

    let bonus = |t: f64, x: &[f64; 1]| {
        if t == 10.0 / 12.0 && (103.0..103.3).contains(&x[0]) { 100.0 } else { f64::from(t == 1.0) }
    };
    let expected = 1.0 + 99.0 * chance_between([103.0, 103.3], 10.0 / 12.0);
    assert_covers(
        &problem.solve(&Exercise::on(dates(12, 1.0), bonus), within(1e-3)).unwrap(),
        expected,
        1e-3,
    );

    let model = CorrelatedBlackScholes::equicorrelated([0.0; 2], [0.2; 2], 0.0).unwrap();
    for ends @ [low, high] in [[103.0, 104.5], [103.0, 104.0], [92.0, 95.0]] {
        let square = |x: &[f64; 2]| f64::from(x.iter().all(|x| (low..high).contains(x)));
        let (problem, tolerance) =
            (Problem::new(&model, [100.0; 2], 1.0).unwrap(), within(1e-5).budget(100_000_000));
        assert_not_wrong(problem.solve(&square, tolerance), chance_between(ends, 1.0).powi(2));
    }
}

/// The offer is 1 on a narrow range of spots, for two days. The best rule takes it at least if it is there at their end.
#[test]
fn a_window_that_few_states_feel_is_found() {
    let offer = |t: f64, x: &[f64; 1]| f64::from((0.61..0.615).contains(&t) && (98.0..102.0).contains(&x[0]));
    let found = Problem::new(&MARTINGALE, [100.0], 1.0)
        .unwrap()
        .solve(&Exercise::any_time(offer), within(0.1))
        .unwrap();
    assert!(found.value() + found.error_bound() > chance_between([98.0, 102.0], 0.615), "{found:#}");
}

#[derive(VectorFields)]
#[sde(ito, state(x), noise(w), jump(n, at = dates, j = normal(0, 1)), dx = dw + x * j * dn)]
struct Scaled {
    dates: Vec<f64>,
}

/// Given the state just before the jump, the end is normal.
#[test]
fn a_jump_that_is_small_at_the_start_is_resolved_where_it_is_large() {
    let given = |z: f64| {
        let x = 0.05 + 0.9f64.sqrt() * z;
        normal_cdf((x - 0.5) / (0.1 + x * x).sqrt()) * (-z * z / 2.0).exp() / std::f64::consts::TAU.sqrt()
    };
    let (model, expected) =
        (Scaled { dates: vec![0.9] }, (-900..900).map(|k| given(f64::from(k) / 100.0) / 100.0).sum());
    let found = Problem::new(&model, [0.05], 1.0)
        .unwrap()
        .solve(&Digital::new(|x: &[f64; 1]| x[0], 0.5), within(1e-6));
    assert_covers(&found.unwrap(), expected, 1e-6);
}

/// The values are from QuantLib's integral-equation engine at its highest precision, which is good to 1e-6 here.
#[test]
fn a_start_just_outside_the_boundary_is_not_taken_to_be_inside() {
    for ([rate, sigma, horizon, spot], expected) in [
        ([0.05, 0.6, 3.0, 30.965], 69.0350474),
        ([0.05, 0.6, 3.0, 31.271], 68.730903),
        ([0.01, 0.3, 5.0, 36.929], 63.071534),
    ] {
        let (model, put) = (BlackScholes { mu: rate, sigma }, Exercise::any_time(option(-1.0, 100.0, rate)));
        assert_covers(
            &Problem::new(&model, [spot], horizon).unwrap().solve(&put, within(1e-2)).unwrap(),
            expected,
            1e-2,
        );
    }
}

/// The values are by quadrature over the spot just before the dividend, after which the call is European.
#[test]
fn a_dividend_soon_after_the_start_leaves_a_kink_that_is_allowed_for() {
    for ([strike, cash, tolerance], expected) in
        [([92.0, 20.0, 0.1], 8.098875), ([85.0, 8.0, 1e-3], 15.100115)]
    {
        let share = Share {
            rate: Curve::piecewise_constant([(0.0, 0.05)]).unwrap(),
            sigma: 0.2,
            cash,
            dates: vec![0.02],
        };
        let found = Problem::new(&share, [100.0], 1.0)
            .unwrap()
            .solve(&Exercise::any_time(option(1.0, strike, 0.05)), within(tolerance))
            .unwrap();
        assert!((found.value() - expected).abs() <= found.error_bound() + 5e-7, "{found:#}");
    }
}

#[test]
fn an_offer_may_be_as_low_as_a_number_can_be() {
    for barred in [-1e300, f64::MIN] {
        let call =
            Exercise::on([0.5, 1.0], |_, x: &[f64; 1]| if x[0] > 100.0 { x[0] - 100.0 } else { barred });
        let found = Problem::new(&MARTINGALE, [100.0], 1.0).unwrap().solve(&call, within(1e-5)).unwrap();
        assert_covers(&found, black(1.0, 100.0, 100.0, 0.2), 1e-5);
    }
}
