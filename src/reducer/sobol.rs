//! Randomised quasi-Monte Carlo.

use super::sampling::{Design, Designed, Shardable};
use super::{AnyPayoff, Average, Reducer, Simulation};
use crate::error::{Result, require, require_at_least, require_within};
use crate::noise::{DEFAULT_SEED, PathConstruction, SobolSequence};

/// Quasi-Monte Carlo: paths from Sobol points, which are spread more evenly than random ones.
///
/// The points are run several times, each under an independent random shuffle of their digits, which is
/// Owen's *scrambling*. The spread of the results gives the standard error. A path may take up to 21,201
/// random numbers, and a scrambling up to 2³² points.
///
/// ```
/// use weak_sde::models::BlackScholes;
/// use weak_sde::prelude::*;
///
/// let model = BlackScholes { mu: 0.05, sigma: 0.3 };
/// let problem = Problem::new(&model, [1.0], 1.0)?;
/// let reducer = Sobol::new(1024).scramblings(8).seed(7);
/// let pipeline = Pipeline::new(NinomiyaVictoir::new(), Uniform::new(4), reducer);
/// let mean = problem.estimate(&|x: &[f64; 1]| x[0], &pipeline)?;
/// assert!((mean.value() - 0.05f64.exp()).abs() < 1e-3); // E[S] = exp(μT).
/// # Ok::<(), weak_sde::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Sobol {
    points: usize,
    scramblings: usize,
    seed: u64,
    construction: PathConstruction,
}

impl Sobol {
    /// 16 scramblings of this many points each, on the Brownian bridge. The count is rounded up to a
    /// power of two, since only those are evenly spread.
    pub fn new(points_per_scrambling: usize) -> Self {
        Self {
            points: points_per_scrambling,
            scramblings: 16,
            seed: DEFAULT_SEED,
            construction: PathConstruction::default(),
        }
    }

    /// The number of scramblings, from 1 to 65,536. For a given total, fewer are more accurate and more
    /// give a steadier standard error. One alone gives none.
    #[must_use]
    pub fn scramblings(self, scramblings: usize) -> Self {
        Self { scramblings, ..self }
    }

    /// Picks the scramblings. Every seed, 0 included, is an ordinary one.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// How the points' coordinates become a Brownian path.
    #[must_use]
    pub fn construction(self, construction: PathConstruction) -> Self {
        Self { construction, ..self }
    }
}

impl Reducer for Sobol {
    type Serves = AnyPayoff;

    fn reduce(&self, simulation: &Simulation) -> Result<Vec<Average>> {
        self.design()?.reduce(simulation)
    }
}

impl Shardable for Sobol {}

impl Designed for Sobol {
    fn design(&self) -> Result<Design> {
        require_at_least("points", self.points, 1)?;
        require(
            (1..=1 << 16).contains(&self.scramblings),
            "scramblings",
            self.scramblings,
            "from 1 to 65536",
        )?;
        require_within(
            "the number of Sobol points",
            self.points as f64,
            SobolSequence::PERIOD as f64,
            "take more scramblings instead",
        )?;
        let Self { points, scramblings, seed, construction } = *self;
        Ok(Design {
            replicates: scramblings,
            points: (points as u64).next_power_of_two(),
            seed,
            construction,
            antithetic: false,
            sobol: true,
        })
    }
}
