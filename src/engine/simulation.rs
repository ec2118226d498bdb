//! A problem, a scheme and its grids, compiled into what a reducer runs.

use std::sync::{Mutex, MutexGuard, PoisonError};

use nalgebra::DMatrix;

use super::diagnostics::Diagnostics;
use super::discretisation::Discretisation;
use super::domain::{Bounded, Domain};
use super::jumps::Jumps;
use super::kernel::Compiler;
use super::progress::ProgressMeter;
use super::scenario::Scenario;
use crate::error::{Error, Result};
use crate::noise::{JumpNoise, NoiseShape};
use crate::payoff::{Contract, Extreme, Shape};
use crate::scalar::InstructionSet;
use crate::scheme::Plan;

/// Everything that a [`Reducer`](crate::reducer::Reducer) averages: a [`Walk`](crate::reducer::Walk) for each
/// extrapolation level and each of the scheme's variants.
pub struct Simulation<'a> {
    pub(crate) set: InstructionSet,
    /// Whether sampling and sparse grids may use other threads than the caller's.
    pub(crate) threaded: bool,
    pub(crate) plan: Plan,
    pub(crate) coordinates: usize,
    pub(crate) contracts: &'a [Contract<'a>],
    /// Results come in groups of one for each payoff; this many groups.
    pub(crate) channels: usize,
    /// The channels of one group of levels.
    pub(super) quantities: usize,
    pub(super) scenarios: &'a [Scenario],
    pub(super) discretisations: Vec<Discretisation<'a>>,
    /// For each payoff, how many rows the payoffs before it keep on a path.
    pub(super) rows_before: Vec<usize>,
    /// Whether a payoff or a wall looks between the grid points.
    pub(crate) watches: bool,
    /// For each scenario.
    pub(super) domains: Vec<Domain>,
    /// Those that each step draws.
    pub(super) extremes: Vec<Extreme>,
    pub(crate) process: &'a dyn Bounded,
    pub(super) compiler: &'a dyn Compiler,
    pub(crate) jumps: &'a Jumps,
    pub(crate) jump_noise: JumpNoise,
    /// How many controls the kernels sum, and for each walk their weights in each payoff's hedge.
    pub(super) controls: usize,
    pub(super) hedges: Vec<DMatrix<f64>>,
    /// Whether the normals are atoms, which have only their low moments.
    pub(super) atoms: bool,
    pub(super) diagnostics: Mutex<Diagnostics>,
    pub(super) meter: Option<&'a ProgressMeter<'a>>,
}

impl Simulation<'_> {
    /// The random numbers that each step takes.
    pub fn noise_shape(&self) -> NoiseShape {
        self.plan.shape
    }

    /// How many payoffs there are.
    pub fn payoffs(&self) -> usize {
        self.contracts.len()
    }

    /// Whether a closure, a fold or a jump's effect may hide kinks and gaps that no payoff has declared.
    pub(crate) fn has_opaque_payoff(&self) -> bool {
        self.jumps.any()
            || self.contracts.iter().any(|contract| {
                contract.shape == Shape::Plain && !contract.is_smooth || !contract.dates.is_empty()
            })
    }

    pub(crate) fn outputs(&self) -> usize {
        self.channels * self.payoffs()
    }

    pub(crate) fn grids(&self) -> Vec<&[f64]> {
        self.discretisations.iter().map(|grid| &grid.times[..]).collect()
    }

    /// The steps that one sample of the noise is run through, over all walks.
    pub(crate) fn steps_per_sample(&self) -> usize {
        self.discretisations.iter().map(|grid| (grid.times.len() - 1) * grid.kernels.len()).sum()
    }

    /// Tells the observer how many path-steps the run will take, unless jumps leave that open.
    pub(crate) fn expect(&self, path_steps: f64) {
        self.meter.filter(|_| !self.jumps.any_random()).inspect(|meter| meter.expect(path_steps as u64));
    }

    /// Counts work that takes as long as so many `path_steps`, and asks the observer's leave for it.
    pub(crate) fn spend(&self, path_steps: u64) -> Result<()> {
        self.diagnostics().path_steps += path_steps;
        self.meter.map_or(Ok(()), |meter| meter.permit(path_steps))
    }

    pub(crate) fn require_not_cancelled(&self) -> Result<()> {
        if self.meter.is_some_and(ProgressMeter::is_cancelled) { Err(Error::Cancelled) } else { Ok(()) }
    }

    /// What has been counted so far, by every `Paths` that has been dropped or flushed.
    pub(crate) fn diagnostics(&self) -> MutexGuard<'_, Diagnostics> {
        self.diagnostics.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
