//! Parts of a sampling job that run apart and merge to the bits of a single run.

mod fingerprint;
mod job;
#[cfg(feature = "mpi")]
mod ranks;
mod run;
#[cfg(feature = "serde")]
mod stored;

use self::job::Job;
use super::Estimate;
use crate::engine::Diagnostics;
use crate::error::{Error, Result};
use crate::noise::hash;
use crate::reducer::sampling::{Moments, averages};
use crate::scalar::InstructionSet;
use crate::warning::Warning;

/// One part of the result of a sampling job, from
/// [`Problem::estimate_shard`](crate::Problem::estimate_shard).
///
/// The parts can run at different times or on different machines, and [`merge`](Self::merge) then gives the
/// bits of a single run. With the `serde` feature a shard can be saved, in any format.
///
/// ```
/// use weak_sde::Shard;
/// use weak_sde::models::BlackScholes;
/// use weak_sde::prelude::*;
///
/// let model = BlackScholes { mu: 0.05, sigma: 0.3 };
/// let problem = Problem::new(&model, [1.0], 1.0)?;
/// let payoffs = [|x: &[f64; 1]| x[0]];
/// let pipeline = Pipeline::new(NinomiyaVictoir::new(), Uniform::new(4), Sobol::new(1024));
///
/// let first = problem.estimate_shard(&payoffs, &pipeline, 0, 2)?;
/// let second = problem.estimate_shard(&payoffs, &pipeline, 1, 2)?;
/// problem.check_shard(&first, &payoffs, &pipeline, 0, 2)?; // Worth doing for one that was read from a file.
///
/// let means = Shard::merge(&[second, first])?;
/// assert!((means[0].value() - 0.05f64.exp()).abs() < 1e-3); // E[S] = exp(μT).
/// # Ok::<(), weak_sde::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Shard {
    part: Part,
    /// A hash of the ends of some paths. A shard that was saved in format 1 has none.
    path_fingerprint: Option<u64>,
    /// The scheme and the cause of a [`Warning::NotConvergent`].
    nonconvergence: Option<[String; 2]>,
    /// A hash of the other fields, as they were when the shard was made or was read from format 1.
    checksum: u64,
}

/// What every format holds of a shard.
#[derive(Clone, Debug, PartialEq)]
struct Part {
    job: Job,
    index: u64,
    instruction_set: InstructionSet,
    path_steps: u64,
    clamped: u64,
    /// The bits of `Diagnostics::heaviest`.
    heaviest: [u64; 2],
    /// Packed `Moments`, by subtree and then by payoff.
    sums: Vec<[u64; 5]>,
}

/// Shards are equal if their results are, whichever formats they have been through.
impl PartialEq for Shard {
    fn eq(&self, other: &Self) -> bool {
        self.part == other.part && self.is_damaged() == other.is_damaged()
    }
}

impl Shard {
    fn new(part: Part, path_fingerprint: Option<u64>, nonconvergence: Option<[String; 2]>) -> Self {
        let unsealed = Self { part, path_fingerprint, nonconvergence, checksum: 0 };
        Self { checksum: unsealed.true_checksum(), ..unsealed }
    }

    /// Its number, from 0.
    pub fn index(&self) -> usize {
        self.part.index as usize
    }

    /// The estimate of each payoff, from every shard of one job in any order.
    ///
    /// # Errors
    ///
    /// [`Error::Unsupported`] names a shard that is missing, repeated, damaged or from another job.
    /// [`Error::Overflow`] means that the sums are not finite.
    pub fn merge(shards: &[Self]) -> Result<Vec<Estimate>> {
        if let Some(position) = shards.iter().position(Self::is_damaged) {
            // The damage may be in the index itself.
            let problem = format!("is damaged (it is at position {position} of those given)");
            return Err(refusal(shards[position].part.index, &problem, "run it again"));
        }
        let mut shards: Vec<_> = shards.iter().collect();
        shards.sort_by_key(|shard| shard.part.index);
        let missing = |index| Err(refusal(index, "is missing", "run it"));
        let Some(first) = shards.first() else { return missing(0) };
        // Any shard in format 2 tells more of the job than one in format 1.
        let reference = shards.iter().find(|shard| shard.path_fingerprint.is_some()).unwrap_or(first);
        if let Some(stranger) = shards.iter().find(|shard| !shard.is_of_job(reference)) {
            return Err(stranger.foreign_to(&format!("shard {}", reference.part.index)));
        }

        let mut diagnostics = Diagnostics::default();
        for (expected, Self { part, .. }) in (0..).zip(&shards) {
            if part.index < expected {
                return Err(refusal(part.index, "is given twice", "give each once"));
            } else if part.index > expected {
                return missing(expected);
            }
            diagnostics.add(Diagnostics::unpack(&[
                part.path_steps,
                part.clamped,
                part.heaviest[0],
                part.heaviest[1],
            ]));
        }
        let Part { job, instruction_set, .. } = first.part;
        if (shards.len() as u64) < job.shards {
            return missing(shards.len() as u64);
        }

        let subtrees = shards.iter().flat_map(|shard| shard.part.sums.chunks(job.payoffs as usize));
        let subtrees: Vec<Vec<_>> = subtrees.map(|sums| sums.iter().map(Moments::unpack).collect()).collect();
        let averages = averages(&job.replicate_sums(&subtrees), job.sobol);
        let steps = job.steps_per_sample as usize;
        let estimates = Estimate::from_averages(averages, diagnostics, steps, instruction_set)?;
        let warning =
            reference.nonconvergence.clone().map(|[scheme, cause]| Warning::NotConvergent { scheme, cause });
        Ok(Estimate::all_warned(estimates, warning))
    }

