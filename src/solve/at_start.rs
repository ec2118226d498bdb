//! Values and derivatives at a horizon of 0, where an expectation is just the payoff at the start.

use super::assessment::{Assessment, Measured};
use super::effort::Effort;
use super::quantities::{Input, Sensitivity};
use super::solution::Solution;
use super::stencil::{FIRST, SECOND};
use super::tolerance::Goal;
use crate::engine::{Level, Pricer, ReducerNeeds, Scenario};
use crate::error::{Error, Limit, Result, unless_blown_up};
use crate::grid::Uniform;
use crate::model::VectorFieldSystem;
use crate::reducer::sampling::Design;
use crate::reducer::vectors::largest;

/// The smallest bump as a share of the coordinate, and the largest as a share of the coordinate or of 1. They are
/// not powers of 2, because round bumps would hide the rounding in the payoff.
const BUMPS: [f64; 2] = [1.7e-10, 0.04];
/// If the error of a derivative is above this share of its natural size, we take it not to exist.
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
    let inputs = wanted.iter().map(|sensitivity| sensitivity.inputs(model)).collect();
    derivatives(pricer, inputs, &|k| model.coordinate_name(k))
}

/// The derivative in each list of `inputs`. This is not generic over the model, so it is compiled once.
fn derivatives(
    pricer: &Pricer,
    inputs: Vec<Result<Vec<Input>>>,
    name: &dyn Fn(usize) -> String,
) -> Result<Vec<Measured>> {
    let value = values(pricer, &pricer.start)?[0];
    let along = |direction @ Direction { k, .. }, order| {
        derivative(pricer, direction, order, value.value)?.ok_or_else(|| {
            let (name, start) = (name(k), pricer.start[k]);
            Error::unsupported(
                format!("at a horizon of 0 the payoff has no derivative at {name} = {start:?}"),
                "move the start off its kink or edge, or take a horizon above 0",
            )
        })
    };
    let one = |inputs: Result<Vec<Input>>| match inputs?[..] {
        [] => Ok(value),
        [Input::Start(k)] => along(Direction { k, also: None }, 1),
        [Input::Start(k), Input::Start(j)] if j == k => along(Direction { k, also: None }, 2),
        [Input::Start(k), Input::Start(j)] => {
            // The second derivatives along two diagonals differ by the mixed one.
            let ratio = unit(pricer, j) / unit(pricer, k);
            let [up, down] = [ratio, -ratio].map(|ratio| along(Direction { k, also: Some((j, ratio)) }, 2));
            let (up, down) = (up?, down?);
            Ok(Measured {
                value: (up.value - down.value) / (4.0 * ratio),
                error: (up.error + down.error) / (4.0 * ratio),
            })
        }
        _ => Ok(Measured { value: 0.0, error: 0.0 }),
    };
    inputs.into_iter().map(one).collect()
}

/// Coordinate `k` moves, and another may move with it, in a fixed ratio.
#[derive(Clone, Copy)]
struct Direction {
    k: usize,
    also: Option<(usize, f64)>,
}

/// The size of a coordinate's start, or 1 if it has none.
fn unit(pricer: &Pricer, k: usize) -> f64 {
    Some(pricer.start[k].abs()).filter(|&size| size > 1e-140).unwrap_or(1.0)
}

/// The payoff at five points that are a bump apart, less that at the start, which is the middle one.
struct Changes {
    bump: f64,
    changes: [f64; 5],
}

impl Changes {
    fn largest(&self) -> f64 {
        largest(&self.changes)
    }
}

