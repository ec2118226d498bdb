//! Calculus, time, scale, grids, seeds and threads under the sampling reducers.

use std::collections::HashSet;
use std::sync::Mutex;

use approx::assert_relative_eq;
use weak_sde::grid::{Grid, Span};
use weak_sde::prelude::*;
use weak_sde::reducer::{AnyPayoff, Reducer};
use weak_sde::scalar::InstructionSet;
use weak_sde::scheme::Scheme;

use crate::common::*;
use crate::for_every_scheme;

#[derive(VectorFields)]
#[sde(stratonovich, state(x), noise(w), dx = x * dw)]
struct StratonovichExponential;

#[test]
fn the_model_and_not_the_scheme_decides_the_calculus() {
    fn check(scheme: impl Scheme, _: u32) {
        let pipeline =
            Pipeline::new(scheme, Uniform::new(16), Sobol::new(1 << 13)).extrapolated(Romberg::new(2));
        let mean = |x: &[f64; 1]| x[0];
        assert_near(
            &Problem::new(&Exponential, [1.0], 1.0).unwrap().estimate(&mean, &pipeline).unwrap(),
            1.0,
            2e-4,
        );
        assert_near(
            &Problem::new(&StratonovichExponential, [1.0], 1.0).unwrap().estimate(&mean, &pipeline).unwrap(),
            0.5f64.exp(),
            2e-4,
        );
    }
    for_every_scheme!(check);
    check(MalliavinWeight::new(), 2);
}

#[test]
fn time_starts_where_the_problem_says() {
    #[derive(VectorFields)]
    #[sde(ito, state(x), noise(w), dx = t * dw)]
    struct Ramp;

    fn check(scheme: impl Scheme, _: u32) {
        let pipeline =
            Pipeline::new(scheme, Uniform::new(4), Sobol::new(1 << 14)).extrapolated(Romberg::new(3));
        assert_near(
            &Problem::between(&Ramp, [0.0], 0.5, 1.0)
                .unwrap()
                .estimate(&|x: &[f64; 1]| x[0] * x[0], &pipeline)
                .unwrap(),
            7.0 / 24.0,
            1e-6,
        );
    }
    for_every_scheme!(check);
}

#[test]
fn tiny_and_huge_scales_change_nothing() {
    #[derive(VectorFields)]
    #[sde(ito, state(x), dx = -x / tau * dt)]
    struct Decay {
        tau: f64,
    }

    let pipeline = Pipeline::new(NinomiyaVictoir::new(), Uniform::new(4), Sobol::new(1 << 10));
    let decayed = Problem::new(&Decay { tau: 1e-11 }, [1.0], 1e-11)
        .unwrap()
        .estimate(&|x: &[f64; 1]| x[0], &pipeline)
        .unwrap();
    assert_relative_eq!(decayed.value(), (-1f64).exp(), max_relative = 1e-14);

    let [unit, huge, tiny] = [1.0, 1e6, 1e-6].map(|spot| {
        let price = Problem::new(&H_ASIAN, [spot, 0.09, 0.0], 1.0)
            .unwrap()
            .estimate(&call(0, spot), &pipeline)
            .unwrap();
        [price.value() / spot, price.standard_error().unwrap() / spot]
    });
    assert_relative_eq!(huge[..], unit[..], max_relative = 1e-10);
    assert_relative_eq!(tiny[..], unit[..], max_relative = 1e-10);
}

#[test]
fn grids_end_exactly_and_put_their_steps_where_they_say() {
    for (start, end, length, steps) in [
        (0.0, 1.0, 0.1, 10),
        (0.1, 0.4, 0.1, 3),
        (0.0, 1e-11, 1e-12, 10),
        (0.0, 1.0, 0.3, 4),
        (0.0, 1.0, 7.0, 1),
    ] {
        let times = Uniform::with_step(length).times(Span::new(start, end), 1).unwrap();
        assert_eq!((times.len() - 1, times[0], times[steps]), (steps, start, end));
    }
    let span = Span::new(0.0, 1.0);
    assert_eq!(Graded::new(2, 2.0).times(span, 2).unwrap(), [0.0, 0.4375, 0.75, 0.9375, 1.0]);
    assert_eq!(
        Explicit::new([0.75, 0.25, 0.25, 1.0]).times(span, 2).unwrap(),
        [0.0, 0.125, 0.25, 0.5, 0.75, 0.875, 1.0]
    );
}

#[test]
fn every_construction_prices_on_an_uneven_grid() {
    for construction in [
        PathConstruction::Increments,
        PathConstruction::BrownianBridge,
        PathConstruction::PrincipalComponents,
    ] {
        let pipeline = Pipeline::new(
            NinomiyaNinomiya::new(),
            Explicit::new([0.1, 0.15, 0.5, 0.8]),
            Sobol::new(1 << 13).construction(construction),
        );
        let pipeline = pipeline.extrapolated(Romberg::with_refinements([2, 3]));
        assert_near(
            &heston_asian(&H_ASIAN).estimate(&call(2, 1.05), &pipeline).unwrap(),
            H_ASIAN_VALUE,
            1e-6,
        );
    }
}

