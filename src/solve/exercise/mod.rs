//! What the routes for an `Exercise` share, and those of them that need no mesh.

mod basis;
mod calendar;
mod legs;
pub(super) mod one_path;
pub(super) mod regression;
mod rule;

pub(super) use calendar::Calendar;

use std::sync::Arc;

use super::effort::Effort;
use super::lattice::mistimed_switches;
use super::solution::Solution;
use super::task::Task;
use crate::error::Result;
use crate::payoff::{Contract, Rights};
use crate::scalar::Block;

/// From the rights, the number of a date, and the state of so many paths, gives what waiting is taken to be worth.
type Waiting = dyn Fn(&Rights, usize, &[Block], usize) -> Block + Send + Sync;

/// What a route hands to the witness: a rule for when to exercise, and what the route has found it to be worth.
pub(super) struct Exhibit {
    /// Sorted, and all after the start.
    pub(super) dates: Vec<f64>,
    pub(super) waiting: Box<Waiting>,
    pub(super) worth: Solution,
}

impl Exhibit {
    /// The payoff of a holder of `rights` who exercises on the first date on which that beats waiting.
    pub(super) fn contract<'a>(&'a self, rights: &'a Rights) -> Contract<'a> {
        let fold = |index: usize, state: &[Block], memory: &mut [Block], count: usize| {
            let offers = rights.values(self.dates[index], state, count);
            // The worth of waiting is costly, so it is found only for the paths that have a choice.
            let choosing: Vec<_> =
                (0..count).filter(|&path| memory[0][path] == 0.0 && offers[path] > 0.0).collect();
            let Some(any) = choosing.first() else { return };
            let gathered = |row: &Block| Block::from_fn(|k| row[*choosing.get(k).unwrap_or(any)]);
            let state: Vec<_> = state.iter().map(gathered).collect();
            let waiting = (self.waiting)(rights, index, &state, choosing.len());
            for (&path, &waiting) in choosing.iter().zip(waiting.iter()) {
                if offers[path] > waiting.max(0.0) {
                    memory[0][path] = offers[path];
                }
            }
        };
        Contract::folding(&self.dates, &[0.0], Arc::new(fold))
    }
}

/// What the grid `times` may do to the highest offer on the `dates`, by switching a quiet coordinate's fields at the
/// wrong time.
fn mistimed_offers(
    task: &Task,
    rights: &Rights,
    dates: &[f64],
    times: &[f64],
    effort: &mut Effort,
) -> Result<f64> {
    let fold = |index: usize, state: &[Block], memory: &mut [Block], count: usize| {
        let offers = rights.values(dates[index], state, count);
        memory[0] = Block::from_fn(|path| memory[0][path].max(offers[path]));
    };
    let highest = Contract::folding(dates, &[0.0], Arc::new(fold));
    Ok(task.with_payoff(highest, |task| mistimed_switches(&task, &task.pricer, times, &mut effort.spent))?[0])
}
