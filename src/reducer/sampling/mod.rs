//! The engine under the reducers that treat a simulation as a function of independent normals.

mod integrand;
mod moments;
mod sampler;

pub(crate) use integrand::{Antithetic, Evaluator, Integrand, PathIntegrand, Runner};
pub(crate) use moments::Moments;
pub(crate) use sampler::{Points, Sampler, require_feasible};
