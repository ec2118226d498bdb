//! The chance that a path stayed clear of a barrier within one step.
//!
//! Measured in units of its own volatility, the coordinate is taken to be a Brownian bridge. That is exact
//! for a lognormal one. The other coordinates start from their midpoints, and move with it as far as they
//! are correlated with it; holding them still would leave an error of order ½.

use crate::grid::Span;
use crate::model::{Boundary, VectorFieldSystem};
use crate::payoff::Knock;
use crate::scalar::{Block, Vector, Vectorised, add_scaled};

/// The nodes of the two-point Gauss rule on [0, 1].
const NODES: [f64; 2] = [0.21132486540518713, 0.7886751345948129];

pub(super) struct Survival<'a, P, const N: usize, const D: usize> {
    pub(super) model: &'a P,
    pub(super) span: Span,
    pub(super) knock: Knock,
    /// The states before and after the step.
    pub(super) ends: [&'a [Block]; 2],
}

impl<P: VectorFieldSystem<N, D>, const N: usize, const D: usize> Survival<'_, P, N, D> {
    /// The rate of every coordinate's covariance with the watched one.
    #[inline(always)]
    fn covariances<V: Vector>(&self, t: V, x: &[V; N]) -> [V; N] {
        V::enter(
            #[inline(always)]
            || {
                let mut covariances = [V::zero(); N];
                for driver in 0..D {
                    let field = self.model.diffusion(driver, t, x);
                    add_scaled(&mut covariances, field[self.knock.coordinate], &field);
                }
                covariances
            },
        )
    }
}

impl<P: VectorFieldSystem<N, D>, const N: usize, const D: usize> Vectorised for Survival<'_, P, N, D> {
    type Output = Block;

    #[inline(always)]
    fn run<V: Vector>(self) -> Block {
        let Knock { coordinate, level, side, .. } = self.knock;
        let (t, mut chances) = (V::from_f64(self.span.at(0.5)), Block::ZERO);
        for part in 0..Block::LEN / V::WIDTH {
            let at = part * V::WIDTH;
            let mut middle = [V::zero(); N];
            for k in 0..N {
                middle[k] = (V::load(&self.ends[0][k], at) + V::load(&self.ends[1][k], at)) * 0.5;
            }
            let covariances = self.covariances(t, &middle);
            let precision = V::one() / (covariances[coordinate] + f64::MIN_POSITIVE);
            let mut exponent = V::from_f64(-2.0 / self.span.duration());
            for end in 0..2 {
                // ∫ dx/σ(x) from the level to this end.
                let (gap, mut slowness) = (V::load(&self.ends[end][coordinate], at) - level, V::zero());
                for node in NODES {
                    let (mut point, target) = (middle, gap * node + level);
                    add_scaled(
                        &mut point,
                        (target - middle[coordinate]) * precision.min(V::from_f64(1e200)),
                        &covariances,
                    );
                    point[coordinate] = target;
                    for k in 0..N {
                        if P::STRUCTURE.boundaries[k] != Boundary::None {
                            point[k] = point[k].max(V::zero());
                        }
                    }
                    slowness += V::from_f64(0.5)
                        / (self.covariances(t, &point)[coordinate] + f64::MIN_POSITIVE).sqrt();
                }
                exponent *= V::select(
                    V::zero().less_than(gap * side),
                    (gap.abs() * slowness).min(V::from_f64(1e100)),
                    V::zero(),
                );
            }
            (-exponent.exp_m1()).store(&mut chances, at);
        }
        chances
    }
}
