//! The *witness* is a second opinion on every answer. It takes the step in Itô form, on grids and points of its
//! own.
//!
//! It shares no derivative, flow or quadrature with the fast routes. It is far less accurate than they are, so it
//! catches only gross errors, and it never tightens a bound.

use super::effort::Effort;
use super::policy::*;
use super::refinement::Refinement;
use super::solution::Solution;
use super::task::{Quantity, Task};
use crate::error::{Error, Result};
use crate::noise::mix;

pub(super) enum Testimony {
    /// Its result for the first payoff.
    Agrees(String),
    /// The first answer that it disputes, and its own result for that payoff.
    Contradicts([String; 2]),
    /// Its paths blew up, its grids did not converge, or the budget did not cover it.
    Silent,
}

/// Each answer and its result, where the two bounds do not explain their distance.
fn disputes<'a>(answers: &'a [Solution], results: &'a [Solution]) -> impl Iterator<Item = [&'a Solution; 2]> {
    answers.iter().zip(results).map(<[_; 2]>::from).filter(|&pair @ [answer, result]| {
        gap(pair) > answer.error_bound() + WITNESS_SLACK * result.error_bound()
    })
}

fn gap([answer, result]: [&Solution; 2]) -> f64 {
    (answer.value() - result.value()).abs()
}

/// Checks the best answers so far, which took `work` path-steps.
pub(super) fn hear(task: &Task, effort: &mut Effort, work: u64) -> Result<Testimony> {
    let (Some(rights), exhibit) = (task.pricer.rights(), effort.exhibit.take()) else {
        return check(task, &effort.best.clone(), effort, work);
    };
    // Paths that run forwards cannot find the best rule, but they can tell what a given one is worth.
    let Some(exhibit) = exhibit else { return Ok(Testimony::Silent) };
    let quantity = &Quantity::expectation(&task.pricer.start);
    let testimony = task.with_payoff(exhibit.contract(rights), |task| {
        check(&Task { quantity, ..task }, std::slice::from_ref(&exhibit.worth), effort, work)
    });
    Ok(match testimony? {
        Testimony::Agrees(result) => Testimony::Agrees(format!(
            "{result} for an exercise rule that was found to be worth {}",
            exhibit.worth.brief()
        )),
        other => other,
    })
}

/// Takes a quick look at the `answers`, and a thorough one if that does not confirm them.
fn check(task: &Task, answers: &[Solution], effort: &mut Effort, work: u64) -> Result<Testimony> {
    if task.barrier_order.is_err() {
        return Ok(Testimony::Silent);
    }
    let pricer = task.inspected.in_ito_form(&task.pricer).with_scenarios(&task.quantity.for_witness);
    let mut refinement = Refinement {
        preintegrated: false,
        thorough: false,
        first_points: TRIAL_POINTS,
        ..Refinement::new(task, pricer, None)
    };
    refinement.grid = refinement.grid.through(&refinement.pricer.dates()).mirrored();
    let first_estimate = ((refinement.grid.total() * ((1 << FEWEST_LEVELS) - 1)
        + FEWEST_LEVELS * task.pricer.jumps.seen.count as usize)
        * task.quantity.for_witness.len()
        * SCRAMBLINGS) as u64
        * TRIAL_POINTS;
    let (mut goal, mut budget) = (effort.goal, first_estimate.max(work / WITNESS_PARTS));
    loop {
        (goal.seed, goal.budget) = (mix(!goal.seed), budget.min(effort.left()));
        let mut own = Effort::new(goal);
        let ran = refinement.run(&mut own);
        effort.spent += own.spent;
        match ran {
            Err(error) if error.is_blow_up() || matches!(error, Error::TooLarge { .. }) => own.best.clear(),
            other => drop(other?),
        }
        let is_bounded =
            !own.best.is_empty() && own.best.iter().all(|result| result.error_bound().is_finite());
        let least_gap = disputes(answers, &own.best).map(gap).reduce(f64::min);
        match (disputes(answers, &own.best).next(), refinement.thorough) {
            (None, _) if is_bounded => return Ok(Testimony::Agrees(own.best[0].brief())),
            (None, true) => return Ok(Testimony::Silent),
            (Some(pair), true) => return Ok(Testimony::Contradicts(pair.map(Solution::brief))),
            // A quick look is wrong more often than the answer is, so it must look again, harder.
            (_, false) => {
                goal = goal.within(least_gap.map_or(f64::MAX, |gap| gap / 4.0));
                budget = (SECOND_HEARING_FACTOR * work).max(LEAST_SECOND_HEARING).max(16 * first_estimate);
                (refinement.thorough, refinement.first_points) = (true, FIRST_POINTS);
            }
        }
    }
}
