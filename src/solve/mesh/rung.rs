//! One rung of a ladder of meshes: two grids on the same nodes, extrapolated.

use super::Unseen;
use super::boundary::boundary;
use super::setup::{DATE_REFINEMENTS, Setup};
use crate::engine::{Level, Pricer, ReducerNeeds, Walk};
use crate::error::Result;
use crate::model::Perturbation;
use crate::pilot::Feature;
use crate::pipeline::extrapolation_weights;
use crate::reducer::mesh::{Claim, Decision, Nodes, Worth, worths};
use crate::scalar::Block;
use crate::solve::assessment::Assessment;
use crate::solve::effort::Effort;
use crate::solve::exercise::Exhibit;
use crate::solve::far_paths::{FarPaths, Loss};
use crate::solve::ladder::Regularity;
use crate::solve::solution::{Integration, Solution};

const STEP_REFINEMENTS: [usize; 2] = [1, 2];
/// The powers of the gap between dates in what they lose against exercise at any time.
const DATE_POWERS: [f64; 3] = [1.0, 1.5, 2.0];
/// The same if the offer jumps or has a peak where it is taken, so that a path must be caught at one level.
const SLOW_DATE_POWERS: [f64; 3] = [0.5, 1.0, 1.5];
/// Doubling the dates gains about 0.5 times as much as the time before under the first powers, and 0.71 under those.
const SLOW_RATIO: f64 = 0.58;
/// The start is clear of the boundary if waiting beats exercise by this many times what the finest dates lose.
const CLEAR: f64 = 8.0;
/// The most values of waiting that are kept for the witness.
const MOST_KEPT: usize = 1 << 22;

/// What a rung has found for one payoff.
#[derive(Clone, Copy, Default)]
pub(super) struct Found {
    pub(super) value: f64,
    /// The number by which rungs are compared. For a value it is the worth of waiting. If it is best to exercise at
    /// once, the value itself is the same on all rungs, however wrong they are.
    pub(super) compared: f64,
    /// By how much exercise at the start beats that.
    pub(super) clearance: f64,
    /// For a difference, its distance from one with twice the bump.
    pub(super) truncation: f64,
    /// What may be wrong because dates converge slowly, or the start is too close to the exercise boundary, or a kink to
    /// a level.
    pub(super) doubt: f64,
    /// The size of the numbers that make it up.
    pub(super) size: f64,
}

pub(super) struct Rung {
    pub(super) found: Vec<Found>,
    pub(super) regularity: Regularity,
    pub(super) steps: Vec<usize>,
    pub(super) nodes: Vec<Nodes>,
    /// For each set of exercise dates, its decisions on the finer grid, the last one first.
    decisions: Vec<Vec<Decision>>,
    /// What waiting at the start is worth under the first set, on each grid.
    witnessed: [f64; 2],
}

