//! Preintegration: the integral along one direction, across the payoff's kink, in closed form.
//!
//! The underlying is smooth, so a Hermite series through a few nodes stands in for it on each line. One
//! set of paths then serves every strike and every crossing.

use super::series::{Basis, PositivePart};
use crate::error::Result;
use crate::payoff::Shape;
use crate::reducer::sampling::{Evaluator, Integrand, PathIntegrand, Runner};
use crate::scalar::{Block, InstructionSet};

/// The conditional expectation of a simulation, given everything but the normals' part along `direction`.
pub(crate) struct Lines<'a> {
    paths: &'a PathIntegrand<'a>,
    direction: &'a [f64],
    basis: Basis,
}

impl<'a> Lines<'a> {
    /// `direction` has length 1.
    pub(crate) fn new(paths: &'a PathIntegrand<'a>, direction: &'a [f64], nodes: usize) -> Self {
        Self { paths, direction, basis: Basis::new(nodes) }
    }

    pub(crate) fn nodes(&self) -> usize {
        self.basis.nodes.len()
    }
}

impl Integrand for Lines<'_> {
    fn paths(&self) -> &PathIntegrand<'_> {
        self.paths
    }
    fn cost(&self) -> usize {
        self.paths.cost() * self.nodes()
    }
    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        let samples =
            vec![
                Block::ZERO;
                self.paths.simulation.walks().len() * self.paths.simulation.payoffs() * self.nodes()
            ];
        Box::new(LineRunner {
            lines: self,
            runner: self.paths.runner(),
            triggers: samples.clone(),
            amounts: samples,
        })
    }
}

struct LineRunner<'a> {
    lines: &'a Lines<'a>,
    runner: Runner<'a>,
    /// By walk, then payoff, then node.
    triggers: Vec<Block>,
    amounts: Vec<Block>,
}

/// Moves every point by its own `distance` along `direction`.
fn shift(set: InstructionSet, inputs: &mut [Block], direction: &[f64], distance: &Block) {
    set.vectorised(
        #[inline(always)]
        || {
            for k in 0..direction.len() {
                inputs[k].add_scaled(direction[k], distance);
            }
        },
    );
}

impl Evaluator for LineRunner<'_> {
    fn flush(&mut self) {
        self.runner.flush();
    }

    fn evaluate(&mut self, inputs: &mut [Block], count: usize, outputs: &mut [Block]) -> Result<()> {
        let Lines { paths, direction, basis } = self.lines;
        let simulation = paths.simulation;
        let nodes = basis.nodes.len();
        let mut distance = Block::ZERO;
        inputs.iter().zip(*direction).for_each(|(row, &share)| distance.add_scaled(-share, row));
        shift(simulation.set, inputs, direction, &distance);
        let mut position = 0.0;
        for (node, &(z, _)) in basis.nodes.iter().enumerate() {
            shift(simulation.set, inputs, direction, &Block::splat(z - std::mem::replace(&mut position, z)));
            let mut place = node;
            self.runner.run(inputs, count, |_, _, outcome, _| {
                (self.triggers[place], self.amounts[place]) = (outcome.trigger, outcome.amount);
                place += nodes;
            })?;
        }

        outputs.fill(Block::ZERO);
        let sources =
            simulation.walks().flat_map(|walk| (0..simulation.payoffs()).map(move |payoff| (walk, payoff)));
        for ((walk, payoff), (triggers, amounts)) in
            sources.zip(self.triggers.chunks(nodes).zip(self.amounts.chunks(nodes)))
        {
            let mut integral = Block::ZERO;
            match simulation.contracts[payoff].shape {
                Shape::Plain => amounts
                    .iter()
                    .zip(basis.nodes)
                    .for_each(|(amount, node)| integral.add_scaled(node.1, amount)),
                Shape::Kinked { .. } => {
                    integral = simulation.set.dispatch(PositivePart { basis, triggers, amounts })
                }
            }
            walk.targets().for_each(|(channel, factor)| {
                outputs[channel * simulation.payoffs() + payoff].add_scaled(factor, &integral)
            });
        }
        Ok(())
    }
}
