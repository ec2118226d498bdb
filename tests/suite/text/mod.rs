//! Models and payoffs given as text.

mod payoffs;
mod reading;
mod untrusted;

use weak_sde::Error;
use weak_sde::prelude::*;
use weak_sde::text::{self, Levels, Memory, Model, Parameters};

use crate::common::{assert_refused, sampled};

const BLACK_SCHOLES: &str = "ito, state(s), noise(w), require(sigma >= 0)
    ds = mu * s * dt + sigma * s * dw";

fn black_scholes(mu: f64, sigma: f64) -> Model {
    Model::parse(BLACK_SCHOLES, [("mu", mu), ("sigma", sigma)]).unwrap()
}

#[test]
fn parameters_change_without_reading_again() {
    let (model, mean) = (black_scholes(0.05, 0.3), text::Payoff::new("s"));
    let faster = model.with_parameters([("mu", 0.2)]).unwrap();
    for (model, mu) in [(&faster, 0.2f64), (&model, 0.05)] {
        let found = text::Problem::new(model, &[1.0], 1.0).unwrap().solve(&mean, Tolerance::absolute(1e-8));
        assert!((found.unwrap().value() - mu.exp()).abs() <= 1e-8);
    }
    assert_refused(model.with_parameters([("sigma", -1.0)]), &["sigma = -1.0", "sigma >= 0"]);
    assert_refused(model.with_parameters([("mu", f64::NAN)]), &["mu = NaN"]);
    assert_refused(model.with_parameters([("sigam", 1.0)]), &["sigam", "did you mean `sigma`?"]);
    assert_refused(
        model.with_parameters(Parameters::new().with("mu", [1.0, 2.0])),
        &["mu", "array of 2", "a number"],
    );
    assert_refused(text::Problem::new(&model, &[1.0, 2.0], 1.0), &["[1.0, 2.0]", "one value for each of s"]);
}

#[test]
fn the_dates_of_a_jump_may_change_in_number() {
    let equations = "ito, state(x), jump(paid, at = dates), dx = dpaid";
    let model = Model::parse(equations, Parameters::new().with("dates", [0.5])).unwrap();
    let model = model.with_parameters(Parameters::new().with("dates", [0.2, 0.4, 3.0])).unwrap();
    let count = text::Problem::new(&model, &[0.0], 1.0)
        .unwrap()
        .solve(&text::Payoff::new("x"), Tolerance::absolute(1e-9));
    assert_eq!(count.unwrap().value(), 2.0);
    let curve = Parameters::new().with("dates", Curve::from(1.0));
    assert_refused(model.with_parameters(curve), &["dates", "a curve", "a list of dates"]);
}

#[test]
fn sixty_four_coordinates_have_their_covariance() {
    let model =
        Model::parse("ito, state(x[64]), noise(w[64]), dx[i] = dw[0] + dw[i]", Parameters::new()).unwrap();
    let pipeline = Pipeline::new(NinomiyaVictoir::new(), Uniform::new(1), Sobol::new(4096));
    let square = text::Payoff::new("(sum(i = 0..64, x[i]) / 64)^2");
    let found = text::Problem::new(&model, &[0.0; 64], 1.0).unwrap().estimate(&square, &pipeline).unwrap();
    assert!(
        (found.value() - (65.0 * 65.0 + 63.0) / 4096.0).abs() <= 4.0 * found.standard_error().unwrap(),
        "{found}"
    );
}

#[test]
fn a_coordinate_goes_on_beside_one_that_a_wall_holds() {
    // Stopped or not, x is a martingale.
    let model = Model::parse(
        "ito, state(x, y), noise(w), absorbing(x <= 1), dx = dw, dy = x * dt",
        Parameters::new(),
    )
    .unwrap();
    let found = text::Problem::new(&model, &[0.5, 0.0], 1.0)
        .unwrap()
        .solve(&text::Payoff::new("y"), Tolerance::absolute(1e-2));
    assert!((found.unwrap().value() - 0.5).abs() <= 1e-2);
}

#[test]
fn a_scheme_with_gaussians_runs_a_model_with_no_driver() {
    let model = Model::parse("ito, state(x), dx = -x * dt", Parameters::new()).unwrap();
    let found = text::Problem::new(&model, &[1.0], 1.0)
        .unwrap()
        .estimate(&text::Payoff::new("x"), &sampled(NinomiyaNinomiya::new()));
    assert!((found.unwrap().value() - (-1f64).exp()).abs() < 1e-7);
}

#[test]
fn a_sensitivity_that_would_move_the_payoff_through_a_mirrored_correlation_is_refused() {
    let equations = "ito, state(x[2]), noise(w[2]), correlation(w[i], w[j]) = rho[i][j], dx[i] = dw[i]";
    let model = Model::parse(equations, Parameters::new().with("rho", [[1.0, 0.3], [0.3, 1.0]])).unwrap();
    let (payoff, wanted) =
        (text::Payoff::new("x[0] * x[1] - rho[1][0]"), [Sensitivity::Parameter("rho[0][1]")]);
    let found = text::Problem::new(&model, &[0.0; 2], 1.0).unwrap().solve_sensitivities(
        &payoff,
        &wanted,
        Tolerance::absolute(1e-3),
    );
    assert_refused(found, &["payoff reads rho[0][1]"]);
}
