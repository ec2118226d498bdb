//! The engine under the reducers that treat a simulation as a function of independent normals.

mod design;
mod integrand;
mod moments;
mod sampler;

pub use design::Shardable;
pub(crate) use design::{Design, Designed, averages};
pub(crate) use integrand::{Antithetic, Evaluator, Integrand, PathIntegrand, Runner};
pub(crate) use moments::Moments;
pub(crate) use sampler::{CHUNK, Points, Sampler, halves, merge_each, require_feasible};
