//! The simplified Taylor scheme of weak order 2 (Talay, 1984; Milstein, 1985).

use super::flow::{Stretch, area_sign, stretch, with_area_sign};
use super::{Path, Plan, Scheme, Step, StepContext};
use crate::error::Result;
use crate::model::{Process, Shaped, VectorFieldSystem, require_few_taylor_terms};
use crate::noise::Noise;
use crate::scalar::{Scalar, add_scaled};

/// The Itô–Taylor expansion, with random signs σᵢⱼ in place of the Lévy areas. It has weak order 2, and needs
/// no flow and no matrix inverse.
///
/// With W₀ = h, the Itô drift for V₀, and the operators Lᵢ of [`TaylorTerms`](crate::model::TaylorTerms),
///
/// x ← x + Σᵢ VᵢWᵢ + ½ Σᵢⱼ LᵢVⱼ(WᵢWⱼ − h·1{i = j ≥ 1}) + (h/2) Σ_{1≤i<j} σᵢⱼ\[Vᵢ,Vⱼ\].
///
/// ```
/// use weak_sde::prelude::*;
///
/// let pipeline = Pipeline::new(SimplifiedTaylor::new(), Uniform::new(8), Sobol::new(1024));
/// ```
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct SimplifiedTaylor;

impl SimplifiedTaylor {
    /// The scheme. It has no options.
    pub fn new() -> Self {
        Self
    }
}

impl Scheme for SimplifiedTaylor {
    fn plan<M: VectorFieldSystem<N, D>, const N: usize, const D: usize>(
        &self,
        process: &Process<M, N, D>,
    ) -> Result<Plan> {
        let model = process.model();
        require_few_taylor_terms(model.coordinates(), model.drivers())?;
        Ok(with_area_sign(Plan::new("simplified Taylor", 2), model))
    }

    fn prepare<M: VectorFieldSystem<N, D>, const N: usize, const D: usize>(
        &self,
        model: &M,
        context: StepContext,
    ) -> impl Step<N> {
        TaylorStep::<_, D>(stretch(model, context.span))
    }
}

struct TaylorStep<P, const D: usize>(Stretch<P>);

impl<P: VectorFieldSystem<N, D>, const N: usize, const D: usize> Step<N> for TaylorStep<P, D> {
    #[inline(always)]
    fn advance<S: Scalar>(&self, path: &mut Path<S, N>, noise: &Noise) {
        let Stretch { model, span, root } = &self.0;
        let (h, w) = (span.duration(), noise.increments::<S, D>(*root));
        let terms = model.taylor_terms(S::from_f64(span.start()), &path.state);
        let x = &mut path.state;
        add_scaled(x, S::from_f64(h), &terms.drift);
        add_scaled(x, S::from_f64(h * h / 2.0), &terms.drift_drift);
        for i in 0..model.drivers() {
            add_scaled(x, w[i], &terms.diffusion[i]);
            add_scaled(x, w[i] * (h / 2.0), &terms.mixed[i]);
            for j in 0..model.drivers() {
                let mut twice_integral = w[i] * w[j];
                if i == j {
                    twice_integral = twice_integral - h;
                } else if !model.structure().commuting {
                    twice_integral +=
                        area_sign::<S>(noise, model.drivers(), i, j) * if i < j { h } else { -h };
                }
                add_scaled(x, twice_integral * 0.5, &terms.diffusion_diffusion[i][j]);
            }
        }
    }
}
