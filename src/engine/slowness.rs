//! The one thing that a bridge asks of a model: how slowly a coordinate's noise carries it between two values.
//!
//! The other coordinates start from the middle of the step, and move with it as far as they are correlated with it.
//! Holding them still would leave an error of order ½.

use crate::model::{Boundary, Shaped, VectorFieldSystem};
use crate::scalar::{Block, InstructionSet, Vector, Vectorised, add_scaled};
use crate::scheme::Confined;

/// The values of `coordinate` from `from` to `to`, within a step.
pub(crate) struct Stretch<'a> {
    pub(super) coordinate: usize,
    /// The states before and after the step.
    pub(super) ends: [&'a [Block]; 2],
    pub(super) from: &'a Block,
    pub(super) to: &'a Block,
    /// The nodes and the weights of a quadrature on [0, 1].
    pub(super) rule: &'a [[f64; 2]],
    /// Unless it is empty, it is told how far each coordinate moves for each unit that this one does.
    pub(super) slopes: &'a mut [Block],
}

/// The mean of 1/σ over a stretch, where σ² is the rate of the coordinate's variance.
pub(super) struct Slowness<'a, 'b, P, const N: usize, const D: usize> {
    model: &'a P,
    time: f64,
    stretch: &'a mut Stretch<'b>,
}

impl<P: VectorFieldSystem<N, D>, const N: usize, const D: usize> Slowness<'_, '_, P, N, D> {
    /// Its value in the middle of `step`.
    pub(super) fn of<T>(step: &Confined<T, P, D>, set: InstructionSet, stretch: &mut Stretch) -> Block {
        set.dispatch(Slowness::<P, N, D> { model: &step.model, time: step.span.at(0.5), stretch })
    }

    /// The rate of every coordinate's covariance with the watched one.
    #[inline(always)]
    fn covariances<V: Vector>(&self, x: &[V; N]) -> [V; N] {
        V::enter(
            #[inline(always)]
            || {
                let mut covariances = [V::zero(); N];
                for driver in 0..self.model.drivers() {
                    let field = self.model.diffusion(driver, V::from_f64(self.time), x);
                    add_scaled(&mut covariances, field[self.stretch.coordinate], &field);
                }
                covariances
            },
        )
    }
}

impl<P: VectorFieldSystem<N, D>, const N: usize, const D: usize> Vectorised for Slowness<'_, '_, P, N, D> {
    type Output = Block;

    #[inline(always)]
    fn run<V: Vector>(self) -> Block {
        let Stretch { coordinate, ends, from, to, rule, .. } = *self.stretch;
        let mut means = Block::ZERO;
        for part in 0..Block::LEN / V::WIDTH {
            let (at, mut middle) = (part * V::WIDTH, [V::zero(); N]);
            for k in 0..self.model.coordinates() {
                middle[k] = (V::load(&ends[0][k], at) + V::load(&ends[1][k], at)) * 0.5;
            }
            let covariances =
                if self.model.coordinates() > 1 { self.covariances(&middle) } else { [V::one(); N] };
            let precision =
                (V::one() / (covariances[coordinate] + f64::MIN_POSITIVE)).min(V::from_f64(1e200));
            for k in 0..self.stretch.slopes.len() {
                (covariances[k] * precision).store(&mut self.stretch.slopes[k], at);
            }
            let (from, mut mean) = (V::load(from, at), V::zero());
            for node in 0..rule.len() {
                let (mut point, target) = (middle, (V::load(to, at) - from) * rule[node][0] + from);
                add_scaled(&mut point, (target - middle[coordinate]) * precision, &covariances);
                point[coordinate] = target;
                for k in 0..self.model.coordinates() {
                    if self.model.structure().boundaries[k] != Boundary::None {
                        point[k] = point[k].max(V::zero());
                    }
                }
                mean += V::from_f64(rule[node][1])
                    / (self.covariances(&point)[coordinate] + f64::MIN_POSITIVE).sqrt();
            }
            mean.store(&mut means, at);
        }
        means
    }
}
