//! Marks: the random numbers that decide what a jump does.

use crate::error::{Error, Result};
use crate::noise::{normal_cdf, normal_density};
use crate::scalar::{Scalar, integrals};

/// The most marks that one jump may have.
pub(crate) const MAX_MARKS: usize = 8;

/// One random number of a jump, such as its size, before it is given a law.
///
/// Each method turns it into a number of some law, by the quantile function of that law. Two methods called on one
/// mark therefore give numbers that rise and fall together, and different marks are independent. A law whose
/// parameters are not allowed gives NaN, which ends a run with [`Error::InvalidJump`]. [`Jump`](super::Jump) has an example.
#[derive(Clone, Copy, Debug)]
pub struct Mark<S>(pub(crate) S);

/// `value` where `margin` is at least 0, and NaN elsewhere.
#[inline(always)]
pub fn where_allowed<S: Scalar>(margin: S, value: S) -> S {
    S::select(S::zero().at_most(margin), value, S::from_f64(f64::NAN))
}

impl<S: Scalar> Mark<S> {
    /// A normal number. The `deviation` is at least 0.
    #[inline(always)]
    pub fn normal(self, mean: S, deviation: S) -> S {
        where_allowed(deviation, self.0.mul_add(deviation, mean))
    }

    /// An exponential number. The `mean` is at least 0.
    #[inline(always)]
    pub fn exponential(self, mean: S) -> S {
        where_allowed(mean, -self.chance_above().ln() * mean)
    }

    /// With the chance `chance_up`, an exponential number whose mean is `mean_up`. Otherwise the negative of one
    /// whose mean is `mean_down`. Both means are at least 0.
    #[inline(always)]
    pub fn double_exponential(self, chance_up: S, mean_up: S, mean_down: S) -> S {
        let (tail, is_high) = (Self(-self.0.abs()).chance_below(), S::zero().less_than(self.0));
        let (above, chance_down) = (S::select(is_high, tail, S::one() - tail), S::one() - chance_up);
        let is_up = above.less_than(chance_up) | chance_down.at_most(S::zero());
        let beyond = S::select(is_up, above, S::select(is_high, S::one() - tail, tail));
        let size =
            (beyond / S::select(is_up, chance_up, chance_down)).ln() * S::select(is_up, -mean_up, mean_down);
        where_allowed(chance_up.min(chance_down).min(mean_up).min(mean_down), size)
    }

    /// A uniform number. `high` is at least `low`.
    #[inline(always)]
    pub fn uniform(self, low: S, high: S) -> S {
        where_allowed(high - low, self.chance_below().mul_add(high - low, low))
    }

    /// The number u, uniform between 0 and 1, that a quantile function of your own takes.
    #[inline(always)]
    pub fn chance_below(self) -> S {
        S::enter(
            #[inline(always)]
            || normal_cdf(self.0),
        )
    }

    /// 1 − u. It keeps its digits where u rounds to 1, which a heavy upper tail needs.
    #[inline(always)]
    pub fn chance_above(self) -> S {
        Self(-self.0).chance_below()
    }
}

impl Mark<f64> {
    /// The mean of `function` of a mark, to about 14 digits. A model that is written by hand needs it to compensate
    /// its jumps. It takes tens of microseconds, so work it out once and keep it in the model.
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
    /// The mean must be finite, and must not rest on values whose chance is below 10⁻²⁵⁰.
    pub fn mean_of(function: impl Fn(Self) -> f64) -> Result<f64> {
        // The cuts are in normal scores, and are closest where the mass is.
        let outwards = (1..=8).map(|k| f64::from(k) / 2.0).chain((3..=18).map(|k| f64::from(2 * k)));
        let cuts: Vec<_> = outwards.clone().rev().map(|z| -z).chain([0.0]).chain(outwards).collect();
        let has_faded = |parts: &Vec<f64>| {
            parts[0].abs() + parts[parts.len() - 1].abs()
                <= 1e-13 * parts.iter().map(|part| part.abs()).sum::<f64>()
        };
        let parts = integrals(&|z| function(Self(z)) * normal_density(z), &cuts).filter(has_faded);
        parts.map(|parts| parts.iter().sum()).ok_or_else(|| {
            Error::invalid(
                "the mean of a function of a mark",
                f64::INFINITY,
                "finite; lighten the tail of its law",
            )
        })
    }
}
