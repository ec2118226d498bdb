//! Problems, the pipelines that estimate them, and the estimates.

mod estimate;
mod levers;
mod measure;
mod problem;
mod romberg;
mod rounded;
mod sample_paths;
mod shard;

pub use estimate::Estimate;
pub use measure::Measure;
pub use problem::Problem;
pub use romberg::Romberg;
pub(crate) use romberg::extrapolation_weights;
pub(crate) use rounded::Rounded;
pub use sample_paths::{SamplePath, SamplePaths};
pub use shard::Shard;

use crate::engine::{Level, Pricer, ReducerNeeds, Simulation};
use crate::error::{Error, Result, require};
use crate::grid::{Grid, times_through};
use crate::levers::Levers;
use crate::pilot::{Inspect, nonconvergence};
use crate::reducer::Reducer;
use crate::reducer::sampling::Design;
use crate::scalar::InstructionSet;
use crate::scheme::Scheme;
use crate::warning::Warning;

/// A scheme, a time grid and a reducer: one way to estimate an expectation.
#[derive(Clone, Debug)]
pub struct Pipeline<S, G, R> {
    pub(crate) scheme: S,
    pub(crate) grid: G,
    reducer: R,
    romberg: Romberg,
    levers: Levers,
    set: InstructionSet,
}

impl<S: Scheme, G: Grid, R: Reducer> Pipeline<S, G, R> {
    /// The pipeline, with no extrapolation, on the fastest instruction set of this CPU.
    pub fn new(scheme: S, grid: G, reducer: R) -> Self {
        Self {
            scheme,
            grid,
            reducer,
            romberg: Romberg::new(1),
            levers: Levers::default(),
            set: InstructionSet::detect(),
        }
    }

    /// Also runs finer grids, and combines them so that the leading errors cancel.
    pub fn extrapolated(self, romberg: Romberg) -> Self {
        Self { romberg, ..self }
    }

    /// Runs on this instruction set.
    pub fn instruction_set(self, set: InstructionSet) -> Self {
        Self { set, ..self }
    }

    pub(crate) fn runs_backwards(&self) -> bool {
        R::__RUNS_BACKWARDS
    }

    pub(crate) fn has_levers(&self) -> bool {
        self.levers != Levers::default()
    }

    /// Hands `work` the simulation that this pipeline makes of `pricer`.
    pub(crate) fn with_simulation<T>(
        &self,
        process: &dyn Inspect,
        pricer: Pricer,
        needs: ReducerNeeds,
        mut work: impl FnMut(&Simulation) -> Result<T>,
    ) -> Result<T> {
        require(self.set.runs_here(), "instruction set", self.set, "one of `InstructionSet::available()`")?;
        let mut plan = pricer.plan;
        if pricer
            .contracts
            .iter()
            .flat_map(|contract| &contract.exercise)
            .any(|rights| rights.dates.is_none())
        {
            // Exercise at the grid points alone falls short by the order of a step.
            (plan.order, plan.even) = (1, false);
        }
        let (pricer, mut levels) = (Pricer { set: self.set, ..pricer }, self.romberg.levels(&plan)?);
        if pricer.span.is_instant() {
            levels = Level::apart(&[1]);
        } else if self.has_levers() && needs.backwards {
            return Err(Error::unsupported(
                "`Mesh` needs the model's own state, which levers replace",
                "drop `conditioned` and `exact_steps`",
            ));
        } else if self.has_levers() {
            let finest =
                times_through(&self.grid, pricer.span, &pricer.dates(), levels[levels.len() - 1].refinement)?;
            return self.levers.apply(process, &pricer, &finest, &mut |pricer| {
                work(&pricer.simulation(&self.grid, &self.romberg.levels(&pricer.plan)?, needs)?)
            });
        }
        work(&pricer.simulation(&self.grid, &levels, needs)?)
    }

    /// Exact steps are refused wherever they would not converge.
    pub(crate) fn nonconvergence(&self, process: &dyn Inspect, pricer: &Pricer) -> Result<Option<Warning>> {
        if self.levers.exact { Ok(None) } else { nonconvergence(process, pricer) }
    }

    pub(crate) fn run(&self, process: &dyn Inspect, pricer: Pricer) -> Result<Vec<Estimate>> {
        let (warning, is_instant) = (self.nonconvergence(process, &pricer)?, pricer.span.is_instant());
        let needs = ReducerNeeds {
            atoms: R::ATOMS,
            reads_states: R::READS_STATES,
            equal_weights: false,
            backwards: R::__RUNS_BACKWARDS,
        };
        let estimates = self.with_simulation(process, pricer, needs, |simulation| {
            let averages = if is_instant {
                Design::AT_START.reduce(simulation)
            } else {
                self.reducer.reduce(simulation)
            };
            Estimate::gather(simulation, averages?)
        })?;
        Ok(Estimate::all_warned(estimates, warning))
    }
}
