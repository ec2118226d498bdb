//! Derivatives of an expectation with respect to the start and the parameters.

use elsa::sync::FrozenVec;

use super::effort::{Effort, Ending};
use super::policy::*;
use super::sampling::Sampling;
use super::solver::Solver;
use super::stencil::Stencil;
use super::task::Quantity;
use super::team::Team;
use super::{Sensitivity, Solution, Tolerance, at_start};
use crate::engine::{Compiler, Kernel, Level, Pricer, ReducerNeeds, Scenario, compile};
use crate::error::{Error, Limit, Result, require_at_least};
use crate::grid::Grid;
use crate::model::inspection::Timeline;
use crate::model::{Perturbation, Perturbed, VectorFieldSystem};
use crate::noise::{DEFAULT_SEED, PathConstruction};
use crate::payoff::Payoff;
use crate::pilot::{Inspected, glance};
use crate::pipeline::{Estimate, Pipeline, Problem};
use crate::reducer::sampling::PathIntegrand;
use crate::reducer::{AnyPayoff, Average, Reducer};
use crate::scalar::Dual;
use crate::scheme::{Scheme, StepContext};

/// Compiles the model with a parameter moved, or with dual numbers.
///
/// Kernels borrow their models, so each perturbed model is kept here for as long as the call lasts.
struct Differentiating<'a, S, M, const N: usize, const D: usize> {
    scheme: &'a S,
    model: &'a M,
    moved: FrozenVec<Box<Perturbed<'a, M, f64>>>,
    followed: FrozenVec<Box<Perturbed<'a, M, Dual<f64>>>>,
}

impl<'a, S, M, const N: usize, const D: usize> Differentiating<'a, S, M, N, D> {
    fn new(scheme: &'a S, model: &'a M) -> Self {
        Self { scheme, model, moved: FrozenVec::new(), followed: FrozenVec::new() }
    }
}

impl<S: Scheme, M: VectorFieldSystem<N, D>, const N: usize, const D: usize> Compiler
    for Differentiating<'_, S, M, N, D>
{
    fn kernel(&self, contexts: &[StepContext], change: Perturbation, tangent: bool) -> Box<dyn Kernel + '_> {
        if tangent {
            compile::<true, _, N, D>(
                self.scheme,
                self.followed.push_get(Box::new(Perturbed::new(self.model, change))),
                contexts,
            )
        } else {
            compile::<false, _, N, D>(
                self.scheme,
                self.moved.push_get(Box::new(Perturbed::new(self.model, change))),
                contexts,
            )
        }
    }
}

