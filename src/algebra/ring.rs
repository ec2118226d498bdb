//! The coefficients of tensors.

use std::fmt;
use std::ops::{Add, Mul, Neg, Sub};

use num_rational::BigRational;
use num_traits::{Signed, ToPrimitive, Zero};

use crate::error::{Result, require};

pub(super) mod sealed {
    pub trait Arithmetic {
        /// The denominator is not zero.
        fn ratio(numerator: i64, denominator: i64) -> Self;
        fn is_within(&self, tolerance: f64) -> bool;
    }
}

/// A type of coefficient: `f64`, [`Rational`], or a [`Polynomial`](super::Polynomial) over either.
pub trait Ring:
    Clone
    + fmt::Debug
    + PartialEq
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Neg<Output = Self>
    + sealed::Arithmetic
{
    /// `numerator / denominator`, exactly if the type can hold it.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidValue`](crate::Error::InvalidValue) if the denominator is 0.
    fn fraction(numerator: i64, denominator: i64) -> Result<Self> {
        require(denominator != 0, "denominator", denominator, "other than 0")?;
        Ok(Self::ratio(numerator, denominator))
    }
}

impl Ring for f64 {}

impl sealed::Arithmetic for f64 {
    fn ratio(numerator: i64, denominator: i64) -> Self {
        numerator as f64 / denominator as f64
    }
    fn is_within(&self, tolerance: f64) -> bool {
        self.abs() <= tolerance
    }
}

/// An exact fraction of any size. Make one with [`Ring::fraction`].
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Rational(BigRational);

impl Rational {
    /// The nearest `f64`.
    pub fn to_f64(&self) -> f64 {
        self.0.to_f64().unwrap_or(f64::INFINITY)
    }
}

impl Ring for Rational {}

impl sealed::Arithmetic for Rational {
    fn ratio(numerator: i64, denominator: i64) -> Self {
        Self(BigRational::new(numerator.into(), denominator.into()))
    }
    fn is_within(&self, tolerance: f64) -> bool {
        self.0.is_zero() || tolerance > 0.0 && Self(self.0.abs()).to_f64() <= tolerance
    }
}

macro_rules! operators {
    ($($trait:ident $method:ident),*) => {$(
        impl $trait for Rational {
            type Output = Self;
            fn $method(self, other: Self) -> Self {
                Self(self.0.$method(other.0))
            }
        }
    )*};
}
operators!(Add add, Sub sub, Mul mul);

impl Neg for Rational {
    type Output = Self;
    fn neg(self) -> Self {
        Self(-self.0)
    }
}

impl fmt::Display for Rational {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// Sums the coefficients of equal keys, and drops those that come to zero.
pub(super) fn collect<K: Ord, R: Ring>(
    terms: impl IntoIterator<Item = (K, R)>,
) -> std::collections::BTreeMap<K, R> {
    let mut sums = std::collections::BTreeMap::<K, R>::new();
    for (key, coefficient) in terms {
        let sum = match sums.remove(&key) {
            Some(earlier) => earlier + coefficient,
            None => coefficient,
        };
        if !sum.is_within(0.0) {
            sums.insert(key, sum);
        }
    }
    sums
}
