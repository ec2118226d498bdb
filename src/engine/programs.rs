//! The programs of a kernel whose steps are recorded and then interpreted.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::kernel::PathRows;
use crate::error::{Error, Result};
use crate::grid::Span;
use crate::noise::Noise;
use crate::scalar::trace::{Graph, Program};
use crate::scalar::{Block, InstructionSet};

/// Steps of one length share a program unless the fields change with time, and rounding leaves a grid few lengths.
const GRAPHS_KEPT: usize = 32;

pub(super) struct Programs {
    /// How many rows of the paths a step replaces. An output after those says whether the step was clamped.
    rows: usize,
    /// Each step has a program for normals and one for atoms. They are recorded when first needed, since a mesh takes few.
    steps: Vec<(Span, [OnceLock<Arc<Program>>; 2])>,
    /// The last few distinct graphs, with their programs.
    recent: Mutex<VecDeque<(Graph, Arc<Program>)>>,
}

impl Programs {
    pub(super) fn new(rows: usize, spans: impl Iterator<Item = Span>) -> Self {
        Self { rows, steps: spans.map(|span| (span, Default::default())).collect(), recent: Mutex::default() }
    }

    /// The lock is held while a program is assembled, so that threads which record one graph share one program.
    fn program(&self, graph: Graph) -> Arc<Program> {
        let mut recent = self.recent.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, program)) = recent.iter().find(|(known, _)| *known == graph) {
            return program.clone();
        }
        let program = Arc::new(Program::new(graph.clone()));
        recent.truncate(GRAPHS_KEPT - 1);
        recent.push_front((graph, program.clone()));
        program
    }

    /// What [`Kernel::advance`](super::Kernel::advance) does. `record` gives the graph of a step.
    pub(super) fn advance(
        &self,
        set: InstructionSet,
        steps: Range<usize>,
        paths: PathRows,
        noise: Noise,
        record: &dyn Fn(usize) -> Graph,
    ) -> Result<u64> {
        let (per_step, active, mut clamped) = (noise.shape.rows(), Block::first_bits(paths.count), 0);
        for (index, step) in steps.enumerate() {
            let (span, programs) = &self.steps[step];
            let program = programs[usize::from(noise.discrete)].get_or_init(|| self.program(record(step)));
            let update = program.update(set, &mut paths.rows[..self.rows], &noise.rows[index * per_step..]);
            if update.blown_up & active != 0 {
                return Err(Error::NonFiniteState { time: span.end() });
            }
            clamped += u64::from((update.flagged & active).count_ones());
        }
        Ok(clamped)
    }
}
