//! Lets a payoff whose calls are costly, such as a Python function, see many blocks of paths at once.
//!
//! An evaluator makes two passes over the same blocks. The first only moves the paths, and keeps where they end.
//! Each payoff is then called once on all of them. The second pass hands on the values, block by block, as usual.

use std::collections::VecDeque;

use crate::engine::{Paths, Simulation, Walk};
use crate::scalar::Block;

#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Pass {
    /// Paths are moved and paid in one go.
    #[default]
    Whole,
    Move,
    Pay,
}

/// A block of paths at the end of a walk.
pub(super) struct Ended<'a> {
    pub(super) walk: Walk<'a>,
    pub(super) rows: Vec<Block>,
    pub(super) count: usize,
    pub(super) jump_weights: Block,
    /// For each payoff, its underlying if that comes in batches.
    pub(super) underlyings: Vec<Option<Block>>,
}

impl<'a> Ended<'a> {
    pub(super) fn new(walk: Walk<'a>, paths: &Paths, jump_weights: Block) -> Self {
        Self { walk, rows: paths.rows.clone(), count: paths.count, jump_weights, underlyings: Vec::new() }
    }
}

/// Works out the underlyings of all that is `waiting`, with one call for each payoff.
pub(super) fn work_out(simulation: &Simulation, waiting: &mut VecDeque<Ended>) {
    for (payoff, contract) in simulation.contracts.iter().enumerate() {
        let endings: Vec<_> =
            waiting.iter().map(|ended| ended.walk.ending(&ended.rows, ended.count, payoff)).collect();
        let mut values =
            contract.in_batches.as_ref().map(|underlying| underlying(&endings)).into_iter().flatten();
        waiting.iter_mut().for_each(|ended| ended.underlyings.push(values.next()));
    }
}
