//! Jumps. Every expected value is a closed form, or comes from a transform or a quadrature outside the library.

mod compensators;
mod contracts;
mod refusals;
mod sensitivities;
mod traps;

use weak_sde::Shard;
use weak_sde::models::{Coordinate, WithIntegral};
use weak_sde::prelude::*;
use weak_sde::scalar::InstructionSet;
use weak_sde::scheme::Scheme;

use crate::common::assert_covers;
use crate::common::generated::jumping::Jumping;
use crate::common::jumps::*;
use crate::common::{assert_near, call, on_threads};
use crate::for_every_scheme;

fn splitting<R: weak_sde::reducer::Reducer>(
    steps: usize,
    reducer: R,
) -> Pipeline<NinomiyaVictoir, Uniform, R> {
    Pipeline::new(NinomiyaVictoir::new(), Uniform::new(steps), reducer)
}

#[track_caller]
fn assert_solves<M: VectorFieldSystem<N, D>, const N: usize, const D: usize>(
    (model, start, horizon): (&M, [f64; N], f64),
    payoff: &dyn Payoff<N>,
    expected: f64,
    tolerance: f64,
) {
    let solution = Problem::new(model, start, horizon)
        .unwrap()
        .solve(&payoff, Tolerance::absolute(tolerance).budget(200_000_000));
    assert_covers(&solution.unwrap(), expected, tolerance);
}

fn poisson(mean: f64, count: i32) -> f64 {
    (-mean).exp() * mean.powi(count) / (1..=count).map(f64::from).product::<f64>()
}

#[test]
fn solve_reaches_every_reference_inside_its_bound() {
    for target in targets() {
        let found =
            (target.solve)(target.tolerance).unwrap_or_else(|error| panic!("{}: {error}", target.name));
        assert!((found.value() - target.value).abs() <= found.error_bound(), "{}: {found:#}", target.name);
        assert!(found.warnings().is_empty(), "{}: {found:#}", target.name);
    }
}

#[test]
fn the_bound_holds_on_generated_problems() {
    // On the last, the errors of the first five grids happen to fall as if they had an order.
    for seed in (0..24).chain([125]) {
        let problem = Jumping::new(seed);
        let result = problem.solve(1e-2, 30_000_000, seed);
        assert!(problem.share_of_bound(&result).is_some_and(|share| share <= 1.0), "{problem:?}\n{result:?}");
    }
}

/// The mean count of a Hawkes process, whose rate both decays between the jumps and rises with them.
#[test]
fn a_rate_that_reads_the_state_keeps_order_two() {
    fn errors(scheme: impl Scheme + Copy) -> [f64; 3] {
        let (model, exact) = (hawkes(1.2), 4.002370647493319);
        let problem = Problem::new(&model, [1.5, 0.0], 2.0).unwrap();
        [(4, 1), (8, 1), (4, 2)].map(|(steps, levels)| {
            let pipeline = Pipeline::new(scheme, Uniform::new(steps), Sobol::new(1 << 18))
                .extrapolated(Romberg::new(levels));
            problem.estimate(&count, &pipeline).unwrap().value() - exact
        })
    }
    let has_order_two = |[coarse, fine, extrapolated]: [f64; 3]| {
        (3.3..4.7).contains(&(coarse / fine)) && extrapolated.abs() < fine.abs() / 5.0
    };
    let (second, first) = (errors(NinomiyaVictoir::new()), errors(EulerMaruyama::new()));
    assert!(has_order_two(second) && !has_order_two(first), "{second:?} {first:?}");
}

#[test]
fn every_scheme_takes_jumps() {
    fn check(scheme: impl Scheme, order: u32) {
        let pipeline = Pipeline::new(scheme, Uniform::new(16), Sobol::new(1 << 12));
        let found = Problem::new(&MERTON, [1.0], 1.0).unwrap().estimate(&call(0, 1.05), &pipeline).unwrap();
        assert_near(&found, MERTON_CALL * MERTON.mu.exp(), 0.02 / 16f64.powi(order as i32));
    }
    for_every_scheme!(check);
    check(MalliavinWeight::new(), 2);
}

#[test]
fn one_step_holds_any_number_of_jumps() {
    let model = Counted { base: 50.0, spread: 0.1, ..Counted::default() };
    let moments = [2, 4].map(|power| move |x: &[f64; 2]| x[0].powi(power));
    for steps in [1, 64] {
        let found = Problem::new(&model, [0.0; 2], 1.0)
            .unwrap()
            .estimate_all(&moments, &splitting(steps, Sobol::new(1 << 10)))
            .unwrap();
        assert_near(&found[0], 0.5, 0.0);
        assert_near(&found[1], 0.765, 0.0);
        assert!(found[0].standard_error() < Some(1e-3), "the marks are drawn sum first: {}", found[0]);
    }
}

