//! High-order smoothing of a kink or a jump.

use crate::noise::{normal_cdf, normal_density};
use crate::scalar::{Block, Vector, Vectorised};

/// The kernel's moments vanish below twice this, so the bias is O(width¹²) on a smooth density.
const ORDER: usize = 6;

/// The convolution of d⁺, or of 1{d > 0}, with the kernel φ(x) Σₖ (−½)ᵏ He₂ₖ(x)/k! scaled to `width`.
pub(super) struct Smoothed<'a> {
    pub(super) distances: &'a Block,
    pub(super) width: f64,
    pub(super) digital: bool,
}

impl Vectorised for Smoothed<'_> {
    type Output = Block;

    #[inline(always)]
    fn run<V: Vector>(self) -> Block {
        let mut values = Block::ZERO;
        for part in 0..Block::LEN / V::WIDTH {
            let distance = V::load(self.distances, part * V::WIDTH);
            let x = (distance * self.width.recip()).max(V::from_f64(-30.0)).min(V::from_f64(30.0));
            // He₂ₖ₋₂ and He₂ₖ₋₁.
            let (mut even, mut odd, mut coefficient, mut series) = (V::one(), x, 1.0, V::zero());
            for k in 1..ORDER {
                coefficient *= -0.5 / k as f64;
                series += if self.digital { -odd } else { even } * coefficient;
                even = x * odd - even * (2 * k - 1) as f64;
                odd = x * even - odd * (2 * k) as f64;
            }
            let (density, below) = (normal_density(x), normal_cdf(x));
            let value = if self.digital {
                below + density * series
            } else {
                distance * below + density * (series + 1.0) * self.width
            };
            value.store(&mut values, part * V::WIDTH);
        }
        values
    }
}
