//! The loop that refines the grids and the integration until the bound fits. `policy` holds its numbers.

use super::assessment::Layout;
use super::ledger::{Ledger, Next};
use super::policy::*;
use super::quadrature::{Attempt, fit_lines, may_be_smooth};
use super::resolution::{Skewed, first_steps};
use super::sampling::Sampling;
use super::sensitivity::Stencil;
use super::solution::{Integration, Solution};
use super::tolerance::Goal;
use crate::error::{Error, Limit, Result, require_within};
use crate::grid::MAX_STEPS;
use crate::model::{Process, VectorFieldSystem};
use crate::noise::PathConstruction;
use crate::reducer::sampling::{Integrand, PathIntegrand};
use crate::reducer::simulation::{Level, Needs, Setup};
use crate::reducer::sparse_grid::{Survey, has_kink};

pub(super) struct Driver {
    pub(super) ledger: Ledger,
    grid: Skewed,
    /// The combinations of drivers that move square-root factors, along which little is smooth.
    rough_directions: Vec<Vec<f64>>,
    quadrature_tried: bool,
}

fn blew_up(error: &Error) -> bool {
    matches!(error, Error::NonFiniteState { .. } | Error::NonFinitePayoff { .. } | Error::Overflow)
}

impl Driver {
    pub(super) fn new<M: VectorFieldSystem<N, D>, const N: usize, const D: usize>(
        process: &Process<M, N, D>,
        goal: Goal,
    ) -> Result<Self> {
        goal.validate()?;
        let direction =
            |index| process.model().square_root_factor(index, process.span().at(0.5)).direction.to_vec();
        let rough_directions = (0..M::STRUCTURE.square_root_factors).map(direction).collect();
        Ok(Self {
            ledger: Ledger::new(goal),
            grid: Skewed(first_steps(process)?),
            rough_directions,
            quadrature_tried: false,
        })
    }

    /// The best solutions within the budget, which may miss the tolerance. Some of the budget is held
    /// back for `later` calls.
    pub(super) fn solve(
        &mut self,
        setup: &mut Setup,
        mut stencil: Option<Stencil>,
        later: u64,
    ) -> Result<Vec<Solution>> {
        let budget = self.ledger.goal.budget;
        self.ledger.ceiling = budget - budget.saturating_sub(self.ledger.spent) / (later + 8) * later;
        self.quadrature_tried = false;
        let mut refinements: Vec<usize> = (0..FEWEST_LEVELS).map(|level| 1 << level).collect();
        loop {
            stencil.iter().for_each(|stencil| stencil.apply(setup));
            let finest = refinements[refinements.len() - 1];
            match self.stage(setup, &refinements, stencil.as_ref()) {
                Ok(Next::FinerGrid) => {
                    refinements.push(2 * finest);
                    refinements.drain(..refinements.len().saturating_sub(MOST_LEVELS));
                }
                Ok(Next::NarrowerBump) => stencil.iter_mut().for_each(Stencil::narrow),
                Ok(Next::Retreat) => stencil.iter_mut().for_each(|stencil| stencil.retreat(setup)),
                Ok(Next::Stop | Next::MorePoints) => break,
                // Long steps can blow up, or carry a path out of the payoff's domain, where short ones do not.
                Err(error)
                    if blew_up(&error)
                        && refinements[0] < FINEST_RESCUE
                        && self.affords_grid(setup, 2 * finest) =>
                {
                    self.ledger.best.clear();
                    refinements.iter_mut().for_each(|refinement| *refinement *= 2);
                }
                Err(Error::Cancelled) if !self.ledger.best.is_empty() => {
                    self.ledger.limited_by = Limit::Cancelled;
                    break;
                }
                Err(Error::TooLarge { .. }) if !self.ledger.best.is_empty() => break,
                Err(error) => return Err(error),
            }
        }
        let spent = self.ledger.spent;
        Ok(self.ledger.best.drain(..).map(|solution| Solution { path_steps: spent, ..solution }).collect())
    }

