//! Jumps with dates, barriers, exits, lookbacks and walls.

use weak_sde::models::Merton;
use weak_sde::prelude::*;

use super::{assert_solves, poisson, splitting};
use crate::common::assert_near;
use crate::common::jumps::{Counted, Dividend, count};
use crate::common::references::normal_cdf;

/// X rises by exponential amounts with a mean of 0.5, twice in a unit of time, and does nothing else.
fn rising() -> Counted {
    Counted { base: 2.0, mean: 0.5, ..Counted::default() }
}

/// The chance that it is still below 1 at the time `t`: it has made fewer jumps than fit below that level.
fn below_one(t: f64) -> f64 {
    (0..40)
        .map(|jumps| poisson(2.0 * t, jumps) * (jumps..60).map(|fitting| poisson(2.0, fitting)).sum::<f64>())
        .sum()
}

#[test]
fn a_jump_crosses_a_level_at_its_own_time_and_overshoots_it() {
    let setting = (&rising(), [0.0; 2], 1.0);
    let overshoot = Exit::above(0, 1.0, |stop: &Stop<2>| f64::from(stop.touched) * (stop.state[0] - 1.0));
    assert_solves(setting, &overshoot, 0.5 * (1.0 - below_one(1.0)), 2e-3);
    assert_solves(
        setting,
        &Exit::above(0, 1.0, |stop: &Stop<2>| f64::from(stop.time > 0.3)),
        below_one(0.3),
        1e-3,
    );
    assert_solves(
        setting,
        &Barrier::up_and_out(|_: &[f64; 2]| 1.0, 0, 1.0).during(0.0, 0.6),
        below_one(0.6),
        1e-3,
    );
}

/// A walk of ±1 steps comes back inside a single step of the grid, and must be seen to have been away.
#[test]
fn each_jump_within_a_step_is_watched() {
    #[derive(VectorFields)]
    #[sde(ito, state(x), jump(n, rate = 3, j = quantile(u, sign(u - 0.5))), dx = j * dn)]
    struct Walker;

    let at = |place: i32| (0..30).map(|down| poisson(1.5, down) * poisson(1.5, down + place)).sum::<f64>();
    // By reflection, the highest point is at least m as often as the end is at m, or further than m from 0.
    let reaches = |level: i32| at(level) + 2.0 * (level + 1..30).map(at).sum::<f64>();
    let payoffs: [&dyn Payoff<1>; 2] =
        [&Barrier::up_and_in(|_: &[f64; 1]| 1.0, 0, 2.0), &Lookback::most(0, |_: &[f64; 1], most: f64| most)];
    let found = Problem::new(&Walker, [0.0], 1.0)
        .unwrap()
        .estimate_all(&payoffs, &splitting(1, Sobol::new(1 << 12)))
        .unwrap();
    assert_near(&found[0], reaches(2), 0.0);
    assert_near(&found[1], (1..25).map(reaches).sum(), 0.0);
}

#[test]
fn walls_stop_a_jump_and_an_absorbing_one_holds() {
    #[derive(VectorFields)]
    #[allow(clippy::duplicated_attributes, reason = "each jump has a rate")]
    #[sde(ito, state(x, y), jump(up, rate = 2), jump(down, rate = 1))]
    #[sde(dx = 5 * (dup - ddown), dy = 5 * (dup - ddown))]
    #[sde(reflecting(x >= 0, x <= 1, y >= 0), absorbing(y <= 1))]
    struct Switching;

    let payoffs = [0, 1].map(|k| move |x: &[f64; 2]| x[k]);
    let found = Problem::new(&Switching, [0.0; 2], 1.0)
        .unwrap()
        .estimate_all(&payoffs, &splitting(2, Sobol::new(1 << 12)))
        .unwrap();
    assert_near(&found[0], 2.0 / 3.0 * (1.0 - (-3f64).exp()), 0.0);
    assert_near(&found[1], 1.0 - (-2f64).exp(), 0.0);
}

