//! The effort of a solve: the work spent, the best result that it has bought, and what to do next.

use super::assessment::{Assessment, Evidence, Expansion, Layout, assess};
use super::exercise::Exhibit;
use super::policy::*;
use super::solution::{Integration, Solution};
use super::tolerance::Goal;
use crate::engine::Diagnostics;
use crate::error::{Count, Error, Limit, Result, require_within};
use crate::pilot::Feature;
use crate::reducer::Simulation;
use crate::warning::Warning;

/// What the latest result calls for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Next {
    Stop,
    MorePoints,
    FinerGrid,
    NarrowerBump,
    /// The same grids, with the sample widened or no longer so.
    Resample,
    /// A feature that the steps get wrong is too near.
    OtherRoute,
    /// Preintegration does not smooth this quantity.
    NoLines,
}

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

impl Ending {
    /// The route's steps are wrong at `feature`, and the paths that come there count for too much.
    pub(super) fn too_near(feature: &Feature) -> Self {
        Self::Declined(format!("{feature}, and too many paths come there for this tolerance"))
    }
}

/// The parts of a payoff's bias that no comparison of grids shows.
#[derive(Clone, Copy)]
pub(super) struct Allowance {
    /// From detail in the payoff that finer grids will resolve.
    pub(super) shared_bias: f64,
    /// A bias that follows no order, and is four times as large on each coarser grid that extrapolation mixes in.
    pub(super) erratic: f64,
    /// From detail in the fields that no grid will resolve.
    pub(super) unresolved: f64,
    /// From the few paths that come to a feature which the steps get wrong, and from a lever's tables.
    pub(super) ignored: f64,
}

/// The budget of a solve, and the best that it has bought so far. Work is counted in *path-steps*: one step of one
/// path.
pub(super) struct Effort {
    pub(super) goal: Goal,
    pub(super) spent: u64,
    /// What `spent` may come to before the current work must stop.
    pub(super) ceiling: u64,
    /// The same for a sparse grid that is converging, if this is more. Starting again would waste its work.
    pub(super) extended_ceiling: u64,
    pub(super) best: Vec<Solution>,
    /// What the last round found for each payoff, which need not be the best.
    pub(super) latest: Vec<Assessment>,
    pub(super) limited_by: Limit,
    pub(super) budget_needed: Option<f64>,
    /// What the witness is to check in place of the best result, if that is for an `Exercise`.
    pub(super) exhibit: Option<Exhibit>,
}

impl Effort {
    pub(super) fn new(goal: Goal) -> Self {
        Self {
            goal,
            spent: 0,
            ceiling: goal.budget,
            extended_ceiling: 0,
            best: Vec::new(),
            latest: Vec::new(),
            limited_by: Limit::Integration,
            budget_needed: None,
            exhibit: None,
        }
    }

    pub(super) fn left(&self) -> u64 {
        self.ceiling.saturating_sub(self.spent)
    }

    /// Whether a larger budget is all that the last result wanted.
    pub(super) fn lacks_work(&self) -> bool {
        matches!(self.limited_by, Limit::Bias | Limit::Integration)
    }

    /// Refuses `work` of so many `path_steps` if the budget does not cover it.
    pub(super) fn require(&self, work: &str, path_steps: u64) -> Result<()> {
        let (budget, what) = (self.goal.budget, format!("the number of path-steps up to the end of {work}"));
        let needed = (budget - self.left()).saturating_add(path_steps);
        require_within(&what, needed as f64, budget as f64, "raise the tolerance's `budget`")
    }

    pub(super) fn charge(&mut self, work: &str, path_steps: u64) -> Result<()> {
        self.require(work, path_steps)?;
        self.spent += path_steps;
        Ok(())
    }

