//! Patch coordinates and a smoothing width, from a payoff's underlying carried to maturity with no noise.
//!
//! The value at time t depends on the state mostly through that forward, measured in units of the
//! deviation still to come, and after that through the deviation itself.

use crate::engine::Outcome;
use crate::error::Result;
use crate::reducer::vectors::length;
use crate::reducer::{Simulation, Walk};
use crate::scalar::Block;

pub(super) struct Forward<'a> {
    walk: Walk<'a>,
    payoff: usize,
    drivers: usize,
    rows: usize,
    /// The noise of every step, with no increments.
    quiet: Vec<Block>,
}

/// The patch coordinates at one time: the forward, then each coordinate of the state.
pub(super) struct Frame {
    inverse_deviation: f64,
    scales: Vec<f64>,
    /// Whether to spend the patches near one strike.
    warped: bool,
}

impl Frame {
    pub(super) fn place(&self, forward: f64, state: &[f64], place: &mut [f64]) {
        let z = forward * self.inverse_deviation;
        place[0] = if self.warped { 2.0 * libm::asinh(z / 2.0) } else { z };
        place[1..].iter_mut().zip(state.iter().zip(&self.scales)).for_each(|(y, (x, scale))| *y = x * scale);
    }
}

impl<'a> Forward<'a> {
    pub(super) fn new(simulation: &Simulation, walk: Walk<'a>, payoff: usize) -> Self {
        let shape = simulation.noise_shape();
        let quiet = (0..walk.steps() * shape.rows())
            .map(|row| Block::splat(if row % shape.rows() < shape.normals() { 0.0 } else { 0.5 }))
            .collect();
        Self { walk, payoff, drivers: shape.drivers, rows: shape.rows(), quiet }
    }

    fn carry(&self, step: usize, states: &[f64], count: usize, noise: &[Block]) -> Result<Block> {
        let (mut paths, mut outcome) = (self.walk.start(count), Outcome::ZERO);
        paths.set_states(states);
        self.walk.advance(&mut paths, step..self.walk.steps(), noise)?;
        self.walk.outcome(&mut paths, self.payoff, &mut outcome)?;
        paths.leave_uncounted();
        Ok(outcome.trigger)
    }

    /// The forward less the strike, for `count` states after `step` steps.
    pub(super) fn values(&self, step: usize, states: &[f64], count: usize) -> Result<Block> {
        self.carry(step, states, count, &self.quiet[step * self.rows..])
    }

    fn row(&self, increment: usize) -> usize {
        increment / self.drivers * self.rows + increment % self.drivers
    }

    /// The forward's change under one deviation of each increment still to come.
    fn gradient(&self, step: usize, state: &[f64]) -> Result<Vec<f64>> {
        let (increments, mut gradient) = ((self.walk.steps() - step) * self.drivers, Vec::new());
        for first in (0..increments).step_by(Block::LEN / 2) {
            let pairs = (increments - first).min(Block::LEN / 2);
            let mut noise = self.quiet[step * self.rows..].to_vec();
            (0..pairs).for_each(|pair| {
                noise[self.row(first + pair)][2 * pair..2 * pair + 2].copy_from_slice(&[1.0, -1.0])
            });
            let ends = self.carry(step, &state.repeat(2 * pairs), 2 * pairs, &noise)?;
            gradient.extend(ends[..2 * pairs].chunks(2).map(|pair| (pair[0] - pair[1]) / 2.0));
        }
        Ok(gradient)
    }

    /// The width at which smoothing of order 6 has a bias near 10⁻⁸ of the underlying's deviation.
    /// Skew roughens the density, so it narrows the width; so do many steps, so that the bias vanishes.
    pub(super) fn smoothing_width(&self, start: &[f64]) -> Result<f64> {
        let gradient = self.gradient(0, start)?;
        let (deviation, mut noise) = (length(&gradient), self.quiet.clone());
        if deviation == 0.0 {
            return Ok(0.0);
        }
        for (increment, slope) in gradient.iter().enumerate() {
            noise[self.row(increment)][1..3].copy_from_slice(&[slope / deviation, -slope / deviation]);
        }
        let ends = self.carry(0, &start.repeat(3), 3, &noise)?;
        let skew = (ends[1] + ends[2] - 2.0 * ends[0]) / deviation;
        let at_strike = (deviation - skew * ends[0]).clamp(0.1 * deviation, deviation);
        Ok(at_strike
            * (0.06 / skew.abs()).min(0.23)
            * (64.0 / self.walk.steps() as f64).sqrt().sqrt().min(1.0))
    }

    /// `None` if no noise is left in the underlying. `mean` and `spread` describe the cloud.
    pub(super) fn frame(
        &self,
        step: usize,
        mean: &[f64],
        spread: &[f64],
        width: f64,
        warped: bool,
    ) -> Result<Option<Frame>> {
        let deviation = length(&self.gradient(step, mean)?);
        if deviation == 0.0 {
            return Ok(None);
        }
        let variance = deviation * deviation + width * width / 2.0;
        let scale = |k: usize| {
            let mut moved = mean.to_vec();
            moved[k] += spread[k];
            let change = (length(&self.gradient(step, &moved)?) / deviation - 1.0).abs();
            Ok(if spread[k] > 0.0 { deviation * deviation / variance * change / spread[k] } else { 0.0 })
        };
        Ok(Some(Frame {
            inverse_deviation: variance.sqrt().recip(),
            scales: (0..mean.len()).map(scale).collect::<Result<_>>()?,
            warped,
        }))
    }
}