impl Rung {
    pub(super) fn run(setup: &mut Setup, effort: &mut Effort) -> Result<Self> {
        let (nodes, mut pricer) = (setup.nodes()?, setup.pricer.clone());
        if let (Some((calendar, refinement)), Some(rights)) = (&setup.calendar, setup.pricer.rights()) {
            let on_dates = |multiple: &usize| Ok(rights.only_on(&calendar.dates(refinement * multiple)?));
            pricer.contracts = DATE_REFINEMENTS.iter().map(on_dates).collect::<Result<_>>()?;
        }
        let (regularity, grid) = (setup.regularity(&nodes), setup.take_grid(&nodes));
        let weights = extrapolation_weights(&STEP_REFINEMENTS, pricer.plan.exponents());
        let levels = [0, 1].map(|level| Level {
            refinement: STEP_REFINEMENTS[level],
            group: 0,
            weight: weights[level],
        });
        let simulation =
            pricer.simulation_on(&|refinement| grid.times(refinement), &levels, ReducerNeeds::BACKWARDS)?;
        let steps = simulation.grids().iter().map(|times| times.len() - 1).collect();
        let decisions = pricer.contracts.iter().map(|_| Vec::new()).collect();
        let mut rung = Self { found: Vec::new(), regularity, steps, nodes, decisions, witnessed: [0.0; 2] };

        // By payoff, then by scenario, with the steps extrapolated.
        let nothing = Worth { waiting: 0.0, at_once: f64::NEG_INFINITY };
        let mut sums = vec![vec![nothing; pricer.scenarios.len()]; pricer.contracts.len()];
        let first_change = pricer.scenarios[0].change;
        for ((chamber, _), nodes) in setup.chambers.iter().zip(&rung.nodes) {
            let parts = if setup.calendar.is_some() {
                &Vec::from_iter((0..sums.len()).map(|index| (index, 1.0)))
            } else {
                &chamber.parts
            };
            let claims: Vec<_> =
                parts.iter().map(|&(index, _)| Claim { contract: &pricer.contracts[index], index }).collect();
            let mut keep = |walk: Walk, mut decision: Decision| {
                let known = &mut rung.decisions[decision.payoff];
                if decision.payoff > 0 || known.len() * nodes.len() > MOST_KEPT {
                    decision.waiting = Vec::new();
                }
                known.extend((walk.grid() == 1 && walk.change() == first_change).then_some(decision));
            };
            let before = simulation.diagnostics().path_steps;
            let all = worths(&simulation, nodes, &claims, &mut keep);
            effort.spent += simulation.diagnostics().path_steps - before;
            for (number, (walk, worths)) in simulation.walks().zip(all?).enumerate() {
                let scenario = number % pricer.scenarios.len();
                let share = weights[walk.grid()] / pricer.plan.variants as f64;
                rung.witnessed[walk.grid()] +=
                    worths[0].waiting / (pricer.scenarios.len() * pricer.plan.variants) as f64;
                for (&(payoff, factor), worth) in parts.iter().zip(worths) {
                    let sum = &mut sums[payoff][scenario];
                    *sum = Worth { waiting: sum.waiting + factor * share * worth.waiting, ..worth };
                }
            }
        }
        setup.cost = (setup.growth() * simulation.diagnostics().path_steps as f64) as u64;
        let amplification = setup.task.quantity.amplification();
        rung.found = match setup.calendar {
            Some(_) => {
                let (found, is_clear) = at_any_time(&pricer, &sums, amplification);
                rung.regularity = if is_clear { regularity } else { Regularity::Rough };
                vec![found]
            }
            None => sums.iter().map(|worths| add_up(&pricer, amplification, worths)).collect(),
        };
        let last = setup
            .pricer
            .rights()
            .and_then(|rights| rights.dates.as_ref()?.last().copied())
            .unwrap_or(pricer.span.end());
        for ((chamber, spread), nodes) in setup.chambers.iter().zip(&rung.nodes) {
            for &(index, _) in &chamber.parts {
                let claim = Claim { contract: &setup.pricer.contracts[index], index };
                rung.found[index].doubt +=
                    amplification * spread.hidden_at_levels(nodes, claim, last, &pricer.start);
            }
        }
        Ok(rung)
    }

    pub(super) fn integration(&self) -> Integration {
        Integration::Mesh { nodes: self.nodes.first().map_or([1; 2], Nodes::counts) }
    }

    /// What its boxes and its steps leave out, for each payoff.
    pub(super) fn unseen(
        &self,
        setup: &Setup,
        ignored: Option<&Feature>,
        effort: &mut Effort,
    ) -> Result<Vec<Unseen>> {
        let Setup { task, pricer, chambers, .. } = setup;
        let mut dates: Vec<_> =
            self.decisions.last().into_iter().flatten().rev().map(|decision| decision.time).collect();
        dates.extend(dates.is_empty().then_some(pricer.span.end()));
        let (mut losses, mut owners) = (Vec::<Loss>::new(), Vec::new());
        for ((chamber, _), nodes) in chambers.iter().zip(&self.nodes) {
            for &(index, _) in &chamber.parts {
                let claim = Claim { contract: &pricer.contracts[index], index };
                owners.push((index, losses.len()));
                losses.push(Box::new(move |t, state, count| {
                    nodes.misfit_outside(&|state| claim.pays(t, state, count), state, count)
                }));
                if ignored.is_some() {
                    losses.push(Box::new(move |t, state, count| {
                        let values = claim.pays(t, state, count);
                        Block::from_fn(|path| values[path].abs())
                    }));
                }
            }
        }
        let amplification = task.quantity.amplification();
        FarPaths::with(task, pricer, &dates, &losses, &mut effort.spent, |far| {
            let mut all = vec![Unseen { outside: 0.0, ignored: 0.0 }; self.found.len()];
            for &(payoff, loss) in &owners {
                all[payoff].outside += amplification * far.above(loss, 0.0);
                if ignored.is_some() {
                    all[payoff].ignored += amplification
                        * far.at_stake(loss + 1, self.found[payoff].size / amplification, ignored);
                }
            }
            all
        })
    }

