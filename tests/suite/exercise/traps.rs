//! Problems on which a ladder of meshes, or of dates, could agree on a wrong value.

use weak_sde::models::{BlackScholes, Cir};
use weak_sde::prelude::*;

use super::{black, within};
use crate::common::references::normal_cdf;
use crate::solve::assert_covers;
use crate::trust::assert_not_wrong;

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
    let above = |strike: f64| normal_cdf((100.0 / strike).ln() / 0.2 - 0.1);
    let spike = Exercise::on([1.0], |_, x: &[f64; 1]| f64::from((104.3..104.5).contains(&x[0])));
    assert_covers(&problem.solve(&spike, within(1e-5)).unwrap(), above(104.3) - above(104.5), 1e-5);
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
