//! The deterministic route: a sparse grid for each time grid, all kept and refined as the tolerance needs.
//!
//! It is trusted only on evidence. No path may come to a switch, probes must find the payoff smooth, each sparse
//! grid must keep converging, and the values must agree with a first run of randomised points.

use elsa::FrozenVec;

use super::Route;
use crate::engine::{Level, ReducerNeeds};
use crate::error::Result;
use crate::noise::PathConstruction;
use crate::pilot::{Feature, Shape};
use crate::reducer::sampling::{Integrand, PathIntegrand};
use crate::reducer::sparse_grid::{MAX_DIMENSIONS, Smolyak, Survey, has_kink};
use crate::solve::assessment::{Evidence, Expansion, Layout, Measured};
use crate::solve::effort::{Effort, Ending, Next};
use crate::solve::policy::*;
use crate::solve::rays::Rays;
use crate::solve::refinement::Refinement;
use crate::solve::solution::Integration;
use crate::solve::stage::Stage;
use crate::solve::staging::{fit_lines, may_be_smooth};
use crate::solve::task::Task;

pub(in crate::solve) struct Quadrature;

impl Route for Quadrature {
    fn name(&self) -> String {
        "the sparse grid".into()
    }

    /// The probes measure what absorption and declared factors do to the integrand.
    fn cannot_handle(&self, task: &Task, feature: &Feature) -> bool {
        match feature.shape {
            Shape::Absorption | Shape::Edge { .. } => feature.misleads(&task.pricer.plan),
            _ => true,
        }
    }

    fn run(&self, task: &Task, ignored: Option<&Feature>, effort: &mut Effort) -> Result<Ending> {
        let (pricer, declined) = (&task.pricer, |reason: &str| Ok(Ending::Declined(reason.into())));
        let refinement =
            Refinement { first_points: TRIAL_POINTS, ..Refinement::new(task, pricer.clone(), ignored) };
        let plan = pricer.plan;
        let steps = refinement.grid.total() * QUADRATURE_REFINEMENTS[FEWEST_LEVELS - 1];
        if pricer.watches() || plan.weighted || plan.switches || plan.shape.signs > 0 {
            return declined(
                "barriers, walls, extremes or the scheme's own switches make the payoff rough in the noise",
            );
        } else if pricer.jumps.any_random() {
            return declined("jumps at random times make the payoff rough in the noise");
        } else if steps * plan.shape.normals() > MAX_DIMENSIONS {
            return declined("a path takes too many random numbers");
        }

        let mut is_close = false;
        let trial = refinement.with_stage(effort, &[1, 2, 4], [false; 2], |stage, effort| {
            let (before, is_opaque) = (effort.spent, stage.paths.simulation.has_opaque_payoff());
            let mut next = stage.round(effort)?;
            // So few points give no answer of their own, and are too weak a check on a closure.
            while stage.sampling.points < FIRST_POINTS
                && (is_opaque
                    || next == Next::OtherRoute
                    || effort.shortfall(&effort.latest) <= 4.0 * SAMPLING_IS_CLOSE)
            {
                next = stage.round(effort)?;
            }
            let cost = effort.spent - before;
            let shortfall = effort.shortfall(&effort.latest);
            is_close = shortfall <= SAMPLING_IS_CLOSE;
            if is_close || next == Next::OtherRoute {
                return Ok(next);
            }
            if is_opaque && stage.has_constant_payoff() {
                return Ok(Next::MorePoints);
            }
            let sampling_would_cost = (cost as f64 * libm::pow(shortfall, SAMPLING_EXPONENT)) as u64;
            let break_even = effort.spent.saturating_add(sampling_would_cost.max(FREE_TRIAL));
            let first_limit = break_even.min(effort.spent + effort.left() / 2);
            let later_limit = break_even.min(effort.extended_ceiling).max(first_limit);
            Trial { stage, first_limit, later_limit, shortfall }.run(effort)
        });
        match trial {
            Ok(next @ (Next::Stop | Next::NarrowerBump | Next::OtherRoute | Next::NoLines)) => {
                Ok(refinement.ending(next))
            }
            Ok(_) if is_close => declined("sampling is close to the tolerance already"),
            // Its nodes go further out than any sample, where the model need not be defined.
            Err(error) if !error.is_blow_up() => Err(error),
            _ => declined(
                "the payoff is not smooth enough in the noise for it to converge sooner than sampling",
            ),
        }
    }
}

