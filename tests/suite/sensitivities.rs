//! Greeks against derivatives of closed forms and of Fourier integrals.

use weak_sde::Sensitivity::{Parameter, Start, StartTwice, Value};
use weak_sde::models::*;
use weak_sde::prelude::*;

use crate::common::references::*;
use crate::common::*;
use crate::contracts::termed;

#[test]
fn black_scholes_greeks_are_inside_tight_bounds() {
    let problem = Problem::new(&BLACK_SCHOLES, [1.0], 1.0).unwrap();
    let wanted = [Value, Start(0), StartTwice(0), Parameter("sigma")];
    let cases: [(&dyn Payoff<1>, _); 3] = [
        (&call(0, 1.05), [0.12590949305915886, 0.5899818101692917, 1.3815018735125117, 0.4144505620537535]),
        (
            &Put::new(first, 1.05),
            [0.12463839668313485, -0.4612892862067323, 1.3815018735125117, 0.4144505620537535],
        ),
        (
            &Digital::new(first, 1.05),
            [0.4419736353429837, 1.315716070011916, -0.6755447066098965, -0.20266341198296894],
        ),
    ];
    for (payoff, expected) in cases {
        let solutions = problem.solve_sensitivities(&payoff, &wanted, Tolerance::relative(1e-5)).unwrap();
        solutions
            .iter()
            .zip(expected)
            .for_each(|(found, expected)| assert_covers(found, expected, 1.01e-5 * expected.abs()));
        let estimates = problem
            .estimate_sensitivities(
                &payoff,
                &wanted,
                &Pipeline::new(NinomiyaVictoir::new(), Uniform::new(2), Sobol::new(1 << 14)),
            )
            .unwrap();
        estimates
            .iter()
            .zip(expected)
            .for_each(|(found, expected)| assert_near(found, expected, 5e-4 * expected.abs()));
    }
}

#[test]
fn a_discontinuous_closure_and_a_barrier_have_their_deltas() {
    let problem = Problem::new(&BLACK_SCHOLES, [1.0], 1.0).unwrap();
    let jump = problem
        .solve_sensitivities(&|x: &[f64; 1]| f64::from(x[0] > 1.05), &[Start(0)], Tolerance::relative(1e-2))
        .unwrap();
    assert_covers(&jump[0], 1.315716070011916, 1.4e-2);

    // The down-and-out call by reflection, differenced.
    let vanilla = |spot: f64| black(spot * 0.05f64.exp(), 1.05, 0.09);
    let knocked = |spot: f64| vanilla(spot) - (0.9 / spot).powf(0.1 / 0.09 - 1.0) * vanilla(0.81 / spot);
    let barrier = problem
        .solve_sensitivities(
            &Barrier::down_and_out(call(0, 1.05), 0, 0.9),
            &[Start(0)],
            Tolerance::absolute(2e-3),
        )
        .unwrap();
    assert_covers(&barrier[0], (knocked(1.00001) - knocked(0.99999)) / 2e-5, 2e-3);
}

#[test]
fn heston_greeks_are_inside_their_bounds() {
    let wanted = [Start(0), StartTwice(0), Start(1)];
    for (model, start, horizon, strike, tolerance, expected) in [
        (H_EURO, [1.0, 0.09], 1.0, 1.05, 2e-3, [0.6263784639102715, 1.460656829778354, 0.2942765801568508]),
        (
            ANDERSEN,
            [100.0, 0.04],
            10.0,
            100.0,
            0.3,
            [0.7859359926229952, 0.010080040861089278, 39.38901032149018],
        ),
    ] {
        let solutions = Problem::new(&model, start, horizon)
            .unwrap()
            .solve_sensitivities(&call(0, strike), &wanted, Tolerance::relative(tolerance))
            .unwrap();
        solutions
            .iter()
            .zip(expected)
            .for_each(|(found, expected)| assert_covers(found, expected, 1.5 * tolerance * expected));
    }
}

#[test]
fn dual_numbers_agree_with_differences_of_the_same_pipeline_in_every_parameter() {
    let base = HestonAsian { xi: 0.3, rho: -0.4, ..H_ASIAN };
    let moved: [(&str, &dyn Fn(f64) -> HestonAsian); 5] = [
        ("mu", &|by| HestonAsian { mu: base.mu + by, ..base }),
        ("kappa", &|by| HestonAsian { kappa: base.kappa + by, ..base }),
        ("theta", &|by| HestonAsian { theta: base.theta + by, ..base }),
        ("xi", &|by| HestonAsian { xi: base.xi + by, ..base }),
        ("rho", &|by| HestonAsian { rho: base.rho + by, ..base }),
    ];
    let pipeline = Pipeline::new(NinomiyaVictoir::new(), Uniform::new(4), MonteCarlo::new(200));
    let slopes = heston_asian(&base)
        .estimate_sensitivities(&call(2, 1.05), &moved.map(|pair| Parameter(pair.0)), &pipeline)
        .unwrap();
    for (slope, (_, model)) in slopes.iter().zip(moved) {
        let [up, down] = [1e-7, -1e-7]
            .map(|by| heston_asian(&model(by)).estimate(&call(2, 1.05), &pipeline).unwrap().value());
        approx::assert_abs_diff_eq!(slope.value(), (up - down) / 2e-7, epsilon = 2e-9);
    }
}

