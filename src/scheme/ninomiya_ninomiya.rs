//! The Ninomiya–Ninomiya scheme (2009, Theorem 1.6).

use std::f64::consts::FRAC_1_SQRT_2;

use super::flow::{Stretch, stretch};
use super::{Path, Plan, Scheme, Step, StepContext};
use crate::error::{Result, require};
use crate::grid::Span;
use crate::integrator::{Integrator, RungeKutta5};
use crate::model::{Process, Shaped, VectorFieldSystem};
use crate::noise::Noise;
use crate::scalar::Scalar;

/// The Ninomiya–Ninomiya scheme: two flows in a step, however many Brownian motions there are. It has weak
/// order 2, and suits many of them whose flows have no closed form.
///
/// With c₁ = ±√(u − ½), c₂ = 1 − c₁ and independent standard normals zᵢ and yᵢ,
///
/// x ← exp(c₁hV₀ + √h Σᵢ (c₁zᵢ + yᵢ/√2)Vᵢ)(x), then x ← exp(c₂hV₀ + √h Σᵢ (c₂zᵢ − yᵢ/√2)Vᵢ)(x).
///
/// ```
/// use weak_sde::prelude::*;
///
/// let pipeline = Pipeline::new(NinomiyaNinomiya::new(), Uniform::new(8), Sobol::new(1024));
/// ```
#[derive(Clone, Copy, Debug)]
pub struct NinomiyaNinomiya<I = RungeKutta5> {
    u: f64,
    sign: f64,
    integrator: I,
}

impl NinomiyaNinomiya {
    /// The member with u = ¾ and c₁ = c₂ = ½, with [`RungeKutta5`] for its flows.
    pub const fn new() -> Self {
        Self { u: 0.75, sign: 1.0, integrator: RungeKutta5 }
    }
}

impl Default for NinomiyaNinomiya {
    fn default() -> Self {
        Self::new()
    }
}

impl<I> NinomiyaNinomiya<I> {
    /// Picks another member of the family, with `u` ≥ ½.
    #[must_use]
    pub fn u(self, u: f64) -> Self {
        Self { u, ..self }
    }

    /// Takes c₁ = −√(u − ½), as the upper signs in Theorem 1.6 of the paper do. The first flow then runs the
    /// drift backwards.
    #[must_use]
    pub fn upper_signs(self) -> Self {
        Self { sign: -1.0, ..self }
    }

    /// Solves the flows with `integrator`.
    #[must_use]
    pub fn integrator<J: Integrator>(self, integrator: J) -> NinomiyaNinomiya<J> {
        NinomiyaNinomiya { u: self.u, sign: self.sign, integrator }
    }
}

impl<I: Integrator> Scheme for NinomiyaNinomiya<I> {
    fn plan<M: VectorFieldSystem<N, D>, const N: usize, const D: usize>(
        &self,
        process: &Process<M, N, D>,
    ) -> Result<Plan> {
        require(self.u.is_finite() && self.u >= 0.5, "u", self.u, "a finite number, at least 0.5")?;
        self.integrator.validate()?;
        Ok(Plan::new("Ninomiya–Ninomiya", 2).with_gaussians(process.model().drivers()))
    }

    fn prepare<M: VectorFieldSystem<N, D>, const N: usize, const D: usize>(
        &self,
        model: &M,
        context: StepContext,
    ) -> impl Step<N> {
        let first_share = self.sign * (self.u - 0.5).sqrt();
        TwoFlows::<_, _, D> {
            stretch: stretch(model, context.span),
            first_share,
            integrator: &self.integrator,
        }
    }
}

struct TwoFlows<'a, P, I, const D: usize> {
    stretch: Stretch<P>,
    first_share: f64,
    integrator: &'a I,
}

impl<P: VectorFieldSystem<N, D>, I: Integrator, const N: usize, const D: usize> Step<N>
    for TwoFlows<'_, P, I, D>
{
    #[inline(always)]
    fn advance<S: Scalar>(&self, path: &mut Path<S, N>, noise: &Noise) {
        let Stretch { span, root, .. } = self.stretch;
        let fractions = [0.0, self.first_share, 1.0];
        for flow in 0..2 {
            let (from, to) = (fractions[flow], fractions[flow + 1]);
            let spread = S::from_f64(if flow == 0 { root } else { -root } * FRAC_1_SQRT_2);
            let mut amounts: [S; D] = noise.increments(root * (to - from));
            for driver in 0..D {
                amounts[driver] = noise.gaussian::<S>(driver).mul_add(spread, amounts[driver]);
            }
            path.state = self.stretch.combined_flow(
                self.integrator,
                Span::new(span.at(from), span.at(to)),
                &amounts,
                &path.state,
            );
        }
    }
}
