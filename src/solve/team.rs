//! Sharing a round of samples among processes that all run the same solve.
//!
//! Each takes some subtrees of the tree along which the points are summed, so the sums have the bits of one machine.
//! Every process then makes the same decisions, and none is in charge.

use std::ops::Range;

use crate::engine::Diagnostics;
use crate::error::Result;
use crate::reducer::sampling::{CHUNK, Moments, Sampler, merge_subtrees};

/// A round of fewer path-steps is quicker for each to run alone.
const LEAST_SHARED_WORK: u64 = 200_000;
/// A replicate is cut into at most this many subtrees.
const SUBTREES: u64 = 64;

pub(super) trait Team {
    /// This process's number, and how many there are.
    fn place(&self) -> (usize, usize);

    /// Every process's words, or `None` for one whose paths have failed. `job` tells what they are words of.
    fn share(&self, job: u64, own: Option<Vec<u64>>) -> Result<Vec<Option<Vec<u64>>>>;
}

/// What `sampler` gives for so many `replicates` of the `points`, whose count is a power of 2.
pub(super) fn sample(
    team: Option<&dyn Team>,
    sampler: &Sampler,
    replicates: usize,
    points: Range<u64>,
) -> Result<Vec<Vec<Moments>>> {
    let (length, simulation) = (points.end - points.start, sampler.paths().simulation);
    let work = (length * replicates as u64).saturating_mul(sampler.cost() as u64);
    let Some(team) = team.filter(|_| work >= LEAST_SHARED_WORK) else {
        return sampler.sample(0..replicates, points);
    };

    let before = *simulation.diagnostics();
    let job = sampler.paths().fingerprint(sampler.seed ^ points.end)?;
    let size = (length / SUBTREES).max(CHUNK).min(length);
    let (each, (rank, ranks)) = ((length / size) as usize, team.place());
    let subtree = |number: usize| {
        let first = points.start + (number % each) as u64 * size;
        (number / each, first..first + size)
    };
    let own: Vec<_> =
        (replicates * each * rank / ranks..replicates * each * (rank + 1) / ranks).map(subtree).collect();
    *simulation.diagnostics() = Diagnostics::default();
    let sums = sampler.sample_each(&own);
    simulation.require_not_cancelled()?;
    let counted = std::mem::replace(&mut *simulation.diagnostics(), before);
    let words = |sums: Vec<Vec<Moments>>| {
        counted.pack().into_iter().chain(sums.iter().flatten().flat_map(Moments::pack)).collect()
    };

    let Some(all) = team.share(job, sums.ok().map(words))?.into_iter().collect::<Option<Vec<_>>>() else {
        // Every process needs the very error that one machine would have met.
        return sampler.sample(0..replicates, points);
    };
    let mut sums = Vec::new();
    for (counted, own) in all.iter().filter_map(|words| words.split_first_chunk()) {
        simulation.diagnostics().add(Diagnostics::unpack(counted));
        sums.extend(own.as_chunks().0.iter().map(Moments::unpack));
    }
    let subtrees: Vec<_> = sums.chunks(sampler.paths().outputs()).map(<[_]>::to_vec).collect();
    Ok(subtrees.chunks(each).map(|subtrees| merge_subtrees(subtrees, size, 0..length)).collect())
}

#[cfg(all(test, feature = "mpi"))]
mod tests {
    use std::sync::{Barrier, Mutex};

    use super::*;
    use crate::models::Heston;
    use crate::prelude::*;

    /// One of three threads that stand for processes.
    struct Member<'a> {
        rank: usize,
        posted: &'a Mutex<Vec<Option<Vec<u64>>>>,
        barrier: &'a Barrier,
    }

    impl Team for Member<'_> {
        fn place(&self) -> (usize, usize) {
            (self.rank, 3)
        }

        fn share(&self, _: u64, own: Option<Vec<u64>>) -> Result<Vec<Option<Vec<u64>>>> {
            self.posted.lock().unwrap()[self.rank] = own;
            self.barrier.wait();
            let all = self.posted.lock().unwrap().clone();
            self.barrier.wait();
            Ok(all)
        }
    }

    #[test]
    fn a_team_gives_the_bits_of_one_machine() {
        let model = Heston { mu: 0.0, kappa: 1.0, theta: 0.09, xi: 1.0, rho: -0.3 };
        let solve = |team: Option<&dyn Team>| {
            let call = [Call::new(|x: &[f64; 2]| x[0], 1.0)];
            let found = Problem::new(&model, [1.0, 0.09], 1.0)?.solve_in_team(
                &call,
                Tolerance::absolute(2e-5),
                team,
            )?;
            Result::<_>::Ok(format!("{found:?}"))
        };
        let (alone, posted, barrier) = (solve(None).unwrap(), &Mutex::new(vec![None; 3]), &Barrier::new(3));
        std::thread::scope(|scope| {
            let members =
                [0, 1, 2].map(|rank| scope.spawn(move || solve(Some(&Member { rank, posted, barrier }))));
            members.into_iter().for_each(|member| assert_eq!(member.join().unwrap().unwrap(), alone));
        });
        assert!(posted.lock().unwrap().iter().all(Option::is_some), "no round was shared");
    }
}
