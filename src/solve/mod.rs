//! Solving to a tolerance, and sensitivities. Start with `solver`, which runs the steps of a solve. `policy`
//! holds its thresholds.

mod assessment;
mod at_start;
mod automatic;
mod barriers;
mod blind_spots;
mod bumps;
mod effort;
mod exercise;
mod far_paths;
mod first_grid;
mod forecast;
mod itinerary;
mod jumps;
mod ladder;
mod lattice;
mod leading;
mod mesh;
mod narrows;
mod pace;
mod pilot;
mod policy;
mod quantities;
#[cfg(feature = "mpi")]
mod ranks;
mod rays;
mod refinement;
mod rounding;
mod routes;
mod sampling;
mod sensitivity;
mod settled;
mod solution;
mod solver;
mod stage;
mod staging;
mod stencil;
mod stretches;
mod study;
mod tails;
mod task;
mod team;
mod tolerance;
mod views;
mod witness;

pub use automatic::Automatic;
pub use quantities::Sensitivity;
pub use solution::{ExerciseBoundary, Solution};
pub use study::{Study, StudyRow};
pub use tolerance::Tolerance;

use self::solver::Solver;
use self::team::Team;
use crate::engine::Unperturbed;
#[cfg(doc)]
use crate::error::Error;
use crate::error::Result;
use crate::model::VectorFieldSystem;
use crate::payoff::Payoff;
use crate::pipeline::Problem;
use crate::scheme::Scheme;

impl<M: VectorFieldSystem<N, D>, const N: usize, const D: usize> Problem<'_, M, N, D> {
    /// The expectation of `payoff` to within `tolerance`, with a 99% bound on the whole error. It chooses the
    /// scheme, the grids and the way to average, and gives the same result every time.
    ///
    /// It first inspects the equations and runs a few hundred trial paths, so the drift and the noise need
    /// not be smooth. A second run by another method checks every answer. [`Solution::findings`] tells what
    /// each of these saw.
    ///
    /// ```
    /// use weak_sde::models::BlackScholes;
    /// use weak_sde::prelude::*;
    ///
    /// let model = BlackScholes { mu: 0.05, sigma: 0.3 };
    /// let problem = Problem::new(&model, [1.0], 1.0)?;
    /// let square = problem.solve(&|x: &[f64; 1]| x[0] * x[0], Tolerance::relative(1e-4))?;
    /// assert!((square.value() / 0.19f64.exp() - 1.0).abs() < 1e-4); // E[S²] = exp((2μ + σ²)T).
    /// # Ok::<(), weak_sde::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// - [`Error::ToleranceNotReached`] if the tolerance is out of reach. It says why, and has the best value
    ///   with a bound that still holds.
    /// - [`Error::InvalidValue`] if the tolerance is not a finite number above 0, or if a setting of the
    ///   payoff or of the scheme is out of range.
    /// - [`Error::Unsupported`] if no method suits the problem, or if the equations have a singularity that
    ///   leaves no value to give.
    /// - [`Error::TooLarge`] if even the first grid or mesh is past a limit on its size.
    /// - [`Error::NonFiniteState`], [`Error::InvalidJump`] or [`Error::NonFinitePayoff`] if a path or its
    ///   payoff fails, and [`Error::Overflow`] if their sum does.
    /// - [`Error::Cancelled`] if the [observer](Self::with_observer) stops the run before it has a value.
    pub fn solve(&self, payoff: &impl Payoff<N>, tolerance: Tolerance<impl Scheme>) -> Result<Solution> {
        Ok(self.solve_all(std::slice::from_ref(payoff), tolerance)?.remove(0))
    }

    /// As [`solve`](Self::solve), for many payoffs on the same paths, such as a row of strikes.
    ///
    /// ```
    /// use weak_sde::models::BlackScholes;
    /// use weak_sde::prelude::*;
    ///
    /// let model = BlackScholes { mu: 0.05, sigma: 0.3 };
    /// let problem = Problem::new(&model, [1.0], 1.0)?;
    /// let calls = [0.95, 1.05].map(|strike| Call::new(|x: &[f64; 1]| x[0], strike));
    /// let prices = problem.solve_all(&calls, Tolerance::absolute(1e-4))?;
    ///
    /// // Black and Scholes's formula, undiscounted.
    /// assert!((prices[0].value() - 0.176626).abs() < 1e-4);
    /// assert!((prices[1].value() - 0.125909).abs() < 1e-4);
    /// # Ok::<(), weak_sde::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`solve`](Self::solve), and [`Error::InvalidValue`] if there is no payoff. If one payoff
    /// falls short, [`Error::ToleranceNotReached`] holds the values and the bounds of all.
    pub fn solve_all(
        &self,
        payoffs: &[impl Payoff<N>],
        tolerance: Tolerance<impl Scheme>,
    ) -> Result<Vec<Solution>> {
        self.solve_in_team(payoffs, tolerance, None)
    }

    fn solve_in_team(
        &self,
        payoffs: &[impl Payoff<N>],
        tolerance: Tolerance<impl Scheme>,
        team: Option<&dyn Team>,
    ) -> Result<Vec<Solution>> {
        let compiler = Unperturbed(&tolerance.scheme, self.process.model());
        let pricer = self.pricer(&tolerance.scheme, &compiler, payoffs)?;
        if pricer.span.is_instant() {
            return at_start::solutions(&pricer, tolerance.goal, at_start::values(&pricer, &pricer.start)?);
        }
        let mut solver = Solver::new(&self.process, tolerance.goal, team)?;
        solver.solve_values(&pricer)
    }
}
