//! The accounts of a solve: the work spent, the best result so far, and what to do next.

use super::assessment::{Assessment, Evidence, Layout, assess};
use super::policy::*;
use super::solution::{Integration, Solution};
use super::tolerance::Goal;
use crate::error::{Error, Limit, Result};
use crate::pipeline::Warning;
use crate::reducer::Simulation;
use crate::reducer::simulation::Counts;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Next {
    Stop,
    MorePoints,
    FinerGrid,
    NarrowerBump,
    /// Preintegration does not smooth this sensitivity as it stands.
    Retreat,
}

pub(super) struct Ledger {
    pub(super) goal: Goal,
    pub(super) spent: u64,
    /// What `spent` may come to before the current quantity must stop.
    pub(super) ceiling: u64,
    pub(super) best: Vec<Solution>,
    pub(super) limited_by: Limit,
}

impl Ledger {
    pub(super) fn new(goal: Goal) -> Self {
        Self { goal, spent: 0, ceiling: goal.budget, best: Vec::new(), limited_by: Limit::Integration }
    }

    pub(super) fn left(&self) -> u64 {
        self.ceiling.saturating_sub(self.spent)
    }

    /// The largest bound as a multiple of what is allowed.
    pub(super) fn shortfall(&self, solutions: &[Solution]) -> f64 {
        solutions
            .iter()
            .map(|solution| solution.error_bound() / self.goal.allowed(solution.value()))
            .fold(0.0, f64::max)
    }

    /// A solution for each payoff, from `evidence` on the grids of `simulations`.
    pub(super) fn solutions(
        &self,
        simulations: &[&Simulation],
        layout: Layout,
        evidence: &dyn Evidence,
        integration: Integration,
    ) -> Result<Vec<Solution>> {
        let (first, mut counts) = (simulations[0], Counts::default());
        simulations.iter().for_each(|simulation| counts.add(simulation.counts()));
        let steps: Vec<_> = simulations
            .iter()
            .flat_map(|simulation| simulation.grids())
            .map(|times| times.len() - 1)
            .collect();
        let solution = |payoff| {
            let assessment = assess(evidence, &first.plan, layout, payoff);
            if !(assessment.value + assessment.integration).is_finite() {
                return Err(Error::Overflow);
            }
            let dominance = Warning::dominance(
                counts,
                counts.path_steps as f64 / first.steps_per_sample() as f64,
                assessment.integration / STUDENT,
            );
            let rarity = evidence.is_rare(layout.finest(payoff)).then_some(Warning::RarePayoff);
            let warnings = Warning::clamping(counts).into_iter().chain(dominance).chain(rarity).collect();
            Ok(Solution {
                assessment,
                scheme: first.plan.name,
                steps: steps.clone(),
                integration,
                path_steps: self.spent,
                set: first.set,
                warnings,
            })
        };
        (0..layout.payoffs).map(solution).collect()
    }

    /// Keeps the tighter result, except that a later one is believed over an earlier that it contradicts.
    pub(super) fn keep(&mut self, solutions: Vec<Solution>) {
        let contradicts = |(new, old): (&Solution, &Solution)| {
            (new.value() - old.value()).abs() > new.integration_bound() + old.error_bound()
        };
        if self.best.is_empty()
            || self.shortfall(&solutions) <= self.shortfall(&self.best).max(1.0)
            || solutions.iter().zip(&self.best).any(contradicts)
        {
            self.best = solutions;
        }
    }

    pub(super) fn judge(&mut self, solutions: &[Solution]) -> Next {
        let unmet: Vec<_> = solutions
            .iter()
            .map(|solution| solution.assessment)
            .filter(|found| found.bound() > self.goal.allowed(found.value))
            .collect();
        let any = |part: fn(&Assessment) -> f64, share: f64| {
            unmet
                .iter()
                .any(|found| part(found) > share * self.goal.allowed(found.value.abs() + found.integration))
        };
        let (next, limit) = if unmet.is_empty() {
            return Next::Stop;
        } else if unmet.iter().all(|found| found.bound() < NEAR_ROUNDING * found.value.abs()) {
            (Next::Stop, Limit::Rounding)
        } else if any(|found| found.sure_step_bias, BIAS_SHARE) {
            (Next::FinerGrid, Limit::Bias)
        } else if any(|found| found.sure_bump_bias, BIAS_SHARE / 2.0) {
            (Next::NarrowerBump, Limit::Bias)
        } else if any(
            |found| if found.bias > BIAS_DOMINATES * found.integration { found.bias } else { 0.0 },
            1.0,
        ) && !any(|found| found.sure_bump_bias, 0.1)
        {
            (Next::FinerGrid, Limit::Bias)
        } else {
            (Next::MorePoints, Limit::Integration)
        };
        self.limited_by = limit;
        next
    }

    /// `solutions`, if they all meet the tolerance.
    pub(super) fn accept(&self, solutions: Vec<Solution>) -> Result<Vec<Solution>> {
        match solutions.chunks(1).position(|solution| self.shortfall(solution) > 1.0) {
            Some(index) => Err(self.shortfall_error(&solutions, index)),
            None => Ok(solutions),
        }
    }

    pub(super) fn shortfall_error(&self, solutions: &[Solution], index: usize) -> Error {
        let (value, error_bound) = (solutions[index].value(), solutions[index].error_bound());
        let all = solutions.iter().map(|solution| (solution.value(), solution.error_bound())).collect();
        Error::ToleranceNotReached {
            value,
            error_bound,
            tolerance: self.goal.allowed(value),
            limited_by: self.limited_by,
            index,
            all,
        }
    }
}
