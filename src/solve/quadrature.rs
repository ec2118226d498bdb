//! The deterministic route: a sparse grid for each time grid, all kept and refined as the tolerance needs.
//!
//! It is trusted only on evidence. Probes must find the integrand smooth, each sparse grid must keep
//! converging, and the values must agree with a first run of randomised points.

use elsa::FrozenVec;

use super::assessment::{Evidence, Layout, Measured};
use super::ledger::{Ledger, Next};
use super::policy::*;
use super::resolution::Skewed;
use super::sampling::Sampling;
use super::solution::Integration;
use crate::error::Result;
use crate::noise::PathConstruction;
use crate::reducer::sampling::{Integrand, PathIntegrand};
use crate::reducer::simulation::{Level, Needs, Setup};
use crate::reducer::sparse_grid::{Fit, Lines, Smolyak, Survey, has_kink, require_suitable};

/// Whether nothing in the scheme or the payoffs' terms rules out a smooth integrand.
pub(super) fn may_be_smooth(paths: &PathIntegrand) -> bool {
    require_suitable(paths).is_ok() && !paths.simulation.plan.weighted && !paths.simulation.plan.switches
}

/// Preintegration whose error on the `watched` outputs is within `share` of the tolerance, with a bound on
/// its error in every output.
pub(super) fn fit_lines<'a>(
    ledger: &mut Ledger,
    survey: &'a Survey,
    direction: &'a [f64],
    watched: &[usize],
    share: f64,
) -> Result<Option<(Lines<'a>, Vec<f64>)>> {
    let allowed = |mean: f64| (share * ledger.goal.allowed(mean)).max(ROUNDING * mean.abs());
    let Fit { lines, errors, cost } = survey.lines(direction, |means, errors| {
        watched.iter().all(|&output| errors[output] <= allowed(means[output]))
    })?;
    ledger.spent += cost as u64;
    // The errors are distances from the next finer rule, which has some of its own.
    Ok(errors.map(|errors| (lines, errors.into_iter().map(|error| 2.0 * error).collect())))
}

/// One time grid's sparse grid.
struct Rung<'a> {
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

impl Rung<'_> {
    /// The grid's own indicator is no bound, so the value must also have stopped moving.
    fn error(&self, output: usize) -> f64 {
        let (history, value) = (&self.grid.history, self.grid.integral()[output]);
        let recent =
            history.partition_point(|round| round.0 * MEMORY <= self.grid.points()).saturating_sub(1);
        let movement =
            history[recent..].iter().map(|round| (round.1[output] - value).abs()).fold(0.0, f64::max);
        movement.max(INDICATOR_SHARE * self.grid.frontier().map(|surplus| surplus[output].abs()).sum::<f64>())
    }

    fn rounding(&self, output: usize) -> f64 {
        ROUNDING * self.magnification * self.grid.integral()[output].abs()
    }

    /// Refines until each payoff's error is within `share` of the tolerance. Returns whether it grew, or
    /// `None` if it stopped converging or may spend no more.
    fn refine(
        &mut self,
        ledger: &mut Ledger,
        limit: u64,
        payoffs: usize,
        share: f64,
    ) -> Result<Option<bool>> {
        let first = self.grid.points();
        loop {
            let (points, values) = (self.grid.points(), &self.grid.integral()[..payoffs]);
            let allowed: Vec<_> = values.iter().map(|&value| ledger.goal.allowed(value)).collect();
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
                .rfind(|round| round.0 * STALLED.0 <= points && round.0 >= self.fewest_points);
            if long_ago.is_some_and(|round| shortfall * STALLED.1 > round.1) {
                return Ok(None);
            }
            self.progress.push((points, shortfall));
            let most = (points + (limit.saturating_sub(ledger.spent) / self.cost as u64) as usize)
                .min(MOST_GRID_POINTS);
            if !self.grid.refine(most, |surplus| {
                surplus.iter().zip(&allowed).map(|(part, allowed)| part.abs() / allowed).fold(0.0, f64::max)
            })? {
                return Ok(None);
            }
            ledger.spent += ((self.grid.points() - points) * self.cost) as u64;
        }
    }
}

struct Ladder<'a> {
    rungs: Vec<Rung<'a>>,
    /// The outputs of each.
    width: usize,
}

impl Evidence for Ladder<'_> {
    fn measure(&self, terms: &[(usize, f64)]) -> Measured {
        terms.iter().fold(Measured { value: 0.0, error: 0.0 }, |sum, &(output, factor)| {
            let (rung, output) = (&self.rungs[output / self.width], output % self.width);
            let error = rung.error(output) + rung.line_errors[output] + rung.rounding(output);
            Measured {
                value: sum.value + factor * rung.grid.integral()[output],
                error: sum.error + factor.abs() * error,
            }
        })
    }

    fn is_smooth(&self) -> bool {
        true
    }

    fn unseen(&self, output: usize) -> f64 {
        self.rungs.iter().rev().take(2).map(|rung| rung.unseen[output % self.width]).fold(0.0, f64::max)
    }
}

