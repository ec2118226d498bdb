//! Lays out a simulation: its grids, the dates on them, and a kernel for each walk.

use super::walk::Route;
use super::{Claim, Compile, Simulation, Watch};
use crate::error::{Result, require, require_at_least, require_finite};
use crate::grid::{Grid, Span, nearest, require_inside, times_through};
use crate::model::{Boundary, Perturbation, Process, VectorFieldSystem};
use crate::payoff::{Contract, Payoff, Shape, Terms};
use crate::scalar::{Block, InstructionSet};
use crate::scheme::{Plan, Scheme, StepContext};

/// A problem with its scheme and payoffs, before any grid is chosen.
pub(crate) struct Setup<'a> {
    pub(crate) set: InstructionSet,
    pub(crate) plan: Plan,
    /// Another plan, if the scheme has one that keeps the factors apart and is continuous.
    pub(crate) separated: Option<Plan>,
    pub(crate) start: Vec<f64>,
    pub(crate) span: Span,
    pub(crate) claims: Vec<Claim<'a>>,
    /// The quantities wanted of each payoff, as sums over variations of the problem.
    pub(crate) variations: Vec<Variation>,
    pub(crate) quantities: usize,
    pub(crate) watch: Option<Watch<'a>>,
    breakpoints: Vec<f64>,
    compiler: &'a dyn Compile,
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
        let plan = plan_with(payoffs.iter().any(|payoff| !payoff.terms().knocks.is_empty()))?;
        let separated = Some(plan_with(true)?)
            .filter(|other| other.moment_matched && !plan.moment_matched && !other.switches);
        let (start, span) = (process.start().to_vec(), process.span());

        let claims: Vec<_> = payoffs
            .iter()
            .map(|payoff| Claim { terms: payoff.terms(), contract: Box::new(Forget(payoff)) })
            .collect();
        claims.iter().try_for_each(|claim| check_terms(&claim.terms, N, span))?;
        let breakpoints = process.model().breakpoints();
        breakpoints.iter().try_for_each(|&time| require_finite("breakpoint", time))?;

        let itself = Variation {
            start: start.clone(),
            change: Perturbation::NONE,
            tangent: None,
            terms: vec![(0, 1.0)],
        };
        Ok(Self {
            set: InstructionSet::detect(),
            plan,
            separated,
            start,
            span,
            claims,
            variations: vec![itself],
            quantities: 1,
            watch: None,
            breakpoints,
            compiler,
        })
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
        let (dates, mut grids, mut routes) = (self.dates(), Vec::new(), Vec::new());
        for level in levels {
            let schedule = self.schedule(times_through(grid, self.span, &dates, level.refinement)?);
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
            watch: self.watch.as_ref(),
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
        let (mut at_breakpoint, mut joined) = (vec![false; steps + 1], vec![!every_state_read; steps + 1]);
        for &time in &self.breakpoints {
            let k = nearest(times, time);
            at_breakpoint[k] |= (times[k] - time).abs() <= gap;
            joined[k] &= !at_breakpoint[k];
        }
        for k in fixings.iter().map(|fixing| fixing.after_steps).chain([0, steps]) {
            joined[k] = false;
        }
        // A step stops a hair short of a breakpoint, so that it sees the fields of its own side only.
        let span = |k: usize| {
            let margin = |end: usize| {
                if at_breakpoint[end] { (2.0 * gap).min((times[k + 1] - times[k]) / 4.0) } else { 0.0 }
            };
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
