//! The inverse Gaussian law.
//!
//! With mean 1 and deviation c, a = (x − 1)/(c√x) has the density φ(a)(1 − a/√(a² + 4/c²)), which is nearly normal.

use std::sync::LazyLock;

use super::quantiles::{places, quantiles, scores};
use super::table::Surface;
use crate::scalar::{Block, Scalar};

const SIZE: (usize, usize) = (65, 257);
/// The last row's deviation, which is above that of any integral of a tabulated square-root factor.
const WIDEST: f64 = 7.0;
/// The rows are evenly spaced in c/(c + this).
const BEND: f64 = 1.5;
const STRETCH: f64 = (WIDEST + BEND) / WIDEST;

/// The quantile of a, less the score.
static DEVIATIONS: LazyLock<Surface> = LazyLock::new(|| {
    Surface::new(SIZE.0, |place| {
        let (deviation, first, spacing) = (BEND * place / (STRETCH - place), -9.5, 0.05);
        let slope = |k: u32| {
            let a = first + spacing * f64::from(k);
            let squared = a * a * deviation * deviation + 4.0;
            -a - deviation * (squared.sqrt() + a * deviation) / squared
        };
        let slopes: Vec<_> = (0..380).map(slope).collect();
        quantiles(first, spacing, &slopes, SIZE.1)
            .iter()
            .zip(scores(SIZE.1))
            .map(|(a, score)| a - score)
            .collect()
    })
});

/// The quantile at the normal numbers `z`, for a mean of 1 and these `deviations`.
#[inline(always)]
pub(crate) fn inverse_gaussian(deviations: &Block, z: &Block) -> Block {
    let rows = Block::from_fn(|slot| STRETCH * deviations[slot] / (deviations[slot] + BEND));
    let offsets = DEVIATIONS.at(&rows, &places(z));
    Block::from_fn(|slot| {
        let half = (z[slot] + offsets[slot]) * deviations[slot] / 2.0;
        let root = half.abs() + (half * half + 1.0).sqrt();
        f64::select(half < 0.0, 1.0 / (root * root), root * root)
    })
}