/// The integral on one time grid, by a sparse grid.
struct Integral<'a> {
    grid: Smolyak<'a>,
    cost: usize,
    fewest_points: usize,
    /// For each output: the error of preintegration, and that of all that the nodes cannot see.
    line_errors: Vec<f64>,
    unseen: Vec<f64>,
    /// The size of the numbers that are subtracted to make the outputs, over the outputs' own.
    magnification: f64,
    /// The points and the shortfall after each round.
    progress: Vec<(usize, f64)>,
}

impl Integral<'_> {
    /// The grid's own indicator is no bound, so the value must also have stopped moving.
    fn error(&self, output: usize) -> f64 {
        let (history, value) = (&self.grid.history, self.grid.integral()[output]);
        let recent =
            history.partition_point(|round| round.points * MEMORY <= self.grid.points()).saturating_sub(1);
        let movement =
            history[recent..].iter().map(|round| (round.integral[output] - value).abs()).fold(0.0, f64::max);
        movement.max(INDICATOR_SHARE * self.grid.frontier().map(|surplus| surplus[output].abs()).sum::<f64>())
    }

    fn rounding(&self, output: usize) -> f64 {
        ROUNDING * self.magnification * self.grid.integral()[output].abs()
    }

    /// Refines until each payoff's error is within `share` of the tolerance. Returns whether it grew, or
    /// `None` if it stopped converging or may spend no more.
    fn refine(
        &mut self,
        effort: &mut Effort,
        limit: u64,
        payoffs: usize,
        share: f64,
    ) -> Result<Option<bool>> {
        let first = self.grid.points();
        loop {
            let (points, values) = (self.grid.points(), &self.grid.integral()[..payoffs]);
            let allowed: Vec<_> = values.iter().map(|&value| effort.goal.allowed(value)).collect();
            let met =
                |payoff: usize| self.error(payoff) <= (share * allowed[payoff]).max(self.rounding(payoff));
            if points >= self.fewest_points && (0..payoffs).all(met) {
                return Ok(Some(points > first));
            }
            let shortfall =
                (0..payoffs).map(|payoff| self.error(payoff) / allowed[payoff]).fold(0.0, f64::max);
            let long_ago = self
                .progress
                .iter()
                .rfind(|&&(then, _)| then * STALLED_GROWTH <= points && then >= self.fewest_points);
            if long_ago.is_some_and(|&(_, earlier)| shortfall * STALLED_GAIN > earlier) {
                return Ok(None);
            }
            self.progress.push((points, shortfall));
            let most = (points + (limit.saturating_sub(effort.spent) / self.cost as u64) as usize)
                .min(MOST_GRID_POINTS);
            if !self.grid.refine(most, |surplus| {
                surplus.iter().zip(&allowed).map(|(part, allowed)| part.abs() / allowed).fold(0.0, f64::max)
            })? {
                return Ok(None);
            }
            effort.spent += ((self.grid.points() - points) * self.cost) as u64;
        }
    }
}

/// The integrals on all the time grids so far.
struct Integrals<'a> {
    by_grid: Vec<Integral<'a>>,
    /// The outputs of each.
    width: usize,
}

impl Evidence for Integrals<'_> {
    fn measure(&self, terms: &[(usize, f64)]) -> Measured {
        terms.iter().fold(Measured { value: 0.0, error: 0.0 }, |sum, &(output, factor)| {
            let (integral, output) = (&self.by_grid[output / self.width], output % self.width);
            let error = integral.error(output) + integral.line_errors[output] + integral.rounding(output);
            Measured {
                value: sum.value + factor * integral.grid.integral()[output],
                error: sum.error + factor.abs() * error,
            }
        })
    }

    fn unseen(&self, output: usize) -> f64 {
        let finest_two = self.by_grid.iter().rev().take(2);
        finest_two.map(|integral| integral.unseen[output % self.width]).fold(0.0, f64::max)
    }
}

