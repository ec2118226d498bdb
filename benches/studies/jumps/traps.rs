//! Problems on which a sample, or a comparison of grids, looks sure of a wrong value.

use weak_sde::prelude::*;

use super::{assert_solves, poisson};
use crate::common::assert_not_wrong;
use crate::common::jumps::{Counted, count};
use crate::common::references::normal_cdf;

fn within(tolerance: f64) -> Tolerance {
    Tolerance::absolute(tolerance).budget(30_000_000)
}

/// It is live while its age is in a band. It then fires, which resets the age, and it gains steadily too.
#[derive(VectorFields)]
#[sde(ito, state(age, total), noise(w), let live = if age > from && age < to { 1 } else { 0 })]
#[sde(jump(n, rate = rate * live), dage = dt - age * dn, dtotal = dn + gain * live * dt + 0.1 * dw)]
struct Counter {
    from: f64,
    to: f64,
    rate: f64,
    gain: f64,
}

#[test]
fn a_switch_on_a_coordinate_with_no_noise_is_not_rounded_to_the_grid_unseen() {
    let solve = |model, tolerance| Problem::new(&model, [0.0; 2], 1.0)?.solve(&count, within(tolerance));
    for (from, rate) in [(0.32, 100.0), (0.48, 50.0), (0.97, 20.0)] {
        // The kth jump has come if the live time has room for k.
        let has_come = |k: i32| {
            1.0 - (0..k).map(|fewer| poisson(rate * (1.0 - f64::from(k) * from), fewer)).sum::<f64>()
        };
        assert_not_wrong(
            solve(Counter { from, to: 9.0, rate, gain: 0.0 }, 1e-2),
            (1..=(1.0 / from) as i32).map(has_come).sum(),
        );
    }
    for (from, to) in [(0.03, 1.0), (0.49, 0.51), (0.3, 0.35), (0.777, 0.7771)] {
        assert_not_wrong(solve(Counter { from, to, rate: 0.0, gain: 1.0 / (to - from) }, 1e-2), 1.0);
    }
}

#[test]
fn the_last_survivor_of_a_death_process_is_allowed_for() {
    let model = Counted { linear: 1.0, shift: -1.0, ..Counted::default() };
    let (problem, survives) =
        (Problem::new(&model, [5.0, 0.0], 12.0).unwrap(), |x: &[f64; 2]| f64::from(x[0] > 0.5));
    for seed in 0..8 {
        assert_not_wrong(
            problem.solve(&survives, within(1e-3).seed(seed)),
            1.0 - (1.0 - (-12f64).exp()).powi(5),
        );
    }
}

/// The first mark is a rare loss, and the second is normal but for a narrow bump.
#[derive(VectorFields)]
#[sde(ito, state(x, y), noise(w), jump(n, rate = 1, loss = quantile(u, if u < chance { -1 } else { 0 }), j = normal(0, 1)))]
#[sde(dx = 0.1 * dw + loss * dn, dy = 0.1 * dw + (j + 5 * exp(-pow((j - 2.5) / 0.2, 2))) * dn)]
struct Odd {
    chance: f64,
}

#[test]
fn a_derivative_that_no_path_feels_is_not_taken_for_zero() {
    for chance in [1e-5, 1e-6] {
        let (model, wanted) = (Odd { chance }, [Sensitivity::Parameter("chance")]);
        let found = Problem::new(&model, [0.0; 2], 1.0).unwrap().solve_sensitivities(
            &|x: &[f64; 2]| x[0],
            &wanted,
            within(0.1),
        );
        assert_not_wrong(found.map(|mut all| all.remove(0)), -1.0);
    }
}

#[test]
fn an_effect_that_is_nearly_normal_is_not_summed_as_normal() {
    let bump = 5.0 * (0.02f64 / 1.02).sqrt() * (-2.5f64 * 2.5 / 2.04).exp();
    let found = Problem::new(&Odd { chance: 0.1 }, [0.0; 2], 1.0).unwrap().solve_sensitivities(
        &count,
        &[Sensitivity::Value],
        within(1e-2),
    );
    assert_not_wrong(found.map(|mut all| all.remove(0)), bump);
}

#[test]
fn a_value_that_needs_three_rare_sources_is_found() {
    #[derive(VectorFields)]
    #[sde(ito, state(x[5]), jump(a, rate = 0.02), jump(b, rate = 0.02), jump(c, rate = 0.02), jump(d, rate = 0.02), jump(e, rate = 0.02))]
    #[sde(dx[0] = da, dx[1] = db, dx[2] = dc, dx[3] = dd, dx[4] = de)]
    struct Defaults;

    assert_solves((&Defaults, [0.0; 5], 1.0), &|x: &[f64; 5]| x[4] + x[0] * x[1] * x[2] / 4e-4, 0.04, 4e-3);
}

/// The volatility jumps with a regime, but no step ever crosses from one to the other.
#[test]
fn a_switch_on_a_regime_costs_no_order() {
    #[derive(VectorFields)]
    #[sde(ito, state(s, calm), noise(w), jump(n, rate = 2), ds = if calm > 0.5 { 0.1 } else { 0.4 } * s * dw, dcalm = -calm * dn)]
    struct Regimes;

    let call = |calm_time: f64| 2.0 * normal_cdf((0.16 - 0.15 * calm_time).sqrt() / 2.0) - 1.0;
    let times = (0..2000).map(|k| (f64::from(k) + 0.5) / 2000.0);
    let expected =
        (-2f64).exp() * call(1.0) + times.map(|t| 2.0 * (-2.0 * t).exp() * call(t) / 2000.0).sum::<f64>();
    assert_solves((&Regimes, [1.0, 1.0], 1.0), &Call::new(|x: &[f64; 2]| x[0], 1.0), expected, 2e-5);
}
