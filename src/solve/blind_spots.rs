//! The bias from detail in a payoff that is finer than the steps can place a path. All grids may share such a bias,
//! so comparing them does not show it. It arises in three places.
//!
//! - Within a step's reach of an edge of the domain, a scheme has only the mean and the variance right.
//! - A coordinate with little noise may be off by more than its spread.
//! - Where the noise jumps, so does the density, and every grid smears that over a step's reach.
//!
//! If the payoff jumps in such a stretch, all grids can land on the same wrong side. So we show the payoff five
//! states across the stretch, and count its fourth difference as bias. That is next to nothing for a smooth payoff.

use std::sync::Arc;

use super::barriers::{Wiggle, edge_behind};
use super::task::Task;
use super::views::{Sight, View, fourth_differences, longest_step, on_probe_paths, seen, shown};
use crate::engine::Pricer;
use crate::error::Result;
use crate::model::inspection::Point;
use crate::noise::{dot, normal_cdf, normal_density};
use crate::payoff::Contract;
use crate::pilot::Shape;
use crate::reducer::sampling::{Integrand, Moments, PathIntegrand};
use crate::scalar::Block;

/// The blocks of paths that are counted beside an edge.
const EDGE_BLOCKS: u64 = 4;

/// A bend counts as bias once it is this share of the noise of a step.
const QUIET_BEND: f64 = 0.25;

/// An exact step draws from tables. Near an edge they place a path about as well as an ordinary step of this share
/// of its length.
const EXACT_BLUR: f64 = 3e-4;

/// For each payoff with a knock-out, how much one path could pay. That is the larger of its mean size without the
/// barrier, on the grid `times`, and the most that a touch pays. Other payoffs get 0.
pub(super) fn sizes_before_knock_outs(pricer: &Pricer, times: &[f64], spent: &mut u64) -> Result<Vec<f64>> {
    let knocks_out = |contract: &Contract| contract.knocks.iter().any(|knock| !knock.knocks_in);
    let mut contracts = pricer.contracts.clone();
    for Contract { knocks, rebate, .. } in &mut contracts {
        // A rebate needs its barrier, so that is put out of reach.
        knocks.retain(|knock| knock.knocks_in || rebate.is_some());
        for knock in knocks.iter_mut().filter(|knock| !knock.knocks_in) {
            (knock.level, knock.opposite) = (-knock.side * f64::INFINITY, None);
        }
    }
    let is_needed = pricer.contracts.iter().any(knocks_out);
    let values = if is_needed { on_probe_paths(pricer, contracts, times, 1, spent)? } else { None };
    let size = |(payoff, contract): (usize, &Contract)| match &values {
        Some(values) if knocks_out(contract) => {
            Moments::of(values[payoff].iter().map(|value| value.abs())).mean
        }
        _ => 0.0,
    };
    let at_touch = |contract: &Contract| {
        let Some(rebate) = contract.timed_rebate() else { return 0.0 };
        let times =
            Block::from_fn(|path| pricer.span.at(num_traits::pow((path + 1) as f64 / Block::LEN as f64, 3)));
        let paid = contract.knocks[rebate.knock].levels().flat_map(|knock| {
            let mut state: Vec<_> = pricer.start.iter().map(|&x| Block::splat(x)).collect();
            state[knock.coordinate] = Block::splat(knock.level);
            *(rebate.pay)(&times, &state, true, u64::MAX)
        });
        paid.filter(|value| value.is_finite()).fold(0.0, |most, value| value.abs().max(most))
    };
    Ok(pricer.contracts.iter().enumerate().map(|payoff| f64::max(size(payoff), at_touch(payoff.1))).collect())
}

