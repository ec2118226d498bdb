//! Steps of order 2 where paths come to the edge of a square root that the model has not declared as a factor,
//! such as `sqrt(r + 0.01)`, `pow(r, g)` with g = 0.5, or a guarded root written by hand.

use super::Steps;
use crate::engine::{Compiler, Kernel, Pricer, Recorded, trace_step};
use crate::error::Result;
use crate::model::inspection::{Equations, FoundFactor, Kind, Point};
use crate::model::{Factor, Parametric, Perturbation, Process, Shaped, VectorFieldSystem};
use crate::pilot::{Feature, Inspected, Shape};
use crate::scalar::Block;
use crate::scalar::trace::Traced;
use crate::scheme::{Confined, NinomiyaVictoir, Plan, StepContext};

use crate::solve::effort::Ending;
use crate::solve::task::Task;

/// The parts of these steps that need the model's own type. The rest works through this trait, so it is compiled once.
pub(in crate::solve) trait Factored: Sync {
    fn plan(&self) -> Plan;

    /// A factor that was `found` in the `equations`, as it is at the time `t`.
    fn factor(&self, found: &FoundFactor, equations: &Equations, t: f64) -> Factor;

    /// Records one step of the model under `change`, in whose `equations` these factors were `found`.
    fn record_step(
        &self,
        change: Perturbation,
        equations: &Equations,
        found: &[FoundFactor],
        context: StepContext,
        state: &mut [Traced],
        noise: &[Block],
    );
}

impl<M: VectorFieldSystem<N, D>, const N: usize, const D: usize> Factored for Process<'_, M, N, D> {
    fn plan(&self) -> Plan {
        NinomiyaVictoir::factor_plan(self.model().drivers(), true)
    }

    fn factor(&self, found: &FoundFactor, equations: &Equations, t: f64) -> Factor {
        Factor::new(found.at::<D>(equations, t), self.model().drivers())
    }

    fn record_step(
        &self,
        change: Perturbation,
        equations: &Equations,
        found: &[FoundFactor],
        context: StepContext,
        state: &mut [Traced],
        noise: &[Block],
    ) {
        let span = context.span;
        let prepared = move |span| self.model().__parametric().prepared::<f64>(span, change);
        let factors = found.iter().map(|factor| factor.at(equations, span.at(0.5))).collect();
        let step = NinomiyaVictoir::factor_step::<_, N, D>(prepared, factors, context);
        let step = Confined::<_, _, D> { step, model: prepared(span), span };
        trace_step::<N, D>(&step, state, noise, context.shape);
    }
}

pub(super) struct FoundFactors<'a>(pub(super) &'a dyn Factored);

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

impl Steps for FoundFactors<'_> {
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
        let compiler = WithFactors { process: self.0, inspected: task.inspected, factors };
        work(task.pricer.stepped_by(self.0.plan(), &compiler))
    }
}

struct WithFactors<'a> {
    process: &'a dyn Factored,
    inspected: &'a Inspected<'a>,
    /// For each version of the model.
    factors: Vec<Vec<FoundFactor>>,
}

impl Compiler for WithFactors<'_> {
    fn kernel(&self, contexts: &[StepContext], change: Perturbation, _: bool) -> Box<dyn Kernel + '_> {
        let version = self.inspected.version_index(change);
        let equations = &self.inspected.versions[version].equations;
        let step = move |context: StepContext, state: &mut [Traced], noise: &[Block]| {
            self.process.record_step(change, equations, &self.factors[version], context, state, noise)
        };
        let in_ito_form = self.inspected.kernel(contexts, change, false);
        Box::new(Recorded::new(contexts, equations.start.len(), Box::new(step), Some(in_ito_form)))
    }

    fn factors(&self, change: Perturbation, t: f64) -> Option<Vec<Factor>> {
        let version = self.inspected.version_index(change);
        let equations = &self.inspected.versions[version].equations;
        Some(self.factors[version].iter().map(|found| self.process.factor(found, equations, t)).collect())
    }
}
