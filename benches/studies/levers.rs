//! Conditioning, exact steps and hedges.

use weak_sde::Sensitivity::{Parameter, Start, StartTwice};
use weak_sde::Shard;
use weak_sde::models::{Cev, Cir, Heston};
use weak_sde::prelude::*;

use crate::common::calibrated::*;
use crate::common::references::*;
use crate::common::*;

const H_EURO_CALL: f64 = 0.12151594874003246;

fn pipeline(steps: usize, points: usize) -> Pipeline<NinomiyaVictoir, Uniform, Sobol> {
    Pipeline::new(NinomiyaVictoir::new(), Uniform::new(steps), Sobol::new(points))
}

fn h_euro() -> Problem<'static, Heston, 2, 2> {
    Problem::new(&H_EURO, [1.0, 0.09], 1.0).unwrap()
}

#[test]
fn the_hard_targets_are_reached_within_their_budget() {
    for Target { name, value, tolerance, solve } in
        targets().into_iter().filter(|target| !target.name.contains("v₀"))
    {
        let found = solve(tolerance).unwrap_or_else(|error| panic!("{name}: {error}"));
        assert!((found.value() - value).abs() <= found.error_bound(), "{name}: {found:#} for {value}");
    }
}

#[test]
fn any_spelling_of_heston_is_conditioned() {
    #[derive(VectorFields)]
    #[sde(ito, state(unused, v, x), noise(b, w), dunused = exp(x) * dt)]
    #[sde(dv = (0.18 - 2 * v) * dt + sqrt(0.16 * v) * db, dx = (0.05 - v / 2) * dt - 0.5 * sqrt(v) * db + sqrt(0.75 * v) * dw)]
    struct InLogarithm;

    #[derive(VectorFields)]
    #[sde(stratonovich, state(s, v), noise(w1, w2), correlation(w1, w2) = -0.5)]
    #[sde(ds = (0.1 - v / 2) * s * dt + pow(v, 0.5) * abs(s) * dw1, dv = (0.14 - 2 * v) * dt + 0.4 * sqrt(v) * dw2)]
    struct Stratonovich;

    let tolerance = Tolerance::absolute(1e-5).budget(3_000_000);
    let put = |x: &[f64; 3]| (1.05 - x[2].exp()).max(0.0);
    let by_hand = ByHand(HestonAsian { xi: 0.4, rho: -0.5, ..H_ASIAN });
    for (found, expected) in [
        (
            Problem::new(&InLogarithm, [0.0, 0.09, 0.0], 1.0).unwrap().solve(&put, tolerance),
            H_EURO_CALL + 1.05 - 0.05f64.exp(),
        ),
        (
            Problem::new(&Stratonovich, [1.0, 0.09], 1.0).unwrap().solve(&call(0, 1.05), tolerance),
            H_EURO_CALL,
        ),
        (
            Problem::new(&by_hand, [1.0, 0.09, 0.0], 1.0).unwrap().solve(&call(0, 1.05), tolerance),
            H_EURO_CALL,
        ),
    ] {
        assert_covers(&found.unwrap(), expected, 1e-5);
    }
}

#[test]
fn a_closure_that_only_looks_like_a_call_is_not_taken_for_one() {
    let conditioned = pipeline(2, 64).conditioned().exact_steps();
    let disguises: [fn(f64) -> f64; 4] = [
        |s| (s - 1.05).clamp(0.0, 30.0),
        |s| (s - 1.05).max(0.0) + f64::from((1.3..1.301).contains(&s)),
        |s| (s - 1.05).max(0.0) + 1e-7 * s * s,
        |s| (s - 1.05).max(0.0) + f64::from(s < 0.05),
    ];
    for disguise in disguises {
        assert_refused(
            h_euro().estimate(&|x: &[f64; 2]| disguise(x[0]), &conditioned),
            &["`conditioned`", "not a call"],
        );
    }
    assert_refused(
        h_euro().estimate(&Call::new(|x: &[f64; 2]| x[0] * x[1], 0.1), &conditioned),
        &["not Gaussian"],
    );
    let barrier = Barrier::down_and_out(call(0, 1.05), 0, 0.9);
    assert_refused(h_euro().estimate(&barrier, &conditioned), &["shares noise"]);
    assert_refused(
        heston_asian(&H_ASIAN).estimate(&call(2, 1.05), &pipeline(2, 64).exact_steps()),
        &["neither"],
    );
}

