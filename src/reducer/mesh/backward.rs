//! Carries the payoffs from the end of a grid back to its start.

use super::claim::Claim;
use super::jumps::{Generator, dated_operator};
use super::kinks::{Chooser, Crossing};
use super::nodes::Nodes;
use super::operator::{MAX_WEIGHTS, Operator};
use super::step::step_operator;
use super::terrain::steady_spans;
use crate::engine::{Simulation, Walk};
use crate::error::{Error, Result};
use crate::grid::Span;
use crate::payoff::require_finite_payoff;
use crate::scalar::Block;

/// Dates that are a month apart have steps of four lengths, so a few operators are kept.
const MOST_KEPT: usize = 6;

/// The choice between taking a payoff and waiting, at one time.
pub(crate) struct Decision {
    pub(crate) payoff: usize,
    pub(crate) time: f64,
    /// The value of waiting at each node.
    pub(crate) waiting: Vec<f64>,
    pub(crate) crossings: Vec<Crossing>,
}

/// One payoff from one start.
#[derive(Clone, Copy)]
pub(crate) struct Worth {
    /// Its value if it is not taken at the start.
    pub(crate) waiting: f64,
    /// What taking it then gives, or minus infinity if that is not allowed.
    pub(crate) at_once: f64,
}

impl Worth {
    pub(crate) fn best(self) -> f64 {
        self.waiting.max(self.at_once)
    }
}

/// The `variants` of a scheme on one grid and one model, with the operators that may serve again.
struct Sweep<'a> {
    simulation: &'a Simulation<'a>,
    variants: &'a [Walk<'a>],
    nodes: &'a Nodes,
    chooser: &'a Chooser<'a>,
    /// For the fields and for the jumps, as `steady_spans` gives them.
    steady: [Vec<Span>; 2],
    steps: Vec<(Span, Operator)>,
    jumps: Option<(Span, Generator)>,
    spare: Vec<f64>,
}

fn share_a_span(steady: &[Span], spans: [Span; 2]) -> bool {
    steady
        .iter()
        .any(|steady| spans.iter().all(|span| (steady.start()..steady.end()).contains(&span.at(0.5))))
}

impl Sweep<'_> {
    fn diffuse(&mut self, step: usize, all: &mut [Vec<f64>]) -> Result<()> {
        let span = self.variants[0].span(step);
        self.steps.retain(|(known, _)| share_a_span(&self.steady[0], [*known, span]));
        let is_alike = |known: Span| (known.duration() - span.duration()).abs() <= 4.0 * span.resolution();
        let kept = match self.steps.iter().position(|(known, _)| is_alike(*known)) {
            Some(position) => self.steps.remove(position),
            None => {
                let weights = self.steps.first().map_or(1, |(_, operator)| operator.weights().max(1));
                self.steps.truncate((MOST_KEPT - 1).min(MAX_WEIGHTS as usize / 2 / weights));
                (span, step_operator(self.simulation, self.variants, step, self.nodes)?)
            }
        };
        self.steps.insert(0, kept);
        all.iter_mut().try_for_each(|values| self.steps[0].1.apply(self.simulation, values, &mut self.spare))
    }

    /// The random jumps of the half of `step` whose middle is at this `share` of it.
    fn jump(&mut self, step: usize, share: f64, all: &mut [Vec<f64>]) -> Result<()> {
        if !self.simulation.jumps.any_random() {
            return Ok(());
        }
        let (walk, span) = (self.variants[0], self.variants[0].span(step));
        let kept = match self.jumps.take().filter(|(known, _)| share_a_span(&self.steady[1], [*known, span]))
        {
            Some(kept) => kept,
            None => {
                (span, Generator::new(self.simulation, walk, &walk.random_jumps(step, share), self.nodes)?)
            }
        };
        let (_, generator) = self.jumps.insert(kept);
        all.iter_mut().try_for_each(|values| {
            generator.apply(self.simulation, span.duration() / 2.0, values, &mut self.spare)
        })
    }

    /// The values at the nodes at the start, for each of the `claims`.
    fn run(&mut self, claims: &[Claim], visit: &mut dyn FnMut(Decision)) -> Result<Vec<Vec<f64>>> {
        let (simulation, walk, nodes) = (self.simulation, self.variants[0], self.nodes);
        let (times, chooser) = (walk.times(), self.chooser);
        let mut all = vec![vec![0.0; nodes.len()]; claims.len()];
        for step in (0..walk.steps()).rev() {
            let time = times[step + 1];
            for (&claim, values) in
                claims.iter().zip(&mut all).filter(|(claim, _)| claim.is_due(times, step + 1))
            {
                let waiting = std::mem::take(values);
                let crossings;
                (*values, crossings) = chooser.choose(simulation, claim, time, &waiting)?;
                if claim.contract.exercise.is_some() {
                    visit(Decision { payoff: claim.index, time, waiting, crossings });
                }
            }
            for jump in walk.dated_jumps(step).into_iter().rev() {
                let operator = dated_operator(simulation, walk, jump, nodes)?;
                all.iter_mut().try_for_each(|values| operator.apply(simulation, values, &mut self.spare))?;
            }
            self.jump(step, 0.75, &mut all)?;
            self.diffuse(step, &mut all)?;
            self.jump(step, 0.25, &mut all)?;
        }
        if all.iter().flatten().all(|value| value.is_finite()) { Ok(all) } else { Err(Error::Overflow) }
    }
}

