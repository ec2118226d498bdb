//! The levels and the extremes of a path that a payoff watches.

use crate::error::{Result, require, require_below, require_finite};
use crate::grid::{Span, require_inside};

/// A level that a coordinate must not touch, or must.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Knock {
    pub(crate) coordinate: usize,
    /// It is infinite once `solve` has found it to be out of reach.
    pub(crate) level: f64,
    /// 1 if the path starts above the level, −1 if below.
    pub(crate) side: f64,
    pub(crate) knocks_in: bool,
    /// A level on the other side, whose touch counts the same.
    pub(crate) opposite: Option<f64>,
    /// The first and the last time at which a touch counts, if those are not the ends of the span.
    pub(crate) window: Option<[f64; 2]>,
}

impl Knock {
    pub(crate) fn at(coordinate: usize, level: f64, side: f64) -> Self {
        Self { coordinate, level, side, knocks_in: false, opposite: None, window: None }
    }

    pub(crate) fn outside(coordinate: usize, low: f64, high: f64) -> Self {
        Self { opposite: Some(high), ..Self::at(coordinate, low, 1.0) }
    }

    /// Whether it has one level, which is watched throughout.
    pub(crate) fn is_plain(self) -> bool {
        self.opposite.is_none() && self.window.is_none()
    }

    /// Each level that is within reach, as a knock of its own.
    pub(crate) fn levels(self) -> impl Iterator<Item = Self> {
        let own = Self { opposite: None, ..self };
        let opposite = self.opposite.map(|level| Self { level, side: -self.side, ..own });
        [own].into_iter().chain(opposite).filter(|knock| knock.level.is_finite())
    }

    /// Whether the coordinate's value `x` is at a level or past it.
    pub(crate) fn is_touched_by(self, x: f64) -> bool {
        self.side * (x - self.level) <= 0.0
            || self.opposite.is_some_and(|level| self.side * (x - level) >= 0.0)
    }

    /// Whether a path has touched it as soon as it starts from `state` at the start of `span`.
    pub(crate) fn is_touched_at_start(self, state: &[f64], span: Span) -> bool {
        self.opens_with(span) && self.is_touched_by(state[self.coordinate])
    }

    pub(crate) fn opens_with(self, span: Span) -> bool {
        self.window.is_none_or(|[from, _]| from <= span.start() + span.resolution())
    }

    pub(super) fn validate(self, coordinates: usize, span: Span) -> Result<()> {
        require_finite("barrier level", self.level)?;
        require_below("barrier coordinate", self.coordinate, coordinates)?;
        if let Some(high) = self.opposite {
            require_finite("barrier level", high)?;
            require(
                self.level < high,
                "the pair of levels",
                [self.level, high],
                "the lower one, then the higher",
            )?;
        }
        if let Some(window @ [from, to]) = self.window {
            window
                .into_iter()
                .try_for_each(|time| require_inside("an end of a barrier's window", time, span))?;
            require(from <= to, "a barrier's window", window, "the earlier time, then the later")?;
        }
        Ok(())
    }
}

/// The least or the greatest value of a coordinate along a path.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Extreme {
    pub(crate) coordinate: usize,
    /// 1 for the least value, which the path stays above, and −1 for the greatest.
    pub(crate) side: f64,
}

impl Extreme {
    /// The more extreme of two values.
    #[inline(always)]
    pub(crate) fn of(self, a: f64, b: f64) -> f64 {
        if self.side * b < self.side * a { b } else { a }
    }
}
