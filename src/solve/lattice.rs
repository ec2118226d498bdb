//! The bias of a *quiet* coordinate, which has a drift but next to no noise.
//!
//! On a grid such a coordinate takes only the values of a lattice, one step's drift apart. Whatever happens at a level
//! between two of them happens up to half a step early or late. That error follows no order, and grids that are nested
//! can all make the same one. So it is measured by moving the levels.

use super::task::Task;
use super::views::{Sight, fourth_differences, longest_step, on_probe_paths};
use crate::engine::{Compiler, Kernel, Pricer};
use crate::error::Result;
use crate::model::inspection::{JumpLaw, Point};
use crate::model::{MAX_MARKS, Perturbation};
use crate::noise::CounterStream;
use crate::pilot::Inspected;
use crate::reducer::sampling::Moments;
use crate::scheme::{StepContext, ito};

/// Noise hides a displacement that is less than this share of its deviation.
const HIDDEN: f64 = 0.25;
/// The fewest and the most blocks of paths that look. The share of paths that feel a level move falls with the step, so
/// they grow with the steps.
const BLOCKS: [u64; 2] = [4, 256];

/// The number of ways in which the fields are misread. They are read early in all steps, then late in all, and then
/// early or late at random. The random ones are needed because the errors at the two edges of a band cancel if both
/// move alike.
pub(super) const PATTERNS: u64 = 7;

fn blocks(times: &[f64]) -> u64 {
    (times.len() as u64 / 4).clamp(BLOCKS[0], BLOCKS[1])
}

/// For each coordinate that is quiet on the grid `times`, how far it moves in half a step. The others get 0.
fn displacements(task: &Task, times: &[f64]) -> Vec<f64> {
    let equations = task.inspected.equations();
    let displacement = |k: usize| {
        let points = task.pilot.found.snapshots.iter().flatten();
        let motions = points.map(|point| equations.piece(point[0]).motion(point, k));
        let mean = |of: fn([f64; 2]) -> f64| Moments::of(motions.clone().map(of)).mean;
        // Each drift is weighed by its size, so that paths which stand still do not hide those that move.
        let drift = mean(|[drift, _]| drift * drift) / mean(|[drift, _]| drift.abs());
        // The snapshots may all miss a short and fast stretch on one side of a switch.
        let drift = drift.max(task.pilot.found.drifts_at_switches[k].unwrap_or(0.0));
        let (displacement, variance) = (drift * longest_step(times) / 2.0, mean(|[_, variance]| variance));
        if displacement > HIDDEN * (variance * equations.span.duration()).sqrt() { displacement } else { 0.0 }
    };
    // Unequal shares, so that the difference of two coordinates moves too.
    (0..equations.start.len()).map(|k| displacement(k) * [1.0, -1.3, 1.7][k % 3]).collect()
}

/// Whether the effect of a jump at `point` takes some value with a chance above 0.
fn has_atom(law: &JumpLaw, point: &Point) -> bool {
    let effects: Vec<_> =
        (-12..=12).map(|score| law.at(point, &[f64::from(score) / 4.0; MAX_MARKS])).collect();
    effects.windows(2).any(|pair| pair[0] == pair[1])
}

/// For each payoff, the bias from the levels in it, where jumps of a fixed size are moved to the nearest of the `times`.
pub(super) fn mistimed_jumps(
    task: &Task,
    pricer: &Pricer,
    times: &[f64],
    spent: &mut u64,
) -> Result<Vec<f64>> {
    let (equations, none) = (task.inspected.equations(), vec![0.0; pricer.contracts.len()]);
    let random = pricer.jumps.sources.iter().filter(|(_, jump)| jump.is_random());
    let mut laws = random.flat_map(|&(source, _)| &equations.jumps[source]);
    if pricer.contracts.iter().all(|contract| contract.is_smooth)
        || !laws.any(|law| has_atom(law, &equations.near_start_at(law.span.at(0.5))))
    {
        return Ok(none);
    }
    let displacements = displacements(task, times);
    if displacements.iter().all(|&displacement| displacement == 0.0) {
        return Ok(none);
    }
    let shift = |k: usize, place: f64| displacements.get(k).map_or(0.0, |size| (4.0 * place - 2.0) * size);
    let view = |place: f64| (0..pricer.start.len()).map(|k| Sight::Shifted(shift(k, place))).collect();
    // At a step of the payoff, the mean size of the fourth difference is eight times the most that the lattice can err.
    let bias = |differences: &Vec<f64>| Moments::of(differences.iter().map(|value| value.abs())).mean / 4.0;
    Ok(fourth_differences(pricer, times, view, blocks(times), spent)?
        .map_or(none, |all| all.iter().map(bias).collect()))
}