/// For each payoff, the bias that the grids of `paths` may share.
pub(super) fn shared_bias(
    task: &Task,
    pricer: &Pricer,
    paths: &PathIntegrand,
    spent: &mut u64,
) -> Result<Vec<f64>> {
    if pricer.contracts.iter().all(|contract| contract.is_smooth) {
        return Ok(vec![0.0; pricer.contracts.len()]);
    }
    let (grids, found, count) = (paths.simulation.grids(), &task.pilot.found, pricer.start.len());
    let (finest, mut bias) = (grids[grids.len() - 1], vec![0.0; pricer.contracts.len()]);
    let h = longest_step(finest);
    let h = if pricer.plan.exact_noise { EXACT_BLUR * h } else { h };
    let edges = found.features.iter().filter_map(|feature| match feature.shape {
        Shape::Edge { edge, .. } => Some((edge, normal_cdf(-feature.distance))),
        _ => None,
    });
    let edges: Vec<_> = edges.collect();

    // The final values of each coordinate, on the second finest grid and on the finest.
    let (mut ends, mut runner) = ([vec![Vec::new(); count], vec![Vec::new(); count]], paths.runner());
    for block in 0..if edges.is_empty() { 1 } else { EDGE_BLOCKS } {
        *spent += (Block::LEN * paths.cost()) as u64;
        runner.run(&paths.probe_inputs(block), Block::LEN, |walk, payoff, _, state| {
            if let Some(level) = (walk.grid() + 2).checked_sub(grids.len()).filter(|_| payoff == 0) {
                ends[level]
                    .iter_mut()
                    .zip(state)
                    .for_each(|(values, row)| values.extend_from_slice(&row[..]));
            }
        })?;
    }
    let mut add = |share: f64, view: &dyn Fn(f64) -> View| {
        let differences = fourth_differences(pricer, finest, view, 1, spent)?;
        bias.iter_mut().zip(differences.iter().flatten()).for_each(|(bias, difference)| {
            *bias += share * Moments::of(difference.iter().copied()).mean.abs()
        });
        Result::<bool>::Ok(differences.is_some())
    };

    for &(edge, chance) in &edges {
        // Paths that stay on an edge are where they should be.
        let (layer, absorbs) = (edge.layer(h), found.repulsion(task.inspected.equations(), edge).high == 0.0);
        let is_blurred = |x: &&f64| edge.distance(**x) < layer && !(absorbs && edge.distance(**x) <= 0.0);
        let values = &ends[1][edge.coordinate];
        let share = (values.iter().filter(is_blurred).count() as f64 / values.len() as f64)
            .max(chance / values.len() as f64);
        // A payoff may single out the edge itself, or be infinite there.
        for nearest in [0.0, (1e-12 * layer).max(f64::EPSILON * edge.level.abs())] {
            let at = |place: f64| edge.level + edge.side * (place * layer).max(nearest);
            if add(share, &|place| {
                (0..count)
                    .map(|k| {
                        if k == edge.coordinate { Sight::Placed(at(place), 0.0) } else { Sight::Shifted(0.0) }
                    })
                    .collect()
            })? {
                break;
            }
        }
    }

    let drift_of_quiet = |k: usize| {
        let [coarse, fine] = [0, 1].map(|level| Moments::of(ends[level][k].iter().copied()));
        // The scenarios of a sensitivity start apart, so the spread is that of one of them.
        let spread = Moments::of(ends[1][k][..Block::LEN].iter().copied()).deviation();
        Some(fine.mean - coarse.mean).filter(|change| change.abs() > spread / 2.0).unwrap_or(0.0)
    };
    let changes: Vec<_> = (0..count).map(drift_of_quiet).collect();
    if changes.iter().any(|&change| change != 0.0) {
        add(1.0, &|place| {
            changes.iter().map(|change| Sight::Shifted((4.0 * place - 1.0) * change)).collect()
        })?;
    }

    let mut at_jumps = vec![0.0f64; bias.len()];
    for sides in &found.noise_jumps {
        let own = beside_jump(task, pricer, finest, sides, &ends[1], spent)?;
        at_jumps.iter_mut().zip(own).for_each(|(worst, own)| *worst = worst.max(own));
    }

    for ((bias, contract), at_jump) in bias.iter_mut().zip(&pricer.contracts).zip(at_jumps) {
        *bias += at_jump;
        let is_blurred = |knock| {
            let edge = edge_behind(task.inspected, knock)
                .filter(|edge| edges.iter().any(|(met, chance)| met == edge && *chance > 0.01));
            edge.is_some_and(|edge| (f64::MIN_POSITIVE..edge.layer(h)).contains(&edge.distance(knock.level)))
        };
        if contract.knocks.iter().flat_map(|knock| knock.levels()).any(is_blurred) {
            *bias = f64::INFINITY;
        }
    }
    Ok(bias)
}

