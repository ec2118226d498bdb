//! How much the paths far out in the tail may add to an error. The mesh and the regression need this, since neither
//! follows paths so far. A *loss* is the size of that error at a time and a state.

use std::sync::Arc;

use super::assessment::Layout;
use super::pilot::Pilot;
use super::rays::Rays;
use super::tails::Tails;
use super::task::Task;
use crate::engine::{Level, Pricer, ReducerNeeds, Scenario};
use crate::error::Result;
use crate::noise::PathConstruction;
use crate::payoff::Contract;
use crate::pilot::Feature;
use crate::reducer::sampling::{Moments, PathIntegrand};
use crate::scalar::Block;

/// Losses are looked at on no more dates than this.
const MOST_DATES: usize = 4;

/// From a time and the state of so many paths, gives a number on each that is at least 0.
pub(super) type Loss<'a> = Box<dyn Fn(f64, &[Block], usize) -> Block + Send + Sync + 'a>;

/// The tails of the largest value that each of some losses takes on a path.
pub(super) struct FarPaths<'a>(Tails<'a>);

impl FarPaths<'_> {
    /// Runs far paths under `pricer`, looks at the `losses` on some of the sorted `dates`, and shows them to `read`.
    pub(super) fn with<T>(
        task: &Task,
        pricer: &Pricer,
        dates: &[f64],
        losses: &[Loss],
        spent: &mut u64,
        mut read: impl FnMut(FarPaths) -> T,
    ) -> Result<T> {
        let mut dates: Vec<_> =
            dates.iter().rev().copied().step_by(dates.len().div_ceil(MOST_DATES).max(1)).collect();
        dates.reverse();
        let dates = &dates[..];
        let contract = |loss| {
            let fold = move |index: usize, state: &[Block], memory: &mut [Block], count: usize| {
                let values = (loss as &Loss)(dates[index], state, count);
                // A payoff that is undefined out there must end the ray.
                memory[0] = Block::from_fn(|path| {
                    if values[path] <= memory[0][path] { memory[0][path] } else { values[path] }
                });
            };
            Contract::folding(dates, &[0.0], Arc::new(fold))
        };
        let pricer = Pricer { contracts: losses.iter().map(contract).collect(), ..pricer.clone() }
            .with_scenarios(&[Scenario::base(&pricer.start)]);
        let grid = task.pilot.grid_through(&pricer.plan, &pricer.dates());
        let layout = Layout { refinements: &[1, 2], quantities: 1, payoffs: losses.len() };
        Pilot::stably(|finer| {
            let simulation = pricer.simulation_on(
                &|refinement| grid.times(finer * refinement),
                &Level::apart(layout.refinements),
                ReducerNeeds::default(),
            )?;
            let paths = PathIntegrand::new(&simulation, PathConstruction::BrownianBridge)?;
            let rays = Rays::new(&paths, spent)?;
            Ok(read(FarPaths(Tails::new(&paths, &rays, layout, spent)?)))
        })
    }

    /// The mean of the part of loss number `index` that is above `seen`. It allows for the dates in between.
    pub(super) fn above(&self, index: usize, seen: f64) -> f64 {
        2.0 * self.0.outside(index, Moments::of([0.0, seen]))
    }

    /// What is at stake on the paths that come to an `ignored` feature. Loss number `index` is the size of a payoff,
    /// which is worth `value`.
    pub(super) fn at_stake(&self, index: usize, value: f64, ignored: Option<&Feature>) -> f64 {
        let seen = Moments::of([0.0, 4.0 * value.abs().max(self.0.centres[index])]);
        ignored.map_or(0.0, |feature| self.0.beyond(index, feature.distance, seen))
    }
}
