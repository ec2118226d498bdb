//! The directions in the noise that move the payoffs and the state most. A path is a point in the space of all its
//! normals, and a *ray* leads out from the origin of that space.

use crate::error::{Result, unless_blown_up};
use crate::grid::nearest;
use crate::noise::{JumpRay, dot};
use crate::payoff::Shape;
use crate::reducer::sampling::{Integrand, PathIntegrand};
use crate::reducer::vectors::{largest, length};
use crate::scalar::Block;

/// Directions are sought among this many of the first normals, which carry the coarse shape of a path. Each costs
/// one path.
const MOST_NORMALS: usize = 4032;
const MOST_NORMALS_AIMED: usize = 189;
const MOST_RAYS: usize = 12;
/// The state is also followed at this many of the payoffs' dates.
const MOST_DATES: usize = 3;
/// Far out, another direction may be steeper. So a ray is aimed again from this many deviations out, until it stops
/// turning.
const AIMING_RADIUS: f64 = 5.0;
const MOST_AIMS: usize = 6;
/// Two rays are alike if the cosine between them is above this.
const ALIKE: f64 = 0.85;

/// The numbers of steps after which the finest grid reaches some of the payoffs' dates, the first among them.
fn pauses(paths: &PathIntegrand) -> Vec<usize> {
    let (grids, contracts) = (paths.simulation.grids(), paths.simulation.contracts);
    let finest = grids[grids.len() - 1];
    let mut steps: Vec<_> =
        contracts.iter().flat_map(|contract| contract.dates).map(|&t| nearest(finest, t)).collect();
    steps.retain(|&count| 0 < count && count + 1 < finest.len());
    steps.sort_unstable();
    steps.dedup();
    steps.iter().copied().step_by(steps.len().div_ceil(MOST_DATES).max(1)).collect()
}

/// At `point`, the steepest direction of each target that has one. The targets are each payoff's underlying, each
/// coordinate at the end, and each coordinate at each of the `pauses`.
fn steepest(paths: &PathIntegrand, point: &[f64], spent: &mut u64) -> Result<Vec<Option<Vec<f64>>>> {
    let simulation = paths.simulation;
    let pauses = pauses(paths);
    let mut runner = paths.runner();
    let (payoffs, finest) = (simulation.payoffs(), simulation.grids().len() - 1);
    let mut slopes = vec![Vec::new(); payoffs + simulation.coordinates * (1 + pauses.len())];
    let add = |sums: &mut [Block], state: &[Block]| {
        sums.iter_mut().zip(state).for_each(|(sum, row)| sum.add_scaled(1.0, row))
    };
    for first in (0..point.len()).step_by(Block::LEN - 1) {
        let (count, mut parts) = ((point.len() - first).min(Block::LEN - 1), vec![Block::ZERO; slopes.len()]);
        let centre =
            |row: usize| if row < paths.normals() { point.get(row).copied().unwrap_or(0.0) } else { 0.5 };
        let mut inputs: Vec<_> = (0..paths.inputs()).map(|row| Block::splat(centre(row))).collect();
        (0..count).for_each(|k| inputs[first + k][k + 1] += 1e-4);
        *spent += ((count + 1) * paths.cost()) as u64;
        let (at_end, earlier) = parts.split_at_mut(payoffs + simulation.coordinates);
        let at_pause = |pause: usize, state: &[Block]| add(&mut earlier[pause * state.len()..], state);
        let ran =
            runner.run_pausing(&inputs, count + 1, &pauses, at_pause, |walk, payoff, outcome, paths| {
                if walk.grid() == finest {
                    let is_plain = simulation.contracts[payoff].shape == Shape::Plain;
                    let (factor, part) =
                        if is_plain { (walk.weight(), &outcome.amount) } else { (1.0, &outcome.trigger) };
                    at_end[payoff].add_scaled(factor, part);
                    add(&mut at_end[payoffs..], paths.state());
                }
            });
        if unless_blown_up(ran)?.is_none() {
            return Ok(vec![None; slopes.len()]);
        }
        slopes
            .iter_mut()
            .zip(parts)
            .for_each(|(slope, part)| slope.extend(part[1..=count].iter().map(|x| x - part[0])));
    }
    Ok(slopes.iter().map(|slope| unit(slope)).collect())
}

