//! Importance sampling, for a payoff whose expectation sits in paths that are seldom drawn.

use super::{Evaluator, Integrand, Pass, PathIntegrand};
use crate::error::Result;
use crate::noise::dot;
use crate::scalar::{Block, Scalar};

/// An integrand with the same expectation, which runs each point as it is and once more for each shift.
///
/// A point z counts with the weight φ(z)/Σⱼ φ(z − μⱼ), where μ₀ = 0 and the other μⱼ are the shifts. That is
/// smooth and at most 1, so shifts that were badly chosen cost only their time.
pub(crate) struct Widened<'a> {
    inner: &'a dyn Integrand,
    /// Of the leading normals. The first is empty.
    shifts: Vec<Vec<f64>>,
    /// μᵢ·μⱼ − |μⱼ|²/2, by i and then by j.
    overlaps: Vec<Vec<f64>>,
    /// For each output, a typical value. Only the distance from it is weighed, so a constant gains no noise.
    centres: &'a [f64],
}

impl<'a> Widened<'a> {
    pub(crate) fn new(inner: &'a dyn Integrand, shifts: Vec<Vec<f64>>, centres: &'a [f64]) -> Self {
        let shifts: Vec<_> = [Vec::new()].into_iter().chain(shifts).collect();
        let overlaps = shifts
            .iter()
            .map(|own| shifts.iter().map(|other| dot(own, other) - dot(other, other) / 2.0).collect());
        Self { inner, overlaps: overlaps.collect(), shifts, centres }
    }
}

impl Integrand for Widened<'_> {
    fn paths(&self) -> &PathIntegrand<'_> {
        self.inner.paths()
    }
    fn cost(&self) -> usize {
        self.shifts.len() * self.inner.cost()
    }
    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        let values = vec![Block::ZERO; self.centres.len()];
        Box::new(Shifting { widened: self, inner: self.inner.evaluator(), moved: Vec::new(), values })
    }
}

struct Shifting<'a> {
    widened: &'a Widened<'a>,
    inner: Box<dyn Evaluator + 'a>,
    moved: Vec<Block>,
    values: Vec<Block>,
}

impl Evaluator for Shifting<'_> {
    fn flush(&mut self) {
        self.inner.flush();
    }

    fn begin(&mut self, pass: Pass) -> bool {
        self.inner.begin(pass)
    }

    fn evaluate(&mut self, inputs: &mut [Block], count: usize, outputs: &mut [Block]) -> Result<()> {
        let Widened { inner, shifts, overlaps, centres } = self.widened;
        let project = |shift: &Vec<f64>| {
            let mut sum = Block::ZERO;
            shift.iter().zip(&*inputs).for_each(|(&part, row)| sum.add_scaled(part, row));
            sum
        };
        let projections: Vec<_> = shifts.iter().map(project).collect();
        outputs.iter_mut().zip(*centres).for_each(|(output, &centre)| *output = Block::splat(centre));
        for (shift, overlaps) in shifts.iter().zip(overlaps) {
            self.moved.clear();
            self.moved.extend_from_slice(inputs);
            self.moved
                .iter_mut()
                .zip(shift)
                .for_each(|(row, &part)| row.add_scaled(1.0, &Block::splat(part)));
            self.inner.evaluate(&mut self.moved, count, &mut self.values)?;
            inner.paths().simulation.set.vectorised(
                #[inline(always)]
                || {
                    let mut densities = Block::ZERO;
                    for other in 0..shifts.len() {
                        for slot in 0..Block::LEN {
                            densities[slot] += Scalar::exp(projections[other][slot] + overlaps[other]);
                        }
                    }
                    for output in 0..outputs.len() {
                        for slot in 0..Block::LEN {
                            outputs[output][slot] +=
                                (self.values[output][slot] - centres[output]) / densities[slot];
                        }
                    }
                },
            );
        }
        outputs.iter_mut().for_each(|output| output[count..].fill(0.0));
        Ok(())
    }
}
