//! A sampling job over the ranks of an MPI communicator.

use mpi::traits::Communicator;

use super::Shard;
use super::run::Request;
use crate::error::Result;
use crate::grid::Grid;
use crate::model::VectorFieldSystem;
use crate::payoff::Payoff;
use crate::pipeline::{Estimate, Pipeline, Problem};
use crate::ranks::{allows_threads, idle_cores, other_job, share, without_unwinding};
use crate::reducer::Shardable;
use crate::scheme::Scheme;

/// The ranks compare notes this many times, so that a failure stops them all early.
const ROUNDS: usize = 8;

impl<M: VectorFieldSystem<N, D>, const N: usize, const D: usize> Problem<'_, M, N, D> {
    /// [`estimate_all`](Self::estimate_all), shared among the ranks of `communicator`. Every rank must call
    /// it, and every rank gets the bits of a single run.
    ///
    /// Only the calling thread uses MPI. If MPI was started with no support for threads, as `mpi::initialize` starts
    /// it, that thread also does all of its rank's work, and a warning says so where there are cores to spare.
    ///
    /// # Errors
    ///
    /// An error or a panic on one rank becomes an [`Error::Rank`](crate::Error::Rank) on all. So does a rank
    /// whose job is not that of rank 0, before any work is done.
    pub fn estimate_over_ranks(
        &self,
        payoffs: &[impl Payoff<N>],
        pipeline: &Pipeline<impl Scheme, impl Grid, impl Shardable>,
        communicator: &impl Communicator,
    ) -> Result<Vec<Estimate>> {
        let (rank, ranks) = (communicator.rank() as usize, communicator.size() as usize);
        let from_every_rank = |round: usize, with_sums| {
            let request = Request { index: round * ranks + rank, count: ROUNDS * ranks, with_sums };
            let own = without_unwinding(|| self.threaded(allows_threads()).shard(payoffs, pipeline, request));
            share(communicator, &own.and_then(|own| own.map_err(|error| error.to_string())))
        };

        let jobs = from_every_rank(0, false)?;
        if let Some(rank) = jobs.iter().position(|job| !job.is_of_job(&jobs[0])) {
            return Err(other_job(rank));
        }
        let rounds = (0..ROUNDS).map(|round| from_every_rank(round, true)).collect::<Result<Vec<_>>>()?;
        Ok(Estimate::all_warned(Shard::merge(&rounds.concat())?, idle_cores()))
    }
}
