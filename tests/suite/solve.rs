//! `solve` and the sparse grid on the reference cases. The studies have the problems that are not smooth.

use approx::assert_relative_eq;
use weak_sde::models::*;
use weak_sde::prelude::*;
use weak_sde::{Error, Limit, Warning};

use crate::common::references::*;
use crate::common::*;

#[test]
fn smooth_problems_go_to_the_sparse_grid_and_rough_ones_do_not() {
    let solve = |name, tolerance| (named(name).solve)(Tolerance::absolute(tolerance)).unwrap();
    let asian = solve("h-asian", 1e-7);
    assert!(
        !asian.is_random()
            && asian.warnings().is_empty()
            && (asian.observed_order().unwrap() - 2.0).abs() < 0.1,
        "{asian:#}"
    );
    assert_eq!(asian.error_bound(), asian.bias_bound() + asian.integration_bound());
    let absorbed = solve("cev-call-absorbing", 1e-3);
    assert!(
        asian.method().contains("sparse grid") && !absorbed.method().contains("sparse grid"),
        "{absorbed:#}"
    );
    // Without conditioning, a variance that comes near zero makes the call rough.
    let (heston, plain) = (Problem::new(&H_EURO, [1.0, 0.09], 1.0).unwrap(), weak_sde::Automatic::default());
    assert!(heston.solve(&call(0, 1.05), Tolerance::absolute(1e-4).scheme(plain)).unwrap().is_random());
}

#[test]
fn results_repeat_on_any_threads() {
    for (name, tolerance) in [("h-asian", 1e-6), ("h-euro", 2e-4)] {
        let run = || {
            (named(name).solve)(Tolerance::absolute(tolerance))
                .map(|found| (found.value(), found.error_bound(), found.path_steps()))
        };
        assert_eq!(on_threads(1, run), on_threads(3, run));
    }
}

#[test]
fn a_row_of_strikes_is_solved_in_one_go() {
    let model = HestonAsian { rho: 0.3, ..H_ASIAN };
    let solutions = heston_asian(&model)
        .solve_all(&NINE_STRIKES.map(|row| call(2, row.0)), Tolerance::absolute(1e-6))
        .unwrap();
    solutions.iter().zip(NINE_STRIKES).for_each(|(solution, row)| assert_covers(solution, row.1, 1e-6));
}

#[test]
fn a_fixed_scheme_is_used_and_its_own_order_is_seen() {
    let solution = heston_asian(&H_ASIAN)
        .solve(&call(2, 1.05), Tolerance::absolute(2e-4).scheme(EulerMaruyama::new()))
        .unwrap();
    assert_covers(&solution, H_ASIAN_VALUE, 2e-4);
    assert!(
        solution.method().starts_with("Euler") && (solution.observed_order().unwrap() - 1.0).abs() < 0.2,
        "{solution:#}"
    );
    let with_coins = heston_asian(&H_ASIAN)
        .solve(&call(2, 1.05), Tolerance::absolute(1e-4).scheme(NinomiyaVictoir::new()))
        .unwrap();
    assert_covers(&with_coins, H_ASIAN_VALUE, 1e-4);
}

#[test]
fn a_relative_tolerance_works_at_every_scale() {
    for spot in [1e-6, 1.0, 1e6] {
        let solution = Problem::new(&BLACK_SCHOLES, [spot], 1.0)
            .unwrap()
            .solve(&call(0, spot), Tolerance::relative(1e-9))
            .unwrap();
        let expected = black(spot * 0.05f64.exp(), spot, 0.09);
        assert_covers(&solution, expected, 1e-9 * expected);
    }
    let decay = OrnsteinUhlenbeck { kappa: 1e11, theta: 0.0, sigma: 0.0 };
    assert_covers(
        &Problem::new(&decay, [1.0], 1e-11).unwrap().solve(&first, Tolerance::relative(1e-10)).unwrap(),
        (-1f64).exp(),
        1e-10,
    );
    let centred =
        Problem::new(&OrnsteinUhlenbeck { kappa: 1.0, theta: 0.0, sigma: 1.0 }, [0.0], 1.0).unwrap();
    assert_covers(&centred.solve(&first, Tolerance::relative(1e-3).or_absolute(1e-8)).unwrap(), 0.0, 1e-8);
}

