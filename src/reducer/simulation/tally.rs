//! Diagnostics gathered across threads. They are sums of integers and maxima, so order cannot change them.

use std::sync::{Mutex, PoisonError};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Counts {
    pub(crate) path_steps: u64,
    pub(crate) clamped: u64,
    /// The largest payoff times weight on a path whose weight is extreme, and that weight.
    pub(crate) heaviest: (f64, f64),
}

impl Counts {
    pub(crate) fn add(&mut self, other: Self) {
        self.path_steps = self.path_steps.saturating_add(other.path_steps);
        self.clamped = self.clamped.saturating_add(other.clamped);
        if other.heaviest > self.heaviest {
            self.heaviest = other.heaviest;
        }
    }
}

#[derive(Default)]
pub(super) struct Tally(Mutex<Counts>);

impl Tally {
    pub(super) fn add(&self, counts: Counts) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).add(counts);
    }

    pub(super) fn take(&self) -> Counts {
        std::mem::take(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }

    pub(super) fn read(&self) -> Counts {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
