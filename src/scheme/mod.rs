//! Schemes: how one step uses its noise.

mod cubature;
mod domain;
mod euler_maruyama;
mod flow;
pub(crate) mod ito;
mod kusuoka;
mod malliavin_weight;
mod ninomiya_ninomiya;
mod ninomiya_victoir;
mod plan;
mod splitting;
mod square_root;
mod taylor;
#[cfg(test)]
mod tests;

pub use cubature::Cubature3;
pub(crate) use domain::Confined;
pub use euler_maruyama::EulerMaruyama;
pub use kusuoka::Kusuoka;
pub use malliavin_weight::MalliavinWeight;
pub use ninomiya_ninomiya::NinomiyaNinomiya;
pub use ninomiya_victoir::NinomiyaVictoir;
pub use plan::{Plan, StepContext};
pub(crate) use square_root::FactorStep;
pub use taylor::SimplifiedTaylor;

use crate::error::Result;
use crate::model::{Process, VectorFieldSystem};
use crate::noise::Noise;
use crate::scalar::{Scalar, nowhere};

/// A weak approximation of one step of an SDE. It is written once and works with every reducer.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a scheme",
    note = "the arguments are `Pipeline::new(scheme, grid, reducer)`; `NinomiyaVictoir::new()` is a scheme"
)]
pub trait Scheme: Sync {
    /// The noise and the order of the scheme on this process, or why it cannot run on it.
    fn plan<M: VectorFieldSystem<N, D>, const N: usize, const D: usize>(
        &self,
        process: &Process<M, N, D>,
    ) -> Result<Plan>;

    /// Works out, once for each step of the grid, whatever is the same on every path.
    fn prepare<M: VectorFieldSystem<N, D>, const N: usize, const D: usize>(
        &self,
        model: &M,
        context: StepContext,
    ) -> impl Step<N>;
}

/// One step of a scheme, ready to run on any number of paths.
pub trait Step<const N: usize>: Sync {
    /// Moves `path` across the step. Mark the implementation `#[inline(always)]`.
    fn advance<S: Scalar>(&self, path: &mut Path<S, N>, noise: &Noise);
}

/// Where a path is, or as many paths as `S` has lanes.
pub struct Path<S: Scalar, const N: usize> {
    /// The coordinates.
    pub state: [S; N],
    /// The factor on the path's payoff. It is kept only if the plan says [`Plan::with_weights`].
    pub weight: S,
    /// The paths on which the last step departed from its formula to stay in the domain.
    pub(crate) clamped: S::Mask,
}

impl<S: Scalar, const N: usize> Path<S, N> {
    #[inline(always)]
    pub(crate) fn new(state: [S; N]) -> Self {
        Self { state, weight: S::one(), clamped: nowhere::<S>() }
    }
}
