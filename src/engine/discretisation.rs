//! One time grid of a simulation, with the payoffs' dates placed on it.

use super::jumps::Timetable;
use super::kernel::Kernel;
use crate::grid::{Span, nearest};
use crate::payoff::Contract;

/// A grid that is asked for. Its results go, times `weight`, to the `group`th run of quantities.
#[derive(Clone, Copy)]
pub(crate) struct Level {
    pub(crate) refinement: usize,
    pub(crate) group: usize,
    pub(crate) weight: f64,
}

impl Level {
    /// A level for each refinement, with its results kept apart.
    pub(crate) fn apart(refinements: &[usize]) -> Vec<Self> {
        refinements
            .iter()
            .enumerate()
            .map(|(group, &refinement)| Self { refinement, group, weight: 1.0 })
            .collect()
    }
}

/// One payoff's look at the path on its date number `index`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Fixing {
    pub(super) after_steps: usize,
    pub(super) payoff: usize,
    pub(super) index: usize,
}

/// A level, laid out and compiled.
pub(super) struct Discretisation<'a> {
    pub(super) level: Level,
    pub(super) times: Vec<f64>,
    /// Those of the steps, which stop a hair short of a breakpoint.
    pub(super) spans: Vec<Span>,
    /// In time order.
    pub(super) fixings: Vec<Fixing>,
    /// For each of the scheme's variants, one for each scenario.
    pub(super) kernels: Vec<Box<dyn Kernel + 'a>>,
    /// For each scenario, the steps of paths on which a wall holds a coordinate. Empty if the scheme's own will do.
    pub(super) held_kernels: Vec<Box<dyn Kernel + 'a>>,
    /// For each scenario, unless there are no jumps.
    pub(super) timetables: Vec<Timetable<'a>>,
}

/// Every date of the `contracts`, at the nearest of the `times`.
pub(super) fn fixings(contracts: &[Contract], times: &[f64]) -> Vec<Fixing> {
    let mut fixings = Vec::new();
    for (payoff, contract) in contracts.iter().enumerate() {
        let fixing = |(index, &date)| Fixing { after_steps: nearest(times, date), payoff, index };
        fixings.extend(contract.dates.iter().enumerate().map(fixing));
    }
    fixings.sort_unstable();
    fixings
}
