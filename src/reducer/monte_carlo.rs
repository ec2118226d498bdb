//! Plain Monte Carlo.

use super::sampling::{Design, Designed, Shardable};
use super::{AnyPayoff, Average, Reducer, Simulation};
use crate::error::{Result, require_at_least};
use crate::noise::DEFAULT_SEED;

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
        self.design()?.reduce(simulation)
    }
}

impl Shardable for MonteCarlo {}

impl Designed for MonteCarlo {
    fn design(&self) -> Result<Design> {
        require_at_least("paths", self.paths, 1)?;
        let Self { paths, seed, antithetic } = *self;
        let points = if antithetic { paths.div_ceil(2) } else { paths } as u64;
        Ok(Design { antithetic, ..Design::pseudo_random(points, seed) })
    }
}
