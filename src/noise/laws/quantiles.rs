//! The quantiles of a law at evenly spaced normal scores, from its density.

use crate::noise::{invert_normal, normal_cdf, normal_density};
use crate::scalar::{Block, InstructionSet, Scalar};

/// Tables cover the normal scores within this many deviations.
const REACH: f64 = 8.0;
/// The integral over the middle one of five cells, from the six values at their ends.
const SIXTH_ORDER: [f64; 6] = [11.0, -93.0, 802.0, 802.0, -93.0, 11.0];

/// Where in a table the normal numbers `z` are, from 0 to 1.
#[inline(always)]
pub(super) fn places(z: &Block) -> Block {
    Block::from_fn(|slot| z[slot] * (0.5 / REACH) + 0.5)
}

/// The normal score of each of a table's `columns`.
pub(super) fn scores(columns: usize) -> impl Iterator<Item = f64> {
    (0..columns).map(move |column| REACH * (2.0 * column as f64 / (columns - 1) as f64 - 1.0))
}

/// The integral over each cell between `values`, but for the first two and the last two.
fn cells(values: &[f64], spacing: f64) -> Vec<f64> {
    values.windows(6).map(|six| crate::noise::dot(six, &SIXTH_ORDER) * (spacing / 1440.0)).collect()
}

/// The sum of the `parts` before each of their ends, beginning with `first`.
fn running(first: f64, parts: impl Iterator<Item = f64>) -> Vec<f64> {
    std::iter::once(first)
        .chain(parts)
        .scan(0.0, |sum, part| {
            *sum += part;
            Some(*sum)
        })
        .collect()
}

/// The standard normal quantile of each of the `chances`.
fn normal_quantiles(chances: &[f64]) -> Vec<f64> {
    let mut blocks: Vec<_> = chances.chunks(Block::LEN).map(Block::padded).collect();
    invert_normal(InstructionSet::detect(), &mut blocks);
    blocks.iter().flat_map(|block| **block).take(chances.len()).collect()
}

/// Applies `$body` to each of a slice of numbers, in a loop that the compiler vectorises.
macro_rules! each {
    ($values:expr, |$x:ident| $body:expr) => {{
        let mut results: Vec<f64> = $values.to_vec();
        InstructionSet::detect().vectorised(
            #[inline(always)]
            || {
                for index in 0..results.len() {
                    let $x = results[index];
                    results[index] = $body;
                }
            },
        );
        results
    }};
}
pub(super) use each;

/// The quantiles at `columns` scores, of a law whose log-density has these `slopes` at `first`, `first + spacing`
/// and so on. Below them its density must be exponential or negligible, and above them negligible.
pub(super) fn quantiles(first: f64, spacing: f64, slopes: &[f64], columns: usize) -> Vec<f64> {
    let logarithms = running(0.0, cells(slopes, spacing).into_iter());
    let top = logarithms.iter().copied().fold(f64::MIN, f64::max);
    let padded = each!(logarithms, |logarithm| Scalar::exp(logarithm - top));
    let masses: Vec<_> = cells(&padded, spacing).into_iter().map(|mass| mass.max(0.0)).collect();
    // Each of the two integrations has lost two nodes at either end.
    let (first, densities, rate) = (first + 4.0 * spacing, &padded[2..], slopes[4].max(f64::MIN_POSITIVE));

    // Each tail is summed from its own end, so that it keeps its relative accuracy.
    let below = running(densities[0] / rate, masses.iter().copied());
    let above = running(0.0, masses.iter().rev().copied());
    let total = below[masses.len()];
    let tails: Vec<_> = below
        .iter()
        .zip(above.iter().rev())
        .map(|(low, &high)| (low.min(high) / total).max(1e-300))
        .collect();
    let mut nodes = normal_quantiles(&tails);
    nodes
        .iter_mut()
        .zip(&below)
        .filter(|(_, low)| **low > total / 2.0)
        .for_each(|(score, _)| *score = -*score);
    let normal_densities = each!(nodes, |score| normal_density(score));

    let quantile = |score: f64| {
        let Some(cell) = nodes.partition_point(|&node| node <= score).checked_sub(1) else {
            return first + libm::log(normal_cdf(score) * total / below[0]) / rate;
        };
        // Hermite's cubic, in which the slope of the quantile is the ratio of the two densities.
        let width = nodes[cell + 1] - nodes[cell];
        let [early, late] =
            [cell, cell + 1].map(|node| width * normal_densities[node] * total / densities[node] - spacing);
        let share = (score - nodes[cell]) / width;
        first
            + spacing * (cell as f64 + share)
            + share * (1.0 - share) * (early * (1.0 - share) - late * share)
    };
    scores(columns).map(quantile).collect()
}