/// Each payoff has a mean of exactly 0.
#[test]
fn a_value_that_is_left_of_larger_numbers_keeps_their_rounding() {
    for sigma in [1e-6, 0.3, 1.0] {
        let model = BlackScholes { mu: 0.0, sigma };
        let problem = Problem::new(&model, [100.0], 1.0).unwrap();
        let at_par = |x: &[f64; 1]| x[0] - 100.0;
        assert_covers(&problem.solve(&at_par, Tolerance::absolute(1e-6)).unwrap(), 0.0, 1e-6);
        let refusal = problem.solve(&at_par, Tolerance::relative(1e-3).budget(1_000_000)).unwrap_err();
        let Error::ToleranceNotReached { value, error_bound, .. } = refusal else { panic!("{refusal}") };
        assert!(value.abs() <= error_bound && refusal.to_string().contains("or_absolute"), "{refusal}");
    }
}

#[test]
fn a_payoff_that_no_path_reaches_is_never_zero_plus_or_minus_zero() {
    let (problem, strike) = (Problem::new(&BLACK_SCHOLES, [1.0], 1.0).unwrap(), 1.805f64.exp());
    let sampled = problem.solve(&|x: &[f64; 1]| f64::from(x[0] > strike), Tolerance::absolute(1e-2)).unwrap();
    assert_covers(&sampled, normal_cdf(-6.0), 1e-2);
    assert_eq!((sampled.value(), sampled.warnings()), (0.0, &[Warning::RarePayoff][..]));
    assert_covers(
        &problem.solve(&Digital::new(first, strike), Tolerance::relative(1e-4)).unwrap(),
        normal_cdf(-6.0),
        1e-13,
    );
    assert_covers(
        &problem.solve(&Digital::new(first, 3.605f64.exp()), Tolerance::absolute(1e-9)).unwrap(),
        normal_cdf(-12.0),
        1e-9,
    );
}

#[test]
fn running_out_of_budget_keeps_the_best_value_and_says_why() {
    let within_budget = |tolerance| Tolerance::absolute(tolerance).budget(10_000_000);
    let reference = |name, tolerance| ((named(name).solve)(within_budget(tolerance)), named(name).value);
    // With next to no noise, only the steps can be at fault.
    let quiet = weak_sde::models::OrnsteinUhlenbeck { kappa: 2.0, theta: 0.0, sigma: 1e-6 };
    let by_euler = Problem::new(&quiet, [1.0], 1.0)
        .unwrap()
        .solve(&first, within_budget(1e-10).scheme(EulerMaruyama::new()));
    // A scheme that is given rules out the mesh, which would meet this tolerance.
    let by_sampling = (named("h-euro").solve)(within_budget(1e-6).scheme(weak_sde::Automatic::default()));
    for ((result, expected), limit) in [
        ((by_sampling, named("h-euro").value), Limit::Integration),
        ((by_euler, (-2f64).exp()), Limit::Bias),
        (reference("bs-call", 1e-17), Limit::Rounding),
    ] {
        let Err(Error::ToleranceNotReached { value, error_bound, limited_by, .. }) = result else {
            panic!("{result:?}")
        };
        assert!(
            (value - expected).abs() <= error_bound && error_bound < 0.1 && limited_by == limit,
            "{limit:?}: {value} ± {error_bound}, {limited_by}"
        );
    }
    let solve = named("h-euro").solve;
    assert_refused(solve(Tolerance::absolute(1e-3).budget(100)), &["path-steps", "budget"]);
    assert_refused(solve(Tolerance::absolute(0.0)), &["absolute tolerance = 0.0"]);
    assert_refused(solve(Tolerance::relative(f64::NAN)), &["relative tolerance = NaN"]);
}

