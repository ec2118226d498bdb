//! One coordinate's path between the ends of a step.
//!
//! Measured in units of its own volatility, the coordinate is taken to be a Brownian bridge. That is exact
//! for a lognormal one. The other coordinates start from their midpoints, and move with it as far as they
//! are correlated with it; holding them still would leave an error of order ½.

use super::kernel::Kernel;
use crate::grid::Span;
use crate::payoff::Knock;
use crate::scalar::{Block, InstructionSet, on_lanes};

/// The nodes and weights of Gauss rules on [0, 1]. Stored jobs hold the bits that a plain barrier gets from the first.
const TWO_POINTS: &[[f64; 2]] = &[[0.21132486540518713, 0.5], [0.7886751345948129, 0.5]];
const THREE_POINTS: &[[f64; 2]] =
    &[[0.11270166537925831, 5.0 / 18.0], [0.5, 4.0 / 9.0], [0.8872983346207417, 5.0 / 18.0]];
/// The slowness of a coordinate with no noise. Products of four distances stay finite.
const STILL: f64 = 1e60;

/// A step that has been taken.
#[derive(Clone, Copy)]
pub(super) struct Taken<'a> {
    pub(super) kernel: &'a dyn Kernel,
    pub(super) set: InstructionSet,
    pub(super) index: usize,
    pub(super) span: Span,
    /// The states before and after it.
    pub(super) ends: [&'a [Block]; 2],
}

pub(super) struct Bridge<'a> {
    step: Taken<'a>,
    coordinate: usize,
    /// A bit for each path on which a wall holds the coordinate.
    held: u64,
    /// The state in the middle, the covariances there, and room for another state and its covariances.
    rows: Vec<Block>,
    /// One over the coordinate's variance in the middle.
    precision: Block,
}

impl<'a> Bridge<'a> {
    pub(super) fn new(step: Taken<'a>, coordinate: usize, held: u64) -> Self {
        let (set, count) = (step.set, step.ends[0].len());
        let mut rows = vec![Block::ZERO; 4 * count];
        let (middle, covariances) = rows[..2 * count].split_at_mut(count);
        for k in 0..count {
            middle[k] = on_lanes!(set, [a = &step.ends[0][k], b = &step.ends[1][k]] => (a + b) * 0.5);
        }
        step.kernel.covariances(set, step.index, coordinate, middle, covariances);
        let precision = on_lanes!(set, [variance = &covariances[coordinate]] => {
            (V::one() / (variance + f64::MIN_POSITIVE)).min(V::from_f64(1e200))
        });
        Self { step, coordinate, held, rows, precision }
    }

    fn ends(&self) -> [&'a Block; 2] {
        self.step.ends.map(|state| &state[self.coordinate])
    }

    /// The rate of the coordinate's variance where it has the value `target`.
    fn variance(&mut self, target: &Block) -> &Block {
        let (Taken { kernel, set, index, ends, .. }, own) = (self.step, self.coordinate);
        let (known, room) = self.rows.split_at_mut(2 * ends[0].len());
        let (middle, covariances) = known.split_at(ends[0].len());
        let (state, found) = room.split_at_mut(ends[0].len());
        for k in (0..state.len()).filter(|&k| k != own) {
            state[k] = on_lanes!(
                set,
                [target = target, from = &middle[own], precision = &self.precision, x = &middle[k], shared = &covariances[k]] => {
                    shared.mul_add((target - from) * precision, x)
                }
            );
        }
        state[own] = *target;
        kernel.covariances(set, index, own, state, found);
        Block::slots(self.held).for_each(|path| found[own][path] = 0.0);
        &found[own]
    }

    /// The mean of 1/σ over the values from `from` to `from + gap`.
    fn slowness(&mut self, from: &Block, gap: &Block, rule: &[[f64; 2]]) -> Block {
        let (set, mut sum) = (self.step.set, Block::ZERO);
        for &[node, weight] in rule {
            let target = on_lanes!(set, [from = from, gap = gap; node] => gap * node + from);
            sum = on_lanes!(set, [sum = &sum, variance = self.variance(&target); weight] => {
                sum + weight / (variance + f64::MIN_POSITIVE).sqrt()
            });
        }
        sum
    }

