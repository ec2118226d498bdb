//! The result of `solve`.

use std::fmt;

use super::assessment::Assessment;
use super::policy::SCRAMBLINGS;
use crate::engine::Pricer;
use crate::pipeline::Rounded;
use crate::scalar::InstructionSet;
use crate::warning::Warning;

/// The result of [`Problem::solve`](crate::Problem::solve): a value with a bound on its whole error.
///
/// It prints with the digits that the bound supports. `{:#}` adds how it was found.
///
/// ```
/// use weak_sde::models::BlackScholes;
/// use weak_sde::prelude::*;
///
/// let model = BlackScholes { mu: 0.05, sigma: 0.3 };
/// let problem = Problem::new(&model, [1.0], 1.0)?;
/// let put = Put::new(|x: &[f64; 1]| x[0], 1.05);
/// let price = problem.solve(&put, Tolerance::absolute(1e-4))?;
/// println!("{price:#}");
///
/// assert!(price.error_bound() <= 1e-4);
/// assert!((price.value() - 0.124638).abs() < 1e-4); // Black and Scholes's formula, undiscounted.
/// # Ok::<(), weak_sde::Error>(())
/// ```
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
    pub(super) boundary: Vec<ExerciseBoundary>,
}

/// Where exercising is worth just as much as waiting, at one time. [`Solution::exercise_boundary`] gives it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ExerciseBoundary {
    /// The time.
    pub time: f64,
    /// States on the boundary, each with all its coordinates. In one coordinate these are all such states within the
    /// mesh, in increasing order. In two, they are where the boundary crosses the mesh's lines.
    pub states: Vec<Vec<f64>>,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Integration {
    /// Each point is also run at `shifts` other places, out in the tail. If it is `preintegrated`, a point
    /// stands for a line of paths across the kink.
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
    /// The nodes along each axis.
    Mesh {
        nodes: [usize; 2],
    },
    /// A fitted rule of so many `terms`, and the `bounds` that it gives on so many `paths`, each with `inner` points on each date.
    Regression {
        terms: usize,
        paths: u64,
        inner: usize,
        bounds: [f64; 2],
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
            boundary: Vec::new(),
        }
    }

    /// What a run of `pricer` on so many `steps` has found.
    pub(super) fn of(
        pricer: &Pricer,
        steps: Vec<usize>,
        integration: Integration,
        assessment: Assessment,
    ) -> Self {
        Self { assessment, scheme: pricer.plan.name, steps, integration, ..Self::zero(pricer.set, "") }
    }

    /// The value and its bound.
    pub(super) fn brief(&self) -> String {
        format!("{} ± {:.1e}", Rounded { value: self.value(), error: self.error_bound() }, self.error_bound())
    }

    /// The expectation.
    pub fn value(&self) -> f64 {
        self.assessment.value
    }

    /// A 99% bound on the distance from the true expectation. It is the sum of
    /// [`bias_bound`](Self::bias_bound) and [`integration_bound`](Self::integration_bound), and is estimated
    /// from the run, not proved.
    pub fn error_bound(&self) -> f64 {
        self.assessment.bound()
    }

    /// The part of the bound for the length of the time steps. It also covers the spacing of a mesh, the gap
    /// that a fitted exercise rule leaves, and the width of the finite difference behind a sensitivity.
    pub fn bias_bound(&self) -> f64 {
        self.assessment.bias
    }

    /// The part of the bound for averaging over finitely many paths, or for the paths that leave a mesh.
    pub fn integration_bound(&self) -> f64 {
        self.assessment.integration
    }

    /// The power of the step length at which the error fell on the three finest grids. It is `None` unless
    /// their differences stood out of the noise.
    pub fn observed_order(&self) -> Option<f64> {
        self.assessment.order
    }

    /// The number of steps in each grid of the last run.
    pub fn steps(&self) -> &[usize] {
        &self.steps
    }

    /// Whether the value came from randomised points, so that another seed would change it.
    pub fn is_random(&self) -> bool {
        matches!(self.integration, Integration::Sampled { .. } | Integration::Regression { .. })
    }

    /// For an [`Exercise`](crate::payoff::Exercise) that a mesh has solved, its boundary at each date of the finest run
    /// after the start, in time order. The last date is left out, since nothing is left to wait for. It is empty for
    /// any other solution. The error bound is for the value, and says nothing of the boundary.
    pub fn exercise_boundary(&self) -> &[ExerciseBoundary] {
        &self.boundary
    }

    /// For an [`Exercise`](crate::payoff::Exercise) that regression has solved, the estimates of the lower and the upper
    /// bound. The value lies halfway between them, and the error bound covers half their gap and their own errors.
    pub fn exercise_bounds(&self) -> Option<[f64; 2]> {
        if let Integration::Regression { bounds, .. } = self.integration { Some(bounds) } else { None }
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
            Integration::Mesh { nodes: [along, 1] } => format!("a mesh of {along} nodes"),
            Integration::Mesh { nodes: [along, across] } => format!("a mesh of {along} × {across} nodes"),
            Integration::Regression { terms, paths, inner, .. } => format!(
                "a rule fitted on {terms} terms, and its bounds from {paths} paths with {inner} inner points"
            ),
        };
        format!("{} on {steps} steps{extrapolated}; {integration}", self.scheme)
    }

    /// What was found in the model, which methods that ruled out, and what the second run that checks the
    /// value saw. Each is one sentence. They are for people, and their wording may change.
    pub fn findings(&self) -> &[String] {
        &self.findings
    }

    /// All the work of the call up to this solution, trial runs included: one for each step of each path.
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
