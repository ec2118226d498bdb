//! A slice of the problems that `benches/coverage.rs` runs.

use weak_sde::Error;

use crate::common::generated::stopped::Stopped;
use crate::common::generated::volatility::Volatile;
use crate::common::generated::{Generated, THREE_DIGITS};

#[test]
fn the_bound_holds_on_generated_problems() {
    let (mut answered, mut shares) = (0, Vec::new());
    for seed in 0..42 {
        let problem = Generated::new(seed);
        let result = problem.solve(THREE_DIGITS, 30_000_000, seed);
        answered += usize::from(result.is_ok());
        shares.extend(problem.share_of_bound(&result));
    }
    assert!(
        shares.iter().all(|&share| share < 3.0) && shares.iter().filter(|&&share| share > 1.0).count() <= 1,
        "{shares:?}"
    );
    // The budget is a small part of the study's, and answers more than half of all problems.
    assert!(answered >= 21, "{answered}");
}

/// In turn: two rules for preintegration agree by chance; the error turns round, twice; the payoff has detail just
/// beside a jump of the noise, twice; and a pulse makes the state's features look narrow.
#[test]
fn the_bound_holds_on_problems_that_mislead_a_comparison_of_grids() {
    for seed in [389, 86, 200, 450, 849, 299] {
        let problem = Generated::new(seed);
        let result = problem.solve(THREE_DIGITS, 100_000_000, seed);
        let is_given_up = matches!(result, Err(Error::ToleranceNotReached { budget_needed: None, .. }));
        assert!(!is_given_up && problem.share_of_bound(&result).unwrap() <= 1.0, "{problem:?}\n{result:?}");
    }
}

#[test]
fn the_bound_holds_on_generated_models_of_stochastic_volatility() {
    for seed in 0..25 {
        let problem = Volatile::new(seed);
        let result = problem.solve(5e-3, 1_000_000_000, seed);
        assert!(
            result.as_ref().is_ok_and(|found| found.method().contains("closed form")),
            "{problem:?}\n{result:?}"
        );
        assert!(problem.share_of_bound(&result).unwrap() <= 1.0, "{problem:?}\n{result:?}");
    }
}

#[test]
fn the_bound_holds_on_generated_touches_extremes_and_walls() {
    for seed in 0..16 {
        let problem = Stopped::new(seed);
        let result = problem.solve(1e-2, 30_000_000, seed);
        assert!(problem.share_of_bound(&result).is_some_and(|share| share <= 1.0), "{problem:?}\n{result:?}");
    }
}
