//! The exact step of a factor dv = v(k − cv) dt + ξv dM, where dM = √v dB, as in the 3/2 model.
//!
//! Its reciprocal is a square-root factor. Given both ends, the integral of v is drawn from the inverse Gaussian law
//! with the right mean and variance, and the martingale's increment follows from the equation of ln v.

use std::sync::Arc;

use super::factor::Factor;
use super::transition::{Increments, Laws};
use crate::noise::laws::inverse_gaussian;
use crate::scalar::{Block, Scalar};

/// The tables resolve no shorter length, and the law has next to no mass there.
const SHORTEST: f64 = 1e-4;

pub(super) struct Reciprocal {
    laws: Arc<Laws>,
    /// As for the square-root factor 1/v.
    decay: f64,
    scale: f64,
    variance: f64,
    /// The drift of ln v is `growth`/h − `pull`·v.
    growth: f64,
    pull: f64,
}

impl Reciprocal {
    pub(super) fn new(factor: &Factor, laws: Arc<Laws>, h: f64) -> Self {
        let (growth, variance) = (factor.reversion * h, factor.variance());
        let scale = variance * h * Scalar::exprel(-growth) / 4.0;
        Self {
            laws,
            decay: Scalar::exp(-growth),
            scale,
            variance,
            growth,
            pull: factor.inflow - variance / 2.0,
        }
    }

    /// Moves `values`. The first normal sets the new value, and the second the integral.
    #[inline(always)]
    pub(super) fn advance(&self, values: &mut Block, [first, second]: [&Block; 2]) -> Increments {
        let before = *values;
        let distances = Block::from_fn(|slot| (self.decay / (self.scale * before[slot])).sqrt());
        let lengths = self.laws.chi.length(&distances, &first.scaled(-1.0));
        let lengths = Block::from_fn(|slot| Scalar::max(lengths[slot], SHORTEST));
        let [means, deviations] =
            self.laws.clock().moments(&Block::from_fn(|slot| distances[slot] * lengths[slot]));
        let shares = inverse_gaussian(&deviations, second);

        *values = Block::from_fn(|slot| 1.0 / (self.scale * lengths[slot] * lengths[slot]));
        let integral = Block::from_fn(|slot| 4.0 / self.variance * means[slot] * shares[slot]);
        let martingale = Block::from_fn(|slot| {
            (Scalar::ln(values[slot] / before[slot]) - self.growth + self.pull * integral[slot])
                / self.variance.sqrt()
        });
        // Without the first moments, coefficients that vary within the step count at its middle.
        Increments {
            integrals: [integral, Block::ZERO],
            martingales: [martingale, Block::ZERO],
            excess_square: Block::ZERO,
        }
    }
}
