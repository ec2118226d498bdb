//! How often `solve`'s bound covers the true error. Arguments: the number of seeds, then part of a name.

#[path = "../tests/common/mod.rs"]
mod common;

use std::time::Instant;

use common::references::{awkward, standard};
use weak_sde::prelude::*;

fn main() {
    let mut arguments = std::env::args().skip(1).filter(|argument| argument != "--bench");
    let seeds = arguments.next().map_or(100, |seeds| seeds.parse().expect("a number of seeds"));
    let filter = arguments.next().unwrap_or_default();
    for cases in [standard(), awkward()] {
        println!(
            "| Case | Tolerance | Route | Runs | Covered | Worst error / bound | Path-steps | ms |\n|---|---|---|---|---|---|---|---|"
        );
        let mut all = Vec::new();
        for (case, tolerance) in cases
            .iter()
            .filter(|case| case.name.contains(&filter))
            .flat_map(|case| case.tolerances.map(|tolerance| (case, tolerance)))
        {
            let (clock, mut solutions) = (Instant::now(), Vec::<Solution>::new());
            while (solutions.len() as u64) < seeds && solutions.first().is_none_or(Solution::is_random) {
                let solution = (case.solve)(Tolerance::absolute(tolerance).seed(solutions.len() as u64));
                solutions
                    .push(solution.unwrap_or_else(|error| panic!("{} to {tolerance:e}: {error}", case.name)));
            }
            let shares: Vec<_> = solutions.iter().map(|solution| case.share_of_bound(solution)).collect();
            let (runs, route) =
                (shares.len(), if solutions[0].is_random() { "Sobol" } else { "sparse grid" });
            let (work, time) =
                (solutions[0].path_steps() as f64, clock.elapsed().as_secs_f64() * 1e3 / runs as f64);
            println!(
                "| {} | {tolerance:e} | {route} | {runs} | {} | {:.2} | {work:.1e} | {time:.1} |",
                case.name,
                covered(&shares),
                worst(&shares)
            );
            all.extend(shares);
        }
        println!(
            "\n{} of {} runs covered; the worst error was {:.2} times its bound.\n",
            covered(&all),
            all.len(),
            worst(&all)
        );
    }
}

fn covered(shares: &[f64]) -> usize {
    shares.iter().filter(|&&share| share <= 1.0).count()
}

fn worst(shares: &[f64]) -> f64 {
    shares.iter().copied().fold(0.0, f64::max)
}
