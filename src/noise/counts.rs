//! The number of a source's jumps, drawn from a law that favours the tails, with the weight that makes up for that.
//!
//! The chances are Poisson's, raised to a power below 1 and rounded to simple binary fractions. Sobol points then give
//! each count exactly its share, and a count that is rare in truth is met in every small sample.

use super::invert_normal;
use crate::scalar::{Block, InstructionSet};

/// A source whose jumps are rare is drawn as if it made this many, or fewer if all sources would then make more than
/// the second number.
pub(crate) const RARE_COUNT: f64 = 0.1;
const ALL_RARE_COUNTS: f64 = 0.5;
/// The logarithm of the smallest chance that is kept, over the largest. It is 36 deviations out.
const FURTHEST: f64 = -660.0;
/// Rounding moves the border between two counts by at most this share of the smaller chance.
const SLACK: f64 = 0.125;

pub(super) struct Counts {
    /// That of the true law.
    pub(super) mean: f64,
    fewest: usize,
    /// The normal scores at which the count goes up by one.
    borders: Vec<f64>,
    /// For each count, its true chance over the one that it is drawn with.
    weights: Vec<f64>,
}

/// The logarithm of the Poisson chance of `count`. The `mean` is above 0.
pub(crate) fn log_poisson(mean: f64, count: usize) -> f64 {
    let count = count as f64;
    count * libm::log(mean) - mean - libm::lgamma(count + 1.0)
}

/// The binary fraction with the fewest digits within `slack` of `chance`.
fn simplest(chance: f64, slack: f64) -> f64 {
    let rounded = |exponent: i32| libm::scalbn(libm::scalbn(chance, -exponent).round(), exponent);
    let mut candidates = (libm::ilogb(slack)..=libm::ilogb(chance) + 1).rev().map(rounded);
    candidates.find(|near| (near - chance).abs() <= slack).unwrap_or(chance)
}

/// For `chances` that rise from the end of a tail, the rounded sum up to each but the last.
fn tail_sums(chances: &[f64]) -> Vec<f64> {
    let sums = chances.windows(2).scan(0.0, |sum, pair| {
        *sum += pair[0];
        Some(simplest(*sum, SLACK * pair[0]))
    });
    sums.collect()
}

impl Counts {
    /// For one of so many `sources`, whose count has this `mean`. Their weights multiply, so the more there are, the
    /// less each is bent. A law that is not `bent` is only rounded.
    pub(super) fn new(set: InstructionSet, mean: f64, sources: usize, bent: bool) -> Self {
        if mean == 0.0 {
            return Self { mean, fewest: 0, borders: Vec::new(), weights: vec![1.0] };
        }
        let drawn_mean = mean.max(RARE_COUNT.min(ALL_RARE_COUNTS / sources as f64));
        let power = if bent { 1.0 - 0.5 / sources as f64 } else { 1.0 };
        let mode = drawn_mean as usize;
        let at_mode = log_poisson(drawn_mean, mode);
        let size = |count| {
            Some(power * (log_poisson(drawn_mean, count) - at_mode))
                .filter(|&size| size > FURTHEST)
                .map(libm::exp)
        };
        let mut tails: [Vec<f64>; 2] =
            [(0..=mode).rev().map_while(size).collect(), (mode..).map_while(size).collect()];
        let total = tails.iter().flatten().sum::<f64>() - 1.0;
        for tail in &mut tails {
            tail.reverse();
            tail.iter_mut().for_each(|chance| *chance /= total);
        }
        // Each tail is summed from its own end, so that it keeps its digits.
        let [below, above] = tails.map(|tail| tail_sums(&tail));
        let steps = |sums: &[f64]| -> Vec<f64> {
            sums.iter().zip([0.0].iter().chain(sums)).map(|(sum, before)| sum - before).collect()
        };
        let of_mode = 1.0 - below.last().unwrap_or(&0.0) - above.last().unwrap_or(&0.0);
        let chances = steps(&below).into_iter().chain([of_mode]).chain(steps(&above).into_iter().rev());
        let fewest = mode - below.len();
        let weight = |(count, chance)| libm::exp(log_poisson(mean, count) - libm::log(chance));

        let sums: Vec<_> = below.iter().chain(above.iter().rev()).copied().collect();
        let mut scores: Vec<_> = sums.chunks(Block::LEN).map(Block::padded).collect();
        invert_normal(set, &mut scores);
        let border =
            |k: usize| scores[k / Block::LEN][k % Block::LEN] * if k < below.len() { 1.0 } else { -1.0 };
        Self {
            mean,
            fewest,
            borders: (0..sums.len()).map(border).collect(),
            weights: (fewest..).zip(chances).map(weight).collect(),
        }
    }

    /// The count at each of the normal `scores`, and its weight.
    pub(super) fn draw(&self, scores: &Block) -> [Block; 2] {
        let [mut counts, mut weights] = [Block::ZERO; 2];
        for path in 0..Block::LEN {
            let place = self.borders.partition_point(|&border| border < scores[path]);
            (counts[path], weights[path]) = ((self.fewest + place) as f64, self.weights[place]);
        }
        [counts, weights]
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;

    #[test]
    fn weighted_counts_have_the_moments_of_poisson() {
        for (mean, sources) in [(1e-9, 1), (1e-4, 3), (1.0, 1), (1.2, 1), (50.0, 2), (4e4, 1)] {
            let Counts { fewest, borders, weights, .. } =
                Counts::new(InstructionSet::detect(), mean, sources, true);
            assert!(
                borders.is_sorted_by(|a, b| a < b) && weights.iter().all(|&weight| weight < 2.0),
                "{mean}"
            );
            let above = |k: usize| borders.get(k).map_or(0.0, |z| libm::erfc(z / 2f64.sqrt()) / 2.0);
            let chance = |k: usize| k.checked_sub(1).map_or(1.0, above) - above(k);
            let moment = |power| -> f64 {
                (0..weights.len()).map(|k| chance(k) * weights[k] * ((fewest + k) as f64).powi(power)).sum()
            };
            for (power, expected) in [(0, 1.0), (1, mean), (2, mean + mean * mean)] {
                assert_relative_eq!(moment(power), expected, epsilon = 0.0, max_relative = 1e-9);
            }
            assert!(fewest > 0 || above(0) > 0.03, "a jump is drawn often");
        }
    }
}
