//! Blocks of paths on one grid: starting them, moving them, and reading their payoffs.

use std::ops::Range;

use super::diagnostics::Diagnostics;
use super::discretisation::Discretisation;
use super::domain::Domain;
use super::jumps::Timetable;
use super::kernel::{Kernel, PathRows};
use super::paths::{Outcome, Paths};
use super::scenario::Scenario;
use super::simulation::Simulation;
use super::watch::Ledger;
use crate::error::{Result, require};
use crate::noise::Noise;
use crate::payoff::{Ending, Knock, Shape, require_finite_payoff};
use crate::scalar::Block;

/// Sound weights stay below about 60, so one past this is on its way to dominating the sum.
const EXTREME_WEIGHT: f64 = 100.0;

/// One discretised process: a scheme on one grid.
#[derive(Clone, Copy)]
pub struct Walk<'a> {
    pub(super) simulation: &'a Simulation<'a>,
    number: usize,
    grid: usize,
    pub(super) scenario: &'a Scenario,
    pub(super) kernel: &'a dyn Kernel,
}

impl Simulation<'_> {
    /// The walks. Their expectations, times their weights, add up to the result.
    pub fn walks(&self) -> impl ExactSizeIterator<Item = Walk<'_>> {
        let on_each_grid = self.plan.variants * self.scenarios.len();
        (0..self.discretisations.len() * on_each_grid).map(move |number| {
            let grid = number / on_each_grid;
            Walk {
                simulation: self,
                number,
                grid,
                scenario: &self.scenarios[number % self.scenarios.len()],
                kernel: &*self.discretisations[grid].kernels[number % on_each_grid],
            }
        })
    }
}

