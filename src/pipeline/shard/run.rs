//! Running one shard of a job, and checking a saved one against a job.

use super::job::{Job, points_per_subtree};
use super::{Part, Shard, fingerprint, refusal};
use crate::engine::{Diagnostics, ReducerNeeds, Unperturbed};
use crate::error::{Result, require};
use crate::grid::Grid;
use crate::model::{Parametric, VectorFieldSystem};
use crate::payoff::Payoff;
use crate::pipeline::{Pipeline, Problem};
use crate::reducer::sampling::{Design, Moments, Sampler, Shardable};
use crate::scheme::Scheme;
use crate::warning::Warning;

/// Which part of a job is wanted, and how.
#[derive(Clone, Copy)]
pub(super) struct Request {
    pub(super) index: usize,
    pub(super) count: usize,
    /// Whether its points are run. If not, the shard only identifies the job.
    pub(super) with_sums: bool,
}

impl<M: VectorFieldSystem<N, D>, const N: usize, const D: usize> Problem<'_, M, N, D> {
    /// Runs one of `count` parts of the job that [`estimate_all`](Self::estimate_all) would run. Its `index`
    /// is counted from 0.
    ///
    /// [`Shard::merge`] then gives that call's result, bit for bit. [`Shard`] has an example.
    ///
    /// # Errors
    ///
    /// Those of [`estimate_all`](Self::estimate_all), and [`Error::InvalidValue`](crate::Error::InvalidValue)
    /// unless `index` is below `count`. A shard is never partial, so one that the observer stops gives
    /// [`Error::Cancelled`](crate::Error::Cancelled).
    pub fn estimate_shard(
        &self,
        payoffs: &[impl Payoff<N>],
        pipeline: &Pipeline<impl Scheme, impl Grid, impl Shardable>,
        index: usize,
        count: usize,
    ) -> Result<Shard> {
        self.shard(payoffs, pipeline, Request { index, count, with_sums: true })
    }

    /// Checks that a saved `shard` is the one that [`estimate_shard`](Self::estimate_shard) would give for the other
    /// arguments. It runs only the 1,088 paths that identify the job. [`Shard`] has an example.
    ///
    /// # Errors
    ///
    /// [`Error::Unsupported`](crate::Error::Unsupported) says whether the shard is damaged, is another part, or is
    /// from another job. A job that cannot be run gives the error that running it would.
    pub fn check_shard(
        &self,
        shard: &Shard,
        payoffs: &[impl Payoff<N>],
        pipeline: &Pipeline<impl Scheme, impl Grid, impl Shardable>,
        index: usize,
        count: usize,
    ) -> Result<()> {
        let expected = self.shard(payoffs, pipeline, Request { index, count, with_sums: false })?;
        let (found, wanted) = ((shard.part.index, shard.part.job.shards), (index as u64, count as u64));
        if shard.is_damaged() {
            Err(refusal(wanted.0, "is damaged", "run it again"))
        } else if found != wanted {
            let problem = format!("of {} is not shard {index} of {count}", found.1);
            Err(refusal(
                found.0,
                &problem,
                "keep the count that the job began with, and each shard in its place",
            ))
        } else if !shard.is_of_job(&expected) {
            Err(shard.foreign_to("this one"))
        } else {
            Ok(())
        }
    }

    pub(super) fn shard(
        &self,
        payoffs: &[impl Payoff<N>],
        pipeline: &Pipeline<impl Scheme, impl Grid, impl Shardable>,
        request: Request,
    ) -> Result<Shard> {
        let Request { index, count, .. } = request;
        require(index < count, "the shard's index", index, &format!("below the count, {count}"))?;
        let compiler = Unperturbed(&pipeline.scheme, self.process.model());
        let pricer = self.pricer(&pipeline.scheme, &compiler, payoffs)?;
        let description =
            fingerprint::description(&pricer, &self.process.model().__parametric().parameters());
        let warning = pipeline.nonconvergence(&self.process, &pricer)?;
        let design = if pricer.span.is_instant() { Design::AT_START } else { pipeline.reducer.design()? };
        pipeline.with_simulation(&self.process, pricer, ReducerNeeds::default(), |simulation| {
            design.with_sampler(simulation, |sampler| {
                run(sampler, design, &description, warning.clone(), request)
            })
        })
    }
}

fn run(
    sampler: &Sampler,
    design: Design,
    description: &str,
    warning: Option<Warning>,
    request: Request,
) -> Result<Shard> {
    let simulation = sampler.paths().simulation;
    let job = Job {
        fingerprint: fingerprint::of_results(sampler, design, description)?,
        shards: request.count as u64,
        sobol: design.sobol,
        replicates: design.replicates as u64,
        points: design.points,
        points_per_subtree: points_per_subtree(design),
        payoffs: simulation.payoffs() as u64,
        steps_per_sample: simulation.steps_per_sample() as u64,
    };
    let path_fingerprint = sampler.paths().fingerprint(design.antithetic.into())?;
    *simulation.diagnostics() = Diagnostics::default();
    simulation.expect(design.samples() * sampler.cost() as f64 / job.shards as f64);

    let index = request.index as u64;
    let numbers = if request.with_sums { job.subtrees_of(index) } else { 0..0 };
    let subtrees: Vec<_> = numbers.map(|number| job.subtree(number)).collect();
    let sums = sampler.sample_each(&subtrees)?.iter().flatten().map(Moments::pack).collect();
    simulation.require_not_cancelled()?;

    let [path_steps, clamped, heaviest @ ..] = simulation.diagnostics().pack();
    let part = Part { job, index, instruction_set: simulation.set, path_steps, clamped, heaviest, sums };
    let nonconvergence = match warning {
        Some(Warning::NotConvergent { scheme, cause }) => Some([scheme, cause]),
        _ => None,
    };
    Ok(Shard::new(part, Some(path_fingerprint), nonconvergence))
}
