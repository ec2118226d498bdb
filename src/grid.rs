//! Time grids: where the steps are.

use crate::error::{
    Error, Result, require, require_at_least, require_finite, require_positive, require_within,
};

/// The most steps that one grid may have.
pub const MAX_STEPS: usize = 1 << 18;

/// A stretch of time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Span {
    start: f64,
    end: f64,
}

impl Span {
    /// The time from `start` to `end`.
    #[inline(always)]
    pub fn new(start: f64, end: f64) -> Self {
        Self { start, end }
    }

    /// Where it starts.
    #[inline(always)]
    pub fn start(self) -> f64 {
        self.start
    }

    /// Where it ends.
    #[inline(always)]
    pub fn end(self) -> f64 {
        self.end
    }

    /// How long it lasts.
    #[inline(always)]
    pub fn duration(self) -> f64 {
        self.end - self.start
    }

    /// The time at `fraction` of the way through; exactly the end at 1.
    #[inline(always)]
    pub fn at(self, fraction: f64) -> f64 {
        if fraction == 1.0 { self.end } else { self.start + fraction * self.duration() }
    }

    pub(crate) fn validate(self) -> Result<()> {
        require_finite("start time", self.start)?;
        let ordered = self.start <= self.end && self.duration().is_finite();
        require(ordered, "end time", self.end, "finite, and at or after the start time")
    }

    /// Whether no time passes.
    pub(crate) fn is_instant(self) -> bool {
        self.start == self.end
    }

    /// Times closer than this differ only by rounding.
    pub(crate) fn resolution(self) -> f64 {
        64.0 * f64::EPSILON * self.start.abs().max(self.end.abs())
    }
}

/// How far from a switch at the time `t` a step must stop, for rounding to leave it on its own side.
pub(crate) fn margin(t: f64) -> f64 {
    4.0 * f64::EPSILON * t.abs()
}

/// A rule that cuts a span of time into steps.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a time grid",
    note = "the arguments are `Pipeline::new(scheme, grid, reducer)`; `Uniform::new(steps)` is a grid"
)]
pub trait Grid {
    /// Increasing times from the start of `span` to its end, both included exactly.
    ///
    /// `refinement` multiplies the number of steps. It is 1 unless the pipeline extrapolates.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidValue`] if a setting is out of range, or if `span` is not finite or runs backwards.
    /// [`Error::TooLarge`] if there would be more than [`MAX_STEPS`] steps.
    fn times(&self, span: Span, refinement: usize) -> Result<Vec<f64>>;
}

/// Steps of equal length.
///
/// A pipeline adds the dates of the payoff and of the model to any grid, so they need not fall on its steps.
///
/// ```
/// use weak_sde::grid::{Grid, Span, Uniform};
///
/// let year = Span::new(0.0, 1.0);
/// assert_eq!(Uniform::new(4).times(year, 1)?, [0.0, 0.25, 0.5, 0.75, 1.0]);
/// assert_eq!(Uniform::with_step(0.6).times(year, 1)?, [0.0, 0.5, 1.0]);
/// # Ok::<(), weak_sde::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Uniform(Spacing);

#[derive(Clone, Copy, Debug)]
enum Spacing {
    Count(usize),
    Length(f64),
}

impl Uniform {
    /// This many steps.
    pub fn new(steps: usize) -> Self {
        Self(Spacing::Count(steps))
    }

    /// The fewest equal steps that are no longer than `length`, rounding errors apart.
    pub fn with_step(length: f64) -> Self {
        Self(Spacing::Length(length))
    }
}

impl Grid for Uniform {
    fn times(&self, span: Span, refinement: usize) -> Result<Vec<f64>> {
        span.validate()?;
        let steps = match self.0 {
            Spacing::Count(steps) => steps,
            Spacing::Length(length) => {
                require_positive("step length", length)?;
                ((span.duration() - span.resolution()) / length).ceil().max(1.0) as usize
            }
        };
        Ok(fractions(steps, refinement)?.map(|fraction| span.at(fraction)).collect())
    }
}

/// Kusuoka's grid tₖ = T(1 − (1 − k/n)^γ), whose short steps come last, next to a payoff's kink.
///
/// ```
/// use weak_sde::grid::{Grid, Span, Graded};
///
/// assert_eq!(Graded::new(2, 2.0).times(Span::new(0.0, 1.0), 1)?, [0.0, 0.75, 1.0]);
/// # Ok::<(), weak_sde::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Graded {
    steps: usize,
    gamma: f64,
}

impl Graded {
    /// `steps` steps, graded by `gamma` ≥ 1. A `gamma` of 1 is the uniform grid.
    pub fn new(steps: usize, gamma: f64) -> Self {
        Self { steps, gamma }
    }
}

impl Grid for Graded {
    fn times(&self, span: Span, refinement: usize) -> Result<Vec<f64>> {
        span.validate()?;
        require(
            self.gamma.is_finite() && self.gamma >= 1.0,
            "gamma",
            self.gamma,
            "a finite number, at least 1",
        )?;
        let times: Vec<f64> = fractions(self.steps, refinement)?
            .map(|f| span.at(1.0 - libm::pow(1.0 - f, self.gamma)))
            .collect();
        require(
            times.is_sorted_by(|a, b| a < b),
            "gamma",
            self.gamma,
            "small enough that the last step does not round to zero",
        )?;
        Ok(times)
    }
}

