//! A kernel that interprets recorded steps.
//!
//! Recording compiles a step once, as calls, in place of once for each instruction set. That suits a step which
//! few problems take, but which every user's build must hold.

use std::ops::Range;

use super::kernel::{Kernel, PathRows};
use super::programs::Programs;
use super::slowness::Stretch;
use crate::error::Result;
use crate::noise::{Noise, NoiseShape};
use crate::scalar::trace::{Graph, Traced, record_to_run};
use crate::scalar::{Block, InstructionSet};
use crate::scheme::{Path, Step, StepContext};

/// Moves the coordinates through one step, and reads its noise from the rows that it is given.
type Move<'a> = dyn Fn(StepContext, &mut [Traced], &[Block]) + Sync + 'a;

pub(crate) struct Recorded<'a> {
    contexts: Vec<StepContext>,
    programs: Programs,
    step: Box<Move<'a>>,
    coordinates: usize,
    /// Any kernel of the same model on the same steps, if there may be barriers.
    crossings: Option<Box<dyn Kernel + 'a>>,
}

impl<'a> Recorded<'a> {
    pub(crate) fn new(
        contexts: &[StepContext],
        coordinates: usize,
        step: Box<Move<'a>>,
        crossings: Option<Box<dyn Kernel + 'a>>,
    ) -> Self {
        Self {
            contexts: contexts.to_vec(),
            programs: Programs::new(coordinates, contexts.iter().map(|context| context.span)),
            step,
            coordinates,
            crossings,
        }
    }

    fn graph(&self, context: StepContext) -> Graph {
        record_to_run(|| {
            let mut state: Vec<_> = (1..=self.coordinates).map(Traced::input).collect();
            (self.step)(context, &mut state, &noise_inputs(self.coordinates, context.shape));
            state
        })
    }
}

/// The rows of a step's noise, as the inputs that follow so many `rows` of the paths.
pub(super) fn noise_inputs(rows: usize, shape: NoiseShape) -> Vec<Block> {
    (0..shape.rows()).map(|row| Traced::block_for_input(1 + rows + row)).collect()
}

/// Runs `take` on `noise`, in which the drivers from its last up to number `D` have increments and Gaussians of 0.
pub(super) fn with_room_for<const D: usize>(noise: Noise, take: impl FnOnce(&Noise)) {
    let (increments, others) = noise.rows.split_at(noise.shape.drivers);
    let (gaussians, uniforms) = others.split_at(noise.shape.gaussians);
    let room = D.max(gaussians.len());
    let mut rows = Vec::with_capacity(D + room + uniforms.len());
    for (own, end) in [(increments, D), (gaussians, D + room)] {
        rows.extend_from_slice(own);
        rows.resize(end, Traced::BLOCK_OF_ZERO);
    }
    rows.extend_from_slice(uniforms);
    take(&Noise { rows: &rows, shape: NoiseShape { drivers: D, gaussians: room, ..noise.shape }, ..noise });
}

/// Moves `state` by `step`, whose noise has this `shape`. Either may be smaller than the step has room for.
pub(crate) fn trace_step<const N: usize, const D: usize>(
    step: &impl Step<N>,
    state: &mut [Traced],
    rows: &[Block],
    shape: NoiseShape,
) {
    let mut path = Path::new(std::array::from_fn(|k| state.get(k).copied().unwrap_or(Traced::Known(0.0))));
    with_room_for::<D>(Noise { rows, shape, at: 0, discrete: false }, |noise| step.advance(&mut path, noise));
    state.copy_from_slice(&path.state[..state.len()]);
}

impl Kernel for Recorded<'_> {
    fn advance(
        &self,
        set: InstructionSet,
        steps: Range<usize>,
        paths: PathRows,
        noise: Noise,
    ) -> Result<u64> {
        self.programs.advance(set, steps, paths, noise, &|step| self.graph(self.contexts[step]))
    }

    fn slowness(&self, set: InstructionSet, step: usize, stretch: &mut Stretch) -> Block {
        self.crossings
            .as_ref()
            .map_or(Block::splat(f64::INFINITY), |kernel| kernel.slowness(set, step, stretch))
    }
}
