//! A payoff as the engine sees it. It works on whole blocks, so a payoff behind `dyn` costs nothing.

use std::sync::Arc;

use super::knock::{Extreme, Knock};
use super::rights::Rights;
use crate::error::{Error, Result, require_below, require_finite};
use crate::grid::{Span, require_inside};
use crate::scalar::Block;

/// How the payoff depends on its underlying.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Shape {
    /// The underlying is the payoff, about whose smoothness nothing is known.
    Plain,
    /// With d = side · (underlying − strike), the payoff is d⁺, or 1{d > 0} if digital.
    Kinked { strike: f64, side: f64, digital: bool },
}

/// From the final state and the memory, writes the underlying on as many paths as the last argument has room for.
type Underlying<'a> = dyn Fn(&[Block], &[Block], &mut [f64]) + Send + Sync + 'a;
/// The underlyings of several blocks, all in one call.
type InBatches<'a> = dyn Fn(&[Ending]) -> Vec<Block> + Send + Sync + 'a;
/// From a date's number and the state on that date, updates the memory of so many paths.
type Fold<'a> = dyn Fn(usize, &[Block], &mut [Block], usize) + Send + Sync + 'a;

/// From times, states and whether those are touches, gives what is paid on the paths that have their bit set.
type Pay<'a> = dyn Fn(&Block, &[Block], bool, u64) -> Block + Send + Sync + 'a;

/// A block of paths at the end, as one payoff sees it.
pub(crate) struct Ending<'a> {
    pub(crate) state: &'a [Block],
    pub(crate) memory: &'a [Block],
    pub(crate) count: usize,
}

/// What is paid for where a path stops, on top of the payoff that its barriers leave.
#[derive(Clone)]
pub(crate) struct Rebate<'a> {
    pub(crate) pay: Arc<Pay<'a>>,
    /// The position of its barrier among those of the contract.
    pub(crate) knock: usize,
    pub(crate) at_touch: bool,
    /// Whether it is paid on the paths that never touch.
    pub(crate) at_horizon: bool,
}

impl<'a> Rebate<'a> {
    /// Pays `pay` where `knock`, which is number `index` of its contract, leaves the payoff itself unpaid.
    pub(crate) fn new(pay: Arc<Pay<'a>>, index: usize, knock: Knock) -> Self {
        Self { pay, knock: index, at_touch: !knock.knocks_in, at_horizon: knock.knocks_in }
    }
}