    /// The largest bound as a multiple of what is allowed.
    pub(super) fn shortfall<'a>(&self, results: impl IntoIterator<Item = &'a Assessment>) -> f64 {
        results.into_iter().map(|found| found.bound() / self.goal.allowed(found.value)).fold(0.0, f64::max)
    }

    pub(super) fn shortfall_of(&self, solutions: &[Solution]) -> f64 {
        if solutions.is_empty() {
            f64::INFINITY
        } else {
            self.shortfall(solutions.iter().map(|solution| &solution.assessment))
        }
    }

    /// Runs `work`, which may spend no more than so many `path_steps`.
    pub(super) fn with_at_most<T>(&mut self, path_steps: u64, work: impl FnOnce(&mut Self) -> T) -> T {
        let ceiling = self.ceiling;
        self.ceiling = ceiling.min(self.spent.saturating_add(path_steps));
        let result = work(self);
        self.ceiling = ceiling;
        result
    }

    /// A solution for each payoff, from `evidence` on the grids of `simulations`.
    pub(super) fn solutions(
        &self,
        simulations: &[&Simulation],
        layout: Layout,
        evidence: &dyn Evidence,
        expansion: Expansion,
        allowances: &[Allowance],
        integration: Integration,
    ) -> Result<Vec<Solution>> {
        let (first, mut diagnostics) = (simulations[0], Diagnostics::default());
        simulations.iter().for_each(|simulation| diagnostics.add(*simulation.diagnostics()));
        let grids = simulations.iter().flat_map(|simulation| simulation.grids());
        let steps: Vec<_> = grids.map(|times| times.len() - 1).collect();
        let solution = |(payoff, allowance): (usize, &Allowance)| {
            let mut assessment = assess(evidence, expansion, layout, payoff);
            let shared_bias =
                allowance.shared_bias + allowance.erratic * num_traits::pow(4.0, assessment.powers_removed);
            assessment.bias += shared_bias + allowance.unresolved + allowance.ignored;
            let sampled = evidence.measure(&[(layout.finest(payoff), 1.0)]);
            if !(assessment.value + sampled.error).is_finite() || assessment.bound().is_nan() {
                return Err(Error::Overflow);
            }
            assessment.sure_step_bias += shared_bias;
            (assessment.unresolved, assessment.ignored) = (allowance.unresolved, allowance.ignored);
            let samples = diagnostics.path_steps as f64 / first.steps_per_sample() as f64;
            let dominance = Warning::dominance(diagnostics, samples, assessment.integration / STUDENT);
            let rarity = evidence.is_rare(layout.finest(payoff)).then_some(Warning::RarePayoff);
            Ok(Solution {
                assessment,
                scheme: first.plan.name,
                steps: steps.clone(),
                integration,
                path_steps: self.spent,
                set: first.set,
                warnings: Warning::clamping(diagnostics).into_iter().chain(dominance).chain(rarity).collect(),
                findings: Vec::new(),
                boundary: Vec::new(),
            })
        };
        allowances.iter().enumerate().map(solution).collect()
    }

    /// Says what `solutions` call for. They are kept if they are the tightest, or overrule an earlier result.
    pub(super) fn judge(&mut self, solutions: Vec<Solution>) -> Next {
        let is_sampled = solutions.iter().all(Solution::is_random);
        self.latest = solutions.iter().map(|solution| solution.assessment).collect();
        // With less noise a run sees more of the bias, and an earlier bound that is tighter was lucky.
        let overrules = |(new, old): (&Solution, &Solution)| {
            (new.value() - old.value()).abs() > new.integration_bound() + old.error_bound()
                || new.integration_bound() < old.integration_bound()
                || new.integration_bound().is_infinite()
        };
        if self.shortfall(&self.latest) <= self.shortfall_of(&self.best).max(1.0)
            || solutions.iter().zip(&self.best).any(overrules)
        {
            self.best = solutions;
        }

        let unmet: Vec<_> =
            self.latest.iter().filter(|found| found.bound() > self.goal.allowed(found.value)).collect();
        let any = |part: &dyn Fn(&Assessment) -> f64, share: f64| {
            unmet.iter().any(|found| {
                part(found) > share * self.goal.allowed(found.value.abs() + found.integration.min(f64::MAX))
            })
        };
        let dominant_bias = |found: &Assessment| {
            let factor = BIAS_DOMINATES[usize::from(is_sampled && found.order.is_some())];
            if found.bias > factor * found.integration { found.bias } else { 0.0 }
        };
        let premature = |found: &Assessment| found.likely_step_bias.min(found.integration / 2.0);
        let (next, limit) = if unmet.is_empty() {
            return Next::Stop;
        } else if unmet.iter().any(|found| found.integration.is_infinite()) {
            // The far tail of a coarse grid can be far heavier than the model's.
            (Next::FinerGrid, Limit::Tail)
        } else if unmet.iter().all(|found| found.bound() < NEAR_ROUNDING * found.value.abs()) {
            (Next::Stop, Limit::Rounding)
        } else if any(&|found| found.ignored, 3.0 * MINOR_SHARE) {
            (Next::OtherRoute, Limit::Bias)
        } else if any(&|found| found.unresolved, 0.9) {
            (Next::Stop, Limit::Resolution)
        } else if any(&|found| found.sure_step_bias, BIAS_SHARE) {
            (Next::FinerGrid, Limit::Bias)
        } else if any(&|found| found.sure_bump_bias, BIAS_SHARE / 2.0) {
            (Next::NarrowerBump, Limit::Bias)
        } else if (any(&dominant_bias, 1.0) || is_sampled && any(&premature, 1.0))
            && !any(&|found| found.sure_bump_bias, 0.1)
        {
            (Next::FinerGrid, Limit::Bias)
        } else {
            (Next::MorePoints, Limit::Integration)
        };
        self.limited_by = limit;
        next
    }

    /// Widens each bound of the best result to the `least` that rounding allows for its payoff.
    pub(super) fn allow_for_rounding(&mut self, least: impl Iterator<Item = f64>) {
        for (Solution { assessment, .. }, least) in self.best.iter_mut().zip(least) {
            assessment.bias += (least - assessment.bound()).max(0.0);
            if least > self.goal.allowed(assessment.value) {
                self.limited_by = Limit::Rounding;
            }
        }
    }

    /// Keeps some of the budget for each of so many `later` solves. The present one gets eight parts, and each of
    /// them one.
    pub(super) fn hold_back_for(&mut self, later: usize) {
        let (budget, later) = (self.goal.budget, later as u64);
        self.ceiling = budget - budget.saturating_sub(self.spent) / (later + 8) * later;
    }

    /// The `solutions` of several solves, unless one of those ended in a `refusal`.
    pub(super) fn conclude(solutions: Vec<Solution>, mut refusal: Option<Error>) -> Result<Vec<Solution>> {
        if let Some(Error::ToleranceNotReached { all, .. }) = &mut refusal {
            *all = solutions.iter().map(|solution| (solution.value(), solution.error_bound())).collect();
        }
        refusal.map_or(Ok(solutions), Err)
    }

    /// The `solutions`, or the error for the first that is not good enough.
    pub(super) fn accept(&self, solutions: Vec<Solution>) -> Result<Vec<Solution>> {
        (0..solutions.len()).find_map(|index| self.refusal(&solutions, index)).map_or(Ok(solutions), Err)
    }

    /// The error for `solutions`, if the one at `index` is not good enough or was cut short.
    pub(super) fn refusal(&self, solutions: &[Solution], index: usize) -> Option<Error> {
        let Solution { assessment, warnings, findings, .. } = &solutions[index];
        let may_be_zero = self.goal.is_relative_only() && assessment.value.abs() <= assessment.bound();
        let is_budget = self.lacks_work() && !may_be_zero;
        let needed =
            self.budget_needed.filter(|_| is_budget).map(|needed| needed.max(2.0 * self.goal.budget as f64));
        (self.shortfall([assessment]) > 1.0 || self.limited_by == Limit::Cancelled).then(|| {
            Error::ToleranceNotReached {
                value: assessment.value,
                error_bound: assessment.bound(),
                tolerance: self.goal.allowed(assessment.value),
                limited_by: self.limited_by,
                may_be_zero,
                index,
                all: solutions.iter().map(|solution| (solution.value(), solution.error_bound())).collect(),
                budget_needed: needed.map(Count),
                warnings: warnings.clone(),
                findings: findings[..].into(),
            }
        })
    }
}
