//! A model's rates and effects on blocks of paths: the only part of the jumps that is compiled for each model.

use crate::grid::Span;
use crate::model::{MAX_MARKS, Mark, Parametric, Perturbation, Shaped, VectorFieldSystem, rate_reads_state};
use crate::scalar::{Block, InstructionSet, Scalar, Vector, Vectorised};

/// What is asked of one source, on the paths that have their bit set.
#[derive(Clone, Copy)]
pub(crate) struct Query<'a> {
    /// The position of the span that holds the times, among those that the kernel was made for.
    pub(super) span: usize,
    pub(super) source: usize,
    pub(super) times: &'a Block,
    pub(super) state: &'a [Block],
    /// The normal scores of the marks if the effect is wanted, and `None` if the rate is.
    pub(super) marks: Option<&'a [Block]>,
    pub(super) paths: u64,
}

pub(crate) trait JumpKernel: Sync {
    /// Writes the rate to the first row of `answer`, or the effect to a row for each coordinate.
    fn answer(&self, set: InstructionSet, query: Query, answer: &mut [Block]);

    fn rate_reads_state(&self, source: usize) -> bool;
}

pub(in crate::engine) fn jump_kernel<'a, const N: usize, const D: usize>(
    model: &'a impl VectorFieldSystem<N, D>,
    spans: &[Span],
    change: Perturbation,
) -> Box<dyn JumpKernel + 'a> {
    Box::new(OnSpans::<_, N, D>(
        spans.iter().map(|&span| model.__parametric().prepared::<f64>(span, change)).collect(),
    ))
}

struct OnSpans<P, const N: usize, const D: usize>(Vec<P>);

impl<P: VectorFieldSystem<N, D>, const N: usize, const D: usize> JumpKernel for OnSpans<P, N, D> {
    fn answer(&self, set: InstructionSet, query: Query, answer: &mut [Block]) {
        set.dispatch(Answer::<P, N, D> { model: &self.0[query.span], query, answer });
    }

    fn rate_reads_state(&self, source: usize) -> bool {
        self.0.iter().any(|model| rate_reads_state(model, source))
    }
}

struct Answer<'a, P, const N: usize, const D: usize> {
    model: &'a P,
    query: Query<'a>,
    answer: &'a mut [Block],
}

impl<P: VectorFieldSystem<N, D>, const N: usize, const D: usize> Answer<'_, P, N, D> {
    #[inline(always)]
    fn on<V: Vector>(self) {
        let Query { source, times, state, marks, paths, .. } = self.query;
        for part in 0..Block::LEN / V::WIDTH {
            let at = part * V::WIDTH;
            if paths >> at & Block::first_bits(V::WIDTH) == 0 {
                continue;
            }
            let (t, mut x) = (V::load(times, at), [V::zero(); N]);
            for k in 0..self.model.coordinates() {
                x[k] = V::load(&state[k], at);
            }
            let Some(scores) = marks else {
                self.model.jump_rate(source, t, &x).store(&mut self.answer[0], at);
                continue;
            };
            // A mark that the model has not declared spoils the effect, where a shorter list would panic.
            let mut marks = [Mark(<V as Scalar>::from_f64(f64::NAN)); MAX_MARKS];
            for index in 0..scores.len() {
                marks[index] = Mark(V::load(&scores[index], at));
            }
            let effect = self.model.jump_effect(source, t, &x, &marks);
            for k in 0..self.model.coordinates() {
                effect[k].store(&mut self.answer[k], at);
            }
        }
    }
}

impl<P: VectorFieldSystem<N, D>, const N: usize, const D: usize> Vectorised for Answer<'_, P, N, D> {
    type Output = ();

    /// Few paths jump at once, so narrow vectors waste less.
    #[inline(always)]
    fn run<V: Vector>(self) {
        self.on::<V::Half>();
    }
}
