//! Division of a cloud into patches, each of which is reduced on its own.

use std::collections::BinaryHeap;
use std::ops::Range;

use super::cloud::Atom;
use crate::noise::mix;

pub(super) const MAX_COORDINATES: usize = 16;

/// How [`Recombination`](super::Recombination) divides the cloud. Every rule stops at the support budget.
///
/// Below, m is the degree, h the step, τ the time left at its start, and a patch's radius is twice its
/// largest distance from its centroid, in patch coordinates.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum PatchRule {
    /// Halves the patch with the largest Σ weight · distanceᵐ⁺¹ until the budget is used.
    #[default]
    Budget,
    /// The weighted Lyons–Litterer condition with this λ: halves the patch with the largest
    /// weight · radiusᵐ⁺¹ until those sum to at most λᵐ⁺¹ τ^(m/2) h^((m+1)/2).
    Weighted(f64),
    /// The unweighted condition with this λ: halves patches until every radius is at most λ√h.
    Unweighted(f64),
    /// Equal patches drawn at random. It is here for comparison.
    Random,
    /// Equal shells around the centroid. It is here for comparison.
    Concentric,
}

pub(super) struct Division {
    pub(super) rule: PatchRule,
    pub(super) budget: usize,
    pub(super) degree: usize,
    /// The most points that a patch keeps.
    pub(super) monomials: usize,
    pub(super) step: f64,
    pub(super) time_left: f64,
}

/// `W` is the number of coordinates, padded with zeros so that the loops over them have a fixed length.
#[derive(Clone, Copy)]
struct Point<const W: usize> {
    place: [f64; W],
    atom: Atom,
}

struct Patch<const W: usize> {
    range: Range<usize>,
    centroid: [f64; W],
    covariance: [[f64; W]; W],
    score: f64,
}

