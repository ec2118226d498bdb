//! The derivatives that can be asked for, and the inputs that they are taken in.

use weak_sde_equations::syntax::normal_name;

use crate::error::{Error, Result, require_below};
use crate::model::{Parametric, Shaped, VectorFieldSystem};

/// One quantity to compute from a payoff's expectation.
///
/// [`Problem::solve_sensitivities`](crate::Problem::solve_sensitivities) takes a list of them, and has an example.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sensitivity<'a> {
    /// The expectation itself.
    Value,
    /// Its derivative in one coordinate of the start, counted from 0, such as a delta.
    Start(usize),
    /// Its second derivative in one coordinate of the start, such as a gamma.
    StartTwice(usize),
    /// Its derivative in a field of a derived model. For a curve or a surface, that is a parallel shift. An element of
    /// an array is named as in `"sigma[2]"`.
    Parameter(&'a str),
    /// Its mixed second derivative in two coordinates of the start, such as a cross gamma.
    Starts(usize, usize),
    /// Its mixed second derivative in a coordinate of the start and a parameter, such as a vanna.
    StartAndParameter(usize, &'a str),
    /// Its second derivative in two parameters, or in the same one twice, such as a volga.
    Parameters(&'a str, &'a str),
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Input {
    Start(usize),
    Parameter(usize),
}

impl<'a> Sensitivity<'a> {
    /// The names of the parameters that it is taken in.
    pub(crate) fn parameters(self) -> Vec<&'a str> {
        match self {
            Self::Parameter(name) | Self::StartAndParameter(_, name) => vec![name],
            Self::Parameters(first, second) => vec![first, second],
            _ => Vec::new(),
        }
    }

    /// What it is taken with respect to: nothing for the value, and two inputs for a second derivative.
    pub(super) fn inputs<const N: usize, const D: usize>(
        self,
        model: &impl VectorFieldSystem<N, D>,
    ) -> Result<Vec<Input>> {
        self.inputs_among(model.coordinates(), &model.__parametric().parameters())
    }

    fn inputs_among(self, coordinates: usize, parameters: &[(String, f64)]) -> Result<Vec<Input>> {
        let start = |k: usize| {
            require_below("the coordinate of a sensitivity", k, coordinates)?;
            Result::<_>::Ok(Input::Start(k))
        };
        let parameter = |name: &str| {
            let mut names: Vec<_> = parameters.iter().map(|(name, _)| name.as_str()).collect();
            if let Some(index) =
                names.iter().position(|known| normal_name(known) == normal_name(name) && !name.is_empty())
            {
                return Ok(Input::Parameter(index));
            }
            names.retain(|known| !known.is_empty());
            let allowed = if names.is_empty() {
                "a parameter of a model that is derived or given as text, and this model has none; the dates of jumps do not count".into()
            } else {
                format!("one of {}", names.join(", "))
            };
            Err(Error::invalid("parameter", name, allowed))
        };
        Ok(match self {
            Self::Value => Vec::new(),
            Self::Start(k) => vec![start(k)?],
            Self::Parameter(name) => vec![parameter(name)?],
            Self::StartTwice(k) => vec![start(k)?; 2],
            Self::Starts(j, k) => vec![start(j)?, start(k)?],
            Self::StartAndParameter(k, name) => vec![start(k)?, parameter(name)?],
            Self::Parameters(first, second) => vec![parameter(first)?, parameter(second)?],
        })
    }
}
