//! A kernel that interprets recorded steps.
//!
//! Recording compiles a step once, as calls, in place of once for each instruction set. That suits a step which
//! few problems take, but which every user's build must hold.

use std::ops::Range;

use super::kernel::{Kernel, PathRows};
use crate::error::{Error, Result};
use crate::noise::Noise;
use crate::payoff::Knock;
use crate::scalar::trace::{Program, Traced, record};
use crate::scalar::{Block, InstructionSet};
use crate::scheme::{Path, Step, StepContext};

pub(crate) struct Recorded<'a> {
    /// For each step, its program and the time at which it ends.
    steps: Vec<(Program, f64)>,
    coordinates: usize,
    /// Any kernel of the same model on the same steps.
    crossings: Box<dyn Kernel + 'a>,
}

impl<'a> Recorded<'a> {
    pub(crate) fn new<T: Step<N>, const N: usize>(
        contexts: &[StepContext],
        prepare: impl Fn(StepContext) -> T,
        crossings: Box<dyn Kernel + 'a>,
    ) -> Self {
        let program = |&context: &StepContext| {
            let rows: Vec<_> =
                (0..context.shape.rows()).map(|row| Traced::block_for_input(1 + N + row)).collect();
            let step = prepare(context);
            let graph = record(None, || {
                let mut path = Path::new(std::array::from_fn(|k| Traced::input(1 + k)));
                step.advance(&mut path, &Noise { rows: &rows, shape: context.shape, at: 0, discrete: false });
                path.state.to_vec()
            });
            (Program::new(graph), context.span.end())
        };
        Self { steps: contexts.iter().map(program).collect(), coordinates: N, crossings }
    }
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
        for ((program, time), noise) in self.steps[steps].iter().zip(noise.rows.chunks(noise.shape.rows())) {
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

    fn survival(&self, set: InstructionSet, step: usize, knock: Knock, ends: [&[Block]; 2]) -> Block {
        self.crossings.survival(set, step, knock, ends)
    }
}