/// For each payoff, the bias from the bend of a coordinate that has little or no noise. What a step misses of it depends
/// on where in the step it peaks or touches, so it follows no order, and can be the same on all the grids.
pub(super) fn missed_bends(task: &Task, pricer: &Pricer, times: &[f64], spent: &mut u64) -> Result<Vec<f64>> {
    let h = longest_step(times);
    let missed = |coordinate: usize| {
        let Wiggle { bend, variance } =
            Wiggle::of(task.inspected.equations(), &task.pilot.found, coordinate, None);
        // The pilot has seen the bend at a few times only, so twice as much is allowed for.
        (bend * h * h / 8.0 > QUIET_BEND * (variance * h).sqrt()).then_some(bend * h * h / 4.0)
    };
    let mut view = vec![Sight::Shifted(0.0); pricer.start.len()];
    let mut is_missed = false;
    for wall in pricer.walls.iter().filter(|wall| !wall.absorbs) {
        if let Some(missed) = missed(wall.coordinate) {
            (view[wall.coordinate], is_missed) = (Sight::Shifted(wall.side * missed), true);
        }
    }
    let mut contracts = Vec::new();
    for contract in &pricer.contracts {
        let view = view.clone();
        let mut moved = contract.clone().through(move |state| seen(&view, state));
        let timed = contract.timed_rebate().map(|rebate| contract.knocks[rebate.knock]);
        if let Some((knock, missed)) = timed.and_then(|knock| Some((knock, missed(knock.coordinate)?))) {
            // The shift has few bits, so adding it to the level and taking it off again rounds nothing.
            let mut view = vec![Sight::Shifted(0.0); pricer.start.len()];
            view[knock.coordinate] = Sight::Shifted(-knock.side * f64::from(missed as f32));
            (moved, is_missed) = (shown(&moved, view), true);
        }
        if let Some(shift) =
            contract.extreme.and_then(|extreme| Some(-extreme.side * missed(extreme.coordinate)?))
        {
            let underlying = moved.underlying;
            moved.in_batches = None;
            moved.underlying = Arc::new(move |state, memory, values| {
                underlying(state, &[Block::from_fn(|path| memory[0][path] + shift)], values);
            });
            is_missed = true;
        }
        contracts.extend([contract.clone(), moved]);
    }
    let values = if is_missed { on_probe_paths(pricer, contracts, times, 1, spent)? } else { None };
    let change =
        |pair: &[Vec<f64>]| Moments::of((0..Block::LEN).map(|path| pair[1][path] - pair[0][path])).mean.abs();
    Ok(values.map_or(vec![0.0; pricer.contracts.len()], |values| values.chunks(2).map(change).collect()))
}

/// For each payoff, the bias from its detail within a step of the jump between `sides`, but not right on it. The
/// grid is `times`, and `ends` has the final values of each coordinate.
fn beside_jump(
    task: &Task,
    pricer: &Pricer,
    times: &[f64],
    sides: &[Point; 2],
    ends: &[Vec<f64>],
    spent: &mut u64,
) -> Result<Vec<f64>> {
    let (count, mut bias) = (ends.len(), vec![0.0; pricer.contracts.len()]);
    let [before, after] = sides.each_ref().map(|side| task.inspected.equations().piece(side[0]).fields(side));
    let by_variance = |(a, b)| if dot(a, a) < dot(b, b) { (a, b) } else { (b, a) };
    let change = |&(low, high): &(&[f64], &[f64])| dot(high, high) - dot(low, low);
    let drivers = before.chunks(count).zip(after.chunks(count)).skip(1).map(by_variance);
    let Some((low, high)) = drivers.max_by(|a, b| change(a).total_cmp(&change(b))) else { return Ok(bias) };
    let contrast = change(&(low, high)) / (dot(high, high) + dot(low, low));

    // Distances from the jump are measured along the driver that jumps most, in deviations of the last step.
    let root = (times[times.len() - 1] - times[times.len() - 2]).sqrt();
    let middle = |k: usize| sides[0][k + 1].midpoint(sides[1][k + 1]);
    let distance = |path: usize| {
        (0..count).map(|k| (ends[k][path] - middle(k)) * high[k]).sum::<f64>() / dot(high, high) / root
    };
    let distances = Moments::of((0..ends[0].len()).map(distance));
    let spread = distances.deviation().max(1.0);
    let share = contrast * normal_density(distances.mean / spread) / spread;
    for reach in [-root / 2.0, root / 2.0].into_iter().filter(|_| share > 0.0) {
        let view = |place: f64| {
            (0..count).map(|k| Sight::Placed(middle(k) + place * reach * high[k], reach * high[k])).collect()
        };
        for (bias, difference) in
            bias.iter_mut().zip(fourth_differences(pricer, times, view, 1, spent)?.iter().flatten())
        {
            *bias += share * Moments::of(difference.iter().map(|value| value.abs())).mean;
        }
    }
    Ok(bias)
}
