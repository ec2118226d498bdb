//! The route that runs backwards on meshes. Each is a rung of a ladder, with more nodes and steps and a wider box.

mod boundary;
mod rung;
mod setup;

use self::rung::Rung;
use self::setup::Setup;
use super::assessment::Assessment;
use super::effort::{Effort, Ending};
use super::ladder::{Ladder, Regularity};
use super::policy::*;
use super::solution::Solution;
use super::task::Task;
use crate::engine::Pricer;
use crate::error::{Error, Limit, Result};
use crate::pilot::{Feature, Shape};

/// Rungs that blow up are passed over this often, since shorter steps may not.
const MOST_FAILURES: usize = 3;
/// A box that leaves out too much grows by this much, in the variable u in which its nodes are evenly spaced. It
/// does so at most this often.
const WIDENING: f64 = 0.3;
const MOST_WIDENINGS: f64 = 8.0;
/// The share of a value that mending kinks and rounding leave in doubt.
const NOISE: f64 = 2e-11;
/// The same where a payoff has a spike, which may be a hundredth of a cell wide.
const SPIKE_NOISE: f64 = 2e-6;
/// A rung of fewer path-steps than this costs about as much as looking outside the box, so that can wait.
const CHEAP: u64 = 4_000_000;
/// Coarse rungs agree by chance most often. So they are taken to be rough while the next costs less than this.
const TRIFLING: u64 = 250_000;
/// An option whose rungs differ by more than its value is paid far out, where they show only the error's order of size.
const TAIL_SAFETY: f64 = 10.0;
/// A forecast assumes that each further rung cuts the error by this factor, or by as much as the last one if that
/// is more.
const HOPED_GAIN: f64 = 4.0;

/// Whether a mesh is worth trying on a task that routes which run forwards serve too.
pub(super) fn is_a_rival(task: &Task) -> bool {
    let is_mild = |feature: &Feature| {
        feature.distance > 0.0 || matches!(feature.shape, Shape::Edge { .. } | Shape::Absorption)
    };
    !task.scheme_given
        && task.barrier_order.is_ok()
        && task.features.iter().all(is_mild)
        && setup::regularity(task, &task.pricer) < Regularity::Rough
}

pub(super) fn run(
    task: &Task,
    pricer: Pricer,
    ignored: Option<&Feature>,
    effort: &mut Effort,
) -> Result<Ending> {
    match climb(task, pricer, ignored, effort) {
        Err(Error::Unsupported { reason, .. }) => Ok(Ending::Declined(reason)),
        Err(error) if error.is_blow_up() => Ok(Ending::Declined(format!("on its nodes {error}"))),
        other => other,
    }
}

/// What no comparison of rungs shows, for one payoff.
#[derive(Clone, Copy)]
struct Unseen {
    /// From taking the payoff to go on straight outside the box.
    outside: f64,
    /// From the paths that come to a feature which the steps get wrong.
    ignored: f64,
}

