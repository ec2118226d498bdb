//! A sampling job over the ranks of an MPI communicator.

use std::panic::{AssertUnwindSafe, catch_unwind};

use mpi::Threading;
use mpi::environment::threading_support;
use mpi::traits::{Communicator, CommunicatorCollectives};

use super::Shard;
use super::exchange::{MOST_BYTES, exchange};
use super::run::Request;
use crate::error::{Error, Result};
use crate::grid::Grid;
use crate::model::VectorFieldSystem;
use crate::payoff::Payoff;
use crate::pipeline::{Estimate, Pipeline, Problem};
use crate::reducer::Shardable;
use crate::scheme::Scheme;
use crate::warning::Warning;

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
    /// An error or a panic on one rank becomes an [`Error::Rank`] on all. So does a rank whose job is not that of
    /// rank 0, before any work is done.
    pub fn estimate_over_ranks(
        &self,
        payoffs: &[impl Payoff<N>],
        pipeline: &Pipeline<impl Scheme, impl Grid, impl Shardable>,
        communicator: &impl Communicator,
    ) -> Result<Vec<Estimate>> {
        let (rank, ranks) = (communicator.rank() as usize, communicator.size() as usize);
        let threaded = threading_support() != Threading::Single;
        let from_every_rank = |round: usize, with_sums| {
            let request = Request { index: round * ranks + rank, count: ROUNDS * ranks, with_sums, threaded };
            share(communicator, || self.shard(payoffs, pipeline, request))
        };

        let jobs = from_every_rank(0, false)?;
        if let Some(rank) = jobs.iter().position(|job| !job.is_of_job(&jobs[0])) {
            let message = "its job is not that of rank 0: give every rank the same problem, payoffs and pipeline, \
                           on CPUs with FMA";
            return Err(Error::Rank { rank, message: message.into() });
        }
        let rounds = (0..ROUNDS).map(|round| from_every_rank(round, true)).collect::<Result<Vec<_>>>()?;
        let has_idle_cores =
            !threaded && std::thread::available_parallelism().is_ok_and(|cores| cores.get() > 1);
        Ok(Estimate::all_warned(
            Shard::merge(&rounds.concat())?,
            has_idle_cores.then_some(Warning::SingleThreaded),
        ))
    }
}

/// The shard that `work` gives on each rank, or the failure of the lowest rank.
fn share(communicator: &impl Communicator, work: impl FnOnce() -> Result<Shard>) -> Result<Vec<Shard>> {
    // A rank that unwound past the exchange would leave the others waiting in it.
    let outcome = match catch_unwind(AssertUnwindSafe(work)) {
        Ok(result) => result.map_err(|error| error.to_string()),
        Err(panic) => {
            let message =
                panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref().copied());
            Err(format!("it panicked: {}", message.unwrap_or("no message")))
        }
    };
    let ranks = communicator.size() as usize;
    let gather = |own: &[u8]| {
        let mut all = vec![0; own.len() * ranks];
        communicator.all_gather_into(own, &mut all[..]);
        all
    };
    let read = |(rank, bytes): (usize, Vec<u8>)| {
        let outcome = serde_json::from_slice(&bytes).unwrap_or_else(|error| Err(error.to_string()));
        outcome.map_err(|message| Error::Rank { rank, message })
    };
    let own = serde_json::to_vec(&outcome).unwrap_or_default();
    exchange(&own, ranks, MOST_BYTES, gather).into_iter().enumerate().map(read).collect()
}
