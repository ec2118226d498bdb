//! The length of a normal vector in any real number δ of dimensions, with its mean a distance s from the origin.
//!
//! Its density is proportional to r^(δ−1) exp(−(r² + s²)/2) I_ν(sr)/(sr)^ν, with ν = δ/2 − 1.

use super::quantiles::{each, places, quantiles, scores};
use super::table::{Line, Surface};
use crate::scalar::{Block, InstructionSet, Scalar};

const BESSEL_NODES: usize = 513;
/// The rows and columns of the table. In few dimensions the quantile turns sharply where it leaves zero.
const SMOOTH_SIZE: (usize, usize) = (65, 161);
const SHARP_SIZE: (usize, usize) = (161, 385);

/// The quantiles of the length, less `centre` and less the score. `deficits` gives y(1 − I_(ν+1)/I_ν) at y = sr.
fn row(dimensions: f64, s: f64, columns: usize, deficits: impl Fn(&[f64]) -> Vec<f64>) -> Vec<f64> {
    // The variable is x with r = ln(1 + eˣ), in which the density near r = 0 is an exponential.
    let (centre, spacing) = ((s * s + dimensions).sqrt(), 0.1);
    let first = if centre > 14.0 { centre - 11.0 } else { -2.0 - (45.0 / dimensions).min(15.0) };
    let xs: Vec<_> =
        (0..((centre + 11.0 - first) / spacing) as usize).map(|k| first + spacing * k as f64).collect();
    let lengths = each!(xs, |x| length(x));
    let stretches = each!(lengths, |r| -Scalar::exp_m1(-r));
    let slope = |((r, stretch), deficit): ((&f64, f64), f64)| {
        stretch * ((dimensions - 1.0 - deficit) / r + s - r) + (1.0 - stretch)
    };
    let slopes: Vec<_> = lengths.iter().zip(stretches).zip(deficits(&lengths)).map(slope).collect();
    let lengths = each!(quantiles(first, spacing, &slopes, columns), |x| length(x));
    lengths.iter().zip(scores(columns)).map(|(r, score)| r - centre - score).collect()
}

#[inline(always)]
fn length(x: f64) -> f64 {
    Scalar::max(x, 0.0) + Scalar::ln_1p(Scalar::exp(-x.abs()))
}

/// The length where the mean is at the origin. Half its square has the gamma law of shape δ/2.
pub(crate) struct Chi {
    dimensions: f64,
    deviations: Line,
}

impl Chi {
    pub(crate) fn new(dimensions: f64) -> Self {
        Self { dimensions, deviations: Line(row(dimensions, 0.0, 513, |lengths| vec![0.0; lengths.len()])) }
    }

    /// The quantile at the normal numbers `z`.
    #[inline(always)]
    pub(crate) fn length(&self, z: &Block) -> Block {
        let deviations = self.deviations.at(&places(z));
        Block::from_fn(|slot| Scalar::max(self.dimensions.sqrt() + z[slot] + deviations[slot], 0.0))
    }
}

pub(crate) struct NoncentralChi {
    pub(crate) dimensions: f64,
    deficits: Deficits,
    deviations: Surface,
}

/// y(1 − I_(ν+1)(y)/I_ν(y)), which runs from 0 to ν + ½.
struct Deficits {
    /// The value of √y in the middle of the table.
    middle: f64,
    table: Line,
}

impl Deficits {
    fn new(order: f64) -> Self {
        let middle = (order + 2.0).sqrt();
        let at_node = |node: usize| {
            let root = middle * node as f64 / (BESSEL_NODES - 1 - node) as f64;
            // The recurrence of the ratio is stable downwards, and forgets where it began.
            let (y, depth) = (root * root, (6.0 * root) as u32 + 20);
            let top = order + f64::from(depth) + 1.0;
            let guess = y / (top - 0.5 + (top * top + y * y).sqrt());
            y * (1.0
                - (1..=depth).rev().fold(guess, |ratio, k| y / (2.0 * (order + f64::from(k)) + y * ratio)))
        };
        Self { middle, table: Line((0..BESSEL_NODES - 1).map(at_node).chain([order + 0.5]).collect()) }
    }

