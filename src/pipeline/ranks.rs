//! A sampling job over the ranks of an MPI communicator.

use std::panic::{AssertUnwindSafe, catch_unwind};

use mpi::datatype::PartitionMut;
use mpi::traits::{Communicator, CommunicatorCollectives};

use super::{Estimate, Pipeline, Problem, Shard};
use crate::error::{Error, Result};
use crate::grid::Grid;
use crate::model::VectorFieldSystem;
use crate::payoff::Payoff;
use crate::reducer::Shardable;
use crate::scheme::Scheme;

/// The ranks compare notes this many times, so that a failure stops them all early.
const ROUNDS: usize = 8;

impl<M: VectorFieldSystem<N, D>, const N: usize, const D: usize> Problem<'_, M, N, D> {
    /// [`estimate_all`](Self::estimate_all), shared among the ranks of `communicator`. Every rank must call
    /// it, and every rank gets the bits of a single run.
    ///
    /// An error or a panic on one rank becomes an [`Error::Rank`] on all. Only the calling thread uses MPI.
    pub fn estimate_over_ranks(
        &self,
        payoffs: &[impl Payoff<N>],
        pipeline: &Pipeline<impl Scheme, impl Grid, impl Shardable>,
        communicator: &impl Communicator,
    ) -> Result<Vec<Estimate>> {
        let (rank, ranks, mut shards) =
            (communicator.rank() as usize, communicator.size() as usize, Vec::new());
        for round in 0..ROUNDS {
            // A rank that unwound past the exchange would leave the others waiting in it.
            let outcome = match catch_unwind(AssertUnwindSafe(|| {
                self.estimate_shard(payoffs, pipeline, round * ranks + rank, ROUNDS * ranks)
            })) {
                Ok(result) => result.map_err(|error| error.to_string()),
                Err(panic) => Err(format!(
                    "it panicked: {}",
                    panic
                        .downcast_ref::<String>()
                        .map(String::as_str)
                        .or(panic.downcast_ref().copied())
                        .unwrap_or("no message")
                )),
            };
            for (rank, bytes) in exchange(communicator, &serde_json::to_vec(&outcome).unwrap_or_default())
                .into_iter()
                .enumerate()
            {
                let outcome: Result<Shard, String> =
                    serde_json::from_slice(&bytes).unwrap_or_else(|error| Err(error.to_string()));
                shards.push(outcome.map_err(|message| Error::Rank { rank, message })?);
            }
        }
        Shard::merge(&shards)
    }
}

/// Every rank's bytes, on every rank.
fn exchange(communicator: &impl Communicator, own: &[u8]) -> Vec<Vec<u8>> {
    let mut lengths = vec![0; communicator.size() as usize];
    communicator.all_gather_into(&(own.len() as mpi::Count), &mut lengths[..]);
    let starts: Vec<_> =
        lengths.iter().scan(0, |end, length| Some(std::mem::replace(end, *end + length))).collect();
    let mut all = vec![0u8; lengths.iter().map(|&length| length as usize).sum()];
    communicator
        .all_gather_varcount_into(own, &mut PartitionMut::new(&mut all[..], &lengths[..], &starts[..]));
    starts
        .iter()
        .zip(&lengths)
        .map(|(&start, &length)| all[start as usize..][..length as usize].to_vec())
        .collect()
}
