//! Continuously monitored barriers.

use super::{Contract, Knock, Payoff, ToContract};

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

impl<P: Payoff<N>, const N: usize> ToContract<N> for Barrier<P> {
    fn contract(&self) -> Contract<'_> {
        let mut contract = self.payoff.contract();
        contract.knocks.push(self.knock);
        contract
    }
}

impl<P: Payoff<N>, const N: usize> Payoff<N> for Barrier<P> {}
