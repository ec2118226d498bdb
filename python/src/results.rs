//! Results as the keyword arguments of the package's own classes.

use pyo3::prelude::*;
use weak_sde::{Estimate, Solution, StudyRow, Warning};

pub(crate) fn in_words(warnings: &[Warning]) -> Vec<String> {
    warnings.iter().map(Warning::to_string).collect()
}

#[derive(IntoPyObject)]
pub(crate) struct SolutionFields {
    value: f64,
    error_bound: f64,
    bias_bound: f64,
    integration_bound: f64,
    method: String,
    findings: Vec<String>,
    warnings: Vec<String>,
    path_steps: u64,
    exercise_bounds: Option<(f64, f64)>,
    exercise_boundary: Vec<(f64, Vec<Vec<f64>>)>,
    _summary: String,
}

impl From<Solution> for SolutionFields {
    fn from(solution: Solution) -> Self {
        Self {
            value: solution.value(),
            error_bound: solution.error_bound(),
            bias_bound: solution.bias_bound(),
            integration_bound: solution.integration_bound(),
            method: solution.method(),
            findings: solution.findings().to_vec(),
            warnings: in_words(solution.warnings()),
            path_steps: solution.path_steps(),
            exercise_bounds: solution.exercise_bounds().map(Into::into),
            exercise_boundary: solution
                .exercise_boundary()
                .iter()
                .map(|at| (at.time, at.states.clone()))
                .collect(),
            _summary: solution.to_string(),
        }
    }
}

#[derive(IntoPyObject)]
pub(crate) struct EstimateFields {
    value: f64,
    standard_error: Option<f64>,
    warnings: Vec<String>,
    path_steps: u64,
    _summary: String,
}

impl From<Estimate> for EstimateFields {
    fn from(estimate: Estimate) -> Self {
        Self {
            value: estimate.value(),
            standard_error: estimate.standard_error(),
            warnings: in_words(estimate.warnings()),
            path_steps: estimate.path_steps(),
            _summary: estimate.to_string(),
        }
    }
}

#[derive(IntoPyObject)]
pub(crate) struct StudyFields {
    steps: usize,
    value: f64,
    standard_error: f64,
    change: Option<(f64, f64)>,
    order: Option<f64>,
}

impl From<StudyRow> for StudyFields {
    fn from(StudyRow { steps, value, standard_error, change, order, .. }: StudyRow) -> Self {
        Self { steps, value, standard_error, change, order }
    }
}
