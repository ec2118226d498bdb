//! A model with what its inspection has found, and its kernels in Itô form.

use crate::engine::{Bounded, Compiler, Kernel, Pricer, trace_step};
use crate::model::inspection::{Edge, Equations};
use crate::model::{Parametric, Perturbation, Process, Rotated, Rotation, Shaped, VectorFieldSystem};
use crate::noise::NoiseShape;
use crate::scalar::Block;
use crate::scalar::trace::Traced;
use crate::scheme::{NinomiyaVictoir, Scheme, StepContext, ito};

/// A process whose steps can be recorded.
pub(crate) trait Inspect: Bounded {
    /// Records a Ninomiya–Victoir step of the rotated model. Returns [`Rotated::own_noise`] before it and after it.
    fn rotated_step(
        &self,
        change: Perturbation,
        context: StepContext,
        rotation: &Rotation,
        state: &mut [Traced],
        noise: &[Block],
    ) -> [Vec<Vec<Traced>>; 2];
}

impl<M: VectorFieldSystem<N, D>, const N: usize, const D: usize> Inspect for Process<'_, M, N, D> {
    fn rotated_step(
        &self,
        change: Perturbation,
        context: StepContext,
        rotation: &Rotation,
        state: &mut [Traced],
        noise: &[Block],
    ) -> [Vec<Vec<Traced>>; 2] {
        let StepContext { span, shape: kept, .. } = context;
        let model = Rotated::new(self.model().__parametric().prepared::<f64>(span, change), rotation);
        let shape = NoiseShape { drivers: model.drivers(), ..kept };
        let context = StepContext { shape, joined_to: None, open_end: false, ..context };

        let own_noise =
            |t: f64, state: &[Traced]| model.own_noise(Traced::Known(t), &model.state(|k| state[k]));
        let before = own_noise(span.start(), state);
        if kept.gaussians > 0 {
            let step = NinomiyaVictoir::factor_step::<_, N, D>(|_| &model, rotation.factors(), context);
            trace_step::<N, D>(&step, state, noise, kept);
        } else {
            let scheme = NinomiyaVictoir::new();
            trace_step::<N, D>(&scheme.prepare::<_, N, D>(&model, context), state, noise, kept);
        }
        [before, own_noise(span.end(), state)]
    }
}

/// The model as it is, or with one parameter moved, which may move its edges and switches too.
pub(crate) struct Version<'a> {
    pub(crate) change: Perturbation,
    pub(crate) equations: Equations<'a>,
    pub(crate) edges: Vec<Edge>,
}

pub(crate) struct Inspected<'a> {
    pub(crate) process: &'a dyn Inspect,
    /// The model as it is comes first.
    pub(crate) versions: Vec<Version<'a>>,
}

impl<'a> Inspected<'a> {
    /// The model as it is, and under each of `changes`.
    pub(crate) fn new(process: &'a dyn Inspect, changes: impl IntoIterator<Item = Perturbation>) -> Self {
        let mut inspected = Self::of(process, process.equations(Perturbation::NONE));
        for change in changes.into_iter().filter(|change| change.bump != 0.0) {
            if inspected.versions.iter().all(|known| known.change != change) {
                let equations = process.equations(change);
                inspected.versions.push(Version { change, edges: Edge::all(&equations), equations });
            }
        }
        inspected
    }

    /// The model as it is, whose `equations` are at hand.
    pub(super) fn of(process: &'a dyn Inspect, equations: Equations<'a>) -> Self {
        Self {
            process,
            versions: vec![Version { change: Perturbation::NONE, edges: Edge::all(&equations), equations }],
        }
    }

    pub(crate) fn equations(&self) -> &Equations<'a> {
        &self.versions[0].equations
    }

    pub(crate) fn edges(&self) -> &[Edge] {
        &self.versions[0].edges
    }

    pub(crate) fn version_index(&self, change: Perturbation) -> usize {
        self.versions.iter().position(|version| version.change == change).unwrap_or(0)
    }

    pub(crate) fn version(&self, change: Perturbation) -> &Version<'a> {
        &self.versions[self.version_index(change)]
    }

    /// The problem of `pricer`, stepped in Itô form.
    pub(crate) fn in_ito_form<'b>(&'b self, pricer: &Pricer<'b>) -> Pricer<'b> {
        pricer.stepped_by(ito::plan(), self)
    }
}

impl Compiler for Inspected<'_> {
    fn kernel(&self, contexts: &[StepContext], change: Perturbation, _: bool) -> Box<dyn Kernel + '_> {
        self.process.ito_kernel(contexts, change, &self.version(change).edges, &[])
    }
}
