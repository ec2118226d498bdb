//! Square-root factors, and the rest of a model once they are taken out.
//!
//! A factor follows dv = (a − kv) dt + √v σ·dW. Write ξ = |σ|, u = σ/ξ and dM = √v u·dW. Every diffusion
//! field then splits as Vᵢ = Rᵢ + √v uᵢ(ξ∂ᵥ + C), where the carrier C is the slope in √v of the noise that
//! the other coordinates share with the factor. They follow
//!
//! dy = (V₀ + ξC/4) dt + C∘dM + Σᵢ Rᵢ∘dWᵢ,
//!
//! in which nothing is singular at v = 0. The drift and the Rᵢ make up the residual system.

use super::{Calculus, Prepared, Shaped, Structure, VectorFieldSystem};
use crate::grid::Span;
use crate::scalar::{Scalar, add_scaled};

/// A coordinate that follows the Itô equation dv = (inflow − reversion · v) dt + √v Σᵢ loadingsᵢ dWᵢ.
///
/// For Heston's variance the inflow is κθ, the reversion κ, and the loadings ξρ and ξ√(1 − ρ²).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SquareRootFactor<const D: usize> {
    pub(crate) coordinate: usize,
    pub(crate) inflow: f64,
    pub(crate) reversion: f64,
    pub(crate) volatility: f64,
    /// The loadings scaled to length 1, or zero if there is no noise.
    pub(crate) direction: [f64; D],
    /// The factor is v = side · (x − level), where x is the coordinate.
    pub(crate) level: f64,
    pub(crate) side: f64,
    /// Whether the coordinate has no drift besides inflow − reversion · v.
    pub(crate) whole_drift: bool,
}

impl<const D: usize> SquareRootFactor<D> {
    /// The factor at position `coordinate` of the state.
    pub fn new(coordinate: usize, inflow: f64, reversion: f64, loadings: [f64; D]) -> Self {
        let volatility = loadings.iter().map(|loading| loading * loading).sum::<f64>().sqrt();
        let direction = loadings.map(|loading| if volatility > 0.0 { loading / volatility } else { 0.0 });
        Self {
            coordinate,
            inflow,
            reversion,
            volatility,
            direction,
            level: 0.0,
            side: 1.0,
            whole_drift: true,
        }
    }

    /// The factor's value where its coordinate is `x`.
    #[inline(always)]
    pub(crate) fn value<S: Scalar>(&self, x: S) -> S {
        (x - self.level) * self.side
    }

    /// The coordinate where the factor is `v`.
    #[inline(always)]
    pub(crate) fn coordinate_at<S: Scalar>(&self, v: S) -> S {
        v * self.side + self.level
    }
}

/// A [`SquareRootFactor`] with its number of drivers forgotten.
#[derive(Clone)]
pub(crate) struct Factor {
    pub(crate) law: SquareRootFactor<0>,
    pub(crate) direction: Vec<f64>,
}

impl Factor {
    pub(crate) fn new<const D: usize>(factor: SquareRootFactor<D>, drivers: usize) -> Self {
        let SquareRootFactor {
            coordinate,
            inflow,
            reversion,
            volatility,
            direction,
            level,
            side,
            whole_drift,
        } = factor;
        let law = SquareRootFactor {
            coordinate,
            inflow,
            reversion,
            volatility,
            direction: [],
            level,
            side,
            whole_drift,
        };
        Self { law, direction: direction[..drivers].into() }
    }
}

/// The residual system of a model that has no closed form for it, by evaluating its fields.
pub(crate) struct Residual<M, const N: usize, const D: usize> {
    model: M,
    factors: Vec<SquareRootFactor<D>>,
    /// Only a model that arrives at run time needs it.
    structure: Option<Box<Structure<N, D>>>,
}

impl<M: VectorFieldSystem<N, D>, const N: usize, const D: usize> Residual<M, N, D> {
    pub(crate) fn new(model: M, factors: Vec<SquareRootFactor<D>>) -> Self {
        let structure = M::STRUCTURE.is_open().then(|| Self::structure_from(model.structure()).into());
        Self { model, factors, structure }
    }

