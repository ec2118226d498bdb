//! Continuously monitored barriers.

use super::{Contract, Knock, Payoff, Terms};
use crate::scalar::Block;

/// A payoff that is cancelled, or brought to life, when a coordinate touches a level at any time.
///
/// Each step weighs the path by the chance that a Brownian bridge between its ends stayed clear, so the
/// path between grid points counts too. A start at or past the level has touched it. Wrap one barrier
/// in another for a double barrier.
#[derive(Clone, Copy, Debug)]
pub struct Barrier<P> {
    payoff: P,
    knock: Knock,
}

impl<P> Barrier<P> {
    /// Pays `payoff` unless the state's `coordinate` falls to `level`.
    pub fn down_and_out(payoff: P, coordinate: usize, level: f64) -> Self {
        Self { payoff, knock: Knock { coordinate, level, side: 1.0, knocks_in: false } }
    }

    /// Pays `payoff` unless the state's `coordinate` rises to `level`.
    pub fn up_and_out(payoff: P, coordinate: usize, level: f64) -> Self {
        Self { payoff, knock: Knock { coordinate, level, side: -1.0, knocks_in: false } }
    }

    /// Pays `payoff` only if the state's `coordinate` falls to `level`.
    pub fn down_and_in(payoff: P, coordinate: usize, level: f64) -> Self {
        Self { payoff, knock: Knock { coordinate, level, side: 1.0, knocks_in: true } }
    }

    /// Pays `payoff` only if the state's `coordinate` rises to `level`.
    pub fn up_and_in(payoff: P, coordinate: usize, level: f64) -> Self {
        Self { payoff, knock: Knock { coordinate, level, side: -1.0, knocks_in: true } }
    }
}

impl<P: Payoff<N>, const N: usize> Contract<N> for Barrier<P> {
    fn terms(&self) -> Terms<'_> {
        let mut terms = self.payoff.terms();
        terms.knocks.push(self.knock);
        terms
    }

    fn observe(&self, index: usize, time: f64, state: &[Block], memory: &mut [Block], paths: usize) {
        self.payoff.observe(index, time, state, memory, paths);
    }

    fn underlying(&self, state: &[Block], memory: &[Block], values: &mut [f64]) {
        self.payoff.underlying(state, memory, values);
    }
}

impl<P: Payoff<N>, const N: usize> Payoff<N> for Barrier<P> {}
