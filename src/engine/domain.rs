//! Where a model's paths may go, and what its walls do to those that would leave.

use super::jumps::{JumpKernel, jump_kernel};
use super::kernel::Kernel;
use super::steps::kernel_of;
use crate::grid::Span;
use crate::model::inspection::{Edge, Equations};
use crate::model::{Boundary, Factor, Parametric, Perturbation, Process, Shaped, VectorFieldSystem, Wall};
use crate::scalar::Block;
use crate::scheme::ito::ItoStep;
use crate::scheme::{Confined, StepContext};

/// A process with its sizes forgotten.
pub(crate) trait Bounded: Sync {
    fn domain(&self, change: Perturbation) -> Domain;

    fn coordinate_name(&self, coordinate: usize) -> String;

    fn equations(&self, change: Perturbation) -> Equations<'_>;

    /// The square-root factors that it declares, in the middle of `span`.
    fn factors(&self, change: Perturbation, span: Span) -> Vec<Factor>;

    /// The rates and effects of its jumps within each of `spans`, if it has any.
    fn jump_kernel(&self, spans: &[Span], change: Perturbation) -> Option<Box<dyn JumpKernel + '_>>;

    /// Steps in Itô form, which keep to their side of the `edges`, and hold an absorbed coordinate still. They read
    /// the fields at the state plus any `offsets`, which has a row for each step.
    fn ito_kernel(
        &self,
        contexts: &[StepContext],
        change: Perturbation,
        edges: &[Edge],
        offsets: &[Vec<f64>],
    ) -> Box<dyn Kernel + '_>;
}

impl<M: VectorFieldSystem<N, D>, const N: usize, const D: usize> Bounded for Process<'_, M, N, D> {
    fn domain(&self, change: Perturbation) -> Domain {
        Domain { walls: self.walls(change), boundaries: self.model().boundaries() }
    }

    fn coordinate_name(&self, coordinate: usize) -> String {
        self.model().coordinate_name(coordinate)
    }

    fn equations(&self, change: Perturbation) -> Equations<'_> {
        Equations::new(self, change)
    }

    fn factors(&self, change: Perturbation, span: Span) -> Vec<Factor> {
        let model = self.model().__parametric().prepared::<f64>(span, change);
        (0..model.structure().square_root_factors)
            .map(|index| Factor::new(model.square_root_factor(index, span.at(0.5)), model.drivers()))
            .collect()
    }

    fn jump_kernel(&self, spans: &[Span], change: Perturbation) -> Option<Box<dyn JumpKernel + '_>> {
        if const { M::STRUCTURE.jumps } && self.model().structure().jumps {
            Some(jump_kernel(self.model(), spans, change))
        } else {
            None
        }
    }

    fn ito_kernel(
        &self,
        contexts: &[StepContext],
        change: Perturbation,
        edges: &[Edge],
        offsets: &[Vec<f64>],
    ) -> Box<dyn Kernel + '_> {
        let prepared = |span| self.model().__parametric().prepared::<f64>(span, change);
        let walls = self.walls(change);
        let step = |(index, &StepContext { span, .. }): (usize, &StepContext)| Confined {
            step: ItoStep::<_, N, D>::new(
                prepared(span),
                span,
                edges,
                &walls,
                offsets.get(index).map_or(&[], Vec::as_slice),
            ),
            model: prepared(span),
            span,
        };
        kernel_of::<false, _, _, N, D>(contexts.iter().enumerate().map(step).collect())
    }
}

pub(crate) struct Domain {
    pub(crate) walls: Vec<Wall>,
    pub(super) boundaries: Vec<Boundary>,
}

impl Domain {
    /// How many uniforms of each step the kernels take for themselves.
    pub(super) fn kernel_uniforms(&self) -> usize {
        self.boundaries.iter().filter(|&&boundary| boundary == Boundary::Absorbing).count()
    }

    /// The zeros of the coordinates that are never negative.
    pub(super) fn zeros(&self) -> Vec<Edge> {
        let non_negative =
            (0..self.boundaries.len()).filter(|&k| self.boundaries[k] == Boundary::NonNegative);
        non_negative.map(Edge::root_at_zero).collect()
    }

