//! The `Mesh` reducer, and the mesh as a route for payoffs with no exercise.

use weak_sde::Error;
use weak_sde::models::{BlackScholes, Cev};
use weak_sde::prelude::*;

use super::{SHARE, black, within};
use crate::common::assert_covers;
use crate::common::exercise::{Share, dates, independent, option};
use crate::common::jumps::{MERTON, MERTON_CALL};
use crate::common::references::{named, normal_cdf};
use crate::common::{assert_near, assert_refused, call};

fn pipeline(nodes: usize) -> Pipeline<NinomiyaVictoir, Uniform, Mesh> {
    Pipeline::new(NinomiyaVictoir::new(), Uniform::new(nodes * nodes / 48), Mesh::new(nodes))
        .extrapolated(Romberg::new(2))
}

#[test]
fn kinks_jumps_and_barriers_have_their_closed_forms() {
    let problem = Problem::new(&BlackScholes { mu: 0.0, sigma: 0.2 }, [100.0], 1.0).unwrap();
    // A martingale's knock-in is its image in the barrier.
    let (vanilla, knocked_in) = (black(1.0, 100.0, 105.0, 0.2), black(1.0, 81.0, 105.0, 0.2) / 0.9);
    let (call, spot) = (call(0, 105.0), |x: &[f64; 1]| x[0]);
    let cases: [(&dyn Payoff<1>, f64); 7] = [
        (&call, vanilla),
        (&|x: &[f64; 1]| (x[0] - 105.0).abs(), 2.0 * vanilla + 5.0),
        (&Digital::new(spot, 105.0), normal_cdf((100.0f64 / 105.0).ln() / 0.2 - 0.1)),
        (&Barrier::down_and_out(call, 0, 90.0), vanilla - knocked_in),
        (&Barrier::down_and_in(call, 0, 90.0), knocked_in),
        (&Barrier::double_out(call, 0, 90.0, 1e3), vanilla - knocked_in),
        (&Barrier::down_and_out(call, 0, 101.0), 0.0),
    ];
    let found = problem.estimate_all(&cases.map(|(payoff, _)| payoff), &pipeline(128)).unwrap();
    found.iter().zip(cases).for_each(|(found, (_, expected))| assert_near(found, expected, 2e-6));
}

#[test]
fn absorption_jumps_and_coefficients_that_change_with_time_are_served() {
    // With β = 0 it is a Brownian motion that stops at zero.
    let stopped = Problem::new(&Cev { mu: 0.0, sigma: 1.0, beta: 0.0 }, [1.0], 1.0).unwrap();
    let bachelier =
        |gap: f64| gap * normal_cdf(gap) + (-gap * gap / 2.0).exp() / std::f64::consts::TAU.sqrt();
    assert_near(
        &stopped.estimate(&call(0, 0.5), &pipeline(160)).unwrap(),
        bachelier(0.5) - bachelier(-1.5),
        1e-6,
    );

    let merton = Problem::new(&MERTON, [1.0], 1.0).unwrap().estimate(&call(0, 1.05), &pipeline(128)).unwrap();
    assert_near(&merton, MERTON_CALL * MERTON.mu.exp(), 1e-7);

    let rising = Share {
        rate: Curve::piecewise_linear([(0.0, 0.0), (1.0, 0.1)]).unwrap(),
        sigma: 0.2,
        cash: 0.0,
        dates: Vec::new(),
    };
    let found =
        Problem::new(&rising, [100.0], 1.0).unwrap().estimate(&call(0, 100.0), &pipeline(96)).unwrap();
    assert_near(&found, black(1.0, 100.0 * 0.05f64.exp(), 100.0, 0.2), 2e-6);
}

#[test]
fn any_scheme_runs_backwards_and_sensitivities_follow() {
    let (problem, bermudan) = (
        Problem::new(&SHARE, [100.0], 1.0).unwrap(),
        Exercise::on(dates(12, 1.0), option(-1.0, 100.0, 0.05)),
    );
    let euler = Pipeline::new(EulerMaruyama::new(), Uniform::new(192), Mesh::new(96));
    assert!((problem.estimate(&bermudan, &euler).unwrap().value() - 6.04281).abs() > 1e-3);
    assert_near(&problem.estimate(&bermudan, &euler.extrapolated(Romberg::new(2))).unwrap(), 6.04281, 5e-5);

    let never_early = Exercise::any_time(option(1.0, 100.0, 0.05));
    let found =
        problem.estimate_sensitivities(&never_early, &[Sensitivity::Start(0)], &pipeline(96)).unwrap();
    assert_near(&found[0], normal_cdf(0.35), 1e-6);
}

#[test]
fn solve_takes_a_mesh_where_sampling_would_take_long() {
    for (name, tolerance) in [("h-euro", 1e-7), ("cev-call-absorbing", 1e-6), ("heston-andersen-3", 1e-3)] {
        let case = named(name);
        let found = (case.solve)(within(tolerance)).unwrap();
        assert_covers(&found, case.value, tolerance);
        assert!(found.method().contains("a mesh") && !found.is_random(), "{found:#}");
    }
    assert!(!(named("h-euro").solve)(within(1e-4)).unwrap().method().contains("a mesh"));
}

/// A mesh takes more than 10⁸ path-steps for the first of these. The second is too fine for the budget on any route.
#[test]
fn a_mesh_and_a_sparse_grid_do_not_spoil_each_others_work() {
    let (sabr, heston) = (named("sabr"), named("h-euro"));
    let found = (sabr.solve)(within(1e-7)).unwrap();
    assert_covers(&found, sabr.value, 1e-7);
    assert!(found.method().contains("sparse grid") && found.path_steps() < 10_000_000, "{found:#}");

    let refusal = (heston.solve)(within(1e-9).budget(60_000_000));
    let Err(Error::ToleranceNotReached { value, error_bound, .. }) = refusal else { panic!("{refusal:?}") };
    assert!((value - heston.value).abs() <= error_bound && error_bound < 1e-6, "{value} ± {error_bound}");
}

#[test]
fn what_a_mesh_cannot_hold_is_refused_by_name() {
    let (problem, call) = (Problem::new(&SHARE, [100.0], 1.0).unwrap(), call(0, 100.0));
    let with = |mesh| Pipeline::new(NinomiyaVictoir::new(), Uniform::new(4), mesh);
    assert_refused(problem.estimate(&call, &with(Mesh::new(7))), &["nodes", "at least 8"]);
    assert_refused(problem.estimate(&call, &with(Mesh::new(usize::MAX))), &["nodes", "262144"]);
    assert_refused(problem.estimate(&call, &with(Mesh::new(24)).conditioned()), &["`Mesh`", "`conditioned`"]);
    assert_refused(
        problem.estimate(&Lookback::most(0, |_: &[f64; 1], most: f64| most), &with(Mesh::new(24))),
        &["`Lookback`"],
    );
    let (two, five) = (independent::<2>(), independent::<5>());
    assert_refused(
        Problem::new(&two, [1.0; 2], 1.0)
            .unwrap()
            .estimate(&|x: &[f64; 2]| x[0] * x[1], &with(Mesh::new(600))),
        &["360000", "262144"],
    );
    assert_refused(
        Problem::new(&five, [1.0; 5], 1.0).unwrap().estimate(&|x: &[f64; 5]| x[0], &with(Mesh::new(24))),
        &["coordinates", "2"],
    );
}