impl<M: VectorFieldSystem<N, D>, const N: usize, const D: usize> Problem<'_, M, N, D> {
    /// Derivatives of the expectation of `payoff` in the start and in the parameters, which finance calls
    /// Greeks.
    ///
    /// Each of `wanted` is found to within `tolerance`, and has its own bound. They share one budget.
    ///
    /// ```
    /// use weak_sde::models::BlackScholes;
    /// use weak_sde::prelude::*;
    ///
    /// let model = BlackScholes { mu: 0.05, sigma: 0.3 };
    /// let problem = Problem::new(&model, [1.0], 1.0)?;
    /// let call = Call::new(|x: &[f64; 1]| x[0], 1.05);
    /// let delta_and_vega = [Sensitivity::Start(0), Sensitivity::Parameter("sigma")];
    /// let greeks = problem.solve_sensitivities(&call, &delta_and_vega, Tolerance::absolute(1e-3))?;
    ///
    /// // Black and Scholes's formulas, undiscounted.
    /// assert!((greeks[0].value() - 0.58998).abs() < 1e-3);
    /// assert!((greeks[1].value() - 0.41445).abs() < 1e-3);
    /// # Ok::<(), weak_sde::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`solve`](Self::solve), and these:
    ///
    /// - [`Error::InvalidValue`] if the model has no such coordinate or parameter. A hand-written model names
    ///   no parameter.
    /// - [`Error::Unsupported`] if the derivative is one-sided, as at a start that is on a barrier or on the
    ///   edge of the domain. Also if the payoff is an [`Exercise`](crate::payoff::Exercise) that no
    ///   [`Mesh`](crate::reducer::Mesh) can serve.
    pub fn solve_sensitivities(
        &self,
        payoff: &impl Payoff<N>,
        wanted: &[Sensitivity],
        tolerance: Tolerance<impl Scheme>,
    ) -> Result<Vec<Solution>> {
        self.solve_sensitivities_in_team(payoff, wanted, tolerance, None)
    }

    pub(super) fn solve_sensitivities_in_team(
        &self,
        payoff: &impl Payoff<N>,
        wanted: &[Sensitivity],
        tolerance: Tolerance<impl Scheme>,
        team: Option<&dyn Team>,
    ) -> Result<Vec<Solution>> {
        let compiler = Differentiating::new(&tolerance.scheme, self.process.model());
        let pricer = self.pricer(&tolerance.scheme, &compiler, std::slice::from_ref(payoff))?;
        if pricer.span.is_instant() {
            let found = at_start::sensitivities(self.process.model(), &pricer, wanted)?;
            return at_start::solutions(&pricer, tolerance.goal, found);
        }
        let stencils = wanted.iter().map(|&sensitivity| Stencil::new(&self.process, &pricer, sensitivity));
        let stencils = stencils.collect::<Result<_>>()?;
        solve_each(Solver::new(&self.process, tolerance.goal, team)?, &pricer, stencils)
    }

    /// Each of the derivatives in `wanted`, from one run of `pipeline` on the same noise.
    ///
    /// First derivatives of a `Call` or a `Put` come from automatic differentiation along each path. That is
    /// not used where it would miss something, such as a drift that jumps where the paths go. The others come
    /// from fourth-order finite differences, as wide as a short trial run shows the payoff to allow. Their
    /// bias is 10⁻³ of the derivative or less. Like the bias of the time steps, it is not part of the
    /// standard error.
    ///
    /// ```
    /// use weak_sde::models::BlackScholes;
    /// use weak_sde::prelude::*;
    ///
    /// let model = BlackScholes { mu: 0.05, sigma: 0.3 };
    /// let problem = Problem::new(&model, [1.0], 1.0)?;
    /// let call = Call::new(|x: &[f64; 1]| x[0], 1.05);
    /// let delta_and_vega = [Sensitivity::Start(0), Sensitivity::Parameter("sigma")];
    /// let pipeline = Pipeline::new(NinomiyaVictoir::new(), Uniform::new(4), Sobol::new(1024));
    /// let greeks = problem.estimate_sensitivities(&call, &delta_and_vega, &pipeline)?;
    ///
    /// // Black and Scholes's formulas, undiscounted.
    /// assert!((greeks[0].value() - 0.58998).abs() < 5e-3);
    /// assert!((greeks[1].value() - 0.41445).abs() < 5e-3);
    /// # Ok::<(), weak_sde::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`estimate`](Self::estimate), and these:
    ///
    /// - [`Error::InvalidValue`] if `wanted` is empty, or if the model has no such coordinate or parameter.
    /// - [`Error::Unsupported`] if the derivative is one-sided, as at a start that is on a barrier or on the
    ///   edge of the domain.
    pub fn estimate_sensitivities(
        &self,
        payoff: &impl Payoff<N>,
        wanted: &[Sensitivity],
        pipeline: &Pipeline<impl Scheme, impl Grid, impl Reducer<Serves = AnyPayoff>>,
    ) -> Result<Vec<Estimate>> {
        require_at_least("the number of sensitivities", wanted.len(), 1)?;
        let compiler = Differentiating::new(&pipeline.scheme, self.process.model());
        let pricer = self.pricer(&pipeline.scheme, &compiler, std::slice::from_ref(payoff))?;
        if pricer.span.is_instant() {
            let found = at_start::sensitivities(self.process.model(), &pricer, wanted)?;
            let averages = found.iter().map(|found| Average::new(found.value, Some(found.error))).collect();
            return Estimate::from_averages(averages, Default::default(), 0, pricer.set);
        }
        let features = glance(&self.process, &pricer, |_| true)?;
        let hides_from_tangents = features.iter().any(|feature| feature.hides_from_tangents(&pricer.plan));
        let mut scenarios = Vec::new();
        for (quantity, &sensitivity) in wanted.iter().enumerate() {
            match Stencil::new(&self.process, &pricer, sensitivity)? {
                Some(stencil) if pipeline.runs_backwards() => {
                    scenarios.extend(stencil.without_noise().scenarios(&pricer, quantity))
                }
                Some(stencil) => {
                    let stencil = if hides_from_tangents || pipeline.has_levers() {
                        stencil.by_differences()
                    } else {
                        stencil
                    };
                    scenarios.extend(
                        fit_to_payoff(stencil, &pricer, &pipeline.grid)?.scenarios(&pricer, quantity),
                    );
                }
                None => {
                    scenarios.push(Scenario { terms: vec![(quantity, 1.0)], ..Scenario::base(&pricer.start) })
                }
            }
        }
        let mut pricer = pricer.with_scenarios(&scenarios);
        // Steps feel a jump move in time only if it is a grid point, wherever it is.
        let inspected = Inspected::new(&self.process, scenarios.iter().map(|scenario| scenario.change));
        if inspected.versions.len() > 1 && inspected.equations().jumps_in_time() {
            let versions: Vec<_> = inspected.versions.iter().map(|version| &version.equations).collect();
            pricer.breakpoints.extend(Timeline::new(&versions, &[])?.switches);
        }
        pipeline.run(&self.process, pricer)
    }
}

