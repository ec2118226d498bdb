//! What jumps at random times ask of the grids, and what they add to a bound.

use super::task::Task;
use super::views::{Sight, fourth_differences, longest_step};
use crate::engine::Pricer;
use crate::error::Result;
use crate::model::MAX_MARKS;
use crate::model::inspection::{JumpLaw, Point};
use crate::pilot::Exploration;
use crate::reducer::sampling::Moments;

/// A coordinate's own noise hides a displacement that is less than this share of its deviation over the span.
const HIDDEN: f64 = 0.25;
/// The fewest and the most blocks of paths that look for a payoff's detail. The share of paths that meet it falls with
/// the step, so they grow with the steps.
const BLOCKS: [u64; 2] = [4, 256];

/// The steps in the whole span that keep a jump block from moving a path further than all the jumps' noise does.
///
/// A block takes its jumps with the drift held back, though the two may nearly cancel, as under a compensator.
pub(super) fn steps_for_jumps(found: &Exploration) -> f64 {
    found.jumps.count.sqrt().floor()
}

/// Whether the effect of a jump at `point` takes some value with a chance above 0.
fn has_atom(law: &JumpLaw, point: &Point) -> bool {
    let effects: Vec<_> =
        (-12..=12).map(|score| law.at(point, &[f64::from(score) / 4.0; MAX_MARKS])).collect();
    effects.windows(2).any(|pair| pair[0] == pair[1])
}

/// For each payoff, the bias from moving each jump to the nearest of the `times`.
///
/// Where a jump has a fixed size and a coordinate has a drift but little noise, nothing blurs the move, and paths end
/// on a lattice. A payoff with detail finer than that has an error which follows no order.
pub(super) fn mistimed_jumps(
    task: &Task,
    pricer: &Pricer,
    times: &[f64],
    spent: &mut u64,
) -> Result<Vec<f64>> {
    let (equations, none) = (task.inspected.equations(), vec![0.0; pricer.contracts.len()]);
    let points: Vec<_> = task.pilot.found.snapshots.iter().flatten().collect();
    let random = pricer.jumps.sources.iter().filter(|(_, jump)| jump.is_random());
    let mut laws = random.flat_map(|&(source, _)| &equations.jumps[source]);
    if pricer.contracts.iter().all(|contract| contract.is_smooth)
        || !laws.any(|law| has_atom(law, &equations.near_start_at(law.span.at(0.5))))
    {
        return Ok(none);
    }
    let displacement = |k: usize| {
        let motions = points.iter().map(|point| equations.piece(point[0]).motion(point, k));
        let mean = |of: fn([f64; 2]) -> f64| Moments::of(motions.clone().map(of)).mean;
        // Each drift is weighed by its size, so that paths which stand still do not hide those that move.
        let drift = mean(|[drift, _]| drift * drift) / mean(|[drift, _]| drift.abs());
        let (displacement, variance) = (drift * longest_step(times) / 2.0, mean(|[_, variance]| variance));
        if displacement > HIDDEN * (variance * equations.span.duration()).sqrt() { displacement } else { 0.0 }
    };
    let displacements: Vec<_> = (0..equations.start.len()).map(displacement).collect();
    if displacements.iter().all(|&displacement| displacement == 0.0) {
        return Ok(none);
    }
    // Unequal shares, so that a payoff of a difference of two coordinates sees them move too.
    let shift = |k: usize, place: f64| {
        displacements.get(k).map_or(0.0, |size| (4.0 * place - 2.0) * size * [1.0, -1.3, 1.7][k % 3])
    };
    let view = |place: f64| (0..pricer.start.len()).map(|k| Sight::Shifted(shift(k, place))).collect();
    let blocks = (times.len() as u64 / 4).clamp(BLOCKS[0], BLOCKS[1]);
    // At a step of the payoff, the mean size of the fourth difference is eight times the most that the lattice can err.
    let bias = |differences: &Vec<f64>| Moments::of(differences.iter().map(|value| value.abs())).mean / 4.0;
    Ok(fourth_differences(pricer, times, view, blocks, spent)?
        .map_or(none, |all| all.iter().map(bias).collect()))
}