/// What each of the `claims` is worth, for each walk of `simulation`. `visit` is shown each decision after the start,
/// the last one first, with a walk that it was made for.
pub(crate) fn worths(
    simulation: &Simulation,
    nodes: &Nodes,
    claims: &[Claim],
    visit: &mut dyn FnMut(Walk, Decision),
) -> Result<Vec<Vec<Worth>>> {
    let walks: Vec<_> = simulation.walks().collect();
    let mean = |k: usize| walks.iter().map(|walk| walk.start_state()[k]).sum::<f64>() / walks.len() as f64;
    let anchor: Vec<_> = (0..simulation.coordinates).map(mean).collect();
    let (chooser, mut all) = (&Chooser::new(nodes), vec![Vec::new(); walks.len()]);
    // Walks that differ only in their starts share one sweep.
    for (number, &first) in walks.iter().enumerate() {
        if !all[number].is_empty() {
            continue;
        }
        let is_alike = |walk: &Walk| walk.grid() == first.grid() && walk.change() == first.change();
        let alike: Vec<_> = walks.iter().copied().filter(is_alike).collect();
        let variants = &Vec::from_iter(alike.iter().copied().step_by(alike.len() / simulation.plan.variants));
        let steady = steady_spans(&simulation.process.equations(first.change()));
        let mut sweep = Sweep {
            simulation,
            variants,
            nodes,
            chooser,
            steady,
            steps: Vec::new(),
            jumps: None,
            spare: Vec::new(),
        };
        let values = sweep.run(claims, &mut |decision| visit(first, decision))?;
        for (walk, worths) in walks.iter().zip(&mut all).filter(|(walk, _)| is_alike(walk)) {
            let state: Vec<_> = walk.start_state().iter().map(|&x| Block::splat(x)).collect();
            for (claim, values) in claims.iter().zip(&values) {
                let mut at_once = Block::splat(f64::NEG_INFINITY);
                if claim.is_due(walk.times(), 0) {
                    at_once = claim.smooth_part(walk.times()[0], &state, 1);
                    require_finite_payoff(claim.index, &at_once, 1, &state)?;
                }
                worths.push(Worth {
                    waiting: nodes.value_beside(values, walk.start_state(), &anchor),
                    at_once: at_once[0],
                });
            }
        }
    }
    Ok(all)
}