    fn true_checksum(&self) -> u64 {
        let Part { job, index, instruction_set, path_steps, clamped, heaviest, sums } = &self.part;
        let Job {
            fingerprint,
            shards,
            sobol,
            replicates,
            points,
            points_per_subtree,
            payoffs,
            steps_per_sample,
        } = *job;
        let job = [
            fingerprint,
            shards,
            sobol.into(),
            replicates,
            points,
            points_per_subtree,
            payoffs,
            steps_per_sample,
        ];
        let own = [*index, *path_steps, *clamped, heaviest[0], heaviest[1], sums.len() as u64];
        let paths = [self.path_fingerprint.is_some().into(), self.path_fingerprint.unwrap_or(0)];
        let set = match instruction_set {
            InstructionSet::Avx512 => "AVX-512",
            InstructionSet::Avx2 => "AVX2",
            InstructionSet::Sse2 => "SSE2",
            InstructionSet::Neon => "NEON",
            InstructionSet::Scalar => "scalar",
        };
        let texts = [set].into_iter().chain(self.nonconvergence.iter().flatten().map(String::as_str));
        let texts = texts.flat_map(|text| [text.len() as u64].into_iter().chain(text.bytes().map(u64::from)));
        hash(
            1,
            job.into_iter().chain(own).chain(paths).chain(sums.as_flattened().iter().copied()).chain(texts),
        )
    }

    /// Format 1 has no checksum, so its damage shows only in numbers that no run could have given.
    fn is_damaged(&self) -> bool {
        let Part { job, index, ref sums, .. } = self.part;
        let are_possible = |(number, sums): (u64, &[[u64; 5]])| {
            let (_, points) = job.subtree(number);
            sums.iter().all(|sums| is_possible(Moments::unpack(sums), points.end - points.start))
        };
        let is_whole = self.checksum == self.true_checksum()
            && job.is_sound()
            && index < job.shards
            && job.payoffs.checked_mul(job.subtrees_of(index).count() as u64) == Some(sums.len() as u64)
            && job.subtrees_of(index).zip(sums.chunks(job.payoffs as usize)).all(are_possible);
        !is_whole
    }

    fn is_of_job(&self, other: &Self) -> bool {
        let paths = self.path_fingerprint.zip(other.path_fingerprint);
        self.part.job == other.part.job && paths.is_none_or(|(own, other)| own == other)
    }

    fn foreign_to(&self, other: &str) -> Error {
        let rounded =
            if self.path_fingerprint.is_none() { ", or a tool has rounded its numbers" } else { "" };
        let remedy = "use the same problem, payoffs, pipeline and count for all, on CPUs with FMA";
        refusal(self.part.index, &format!("is from another job than {other}{rounded}"), remedy)
    }
}

/// Whether `points` values can have these moments. Sums that have overflowed pass, and are refused as such later.
fn is_possible(Moments { count, mean, squares, least, most }: Moments, points: u64) -> bool {
    let rounding = 1e-9 * least.abs().max(most.abs()) + 1e-150;
    let range = most - least + rounding;
    let is_impossible = mean < least - rounding
        || mean > most + rounding
        || squares < 0.0
        || squares > count as f64 * range * range;
    count == points && !(is_impossible && (mean + squares).is_finite())
}

fn refusal(index: u64, problem: &str, remedy: &str) -> Error {
    Error::unsupported(format!("shard {index} {problem}"), remedy)
}
