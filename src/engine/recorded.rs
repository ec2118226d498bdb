//! A kernel that interprets recorded steps.
//!
//! Recording compiles a step once, as calls, in place of once for each instruction set. That suits a step which
//! few problems take, but which every user's build must hold.

use std::ops::Range;
use std::sync::OnceLock;

use super::kernel::{Kernel, PathRows};
use super::slowness::Stretch;
use crate::error::{Error, Result};
use crate::noise::{Noise, NoiseShape};
use crate::scalar::trace::{Program, Traced, record};
use crate::scalar::{Block, InstructionSet};
use crate::scheme::{Path, Step, StepContext};

/// Moves the coordinates through one step, and reads its noise from the rows that it is given.
type Move<'a> = dyn Fn(StepContext, &mut [Traced], &[Block]) + Sync + 'a;

pub(crate) struct Recorded<'a> {
    /// A step is recorded when it is first taken, since a mesh takes few of them.
    steps: Vec<(StepContext, OnceLock<Program>)>,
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
            steps: contexts.iter().map(|&context| (context, OnceLock::new())).collect(),
            step,
            coordinates,
            crossings,
        }
    }

    fn program(&self, context: StepContext) -> Program {
        let noise: Vec<_> = (0..context.shape.rows())
            .map(|row| Traced::block_for_input(1 + self.coordinates + row))
            .collect();
        Program::new(record(None, || {
            let mut state: Vec<_> = (1..=self.coordinates).map(Traced::input).collect();
            (self.step)(context, &mut state, &noise);
            state
        }))
    }
}

/// Moves `state` by `step`, whose noise has this `shape`.
pub(crate) fn trace_step<const N: usize>(
    step: &impl Step<N>,
    state: &mut [Traced],
    rows: &[Block],
    shape: NoiseShape,
) {
    let mut path = Path::new(std::array::from_fn(|k| state[k]));
    step.advance(&mut path, &Noise { rows, shape, at: 0, discrete: false });
    state.copy_from_slice(&path.state);
}

impl Kernel for Recorded<'_> {
    fn advance(
        &self,
        set: InstructionSet,
        steps: Range<usize>,
        paths: PathRows,
        noise: Noise,
    ) -> Result<u64> {
        let mut registers = Vec::new();
        for (index, (context, program)) in self.steps[steps].iter().enumerate() {
            let noise = &noise.rows[index * noise.shape.rows()..];
            let state = &mut paths.rows[..self.coordinates];
            let input =
                |number: usize| state.get(number - 1).unwrap_or_else(|| &noise[number - 1 - state.len()]);
            let outputs = program.get_or_init(|| self.program(*context)).run(set, &input, &mut registers);
            state.iter_mut().zip(outputs).for_each(|(row, output)| *row = *output);
            if !state.iter().all(|row| row.is_finite(paths.count)) {
                return Err(Error::NonFiniteState { time: context.span.end() });
            }
        }
        Ok(0)
    }

    fn slowness(&self, set: InstructionSet, step: usize, stretch: &mut Stretch) -> Block {
        self.crossings
            .as_ref()
            .map_or(Block::splat(f64::INFINITY), |kernel| kernel.slowness(set, step, stretch))
    }
}
