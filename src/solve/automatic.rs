//! The choice of scheme.

use std::marker::PhantomData;

use super::policy;
use crate::error::Result;
use crate::model::{Process, Shaped, VectorFieldSystem};
use crate::noise::Noise;
use crate::scalar::Scalar;
use crate::scheme::{NinomiyaNinomiya, NinomiyaVictoir, Path, Plan, Scheme, Step, StepContext};

/// The scheme that [`solve`](crate::Problem::solve) takes unless [told otherwise](super::Tolerance::scheme).
///
/// It is [`NinomiyaVictoir`], with [`both_orders`](NinomiyaVictoir::both_orders) and
/// [`with_drift`](NinomiyaVictoir::with_drift). For a model with four or more Brownian motions whose flows
/// have no closed form, and with no square-root factor, it is [`NinomiyaNinomiya`].
///
/// ```
/// use weak_sde::Automatic;
/// use weak_sde::prelude::*;
///
/// let pipeline = Pipeline::new(Automatic::default(), Uniform::new(4), Sobol::new(1024));
/// ```
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Automatic;

static SPLITTING: NinomiyaVictoir = NinomiyaVictoir::new().both_orders().with_drift();
static TWO_FLOWS: NinomiyaNinomiya = NinomiyaNinomiya::new();

impl Scheme for Automatic {
    fn plan<M: VectorFieldSystem<N, D>, const N: usize, const D: usize>(
        &self,
        process: &Process<M, N, D>,
    ) -> Result<Plan> {
        if policy::prefers_splitting(process.model().structure()) {
            SPLITTING.plan(process)
        } else {
            TWO_FLOWS.plan(process)
        }
    }

    fn prepare<M: VectorFieldSystem<N, D>, const N: usize, const D: usize>(
        &self,
        model: &M,
        context: StepContext,
    ) -> impl Step<N> {
        if policy::prefers_splitting(model.structure()) {
            Chosen::<_, _, M, D>::Splitting(SPLITTING.prepare(model, context), PhantomData)
        } else {
            Chosen::TwoFlows(TWO_FLOWS.prepare(model, context))
        }
    }
}

/// Knowing the model, it compiles only the scheme that is chosen.
enum Chosen<A, B, M, const D: usize> {
    Splitting(A, PhantomData<M>),
    TwoFlows(B),
}

impl<A: Step<N>, B: Step<N>, M: VectorFieldSystem<N, D>, const N: usize, const D: usize> Step<N>
    for Chosen<A, B, M, D>
{
    #[inline(always)]
    fn advance<S: Scalar>(&self, path: &mut Path<S, N>, noise: &Noise) {
        match self {
            Self::Splitting(step, _) if const { policy::prefers_splitting(&M::STRUCTURE) } => {
                step.advance(path, noise)
            }
            Self::TwoFlows(step)
                if const { M::STRUCTURE.is_open() || !policy::prefers_splitting(&M::STRUCTURE) } =>
            {
                step.advance(path, noise)
            }
            _ => unreachable!("the choice depends only on the model's structure"),
        }
    }
}
