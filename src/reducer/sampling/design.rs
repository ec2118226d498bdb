//! A sampling job: which points, how many, and how their results become an average.

use super::{Antithetic, Integrand, Moments, PathIntegrand, Points, Sampler, require_feasible};
use crate::error::{Error, Result};
use crate::noise::PathConstruction;
use crate::reducer::{AnyPayoff, Average, Reducer, Simulation};

/// A reducer whose job can be cut into [`Shard`](crate::Shard)s: [`MonteCarlo`](crate::reducer::MonteCarlo)
/// or [`Sobol`](crate::reducer::Sobol).
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be split into shards",
    note = "only `MonteCarlo` and `Sobol` can"
)]
pub trait Shardable: Reducer<Serves = AnyPayoff> + Designed {}

pub trait Designed {
    fn design(&self) -> Result<Design>;
}

#[derive(Clone, Copy)]
pub struct Design {
    pub(crate) replicates: usize,
    pub(crate) points: u64,
    pub(crate) seed: u64,
    pub(crate) construction: PathConstruction,
    pub(crate) antithetic: bool,
    pub(crate) sobol: bool,
}

impl Design {
    /// Stands in for any reducer where no time passes. Two paths are the fewest that show the spread to be 0.
    pub(crate) const AT_START: Self = Self::pseudo_random(2, 0);

    pub(crate) const fn pseudo_random(points: u64, seed: u64) -> Self {
        let construction = PathConstruction::Increments;
        Self { replicates: 1, points, seed, construction, antithetic: false, sobol: false }
    }

    pub(crate) fn samples(self) -> f64 {
        self.points as f64 * self.replicates as f64
    }

    pub(crate) fn with_sampler<T>(
        self,
        simulation: &Simulation,
        work: impl FnOnce(&Sampler) -> Result<T>,
    ) -> Result<T> {
        let single = PathIntegrand::new(simulation, self.construction)?;
        let integrand: &dyn Integrand = if self.antithetic { &Antithetic(&single) } else { &single };
        require_feasible(self.samples(), integrand.cost())?;
        simulation.expect(self.samples() * integrand.cost() as f64);
        let points = if self.sobol { Points::Sobol(single.sobol()?) } else { Points::PseudoRandom };
        work(&Sampler::new(integrand, points, self.seed))
    }

    pub(crate) fn reduce(self, simulation: &Simulation) -> Result<Vec<Average>> {
        let mut runs =
            self.with_sampler(simulation, |sampler| sampler.sample(0..self.replicates, 0..self.points))?;
        // After a cancellation only the replicates that got furthest are alike enough to compare.
        let furthest =
            runs.iter().map(|run| run[0].count).max().filter(|&count| count > 0).ok_or(Error::Cancelled)?;
        runs.retain(|run| run[0].count == furthest);
        Ok(averages(&runs, self.sobol))
    }
}

/// Sobol points are not independent, so their standard error must come from the spread of `runs`.
pub(crate) fn averages(runs: &[Vec<Moments>], sobol: bool) -> Vec<Average> {
    let moments = |output: usize| {
        if sobol { Moments::of(runs.iter().map(|run| run[output].mean)) } else { runs[0][output] }
    };
    (0..runs[0].len()).map(|output| moments(output).average()).collect()
}
