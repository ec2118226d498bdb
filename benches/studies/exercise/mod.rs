//! Early exercise through `solve`. `mesh` has the reducer and the other payoffs that it serves.

mod chance;
mod dual_bounds;
mod mesh;
mod traps;

use std::ops::ControlFlow;

use weak_sde::Sensitivity::{Parameter, Start, StartTwice};
use weak_sde::models::BlackScholes;
use weak_sde::prelude::*;
use weak_sde::{Error, Limit};

use crate::common::assert_covers;
use crate::common::exercise::{BUDGET, dates, option, pitfalls, references};
use crate::common::generated::exercised::Exercised;
use crate::common::references::normal_cdf;
use crate::common::{assert_refused, call, on_threads};

const SHARE: BlackScholes = BlackScholes { mu: 0.05, sigma: 0.2 };

fn within(tolerance: f64) -> Tolerance {
    Tolerance::absolute(tolerance).budget(BUDGET)
}

/// Black's formula for a call if `side` is 1 and a put if it is −1, where the logarithm has this `deviation`.
fn black(side: f64, forward: f64, strike: f64, deviation: f64) -> f64 {
    let d = (forward / strike).ln() / deviation + deviation / 2.0;
    side * (forward * normal_cdf(side * d) - strike * normal_cdf(side * (d - deviation)))
}

#[test]
fn every_reference_and_pitfall_is_inside_its_bound() {
    for (target, accuracy) in references().into_iter().chain(pitfalls()) {
        let found =
            (target.solve)(target.tolerance).unwrap_or_else(|error| panic!("{}: {error}", target.name));
        let is_covered = (found.value() - target.value).abs() <= found.error_bound() + accuracy;
        assert!(
            is_covered && found.warnings().is_empty(),
            "{}: {found:#}\nagainst {}",
            target.name,
            target.value
        );
    }
}

#[test]
fn the_bound_holds_on_generated_problems_of_exercise() {
    let mut answered = 0;
    for seed in 2..20 {
        let problem = Exercised::new(seed);
        let result = problem.solve(1e-3, 100_000_000, seed);
        assert!(problem.share_of_bound(&result).is_some_and(|share| share <= 1.0), "{problem:?}\n{result:?}");
        answered += usize::from(result.is_ok());
    }
    assert!(answered >= 15, "{answered}");
}

/// Their fields call for thousands of steps on few nodes. The second payoff reads two coordinates.
#[test]
fn a_mesh_does_not_count_on_fast_convergence_under_stiff_fields() {
    for seed in [1_000_153, 1_000_216] {
        let problem = Exercised::new(seed);
        let result = problem.solve(1e-4, 300_000_000, seed);
        assert!(problem.share_of_bound(&result).is_some_and(|share| share <= 1.0), "{problem:?}\n{result:?}");
    }
}

/// A call on a share with no yield is never exercised early. A put that is deep in the money is exercised at once.
#[test]
fn sensitivities_are_those_of_the_choice_that_is_made() {
    let (d, wanted) = (0.35f64, [Start(0), StartTwice(0), Parameter("sigma")]);
    let density = (-d * d / 2.0).exp() / std::f64::consts::TAU.sqrt();
    for (spot, side, expected) in
        [(100.0, 1.0, [normal_cdf(d), density / 20.0, 100.0 * density]), (60.0, -1.0, [-1.0, 0.0, 0.0])]
    {
        let (problem, american) =
            (Problem::new(&SHARE, [spot], 1.0).unwrap(), Exercise::any_time(option(side, 100.0, 0.05)));
        let found = problem.solve_sensitivities(&american, &wanted, within(1e-3)).unwrap();
        found.iter().zip(expected).for_each(|(found, expected)| assert_covers(found, expected, 1e-3));
    }
}

#[test]
fn the_boundary_is_where_exercise_is_worth_as_much_as_waiting() {
    let put = option(-1.0, 100.0, 0.05);
    let bermudan = Problem::new(&SHARE, [100.0], 1.0)
        .unwrap()
        .solve(&Exercise::on([0.5, 1.0], put), within(1e-6))
        .unwrap();
    let [boundary] = bermudan.exercise_boundary() else { panic!("{bermudan:?}") };
    let spot = boundary.states[0][0];
    let waiting = (-0.025f64).exp() * black(-1.0, spot * 0.025f64.exp(), 100.0, 0.2 * 0.5f64.sqrt());
    assert!(
        boundary.time == 0.5 && boundary.states.len() == 1 && (100.0 - spot - waiting).abs() < 1e-4,
        "{boundary:?}"
    );

    // Long before the horizon it is that of the perpetual put, at the strike times 2r/(2r + σ²).
    let lasting = Problem::new(&BlackScholes { mu: 0.1, sigma: 0.2 }, [100.0], 40.0).unwrap();
    let american = lasting.solve(&Exercise::any_time(option(-1.0, 100.0, 0.1)), within(1e-2)).unwrap();
    let early = american.exercise_boundary().iter().find(|boundary| boundary.time > 2.0).unwrap();
    assert!(early.states.len() == 1 && (early.states[0][0] - 100.0 / 1.2).abs() < 0.1, "{early:?}");
}

