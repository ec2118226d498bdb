//! Square-root factors, and the rest of a model once they are taken out.
//!
//! A factor follows dv = (a − kv) dt + √v σ·dW. Write ξ = |σ|, u = σ/ξ and dM = √v u·dW. Every diffusion
//! field then splits as Vᵢ = Rᵢ + √v uᵢ(ξ∂ᵥ + C), where the carrier C is the slope in √v of the noise that
//! the other coordinates share with the factor. They follow
//!
//! dy = (V₀ + ξC/4) dt + C∘dM + Σᵢ Rᵢ∘dWᵢ,
//!
//! in which nothing is singular at v = 0. The drift and the Rᵢ make up the residual system.

use super::{Calculus, Structure, VectorFieldSystem};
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
}

impl<const D: usize> SquareRootFactor<D> {
    /// The factor at position `coordinate` of the state.
    pub fn new(coordinate: usize, inflow: f64, reversion: f64, loadings: [f64; D]) -> Self {
        let volatility = loadings.iter().map(|loading| loading * loading).sum::<f64>().sqrt();
        let direction = loadings.map(|loading| if volatility > 0.0 { loading / volatility } else { 0.0 });
        Self { coordinate, inflow, reversion, volatility, direction }
    }
}

/// The residual system of a hand-written model, by evaluating its fields.
pub(super) struct Residual<'a, M, const D: usize> {
    model: &'a M,
    factors: Vec<SquareRootFactor<D>>,
}

impl<'a, M, const D: usize> Residual<'a, M, D> {
    pub(super) fn new<const N: usize>(model: &'a M, span: Span) -> Self
    where
        M: VectorFieldSystem<N, D>,
    {
        let factor = |index| model.square_root_factor(index, span.at(0.5));
        Self { model, factors: (0..M::STRUCTURE.square_root_factors).map(factor).collect() }
    }

    #[inline(always)]
    fn without_factors<S: Scalar, const N: usize>(&self, mut field: [S; N]) -> [S; N] {
        for factor in 0..self.factors.len() {
            field[self.factors[factor].coordinate] = S::zero();
        }
        field
    }
}

impl<M: VectorFieldSystem<N, D>, const N: usize, const D: usize> VectorFieldSystem<N, D>
    for Residual<'_, M, D>
{
    const CALCULUS: Calculus = Calculus::Stratonovich;
    const STRUCTURE: Structure<N, D> = Structure {
        boundaries: M::STRUCTURE.boundaries,
        square_root_factors: M::STRUCTURE.square_root_factors,
        ..Structure::new()
    };

    #[inline(always)]
    fn drift<S: Scalar>(&self, t: S, x: &[S; N]) -> [S; N] {
        // The Stratonovich correction is a limit at v = 0, which duals reach only from above.
        let mut inside = *x;
        for factor in 0..self.factors.len() {
            let k = self.factors[factor].coordinate;
            inside[k] = x[k].max(S::from_f64(1e-200));
        }
        let mut drift = self.model.drift_in(Calculus::Stratonovich, t, &inside);
        for factor in 0..self.factors.len() {
            add_scaled(
                &mut drift,
                S::from_f64(self.factors[factor].volatility / 4.0),
                &self.__carrier(factor, t, x),
            );
        }
        self.without_factors(drift)
    }

    #[inline(always)]
    fn diffusion<S: Scalar>(&self, driver: usize, t: S, x: &[S; N]) -> [S; N] {
        let mut field = self.model.diffusion(driver, t, x);
        for index in 0..self.factors.len() {
            let factor = &self.factors[index];
            add_scaled(
                &mut field,
                x[factor.coordinate].sqrt() * -factor.direction[driver],
                &self.__carrier(index, t, x),
            );
        }
        self.without_factors(field)
    }

    fn square_root_factor(&self, index: usize, t: f64) -> SquareRootFactor<D> {
        self.model.square_root_factor(index, t)
    }

    #[inline(always)]
    fn __carrier<S: Scalar>(&self, factor: usize, t: S, x: &[S; N]) -> [S; N] {
        S::enter(
            #[inline(always)]
            || {
                let SquareRootFactor { coordinate, direction, .. } = self.factors[factor];
                let (mut carrier, mut point) = ([S::zero(); N], *x);
                for (level, sign) in [(1.0, 1.0), (0.0, -1.0)] {
                    point[coordinate] = S::from_f64(level);
                    for driver in 0..D {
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
