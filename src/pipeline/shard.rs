//! Parts of a sampling job that run apart and merge to the bits of a single run.
//!
//! A job's points are summed along a fixed binary tree. Shards hold the sums of its subtrees of one size,
//! so merging them repeats the top of the same tree.

use std::ops::Range;

use rayon::prelude::*;

use super::{Estimate, Pipeline, Problem};
use crate::engine::{Diagnostics, ReducerNeeds, Unperturbed};
use crate::error::{Error, Result, require};
use crate::grid::Grid;
use crate::model::VectorFieldSystem;
use crate::noise::mix;
use crate::payoff::{Contract, Knock, Payoff, Shape};
use crate::reducer::Simulation;
use crate::reducer::sampling::{CHUNK, Design, Moments, Shardable, averages, halves, merge_each};
use crate::scalar::InstructionSet;
use crate::scheme::Scheme;

const FORMAT_VERSION: u32 = 1;
/// A job is cut into about this many subtrees, which bounds the size of all its shards together.
const SUBTREES: u64 = 4096;

/// One part of a sampling job's result. With the `serde` feature it can be saved, in any format.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Shard {
    #[cfg_attr(feature = "serde", serde(deserialize_with = "known_version"))]
    version: u32,
    job: Job,
    index: u64,
    instruction_set: InstructionSet,
    path_steps: u64,
    clamped: u64,
    /// Floats are kept as their bits, which text formats do not round.
    heaviest: [u64; 2],
    /// By subtree, then payoff: the count, mean, squared deviations, least and most.
    sums: Vec<[u64; 5]>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
struct Job {
    fingerprint: u64,
    shards: u64,
    sobol: bool,
    replicates: u64,
    points: u64,
    points_per_subtree: u64,
    payoffs: u64,
    steps_per_sample: u64,
}

#[cfg(feature = "serde")]
fn known_version<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<u32, D::Error> {
    match serde::Deserialize::deserialize(deserializer)? {
        FORMAT_VERSION => Ok(FORMAT_VERSION),
        other => Err(serde::de::Error::custom(Error::invalid(
            "the shard's format version",
            other,
            "1; a later weak-sde reads later ones",
        ))),
    }
}

impl Job {
    fn subtrees_per_replicate(self) -> u64 {
        self.points.div_ceil(self.points_per_subtree)
    }

    fn subtrees_of(self, shard: u64) -> Range<u64> {
        let first = |shard: u64| {
            (u128::from(self.replicates * self.subtrees_per_replicate()) * u128::from(shard)
                / u128::from(self.shards)) as u64
        };
        first(shard)..first(shard + 1)
    }

    /// Whether a job read from a file could have been written by `estimate_shard`.
    fn is_sound(self) -> bool {
        self.points_per_subtree.is_power_of_two()
            && (1..=1 << 48).contains(&self.points)
            && [self.replicates, self.subtrees_per_replicate(), self.payoffs]
                .iter()
                .all(|count| (1..=1 << 20).contains(count))
    }

    fn sum(self, subtrees: &[Vec<Moments>], points: Range<u64>) -> Vec<Moments> {
        if points.end - points.start <= self.points_per_subtree {
            return subtrees[(points.start / self.points_per_subtree) as usize].clone();
        }
        let [left, right] = halves(&points).map(|half| self.sum(subtrees, half));
        merge_each(left, right)
    }
}

impl Shard {
    /// Its number, from 0.
    pub fn index(&self) -> usize {
        self.index as usize
    }

    /// The estimate of each payoff, from every shard of one job in any order. A shard that is missing,
    /// repeated, damaged or from another job is an error.
    pub fn merge(shards: &[Self]) -> Result<Vec<Estimate>> {
        let mut shards: Vec<_> = shards.iter().collect();
        shards.sort_by_key(|shard| shard.index);
        let refuse = |index: u64, problem: &str, remedy: &str| {
            Err(Error::unsupported(format!("shard {index} {problem}"), remedy))
        };
        let Some(&&Self { job, instruction_set, .. }) = shards.first() else {
            return refuse(0, "is missing", "run it");
        };
        if let Some(stranger) = shards.iter().find(|shard| shard.job != job) {
            return refuse(
                stranger.index,
                "is from another job",
                "use the same problem, payoffs, pipeline and count for all, on CPUs with FMA",
            );
        }
        let mut counts = Diagnostics::default();
        for (expected, shard) in (0..).zip(&shards) {
            if shard.index < expected {
                return refuse(shard.index, "is given twice", "give each once");
            } else if shard.index > expected {
                return refuse(expected, "is missing", "run it");
            } else if shard.index >= job.shards
                || !job.is_sound()
                || shard.sums.len() != job.subtrees_of(expected).count() * job.payoffs as usize
            {
                return refuse(expected, "is damaged", "run it again");
            }
            counts.add(Diagnostics {
                path_steps: shard.path_steps,
                clamped: shard.clamped,
                heaviest: shard.heaviest.map(f64::from_bits).into(),
            });
        }
        if (shards.len() as u64) < job.shards {
            return refuse(shards.len() as u64, "is missing", "run it");
        }

        let unpack = |&[count, floats @ ..]: &[u64; 5]| {
            let [mean, squares, least, most] = floats.map(f64::from_bits);
            Moments { count, mean, squares, least, most }
        };
        let subtrees: Vec<Vec<_>> = shards
            .iter()
            .flat_map(|shard| shard.sums.chunks(job.payoffs as usize))
            .map(|sums| sums.iter().map(unpack).collect())
            .collect();
        let runs: Vec<_> = subtrees
            .chunks(job.subtrees_per_replicate() as usize)
            .map(|subtrees| job.sum(subtrees, 0..job.points))
            .collect();
        require(
            runs.iter().flatten().all(|sum| sum.count == job.points),
            "the shards' count of points",
            runs[0][0].count,
            "the job's; a shard is damaged",
        )?;
        Estimate::from_averages(
            averages(&runs, job.sobol),
            counts,
            job.steps_per_sample as usize,
            instruction_set,
            false,
        )
    }
}

