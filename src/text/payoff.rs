//! Payoffs that are put together at run time.

use super::Function;
use crate::grid::sorted_times;

/// One or two levels of a coordinate, for a barrier or an exit.
#[derive(Clone, Debug)]
pub struct Levels {
    pub(super) coordinate: String,
    pub(super) ends: Ends,
    pub(super) window: Option<[f64; 2]>,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Ends {
    /// A level, and the side of it on which paths start.
    One(f64, f64),
    Both(f64, f64),
}

impl Levels {
    /// Touched when the `coordinate` falls to `level`.
    pub fn below(coordinate: &str, level: f64) -> Self {
        Self { coordinate: coordinate.into(), ends: Ends::One(level, 1.0), window: None }
    }

    /// Touched when the `coordinate` rises to `level`.
    pub fn above(coordinate: &str, level: f64) -> Self {
        Self { ends: Ends::One(level, -1.0), ..Self::below(coordinate, level) }
    }

    /// Touched when the `coordinate` falls to `low` or rises to `high`.
    pub fn outside(coordinate: &str, low: f64, high: f64) -> Self {
        Self { ends: Ends::Both(low, high), ..Self::below(coordinate, low) }
    }

    /// Counts touches only between the times `from` and `to`. Only a barrier may have such a window.
    #[must_use]
    pub fn during(self, from: f64, to: f64) -> Self {
        Self { window: Some([from, to]), ..self }
    }
}

/// A number that [`Payoff::observed`] keeps for each path.
#[derive(Clone, Debug)]
pub struct Memory {
    pub(super) name: String,
    pub(super) initial: f64,
    pub(super) update: Function,
}

impl Memory {
    /// It starts as `initial`, and becomes `update` on each date. That reads the state, and every memory as it was before
    /// the date: by name in text, and as the further inputs of a batch.
    pub fn new(name: &str, initial: f64, update: impl Into<Function>) -> Self {
        Self { name: name.into(), initial, update: update.into() }
    }
}

/// What is paid at the end.
#[derive(Clone, Debug)]
pub(super) struct Terminal {
    pub(super) function: Function,
    pub(super) shape: crate::payoff::Shape,
}

#[derive(Clone, Debug)]
pub(super) enum Kind {
    Terminal(Terminal),
    Observed { dates: Vec<f64>, memories: Vec<Memory>, payoff: Box<Payoff> },
    Lookback { coordinate: String, is_most: bool, so_far: Option<f64>, pay: Function },
    Exit { levels: Levels, pay: Function },
    Exercise { dates: Option<Vec<f64>>, value: Function, features: Vec<Function> },
}

#[derive(Clone, Debug)]
pub(super) struct Barrier {
    pub(super) levels: Levels,
    pub(super) knocks_in: bool,
    pub(super) rebate: Option<Function>,
}

/// Any of the library's [payoffs](crate::payoff), made of [`Function`]s and of coordinates' names.
///
/// Its text is read, and its mistakes are reported, when a [`Problem`](super::Problem) is asked for its expectation.
///
/// ```
/// use weak_sde::text::{Levels, Memory, Payoff};
///
/// let call = Payoff::call("s", 100.0);
/// let down_and_out = call.knock_out(Levels::below("s", 90.0), None);
/// let total = Memory::new("total", 0.0, "total + s");
/// let asian = Payoff::observed([0.25, 0.5, 0.75, 1.0], [total], Payoff::call("total / 4", 100.0));
/// let american_put = Payoff::exercise(None, "(100 - s) * exp(-0.05 * t)", []);
/// ```
#[derive(Clone, Debug)]
pub struct Payoff {
    pub(super) kind: Kind,
    /// The innermost comes first.
    pub(super) barriers: Vec<Barrier>,
}

impl Payoff {
    fn of(kind: Kind) -> Self {
        Self { kind, barriers: Vec::new() }
    }

    fn kinked(underlying: impl Into<Function>, strike: f64, side: f64, digital: bool) -> Self {
        let shape = crate::payoff::Shape::Kinked { strike, side, digital };
        Self::of(Kind::Terminal(Terminal { function: underlying.into(), shape }))
    }