#[test]
fn a_true_explosion_or_nan_is_an_error_and_not_a_value() {
    #[derive(VectorFields)]
    #[sde(ito, state(x), dx = x * x * dt)]
    struct Explosive;

    let solve =
        |horizon| Problem::new(&Explosive, [1.0], horizon).unwrap().solve(&first, Tolerance::absolute(1e-9));
    assert!(matches!(solve(2.0), Err(Error::NonFiniteState { time, .. }) if (time - 1.0).abs() < 0.01));
    assert_covers(&solve(0.5).unwrap(), 2.0, 1e-9);
    assert_refused(
        Problem::new(&BLACK_SCHOLES, [1.0], 1.0)
            .unwrap()
            .solve(&|x: &[f64; 1]| (x[0] - 0.7).ln(), Tolerance::absolute(1e-3)),
        &["payoff 0", "NaN"],
    );
}

#[test]
fn a_solution_prints_only_the_digits_that_mean_something() {
    let solution = (named("h-asian").solve)(Tolerance::absolute(1e-4)).unwrap();
    let text = solution.to_string();
    let (value, bound) = text.split_once(" ± ").unwrap();
    assert!(
        value.starts_with("0.060") && value.len() == "0.060474".len() && bound.ends_with("e-5"),
        "{text}"
    );
    assert!(
        format!("{solution:#}")
            .contains("Ninomiya–Victoir on 1, 2, 3, 4 steps, extrapolated; a sparse grid of")
    );
}

#[test]
fn the_sparse_grid_needs_about_a_thousand_points() {
    // The biases of these levels were measured by a separate implementation.
    let pipeline =
        Pipeline::new(NinomiyaVictoir::new().both_orders(), Uniform::new(2), SparseGrid::new(1000))
            .extrapolated(Romberg::new(2));
    assert_near(
        &heston_asian(&H_ASIAN).estimate(&call(2, 1.05), &pipeline).unwrap(),
        H_ASIAN_VALUE + 7.4e-6,
        2e-7,
    );
    assert_near(
        &Problem::new(&SABR, [1.0, 0.3], 1.0).unwrap().estimate(&call(0, 1.05), &pipeline).unwrap(),
        named("sabr").value - 4.3e-7,
        1e-6,
    );
    assert_refused(
        heston_asian(&H_ASIAN).estimate(
            &call(2, 1.05),
            &Pipeline::new(NinomiyaVictoir::new(), Uniform::new(2), SparseGrid::new(99)),
        ),
        &["coins", "both_orders"],
    );
}

#[test]
fn preintegration_handles_no_crossing_and_several() {
    let brownian = OrnsteinUhlenbeck { kappa: 0.0, theta: 0.0, sigma: 1.0 };
    let pipeline = Pipeline::new(NinomiyaVictoir::new(), Uniform::new(1), SparseGrid::new(10));
    let value = |payoff: &dyn Payoff<1>| {
        Problem::new(&brownian, [0.0], 1.0).unwrap().estimate(&payoff, &pipeline).unwrap().value()
    };
    let cubic = |&[x]: &[f64; 1]| (x + 1.0) * (x - 0.1) * (x - 0.3);
    assert_relative_eq!(
        value(&Digital::new(cubic, 0.0)),
        normal_cdf(0.1) - normal_cdf(-1.0) + normal_cdf(-0.3),
        max_relative = 1e-12
    );
    assert_relative_eq!(value(&Digital::new(first, 0.0)), 0.5, max_relative = 1e-14);
    assert_relative_eq!(value(&Call::new(|x: &[f64; 1]| x[0] * x[0], -1.0)), 2.0, max_relative = 1e-14);
    assert_eq!(value(&Put::new(|x: &[f64; 1]| x[0] * x[0], -1.0)), 0.0);
}

#[test]
fn a_convergence_study_shows_the_order() {
    let study = heston_asian(&H_ASIAN)
        .convergence_study(&call(2, 1.05), NinomiyaNinomiya::new(), 8, 1 << 14)
        .unwrap();
    let last = study.rows().last().unwrap();
    assert!(
        last.steps == 8 && (last.order.unwrap() - 2.0).abs() < 0.2 && study.to_string().lines().count() == 5,
        "{study}"
    );
    assert!((last.value - H_ASIAN_VALUE - 6.63e-5).abs() < 4.0 * last.standard_error);
}
