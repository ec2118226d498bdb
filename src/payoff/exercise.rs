//! The right to take a payoff at a time of one's choosing.

use std::sync::Arc;

use super::contract::gather;
use super::{Contract, Payoff, Rights, ToContract};
use crate::grid::sorted_times;
use crate::scalar::Block;

/// A payoff that its holder may take once, on one of some dates or at any time. Its value is that of the best rule for
/// when to take it.
///
/// The closure gives what exercising at a time and in a state is worth, discounted to the start. It may be negative,
/// since never exercising pays 0. So leave out the `max(.., 0)` of a put or a call. `B` is the type of the
/// [`features`](Self::features), if there are any.
///
/// ```
/// use weak_sde::models::BlackScholes;
/// use weak_sde::prelude::*;
///
/// let model = BlackScholes { mu: 0.06, sigma: 0.2 };
/// let put = |t: f64, x: &[f64; 1]| (40.0 - x[0]) * (-0.06 * t).exp();
/// let american = Problem::new(&model, [36.0], 1.0)?.solve(&Exercise::any_time(put), Tolerance::absolute(1e-4))?;
/// assert!((american.value() - 4.486674).abs() <= american.error_bound());
/// # Ok::<(), weak_sde::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Exercise<F, B = ()> {
    dates: Option<Arc<[f64]>>,
    value: F,
    features: B,
}

impl<F> Exercise<F> {
    /// It may be taken on any of the `dates`, as a Bermudan option may.
    ///
    /// They may come in any order, and may include the problem's start and end. One outside those is an error. A jump
    /// that has the same date comes first.
    ///
    /// ```
    /// use weak_sde::prelude::*;
    ///
    /// let put = |t: f64, x: &[f64; 1]| (100.0 - x[0]) * (-0.05 * t).exp();
    /// let quarterly = Exercise::on([0.25, 0.5, 0.75, 1.0], put);
    /// ```
    pub fn on<const N: usize>(dates: impl IntoIterator<Item = f64>, value: F) -> Self
    where
        F: Fn(f64, &[f64; N]) -> f64 + Sync,
    {
        Self { dates: Some(sorted_times(dates).into()), value, features: () }
    }

    /// It may be taken at any time from the problem's start to its end, as an American option may.
    pub fn any_time<const N: usize>(value: F) -> Self
    where
        F: Fn(f64, &[f64; N]) -> f64 + Sync,
    {
        Self { dates: None, value, features: () }
    }

    /// Functions of the time and the state that help to tell what waiting is worth.
    ///
    /// They matter only where a [`Mesh`](crate::reducer::Mesh) cannot serve, as in more than two coordinates.
    /// There `solve` fits that worth by regression, and polynomials in the features join its terms. Poor
    /// features cannot make the bound wrong.
    ///
    /// ```
    /// use weak_sde::prelude::*;
    ///
    /// let sorted = |_: f64, x: &[f64; 5]| {
    ///     let mut spots = *x;
    ///     spots.sort_by(|a, b| b.total_cmp(a));
    ///     spots
    /// };
    /// let best_of = |t: f64, x: &[f64; 5]| (sorted(t, x)[0] - 100.0) * (-0.05 * t).exp();
    /// let max_call = Exercise::on([1.0, 2.0, 3.0], best_of).features(sorted);
    /// ```
    #[must_use]
    pub fn features<B, const N: usize, const K: usize>(self, features: B) -> Exercise<F, Features<B, K>>
    where
        B: Fn(f64, &[f64; N]) -> [f64; K] + Sync,
    {
        Exercise { dates: self.dates, value: self.value, features: Features(features) }
    }
}

/// The `K` features that [`Exercise::features`] was given.
#[derive(Clone, Copy, Debug)]
pub struct Features<B, const K: usize>(B);

impl<F, B> Exercise<F, B> {
    fn rights<const N: usize>(&self) -> Rights<'_>
    where
        F: Fn(f64, &[f64; N]) -> f64 + Sync,
    {
        let function = &self.value;
        Rights::new(self.dates.clone(), move |t, state, values| {
            let state = &state[..N];
            for path in 0..values.len().min(Block::LEN) {
                values[path] = function(t, &gather(state, path));
            }
        })
    }
}

impl<F: Fn(f64, &[f64; N]) -> f64 + Sync, const N: usize> ToContract<N> for Exercise<F> {
    fn contract(&self) -> Contract<'_> {
        self.rights::<N>().contract()
    }
}

impl<F, B, const N: usize, const K: usize> ToContract<N> for Exercise<F, Features<B, K>>
where
    F: Fn(f64, &[f64; N]) -> f64 + Sync,
    B: Fn(f64, &[f64; N]) -> [f64; K] + Sync,
{
    fn contract(&self) -> Contract<'_> {
        let features = |t: f64, state: &[Block], count: usize| {
            let (state, mut rows) = (&state[..N], vec![Block::ZERO; K]);
            for path in 0..count.min(Block::LEN) {
                let values = (self.features.0)(t, &gather(state, path));
                rows.iter_mut().zip(values).for_each(|(row, value)| row[path] = value);
            }
            rows
        };
        Rights { features: Arc::new(features), ..self.rights::<N>() }.contract()
    }
}

impl<F: Fn(f64, &[f64; N]) -> f64 + Sync, const N: usize> Payoff<N> for Exercise<F> {}
impl<F, B, const N: usize, const K: usize> Payoff<N> for Exercise<F, Features<B, K>>
where
    F: Fn(f64, &[f64; N]) -> f64 + Sync,
    B: Fn(f64, &[f64; N]) -> [f64; K] + Sync,
{
}
