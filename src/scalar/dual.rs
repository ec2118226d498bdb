//! Forward-mode differentiation.

use std::ops::{Add, Div, Mul, Neg, Sub};

use super::{Bicubic, Block, Mask, Orders, Piecewise, Scalar, derived_operators};
use crate::stack_depth::mark_if_large;

/// A value with its derivative along one direction. Duals nest, for higher derivatives.
///
/// ```
/// use weak_sde::scalar::{Dual, Scalar};
///
/// let x = Dual::new(3.0, 1.0);
/// assert_eq!((x * x).tangent(), 6.0);
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Dual<S> {
    value: S,
    tangent: S,
}

impl<S: Scalar> Dual<S> {
    /// A value that moves at the rate `tangent`.
    #[inline(always)]
    pub fn new(value: S, tangent: S) -> Self {
        Self { value, tangent }
    }

    /// A value that does not move.
    #[inline(always)]
    pub fn constant(value: S) -> Self {
        Self::new(value, S::zero())
    }

    /// The value.
    #[inline(always)]
    pub fn value(self) -> S {
        self.value
    }

    /// The derivative.
    #[inline(always)]
    pub fn tangent(self) -> S {
        self.tangent
    }

    /// The point `x`, moving along `direction`.
    #[inline(always)]
    pub(crate) fn along<const N: usize>(x: &[S; N], direction: &[S; N]) -> [Self; N] {
        mark_if_large::<[Self; N]>();
        let mut moving = [Self::constant(S::zero()); N];
        for k in 0..N {
            moving[k] = Self::new(x[k], direction[k]);
        }
        moving
    }

    /// The values and the derivatives of a vector.
    #[inline(always)]
    pub(crate) fn parts<const N: usize>(vector: &[Self; N]) -> ([S; N], [S; N]) {
        let (mut values, mut tangents) = ([S::zero(); N], [S::zero(); N]);
        for k in 0..N {
            (values[k], tangents[k]) = (vector[k].value, vector[k].tangent);
        }
        (values, tangents)
    }
}

impl<S: Scalar> Add for Dual<S> {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self::new(self.value + other.value, self.tangent + other.tangent)
    }
}

impl<S: Scalar> Sub for Dual<S> {
    type Output = Self;
    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self::new(self.value - other.value, self.tangent - other.tangent)
    }
}

impl<S: Scalar> Mul for Dual<S> {
    type Output = Self;
    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        S::enter(
            #[inline(always)]
            || {
                Self::new(
                    self.value * other.value,
                    self.tangent.mul_add(other.value, self.value * other.tangent),
                )
            },
        )
    }
}

impl<S: Scalar> Div for Dual<S> {
    type Output = Self;
    #[inline(always)]
    fn div(self, other: Self) -> Self {
        S::enter(
            #[inline(always)]
            || {
                let quotient = self.value / other.value;
                Self::new(quotient, (-quotient).mul_add(other.tangent, self.tangent) / other.value)
            },
        )
    }
}

impl<S: Scalar> Neg for Dual<S> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Self::new(-self.value, -self.tangent)
    }
}

macro_rules! with_constant {
    ($trait:ident $method:ident |$x:ident, $c:ident| $tangent:expr) => {
        impl<S: Scalar> $trait<f64> for Dual<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, $c: f64) -> Self {
                let $x = self;
                Self::new($x.value.$method($c), $tangent)
            }
        }
    };
}
with_constant!(Add add |x, c| x.tangent);
with_constant!(Sub sub |x, c| x.tangent);
with_constant!(Mul mul |x, c| x.tangent * c);
with_constant!(Div div |x, c| x.tangent / c);
derived_operators!([S: Scalar] Dual<S>);

/// A function `y = name(x)` whose tangent is written with `x`, `y` and the argument's tangent `dx`.
macro_rules! chain_rule {
    ($name:ident |$x:pat_param, $y:pat_param, $dx:ident| $tangent:expr) => {
        #[inline(always)]
        fn $name(self) -> Self {
            S::enter(
                #[inline(always)]
                || {
                    let value = self.value.$name();
                    let ($x, $y, $dx) = (self.value, value, self.tangent);
                    Self::new(value, $tangent)
                },
            )
        }
    };
}

