//! Ratios of times and of memory within the library. An argument picks the sections whose names hold it.

mod by_hand;
#[path = "../../tests/common/mod.rs"]
mod common;
mod text;

use std::time::Instant;

use common::references::*;
use common::*;
use weak_sde::Sensitivity::{Parameter, Start, Value};
use weak_sde::models::CorrelatedBlackScholes;
use weak_sde::prelude::*;
use weak_sde::scalar::InstructionSet;
use weak_sde::scheme::Scheme;

/// The least time of each job over rounds that alternate between them, so that all see the same machine.
fn race<const K: usize>(jobs: [&(dyn Fn() -> Estimate + Sync); K]) -> [(f64, Estimate); K] {
    let timed = |job: &dyn Fn() -> Estimate| {
        let (clock, estimate) = (Instant::now(), job());
        (clock.elapsed().as_secs_f64(), estimate)
    };
    let (clock, mut best, mut rounds) = (Instant::now(), jobs.map(|job| timed(job)), 0);
    while rounds < 3 || clock.elapsed().as_secs_f64() < 1.5 {
        best.iter_mut().zip(jobs).for_each(|(best, job)| best.0 = best.0.min(timed(job).0));
        rounds += 1;
    }
    best
}

fn nanoseconds((seconds, estimate): &(f64, Estimate)) -> f64 {
    1e9 * seconds / estimate.path_steps() as f64
}

fn plain<S: Scheme>(scheme: S, steps: usize, points: usize) -> Pipeline<S, Uniform, Sobol> {
    Pipeline::new(scheme, Uniform::new(steps), Sobol::new(points).scramblings(1))
}

fn asian(pipeline: Pipeline<impl Scheme, Uniform, Sobol>) -> Estimate {
    heston_asian(&H_ASIAN).estimate(&call(2, 1.05), &pipeline).unwrap()
}

fn simd() {
    let on = |set| asian(plain(NinomiyaNinomiya::new(), 16, 1 << 13).instruction_set(set));
    let [lanes, scalar] = race([&|| on(InstructionSet::detect()), &|| on(InstructionSet::Scalar)]);
    println!(
        "Ninomiya–Ninomiya on {} against scalar f64: {:.1} times as fast",
        InstructionSet::detect(),
        scalar.0 / lanes.0
    );
}

fn threads() {
    let on = |threads| on_threads(threads, || asian(plain(NinomiyaNinomiya::new(), 16, 1 << 19)));
    let [one, two] = race([&|| on(1), &|| on(2)]);
    println!("two threads against one: {:.2} times as fast", one.0 / two.0);
}

fn memory() {
    let peak = || {
        let status = std::fs::read_to_string("/proc/self/status").ok()?;
        status
            .lines()
            .find_map(|line| line.strip_prefix("VmHWM:"))?
            .trim()
            .strip_suffix(" kB")?
            .parse::<f64>()
            .ok()
    };
    let [small, large] = [16, 26].map(|bits| (asian(plain(NinomiyaVictoir::new(), 4, 1 << bits)), peak()).1);
    let budgets = [4000, 40_000].map(|budget| {
        (nine_strike_error(6, Romberg::new(1), Recombination::new(budget).degree(3)), peak()).1
    });
    if let (Some(small), Some(large), [Some(tenth), Some(whole)]) = (small, large, budgets) {
        println!("peak memory at 2^26 paths against 2^16: {:.3}", large / small);
        println!(
            "recombination's memory for each point of its budget: {:.2} kB at 4,000, {:.2} kB at 40,000",
            (tenth - large) / 4e3,
            (whole - large) / 4e4
        );
    }
}

fn derive() {
    let model = HestonAsian { rho: -0.5, ..H_ASIAN };
    let [derived, by_hand] = race([
        &|| {
            heston_asian(&model)
                .estimate(&call(2, 1.05), &plain(NinomiyaVictoir::new(), 16, 1 << 13))
                .unwrap()
        },
        &|| {
            heston_asian(&model)
                .estimate(&call(2, 1.05), &plain(by_hand::ByHand(model), 16, 1 << 13))
                .unwrap()
        },
    ]);
    assert!((derived.1.value() - by_hand.1.value()).abs() < 1e-13, "the two must do the same work");
    println!("derived Heston against the same flows by hand: {:.2} times as long", derived.0 / by_hand.0);
}

fn sensitivities() {
    let (problem, pipeline) =
        (Problem::new(&H_EURO, [1.0, 0.09], 1.0).unwrap(), plain(NinomiyaVictoir::new(), 16, 1 << 13));
    let wanted = [Value, Start(0), Start(1), Parameter("kappa"), Parameter("xi"), Parameter("rho")];
    let [alone, with_five] = race([&|| problem.estimate(&call(0, 1.05), &pipeline).unwrap(), &|| {
        problem.estimate_sensitivities(&call(0, 1.05), &wanted, &pipeline).unwrap().remove(0)
    }]);
    println!(
        "a value with five sensitivities against the value alone: {:.1} times as long",
        with_five.0 / alone.0
    );
}

