//! Lays out a simulation: its grids, the dates on them, and a kernel for each walk.

use std::sync::Arc;

use super::walk::Route;
use super::{Claim, Compile, Simulation, Watch};
use crate::error::{Result, require, require_at_least, require_finite};
use crate::grid::{Grid, Span, margin, nearest, require_inside, times_through};
use crate::model::{Boundary, Perturbation, Process, VectorFieldSystem};
use crate::noise::NoiseShape;
use crate::payoff::{Contract, Payoff, Shape, Terms};
use crate::scalar::{Block, InstructionSet};
use crate::scheme::{Plan, Scheme, StepContext};

/// A problem with its scheme and payoffs, before any grid is chosen.
#[derive(Clone)]
pub(crate) struct Setup<'a> {
    pub(crate) set: InstructionSet,
    pub(crate) plan: Plan,
    /// The scheme's plan as it would have it, and with the square-root factors kept apart, as barriers need.
    pub(crate) plans: [Plan; 2],
    pub(crate) start: Vec<f64>,
    pub(crate) span: Span,
    pub(crate) claims: Vec<Claim<'a>>,
    /// The quantities wanted of each payoff, as sums over variations of the problem.
    pub(crate) variations: Vec<Variation>,
    pub(crate) quantities: usize,
    pub(crate) watch: Option<Arc<Watch<'a>>>,
    pub(crate) breakpoints: Vec<f64>,
    /// Whether steps stop as close to a breakpoint as rounding allows, which a tall and narrow pulse needs.
    pub(crate) hugs_breakpoints: bool,
    pub(crate) compiler: &'a dyn Compile,
}

/// The problem with its start or a parameter moved, or followed by forward differentiation.
#[derive(Clone, Debug)]
pub(crate) struct Variation {
    pub(crate) start: Vec<f64>,
    pub(crate) change: Perturbation,
    pub(crate) tangent: Option<Tangent>,
    /// The quantities that it counts towards, each with its coefficient.
    pub(crate) terms: Vec<(usize, f64)>,
}

impl Variation {
    /// The problem as it is, for the first quantity.
    pub(crate) fn none(start: &[f64]) -> Self {
        Self { start: start.to_vec(), change: Perturbation::NONE, tangent: None, terms: vec![(0, 1.0)] }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Tangent {
    /// The coordinate of the start that it follows, unless it follows a parameter.
    pub(crate) coordinate: Option<usize>,
    /// The step along the tangent by which an underlying, which is only an `f64` closure, is differenced.
    pub(crate) step: f64,
}

/// One grid of a simulation. Its results go, times `weight`, to the `group`th run of quantities.
#[derive(Clone, Copy)]
pub(crate) struct Level {
    pub(crate) refinement: usize,
    pub(crate) group: usize,
    pub(crate) weight: f64,
}

impl Level {
    /// A level for each refinement, with its results kept apart.
    pub(crate) fn apart(refinements: &[usize]) -> Vec<Self> {
        refinements
            .iter()
            .enumerate()
            .map(|(group, &refinement)| Self { refinement, group, weight: 1.0 })
            .collect()
    }
}

/// See the constants of `Reducer`.
#[derive(Clone, Copy, Default)]
pub(crate) struct Needs {
    pub(crate) atoms: bool,
    pub(crate) reads_states: bool,
}

pub(super) struct Schedule {
    pub(super) times: Vec<f64>,
    /// In time order.
    pub(super) fixings: Vec<Fixing>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Fixing {
    pub(super) after_steps: usize,
    pub(super) payoff: usize,
    pub(super) index: usize,
}

struct Forget<'a, P, const N: usize>(&'a P);

impl<P: Payoff<N>, const N: usize> Contract<0> for Forget<'_, P, N> {
    fn terms(&self) -> Terms<'_> {
        self.0.terms()
    }
    fn observe(&self, index: usize, time: f64, state: &[Block], memory: &mut [Block], paths: usize) {
        self.0.observe(index, time, state, memory, paths);
    }
    fn underlying(&self, state: &[Block], memory: &[Block], values: &mut [f64]) {
        self.0.underlying(state, memory, values);
    }
}

fn check_terms(terms: &Terms, coordinates: usize, span: Span) -> Result<()> {
    if let Shape::Kinked { strike, .. } = terms.shape {
        require_finite("strike", strike)?;
    }
    for knock in &terms.knocks {
        require_finite("barrier level", knock.level)?;
        require(
            knock.coordinate < coordinates,
            "barrier coordinate",
            knock.coordinate,
            &format!("below {coordinates}"),
        )?;
    }
    terms.dates.iter().try_for_each(|&date| require_inside("observation date", date, span))
}

