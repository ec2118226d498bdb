//! One coordinate's path between the ends of a step.
//!
//! Measured in units of its own volatility, the coordinate is taken to be a Brownian bridge. That is exact
//! for a lognormal one.

use super::kernel::Kernel;
use super::slowness::Stretch;
use crate::grid::Span;
use crate::payoff::Knock;
use crate::scalar::{Block, InstructionSet, on_lanes};

/// The nodes and weights of Gauss rules on [0, 1]. Stored jobs hold the bits that a plain barrier gets from the first.
const TWO_POINTS: &[[f64; 2]] = &[[0.21132486540518713, 0.5], [0.7886751345948129, 0.5]];
pub(super) const THREE_POINTS: &[[f64; 2]] =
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

#[derive(Clone, Copy)]
pub(super) struct Bridge<'a> {
    pub(super) step: Taken<'a>,
    pub(super) coordinate: usize,
    /// A bit for each path on which a wall holds the coordinate.
    pub(super) held: u64,
}

impl<'a> Bridge<'a> {
    fn ends(self) -> [&'a Block; 2] {
        self.step.ends.map(|state| &state[self.coordinate])
    }

    fn slowness(self, from: &Block, to: &Block, rule: &[[f64; 2]], slopes: &mut [Block]) -> Block {
        let Self { step: Taken { kernel, set, index, ends, .. }, coordinate, held } = self;
        let mut slowness =
            kernel.slowness(set, index, &mut Stretch { coordinate, ends, from, to, rule, slopes });
        Block::slots(held).for_each(|path| slowness[path] = f64::INFINITY);
        slowness
    }

    /// The way from `from` to `to`, in deviations of the step, times `sign`.
    fn distance(self, from: &Block, to: &Block, sign: f64) -> Block {
        let (unit, slowness) =
            (sign / self.step.span.duration().sqrt(), self.slowness(from, to, THREE_POINTS, &mut []));
        on_lanes!(self.step.set, [from = from, to = to, slowness = &slowness; unit] => {
            (to - from) * slowness.min(V::from_f64(STILL)) * unit
        })
    }

    /// How far the ends stay clear of the level of `knock`, in deviations of the step. That is negative past it.
    pub(super) fn clearances(self, knock: Knock) -> [Block; 2] {
        let ([start, end], level) = (self.ends(), &Block::splat(knock.level));
        [self.distance(level, start, knock.side), self.distance(level, end, knock.side)]
    }

    /// The chance that the path stayed clear of a plain barrier.
    pub(super) fn survival(self, Knock { level, side, .. }: Knock) -> Block {
        let ([start, end], rate) = (self.ends(), -2.0 / self.step.span.duration());
        let slowness = |end| self.slowness(&Block::splat(level), end, TWO_POINTS, &mut []);
        on_lanes!(self.step.set, [a = start, b = end, of_a = &slowness(start), of_b = &slowness(end); level, side, rate] => {
            let mut exponent = rate;
            for [gap, slowness] in [[a - level, of_a], [b - level, of_b]] {
                let distance = (gap.abs() * slowness).min(V::from_f64(1e100));
                exponent *= V::select(V::zero().less_than(gap * side), distance, V::zero());
            }
            -exponent.exp_m1()
        })
    }

    /// The least value if `side` is 1, and the greatest if it is −1, drawn by inverting its law at `uniform`.
    pub(super) fn extreme(self, side: f64, uniform: &Block) -> Block {
        let ([start, end], set) = (self.ends(), self.step.set);
        let outwards = -side * self.step.span.duration().sqrt();
        // A bridge whose ends are d apart goes e beyond the outer one with the chance exp(−2e(e + d)).
        let excursion = on_lanes!(set, [apart = &self.distance(start, end, 1.0), uniform = uniform; outwards] => {
            let rarity = -uniform.ln();
            outwards * rarity / (apart.mul_add(apart, rarity * 2.0).sqrt() + apart.abs())
        });
        let outer =
            on_lanes!(set, [a = start, b = end; side] => V::select((a * side).less_than(b * side), a, b));

        // The classical Runge–Kutta step of x′ = σ(x) turns those deviations into the coordinate's units.
        let (mut stage, mut extreme) = (outer, outer);
        for [weight, next] in [[1.0 / 6.0, 0.5], [1.0 / 3.0, 0.5], [1.0 / 3.0, 1.0], [1.0 / 6.0, 0.0]] {
            let slowness = self.slowness(&stage, &stage, &[[0.0, 1.0]], &mut []);
            set.vectorised(
                #[inline(always)]
                || {
                    for path in 0..Block::LEN {
                        let way = excursion[path] / slowness[path];
                        (extreme[path], stage[path]) =
                            (extreme[path] + weight * way, outer[path] + next * way);
                    }
                },
            );
        }
        extreme
    }

    /// How far each coordinate moves for each unit that this one does.
    pub(super) fn slopes(self) -> Vec<Block> {
        let mut slopes = vec![Block::ZERO; self.step.ends[0].len()];
        self.slowness(&Block::ZERO, &Block::ZERO, &[], &mut slopes);
        slopes
    }

    /// Writes the mean `state` of paths whose coordinate is at `level` after this `share` of the step.
    pub(super) fn state_at(self, share: &Block, level: f64, slopes: &[Block], state: &mut [Block]) {
        let (Taken { set, ends: [before, after], .. }, [start, end]) = (self.step, self.ends());
        for k in (0..state.len()).filter(|&k| k != self.coordinate) {
            state[k] = on_lanes!(set, [a = &before[k], b = &after[k], slope = &slopes[k], start = start, end = end, share = share; level] => {
                let detour = level - (end - start).mul_add(share, start);
                // Only a coordinate that is held ends exactly where it began.
                V::select((b - a).abs().at_most(V::zero()), a, slope.mul_add(detour, (b - a).mul_add(share, a)))
            });
        }
        state[self.coordinate].fill(level);
    }
}
