//! `solve` over the ranks of an MPI communicator.

use std::cell::OnceCell;

use mpi::traits::Communicator;
use serde::{Deserialize, Serialize};

use super::team::Team;
use super::{Sensitivity, Solution, Tolerance};
use crate::error::{Error, Result};
use crate::model::VectorFieldSystem;
use crate::payoff::Payoff;
use crate::pipeline::Problem;
use crate::ranks::{allows_threads, idle_cores, other_job, share, without_unwinding};
use crate::scheme::Scheme;

impl<M: VectorFieldSystem<N, D>, const N: usize, const D: usize> Problem<'_, M, N, D> {
    /// [`solve_all`](Self::solve_all), with its sampling shared among the ranks of `communicator`. Every rank must
    /// call it, and every rank gets the bits of one machine. The budget is for all of them together.
    ///
    /// Each rank repeats the trial run, the checks and any sparse grid. Threads are used as
    /// [`estimate_over_ranks`](Self::estimate_over_ranks) uses them.
    ///
    /// # Errors
    ///
    /// An error that one machine would give is given on every rank. One that only some ranks meet, a panic, or a rank
    /// whose job is not that of rank 0 becomes an [`Error::Rank`] on all.
    pub fn solve_over_ranks(
        &self,
        payoffs: &[impl Payoff<N>],
        tolerance: Tolerance<impl Scheme>,
        communicator: &impl Communicator,
    ) -> Result<Vec<Solution>> {
        together(communicator, |team| {
            self.threaded(allows_threads()).solve_in_team(payoffs, tolerance, Some(team))
        })
    }

    /// [`solve_sensitivities`](Self::solve_sensitivities), shared as [`solve_over_ranks`](Self::solve_over_ranks)
    /// shares a solve.
    ///
    /// # Errors
    ///
    /// Those of [`solve_sensitivities`](Self::solve_sensitivities), which reach every rank as those of
    /// [`solve_over_ranks`](Self::solve_over_ranks) do.
    pub fn solve_sensitivities_over_ranks(
        &self,
        payoff: &impl Payoff<N>,
        wanted: &[Sensitivity],
        tolerance: Tolerance<impl Scheme>,
        communicator: &impl Communicator,
    ) -> Result<Vec<Solution>> {
        together(communicator, |team| {
            self.threaded(allows_threads()).solve_sensitivities_in_team(payoff, wanted, tolerance, Some(team))
        })
    }
}

/// Where a rank has come to. All take their turns together, so one that has left early is noticed at the next.
#[derive(Serialize, Deserialize)]
enum Turn {
    Round {
        job: u64,
        words: Option<Vec<u64>>,
    },
    /// The bits of the values and bounds, or the error.
    End(Result<Vec<u64>, String>),
}

struct Ranks<'a, C> {
    communicator: &'a C,
    /// The error of a turn that has ended the solve on every rank. None will come to another, even if the solver
    /// passes over the error to try a new route.
    failure: OnceCell<Error>,
}

impl<C: Communicator> Ranks<'_, C> {
    fn take(&self, own: Result<Turn, String>) -> Result<Vec<Turn>> {
        match self.failure.get() {
            Some(failure) => Err(failure.clone()),
            None => self.exchange(own).map_err(|error| self.failure.get_or_init(|| error).clone()),
        }
    }

    fn exchange(&self, own: Result<Turn, String>) -> Result<Vec<Turn>> {
        let turns = share(self.communicator, &own)?;
        let is_with_first = |turn: &Turn| match (turn, &turns[0]) {
            (Turn::Round { job, .. }, Turn::Round { job: first, .. }) => job == first,
            (Turn::End(outcome), Turn::End(first)) => outcome == first,
            _ => false,
        };
        if let Some(stray) = turns.iter().position(|turn| !is_with_first(turn)) {
            let failure = |rank: usize| match &turns[rank] {
                Turn::End(Err(message)) => Some(Error::Rank { rank, message: message.clone() }),
                _ => None,
            };
            return Err(failure(0).or(failure(stray)).unwrap_or_else(|| other_job(stray)));
        }

        Ok(turns)
    }
}

impl<C: Communicator> Team for Ranks<'_, C> {
    fn place(&self) -> (usize, usize) {
        (self.communicator.rank() as usize, self.communicator.size() as usize)
    }

    fn share(&self, job: u64, words: Option<Vec<u64>>) -> Result<Vec<Option<Vec<u64>>>> {
        let words_of = |turn| if let Turn::Round { words, .. } = turn { words } else { None };
        Ok(self.take(Ok(Turn::Round { job, words }))?.into_iter().map(words_of).collect())
    }
}

fn together(
    communicator: &impl Communicator,
    solve: impl FnOnce(&dyn Team) -> Result<Vec<Solution>>,
) -> Result<Vec<Solution>> {
    let ranks = Ranks { communicator, failure: OnceCell::new() };
    let outcome = without_unwinding(|| solve(&ranks));

    let bits = |all: &Vec<Solution>| {
        all.iter().flat_map(|found| [found.value(), found.error_bound()]).map(f64::to_bits).collect()
    };
    let end = outcome.as_ref().map(|result| Turn::End(result.as_ref().map(bits).map_err(Error::to_string)));
    ranks.take(end.map_err(String::clone))?;
    let mut solutions = outcome.map_err(|message| Error::Rank { rank: ranks.place().0, message })??;
    solutions.iter_mut().for_each(|solution| solution.warnings.extend(idle_cores()));
    Ok(solutions)
}