impl<'a> Setup<'a> {
    pub(crate) fn new<M: VectorFieldSystem<N, D>, P: Payoff<N>, const N: usize, const D: usize>(
        process: &Process<M, N, D>,
        scheme: &impl Scheme,
        compiler: &'a dyn Compile,
        payoffs: &'a [P],
    ) -> Result<Self> {
        require_at_least("the number of payoffs", payoffs.len(), 1)?;
        let plan_with = |separates_factors| {
            let mut process = *process;
            process.separates_factors = separates_factors;
            let mut plan = scheme.plan(&process)?;
            require_at_least("the scheme's order", plan.order as usize, 1)?;
            require_at_least("the scheme's number of variants", plan.variants, 1)?;
            (plan.shape.drivers, plan.shape.uniforms) = (D, M::STRUCTURE.count(Boundary::Absorbing));
            Ok(plan)
        };
        let plans = [plan_with(false)?, plan_with(true)?];
        let plan = plans[usize::from(payoffs.iter().any(|payoff| !payoff.terms().knocks.is_empty()))];
        let (start, span) = (process.start().to_vec(), process.span());

        let claims: Vec<_> = payoffs
            .iter()
            .map(|payoff| Claim { terms: payoff.terms(), contract: Arc::new(Forget(payoff)) })
            .collect();
        claims.iter().try_for_each(|claim| check_terms(&claim.terms, N, span))?;
        let breakpoints = process.model().breakpoints();
        breakpoints.iter().try_for_each(|&time| require_finite("breakpoint", time))?;

        let itself = Variation::none(&start);
        Ok(Self {
            set: InstructionSet::detect(),
            plan,
            plans,
            start,
            span,
            claims,
            variations: vec![itself],
            quantities: 1,
            watch: None,
            breakpoints,
            hugs_breakpoints: false,
            compiler,
        })
    }

    /// The same problem, stepped by other kernels.
    pub(crate) fn stepped_by(&self, plan: Plan, compiler: &'a dyn Compile) -> Self {
        let NoiseShape { drivers, uniforms, .. } = self.plan.shape;
        let plan = Plan { shape: NoiseShape { drivers, uniforms, ..plan.shape }, ..plan };
        Self { plan, plans: [plan; 2], compiler, ..self.clone() }
    }

    /// Whether the scheme has a second plan, which keeps the factors apart and is continuous.
    pub(crate) fn can_separate(&self) -> bool {
        let [own, separated] = self.plans;
        separated.moment_matched && !own.moment_matched && !separated.switches
    }

    /// Takes the plan that keeps the factors apart if that is wanted, or if there are barriers.
    pub(crate) fn choose_plan(&mut self, separated: bool) {
        self.plan = self.plans[usize::from(separated || self.has_barriers())];
    }

    pub(crate) fn has_barriers(&self) -> bool {
        self.claims.iter().any(|claim| !claim.terms.knocks.is_empty())
    }

    /// The times that every grid must pass through.
    pub(crate) fn dates(&self) -> Vec<f64> {
        self.claims.iter().flat_map(|claim| claim.terms.dates).chain(&self.breakpoints).copied().collect()
    }

    pub(crate) fn simulation(
        &self,
        grid: &dyn Grid,
        levels: &[Level],
        needs: Needs,
    ) -> Result<Simulation<'_>> {
        let dates = self.dates();
        self.simulation_on(&|refinement| times_through(grid, self.span, &dates, refinement), levels, needs)
    }

    /// `times` gives the grid of each refinement, which must pass through the dates.
    pub(crate) fn simulation_on(
        &self,
        times: &dyn Fn(usize) -> Result<Vec<f64>>,
        levels: &[Level],
        needs: Needs,
    ) -> Result<Simulation<'_>> {
        let (mut grids, mut routes) = (Vec::new(), Vec::new());
        for level in levels {
            let schedule = self.schedule(times(level.refinement)?);
            let mut contexts = self.contexts(&schedule, needs.reads_states || self.has_barriers());
            for variant in 0..self.plan.variants {
                contexts.iter_mut().for_each(|context| context.variant = variant);
                let weight = level.weight / self.plan.variants as f64;
                routes.extend(self.variations.iter().map(|variation| {
                    Route {
                        grid: grids.len(),
                        variation,
                        kernel: self.compiler.kernel(
                            &contexts,
                            variation.change,
                            variation.tangent.is_some(),
                        ),
                        targets: variation
                            .terms
                            .iter()
                            .map(|&(quantity, factor)| {
                                (level.group * self.quantities + quantity, weight * factor)
                            })
                            .collect(),
                    }
                }));
            }
            grids.push(schedule);
        }
        let groups = levels.iter().map(|level| level.group + 1).max().unwrap_or(0);
        Ok(Simulation {
            set: self.set,
            plan: self.plan,
            coordinates: self.start.len(),
            claims: &self.claims,
            channels: groups * self.quantities,
            atoms: needs.atoms,
            grids,
            routes,
            tally: Default::default(),
            watch: self.watch.as_deref(),
        })
    }

    fn schedule(&self, times: Vec<f64>) -> Schedule {
        let mut fixings = Vec::new();
        for (payoff, claim) in self.claims.iter().enumerate() {
            let dates = claim.terms.dates.iter().enumerate();
            fixings.extend(dates.map(|(index, &date)| Fixing {
                after_steps: nearest(&times, date),
                payoff,
                index,
            }));
        }
        fixings.sort_unstable();
        Schedule { times, fixings }
    }

    fn contexts(&self, Schedule { times, fixings }: &Schedule, every_state_read: bool) -> Vec<StepContext> {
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
        };
        (0..steps).map(context).collect()
    }
}