/// What the route starts from.
pub(super) struct Attempt<'a, 'b> {
    pub(super) setup: &'a Setup<'a>,
    pub(super) grid: &'a Skewed,
    pub(super) pilot: &'a Sampling<'b>,
    pub(super) pilot_layout: Layout<'a>,
    pub(super) magnification: f64,
    /// What `ledger.spent` may come to.
    pub(super) limit: u64,
}

impl Attempt<'_, '_> {
    /// Any `Next` but `Stop` and `NarrowerBump` hands the problem over to sampling.
    pub(super) fn run(&self, ledger: &mut Ledger) -> Result<Next> {
        // Each rung borrows from all of these, which only grow.
        let simulations = FrozenVec::new();
        let integrands = FrozenVec::new();
        let surveys = FrozenVec::new();
        let lines = FrozenVec::new();
        let (payoffs, mut share) = (self.pilot_layout.payoffs, 0.5);
        let (mut ladder, mut kept) =
            (Ladder { rungs: Vec::new(), width: self.pilot_layout.quantities * payoffs }, Vec::new());
        for (level, &refinement) in QUADRATURE_REFINEMENTS.iter().enumerate() {
            let simulation = simulations.push_get(Box::new(self.setup.simulation(
                self.grid,
                &[Level { refinement, group: 0, weight: 1.0 }],
                Needs::default(),
            )?));
            let paths = integrands
                .push_get(Box::new(PathIntegrand::new(simulation, PathConstruction::BrownianBridge)?));
            if !may_be_smooth(paths) || ledger.spent + Survey::most_cost(paths) as u64 > self.limit {
                break;
            }
            ledger.spent += Survey::cost(paths) as u64;
            let survey = surveys.push_get(Box::new(Survey::new(paths)?));
            let (mut integrand, mut line_errors) = (paths as &dyn Integrand, vec![0.0; ladder.width]);
            if has_kink(paths) {
                let Some((fitted, errors)) = fit_lines(
                    ledger,
                    survey,
                    survey.leading_axis(),
                    &Vec::from_iter(0..payoffs),
                    LINE_SHARE,
                )?
                else {
                    break;
                };
                (integrand, line_errors) = (lines.push_get(Box::new(fitted)), errors);
            }
            let grid = Smolyak::new(integrand, survey.axes.columns_range(usize::from(has_kink(paths))..))?;
            ledger.spent += (grid.points() * integrand.cost()) as u64;
            let roughness = survey.roughness()?.into_iter().enumerate();
            let unseen: Vec<_> = roughness
                .map(|(output, roughness)| {
                    ROUGHNESS_SAFETY * roughness + OUT_OF_REACH * self.pilot.range(output)
                })
                .collect();
            if grid.integral()[..payoffs].iter().zip(&unseen).any(|(&value, &unseen)| {
                unseen > (3.0 * MINOR_SHARE * ledger.goal.allowed(value)).max(NEAR_ROUNDING * value.abs())
            }) {
                break;
            }
            let fewest_points = POINTS_PER_DIMENSION * (grid.points() / 2);
            ladder.rungs.push(Rung {
                grid,
                cost: integrand.cost(),
                fewest_points,
                line_errors,
                unseen,
                magnification: self.magnification,
                progress: Vec::new(),
            });
            kept.push(simulation);
            if level + 1 < FEWEST_LEVELS {
                continue;
            }

            let layout = Layout { refinements: &QUADRATURE_REFINEMENTS[..=level], ..self.pilot_layout };
            loop {
                let mut grew = false;
                for rung in &mut ladder.rungs {
                    let Some(this_grew) = rung.refine(ledger, self.limit, payoffs, share)? else {
                        return Ok(Next::MorePoints);
                    };
                    grew |= this_grew;
                }
                if !self.agrees(&ladder, layout) {
                    return Ok(Next::MorePoints);
                }
                let points = ladder.rungs.iter().map(|rung| rung.grid.points()).sum();
                let solutions =
                    ledger.solutions(&kept, layout, &ladder, Integration::SparseGrid { points })?;
                let next = ledger.judge(&solutions);
                ledger.keep(solutions);
                match next {
                    Next::MorePoints if grew || share > LINE_SHARE => share /= 2.5,
                    Next::MorePoints | Next::FinerGrid => break,
                    _ => return Ok(next),
                }
            }
        }
        Ok(Next::MorePoints)
    }

    fn agrees(&self, ladder: &Ladder, layout: Layout) -> bool {
        let shared = self.pilot_layout.refinements.iter().enumerate().filter_map(|(sampled, refinement)| {
            Some((sampled, layout.refinements.binary_search(refinement).ok()?))
        });
        shared.flat_map(|levels| (0..layout.payoffs).map(move |payoff| (levels, payoff))).all(
            |((sampled, level), payoff)| {
                let (exact, output) = (
                    ladder.measure(&[(layout.output(level, 0, payoff), 1.0)]),
                    layout.output(sampled, 0, payoff),
                );
                let sampled = self.pilot.measure(&[(output, 1.0)]);
                (exact.value - sampled.value).abs()
                    <= exact.error + CROSS_CHECK * (sampled.error + self.pilot.unseen(output))
            },
        )
    }
}