impl<'a> Walk<'a> {
    /// The grid, from the start time to the end time.
    pub fn times(self) -> &'a [f64] {
        &self.discretisation().times
    }

    /// The number of steps.
    pub fn steps(self) -> usize {
        self.times().len() - 1
    }

    /// The factor on this walk's expectation. Extrapolation makes some negative.
    pub fn weight(self) -> f64 {
        self.targets().next().map_or(0.0, |(_, factor)| factor)
    }

    /// `count` paths at the start, or 64 if it is more.
    pub fn start(self, count: usize) -> Paths<'a> {
        let mut paths = Paths::empty(self.simulation);
        self.restart(&mut paths, count);
        paths
    }

    /// Takes `steps`, which must follow those already taken. `noise` holds the rows of each step in turn,
    /// as [`NoiseShape`](crate::noise::NoiseShape) describes them.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidValue`](crate::Error::InvalidValue) if the steps or the rows do not fit the walk, [`Error::NonFiniteState`](crate::Error::NonFiniteState) if a path blows
    /// up, and [`Error::Cancelled`](crate::Error::Cancelled) if the observer breaks.
    pub fn advance(self, paths: &mut Paths, steps: Range<usize>, noise: &[Block]) -> Result<()> {
        let per_step = self.simulation.plan.shape.rows();
        require(steps.end <= self.steps(), "the range of steps", &steps, "within the walk")?;
        require(
            noise.len() == steps.len() * per_step,
            "the number of noise rows",
            noise.len(),
            "the steps times the rows of one step",
        )?;
        if let Some(meter) = self.simulation.meter {
            meter.permit((steps.len() * paths.count) as u64)?;
        }
        let fixings = &self.discretisation().fixings;
        let mut due = fixings.partition_point(|fixing| fixing.after_steps <= steps.start);
        let watches = self.simulation.watches;
        let mut next = steps.start;
        while next < steps.end {
            let stop = if watches || self.simulation.jumps.any() {
                next + 1
            } else {
                fixings.get(due).map_or(steps.end, |fixing| fixing.after_steps.min(steps.end))
            };
            self.jump_before(paths, next)?;
            if watches {
                paths.save_state();
            }
            let rows = &noise[(next - steps.start) * per_step..(stop - steps.start) * per_step];
            let noise =
                Noise { rows, shape: self.simulation.plan.shape, at: 0, discrete: self.simulation.atoms };
            let block = PathRows {
                rows: &mut paths.rows,
                count: paths.count,
                weighted: self.simulation.plan.weighted,
            };
            paths.diagnostics.clamped +=
                self.kernel.advance(self.simulation.set, next..stop, block, noise)?;
            if watches {
                self.step_held_paths(paths, next, noise)?;
                self.watch_step(paths, next, rows)?;
            }
            self.jump_after(paths, stop - 1)?;
            if watches {
                self.watch_grid_point(paths, stop)?;
            }
            due = self.observe(paths, due, stop);
            next = stop;
        }
        paths.diagnostics.path_steps += (steps.len() * paths.count) as u64;
        Ok(())
    }

    /// One payoff on paths that have taken every step. Slots with no path hold 0.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidValue`](crate::Error::InvalidValue) if there is no such payoff, and [`Error::NonFinitePayoff`](crate::Error::NonFinitePayoff) if it is not finite on a path.
    pub fn payoff(self, paths: &mut Paths, payoff: usize) -> Result<Block> {
        require(
            payoff < self.simulation.payoffs(),
            "the payoff's index",
            payoff,
            "below the number of payoffs",
        )?;
        let mut outcome = Outcome::ZERO;
        self.outcome(paths, payoff, &mut outcome)?;
        Ok(outcome.value())
    }

    pub(crate) fn start_state(self) -> &'a [f64] {
        &self.scenario.start
    }

    pub(crate) fn grid(self) -> usize {
        self.grid
    }

    /// The channels that its results are added to, each with its factor.
    pub(crate) fn targets(self) -> impl Iterator<Item = (usize, f64)> {
        let level = self.discretisation().level;
        let first = level.group * self.simulation.quantities;
        let weight = level.weight / self.simulation.plan.variants as f64;
        self.scenario.terms.iter().map(move |&(quantity, factor)| (first + quantity, weight * factor))
    }

    pub(super) fn domain(self) -> &'a Domain {
        &self.simulation.domains[self.number % self.simulation.scenarios.len()]
    }

    pub(super) fn timetable(self) -> Option<&'a Timetable<'a>> {
        self.discretisation().timetables.get(self.number % self.simulation.scenarios.len())
    }

    pub(super) fn discretisation(self) -> &'a Discretisation<'a> {
        &self.simulation.discretisations[self.grid]
    }

    /// The first row of a payoff's memory.
    pub(super) fn memory(self, payoff: usize) -> usize {
        let tangents = if self.scenario.tangent.is_some() { self.simulation.coordinates } else { 0 };
        self.simulation.coordinates + 1 + tangents + self.simulation.rows_before[payoff]
    }

    /// A payoff's barriers, each with the row of its survival chances.
    fn knocks(self, payoff: usize) -> impl Iterator<Item = (usize, &'a Knock)> {
        let contract = &self.simulation.contracts[payoff];
        (self.memory(payoff) + contract.memory.len()..).zip(&contract.knocks)
    }

    pub(crate) fn restart(self, paths: &mut Paths, count: usize) {
        paths.count = count.min(Block::LEN);
        paths.rows.clear();
        paths.rows.extend(self.scenario.start_rows());
        for contract in self.simulation.contracts {
            let end = paths.rows.len() + Ledger::rows(contract);
            paths.rows.extend(contract.memory.iter().map(|&value| Block::splat(value)));
            paths.rows.extend(contract.knocks.iter().map(|_| Block::splat(1.0)));
            paths.rows.resize(end, Block::ZERO);
        }
        paths.rows.resize(paths.rows.len() + self.simulation.controls, Block::ZERO);
        self.observe(paths, 0, 0);
        // A rebate that is not finite stays in the ledger, so that the paths' outcome reports it.
        drop(self.watch_grid_point(paths, 0));
    }

    /// Applies the fixings from number `due` that fall after `steps` steps, and returns the next one's number.
    fn observe(self, paths: &mut Paths, mut due: usize, steps: usize) -> usize {
        while let Some(fixing) =
            self.discretisation().fixings.get(due).filter(|fixing| fixing.after_steps == steps)
        {
            let (state, memory) = paths.rows.split_at_mut(self.memory(fixing.payoff));
            self.simulation.contracts[fixing.payoff].observe(
                fixing.index,
                &state[..self.simulation.coordinates],
                memory,
                paths.count,
            );
            due += 1;
        }
        due
    }

    /// Takes `step` again, from the states in `paths.scratch`, on the paths where a wall holds a coordinate.
    pub(super) fn step_held_paths(self, paths: &mut Paths, step: usize, noise: Noise) -> Result<()> {
        let kernel = self.discretisation().held_kernels.get(self.number % self.simulation.scenarios.len());
        let held = self.domain().held(&paths.scratch, None);
        let Some(kernel) = kernel.filter(|_| held != 0) else { return Ok(()) };
        let mut rows = [&paths.scratch[..], &[Block::splat(1.0)]].concat();
        let block = PathRows { rows: &mut rows, count: paths.count, weighted: false };
        kernel.advance(self.simulation.set, step..step + 1, block, noise)?;
        for (row, again) in paths.rows.iter_mut().zip(&rows[..paths.scratch.len()]) {
            Block::slots(held).for_each(|path| row[path] = again[path]);
        }
        Ok(())
    }

    /// What a payoff's underlying reads of the `rows` of so many paths.
    pub(crate) fn ending(self, rows: &[Block], count: usize, payoff: usize) -> Ending<'_> {
        Ending {
            state: &rows[..self.simulation.coordinates],
            memory: rows.get(self.memory(payoff)..).unwrap_or_default(),
            count,
        }
    }

    fn underlying(self, rows: &[Block], count: usize, payoff: usize, values: &mut Block) -> Result<()> {
        let Ending { state, memory, .. } = self.ending(rows, count, payoff);
        (self.simulation.contracts[payoff].underlying)(state, memory, &mut values[..count]);
        require_finite_payoff(payoff, values, count, state)
    }

    /// The derivative of an underlying along the paths' tangents.
    fn underlying_slope(self, paths: &mut Paths, payoff: usize, step: f64) -> Result<Block> {
        let (n, mut slope, mut values) = (self.simulation.coordinates, Block::ZERO, Block::ZERO);
        for side in [step, -step] {
            paths.save_state();
            paths
                .scratch
                .iter_mut()
                .zip(&paths.rows[n + 1..])
                .for_each(|(row, tangent)| row.add_scaled(side, tangent));
            self.underlying(&paths.scratch, paths.count, payoff, &mut values)?;
            slope.add_scaled(0.5 / side, &values);
        }
        Ok(slope)
    }

    pub(crate) fn outcome(self, paths: &mut Paths, payoff: usize, outcome: &mut Outcome) -> Result<()> {
        self.underlying(&paths.rows, paths.count, payoff, &mut outcome.amount)?;
        self.outcome_from_underlying(paths, payoff, outcome)
    }

    /// The same, where the `outcome`'s amount already holds the underlying.
    pub(crate) fn outcome_from_underlying(
        self,
        paths: &mut Paths,
        payoff: usize,
        outcome: &mut Outcome,
    ) -> Result<()> {
        let Outcome { trigger, amount } = outcome;
        match self.simulation.contracts[payoff].shape {
            Shape::Plain => *trigger = Block::splat(1.0),
            Shape::Kinked { strike, side, digital } => {
                for slot in 0..Block::LEN {
                    trigger[slot] = side * (amount[slot] - strike);
                }
                *amount = match self.scenario.tangent {
                    Some(tangent) => self.underlying_slope(paths, payoff, tangent.step)?.scaled(side),
                    None if digital => Block::splat(1.0),
                    None => *trigger,
                };
            }
        }
        for (row, knock) in self.knocks(payoff) {
            for (amount, &survival) in amount.iter_mut().zip(paths.rows[row].iter()) {
                *amount *= if knock.knocks_in { 1.0 - survival } else { survival };
            }
        }
        if let Some(rebate) = &self.simulation.contracts[payoff].rebate {
            *amount = Outcome { trigger: *trigger, amount: *amount }.value();
            amount.add_scaled(1.0, &self.rebate(paths, payoff, rebate)?);
            *trigger = Block::splat(1.0);
        }
        if self.simulation.plan.weighted {
            for (slot, &weight) in paths.rows[self.simulation.coordinates][..paths.count].iter().enumerate() {
                amount[slot] *= weight;
                if weight.abs() > EXTREME_WEIGHT && trigger[slot] > 0.0 {
                    paths.diagnostics.add(Diagnostics {
                        heaviest: (amount[slot].abs(), weight),
                        ..Diagnostics::default()
                    });
                }
            }
        }
        if let Some(weights) = self.simulation.hedges.get(self.number) {
            *outcome = Outcome { trigger: Block::splat(1.0), amount: outcome.value() };
            let controls = paths.controls();
            self.simulation.set.vectorised(
                #[inline(always)]
                || {
                    for control in 0..controls.len() {
                        outcome.amount.add_scaled(-weights[(control, payoff)], &controls[control]);
                    }
                },
            );
        }
        outcome.amount[paths.count..].fill(0.0);
        Ok(())
    }
}
