//! A horizon of 0.

use weak_sde::Sensitivity::{Parameter, Start, StartTwice, Value};
use weak_sde::Shard;
use weak_sde::prelude::*;

use crate::common::*;

fn at_expiry() -> Problem<'static, HestonAsian, 3, 2> {
    Problem::new(&H_ASIAN, [1.25, 0.09, 0.0], 0.0).unwrap()
}

fn pipeline<R: weak_sde::reducer::Reducer>(reducer: R) -> Pipeline<NinomiyaVictoir, Uniform, R> {
    Pipeline::new(NinomiyaVictoir::new().both_orders(), Uniform::new(4), reducer)
        .extrapolated(Romberg::new(3))
}

#[test]
fn every_method_pays_the_payoff_at_the_start() {
    let (problem, call) = (at_expiry(), call(0, 1.0));
    let shards =
        [0, 1].map(|index| problem.estimate_shard(&[call], &pipeline(Sobol::new(64)), index, 2).unwrap());
    for estimate in [
        problem.estimate(&call, &pipeline(MonteCarlo::new(1 << 40))),
        problem.estimate(&call, &pipeline(Sobol::new(64))),
        problem.estimate(&call, &pipeline(SparseGrid::new(100))),
        problem.estimate(&call, &pipeline(FullTree::new())),
        problem.estimate(&call, &pipeline(Tbba::new(100))),
        problem.estimate(&call, &pipeline(Recombination::new(100))),
        Shard::merge(&shards).map(|mut all| all.remove(0)),
    ] {
        let estimate = estimate.unwrap();
        assert_eq!(
            (estimate.value(), estimate.standard_error(), estimate.path_steps()),
            (0.25, Some(0.0), 0)
        );
    }
    let solution = problem.solve(&call, Tolerance::relative(1e-15)).unwrap();
    assert_eq!((solution.value(), solution.error_bound()), (0.25, 0.0));
    let measures = problem.measures(&call, &pipeline(Recombination::new(100))).unwrap();
    assert_eq!((measures.len(), measures[0].points()), (1, &[[1.25, 0.09, 0.0]][..]));
    let study = problem.convergence_study(&call, NinomiyaVictoir::new(), 4, 64).unwrap();
    assert!(study.rows().iter().all(|row| row.value == 0.25));
}

#[test]
fn dates_and_barriers_see_the_start() {
    let problem = Problem::between(&H_ASIAN, [1.25, 0.09, 0.0], 2.0, 2.0).unwrap();
    let fold = |[seen]: &mut [f64; 1], at: &Observation<3>| *seen = at.time + at.state[0];
    let payoffs: [&dyn Payoff<3>; 5] = [
        &Observed::new([2.0], [0.0], fold, |&[seen]: &[f64; 1]| seen),
        &Barrier::down_and_out(call(0, 1.0), 0, 1.2),
        &Barrier::down_and_out(call(0, 1.0), 0, 1.25),
        &Barrier::up_and_in(call(0, 1.0), 0, 1.2),
        &Barrier::up_and_in(call(0, 1.0), 0, 1.3),
    ];
    let expected = [3.25, 0.25, 0.0, 0.25, 0.0];
    let estimates = problem.estimate_all(&payoffs, &pipeline(Sobol::new(64))).unwrap();
    assert_eq!(estimates.iter().map(Estimate::value).collect::<Vec<_>>(), expected);
    let solutions = problem.solve_all(&payoffs, Tolerance::absolute(1e-9)).unwrap();
    assert_eq!(solutions.iter().map(Solution::value).collect::<Vec<_>>(), expected);
}

#[test]
fn sensitivities_are_the_payoffs_own_and_are_refused_at_a_kink() {
    let (problem, wanted) = (at_expiry(), [Value, Start(0), StartTwice(0), Parameter("xi")]);
    let cases: [(&dyn Payoff<3>, [f64; 4]); 4] = [
        (&call(0, 1.0), [0.25, 1.0, 0.0, 0.0]),
        (&call(0, 1.249), [1.25 - 1.249, 1.0, 0.0, 0.0]),
        (&call(0, 1.250001), [0.0; 4]),
        (&|x: &[f64; 3]| x[0].ln(), [1.25f64.ln(), 0.8, -0.64, 0.0]),
    ];
    for (payoff, expected) in cases {
        let solutions = problem.solve_sensitivities(&payoff, &wanted, Tolerance::absolute(1e-5)).unwrap();
        let estimates = problem.estimate_sensitivities(&payoff, &wanted, &pipeline(Sobol::new(64))).unwrap();
        for ((solution, estimate), expected) in solutions.iter().zip(estimates).zip(expected) {
            assert!(
                (solution.value() - expected).abs() <= solution.error_bound(),
                "{solution} for {expected}"
            );
            assert_eq!(estimate.value(), solution.value());
        }
    }
    for wanted in [Start(0), StartTwice(0)] {
        let refusal = problem.solve_sensitivities(&call(0, 1.25), &[wanted], Tolerance::absolute(1e-5));
        assert_refused(refusal, &["no derivative at s = 1.25", "kink"]);
    }
}

#[test]
fn rounding_inside_the_payoff_does_not_pass_for_a_flat_one() {
    type Case = (fn(&[f64; 3]) -> f64, f64, Sensitivity<'static>, f64);
    let cases: [Case; 6] = [
        (|x| 1.0 - x[2].cos(), 0.0, StartTwice(2), 1.0),
        (|x| 1.0 - x[2].cos(), 1e-3, StartTwice(2), 1e-3f64.cos()),
        (|x| (-x[2]).exp(), 1e-9, StartTwice(2), 1.0 - 1e-9),
        (|x| (x[0] + x[2] - 100.0).max(0.0), 5.5e-17, Start(2), 1.0),
        (|x| x[2].powi(4), 0.0, StartTwice(2), 0.0),
        (|x| f64::from(x[0] > 100.5), 0.0, Start(0), 0.0),
    ];
    for (payoff, start, wanted, expected) in cases {
        let problem = Problem::new(&H_ASIAN, [101.0, 0.09, start], 0.0).unwrap();
        let found =
            problem.solve_sensitivities(&payoff, &[wanted], Tolerance::absolute(1e-5)).unwrap().remove(0);
        assert!((found.value() - expected).abs() <= found.error_bound(), "{found} for {expected}");
    }
    let lifted = |x: &[f64; 3]| 1e6 + (x[0] - 1.25).max(0.0);
    assert_refused(
        at_expiry().estimate_sensitivities(&lifted, &[Start(0)], &pipeline(Sobol::new(1))),
        &["kink"],
    );
}

#[test]
fn a_span_that_is_only_rounding_is_solved() {
    for (start, end) in [(0.3, 0.1 + 0.2), (1.0, 1.0 + 1e-14), (1.0, 1.0 + 1e-13), (1.0, 1.0 + 1e-11)] {
        let problem = Problem::between(&H_ASIAN, [1.25, 0.09, 0.0], start, end).unwrap();
        let found = problem.solve(&call(0, 1.0), Tolerance::absolute(1e-6)).unwrap();
        assert!((found.value() - 0.25).abs() <= 1e-6, "{found}");
    }
}
