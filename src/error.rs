//! The one error type of the crate.

use std::fmt::Debug;

use crate::warning::Warning;

/// Why a computation was refused or could not finish.
///
/// `Debug` prints the same message as `Display`, since that is the form in which `main` and `unwrap` show an error.
///
/// ```
/// use weak_sde::Error;
/// use weak_sde::models::BlackScholes;
/// use weak_sde::prelude::*;
///
/// let model = BlackScholes { mu: 0.05, sigma: -0.3 };
/// match Problem::new(&model, [1.0], 1.0) {
///     Err(Error::InvalidValue { name, .. }) => assert_eq!(name, "sigma"),
///     other => panic!("a negative volatility gave {other:?}"),
/// }
/// ```
#[derive(Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An argument, a setting or a model parameter is outside its range.
    #[error("{name} = {value} is not allowed: it must be {allowed}")]
    #[non_exhaustive]
    InvalidValue {
        /// What the value is called.
        name: String,
        /// The value, as text.
        value: String,
        /// The values that are accepted.
        allowed: String,
    },

    /// The job is past a stated limit, and was not started.
    #[error("{what} is {size}, past the limit of {limit}: {remedy}")]
    #[non_exhaustive]
    TooLarge {
        /// What was counted.
        what: String,
        /// How many the job needs.
        size: Count,
        /// How many are allowed.
        limit: Count,
        /// What to do instead.
        remedy: String,
    },

    /// Two parts of a pipeline, or a part and the problem, do not fit together.
    #[error("{reason}: {remedy}")]
    #[non_exhaustive]
    Unsupported {
        /// What does not fit.
        reason: String,
        /// What to use instead.
        remedy: String,
    },

    /// The text of a model or of a payoff has mistakes, or is past a limit.
    #[error("{report}")]
    #[non_exhaustive]
    InvalidText {
        /// The line of the first mistake, counted from 1.
        line: usize,
        /// Its column in characters, counted from 1.
        column: usize,
        /// Each mistake with its remedy, above its line.
        report: String,
    },

    /// A path became infinite or NaN.
    #[error(
        "a path stopped being finite by time {time}: the solution explodes, a field is undefined where \
         the path went, or the steps are too long for this model"
    )]
    #[non_exhaustive]
    NonFiniteState {
        /// The end of the step in which it happened.
        time: f64,
    },

    /// A path came to a state in which a jump's rate or effect is not allowed, or it took too many jumps.
    #[error("the jump {name} fails at time {time}: {problem}")]
    #[non_exhaustive]
    InvalidJump {
        /// What the model calls the source of the jump.
        name: String,
        /// When it happened.
        time: f64,
        /// What happened, and the remedy.
        problem: String,
    },

    /// A payoff returned infinity or NaN.
    #[error("payoff {index} returned {value} at the state {state:?}: it must be finite on every path")]
    #[non_exhaustive]
    NonFinitePayoff {
        /// The payoff's position among those of the run.
        index: usize,
        /// What it returned.
        value: f64,
        /// The final state of the path.
        state: Vec<f64>,
    },

    /// `solve` stopped short of its tolerance. What it found is here, and its bound holds all the same.
    #[error(
        "the best value is {value:?} ± {error_bound:.1e}, short of the tolerance {tolerance:.1e}: {limited_by}{}",
        afterword(*may_be_zero, *budget_needed, warnings)
    )]
    #[non_exhaustive]
    ToleranceNotReached {
        /// The best value.
        value: f64,
        /// Its 99% bound; infinite if the evidence gives none.
        error_bound: f64,
        /// The bound that was asked for, at this value.
        tolerance: f64,
        /// What stood in the way.
        limited_by: Limit,
        /// Whether the tolerance is relative alone, and the bound does not tell the value from 0.
        may_be_zero: bool,
        /// Which payoff or sensitivity of the call this is: the first that fell short.
        index: usize,
        /// The value and the bound of each payoff or sensitivity of the call.
        all: Vec<(f64, f64)>,
        /// Roughly the [budget](crate::Tolerance::budget) that would reach the tolerance, where a larger one
        /// would.
        budget_needed: Option<Count>,
        /// What may make the bound less sure.
        warnings: Vec<Warning>,
        /// What was found and decided, as [`Solution::findings`](crate::Solution::findings) lists it.
        findings: Box<[String]>,
    },

    /// The [observer](crate::Problem::with_observer) stopped the run before it had anything to return.
    #[error("the run was cancelled before it had a result")]
    Cancelled,

    /// One rank of an MPI job failed, and so all did.
    #[error("rank {rank} failed: {message}")]
    #[non_exhaustive]
    Rank {
        /// The lowest rank that failed.
        rank: usize,
        /// Its error.
        message: String,
    },

    /// Recombination stopped, because rounding would have changed a moment.
    #[error(
        "recombination would change a moment by {residual:.1e} of its size: lower the degree, or rescale the test functions"
    )]
    #[non_exhaustive]
    MomentLost {
        /// The relative change.
        residual: f64,
    },

    /// Every path was finite, but their sum or the sum of their squares was not.
    #[error("the payoff's values are too large to average: scale the payoff down")]
    Overflow,
}

