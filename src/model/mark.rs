//! Marks: the random numbers that decide what a jump does.

use crate::noise::normal_cdf;
use crate::scalar::Scalar;

/// The most marks that one jump may have.
pub(crate) const MAX_MARKS: usize = 8;

/// One random number of a jump, such as its size, before it is given a law.
///
/// Each method turns it into a number of some law, by the quantile function of that law. Two methods called on one
/// mark therefore give numbers that rise and fall together, and different marks are independent. A law whose
/// parameters are not allowed gives NaN, which ends a run with [`Error::InvalidJump`](crate::Error::InvalidJump).
/// [`Jump`](super::Jump) has an example.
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