#[test]
fn a_small_sample_meets_a_rare_crash_and_keeps_a_constant() {
    let crash = weak_sde::models::Merton { mu: 0.03, sigma: 0.12, lambda: 1e-4, m: -1.5, delta: 0.3 };
    let (problem, expected) =
        (Problem::new(&crash, [1.0], 1.0).unwrap(), 2.5223746225472205e-5 * crash.mu.exp());
    let payoffs: [&dyn Payoff<1>; 2] = [&Put::new(|x: &[f64; 1]| x[0], 0.5), &|_: &[f64; 1]| 7.0];
    for found in [
        problem.estimate_all(&payoffs, &splitting(1, Sobol::new(256))).unwrap(),
        problem.estimate_all(&payoffs, &splitting(1, MonteCarlo::new(4096).antithetic())).unwrap(),
    ] {
        assert_near(&found[0], expected, 0.0);
        assert!(found[0].standard_error() < Some(0.05 * expected), "{}", found[0]);
        assert_eq!(found[1].value(), 7.0);
    }
}

#[test]
fn conditioning_sums_normal_jumps_and_samples_the_others() {
    let pipeline = splitting(8, Sobol::new(1 << 10)).conditioned();
    let merton = Problem::new(&MERTON, [1.0], 1.0).unwrap().estimate(&call(0, 1.05), &pipeline).unwrap();
    assert_near(&merton, MERTON_CALL * MERTON.mu.exp(), 1e-11);
    assert_eq!(merton.standard_error(), Some(0.0));
    let bates = Problem::new(&BATES, [1.0, 0.09], 1.0)
        .unwrap()
        .estimate(&call(0, 1.05), &pipeline.clone().hedged())
        .unwrap();
    assert_near(&bates, BATES_CALL * BATES.mu.exp(), 1e-6);
    assert!(bates.standard_error() < Some(2e-5), "{bates}");
    let kou = Problem::new(&KOU, [100.0], 0.5).unwrap().estimate(&call(0, 98.0), &pipeline).unwrap();
    assert_near(&kou, 9.147317303936926 * 0.025f64.exp(), 0.0);
}

/// A jump that decays is worth more the later it comes, so its count alone does not decide the law.
#[test]
fn normal_jumps_that_decay_are_not_summed_as_if_they_did_not() {
    let model = Counted { kappa: 2.0, sigma: 0.3, base: 1.5, shift: 0.4, spread: 0.2, ..Counted::default() };
    assert_solves(
        (&model, [0.0; 2], 1.0),
        &|x: &[f64; 2]| x[0],
        1.5 * 0.4 * (1.0 - (-2f64).exp()) / 2.0,
        2e-4,
    );
}

#[test]
fn a_running_integral_keeps_the_jumps() {
    let model = WithIntegral::new(MERTON, Coordinate(0));
    let found = Problem::new(&model, [1.0, 0.0], 1.0)
        .unwrap()
        .estimate(&|x: &[f64; 2]| x[1], &splitting(8, Sobol::new(1 << 12)));
    assert_near(&found.unwrap(), MERTON.mu.exp_m1() / MERTON.mu, 1e-5);
}

#[test]
fn shards_threads_and_instruction_sets_give_the_same_bits() {
    let model = Counted { sigma: 0.5, mean: 0.1, square: 1.0, base: 40.0, kappa: 2.0, ..Counted::default() };
    let (problem, pipeline) =
        (Problem::new(&model, [1.0, 0.0], 1.0).unwrap(), splitting(3, Sobol::new(2048).scramblings(3)));
    let payoffs = [Barrier::up_and_out(call(1, 30.0), 0, 3.0)];
    let whole = on_threads(1, || problem.estimate_all(&payoffs, &pipeline));
    assert_eq!(on_threads(3, || problem.estimate_all(&payoffs, &pipeline)), whole);
    let shards = [0, 1, 2].map(|index| problem.estimate_shard(&payoffs, &pipeline, index, 3).unwrap());
    assert_eq!(Shard::merge(&shards), whole);
    for set in InstructionSet::available().filter(|&set| set != InstructionSet::Sse2) {
        let found = problem.estimate(&payoffs[0], &pipeline.clone().instruction_set(set)).unwrap();
        assert_eq!(found.value(), whole.as_ref().unwrap()[0].value(), "on {set}");
    }
}

#[test]
fn sample_paths_have_the_true_chance_of_a_jump() {
    let model = Counted { base: 0.02, ..Counted::default() };
    let paths = Problem::new(&model, [0.0; 2], 1.0)
        .unwrap()
        .sample_paths(NinomiyaVictoir::new(), Uniform::new(2), 3)
        .unwrap();
    let jumps: f64 = paths.take(20_000).map(|path| path.unwrap().states()[2][1]).sum();
    assert!((jumps - 400.0).abs() < 4.0 * 20.0, "{jumps}");
}
