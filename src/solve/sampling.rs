//! Scrambled Sobol points, doubled as often as needed. No point is run twice.

use super::assessment::Measured;
use super::policy::*;
use super::team::{self, Team};
use crate::error::Result;
use crate::noise::SobolSequence;
use crate::reducer::sampling::{Integrand, Moments, Points, Sampler};

pub(super) struct Sampling<'a> {
    integrand: &'a dyn Integrand,
    sampler: Sampler<'a>,
    /// By scrambling, then by output: over all the points, and over the first half.
    runs: Vec<Vec<Moments>>,
    earlier: Vec<Vec<Moments>>,
    first_points: u64,
    pub(super) points: u64,
    /// The path-steps that the last round took, and all of them. Jumps make those hard to foresee.
    pub(super) last_work: u64,
    work: u64,
}

impl<'a> Sampling<'a> {
    pub(super) fn new(integrand: &'a dyn Integrand, seed: u64, first_points: u64) -> Self {
        let points = integrand.paths().sobol().map_or(Points::PseudoRandom, Points::Sobol);
        // With no random input, every point gives the same values.
        let first_points = if integrand.paths().inputs() == 0 { 1 } else { first_points };
        let runs = vec![vec![Moments::default(); integrand.paths().outputs()]; SCRAMBLINGS];
        Self {
            integrand,
            sampler: Sampler::new(integrand, points, seed),
            runs,
            earlier: Vec::new(),
            first_points,
            points: 0,
            last_work: 0,
            work: 0,
        }
    }

    fn next_points(&self) -> u64 {
        (2 * self.points).max(self.first_points)
    }

    /// The path-steps that `double` takes; more than any budget at the end of the sequence.
    pub(super) fn cost(&self) -> u64 {
        let samples = (self.next_points() - self.points) * SCRAMBLINGS as u64;
        if self.points < SobolSequence::PERIOD {
            samples.saturating_mul(self.integrand.cost() as u64).max(self.work)
        } else {
            u64::MAX
        }
    }

    pub(super) fn double(&mut self, team: Option<&dyn Team>) -> Result<()> {
        let counted = || self.integrand.paths().simulation.diagnostics().path_steps;
        let before = counted();
        let fresh = team::sample(team, &self.sampler, SCRAMBLINGS, self.points..self.next_points())?;
        self.integrand.paths().simulation.require_not_cancelled()?;
        self.last_work = counted() - before;
        self.work += self.last_work;
        if self.points > 0 {
            self.earlier = self.runs.clone();
        }
        self.runs
            .iter_mut()
            .flatten()
            .zip(fresh.into_iter().flatten())
            .for_each(|(all, fresh)| *all = all.merge(fresh));
        self.points = self.next_points();
        Ok(())
    }

    pub(super) fn is_sobol(&self) -> bool {
        self.integrand.paths().inputs() <= SobolSequence::MAX_DIMENSIONS
    }

    /// One output, over all points of all scramblings.
    pub(super) fn pooled(&self, output: usize) -> Moments {
        self.runs.iter().fold(Moments::default(), |all, run| all.merge(run[output]))
    }

    /// A linear combination of outputs, with the error that the spread of the scramblings shows.
    pub(super) fn measure(&self, terms: &[(usize, f64)]) -> Measured {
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
}
