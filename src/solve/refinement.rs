//! The refinement that all sampling routes share: more points, finer grids or a wider sample, until the bound fits.

use super::assessment::{Expansion, Layout};
use super::blind_spots::{missed_bends, shared_bias, sizes_before_knock_outs};
use super::effort::{Effort, Next};
use super::forecast::Forecast;
use super::jumps::tear_sizes;
use super::lattice::{mistimed_jumps, mistimed_switches};
use super::leading::leading;
use super::pace::FirstGrid;
use super::policy::*;
use super::rays::Rays;
use super::sampling::Sampling;
use super::stage::{Checks, Stage};
use super::tails::Tails;
use super::task::Task;
use crate::engine::{Level, Pricer, ReducerNeeds};
use crate::error::{Error, Limit, Result};
use crate::grid::MAX_STEPS;
use crate::noise::PathConstruction;
use crate::pilot::Feature;
use crate::reducer::sampling::{Aligned, Integrand, PathIntegrand, Widened};
use crate::reducer::sparse_grid::{Fit, Lines, Survey, has_kink, require_suitable};

/// How a route has ended. What it has found is in `Effort::best`.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Ending {
    /// It has met the tolerance, or done all that can be done.
    Finished,
    /// It does not suit the problem, for this reason.
    Declined(String),
    /// It is for another kind of problem.
    NotTried,
    /// The quantity is a difference whose bump is too wide.
    BumpTooWide,
}

/// A wider sample costs several paths for each point, so it is kept only if its first round pays for that.
#[derive(Clone, Copy, PartialEq)]
enum Widening {
    Untried,
    /// It must beat the plain sample's `Stage::inefficiency`.
    OnTrial(f64),
    Kept,
    Dropped,
}

impl Widening {
    fn is_on(self) -> bool {
        matches!(self, Self::OnTrial(_) | Self::Kept)
    }
}

pub(super) struct Refinement<'a> {
    pub(super) task: &'a Task<'a>,
    pub(super) pricer: Pricer<'a>,
    pub(super) grid: FirstGrid,
    /// The highest order that the steps can be relied on to keep.
    pub(super) order: f64,
    /// The nearest feature that the steps get wrong. Its reach goes into the bound.
    pub(super) ignored: Option<&'a Feature>,
    pub(super) preintegrated: bool,
    /// Whether tails and blind spots are checked, and a hopeless tolerance is given up early.
    pub(super) thorough: bool,
    /// The points of each scrambling in the first round.
    pub(super) first_points: u64,
}

/// Whether nothing in the scheme or the payoffs' terms rules out a smooth integrand.
pub(super) fn may_be_smooth(paths: &PathIntegrand) -> bool {
    require_suitable(paths).is_ok() && !paths.simulation.plan.weighted && !paths.simulation.plan.switches
}

/// Preintegration whose error on the `watched` outputs is within `share` of the tolerance, with a bound on
/// its error in every output. The search starts at `known_nodes`, if a like problem has needed so many.
pub(super) fn fit_lines<'a>(
    effort: &mut Effort,
    survey: &'a Survey,
    direction: &'a [f64],
    watched: &[usize],
    share: f64,
    known_nodes: Option<usize>,
) -> Result<Option<(Lines<'a>, Vec<f64>)>> {
    let allowed = |mean: f64| (share * effort.goal.allowed(mean)).max(ROUNDING * mean.abs());
    let (fewest, confirming) = known_nodes.map_or((0, CONFIRMING_RULES), |nodes| (nodes, 1));
    let Fit { lines, errors, cost } = survey.lines(direction, fewest, confirming, |means, errors| {
        watched.iter().all(|&output| errors[output] <= allowed(means[output]))
    })?;
    effort.spent += cost as u64;
    // The errors are distances from finer rules, which have some of their own.
    Ok(errors.map(|errors| (lines, errors.into_iter().map(|error| 2.0 * error).collect())))
}

impl<'a> Refinement<'a> {
    /// The problem of `task` under `pricer`, by steps that get `ignored` wrong.
    pub(super) fn new(task: &'a Task<'a>, pricer: Pricer<'a>, ignored: Option<&'a Feature>) -> Self {
        let (grid, order) = if pricer.plan.exact_noise {
            // Where a factor reaches zero, the error of its integral rises and falls before it settles.
            let ceiling = if pricer.plan.switches { 1.0 } else { f64::INFINITY };
            let of_jumps = if pricer.jumps.any_random() { task.order_ceiling() } else { f64::INFINITY };
            (task.pilot.first_exact_grid(pricer.plan.fewest_steps), ceiling.min(of_jumps))
        } else if pricer.plan.ito_form {
            let ceiling = if task.features.is_empty() { f64::INFINITY } else { 1.0 };
            (task.pilot.grid_for(&pricer.plan), task.order_ceiling().min(ceiling))
        } else {
            (task.pilot.first_grid(), task.order_ceiling())
        };
        Self {
            task,
            pricer,
            grid,
            order,
            ignored,
            preintegrated: task.quantity.preintegrated,
            thorough: true,
            first_points: FIRST_POINTS
                .max(((task.quantity.fewest_paths / SCRAMBLINGS as f64).min(1e9) as u64).next_power_of_two()),
        }
    }

