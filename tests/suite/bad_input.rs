//! Bad values and explosions give errors that say what is wrong.

use weak_sde::Error;
use weak_sde::grid::Grid;
use weak_sde::prelude::*;
use weak_sde::reducer::{AnyPayoff, Reducer};
use weak_sde::scheme::Scheme;

use crate::common::*;

#[test]
fn bad_parameters_starts_and_times_are_named() {
    let start = [1.0, 0.09, 0.0];
    assert_refused(
        Problem::new(&HestonAsian { rho: 1.01, ..H_ASIAN }, start, 1.0),
        &["rho = 1.01", "at least 0"],
    );
    assert_refused(
        Problem::new(&HestonAsian { kappa: f64::NAN, ..H_ASIAN }, start, 1.0),
        &["kappa = NaN", "finite"],
    );
    assert_refused(
        Problem::new(&ByHand(HestonAsian { rho: 1.01, ..H_ASIAN }), start, 1.0),
        &["diffusion of x[1]", "NaN", "parameters"],
    );
    assert_refused(Problem::new(&H_ASIAN, [1.0, -0.01, 0.0], 1.0), &["start of v = -0.01", "at least 0"]);
    assert_refused(Problem::new(&H_ASIAN, [f64::INFINITY, 0.09, 0.0], 1.0), &["start of s = inf"]);
    assert_refused(Problem::new(&H_ASIAN, start, -1.0), &["horizon = -1.0", "at least 0"]);
    assert_refused(Problem::between(&H_ASIAN, start, 2.0, 1.0), &["end time = 1.0", "after the start"]);
}

fn run(
    grid: impl Grid,
    reducer: impl Reducer<Serves = AnyPayoff>,
    romberg: Romberg,
) -> Result<Estimate, Error> {
    heston_asian(&H_ASIAN)
        .estimate(&call(2, 1.05), &Pipeline::new(NinomiyaVictoir::new(), grid, reducer).extrapolated(romberg))
}

#[test]
fn bad_settings_are_named() {
    let (grid, sobol, plain) = (Uniform::new(2), Sobol::new(8), || Romberg::new(1));
    assert_refused(run(Uniform::new(0), sobol, plain()), &["steps = 0", "at least 1"]);
    assert_refused(run(Uniform::with_step(0.0), sobol, plain()), &["step length = 0.0"]);
    assert_refused(run(Graded::new(4, 0.5), sobol, plain()), &["gamma = 0.5", "at least 1"]);
    assert_refused(run(Graded::new(100, 30.0), sobol, plain()), &["gamma = 30.0", "round to zero"]);
    assert_refused(run(Explicit::new([0.5, 1.5]), sobol, plain()), &["grid time = 1.5", "end 1"]);
    assert_refused(run(grid, Sobol::new(0), plain()), &["points = 0", "at least 1"]);
    assert_refused(run(grid, sobol.scramblings(0), plain()), &["scramblings = 0"]);
    assert_refused(run(grid, MonteCarlo::new(0), plain()), &["paths = 0"]);
    assert_refused(run(grid, sobol, Romberg::new(0)), &["levels = 0"]);
    assert_refused(run(grid, sobol, Romberg::with_refinements([2, 2])), &["refinements = [2, 2]"]);

    let problem = heston_asian(&H_ASIAN);
    assert_refused(
        problem.estimate(&call(2, 1.0), &Pipeline::new(NinomiyaNinomiya::new().u(0.4), grid, sobol)),
        &["u = 0.4", "0.5"],
    );
    assert_refused(
        problem.estimate(&call(2, f64::NAN), &Pipeline::new(NinomiyaNinomiya::new(), grid, sobol)),
        &["strike = NaN"],
    );
}

#[test]
fn work_past_a_limit_is_refused_at_once() {
    let (grid, sobol, plain) = (Uniform::new(2), Sobol::new(8), || Romberg::new(1));
    assert_refused(run(Uniform::new(usize::MAX), sobol, plain()), &["steps", "262144"]);
    assert_refused(run(Uniform::with_step(1e-300), sobol, plain()), &["steps", "262144"]);
    assert_refused(run(Uniform::new(8000), sobol, plain()), &["dimensions", "24000", "21201", "MonteCarlo"]);
    assert_refused(run(grid, Sobol::new((1 << 32) + 1), plain()), &["4294967297", "4294967296"]);
    assert_refused(
        run(Uniform::new(200_000), Tbba::new(1), plain()),
        &["random numbers", "600000", "524288"],
    );
    assert_refused(run(grid, MonteCarlo::new(usize::MAX), plain()), &["path-steps"]);
    assert_refused(
        run(Uniform::new(2000), sobol.construction(PathConstruction::PrincipalComponents), plain()),
        &["1024", "bridge"],
    );
}

#[test]
fn an_explosion_is_an_error_with_its_time() {
    #[derive(VectorFields)]
    #[sde(ito, state(x), noise(w), dx = x * x * dt)]
    struct Explosive;

    fn time(scheme: impl Scheme) -> f64 {
        let pipeline = Pipeline::new(scheme, Uniform::new(100), MonteCarlo::new(5000));
        match Problem::new(&Explosive, [1.0], 2.0).unwrap().estimate(&|x: &[f64; 1]| x[0].tanh(), &pipeline) {
            Err(Error::NonFiniteState { time, .. }) => time,
            other => panic!("{other:?}"),
        }
    }
    for time in [time(NinomiyaVictoir::new()), time(NinomiyaNinomiya::new()), time(EulerMaruyama::new())] {
        assert!((1.0..1.3).contains(&time), "the solution 1/(1 − t) explodes at 1, not {time}");
    }
}

#[test]
fn a_payoff_that_is_nan_on_some_paths_is_the_same_error_on_any_threads() {
    let pipeline = Pipeline::new(NinomiyaVictoir::new(), Uniform::new(2), MonteCarlo::new(100_000));
    let payoffs = [0.0, 0.4].map(|floor| Call::new(move |x: &[f64; 3]| (x[0] - floor).ln(), 0.0));
    let message = || heston_asian(&H_ASIAN).estimate_all(&payoffs, &pipeline).unwrap_err().to_string();
    assert!(message().starts_with("payoff 1 returned NaN at the state [0."), "{}", message());
    assert_eq!(on_threads(1, message), on_threads(8, message));
    assert_eq!(
        heston_asian(&H_ASIAN).estimate(&|x: &[f64; 3]| x[0] * 1e300, &pipeline),
        Err(Error::Overflow)
    );
}

#[test]
fn an_error_that_main_returns_prints_its_message() {
    let error = Problem::new(&H_ASIAN, [1.0, 0.09, 0.0], -1.0).err().unwrap();
    assert_eq!(format!("{error:?}"), "horizon = -1.0 is not allowed: it must be a finite number, at least 0");
}
