//! The randomised route: scrambled Sobol points, doubled as often as needed. No point is run twice.

use super::assessment::{Evidence, Measured};
use super::policy::*;
use crate::error::Result;
use crate::noise::{CounterStream, SobolSequence, invert_normal};
use crate::reducer::sampling::{Integrand, Moments, PathIntegrand, Points, Sampler};
use crate::scalar::Block;

pub(super) struct Sampling<'a> {
    integrand: &'a dyn Integrand,
    sampler: Sampler<'a>,
    /// By scrambling, then by output: over all the points, and over the first half.
    runs: Vec<Vec<Moments>>,
    earlier: Vec<Vec<Moments>>,
    /// For each output: the largest surprise that it can hold, if every sample so far was the same.
    surprises: Vec<f64>,
    /// For each output, an error that the integrand has before any sampling.
    floors: Vec<f64>,
    pub(super) points: u64,
}

impl<'a> Sampling<'a> {
    pub(super) fn new(integrand: &'a dyn Integrand, seed: u64, floors: Vec<f64>) -> Self {
        let points =
            SobolSequence::new(integrand.paths().inputs()).map_or(Points::PseudoRandom, Points::Sobol);
        let runs = vec![vec![Moments::default(); integrand.paths().outputs()]; SCRAMBLINGS];
        Self {
            integrand,
            sampler: Sampler::new(integrand, points, seed),
            runs,
            earlier: Vec::new(),
            surprises: Vec::new(),
            floors,
            points: 0,
        }
    }

    fn next_points(&self) -> u64 {
        (2 * self.points).max(FIRST_POINTS)
    }

    /// The path-steps that `double` takes; more than any budget at the end of the sequence.
    pub(super) fn cost(&self) -> u64 {
        let samples = (self.next_points() - self.points) * SCRAMBLINGS as u64;
        if self.points < SobolSequence::PERIOD {
            samples.saturating_mul(self.integrand.cost() as u64)
        } else {
            u64::MAX
        }
    }

    pub(super) fn double(&mut self) -> Result<()> {
        let fresh = self.sampler.sample(0..SCRAMBLINGS, self.points..self.next_points())?;
        self.integrand.paths().simulation.require_not_cancelled()?;
        if self.points > 0 {
            self.earlier = self.runs.clone();
        }
        self.runs
            .iter_mut()
            .flatten()
            .zip(fresh.into_iter().flatten())
            .for_each(|(all, fresh)| *all = all.merge(fresh));
        self.points = self.next_points();
        if self.surprises.is_empty() && (0..self.floors.len()).any(|output| self.is_constant(output)) {
            self.surprises = surprises(self.integrand.paths());
        }
        Ok(())
    }

    fn pooled(&self, output: usize) -> Moments {
        self.runs.iter().fold(Moments::default(), |all, run| all.merge(run[output]))
    }

    /// How far apart two values of the output can be.
    pub(super) fn range(&self, output: usize) -> f64 {
        let all = self.pooled(output);
        (all.most - all.least).max(self.largest_if_rare(output))
    }

    fn is_constant(&self, output: usize) -> bool {
        self.pooled(output).squares == 0.0
    }

    fn largest_if_rare(&self, output: usize) -> f64 {
        let all = self.pooled(output);
        let largest = all.largest_deviation();
        if self.is_constant(output) {
            self.surprises[output]
        } else if largest * largest > DOMINANT_SHARE * all.squares {
            largest
        } else {
            0.0
        }
    }
}

/// The range of each output on paths that stray up to four times as far as real ones. Where even those
/// agree it is 1 or the output's size, unless the paths are all one, so that nothing can be missed.
fn surprises(paths: &PathIntegrand) -> Vec<f64> {
    let (set, mut evaluator, mut random) = (paths.simulation.set, paths.evaluator(), false);
    let (mut inputs, mut outputs) = (vec![Block::ZERO; paths.inputs()], vec![Block::ZERO; paths.outputs()]);
    let mut seen = vec![Moments::default(); paths.outputs()];
    for (block, stretch) in [1.0, 2.0, 2.0, 3.0, 3.0, 4.0, 4.0].into_iter().enumerate() {
        CounterStream::new(0).fill(set, block as u64, &mut inputs);
        invert_normal(set, &mut inputs[..paths.normals()]);
        inputs[..paths.normals()].iter_mut().for_each(|row| *row = row.scaled(stretch));
        let differ = |state: &[Block]| state.iter().any(|row| *row != Block::splat(row[0]));
        // Paths this wild may explode or leave the payoff's domain, which says nothing about real ones.
        let ran = paths.runner().run(&inputs, Block::LEN, |_, _, _, state| random |= differ(state));
        if ran.and_then(|()| evaluator.evaluate(&mut inputs, Block::LEN, &mut outputs)).is_ok() {
            seen.iter_mut()
                .zip(&outputs)
                .for_each(|(seen, row)| *seen = seen.merge(Moments::of(row.iter().copied())));
        }
    }
    let surprise = |seen: &Moments| {
        if seen.most > seen.least {
            seen.most - seen.least
        } else {
            f64::from(random) * seen.mean.abs().max(1.0)
        }
    };
    seen.iter().map(surprise).collect()
}

impl Evidence for Sampling<'_> {
    fn measure(&self, terms: &[(usize, f64)]) -> Measured {
        let over = |runs: &[Vec<Moments>]| {
            Moments::of(
                runs.iter().map(|run| terms.iter().map(|&(output, factor)| factor * run[output].mean).sum()),
            )
        };
        let (now, before) = (over(&self.runs), over(&self.earlier));
        let deviation =
            now.standard_error().unwrap_or(0.0).max(before.standard_error().unwrap_or(0.0) / BEST_GAIN);
        let floor: f64 = terms
            .iter()
            .map(|&(output, factor)| factor.abs() * ROUNDING * self.runs[0][output].mean.abs())
            .sum();
        Measured { value: now.mean, error: STUDENT * deviation + floor }
    }

    fn is_rare(&self, output: usize) -> bool {
        self.largest_if_rare(output) > 0.0
    }

    fn unseen(&self, output: usize) -> f64 {
        let missed = (UNSEEN_PATHS * self.largest_if_rare(output))
            .max(TAIL_PATHS * self.pooled(output).largest_deviation());
        self.floors[output] + missed / (self.points * SCRAMBLINGS as u64) as f64
    }
}
