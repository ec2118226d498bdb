//! Sampling on one set of grids: from the points run so far to a solution for each payoff.

use super::assessment::{Assessment, Evidence, Layout, Measured};
use super::effort::{Allowance, Effort, Next};
use super::policy::*;
use super::refinement::Refinement;
use super::sampling::Sampling;
use super::solution::Integration;
use super::tails::Tails;
use crate::error::Result;
use crate::reducer::sampling::PathIntegrand;

/// What a sample cannot show by its own spread.
pub(super) struct Checks<'a> {
    pub(super) tails: Tails<'a>,
    /// For each payoff, a bias that all the grids may share.
    pub(super) shared_bias: Vec<f64>,
    /// For each payoff, a bias of the finest grid that follows no order.
    pub(super) erratic: Vec<f64>,
    /// For each payoff with a knock-out, what a path would pay if it were sure to survive.
    pub(super) unweighted: Vec<f64>,
    /// For each payoff, how much one path can move it by taking other jumps.
    pub(super) tears: Vec<f64>,
    /// For each payoff, the part of its value that lies outside the range of the sample so far.
    pub(super) outside: Vec<f64>,
}

/// The sample on one set of grids, which grows by rounds.
pub(super) struct Stage<'a> {
    pub(super) refinement: &'a Refinement<'a>,
    pub(super) paths: &'a PathIntegrand<'a>,
    pub(super) layout: Layout<'a>,
    pub(super) sampling: Sampling<'a>,
    /// A witness does without them until it disagrees.
    pub(super) checks: Option<Checks<'a>>,
    /// How many shifts the sample is widened by.
    pub(super) shifts: usize,
    /// The error of preintegration.
    pub(super) line_error: f64,
}

