//! One step of a scheme as an operator: where each node lands under each atom of the noise.
//!
//! From a node near a level, what a path is worth has a kink at the noise that lands on the level. A few atoms would
//! misjudge that, so there the leading direction takes a fine rule that is cut at the kink.

use std::ops::Range;

use super::atoms::StepAtoms;
use super::axis::Effect;
use super::nodes::Nodes;
use super::operator::{Landing, Operator};
use crate::engine::{Paths, Simulation, Walk};
use crate::error::Result;
use crate::noise::{Branch, gauss_hermite, normal_density};
use crate::payoff::Knock;
use crate::scalar::{Block, lobatto};

/// A fine rule reaches this many deviations out, in panels that are no wider than the second number.
const REACH: f64 = 6.5;
const PANEL: f64 = 2.6;
const BISECTIONS: usize = 20;

/// The noises from one node that differ only along the leading direction.
#[derive(Clone, Copy)]
struct Ray<'a> {
    node: usize,
    rest: &'a Branch,
}

/// A point of a ray: its score along the leading direction, and its weight.
type Atom<'a> = (Ray<'a>, f64, f64);

struct Step<'a> {
    walk: Walk<'a>,
    index: usize,
    nodes: &'a Nodes,
    atoms: &'a StepAtoms,
    levels: &'a [(Knock, Effect)],
    paths: Paths<'a>,
    noise: Vec<Block>,
}

/// The points and the weights of a rule for a standard normal, with no panel across any of the `cuts`.
fn fine_rule(cuts: &[f64]) -> Vec<(f64, f64)> {
    let mut cuts = [&[-REACH, REACH], cuts].concat();
    cuts.sort_by(f64::total_cmp);
    let mut rule = Vec::new();
    for ends in cuts.windows(2) {
        let panels = ((ends[1] - ends[0]) / PANEL).ceil();
        let edge = |panel: usize| ends[0] + (ends[1] - ends[0]) * panel as f64 / panels;
        let points = (0..panels as usize).flat_map(|panel| lobatto([edge(panel), edge(panel + 1)]));
        rule.extend(points.map(|[score, weight]| (score, weight * normal_density(score))));
    }
    let total: f64 = rule.iter().map(|(_, weight)| weight).sum();
    rule.into_iter().map(|(score, weight)| (score, weight / total)).collect()
}