fn asian(reducer: impl Reducer<Serves = AnyPayoff>) -> Estimate {
    heston_asian(&H_ASIAN)
        .estimate(&call(2, 1.05), &Pipeline::new(NinomiyaVictoir::new(), Uniform::new(8), reducer))
        .unwrap()
}

#[test]
fn the_number_of_threads_does_not_change_a_bit() {
    let run = || {
        [
            asian(MonteCarlo::new(10_007)),
            asian(MonteCarlo::new(10_007).antithetic()),
            asian(Sobol::new(10_007).scramblings(3)),
        ]
    };
    for threads in [2, 3, 8] {
        assert_eq!(on_threads(threads, run), on_threads(1, run));
    }
}

#[test]
fn the_instruction_set_does_not_change_a_bit_if_it_has_fma() {
    let run = |set| {
        let pipeline = Pipeline::new(NinomiyaVictoir::new(), Uniform::new(5), MonteCarlo::new(1001))
            .instruction_set(set);
        heston_asian(&H_ASIAN)
            .estimate(&call(2, 1.05), &pipeline.extrapolated(Romberg::new(2)))
            .unwrap()
            .value()
    };
    for set in InstructionSet::available() {
        assert_relative_eq!(
            run(set),
            run(InstructionSet::detect()),
            epsilon = 0.0,
            max_relative = if set == InstructionSet::Sse2 { 1e-13 } else { 0.0 }
        );
    }
}

#[test]
fn each_seed_repeats_itself_and_shares_no_path_with_another() {
    fn ends(reducer: impl Reducer<Serves = AnyPayoff>) -> HashSet<u64> {
        let ends = Mutex::new(HashSet::new());
        let record = |x: &[f64; 1]| f64::from(ends.lock().unwrap().insert(x[0].to_bits()));
        Problem::new(&Exponential, [1.0], 1.0)
            .unwrap()
            .estimate(&record, &Pipeline::new(EulerMaruyama::new(), Uniform::new(3), reducer))
            .unwrap();
        ends.into_inner().unwrap()
    }
    let runs = || {
        [0, 1, 2].map(|seed| {
            [ends(MonteCarlo::new(1000).seed(seed)), ends(Sobol::new(1000).scramblings(2).seed(seed))]
        })
    };
    assert_eq!(runs(), runs());
    // 1,000 Sobol points are rounded up to 1,024.
    assert_eq!(runs().iter().flatten().flatten().collect::<HashSet<_>>().len(), 3 * (1000 + 2 * 1024));
}

#[test]
fn standard_errors_match_the_spread_over_seeds() {
    let expected = H_ASIAN_VALUE - 1.185e-4;
    let reducers: [&dyn Fn(u64) -> Estimate; 3] = [
        &|seed| asian(MonteCarlo::new(2000).seed(seed)),
        &|seed| asian(MonteCarlo::new(2000).antithetic().seed(seed)),
        &|seed| asian(Sobol::new(256).seed(seed)),
    ];
    let [plain, antithetic, sobol] = reducers.map(|reducer| {
        let runs: Vec<_> = (0..300).map(reducer).collect();
        let rms = |of: &dyn Fn(&Estimate) -> f64| {
            (runs.iter().map(|run| of(run).powi(2)).sum::<f64>() / 300.0).sqrt()
        };
        let reported = rms(&|run| run.standard_error().unwrap());
        assert_relative_eq!(rms(&|run| run.value() - expected), reported, max_relative = 0.15);
        reported
    });
    assert!(antithetic < 0.9 * plain && sobol < 0.2 * plain);
}

#[test]
fn sobol_points_reach_twenty_thousand_dimensions() {
    let pipeline = Pipeline::new(EulerMaruyama::new(), Uniform::new(10_000), Sobol::new(512));
    assert_near(&heston_asian(&H_ASIAN).estimate(&call(2, 1.05), &pipeline).unwrap(), H_ASIAN_VALUE, 1e-5);
}

#[test]
fn many_payoffs_in_one_run_equal_separate_runs() {
    let (spot, problem) = (|x: &[f64; 3]| x[0], heston_asian(&H_ASIAN));
    let payoffs: [&dyn Payoff<3>; 5] = [
        &Call::new(spot, 1.1),
        &Put::new(spot, 1.1),
        &spot,
        &Digital::new(spot, 1.1),
        &Digital::new(spot, 1.1).below(),
    ];
    let pipeline = Pipeline::new(NinomiyaVictoir::new(), Uniform::new(4), Sobol::new(512));
    let together = problem.estimate_all(&payoffs, &pipeline).unwrap();
    assert_eq!(together, payoffs.map(|payoff| problem.estimate(&payoff, &pipeline).unwrap()));
    assert_relative_eq!(
        together[0].value() - together[1].value(),
        together[2].value() - 1.1,
        max_relative = 1e-12
    );
    assert_relative_eq!(together[3].value() + together[4].value(), 1.0, max_relative = 1e-14);
}
