//! Kusuoka's K-method (Kusuoka and Ninomiya, 2004), with a Lie-valued variable for any number of drivers.

use super::flow::{Stretch, area_sign, stretch, with_area_sign};
use super::{Path, Plan, Scheme, Step, StepContext};
use crate::error::Result;
use crate::integrator::{Integrator, RungeKutta5};
use crate::model::{Calculus, Field, Process, Shaped, VectorFieldSystem};
use crate::noise::Noise;
use crate::scalar::{Scalar, add_scaled};

/// Kusuoka's scheme: one flow in a step, of a field that holds the Lie brackets. It has weak order 2.
///
/// x ← exp(U)(x), where, with Wᵢ the increments and σᵢⱼ uncorrelated variables of variance 1,
///
/// U = hV₀ + Σᵢ WᵢVᵢ + (h/2) Σ_{i<j} σᵢⱼ\[Vᵢ,Vⱼ\] + (h/12) Σ_{i≠j} Wᵢ\[\[Vᵢ,Vⱼ\],Vⱼ\] + (h²/12) Σⱼ \[\[V₀,Vⱼ\],Vⱼ\].
///
/// ```
/// use weak_sde::prelude::*;
///
/// let pipeline = Pipeline::new(Kusuoka::new(), Uniform::new(8), Tbba::new(1000));
/// ```
#[derive(Clone, Copy, Debug, Default)]
pub struct Kusuoka<I = RungeKutta5>(I);

impl Kusuoka {
    /// The scheme, with [`RungeKutta5`] for its flow.
    pub fn new() -> Self {
        Self::default()
    }
}

impl<I> Kusuoka<I> {
    /// Solves the flow with `integrator`.
    #[must_use]
    pub fn integrator<J: Integrator>(self, integrator: J) -> Kusuoka<J> {
        Kusuoka(integrator)
    }
}

impl<I: Integrator> Scheme for Kusuoka<I> {
    fn plan<M: VectorFieldSystem<N, D>, const N: usize, const D: usize>(
        &self,
        process: &Process<M, N, D>,
    ) -> Result<Plan> {
        self.0.validate()?;
        Ok(with_area_sign(Plan::new("Kusuoka", 2), process.model()))
    }

    fn prepare<M: VectorFieldSystem<N, D>, const N: usize, const D: usize>(
        &self,
        model: &M,
        context: StepContext,
    ) -> impl Step<N> {
        LieStep::<_, _, D>(stretch(model, context.span), &self.0)
    }
}

struct LieStep<'a, P, I, const D: usize>(Stretch<P>, &'a I);

impl<P: VectorFieldSystem<N, D>, I: Integrator, const N: usize, const D: usize> Step<N>
    for LieStep<'_, P, I, D>
{
    #[inline(always)]
    fn advance<S: Scalar>(&self, path: &mut Path<S, N>, noise: &Noise) {
        let Self(Stretch { model, span, root }, integrator) = self;
        let (h, w) = (span.duration(), noise.increments::<S, D>(*root));
        path.state = integrator.solve(
            #[inline(always)]
            |s, y| {
                S::enter(
                    #[inline(always)]
                    || {
                        let t = S::from_f64(span.at(s));
                        let mut sum = model.combination(Calculus::Stratonovich, t, y, S::from_f64(h), &w);
                        for j in 0..model.drivers() {
                            add_scaled(
                                &mut sum,
                                S::from_f64(h * h / 12.0),
                                &model.double_bracket(Field::Drift, j, t, y),
                            );
                            if const { !P::STRUCTURE.commuting } && !model.structure().commuting {
                                for i in 0..model.drivers() {
                                    if i < j {
                                        add_scaled(
                                            &mut sum,
                                            area_sign::<S>(noise, model.drivers(), i, j) * (h / 2.0),
                                            &model.bracket(Field::Diffusion(i), j, t, y),
                                        );
                                    }
                                    if i != j {
                                        add_scaled(
                                            &mut sum,
                                            w[i] * (h / 12.0),
                                            &model.double_bracket(Field::Diffusion(i), j, t, y),
                                        );
                                    }
                                }
                            }
                        }
                        sum
                    },
                )
            },
            &path.state,
        );
    }
}
