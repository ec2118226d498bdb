//! The mean of a function of a mark, by quadrature over its normal score.

use std::cell::RefCell;
use std::collections::VecDeque;

use super::Mark;
use super::inspection::Switch;
use crate::error::{Error, Result};
use crate::noise::normal_density;
use crate::scalar::trace::{Graph, Traced, record};
use crate::scalar::{Scalar, bisect, integrals};

/// Enough for the scenarios of a mixed sensitivity, in a model with a few such means.
const MEANS_KEPT: usize = 64;

/// Scores from 0 outwards. They are closest where the mass is.
fn outward_scores() -> impl DoubleEndedIterator<Item = f64> + Clone {
    let spaced =
        |counts: std::ops::RangeInclusive<i32>, spacing: f64| counts.map(move |k| f64::from(k) * spacing);
    spaced(1..=64, 0.0625).chain(spaced(17..=40, 0.25)).chain(spaced(6..=18, 2.0))
}

fn all_scores() -> Vec<f64> {
    outward_scores().rev().map(|score| -score).chain([0.0]).chain(outward_scores()).collect()
}

/// The mean of `function`, which is smooth between `all_scores` and the further `cuts`. It is infinite if the tails do
/// not fade, and NaN if the function is.
fn mean(function: &dyn Fn(f64) -> f64, cuts: &[f64]) -> f64 {
    // Rounding may spoil a function far out, where it no longer matters.
    let reach = |side: f64| {
        outward_scores().take_while(|score| function(side * score).is_finite()).last().unwrap_or(0.0)
    };
    let range = -reach(-1.0)..=reach(1.0);
    let mut cuts: Vec<_> =
        all_scores().iter().chain(cuts).copied().filter(|cut| range.contains(cut)).collect();
    cuts.sort_by(f64::total_cmp);
    cuts.dedup();
    let size = |score: f64| function(score).abs() * normal_density(score);
    let has_faded = |parts: &Vec<f64>| {
        let whole = parts.iter().map(|part| part.abs()).sum::<f64>();
        // The two sides of a pole may cancel, but its mean does not exist.
        let has_no_pole = cuts.iter().all(|&cut| size(cut) <= 1e9 * whole);
        has_no_pole
            && [*range.start(), *range.end()]
                .iter()
                .all(|&end| end.abs() >= 7.0 && size(end) <= 1e-12 * whole)
    };
    match integrals(&|score| function(score) * normal_density(score), &cuts).filter(has_faded) {
        Some(parts) => parts.iter().sum(),
        None if (-6..=6).any(|score| function(score.into()).is_nan()) => f64::NAN,
        None => f64::INFINITY,
    }
}

impl Mark<f64> {
    /// The mean of `function` of a mark, to about 12 digits. A model that is written by hand needs it to compensate
    /// its jumps. It takes a fraction of a millisecond, so work it out once and keep it in the model.
    ///
    /// The function may jump. A spike in it that holds less than about 0.2% of the probability can be missed.
    ///
    /// ```
    /// use weak_sde::prelude::*;
    ///
    /// let growth = Mark::mean_of(|mark| mark.exponential(0.2).exp())?;
    /// assert!((growth - 1.0 / (1.0 - 0.2)).abs() < 1e-13);
    /// assert!(Mark::mean_of(|mark| mark.exponential(1.0).exp()).is_err());
    /// # Ok::<(), weak_sde::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::InvalidValue`] if the mean is not finite, or if it rests on values whose chance is below
    /// 10⁻²⁵⁰.
    pub fn mean_of(function: impl Fn(Self) -> f64) -> Result<f64> {
        let mean = mean(&|score| function(Self(score)), &[]);
        if mean.is_finite() {
            Ok(mean)
        } else {
            Err(Error::invalid(
                "the mean of a function of a mark",
                mean,
                "finite; lighten the tail of its law",
            ))
        }
    }
}

/// A function of a mark that runs on any [`Scalar`], so that its switches can be found.
pub trait MarkFunction {
    /// Its value.
    fn at<S: Scalar>(&self, mark: Mark<S>) -> S;
}

/// The scores at which a function with this `graph` switches. Those of one switch may reveal the next one's.
fn switch_scores(graph: &Graph) -> Vec<f64> {
    let mut scores = all_scores();
    for switch in Switch::all(graph, 1) {
        let (side, mut found) = (|score: f64| switch.side_at(&[score]), Vec::new());
        for ends in scores.windows(2) {
            let mut from = ends[0];
            // An argument that is noisy with rounding could switch without end.
            for _ in 0..2 * switch.levels.len() + 1 {
                let home = side(from);
                if home == side(ends[1]) {
                    break;
                }
                let pair = bisect(from, ends[1], |score| side(score) == home);
                from = pair[1];
                found.extend(pair);
            }
        }
        scores.extend(found);
        scores.sort_by(f64::total_cmp);
    }
    scores
}

/// The mean of `function`, or a number that is not finite if it has none.
///
/// A derived model asks for it whenever it is prepared for a step, so the last few answers are kept.
pub fn mean_of_mark(function: &impl MarkFunction) -> f64 {
    thread_local! {
        static KEPT: RefCell<VecDeque<(Graph, f64)>> = RefCell::default();
    }
    let graph = record(None, || vec![function.at(Mark(Traced::input(0)))]);
    if let Some(known) =
        KEPT.with_borrow(|kept| kept.iter().find(|known| known.0 == graph).map(|known| known.1))
    {
        return known;
    }
    let found = mean(&|score| function.at(Mark(score)), &switch_scores(&graph));
    KEPT.with_borrow_mut(|kept| {
        kept.truncate(MEANS_KEPT - 1);
        kept.push_front((graph, found));
    });
    found
}