/// A lognormal spot never touches 0 by itself, but a dividend that is larger than it takes it there.
#[test]
fn a_barrier_on_the_edge_of_the_domain_is_in_reach_of_a_jump() {
    let model = Dividend { r: 0.0, sigma: 0.6, cash: 8.0, dates: vec![0.5] };
    let ruin = normal_cdf((0.8f64.ln() + 0.09) / 0.18f64.sqrt());
    assert_solves((&model, [10.0], 1.0), &Barrier::down_and_in(|_: &[f64; 1]| 1.0, 0, 0.0), ruin, 1e-3);
}

#[test]
fn an_observation_sees_the_jumps_before_it_and_on_its_date() {
    let keep = |[kept]: &mut [f64; 1], seen: &Observation<2>| *kept = count(&seen.state);
    assert_solves(
        (&rising(), [0.0; 2], 1.0),
        &Observed::new([0.3], [0.0], keep, |[kept]: &[f64; 1]| *kept),
        0.6,
        1e-3,
    );

    // The dates are out of order, one is repeated, and those at the start and past the end do not count.
    let model = Dividend { r: 0.0, sigma: 0.0, cash: 1.0, dates: vec![0.9, 0.0, 0.4, 1.0, 0.4, 1.1] };
    let sum = |[sum]: &mut [f64; 1], seen: &Observation<1>| *sum = 10.0 * *sum + seen.state[0];
    let digits = Observed::new([0.0, 0.4, 0.5, 1.0], [0.0], sum, |[sum]: &[f64; 1]| *sum);
    let found = Problem::new(&model, [9.0], 1.0).unwrap().estimate(&digits, &splitting(3, Sobol::new(1)));
    assert_eq!(found.unwrap().value(), 9775.0);
}

#[test]
fn trees_take_jumps_that_have_dates_and_no_marks() {
    let model = Dividend { r: 0.05, sigma: 0.1, cash: 3.0, dates: vec![0.4] };
    let (problem, spot) = (Problem::new(&model, [100.0], 1.0).unwrap(), |x: &[f64; 1]| x[0]);
    let mean = 100.0 * 0.05f64.exp() - 3.0 * 0.03f64.exp();
    assert_near(&problem.estimate(&spot, &splitting(4, FullTree::new())).unwrap(), mean, 1e-5);
    assert_near(&problem.estimate(&spot, &splitting(8, Recombination::new(100))).unwrap(), mean, 1e-5);
    assert_near(&problem.estimate(&spot, &splitting(8, Tbba::new(256))).unwrap(), mean, 1e-5);
}

#[test]
fn marks_on_dates_are_smooth_enough_for_a_sparse_grid() {
    #[derive(VectorFields)]
    #[sde(ito, state(s), jump(news, at = dates, j = normal(-0.5 * size(t) * size(t), size(t))), ds = s * (exp(j) - 1) * dnews)]
    struct Earnings {
        dates: [f64; 2],
        size: Curve,
    }

    let model =
        Earnings { dates: [0.25, 1.0], size: Curve::piecewise_constant([(0.25, 0.3), (1.0, 0.4)]).unwrap() };
    let (payoff, expected) = (Call::new(|x: &[f64; 1]| x[0], 1.0), 2.0 * normal_cdf(0.25) - 1.0);
    let found =
        Problem::new(&model, [1.0], 1.0).unwrap().estimate(&payoff, &splitting(1, SparseGrid::new(200)));
    assert_near(&found.unwrap(), expected, 1e-8);
    assert_solves((&model, [1.0], 1.0), &payoff, expected, 1e-6);
}

/// Far more often than not, the compensator alone would carry a path across the level within one long step.
#[test]
fn many_small_compensated_jumps_act_like_a_diffusion_at_a_barrier() {
    let model = Merton { mu: 0.0, sigma: 0.0, lambda: 400.0, m: 0.01, delta: 0.0 };
    let stopped = Exit::outside(0, 0.8, 1.25, |stop: &Stop<1>| stop.state[0]);
    assert_solves((&model, [1.0], 1.0), &stopped, 1.0, 2e-2);
}