#[test]
fn a_curves_sensitivity_is_to_a_parallel_shift() {
    let rho = Problem::new(&termed(), [1.0], 1.0)
        .unwrap()
        .solve_sensitivities(&call(0, 1.05), &[Parameter("rate")], Tolerance::absolute(1e-6))
        .unwrap();
    let forward = 0.042f64.exp();
    assert_covers(&rho[0], forward * normal_cdf(((forward / 1.05).ln() + 0.062) / 0.124f64.sqrt()), 1e-6);
}

#[test]
fn a_sensitivity_at_the_boundary_is_finite_or_an_error_that_names_the_cause() {
    let (problem, tolerance) = (Problem::new(&H_EURO, [1.0, 0.0], 1.0).unwrap(), Tolerance::absolute(1e-3));
    // A call is homogeneous in the spot and the strike, so its delta is the call plus K digitals.
    let digital = problem.solve(&Digital::new(|x: &[f64; 2]| x[0], 1.05), tolerance).unwrap();
    let delta = &problem.solve_sensitivities(&call(0, 1.05), &[Start(0)], tolerance).unwrap()[0];
    assert!((delta.value() - named("heston-v0-zero").value - 1.05 * digital.value()).abs() < 2.05e-3);
    assert_refused(
        problem.solve_sensitivities(&call(0, 1.05), &[Start(1)], tolerance),
        &["start of v = 0", "edge of its domain"],
    );
    assert_refused(
        Problem::new(&Heston { rho: -1.0, ..H_EURO }, [1.0, 0.09], 1.0).unwrap().solve_sensitivities(
            &call(0, 1.05),
            &[Parameter("rho")],
            tolerance,
        ),
        &["rho = -1"],
    );
    assert_refused(
        problem.solve_sensitivities(&call(0, 1.05), &[Parameter("vega")], tolerance),
        &["\"vega\"", "kappa"],
    );
    assert_refused(problem.solve_sensitivities(&call(0, 1.05), &[Start(2)], tolerance), &["= 2", "below 2"]);
}

#[test]
fn an_observed_payoff_with_no_dates_has_no_delta() {
    let constant = Observed::new([], [3.0], |_, _: &Observation<3>| (), call(0, 1.0));
    let (problem, wanted) = (heston_asian(&H_ASIAN), [Sensitivity::Value, Sensitivity::Start(0)]);
    let pipeline = Pipeline::new(NinomiyaVictoir::new(), Uniform::new(2), Sobol::new(64));
    let found = problem.estimate_sensitivities(&constant, &wanted, &pipeline).unwrap();
    assert_near(&found[0], 2.0, 0.0);
    assert_near(&found[1], 0.0, 1e-12);
}

#[test]
fn mixed_derivatives_match_black_and_scholes() {
    use Sensitivity::{Parameters, StartAndParameter, Starts};
    let model = weak_sde::models::BlackScholes { mu: 0.0, sigma: 0.3 };
    let problem = Problem::new(&model, [1.0], 1.0).unwrap();
    let [d1, d2] = [0.15, -0.15].map(|half| -(1.1f64.ln()) / 0.3 + half);
    let vega = (-d1 * d1 / 2.0).exp() / std::f64::consts::TAU.sqrt();
    let wanted = [
        StartAndParameter(0, "sigma"),
        Parameters("sigma", "sigma"),
        Parameters("mu", "sigma"),
        Starts(0, 0),
    ];
    let expected = [-vega * d2 / 0.3, vega * d1 * d2 / 0.3, -vega * d2 / 0.3, vega / 0.3];
    let solved = problem.solve_sensitivities(&call(0, 1.1), &wanted, Tolerance::absolute(1e-4)).unwrap();
    let pipeline = Pipeline::new(NinomiyaVictoir::new(), Uniform::new(1), Sobol::new(1 << 12));
    let estimated = problem.estimate_sensitivities(&call(0, 1.1), &wanted, &pipeline).unwrap();
    for ((solved, estimated), expected) in solved.iter().zip(&estimated).zip(expected) {
        assert_covers(solved, expected, 1e-4);
        assert_near(estimated, expected, 1e-3 * expected.abs());
    }
}

#[test]
fn a_cross_derivative_in_two_starts_holds_at_any_horizon() {
    // With no volatility the mean of s·a is s·eᵐᵗ·(a + s·(eᵐᵗ − 1)/m).
    let model = BlackScholesAsian { mu: 0.5, sigma: 0.0 };
    for horizon in [0.0, 1.0f64] {
        let problem = Problem::new(&model, [2.0, 30.0], horizon).unwrap();
        let product = |x: &[f64; 2]| x[0] * x[1];
        let found =
            problem.solve_sensitivities(&product, &[Sensitivity::Starts(0, 1)], Tolerance::absolute(1e-4));
        assert_covers(&found.unwrap()[0], (0.5 * horizon).exp(), 1e-4);
    }
}
