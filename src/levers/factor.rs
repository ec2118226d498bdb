//! Square-root factors, read from their equations.

use crate::model::inspection::{Atom, Equation, Sum};
use crate::noise::dot;

/// A coordinate with dv = (inflow − reversion · v + …) dt + √v loadings·dW.
#[derive(Clone, PartialEq)]
pub(super) struct Factor {
    pub(super) coordinate: usize,
    pub(super) inflow: f64,
    pub(super) reversion: f64,
    pub(super) loadings: Vec<f64>,
    /// Whether the drift has no other terms.
    pub(super) whole_drift: bool,
    /// Whether it is the reciprocal of the coordinate that has this equation, up to the sign of its noise.
    pub(super) is_reciprocal: bool,
}

impl Factor {
    pub(super) fn of(coordinate: usize, equation: &Equation) -> Option<Self> {
        let power = |power| [(Atom::Coordinate(coordinate), power)];
        let mut noise = equation.noise_terms().peekable();
        (noise.peek().is_some() && noise.all(|term| term.monomial[..] == power(0.5))).then(|| Self {
            coordinate,
            is_reciprocal: false,
            inflow: equation.drift.coefficient(&[]),
            reversion: -equation.drift.coefficient(&power(1.0)),
            loadings: equation.loadings(&power(0.5)),
            whole_drift: equation
                .drift
                .0
                .iter()
                .all(|term| term.monomial.is_empty() || term.monomial[..] == power(1.0)),
        })
    }

    /// The factor 1/v, if dv = v(k − cv) dt + v√v loadings·dW.
    pub(super) fn of_reciprocal(coordinate: usize, equation: &Equation) -> Option<Self> {
        let over_v = |sum: &Sum| sum.times(&Sum::power(Atom::Coordinate(coordinate), -1.0));
        let relative =
            Equation { drift: over_v(&equation.drift), noise: equation.noise.iter().map(over_v).collect() };
        let own = Self::of(coordinate, &relative)?;
        Some(Self {
            inflow: own.reversion + own.variance(),
            reversion: own.inflow,
            is_reciprocal: true,
            ..own
        })
    }

    /// ξ².
    pub(super) fn variance(&self) -> f64 {
        dot(&self.loadings, &self.loadings)
    }

    /// δ = 4a/ξ², which is twice Feller's ratio. Below 2 the factor reaches zero.
    pub(super) fn dimensions(&self) -> f64 {
        4.0 * self.inflow / self.variance()
    }

    /// The combination of the drivers that moves it, with length 1.
    pub(super) fn direction(&self) -> Vec<f64> {
        self.loadings.iter().map(|loading| loading / self.variance().sqrt()).collect()
    }
}

/// Whether `a` and `b` differ only by rounding in numbers of this `size`.
pub(super) fn agree(a: f64, b: f64, size: f64) -> bool {
    (a - b).abs() <= 1e-12 * size
}