    #[inline(always)]
    fn at(&self, y: &Block) -> Block {
        self.table.at(&Block::from_fn(|slot| 1.0 - self.middle / (y[slot].sqrt() + self.middle)))
    }
}

impl NoncentralChi {
    /// The range of δ for which the tables are accurate.
    pub(crate) const DIMENSIONS: std::ops::RangeInclusive<f64> = 0.02..=2000.0;

    /// What the tables may add to an expectation, as a share of its size. One that `is_smooth` feels their errors in
    /// the mean and the variance, and any other those in the distribution function. The tests hold the tables to it.
    pub(crate) fn inexactness(dimensions: f64, is_smooth: bool) -> f64 {
        if dimensions.is_infinite() {
            0.0
        } else {
            (if is_smooth { 1e-6 } else { 2e-5 } / dimensions).max(2e-6)
        }
    }

    pub(crate) fn new(dimensions: f64) -> Self {
        let deficits = Deficits::new(dimensions / 2.0 - 1.0);
        let (rows, columns) = if dimensions < 3.0 { SHARP_SIZE } else { SMOOTH_SIZE };
        let at_place = |place: f64| {
            if place == 1.0 {
                return vec![0.0; columns];
            }
            let s = Self::middle(dimensions) * place / (1.0 - place);
            let of_block = |lengths: &[f64]| {
                *deficits.at(&Block::from_fn(|slot| s * lengths[slot.min(lengths.len() - 1)]))
            };
            row(dimensions, s, columns, |lengths| lengths.chunks(Block::LEN).flat_map(of_block).collect())
        };
        Self { dimensions, deviations: Surface::new(rows, at_place), deficits }
    }

    /// The distance in the middle of the table.
    #[inline(always)]
    fn middle(dimensions: f64) -> f64 {
        (16.0 + dimensions).sqrt()
    }

    /// The quantile at the normal numbers `z`, for the distances `s`.
    #[inline(always)]
    pub(crate) fn length(&self, s: &Block, z: &Block) -> Block {
        let middle = Self::middle(self.dimensions);
        let deviations = self.deviations.at(&Block::from_fn(|slot| s[slot] / (s[slot] + middle)), &places(z));
        Block::from_fn(|slot| {
            Scalar::max((s[slot] * s[slot] + self.dimensions).sqrt() + z[slot] + deviations[slot], 0.0)
        })
    }

    /// The mean and the variance of Bessel's law of order ν at `y`.
    #[inline(always)]
    pub(crate) fn bessel_moments(&self, y: &Block) -> [Block; 2] {
        let (deficits, order) = (self.deficits.at(y), self.dimensions / 2.0 - 1.0);
        let variance =
            |y: f64, deficit: f64| (y * (deficit - order) + deficit * (order - deficit / 2.0)) / 2.0;
        [
            Block::from_fn(|slot| Scalar::max((y[slot] - deficits[slot]) / 2.0, 0.0)),
            Block::from_fn(|slot| Scalar::max(variance(y[slot], deficits[slot]), 0.0)),
        ]
    }

    /// The chance that a Bessel bridge with y = sr stays clear of zero, which is I_(−ν)(y)/I_ν(y) for δ < 2.
    pub(crate) fn clear_of_zero(&self, y: f64) -> f64 {
        let order = self.dimensions / 2.0 - 1.0;
        if order >= 0.0 || y > 18.0 {
            return 1.0;
        }
        let bessel = |order: f64| {
            let terms = (1..20 + 2 * y as u32).map(f64::from).rev();
            terms.fold(1.0, |sum, k| 1.0 + sum * y * y / (4.0 * k * (k + order))) / libm::tgamma(order + 1.0)
        };
        libm::pow(y / 2.0, -2.0 * order) * bessel(-order) / bessel(order)
    }
}
