//! The numbers that models compute with: `f64`, SIMD lanes chosen at run time, and duals over either.
//!
//! The elementary functions are this crate's own, because no crate offers them to 1 or 2 ulp in `f64`
//! under run-time dispatch, and because equal bits on every CPU need one algorithm for every width.

mod bicubic;
mod block;
mod dual;
mod elementary;
mod integral;
mod lanes;
mod piecewise;
#[cfg(test)]
mod tests;
pub(crate) mod trace;
mod vector;

use std::cell::Cell;
use std::fmt::Debug;
use std::ops::{Add, AddAssign, BitAnd, BitOr, Div, Mul, MulAssign, Neg, Not, Sub, SubAssign};

pub(crate) use bicubic::{Bicubic, Orders};
pub use block::Block;
pub use dual::Dual;
pub(crate) use integral::{integrals, lobatto};
pub use lanes::InstructionSet;
pub(crate) use lanes::Vectorised;
pub(crate) use piecewise::Piecewise;
pub(crate) use vector::{Vector, on_lanes};

pub(crate) mod sealed {
    pub trait Sealed {}
}

/// The result of a comparison: one truth value for each path in a [`Scalar`].
pub trait Mask:
    Copy + BitAnd<Output = Self> + BitOr<Output = Self> + Not<Output = Self> + sealed::Sealed
{
    /// One bit for each path, the first path in the lowest bit.
    fn bits(self) -> u64;

    /// Whether the comparison holds for any path. Use it only to skip work whose result
    /// [`Scalar::select`] would discard, or results will depend on the vector width.
    #[inline(always)]
    fn any(self) -> bool {
        self.bits() != 0
    }
}

/// A real number on one path or on many at once.
///
/// Constants go on the right (`x * 2.0`), or through [`from_f64`](Self::from_f64). There is no `if` on
/// a value: compare, then [`select`](Self::select). Mark every function that takes a `Scalar` with
/// `#[inline(always)]`, or wrap its body in [`enter`](Self::enter); otherwise it runs several times slower.
///
/// ```
/// use weak_sde::prelude::*;
///
/// /// 0 below the `threshold`, and twice the excess above it.
/// #[inline(always)]
/// fn response<S: Scalar>(x: S, threshold: f64) -> S {
///     S::select(x.less_than(S::from_f64(threshold)), S::zero(), (x - threshold) * 2.0)
/// }
///
/// assert_eq!([response(0.5, 1.0), response(3.0, 1.0)], [0.0, 4.0]);
/// ```
pub trait Scalar:
    Copy
    + Debug
    + Send
    + Sync
    + 'static
    + num_traits::Zero
    + num_traits::One
    + Neg<Output = Self>
    + Sub<Output = Self>
    + Div<Output = Self>
    + Add<f64, Output = Self>
    + Sub<f64, Output = Self>
    + Mul<f64, Output = Self>
    + Div<f64, Output = Self>
    + AddAssign
    + SubAssign
    + MulAssign
    + sealed::Sealed
{
    /// What comparisons return.
    type Mask: Mask;

    #[doc(hidden)]
    const IS_DUAL: bool = false;

    /// The same constant on every path.
    fn from_f64(value: f64) -> Self;

    /// A constant and its derivative along the parameter that the innermost dual follows.
    #[doc(hidden)]
    #[inline(always)]
    fn seeded(value: f64, _tangent: f64) -> Self {
        Self::from_f64(value)
    }

    #[doc(hidden)]
    fn load(block: &Block, at: usize) -> Self;

    /// Runs `body` with this type's CPU features, in a function that need not be inlined.
    /// Mark the closure `#[inline(always)]`.
    fn enter<T>(body: impl FnOnce() -> T) -> T;

    /// Applies a piecewise-constant function, such as a table search, path by path.
    /// The derivative of the result is taken to be zero.
    fn lookup(self, table: impl Fn(f64) -> f64) -> Self;

    /// The value of `table`, which a recording scalar can keep whole.
    #[doc(hidden)]
    #[inline(always)]
    fn piecewise(self, table: &Piecewise) -> Self {
        let [origin, value, slope] = self.piece(table);
        (self - origin).mul_add(slope, value)
    }

    /// The piece of `table` that holds each path.
    #[doc(hidden)]
    #[inline(always)]
    fn piece(self, table: &Piecewise) -> [Self; 3] {
        [0, 1, 2].map(|part| self.lookup(|x| table.piece(x)[part]))
    }

    /// A derivative of `spline` at the `arguments`, which a recording scalar can keep whole.
    #[doc(hidden)]
    fn bicubic(arguments: [Self; 2], spline: &Bicubic, orders: Orders) -> Self;

    /// `power`, which is `self` to the `exponent`, or 0 where `self` is not positive. 0⁰ is 1.
    #[doc(hidden)]
    #[inline(always)]
    fn guarded_power(self, exponent: Self, power: Self) -> Self {
        zero_unless_positive(self, exponent, power)
    }

    /// The value on the first path.
    #[doc(hidden)]
    #[inline(always)]
    fn first_path(self) -> f64 {
        let first = Cell::new(None);
        self.lookup(|x| first.replace(first.get().or(Some(x))).unwrap_or(x));
        first.get().unwrap_or(0.0)
    }

    /// `self < other`; false if either is NaN.
    fn less_than(self, other: Self) -> Self::Mask;
    /// `self <= other`; false if either is NaN.
    fn at_most(self, other: Self) -> Self::Mask;
    /// `if_true` on the paths where `mask` holds, `if_false` on the others.
    fn select(mask: Self::Mask, if_true: Self, if_false: Self) -> Self;

    /// `self * factor + addend`, with one rounding on CPUs that have FMA.
    fn mul_add(self, factor: Self, addend: Self) -> Self;
    /// The absolute value.
    fn abs(self) -> Self;
    /// The square root. A dual's derivative at 0 is taken to be 0.
    fn sqrt(self) -> Self;
    /// eˣ.
    fn exp(self) -> Self;
    /// eˣ − 1, accurate near 0.
    fn exp_m1(self) -> Self;
    /// The natural logarithm.
    fn ln(self) -> Self;
    /// ln(1 + x), accurate near 0.
    fn ln_1p(self) -> Self;
    /// `self` to the power `exponent`. At a base of 0, an infinite derivative is taken to be 0.
    fn pow(self, exponent: Self) -> Self;
    /// The sine.
    fn sin(self) -> Self;
    /// The cosine.
    fn cos(self) -> Self;
    /// The hyperbolic tangent.
    fn tanh(self) -> Self;

    /// The larger value; NaN if `self` is NaN.
    #[inline(always)]
    fn max(self, other: Self) -> Self {
        Self::select(self.less_than(other), other, self)
    }

    /// The smaller value; NaN if `self` is NaN.
    #[inline(always)]
    fn min(self, other: Self) -> Self {
        Self::select(other.less_than(self), other, self)
    }

    /// (eˣ − 1)/x, which is 1 at 0. It writes flows that stay accurate as a rate goes to zero.
    #[inline(always)]
    fn exprel(self) -> Self {
        // The series, and not a constant 1, keeps a dual's derivative right near 0.
        let series = polynomial(self, &[1.0 / 720.0, 1.0 / 120.0, 1.0 / 24.0, 1.0 / 6.0, 0.5, 1.0]);
        Self::select(self.abs().less_than(Self::from_f64(4e-3)), series, self.exp_m1() / self)
    }
}

