//! Averages an integrand over a range of points: in parallel, in constant memory, and in a fixed order.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, PoisonError};

use super::moments::SlotSums;
use super::{Evaluator, Integrand, Moments, Pass, PathIntegrand};
use crate::error::{Error, Result, require_within};
use crate::noise::{CounterStream, SobolSequence, invert_normal};
use crate::reducer::threads::try_map;
use crate::scalar::Block;

/// The points in one leaf of the summation tree.
pub(crate) const CHUNK: u64 = 16 * Block::LEN as u64;
/// Less work than this many path-steps is not worth waking another thread for.
const LEAST_PARALLEL_WORK: f64 = 2e4;
/// A path with more random numbers costs more than any call of a payoff, so its blocks are not kept for a batch.
const MOST_INPUTS_KEPT: usize = 1024;
/// About two weeks of one core.
const MAX_PATH_STEPS: f64 = (1u64 << 48) as f64;

pub(crate) fn require_feasible(samples: f64, cost: usize) -> Result<()> {
    require_within(
        "the number of path-steps",
        samples * cost as f64,
        MAX_PATH_STEPS,
        "take fewer paths or steps, or use `solve`",
    )
}

/// The two branches of a node of the summation tree.
fn halves(points: &Range<u64>) -> [Range<u64>; 2] {
    let middle = points.start + (points.end - points.start).next_power_of_two() / 2;
    [points.start..middle, middle..points.end]
}

fn merge_each(left: Vec<Moments>, right: Vec<Moments>) -> Vec<Moments> {
    left.into_iter().zip(right).map(|(left, right)| left.merge(right)).collect()
}

/// The top of the summation tree over `points`, from the sums of its `subtrees` of so many points each.
pub(crate) fn merge_subtrees(subtrees: &[Vec<Moments>], size: u64, points: Range<u64>) -> Vec<Moments> {
    if points.end - points.start <= size {
        return subtrees[(points.start / size) as usize].clone();
    }
    let [left, right] = halves(&points).map(|half| merge_subtrees(subtrees, size, half));
    merge_each(left, right)
}

/// Where the uniforms come from.
pub(crate) enum Points {
    PseudoRandom,
    Sobol(SobolSequence),
}

struct Workspace<'a> {
    evaluator: Box<dyn Evaluator + 'a>,
    inputs: Vec<Block>,
    outputs: Vec<Block>,
    sums: Vec<SlotSums>,
}

pub(crate) struct Sampler<'a> {
    integrand: &'a dyn Integrand,
    points: Points,
    pub(crate) seed: u64,
    idle: Mutex<Vec<Workspace<'a>>>,
}

/// The first place at which a run has failed. Later places are skipped; earlier ones still run, so that
/// the error reported does not depend on the threads.
struct Failure(AtomicU64);

impl<'a> Sampler<'a> {
    pub(crate) fn new(integrand: &'a dyn Integrand, points: Points, seed: u64) -> Self {
        Self { integrand, points, seed, idle: Mutex::default() }
    }

    pub(crate) fn paths(&self) -> &'a PathIntegrand<'a> {
        self.integrand.paths()
    }

    /// The path-steps of one point.
    pub(crate) fn cost(&self) -> usize {
        self.integrand.cost()
    }

    /// For each of `replicates`, the moments of every output over `points`, which starts on a block.
    /// After a cancellation they cover fewer points.
    pub(crate) fn sample(&self, replicates: Range<usize>, points: Range<u64>) -> Result<Vec<Vec<Moments>>> {
        self.each_replicate(replicates, &points, &Failure(AtomicU64::new(u64::MAX)))
    }

    /// The moments of every output over each of some replicates' points.
    pub(crate) fn sample_each(&self, subtrees: &[(usize, Range<u64>)]) -> Result<Vec<Vec<Moments>>> {
        try_map(self.paths().simulation.threaded, 0..subtrees.len(), |number| {
            let (replicate, points) = subtrees[number].clone();
            Ok(self.sample(replicate..replicate + 1, points)?.remove(0))
        })
    }

    fn join<T: Send>(
        &self,
        samples: u64,
        left: impl FnOnce() -> T + Send,
        right: impl FnOnce() -> T + Send,
    ) -> (T, T) {
        let parallel = self.paths().simulation.threaded
            && samples as f64 * self.cost() as f64 > LEAST_PARALLEL_WORK
            && rayon::current_num_threads() > 1;
        if parallel { rayon::join(left, right) } else { (left(), right()) }
    }