fn unit(vector: &[f64]) -> Option<Vec<f64>> {
    let top = largest(vector);
    let scaled: Vec<_> = vector.iter().map(|part| part / top).collect();
    let size = length(&scaled);
    top.is_normal().then(|| scaled.iter().map(|part| part / size).collect())
}

/// The directions that move several coordinates at once, such as those in which two assets both fall. They are
/// every mix of the first three distinct `directions`, and the sum of all.
fn corners<'a>(directions: impl Iterator<Item = &'a Vec<f64>>) -> Vec<Vec<f64>> {
    let mut axes = Vec::<&Vec<f64>>::new();
    for direction in directions {
        if axes.iter().all(|known| dot(known, direction).abs() < ALIKE) {
            axes.push(direction);
        }
    }
    let mix = |signs: Vec<f64>| {
        let part = |k: usize| axes.iter().zip(&signs).map(|(axis, sign)| sign * axis[k]).sum();
        unit(&(0..axes.first()?.len()).map(part).collect::<Vec<_>>())
    };
    let signs = |pattern: usize| [1, 3, 9].map(|place| [0.0, 1.0, -1.0][pattern / place % 3]).to_vec();
    (1..27).map(signs).chain([1.0, -1.0].map(|sign| vec![sign; axes.len()])).filter_map(mix).collect()
}

pub(super) struct Rays {
    /// The steepest direction at the origin, of each payoff and coordinate that has one.
    pub(super) at_origin: Vec<Vec<f64>>,
    /// Where each of those grows fastest far out, where it falls fastest, and where jumps are extreme. All have length 1.
    pub(super) outwards: Vec<Vec<f64>>,
    /// For each of those, its [`JumpRay::peers`].
    pub(super) peers: Vec<f64>,
}

impl Rays {
    pub(super) fn new(paths: &PathIntegrand, spent: &mut u64) -> Result<Self> {
        let origin = vec![0.0; paths.step_normals().min(MOST_NORMALS)];
        let directions = steepest(paths, &origin, spent)?.into_iter().enumerate();
        let mut found: Vec<_> =
            directions.filter_map(|(target, direction)| Some((target, direction?))).collect();
        let at_origin = found.iter().map(|(_, direction)| direction.clone()).collect();
        if found.is_empty() {
            // The first normals set the ends of the drivers' paths.
            let axis = |axis| (0, (0..origin.len()).map(|k| f64::from(k == axis)).collect());
            found.extend((0..origin.len().min(2)).map(axis));
        }

        let scaled =
            |factor: f64, direction: &[f64]| direction.iter().map(|part| factor * part).collect::<Vec<_>>();
        let is_new = |known: &[Vec<f64>], ray: &[f64]| known.iter().all(|known| dot(known, ray) < ALIKE);
        let (mut firsts, mut outwards) = (Vec::new(), Vec::new());
        for ((target, direction), sign) in found.iter().flat_map(|found| [(found, 1.0), (found, -1.0)]) {
            let first = scaled(sign, direction);
            if outwards.len() >= MOST_RAYS || !is_new(&firsts, &first) {
                continue;
            }
            let mut ray = first.clone();
            for _ in 0..MOST_AIMS {
                let far = scaled(AIMING_RADIUS, &ray[..ray.len().min(MOST_NORMALS_AIMED)]);
                let Some(again) = steepest(paths, &far, spent)?.swap_remove(*target) else { break };
                if sign * dot(&ray, &again) > 0.98 * dot(&ray[..again.len()], &ray).sqrt() {
                    break;
                }
                ray = scaled(sign, &again);
            }
            for ray in [&ray, &first] {
                if is_new(&outwards, ray) {
                    outwards.push(ray.clone());
                }
            }
            firsts.push(first);
        }
        if paths.simulation.has_opaque_payoff() {
            let of_state = found.iter().filter(|(target, _)| *target >= paths.simulation.payoffs());
            for corner in corners(of_state.map(|(_, direction)| direction)) {
                if is_new(&outwards, &corner) {
                    outwards.push(corner);
                }
            }
        }
        let mut peers = vec![0.0; outwards.len()];
        for JumpRay { direction, peers: own } in
            paths.simulation.jump_noise.rays(paths.simulation.jumps.seen.count)
        {
            outwards.push([vec![0.0; paths.step_normals()], direction].concat());
            peers.push(own);
        }
        Ok(Self { at_origin, outwards, peers })
    }
}
