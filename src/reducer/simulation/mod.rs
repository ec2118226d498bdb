//! A problem, a scheme and its grids, compiled into what a reducer runs.
//!
//! The arithmetic of a step is monomorphised for the model, the scheme and the instruction set. Reducers
//! reach it through one indirect call for each block of paths, so they are compiled only once.

mod crossing;
mod kernel;
mod recorded;
mod setup;
mod tally;
mod walk;
mod watch;

pub(crate) use kernel::{Compile, Kernel, Unperturbed, compile, kernel_of};
pub(crate) use recorded::Recorded;
pub(crate) use setup::{Level, Needs, Setup, Tangent, Variation};
pub(crate) use tally::Counts;
pub(crate) use walk::Outcome;
pub use walk::{Paths, Walk};
pub use watch::Progress;
pub(crate) use watch::{Observer, Watch};

use std::sync::Arc;

use crate::error::{Error, Result};
use crate::noise::NoiseShape;
use crate::payoff::{Contract, Terms};
use crate::scalar::InstructionSet;
use crate::scheme::Plan;

/// Everything that a [`Reducer`](super::Reducer) averages: a [`Walk`] for each extrapolation level and
/// each of the scheme's variants.
pub struct Simulation<'a> {
    pub(crate) set: InstructionSet,
    pub(crate) plan: Plan,
    pub(crate) coordinates: usize,
    pub(crate) claims: &'a [Claim<'a>],
    /// Results come in groups of one for each payoff; this many groups.
    pub(crate) channels: usize,
    atoms: bool,
    grids: Vec<setup::Schedule>,
    routes: Vec<walk::Route<'a>>,
    tally: tally::Tally,
    watch: Option<&'a Watch<'a>>,
}

/// A payoff whose number of coordinates has been checked and forgotten.
#[derive(Clone)]
pub(crate) struct Claim<'a> {
    pub(crate) terms: Terms<'a>,
    pub(crate) contract: Arc<dyn Contract<0> + Send + 'a>,
}

impl Simulation<'_> {
    /// The random numbers that each step takes.
    pub fn noise_shape(&self) -> NoiseShape {
        self.plan.shape
    }

    /// Whether a closure or a fold may hide kinks and jumps that no payoff has declared.
    pub(crate) fn has_opaque_payoff(&self) -> bool {
        self.claims
            .iter()
            .any(|claim| claim.terms.shape == crate::payoff::Shape::Plain || !claim.terms.dates.is_empty())
    }

    /// How many payoffs there are.
    pub fn payoffs(&self) -> usize {
        self.claims.len()
    }

    /// The walks. Their expectations, times their weights, add up to the result.
    pub fn walks(&self) -> impl ExactSizeIterator<Item = Walk<'_>> {
        self.routes.iter().map(|route| Walk::new(self, route))
    }

    pub(crate) fn outputs(&self) -> usize {
        self.channels * self.claims.len()
    }

    pub(crate) fn grids(&self) -> Vec<&[f64]> {
        self.grids.iter().map(|grid| &grid.times[..]).collect()
    }

    /// The steps that one sample of the noise is run through, over all walks.
    pub(crate) fn steps_per_sample(&self) -> usize {
        self.walks().map(|walk| walk.steps()).sum()
    }

    /// Tells the observer how many path-steps the run will take.
    pub(crate) fn expect(&self, path_steps: f64) {
        self.watch.inspect(|watch| watch.expect(path_steps as u64));
    }

    pub(crate) fn require_not_cancelled(&self) -> Result<()> {
        if self.watch.is_some_and(Watch::is_cancelled) { Err(Error::Cancelled) } else { Ok(()) }
    }

    pub(crate) fn take_counts(&self) -> Counts {
        self.tally.take()
    }

    /// What has been run so far, by every `Paths` that has been dropped.
    pub(crate) fn counts(&self) -> Counts {
        self.tally.read()
    }
}