    /// A `function` of the final state. Text of the form `max(u, 0)` or `step(u)` with a smooth `u` is known as a call or
    /// a digital.
    pub fn new(function: impl Into<Function>) -> Self {
        Self::of(Kind::Terminal(Terminal { function: function.into(), shape: crate::payoff::Shape::Plain }))
    }

    /// max(underlying − strike, 0), where the `underlying` is a smooth function of the final state.
    pub fn call(underlying: impl Into<Function>, strike: f64) -> Self {
        Self::kinked(underlying, strike, 1.0, false)
    }

    /// max(strike − underlying, 0).
    pub fn put(underlying: impl Into<Function>, strike: f64) -> Self {
        Self::kinked(underlying, strike, -1.0, false)
    }

    /// 1 if the underlying ends above the strike, and 0 otherwise.
    pub fn digital(underlying: impl Into<Function>, strike: f64) -> Self {
        Self::kinked(underlying, strike, 1.0, true)
    }

    /// 1 if the underlying ends below the strike, and 0 otherwise.
    pub fn digital_below(underlying: impl Into<Function>, strike: f64) -> Self {
        Self::kinked(underlying, strike, -1.0, true)
    }

    /// Updates the `memories` on each of the `dates`, as [`Observed`](crate::payoff::Observed) does, and then pays
    /// `payoff`. That is one of the kinds above, and reads the memories in place of the state.
    pub fn observed(
        dates: impl IntoIterator<Item = f64>,
        memories: impl IntoIterator<Item = Memory>,
        payoff: Self,
    ) -> Self {
        Self::of(Kind::Observed {
            dates: sorted_times(dates),
            memories: memories.into_iter().collect(),
            payoff: payoff.into(),
        })
    }

    /// Pays a function of the final state and of `most`, the greatest value of the `coordinate`. One that was reached
    /// before the start may be given as `so_far`.
    pub fn most(coordinate: &str, pay: impl Into<Function>, so_far: Option<f64>) -> Self {
        Self::of(Kind::Lookback { coordinate: coordinate.into(), is_most: true, so_far, pay: pay.into() })
    }

    /// The same with `least`, its least value.
    pub fn least(coordinate: &str, pay: impl Into<Function>, so_far: Option<f64>) -> Self {
        Self::of(Kind::Lookback { coordinate: coordinate.into(), is_most: false, so_far, pay: pay.into() })
    }

    /// Pays at the first touch of the `levels`, or else at the horizon. `pay` reads the time and the state there, and
    /// `touched`, which is 1 or 0.
    pub fn exit(levels: Levels, pay: impl Into<Function>) -> Self {
        Self::of(Kind::Exit { levels, pay: pay.into() })
    }

    /// The right to take the discounted `value` on any of the `dates`, or at any time if there are none.
    /// [`Exercise`](crate::payoff::Exercise) explains the `features`, of which there need be none.
    pub fn exercise(
        dates: Option<&[f64]>,
        value: impl Into<Function>,
        features: impl IntoIterator<Item = Function>,
    ) -> Self {
        let dates = dates.map(|dates| sorted_times(dates.iter().copied()));
        Self::of(Kind::Exercise { dates, value: value.into(), features: features.into_iter().collect() })
    }

    /// This payoff, unless the `levels` are touched. Any `rebate` is paid then, and reads what an [`exit`](Self::exit) does.
    #[must_use]
    pub fn knock_out(mut self, levels: Levels, rebate: Option<Function>) -> Self {
        self.barriers.push(Barrier { levels, knocks_in: false, rebate });
        self
    }

    /// This payoff, only if the `levels` are touched. Otherwise any `rebate` is paid at the horizon.
    #[must_use]
    pub fn knock_in(mut self, levels: Levels, rebate: Option<Function>) -> Self {
        self.barriers.push(Barrier { levels, knocks_in: true, rebate });
        self
    }
}