    /// The way from `from` to `to`, in deviations of the step.
    fn distance(&mut self, from: &Block, to: &Block) -> Block {
        let (set, root) = (self.step.set, self.step.span.duration().sqrt());
        let gap = on_lanes!(set, [from = from, to = to] => to - from);
        on_lanes!(set, [gap = &gap, slowness = &self.slowness(from, &gap, THREE_POINTS); root] => {
            gap * slowness.min(V::from_f64(STILL)) / root
        })
    }

    /// How far the ends stay clear of the level of `knock`, in deviations of the step. That is negative past it.
    pub(super) fn clearances(&mut self, knock: Knock) -> [Block; 2] {
        self.ends().map(|end| self.distance(&Block::splat(knock.level), end).scaled(knock.side))
    }

    /// The chance that the path stayed clear of a plain barrier.
    pub(super) fn survival(&mut self, Knock { level, side, .. }: Knock) -> Block {
        let (set, mut exponent) = (self.step.set, Block::splat(-2.0 / self.step.span.duration()));
        for end in self.ends() {
            let gap = on_lanes!(set, [end = end; level] => end - level);
            let slowness = self.slowness(&Block::splat(level), &gap, TWO_POINTS);
            exponent = on_lanes!(set, [exponent = &exponent, gap = &gap, slowness = &slowness; side] => {
                let distance = (gap.abs() * slowness).min(V::from_f64(1e100));
                exponent * V::select(V::zero().less_than(gap * side), distance, V::zero())
            });
        }
        on_lanes!(set, [exponent = &exponent] => -exponent.exp_m1())
    }

    /// The least value if `side` is 1, and the greatest if it is −1, drawn by inverting its law at `uniform`.
    pub(super) fn extreme(&mut self, side: f64, uniform: &Block) -> Block {
        let ([start, end], set) = (self.ends(), self.step.set);
        let outwards = -side * self.step.span.duration().sqrt();
        // A bridge whose ends are d apart goes e beyond the outer one with the chance exp(−2e(e + d)).
        let excursion = on_lanes!(set, [apart = &self.distance(start, end), uniform = uniform; outwards] => {
            let rarity = -uniform.ln();
            outwards * rarity / (apart.mul_add(apart, rarity * 2.0).sqrt() + apart.abs())
        });
        let outer =
            on_lanes!(set, [a = start, b = end; side] => V::select((a * side).less_than(b * side), a, b));

        // The classical Runge–Kutta step of x′ = σ(x) turns those deviations into the coordinate's units.
        let (mut stage, mut extreme) = (outer, outer);
        for [weight, next] in [[1.0 / 6.0, 0.5], [1.0 / 3.0, 0.5], [1.0 / 3.0, 1.0], [1.0 / 6.0, 0.0]] {
            let way = on_lanes!(set, [variance = self.variance(&stage), excursion = &excursion] => variance.sqrt() * excursion);
            extreme.add_scaled(weight, &way);
            stage = outer;
            stage.add_scaled(next, &way);
        }
        extreme
    }

    /// Writes the mean `state` of paths whose coordinate is at `level` after this `share` of the step.
    pub(super) fn state_at(&self, share: &Block, level: f64, state: &mut [Block]) {
        let (Taken { set, ends: [before, after], .. }, own) = (self.step, self.coordinate);
        for k in (0..state.len()).filter(|&k| k != own) {
            let detour = on_lanes!(set, [a = &before[own], b = &after[own], share = share, precision = &self.precision; level] => {
                (level - (b - a).mul_add(share, a)) * precision
            });
            let shared = &self.rows[state.len() + k];
            state[k] = on_lanes!(set, [a = &before[k], b = &after[k], share = share, shared = shared, detour = &detour] => {
                // Only a coordinate that is held ends exactly where it began.
                V::select((b - a).abs().at_most(V::zero()), a, shared.mul_add(detour, (b - a).mul_add(share, a)))
            });
        }
        state[own] = Block::splat(level);
    }
}
