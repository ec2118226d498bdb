//! How a job's points are divided among its shards.
//!
//! The points are summed along a fixed binary tree. Shards hold the sums of its subtrees of one size, so merging
//! them repeats the top of the same tree.

use std::ops::Range;

use crate::reducer::sampling::{CHUNK, Design, Moments, merge_subtrees};

/// A job is cut into about this many subtrees, which bounds the size of all its shards together.
const SUBTREES: u64 = 4096;

/// What all the shards of one job have in common. Its fields are part of both stored formats.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Job {
    pub(super) fingerprint: u64,
    pub(super) shards: u64,
    pub(super) sobol: bool,
    pub(super) replicates: u64,
    pub(super) points: u64,
    pub(super) points_per_subtree: u64,
    pub(super) payoffs: u64,
    pub(super) steps_per_sample: u64,
}

pub(super) fn points_per_subtree(design: Design) -> u64 {
    (design.points * design.replicates as u64 / SUBTREES).next_power_of_two().max(CHUNK)
}

impl Job {
    fn subtrees_per_replicate(self) -> u64 {
        self.points.div_ceil(self.points_per_subtree)
    }

    /// The numbers of the subtrees that a shard holds.
    pub(super) fn subtrees_of(self, shard: u64) -> Range<u64> {
        let total = u128::from(self.replicates * self.subtrees_per_replicate());
        let first = |shard: u64| (total * u128::from(shard) / u128::from(self.shards)) as u64;
        first(shard)..first(shard + 1)
    }

    /// The replicate and the points of a subtree.
    pub(super) fn subtree(self, number: u64) -> (usize, Range<u64>) {
        let first = number % self.subtrees_per_replicate() * self.points_per_subtree;
        let replicate = (number / self.subtrees_per_replicate()) as usize;
        (replicate, first..self.points.min(first + self.points_per_subtree))
    }

    /// Whether a job read from a file could have been written by `estimate_shard`.
    pub(super) fn is_sound(self) -> bool {
        self.points_per_subtree.is_power_of_two()
            && (1..=1 << 48).contains(&self.points)
            && [self.replicates, self.subtrees_per_replicate()]
                .iter()
                .all(|count| (1..=1 << 20).contains(count))
            && self.payoffs > 0
    }

    /// Each replicate's sums, from those of every subtree in turn.
    pub(super) fn replicate_sums(self, subtrees: &[Vec<Moments>]) -> Vec<Vec<Moments>> {
        let replicates = subtrees.chunks(self.subtrees_per_replicate() as usize);
        replicates.map(|subtrees| merge_subtrees(subtrees, self.points_per_subtree, 0..self.points)).collect()
    }
}
