//! The hard targets, on one thread and with all set-up counted. Each row is over eight seeds.
//!
//! An argument picks the rows whose names hold it. With `levers`, it shows what each lever gains, with `touches` the
//! contracts that watch the path, with `orders` how those converge under Heston, with `jumps` the models that jump,
//! with `exercise` early exercise, and with `bounds` the dual bounds on the five-asset max-call.

#[path = "../tests/common/mod.rs"]
mod common;

use common::calibrated::{Target, targets};
use common::references::*;
use common::*;
use cpu_time::ProcessTime;
use weak_sde::Automatic;
use weak_sde::prelude::*;

const SEEDS: u64 = 8;

fn row(Target { name, value, tolerance, solve }: Target) {
    let timed = |seed| (ProcessTime::now(), solve(tolerance.seed(seed)), ProcessTime::now());
    let (mut times, mut work, mut worst) = (Vec::new(), Vec::new(), 0.0f64);
    for (start, found, end) in (0..SEEDS).map(timed) {
        let Ok(found) = found.inspect_err(|error| println!("{name}: {error}")) else { continue };
        worst = worst.max((found.value() - value).abs() / found.error_bound());
        times.push(end.duration_since(start));
        work.push(found.path_steps());
    }
    times.sort_unstable();
    work.sort_unstable();
    if let Some(&most) = work.last() {
        let (time, median) = (times[times.len() / 2], work[work.len() / 2]);
        println!("| {name} | {:.0e} | {:.0e} | {time:.1?} | {worst:.2} |", median as f64, most as f64);
    }
}

/// The CPU time for a standard error of 1, as Monte Carlo would scale it, from each pipeline on Andersen's case.
fn levers() {
    let (problem, payoff) = (Problem::new(&ANDERSEN, [100.0, 0.04], 10.0).unwrap(), call(0, 100.0));
    let pipeline = |steps| {
        Pipeline::new(NinomiyaVictoir::new(), Uniform::new(steps), Sobol::new(1 << 11).scramblings(32))
    };
    // The plain step needs four times the steps for the same bias.
    let exact = pipeline(16).exact_steps();
    for (name, pipeline) in [
        ("no lever", pipeline(64)),
        ("exact steps", exact.clone()),
        ("and conditioning", exact.clone().conditioned()),
        ("and a hedge", exact.conditioned().hedged()),
    ] {
        let clock = ProcessTime::now();
        let found = problem.estimate(&payoff, &pipeline).unwrap();
        let cost = clock.elapsed().as_secs_f64() * found.standard_error().unwrap().powi(2);
        println!("{name}: {found}; time × variance {cost:.1e}");
    }

    let problem = Problem::new(&calibrated::DoubleHeston, [1.0, 0.05, 0.04], 1.0).unwrap();
    let clock = ProcessTime::now();
    let found =
        problem.solve(&call(0, 1.05), Tolerance::absolute(1e-5).scheme(Automatic::default())).unwrap();
    println!(
        "two variances with no lever: {found}; {:.0e} path-steps in {:.1?}",
        found.path_steps() as f64,
        clock.elapsed()
    );
}

fn dual_bounds() {
    let model = exercise::independent::<5>();
    let generic = Exercise::on(exercise::dates(9, 3.0), exercise::best_of);
    let sorted = generic.clone().features(|_, x: &[f64; 5]| {
        let mut spots = *x;
        spots.sort_by(f64::total_cmp);
        spots
    });
    for (name, payoff) in [("generic", &generic as &dyn Payoff<5>), ("sorted spots", &sorted)] {
        let clock = ProcessTime::now();
        let found = Problem::new(&model, [100.0; 5], 3.0)
            .unwrap()
            .solve(&payoff, Tolerance::absolute(0.025))
            .unwrap();
        println!(
            "{name}: {found}, between {:.4?}, in {:.1?}; {}",
            found.exercise_bounds(),
            clock.elapsed(),
            found.method()
        );
    }
}

fn orders() {
    let (problem, call) = (Problem::new(&H_EURO, [1.0, 0.09], 1.0).unwrap(), call(0, 1.0));
    let discounted = |stop: &Stop<2>| f64::from(stop.touched) * (-0.05 * stop.time).exp();
    let payoffs: [(&str, &dyn Payoff<2>); 7] = [
        ("down-and-out call", &Barrier::down_and_out(call, 0, 0.8)),
        ("double knock-out call", &Barrier::double_out(call, 0, 0.7, 1.5)),
        ("window", &Barrier::up_and_out(call, 0, 1.2).during(0.0, 0.5)),
        ("rebate", &Barrier::up_and_out(call, 0, 1.3).rebate(discounted)),
        ("one-touch", &Exit::below(0, 0.8, discounted)),
        ("variance at the touch", &Exit::below(0, 0.8, |stop: &Stop<2>| stop.state[1])),
        ("lookback", &Lookback::least(0, |x: &[f64; 2], least| x[0] - least)),
    ];
    for (name, payoff) in payoffs {
        println!(
            "{name}\n{}",
            problem.convergence_study(&payoff, NinomiyaVictoir::new(), 32, 1 << 18).unwrap()
        );
    }
}

fn main() {
    let filter = std::env::args().skip(1).find(|argument| argument != "--bench").unwrap_or_default();
    on_threads(1, || {
        if filter == "levers" {
            return levers();
        } else if filter == "bounds" {
            return dual_bounds();
        } else if filter == "orders" {
            return orders();
        }
        println!(
            "| Case | Median path-steps | Most | Median time | Worst error / bound |\n|---|---|---|---|---|"
        );
        if filter == "touches" {
            return touches::targets().into_iter().for_each(row);
        } else if filter == "exercise" {
            return exercise::references().into_iter().for_each(|(target, _)| row(target));
        } else if filter == "jumps" {
            return jumps::targets().into_iter().for_each(row);
        }
        targets().into_iter().filter(|target| target.name.contains(&filter)).for_each(row);
    });
}
