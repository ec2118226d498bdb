//! Steps of order 2 where paths come to the edge of a square root that the model has not declared as a factor,
//! such as `sqrt(r + 0.01)`, `pow(r, g)` with g = 0.5, or a guarded root written by hand.

use super::Steps;
use crate::engine::{Compiler, Kernel, Pricer, Recorded, trace_step};
use crate::error::Result;
use crate::model::inspection::{FoundFactor, Kind, Point};
use crate::model::{Factor, Parametric, Perturbation, Process, Shaped, VectorFieldSystem};
use crate::pilot::{Feature, Inspected, Shape};
use crate::scalar::Block;
use crate::scalar::trace::Traced;
use crate::scheme::{Confined, NinomiyaVictoir, StepContext};

use crate::solve::refinement::Ending;
use crate::solve::task::Task;

pub(super) struct FoundFactors<'a, M, const N: usize, const D: usize>(pub(super) &'a Process<'a, M, N, D>);

/// The factors of each version of the model, if all have the same ones.
fn factors(task: &Task) -> Option<Vec<Vec<FoundFactor>>> {
    let (found, inspected) = (&task.pilot.found, task.inspected);
    let early = inspected
        .equations()
        .pieces
        .iter()
        .map(|piece| inspected.equations().near_start_at(piece.span.at(0.43)));
    let probes: Vec<Point> =
        found.snapshots.iter().flat_map(|snapshot| &snapshot[..8]).cloned().chain(early).collect();
    let versions = inspected.versions.iter().map(|version| {
        version.edges.iter().filter_map(|&edge| FoundFactor::new(&version.equations, edge, &probes)).collect()
    });
    let versions: Vec<Vec<_>> = versions.collect();
    let is_opaque = inspected.equations().pieces.iter().any(|piece| {
        piece.graph.is_opaque()
            || piece
                .switches
                .iter()
                .any(|switch| switch.levels.len() > 1 && switch.reads().coordinates.is_some())
    });
    let are_alike = versions.iter().all(|factors| factors.len() == versions[0].len());
    (are_alike && !is_opaque && !versions[0].is_empty()).then_some(versions)
}

impl<M: VectorFieldSystem<N, D>, const N: usize, const D: usize> Steps for FoundFactors<'_, M, N, D> {
    fn name(&self) -> &'static str {
        "the step for square-root factors"
    }

    fn cannot_handle(&self, task: &Task, feature: &Feature) -> bool {
        match feature.shape {
            Shape::Edge { edge, .. } => {
                factors(task).is_none_or(|factors| factors[0].iter().all(|factor| factor.edge != edge))
            }
            Shape::Absorption | Shape::Drift(Kind::Kink) => false,
            _ => true,
        }
    }

    fn with_pricer(&self, task: &Task, work: &mut dyn FnMut(Pricer) -> Result<Ending>) -> Result<Ending> {
        let Some(factors) = factors(task).filter(|_| !task.quantity.needs_smooth_steps()) else {
            return Ok(Ending::Declined("no square-root factor was found".into()));
        };
        let compiler = WithFactors::<M, N, D> { model: self.0.model(), inspected: task.inspected, factors };
        work(task.pricer.stepped_by(NinomiyaVictoir::factor_plan(self.0.model().drivers(), true), &compiler))
    }
}

struct WithFactors<'a, M, const N: usize, const D: usize> {
    model: &'a M,
    inspected: &'a Inspected<'a>,
    /// For each version of the model.
    factors: Vec<Vec<FoundFactor>>,
}

impl<M: VectorFieldSystem<N, D>, const N: usize, const D: usize> Compiler for WithFactors<'_, M, N, D> {
    fn kernel(&self, contexts: &[StepContext], change: Perturbation, _: bool) -> Box<dyn Kernel + '_> {
        let version = self.inspected.version_index(change);
        let prepared = move |span| self.model.__parametric().prepared::<f64>(span, change);
        let step =
            move |context @ StepContext { span, .. }: StepContext, state: &mut [Traced], noise: &[Block]| {
                let equations = &self.inspected.versions[version].equations;
                let factors =
                    self.factors[version].iter().map(|factor| factor.at(equations, span.at(0.5))).collect();
                let step = Confined::<_, _, D> {
                    step: NinomiyaVictoir::factor_step::<_, N, D>(prepared, factors, context),
                    model: prepared(span),
                    span,
                };
                trace_step::<N, D>(&step, state, noise, context.shape);
            };
        Box::new(Recorded::new(
            contexts,
            self.model.coordinates(),
            Box::new(step),
            Some(self.inspected.kernel(contexts, change, false)),
        ))
    }

    fn factors(&self, change: Perturbation, t: f64) -> Option<Vec<Factor>> {
        let version = self.inspected.version_index(change);
        let equations = &self.inspected.versions[version].equations;
        Some(
            self.factors[version]
                .iter()
                .map(|factor| Factor::new(factor.at::<D>(equations, t), self.model.drivers()))
                .collect(),
        )
    }
}