#[inline(always)]
fn zero_unless_positive<S: Scalar>(base: S, exponent: S, power: S) -> S {
    S::select(base.at_most(S::zero()) & S::zero().less_than(exponent.abs()), S::zero(), power)
}

/// Horner's rule, highest power first.
#[inline(always)]
pub(crate) fn polynomial<S: Scalar, const K: usize>(x: S, coefficients: &[f64; K]) -> S {
    let mut sum = S::from_f64(coefficients[0]);
    for k in 1..K {
        sum = sum.mul_add(x, S::from_f64(coefficients[k]));
    }
    sum
}

/// `sum += factor * term`, coordinate by coordinate.
#[inline(always)]
pub(crate) fn add_scaled<S: Scalar, const N: usize>(sum: &mut [S; N], factor: S, term: &[S; N]) {
    for k in 0..N {
        sum[k] = term[k].mul_add(factor, sum[k]);
    }
}

/// Two numbers as close as 200 halvings allow, where `holds` is true of the first and false of the second,
/// as it must be of `inside` and `outside`.
pub(crate) fn bisect(mut inside: f64, mut outside: f64, holds: impl Fn(f64) -> bool) -> [f64; 2] {
    for _ in 0..200 {
        // Zero is the likeliest place, and halving alone would take a thousand steps to get there.
        let middle = if inside * outside < 0.0 { 0.0 } else { inside.midpoint(outside) };
        if middle == inside || middle == outside {
            break;
        }
        *(if holds(middle) { &mut inside } else { &mut outside }) = middle;
    }
    [inside, outside]
}

/// A mask that holds nowhere.
#[inline(always)]
pub(crate) fn nowhere<S: Scalar>() -> S::Mask {
    S::zero().less_than(S::zero())
}

/// The operators that follow from `+ - * /` between two values of a type.
macro_rules! derived_operators {
    ([$($generics:tt)*] $type:ty) => {
        impl<$($generics)*> std::ops::AddAssign for $type {
            #[inline(always)]
            fn add_assign(&mut self, other: Self) { *self = *self + other }
        }
        impl<$($generics)*> std::ops::SubAssign for $type {
            #[inline(always)]
            fn sub_assign(&mut self, other: Self) { *self = *self - other }
        }
        impl<$($generics)*> std::ops::MulAssign for $type {
            #[inline(always)]
            fn mul_assign(&mut self, other: Self) { *self = *self * other }
        }
        impl<$($generics)*> num_traits::Zero for $type {
            #[inline(always)]
            fn zero() -> Self { Self::from_f64(0.0) }
            fn is_zero(&self) -> bool { !(!self.abs().at_most(Self::from_f64(0.0))).any() }
        }
        impl<$($generics)*> num_traits::One for $type {
            #[inline(always)]
            fn one() -> Self { Self::from_f64(1.0) }
        }
        impl<$($generics)*> $crate::scalar::sealed::Sealed for $type {}
    };
}
use derived_operators;
