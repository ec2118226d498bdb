//! The Euler–Maruyama scheme.

use super::flow::{Stretch, stretch};
use super::{Path, Plan, Scheme, Step, StepContext};
use crate::error::Result;
use crate::model::{Calculus, Process, VectorFieldSystem};
use crate::noise::Noise;
use crate::scalar::Scalar;

/// The Euler–Maruyama scheme, x ← x + bh + Σᵢ VᵢWᵢ, with b the Itô drift. It has weak order 1, and needs no
/// derivative of the fields.
///
/// ```
/// use weak_sde::prelude::*;
///
/// let pipeline = Pipeline::new(EulerMaruyama::new(), Uniform::new(64), Sobol::new(1024));
/// ```
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct EulerMaruyama;

impl EulerMaruyama {
    /// The scheme. It has no options.
    pub fn new() -> Self {
        Self
    }
}

impl Scheme for EulerMaruyama {
    fn plan<M: VectorFieldSystem<N, D>, const N: usize, const D: usize>(
        &self,
        _: &Process<M, N, D>,
    ) -> Result<Plan> {
        Ok(Plan { ito_form: true, ..Plan::new("Euler–Maruyama", 1) })
    }

    fn prepare<M: VectorFieldSystem<N, D>, const N: usize, const D: usize>(
        &self,
        model: &M,
        context: StepContext,
    ) -> impl Step<N> {
        EulerStep::<_, D>(stretch(model, context.span))
    }
}

struct EulerStep<P, const D: usize>(Stretch<P>);

impl<P: VectorFieldSystem<N, D>, const N: usize, const D: usize> Step<N> for EulerStep<P, D> {
    #[inline(always)]
    fn advance<S: Scalar>(&self, path: &mut Path<S, N>, noise: &Noise) {
        let Stretch { model, span, root } = &self.0;
        let (t, h) = (S::from_f64(span.start()), S::from_f64(span.duration()));
        let change = model.combination(Calculus::Ito, t, &path.state, h, &noise.increments(*root));
        for k in 0..N {
            path.state[k] += change[k];
        }
    }
}
