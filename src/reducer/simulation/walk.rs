//! Blocks of paths on one grid: starting them, moving them, and reading their payoffs.

use std::ops::Range;

use smallvec::SmallVec;

use super::kernel::Order;
use super::setup::Schedule;
use super::{Claim, Counts, Kernel, Simulation, Variation};
use crate::error::{Error, Result, require};
use crate::noise::Noise;
use crate::payoff::Shape;
use crate::scalar::Block;

/// Sound weights stay below about 60, so one past this is on its way to dominating the sum.
const EXTREME_WEIGHT: f64 = 100.0;

pub(super) struct Route<'a> {
    pub(super) grid: usize,
    pub(super) variation: &'a Variation,
    pub(super) kernel: Box<dyn Kernel + 'a>,
    /// The channels that its results are added to, each with its factor.
    pub(super) targets: SmallVec<[(usize, f64); 1]>,
}

/// One discretised process: a scheme on one grid.
#[derive(Clone, Copy)]
pub struct Walk<'a> {
    simulation: &'a Simulation<'a>,
    route: &'a Route<'a>,
}

/// Up to 64 paths, part of the way through a [`Walk`].
pub struct Paths<'a> {
    /// The coordinates, the weight, any tangents, and then each payoff's memory and survival chances.
    pub(crate) rows: Vec<Block>,
    pub(crate) count: usize,
    scratch: Vec<Block>,
    counts: Counts,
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

impl Paths<'_> {
    /// One coordinate of every path. Between steps it is the state only if the reducer sets
    /// [`READS_STATES`](crate::reducer::Reducer::READS_STATES).
    pub fn coordinate(&self, coordinate: usize) -> Option<&[f64]> {
        self.rows[..self.simulation.coordinates].get(coordinate).map(|row| &row[..self.count])
    }

    /// Puts the paths at `states`, given point by point.
    pub(crate) fn set_states(&mut self, states: &[f64]) {
        for (slot, state) in states.chunks(self.simulation.coordinates).take(self.count).enumerate() {
            self.rows.iter_mut().zip(state).for_each(|(row, &x)| row[slot] = x);
        }
    }

    fn save_state(&mut self) {
        self.scratch.clear();
        self.scratch.extend_from_slice(&self.rows[..self.simulation.coordinates]);
    }

    pub(crate) fn flush(&mut self) {
        self.simulation.tally.add(std::mem::take(&mut self.counts));
    }

    /// Keeps auxiliary paths out of the estimate's diagnostics.
    pub(crate) fn leave_uncounted(&mut self) {
        self.counts = Counts::default();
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

impl Claim<'_> {
    fn rows(&self) -> usize {
        self.terms.memory.len() + self.terms.knocks.len()
    }
}

impl<'a> Walk<'a> {
    pub(super) fn new(simulation: &'a Simulation<'a>, route: &'a Route<'a>) -> Self {
        Self { simulation, route }
    }

