//! The Malliavin-weight scheme (Yamada and Yamamoto, 2019), with the weight corrected.

use super::flow::{Stretch, stretch};
use super::{Path, Plan, Scheme, Step, StepContext};
use crate::error::{Error, Result};
use crate::model::{
    Boundary, Extent, Process, Shaped, TaylorTerms, VectorFieldSystem, require_few_taylor_terms,
};
use crate::noise::Noise;
use crate::scalar::{Scalar, add_scaled, nowhere};

/// Euler–Maruyama steps, with a weight on each path that raises the weak order to 2.
///
/// The diffusion matrix V must have full rank N. With G = Vᵀ(VVᵀ)⁻¹, P = GV, W the increment projected
/// by P, α = GL₀b, βᵢ = G(L₀Vᵢ + Lᵢb) and θᵢⱼ = GLᵢVⱼ, a step multiplies the weight by
///
/// ```text
/// 1 + (h/2) α·W + ½ Σᵢ [(βᵢ·W)Wᵢ − h(βᵢ)ᵢ] + ¼ Σᵢⱼ [(θᵢⱼ·W)² − h|θᵢⱼ|²]
///   + (1/2h) Σᵢⱼ [(θᵢⱼ·W)(WᵢWⱼ − hPᵢⱼ) − h(θᵢⱼ)ᵢWⱼ − h(θᵢⱼ)ⱼWᵢ].
/// ```
///
/// An absorbed path keeps the weight it has. Weights grow without bound where V nears a singularity,
/// so use it for payoffs that vanish there: under SABR, price puts by parity.
///
/// ```
/// use weak_sde::prelude::*;
///
/// let pipeline = Pipeline::new(MalliavinWeight::new(), Uniform::new(8), Sobol::new(1024));
/// ```
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct MalliavinWeight;

impl MalliavinWeight {
    /// The scheme. It has no options.
    pub fn new() -> Self {
        Self
    }
}

impl Scheme for MalliavinWeight {
    fn plan<M: VectorFieldSystem<N, D>, const N: usize, const D: usize>(
        &self,
        process: &Process<M, N, D>,
    ) -> Result<Plan> {
        let extent @ Extent { coordinates, drivers, .. } = process.model().extent();
        require_few_taylor_terms(coordinates, drivers)?;
        let diffusion =
            std::array::from_fn(|i| process.model().diffusion(i, process.span().start(), process.start()));
        if coordinates > drivers || RightInverse::<f64, N, D>::new(&diffusion, extent).singular {
            return Err(Error::unsupported(
                format!(
                    "MalliavinWeight needs an elliptic model, and at the start the noise of {drivers} drivers does not span all {coordinates} coordinates"
                ),
                "use SimplifiedTaylor or NinomiyaVictoir, which need no inverse",
            ));
        }
        Ok(Plan::new("Malliavin weight", 2).with_weights(3))
    }

    fn prepare<M: VectorFieldSystem<N, D>, const N: usize, const D: usize>(
        &self,
        model: &M,
        context: StepContext,
    ) -> impl Step<N> {
        WeightedStep::<_, D>(stretch(model, context.span))
    }
}

#[inline(always)]
fn dot<S: Scalar, const K: usize>(a: &[S; K], b: &[S; K]) -> S {
    let mut sum = S::zero();
    for k in 0..K {
        sum = a[k].mul_add(b[k], sum);
    }
    sum
}

/// V = LQ by Gram–Schmidt on its rows, which does not depend on the coordinates' units.
struct RightInverse<S: Scalar, const N: usize, const D: usize> {
    /// L, with its diagonal inverted.
    lower: [[S; N]; N],
    orthonormal: [[S; D]; N],
    singular: S::Mask,
    extent: Extent,
}

