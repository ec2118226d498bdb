//! Problems on which coarse meshes agree by chance, or on which steps pass over a band.

use weak_sde::text::{Model, Parameters, Payoff, Problem};
use weak_sde::{Error, Limit, Solution};

use super::within;
use crate::common::assert_covers;
use crate::common::references::normal_cdf;

fn on_dates(dates: &[f64], offer: &str) -> Payoff {
    Payoff::exercise(Some(dates), offer, [])
}

fn solve(equations: &str, start: &[f64], payoff: Payoff, tolerance: f64) -> Result<Solution, Error> {
    let model = Model::parse(equations, Parameters::new())?;
    Problem::new(&model, start, 1.0)?.solve(&payoff, within(tolerance))
}

/// The first two values are by quadrature over the exact densities. The third is paid only at the end.
#[test]
fn coarse_meshes_are_not_trusted_with_jumps_spikes_or_far_tails() {
    let root = "ito, state(v), noise(w), dv = 4.9 * (0.2 - v) * dt + sqrt(0.784 * v) * dw";
    let digital = on_dates(&[0.6, 1.0], "step(v - 0.63600625) * exp(-0.44 * t)");
    assert_covers(&solve(root, &[0.25], digital, 1e-5).unwrap(), 0.010366096257, 1e-5);

    let reverting = |[speed, level, sigma]: [f64; 3]| {
        format!(
            "stratonovich, state(y), noise(w), dy = {speed} * ({level} - ln(y)) * y * dt + {sigma} * y * dw"
        )
    };
    let spike = on_dates(&[0.2, 0.3, 1.0], "exp(-((ln(y) - 0.371) / 0.012)^2 - 0.48 * t)");
    assert_covers(&solve(&reverting([2.5, 0.45, 0.41]), &[1.0], spike, 1e-4).unwrap(), 0.075489520446, 1e-4);

    let (mean, deviation) = (-0.22 * (-5.3f64).exp_m1(), 0.22 * (-(-10.6f64).exp_m1() / 10.6).sqrt());
    let rare = on_dates(&[0.1, 1.0], "step(ln(y) - 0.617) * exp(-0.25 * t)");
    let expected = (-0.25f64).exp() * normal_cdf((mean - 0.617) / deviation);
    assert_covers(&solve(&reverting([5.3, 0.22, 0.22]), &[1.0], rare, 1e-5).unwrap(), expected, 1e-5);
}

/// It is taken at the first touch, whose law is known.
#[test]
fn dates_converge_slowly_for_an_american_digital() {
    let (level, drift, sigma, rate) = (0.604, -0.03f64, 0.22, 0.27);
    let speed = (drift * drift + 2.0 * rate * sigma * sigma).sqrt();
    let term =
        |speed: f64| (level * (drift - speed) / (sigma * sigma)).exp() * normal_cdf((speed - level) / sigma);
    let digital = Payoff::exercise(None, "step(x - 0.604) * exp(-0.27 * t)", []);
    let found = solve("ito, state(x), noise(w), dx = -0.03 * dt + 0.22 * dw", &[0.0], digital, 1e-3);
    assert_covers(&found.unwrap(), term(speed) + term(-speed), 1e-3);
}

/// The band adds 0.2 to the mean of x or to its variance, so the values are those of calls on a normal.
#[test]
fn a_band_that_no_grid_resolves_is_refused() {
    let band = "20000 * (step(y - 0.37) - step(y - 0.37001))";
    let kicked = format!("ito, state(x, y), noise(w), dx = {band} * dt + 0.3 * dw, dy = dt");
    let shaken = format!("ito, state(x, y), noise(w), dx = sqrt(0.09 + {band}) * dw, dy = dt");
    for (equations, expected) in [(kicked, 0.245336), (shaken, 0.214837)] {
        for payoff in [Payoff::new("max(x, 0)"), on_dates(&[1.0], "x")] {
            let refusal = solve(&equations, &[0.0; 2], payoff, 1e-2);
            let Err(Error::ToleranceNotReached { value, error_bound, limited_by, .. }) = refusal else {
                panic!("{refusal:?}")
            };
            assert!(limited_by == Limit::Resolution && (value - expected).abs() <= error_bound);
        }
    }
}

/// The band holds y up for 0.19. The value is by quadrature over the density of x.
#[test]
fn a_slow_band_is_not_stepped_over() {
    let equations = "ito, state(x, y), noise(w), dx = 0.3 * dw
        dy = (1 - 0.95 * (step(y - 0.37) - step(y - 0.38))) * dt";
    let payoff = on_dates(&[0.25, 0.5, 0.75, 1.0], "(x + y - 0.6) * exp(-0.1 * t)");
    assert_covers(&solve(equations, &[0.0; 2], payoff, 0.1).unwrap(), 0.228801, 0.1);
}

#[test]
fn one_path_keeps_to_its_budget() {
    let equations =
        "ito, state(y), noise(w), dy = (1 + 49 * (step(y - 0.37) - step(y - 0.42))) * dt + 0 * dw";
    let model = Model::parse(equations, Parameters::new()).unwrap();
    let problem = Problem::new(&model, &[0.0], 1.0).unwrap();
    let found = problem.solve(&on_dates(&[0.5, 1.0], "y"), within(0.1).budget(50_000_000)).unwrap();
    assert_covers(&found, 1.049, 0.1);
    assert!(found.path_steps() <= 50_000_000, "{found:#}");
}
