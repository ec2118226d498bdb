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
pub(crate) use problem::find_coordinate;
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

/// One way to estimate an expectation, for [`Problem::estimate`]. It is made of three independent choices.
///
/// - The [scheme](crate::scheme) says how a path crosses one time step.
/// - The [grid](crate::grid) says where the steps are.
/// - The [reducer](crate::reducer) says which paths are run, and how they are averaged.
///
/// ```
/// use weak_sde::models::BlackScholes;
/// use weak_sde::prelude::*;
///
/// let model = BlackScholes { mu: 0.05, sigma: 0.3 };
/// let problem = Problem::new(&model, [1.0], 1.0)?;
/// let pipeline = Pipeline::new(NinomiyaVictoir::new(), Uniform::new(4), Sobol::new(1024));
/// let mean = problem.estimate(&|x: &[f64; 1]| x[0], &pipeline)?;
/// assert!((mean.value() - 0.05f64.exp()).abs() < 1e-3); // E[S] = exp(μT).
/// # Ok::<(), weak_sde::Error>(())
/// ```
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

    /// Also runs finer grids, and combines the results so that the leading errors of the time steps cancel.
    ///
    /// ```
    /// use weak_sde::prelude::*;
    ///
    /// // It runs 4 steps and 8 steps, on the same Brownian paths.
    /// let pipeline = Pipeline::new(NinomiyaVictoir::new(), Uniform::new(4), Sobol::new(1024))
    ///     .extrapolated(Romberg::new(2));
    /// ```
    #[must_use]
    pub fn extrapolated(self, romberg: Romberg) -> Self {
        Self { romberg, ..self }
    }

    /// Runs on this instruction set. If the CPU lacks it, the run gives [`Error::InvalidValue`].
    ///
    /// ```
    /// use weak_sde::prelude::*;
    /// use weak_sde::scalar::InstructionSet;
    ///
    /// let one_path_at_a_time = Pipeline::new(NinomiyaVictoir::new(), Uniform::new(4), Sobol::new(1024))
    ///     .instruction_set(InstructionSet::Scalar);
    /// ```
    #[must_use]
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
                "`Mesh` needs the model's own state, which `conditioned` and `exact_steps` replace",
                "drop them",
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

    /// A warning if the scheme may not converge to the equation. Exact steps need none: they are refused
    /// there instead.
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