fn fixings() {
    let with = |count: u32| {
        let dates = (1..=count).map(|day| f64::from(day) / f64::from(count));
        let payoff = Observed::new(
            dates,
            [0.0],
            |[sum], seen: &Observation<2>| *sum += seen.state[0],
            call(0, f64::from(count)),
        );
        Problem::new(&H_EURO, [1.0, 0.09], 1.0)
            .unwrap()
            .estimate(&payoff, &plain(NinomiyaVictoir::new(), 1, 1 << 13))
            .unwrap()
    };
    let [daily, few] = race([&|| with(252), &|| with(16)]);
    println!(
        "a step among 252 fixings against one among 16: {:.2} times as long",
        nanoseconds(&daily) / nanoseconds(&few)
    );
}

fn payoffs() {
    let run = |count: usize| {
        let sum = |[sum]: &mut [f64; 1], seen: &Observation<3>| *sum += seen.state[0];
        let asians = vec![Observed::new([0.25, 0.5, 0.75, 1.0], [0.0], sum, call(0, 4.0)); count];
        heston_asian(&H_ASIAN)
            .estimate_all(&asians, &plain(NinomiyaVictoir::new(), 4, 1 << 12))
            .unwrap()
            .remove(0)
    };
    let [few, many] = race([&|| run(200), &|| run(2000)]);
    println!("2,000 Observed payoffs against 200: {:.1} times as long", many.0 / few.0);
}

fn local_volatility() {
    let smile = (0..20)
        .map(|k| 0.4 + 0.07 * f64::from(k))
        .map(|spot| (spot, 0.2 + 0.3 * (spot - 1.1) * (spot - 1.1)));
    let model = by_hand::LocalVolatility(Curve::piecewise_linear(smile).unwrap());
    let problem = Problem::new(&model, [1.0], 1.0).unwrap();
    let [euler, splitting] = race([
        &|| problem.estimate(&call(0, 1.0), &plain(EulerMaruyama::new(), 16, 1 << 14)).unwrap(),
        &|| problem.estimate(&call(0, 1.0), &plain(NinomiyaVictoir::new(), 16, 1 << 14)).unwrap(),
    ]);
    let clock = Instant::now();
    let solved = problem.solve(&call(0, 1.0), Tolerance::absolute(3e-5)).unwrap().path_steps();
    println!(
        "a step of local volatility by hand: {:.0} ns under solve, {:.0} under Euler, {:.0} under Ninomiya–Victoir",
        1e9 * clock.elapsed().as_secs_f64() / solved as f64,
        nanoseconds(&euler),
        nanoseconds(&splitting)
    );
}

fn small_job() {
    let [small, large] = race([&|| asian(plain(NinomiyaVictoir::new(), 3, 1 << 10)), &|| {
        asian(plain(NinomiyaVictoir::new(), 3, 1 << 16))
    }]);
    let paths = (large.0 - small.0) / 63.0;
    println!(
        "1,024 points and 3 steps: {:.1} µs of set-up, {:.1} µs of paths",
        1e6 * (small.0 - paths),
        1e6 * paths
    );
}

fn linearity() {
    let run = |steps, points, scramblings| {
        asian(Pipeline::new(
            NinomiyaVictoir::new(),
            Uniform::new(steps),
            Sobol::new(points).scramblings(scramblings),
        ))
    };
    let [usual, paths, steps] =
        race([&|| run(16, 1 << 14, 1), &|| run(16, 1 << 14, 10), &|| run(160, 1 << 14, 1)]);
    println!(
        "ten times the paths: {:.1} times as long; ten times the steps: {:.1}",
        paths.0 / usual.0,
        steps.0 / usual.0
    );

    fn basket<const K: usize>() {
        let model = CorrelatedBlackScholes::equicorrelated([0.05; K], [0.3; K], 0.3).unwrap();
        let payoff = Call::new(|x: &[f64; K]| x.iter().sum::<f64>() / K as f64, 1.0);
        let run = |steps, points| {
            Problem::new(&model, [1.0; K], 1.0)
                .unwrap()
                .estimate(&payoff, &plain(NinomiyaVictoir::new(), steps, points))
                .unwrap()
        };
        let [usual, paths, steps] = race([&|| run(4, 1 << 11), &|| run(4, 1 << 14), &|| run(40, 1 << 11)])
            .map(|timed| nanoseconds(&timed) / K as f64);
        println!(
            "{K} assets, ns for each asset and path-step: {usual:.1}; with 8 times the paths {paths:.1}; with 10 times the steps {steps:.1}"
        );
    }
    basket::<2>();
    basket::<10>();
    basket::<50>();
}