impl Debug for Error {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        std::fmt::Display::fmt(self, f)
    }
}

/// What the message of [`Error::ToleranceNotReached`] adds to its reason.
fn afterword(may_be_zero: bool, budget_needed: Option<Count>, warnings: &[Warning]) -> String {
    let near_zero = "; the value may be 0, which no relative tolerance reaches without `or_absolute`";
    let near_zero = may_be_zero.then(|| near_zero.to_string());
    let budget = budget_needed
        .map(|Count(needed)| format!(" (at this pace it would take about {needed:.0e} path-steps)"));
    budget
        .into_iter()
        .chain(near_zero)
        .chain(warnings.iter().map(|warning| format!("\nwarning: {warning}")))
        .collect()
}

/// What kept `solve` from its tolerance.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Limit {
    /// Finer time steps were needed, and the budget did not allow them.
    Bias,
    /// More points were needed, and the budget did not allow them.
    Integration,
    /// The tolerance is below what `f64` can resolve.
    Rounding,
    /// The observer stopped the run.
    Cancelled,
    /// The payoff is so heavy-tailed that its expectation lies in paths beyond reach, or is infinite.
    Tail,
    /// The drift or the noise has a singularity, or a feature that is too narrow for any grid.
    Resolution,
    /// A second run by another method, which checks every answer, contradicted the value.
    Witness,
    /// No exercise rule that could be fitted brings the lower and the upper bound close enough.
    Gap,
    /// A finer mesh would be past the limit on its nodes, its weights or its steps.
    Size,
}

impl std::fmt::Display for Limit {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::Bias => "the budget does not allow finer steps; raise the budget or the tolerance",
            Self::Integration => "the budget does not allow more points; raise the budget or the tolerance",
            Self::Cancelled => "the run was cancelled",
            Self::Tail => {
                "the payoff has a heavy tail, which still grows on the furthest paths that can be run, so its \
                 expectation may be infinite; cap the payoff, or shorten the horizon"
            }
            Self::Resolution => {
                "the fields have a singularity or a spike that is too narrow for any grid; smooth it, or raise \
                 the tolerance"
            }
            Self::Witness => {
                "an independent run contradicts it, so the steps do not resolve this problem; look at it with \
                 `convergence_study`, or smooth the fields and the payoff"
            }
            Self::Gap => {
                "no fitted exercise rule brings the lower and the upper bound closer; give the `Exercise` \
                 `features`, or raise the tolerance"
            }
            Self::Size => "a finer mesh would be past the limit on its size; raise the tolerance",
            Self::Rounding => "rounding allows no better; raise the tolerance",
        })
    }
}

/// A size that may be too large for an integer, such as the leaves of a tree.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct Count(pub(crate) f64);

impl Count {
    /// The size, rounded to the nearest `f64`.
    pub fn get(self) -> f64 {
        self.0
    }
}

impl std::fmt::Display for Count {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        if self.0 < 1e12 { write!(f, "{}", self.0) } else { write!(f, "{:.2e}", self.0) }
    }
}

impl Error {
    /// Whether some number stopped being finite or allowed, as it may on long steps or on paths far out in the tail.
    pub(crate) fn is_blow_up(&self) -> bool {
        matches!(
            self,
            Self::NonFiniteState { .. }
                | Self::InvalidJump { .. }
                | Self::NonFinitePayoff { .. }
                | Self::Overflow
        )
    }

    /// An [`Error::InvalidValue`], for the checks of your own models, schemes and reducers.
    pub fn invalid(name: impl Into<String>, value: impl Debug, allowed: impl Into<String>) -> Self {
        Self::InvalidValue { name: name.into(), value: format!("{value:?}"), allowed: allowed.into() }
    }

    /// An [`Error::Unsupported`], for your own schemes and reducers.
    pub fn unsupported(reason: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self::Unsupported { reason: reason.into(), remedy: remedy.into() }
    }
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// `None` in place of a blow-up, for probes that go where real paths need not.
pub(crate) fn unless_blown_up<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(error) if error.is_blow_up() => Ok(None),
        other => other.map(Some),
    }
}

pub(crate) fn require(holds: bool, name: &str, value: impl Debug, allowed: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::invalid(name, value, allowed)) }
}

pub(crate) fn require_finite(name: &str, value: f64) -> Result<()> {
    require(value.is_finite(), name, value, "a finite number")
}

pub(crate) fn require_positive(name: &str, value: f64) -> Result<()> {
    require(value.is_finite() && value > 0.0, name, value, "a finite number above 0")
}

pub(crate) fn require_at_least(name: &str, value: usize, least: usize) -> Result<()> {
    if value >= least { Ok(()) } else { Err(Error::invalid(name, value, format!("at least {least}"))) }
}

pub(crate) fn require_below(name: &str, index: usize, count: usize) -> Result<()> {
    if index < count { Ok(()) } else { Err(Error::invalid(name, index, format!("below {count}"))) }
}

pub(crate) fn require_within(what: &str, size: f64, limit: f64, remedy: &str) -> Result<()> {
    if size <= limit {
        return Ok(());
    }
    Err(Error::TooLarge { what: what.into(), size: Count(size), limit: Count(limit), remedy: remedy.into() })
}
