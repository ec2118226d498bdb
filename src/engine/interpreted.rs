//! The kernel of a model that arrives at run time: the scheme's own steps, recorded once and then interpreted.

use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::kernel::{Kernel, PathRows};
use super::recorded::{noise_inputs, with_room_for};
use super::slowness::{Slowness, Stretch};
use super::stack::on_thread;
use crate::error::{Error, Result};
use crate::model::{Shaped, VectorFieldSystem};
use crate::noise::Noise;
use crate::scalar::trace::{Program, Traced, record_to_run};
use crate::scalar::{Block, Dual, InstructionSet, Scalar};
use crate::scheme::{Confined, Path, Step};

/// Steps of one length share a program unless the fields change with time, and rounding leaves a grid few lengths.
const PROGRAMS_COMPARED: usize = 64;
/// A step with more room than this is recorded on a thread of its own, since its Taylor terms take megabytes of stack.
const ROOM_ON_ANY_THREAD: usize = 16;

pub(super) struct Interpreted<T, P, const N: usize, const D: usize, const TANGENT: bool> {
    steps: Vec<Confined<T, P, D>>,
    /// For each step, one for normals and one for atoms. Each is recorded when it is first needed.
    programs: Vec<[OnceLock<Arc<Program>>; 2]>,
    distinct: Mutex<Vec<Arc<Program>>>,
}

impl<T: Step<N>, P: VectorFieldSystem<N, D>, const N: usize, const D: usize, const TANGENT: bool>
    Interpreted<T, P, N, D, TANGENT>
{
    pub(super) fn new(steps: Vec<Confined<T, P, D>>) -> Self {
        Self {
            programs: steps.iter().map(|_| Default::default()).collect(),
            steps,
            distinct: Mutex::default(),
        }
    }

    /// The coordinates, the weight, and any tangents.
    fn rows(&self, step: usize) -> usize {
        1 + self.steps[step].model.coordinates() * if TANGENT { 2 } else { 1 }
    }

    fn moved<S: Scalar>(
        &self,
        step: usize,
        coordinate: impl Fn(usize) -> S,
        weight: S,
        noise: Noise,
    ) -> Path<S, N> {
        let mut path = Path { weight, ..Path::new(self.steps[step].model.state(coordinate)) };
        let rows = noise_inputs(self.rows(step), noise.shape);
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

    fn program(&self, step: usize, noise: Noise) -> Arc<Program> {
        let record = || Program::new(record_to_run(|| self.outputs(step, noise)));
        let program = if N > ROOM_ON_ANY_THREAD { on_thread(1 << 27, record) } else { record() };
        let mut distinct = self.distinct.lock().unwrap_or_else(PoisonError::into_inner);
        let same = distinct.iter().rev().take(PROGRAMS_COMPARED).find(|known| ***known == program);
        same.cloned().unwrap_or_else(|| {
            let program = Arc::new(program);
            distinct.push(program.clone());
            program
        })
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
        let (per_step, active, mut clamped) = (noise.shape.rows(), Block::first_bits(paths.count), 0);
        for (index, step) in steps.enumerate() {
            let program =
                self.programs[step][usize::from(noise.discrete)].get_or_init(|| self.program(step, noise));
            let update =
                program.update(set, &mut paths.rows[..self.rows(step)], &noise.rows[index * per_step..]);
            if update.blown_up & active != 0 {
                return Err(Error::NonFiniteState { time: self.steps[step].span.end() });
            }
            clamped += u64::from((update.flagged & active).count_ones());
        }
        Ok(clamped)
    }

    fn slowness(&self, set: InstructionSet, step: usize, stretch: &mut Stretch) -> Block {
        Slowness::<P, N, D>::of(&self.steps[step], set, stretch)
    }
}
