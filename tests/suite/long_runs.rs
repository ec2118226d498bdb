//! Observers, cancellation and shards.

use std::ops::ControlFlow;
use std::sync::Mutex;

use weak_sde::prelude::*;
use weak_sde::reducer::Shardable;
use weak_sde::{Error, Limit, Progress, Shard, Warning};

use crate::common::references::*;
use crate::common::*;

fn splitting<R: weak_sde::reducer::Reducer>(reducer: R) -> Pipeline<NinomiyaVictoir, Uniform, R> {
    Pipeline::new(NinomiyaVictoir::new(), Uniform::new(8), reducer)
}

fn stop_after(path_steps: u64) -> impl Fn(Progress) -> ControlFlow<()> + Sync {
    move |progress| {
        if progress.path_steps > path_steps { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}

#[test]
fn an_observer_sees_progress_and_changes_nothing() {
    let seen = Mutex::new(Vec::new());
    let observer = |progress: Progress| {
        seen.lock().unwrap().push((progress.path_steps, progress.total));
        ControlFlow::Continue(())
    };
    let (problem, pipeline) = (heston_asian(&H_ASIAN), splitting(Sobol::new(1 << 13)));
    assert_eq!(
        problem.with_observer(&observer).estimate(&call(2, 1.05), &pipeline),
        problem.estimate(&call(2, 1.05), &pipeline)
    );
    let seen = seen.into_inner().unwrap();
    assert!(
        seen.len() == 8 && seen.iter().all(|&(done, total)| total == Some(1 << 20) && done < 1 << 20),
        "{seen:?}"
    );
}

#[test]
fn a_cancelled_run_returns_what_it_has() {
    let observer = stop_after(3_000_000);
    let (problem, payoff) = (heston_asian(&H_ASIAN).with_observer(&observer), call(2, 1.05));
    let partial = [
        problem.estimate(&payoff, &splitting(MonteCarlo::new(1 << 40))),
        problem.estimate(&payoff, &splitting(Sobol::new(1 << 12).scramblings(60_000))),
        problem.estimate(&payoff, &splitting(Tbba::new(1 << 12).replicates(60_000))),
    ];
    for estimate in partial.map(Result::unwrap) {
        assert!(
            estimate.warnings() == [Warning::Cancelled] && estimate.path_steps() < 4_000_000,
            "{estimate}"
        );
        assert_near(&estimate, H_ASIAN_VALUE, 3e-4);
    }
    assert_eq!(problem.estimate(&payoff, &splitting(FullTree::new())), Err(Error::Cancelled));

    let solved = Problem::new(&H_EURO, [1.0, 0.09], 1.0)
        .unwrap()
        .with_observer(&observer)
        .solve(&call(0, 1.05), Tolerance::absolute(1e-7));
    let Err(Error::ToleranceNotReached { value, error_bound, limited_by: Limit::Cancelled, .. }) = solved
    else {
        panic!("{solved:?}")
    };
    assert!((value - named("h-euro").value).abs() <= error_bound && error_bound < 1e-2);
}

fn shards(model: &HestonAsian, strike: f64, reducer: impl Shardable, count: usize) -> Vec<Shard> {
    let pipeline = splitting(reducer);
    (0..count)
        .rev()
        .map(|index| {
            heston_asian(model)
                .estimate_shard(&[call(2, strike), call(0, 1.0)], &pipeline, index, count)
                .unwrap()
        })
        .collect()
}

#[test]
fn shards_merge_to_the_bits_of_a_single_run() {
    fn check(reducer: impl Shardable + Copy) {
        let single = heston_asian(&H_ASIAN).estimate_all(&[call(2, 1.05), call(0, 1.0)], &splitting(reducer));
        [1, 3, 40]
            .into_iter()
            .for_each(|count| assert_eq!(Shard::merge(&shards(&H_ASIAN, 1.05, reducer, count)), single));
    }
    check(MonteCarlo::new(10_007).antithetic());
    check(MonteCarlo::new(4_300_001));
    check(Sobol::new(1 << 12).scramblings(5));
}

#[test]
fn a_missing_repeated_or_foreign_shard_is_refused() {
    let sobol = Sobol::new(2048);
    let own = shards(&H_ASIAN, 1.05, sobol, 3);
    assert_refused(Shard::merge(&own[..2]), &["shard 0 is missing"]);
    assert_refused(Shard::merge(&own[1..]), &["shard 2 is missing"]);
    assert_refused(Shard::merge(&[&own[..], &own[1..2]].concat()), &["shard 1 is given twice"]);
    let other_model = HestonAsian { kappa: 2.1, ..H_ASIAN };
    for foreign in [
        shards(&H_ASIAN, 1.06, sobol, 3),
        shards(&other_model, 1.05, sobol, 3),
        shards(&H_ASIAN, 1.05, sobol.seed(1), 3),
    ] {
        assert_refused(Shard::merge(&[&foreign[..1], &own[1..]].concat()), &["another job"]);
    }
}

#[test]
fn a_shard_is_checked_against_a_job_without_running_it() {
    let (problem, payoffs, pipeline) =
        (heston_asian(&H_ASIAN), [call(2, 1.05)], splitting(MonteCarlo::new(1 << 40)));
    // With more shards than subtrees, most are empty.
    let count = 1 << 60;
    let shard = problem.estimate_shard(&payoffs, &pipeline, 0, count).unwrap();
    assert_eq!(problem.check_shard(&shard, &payoffs, &pipeline, 0, count), Ok(()));
    assert_refused(problem.check_shard(&shard, &payoffs, &pipeline, 0, 1), &["is not shard 0 of 1"]);
    assert_refused(problem.check_shard(&shard, &payoffs, &pipeline, 1, count), &["is not shard 1 of"]);
    assert_refused(problem.check_shard(&shard, &[call(2, 1.06)], &pipeline, 0, count), &["another job"]);
}

#[test]
fn jobs_are_told_apart_where_the_payoff_is_zero_on_all_the_first_points() {
    let (rare, plain) = ([call(0, 50.0)], splitting(MonteCarlo::new(4096)));
    let problem = heston_asian(&H_ASIAN);
    let shard = problem.estimate_shard(&rare, &plain, 0, 2).unwrap();
    let other_scheme =
        Pipeline::new(NinomiyaVictoir::new().full_drift(), Uniform::new(8), MonteCarlo::new(4096));
    for refusal in [
        problem.check_shard(&shard, &[call(2, 50.0)], &plain, 0, 2),
        problem.check_shard(&shard, &rare, &other_scheme, 0, 2),
        problem.check_shard(&shard, &rare, &splitting(MonteCarlo::new(8192).antithetic()), 0, 2),
    ] {
        assert_refused(refusal, &["another job"]);
    }
}

#[test]
fn merged_shards_keep_the_warning_that_the_scheme_does_not_converge() {
    #[derive(VectorFields)]
    #[sde(ito, state(x), noise(w), dx = -0.1 * dt + sqrt(x + 0.01) * dw)]
    struct Shifted;

    let (problem, pipeline) = (Problem::new(&Shifted, [0.1], 1.0).unwrap(), splitting(Sobol::new(64)));
    let shards = [0, 1].map(|index| problem.estimate_shard(&[first], &pipeline, index, 2).unwrap());
    let merged = Shard::merge(&shards).unwrap();
    assert!(merged[0].warnings().iter().any(|warning| matches!(warning, Warning::NotConvergent { .. })));
    assert_eq!(Ok(merged), problem.estimate_all(&[first], &pipeline));
}
