//! A change to one parameter, and the numbers that follow it.

use crate::scalar::{Dual, Scalar};

/// The number type of a prepared model's constants: plain, or with a derivative along one parameter.
pub trait Coefficient: Scalar {
    /// The constant on every path.
    fn lift<S: Scalar>(self) -> S;
}

impl Coefficient for f64 {
    #[inline(always)]
    fn lift<S: Scalar>(self) -> S {
        S::from_f64(self)
    }
}

impl Coefficient for Dual<f64> {
    #[inline(always)]
    fn lift<S: Scalar>(self) -> S {
        S::seeded(self.value(), self.tangent())
    }
}

/// Which parameter a derivative follows, and how far it is moved. A mixed derivative moves a second one too.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Perturbation {
    pub(crate) parameter: Option<usize>,
    pub(crate) bump: f64,
    pub(crate) second: Option<(usize, f64)>,
}

impl Perturbation {
    /// The model as it is.
    pub const NONE: Self = Self { parameter: None, bump: 0.0, second: None };

    /// The `value` of parameter number `parameter`, moved and followed if it is the one.
    #[inline(always)]
    pub fn apply<C: Coefficient>(self, parameter: usize, value: f64) -> C {
        match self.second {
            _ if self.parameter == Some(parameter) => C::seeded(value + self.bump, 1.0),
            Some((second, bump)) if second == parameter => C::from_f64(value + bump),
            _ => C::from_f64(value),
        }
    }
}
