//! How often the bound of `solve` covers the true error, on generated problems with exact answers.
//!
//! Arguments: the number of problems, the relative precision, the budget and the first seed. Each problem that is
//! refused or not covered is listed.

#[path = "../tests/common/mod.rs"]
mod common;

use common::generated::{FIELDS, Generated, PAYOFFS, THREE_DIGITS};
use rayon::prelude::*;
use weak_sde::{Error, Limit};

/// Nothing has been tuned on the seeds from here on.
const PUBLISHED_SEEDS: f64 = 1e6;

struct Run {
    problem: Generated,
    /// The work, if the tolerance was met.
    path_steps: Option<u64>,
    /// Whether it fell short for want of budget, and for no other reason.
    lacks_budget: bool,
    /// The error over the bound, if a finite one was given, with an answer or with a refusal.
    share: Option<f64>,
}

fn run(seed: u64, precision: f64, budget: u64) -> Run {
    let problem = Generated::new(seed);
    let result = problem.solve(precision, budget, seed);
    let share = problem.share_of_bound(&result);
    match &result {
        _ if share > Some(1.0) => eprintln!("seed {seed} is not covered: {problem:?}\n{result:?}\n"),
        Ok(_) => {}
        Err(error) => eprintln!("seed {seed} is refused: {problem:?}\n{error}\n"),
    }
    let lacks_budget = matches!(
        result,
        Err(Error::TooLarge { .. }
            | Error::ToleranceNotReached { limited_by: Limit::Bias | Limit::Integration, .. })
    );
    Run { problem, lacks_budget, path_steps: result.ok().map(|solution| solution.path_steps()), share }
}

fn print_row(name: &str, runs: &[Run], belongs: impl Fn(&Generated) -> bool) {
    let runs: Vec<_> = runs.iter().filter(|run| belongs(&run.problem)).collect();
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
    let mut arguments = std::env::args().skip(1).filter(|argument| argument != "--bench");
    let [count, precision, budget, first] = [1050.0, THREE_DIGITS, 5e8, PUBLISHED_SEEDS]
        .map(|default| arguments.next().map_or(default, |number| number.parse().expect("a number")));
    let seeds = (first as u64..(first + count) as u64).into_par_iter();
    let runs: Vec<_> = seeds.map(|seed| run(seed, precision, budget as u64)).collect();
    println!(
        "| Kind | Problems | Answered | Short of budget | Bounds that hold | Worst error / bound | Median path-steps |\n|---|---|---|---|---|---|---|"
    );
    for fields in FIELDS {
        print_row(&format!("{fields} fields"), &runs, |problem| problem.fields == fields);
    }
    for payoff in PAYOFFS {
        print_row(&format!("{payoff} payoffs"), &runs, |problem| problem.payoff == payoff);
    }
    for count in 1..=3 {
        print_row(&format!("dimension {count}"), &runs, |problem| problem.coordinates == count);
    }
    print_row("**all**", &runs, |_| true);
}
