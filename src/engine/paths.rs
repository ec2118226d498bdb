//! A block of paths, and what a payoff comes to on it.

use super::diagnostics::Diagnostics;
use super::jumps::Clocks;
use super::simulation::Simulation;
use crate::noise::Draws;
use crate::scalar::Block;

/// Up to 64 paths, part of the way through a [`Walk`](crate::reducer::Walk).
pub struct Paths<'a> {
    /// The coordinates, the weight, any tangents, each payoff's `Ledger`, and any controls.
    pub(crate) rows: Vec<Block>,
    pub(crate) count: usize,
    pub(super) scratch: Vec<Block>,
    /// The noise of their jumps, which outlasts a restart.
    pub(crate) draws: Draws<'a>,
    pub(super) clocks: Clocks,
    pub(super) diagnostics: Diagnostics,
    simulation: &'a Simulation<'a>,
}

/// A payoff on a block: `amount` where `trigger` is positive, and 0 elsewhere. Both are smooth in the
/// noise wherever the scheme and the underlying are.
#[derive(Clone, Copy)]
pub(crate) struct Outcome {
    pub(crate) trigger: Block,
    pub(crate) amount: Block,
}

impl Outcome {
    pub(crate) const ZERO: Self = Self { trigger: Block::ZERO, amount: Block::ZERO };

    #[inline(always)]
    pub(crate) fn value(&self) -> Block {
        let mut value = self.amount;
        for slot in 0..Block::LEN {
            value[slot] = if self.trigger[slot] > 0.0 { value[slot] } else { 0.0 };
        }
        value
    }
}

impl<'a> Paths<'a> {
    pub(super) fn empty(simulation: &'a Simulation<'a>) -> Self {
        Self {
            rows: Vec::new(),
            count: 0,
            scratch: Vec::new(),
            draws: Draws::new(simulation.set, &simulation.jump_noise),
            clocks: Clocks::default(),
            diagnostics: Diagnostics::default(),
            simulation,
        }
    }

    /// One coordinate of every path. Between steps it is the state only if the reducer sets
    /// [`READS_STATES`](crate::reducer::Reducer::READS_STATES).
    pub fn coordinate(&self, coordinate: usize) -> Option<&[f64]> {
        self.state().get(coordinate).map(|row| &row[..self.count])
    }

    pub(crate) fn state(&self) -> &[Block] {
        &self.rows[..self.simulation.coordinates]
    }

    pub(super) fn controls(&self) -> &[Block] {
        &self.rows[self.rows.len() - self.simulation.controls..]
    }

    /// Puts the paths at `states`, given point by point.
    pub(crate) fn set_states(&mut self, states: &[f64]) {
        for (slot, state) in states.chunks(self.simulation.coordinates).take(self.count).enumerate() {
            self.rows.iter_mut().zip(state).for_each(|(row, &x)| row[slot] = x);
        }
    }

    pub(super) fn save_state(&mut self) {
        self.scratch.clear();
        self.scratch.extend_from_slice(&self.rows[..self.simulation.coordinates]);
    }

    pub(crate) fn flush(&mut self) {
        self.simulation.diagnostics().add(std::mem::take(&mut self.diagnostics));
    }

    /// Keeps auxiliary paths out of the estimate's diagnostics.
    pub(crate) fn leave_uncounted(&mut self) {
        self.diagnostics = Diagnostics::default();
    }

    /// Makes these paths the same as `other`, from the same walk, so that the two can branch.
    pub fn copy_from(&mut self, other: &Self) {
        self.rows.clone_from(&other.rows);
        self.count = other.count;
    }
}

impl Drop for Paths<'_> {
    fn drop(&mut self) {
        self.flush();
    }
}
