//! A model with what its inspection has found, and its kernels in Itô form.

use crate::engine::{Compiler, Kernel, Pricer, kernel_of};
use crate::model::inspection::{Equations, Wall};
use crate::model::{Parametric, Perturbation, Process, VectorFieldSystem};
use crate::scheme::ito::{self, ItoStep};
use crate::scheme::{Confined, StepContext};

/// A process with its sizes forgotten.
pub(crate) trait Inspect: Sync {
    fn equations(&self, change: Perturbation) -> Equations<'_>;
    fn ito_kernel(
        &self,
        contexts: &[StepContext],
        change: Perturbation,
        walls: &[Wall],
    ) -> Box<dyn Kernel + '_>;
}

impl<M: VectorFieldSystem<N, D>, const N: usize, const D: usize> Inspect for Process<'_, M, N, D> {
    fn equations(&self, change: Perturbation) -> Equations<'_> {
        Equations::new(self, change)
    }

    fn ito_kernel(
        &self,
        contexts: &[StepContext],
        change: Perturbation,
        walls: &[Wall],
    ) -> Box<dyn Kernel + '_> {
        let prepared = |span| self.model().__parametric().prepared::<f64>(span, change);
        let step = |&StepContext { span, .. }: &StepContext| Confined {
            step: ItoStep::<_, N, D>::new(prepared(span), span, walls),
            model: prepared(span),
            span,
        };
        kernel_of::<false, _, _, N, D>(contexts.iter().map(step).collect())
    }
}

/// The model as it is, or with one parameter moved, which may move its walls and switches too.
pub(crate) struct Version<'a> {
    pub(crate) change: Perturbation,
    pub(crate) equations: Equations<'a>,
    pub(crate) walls: Vec<Wall>,
}

pub(crate) struct Inspected<'a> {
    process: &'a dyn Inspect,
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
                inspected.versions.push(Version { change, walls: Wall::all(&equations), equations });
            }
        }
        inspected
    }

    /// The model as it is, whose `equations` are at hand.
    pub(super) fn of(process: &'a dyn Inspect, equations: Equations<'a>) -> Self {
        Self {
            process,
            versions: vec![Version { change: Perturbation::NONE, walls: Wall::all(&equations), equations }],
        }
    }

    pub(crate) fn equations(&self) -> &Equations<'a> {
        &self.versions[0].equations
    }

    pub(crate) fn walls(&self) -> &[Wall] {
        &self.versions[0].walls
    }

    pub(crate) fn version_index(&self, change: Perturbation) -> usize {
        self.versions.iter().position(|version| version.change == change).unwrap_or(0)
    }

    /// The problem of `pricer`, stepped in Itô form.
    pub(crate) fn in_ito_form<'b>(&'b self, pricer: &Pricer<'b>) -> Pricer<'b> {
        pricer.stepped_by(ito::plan(), self)
    }
}

impl Compiler for Inspected<'_> {
    fn kernel(&self, contexts: &[StepContext], change: Perturbation, _: bool) -> Box<dyn Kernel + '_> {
        self.process.ito_kernel(contexts, change, &self.versions[self.version_index(change)].walls)
    }
}
