//! A model given as text, with its start and its span of time.

use std::fmt;
use std::ops::ControlFlow;

use weak_sde_equations::syntax::normal_name;

use super::contract::Read;
use super::function::Reader;
use super::model::{LARGE, Room, SMALL};
use super::padded::Padded;
use super::{Model, Payoff};
use crate::error::{Error, Result, require, require_within};
use crate::grid::Grid;
use crate::model::Shaped;
use crate::reducer::{AnyPayoff, Reducer, Shardable};
use crate::scheme::Scheme;
use crate::{Estimate, Pipeline, Progress, Sensitivity, Shard, Solution, Study, Tolerance, Warning};

/// So many values take 2 GB.
const MOST_VALUES: f64 = (1 << 28) as f64;

#[derive(Clone, Copy)]
#[expect(clippy::large_enum_variant, reason = "a problem is small beside its work, and is `Copy`")]
enum Sized<'a> {
    Small(crate::Problem<'a, Padded<SMALL>, SMALL, SMALL>),
    Large(crate::Problem<'a, Padded<LARGE>, LARGE, LARGE>),
}

/// `$work`, with `$problem` standing for the library's own problem in either room.
macro_rules! sized {
    ($this:expr, |$problem:ident| $work:expr) => {
        match &$this.sized {
            Sized::Small($problem) => $work,
            Sized::Large($problem) => $work,
        }
    };
}

/// What [`Problem`](crate::Problem) is for a compiled model. Each method here is the one of the same name there. The
/// [module](super) has an example.
#[derive(Clone, Copy)]
pub struct Problem<'a> {
    model: &'a Model,
    sized: Sized<'a>,
}

impl fmt::Debug for Problem<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (start, span) = sized!(self, |problem| (problem.process.state(), problem.process.span()));
        f.debug_struct("Problem")
            .field("model", self.model)
            .field("start", &start)
            .field("span", &span)
            .finish()
    }
}

/// Whole paths on a grid.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SamplePaths {
    /// The grid, from the start time to the end time.
    pub times: Vec<f64>,
    /// Path by path, time by time, and then coordinate by coordinate.
    pub states: Vec<f64>,
    /// A warning if the scheme may not converge to the model's equation.
    pub warnings: Vec<Warning>,
}

impl<'a> Problem<'a> {
    /// The model from the state `start` at time 0, up to time `horizon`.
    ///
    /// # Errors
    ///
    /// The start must have a value for each coordinate, and lie in the model's domain.
    pub fn new(model: &'a Model, start: &[f64], horizon: f64) -> Result<Self> {
        require(horizon.is_finite() && horizon >= 0.0, "horizon", horizon, "a finite number, at least 0")?;
        Self::between(model, start, 0.0, horizon)
    }

    /// The model from the state `start` at `start_time`, up to `end_time`.
    ///
    /// # Errors
    ///
    /// Those of [`new`](Self::new), and the times must be finite and in order.
    pub fn between(model: &'a Model, start: &[f64], start_time: f64, end_time: f64) -> Result<Self> {
        let names = model.coordinates();
        if start.len() != names.len() {
            return Err(Error::invalid(
                "start",
                start,
                format!("one value for each of {}", names.join(", ")),
            ));
        }
        let sized = match &*model.room {
            Room::Small(own) => {
                Sized::Small(crate::Problem::between(own, own.state(|k| start[k]), start_time, end_time)?)
            }
            Room::Large(own) => {
                Sized::Large(crate::Problem::between(&**own, own.state(|k| start[k]), start_time, end_time)?)
            }
        };
        Ok(Self { model, sized })
    }

    /// Calls `observer` about once a millisecond. If it breaks, the run stops and returns what it has.
    #[must_use]
    pub fn with_observer(self, observer: &'a (impl Fn(Progress) -> ControlFlow<()> + Sync)) -> Self {
        let sized = match self.sized {
            Sized::Small(problem) => Sized::Small(problem.with_observer(observer)),
            Sized::Large(problem) => Sized::Large(problem.with_observer(observer)),
        };
        Self { sized, ..self }
    }

    /// The position of the coordinate that has this `name`, for a [`Sensitivity`].
    ///
    /// # Errors
    ///
    /// Those of [`crate::Problem::coordinate`].
    pub fn coordinate(&self, name: &str) -> Result<usize> {
        self.model.coordinate(name)
    }