#[test]
fn each_lever_of_a_pipeline_has_the_right_mean_and_conditioning_cuts_the_error() {
    let run = |pipeline| h_euro().estimate(&call(0, 1.05), &pipeline).unwrap();
    let (plain, drawn) = (run(pipeline(4, 1024)), run(pipeline(4, 1024).exact_steps()));
    let (conditioned, hedged) =
        (run(pipeline(4, 1024).conditioned().exact_steps()), run(pipeline(4, 1024).conditioned().hedged()));
    for estimate in [&drawn, &conditioned, &hedged] {
        assert_near(estimate, H_EURO_CALL, 5e-6);
    }
    assert!(10.0 * conditioned.standard_error().unwrap() < plain.standard_error().unwrap());
}

#[test]
fn conditioning_without_exact_steps_has_order_two() {
    #[derive(VectorFields)]
    #[sde(ito, state(s, y), noise(w1, w2), correlation(w1, w2) = -0.6, ds = s * y * dw1, dy = (0.2 - y) * dt + 0.2 * dw2)]
    struct GaussianVolatility;

    use generated::fourier::{Claim, Factor, Market};
    let factor = Factor { is_gaussian: true, start: 0.3, inflow: 0.2, reversion: 1.0, xi: 0.2, rho: -0.6 };
    let rate = Factor { start: 0.0, inflow: 0.0, xi: 0.0, ..factor };
    let claim = Claim { strike: 1.05, is_averaged: false, is_discounted: false };
    let exact = Market { factors: vec![factor], rate, constant_volatility: 0.0, horizon: 1.0 }
        .call(claim, |_| 1.0.into());
    let [coarse, fine] = [2, 4].map(|steps| {
        let pipeline =
            Pipeline::new(NinomiyaVictoir::new(), Uniform::new(steps), SparseGrid::new(3000)).conditioned();
        Problem::new(&GaussianVolatility, [1.0, 0.3], 1.0)
            .unwrap()
            .estimate(&call(0, 1.05), &pipeline)
            .unwrap()
            .value()
            - exact
    });
    assert!((3.3..4.7).contains(&(coarse / fine)), "{coarse:e}, {fine:e}");
}

#[test]
fn a_hedge_cuts_the_error_where_the_variance_sits_at_zero_and_can_be_sharded() {
    let (problem, payoffs) = (Problem::new(&ANDERSEN, [100.0, 0.04], 10.0).unwrap(), [call(0, 100.0)]);
    let plain = pipeline(24, 512).conditioned().exact_steps();
    let [plain_price, hedged] =
        [&plain, &plain.clone().hedged()].map(|pipeline| problem.estimate_all(&payoffs, pipeline).unwrap());
    assert_near(&hedged[0], named("heston-andersen-1").value, 0.01);
    assert!(2.0 * hedged[0].standard_error().unwrap() < plain_price[0].standard_error().unwrap());
    let shards =
        [0, 1].map(|index| problem.estimate_shard(&payoffs, &plain.clone().hedged(), index, 2).unwrap());
    assert_eq!(Shard::merge(&shards).unwrap(), hedged);
    assert_refused(problem.check_shard(&shards[0], &payoffs, &plain, 0, 2), &["another job"]);
}

#[test]
fn exact_steps_serve_dates_and_parameters_that_change_by_steps() {
    #[derive(VectorFields)]
    #[sde(ito, state(v), noise(w), dv = (inflow(t) - v) * dt + sqrt(v) * dw)]
    struct Stepped {
        inflow: Curve,
    }

    let model = Stepped { inflow: Curve::piecewise_constant([(0.0, 0.1), (0.4, 0.3)]).unwrap() };
    let sum = |[sum]: &mut [f64; 1], seen: &Observation<1>| *sum += seen.state[0];
    let (payoff, problem) =
        (Observed::new([0.4, 1.0], [0.0], sum, first), Problem::new(&model, [0.1], 1.0).unwrap());
    let later = 0.3 - 0.2 * (-0.6f64).exp();
    assert_near(&problem.estimate(&payoff, &pipeline(1, 4096).exact_steps()).unwrap(), 0.1 + later, 0.0);
    let slope = problem
        .estimate_sensitivities(&payoff, &[Parameter("inflow")], &pipeline(1, 4096).exact_steps())
        .unwrap();
    assert_near(&slope[0], 2.0 - (-0.4f64).exp() - (-1f64).exp(), 0.0);
}

