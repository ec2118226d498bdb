//! Sources of jumps, as a model lists them.

use super::checks::check_throughout;
use super::{MAX_MARKS, Parametric, Perturbation, Process, Shaped, VectorFieldSystem};
use crate::error::{Error, Result, require, require_finite};
use crate::grid::Span;
use crate::scalar::trace::{Traced, record};

/// One source of jumps, which fires at random times or on given dates.
///
/// A model that is written by hand lists its sources in [`jumps`](VectorFieldSystem::jumps), and says how often each
/// fires and what it does. This is Merton's model, in which a jump multiplies the spot by a lognormal number.
///
/// ```
/// use weak_sde::prelude::*;
///
/// struct Merton { sigma: f64, rate: f64, mean_effect: f64 }
///
/// #[inline(always)]
/// fn effect<S: Scalar>(mark: Mark<S>) -> S {
///     mark.normal(S::from_f64(-0.08), S::from_f64(0.15)).exp() - 1.0
/// }
///
/// impl VectorFieldSystem<1, 1> for Merton {
///     const CALCULUS: Calculus = Calculus::Ito;
///     const STRUCTURE: Structure<1, 1> = Structure::new().with_jumps();
///
///     fn drift<S: Scalar>(&self, _t: S, &[s]: &[S; 1]) -> [S; 1] {
///         [s * (-self.rate * self.mean_effect)]
///     }
///     fn diffusion<S: Scalar>(&self, _driver: usize, _t: S, &[s]: &[S; 1]) -> [S; 1] {
///         [s * self.sigma]
///     }
///     fn jumps(&self) -> Vec<Jump> {
///         vec![Jump::at_random("n").with_marks(1)]
///     }
///     fn jump_rate<S: Scalar>(&self, _source: usize, _t: S, _x: &[S; 1]) -> S {
///         S::from_f64(self.rate)
///     }
///     fn jump_effect<S: Scalar>(&self, _source: usize, _t: S, &[s]: &[S; 1], marks: &[Mark<S>]) -> [S; 1] {
///         [s * effect(marks[0])]
///     }
/// }
///
/// let model = Merton { sigma: 0.2, rate: 1.2, mean_effect: Mark::mean_of(effect)? };
/// let mean = Problem::new(&model, [1.0], 1.0)?.solve(&|x: &[f64; 1]| x[0], Tolerance::absolute(1e-6))?;
/// assert!((mean.value() - 1.0).abs() < 1e-6); // The drift makes up for the mean effect of the jumps.
/// # Ok::<(), weak_sde::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Jump {
    pub(crate) name: String,
    /// In time order. `None` for a source that fires at random.
    pub(crate) dates: Option<Vec<f64>>,
    pub(crate) marks: usize,
}

impl Jump {
    /// A source that fires at the rate that [`jump_rate`](VectorFieldSystem::jump_rate) gives. Errors call it `name`.
    pub fn at_random(name: impl Into<String>) -> Self {
        Self { name: name.into(), dates: None, marks: 0 }
    }

    /// A source that fires once for each of `dates`, so twice on a date that is given twice. They may be in
    /// any order. A date counts if it is after the start of a problem, and no later than its end.
    ///
    /// ```
    /// use weak_sde::prelude::*;
    ///
    /// let dividends = Jump::on_dates("paid", [0.25, 0.75]);
    /// ```
    pub fn on_dates(name: impl Into<String>, dates: impl IntoIterator<Item = f64>) -> Self {
        // Not `sorted_times`: a date that is given twice stands for two jumps.
        let mut dates: Vec<_> = dates.into_iter().collect();
        dates.sort_by(f64::total_cmp);
        Self { dates: Some(dates), ..Self::at_random(name) }
    }

    /// Each jump draws this many independent [`Mark`](super::Mark)s, up to 8.
    #[must_use]
    pub fn with_marks(self, marks: usize) -> Self {
        Self { marks, ..self }
    }

    pub(crate) fn is_random(&self) -> bool {
        self.dates.is_none()
    }

    /// The lowest rate that is taken to be 0, and not negative, in a problem that lasts for `span`.
    pub(crate) fn least_rate(span: Span) -> f64 {
        -1e-12 / span.duration()
    }
}

/// Whether the rate of a model's `source` depends on the state.
pub(crate) fn rate_reads_state<const N: usize, const D: usize>(
    model: &impl VectorFieldSystem<N, D>,
    source: usize,
) -> bool {
    let graph = record(None, || {
        vec![model.jump_rate(source, Traced::input(0), &std::array::from_fn(|k| Traced::input(k + 1)))]
    });
    graph.reads[graph.outputs[0]].coordinates.is_some()
}

impl<M: VectorFieldSystem<N, D>, const N: usize, const D: usize> Process<'_, M, N, D> {
    /// The model's sources, with only the dates that count.
    pub(crate) fn jumps(&self) -> Vec<Jump> {
        let (span, mut jumps) = (self.span(), self.model().jumps());
        for dates in jumps.iter_mut().flat_map(|jump| &mut jump.dates) {
            dates.retain(|&date| {
                span.start() + span.resolution() < date && date <= span.end() + span.resolution()
            });
        }
        jumps
    }

    /// Checks the sources. A rate is checked at the start, and at later times too unless it depends on the state.
    pub(super) fn validate_jumps(&self, change: Perturbation) -> Result<()> {
        let (model, span, jumps) = (self.model(), self.span(), self.model().jumps());
        if !model.structure().jumps {
            let remedy = "add `with_jumps()` to it";
            return jumps.first().map_or(Ok(()), |Jump { name, .. }| {
                Err(Error::unsupported(
                    format!("the model lists the jump {name}, but its STRUCTURE has no jumps"),
                    remedy,
                ))
            });
        }
        if jumps.is_empty() {
            return Err(Error::unsupported(
                "the model's STRUCTURE promises jumps, but it lists none",
                "return its sources from `jumps`",
            ));
        }
        for (source, Jump { name, dates, marks }) in jumps.iter().enumerate() {
            require(
                *marks <= MAX_MARKS,
                &format!("the number of marks of the jump {name}"),
                marks,
                "at most 8",
            )?;
            if let Some(dates) = dates {
                dates
                    .iter()
                    .try_for_each(|&date| require_finite(&format!("a date of the jump {name}"), date))?;
                continue;
            }
            let prepared = |stretch| model.__parametric().prepared::<f64>(stretch, change);
            let check = |stretch, t: f64| {
                let rate = prepared(stretch).jump_rate(source, t, self.start());
                if rate >= Jump::least_rate(span)
                    || t > span.start() && rate_reads_state(&prepared(stretch), source)
                {
                    return Ok(());
                }
                Err(Error::invalid(format!("the rate of the jump {name}"), rate, "a number, at least 0"))
            };
            check_throughout(span, &model.breakpoints(), check)?;
        }
        Ok(())
    }
}
