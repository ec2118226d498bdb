//! Solving to a tolerance, and sensitivities. `solver` tells the story, and `policy` holds its numbers.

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
mod routes;
mod sampling;
mod sensitivity;
mod settled;
mod solution;
mod solver;
mod stage;
mod staging;
mod stencil;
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
use crate::error::Result;
use crate::model::VectorFieldSystem;
use crate::payoff::Payoff;
use crate::pipeline::Problem;
use crate::scheme::Scheme;

impl<M: VectorFieldSystem<N, D>, const N: usize, const D: usize> Problem<'_, M, N, D> {
    /// The expectation of `payoff` to within `tolerance`, with a 99% bound on bias and integration error
    /// together. It chooses the scheme, the grids and the integration, and gives the same result every time.
    ///
    /// It first inspects the equations and runs a pilot, so that the fields need not be smooth, and an independent
    /// run checks every answer. [`Solution::findings`] tells what they saw.
    ///
    /// # Errors
    ///
    /// If the tolerance is out of reach, [`Error::ToleranceNotReached`](crate::Error::ToleranceNotReached) says why,
    /// with the best value and a bound that still holds. [`Error::Unsupported`](crate::Error::Unsupported) names
    /// a singularity that leaves no value to give.
    pub fn solve(&self, payoff: &impl Payoff<N>, tolerance: Tolerance<impl Scheme>) -> Result<Solution> {
        Ok(self.solve_all(std::slice::from_ref(payoff), tolerance)?.remove(0))
    }

    /// As [`solve`](Self::solve), for many payoffs on the same paths, such as a row of strikes.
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