    /// Leaves in `effort` the exercise boundary, and the rule for the witness to check. The worth of that rule is
    /// known to within about `change`. It does nothing unless the best result `is_own`.
    pub(super) fn hand_over(mut self, setup: &Setup, change: f64, effort: &mut Effort, is_own: bool) {
        let (Setup { task, pricer, .. }, integration) = (setup, self.integration());
        if pricer.rights().is_none() || !is_own {
            return;
        }
        if pricer.scenarios[0].change == Perturbation::NONE && task.quantity.order == 0 {
            effort.best[0].boundary = boundary(&self.decisions);
        }
        let mut decisions = self.decisions.swap_remove(0);
        let nodes = self.nodes.swap_remove(0);
        let set = pricer.set;
        if decisions.is_empty() || decisions.iter().any(|decision| decision.waiting.is_empty()) {
            return;
        }
        decisions.reverse();
        let [coarse, value] = self.witnessed;
        // The scenarios of a difference lie around the problem, and their mean misses it by the square of the bump.
        let bias = self.found[0].clearance
            + change / task.quantity.amplification()
            + 3.0 * (value - coarse).abs()
            + f64::from(task.quantity.order > 0) * 1e-3 * value.abs();
        effort.exhibit = Some(Exhibit {
            dates: decisions.iter().map(|decision| decision.time).collect(),
            waiting: Box::new(move |_, index, state, count| {
                nodes.values_at(set, &decisions[index].waiting, state, count)
            }),
            worth: Solution::of(pricer, Vec::new(), integration, Assessment::with_bias(value, bias)),
        });
    }
}

/// The sums of the scenarios of `pricer`, each of which has a `value`.
fn sums(pricer: &Pricer, value: impl Fn(usize) -> f64) -> [f64; 2] {
    let mut sums = [0.0; 2];
    for (number, scenario) in pricer.scenarios.iter().enumerate() {
        scenario.terms.iter().for_each(|&(sum, factor)| sums[sum] += factor * value(number));
    }
    sums
}

/// What is found for one payoff, from its `worths` in each scenario.
fn add_up(pricer: &Pricer, amplification: f64, worths: &[Worth]) -> Found {
    let [value, truncation] = sums(pricer, |scenario| worths[scenario].best());
    let compared = if let [only] = worths { only.waiting } else { value };
    Found {
        value,
        compared,
        clearance: value - compared,
        truncation,
        doubt: 0.0,
        size: amplification * worths[0].best().abs(),
    }
}

/// Exercise at any time, from the `worths` under each set of dates in each scenario, and whether the start is clear of
/// the states in which to exercise.
///
/// It is the value of waiting that is extrapolated, since its maximum with exercise has a kink in the gap between dates.
fn at_any_time(pricer: &Pricer, worths: &[Vec<Worth>], amplification: f64) -> (Found, bool) {
    let extrapolated = |first: usize, powers: &[f64]| -> Vec<_> {
        let weights = extrapolation_weights(&DATE_REFINEMENTS[first..], powers.iter().copied());
        let waiting = |scenario: usize| {
            worths[first..]
                .iter()
                .zip(&weights)
                .map(|(worths, weight)| weight * worths[scenario].waiting)
                .sum()
        };
        (0..pricer.scenarios.len())
            .map(|scenario| Worth { waiting: waiting(scenario), ..worths[0][scenario] })
            .collect()
    };
    let limits = extrapolated(0, &DATE_POWERS);
    let (mut found, Worth { waiting, at_once }) = (add_up(pricer, amplification, &limits), limits[0]);
    let gain = |set: usize| worths[set][0].waiting - worths[set - 1][0].waiting;
    // More dates cannot lose anything. If they seem to, extrapolation magnifies the error of the nodes.
    if !(0.0..=SLOW_RATIO * gain(2)).contains(&gain(3)) {
        found.doubt =
            (add_up(pricer, amplification, &extrapolated(0, &SLOW_DATE_POWERS)).value - found.value).abs();
    }
    if at_once <= 0.0 || waiting - at_once > CLEAR * (waiting - worths[worths.len() - 1][0].waiting).abs() {
        return (found, true);
    }
    // Dates blur the boundary over the noise between two of them, and extrapolation cannot remove that. Well inside
    // the region of exercise, the dates lose only whole powers of their gap, and waiting has the same derivatives
    // as exercise. So we measure the blur by how far those two facts fail.
    let blur = match &limits[..] {
        [_] => waiting - extrapolated(1, &[1.0, 2.0])[0].waiting,
        _ => sums(pricer, |scenario| limits[scenario].waiting - limits[scenario].at_once)[0],
    };
    (Found { doubt: found.doubt + 2.0 * blur.abs(), clearance: 0.0, ..found }, false)
}