#[test]
fn a_square_root_factor_is_right_at_zero_and_beside_it() {
    let solve = |xi, payoff: &dyn Payoff<1>| {
        let model = Cir { kappa: 2.0, theta: 0.04, xi };
        Problem::new(&model, [0.04], 1.0)
            .unwrap()
            .solve(&payoff, Tolerance::absolute(2e-3).budget(BUDGET))
            .unwrap()
    };
    let (touch, low) = (Barrier::down_and_in(|_: &[f64; 1]| 1.0, 0, 0.0), Digital::new(first, 0.001).below());
    assert_covers(&solve(0.5, &touch), 0.5219758580711755, 2e-3);
    assert_covers(&solve(0.39, &touch), 0.0, 2e-3);
    assert_covers(&solve(0.5, &low), 0.0778615251152004, 2e-3);
    assert_covers(&solve(0.6, &low), 0.15155022525142828, 2e-3);
}

#[test]
fn one_exact_step_of_an_absorbed_power_has_its_mean_and_its_mass_at_zero() {
    let (model, pipeline) = (Cev { mu: 0.2, sigma: 0.8, beta: 0.5 }, pipeline(1, 1 << 13).exact_steps());
    let problem = Problem::new(&model, [1.0], 2.0).unwrap();
    assert_near(&problem.estimate(&first, &pipeline).unwrap(), 0.4f64.exp(), 0.0);
    // Feller's diffusion dies out with the chance exp(−2μx/(σ²(1 − e^(−μT)))).
    let extinct = Barrier::down_and_in(|_: &[f64; 1]| 1.0, 0, 0.0);
    assert_near(
        &problem.estimate(&extinct, &pipeline).unwrap(),
        (0.4 / (0.64 * (-0.4f64).exp_m1())).exp(),
        0.0,
    );
}

#[test]
fn a_lognormal_barrier_and_its_greeks_are_in_closed_form() {
    // With no drift, a down-and-out call struck above its barrier is C(s) − (s/b)·C(b²/s).
    let exact = |s: f64| black(s, 1.05, 0.09) - s / 0.9 * black(0.81 / s, 1.05, 0.09);
    let (model, h) = (weak_sde::models::BlackScholes { mu: 0.0, sigma: 0.3 }, 1e-4);
    let expected = [
        exact(1.0),
        (exact(1.0 + h) - exact(1.0 - h)) / (2.0 * h),
        (exact(1.0 + h) - 2.0 * exact(1.0) + exact(1.0 - h)) / (h * h),
    ];
    let (problem, wanted) =
        (Problem::new(&model, [1.0], 1.0).unwrap(), [Sensitivity::Value, Start(0), StartTwice(0)]);
    let found = problem
        .solve_sensitivities(
            &Barrier::down_and_out(call(0, 1.05), 0, 0.9),
            &wanted,
            Tolerance::absolute(1e-7),
        )
        .unwrap();
    found
        .iter()
        .zip(expected)
        .for_each(|(found, expected)| assert!((found.value() - expected).abs() < 1e-6, "{found}"));
}

#[test]
fn the_bound_holds_where_the_error_of_exact_steps_rises_and_falls() {
    for (xi, tolerance, expected) in [(0.8, 2e-5, 0.0764124), (3.0, 6e-5, 0.0487444)] {
        let model = Heston { mu: 0.02, kappa: 1.5, theta: 0.04, xi, rho: -0.7 };
        for seed in 0..2 {
            let tolerance = Tolerance::absolute(tolerance).seed(seed);
            let found =
                Problem::new(&model, [1.0, 0.04], 1.0).unwrap().solve(&call(0, 1.0), tolerance).unwrap();
            assert!((found.value() - expected).abs() <= found.error_bound(), "ξ = {xi}: {found:#}");
        }
    }
}

#[test]
fn a_payoff_that_reads_a_coordinate_only_at_or_past_zero_is_seen_to_read_it() {
    #[derive(VectorFields)]
    #[sde(ito, state(x), noise(w), dx = (8.1 * t - 4) * dt + 0.5 * x * dw)]
    struct Dipping;

    let (conditioned, is_alive) = (pipeline(4, 64).conditioned(), |x: &[f64; 1]| f64::from(x[0] > 0.0));
    assert_refused(
        Problem::new(&Dipping, [0.3], 1.0).unwrap().estimate(&is_alive, &conditioned),
        &["not Gaussian"],
    );
    let unless_quiet = |&[s, v]: &[f64; 2]| if v < 1e-7 { 0.0 } else { s };
    assert_refused(h_euro().estimate(&unless_quiet, &conditioned), &["not Gaussian"]);
    let model = Cev { mu: 0.0, sigma: 0.35, beta: 0.5 };
    let found =
        Problem::new(&model, [1.0], 3.0).unwrap().solve(&is_alive, Tolerance::absolute(1e-3)).unwrap();
    assert_covers(&found, -(-2.0 / (0.35 * 0.35 * 3.0f64)).exp_m1(), 1e-3);
}
