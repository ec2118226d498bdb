//! The nodes of a mesh: every pair of values on its two axes.

use smallvec::SmallVec;

use super::axis::{Axis, Stencil};
use crate::scalar::{Block, InstructionSet};

/// Nodes are numbered along the first axis, and then along the second. A model with one coordinate has a second axis
/// of one node, which stands for nothing.
#[derive(Clone, Debug)]
pub(crate) struct Nodes {
    pub(super) axes: [Axis; 2],
    /// Whether a payoff reads the second axis too.
    pub(crate) is_second_read: bool,
    pub(super) coordinates: usize,
    /// At how many places in each cell a payoff is looked at, so that no narrow feature of it is missed.
    pub(super) probes: usize,
}

impl Nodes {
    pub(crate) fn len(&self) -> usize {
        self.axes[0].len() * self.axes[1].len()
    }

    pub(crate) fn counts(&self) -> [usize; 2] {
        self.axes.each_ref().map(Axis::len)
    }

    /// How many cells lie between two values of a `coordinate`. There is no answer if one of them is outside the box.
    pub(crate) fn cells_between(&self, coordinate: usize, ends: [f64; 2]) -> Option<f64> {
        let axis = self.axes[..self.coordinates].iter().find(|axis| axis.coordinate == coordinate)?;
        (axis.len() > 1 && ends.iter().all(|&x| axis.covers(x)))
            .then(|| (axis.place(ends[1]) - axis.place(ends[0])).abs())
    }

    /// The position of a node along each axis.
    pub(super) fn indices(&self, node: usize) -> [usize; 2] {
        [node % self.axes[0].len(), node / self.axes[0].len()]
    }

    /// Puts a path at these values along the axes.
    #[inline]
    pub(super) fn put(&self, along: [f64; 2], state: &mut [Block], path: usize) {
        for (axis, x) in self.axes.iter().zip(along).take(self.coordinates) {
            state[axis.coordinate][path] = x;
        }
    }

    /// Where a path is along the axes.
    #[inline]
    pub(super) fn along(&self, state: &[Block], path: usize) -> [f64; 2] {
        [0, 1].map(|axis| if axis < self.coordinates { state[self.axes[axis].coordinate][path] } else { 0.0 })
    }

    pub(super) fn point(&self, node: usize) -> [f64; 2] {
        let [i, j] = self.indices(node);
        [self.axes[0].nodes[i], self.axes[1].nodes[j]]
    }

    /// The stencils along both axes, for each of the first `count` paths of `state`.
    pub(super) fn stencils<'a>(
        &'a self,
        set: InstructionSet,
        state: &'a [Block],
        count: usize,
    ) -> impl Iterator<Item = [Stencil; 2]> + 'a {
        let rows = [0, 1].map(|axis| {
            if axis < self.coordinates { &state[self.axes[axis].coordinate] } else { &Block::ZERO }
        });
        let places = [0, 1].map(|axis| {
            if self.axes[axis].len() > 1 { self.axes[axis].places(set, rows[axis]) } else { Block::ZERO }
        });
        let [along, across] = &self.axes;
        (0..count).map(move |path| {
            [along.stencil(rows[0][path], places[0][path]), across.stencil(rows[1][path], places[1][path])]
        })
    }

    pub(super) fn interpolate(&self, values: &[f64], [along, across]: &[Stencil; 2]) -> f64 {
        across.terms().map(|(line, weight)| weight * along.of(&values[line * self.axes[0].len()..])).sum()
    }

    /// The function with these `values`, on the first `count` paths of `state`.
    pub(crate) fn values_at(
        &self,
        set: InstructionSet,
        values: &[f64],
        state: &[Block],
        count: usize,
    ) -> Block {
        let mut found = Block::ZERO;
        found
            .iter_mut()
            .zip(self.stencils(set, state, count))
            .for_each(|(found, stencils)| *found = self.interpolate(values, &stencils));
        found
    }

    /// The same at a `start`, by the polynomial that serves a nearby `anchor`.
    pub(super) fn value_beside(&self, values: &[f64], start: &[f64], anchor: &[f64]) -> f64 {
        let stencil = |axis: &Axis| {
            let [x, anchor] = [start, anchor].map(|state| state.get(axis.coordinate).copied().unwrap_or(0.0));
            axis.stencil_beside(x, anchor)
        };
        self.interpolate(values, &self.axes.each_ref().map(stencil))
    }

    /// How far `function` is, on the first `count` paths of `state`, from what the mesh takes it to be outside its box.
    pub(crate) fn misfit_outside(
        &self,
        function: &dyn Fn(&[Block]) -> Block,
        state: &[Block],
        count: usize,
    ) -> Block {
        let is_left = |axis: &&Axis| state[axis.coordinate][..count].iter().any(|&x| !axis.covers(x));
        let left: SmallVec<[_; 2]> = self.axes[..self.coordinates].iter().filter(is_left).collect();
        if left.is_empty() {
            return Block::ZERO;
        }
        let (values, continued) = (function(state), continued(&left, function, state, count));
        Block::from_fn(|path| (values[path] - continued[path]).abs())
    }
}

/// What `function` is taken to be on the first `count` paths of `state`, if it goes on from the ends of these `axes`.
fn continued(axes: &[&Axis], function: &dyn Fn(&[Block]) -> Block, state: &[Block], count: usize) -> Block {
    let Some((axis, others)) = axes.split_first() else { return function(state) };
    let (mut points, mut weights) = ([state[axis.coordinate]; 2], [Block::ZERO; 2]);
    for path in 0..count {
        [[points[0][path], weights[0][path]], [points[1][path], weights[1][path]]] =
            axis.continuation(points[0][path]);
    }
    let (mut moved, mut sum) = (SmallVec::<[Block; 2]>::from_slice(state), Block::ZERO);
    for (point, weights) in points.iter().zip(&weights) {
        moved[axis.coordinate] = *point;
        let values = continued(others, function, &moved, count);
        (0..count).for_each(|path| sum[path] += weights[path] * values[path]);
    }
    sum
}
