//! The nodes of a mesh: every pair of values on its two axes.

use super::axis::{Axis, Stencil};
use crate::scalar::{Block, InstructionSet};

/// Nodes are numbered along the first axis, and then along the second. A model with one coordinate has a second axis
/// of one node, which stands for nothing.
#[derive(Clone, Debug)]
pub(crate) struct Nodes {
    pub(super) axes: [Axis; 2],
    /// Whether a payoff reads the second axis too.
    pub(super) is_second_read: bool,
    pub(super) coordinates: usize,
    /// At how many places in each cell a payoff is looked at, so that no narrow feature of it is missed.
    pub(super) probes: usize,
}

impl Nodes {
    pub(crate) fn len(&self) -> usize {
        self.axes[0].len() * self.axes[1].len()
    }

    pub(crate) fn is_second_read(&self) -> bool {
        self.is_second_read
    }

    pub(crate) fn counts(&self) -> [usize; 2] {
        self.axes.each_ref().map(Axis::len)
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
        (0..count)
            .map(move |path| [0, 1].map(|axis| self.axes[axis].stencil(rows[axis][path], places[axis][path])))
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

    /// How far `function` is, on the paths of `state` that are outside the box, from what the mesh takes it to be there.
    pub(crate) fn misfit_outside(
        &self,
        set: InstructionSet,
        function: &dyn Fn(&[Block], usize) -> Block,
        state: &[Block],
        count: usize,
    ) -> Block {
        let is_outside = |path: usize| {
            self.axes[..self.coordinates].iter().any(|axis| !axis.covers(state[axis.coordinate][path]))
        };
        let mut misfits = Block::ZERO;
        if !(0..count).any(is_outside) {
            return misfits;
        }
        let (values, mut near) = (function(state, count), state.to_vec());
        for (path, stencils) in
            self.stencils(set, state, count).enumerate().filter(|&(path, _)| is_outside(path))
        {
            // Along an axis that holds the path, its own value stands for the nodes, which would add their own error.
            let terms = |axis: usize| -> Vec<(f64, f64)> {
                let Axis { coordinate, nodes, .. } = &self.axes[axis];
                match state.get(*coordinate).map(|row| row[path]).filter(|&x| self.axes[axis].covers(x)) {
                    Some(x) => vec![(x, 1.0)],
                    None => stencils[axis].terms().map(|(node, weight)| (nodes[node], weight)).collect(),
                }
            };
            let (across, mut weights) = (terms(1), Vec::new());
            for ((x, weight), &(y, other)) in
                terms(0).into_iter().flat_map(|term| across.iter().map(move |other| (term, other)))
            {
                self.put([x, y], &mut near, weights.len());
                weights.push(weight * other);
            }
            misfits[path] =
                (values[path] - crate::noise::dot(&weights, &function(&near, weights.len())[..])).abs();
        }
        misfits
    }
}
