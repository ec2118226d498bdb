//! Deterministic quadrature over the Gaussian noise.

mod lines;
mod scan;
mod series;
mod smolyak;
mod survey;

pub(crate) use lines::Lines;
pub(crate) use smolyak::Smolyak;
pub(crate) use survey::{Fit, MAX_DIMENSIONS, Survey};

use super::sampling::{Integrand, PathIntegrand};
use super::{AnyPayoff, Average, Reducer, Simulation};
use crate::error::{Error, Result, require, require_within};
use crate::noise::PathConstruction;
use crate::payoff::Shape;

const MAX_POINTS: f64 = 1e7;

/// Deterministic quadrature over the normal numbers of a path.
///
/// It is an adaptive Smolyak grid of Gauss–Hermite rules, along the directions that matter most. A
/// [`Call`](crate::payoff::Call), [`Put`](crate::payoff::Put) or [`Digital`](crate::payoff::Digital) is first
/// integrated along the leading direction, in pieces that end at its kink. That leaves a smooth function of
/// the others.
///
/// Where everything else is smooth, a thousand points do the work of a million Sobol points. Where it is not,
/// as when a variance nears zero or a closure has a kink, it converges badly and gives no sign of it.
/// [`Problem::solve`](crate::Problem::solve) checks for that; this reducer alone does not.
///
/// ```
/// use weak_sde::models::BlackScholes;
/// use weak_sde::prelude::*;
///
/// let model = BlackScholes { mu: 0.05, sigma: 0.3 };
/// let problem = Problem::new(&model, [1.0], 1.0)?;
/// let call = Call::new(|x: &[f64; 1]| x[0], 1.05);
/// let pipeline = Pipeline::new(NinomiyaVictoir::new(), Uniform::new(4), SparseGrid::new(100));
/// let price = problem.estimate(&call, &pipeline)?;
/// assert!((price.value() - 0.125909).abs() < 1e-5); // Black and Scholes's formula, undiscounted.
/// # Ok::<(), weak_sde::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct SparseGrid {
    points: usize,
}

impl SparseGrid {
    /// At most this many grid points, up to 10⁷. With a kink, each takes from 6 to 60 paths.
    pub fn new(points: usize) -> Self {
        Self { points }
    }
}

/// Refuses a simulation that is not a smooth function of few normals by its construction.
pub(crate) fn require_suitable(paths: &PathIntegrand) -> Result<()> {
    let simulation = paths.simulation;
    if simulation.noise_shape().signs > 0 {
        let remedy = "use `NinomiyaVictoir::new().both_orders()` or `NinomiyaNinomiya`";
        return Err(Error::unsupported(
            format!(
                "SparseGrid integrates only normals, and {} also tosses coins (it draws random signs or orders)",
                simulation.plan.name
            ),
            remedy,
        ));
    } else if simulation.jumps.any_random() {
        return Err(Error::unsupported(
            "a jump at a random time is not a smooth function of the noise, so SparseGrid cannot integrate it",
            "use Sobol or `solve`",
        ));
    } else if simulation.watches {
        return Err(Error::unsupported(
            "a barrier, a wall, an `Exit` or a `Lookback` has a kink at every step, which SparseGrid cannot integrate",
            "use Sobol or `solve`",
        ));
    }
    require_within(
        "the number of normals on a path",
        paths.normals() as f64,
        MAX_DIMENSIONS as f64,
        "take fewer steps, or use Sobol",
    )
}

pub(crate) fn has_kink(paths: &PathIntegrand) -> bool {
    paths.normals() > 0 && paths.simulation.contracts.iter().any(|contract| contract.shape != Shape::Plain)
}

impl Reducer for SparseGrid {
    type Serves = AnyPayoff;

    fn reduce(&self, simulation: &Simulation) -> Result<Vec<Average>> {
        require_within("the number of sparse grid points", self.points as f64, MAX_POINTS, "use Sobol")?;
        let paths = PathIntegrand::new(simulation, PathConstruction::BrownianBridge)?;
        require_suitable(&paths)?;
        let least = 2 * paths.normals() + 1;
        require(
            self.points >= least,
            "points",
            self.points,
            &format!("at least {least}, for three nodes on every axis"),
        )?;

        let survey = Survey::new(&paths)?;
        let negligible = |means: &[f64], errors: &[f64]| {
            means.iter().zip(errors).all(|(mean, error)| *error <= 1e-9 * mean.abs())
        };
        let lines =
            has_kink(&paths).then(|| survey.lines(survey.leading_axis(), 0, 1, negligible)).transpose()?;
        let integrand = lines.as_ref().map_or(&paths as &dyn Integrand, |fit| &fit.lines);
        let mut grid = Smolyak::new(integrand, survey.axes.columns_range(usize::from(lines.is_some())..))?;
        let mut grew = Ok(true);
        while grew == Ok(true) {
            grew = grid.refine(self.points, |surplus| surplus.iter().map(|part| part.abs()).sum());
        }
        if grew != Err(Error::Cancelled) {
            grew?;
        }
        Ok(grid.integral().iter().map(|&value| Average::new(value, None)).collect())
    }
}