/// A payoff in the words that format 1 hashes.
fn describe(Contract { shape, dates, memory, knocks, .. }: &Contract) -> String {
    let shape = match shape {
        Shape::Plain => "Plain".into(),
        Shape::Kinked { strike, side, digital } => {
            format!("Kinked {{ strike: {strike:?}, side: {side:?}, digital: {digital} }}")
        }
    };
    let knock = |Knock { coordinate, level, side, knocks_in }: &Knock| {
        format!(
            "Knock {{ coordinate: {coordinate}, level: {level:?}, side: {side:?}, knocks_in: {knocks_in} }}"
        )
    };
    let knocks = knocks.iter().map(knock).collect::<Vec<_>>().join(", ");
    format!("Terms {{ shape: {shape}, dates: {dates:?}, memory: {memory:?}, knocks: [{knocks}] }}")
}

fn pack(Moments { count, mean, squares, least, most }: &Moments) -> [u64; 5] {
    [*count, mean.to_bits(), squares.to_bits(), least.to_bits(), most.to_bits()]
}

fn run_shard(
    simulation: &Simulation,
    design: Design,
    description: &str,
    index: u64,
    shards: u64,
) -> Result<Shard> {
    design.with_sampler(simulation, |sampler| {
        // Closures and hand-written models cannot be described, so the first points' results stand for them.
        let probe = sampler.sample(0..1, 0..design.points.min(CHUNK))?;
        let (probed, words) =
            (std::mem::take(&mut *simulation.diagnostics()), probe[0].iter().flat_map(pack));
        let described = format!("{description} {:?} {}", simulation.grids(), design.seed).into_bytes();
        let Design { sobol, points, replicates, .. } = design;
        let job = Job {
            fingerprint: described
                .into_iter()
                .map(u64::from)
                .chain(words)
                .fold(probed.clamped, |hash, word| mix(hash.rotate_left(1) ^ word)),
            shards,
            sobol,
            replicates: replicates as u64,
            points,
            points_per_subtree: (points * replicates as u64 / SUBTREES).next_power_of_two().max(CHUNK),
            payoffs: simulation.payoffs() as u64,
            steps_per_sample: simulation.steps_per_sample() as u64,
        };
        simulation.expect(
            points as f64
                * (replicates * simulation.steps_per_sample()) as f64
                * if design.antithetic { 2.0 } else { 1.0 }
                / shards as f64,
        );
        let subtree = |number: u64| {
            let (replicate, first) = (
                (number / job.subtrees_per_replicate()) as usize,
                number % job.subtrees_per_replicate() * job.points_per_subtree,
            );
            Ok(sampler.sample(replicate..replicate + 1, first..points.min(first + job.points_per_subtree))?
                [0]
            .iter()
            .map(pack)
            .collect())
        };
        let sums: Vec<Result<Vec<_>>> = job.subtrees_of(index).into_par_iter().map(subtree).collect();
        let sums = sums.into_iter().collect::<Result<Vec<_>>>()?.concat();
        simulation.require_not_cancelled()?;
        let Diagnostics { path_steps, clamped, heaviest } = std::mem::take(&mut *simulation.diagnostics());
        let heaviest = <[f64; 2]>::from(heaviest).map(f64::to_bits);
        Ok(Shard {
            version: FORMAT_VERSION,
            job,
            index,
            instruction_set: simulation.set,
            path_steps,
            clamped,
            heaviest,
            sums,
        })
    })
}

impl<M: VectorFieldSystem<N, D>, const N: usize, const D: usize> Problem<'_, M, N, D> {
    /// Part number `index` out of `count` of the job that [`estimate_all`](Self::estimate_all) would run.
    /// [`Shard::merge`] then gives that call's result, bit for bit.
    pub fn estimate_shard(
        &self,
        payoffs: &[impl Payoff<N>],
        pipeline: &Pipeline<impl Scheme, impl Grid, impl Shardable>,
        index: usize,
        count: usize,
    ) -> Result<Shard> {
        require(index < count, "the shard's index", index, &format!("below the count, {count}"))?;
        let compiler = Unperturbed(&pipeline.scheme, self.process.model());
        let mut pricer = self.pricer(&pipeline.scheme, &compiler, payoffs)?;
        let terms: Vec<_> = pricer.contracts.iter().map(describe).collect();
        let description = format!(
            "{} {:?} {:?} [{}]",
            pricer.plan.name,
            pricer.start,
            self.process.model().__parameters(),
            terms.join(", ")
        );
        run_shard(
            &pipeline.simulation(&mut pricer, ReducerNeeds::default())?,
            pipeline.reducer.design()?,
            &description,
            index as u64,
            count as u64,
        )
    }
}