    fn affords_grid(&self, setup: &Setup, refinement: usize) -> bool {
        let steps = (self.grid.0 + setup.dates().len()) * refinement;
        steps <= MAX_STEPS / 8
            && (2 * steps * setup.plan.variants * setup.variations.len() * SCRAMBLINGS) as u64 * FIRST_POINTS
                <= self.ledger.left()
    }

    /// Samples one set of grids until the tolerance is met, the budget is spent, or something must change.
    fn stage(&mut self, setup: &Setup, refinements: &[usize], stencil: Option<&Stencil>) -> Result<Next> {
        let levels: Vec<_> = refinements
            .iter()
            .enumerate()
            .map(|(group, &refinement)| Level { refinement, group, weight: 1.0 })
            .collect();
        let simulation = &setup.simulation(&self.grid, &levels, Needs::default())?;
        let few_steps = simulation.walks().all(|walk| walk.steps() <= PRINCIPAL_STEPS);
        let paths = &PathIntegrand::new(
            simulation,
            if few_steps { PathConstruction::PrincipalComponents } else { PathConstruction::BrownianBridge },
        )?;
        let (layout, ledger) = (
            Layout { refinements, quantities: setup.quantities, payoffs: simulation.payoffs() },
            &mut self.ledger,
        );

        let (survey, direction, lines);
        let (mut integrand, mut floors) = (paths as &dyn Integrand, vec![0.0; paths.outputs()]);
        if stencil.is_some_and(Stencil::needs_smoothing) {
            if !(may_be_smooth(paths) && has_kink(paths))
                || 2 * Survey::most_cost(paths) as u64 > ledger.left()
            {
                return Ok(Next::Retreat);
            }
            ledger.spent += Survey::cost(paths) as u64;
            survey = Survey::new(paths)?;
            direction = survey.leading_axis_avoiding(&self.rough_directions);
            let Some(direction) = &direction else { return Ok(Next::Retreat) };
            let values: Vec<_> = (0..refinements.len()).map(|level| layout.output(level, 0, 0)).collect();
            let Some(fit) = fit_lines(ledger, &survey, direction, &values, MINOR_SHARE / 2.0)? else {
                return Ok(Next::Retreat);
            };
            lines = fit.0;
            // Extrapolation mixes the grids, so the worst of them counts.
            floors.fill(values.iter().map(|&output| fit.1[output]).fold(0.0, f64::max));
            integrand = &lines;
        }

        let mut sampling = Sampling::new(integrand, ledger.goal.seed, floors);
        require_within(
            "the number of path-steps for a first estimate",
            sampling.cost() as f64,
            ledger.left() as f64,
            "raise the tolerance's `budget`",
        )?;
        loop {
            let cost = sampling.cost();
            ledger.spent += cost;
            sampling.double()?;
            let solutions = ledger.solutions(
                &[simulation],
                layout,
                &sampling,
                Integration::Sobol { points: sampling.points, scramblings: SCRAMBLINGS },
            )?;
            let (next, shortfall) = (ledger.judge(&solutions), ledger.shortfall(&solutions));
            ledger.keep(solutions);
            if next != Next::Stop
                && shortfall > SAMPLING_IS_CLOSE
                && may_be_smooth(paths)
                && !std::mem::replace(&mut self.quadrature_tried, true)
            {
                let sampling_would_cost = (cost as f64 * libm::pow(shortfall, SAMPLING_EXPONENT)) as u64;
                let limit = ledger.spent + sampling_would_cost.max(FREE_TRIAL).min(ledger.left() / 2);
                let magnification = stencil.map_or(1.0, Stencil::magnification);
                match (Attempt {
                    setup,
                    grid: &self.grid,
                    pilot: &sampling,
                    pilot_layout: layout,
                    magnification,
                    limit,
                })
                .run(ledger)
                {
                    Ok(Next::Stop) => return Ok(Next::Stop),
                    Ok(Next::NarrowerBump) => {
                        self.quadrature_tried = false;
                        return Ok(Next::NarrowerBump);
                    }
                    // Its nodes go further out than any sample, where the model need not be defined.
                    Err(error) if !blew_up(&error) => return Err(error),
                    _ => {}
                }
            }
            if next != Next::MorePoints || sampling.cost() > ledger.left() {
                return Ok(next);
            }
        }
    }
}
