//! The boundary between code that is compiled for each model and code that is compiled once.

use std::ops::Range;

use super::slowness::Stretch;
use crate::error::Result;
use crate::model::{Factor, Perturbation};
use crate::noise::Noise;
use crate::payoff::Knock;
use crate::scalar::{Block, InstructionSet};
use crate::scheme::StepContext;

/// A block of paths, as a kernel sees it.
pub(crate) struct PathRows<'a> {
    /// The coordinates, the weight, and then the coordinates' tangents.
    pub(crate) rows: &'a mut [Block],
    /// How many of a block's slots hold a path.
    pub(crate) count: usize,
    /// Whether the scheme changes the weight.
    pub(super) weighted: bool,
}

/// The steps of one scheme on one model and one grid.
pub(crate) trait Kernel: Sync {
    /// Takes `steps`, whose `noise` comes one step after another. Returns how many path-steps were clamped.
    fn advance(&self, set: InstructionSet, steps: Range<usize>, paths: PathRows, noise: Noise)
    -> Result<u64>;

    /// The mean of 1/σ over a `stretch` of one coordinate, in the middle of `step`. Kernels that are never asked for a
    /// bridge between their grid points report no noise.
    fn slowness(&self, _: InstructionSet, _step: usize, _stretch: &mut Stretch) -> Block {
        Block::splat(f64::INFINITY)
    }

    /// The chance that each path stayed clear of a barrier between the `ends` of `step`, if the step knows its law.
    fn exact_survival(&self, _step: usize, _: Knock, _ends: [&[Block]; 2]) -> Option<Block> {
        None
    }
}

/// Makes kernels for one scheme and one model.
pub(crate) trait Compiler: Sync {
    fn kernel(&self, contexts: &[StepContext], change: Perturbation, tangent: bool) -> Box<dyn Kernel + '_>;

    /// The square-root factors that take steps of their own at the time `t`, if they are not those that the model declares.
    fn factors(&self, _: Perturbation, _t: f64) -> Option<Vec<Factor>> {
        None
    }
}