    /// A bit for each path of `state` on which an absorbing wall holds `coordinate`, or any if that is `None`.
    pub(super) fn held(&self, state: &[Block], coordinate: Option<usize>) -> u64 {
        let walls =
            self.walls.iter().filter(|wall| wall.absorbs && coordinate.is_none_or(|k| k == wall.coordinate));
        walls.fold(0, |all, wall| all | state[wall.coordinate].bits_where(|x| x == wall.level))
    }

    /// Puts back the coordinates that a wall held `before` the step.
    pub(super) fn hold(&self, before: &[Block], state: &mut [Block]) {
        for &Wall { coordinate: k, .. } in self.walls.iter().filter(|wall| wall.absorbs) {
            Block::slots(self.held(before, Some(k))).for_each(|path| state[k][path] = before[k][path]);
        }
    }

    /// Moves the values of `coordinate` that are outside to the nearest that are inside.
    pub(super) fn clamp(&self, coordinate: usize, values: &mut Block) {
        let at_zero =
            (self.boundaries[coordinate] != Boundary::None).then(|| Wall::reflecting_floor(coordinate, 0.0));
        for wall in at_zero.iter().chain(self.walls.iter().filter(|wall| wall.coordinate == coordinate)) {
            *values =
                Block::from_fn(
                    |path| if wall.distance(values[path]) < 0.0 { wall.level } else { values[path] },
                );
        }
    }

    /// Whether `coordinate` may take any value.
    pub(super) fn is_free(&self, coordinate: usize) -> bool {
        self.boundaries[coordinate] == Boundary::None
            && self.walls.iter().all(|wall| wall.coordinate != coordinate)
    }

    /// Where a jump of `coordinate` from `before` ends, if it aims at `after`. A wall stops it, and one that has
    /// absorbed the coordinate holds it. It is `None` below the zero of a coordinate that is never negative.
    pub(super) fn landing(&self, coordinate: usize, before: f64, mut after: f64) -> Option<f64> {
        for wall in self.walls.iter().filter(|wall| wall.coordinate == coordinate) {
            if wall.absorbs && before == wall.level {
                return Some(before);
            } else if wall.distance(after) < 0.0 {
                after = wall.level;
            }
        }
        match self.boundaries[coordinate] {
            Boundary::Absorbing if before <= 0.0 || after < 0.0 => Some(0.0),
            Boundary::NonNegative if after < 0.0 => (after > -1e-14 * before).then_some(0.0),
            _ => Some(after),
        }
    }

    /// Turns the end of a step that ignored the walls into one that obeyed them. `extremes` holds the furthest that
    /// each path went towards each wall.
    ///
    /// A reflected path is the free one, pushed back by as much as that went past the wall. That is Skorokhod's rule,
    /// and exact for one wall and constant coefficients.
    pub(super) fn confine(&self, state: &mut [Block], extremes: &[Block]) {
        let with_extremes = || self.walls.iter().zip(extremes);
        for (wall, extremes) in with_extremes().filter(|(wall, _)| !wall.absorbs) {
            let push = Block::from_fn(|path| (-wall.distance(extremes[path])).max(0.0));
            state[wall.coordinate].add_scaled(wall.side, &push);
        }
        for (index, wall) in self.walls.iter().enumerate().filter(|(_, wall)| !wall.absorbs) {
            let is_opposite = |other: &&Wall| other.coordinate == wall.coordinate && !other.absorbs;
            if let Some(other) = self.walls[..index].iter().find(is_opposite) {
                fold_between(*wall, *other, &mut state[wall.coordinate]);
            }
        }
        for (wall, extremes) in with_extremes().filter(|(wall, _)| wall.absorbs) {
            let touched = extremes.bits_where(|x| wall.distance(x) <= 0.0);
            Block::slots(touched).for_each(|path| state[wall.coordinate][path] = wall.level);
        }
        self.walls.iter().for_each(|wall| self.clamp(wall.coordinate, &mut state[wall.coordinate]));
    }
}

/// Mirrors the values that a step as wide as the gap has left outside it, in one wall after the other.
fn fold_between(wall: Wall, other: Wall, values: &mut Block) {
    let gap = wall.distance(other.level);
    for path in Block::slots(values.bits_where(|x| wall.distance(x).min(other.distance(x)) < 0.0)) {
        let folded = gap - (libm::fmod(wall.distance(values[path]).abs(), 2.0 * gap) - gap).abs();
        values[path] = wall.level + wall.side * folded;
    }
}