    /// The grid, from the start time to the end time.
    pub fn times(self) -> &'a [f64] {
        &self.schedule().times
    }

    /// The number of steps.
    pub fn steps(self) -> usize {
        self.times().len() - 1
    }

    /// The factor on this walk's expectation. Extrapolation makes some negative.
    pub fn weight(self) -> f64 {
        self.route.targets[0].1
    }

    /// `count` paths at the start, or 64 if it is more.
    pub fn start(self, count: usize) -> Paths<'a> {
        let mut paths = Paths {
            rows: Vec::new(),
            count: 0,
            scratch: Vec::new(),
            counts: Counts::default(),
            simulation: self.simulation,
        };
        self.restart(&mut paths, count);
        paths
    }

    /// Takes `steps`, which must follow those already taken. `noise` holds the rows of each step in turn,
    /// as [`NoiseShape`](crate::noise::NoiseShape) describes them.
    pub fn advance(self, paths: &mut Paths, steps: Range<usize>, noise: &[Block]) -> Result<()> {
        let per_step = self.simulation.plan.shape.rows();
        require(steps.end <= self.steps(), "the range of steps", &steps, "within the walk")?;
        require(
            noise.len() == steps.len() * per_step,
            "the number of noise rows",
            noise.len(),
            "the steps times the rows of one step",
        )?;
        if let Some(watch) = self.simulation.watch {
            watch.permit((steps.len() * paths.count) as u64)?;
        }
        let fixings = &self.schedule().fixings;
        let mut due = fixings.partition_point(|fixing| fixing.after_steps <= steps.start);
        let barriers = self.simulation.claims.iter().any(|claim| !claim.terms.knocks.is_empty());
        let mut next = steps.start;
        while next < steps.end {
            let stop = if barriers {
                next + 1
            } else {
                fixings.get(due).map_or(steps.end, |fixing| fixing.after_steps.min(steps.end))
            };
            if barriers {
                paths.save_state();
            }
            let rows = &noise[(next - steps.start) * per_step..(stop - steps.start) * per_step];
            let noise =
                Noise { rows, shape: self.simulation.plan.shape, at: 0, discrete: self.simulation.atoms };
            let order = Order {
                steps: next..stop,
                rows: &mut paths.rows,
                noise,
                paths: paths.count,
                weighted: self.simulation.plan.weighted,
            };
            paths.counts.clamped += self.route.kernel.advance(self.simulation.set, order)?;
            if barriers {
                self.survive(paths, next);
            }
            due = self.observe(paths, due, stop);
            next = stop;
        }
        paths.counts.path_steps += (steps.len() * paths.count) as u64;
        Ok(())
    }

    /// One payoff on paths that have taken every step. Slots with no path hold 0.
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
        &self.route.variation.start
    }

    pub(crate) fn grid(self) -> usize {
        self.route.grid
    }

    pub(crate) fn targets(self) -> &'a [(usize, f64)] {
        &self.route.targets
    }

    fn schedule(self) -> &'a Schedule {
        &self.simulation.grids[self.route.grid]
    }

    /// The first row of each payoff's memory, with the payoff.
    fn memories(self) -> impl Iterator<Item = (usize, &'a Claim<'a>)> {
        let n = self.simulation.coordinates;
        let first = n + 1 + if self.route.variation.tangent.is_some() { n } else { 0 };
        self.simulation
            .claims
            .iter()
            .scan(first, |row, claim| Some((std::mem::replace(row, *row + claim.rows()), claim)))
    }

    fn memory(self, payoff: usize) -> usize {
        let stateless = self.simulation.claims[payoff].rows() == 0;
        self.memories().nth(if stateless { 0 } else { payoff }).map_or(0, |(row, _)| row)
    }

    pub(crate) fn restart(self, paths: &mut Paths, count: usize) {
        let Variation { start, tangent, .. } = self.route.variation;
        paths.count = count.min(Block::LEN);
        paths.rows.clear();
        paths.rows.extend(start.iter().chain(&[1.0]).map(|&value| Block::splat(value)));
        if let Some(tangent) = tangent {
            paths
                .rows
                .extend((0..start.len()).map(|k| Block::splat(f64::from(tangent.coordinate == Some(k)))));
        }
        for Claim { terms, .. } in self.simulation.claims {
            paths.rows.extend(terms.memory.iter().map(|&value| Block::splat(value)));
            paths.rows.extend(terms.knocks.iter().map(|_| Block::splat(1.0)));
        }
        self.observe(paths, 0, 0);
    }

    /// Applies the fixings from number `due` that fall after `steps` steps, and returns the next one's number.
    fn observe(self, paths: &mut Paths, mut due: usize, steps: usize) -> usize {
        while let Some(fixing) = self.schedule().fixings.get(due).filter(|fixing| fixing.after_steps == steps)
        {
            let claim = &self.simulation.claims[fixing.payoff];
            let (state, memory) = paths.rows.split_at_mut(self.memory(fixing.payoff));
            claim.contract.observe(fixing.index, claim.terms.dates[fixing.index], state, memory, paths.count);
            due += 1;
        }
        due
    }

    /// Multiplies in the chances of `step`, which began at the states in `paths.scratch`.
    fn survive(self, paths: &mut Paths, step: usize) {
        let knocks = self
            .memories()
            .flat_map(|(row, claim)| (row + claim.terms.memory.len()..).zip(&claim.terms.knocks));
        for (row, &knock) in knocks {
            let chances =
                self.route.kernel.survival(self.simulation.set, step, knock, [&paths.scratch, &paths.rows]);
            paths.rows[row].iter_mut().zip(chances.iter()).for_each(|(survival, chance)| *survival *= chance);
        }
    }

    fn underlying(self, rows: &[Block], count: usize, payoff: usize, values: &mut Block) -> Result<()> {
        let state = &rows[..self.simulation.coordinates];
        let memory = rows.get(self.memory(payoff)..).unwrap_or_default();
        self.simulation.claims[payoff].contract.underlying(state, memory, &mut values[..count]);
        if values.is_finite(count) {
            return Ok(());
        }
        let path = values.iter().position(|value| !value.is_finite()).unwrap_or(0);
        Err(Error::NonFinitePayoff {
            index: payoff,
            value: values[path],
            state: state.iter().map(|row| row[path]).collect(),
        })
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
        let Outcome { trigger, amount } = outcome;
        let terms = &self.simulation.claims[payoff].terms;
        self.underlying(&paths.rows, paths.count, payoff, amount)?;
        match terms.shape {
            Shape::Plain => *trigger = Block::splat(1.0),
            Shape::Kinked { strike, side, digital } => {
                for slot in 0..Block::LEN {
                    trigger[slot] = side * (amount[slot] - strike);
                }
                *amount = match self.route.variation.tangent {
                    Some(tangent) => self.underlying_slope(paths, payoff, tangent.step)?.scaled(side),
                    None if digital => Block::splat(1.0),
                    None => *trigger,
                };
            }
        }
        for (row, knock) in (self.memory(payoff) + terms.memory.len()..).zip(&terms.knocks) {
            for (amount, &survival) in amount.iter_mut().zip(paths.rows[row].iter()) {
                *amount *= if knock.knocks_in { 1.0 - survival } else { survival };
            }
        }
        if self.simulation.plan.weighted {
            for (slot, &weight) in paths.rows[self.simulation.coordinates][..paths.count].iter().enumerate() {
                amount[slot] *= weight;
                if weight.abs() > EXTREME_WEIGHT && trigger[slot] > 0.0 {
                    paths.counts.add(Counts { heaviest: (amount[slot].abs(), weight), ..Counts::default() });
                }
            }
        }
        amount[paths.count..].fill(0.0);
        Ok(())
    }
}
