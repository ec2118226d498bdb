//! Solving to a tolerance, and sensitivities.

mod assessment;
mod automatic;
mod driver;
mod ledger;
mod policy;
mod quadrature;
mod resolution;
mod sampling;
mod sensitivity;
mod solution;
mod study;
mod tolerance;

pub use automatic::Automatic;
pub use sensitivity::Sensitivity;
pub use solution::Solution;
pub use study::{Study, StudyRow};
pub use tolerance::Tolerance;

use self::driver::Driver;
use crate::error::Result;
use crate::model::VectorFieldSystem;
use crate::payoff::Payoff;
use crate::pipeline::Problem;
use crate::reducer::simulation::Unperturbed;
use crate::scheme::Scheme;

impl<M: VectorFieldSystem<N, D>, const N: usize, const D: usize> Problem<'_, M, N, D> {
    /// The expectation of `payoff` to within `tolerance`, with a 99% bound on bias and integration error
    /// together. It chooses the scheme, the grids and the integration, and gives the same result every time.
    ///
    /// If the budget runs out first, [`Error::ToleranceNotReached`](crate::Error::ToleranceNotReached)
    /// carries the best value and its bound.
    pub fn solve(&self, payoff: &impl Payoff<N>, tolerance: Tolerance<impl Scheme>) -> Result<Solution> {
        Ok(self.solve_all(std::slice::from_ref(payoff), tolerance)?.remove(0))
    }

    /// As [`solve`](Self::solve), for many payoffs on the same paths, such as a row of strikes.
    pub fn solve_all(
        &self,
        payoffs: &[impl Payoff<N>],
        tolerance: Tolerance<impl Scheme>,
    ) -> Result<Vec<Solution>> {
        let compiler = Unperturbed(&tolerance.scheme, self.process.model());
        let mut setup = self.setup(&tolerance.scheme, &compiler, payoffs)?;
        let mut driver = Driver::new(&self.process, tolerance.goal)?;
        let solutions = driver.solve(&mut setup, None, 0)?;
        driver.ledger.accept(solutions)
    }
}
