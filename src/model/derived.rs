//! What the derive's code calls at run time: special functions and look-ups, and helpers from other modules.

pub use super::checks::{check_condition, check_finite, check_throughout};
pub use super::mark::where_allowed;
pub use super::mark_mean::{MarkFunction, mean_of_mark};
use super::{Curve, Surface};
use crate::grid::Span;
use crate::scalar::{Mask, Orders, Scalar, polynomial};

/// The span of no length at the time of the first path. All paths of a block share their time.
#[inline(always)]
pub fn instant<S: Scalar>(t: S) -> Span {
    let t = t.first_path();
    Span::new(t, t)
}

/// The intercept and slope of `curve` on a span that has no knot inside it.
#[inline]
pub fn line(curve: &Curve, span: Span) -> [f64; 2] {
    let [origin, value, slope] = curve.table.piece(span.at(0.5));
    [value - slope * origin, slope]
}

/// The curves and the surfaces that a model looks its state up in.
#[derive(Clone, Copy)]
pub struct Tables<'a, const CURVES: usize, const SURFACES: usize>(
    pub [&'a Curve; CURVES],
    pub [&'a Surface; SURFACES],
);

impl<const CURVES: usize, const SURFACES: usize> Tables<'_, CURVES, SURFACES> {
    /// The value of a curve, or its slope.
    #[inline(always)]
    pub fn curve<S: Scalar>(self, index: usize, is_slope: bool, x: S) -> S {
        x.piecewise(if is_slope { &self.0[index].slopes } else { &self.0[index].table })
    }

    /// The value of a surface, or a derivative.
    #[inline(always)]
    pub fn surface<S: Scalar>(self, index: usize, orders: Orders, t: S, x: S) -> S {
        self.1[index].derivative(orders, [t, x])
    }
}

/// `first` where `low` is less than `high`, and `second` elsewhere.
#[inline(always)]
pub fn if_less<S: Scalar>(low: S, high: S, first: S, second: S) -> S {
    S::select(low.less_than(high), first, second)
}

/// `first` where `margin` is positive, and `second` elsewhere.
#[inline(always)]
pub fn if_positive<S: Scalar>(margin: S, first: S, second: S) -> S {
    if_less(S::zero(), margin, first, second)
}

/// 1 for a positive `x`, and 0 otherwise.
#[inline(always)]
pub fn step<S: Scalar>(x: S) -> S {
    if_positive(x, S::one(), S::zero())
}

/// `value` where `base` is positive, and 0 elsewhere: a power of a coordinate that has stopped at zero.
#[inline(always)]
pub fn where_positive<S: Scalar>(base: S, value: S) -> S {
    S::select(base.at_most(S::zero()), S::zero(), value)
}

/// The logarithm of a base that `Scalar::guarded_power` guards.
#[inline(always)]
pub fn ln_of_base<S: Scalar>(base: S) -> S {
    S::select(base.at_most(S::zero()), S::one(), base).ln()
}

/// (1 + εz)^(1/ε), which is eᶻ at ε = 0: the growth of x under x′ = c·x^(1−ε). Past the root of 1 + εz
/// the flow has stopped at zero if ε > 0, and exploded if ε < 0.
#[inline(always)]
pub fn power_growth<S: Scalar>(z: S, epsilon: S) -> S {
    S::enter(
        #[inline(always)]
        || {
            let u = z * epsilon;
            let ended = u.at_most(-S::one());
            let tiny = u.abs().less_than(S::from_f64(1e-4));
            let mut logarithm = S::select(ended, S::zero(), u).ln_1p() / epsilon;
            if tiny.any() {
                logarithm =
                    S::select(tiny, z * polynomial(u, &[0.2, -0.25, 1.0 / 3.0, -0.5, 1.0]), logarithm);
            }
            let end = S::select(epsilon.less_than(S::zero()), S::from_f64(f64::INFINITY), S::zero());
            S::select(ended, end, logarithm.exp())
        },
    )
}

/// The divided difference of exp at the `nodes`, however close they are.
///
/// Every iterated integral of exponentials is one of these, so a flow written with them has no removable
/// singularity. It is the corner of the exponential of a bidiagonal matrix, by scaling and squaring.
#[inline(always)]
pub fn exp_divided_difference<S: Scalar, const K: usize>(nodes: [S; K]) -> S {
    exp_divided_within(nodes, K, 1100)
}