/// Runs rung after rung, until the bound fits or cannot be made to.
fn climb(task: &Task, pricer: Pricer, ignored: Option<&Feature>, effort: &mut Effort) -> Result<Ending> {
    let mut setup = Setup::new(task, pricer, effort)?;
    let (payoffs, rival) = (setup.pricer.contracts.len(), effort.shortfall_of(&effort.best));
    let (mut ladders, mut unseen) = (vec![Ladder::default(); payoffs], Vec::<Unseen>::new());
    let (mut failures, mut last_shortfall) = (0, f64::INFINITY);
    effort.limited_by = Limit::Bias;
    loop {
        effort.require("a first estimate", setup.cost)?;
        let rung = match Rung::run(&mut setup, effort) {
            Err(error) if error.is_blow_up() && failures < MOST_FAILURES && unseen.is_empty() => {
                (ladders, failures) = (vec![Ladder::default(); payoffs], failures + 1);
                continue;
            }
            Err(Error::TooLarge { what, size, .. }) => {
                effort.limited_by = Limit::Size;
                return Ok(if effort.best.is_empty() {
                    Ending::Declined(format!("{what} would be {size}"))
                } else {
                    Ending::Finished
                });
            }
            other => other?,
        };

        let is_coarse = setup.cost < TRIFLING.min(effort.left() / 4);
        let regularity = if is_coarse { Regularity::Rough } else { rung.regularity };
        let changes: Vec<_> = ladders
            .iter_mut()
            .zip(&rung.found)
            .map(|(ladder, found)| {
                let change = (ladder.add(found.compared, regularity)? - found.clearance).max(0.0);
                let is_in_tail = task.pricer.rights().is_some() && change > found.size;
                Some(change * if is_in_tail { TAIL_SAFETY } else { 1.0 })
            })
            .collect();
        let Some(changes) = changes.into_iter().collect::<Option<Vec<_>>>() else { continue };
        let allowed: Vec<_> = rung.found.iter().map(|found| effort.goal.allowed(found.value)).collect();
        let exceeds = |parts: &mut dyn Iterator<Item = f64>, share: f64| {
            parts.zip(&allowed).any(|(part, allowed)| part > share * allowed)
        };
        let is_met = !exceeds(&mut changes.iter().copied(), 1.0);
        if !is_met && setup.cost < CHEAP.min(effort.left() / 4) {
            continue;
        }
        // Later boxes are wider, so what was found outside an earlier one still bounds them.
        if unseen.is_empty() || exceeds(&mut unseen.iter().map(|unseen| unseen.outside), MINOR_SHARE) {
            unseen = rung.unseen(&setup, ignored, effort)?;
        }

        let assess = |payoff: usize| {
            let (found, Unseen { outside, ignored }) = (&rung.found[payoff], unseen[payoff]);
            let truncation = task.truncation_share() * found.truncation.abs();
            let unresolved = task.pilot.unresolved(found.size);
            let noise = if setup.has_spike(&rung.nodes) { SPIKE_NOISE } else { NOISE };
            let bias = changes[payoff] + found.doubt + truncation + unresolved + ignored + noise * found.size;
            let sure_bump_bias = if truncation > changes[payoff] { truncation } else { 0.0 };
            Assessment {
                value: found.value,
                integration: outside,
                bias,
                sure_bump_bias,
                unresolved,
                ignored,
                powers_removed: 1,
                ..Assessment::default()
            }
        };
        let assessments: Vec<_> = (0..payoffs).map(assess).collect();
        let shortfall = effort.shortfall(&assessments);
        let is_own = shortfall <= rival;
        if is_own {
            let solution = |&assessment: &Assessment| {
                Solution::of(&setup.pricer, rung.steps.clone(), rung.integration(), assessment)
            };
            effort.best = assessments.iter().map(solution).collect();
        }
        let any =
            |part: fn(&Assessment) -> f64, share: f64| exceeds(&mut assessments.iter().map(part), share);
        let is_rounding =
            rung.found.iter().zip(&assessments).zip(&allowed).all(|((found, assessment), &allowed)| {
                assessment.bound() <= allowed.max(3.0 * NOISE * found.size)
            });

        rung.hand_over(&setup, changes[0], effort, is_own);
        if shortfall <= 1.0 {
            return Ok(Ending::Finished);
        } else if let Some(feature) = ignored.filter(|_| any(|found| found.ignored, 3.0 * MINOR_SHARE)) {
            return Ok(Ending::too_near(feature));
        } else if any(|found| found.sure_bump_bias, BIAS_SHARE / 2.0) {
            return Ok(Ending::BumpTooWide);
        } else if is_rounding || any(|found| found.unresolved, 0.9) {
            effort.limited_by = if is_rounding { Limit::Rounding } else { Limit::Resolution };
            return Ok(Ending::Finished);
        } else if any(|found| found.integration, 3.0 * MINOR_SHARE) {
            setup.widening += WIDENING;
            if setup.widening > MOST_WIDENINGS * WIDENING || shortfall.is_infinite() {
                effort.limited_by = Limit::Tail;
                return Ok(Ending::Finished);
            }
        } else {
            // `Found::doubt` is left out of the forecast, because it vanishes all at once when the nodes come to
            // resolve it.
            let shortfall =
                changes.iter().zip(&allowed).map(|(change, allowed)| change / allowed).fold(1.0, f64::max);
            let gain = (std::mem::replace(&mut last_shortfall, shortfall) / shortfall).max(HOPED_GAIN);
            let rungs = (libm::log(shortfall) / libm::log(gain)).ceil().max(1.0);
            let needed = setup.cost as f64 * libm::pow(setup.growth(), rungs - 1.0);
            effort.budget_needed = Some(effort.spent as f64 + 2.0 * needed);
            if needed > HOPELESS * HOPELESS * effort.left() as f64 {
                return Ok(Ending::Finished);
            }
        }
    }
}