impl Step<'_> {
    /// Moves a path for each of up to a block of `atoms`. The row after the state has their weights.
    fn run(&mut self, atoms: &[Atom]) -> Result<()> {
        self.paths.count = atoms.len();
        for (path, &(Ray { node, rest }, score, weight)) in atoms.iter().enumerate() {
            self.nodes.put(self.nodes.point(node), &mut self.paths.rows, path);
            self.paths.rows[self.nodes.coordinates][path] = weight * rest.weight;
            rest.place(&mut self.noise, path);
            self.noise
                .iter_mut()
                .zip(&self.atoms.leading)
                .for_each(|(row, share)| row[path] += score * share);
        }
        self.walk.diffuse(self.index, &mut self.paths, &self.noise)
    }

    /// Whether each of `atoms` lands on `level` or past it.
    fn touches(&mut self, atoms: &[Atom], level: Knock) -> Result<Vec<bool>> {
        let mut touches = Vec::with_capacity(atoms.len());
        for atoms in atoms.chunks(Block::LEN) {
            self.run(atoms)?;
            touches.extend(
                self.paths.rows[level.coordinate][..atoms.len()].iter().map(|&x| level.is_touched_by(x)),
            );
        }
        Ok(touches)
    }

    /// For each of `rays`, the scores at which it comes to a level.
    fn cuts(&mut self, rays: &[Ray]) -> Result<Vec<Vec<f64>>> {
        let mut cuts = vec![Vec::new(); rays.len()];
        for &(level, _) in self.levels {
            let at = |score: f64| rays.iter().map(|&ray| (ray, score, 0.0)).collect::<Vec<_>>();
            let [low, high] = [self.touches(&at(-REACH), level)?, self.touches(&at(REACH), level)?];
            let crossing: Vec<_> = (0..rays.len()).filter(|&ray| low[ray] != high[ray]).collect();
            let (mut middles, mut stride): (Vec<_>, _) =
                (crossing.iter().map(|&ray| (rays[ray], 0.0, 0.0)).collect(), REACH);
            for _ in 0..BISECTIONS {
                stride /= 2.0;
                for (index, touches) in self.touches(&middles, level)?.into_iter().enumerate() {
                    middles[index].1 += if touches == low[crossing[index]] { stride } else { -stride };
                }
            }
            crossing.into_iter().zip(middles).for_each(|(ray, (_, score, _))| cuts[ray].push(score));
        }
        Ok(cuts)
    }

    /// Adds the landings of up to a block of `atoms`. A level takes its share of each.
    fn land(&mut self, atoms: &[Atom], landings: &mut Vec<Landing>) -> Result<()> {
        self.run(atoms)?;
        let (nodes, state) = (self.nodes, self.paths.state());
        let mut weights = self.paths.rows[nodes.coordinates];
        let mut add = |state: &[Block], weights: &Block| {
            let landing = |path: usize| Landing {
                node: atoms[path].0.node,
                point: nodes.along(state, path),
                weight: weights[path],
            };
            landings.extend((0..atoms.len()).filter(|&path| weights[path] != 0.0).map(landing));
        };
        for &(level, effect) in self.levels.iter().filter(|(_, effect)| *effect != Effect::Repels) {
            let chances = self.walk.clear_chances(self.index, &self.paths, &self.noise, level)?;
            if effect == Effect::Holds {
                let mut held = state.to_vec();
                held[level.coordinate].fill(level.level);
                add(&held, &Block::from_fn(|path| weights[path] * (1.0 - chances[path])));
            }
            weights = Block::from_fn(|path| weights[path] * chances[path]);
        }
        add(state, &weights);
        Ok(())
    }
}

/// The mean over the `variants` of a scheme of their step number `index`.
pub(super) fn step_operator(
    simulation: &Simulation,
    variants: &[Walk],
    index: usize,
    nodes: &Nodes,
) -> Result<Operator> {
    // Flows and a factor's own step are smooth in the noise, even at an edge.
    let makes_kink = |&(_, effect): &(Knock, Effect)| effect != Effect::Repels || simulation.plan.ito_form;
    let levels: Vec<_> = nodes.axes.iter().flat_map(|axis| axis.levels()).filter(makes_kink).collect();
    let first =
        levels.first().map_or(0, |(level, _)| usize::from(level.coordinate != nodes.axes[0].coordinate));
    let atoms = &StepAtoms::new(simulation, variants[0], index, nodes, first)?;
    Operator::new(simulation, nodes, |range: Range<usize>| {
        let rests: Vec<_> = range.clone().map(|node| atoms.from(nodes.indices(node))).collect();
        let rays: Vec<_> = range
            .zip(&rests)
            .flat_map(|(node, rests)| rests.iter().map(move |rest| Ray { node, rest }))
            .collect();
        let (share, mut landings) = ((variants.len() as f64).recip(), Vec::new());
        for &walk in variants {
            let noise = vec![Block::ZERO; simulation.noise_shape().rows()];
            let mut step = Step { walk, index, nodes, atoms, levels: &levels, paths: walk.start(0), noise };
            let mut all = Vec::with_capacity(rays.len() * atoms.leading_atoms);
            for (&ray, cuts) in rays.iter().zip(step.cuts(&rays)?) {
                let rule =
                    if cuts.is_empty() { gauss_hermite(atoms.leading_atoms) } else { &fine_rule(&cuts) };
                all.extend(rule.iter().map(|&(score, weight)| (ray, score, share * weight)));
            }
            all.chunks(Block::LEN).try_for_each(|atoms| step.land(atoms, &mut landings))?;
        }
        Ok(landings)
    })
}
