//! A problem with its scheme and payoffs, from which simulations are made.

use std::sync::Arc;

use super::discretisation::{Discretisation, Fixing, Level, fixings};
use super::domain::{Bounded, Domain};
use super::jumps::{Jumps, Timetable};
use super::kernel::Compiler;
use super::progress::ProgressMeter;
use super::scenario::Scenario;
use super::simulation::Simulation;
use super::stack;
use super::watch::{self, Ledger};
use crate::error::{Error, Result, require_at_least, require_finite};
use crate::grid::{Grid, Span, margin, nearest, times_through};
use crate::model::{Perturbation, Process, Shaped, VectorFieldSystem, Wall};
use crate::noise::{JumpNoise, NoiseShape};
use crate::payoff::{Contract, Rights};
use crate::scalar::InstructionSet;
use crate::scheme::{Plan, Scheme, StepContext};

/// A problem with its scheme and payoffs, before any grid is chosen.
#[derive(Clone)]
pub(crate) struct Pricer<'a> {
    pub(crate) set: InstructionSet,
    /// Whether sampling and sparse grids may use other threads than the caller's.
    pub(crate) threaded: bool,
    pub(crate) plan: Plan,
    /// The scheme's plan as it would have it, and with the square-root factors kept apart, as barriers need.
    pub(crate) plans: [Plan; 2],
    pub(crate) start: Vec<f64>,
    pub(crate) span: Span,
    pub(crate) contracts: Vec<Contract<'a>>,
    /// The quantities wanted of each payoff are weighted sums over these.
    pub(crate) scenarios: Vec<Scenario>,
    pub(crate) meter: Option<Arc<ProgressMeter<'a>>>,
    pub(crate) breakpoints: Vec<f64>,
    /// Whether steps stop as close to a breakpoint as rounding allows, which a tall and narrow pulse needs.
    pub(crate) hugs_breakpoints: bool,
    /// Whether the plan's controls are subtracted from the payoffs.
    pub(crate) hedged: bool,
    pub(crate) compiler: &'a dyn Compiler,
    pub(crate) process: &'a dyn Bounded,
    pub(crate) walls: Vec<Wall>,
    pub(crate) jumps: Jumps,
}

/// What a pricer takes from its process.
struct Outline<'a> {
    start: &'a [f64],
    span: Span,
    drivers: usize,
    jumps: Jumps,
    breakpoints: Vec<f64>,
}

/// See the constants of `Reducer`.
#[derive(Clone, Copy, Default)]
pub(crate) struct ReducerNeeds {
    pub(crate) atoms: bool,
    pub(crate) reads_states: bool,
    /// Whether every path must count the same, so that the counts of jumps cannot be reweighed.
    pub(crate) equal_weights: bool,
    pub(crate) backwards: bool,
}

impl ReducerNeeds {
    /// Those of a run that looks at the paths after every step.
    pub(crate) const STATES: Self =
        Self { atoms: false, reads_states: true, equal_weights: false, backwards: false };
    pub(crate) const BACKWARDS: Self = Self { backwards: true, ..Self::STATES };
}

impl<'a> Pricer<'a> {
    pub(crate) fn new<M: VectorFieldSystem<N, D>, const N: usize, const D: usize>(
        process: &'a Process<M, N, D>,
        scheme: &impl Scheme,
        compiler: &'a dyn Compiler,
        contracts: Vec<Contract<'a>>,
    ) -> Result<Self> {
        let plan = |separates_factors| {
            let mut process = *process;
            process.separates_factors = separates_factors;
            scheme.plan(&process)
        };
        let outline = Outline {
            start: process.state(),
            span: process.span(),
            drivers: process.model().drivers(),
            jumps: Jumps::new(process.jumps(), process.state().len()),
            breakpoints: process.model().breakpoints(),
        };
        Self::of(process, outline, &plan, compiler, contracts)
    }

    /// The part of `new` that is the same for every model, and so is compiled once.
    fn of(
        process: &'a dyn Bounded,
        Outline { start, span, drivers, jumps, mut breakpoints }: Outline,
        scheme_plan: &dyn Fn(bool) -> Result<Plan>,
        compiler: &'a dyn Compiler,
        contracts: Vec<Contract<'a>>,
    ) -> Result<Self> {
        require_at_least("the number of payoffs", contracts.len(), 1)?;
        let domain = process.domain(Perturbation::NONE);
        let uniforms = domain.kernel_uniforms() + watch::uniforms(&domain, &contracts);
        let plan_with = |separates_factors| {
            let mut plan = scheme_plan(separates_factors)?;
            require_at_least("the scheme's order", plan.order as usize, 1)?;
            require_at_least("the scheme's number of variants", plan.variants, 1)?;
            (plan.shape.drivers, plan.shape.uniforms) = (drivers, uniforms);
            plan.shape.rows_on_path(1)?;
            Ok(jumps.around(plan))
        };
        let plans = [plan_with(false)?, plan_with(true)?];
        contracts.iter().try_for_each(|contract| contract.validate(start.len(), span))?;
        breakpoints.extend(jumps.dates());
        breakpoints.iter().try_for_each(|&time| require_finite("breakpoint", time))?;

        let mut pricer = Self {
            set: InstructionSet::detect(),
            threaded: true,
            plan: plans[0],
            plans,
            start: start.to_vec(),
            span,
            contracts: contracts.into_iter().map(|contract| contract.within(span)).collect(),
            scenarios: vec![Scenario::base(start)],
            meter: None,
            breakpoints,
            hugs_breakpoints: false,
            hedged: false,
            compiler,
            process,
            walls: domain.walls,
            jumps,
        };
        pricer.choose_plan(false);
        Ok(pricer)
    }

