//! Problems, the pipelines that estimate them, and the estimates.

mod estimate;
mod measure;
mod problem;
mod romberg;
mod shard;

pub use estimate::Estimate;
pub(crate) use estimate::Rounded;
pub use measure::Measure;
pub use problem::Problem;
pub use romberg::Romberg;
pub(crate) use romberg::extrapolation_weights;
pub use shard::Shard;

use crate::engine::{Level, Pricer, ReducerNeeds, Simulation};
use crate::error::{Result, require};
use crate::grid::Grid;
use crate::pilot::{Inspect, nonconvergence};
use crate::reducer::Reducer;
use crate::reducer::sampling::Design;
use crate::scalar::InstructionSet;
use crate::scheme::Scheme;

/// A scheme, a time grid and a reducer: one way to estimate an expectation.
#[derive(Clone, Debug)]
pub struct Pipeline<S, G, R> {
    pub(crate) scheme: S,
    pub(crate) grid: G,
    reducer: R,
    romberg: Romberg,
    set: InstructionSet,
}

impl<S: Scheme, G: Grid, R: Reducer> Pipeline<S, G, R> {
    /// The pipeline, with no extrapolation, on the fastest instruction set of this CPU.
    pub fn new(scheme: S, grid: G, reducer: R) -> Self {
        Self { scheme, grid, reducer, romberg: Romberg::new(1), set: InstructionSet::detect() }
    }

    /// Also runs finer grids, and combines them so that the leading errors cancel.
    pub fn extrapolated(self, romberg: Romberg) -> Self {
        Self { romberg, ..self }
    }

    /// Runs on this instruction set.
    pub fn instruction_set(self, set: InstructionSet) -> Self {
        Self { set, ..self }
    }

    pub(crate) fn simulation<'a>(
        &self,
        pricer: &'a mut Pricer,
        needs: ReducerNeeds,
    ) -> Result<Simulation<'a>> {
        require(self.set.runs_here(), "instruction set", self.set, "one of `InstructionSet::available()`")?;
        pricer.set = self.set;
        let levels = self.romberg.levels(&pricer.plan)?;
        pricer.simulation(
            &self.grid,
            &if pricer.span.is_instant() { Level::apart(&[1]) } else { levels },
            needs,
        )
    }

    pub(crate) fn run(&self, process: &dyn Inspect, mut pricer: Pricer) -> Result<Vec<Estimate>> {
        let warning = nonconvergence(process, &pricer)?;
        let simulation =
            self.simulation(&mut pricer, ReducerNeeds { atoms: R::ATOMS, reads_states: R::READS_STATES })?;
        let averages = match simulation.steps_per_sample() {
            0 => Design::AT_START.reduce(&simulation)?,
            _ => self.reducer.reduce(&simulation)?,
        };
        Ok(Estimate::all_warned(Estimate::gather(&simulation, averages)?, warning))
    }
}
