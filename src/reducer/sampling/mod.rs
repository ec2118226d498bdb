//! The engine under the reducers that treat a simulation as a function of independent normals.

mod aligned;
mod batched;
mod design;
mod integrand;
mod moments;
mod runner;
mod sampler;
mod widened;

pub(crate) use aligned::Aligned;
pub(crate) use batched::Pass;
pub use design::Shardable;
pub(crate) use design::{Design, Designed, averages};
pub(crate) use integrand::{Antithetic, Evaluator, Integrand, PathIntegrand};
pub(crate) use moments::Moments;
pub(crate) use runner::Runner;
pub(crate) use sampler::{CHUNK, Points, Sampler, merge_subtrees, require_feasible};
pub(crate) use widened::Widened;