    pub(super) fn expansion(&self) -> Expansion {
        let mut plan = self.pricer.plan;
        if self.pricer.watches_to_order_one() {
            (plan.order, plan.even) = (1, false);
        } else if self.pricer.watches() && self.pricer.jumps.any_random() {
            plan.even = false;
        }
        Expansion {
            plan,
            ceiling: self.order,
            in_roots: self.task.noise_jumps(),
            truncation_share: self.task.truncation_share(),
        }
    }

    pub(super) fn run(&self, effort: &mut Effort) -> Result<Ending> {
        self.task.barrier_order.clone()?;
        let mut hedged = false;
        let mut refinements: Vec<usize> = (0..FEWEST_LEVELS).map(|level| 1 << level).collect();
        let (mut widening, mut tail_tries) = (Widening::Untried, TAIL_TRIES);
        loop {
            let finest = refinements[refinements.len() - 1];
            let next = self.with_stage(effort, &refinements, [widening.is_on(), hedged], |stage, effort| {
                self.sample(stage, effort, &mut widening, &mut hedged)
            });
            if matches!(next, Ok(Next::FinerGrid)) && effort.limited_by == Limit::Tail {
                tail_tries -= 1;
            }
            match next {
                Ok(Next::FinerGrid) if tail_tries > 0 => {
                    refinements.push(2 * finest);
                    refinements.drain(..refinements.len().saturating_sub(MOST_LEVELS));
                }
                Ok(Next::Resample) => {}
                Ok(next) => return Ok(self.ending(next)),
                Err(error) if error.is_blow_up() && widening.is_on() => widening = Widening::Dropped,
                // Long steps can blow up, or carry a path out of the payoff's domain, where short ones do not.
                Err(error)
                    if error.is_blow_up()
                        && refinements[0] < FINEST_RESCUE
                        && (refinements[0] < SURE_RESCUE || self.affords(effort, 2 * finest)) =>
                {
                    effort.best.clear();
                    refinements.iter_mut().for_each(|refinement| *refinement *= 2);
                }
                Err(Error::TooLarge { .. }) if !effort.best.is_empty() => return Ok(Ending::Finished),
                Err(error) => return Err(error),
            }
        }
    }

    pub(super) fn ending(&self, next: Next) -> Ending {
        match (next, self.ignored) {
            (Next::NarrowerBump, _) => Ending::BumpTooWide,
            (Next::OtherRoute, Some(feature)) => {
                Ending::Declined(format!("{feature}, and too many paths come there for this tolerance"))
            }
            (Next::OtherRoute, None) if self.pricer.plan.inexactness > 0.0 => Ending::Declined(
                "its tables and fitted constants are not accurate enough for this tolerance".into(),
            ),
            (Next::OtherRoute | Next::NoLines, _) => {
                Ending::Declined("the payoff's kink cannot be integrated out".into())
            }
            _ => Ending::Finished,
        }
    }

    fn affords(&self, effort: &Effort, refinement: usize) -> bool {
        let (steps, pricer) = (self.grid.total() * refinement, &self.pricer);
        steps <= MAX_STEPS / 8
            && (2 * steps * pricer.plan.variants * pricer.scenarios.len() * SCRAMBLINGS) as u64 * FIRST_POINTS
                <= effort.left()
    }

    /// Samples one set of grids until the tolerance is met, the budget is spent, or something must change.
    fn sample(
        &self,
        stage: &mut Stage,
        effort: &mut Effort,
        widening: &mut Widening,
        hedged: &mut bool,
    ) -> Result<Next> {
        let mut forecast = Forecast::new(effort.spent);
        loop {
            let next = stage.round(effort)?;
            if !matches!(next, Next::MorePoints | Next::FinerGrid) {
                return Ok(next);
            }
            let was_on = widening.is_on();
            *widening = match *widening {
                Widening::Untried if stage.is_limited_by_tail(effort) => {
                    Widening::OnTrial(stage.inefficiency(effort))
                }
                Widening::OnTrial(plain) if stage.inefficiency(effort) > plain => Widening::Dropped,
                Widening::OnTrial(_) => Widening::Kept,
                settled => settled,
            };
            if widening.is_on() != was_on {
                return Ok(Next::Resample);
            }
            let is_hopeless = forecast.update(
                effort,
                self.order,
                self.grid.total() * stage.layout.refinements[stage.layout.refinements.len() - 1],
            );
            if !*hedged && self.pricer.plan.controls > 0 && next == Next::MorePoints && forecast.is_slow() {
                *hedged = true;
                return Ok(Next::Resample);
            }
            if is_hopeless && self.thorough
                || next == Next::MorePoints && stage.sampling.cost() > effort.left()
            {
                return Ok(Next::Stop);
            } else if next == Next::FinerGrid {
                return Ok(next);
            }
        }
    }

