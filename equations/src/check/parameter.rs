//! The numbers that a model's equations take from outside.

use crate::symbolic::Expr;
use crate::syntax::Name;

/// A field of the model, or an element of one. The name is the one in the equations, not in the struct.
#[derive(Clone, Debug, PartialEq)]
pub struct Place {
    pub field: Name,
    pub indices: Vec<usize>,
}

impl Place {
    pub fn name(&self) -> String {
        self.indices.iter().fold(self.field.to_string(), |name, index| format!("{name}[{index}]"))
    }
}

/// Where the value of a `Symbol::Parameter` comes from. `F` is the form that a function of a mark has.
#[derive(Clone, Debug)]
pub enum Parameter<F> {
    Number(Place),
    /// Within a step a curve is a straight line in time. Its slope is the next parameter.
    Intercept(Place),
    Slope(Place),
    /// What is added to a curve or a surface that is looked up. Only a sensitivity makes it other than 0.
    Shift(Place),
    /// The path of a Rust constant.
    Constant(Name),
    /// The mean of a `function` of one mark, which is part of the mean effect of a `source`.
    Mean {
        source: Name,
        function: F,
    },
}

/// The number of a mark, and a function of it.
pub(crate) type OfMark = (usize, Expr);

impl<F> Parameter<F> {
    /// The field that moves it in a sensitivity.
    pub fn place(&self) -> Option<&Place> {
        match self {
            Self::Number(place) | Self::Intercept(place) | Self::Shift(place) => Some(place),
            Self::Slope(_) | Self::Constant(_) | Self::Mean { .. } => None,
        }
    }

    pub fn name(&self) -> String {
        match self {
            Self::Number(place) | Self::Intercept(place) => place.name(),
            Self::Slope(place) => place.name() + "_slope",
            Self::Shift(place) => place.name() + "_shift",
            Self::Constant(path) => path.to_string(),
            Self::Mean { source, .. } => format!("the mean effect of the jump {source}"),
        }
    }

    pub(crate) fn map<G>(self, change: impl FnOnce(F) -> G) -> Parameter<G> {
        match self {
            Self::Number(place) => Parameter::Number(place),
            Self::Intercept(place) => Parameter::Intercept(place),
            Self::Slope(place) => Parameter::Slope(place),
            Self::Shift(place) => Parameter::Shift(place),
            Self::Constant(path) => Parameter::Constant(path),
            Self::Mean { source, function } => Parameter::Mean { source, function: change(function) },
        }
    }
}
