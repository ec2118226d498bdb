//! A convergence study: how a scheme's value moves as the steps are halved.

use std::fmt;

use super::assessment::Measured;
use super::policy::{FIRST_POINTS, SCRAMBLINGS, STUDENT};
use super::sampling::Sampling;
use crate::engine::{Level, Pricer, ReducerNeeds, Unperturbed};
use crate::error::{Error, Result, require};
use crate::grid::Uniform;
use crate::model::VectorFieldSystem;
use crate::noise::{DEFAULT_SEED, PathConstruction};
use crate::payoff::Payoff;
use crate::pipeline::{Problem, Rounded};
use crate::reducer::sampling::{PathIntegrand, require_feasible};
use crate::scheme::Scheme;

/// A scheme's values on finer and finer grids, from [`Problem::convergence_study`]. It prints as a table.
#[derive(Clone, Debug, PartialEq)]
pub struct Study(Vec<StudyRow>);

/// One grid of a [`Study`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct StudyRow {
    /// The number of steps.
    pub steps: usize,
    /// The value on this grid.
    pub value: f64,
    /// Its standard error.
    pub standard_error: f64,
    /// The change from the grid before, and its standard error.
    pub change: Option<(f64, f64)>,
    /// The order that the last two changes show, if both stand out of the noise.
    pub order: Option<f64>,
}

impl Study {
    /// The rows, coarsest first.
    pub fn rows(&self) -> &[StudyRow] {
        &self.0
    }
}

impl<M: VectorFieldSystem<N, D>, const N: usize, const D: usize> Problem<'_, M, N, D> {
    /// Shows how the value moves as the steps are halved.
    ///
    /// It runs `scheme` on 1, 2, 4, … up to `most_steps` uniform steps, all on the same Brownian paths. Those
    /// come from 16 independent sets of at least `points` [`Sobol`](crate::reducer::Sobol) points. The
    /// payoff's dates and the knots of curves add steps of their own.
    ///
    /// ```
    /// use weak_sde::models::BlackScholes;
    /// use weak_sde::prelude::*;
    ///
    /// let model = BlackScholes { mu: 0.05, sigma: 0.3 };
    /// let problem = Problem::new(&model, [1.0], 1.0)?;
    /// let study = problem.convergence_study(&|x: &[f64; 1]| x[0], EulerMaruyama::new(), 4, 1024)?;
    /// println!("{study}");
    ///
    /// // The mean of n Euler steps is (1 + μT/n)ⁿ.
    /// for row in study.rows() {
    ///     let n = row.steps as f64;
    ///     assert!((row.value - (1.0 + 0.05 / n).powf(n)).abs() < 3e-4);
    /// }
    /// # Ok::<(), weak_sde::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`estimate`](Self::estimate), and [`Error::InvalidValue`] if `most_steps` is below 2 or
    /// `points` is not from 1 to 2³⁰.
    pub fn convergence_study(
        &self,
        payoff: &impl Payoff<N>,
        scheme: impl Scheme,
        most_steps: usize,
        points: usize,
    ) -> Result<Study> {
        require(most_steps >= 2, "most steps", most_steps, "at least 2")?;
        require((1..=1 << 30).contains(&points), "points", points, "from 1 to 2^30")?;
        let compiler = Unperturbed(&scheme, self.process.model());
        study(&self.pricer(&scheme, &compiler, std::slice::from_ref(payoff))?, most_steps, points)
    }
}

fn study(pricer: &Pricer, most_steps: usize, points: usize) -> Result<Study> {
    let levels = Level::apart(&(0..=most_steps.ilog2()).map(|level| 1 << level).collect::<Vec<_>>());
    let simulation = pricer.simulation(&Uniform::new(1), &levels, ReducerNeeds::default())?;
    require_feasible(points as f64 * SCRAMBLINGS as f64, simulation.steps_per_sample())?;
    let paths = PathIntegrand::new(&simulation, PathConstruction::BrownianBridge)?;
    let mut sampling = Sampling::new(&paths, DEFAULT_SEED, FIRST_POINTS);
    while sampling.points < points as u64 {
        sampling.double(None)?;
    }
    let change = |level: usize| Some(sampling.measure(&[(level, 1.0), (level.checked_sub(1)?, -1.0)]));
    let row = |(level, times): (usize, &[f64])| {
        let Measured { value, error } = sampling.measure(&[(level, 1.0)]);
        let order = change(level).and_then(|last| change(level - 1)?.ratio_to(last)).map(libm::log2);
        let change = change(level).map(|change| (change.value, change.error / STUDENT));
        (value + error)
            .is_finite()
            .then_some(StudyRow {
                steps: times.len() - 1,
                value,
                standard_error: error / STUDENT,
                change,
                order,
            })
            .ok_or(Error::Overflow)
    };
    simulation.grids().into_iter().enumerate().map(row).collect::<Result<_>>().map(Study)
}

impl fmt::Display for Study {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{:>7} {:>18} {:>9} {:>10} {:>9} {:>6}",
            "steps", "value", "s.e.", "change", "s.e.", "order"
        )?;
        for row in &self.0 {
            let value = Rounded { value: row.value, error: row.standard_error }.to_string();
            write!(f, "\n{:>7} {value:>18} {:>9.1e}", row.steps, row.standard_error)?;
            row.change.map_or(Ok(()), |(change, error)| write!(f, " {change:>10.2e} {error:>9.1e}"))?;
            row.order.map_or(Ok(()), |order| write!(f, " {order:>6.2}"))?;
        }
        Ok(())
    }
}
