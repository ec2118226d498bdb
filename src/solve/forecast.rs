//! What the tolerance will cost, judged from how the bound has fallen so far.

use super::effort::Effort;
use super::policy::*;
use crate::error::Limit;
use crate::grid::MAX_STEPS;

/// The doublings of the points over which a rate is measured. Before that, the best possible one is assumed.
const DOUBLINGS: usize = 3;
/// The powers of the number of points at which an error can fall: from Monte Carlo's to scrambled nets' best.
const RATES: [f64; 2] = [0.5, 1.5];
/// A rate that has been seen may yet improve by this much.
const IMPROVEMENT: f64 = 0.15;

/// Below this rate, and at this many times the tolerance, a hedge pays for itself.
const SLOW_RATE: f64 = 0.75;
const FAR: f64 = 2.0;

pub(super) struct Forecast {
    /// The work before this set of grids.
    spent_before: u64,
    /// After each round, the largest integration bound as a multiple of the tolerance.
    shortfalls: Vec<f64>,
}

impl Forecast {
    pub(super) fn new(spent_before: u64) -> Self {
        Self { spent_before, shortfalls: Vec::new() }
    }

    /// The power of the number of points at which the error has been falling.
    fn rate(&self) -> Option<f64> {
        let (last, earlier) = (self.shortfalls.last()?, self.shortfalls.iter().rev().nth(DOUBLINGS)?);
        Some((libm::log2(earlier / last) / DOUBLINGS as f64).clamp(RATES[0], RATES[1]))
    }

    /// Whether Sobol points do little better than random ones, and are still far from the tolerance.
    pub(super) fn is_slow(&self) -> bool {
        self.rate().is_some_and(|rate| rate < SLOW_RATE)
            && self.shortfalls.last().is_some_and(|&shortfall| shortfall > FAR)
    }

    /// Notes in `effort` the budget that its latest result calls for, whose finest grid has `steps` steps and
    /// at most this `order`. Returns whether that is plainly more than there is.
    pub(super) fn update(&mut self, effort: &mut Effort, order: f64, steps: usize) -> bool {
        let (mut for_points, mut for_steps, mut seen_order) = (1.0f64, 1.0f64, order.min(2.0));
        for found in &effort.latest {
            let allowed = effort.goal.allowed(found.value.abs() + found.integration);
            for_points = for_points.max(found.integration / allowed);
            if found.sure_step_bias.is_finite() && found.sure_step_bias > for_steps * allowed {
                for_steps = found.sure_step_bias / allowed;
                seen_order = found.order.unwrap_or(UNSEEN_ORDER).clamp(SLOWEST_ORDER, order);
            }
        }
        self.shortfalls.push(for_points);
        let rate = self.rate();
        let spent = (effort.spent - self.spent_before) as f64;
        let cost = |rate: f64, order: f64| {
            spent * libm::pow(for_points, rate.recip()) * libm::pow(for_steps, order.recip())
        };
        effort.budget_needed = Some(effort.spent as f64 + 2.0 * cost(rate.unwrap_or(0.7), seen_order))
            .filter(|budget| budget.is_finite());

        // Extrapolation may raise the order without limit, unless the fields are rough.
        let hoped_rate = rate.map_or(RATES[1], |rate| rate + IMPROVEMENT);
        let needs_too_many_steps =
            steps as f64 * libm::pow(for_steps, (2.0 * order).recip()) > MAX_STEPS as f64;
        let costs_too_much = cost(hoped_rate, 2.0 * order) > HOPELESS * effort.left() as f64;
        let is_hopeless = (needs_too_many_steps || costs_too_much) && for_points.is_finite();
        if is_hopeless {
            effort.limited_by = if for_steps > for_points { Limit::Bias } else { Limit::Integration };
        }
        is_hopeless
    }
}