    fn each_replicate(
        &self,
        replicates: Range<usize>,
        points: &Range<u64>,
        failure: &Failure,
    ) -> Result<Vec<Vec<Moments>>> {
        if replicates.len() == 1 {
            return Ok(vec![self.tree(replicates.start, points.clone(), points.end, failure)?]);
        }
        let middle = replicates.start.midpoint(replicates.end);
        let (left, right) = self.join(
            replicates.len() as u64 * (points.end - points.start),
            || self.each_replicate(replicates.start..middle, points, failure),
            || self.each_replicate(middle..replicates.end, points, failure),
        );
        Ok([left?, right?].concat())
    }

    fn tree(
        &self,
        replicate: usize,
        points: Range<u64>,
        total: u64,
        failure: &Failure,
    ) -> Result<Vec<Moments>> {
        let (length, place) = (points.end - points.start, replicate as u64 * total + points.start);
        let paths = self.integrand.paths();
        let nothing = || vec![Moments::default(); paths.outputs()];
        if failure.0.load(Ordering::Relaxed) < place || paths.simulation.require_not_cancelled().is_err() {
            return Ok(nothing());
        }
        if length <= CHUNK {
            return self.leaf(replicate, points).or_else(|error| {
                if error == Error::Cancelled {
                    return Ok(nothing());
                }
                failure.0.fetch_min(place, Ordering::Relaxed);
                Err(error)
            });
        }
        let [left, right] = halves(&points);
        let (left, right) = self.join(
            length,
            || self.tree(replicate, left, total, failure),
            || self.tree(replicate, right, total, failure),
        );
        Ok(merge_each(left?, right?))
    }

    fn wants_batches(&self) -> bool {
        let paths = self.paths();
        paths.inputs() <= MOST_INPUTS_KEPT
            && paths.simulation.contracts.iter().any(|contract| contract.in_batches.is_some())
    }

    fn leaf(&self, replicate: usize, points: Range<u64>) -> Result<Vec<Moments>> {
        let idle = || self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        let (paths, spare) = (self.integrand.paths(), idle().pop());
        let mut space = spare.unwrap_or_else(|| Workspace {
            evaluator: self.integrand.evaluator(),
            inputs: vec![Block::ZERO; paths.inputs()],
            outputs: vec![Block::ZERO; paths.outputs()],
            sums: vec![SlotSums::EMPTY; paths.outputs()],
        });
        let (set, stream) = (paths.simulation.set, CounterStream::new(self.seed).branch(replicate as u64));
        let blocks = points
            .clone()
            .step_by(Block::LEN)
            .map(|first| (first / Block::LEN as u64, (points.end - first).min(Block::LEN as u64) as usize));
        let draw = |block: u64, inputs: &mut [Block]| {
            match &self.points {
                Points::PseudoRandom => stream.fill(set, block, inputs),
                Points::Sobol(sequence) => sequence.fill(set, stream, block, inputs),
            }
            invert_normal(set, &mut inputs[..paths.normals()]);
        };
        let mut drawn = VecDeque::new();
        if self.wants_batches() && space.evaluator.begin(Pass::Move) {
            for (block, count) in blocks.clone() {
                draw(block, &mut space.inputs);
                drawn.push_back(space.inputs.clone());
                space.evaluator.evaluate(&mut space.inputs, count, &mut space.outputs)?;
            }
            space.evaluator.begin(Pass::Pay);
        }
        for (block, count) in blocks {
            match drawn.pop_front() {
                Some(inputs) => space.inputs = inputs,
                None => draw(block, &mut space.inputs),
            }
            space.evaluator.evaluate(&mut space.inputs, count, &mut space.outputs)?;
            set.vectorised(
                #[inline(always)]
                || {
                    for output in 0..space.outputs.len() {
                        space.sums[output].add(&space.outputs[output], count);
                    }
                },
            );
        }
        let moments = space.sums.iter().map(SlotSums::moments).collect();
        space.sums.fill(SlotSums::EMPTY);
        space.evaluator.flush();
        idle().push(space);
        Ok(moments)
    }
}
