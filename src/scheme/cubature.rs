//! Cubature on Wiener space of degree 3 (Lyons and Victoir, 2004).

use super::flow::{Stretch, stretch};
use super::{Path, Plan, Scheme, Step, StepContext};
use crate::error::Result;
use crate::integrator::{Integrator, RungeKutta5};
use crate::model::{Process, VectorFieldSystem};
use crate::noise::Noise;
use crate::scalar::Scalar;

/// Cubature on Wiener space of degree 3 (Lyons and Victoir, 2004). It has weak order 1.
///
/// A step follows the SDE as if each Brownian path were straight: x ← exp(hV₀ + Σᵢ WᵢVᵢ)(x). On a tree it
/// branches into Lyons and Victoir's 2D paths, W = ±√(Dh) along each axis.
///
/// ```
/// use weak_sde::prelude::*;
///
/// let pipeline = Pipeline::new(Cubature3::new(), Uniform::new(8), FullTree::new());
/// ```
#[derive(Clone, Copy, Debug, Default)]
pub struct Cubature3<I = RungeKutta5>(I);

impl Cubature3 {
    /// The scheme, with [`RungeKutta5`] for its flow.
    pub fn new() -> Self {
        Self::default()
    }
}

impl<I> Cubature3<I> {
    /// Solves the flow with `integrator`.
    #[must_use]
    pub fn integrator<J: Integrator>(self, integrator: J) -> Cubature3<J> {
        Cubature3(integrator)
    }
}

impl<I: Integrator> Scheme for Cubature3<I> {
    fn plan<M: VectorFieldSystem<N, D>, const N: usize, const D: usize>(
        &self,
        _: &Process<M, N, D>,
    ) -> Result<Plan> {
        self.0.validate()?;
        Ok(Plan::new("cubature of degree 3", 1))
    }

    fn prepare<M: VectorFieldSystem<N, D>, const N: usize, const D: usize>(
        &self,
        model: &M,
        context: StepContext,
    ) -> impl Step<N> {
        StraightStep::<_, _, D>(stretch(model, context.span), &self.0)
    }
}

struct StraightStep<'a, P, I, const D: usize>(Stretch<P>, &'a I);

impl<P: VectorFieldSystem<N, D>, I: Integrator, const N: usize, const D: usize> Step<N>
    for StraightStep<'_, P, I, D>
{
    #[inline(always)]
    fn advance<S: Scalar>(&self, path: &mut Path<S, N>, noise: &Noise) {
        let Self(stretch, integrator) = self;
        path.state =
            stretch.combined_flow(*integrator, stretch.span, &noise.increments(stretch.root), &path.state);
    }
}
