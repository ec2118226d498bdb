//! A payoff as the engine sees it. It works on whole blocks, so a payoff behind `dyn` costs nothing.

use std::sync::Arc;

use crate::error::{Result, require, require_finite};
use crate::grid::{Span, require_inside};
use crate::scalar::Block;

/// How the payoff depends on its underlying.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    /// The underlying is the payoff, about whose smoothness nothing is known.
    Plain,
    /// With d = side · (underlying − strike), the payoff is d⁺, or 1{d > 0} if digital.
    Kinked { strike: f64, side: f64, digital: bool },
}

impl Shape {
    /// Whether the payoff is known not to jump as its underlying moves.
    pub(crate) fn is_continuous(self) -> bool {
        matches!(self, Self::Kinked { digital: false, .. })
    }
}

/// A level that a coordinate must not touch, or must.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Knock {
    pub coordinate: usize,
    pub level: f64,
    /// 1 if the path starts above the level, −1 if below.
    pub side: f64,
    pub knocks_in: bool,
}

impl Knock {
    /// Whether `state` is at the level or past it.
    pub(crate) fn is_touched_at(self, state: &[f64]) -> bool {
        self.side * (state[self.coordinate] - self.level) <= 0.0
    }
}

/// From the final state and the memory, writes the underlying on as many paths as the last argument has room for.
type Underlying<'a> = dyn Fn(&[Block], &[Block], &mut [f64]) + Send + Sync + 'a;
/// From a date's number and the state on that date, updates the memory of so many paths.
type Fold<'a> = dyn Fn(usize, &[Block], &mut [Block], usize) + Send + Sync + 'a;

/// A payoff of any kind, on any number of coordinates.
#[derive(Clone)]
pub struct Contract<'a> {
    pub(crate) shape: Shape,
    pub(crate) underlying: Arc<Underlying<'a>>,
    /// `None` if the underlying is a function of the final state.
    pub(crate) fold: Option<Arc<Fold<'a>>>,
    /// Sorted and distinct.
    pub(crate) dates: &'a [f64],
    /// The fold's memory before the first date.
    pub(crate) memory: &'a [f64],
    pub(crate) knocks: Vec<Knock>,
    /// Whether the library has written the underlying itself, and knows it to be smooth.
    pub(crate) is_smooth: bool,
}

impl<'a> Contract<'a> {
    /// A payoff of `function` of the final state.
    pub(super) fn terminal<const N: usize>(
        shape: Shape,
        function: &'a (impl Fn(&[f64; N]) -> f64 + Sync),
    ) -> Self {
        let underlying = Arc::new(move |state: &[Block], _: &[Block], values: &mut [f64]| {
            let state = &state[..N];
            for path in 0..values.len().min(Block::LEN) {
                values[path] = function(&gather(state, path));
            }
        });
        Self::of_state(shape, underlying)
    }

    pub(crate) fn of_state(shape: Shape, underlying: Arc<Underlying<'a>>) -> Self {
        Self { shape, underlying, fold: None, dates: &[], memory: &[], knocks: Vec::new(), is_smooth: false }
    }

    pub(crate) fn validate(&self, coordinates: usize, span: Span) -> Result<()> {
        if let Shape::Kinked { strike, .. } = self.shape {
            require_finite("strike", strike)?;
        }
        for &Knock { coordinate, level, .. } in &self.knocks {
            require_finite("barrier level", level)?;
            require(
                coordinate < coordinates,
                "barrier coordinate",
                coordinate,
                &format!("below {coordinates}"),
            )?;
        }
        self.dates.iter().try_for_each(|&date| require_inside("observation date", date, span))
    }

    /// Folds the state on date number `index` into the memory of the first `paths` paths.
    pub(crate) fn observe(&self, index: usize, state: &[Block], memory: &mut [Block], paths: usize) {
        self.fold.iter().for_each(|fold| fold(index, state, memory, paths));
    }

    /// The same payoff, shown the state through `view`.
    pub(crate) fn through(self, view: impl Fn(&[Block]) -> Vec<Block> + Clone + Send + Sync + 'a) -> Self {
        let Self { underlying, fold, .. } = self;
        let fold = fold.map(|fold| -> Arc<Fold> {
            let view = view.clone();
            Arc::new(move |index, state, memory, paths| fold(index, &view(state), memory, paths))
        });
        let underlying: Arc<Underlying> =
            Arc::new(move |state, memory, values| underlying(&view(state), memory, values));
        Self { underlying, fold, ..self }
    }
}

/// The private side of `Payoff`.
pub trait ToContract<const N: usize>: Sync {
    fn contract(&self) -> Contract<'_>;
}

#[inline(always)]
pub(super) fn gather<const N: usize>(rows: &[Block], path: usize) -> [f64; N] {
    std::array::from_fn(|k| rows[k][path])
}
