//! What is to be computed, apart from the payoff.

use std::fmt;
use std::ops::ControlFlow;

use super::{Estimate, Pipeline};
use weak_sde_equations::suggestion;
use weak_sde_equations::syntax::normal_name;

use crate::engine::{Compiler, Observer, Pricer, Progress, ProgressMeter, Unperturbed};
use crate::error::{Error, Result, require};
use crate::grid::{Grid, Span};
use crate::model::{Process, Shaped, VectorFieldSystem};
use crate::payoff::Payoff;
use crate::reducer::{Admits, Reducer};
use crate::scheme::Scheme;

/// A model, its start and its span of time. Every computation begins with one.
///
/// [`solve`](Self::solve) finds an expectation to a tolerance, and chooses the method itself.
/// [`estimate`](Self::estimate) runs a method of your choice at a fixed cost. The model `M` has `N`
/// coordinates and `D` Brownian motions, and the compiler infers all three.
///
/// ```
/// use weak_sde::models::BlackScholes;
/// use weak_sde::prelude::*;
///
/// let model = BlackScholes { mu: 0.05, sigma: 0.3 };
/// let problem = Problem::new(&model, [1.0], 1.0)?;
/// let call = Call::new(|x: &[f64; 1]| x[0], 1.05);
/// let price = problem.solve(&call, Tolerance::absolute(1e-4))?;
///
/// // Black and Scholes's formula. Nothing is discounted unless the payoff does it.
/// assert!((price.value() - 0.125909).abs() < 1e-4);
/// # Ok::<(), weak_sde::Error>(())
/// ```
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
    /// An `nalgebra` vector becomes a start through `.into()`.
    ///
    /// ```
    /// use weak_sde::models::Heston;
    /// use weak_sde::prelude::*;
    ///
    /// let model = Heston { mu: 0.05, kappa: 2.0, theta: 0.09, xi: 0.4, rho: -0.5 };
    /// let problem = Problem::new(&model, [100.0, 0.09], 2.0)?; // The spot and the variance, for two years.
    /// assert!(Problem::new(&model, [100.0, -0.09], 2.0).is_err());
    /// # Ok::<(), weak_sde::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// - [`Error::InvalidValue`] if the horizon is negative or not finite, if a parameter, a wall or a jump
    ///   is not allowed, if the start is outside the model's domain, or if the drift or the noise is not
    ///   finite there.
    /// - [`Error::Unsupported`] if the numbers written in the equations break one of their own conditions, or
    ///   if a hand-written model's [`jumps`](VectorFieldSystem::jumps) disagree with its
    ///   [`STRUCTURE`](VectorFieldSystem::STRUCTURE).
    /// - Whatever a hand-written model's [`validate`](VectorFieldSystem::validate) returns.
    pub fn new(model: &'a M, start: [f64; N], horizon: f64) -> Result<Self> {
        require(horizon.is_finite() && horizon >= 0.0, "horizon", horizon, "a finite number, at least 0")?;
        Self::between(model, start, 0.0, horizon)
    }

    /// The model from the state `start` at `start_time`, up to `end_time`.
    ///
    /// Curves, dates and `t` in the equations are all read on this clock.
    ///
    /// ```
    /// use weak_sde::models::BlackScholes;
    /// use weak_sde::prelude::*;
    ///
    /// let model = BlackScholes { mu: 0.05, sigma: 0.3 };
    /// let second_year = Problem::between(&model, [1.0], 1.0, 2.0)?;
    /// # Ok::<(), weak_sde::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::InvalidValue`] if a time is not finite, or if the end is before the start. The model and the
    /// start are checked as by [`new`](Self::new).
    pub fn between(model: &'a M, start: [f64; N], start_time: f64, end_time: f64) -> Result<Self> {
        let span = Span::new(start_time, end_time);
        span.validate()?;
        Ok(Self { process: Process::new(model, start, span)?, observer: None, threaded: true })
    }

    /// Reports the progress of every run to `observer`, which can also cancel it.
    ///
    /// It is called about once a millisecond, from any of the threads, so a short run may never call it. If
    /// it returns `Break`, the run stops and gives what it has. An estimate then carries
    /// [`Warning::Cancelled`](crate::Warning::Cancelled), and a solve that is short of its tolerance gives
    /// [`Error::ToleranceNotReached`]. A run that has nothing yet gives [`Error::Cancelled`].
    ///
    /// ```
    /// use std::ops::ControlFlow;
    /// use std::time::{Duration, Instant};
    ///
    /// use weak_sde::Progress;
    /// use weak_sde::models::BlackScholes;
    /// use weak_sde::prelude::*;
    ///
    /// let model = BlackScholes { mu: 0.05, sigma: 0.3 };
    /// let problem = Problem::new(&model, [1.0], 1.0)?;
    /// let deadline = Instant::now() + Duration::from_secs(10);
    /// let until_deadline = |_: Progress| {
    ///     if Instant::now() < deadline { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    /// };
    /// let problem = problem.with_observer(&until_deadline);
    /// # Ok::<(), weak_sde::Error>(())
    /// ```
    #[must_use]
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
    /// [`Error::InvalidValue`], which lists the names, unless exactly one coordinate has this one.
    pub fn coordinate(&self, name: &str) -> Result<usize> {
        let names: Vec<_> = (0..self.process.model().coordinates())
            .map(|k| self.process.model().coordinate_name(k))
            .collect();
        find_coordinate(&names, name)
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
        // `collect` would compile an iterator of its own for each type of payoff.
        let mut contracts = Vec::with_capacity(payoffs.len());
        for payoff in payoffs {
            contracts.push(payoff.contract());
        }
        let mut pricer = Pricer::new(&self.process, scheme, compiler, contracts)?;
        pricer.meter = self.observer.map(|observer| ProgressMeter::new(observer).into());
        pricer.threaded = self.threaded;
        Ok(pricer)
    }

    /// The expectation of `payoff`, by the method that `pipeline` spells out.
    ///
    /// The standard error covers the sampling alone. For a bound that also covers the bias of the time steps,
    /// use [`solve`](Self::solve).
    ///
    /// ```
    /// use weak_sde::models::BlackScholes;
    /// use weak_sde::prelude::*;
    ///
    /// let model = BlackScholes { mu: 0.05, sigma: 0.3 };
    /// let problem = Problem::new(&model, [1.0], 1.0)?;
    /// let pipeline = Pipeline::new(NinomiyaVictoir::new(), Uniform::new(4), Sobol::new(1024));
    /// let mean = problem.estimate(&|x: &[f64; 1]| x[0], &pipeline)?;
    /// assert!((mean.value() - 0.05f64.exp()).abs() < 1e-3); // E[S] = exp(μT).
    /// # Ok::<(), weak_sde::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// - [`Error::InvalidValue`] if a setting of the pipeline or of the payoff is out of range, such as a
    ///   date outside the problem's span.
    /// - [`Error::TooLarge`] if the job is past a limit on its steps, its points or its memory.
    /// - [`Error::Unsupported`] if the model, the payoff, the scheme and the reducer do not fit together. It
    ///   says what to use instead.
    /// - [`Error::NonFiniteState`], [`Error::InvalidJump`] or [`Error::NonFinitePayoff`] if a path or its
    ///   payoff fails, and [`Error::Overflow`] if their sum does.
    /// - [`Error::MomentLost`] if rounding stops a [`Recombination`](crate::reducer::Recombination).
    /// - [`Error::Cancelled`] if the [observer](Self::with_observer) stops the run before it has a result.
    pub fn estimate<P: Payoff<N>, R: Reducer<Serves: Admits<P, N>>>(
        &self,
        payoff: &P,
        pipeline: &Pipeline<impl Scheme, impl Grid, R>,
    ) -> Result<Estimate> {
        Ok(self.estimate_all(std::slice::from_ref(payoff), pipeline)?.remove(0))
    }

    /// The expectations of many payoffs, such as a row of strikes, from one run on the same paths.
    ///
    /// To mix payoffs of different types, pass them as `&dyn Payoff<N>`.
    ///
    /// ```
    /// use weak_sde::models::BlackScholes;
    /// use weak_sde::prelude::*;
    ///
    /// let model = BlackScholes { mu: 0.05, sigma: 0.3 };
    /// let problem = Problem::new(&model, [1.0], 1.0)?;
    /// let calls = [0.95, 1.05].map(|strike| Call::new(|x: &[f64; 1]| x[0], strike));
    /// let pipeline = Pipeline::new(NinomiyaVictoir::new(), Uniform::new(4), Sobol::new(1024));
    /// let prices = problem.estimate_all(&calls, &pipeline)?;
    ///
    /// // Black and Scholes's formula, undiscounted.
    /// assert!((prices[0].value() - 0.176626).abs() < 1e-3);
    /// assert!((prices[1].value() - 0.125909).abs() < 1e-3);
    /// # Ok::<(), weak_sde::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`estimate`](Self::estimate), and [`Error::InvalidValue`] if there is no payoff.
    pub fn estimate_all<P: Payoff<N>, R: Reducer<Serves: Admits<P, N>>>(
        &self,
        payoffs: &[P],
        pipeline: &Pipeline<impl Scheme, impl Grid, R>,
    ) -> Result<Vec<Estimate>> {
        self.estimate_any(payoffs, pipeline)
    }

    /// As `estimate_all`, for payoffs that are put together at run time. The reducer then refuses those that
    /// it cannot serve.
    pub(crate) fn estimate_any(
        &self,
        payoffs: &[impl Payoff<N>],
        pipeline: &Pipeline<impl Scheme, impl Grid, impl Reducer>,
    ) -> Result<Vec<Estimate>> {
        let compiler = Unperturbed(&pipeline.scheme, self.process.model());
        pipeline.run(&self.process, self.pricer(&pipeline.scheme, &compiler, payoffs)?)
    }
}

/// The position of `name` among the `names` of the coordinates, however its letters and spaces were typed.
pub(crate) fn find_coordinate(names: &[String], name: &str) -> Result<usize> {
    let normal = |name: &str| normal_name(name).replace(' ', "");
    let exact: Vec<_> = (0..names.len()).filter(|&k| names[k] == name).collect();
    let alike: Vec<_> = (0..names.len()).filter(|&k| normal(&names[k]) == normal(name)).collect();
    if let ([k], _) | (_, [k]) = (&exact[..], &alike[..]) {
        return Ok(*k);
    }
    let hint = suggestion(name, names).map(|hint| format!("; {hint}")).unwrap_or_default();
    Err(Error::invalid("coordinate", name, format!("the name of exactly one of {}{hint}", names.join(", "))))
}
