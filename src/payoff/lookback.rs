//! Payoffs of the least or the greatest value that a coordinate takes.

use std::sync::Arc;

use super::contract::gather;
use super::{Contract, Extreme, Payoff, Shape, ToContract};
use crate::scalar::Block;

/// Pays a function of the final state and of a coordinate's extreme over all times, the start included.
///
/// Each step draws the extreme of the path between its ends. For an extreme over given dates, use
/// [`Observed`](super::Observed).
///
/// ```
/// use weak_sde::models::BlackScholes;
/// use weak_sde::prelude::*;
///
/// let model = BlackScholes { mu: 0.05, sigma: 0.3 };
/// let floating_strike = Lookback::least(0, |x: &[f64; 1], least: f64| (x[0] - least) * (-0.05f64).exp());
/// let price = Problem::new(&model, [100.0], 1.0)?.solve(&floating_strike, Tolerance::absolute(0.05))?;
///
/// // The closed form of a floating-strike lookback call.
/// assert!((price.value() - 23.788437).abs() <= price.error_bound());
/// # Ok::<(), weak_sde::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Lookback<F> {
    extreme: Extreme,
    past: [f64; 1],
    pay: F,
}

impl<F> Lookback<F> {
    /// Pays `pay` of the final state and the greatest value of its `coordinate`.
    pub fn most<const N: usize>(coordinate: usize, pay: F) -> Self
    where
        F: Fn(&[f64; N], f64) -> f64 + Sync,
    {
        Self { extreme: Extreme { coordinate, side: -1.0 }, past: [f64::MIN], pay }
    }

    /// Pays `pay` of the final state and the least value of its `coordinate`.
    pub fn least<const N: usize>(coordinate: usize, pay: F) -> Self
    where
        F: Fn(&[f64; N], f64) -> f64 + Sync,
    {
        Self { extreme: Extreme { coordinate, side: 1.0 }, past: [f64::MAX], pay }
    }

    /// Counts an `extreme` that was reached before the start. If the start goes further, the start counts instead.
    #[must_use]
    pub fn so_far(self, extreme: f64) -> Self {
        Self { past: [extreme], ..self }
    }
}

impl<F: Fn(&[f64; N], f64) -> f64 + Sync, const N: usize> ToContract<N> for Lookback<F> {
    fn contract(&self) -> Contract<'_> {
        let underlying = |state: &[Block], memory: &[Block], values: &mut [f64]| {
            let (state, extremes) = (&state[..N], &memory[0]);
            for path in 0..values.len().min(Block::LEN) {
                values[path] = (self.pay)(&gather(state, path), extremes[path]);
            }
        };
        Contract {
            memory: &self.past,
            extreme: Some(self.extreme),
            ..Contract::of_state(Shape::Plain, Arc::new(underlying))
        }
    }
}

impl<F: Fn(&[f64; N], f64) -> f64 + Sync, const N: usize> Payoff<N> for Lookback<F> {}
