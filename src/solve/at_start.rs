//! A span of no length, over which an expectation is the payoff at the start.

use super::assessment::{Assessment, Measured};
use super::effort::Effort;
use super::solution::Solution;
use super::stencil::{FIRST, Input, SECOND, Sensitivity};
use super::tolerance::Goal;
use crate::engine::{Level, Pricer, ReducerNeeds, Scenario};
use crate::error::{Error, Limit, Result, unless_blown_up};
use crate::grid::Uniform;
use crate::model::VectorFieldSystem;
use crate::reducer::sampling::Design;

/// The bumps that are tried, as powers of 2 times the coordinate's size.
const BUMPS: std::ops::Range<i32> = -32..-4;
/// A derivative that is less sure than this share of its natural size does not exist.
const MOST_DOUBT: f64 = 1e-3;

/// Each payoff of a path that starts at `start`.
pub(super) fn values(pricer: &Pricer, start: &[f64]) -> Result<Vec<Measured>> {
    let pricer = pricer.clone().with_scenarios(&[Scenario::base(start)]);
    let simulation = pricer.simulation(&Uniform::new(1), &Level::apart(&[1]), ReducerNeeds::default())?;
    let averages = Design::AT_START.reduce(&simulation)?;
    Ok(averages.iter().map(|average| Measured { value: average.value, error: 0.0 }).collect())
}

/// Each of `wanted`, for the only payoff of `pricer`.
pub(super) fn sensitivities<const N: usize, const D: usize>(
    model: &impl VectorFieldSystem<N, D>,
    pricer: &Pricer,
    wanted: &[Sensitivity],
) -> Result<Vec<Measured>> {
    let value = values(pricer, &pricer.start)?[0];
    let one = |&sensitivity: &Sensitivity| match Input::of(model, sensitivity)? {
        None => Ok(value),
        Some(Input::Parameter(_)) => Ok(Measured { value: 0.0, error: 0.0 }),
        Some(Input::Start(k)) => {
            let order = if matches!(sensitivity, Sensitivity::StartTwice(_)) { 2 } else { 1 };
            derivative(pricer, k, order)?.ok_or_else(|| {
                let (name, start) = (model.coordinate_name(k), pricer.start[k]);
                Error::unsupported(
                    format!("at a horizon of 0 the payoff has no derivative at {name} = {start}"),
                    "move the start off its kink or edge, or take a horizon above 0",
                )
            })
        }
    };
    wanted.iter().map(one).collect()
}

/// The payoff's derivative in coordinate `k`, from the bump that leaves the least doubt. Bumps grow from the
/// smallest, and only while they agree, so that none reaches across a kink unnoticed.
fn derivative(pricer: &Pricer, k: usize, order: usize) -> Result<Option<Measured>> {
    let start = pricer.start[k];
    let size = if start.is_normal() { libm::scalbn(1.0, libm::ilogb(start)) } else { 1.0 };
    let (mut best, mut before, mut natural) = (None::<Measured>, None, 0.0);
    for bump in BUMPS.map(|power| libm::scalbn(size, power)) {
        let at = |offset: i32| {
            let mut moved = pricer.start.clone();
            moved[k] += f64::from(offset) * bump;
            Ok(values(pricer, &moved)?[0].value)
        };
        let Some(pays) = unless_blown_up((-2..=2).map(at).collect::<Result<Vec<_>>>())? else { break };
        let unit = num_traits::pow(bump, order).recip();
        let terms = if order == 1 { FIRST } else { SECOND }.iter();
        let value = unit
            * terms.map(|&(offset, factor)| factor * (pays[(offset + 2.0) as usize] - pays[2])).sum::<f64>();
        // The fourth difference is large at a kink, where the two sides' errors cancel in the derivative.
        let roughness = (pays[0] + pays[4] - 4.0 * (pays[1] + pays[3]) + 6.0 * pays[2]).abs();
        let magnitude = pays[2].abs() + size * (pays[4] - pays[0]).abs() / bump;
        let Some(before) = before.replace(value) else { continue };
        let error = (value - before).abs() + unit * (roughness + 8.0 * f64::EPSILON * magnitude);
        if best.is_some_and(|best| (value - best.value).abs() > error + best.error) {
            break;
        } else if error < best.map_or(f64::INFINITY, |best| best.error) {
            best = Some(Measured { value, error });
            natural = value.abs() + magnitude / num_traits::pow(size, order);
        }
    }
    Ok(best.filter(|best| best.error <= MOST_DOUBT * natural))
}

/// What has been `found`, if it meets the `goal`.
pub(super) fn solutions(pricer: &Pricer, goal: Goal, found: Vec<Measured>) -> Result<Vec<Solution>> {
    goal.validate()?;
    let solution = |Measured { value, error }| Solution {
        assessment: Assessment { value, bias: error, ..Assessment::default() },
        ..Solution::zero(pricer.set, "no time passes")
    };
    Effort { limited_by: Limit::Rounding, ..Effort::new(goal) }
        .accept(found.into_iter().map(solution).collect())
}