/// Steps in Itô form that read the fields at the state plus some offsets, which have a row for each step.
struct Misreading<'a> {
    inspected: &'a Inspected<'a>,
    offsets: Vec<Vec<f64>>,
}

impl Compiler for Misreading<'_> {
    fn kernel(&self, contexts: &[StepContext], change: Perturbation, _: bool) -> Box<dyn Kernel + '_> {
        let Self { inspected, offsets } = self;
        inspected.process.ito_kernel(contexts, change, &inspected.version(change).edges, offsets)
    }
}

/// For each payoff, the bias from the levels of quiet coordinates at which a field or a rate jumps, on the grid `times`.
pub(super) fn mistimed_switches(
    task: &Task,
    pricer: &Pricer,
    times: &[f64],
    spent: &mut u64,
) -> Result<Vec<f64>> {
    let (found, none) = (&task.pilot.found, vec![0.0; pricer.contracts.len()]);
    if found.drifts_at_switches.iter().all(Option::is_none) {
        return Ok(none);
    }
    let mut offsets = displacements(task, times);
    for (k, offset) in offsets.iter_mut().enumerate() {
        // Other coordinates' noise may spread this one out. Jumps do not, since each starts a lattice of its own.
        let is_spread = |snapshot: &Vec<Point>| {
            let mut values: Vec<_> = snapshot.iter().map(|point| point[k + 1]).collect();
            values.sort_by(f64::total_cmp);
            values.is_sorted_by(|a, b| a < b) && HIDDEN * Moments::of(values).deviation() > offset.abs()
        };
        if found.drifts_at_switches[k].is_none()
            || !task.pricer.jumps.any_random() && found.snapshots.iter().skip(1).all(is_spread)
        {
            *offset = 0.0;
        }
    }
    if offsets.iter().all(|&offset| offset == 0.0) {
        return Ok(none);
    }
    let mut runs = Vec::new();
    for pattern in 0..PATTERNS {
        let share = |step: usize| match pattern {
            0 => -1.0,
            1 => 1.0,
            _ => 2f64.copysign(CounterStream::new(pattern).uniform(step as u64) - 0.5),
        };
        let in_step = |step: usize| offsets.iter().map(|offset| share(step) * offset).collect();
        let compiler =
            Misreading { inspected: task.inspected, offsets: (0..times.len() - 1).map(in_step).collect() };
        let mut pricer =
            task.original.stepped_by(ito::plan(), &compiler).with_scenarios(&task.quantity.for_witness);
        pricer.jumps.rate_offsets.clone_from(&compiler.offsets);
        let count = if task.pilot.is_noisy { blocks(times).min(BLOCKS[1] / PATTERNS) } else { 1 };
        let Some(values) = on_probe_paths(&pricer, pricer.contracts.clone(), times, count, spent)? else {
            return Ok(none);
        };
        runs.push(values);
    }
    let bias = |payoff: usize| {
        let changes = runs[1..]
            .iter()
            .map(|run| Moments::of(run[payoff].iter().zip(&runs[0][payoff]).map(|(own, first)| own - first)));
        changes.map(|change| change.mean.abs() + change.standard_error().unwrap_or(0.0)).fold(0.0, f64::max)
    };
    Ok((0..none.len()).map(bias).collect())
}
