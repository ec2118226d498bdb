//! What each source of jumps depends on, and what it does to each coordinate.

use super::expansion::{Atom, Expansion, Sum};
use super::sign_times;
use crate::grid::Span;
use crate::model::{Jump, MAX_MARKS, Mark, Shaped, VectorFieldSystem};
use crate::scalar::Scalar;
use crate::scalar::trace::{Graph, Times, Traced, record};

/// Normal scores at which an effect is read in place of all others, each with a weight. The weights do not sum to 1,
/// so that a compensator cannot cancel them.
const SOME_SCORES: [[f64; 2]; 3] = [[-1.1, 0.3], [0.4, 0.5], [1.7, 0.45]];

/// Adds to `drift` the rate times a few effects of each source that fires at random. The sum means nothing in itself,
/// but it is rough wherever they are.
pub(super) fn add_jumps<S: Scalar, const N: usize, const D: usize>(
    model: &impl VectorFieldSystem<N, D>,
    jumps: &[Jump],
    t: S,
    x: &[S; N],
    drift: &mut [S; N],
) {
    for source in (0..jumps.len()).filter(|&source| jumps[source].is_random()) {
        let rate = model.jump_rate(source, t, x);
        for [score, weight] in SOME_SCORES {
            let marks: [_; MAX_MARKS] =
                std::array::from_fn(|index| Mark(S::from_f64(score - 0.13 * index as f64)));
            let effect = model.jump_effect(source, t, x, &marks);
            drift.iter_mut().zip(effect).for_each(|(sum, effect)| *sum += rate * effect * weight);
        }
    }
}

/// One source, within one piece of the span or on one of its dates.
pub(crate) struct JumpLaw {
    pub(crate) span: Span,
    /// Its inputs are the time, the coordinates and the scores of the marks. Its outputs are the effect on each
    /// coordinate, and then the rate.
    pub(crate) graph: Graph,
}

impl JumpLaw {
    pub(super) fn new<const N: usize, const D: usize>(
        model: &impl VectorFieldSystem<N, D>,
        source: usize,
        times: Times,
    ) -> Self {
        let span = Span::new(times.ends[0], times.ends[1]);
        let graph = record(Some(times), || {
            let t = if span.is_instant() { Traced::Known(span.start()) } else { Traced::input(0) };
            let (n, x) = (model.coordinates(), model.state(|k| Traced::input(1 + k)));
            let marks: [_; MAX_MARKS] = std::array::from_fn(|index| Mark(Traced::input(1 + n + index)));
            let rate = if span.is_instant() { Traced::Known(0.0) } else { model.jump_rate(source, t, &x) };
            model.jump_effect(source, t, &x, &marks).into_iter().take(n).chain([rate]).collect()
        });
        Self { span, graph }
    }

    /// The effects and then the rate at `point`, where the first marks have these `scores`.
    pub(crate) fn at(&self, point: &[f64], scores: &[f64]) -> Vec<f64> {
        self.graph.evaluate(&[point, scores, &[0.0; MAX_MARKS]].concat())
    }

    /// Whether a jump adds a normal number of a fixed law to coordinate `k`, or to its logarithm if it `is_logarithmic`.
    pub(crate) fn adds_normal(&self, k: usize, is_logarithmic: bool, non_negative: &[bool]) -> bool {
        let with_marks = [non_negative, &[false; MAX_MARKS]].concat();
        let (atoms, sums) = Expansion::of(&self.graph, self.span.at(0.5), &with_marks);
        let is_score = |factor: &(Atom, f64)| matches!(*factor, (Atom::Coordinate(input), 1.0) if input >= non_negative.len());
        let is_normal = |sum: &Sum| {
            sum.0
                .iter()
                .all(|term| !term.timed && term.monomial.len() <= 1 && term.monomial.iter().all(is_score))
        };
        if !is_logarithmic {
            return is_normal(&sums[k]);
        }
        let own = |power| Sum::power(Atom::Coordinate(k), power);
        match &sums[k].plus(1.0, &own(1.0)).times(&own(-1.0)).0[..] {
            [growth] => {
                !growth.timed
                    && growth.monomial.iter().all(|&(atom, _)| atoms.exponent(atom).is_some_and(is_normal))
            }
            _ => false,
        }
    }
}

/// What one source does to one coordinate x.
#[derive(Clone)]
pub(crate) struct Effect {
    pub(crate) moves: bool,
    /// The coordinates that the effect depends on, and those that it does once it is divided by x.
    pub(crate) reads: Vec<usize>,
    pub(crate) relative_reads: Vec<usize>,
    /// Whether x is sure to be at least 0 after it, and whether it is sure to stay above 0.
    pub(crate) keeps_non_negative: bool,
    pub(crate) keeps_positive: bool,
}

/// What one source depends on and does, at all times.
pub(crate) struct Footprint {
    pub(crate) rate_reads: Vec<usize>,
    /// For each coordinate.
    pub(crate) effects: Vec<Effect>,
}

impl Footprint {
    /// That of the source with these `laws`, where the coordinates that are marked as `non_negative` are so.
    pub(crate) fn new(laws: &[JumpLaw], non_negative: &[bool]) -> Self {
        let count = non_negative.len();
        let with_marks = [non_negative, &[false; MAX_MARKS]].concat();
        let none = Effect {
            moves: false,
            reads: Vec::new(),
            relative_reads: Vec::new(),
            keeps_non_negative: true,
            keeps_positive: true,
        };
        let mut footprint = Self { rate_reads: Vec::new(), effects: vec![none; count] };
        for (law, t) in laws.iter().flat_map(|law| sign_times(law.span, &law.graph).map(move |t| (law, t))) {
            let (atoms, sums) = Expansion::of(&law.graph, t, &with_marks);
            let note = |known: &mut Vec<usize>, sum: &Sum| {
                known.extend(sum.0.iter().flat_map(|term| atoms.reads(term)).filter(|&k| k < count));
                known.sort_unstable();
                known.dedup();
            };
            note(&mut footprint.rate_reads, &sums[count]);
            for (k, effect) in
                footprint.effects.iter_mut().enumerate().filter(|&(k, _)| !sums[k].0.is_empty())
            {
                effect.moves = true;
                note(&mut effect.reads, &sums[k]);
                note(&mut effect.relative_reads, &sums[k].times(&Sum::power(Atom::Coordinate(k), -1.0)));
                let after = sums[k].plus(1.0, &Sum::power(Atom::Coordinate(k), 1.0));
                effect.keeps_non_negative &= after.0.iter().all(|term| atoms.is_never_negative(term));
                effect.keeps_positive &=
                    effect.keeps_non_negative && after.0.iter().any(|term| term.coefficient > 0.0);
            }
        }
        footprint
    }
}
