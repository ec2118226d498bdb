//! What the calls that run over MPI ranks share.

mod exchange;

use std::panic::{AssertUnwindSafe, catch_unwind};

use mpi::Threading;
use mpi::environment::threading_support;
use mpi::traits::{Communicator, CommunicatorCollectives};
use serde::Serialize;
use serde::de::DeserializeOwned;

use self::exchange::{MOST_BYTES, exchange};
use crate::error::{Error, Result};
use crate::warning::Warning;

/// Whether MPI allows the process other threads than the one that calls it.
pub(crate) fn allows_threads() -> bool {
    threading_support() != Threading::Single
}

pub(crate) fn idle_cores() -> Option<Warning> {
    let has_more = || std::thread::available_parallelism().is_ok_and(|cores| cores.get() > 1);
    (!allows_threads() && has_more()).then_some(Warning::SingleThreaded)
}

/// What `work` gives, or the message of its panic. A rank that unwound would leave the others waiting for it.
pub(crate) fn without_unwinding<T>(work: impl FnOnce() -> T) -> Result<T, String> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|panic| {
        let message = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref().copied());
        format!("it panicked: {}", message.unwrap_or("no message"))
    })
}

/// Every rank's value, or the failure of the lowest rank.
pub(crate) fn share<T: Serialize + DeserializeOwned>(
    communicator: &impl Communicator,
    own: &Result<T, String>,
) -> Result<Vec<T>> {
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
    let own = serde_json::to_vec(own).unwrap_or_default();
    exchange(&own, ranks, MOST_BYTES, gather).into_iter().enumerate().map(read).collect()
}

pub(crate) fn other_job(rank: usize) -> Error {
    let message = "its job is not that of rank 0: give every rank the same arguments, on CPUs with FMA";
    Error::Rank { rank, message: message.into() }
}
