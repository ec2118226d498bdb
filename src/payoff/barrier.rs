//! Continuously monitored barriers.

use super::exit::rebate;
use super::{Contract, Knock, Payoff, Stop, ToContract};

/// A payoff that is cancelled, or brought to life, when a coordinate touches a level at any time.
///
/// Each step weighs the path by the chance that a Brownian bridge between its ends stayed clear, so the
/// path between grid points counts too. A start at or past a level has touched it. `R` is the type of the
/// [`rebate`](Self::rebate), if there is one.
///
/// ```
/// use weak_sde::prelude::*;
///
/// let call = Call::new(|x: &[f64; 1]| x[0], 100.0);
/// let corridor = Barrier::double_out(call, 0, 80.0, 130.0);
/// let early = Barrier::down_and_out(call, 0, 90.0).during(0.0, 0.25).rebate(|_: &Stop<1>| 2.0);
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Barrier<P, R = ()> {
    payoff: P,
    knock: Knock,
    rebate: R,
}

impl<P> Barrier<P> {
    fn new(payoff: P, knock: Knock, knocks_in: bool) -> Self {
        Self { payoff, knock: Knock { knocks_in, ..knock }, rebate: () }
    }

    /// Pays `payoff` unless the state's `coordinate` falls to `level`.
    pub fn down_and_out(payoff: P, coordinate: usize, level: f64) -> Self {
        Self::new(payoff, Knock::at(coordinate, level, 1.0), false)
    }

    /// Pays `payoff` unless the state's `coordinate` rises to `level`.
    pub fn up_and_out(payoff: P, coordinate: usize, level: f64) -> Self {
        Self::new(payoff, Knock::at(coordinate, level, -1.0), false)
    }

    /// Pays `payoff` only if the state's `coordinate` falls to `level`.
    pub fn down_and_in(payoff: P, coordinate: usize, level: f64) -> Self {
        Self::new(payoff, Knock::at(coordinate, level, 1.0), true)
    }

    /// Pays `payoff` only if the state's `coordinate` rises to `level`.
    pub fn up_and_in(payoff: P, coordinate: usize, level: f64) -> Self {
        Self::new(payoff, Knock::at(coordinate, level, -1.0), true)
    }

    /// Pays `payoff` unless the state's `coordinate` falls to `low` or rises to `high`.
    pub fn double_out(payoff: P, coordinate: usize, low: f64, high: f64) -> Self {
        Self::new(payoff, Knock::outside(coordinate, low, high), false)
    }

    /// Pays `payoff` only if the state's `coordinate` falls to `low` or rises to `high`.
    pub fn double_in(payoff: P, coordinate: usize, low: f64, high: f64) -> Self {
        Self::new(payoff, Knock::outside(coordinate, low, high), true)
    }

    /// Pays `rebate` wherever the barrier leaves the payoff unpaid.
    ///
    /// Its [`Stop`] is the first touch for a knock-out, and the horizon for a knock-in. Nothing is
    /// discounted, so the closure's own discount says when it is paid. No other barrier may be wrapped around
    /// one that has a rebate.
    #[must_use]
    pub fn rebate<R, const N: usize>(self, rebate: R) -> Barrier<P, R>
    where
        R: Fn(&Stop<N>) -> f64 + Sync,
    {
        Barrier { payoff: self.payoff, knock: self.knock, rebate }
    }
}

impl<P, R> Barrier<P, R> {
    /// Counts touches only between the times `from` and `to`, which must lie within the problem's span. A path that
    /// is at or past a level at `from` touches it then.
    #[must_use]
    pub fn during(self, from: f64, to: f64) -> Self {
        Self { knock: Knock { window: Some([from, to]), ..self.knock }, ..self }
    }
}

impl<P: Payoff<N>, const N: usize> ToContract<N> for Barrier<P> {
    fn contract(&self) -> Contract<'_> {
        self.payoff.contract().behind(self.knock, None)
    }
}

impl<P: Payoff<N>, R: Fn(&Stop<N>) -> f64 + Sync, const N: usize> ToContract<N> for Barrier<P, R> {
    fn contract(&self) -> Contract<'_> {
        let contract = self.payoff.contract();
        let rebate = rebate(&self.rebate, contract.knocks.len(), self.knock);
        contract.behind(self.knock, Some(rebate))
    }
}

impl<P: Payoff<N>, const N: usize> Payoff<N> for Barrier<P> {}
impl<P: Payoff<N>, R: Fn(&Stop<N>) -> f64 + Sync, const N: usize> Payoff<N> for Barrier<P, R> {}
