//! Plain Monte Carlo.

use super::sampling::{Design, Designed, Shardable};
use super::{AnyPayoff, Average, Reducer, Simulation};
use crate::error::{Result, require_at_least};
use crate::noise::DEFAULT_SEED;

/// Independent pseudo-random paths. The error falls as 1/√paths, in any number of dimensions.
///
/// ```
/// use weak_sde::models::BlackScholes;
/// use weak_sde::prelude::*;
///
/// let model = BlackScholes { mu: 0.05, sigma: 0.3 };
/// let problem = Problem::new(&model, [1.0], 1.0)?;
/// let reducer = MonteCarlo::new(4096).antithetic().seed(7);
/// let pipeline = Pipeline::new(NinomiyaVictoir::new(), Uniform::new(4), reducer);
/// let mean = problem.estimate(&|x: &[f64; 1]| x[0], &pipeline)?;
/// assert!((mean.value() - 0.05f64.exp()).abs() < 1e-2); // E[S] = exp(μT).
/// # Ok::<(), weak_sde::Error>(())
/// ```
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
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Runs the paths in mirror-image pairs. A pair counts as two paths, and an odd count is rounded up.
    #[must_use]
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
