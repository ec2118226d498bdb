//! Schemes: how a path crosses one time step.
//!
//! [`NinomiyaVictoir`] suits most models. The formulas here use these terms.
//!
//! - A scheme has *weak order* p if the error of an expectation falls as hᵖ, where h is the length of a step.
//! - A *driver* is one of the model's D independent Brownian motions, and Wᵢ is its increment over the step.
//! - Vᵢ is the vector field that multiplies dWᵢ. V₀ is the drift in Stratonovich form, and b is that in Itô
//!   form.
//! - The *flow* exp(V)(x) is where the ordinary differential equation x′ = V(x) takes x in a unit of time.
//! - \[U,V\] is the Lie bracket of two fields. They *commute* if it is zero.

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

#[cfg(doc)]
use crate::error::Error;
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
    /// The noise that the scheme needs on this process, and its order.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidValue`] for a setting that is out of range, [`Error::Unsupported`] for a model that
    /// the scheme cannot step, and [`Error::TooLarge`] for one that is past its limits.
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
