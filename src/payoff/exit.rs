//! Payoffs of the time and the state at which a path first touches a level.

use std::sync::Arc;

use super::contract::{Rebate, gather};
use super::{Contract, Knock, Payoff, ToContract};
use crate::scalar::Block;

/// Where a path has stopped: at its first touch of a level, or else at the horizon.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Stop<const N: usize> {
    /// The time of the touch, which need not be a grid point, or else the problem's end time.
    pub time: f64,
    /// The state at that time. The watched coordinate is exactly at the level that it has touched, unless it was
    /// already past it when the watch began.
    pub state: [f64; N],
    /// Whether a level was touched.
    pub touched: bool,
}

/// Pays a function of the [`Stop`]: the first touch of a level, or the horizon if there is none.
///
/// That gives one-touch options, the law of a first-passage time, and mean exit times. A start at or past a level
/// has touched it.
///
/// ```
/// use weak_sde::models::BlackScholes;
/// use weak_sde::prelude::*;
///
/// let model = BlackScholes { mu: 0.08, sigma: 0.25 };
/// let one_touch = Exit::below(0, 90.0, |stop: &Stop<1>| if stop.touched { (-0.08 * stop.time).exp() } else { 0.0 });
/// let price = Problem::new(&model, [100.0], 2.0)?.solve(&one_touch, Tolerance::absolute(1e-3))?;
///
/// // The closed form of a rebate that is paid at the touch.
/// assert!((price.value() - 0.677440).abs() <= price.error_bound());
/// # Ok::<(), weak_sde::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Exit<F> {
    knock: Knock,
    pay: F,
}

impl<F> Exit<F> {
    /// Stops when the state's `coordinate` rises to `level`.
    pub fn above<const N: usize>(coordinate: usize, level: f64, pay: F) -> Self
    where
        F: Fn(&Stop<N>) -> f64 + Sync,
    {
        Self { knock: Knock::at(coordinate, level, -1.0), pay }
    }

    /// Stops when the state's `coordinate` falls to `level`.
    pub fn below<const N: usize>(coordinate: usize, level: f64, pay: F) -> Self
    where
        F: Fn(&Stop<N>) -> f64 + Sync,
    {
        Self { knock: Knock::at(coordinate, level, 1.0), pay }
    }

    /// Stops when the state's `coordinate` falls to `low` or rises to `high`, whichever comes first.
    pub fn outside<const N: usize>(coordinate: usize, low: f64, high: f64, pay: F) -> Self
    where
        F: Fn(&Stop<N>) -> f64 + Sync,
    {
        Self { knock: Knock::outside(coordinate, low, high), pay }
    }
}

impl<F: Fn(&Stop<N>) -> f64 + Sync, const N: usize> ToContract<N> for Exit<F> {
    fn contract(&self) -> Contract<'_> {
        Contract::exit(self.knock, rebate(&self.pay, 0, self.knock))
    }
}

impl<F: Fn(&Stop<N>) -> f64 + Sync, const N: usize> Payoff<N> for Exit<F> {}

/// The rebate that the closure `pay` gives, for the barrier `knock` that is number `index` of its contract.
pub(super) fn rebate<const N: usize>(
    pay: &(impl Fn(&Stop<N>) -> f64 + Sync),
    index: usize,
    knock: Knock,
) -> Rebate<'_> {
    let pay = move |times: &Block, state: &[Block], touched: bool, paths: u64| {
        let (state, mut values) = (&state[..N], Block::ZERO);
        for path in Block::slots(paths) {
            values[path] = pay(&Stop { time: times[path], state: gather(state, path), touched });
        }
        values
    };
    Rebate::new(Arc::new(pay), index, knock)
}