    const fn structure_from(whole: &Structure<N, D>) -> Structure<N, D> {
        Structure {
            boundaries: whole.boundaries,
            square_root_factors: whole.square_root_factors,
            ..whole.bare()
        }
    }

    /// Without the factors that `model` declares, as they are in the middle of `span`.
    pub(super) fn declared(model: M, span: Span) -> Self {
        let factor = |index| model.square_root_factor(index, span.at(0.5));
        let factors = (0..model.structure().square_root_factors).map(factor).collect();
        Self::new(model, factors)
    }

    #[inline(always)]
    fn without_factors<S: Scalar>(&self, mut field: [S; N]) -> [S; N] {
        for factor in 0..self.factors.len() {
            field[self.factors[factor].coordinate] = S::zero();
        }
        field
    }
}

impl<M: VectorFieldSystem<N, D>, const N: usize, const D: usize> VectorFieldSystem<N, D>
    for Residual<M, N, D>
{
    const CALCULUS: Calculus = Calculus::Stratonovich;
    const STRUCTURE: Structure<N, D> = Self::structure_from(&M::STRUCTURE);

    fn __structure(&self) -> &Structure<N, D> {
        self.structure.as_deref().unwrap_or(const { &Self::STRUCTURE })
    }

    #[inline(always)]
    fn drift<S: Scalar>(&self, t: S, x: &[S; N]) -> [S; N] {
        // The Stratonovich correction is a limit at v = 0, which duals reach only from above.
        let mut inside = *x;
        for index in 0..self.factors.len() {
            let factor = &self.factors[index];
            let least = S::from_f64(1e-200 + 1e-14 * factor.level.abs());
            inside[factor.coordinate] = factor.coordinate_at(factor.value(x[factor.coordinate]).max(least));
        }
        let mut drift = self.model.drift_in(Calculus::Stratonovich, t, &inside);
        for factor in 0..self.factors.len() {
            add_scaled(
                &mut drift,
                S::from_f64(self.factors[factor].volatility / 4.0),
                &self.carrier(factor, t, x),
            );
        }
        drift = self.without_factors(drift);
        for index in 0..self.factors.len() {
            let factor @ &SquareRootFactor { coordinate: k, inflow, reversion, side, .. } =
                &self.factors[index];
            if !factor.whole_drift {
                let affine = (factor.value(x[k]) * -reversion + inflow) * side;
                drift[k] = self.model.drift_in(Calculus::Ito, t, x)[k] - affine;
            }
        }
        drift
    }

    #[inline(always)]
    fn diffusion<S: Scalar>(&self, driver: usize, t: S, x: &[S; N]) -> [S; N] {
        let mut field = self.model.diffusion(driver, t, x);
        for index in 0..self.factors.len() {
            let factor = &self.factors[index];
            add_scaled(
                &mut field,
                factor.value(x[factor.coordinate]).max(S::zero()).sqrt() * -factor.direction[driver],
                &self.carrier(index, t, x),
            );
        }
        self.without_factors(field)
    }

    fn square_root_factor(&self, index: usize, t: f64) -> SquareRootFactor<D> {
        self.model.square_root_factor(index, t)
    }
}

impl<M: VectorFieldSystem<N, D>, const N: usize, const D: usize> Prepared<N, D> for Residual<M, N, D> {
    #[inline(always)]
    fn carrier<S: Scalar>(&self, factor: usize, t: S, x: &[S; N]) -> [S; N] {
        S::enter(
            #[inline(always)]
            || {
                let SquareRootFactor { coordinate, direction, .. } = self.factors[factor];
                let (mut carrier, mut point) = ([S::zero(); N], *x);
                for (level, sign) in [(1.0, 1.0), (0.0, -1.0)] {
                    point[coordinate] = self.factors[factor].coordinate_at(S::from_f64(level));
                    for driver in 0..self.model.drivers() {
                        add_scaled(
                            &mut carrier,
                            S::from_f64(sign * direction[driver]),
                            &self.model.diffusion(driver, t, &point),
                        );
                    }
                }
                self.without_factors(carrier)
            },
        )
    }
}