    /// The same problem, made to compute the sums of `scenarios`.
    pub(crate) fn with_scenarios(self, scenarios: &[Scenario]) -> Self {
        Self { scenarios: scenarios.to_vec(), ..self }
    }

    /// How many sums the scenarios make.
    pub(crate) fn quantities(&self) -> usize {
        self.scenarios.iter().flat_map(|scenario| &scenario.terms).map(|&(sum, _)| sum + 1).max().unwrap_or(1)
    }

    /// The same problem, stepped by other kernels.
    pub(crate) fn stepped_by(&self, plan: Plan, compiler: &'a dyn Compiler) -> Self {
        let NoiseShape { drivers, uniforms, .. } = self.plan.shape;
        let plan = self.jumps.around(Plan { shape: NoiseShape { drivers, uniforms, ..plan.shape }, ..plan });
        Self { plan, plans: [plan; 2], compiler, ..self.clone() }
    }

    /// Whether the scheme has a second plan, which keeps the factors apart and is continuous.
    pub(crate) fn can_separate(&self) -> bool {
        let [own, separated] = self.plans;
        separated.moment_matched && !own.moment_matched && !separated.switches
    }

    /// Takes the plan that keeps the factors apart if that is wanted, or if anything looks between the grid points.
    pub(crate) fn choose_plan(&mut self, separated: bool) {
        self.plan = self.plans[usize::from(separated || self.watches())];
    }