fn tbba() {
    let (model, payoff) =
        (BlackScholesAsian { mu: 0.05, sigma: 0.3 }, Call::new(|x: &[f64; 2]| x[1] / 0.25, 1.05));
    let (problem, grid) = (Problem::new(&model, [1.0, 0.0], 0.25).unwrap(), Graded::new(20, 2.0));
    let deviation = |estimate: Estimate, runs: f64| estimate.standard_error().unwrap() * runs.sqrt();
    let plain = (deviation(
        problem.estimate(&payoff, &Pipeline::new(Kusuoka::new(), grid, MonteCarlo::new(1 << 20))).unwrap(),
        1048576.0,
    ) / 1e-5)
        .powi(2);
    for filtration in [Filtration::Natural, Filtration::VanDerCorput] {
        let run = |particles| {
            problem
                .estimate(
                    &payoff,
                    &Pipeline::new(
                        Kusuoka::new(),
                        grid,
                        Tbba::new(particles).replicates(32).filtration(filtration),
                    ),
                )
                .unwrap()
        };
        let enough = (20..50)
            .map(|k| 2f64.powf(f64::from(k) / 2.0) as usize)
            .find(|&particles| deviation(run(particles), 32.0) < 1e-5)
            .unwrap();
        println!(
            "TBBA, {filtration:?}: {enough} particles for a deviation of 1e-5, {:.0} times fewer than Monte Carlo's {plain:.1e}",
            plain / enough as f64
        );
    }
}

/// Each row of a paper's table as a multiple of the last row's time.
fn table<const K: usize>(names: [&str; K], timed: [(f64, Estimate); K], reference: f64) {
    for (name, (seconds, estimate)) in names.iter().zip(&timed) {
        println!(
            "  {name}: {:.1} times, {:.2} ms, error {:.1e}",
            seconds / timed[K - 1].0,
            1e3 * seconds,
            estimate.value() - reference
        );
    }
}

fn papers() {
    println!("Ninomiya and Ninomiya's Table 2");
    let (nv, nn, two, points) =
        (NinomiyaVictoir::new(), NinomiyaNinomiya::new(), || Romberg::new(2), 200_000);
    let names = [
        "Euler 8+16",
        "Ninomiya–Victoir 16",
        "Ninomiya–Victoir 2+4",
        "Ninomiya–Ninomiya 10",
        "Ninomiya–Ninomiya 1+2",
    ];
    let timed = race([
        &|| asian(plain(EulerMaruyama::new(), 8, 5_000_000).extrapolated(two())),
        &|| asian(plain(nv, 16, points)),
        &|| asian(plain(nv, 2, points).extrapolated(two())),
        &|| asian(plain(nn, 10, points)),
        &|| asian(plain(nn, 1, points).extrapolated(two())),
    ]);
    let [slice] = race([&|| {
        heston_asian(&H_ASIAN)
            .estimate(
                &call(2, 1.05),
                &Pipeline::new(EulerMaruyama::new(), Uniform::new(2000), MonteCarlo::new(10_000)),
            )
            .unwrap()
    }]);
    println!(
        "  Euler 2000 by Monte Carlo, scaled from 1e4 paths to 1e8: {:.1e} times",
        1e4 * slice.0 / timed[4].0
    );
    table(names, timed, H_ASIAN_VALUE);

    println!("Yamada and Yamamoto's Table 2");
    let (problem, payoff) = (Problem::new(&SABR, [1.0, 0.3], 1.0).unwrap(), call(0, 1.05));
    let weighted = |points| {
        problem
            .estimate(
                &payoff,
                &Pipeline::new(
                    MalliavinWeight::new(),
                    Graded::new(2, 1.34),
                    Sobol::new(points).scramblings(1),
                ),
            )
            .unwrap()
    };
    let timed = race([
        &|| problem.estimate(&payoff, &plain(EulerMaruyama::new(), 32, 512_000)).unwrap(),
        &|| problem.estimate(&payoff, &plain(nv, 2, 512_000)).unwrap(),
        &|| problem.estimate(&payoff, &plain(nv.with_drift(), 2, 128_000)).unwrap(),
        &|| weighted(512_000),
        &|| weighted(128_000),
    ]);
    table(
        [
            "Euler 32",
            "Ninomiya–Victoir 2",
            "with drift 2",
            "Malliavin weight 2",
            "the same on a quarter of the points",
        ],
        timed,
        0.0940022146,
    );
}

fn main() {
    let filter = std::env::args().skip(1).find(|argument| argument != "--bench").unwrap_or_default();
    // Memory comes first, since a peak cannot be reset.
    let sections: [(&str, fn()); 13] = [
        ("memory", memory),
        ("simd", simd),
        ("threads", threads),
        ("derive", derive),
        ("text", text::against_the_derive),
        ("sensitivities", sensitivities),
        ("fixings", fixings),
        ("payoffs", payoffs),
        ("local-volatility", local_volatility),
        ("small-job", small_job),
        ("linearity", linearity),
        ("tbba", tbba),
        ("papers", papers),
    ];
    sections
        .into_iter()
        .filter(|section| section.0.contains(&filter))
        .for_each(|section| on_threads(1, section.1));
}
