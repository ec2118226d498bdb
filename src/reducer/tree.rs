//! What the reducers on trees share.

use super::{Simulation, Walk};
use crate::error::{Error, Result};
use crate::noise::{Atoms, Branch};
use crate::scalar::Block;

/// The distinct outcomes of one step of `simulation`.
pub(super) fn branches(atoms: &Atoms, simulation: &Simulation) -> Result<Vec<Branch>> {
    let plan = &simulation.plan;
    let fewest = atoms.counts(plan.shape.drivers, plan.degree)?.into_iter().min();
    if let Some(fewest) = fewest.filter(|&fewest| 2 * fewest <= plan.degree && simulation.grids().len() > 1) {
        return Err(Error::unsupported(
            format!(
                "{fewest} nodes lower the order of {}, so extrapolation would cancel the wrong powers",
                plan.name
            ),
            format!("take at least {} nodes for every driver", plan.degree / 2 + 1),
        ));
    }
    atoms.branches(plan.shape, plan.degree, plan.increments_before_signs)
}

impl Branch {
    /// Makes this the noise of every path.
    pub(super) fn splat(&self, rows: &mut [Block]) {
        rows.iter_mut().zip(&self.noise).for_each(|(row, &value)| *row = Block::splat(value));
    }

    /// Makes this the noise of one path.
    pub(super) fn place(&self, rows: &mut [Block], slot: usize) {
        rows.iter_mut().zip(&self.noise).for_each(|(row, &value)| row[slot] = value);
    }
}

pub(super) fn weighted_sum(weights: &Block, values: &Block) -> f64 {
    weights.iter().zip(values.iter()).map(|(weight, value)| weight * value).sum()
}

/// Adds up the vectors in order, so that the result does not depend on which thread made which.
pub(super) fn add_in_order(parts: Vec<Result<Vec<f64>>>) -> Result<Vec<f64>> {
    parts.into_iter().try_fold(Vec::new(), |mut total: Vec<f64>, part| {
        let part = part?;
        total.resize(part.len(), 0.0);
        total.iter_mut().zip(part).for_each(|(total, value)| *total += value);
        Ok(total)
    })
}

/// The simulation's outputs, from each walk's expectation of each payoff.
pub(super) fn over_walks(
    simulation: &Simulation,
    mut expectations: impl FnMut(Walk) -> Result<Vec<f64>>,
) -> Result<Vec<f64>> {
    let mut outputs = vec![0.0; simulation.outputs()];
    for walk in simulation.walks() {
        for (payoff, value) in expectations(walk)?.into_iter().enumerate() {
            walk.targets().for_each(|(channel, factor)| {
                outputs[channel * simulation.payoffs() + payoff] += factor * value
            });
        }
    }
    Ok(outputs)
}