fn dot<const W: usize>(a: &[f64; W], b: &[f64; W]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn power(base: f64, exponent: usize) -> f64 {
    (0..exponent).fold(1.0, |product, _| product * base)
}

impl<const W: usize> Point<W> {
    fn offset(&self, centre: &[f64; W]) -> [f64; W] {
        std::array::from_fn(|k| self.place[k] - centre[k])
    }
}

impl<const W: usize> Patch<W> {
    /// By power iteration. Where two axes are close, either will do.
    fn principal_axis(&self) -> [f64; W] {
        let widest =
            (0..W).max_by(|&a, &b| self.covariance[a][a].total_cmp(&self.covariance[b][b])).unwrap_or(0);
        (0..12).fold(std::array::from_fn(|k| f64::from(k == widest)), |axis, _| {
            let image = self.covariance.map(|row| dot(&row, &axis) / self.covariance[widest][widest]);
            if image[widest].is_finite() { image } else { axis }
        })
    }

    /// Cuts across the principal axis at the centroid, and returns where the second part starts.
    fn split(&self, points: &mut [Point<W>]) -> usize {
        let (axis, points) = (self.principal_axis(), &mut points[self.range.clone()]);
        let height = |point: &Point<W>| dot(&point.offset(&self.centroid), &axis);
        let mut below = 0;
        for next in 0..points.len() {
            // An unconditional swap, since the side is unpredictable.
            points.swap(below, next);
            below += usize::from(height(&points[below]) < 0.0);
        }
        if below == 0 || below == points.len() {
            below = points.len() / 2;
            points.select_nth_unstable_by(below, |a, b| {
                height(a).total_cmp(&height(b)).then(a.atom.0.cmp(&b.atom.0))
            });
        }
        self.range.start + below
    }
}

impl Division {
    /// `places` holds `dimension` patch coordinates for each of the `weights`.
    pub(super) fn divide(&self, places: &[f64], dimension: usize, weights: &[f64]) -> Vec<Vec<Atom>> {
        if dimension <= 4 {
            self.padded::<4>(places, dimension, weights)
        } else {
            self.padded::<MAX_COORDINATES>(places, dimension, weights)
        }
    }

    fn padded<const W: usize>(&self, places: &[f64], dimension: usize, weights: &[f64]) -> Vec<Vec<Atom>> {
        let point = |atom: Atom| Point::<W> {
            place: std::array::from_fn(|k| if k < dimension { places[atom.0 * dimension + k] } else { 0.0 }),
            atom,
        };
        let mut points: Vec<_> =
            weights.iter().copied().enumerate().filter(|atom| atom.1 > 0.0).map(point).collect();
        let ranges = match self.rule {
            PatchRule::Random => {
                points.sort_by_key(|point| mix(point.atom.0 as u64));
                self.equal_parts(points.len())
            }
            PatchRule::Concentric => {
                let centre = self.patch(&points, 0..points.len()).centroid;
                let distance = |point: &Point<W>| dot(&point.offset(&centre), &point.offset(&centre));
                points.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
                self.equal_parts(points.len())
            }
            _ => self.halve(&mut points),
        };
        ranges.into_iter().map(|range| points[range].iter().map(|point| point.atom).collect()).collect()
    }

    fn equal_parts(&self, points: usize) -> Vec<Range<usize>> {
        let parts = (self.budget / self.monomials).min(points);
        (0..parts).map(|part| part * points / parts..(part + 1) * points / parts).collect()
    }

    fn patch<const W: usize>(&self, points: &[Point<W>], range: Range<usize>) -> Patch<W> {
        let points = &points[range.clone()];
        let (mut weight, mut centroid) = (0.0, [0.0; W]);
        for point in points {
            weight += point.atom.1;
            centroid = std::array::from_fn(|k| centroid[k] + point.atom.1 * point.place[k]);
        }
        let centroid = centroid.map(|sum| sum / weight);
        let (mut covariance, mut moment, mut reach) = ([[0.0; W]; W], 0.0, 0.0f64);
        for point in points {
            let offset = point.offset(&centroid);
            let distance = dot(&offset, &offset).sqrt();
            (moment, reach) = (moment + point.atom.1 * power(distance, self.degree + 1), reach.max(distance));
            for i in 0..W {
                covariance[i] =
                    std::array::from_fn(|j| covariance[i][j] + point.atom.1 * offset[i] * offset[j]);
            }
        }
        let score = match self.rule {
            _ if points.len() <= self.monomials => 0.0,
            PatchRule::Weighted(_) => weight * power(2.0 * reach, self.degree + 1),
            PatchRule::Unweighted(_) => 2.0 * reach,
            _ => moment,
        };
        Patch { range, centroid, covariance, score }
    }

    fn halve<const W: usize>(&self, points: &mut [Point<W>]) -> Vec<Range<usize>> {
        let kept = |range: &Range<usize>| range.len().min(self.monomials);
        let mut patches = vec![self.patch(points, 0..points.len())];
        // The bits of non-negative scores order as the scores do.
        let mut by_score = BinaryHeap::from([(patches[0].score.to_bits(), 0)]);
        let (mut support, mut total) = (kept(&patches[0].range), patches[0].score);
        while let Some((_, worst)) = by_score.pop() {
            let Patch { range, score, .. } = &patches[worst];
            let (range, score) = (range.clone(), *score);
            let enough = match self.rule {
                PatchRule::Weighted(lambda) => {
                    total
                        <= power(lambda * self.step.sqrt(), self.degree + 1)
                            * power(self.time_left.sqrt(), self.degree)
                }
                PatchRule::Unweighted(lambda) => score <= lambda * self.step.sqrt(),
                _ => false,
            };
            if enough || score == 0.0 {
                break;
            }
            let middle = patches[worst].split(points);
            let [first, second] =
                [range.start..middle, middle..range.end].map(|part| self.patch(points, part));
            support = support + kept(&first.range) + kept(&second.range) - kept(&range);
            if support > self.budget {
                break;
            }
            total += first.score + second.score - score;
            by_score.extend([(first.score.to_bits(), worst), (second.score.to_bits(), patches.len())]);
            patches[worst] = first;
            patches.push(second);
            // The scores fall by many orders, so a running total would drown in its own rounding.
            if patches.len().is_power_of_two() {
                total = patches.iter().map(|patch| patch.score).sum();
            }
        }
        patches.into_iter().map(|patch| patch.range).collect()
    }
}
