//! The refinement that all sampling routes share: more points, finer grids or a wider sample, until the bound fits.

use super::assessment::Expansion;
use super::effort::{Effort, Ending, Next};
use super::first_grid::FirstGrid;
use super::forecast::Forecast;
use super::policy::*;
use super::stage::Stage;
use super::task::Task;
use crate::engine::Pricer;
use crate::error::{Error, Limit, Result};
use crate::grid::MAX_STEPS;
use crate::pilot::Feature;

/// Whether the sample is *widened*: each point is then also run at some places out in the tail. That costs several
/// paths for each point, so it is kept only if its first round pays for them.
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

/// One problem under one way of stepping it, to be sampled on finer and finer grids.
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
            (Next::OtherRoute, Some(feature)) => Ending::too_near(feature),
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
            let finest = stage.layout.refinements[stage.layout.refinements.len() - 1];
            let is_hopeless = forecast.update(effort, self.order, self.grid.total() * finest);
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
}