/// The changes in the payoff, which is `centre` at the start, for each bump along `direction` that it is defined on.
fn changes(pricer: &Pricer, Direction { k, also }: Direction, centre: f64) -> Result<Vec<Changes>> {
    let size = pricer.start[k].abs();
    let (mut all, mut bump) = (Vec::new(), BUMPS[0] * unit(pricer, k));
    while bump < BUMPS[1] * size.max(1.0) {
        let mut changes = [-2.0, -1.0, 0.0, 1.0, 2.0];
        for change in &mut changes {
            let mut moved = pricer.start.clone();
            moved[k] += *change * bump;
            also.inspect(|&(j, ratio)| moved[j] += ratio * *change * bump);
            let Some(values) = unless_blown_up(values(pricer, &moved))? else { return Ok(all) };
            *change = values[0].value - centre;
        }
        all.push(Changes { bump, changes });
        bump *= 2.0;
    }
    Ok(all)
}

/// The rounding error of a payoff that subtracts large numbers, as 1 − cos x does, or else 0.
///
/// Such a payoff changes only by multiples of some unit. As the bump grows, its changes are first 0, then a few
/// units, and at last a great many.
fn hidden_rounding(all: &[Changes]) -> f64 {
    let lowest_bit =
        |x: &f64| libm::scalbn(1.0, libm::ilogb(*x) - 52 + x.to_bits().trailing_zeros().min(52) as i32);
    let changes = all.iter().flat_map(|at| &at.changes).filter(|change| change.is_normal());
    let unit = changes.map(lowest_bit).fold(f64::INFINITY, f64::min);
    let mut moves = all.iter().map(Changes::largest).filter(|&largest| largest > 0.0);
    let is_rounding =
        moves.next().is_some_and(|first| first <= 64.0 * unit) && moves.any(|later| later > 1e4 * unit);
    if is_rounding { unit } else { 0.0 }
}

/// The payoff's derivative along `direction`, from the bump that leaves the least doubt. Bumps grow from the
/// smallest, and only while they agree, so that none reaches across a kink unnoticed.
fn derivative(pricer: &Pricer, direction: Direction, order: usize, centre: f64) -> Result<Option<Measured>> {
    let all = changes(pricer, direction, centre)?;
    let (hidden, stencil) = (hidden_rounding(&all), if order == 1 { FIRST } else { SECOND });
    let per_bump = |at: &Changes| num_traits::pow(at.bump, order).recip();
    let difference = |at: &Changes| {
        let terms = stencil.iter().map(|&(offset, factor)| factor * at.changes[(offset + 2.0) as usize]);
        per_bump(at) * terms.sum::<f64>()
    };
    let natural = all.last().map_or(0.0, |at| per_bump(at) * at.largest());
    let (mut best, mut exists) = (Measured { value: 0.0, error: f64::INFINITY }, false);
    for (before, at) in all.iter().zip(all.iter().skip(1)) {
        let (value, [far_left, left, _, right, far_right]) = (difference(at), at.changes);
        // The fourth difference is large at a kink, where the two sides' errors cancel in the derivative.
        let roughness = per_bump(at) * (far_left + far_right - 4.0 * (left + right)).abs();
        let magnitude = centre.abs() + at.largest() * (1.0 + pricer.start[direction.k].abs() / at.bump);
        let rounding = per_bump(at) * 8.0 * (f64::EPSILON * magnitude + hidden);
        let error = (value - difference(before)).abs() + roughness + rounding;
        if (value - best.value).abs() > error + best.error {
            break;
        } else if error < best.error {
            best = Measured { value, error };
            exists = error <= (MOST_DOUBT * (value.abs() + natural)).max(4.0 * rounding);
        }
    }
    Ok(exists.then_some(best))
}

/// What has been `found`, if it meets the `goal`.
pub(super) fn solutions(pricer: &Pricer, goal: Goal, found: Vec<Measured>) -> Result<Vec<Solution>> {
    goal.validate()?;
    let solution = |Measured { value, error }| Solution {
        assessment: Assessment::with_bias(value, error),
        ..Solution::zero(pricer.set, "no time passes")
    };
    Effort { limited_by: Limit::Rounding, ..Effort::new(goal) }
        .accept(found.into_iter().map(solution).collect())
}
