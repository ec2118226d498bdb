//! How often the bound of `solve` covers the true error, on generated problems with exact answers.
//!
//! Arguments: the number of problems, the relative precision, the budget and the first seed. With `volatility` before
//! them, the problems are those of stochastic volatility, with `touches` those of touches, extremes and walls,
//! with `jumps` those of jumps, and with `exercise` those of early exercise. Each problem that is refused or not covered
//! is listed.

#[path = "../tests/common/mod.rs"]
mod common;

use common::generated::exercised::{self, Exercised};
use common::generated::jumping::{Jumping, KINDS};
use common::generated::stopped::{CONTRACTS, Stopped};
use common::generated::volatility::{MODELS, QUANTITIES, Volatile};
use common::generated::{FIELDS, Generated, PAYOFFS, THREE_DIGITS};
use rayon::prelude::*;
use weak_sde::{Error, Limit, Solution};

/// Nothing has been tuned on the seeds from here on.
const PUBLISHED_SEEDS: f64 = 2e6;

/// The row of the answers that came from a mesh, whatever their kind.
const ON_A_MESH: &str = "answered on a mesh";

struct Run {
    /// The rows of the table that it counts in.
    rows: Vec<String>,
    /// The work, if the tolerance was met.
    path_steps: Option<u64>,
    /// Whether it fell short for want of budget, and for no other reason.
    lacks_budget: bool,
    /// The error over the bound, if a finite one was given, with an answer or with a refusal.
    share: Option<f64>,
}

fn run(
    seed: u64,
    problem: &dyn std::fmt::Debug,
    mut rows: Vec<String>,
    result: Result<Solution, Error>,
    share: Option<f64>,
) -> Run {
    match &result {
        _ if share > Some(1.0) => eprintln!("seed {seed} is not covered: {problem:?}\n{result:?}\n"),
        Ok(_) => {}
        Err(error) => eprintln!("seed {seed} is refused: {problem:?}\n{error}\n"),
    }
    rows.extend(
        result.as_ref().is_ok_and(|found| found.method().contains("a mesh")).then(|| ON_A_MESH.into()),
    );
    let lacks_budget = matches!(
        result,
        Err(Error::TooLarge { .. }
            | Error::ToleranceNotReached { limited_by: Limit::Bias | Limit::Integration, .. })
    );
    Run { rows, lacks_budget, path_steps: result.ok().map(|solution| solution.path_steps()), share }
}

fn general(seed: u64, precision: f64, budget: u64) -> Run {
    let problem = Generated::new(seed);
    let rows = vec![
        format!("{} fields", problem.fields),
        format!("{} payoffs", problem.payoff),
        format!("dimension {}", problem.coordinates),
    ];
    let result = problem.solve(precision, budget, seed);
    let share = problem.share_of_bound(&result);
    run(seed, &problem, rows, result, share)
}

fn volatile(seed: u64, precision: f64, budget: u64) -> Run {
    let problem = Volatile::new(seed);
    let result = problem.solve(precision, budget, seed);
    let share = problem.share_of_bound(&result);
    run(seed, &problem, vec![problem.kind.into(), problem.quantity.into()], result, share)
}

fn stopped(seed: u64, precision: f64, budget: u64) -> Run {
    let problem = Stopped::new(seed);
    let result = problem.solve(precision, budget, seed);
    let share = problem.share_of_bound(&result);
    run(seed, &problem, vec![problem.contract.into()], result, share)
}

fn jumping(seed: u64, precision: f64, budget: u64) -> Run {
    let problem = Jumping::new(seed);
    let result = problem.solve(precision, budget, seed);
    let share = problem.share_of_bound(&result);
    run(seed, &problem, vec![problem.kind.into()], result, share)
}

fn exercised(seed: u64, precision: f64, budget: u64) -> Run {
    let problem = Exercised::new(seed);
    let result = problem.solve(precision, budget, seed);
    let share = problem.share_of_bound(&result);
    run(seed, &problem, vec![problem.kind.into()], result, share)
}

/// A kind of problem: how one is solved, the rows of its table, and its count, precision and budget.
struct Family {
    solve: fn(u64, f64, u64) -> Run,
    rows: Vec<String>,
    defaults: [f64; 3],
}

fn family(name: Option<&str>) -> Family {
    match name {
        Some("volatility") => Family {
            solve: volatile,
            rows: MODELS.into_iter().chain(QUANTITIES).map(String::from).collect(),
            defaults: [250.0, 3e-4, 5e7],
        },
        Some("jumps") => {
            Family { solve: jumping, rows: KINDS.map(String::from).into(), defaults: [400.0, 1e-2, 3e7] }
        }
        Some("exercise") => Family {
            solve: exercised,
            rows: exercised::KINDS.map(String::from).into(),
            defaults: [450.0, 1e-4, 3e8],
        },
        Some("touches") => {
            Family { solve: stopped, rows: CONTRACTS.map(String::from).into(), defaults: [240.0, 5e-3, 3e7] }
        }
        _ => {
            let fields = FIELDS.map(|kind| format!("{kind} fields"));
            let payoffs = PAYOFFS.map(|kind| format!("{kind} payoffs"));
            let rows =
                fields.into_iter().chain(payoffs).chain((1..=3).map(|count| format!("dimension {count}")));
            Family { solve: general, rows: rows.collect(), defaults: [1050.0, THREE_DIGITS, 5e8] }
        }
    }
}

fn print_row(name: &str, runs: &[&Run]) {
    let shares: Vec<_> = runs.iter().filter_map(|run| run.share).collect();
    let mut work: Vec<_> = runs.iter().filter_map(|run| run.path_steps).collect();
    work.sort_unstable();
    println!(
        "| {name} | {} | {} | {} | {} of {} | {:.2} | {:.0e} |",
        runs.len(),
        work.len(),
        runs.iter().filter(|run| run.lacks_budget).count(),
        shares.iter().filter(|&&share| share <= 1.0).count(),
        shares.len(),
        shares.iter().copied().fold(0.0, f64::max),
        work.get(work.len() / 2).map_or(0.0, |&median| median as f64),
    );
}

fn main() {
    let mut arguments = std::env::args().skip(1).filter(|argument| argument != "--bench").peekable();
    let Family { solve, rows, defaults: [count, precision, budget] } = family(
        arguments
            .next_if(|argument| ["volatility", "touches", "jumps", "exercise"].contains(&&argument[..]))
            .as_deref(),
    );
    let [count, precision, budget, first] = [count, precision, budget, PUBLISHED_SEEDS]
        .map(|default| arguments.next().map_or(default, |number| number.parse().expect("a number")));
    let seeds = (first as u64..(first + count) as u64).into_par_iter();
    let runs: Vec<_> = seeds.map(|seed| solve(seed, precision, budget as u64)).collect();
    println!(
        "| Kind | Problems | Answered | Short of budget | Bounds that hold | Worst error / bound | Median path-steps |\n|---|---|---|---|---|---|---|"
    );
    for row in rows.into_iter().chain([ON_A_MESH.into()]) {
        print_row(&row, &runs.iter().filter(|run| run.rows.contains(&row)).collect::<Vec<_>>());
    }
    print_row("**all**", &runs.iter().collect::<Vec<_>>());
}
