//! The monomorphised inner loop: a scheme's steps on a model, over one block of paths.

use std::ops::Range;

use super::interpreted::Interpreted;
use super::kernel::{Compiler, Kernel, PathRows};
use super::slowness::{Slowness, Stretch};
use crate::error::{Error, Result};
use crate::model::{Perturbation, VectorFieldSystem, prepared};
use crate::noise::Noise;
use crate::scalar::{Block, Dual, InstructionSet, Mask, Scalar, Vector, Vectorised, nowhere};
use crate::scheme::{Confined, Path, Scheme, Step, StepContext};
use crate::stack_depth;

/// Compiles the model as it is, for runs with no perturbation.
pub(crate) struct Unperturbed<'a, S, M, const N: usize, const D: usize>(pub(crate) &'a S, pub(crate) &'a M);

impl<S: Scheme, M: VectorFieldSystem<N, D>, const N: usize, const D: usize> Compiler
    for Unperturbed<'_, S, M, N, D>
{
    fn kernel(&self, contexts: &[StepContext], _: Perturbation, _: bool) -> Box<dyn Kernel + '_> {
        compile::<false, M, N, D>(self.0, self.1, contexts)
    }
}

pub(crate) fn compile<'a, const TANGENT: bool, M: VectorFieldSystem<N, D>, const N: usize, const D: usize>(
    scheme: &'a impl Scheme,
    model: &'a M,
    contexts: &[StepContext],
) -> Box<dyn Kernel + 'a> {
    let step = |context: StepContext| Confined {
        step: scheme.prepare(model, context),
        model: prepared(model, context.span),
        span: context.span,
    };
    kernel_of::<TANGENT, _, _, N, D>(contexts.iter().copied().map(step).collect())
}

pub(super) fn kernel_of<'a, const TANGENT: bool, T, P, const N: usize, const D: usize>(
    steps: Vec<Confined<T, P, D>>,
) -> Box<dyn Kernel + 'a>
where
    T: Step<N> + 'a,
    P: VectorFieldSystem<N, D> + 'a,
{
    if const { P::STRUCTURE.is_open() } {
        Box::new(Interpreted::<_, _, N, D, TANGENT>::new(steps))
    } else {
        Box::new(Steps::<_, _, N, D, TANGENT>(steps))
    }
}

struct Steps<T, P, const N: usize, const D: usize, const TANGENT: bool>(Vec<Confined<T, P, D>>);

impl<T: Step<N>, P: VectorFieldSystem<N, D>, const N: usize, const D: usize, const TANGENT: bool> Kernel
    for Steps<T, P, N, D, TANGENT>
{
    fn advance(
        &self,
        set: InstructionSet,
        steps: Range<usize>,
        paths: PathRows,
        noise: Noise,
    ) -> Result<u64> {
        set.dispatch(Advance { kernel: self, range: steps, paths, noise })
    }

    fn slowness(&self, set: InstructionSet, step: usize, stretch: &mut Stretch) -> Block {
        Slowness::<P, N, D>::of(&self.0[step], set, stretch)
    }
}

struct Advance<'a, 'b, K> {
    kernel: &'a K,
    range: Range<usize>,
    paths: PathRows<'b>,
    noise: Noise<'a>,
}

impl<T: Step<N>, P: VectorFieldSystem<N, D>, const N: usize, const D: usize, const TANGENT: bool> Vectorised
    for Advance<'_, '_, Steps<T, P, N, D, TANGENT>>
{
    type Output = Result<u64>;

    #[inline(always)]
    fn run<V: Vector>(self) -> Result<u64> {
        if TANGENT { self.on::<Dual<V::Half>>() } else { self.on::<Plain<V>>() }
    }
}

/// A scalar that can be read from the rows of a block and written back.
trait Stored {
    type Scalar: Scalar;
    const WIDTH: usize;
    fn read(rows: &[Block], row: usize, tangent_row: usize, at: usize) -> Self::Scalar;
    fn write(value: Self::Scalar, rows: &mut [Block], row: usize, tangent_row: usize, at: usize);
    fn finite(value: Self::Scalar) -> <Self::Scalar as Scalar>::Mask;
}

struct Plain<V>(V);

impl<V: Vector> Stored for Plain<V> {
    type Scalar = V;
    const WIDTH: usize = V::WIDTH;

    #[inline(always)]
    fn read(rows: &[Block], row: usize, _: usize, at: usize) -> V {
        V::load(&rows[row], at)
    }
    #[inline(always)]
    fn write(value: V, rows: &mut [Block], row: usize, _: usize, at: usize) {
        value.store(&mut rows[row], at);
    }
    #[inline(always)]
    fn finite(value: V) -> V::Mask {
        value.abs().at_most(V::from_f64(f64::MAX))
    }
}

impl<V: Vector> Stored for Dual<V> {
    type Scalar = Self;
    const WIDTH: usize = V::WIDTH;

    #[inline(always)]
    fn read(rows: &[Block], row: usize, tangent_row: usize, at: usize) -> Self {
        Dual::new(V::load(&rows[row], at), V::load(&rows[tangent_row], at))
    }
    #[inline(always)]
    fn write(value: Self, rows: &mut [Block], row: usize, tangent_row: usize, at: usize) {
        value.value().store(&mut rows[row], at);
        value.tangent().store(&mut rows[tangent_row], at);
    }
    #[inline(always)]
    fn finite(value: Self) -> V::Mask {
        Plain::finite(value.value() + value.tangent())
    }
}

impl<T: Step<N>, P: VectorFieldSystem<N, D>, const N: usize, const D: usize, const TANGENT: bool>
    Advance<'_, '_, Steps<T, P, N, D, TANGENT>>
{
    #[inline(always)]
    fn on<L: Stored>(self) -> Result<u64> {
        stack_depth::mark();
        let Self { kernel: Steps(steps), range, paths: PathRows { rows, count, weighted }, noise } = self;
        let (per_step, mut clamped) = (noise.shape.rows(), 0);
        // The earliest failure of the block is reported, whatever the vector width.
        let mut end = range.end;
        for part in 0..count.div_ceil(L::WIDTH) {
            let at = part * L::WIDTH;
            let active = Block::first_bits((count - at).min(L::WIDTH));
            let mut path = Path::new([L::Scalar::from_f64(0.0); N]);
            for k in 0..N {
                path.state[k] = L::read(rows, k, N + 1 + k, at);
            }
            if weighted && !TANGENT {
                path.weight = L::read(rows, N, N, at);
            }
            for step in range.start..end {
                let rows = &noise.rows[(step - range.start) * per_step..][..per_step];
                path.clamped = nowhere::<L::Scalar>();
                steps[step].advance(&mut path, &Noise { rows, at, ..noise });
                let mut finite = L::finite(path.weight);
                for k in 0..N {
                    finite = finite & L::finite(path.state[k]);
                }
                if (!finite | path.clamped).any() {
                    clamped += u64::from((path.clamped.bits() & active).count_ones());
                    if !finite.bits() & active != 0 {
                        end = step;
                        break;
                    }
                }
            }
            for k in 0..N {
                L::write(path.state[k], rows, k, N + 1 + k, at);
            }
            if weighted && !TANGENT {
                L::write(path.weight, rows, N, N, at);
            }
        }
        if end < range.end { Err(Error::NonFiniteState { time: steps[end].span.end() }) } else { Ok(clamped) }
    }
}
