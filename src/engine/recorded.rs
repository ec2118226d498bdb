//! A kernel that interprets recorded steps.
//!
//! Recording compiles a step once, as calls, in place of once for each instruction set. That suits a step which
//! few problems take, but which every user's build must hold.

use std::ops::Range;

use super::kernel::{Kernel, PathRows};
use super::slowness::Stretch;
use crate::error::{Error, Result};
use crate::noise::{Noise, NoiseShape};
use crate::scalar::trace::{Program, Traced, record};
use crate::scalar::{Block, InstructionSet};
use crate::scheme::{Path, Step, StepContext};

pub(crate) struct Recorded<'a> {
    /// For each step, its program and the time at which it ends.
    steps: Vec<(Program, f64)>,
    coordinates: usize,
    /// Any kernel of the same model on the same steps, if there may be barriers.
    crossings: Option<Box<dyn Kernel + 'a>>,
}

impl<'a> Recorded<'a> {
    /// `step` moves so many `coordinates`, and reads its noise from the rows that it is given.
    pub(crate) fn new(
        contexts: &[StepContext],
        coordinates: usize,
        step: impl Fn(StepContext, &mut [Traced], &[Block]),
        crossings: Option<Box<dyn Kernel + 'a>>,
    ) -> Self {
        let program = |&context: &StepContext| {
            let noise: Vec<_> =
                (0..context.shape.rows()).map(|row| Traced::block_for_input(1 + coordinates + row)).collect();
            let graph = record(None, || {
                let mut state: Vec<_> = (1..=coordinates).map(Traced::input).collect();
                step(context, &mut state, &noise);
                state
            });
            (Program::new(graph), context.span.end())
        };
        Self { steps: contexts.iter().map(program).collect(), coordinates, crossings }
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
        for (index, (program, time)) in self.steps[steps].iter().enumerate() {
            let noise = &noise.rows[index * noise.shape.rows()..];
            let state = &mut paths.rows[..self.coordinates];
            let input =
                |number: usize| state.get(number - 1).unwrap_or_else(|| &noise[number - 1 - state.len()]);
            let outputs = program.run(set, &input, &mut registers);
            state.iter_mut().zip(outputs).for_each(|(row, output)| *row = *output);
            if !state.iter().all(|row| row.is_finite(paths.count)) {
                return Err(Error::NonFiniteState { time: *time });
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
