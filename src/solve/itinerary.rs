//! Which routes are tried, in what order, and with how much of the budget.

use super::effort::{Effort, Ending};
use super::mesh;
use super::policy::*;
use super::routes::{Route, Routes};
use super::solution::{Integration, Solution};
use super::task::{Quantity, Task};
use super::witness::{Testimony, hear};
use crate::error::{Error, Limit, Result};
use crate::reducer::Mesh;
use crate::warning::Warning;

pub(super) struct Itinerary<'a> {
    pub(super) effort: &'a mut Effort,
    /// What has been found and decided, in words.
    pub(super) findings: &'a mut Vec<String>,
}

/// Whether the bounds of two sets of answers fail to explain their distance.
fn differ(these: &[Solution], those: &[Solution]) -> bool {
    these.iter().zip(those).any(|(one, other)| {
        (one.value() - other.value()).abs() > WITNESS_SLACK * (one.error_bound() + other.error_bound())
    })
}

impl Itinerary<'_> {
    /// Solves `task`. Routes with no sampling noise take the `narrow` form of its quantity.
    pub(super) fn follow(mut self, routes: &Routes, task: &Task, narrow: &Quantity) -> Result<Ending> {
        let mut pricer = task.pricer.clone().with_scenarios(&narrow.scenarios);
        pricer.choose_plan(false);
        let fits_mesh = Mesh::admit(pricer.start.len(), &pricer.walls, &pricer.contracts).is_ok();
        let backwards =
            &Task { pricer, quantity: narrow, barrier_order: task.barrier_order.clone(), ..*task };
        if task.pricer.rights().is_some() {
            let lists = [
                (&routes.one_path, !task.pilot.is_noisy),
                (&routes.mesh, fits_mesh),
                (&routes.regression, narrow.order == 0),
            ];
            if !lists.iter().any(|&(_, suits)| suits) {
                return Err(Error::unsupported(
                    "the sensitivities of an `Exercise` need a mesh, which takes at most two coordinates and no reflecting wall",
                    "solve for the value from nearby starts",
                ));
            }
            let suitable = lists.into_iter().filter(|&(_, suits)| suits).flat_map(|(routes, _)| routes);
            return self.first_sound_route(suitable, backwards, u64::MAX);
        }
        let (mut head_start, known) =
            (HEAD_START[usize::from(task.pricer.start.len() > 1)], self.findings.len());
        while fits_mesh && mesh::is_a_rival(backwards) && head_start <= self.effort.left() / 4 {
            self.findings.truncate(known);
            if let Some(ending) = self.race(routes, task, backwards, head_start)? {
                return Ok(ending);
            }
            // Sampling's forecast may have been far too low. So if the mesh has one too, they race again with that much.
            let needed = self.effort.budget_needed.take().filter(|_| self.effort.lacks_work());
            head_start = needed.map_or(u64::MAX, |needed| (needed as u64 / 2).max(4 * head_start));
        }
        let raced = self.effort.best.clone();
        let ending = self.first_sound_route(&routes.forwards, task, u64::MAX)?;
        // If both run out of budget, the refusal gives the closer one.
        let is_closer =
            self.effort.shortfall_of(&raced).max(1.0) < self.effort.shortfall_of(&self.effort.best);
        let is_mesh = |answer: &Solution| matches!(answer.integration, Integration::Mesh { .. });
        if is_closer
            && self.effort.lacks_work()
            && raced.iter().all(is_mesh)
            && !differ(&raced, &self.effort.best)
        {
            self.effort.best = raced;
        }
        Ok(ending)
    }

    /// Lets sampling and a mesh compete for a payoff that both can serve. The routes that run forwards first get a
    /// `head_start` of about the work that a mesh would take. If they do not finish, the mesh gets its turn. It returns
    /// `None` if neither has settled the matter.
    fn race(
        &mut self,
        routes: &Routes,
        task: &Task,
        backwards: &Task,
        head_start: u64,
    ) -> Result<Option<Ending>> {
        let known = self.findings.len();
        let (before, long_turn) = (self.effort.spent, head_start.saturating_mul(LONG_TURN));
        self.effort.extended_ceiling = before + long_turn.min(self.effort.left() / 4);
        let first = self.first_sound_route(&routes.forwards, task, head_start);
        self.effort.extended_ceiling = 0;
        let shortfall = self.effort.shortfall_of(&self.effort.best);
        match first {
            Ok(ending @ Ending::BumpTooWide) => return Ok(Some(ending)),
            Ok(ending @ Ending::Finished) if shortfall <= 1.0 => return Ok(Some(ending)),
            Err(Error::Cancelled) => return Err(Error::Cancelled),
            _ => self.findings.truncate(known),
        }
        let forecast = self.effort.budget_needed.take();
        // The mesh takes over only if sampling ran out of budget. It would hide any other cause of failure.
        if !(self.effort.lacks_work() && matches!(first, Ok(_) | Err(Error::TooLarge { .. }))) {
            self.effort.best.clear();
            return Ok(None);
        }
        // Sampling has made no forecast if a sparse grid took its whole turn.
        let guess = (self.effort.spent - before) as f64 * libm::pow(shortfall, SAMPLING_EXPONENT);
        let needed = forecast.or(guess.is_finite().then_some(guess)).unwrap_or(0.0);
        let allowance = long_turn.max(needed as u64).min(self.effort.left() / 2);
        let sampled = self.effort.best.clone();
        // The last mesh route takes the step in Itô form, whose low order is no match for sampling.
        let second = self.first_sound_route(&routes.mesh[..2], backwards, allowance);
        if differ(&sampled, &self.effort.best) {
            self.effort.best = sampled;
        }
        match second {
            Ok(ending @ Ending::Finished) if self.effort.shortfall_of(&self.effort.best) <= 1.0 => {
                Ok(Some(ending))
            }
            Ok(_) | Err(Error::TooLarge { .. }) => {
                self.findings.truncate(known);
                self.findings.push(
                    "A mesh did not reach the tolerance for less than sampling was forecast to take.".into(),
                );
                Ok(None)
            }
            Err(error) => Err(error),
        }
    }

    /// Tries the routes in turn, until one gives an answer that the witness does not contradict. They may spend this
    /// `allowance` of path-steps.
    fn first_sound_route<'r>(
        &mut self,
        routes: impl IntoIterator<Item = &'r Box<dyn Route + 'r>>,
        task: &Task,
        allowance: u64,
    ) -> Result<Ending> {
        let Self { effort, findings } = self;
        let (mut ending, ceiling) = (Ending::Finished, effort.spent.saturating_add(allowance));
        for route in routes {
            let before = effort.spent;
            let ignored = task.nearest(|feature| route.cannot_handle(task, feature));
            let own = ceiling.saturating_sub(before).min(effort.left() - effort.left() / WITNESS_PARTS);
            let ran = match ignored {
                Some(feature) if feature.distance == 0.0 => Ok(Ending::Declined(feature.to_string())),
                _ => effort.with_at_most(own, |effort| route.run(task, ignored, effort)),
            };
            ending = match ran {
                Err(Error::TooLarge { .. }) if !effort.best.is_empty() => Ending::Finished,
                other => other?,
            };
            if ending == Ending::Finished && effort.best.iter().any(|answer| answer.error_bound().is_finite())
            {
                match hear(task, effort, effort.spent - before)? {
                    Testimony::Agrees(result) => {
                        findings.push(format!("An independent run agrees, with {result}."))
                    }
                    Testimony::Silent => {
                        effort.best.iter_mut().for_each(|answer| answer.warnings.push(Warning::Unwitnessed))
                    }
                    Testimony::Contradicts([answer, result]) => {
                        ending = Ending::Declined(format!(
                            "it gave {answer}, and an independent run gave {result}"
                        ));
                        effort.best.iter_mut().for_each(|answer| answer.assessment.bias = f64::INFINITY);
                        effort.limited_by = Limit::Witness;
                    }
                }
            }
            match &ending {
                Ending::Declined(reason) => findings.push(format!("Passed over {}: {reason}.", route.name())),
                Ending::NotTried => {}
                Ending::Finished | Ending::BumpTooWide => break,
            }
        }
        Ok(ending)
    }
}
