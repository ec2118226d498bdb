//! The result of `solve`.

use std::fmt;

use super::assessment::Assessment;
use super::policy::SCRAMBLINGS;
use crate::pipeline::Rounded;
use crate::scalar::InstructionSet;
use crate::warning::Warning;

/// A value with a bound on its whole error.
///
/// It prints with the digits that the bound supports; `{:#}` adds how it was found.
#[derive(Clone, Debug)]
pub struct Solution {
    pub(super) assessment: Assessment,
    pub(super) scheme: &'static str,
    pub(super) steps: Vec<usize>,
    pub(super) integration: Integration,
    pub(super) path_steps: u64,
    pub(super) set: InstructionSet,
    pub(super) warnings: Vec<Warning>,
    pub(super) findings: Vec<String>,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Integration {
    /// Each point is also run at `shifts` other places, out in the tail. With a kink, it is a line of paths.
    Sampled {
        sobol: bool,
        points: u64,
        shifts: usize,
        preintegrated: bool,
    },
    /// No path is run, for this reason.
    Exact(&'static str),
    SparseGrid {
        points: usize,
    },
}

impl Solution {
    /// A value of 0 that needs no simulation, for this `reason`.
    pub(super) fn zero(set: InstructionSet, reason: &'static str) -> Self {
        Self {
            assessment: Assessment::default(),
            scheme: "",
            steps: Vec::new(),
            integration: Integration::Exact(reason),
            path_steps: 0,
            set,
            warnings: Vec::new(),
            findings: Vec::new(),
        }
    }

    /// The value and its bound.
    pub(super) fn brief(&self) -> String {
        format!("{} ± {:.1e}", Rounded { value: self.value(), error: self.error_bound() }, self.error_bound())
    }

    /// The expectation.
    pub fn value(&self) -> f64 {
        self.assessment.value
    }

    /// A 99% bound on the distance from the true expectation: the sum of the next two.
    pub fn error_bound(&self) -> f64 {
        self.assessment.bound()
    }

    /// The part of the bound for the time steps, and for the bump of a sensitivity by differences.
    pub fn bias_bound(&self) -> f64 {
        self.assessment.bias
    }

    /// The part of the bound for the sampling or the quadrature.
    pub fn integration_bound(&self) -> f64 {
        self.assessment.integration
    }

    /// The weak order that the three finest grids showed, if their differences stood out of the noise.
    pub fn observed_order(&self) -> Option<f64> {
        self.assessment.order
    }

    /// The number of steps in each grid of the last run.
    pub fn steps(&self) -> &[usize] {
        &self.steps
    }

    /// Whether the value came from randomised points, so that another seed would change it.
    pub fn is_random(&self) -> bool {
        matches!(self.integration, Integration::Sampled { .. })
    }

    /// What was run, in words.
    pub fn method(&self) -> String {
        let steps = self.steps.iter().map(usize::to_string).collect::<Vec<_>>().join(", ");
        let extrapolated = if self.assessment.powers_removed > 0 { ", extrapolated" } else { "" };
        let integration = match self.integration {
            Integration::Sampled { points: 1, .. } => "one path, since nothing random is left".into(),
            Integration::Sampled { sobol, points, shifts, preintegrated } => {
                let (runs, kind) = if sobol { ("scramblings", "Sobol") } else { ("runs", "pseudo-random") };
                let widened = if shifts > 0 { ", widened into the tail" } else { "" };
                let preintegrated = if preintegrated { ", with the kink integrated out" } else { "" };
                format!("{SCRAMBLINGS} {runs} of {points} {kind} points{preintegrated}{widened}")
            }
            Integration::Exact(reason) => return format!("no simulation, since {reason}"),
            Integration::SparseGrid { points } => format!("a sparse grid of {points} points"),
        };
        format!("{} on {steps} steps{extrapolated}; {integration}", self.scheme)
    }

    /// What was found in the model, which routes that ruled out, and what the witness saw, one sentence each.
    /// They are for people, and their wording may change.
    pub fn findings(&self) -> &[String] {
        &self.findings
    }

    /// All the work of the call up to this solution, pilot runs included.
    pub fn path_steps(&self) -> u64 {
        self.path_steps
    }

    /// The instructions that it ran on.
    pub fn instruction_set(&self) -> InstructionSet {
        self.set
    }

    /// What may make the bound less sure.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }
}

impl fmt::Display for Solution {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.brief())?;
        if f.alternate() {
            write!(f, "\n  bias {:.1e}, integration {:.1e}", self.bias_bound(), self.integration_bound())?;
            self.observed_order().map_or(Ok(()), |order| write!(f, ", observed order {order:.1}"))?;
            write!(f, "\n  {}", self.method())?;
            self.findings.iter().try_for_each(|finding| write!(f, "\n  - {finding}"))?;
        }
        self.warnings.iter().try_for_each(|warning| write!(f, "\nwarning: {warning}"))
    }
}
