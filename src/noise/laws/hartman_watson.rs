//! The first two moments of A = ∫dt/R² along a Bessel bridge of order ν, whose law is Hartman and Watson's.
//!
//! With y the product of the ends over the duration, E exp(−λA) = I_μ(y)/I_ν(y) for μ = √(ν² + 2λ). So the moments
//! follow from the first two derivatives of ln I in its order.

use super::table::Line;
use crate::scalar::{Block, Scalar};

const NODES: usize = 513;
/// The table covers ln y between these. Bridges hardly come below it, and above it the moments are powers of y.
const LOGARITHMS: [f64; 2] = [-9.0, 18.0];
/// From here on, the series loses more digits than the expansion for large y lacks.
const LARGE: f64 = 5000.0;

/// The logarithms of the mean, and of the deviation over the mean.
pub(crate) struct HartmanWatson([Line; 2]);

/// The digamma function and its derivative.
fn digamma(mut x: f64) -> [f64; 2] {
    let (mut first, mut second) = (0.0, 0.0);
    while x < 20.0 {
        (first, second, x) = (first - 1.0 / x, second + 1.0 / (x * x), x + 1.0);
    }
    let w = 1.0 / (x * x);
    [
        first + libm::log(x) - 0.5 / x - w * (1.0 / 12.0 - w * (1.0 / 120.0 - w * (1.0 / 252.0 - w / 240.0))),
        second + (1.0 + 0.5 / x + w * (1.0 / 6.0 - w * (1.0 / 30.0 - w * (1.0 / 42.0 - w / 30.0)))) / x,
    ]
}

/// The mean and the variance.
fn moments(order: f64, y: f64) -> [f64; 2] {
    let radius = libm::hypot(order, y);
    if y > LARGE {
        return [libm::asinh(order / y) / order + 0.5 / (radius * radius), 1.0 / (3.0 * y * radius * radius)];
    }
    // The terms of the series for I_ν, from ten deviations below the largest to as far above it.
    let (peak, reach) = ((radius - order) / 2.0, 5.0 * y.sqrt() + 20.0);
    let first = (peak - reach).max(0.0) as u32;
    let [mut slope, mut bend] = digamma(f64::from(first) + order + 1.0);
    slope -= libm::log(y / 2.0);
    let (mut weight, mut sums) = (1.0, [0.0; 3]);
    for k in (first + 1..(peak + reach) as u32).map(f64::from) {
        sums = [sums[0] + weight, sums[1] + weight * slope, sums[2] + weight * (slope * slope - bend)];
        weight *= y * y / (4.0 * k * (k + order));
        (slope, bend) = (slope + 1.0 / (k + order), bend - 1.0 / ((k + order) * (k + order)));
    }
    let (slope, curvature) = (sums[1] / sums[0], sums[2] / sums[0]);
    [slope / order, (curvature - slope * slope + slope / order) / (order * order)]
}

impl HartmanWatson {
    pub(crate) fn new(order: f64) -> Self {
        let [low, high] = LOGARITHMS;
        let at_node =
            |node: usize| moments(order, libm::exp(low + (high - low) * node as f64 / (NODES - 1) as f64));
        let line = |value: &dyn Fn(&[f64; 2]) -> f64, all: &[[f64; 2]]| {
            Line(all.iter().map(value).map(libm::log).collect())
        };
        let all: Vec<_> = (0..NODES).map(at_node).collect();
        Self([line(&|&[mean, _]| mean, &all), line(&|&[mean, variance]| variance.sqrt() / mean, &all)])
    }

    /// The mean, and the deviation over the mean.
    #[inline(always)]
    pub(crate) fn moments(&self, y: &Block) -> [Block; 2] {
        let ([low, high], logarithms) = (LOGARITHMS, Block::from_fn(|slot| Scalar::ln(y[slot])));
        let places = Block::from_fn(|slot| (logarithms[slot] - low) / (high - low));
        let (means, deviations) = (self.0[0].at(&places), self.0[1].at(&places));
        [
            Block::from_fn(|slot| Scalar::exp(means[slot] - Scalar::max(logarithms[slot] - high, 0.0))),
            Block::from_fn(|slot| {
                Scalar::exp(deviations[slot] - Scalar::max(logarithms[slot] - high, 0.0) / 2.0)
            }),
        ]
    }
}