/// An attempt to beat sampling with sparse grids.
struct Trial<'a, 'b> {
    /// A first run of randomised points.
    stage: &'a Stage<'b>,
    /// What `effort.spent` may come to, until sparse grids have converged on the first time grids and afterwards.
    first_limit: u64,
    later_limit: u64,
    /// The first run's bound, as a multiple of the tolerance.
    shortfall: f64,
}

impl Trial<'_, '_> {
    /// Adds time grids and points until the bound fits. It returns `MorePoints` to hand the problem over to
    /// sampling.
    fn run(&self, effort: &mut Effort) -> Result<Next> {
        let Refinement { task, pricer, grid: first_grid, .. } = self.stage.refinement;
        // Each integral borrows from all of these, which only grow.
        let simulations = FrozenVec::new();
        let integrands = FrozenVec::new();
        let surveys = FrozenVec::new();
        let lines = FrozenVec::new();
        let (payoffs, mut share) = (self.stage.layout.payoffs, 0.5);
        let mut integrals = Integrals { by_grid: Vec::new(), width: self.stage.layout.quantities * payoffs };
        let mut kept = Vec::new();
        let allowances: Vec<_> = (0..payoffs).map(|payoff| self.stage.allowance(payoff)).collect();
        let out_of_reach: Vec<_> = (0..payoffs).map(|payoff| self.stage.beyond(payoff, KINK_REACH)).collect();
        // The probes have shown that paths are not absorbed often enough to lower the order.
        let expansion = Expansion { ceiling: f64::INFINITY, ..self.stage.refinement.expansion() };
        let (mut detail, mut nodes) = (Vec::new(), None);
        for (level, &refinement) in QUADRATURE_REFINEMENTS.iter().enumerate() {
            let limit = if level < FEWEST_LEVELS { self.first_limit } else { self.later_limit };
            let simulation = simulations.push_get(Box::new(pricer.simulation_on(
                &|refinement| first_grid.times(refinement),
                &Level::apart(&[refinement]),
                ReducerNeeds::default(),
            )?));
            let paths = integrands
                .push_get(Box::new(PathIntegrand::new(simulation, PathConstruction::BrownianBridge)?));
            if !may_be_smooth(paths) || effort.spent + Survey::most_cost(paths) as u64 > limit {
                break;
            }
            effort.spent += Survey::cost(paths) as u64;
            let survey = surveys.push_get(Box::new(Survey::new(paths)?));
            if level == 0 {
                detail = self.fine_detail(survey, paths, effort)?;
            }
            let (mut integrand, mut line_errors) = (paths as &dyn Integrand, vec![0.0; integrals.width]);
            if has_kink(paths) {
                let watched = Vec::from_iter(0..payoffs);
                let Some((fitted, errors)) =
                    fit_lines(effort, survey, survey.leading_axis(), &watched, LINE_SHARE, nodes)?
                else {
                    break;
                };
                nodes = Some(fitted.nodes());
                (integrand, line_errors) = (lines.push_get(Box::new(fitted)), errors);
            }
            let grid = Smolyak::new(integrand, survey.axes.columns_range(usize::from(has_kink(paths))..))?;
            effort.spent += (grid.points() * integrand.cost()) as u64;
            let roughness = survey.roughness()?.into_iter().enumerate();
            let unseen: Vec<_> = roughness
                .map(|(output, roughness)| {
                    ROUGHNESS_SAFETY * roughness.max(detail[output]) + out_of_reach[output % payoffs]
                })
                .collect();
            if grid.integral()[..payoffs].iter().zip(&unseen).zip(&allowances).any(
                |((&value, &unseen), allowance)| {
                    unseen + allowance.shared_bias
                        > (3.0 * MINOR_SHARE * effort.goal.allowed(value)).max(NEAR_ROUNDING * value.abs())
                },
            ) {
                break;
            }
            let fewest_points = POINTS_PER_DIMENSION * (grid.points() / 2);
            integrals.by_grid.push(Integral {
                grid,
                cost: integrand.cost(),
                fewest_points,
                line_errors,
                unseen,
                magnification: task.quantity.magnification,
                progress: Vec::new(),
            });
            kept.push(simulation);
            if level + 1 < FEWEST_LEVELS {
                continue;
            }

            let layout = Layout { refinements: &QUADRATURE_REFINEMENTS[..=level], ..self.stage.layout };
            loop {
                let mut grew = false;
                for integral in &mut integrals.by_grid {
                    let Some(this_grew) = integral.refine(effort, limit, payoffs, share)? else {
                        return Ok(Next::MorePoints);
                    };
                    grew |= this_grew;
                }
                if !self.agrees(&integrals, layout) {
                    return Ok(Next::MorePoints);
                }
                let points = integrals.by_grid.iter().map(|integral| integral.grid.points()).sum();
                let integration = Integration::SparseGrid { points };
                let solutions =
                    effort.solutions(&kept, layout, &integrals, expansion, &allowances, integration)?;
                let next = effort.judge(solutions);
                match next {
                    Next::MorePoints if grew || share > LINE_SHARE => share /= 2.5,
                    Next::MorePoints | Next::FinerGrid => break,
                    _ => return Ok(next),
                }
            }
        }
        Ok(Next::MorePoints)
    }