/// Steps that end at given times.
///
/// ```
/// use weak_sde::grid::{Grid, Span, Explicit};
///
/// assert_eq!(Explicit::new([0.9, 0.5]).times(Span::new(0.0, 1.0), 1)?, [0.0, 0.5, 0.9, 1.0]);
/// # Ok::<(), weak_sde::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Explicit(Vec<f64>);

impl Explicit {
    /// A grid through `times`, in any order. The problem's start and end are added if they are missing,
    /// and a repeated time counts once. Extrapolation divides each step evenly.
    pub fn new(times: impl IntoIterator<Item = f64>) -> Self {
        Self(times.into_iter().collect())
    }
}

impl Grid for Explicit {
    fn times(&self, span: Span, refinement: usize) -> Result<Vec<f64>> {
        span.validate()?;
        self.0.iter().try_for_each(|&time| require_inside("grid time", time, span))?;
        subdivide(&merge(span, &self.0, &[]), refinement)
    }
}

pub(crate) fn require_inside(name: &str, time: f64, span: Span) -> Result<()> {
    require_finite(name, time)?;
    if span.start - span.resolution() <= time && time <= span.end + span.resolution() {
        return Ok(());
    }
    Err(Error::invalid(name, time, format!("between the start {} and the end {}", span.start, span.end)))
}

pub(crate) fn require_few_steps(steps: usize, refinement: usize) -> Result<()> {
    require_within(
        "the number of steps",
        steps as f64 * refinement as f64,
        MAX_STEPS as f64,
        "use a scheme of higher order, or extrapolate from fewer steps",
    )
}

/// Equal fractions give equal bits, so that the grids of different refinements nest exactly.
fn fractions(steps: usize, refinement: usize) -> Result<impl Iterator<Item = f64> + Clone> {
    require_at_least("steps", steps, 1)?;
    require_at_least("refinement", refinement, 1)?;
    require_few_steps(steps, refinement)?;
    let steps = steps * refinement;
    Ok((0..=steps).map(move |k| k as f64 / steps as f64))
}

/// The `times` in increasing order, each once.
pub(crate) fn sorted_times(times: impl IntoIterator<Item = f64>) -> Vec<f64> {
    let mut times: Vec<f64> = times.into_iter().collect();
    times.sort_by(f64::total_cmp);
    times.dedup();
    times
}

/// The ends of `span`, the `fixed` times inside it, and those of `optional` that are distinct from them.
pub(crate) fn merge(span: Span, fixed: &[f64], optional: &[f64]) -> Vec<f64> {
    let gap = span.resolution();
    let inside = |time: &f64| span.start + gap < *time && *time < span.end - gap;
    let mut times: Vec<f64> = fixed.iter().copied().filter(inside).chain([span.start]).collect();
    times.sort_by(f64::total_cmp);
    times.dedup_by(|later, earlier| *later - *earlier <= gap);
    times.extend((!span.is_instant()).then_some(span.end));
    let distinct = |time: &f64| (times[nearest(&times, *time)] - time).abs() > gap;
    let added: Vec<f64> = optional.iter().copied().filter(distinct).collect();
    times.extend(added);
    times.sort_by(f64::total_cmp);
    times
}

/// The index of the entry of the sorted `times` that is closest to `time`.
pub(crate) fn nearest(times: &[f64], time: f64) -> usize {
    let after = times.partition_point(|&t| t < time).min(times.len() - 1);
    if after > 0 && time - times[after - 1] < times[after] - time { after - 1 } else { after }
}

/// Cuts each step between the `times` into `refinement` equal parts.
fn subdivide(times: &[f64], refinement: usize) -> Result<Vec<f64>> {
    require_few_steps(times.len() - 1, refinement)?;
    let parts = fractions(1, refinement)?.skip(1);
    let ends = times.windows(2).flat_map(|step| parts.clone().map(|f| Span::new(step[0], step[1]).at(f)));
    Ok(times[..1].iter().copied().chain(ends).collect())
}

/// The checked times of `grid`, made to pass through `dates`.
pub(crate) fn times_through(
    grid: &dyn Grid,
    span: Span,
    dates: &[f64],
    refinement: usize,
) -> Result<Vec<f64>> {
    let checked = |times: Vec<f64>| {
        let sound = times.first() == Some(&span.start)
            && times.last() == Some(&span.end)
            && times.is_sorted_by(|a, b| a < b);
        require(
            sound,
            "grid times",
            &times[..times.len().min(8)],
            "strictly increasing from the start time to the end time",
        )?;
        require_few_steps(times.len() - 1, 1)?;
        Ok(times)
    };
    if span.is_instant() {
        return Ok(vec![span.start]);
    } else if !dates.iter().any(|&date| span.start < date && date < span.end) {
        return checked(grid.times(span, refinement)?);
    }
    // Every level divides the same coarse steps, or the error would not expand in the refinement.
    checked(subdivide(&merge(span, dates, &checked(grid.times(span, 1)?)?), refinement)?)
}
