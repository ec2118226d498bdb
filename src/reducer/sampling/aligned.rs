//! Turns the noise so that its first coordinate, in which Sobol points are most even, is the one that matters most.

use super::{Evaluator, Integrand, Pass, PathIntegrand};
use crate::error::Result;
use crate::scalar::Block;

/// An integrand after a reflection of its normals, which keeps their law.
pub(crate) struct Aligned<'a> {
    inner: &'a dyn Integrand,
    /// The normal of the mirror, with length √2.
    mirror: Vec<f64>,
}

impl<'a> Aligned<'a> {
    /// The first normal comes to run along `direction`, which has length 1, or against it.
    pub(crate) fn new(inner: &'a dyn Integrand, direction: &[f64]) -> Self {
        let mut mirror = direction.to_vec();
        mirror[0] += 1f64.copysign(direction[0]);
        let length = (1.0 + direction[0].abs()).sqrt();
        Self { inner, mirror: mirror.into_iter().map(|part| part / length).collect() }
    }
}

impl Integrand for Aligned<'_> {
    fn paths(&self) -> &PathIntegrand<'_> {
        self.inner.paths()
    }
    fn cost(&self) -> usize {
        self.inner.cost()
    }
    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        Box::new(Reflecting { aligned: self, inner: self.inner.evaluator() })
    }
}

struct Reflecting<'a> {
    aligned: &'a Aligned<'a>,
    inner: Box<dyn Evaluator + 'a>,
}

impl Evaluator for Reflecting<'_> {
    fn flush(&mut self) {
        self.inner.flush();
    }

    fn begin(&mut self, pass: Pass) -> bool {
        self.inner.begin(pass)
    }

    fn evaluate(&mut self, inputs: &mut [Block], count: usize, outputs: &mut [Block]) -> Result<()> {
        let mirror = &self.aligned.mirror;
        self.aligned.paths().simulation.set.vectorised(
            #[inline(always)]
            || {
                let mut along = Block::ZERO;
                for k in 0..mirror.len() {
                    along.add_scaled(mirror[k], &inputs[k]);
                }
                for k in 0..mirror.len() {
                    inputs[k].add_scaled(-mirror[k], &along);
                }
            },
        );
        self.inner.evaluate(inputs, count, outputs)
    }
}