    /// Those of the first payoff that its holder may take when they choose.
    pub(crate) fn rights(&self) -> Option<&Rights<'a>> {
        self.contracts.iter().find_map(|contract| contract.exercise.as_ref())
    }

    /// Whether a payoff or a wall looks between the grid points.
    pub(crate) fn watches(&self) -> bool {
        !self.walls.is_empty() || self.contracts.iter().any(Contract::watches)
    }

    /// Whether all that looks between the grid points is barriers of one level, with no window and no rebate.
    pub(crate) fn is_plain(&self) -> bool {
        self.walls.is_empty() && self.contracts.iter().all(Contract::is_plain)
    }

    /// Whether what is watched leaves an error of order 1. The time of a touch and an extreme do, and so does what
    /// other coordinates do meanwhile.
    pub(crate) fn watches_to_order_one(&self) -> bool {
        let looks_closer = |contract: &Contract| contract.rebate.is_some() || contract.extreme.is_some();
        !self.is_plain()
            && (self.start.len() > 1 || !self.walls.is_empty() || self.contracts.iter().any(looks_closer))
    }

    /// The times that every grid must pass through.
    pub(crate) fn dates(&self) -> Vec<f64> {
        self.contracts.iter().flat_map(Contract::times).chain(self.breakpoints.iter().copied()).collect()
    }

    pub(crate) fn simulation(
        &self,
        grid: &dyn Grid,
        levels: &[Level],
        needs: ReducerNeeds,
    ) -> Result<Simulation<'_>> {
        let dates = self.dates();
        self.simulation_on(&|refinement| times_through(grid, self.span, &dates, refinement), levels, needs)
    }

    /// `times` gives the grid of each refinement, which must pass through the dates.
    pub(crate) fn simulation_on(
        &self,
        times: &dyn Fn(usize) -> Result<Vec<f64>>,
        levels: &[Level],
        needs: ReducerNeeds,
    ) -> Result<Simulation<'_>> {
        let domains: Vec<_> =
            self.scenarios.iter().map(|scenario| self.process.domain(scenario.change)).collect();
        if !needs.backwards && self.rights().is_some() {
            return Err(Error::unsupported(
                "an `Exercise` needs the value of waiting, which paths that run forwards do not know",
                "use `solve`, or the reducer `Mesh`",
            ));
        }
        if needs.atoms && watch::uniforms(&domains[0], &self.contracts) > 0 && !self.span.is_instant() {
            return Err(Error::unsupported(
                "a wall, a `Lookback`, an `Exit` or a knock-out's rebate draws a number inside each step, which trees and recombination have no branches for",
                "use `Sobol`, `MonteCarlo` or `solve`",
            ));
        }
        if let Some(jump) = self.jumps.noisy().filter(|_| needs.atoms && !self.span.is_instant()) {
            return Err(Error::unsupported(
                format!(
                    "the jump {} has random times or marks, which trees and recombination have no branches for",
                    jump.name
                ),
                "use `Sobol`, `MonteCarlo` or `solve`",
            ));
        }
        if self.plan.weighted && !self.is_plain() {
            return Err(Error::unsupported(
                format!(
                    "the weights of {} correct only the ends of its steps, so it cannot serve a wall, a `Lookback`, an `Exit`, or a barrier with two levels, a window or a rebate",
                    self.plan.name
                ),
                "use another scheme",
            ));
        }
        let discretise = |&level: &Level| self.discretise(level, times(level.refinement)?, &domains, needs);
        let discretisations = levels.iter().map(discretise).collect::<Result<Vec<_>>>()?;
        let timetables = discretisations.iter().flat_map(|grid| &grid.timetables);
        let jump_noise =
            JumpNoise::new(self.set, &Timetable::noise(&self.jumps, timetables, !needs.equal_weights));
        let groups = levels.iter().map(|level| level.group + 1).max().unwrap_or(0);
        let rows = self.contracts.iter().map(Ledger::rows);
        let mut simulation = Simulation {
            set: self.set,
            threaded: self.threaded,
            plan: self.plan,
            coordinates: self.start.len(),
            contracts: &self.contracts,
            channels: groups * self.quantities(),
            quantities: self.quantities(),
            scenarios: &self.scenarios,
            discretisations,
            rows_before: rows.scan(0, |total, rows| Some(std::mem::replace(total, *total + rows))).collect(),
            watches: self.watches(),
            extremes: watch::extremes(&domains[0], &self.contracts),
            domains,
            process: self.process,
            compiler: self.compiler,
            jumps: &self.jumps,
            jump_noise,
            controls: if self.hedged { self.plan.controls } else { 0 },
            hedges: Vec::new(),
            atoms: needs.atoms,
            diagnostics: Default::default(),
            meter: self.meter.as_deref(),
        };
        simulation.fit_hedges()?;
        Ok(simulation)
    }

    fn discretise(
        &self,
        level: Level,
        times: Vec<f64>,
        domains: &[Domain],
        needs: ReducerNeeds,
    ) -> Result<Discretisation<'_>> {
        let fixings = fixings(&self.contracts, &times);
        let mut contexts =
            self.contexts(&times, &fixings, needs.reads_states || self.watches() || self.jumps.any_random());
        let mut kernels = Vec::new();
        for variant in 0..self.plan.variants {
            contexts.iter_mut().for_each(|context| context.variant = variant);
            for scenario in &self.scenarios {
                let kernel = self.compiler.kernel(&contexts, scenario.change, scenario.tangent.is_some());
                let with_room = |kernel| stack::with_room(kernel, self.set, scenario, self.plan);
                kernels.push(if contexts.is_empty() { kernel } else { with_room(kernel) });
            }
        }
        // A scheme's flows would move an absorbed coordinate within each step, where the others read it.
        let holds = self.walls.iter().any(|wall| wall.absorbs) && self.start.len() > 1 && !self.plan.ito_form;
        let held_kernel = |(scenario, domain): (&Scenario, &Domain)| {
            stack::with_room(
                self.process.ito_kernel(&contexts, scenario.change, &domain.zeros(), &[]),
                self.set,
                scenario,
                self.plan,
            )
        };
        let held_kernels = self
            .scenarios
            .iter()
            .zip(domains)
            .filter(|_| holds && !contexts.is_empty())
            .map(held_kernel)
            .collect();
        let spans: Vec<_> = contexts.iter().map(|context| context.span).collect();
        let timetable =
            |scenario| Timetable::new(self, scenario, &times, &spans, !needs.equal_weights).transpose();
        let timetables = self.scenarios.iter().filter_map(timetable).collect::<Result<_>>()?;
        Ok(Discretisation { level, times, spans, fixings, kernels, held_kernels, timetables })
    }

    fn contexts(&self, times: &[f64], fixings: &[Fixing], every_state_read: bool) -> Vec<StepContext> {
        let (steps, gap) = (times.len() - 1, self.span.resolution());
        let (mut margins, mut joined) = (vec![0.0f64; steps + 1], vec![!every_state_read; steps + 1]);
        for &time in &self.breakpoints {
            let k = nearest(times, time);
            let offset = (times[k] - time).abs();
            if offset <= gap {
                margins[k] =
                    margins[k].max(if self.hugs_breakpoints { offset + margin(time) } else { 2.0 * gap });
                joined[k] = false;
            }
        }
        for k in fixings.iter().map(|fixing| fixing.after_steps).chain([0, steps]) {
            joined[k] = false;
        }
        // A step stops a hair short of a breakpoint, so that it sees the fields of its own side only.
        let span = |k: usize| {
            let margin = |end: usize| margins[end].min((times[k + 1] - times[k]) / 4.0);
            Span::new(times[k] + margin(k), times[k + 1] - margin(k + 1))
        };
        let context = |k| StepContext {
            span: span(k),
            variant: 0,
            shape: self.plan.shape,
            joined_to: joined[k].then(|| span(k - 1)),
            open_end: joined[k + 1],
            hedged: self.hedged,
        };
        (0..steps).map(context).collect()
    }
}