    /// Reads the `payoffs`, which must not read a parameter in which a sensitivity is `wanted`.
    fn read<'p>(&self, payoffs: &'p [Payoff], wanted: &[Sensitivity]) -> Result<Vec<Read<'p>>> {
        let (mut reader, end) = (
            Reader { model: self.model, parameters: Vec::new() },
            sized!(self, |problem| problem.process.span().end()),
        );
        let read = payoffs.iter().map(|payoff| reader.payoff(payoff, end)).collect::<Result<_>>()?;
        match wanted
            .iter()
            .flat_map(|wanted| wanted.parameters())
            .find(|name| reader.parameters.contains(&normal_name(name)))
        {
            Some(name) => Err(Error::unsupported(
                format!("the payoff reads {name}, and a sensitivity moves only the model"),
                "write its value in the payoff, and add the payoff's own derivative",
            )),
            None => Ok(read),
        }
    }

    /// The expectation of `payoff` to within `tolerance`, with a 99% bound on its error.
    ///
    /// # Errors
    ///
    /// Those of [`crate::Problem::solve`], and [`Error::InvalidText`] for a mistake in a payoff's text.
    pub fn solve(&self, payoff: &Payoff, tolerance: Tolerance<impl Scheme>) -> Result<Solution> {
        Ok(self.solve_all(std::slice::from_ref(payoff), tolerance)?.remove(0))
    }

    /// The same for many payoffs, on the same paths.
    ///
    /// # Errors
    ///
    /// Those of [`crate::Problem::solve_all`], and [`Error::InvalidText`] for a mistake in a payoff's text.
    pub fn solve_all(&self, payoffs: &[Payoff], tolerance: Tolerance<impl Scheme>) -> Result<Vec<Solution>> {
        let payoffs = self.read(payoffs, &[])?;
        sized!(self, |problem| problem.solve_all(&payoffs, tolerance))
    }

    /// Each of `wanted` to within `tolerance`. One in a parameter that the payoff's own text reads is refused.
    ///
    /// # Errors
    ///
    /// Those of [`crate::Problem::solve_sensitivities`], and [`Error::InvalidText`] for a mistake in a payoff's text.
    pub fn solve_sensitivities(
        &self,
        payoff: &Payoff,
        wanted: &[Sensitivity],
        tolerance: Tolerance<impl Scheme>,
    ) -> Result<Vec<Solution>> {
        let payoff = &self.read(std::slice::from_ref(payoff), wanted)?[0];
        sized!(self, |problem| problem.solve_sensitivities(payoff, wanted, tolerance))
    }

    /// The expectation of `payoff`, by the method that `pipeline` spells out.
    ///
    /// # Errors
    ///
    /// Those of [`crate::Problem::estimate`], and [`Error::InvalidText`] for a mistake in a payoff's text.
    pub fn estimate(
        &self,
        payoff: &Payoff,
        pipeline: &Pipeline<impl Scheme, impl Grid, impl Reducer>,
    ) -> Result<Estimate> {
        Ok(self.estimate_all(std::slice::from_ref(payoff), pipeline)?.remove(0))
    }

    /// The same for many payoffs, on the same paths.
    ///
    /// # Errors
    ///
    /// Those of [`crate::Problem::estimate_all`], and [`Error::InvalidText`] for a mistake in a payoff's text.
    pub fn estimate_all(
        &self,
        payoffs: &[Payoff],
        pipeline: &Pipeline<impl Scheme, impl Grid, impl Reducer>,
    ) -> Result<Vec<Estimate>> {
        let payoffs = self.read(payoffs, &[])?;
        sized!(self, |problem| problem.estimate_any(&payoffs, pipeline))
    }

    /// Each of `wanted` from one run of `pipeline`.
    ///
    /// # Errors
    ///
    /// Those of [`crate::Problem::estimate_sensitivities`], and [`Error::InvalidText`] for a mistake in a payoff's text.
    pub fn estimate_sensitivities(
        &self,
        payoff: &Payoff,
        wanted: &[Sensitivity],
        pipeline: &Pipeline<impl Scheme, impl Grid, impl Reducer<Serves = AnyPayoff>>,
    ) -> Result<Vec<Estimate>> {
        let payoff = &self.read(std::slice::from_ref(payoff), wanted)?[0];
        sized!(self, |problem| problem.estimate_sensitivities(payoff, wanted, pipeline))
    }

    /// Part number `index` out of `count` of the job that [`estimate_all`](Self::estimate_all) would run.
    ///
    /// # Errors
    ///
    /// Those of [`crate::Problem::estimate_shard`], and [`Error::InvalidText`] for a mistake in a payoff's text.
    pub fn estimate_shard(
        &self,
        payoffs: &[Payoff],
        pipeline: &Pipeline<impl Scheme, impl Grid, impl Shardable>,
        index: usize,
        count: usize,
    ) -> Result<Shard> {
        let payoffs = self.read(payoffs, &[])?;
        sized!(self, |problem| problem.estimate_shard(&payoffs, pipeline, index, count))
    }

    /// Checks that a saved `shard` is the one that [`estimate_shard`](Self::estimate_shard) would give.
    ///
    /// # Errors
    ///
    /// Those of [`crate::Problem::check_shard`], and [`Error::InvalidText`] for a mistake in a payoff's text.
    pub fn check_shard(
        &self,
        shard: &Shard,
        payoffs: &[Payoff],
        pipeline: &Pipeline<impl Scheme, impl Grid, impl Shardable>,
        index: usize,
        count: usize,
    ) -> Result<()> {
        let payoffs = self.read(payoffs, &[])?;
        sized!(self, |problem| problem.check_shard(shard, &payoffs, pipeline, index, count))
    }

    /// Runs `scheme` on 1, 2, 4, … up to `most_steps` uniform steps, all on the same Brownian paths.
    ///
    /// # Errors
    ///
    /// Those of [`crate::Problem::convergence_study`], and [`Error::InvalidText`] for a mistake in a payoff's text.
    pub fn convergence_study(
        &self,
        payoff: &Payoff,
        scheme: impl Scheme,
        most_steps: usize,
        points: usize,
    ) -> Result<Study> {
        let payoff = &self.read(std::slice::from_ref(payoff), &[])?[0];
        sized!(self, |problem| problem.convergence_study(payoff, scheme, most_steps, points))
    }

    /// The first `count` of the paths that a compiled model would give for this `seed`, all at once.
    ///
    /// # Errors
    ///
    /// More than 2²⁸ values in all are refused.
    pub fn sample_paths(
        &self,
        scheme: impl Scheme,
        grid: impl Grid,
        seed: u64,
        count: usize,
    ) -> Result<SamplePaths> {
        let (times, warnings) = sized!(self, |problem| problem.grid_of_paths(&scheme, &grid)?);
        let values = count as f64 * (times.len() * self.model.coordinates().len()) as f64;
        require_within(
            "the number of values on all paths",
            values,
            MOST_VALUES,
            "take fewer paths or steps",
        )?;
        let states = sized!(self, |problem| problem.states_of_paths(&scheme, &times, seed, 0, count)?);
        Ok(SamplePaths { times, states, warnings })
    }
}