    /// Payoffs are closures, which may hide anything between two nodes. They are the same on every grid, so they
    /// are scanned on the coarsest, and the more finely the further the tolerance is beyond a sample's.
    fn fine_detail(&self, survey: &Survey, paths: &PathIntegrand, effort: &mut Effort) -> Result<Vec<f64>> {
        let is_opaque = paths.simulation.has_opaque_payoff();
        let rays = if is_opaque { Rays::new(paths, &mut effort.spent)?.outwards } else { Vec::new() };
        let (fewest, far) = if is_opaque {
            (OPAQUE_SCAN, OPAQUE_SCAN_GROWS_FROM)
        } else {
            (DECLARED_SCAN, DECLARED_SCAN_GROWS_FROM)
        };
        let wanted = fewest * (self.shortfall / far).clamp(1.0, 8.0);
        let count = (wanted as usize).min(effort.left() as usize / 4 / paths.cost());
        effort.spent += (count * paths.cost()) as u64;
        survey.fine_detail(count, &rays)
    }

    /// Whether the sparse grids agree with the first sample, on each time grid that both have.
    fn agrees(&self, integrals: &Integrals, layout: Layout) -> bool {
        let shared = self.stage.layout.refinements.iter().enumerate().filter_map(|(sampled, refinement)| {
            Some((sampled, layout.refinements.binary_search(refinement).ok()?))
        });
        shared.flat_map(|levels| (0..layout.payoffs).map(move |payoff| (levels, payoff))).all(
            |((sampled, level), payoff)| {
                let exact = integrals.measure(&[(layout.output(level, 0, payoff), 1.0)]);
                let output = layout.output(sampled, 0, payoff);
                let sampled = self.stage.measure(&[(output, 1.0)]);
                // Nodes that have all had one value have missed whatever moved the sample. One line alone has no frontier.
                let surpluses = integrals.by_grid[level].grid.frontier().map(|surplus| surplus[payoff].abs());
                let is_blind = surpluses.reduce(f64::max) == Some(0.0)
                    && self.stage.is_rare(output)
                    && self.stage.sampling.pooled(output).largest_deviation() > 0.0;
                !is_blind
                    && (exact.value - sampled.value).abs()
                        <= exact.error + CROSS_CHECK * (sampled.error + self.stage.unseen(output))
            },
        )
    }
}