/// A payoff of any kind, on any number of coordinates.
#[derive(Clone)]
pub struct Contract<'a> {
    pub(crate) shape: Shape,
    pub(crate) underlying: Arc<Underlying<'a>>,
    /// The same function, if each call of it is costly.
    pub(crate) in_batches: Option<Arc<InBatches<'a>>>,
    /// `None` if the underlying is a function of the final state.
    pub(crate) fold: Option<Arc<Fold<'a>>>,
    /// Sorted and distinct.
    pub(crate) dates: &'a [f64],
    /// The memory at the start.
    pub(crate) memory: &'a [f64],
    pub(crate) knocks: Vec<Knock>,
    pub(crate) rebate: Option<Rebate<'a>>,
    /// What the memory follows, if it is that of a lookback.
    pub(crate) extreme: Option<Extreme>,
    /// Whether the library has written the underlying itself, and knows it to be smooth.
    pub(crate) is_smooth: bool,
    /// When it may be taken and what it then pays, if its holder chooses. The underlying is then 0.
    pub(crate) exercise: Option<Rights<'a>>,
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
        Self {
            shape,
            underlying,
            in_batches: None,
            fold: None,
            dates: &[],
            memory: &[],
            knocks: Vec::new(),
            rebate: None,
            extreme: None,
            is_smooth: false,
            exercise: None,
        }
    }

    /// A payoff of the first number of a `memory`, which `fold` updates on the `dates`.
    pub(crate) fn folding(dates: &'a [f64], memory: &'a [f64], fold: Arc<Fold<'a>>) -> Self {
        let first = |_: &[Block], memory: &[Block], values: &mut [f64]| {
            values.copy_from_slice(&memory[0][..values.len()])
        };
        Self { fold: Some(fold), dates, memory, ..Self::of_state(Shape::Plain, Arc::new(first)) }
    }

    /// Pays `pay` at the first touch of `knock`, or else at the horizon.
    pub(crate) fn exit(knock: Knock, pay: Rebate<'a>) -> Self {
        Self::nothing().behind(knock, Some(Rebate { at_horizon: true, ..pay }))
    }

    pub(super) fn nothing() -> Self {
        Self::of_state(Shape::Plain, Arc::new(|_, _, values| values.fill(0.0)))
    }

    /// The same payoff within one more barrier. If it already has a rebate, that one is kept, so that
    /// `validate` can refuse it.
    pub(crate) fn behind(mut self, knock: Knock, rebate: Option<Rebate<'a>>) -> Self {
        self.knocks.push(knock);
        Self { rebate: self.rebate.or(rebate), ..self }
    }

    /// Whether it is known not to jump as the path moves, but for its barriers.
    pub(crate) fn is_continuous(&self) -> bool {
        self.is_smooth || matches!(self.shape, Shape::Kinked { digital: false, .. }) && self.rebate.is_none()
    }

    /// Whether it looks between the grid points.
    pub(crate) fn watches(&self) -> bool {
        !self.knocks.is_empty() || self.extreme.is_some()
    }

    /// Whether it is a continuous function of the final state.
    pub(crate) fn is_continuous_at_end(&self) -> bool {
        self.is_continuous() && self.fold.is_none() && !self.watches()
    }

    /// Whether all that it watches is barriers of one level, with no window and no rebate.
    pub(crate) fn is_plain(&self) -> bool {
        self.rebate.is_none() && self.extreme.is_none() && self.knocks.iter().all(|knock| knock.is_plain())
    }

    /// Its rebate, if that is paid at a touch.
    pub(crate) fn timed_rebate(&self) -> Option<&Rebate<'a>> {
        self.rebate.as_ref().filter(|rebate| rebate.at_touch)
    }

    /// The rebate that is paid when barrier number `knock` is touched.
    pub(crate) fn rebate_at_touch(&self, knock: usize) -> Option<&Rebate<'a>> {
        self.timed_rebate().filter(|rebate| rebate.knock == knock)
    }

    /// The times that every grid must pass through.
    pub(crate) fn times(&self) -> impl Iterator<Item = f64> {
        let of_exercise = self.exercise.iter().flat_map(|rights| rights.dates.as_deref().unwrap_or_default());
        self.dates.iter().chain(of_exercise).copied().chain(self.windows().flatten())
    }

    pub(crate) fn windows(&self) -> impl Iterator<Item = [f64; 2]> {
        self.knocks.iter().filter_map(|knock| knock.window)
    }

    pub(crate) fn validate(&self, coordinates: usize, span: Span) -> Result<()> {
        if let Shape::Kinked { strike, .. } = self.shape {
            require_finite("strike", strike)?;
        }
        self.knocks.iter().try_for_each(|knock| knock.validate(coordinates, span))?;
        if let Some(extreme) = self.extreme {
            require_below("lookback coordinate", extreme.coordinate, coordinates)?;
            require_finite("a lookback's extreme so far", self.memory[0])?;
        }
        if self.rebate.as_ref().is_some_and(|rebate| rebate.knock + 1 < self.knocks.len()) {
            return Err(Error::unsupported(
                "a `Barrier` around an `Exit` or a rebate would need the order of their touches",
                "give one of them both levels, as `Exit::outside` and `Barrier::double_out` do; the stop's state tells which was touched",
            ));
        }
        if self.exercise.is_some() && !self.knocks.is_empty() {
            return Err(Error::unsupported(
                "a `Barrier` around an `Exercise` is not served",
                "give the model an absorbing wall at the level, and let the closure pay 0 there",
            ));
        }
        self.exercise.iter().try_for_each(|rights| rights.validate(span))?;
        self.dates.iter().try_for_each(|&date| require_inside("observation date", date, span))
    }

    /// What is left of it within `span`. If no time passes, there is nothing to wait for.
    pub(crate) fn within(mut self, span: Span) -> Self {
        self.exercise.take_if(|_| span.is_instant()).map_or(self, |rights| rights.at_instant(span.start()))
    }

    /// Folds the state on date number `index` into the memory of the first `paths` paths.
    pub(crate) fn observe(&self, index: usize, state: &[Block], memory: &mut [Block], paths: usize) {
        self.fold.iter().for_each(|fold| fold(index, state, memory, paths));
    }

    /// The same payoff, shown the state through `view`.
    pub(crate) fn through(self, view: impl Fn(&[Block]) -> Vec<Block> + Clone + Send + Sync + 'a) -> Self {
        let Self { underlying, fold, rebate, .. } = self;
        let rebate = rebate.map(|Rebate { pay, knock, at_touch, at_horizon }| {
            let view = view.clone();
            let pay: Arc<Pay> =
                Arc::new(move |times, state, touched, paths| pay(times, &view(state), touched, paths));
            Rebate { pay, knock, at_touch, at_horizon }
        });
        let fold = fold.map(|fold| -> Arc<Fold> {
            let view = view.clone();
            Arc::new(move |index, state, memory, paths| fold(index, &view(state), memory, paths))
        });
        let underlying: Arc<Underlying> =
            Arc::new(move |state, memory, values| underlying(&view(state), memory, values));
        Self { underlying, in_batches: None, fold, rebate, ..self }
    }
}

/// Refuses the `values` of payoff number `index`, unless those of the first `count` paths of `state` are finite.
pub(crate) fn require_finite_payoff(
    index: usize,
    values: &Block,
    count: usize,
    state: &[Block],
) -> Result<()> {
    if values.is_finite(count) {
        return Ok(());
    }
    let path = values.iter().position(|value| !value.is_finite()).unwrap_or(0);
    Err(Error::NonFinitePayoff {
        index,
        value: values[path],
        state: state.iter().map(|row| row[path]).collect(),
    })
}

/// The private side of `Payoff`. It cannot be named outside the crate, which seals that trait.
pub trait ToContract<const N: usize>: Sync {
    fn contract(&self) -> Contract<'_>;
}

#[inline(always)]
pub(super) fn gather<const N: usize>(rows: &[Block], path: usize) -> [f64; N] {
    std::array::from_fn(|k| rows[k][path])
}