impl Stage<'_> {
    /// Doubles the points, and says what should come next.
    pub(super) fn round(&mut self, effort: &mut Effort) -> Result<Next> {
        let cost = self.sampling.cost();
        effort.charge("a first estimate", cost)?;
        // Paths that blow up end the round within its first scrambling.
        self.sampling
            .double(self.refinement.task.team)
            .inspect_err(|_| effort.spent -= cost - cost / SCRAMBLINGS as u64)?;
        effort.spent += self.sampling.last_work.saturating_sub(cost);
        if let Some(Checks { tails, outside, .. }) = &mut self.checks {
            let seen = |payoff| self.sampling.pooled(self.layout.finest(payoff));
            *outside = (0..self.layout.payoffs).map(|payoff| tails.outside(payoff, seen(payoff))).collect();
        }
        let integration = Integration::Sampled {
            sobol: self.sampling.is_sobol(),
            points: self.sampling.points,
            shifts: self.shifts,
            preintegrated: self.refinement.preintegrated,
        };
        let allowances: Vec<_> = (0..self.layout.payoffs).map(|payoff| self.allowance(payoff)).collect();
        let solutions = effort.solutions(
            &[self.paths.simulation],
            self.layout,
            self,
            self.refinement.expansion(),
            &allowances,
            integration,
        )?;
        Ok(effort.judge(solutions))
    }

    pub(super) fn allowance(&self, payoff: usize) -> Allowance {
        let seen = self.sampling.pooled(self.layout.finest(payoff));
        let size = seen.mean.abs() + seen.deviation();
        Allowance {
            shared_bias: self.checks.as_ref().map_or(0.0, |checks| checks.shared_bias[payoff]),
            erratic: self.checks.as_ref().map_or(0.0, |checks| checks.erratic[payoff]),
            unresolved: self.refinement.task.pilot.unresolved(size),
            ignored: self.refinement.ignored.map_or(0.0, |feature| self.beyond(payoff, feature.distance))
                + self.paths.simulation.plan.inexactness * size,
        }
    }

    /// How far a payoff's value could move if all paths beyond `radius` deviations were wrong.
    pub(super) fn beyond(&self, payoff: usize, radius: f64) -> f64 {
        let seen = self.sampling.pooled(self.layout.finest(payoff));
        self.checks.as_ref().map_or(0.0, |checks| checks.tails.beyond(payoff, radius, seen))
    }

    fn is_noisy(&self) -> bool {
        self.refinement.task.pilot.is_noisy && self.paths.inputs() > 0
    }

    fn tail(&self, payoff: usize) -> f64 {
        self.checks.as_ref().map_or(0.0, |checks| checks.outside[payoff])
    }

    fn tear(&self, output: usize) -> f64 {
        self.checks.as_ref().map_or(0.0, |checks| checks.tears[output % self.layout.payoffs])
    }

    /// Whether a payoff misses the tolerance for want of paths in a tail that a wider sample would reach.
    pub(super) fn is_limited_by_tail(&self, effort: &Effort) -> bool {
        let is_limited = |(payoff, found): (usize, &Assessment)| {
            let (tail, is_rare) = (self.tail(payoff), self.is_rare(self.layout.finest(payoff)));
            found.integration > effort.goal.allowed(found.value)
                && tail.is_finite()
                && (is_rare || tail > found.integration / 3.0)
        };
        effort.latest.iter().enumerate().any(is_limited)
            && self.checks.as_ref().is_some_and(|checks| !checks.tails.shifts().is_empty())
    }

    /// Whether some payoff has had one value on all the noisy paths so far. Then nothing shows it to be smooth.
    pub(super) fn has_constant_payoff(&self) -> bool {
        let is_constant =
            |payoff| self.sampling.pooled(self.layout.finest(payoff)).largest_deviation() == 0.0;
        self.is_noisy() && (0..self.layout.payoffs).any(is_constant)
    }

    /// The integration bound, scaled back to a single path at the usual rate of convergence. It compares samples
    /// that have different costs.
    pub(super) fn inefficiency(&self, effort: &Effort) -> f64 {
        let paths = (self.sampling.points * (self.shifts as u64 + 1)) as f64;
        effort.latest.iter().map(|found| found.integration).fold(0.0, f64::max)
            * libm::pow(paths, SAMPLING_EXPONENT.recip())
    }

    /// The size of the rare values that decide an output, or 0 if no few paths decide it.
    ///
    /// If all paths have given the same value, it is the size of the nearest different values in the tail. If there
    /// are none, it is a guess: the output's own size, or 1 if that is larger.
    fn rare_size(&self, output: usize) -> f64 {
        let seen = self.sampling.pooled(output);
        let largest = seen.largest_deviation();
        let (checks, payoff) = (self.checks.as_ref(), output % self.layout.payoffs);
        // Where few paths survive, those that are seen have mostly grazed a level, and weigh next to nothing.
        let unweighted = checks.map_or(0.0, |checks| checks.unweighted[payoff]).max(self.tear(output));
        if largest > 0.0 {
            let is_dominant = largest * largest > DOMINANT_SHARE * seen.squares;
            return if is_dominant { largest.max(unweighted) } else { 0.0 };
        }
        let surprise = checks.and_then(|checks| checks.tails.first_surprise(payoff, seen.mean));
        // That size is a guess, so it must not end a short run.
        let doubt = num_traits::pow((PATHS_FOR_A_CONSTANT / seen.count as f64).max(1.0), 2);
        surprise
            .unwrap_or(f64::from(self.is_noisy()) * doubt * seen.mean.abs().max(1.0))
            .max(f64::from(self.is_noisy()) * unweighted)
    }
}

impl Evidence for Stage<'_> {
    fn measure(&self, terms: &[(usize, f64)]) -> Measured {
        self.sampling.measure(terms)
    }

    fn is_rare(&self, output: usize) -> bool {
        self.rare_size(output) > 0.0 || self.tail(output % self.layout.payoffs).is_infinite()
    }

    fn unseen(&self, output: usize) -> f64 {
        let seen = self.sampling.pooled(output);
        let contract = &self.paths.simulation.contracts[output % self.layout.payoffs];
        // A rate or an effect of a jump can tear the paths apart, whatever the payoff.
        let at_jump = if contract.is_continuous() && !self.paths.simulation.jumps.any() {
            0.0
        } else {
            JUMP_PATHS * (seen.most - seen.least)
        };
        let between_scenarios = if self.layout.quantities > 1 { JUMP_PATHS * self.tear(output) } else { 0.0 };
        let missed = (UNSEEN_PATHS * self.rare_size(output))
            .max(TAIL_PATHS * seen.largest_deviation())
            .max(at_jump)
            .max(between_scenarios);
        // Scenarios that differ by the same on every path show no spread, but their difference is still rounded.
        let quantity = self.refinement.task.quantity;
        let is_difference = !quantity.needs_smooth_steps() && quantity.magnification > 1.0;
        let rounding =
            f64::from(is_difference) * 16.0 * f64::EPSILON * quantity.magnification * seen.mean.abs();
        rounding + self.line_error + missed / seen.count as f64 + self.tail(output % self.layout.payoffs)
    }
}