impl<S: Scalar, const N: usize, const D: usize> RightInverse<S, N, D> {
    #[inline(always)]
    fn new(diffusion: &[[S; N]; D], extent: Extent) -> Self {
        let (mut lower, mut orthonormal, mut singular) =
            ([[S::zero(); N]; N], [[S::zero(); D]; N], nowhere::<S>());
        for k in 0..extent.coordinates {
            let mut row = [S::zero(); D];
            for driver in 0..D {
                row[driver] = diffusion[driver][k];
            }
            let whole = dot(&row, &row);
            for earlier in 0..k {
                lower[k][earlier] = dot(&row, &orthonormal[earlier]);
                add_scaled(&mut row, -lower[k][earlier], &orthonormal[earlier]);
            }
            let left = dot(&row, &row);
            singular = singular | left.at_most(whole * 1e-14);
            lower[k][k] = S::one() / left.sqrt();
            add_scaled(&mut orthonormal[k], lower[k][k], &row);
        }
        Self { lower, orthonormal, singular, extent }
    }

    /// G·`vector`.
    #[inline(always)]
    fn apply(&self, vector: &[S; N]) -> [S; D] {
        let (mut solved, mut result) = (*vector, [S::zero(); D]);
        for k in 0..self.extent.coordinates {
            for earlier in 0..k {
                solved[k] = (-self.lower[k][earlier]).mul_add(solved[earlier], solved[k]);
            }
            solved[k] *= self.lower[k][k];
            add_scaled(&mut result, solved[k], &self.orthonormal[k]);
        }
        result
    }

    #[inline(always)]
    fn weight(&self, terms: &TaylorTerms<S, N, D>, increments: &[S; D], h: f64) -> S {
        let (mut w, mut projection) = (*increments, [[S::zero(); D]; D]);
        let Extent { coordinates, drivers, .. } = self.extent;
        for i in 0..drivers {
            if coordinates == drivers {
                projection[i][i] = S::one();
            } else {
                projection[i] = self.apply(&terms.diffusion[i]);
                w[i] = dot(&projection[i], increments);
            }
        }
        let mut weight = dot(&self.apply(&terms.drift_drift), &w) * (h / 2.0) + 1.0;
        for i in 0..drivers {
            let beta = self.apply(&terms.mixed[i]);
            weight += (dot(&beta, &w) * w[i] - beta[i] * h) * 0.5;
            for j in 0..drivers {
                let theta = self.apply(&terms.diffusion_diffusion[i][j]);
                let along = dot(&theta, &w);
                weight += (along * along - dot(&theta, &theta) * h) * 0.25;
                weight += (along * (w[i] * w[j] * h.recip() - projection[i][j])
                    - theta[i] * w[j]
                    - theta[j] * w[i])
                    * 0.5;
            }
        }
        weight
    }
}

struct WeightedStep<P, const D: usize>(Stretch<P>);

impl<P: VectorFieldSystem<N, D>, const N: usize, const D: usize> Step<N> for WeightedStep<P, D> {
    #[inline(always)]
    fn advance<S: Scalar>(&self, path: &mut Path<S, N>, noise: &Noise) {
        if const { N > D } {
            return; // Refused by the plan, and not worth compiling.
        }
        let Stretch { model, span, root } = &self.0;
        let (h, w) = (span.duration(), noise.increments::<S, D>(*root));
        let terms = model.taylor_terms(S::from_f64(span.start()), &path.state);
        let inverse = RightInverse::new(&terms.diffusion, model.extent());

        let mut absorbed = nowhere::<S>();
        for k in 0..N {
            if model.structure().boundaries[k] == Boundary::Absorbing {
                absorbed = absorbed | path.state[k].at_most(S::zero());
            }
        }
        path.weight *= S::select(absorbed | inverse.singular, S::one(), inverse.weight(&terms, &w, h));
        path.clamped = path.clamped | inverse.singular & !absorbed;

        add_scaled(&mut path.state, S::from_f64(h), &terms.drift);
        for driver in 0..D {
            add_scaled(&mut path.state, w[driver], &terms.diffusion[driver]);
        }
    }
}
