//! Prepares a [`Stage`]: the paths on one set of grids, what is done to them before they are sampled, and the
//! checks on what a sample may miss.

use super::assessment::Layout;
use super::blind_spots::{missed_bends, shared_bias, sizes_before_knock_outs};
use super::effort::{Effort, Next};
use super::jumps::tear_sizes;
use super::lattice::{mistimed_jumps, mistimed_switches};
use super::leading::leading;
use super::policy::*;
use super::rays::Rays;
use super::refinement::Refinement;
use super::sampling::Sampling;
use super::stage::{Checks, Stage};
use super::tails::Tails;
use crate::engine::{Level, Pricer, ReducerNeeds};
use crate::error::Result;
use crate::noise::PathConstruction;
use crate::reducer::sampling::{Aligned, Integrand, PathIntegrand, Widened};
use crate::reducer::sparse_grid::{Fit, Lines, Survey, has_kink, require_suitable};

/// Whether nothing in the scheme or the payoffs' terms rules out a smooth integrand.
pub(super) fn may_be_smooth(paths: &PathIntegrand) -> bool {
    require_suitable(paths).is_ok() && !paths.simulation.plan.weighted && !paths.simulation.plan.switches
}

/// Sets up *preintegration*, which integrates the payoff's kink out along one `direction` of the noise. Its error
/// on the `watched` outputs must be within `share` of the tolerance. It also returns a bound on the error of every
/// output. The search starts at `known_nodes`, if a like problem has needed so many.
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

impl Refinement<'_> {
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
            let scanned = DECLARED_SCAN as usize;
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