impl<S: Scalar> Scalar for Dual<S> {
    type Mask = S::Mask;
    const IS_DUAL: bool = true;

    #[inline(always)]
    fn from_f64(value: f64) -> Self {
        Self::constant(S::from_f64(value))
    }
    #[inline(always)]
    fn seeded(value: f64, tangent: f64) -> Self {
        Self::new(S::seeded(value, tangent), S::from_f64(if S::IS_DUAL { 0.0 } else { tangent }))
    }
    #[inline(always)]
    fn load(block: &Block, at: usize) -> Self {
        Self::constant(S::load(block, at))
    }
    #[inline(always)]
    fn enter<T>(body: impl FnOnce() -> T) -> T {
        S::enter(body)
    }
    #[inline(always)]
    fn lookup(self, table: impl Fn(f64) -> f64) -> Self {
        Self::constant(self.value.lookup(table))
    }
    #[inline(always)]
    fn piece(self, table: &Piecewise) -> [Self; 3] {
        let [origin, value, slope] = self.value.piece(table);
        [Self::constant(origin), Self::constant(value), Self::constant(slope)]
    }
    #[inline(always)]
    fn bicubic([t, x]: [Self; 2], spline: &Bicubic, [in_t, in_x]: Orders) -> Self {
        let at = [t.value, x.value];
        let mut tangent = S::bicubic(at, spline, [in_t, in_x + 1]) * x.tangent;
        if !t.tangent.is_zero() {
            tangent += S::bicubic(at, spline, [in_t + 1, in_x]) * t.tangent;
        }
        Self::new(S::bicubic(at, spline, [in_t, in_x]), tangent)
    }
    #[inline(always)]
    fn less_than(self, other: Self) -> S::Mask {
        self.value.less_than(other.value)
    }
    #[inline(always)]
    fn at_most(self, other: Self) -> S::Mask {
        self.value.at_most(other.value)
    }
    #[inline(always)]
    fn select(mask: S::Mask, if_true: Self, if_false: Self) -> Self {
        Self::new(
            S::select(mask, if_true.value, if_false.value),
            S::select(mask, if_true.tangent, if_false.tangent),
        )
    }
    #[inline(always)]
    fn mul_add(self, factor: Self, addend: Self) -> Self {
        S::enter(
            #[inline(always)]
            || {
                let tangent =
                    self.tangent.mul_add(factor.value, self.value.mul_add(factor.tangent, addend.tangent));
                Self::new(self.value.mul_add(factor.value, addend.value), tangent)
            },
        )
    }

    chain_rule!(abs | x, _, dx | S::select(x.less_than(S::zero()), -dx, dx));
    // A clamp before the root leaves 0/0 where it acts.
    chain_rule!(sqrt | _, y, dx | S::select(y.at_most(S::zero()), S::zero(), dx * 0.5 / y));
    chain_rule!(exp | _, y, dx | dx * y);
    chain_rule!(exp_m1 | _, y, dx | dx.mul_add(y, dx));
    chain_rule!(ln | x, _, dx | dx / x);
    chain_rule!(ln_1p | x, _, dx | dx / (x + 1.0));
    chain_rule!(sin | x, _, dx | dx * x.cos());
    chain_rule!(cos | x, _, dx | -dx * x.sin());
    chain_rule!(tanh | _, y, dx | dx * (-y).mul_add(y, S::one()));

    #[inline(always)]
    fn pow(self, exponent: Self) -> Self {
        S::enter(
            #[inline(always)]
            || {
                let power = self.value.pow(exponent.value);
                let rate = exponent
                    .tangent
                    .mul_add(self.value.abs().ln(), exponent.value * self.tangent / self.value);
                // At a base of 0 the slope is 1 for a first power, and 0 or infinite for the others.
                let first_power = (exponent.value - 1.0).abs().at_most(S::zero());
                let at_zero = S::select(first_power, self.tangent, S::zero());
                Self::new(power, S::select(self.value.abs().at_most(S::zero()), at_zero, power * rate))
            },
        )
    }
}
