//! Value that sits between the nodes of a rule, or in paths that a sample does not draw.

use weak_sde::Limit;
use weak_sde::models::Heston;

use super::*;
use crate::common::assert_refused;
use crate::common::references::{black, first, normal_cdf};

#[test]
fn a_narrow_butterfly_in_a_closure_is_found() {
    let (model, call) = (share(0.2), |strike| black(100.0, strike, 0.04));
    for (centre, width, shares, tolerance) in [(130.0, 1.0, 0.0, 1e-5), (120.0, 2.0, 1.0, 1e-3)] {
        let payoff = |&[s]: &[f64; 1]| shares * s + (width - (s - centre).abs()).max(0.0);
        let expected = 100.0 * shares + call(centre - width) - 2.0 * call(centre) + call(centre + width);
        assert_solves((&model, [100.0], 1.0), &payoff, expected, tolerance);
    }
}

#[test]
fn a_mean_in_unseen_paths_is_found_by_widening_the_sample() {
    for horizon in [25.0, 49.0] {
        let problem = (&share(1.0), [1.0], horizon);
        assert_solves(problem, &first, 1.0, 1e-2);
        assert_solves(problem, &Call::new(first, 1.0), black(1.0, 1.0, horizon), 1e-2);
        assert_solves(problem, &|x: &[f64; 1]| (x[0] - 1.0).max(0.0), black(1.0, 1.0, horizon), 1e-2);
    }
    assert_solves((&share(0.8), [1.0], 1.0), &|x: &[f64; 1]| x[0].powi(10), 28.8f64.exp(), 3.2e10);
    assert_solves((&share(2.0), [1.0], 25.0), &Put::new(first, 1.0), black(1.0, 1.0, 100.0), 1e-3);
}

#[test]
fn an_infinite_moment_gets_no_bound() {
    let model = Heston { mu: 0.0, kappa: 1.0, theta: 0.04, xi: 1.0, rho: 0.7 };
    let result =
        Problem::new(&model, [1.0, 0.04], 3.0).unwrap().solve(&|x: &[f64; 2]| x[0] * x[0], within(1.0));
    assert!(
        matches!(
            result,
            Err(Error::ToleranceNotReached { error_bound: f64::INFINITY, limited_by: Limit::Tail, .. })
        ),
        "{result:?}"
    );
}

#[test]
fn a_volatility_typed_in_per_cent_is_named() {
    let model = share(30.0);
    assert_refused(
        Problem::new(&model, [1.0], 1.0).unwrap().solve(&Call::new(first, 1.0), within(1e-2)),
        &["30% is written 0.3"],
    );
}

#[test]
fn a_strict_local_martingale_is_not_taken_for_a_martingale() {
    model!(Bubble: state(x), dx = x * x * dw);

    match Problem::new(&Bubble {}, [1.0], 1.0).unwrap().solve(&first, within(1e-2)) {
        Err(Error::NonFiniteState { .. }) => {}
        other => assert_not_wrong(other, 0.682689492137),
    }
}

#[test]
fn a_rare_event_may_need_two_coordinates_at_once() {
    #[derive(VectorFields)]
    #[sde(ito, state(x, y), noise(w1, w2), dx = dw1, dy = dw2)]
    struct Plane;

    let (plane, both) = ((&Plane, [0.0; 2], 1.0), normal_cdf(-2.5).powi(2));
    let are_low = |x: &[f64; 2]| f64::from(x[0].max(x[1]) < -2.5);
    assert_solves(plane, &are_low, both, 1e-6);
    assert_solves(plane, &|x: &[f64; 2]| x[0] - 1e3 * are_low(x), -1e3 * both, 1e-2);
    assert_solves(plane, &|x: &[f64; 2]| f64::from(x[0] > 2.5 && x[1] < -2.5), both, 1e-6);
    let product = Problem::new(&Plane, [0.0; 2], 1.0).unwrap();
    let result = product.solve(&|x: &[f64; 2]| (0.9 * x[0] * x[1]).exp(), within(1e-3).budget(10_000_000));
    assert_not_wrong(result, 0.19f64.sqrt().recip());
}

#[test]
fn a_rare_event_may_happen_before_the_end() {
    model!(Brownian: state(x), dx = dw);

    let brownian = (&Brownian {}, [0.0], 1.0);
    let keep = |[kept]: &mut [f64; 1], seen: &Observation<1>| *kept = f64::from(seen.state[0] > 3.5);
    assert_solves(brownian, &Observed::new([0.5], [0.0], keep, first), normal_cdf(-3.5 * 2f64.sqrt()), 1e-7);
    for level in [4.0, 4.75, 5.0, 6.0] {
        let chance = 2.0 * normal_cdf(-level);
        assert_solves(brownian, &Barrier::up_and_in(|_: &[f64; 1]| 1.0, 0, level), chance, chance / 10.0);
    }
    // The first paths all miss the spike, and so all pay 1.
    let spike = |x: &[f64; 1]| 1.0 + 1e3 * f64::from((x[0] - 2.1).abs() < 1e-3);
    assert_solves(brownian, &spike, 1.0 + 1e3 * (normal_cdf(2.101) - normal_cdf(2.099)), 3e-2);
}
