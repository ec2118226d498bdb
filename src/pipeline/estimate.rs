//! The result of a pipeline.

use std::fmt;

use super::Rounded;
use crate::engine::Diagnostics;
use crate::error::{Error, Result, require};
use crate::reducer::{Average, Simulation};
use crate::scalar::InstructionSet;
use crate::warning::Warning;

/// The result of [`Problem::estimate`](crate::Problem::estimate): a value, with what its pipeline knows about
/// its accuracy. That never includes the bias of the time steps.
///
/// It prints with the digits that its standard error supports, and with its warnings.
///
/// ```
/// use weak_sde::models::BlackScholes;
/// use weak_sde::prelude::*;
///
/// let model = BlackScholes { mu: 0.05, sigma: 0.3 };
/// let problem = Problem::new(&model, [1.0], 1.0)?;
/// let pipeline = Pipeline::new(NinomiyaVictoir::new(), Uniform::new(4), MonteCarlo::new(4096));
/// let mean = problem.estimate(&|x: &[f64; 1]| x[0], &pipeline)?;
/// println!("{mean}");
///
/// let error = mean.standard_error().expect("Monte Carlo gives one");
/// assert!((mean.value() - 0.05f64.exp()).abs() < 4.0 * error); // E[S] = exp(μT).
/// assert!(mean.warnings().is_empty());
/// # Ok::<(), weak_sde::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Estimate {
    average: Average,
    path_steps: u64,
    set: InstructionSet,
    warnings: Vec<Warning>,
}

impl Warning {
    pub(crate) fn clamping(diagnostics: Diagnostics) -> Option<Self> {
        (diagnostics.clamped > 0)
            .then_some(Self::Clamped { count: diagnostics.clamped, path_steps: diagnostics.path_steps })
    }

    /// Weights dominate when one extreme path alone moves the mean by half a standard error.
    pub(crate) fn dominance(diagnostics: Diagnostics, samples: f64, standard_error: f64) -> Option<Self> {
        let (contribution, weight) = diagnostics.heaviest;
        (contribution / samples > standard_error / 2.0).then_some(Self::DominantWeights { weight })
    }
}

impl Estimate {
    pub(crate) fn gather(simulation: &Simulation, averages: Vec<Average>) -> Result<Vec<Self>> {
        require(
            averages.len() == simulation.outputs(),
            "the reducer's number of averages",
            averages.len(),
            "one for each payoff",
        )?;
        let diagnostics = *simulation.diagnostics();
        let estimates =
            Self::from_averages(averages, diagnostics, simulation.steps_per_sample(), simulation.set)?;
        Ok(Self::all_warned(estimates, simulation.require_not_cancelled().err().map(|_| Warning::Cancelled)))
    }

    pub(crate) fn from_averages(
        averages: Vec<Average>,
        diagnostics: Diagnostics,
        steps_per_sample: usize,
        set: InstructionSet,
    ) -> Result<Vec<Self>> {
        let samples = diagnostics.path_steps as f64 / steps_per_sample as f64;
        let estimate = |average: Average| {
            if !(average.value + average.standard_error.unwrap_or(0.0)).is_finite() {
                return Err(Error::Overflow);
            }
            let dominance =
                average.standard_error.and_then(|error| Warning::dominance(diagnostics, samples, error));
            let warnings = Warning::clamping(diagnostics).into_iter().chain(dominance).collect();
            Ok(Self { average, path_steps: diagnostics.path_steps, set, warnings })
        };
        averages.into_iter().map(estimate).collect()
    }

    pub(super) fn all_warned(mut estimates: Vec<Self>, warning: Option<Warning>) -> Vec<Self> {
        estimates.iter_mut().for_each(|estimate| estimate.warnings.extend(warning.clone()));
        estimates
    }

    /// The estimate of the expectation.
    pub fn value(&self) -> f64 {
        self.average.value
    }

    /// The standard error of the sampling; `None` for a deterministic reducer or a single sample. At a horizon
    /// of 0 it is 0 with any reducer, or for a sensitivity the error of its differences.
    pub fn standard_error(&self) -> Option<f64> {
        self.average.standard_error
    }

    /// The work done: one for each step of each path, over all levels and all payoffs of the run.
    pub fn path_steps(&self) -> u64 {
        self.path_steps
    }

    /// The instructions that it ran on.
    pub fn instruction_set(&self) -> InstructionSet {
        self.set
    }

    /// What went less than well, such as how often a state was clamped to its domain.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }
}

impl fmt::Display for Estimate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.standard_error() {
            Some(error) => {
                write!(f, "{} (standard error {error:.1e})", Rounded { value: self.value(), error })?
            }
            None => write!(f, "{}", self.value())?,
        }
        self.warnings.iter().try_for_each(|warning| write!(f, "\nwarning: {warning}"))
    }
}
