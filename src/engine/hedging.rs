//! Fits the weights with which a kernel's controls are subtracted from each payoff.
//!
//! A control is a martingale that starts at 0, so any weight leaves the mean as it is, as long as it does not depend
//! on the sample. They are fitted by least squares on paths of their own.

use nalgebra::DMatrix;

use super::simulation::Simulation;
use super::walk::Walk;
use crate::error::{Error, Result};
use crate::noise::{CounterStream, invert_normal};
use crate::scalar::Block;

const BLOCKS: u64 = 64;
/// Added to the diagonal of the controls' correlations, some of which are nearly dependent.
const RIDGE: f64 = 1e-6;

impl Simulation<'_> {
    /// The path-steps that the fit takes.
    pub(crate) fn hedging_cost(&self) -> u64 {
        if self.controls > 0 { BLOCKS * (Block::LEN * self.steps_per_sample()) as u64 } else { 0 }
    }

    pub(super) fn fit_hedges(&mut self) -> Result<()> {
        if self.controls > 0 {
            self.hedges = self.walks().map(|walk| self.fit(walk)).collect::<Result<_>>()?;
        }
        Ok(())
    }

    /// A column of weights for each payoff.
    fn fit(&self, walk: Walk) -> Result<DMatrix<f64>> {
        let (controls, payoffs) = (self.controls, self.payoffs());
        let mut noise = vec![Block::ZERO; self.noise_shape().rows_on_path(walk.steps())?];
        // For each control and then each payoff, its products with the controls and then with 1.
        let mut sums = DMatrix::<f64>::zeros(controls + 1, controls + payoffs);
        for block in 0..BLOCKS {
            CounterStream::new(u64::MAX).branch(u64::MAX).fill(self.set, block, &mut noise);
            invert_normal(self.set, &mut noise);
            let mut paths = walk.start(Block::LEN);
            walk.advance(&mut paths, 0..walk.steps(), &noise)?;
            let mut columns = paths.controls().to_vec();
            for payoff in 0..payoffs {
                columns.push(walk.payoff(&mut paths, payoff)?);
            }
            paths.leave_uncounted();
            self.set.vectorised(
                #[inline(always)]
                || {
                    for column in 0..columns.len() {
                        for row in 0..controls.min(column + 1) {
                            sums[(row, column)] += columns[row].dot(&columns[column]);
                        }
                        sums[(controls, column)] += columns[column].dot(&Block::splat(1.0));
                    }
                },
            );
        }

        let count = (BLOCKS * Block::LEN as u64) as f64;
        let covariance = |i: usize, j: usize| {
            sums[(i.min(j), i.max(j))] - sums[(controls, i)] * sums[(controls, j)] / count
        };
        let scales: Vec<_> = (0..controls)
            .map(|i| Some(covariance(i, i).sqrt().recip()).filter(|scale| scale.is_normal()).unwrap_or(0.0))
            .collect();
        let correlations = DMatrix::from_fn(controls, controls, |i, j| {
            if i == j { 1.0 + RIDGE } else { covariance(i, j) * scales[i] * scales[j] }
        });
        let mut weights =
            DMatrix::from_fn(controls, payoffs, |i, payoff| covariance(i, controls + payoff) * scales[i]);
        correlations.cholesky().ok_or(Error::Overflow)?.solve_mut(&mut weights);
        Ok(weights.map_with_location(|i, _, weight| weight * scales[i]))
    }
}
