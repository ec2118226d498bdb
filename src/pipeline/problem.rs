//! What is to be computed, apart from the payoff.

use std::fmt;
use std::ops::ControlFlow;

use super::{Estimate, Pipeline};
use crate::engine::{Compiler, Observer, Pricer, Progress, ProgressMeter, Unperturbed};
use crate::error::{Error, Result, require};
use crate::grid::{Grid, Span};
use crate::model::{Process, Shaped, VectorFieldSystem};
use crate::payoff::Payoff;
use crate::reducer::{Admits, Reducer};
use crate::scheme::Scheme;

/// A model, its start and its span of time.
pub struct Problem<'a, M, const N: usize, const D: usize> {
    pub(crate) process: Process<'a, M, N, D>,
    observer: Option<Observer<'a>>,
    threaded: bool,
}

impl<M: fmt::Debug, const N: usize, const D: usize> fmt::Debug for Problem<'_, M, N, D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Problem").field(&self.process).finish()
    }
}

impl<M, const N: usize, const D: usize> Clone for Problem<'_, M, N, D> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<M, const N: usize, const D: usize> Copy for Problem<'_, M, N, D> {}

impl<'a, M: VectorFieldSystem<N, D>, const N: usize, const D: usize> Problem<'a, M, N, D> {
    /// The model from the state `start` at time 0, up to time `horizon`. At a horizon of 0, an expectation is
    /// the payoff at the start.
    ///
    /// It checks the parameters and the start. An `nalgebra` vector becomes a start through `.into()`.
    pub fn new(model: &'a M, start: [f64; N], horizon: f64) -> Result<Self> {
        require(horizon.is_finite() && horizon >= 0.0, "horizon", horizon, "a finite number, at least 0")?;
        Self::between(model, start, 0.0, horizon)
    }

    /// The model from the state `start` at `start_time`, up to `end_time`.
    pub fn between(model: &'a M, start: [f64; N], start_time: f64, end_time: f64) -> Result<Self> {
        let span = Span::new(start_time, end_time);
        span.validate()?;
        Ok(Self { process: Process::new(model, start, span)?, observer: None, threaded: true })
    }

    /// Calls `observer` about once a millisecond, from any of the threads. If it breaks, the run stops and
    /// returns what it has.
    pub fn with_observer(self, observer: &'a (impl Fn(Progress) -> ControlFlow<()> + Sync)) -> Self {
        Self { observer: Some(observer), ..self }
    }

    /// The position of the coordinate that has this `name`, for use in a payoff, a barrier or a sensitivity.
    ///
    /// ```
    /// use weak_sde::models::Heston;
    /// use weak_sde::prelude::*;
    ///
    /// let model = Heston { mu: 0.05, kappa: 2.0, theta: 0.09, xi: 0.4, rho: -0.5 };
    /// let problem = Problem::new(&model, [1.0, 0.09], 1.0)?;
    /// let (s, v) = (problem.coordinate("s")?, problem.coordinate("v")?);
    /// let calm_call = Barrier::up_and_out(Call::new(|x: &[f64; 2]| x[s], 1.05), v, 0.2);
    /// # Ok::<(), weak_sde::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// An unknown name is an error that lists the known ones.
    pub fn coordinate(&self, name: &str) -> Result<usize> {
        let names: Vec<_> = (0..self.process.model().coordinates())
            .map(|k| self.process.model().coordinate_name(k))
            .collect();
        let mut matches = (0..names.len()).filter(|&k| names[k] == name);
        match (matches.next(), matches.next()) {
            (Some(k), None) => Ok(k),
            _ => Err(Error::invalid(
                "coordinate",
                name,
                format!("the name of exactly one of {}", names.join(", ")),
            )),
        }
    }

    #[cfg(feature = "mpi")]
    pub(crate) fn threaded(self, threaded: bool) -> Self {
        Self { threaded, ..self }
    }

    pub(crate) fn pricer<'s>(
        &'s self,
        scheme: &impl Scheme,
        compiler: &'s dyn Compiler,
        payoffs: &'s [impl Payoff<N>],
    ) -> Result<Pricer<'s>> {
        let mut pricer = Pricer::new(&self.process, scheme, compiler, payoffs)?;
        pricer.meter = self.observer.map(|observer| ProgressMeter::new(observer).into());
        pricer.threaded = self.threaded;
        Ok(pricer)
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
        self.estimate_any(payoffs, pipeline)
    }

    /// The same, where only the reducer can tell whether it serves the payoffs.
    pub(crate) fn estimate_any(
        &self,
        payoffs: &[impl Payoff<N>],
        pipeline: &Pipeline<impl Scheme, impl Grid, impl Reducer>,
    ) -> Result<Vec<Estimate>> {
        let compiler = Unperturbed(&pipeline.scheme, self.process.model());
        pipeline.run(&self.process, self.pricer(&pipeline.scheme, &compiler, payoffs)?)
    }
}
