//! The right to exercise, as the library sees it: on blocks of paths, with the user's types forgotten.

use std::sync::Arc;

use super::{Contract, Shape};
use crate::error::{Result, require_at_least, require_within};
use crate::grid::{Span, require_inside};
use crate::scalar::Block;

/// A lower offer is raised to this. Neither would ever be taken, and differences of this one do not overflow.
const LOWEST: f64 = -1e90;
const MAX_DATES: f64 = 65_536.0;

/// From a time and the state, writes a value for as many paths as the last argument has room for.
type Value<'a> = dyn Fn(f64, &[Block], &mut [f64]) + Send + Sync + 'a;
/// From a time and the state of so many paths, gives a row for each feature.
type FeatureRows<'a> = dyn Fn(f64, &[Block], usize) -> Vec<Block> + Send + Sync + 'a;

/// When an [`Exercise`](super::Exercise) may be taken, and what it then pays.
#[derive(Clone)]
pub(crate) struct Rights<'a> {
    /// Sorted and distinct, or `None` for any time.
    pub(crate) dates: Option<Arc<[f64]>>,
    pub(crate) value: Arc<Value<'a>>,
    pub(crate) features: Arc<FeatureRows<'a>>,
}

impl<'a> Rights<'a> {
    pub(crate) fn new(
        dates: Option<Arc<[f64]>>,
        offers: impl Fn(f64, &[Block], &mut [f64]) + Send + Sync + 'a,
    ) -> Self {
        let value = move |t: f64, state: &[Block], values: &mut [f64]| {
            offers(t, state, values);
            values
                .iter_mut()
                .for_each(|value| *value = if (f64::MIN..LOWEST).contains(value) { LOWEST } else { *value });
        };
        Self { dates, value: Arc::new(value), features: Arc::new(|_, _, _| Vec::new()) }
    }

    /// What exercising is worth on the first `count` paths of `state`, and 0 on the others.
    pub(crate) fn values(&self, t: f64, state: &[Block], count: usize) -> Block {
        let mut values = Block::ZERO;
        (self.value)(t, state, &mut values[..count]);
        values
    }

    /// The same right, on these sorted `dates` only.
    pub(crate) fn only_on(&self, dates: &[f64]) -> Contract<'a> {
        Self { dates: Some(dates.into()), ..self.clone() }.contract()
    }

    pub(crate) fn contract(self) -> Contract<'a> {
        Contract { exercise: Some(self), ..Contract::nothing() }
    }

    /// The payoff that is left of it if `time` is the only one.
    pub(super) fn at_instant(self, time: f64) -> Contract<'a> {
        let underlying = move |state: &[Block], _: &[Block], values: &mut [f64]| {
            (self.value)(time, state, values);
            values.iter_mut().filter(|value| (f64::MIN..0.0).contains(*value)).for_each(|value| *value = 0.0);
        };
        Contract::of_state(Shape::Plain, Arc::new(underlying))
    }

    pub(super) fn validate(&self, span: Span) -> Result<()> {
        let Some(dates) = &self.dates else { return Ok(()) };
        require_at_least("the number of exercise dates", dates.len(), 1)?;
        require_within(
            "the number of exercise dates",
            dates.len() as f64,
            MAX_DATES,
            "use `Exercise::any_time`",
        )?;
        dates.iter().try_for_each(|&date| require_inside("exercise date", date, span))
    }
}
