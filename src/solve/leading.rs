//! The one direction in the noise that the most even coordinate of the Sobol points should run along.

use nalgebra::DMatrix;

use crate::eigen::principal_axes;
use crate::error::{Result, unless_blown_up};
use crate::noise::dot;
use crate::reducer::sampling::{Integrand, PathIntegrand};
use crate::reducer::vectors::extend_basis;
use crate::scalar::Block;

const MOST_DIRECTIONS: usize = 8;
/// A closure is tried on this many blocks of paths, each moved this many deviations either way.
const TRIAL_BLOCKS: u64 = 4;
const TRIAL_SHIFT: f64 = 0.01;

/// The mix of the `steepest` directions at the origin along which the payoffs change most.
///
/// For an underlying that is the first. A closure may be flat at the origin, or have a narrow part that depends on
/// other coordinates than its broad part, so it is tried on ordinary paths.
pub(super) fn leading(
    paths: &PathIntegrand,
    steepest: &[Vec<f64>],
    spent: &mut u64,
) -> Result<Option<Vec<f64>>> {
    let mut basis = Vec::new();
    for direction in steepest.iter().take(MOST_DIRECTIONS) {
        extend_basis(&mut basis, direction, 1, 1e-3);
    }
    if basis.len() < 2 || !paths.simulation.has_opaque_payoff() {
        return Ok(steepest.first().cloned());
    }
    let products = unless_blown_up(products_of_changes(paths, &basis, spent))?;
    let Some(products) = products.filter(|products| products.trace().is_normal()) else {
        return Ok(steepest.first().cloned());
    };
    let (_, axes) = principal_axes(products)?;
    let part =
        |k: usize| basis.iter().zip(axes.column(0)).map(|(direction, share)| share * direction[k]).sum();
    Ok(Some((0..basis[0].len()).map(part).collect()))
}

/// For each pair of directions, the sum over paths and payoffs of the change along one times that along the other.
fn products_of_changes(paths: &PathIntegrand, basis: &[Vec<f64>], spent: &mut u64) -> Result<DMatrix<f64>> {
    let (simulation, mut evaluator) = (paths.simulation, paths.evaluator());
    let finest = paths.outputs() - paths.outputs() / simulation.grids().len();
    let mut changes = vec![Vec::new(); basis.len()];
    for block in 0..TRIAL_BLOCKS {
        for (changes, direction) in changes.iter_mut().zip(basis) {
            let mut values = [(); 2].map(|()| vec![Block::ZERO; paths.outputs()]);
            for (outputs, shift) in values.iter_mut().zip([-TRIAL_SHIFT, TRIAL_SHIFT].map(Block::splat)) {
                let mut inputs = paths.probe_inputs(block);
                inputs.iter_mut().zip(direction).for_each(|(row, &part)| row.add_scaled(part, &shift));
                *spent += (Block::LEN * paths.cost()) as u64;
                evaluator.evaluate(&mut inputs, Block::LEN, outputs)?;
            }
            for output in finest..finest + simulation.payoffs() {
                changes.extend((0..Block::LEN).map(|path| values[1][output][path] - values[0][output][path]));
            }
        }
    }
    Ok(DMatrix::from_fn(basis.len(), basis.len(), |i, j| dot(&changes[i], &changes[j])))
}
