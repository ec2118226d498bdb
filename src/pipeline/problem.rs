//! What is to be computed, apart from the payoff.

use super::{Estimate, Pipeline};
use crate::error::{Result, require, require_finite, require_positive};
use crate::grid::{Grid, Span};
use crate::model::{Process, VectorFieldSystem};
use crate::payoff::Payoff;
use crate::reducer::simulation::{Setup, Unperturbed};
use crate::reducer::{Admits, Reducer};
use crate::scheme::Scheme;

/// A model, its start and its span of time.
#[derive(Debug)]
pub struct Problem<'a, M, const N: usize, const D: usize> {
    pub(crate) process: Process<'a, M, N, D>,
}

impl<M, const N: usize, const D: usize> Clone for Problem<'_, M, N, D> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<M, const N: usize, const D: usize> Copy for Problem<'_, M, N, D> {}

impl<'a, M: VectorFieldSystem<N, D>, const N: usize, const D: usize> Problem<'a, M, N, D> {
    /// The model from the state `start` at time 0, up to time `horizon`.
    ///
    /// It checks the parameters and the start. An `nalgebra` vector becomes a start through `.into()`.
    pub fn new(model: &'a M, start: [f64; N], horizon: f64) -> Result<Self> {
        require_positive("horizon", horizon)?;
        Self::between(model, start, 0.0, horizon)
    }

    /// The model from the state `start` at `start_time`, up to `end_time`.
    pub fn between(model: &'a M, start: [f64; N], start_time: f64, end_time: f64) -> Result<Self> {
        require_finite("start time", start_time)?;
        let ordered = start_time < end_time && (end_time - start_time).is_finite();
        require(ordered, "end time", end_time, "finite, and after the start time")?;
        Ok(Self { process: Process::new(model, start, Span::new(start_time, end_time))? })
    }

    /// The expectation of `payoff`, by the method that `pipeline` spells out.
    pub fn estimate<P: Payoff<N>, R: Reducer<Serves: Admits<P, N>>>(
        &self,
        payoff: &P,
        pipeline: &Pipeline<impl Scheme, impl Grid, R>,
    ) -> Result<Estimate> {
        Ok(self.estimate_all(std::slice::from_ref(payoff), pipeline)?.remove(0))
    }

    /// The expectations of many payoffs, such as a row of strikes, from one run on the same paths.
    pub fn estimate_all<P: Payoff<N>, R: Reducer<Serves: Admits<P, N>>>(
        &self,
        payoffs: &[P],
        pipeline: &Pipeline<impl Scheme, impl Grid, R>,
    ) -> Result<Vec<Estimate>> {
        pipeline.run(Setup::new(
            &self.process,
            &pipeline.scheme,
            &Unperturbed(&pipeline.scheme, self.process.model()),
            payoffs,
        )?)
    }
}
