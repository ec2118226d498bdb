//! The routes to an answer. Each states what it assumes, and is taken only where the pilot allows it.

mod factors;
mod ito;
mod levers;
mod quadrature;
mod scheme;

use super::effort::Effort;
use super::refinement::Ending;
use super::task::Task;
use crate::error::Result;
use crate::model::{Process, VectorFieldSystem};
use crate::pilot::Feature;

pub(super) trait Route {
    /// What the findings call it.
    fn name(&self) -> &'static str;

    /// Whether the route's answer may be wrong on the paths that come to `feature`.
    fn cannot_handle(&self, task: &Task, feature: &Feature) -> bool;

    /// Refines until the tolerance is met or cannot be, and leaves the result in `effort.best`. `ignored` is the
    /// nearest feature that it cannot handle, which ordinary paths do not reach.
    fn run(&self, task: &Task, ignored: Option<&Feature>, effort: &mut Effort) -> Result<Ending>;
}

/// Every route, in the order in which they are tried: the fastest first, and the one that assumes least last.
pub(super) fn all<'a, M: VectorFieldSystem<N, D>, const N: usize, const D: usize>(
    process: &'a Process<M, N, D>,
) -> Vec<Box<dyn Route + 'a>> {
    vec![
        Box::new(levers::Conditioning { is_driven: true }),
        Box::new(quadrature::Quadrature),
        Box::new(levers::Conditioning { is_driven: false }),
        Box::new(levers::ExactSteps),
        Box::new(scheme::ChosenScheme),
        Box::new(factors::FoundFactors(process)),
        Box::new(ito::ItoForm),
    ]
}