/// The same at the first `count` nodes, or NaN if so many `halvings` do not bring them together.
#[inline(always)]
pub(crate) fn exp_divided_within<S: Scalar, const K: usize>(
    nodes: [S; K],
    count: usize,
    halvings: usize,
) -> S {
    S::enter(
        #[inline(always)]
        || {
            let mut top = nodes[0];
            for k in 1..count {
                top = top.max(nodes[k]);
            }
            if count == 2 {
                let (first, second) = (nodes[0], nodes[count - 1]);
                return top.exp() * (S::select(first.less_than(second), first, second) - top).exprel();
            }
            let (mut spread, mut scale) = (S::zero(), S::one());
            for k in 0..count {
                spread = spread.max(top - nodes[k]);
            }
            for _ in 0..halvings {
                let wide = S::from_f64(0.5).less_than(spread * scale);
                if !wide.any() {
                    break;
                }
                scale = S::select(wide, scale * 0.5, scale);
            }

            let margin = S::from_f64(0.5) - spread * scale;

            // Horner's rule for the Taylor series, then one squaring for each halving.
            let mut matrix = [[S::zero(); K]; K];
            for degree in (1..count + 16).rev() {
                let factor = scale / degree as f64;
                for i in 0..count {
                    for j in i..count {
                        let below = if i < j { matrix[i + 1][j] } else { S::zero() };
                        matrix[i][j] =
                            (nodes[i] - top).mul_add(matrix[i][j], below) * factor + f64::from(i == j);
                    }
                }
            }
            for _ in 0..halvings {
                let scaled = scale.less_than(S::one());
                if !scaled.any() {
                    break;
                }
                let before = matrix;
                for i in 0..count {
                    for j in i..count {
                        let mut sum = S::zero();
                        for k in i..j + 1 {
                            sum = before[i][k].mul_add(before[k][j], sum);
                        }
                        matrix[i][j] = S::select(scaled, sum, before[i][j]);
                    }
                }
                scale = S::select(scaled, scale * 2.0, scale);
            }
            where_allowed(margin, top.exp() * matrix[0][count - 1])
        },
    )
}

/// A field that holds the dates of a jump.
pub trait Dates {
    /// All of them.
    fn __dates(&self) -> Vec<f64>;
}

impl Dates for f64 {
    fn __dates(&self) -> Vec<f64> {
        vec![*self]
    }
}

impl Dates for [f64] {
    fn __dates(&self) -> Vec<f64> {
        self.to_vec()
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;

    #[test]
    fn divided_differences_match_their_definition_and_its_limits() {
        let pair = |a: f64, b: f64| (a.exp() - b.exp()) / (a - b);
        assert_relative_eq!(exp_divided_difference([-3.0, 2.0]), pair(-3.0, 2.0), max_relative = 1e-15);
        assert_relative_eq!(
            exp_divided_difference([1.0, -40.0, 5.0]),
            (pair(1.0, -40.0) - pair(-40.0, 5.0)) / -4.0,
            max_relative = 1e-13
        );
        assert_relative_eq!(
            exp_divided_difference([-1e6, 0.0, 0.0]),
            1e-6 - 1e-12,
            epsilon = 0.0,
            max_relative = 1e-12
        );
        assert_relative_eq!(
            exp_divided_difference([1.0, 1.0 + 1e-15, 1.0, 1.0]),
            1f64.exp() / 6.0,
            max_relative = 2e-15
        );
    }

    #[test]
    fn power_growth_is_continuous_in_the_power_and_ends_at_its_root() {
        for epsilon in [1e-12, -1e-5, 1e-3, 0.5] {
            assert_relative_eq!(
                power_growth(0.7, epsilon),
                ((0.7 * epsilon).ln_1p() / epsilon).exp(),
                max_relative = 1e-15
            );
        }
        assert_relative_eq!(power_growth(0.7, 0.0), 0.7f64.exp());
        assert_eq!([power_growth(-3.0, 0.5), power_growth(2.0, -1.0)], [0.0, f64::INFINITY]);
    }
}
