//! Payoffs that look at the path on given dates.

use std::sync::Arc;

use super::contract::gather;
use super::{Contract, Payoff, TerminalPayoff, ToContract};
use crate::grid::sorted_times;
use crate::scalar::Block;

/// The path on one of a payoff's dates.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Observation<const N: usize> {
    /// The date's position in time order, from 0.
    pub index: usize,
    /// The date.
    pub time: f64,
    /// The state on that date.
    pub state: [f64; N],
}

/// A payoff of the path's states on given dates, such as an average.
///
/// Each path carries a *memory* of `K` numbers. A closure updates it on each date, and what is paid is a
/// function of the memory at the end. The dates become grid points, so nothing is interpolated and no path is
/// stored.
///
/// ```
/// use weak_sde::prelude::*;
///
/// let discrete_asian = Observed::new(
///     [0.25, 0.5, 0.75, 1.0],
///     [0.0],
///     |[sum], seen: &Observation<1>| *sum += seen.state[0],
///     Call::new(|[sum]: &[f64; 1]| sum / 4.0, 1.05),
/// );
/// ```
#[derive(Clone, Debug)]
pub struct Observed<F, P, const K: usize> {
    dates: Vec<f64>,
    initial: [f64; K],
    fold: F,
    payoff: P,
}

impl<F, P: TerminalPayoff<K>, const K: usize> Observed<F, P, K> {
    /// Starts from the memory `initial`, applies `fold` on each date, and pays `payoff` of the memory.
    ///
    /// Dates are taken in time order, and a repeated date counts once. They may include the problem's
    /// start and end; one outside them is an error.
    pub fn new<const N: usize>(
        dates: impl IntoIterator<Item = f64>,
        initial: [f64; K],
        fold: F,
        payoff: P,
    ) -> Self
    where
        F: Fn(&mut [f64; K], &Observation<N>) + Sync,
    {
        Self { dates: sorted_times(dates), initial, fold, payoff }
    }
}

impl<F, P, const N: usize, const K: usize> ToContract<N> for Observed<F, P, K>
where
    F: Fn(&mut [f64; K], &Observation<N>) + Sync,
    P: TerminalPayoff<K>,
{
    fn contract(&self) -> Contract<'_> {
        let fold = |index: usize, state: &[Block], memory: &mut [Block], paths: usize| {
            let (time, state, memory) = (self.dates[index], &state[..N], &mut memory[..K]);
            for path in 0..paths.min(Block::LEN) {
                let mut remembered = gather(memory, path);
                (self.fold)(&mut remembered, &Observation { index, time, state: gather(state, path) });
                for k in 0..K {
                    memory[k][path] = remembered[k];
                }
            }
        };
        let Contract { shape, underlying, .. } = self.payoff.contract();
        Contract {
            fold: Some(Arc::new(fold)),
            dates: &self.dates,
            memory: &self.initial,
            ..Contract::of_state(shape, Arc::new(move |_, memory, values| underlying(memory, &[], values)))
        }
    }
}

impl<F, P, const N: usize, const K: usize> Payoff<N> for Observed<F, P, K>
where
    F: Fn(&mut [f64; K], &Observation<N>) + Sync,
    P: TerminalPayoff<K>,
{
}
