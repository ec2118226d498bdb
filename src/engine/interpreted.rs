//! The kernel of a model that arrives at run time: the scheme's own steps, recorded once and then interpreted.

use std::ops::Range;

use super::kernel::{Kernel, PathRows};
use super::programs::Programs;
use super::recorded::{noise_inputs, with_room_for};
use super::slowness::{Slowness, Stretch};
use super::stack::on_thread;
use crate::error::Result;
use crate::model::{Shaped, VectorFieldSystem};
use crate::noise::Noise;
use crate::scalar::trace::{Graph, Traced, record_to_run};
use crate::scalar::{Block, Dual, InstructionSet, Scalar};
use crate::scheme::{Confined, Path, Step};

/// A step with more room than this is recorded on a thread of its own, since its Taylor terms take megabytes of stack.
const ROOM_ON_ANY_THREAD: usize = 16;

pub(super) struct Interpreted<T, P, const N: usize, const D: usize, const TANGENT: bool> {
    steps: Vec<Confined<T, P, D>>,
    programs: Programs,
}

impl<T: Step<N>, P: VectorFieldSystem<N, D>, const N: usize, const D: usize, const TANGENT: bool>
    Interpreted<T, P, N, D, TANGENT>
{
    pub(super) fn new(steps: Vec<Confined<T, P, D>>) -> Self {
        let rows = steps.first().map_or(0, |step| Self::rows(&step.model));
        Self { programs: Programs::new(rows, steps.iter().map(|step| step.span)), steps }
    }

    /// The coordinates, the weight, and any tangents.
    fn rows(model: &P) -> usize {
        1 + model.coordinates() * if TANGENT { 2 } else { 1 }
    }

    fn moved<S: Scalar>(
        &self,
        step: usize,
        coordinate: impl Fn(usize) -> S,
        weight: S,
        noise: Noise,
    ) -> Path<S, N> {
        let mut path = Path { weight, ..Path::new(self.steps[step].model.state(coordinate)) };
        let rows = noise_inputs(Self::rows(&self.steps[step].model), noise.shape);
        with_room_for::<D>(Noise { rows: &rows, ..noise }, |noise| {
            self.steps[step].advance(&mut path, noise)
        });
        path
    }

    /// The rows after a step, and then whether it was clamped.
    fn outputs(&self, step: usize, noise: Noise) -> Vec<Traced> {
        let (n, row) = (self.steps[step].model.coordinates(), |row: usize| Traced::input(1 + row));
        if const { TANGENT } {
            let path = self.moved(step, |k| Dual::new(row(k), row(n + 1 + k)), Dual::from_f64(1.0), noise);
            let (values, tangents) = Dual::parts(&path.state);
            [&values[..n], &[row(n)], &tangents[..n], &[path.clamped]].concat()
        } else {
            let path = self.moved(step, row, row(n), noise);
            [&path.state[..n], &[path.weight, path.clamped]].concat()
        }
    }

    fn graph(&self, step: usize, noise: Noise) -> Graph {
        let record = || record_to_run(|| self.outputs(step, noise));
        if N > ROOM_ON_ANY_THREAD { on_thread(1 << 27, record) } else { record() }
    }
}

impl<T: Step<N>, P: VectorFieldSystem<N, D>, const N: usize, const D: usize, const TANGENT: bool> Kernel
    for Interpreted<T, P, N, D, TANGENT>
{
    fn advance(
        &self,
        set: InstructionSet,
        steps: Range<usize>,
        paths: PathRows,
        noise: Noise,
    ) -> Result<u64> {
        self.programs.advance(set, steps, paths, noise, &|step| self.graph(step, noise))
    }

    fn slowness(&self, set: InstructionSet, step: usize, stretch: &mut Stretch) -> Block {
        Slowness::<P, N, D>::of(&self.steps[step], set, stretch)
    }
}
