//! Plain Monte Carlo.

use super::sampling::{Antithetic, Integrand, PathIntegrand, Points, Sampler, require_feasible};
use super::{AnyPayoff, Average, Reducer, Simulation};
use crate::error::{Result, require_at_least};
use crate::noise::{DEFAULT_SEED, PathConstruction};

/// Independent pseudo-random paths. The error falls as 1/√paths, in any number of dimensions.
#[derive(Clone, Copy, Debug)]
pub struct MonteCarlo {
    paths: usize,
    seed: u64,
    antithetic: bool,
}

impl MonteCarlo {
    /// This many paths. One alone gives no standard error.
    pub fn new(paths: usize) -> Self {
        Self { paths, seed: DEFAULT_SEED, antithetic: false }
    }

    /// Picks the random numbers. Every seed, 0 included, is an ordinary one.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Runs the paths in mirror-image pairs. A pair counts as two paths, and an odd count is rounded up.
    pub fn antithetic(self) -> Self {
        Self { antithetic: true, ..self }
    }
}

impl Reducer for MonteCarlo {
    type Serves = AnyPayoff;

    fn reduce(&self, simulation: &Simulation) -> Result<Vec<Average>> {
        require_at_least("paths", self.paths, 1)?;
        require_feasible(self.paths as f64, simulation.steps_per_sample())?;
        let single = PathIntegrand::new(simulation, PathConstruction::Increments)?;
        let (integrand, samples): (&dyn Integrand, _) = if self.antithetic {
            (&Antithetic(&single), self.paths.div_ceil(2))
        } else {
            (&single, self.paths)
        };
        let moments =
            Sampler::new(integrand, Points::PseudoRandom, self.seed).sample(0..1, 0..samples as u64)?;
        Ok(moments[0].iter().map(|moments| moments.average()).collect())
    }
}