#[test]
fn exercises_mix_with_other_payoffs_and_keep_their_places() {
    let (problem, expected) =
        (Problem::new(&SHARE, [100.0], 1.0).unwrap(), black(1.0, 100.0 * 0.05f64.exp(), 100.0, 0.2));
    let (european, bermudan) = (call(0, 100.0), Exercise::on(dates(12, 1.0), option(-1.0, 100.0, 0.05)));
    let american = Exercise::any_time(option(1.0, 100.0, 0.05));
    let found =
        problem.solve_all(&[&bermudan as &dyn Payoff<1>, &european, &american], within(1e-3)).unwrap();
    assert!((found[0].value() - 6.04281).abs() <= found[0].error_bound() + 5e-6);
    assert_covers(&found[1], expected, 1e-3);
    assert_covers(&found[2], expected * (-0.05f64).exp(), 1e-3);

    let undefined = Exercise::on([0.5], |_, x: &[f64; 1]| (100.0 - x[0]).ln());
    assert_refused(
        problem.solve_all(&[&european as &dyn Payoff<1>, &undefined], within(1e-3)),
        &["payoff 1", "NaN"],
    );
}

#[test]
fn with_no_time_or_no_later_date_the_choice_is_made_at_once() {
    for (horizon, strike, expected) in
        [(0.0, 110.0, 10.0), (0.0, 90.0, 0.0), (1.0, 110.0, 10.0), (1.0, 90.0, 0.0)]
    {
        let today = Exercise::on([0.0], option(-1.0, strike, 0.05));
        assert_covers(
            &Problem::new(&SHARE, [100.0], horizon).unwrap().solve(&today, within(1e-8)).unwrap(),
            expected,
            1e-8,
        );
    }
}

#[test]
fn threads_change_no_bit_and_an_observer_can_stop_it() {
    for name in ["heston-bermudan-put", "max-call-5"] {
        let (target, _) = references().into_iter().find(|(target, _)| target.name == name).unwrap();
        let [one, three] =
            [1, 3].map(|threads| on_threads(threads, || (target.solve)(Tolerance::relative(1e-2)).unwrap()));
        assert_eq!(
            (one.value(), one.error_bound(), one.path_steps()),
            (three.value(), three.error_bound(), three.path_steps())
        );
    }
    let observer = |progress: weak_sde::Progress| {
        if progress.path_steps > 20_000_000 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    let problem = Problem::new(&SHARE, [100.0], 1.0).unwrap().with_observer(&observer);
    let stopped = problem.solve(&Exercise::any_time(option(-1.0, 100.0, 0.05)), within(1e-7));
    let Err(Error::ToleranceNotReached { limited_by: Limit::Cancelled, value, error_bound, .. }) = stopped
    else {
        panic!("{stopped:?}")
    };
    assert!((value - 6.09037).abs() <= error_bound + 5e-6);
}

#[test]
fn what_cannot_be_served_is_refused_by_name() {
    let (problem, put) = (Problem::new(&SHARE, [100.0], 1.0).unwrap(), option::<1>(-1.0, 100.0, 0.05));
    assert_refused(problem.solve(&Exercise::on([], put), within(1e-3)), &["exercise dates", "at least 1"]);
    assert_refused(problem.solve(&Exercise::on([0.5, 1.5], put), within(1e-3)), &["exercise date", "1.5"]);
    assert_refused(problem.solve(&Exercise::on([f64::NAN], put), within(1e-3)), &["exercise date", "NaN"]);
    assert_refused(
        problem.solve(&Barrier::up_and_out(Exercise::any_time(put), 0, 120.0), within(1e-3)),
        &["`Barrier`", "`Exercise`"],
    );
    assert_refused(problem.solve(&Exercise::any_time(put), within(1e-3).budget(20_000)), &["budget"]);
    let forwards = Pipeline::new(NinomiyaVictoir::new(), Uniform::new(4), Sobol::new(64));
    assert_refused(problem.estimate(&Exercise::any_time(put), &forwards), &["`Exercise`", "`Mesh`"]);
}
