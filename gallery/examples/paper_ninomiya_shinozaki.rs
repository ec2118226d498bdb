//! Ninomiya and Shinozaki: the error and the support under recombination, and the rules for patches.
//! As in the paper, patches are measured in the state, with degree 5, three atoms and no smoothing.

#[path = "support/figure.rs"]
mod figure;
#[path = "support/heston_asian.rs"]
mod heston_asian;
#[path = "../../examples/support/progress.rs"]
mod progress;

use figure::{Curve, Outcome, curve, draw};
use heston_asian::{HestonAsian, START};
use weak_sde::payoff::TerminalPayoff;
use weak_sde::prelude::*;

/// Strikes and prices, from a two-factor PDE. One strike alone often shows lucky cancellations.
const PRICES: [(f64, f64); 3] = [(0.95, 0.11194957850), (1.05, 0.06068701884), (1.15, 0.03012025040)];
const SCHEME: NinomiyaVictoir = NinomiyaVictoir::new().full_drift();

type Asian<'a> = Problem<'a, HestonAsian, 3, 2>;

fn as_in_the_paper(budget: usize, rule: PatchRule) -> Recombination<'static> {
    Recombination::new(budget).degree(5).state_coordinates().smoothing(0.0).rule(rule)
}

fn rms(estimates: &[Estimate], references: impl Iterator<Item = f64>) -> f64 {
    (estimates
        .iter()
        .zip(references)
        .map(|(estimate, reference)| (estimate.value() - reference).powi(2))
        .sum::<f64>()
        / estimates.len() as f64)
        .sqrt()
}

fn support(
    problem: Asian,
    payoff: &impl TerminalPayoff<3>,
    steps: usize,
    recombination: Recombination,
) -> Result<f64, weak_sde::Error> {
    let measures = problem.measures(payoff, &Pipeline::new(SCHEME, Uniform::new(steps), recombination))?;
    Ok(measures[..steps].iter().map(|measure| measure.points().len()).max().unwrap_or(0) as f64)
}

/// The error against the full tree of six steps, by the largest support, for each rule.
fn compare_rules(problem: Asian, payoffs: &[impl TerminalPayoff<3>]) -> Outcome<Vec<Curve>> {
    let tree = problem.estimate_all(payoffs, &Pipeline::new(SCHEME, Uniform::new(6), FullTree::new()))?;
    let point = |recombination: Recombination| -> Outcome<(f64, f64)> {
        let found =
            problem.estimate_all(payoffs, &Pipeline::new(SCHEME, Uniform::new(6), recombination.clone()))?;
        Ok((support(problem, &payoffs[0], 6, recombination)?, rms(&found, tree.iter().map(Estimate::value))))
    };
    let by_budget = |rule| [500, 2000, 8000, 32_000].map(|budget| as_in_the_paper(budget, rule));
    let rules = [
        (
            "weighted Lyons–Litterer",
            [6.0, 3.0, 1.5, 0.9].map(|lambda| as_in_the_paper(1 << 20, PatchRule::Weighted(lambda))),
        ),
        (
            "unweighted Lyons–Litterer",
            [4.0, 2.0, 1.0, 0.5].map(|lambda| as_in_the_paper(1 << 20, PatchRule::Unweighted(lambda))),
        ),
        ("budget", by_budget(PatchRule::Budget)),
        ("random", by_budget(PatchRule::Random)),
        ("concentric", by_budget(PatchRule::Concentric)),
    ];
    rules
        .into_iter()
        .map(|(name, runs)| Ok((name.into(), runs.into_iter().map(point).collect::<Outcome<_>>()?)))
        .collect()
}

fn main() -> Outcome {
    let bar = progress::bar();
    let problem = Problem::new(&HestonAsian { rho: 0.3 }, START, 1.0)?.with_observer(&bar);
    let calls = PRICES.map(|(strike, _)| Call::new(|x: &[f64; 3]| x[2], strike));
    let error = |estimates: Vec<Estimate>| rms(&estimates, PRICES.iter().map(|price| price.1));
    let weighted = |lambda| as_in_the_paper(1 << 20, PatchRule::Weighted(lambda));
    let recombined = |recombination: Recombination, n| {
        problem.estimate_all(&calls, &Pipeline::new(SCHEME, Uniform::new(n), recombination)).map(error)
    };

    let steps = [2, 4, 8, 16, 32];
    let errors = [
        curve("full tree", 2..=6, |n| {
            problem.estimate_all(&calls, &Pipeline::new(SCHEME, Uniform::new(n), FullTree::new())).map(error)
        })?,
        curve("λ = 8", steps, |n| recombined(weighted(8.0), n))?,
        curve("λ = 4", steps, |n| recombined(weighted(4.0), n))?,
        curve("the defaults, with a budget of 3,000", steps, |n| recombined(Recombination::new(3000), n))?,
    ];
    draw("recombination-steps.svg", "Heston Asian by recombination", ["steps", "RMS error"], &errors)?;
    let supports = [
        curve("full tree", 2..=5, |n| support(problem, &calls[0], n, Recombination::new(1 << 20)))?,
        curve("λ = 8", steps, |n| support(problem, &calls[0], n, weighted(8.0)))?,
        curve("λ = 4", steps, |n| support(problem, &calls[0], n, weighted(4.0)))?,
    ];
    draw("recombination-support.svg", "Growth of the support", ["steps", "largest support"], &supports)?;

    let axes = ["largest support", "RMS error against the tree"];
    draw("patches-asian.svg", "Patch rules, Asian calls", axes, &compare_rules(problem, &calls)?)?;
    let centres = [(0, 0), (1, 0), (0, 1), (1, 1), (2, 0), (0, 2), (2, 2), (3, 0), (0, 3), (3, 3)];
    let cone = |radius: f64, (a, v): (i32, i32)| {
        move |x: &[f64; 3]| {
            10.0 / (radius * radius)
                * (1.0 - (x[2] - f64::from(a)).hypot(x[1] / START[1] - f64::from(v)) / radius).max(0.0)
        }
    };
    let cones: Vec<_> = [5.0, 4.0, 3.0, 2.0, 1.5, 1.2, 1.0, 0.9]
        .into_iter()
        .flat_map(|radius| centres.map(|centre| cone(radius, centre)))
        .collect();
    draw("patches-cones.svg", "Patch rules, 80 cones", axes, &compare_rules(problem, &cones)?)
}