/// Solves for each stencil in turn, or for the value where there is none, and holds some budget back for the rest.
fn solve_each(mut solver: Solver, pricer: &Pricer, stencils: Vec<Option<Stencil>>) -> Result<Vec<Solution>> {
    let (mut solutions, mut refusal) = (Vec::new(), None);
    for (index, &stencil) in stencils.iter().enumerate() {
        solver.effort.hold_back_for(stencils.len() - index - 1);
        let ending = match stencil {
            Some(stencil) => solve_derivative(&mut solver, pricer, stencil),
            None => solver.solve(pricer, &Quantity::expectation(&pricer.start)),
        };
        match ending {
            Err(Error::Cancelled) if index > 0 => solver.effort.limited_by = Limit::Cancelled,
            ending => solutions.extend(solver.take_solutions(pricer, ending?)?),
        }
        refusal = refusal.or_else(|| solver.effort.refusal(&solutions, solutions.len() - 1));
        if solver.effort.limited_by == Limit::Cancelled {
            break;
        }
    }
    Effort::conclude(solutions, refusal)
}

/// Tries each way of taking the derivative until a route accepts one, and narrows its bump until that fits.
fn solve_derivative(solver: &mut Solver, pricer: &Pricer, stencil: Stencil) -> Result<Ending> {
    let mut ending = Ending::Finished;
    for (mut stencil, separated) in stencil.alternatives(pricer) {
        loop {
            ending = match solver.solve(pricer, &stencil.quantity(pricer, separated)) {
                Err(Error::TooLarge { .. }) if !solver.effort.best.is_empty() => Ending::Finished,
                other => other?,
            };
            match ending {
                Ending::BumpTooWide => stencil = stencil.narrower(),
                Ending::Declined(_) | Ending::NotTried => break,
                Ending::Finished => return Ok(ending),
            }
        }
    }
    Ok(ending)
}

/// Narrows a difference until halving it changes nothing that a short run on `grid` can see.
///
/// The first width suits a payoff that the whole span's noise has smoothed. One that is fixed early, or that reads
/// a coordinate with little noise, changes over a far shorter distance.
fn fit_to_payoff(mut stencil: Stencil, pricer: &Pricer, grid: &dyn Grid) -> Result<Stencil> {
    let mut was_too_wide = false;
    for _ in 0..if stencil.follows_tangents() { 0 } else { MOST_TRIALS } {
        let trial =
            Pricer { meter: None, ..pricer.clone() }.with_scenarios(&stencil.checked_scenarios(pricer));
        let simulation = trial.simulation(grid, &Level::apart(&[1]), ReducerNeeds::default())?;
        let paths = PathIntegrand::new(&simulation, PathConstruction::BrownianBridge)?;
        let mut sampling = Sampling::new(&paths, DEFAULT_SEED, FIRST_POINTS);
        match sampling.double(None) {
            // The user's own paths will tell whether that matters.
            Err(error) if error.is_blow_up() => break,
            other => other?,
        }
        let (change, derivative) = (sampling.measure(&[(1, 1.0)]), sampling.measure(&[(0, 1.0)]));
        if change.value.abs() <= SURE * change.error + TOLERATED_TRUNCATION * derivative.value.abs() {
            // Noise may hide the last of the error, so a bump that had to change is halved once more.
            return Ok(if was_too_wide { stencil.narrower() } else { stencil });
        }
        (stencil, was_too_wide) = (stencil.narrower(), true);
    }
    Ok(stencil)
}