    /// Sets up the sampling of one set of grids, and hands it to `work`.
    pub(super) fn with_stage(
        &self,
        effort: &mut Effort,
        refinements: &[usize],
        [widened, hedged]: [bool; 2],
        work: impl FnOnce(&mut Stage, &mut Effort) -> Result<Next>,
    ) -> Result<Next> {
        let pricer = &Pricer { hedged, ..self.pricer.clone() };
        let simulation = &pricer.simulation_on(
            &|refinement| self.grid.times(refinement),
            &Level::apart(refinements),
            ReducerNeeds::default(),
        )?;
        effort.spent += simulation.hedging_cost();
        // Exact steps depend most on the ends of the drivers' paths, which the bridge puts first. A touch or an
        // extreme has a kink at each grid point, and the bridge keeps those along few axes.
        let few_steps = self.thorough
            && !pricer.plan.exact_noise
            && pricer.is_plain()
            && simulation.walks().all(|walk| walk.steps() <= PRINCIPAL_STEPS);
        let construction =
            if few_steps { PathConstruction::PrincipalComponents } else { PathConstruction::BrownianBridge };
        let paths = &PathIntegrand::new(simulation, construction)?;
        let layout = Layout { refinements, quantities: pricer.quantities(), payoffs: simulation.payoffs() };
        // The checks may cost as much as the first round.
        let rounds = if self.thorough { 2 } else { 1 };
        effort.require(
            "a first estimate",
            (rounds * self.first_points).saturating_mul((SCRAMBLINGS * paths.cost()) as u64),
        )?;

        let (survey, direction, lines);
        let (mut integrand, mut line_error) = (paths as &dyn Integrand, 0.0);
        if self.preintegrated {
            if !(may_be_smooth(paths) && has_kink(paths))
                || 2 * Survey::most_cost(paths) as u64 > effort.left()
            {
                return Ok(Next::NoLines);
            }
            effort.spent += Survey::cost(paths) as u64;
            survey = Survey::new(paths)?;
            direction = survey.leading_axis_avoiding(self.task.rough_directions);
            let Some(direction) = &direction else { return Ok(Next::NoLines) };
            let values: Vec<_> = (0..refinements.len()).map(|level| layout.output(level, 0, 0)).collect();
            let Some((fitted, errors)) =
                fit_lines(effort, &survey, direction, &values, MINOR_SHARE / 2.0, None)?
            else {
                return Ok(Next::NoLines);
            };
            // Extrapolation mixes the grids, so the worst of them counts.
            line_error = values.iter().map(|&output| errors[output]).fold(0.0, f64::max);
            // The lines stand in for the underlying, so they must not pass over a narrow feature of it.
            let scanned = DECLARED_SCAN.0 as usize;
            effort.spent += (scanned * paths.cost()) as u64;
            let (detail, means) = (survey.fine_detail(scanned, &[])?, survey.means(&fitted)?);
            let finest = layout.finest(0);
            if detail[finest] > MINOR_SHARE * effort.goal.allowed(means[finest]) {
                return Ok(Next::NoLines);
            }
            (lines, line_error) = (fitted, line_error + detail[finest]);
            integrand = &lines;
        }

        let (rays, centres, wide, aligned);
        let (mut checks, mut shifts) = (None, 0);
        if self.thorough {
            rays = Rays::new(paths, &mut effort.spent)?;
            let mut tails = Tails::new(integrand, &rays, layout, &mut effort.spent)?;
            if widened {
                let places = tails.shifts();
                (shifts, centres) = (places.len(), tails.centres);
                wide = Widened::new(integrand, places, &centres);
                integrand = &wide;
                tails = Tails::new(integrand, &rays, layout, &mut effort.spent)?;
            }
            if !self.preintegrated
                // The first coordinate of the bridge is already the end of a lone driver.
                && (pricer.is_plain() || pricer.plan.shape.drivers > 1)
                && let Some(direction) = leading(paths, &rays.at_origin, &mut effort.spent)?
            {
                aligned = Aligned::new(integrand, &direction);
                integrand = &aligned;
            }
            let shared_bias = shared_bias(self.task, &self.pricer, paths, &mut effort.spent)?;
            let unweighted = sizes_before_knock_outs(&self.pricer, simulation.grids()[0], &mut effort.spent)?;
            let finest = simulation.grids()[refinements.len() - 1];
            let mut erratic = vec![0.0; layout.payoffs];
            for measure in [missed_bends, mistimed_jumps, mistimed_switches] {
                let biases = measure(self.task, &self.pricer, finest, &mut effort.spent)?;
                erratic.iter_mut().zip(biases).for_each(|(sum, bias)| *sum += bias);
            }
            let tears = tear_sizes(&self.pricer, finest, &mut effort.spent)?;
            checks = Some(Checks { tails, shared_bias, erratic, unweighted, tears, outside: Vec::new() });
        }
        let sampling = Sampling::new(integrand, effort.goal.seed, self.first_points);
        work(&mut Stage { refinement: self, paths, layout, sampling, checks, shifts, line_error }, effort)
    }
}
