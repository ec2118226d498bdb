//! What the user asks of `solve`.

use super::{Automatic, policy};
use crate::error::{Result, require_positive};
use crate::noise::DEFAULT_SEED;
use crate::scheme::Scheme;

/// How accurate the result of [`Problem::solve`](crate::Problem::solve) must be, and how much work it may
/// take.
///
/// A tolerance must be a finite number above 0, which `solve` checks.
///
/// ```
/// use weak_sde::prelude::*;
///
/// let to_a_cent = Tolerance::absolute(0.01);
/// let four_digits = Tolerance::relative(1e-4).or_absolute(1e-8); // The value may be 0.
/// let quick = Tolerance::absolute(1e-5).budget(100_000_000).seed(7);
/// let by_euler = Tolerance::absolute(1e-3).scheme(EulerMaruyama::new());
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Tolerance<S = Automatic> {
    pub(super) goal: Goal,
    pub(super) scheme: S,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Goal {
    absolute: Option<f64>,
    relative: Option<f64>,
    pub(super) budget: u64,
    pub(super) seed: u64,
    /// Whether the user has named the scheme.
    pub(super) scheme_given: bool,
}

impl Goal {
    pub(super) fn validate(self) -> Result<()> {
        self.absolute.map_or(Ok(()), |tolerance| require_positive("absolute tolerance", tolerance))?;
        self.relative.map_or(Ok(()), |tolerance| require_positive("relative tolerance", tolerance))
    }

    /// A goal with this absolute tolerance alone.
    pub(super) fn within(self, tolerance: f64) -> Self {
        Self { absolute: Some(tolerance), relative: None, ..self }
    }

    pub(super) fn is_relative_only(self) -> bool {
        self.absolute.is_none()
    }

    /// The largest bound that is good enough for `value`.
    pub(super) fn allowed(self, value: f64) -> f64 {
        self.absolute.unwrap_or(0.0).max(self.relative.unwrap_or(0.0) * value.abs()).max(f64::MIN_POSITIVE)
    }
}

impl Tolerance {
    /// The error bound must be at most `tolerance`.
    pub fn absolute(tolerance: f64) -> Self {
        Self {
            goal: Goal {
                absolute: Some(tolerance),
                relative: None,
                budget: policy::DEFAULT_BUDGET,
                seed: DEFAULT_SEED,
                scheme_given: false,
            },
            scheme: Automatic,
        }
    }

    /// The error bound must be at most `tolerance` times the size of the value.
    ///
    /// If the value may be at or near 0, that can be out of reach, so add [`or_absolute`](Self::or_absolute).
    pub fn relative(tolerance: f64) -> Self {
        let absolute = Self::absolute(tolerance);
        Self { goal: Goal { absolute: None, relative: Some(tolerance), ..absolute.goal }, ..absolute }
    }
}

impl<S> Tolerance<S> {
    /// A bound of at most `tolerance` is good enough too, however small the value. It replaces any earlier
    /// absolute tolerance.
    #[must_use]
    pub fn or_absolute(self, tolerance: f64) -> Self {
        Self { goal: Goal { absolute: Some(tolerance), ..self.goal }, ..self }
    }

    /// The most work to do, counted in *path-steps*: one for each step of each path. The default is 5·10¹⁰,
    /// which is some minutes of one core on a small model.
    #[must_use]
    pub fn budget(self, path_steps: u64) -> Self {
        Self { goal: Goal { budget: path_steps, ..self.goal }, ..self }
    }

    /// Picks the random numbers. Another seed gives another value where the solution
    /// [is random](super::Solution::is_random).
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self { goal: Goal { seed, ..self.goal }, ..self }
    }

    /// Uses this scheme, unless it would not converge to the model's equation. The solution then says what ran.
    #[must_use]
    pub fn scheme<T: Scheme>(self, scheme: T) -> Tolerance<T> {
        Tolerance { goal: Goal { scheme_given: true, ..self.goal }, scheme }
    }
}
