//! A linear map on the values at the nodes. Each node's new value is a weighted sum over a small rectangle of nodes.

use std::ops::Range;

use rayon::prelude::*;

use super::axis::Stencil;
use super::nodes::Nodes;
use crate::engine::Simulation;
use crate::error::{Result, require_within};
use crate::reducer::threads::try_map;
use crate::scalar::Block;

/// Sums are kept in this many lanes on every CPU, so rectangles are padded to a multiple of it.
const LANES: usize = 4;
/// The nodes that one thread takes at a time.
const SHARE: usize = 128;
/// Fewer weights than this are not worth waking another thread for.
const LEAST_PARALLEL_WEIGHTS: usize = 200_000;
/// The most weights in one operator. They take 512 MB.
pub(super) const MAX_WEIGHTS: f64 = (1u64 << 26) as f64;
/// Work is counted in path-steps. Applying this many weights takes as long as one.
const WEIGHTS_IN_A_STEP: usize = 48;
/// Adding a landing takes as long as this many path-steps for each coordinate.
const STEPS_IN_A_LANDING: usize = 3;

#[derive(Clone, Copy)]
struct Rectangle {
    /// Its first node.
    corner: usize,
    sides: [usize; 2],
}

/// The rectangles of some consecutive nodes, and all their weights in turn.
#[derive(Default)]
struct Part {
    rectangles: Vec<Rectangle>,
    weights: Vec<f64>,
}

/// A point, given along the axes, whose value counts towards that of a node.
#[derive(Clone, Copy)]
pub(super) struct Landing {
    pub(super) node: usize,
    pub(super) point: [f64; 2],
    pub(super) weight: f64,
}

impl Part {
    /// Adds up the `landings` of the nodes in `range`.
    fn new(simulation: &Simulation, nodes: &Nodes, range: Range<usize>, mut landings: Vec<Landing>) -> Self {
        const UNTOUCHED: Range<usize> = Range { start: usize::MAX, end: 0 };
        let (line, mut part) = (nodes.axes[0].len(), Self::default());
        // The present node's weights on the whole mesh, and the ranges in which they are not 0.
        let (mut sums, mut touched) = (vec![0.0; nodes.len()], [UNTOUCHED; 2]);
        let mut close_before = |node: usize, sums: &mut [f64], touched: &mut [Range<usize>; 2]| {
            while range.start + part.rectangles.len() < node {
                let [along, across] = std::mem::replace(touched, [UNTOUCHED; 2]);
                let sides = [along.len().next_multiple_of(LANES), across.len()];
                for index in across.clone() {
                    let sums = &mut sums[index * line..][along.clone()];
                    part.weights.extend_from_slice(sums);
                    part.weights.extend_from_slice(&[0.0; LANES][..sides[0] - sums.len()]);
                    sums.fill(0.0);
                }
                let corner = if sides[1] > 0 { across.start * line + along.start } else { 0 };
                part.rectangles.push(Rectangle { corner, sides });
            }
        };
        landings.sort_by_key(|landing| landing.node);
        let mut state = vec![Block::ZERO; nodes.coordinates];
        for landings in landings.chunks(Block::LEN) {
            landings
                .iter()
                .enumerate()
                .for_each(|(path, landing)| nodes.put(landing.point, &mut state, path));
            for (landing, stencils) in
                landings.iter().zip(nodes.stencils(simulation.set, &state, landings.len()))
            {
                close_before(landing.node, &mut sums, &mut touched);
                let [along, across] = &stencils;
                for (index, weight) in across.terms() {
                    let sums = &mut sums[index * line + along.first..][..along.width];
                    let factor = weight * landing.weight;
                    sums.iter_mut().zip(&along.weights).for_each(|(sum, own)| *sum += factor * own);
                }
                for (range, Stencil { first, width, .. }) in touched.iter_mut().zip(&stencils) {
                    *range = range.start.min(*first)..range.end.max(first + width);
                }
            }
        }
        close_before(range.end, &mut sums, &mut touched);
        part
    }
}

pub(super) struct Operator {
    parts: Vec<Part>,
    line: usize,
}

impl Operator {
    /// `land` gives the landings of a range of nodes.
    pub(super) fn new(
        simulation: &Simulation,
        nodes: &Nodes,
        land: impl Fn(Range<usize>) -> Result<Vec<Landing>> + Sync,
    ) -> Result<Self> {
        let part = |number: usize| {
            let range = number * SHARE..nodes.len().min((number + 1) * SHARE);
            let landings = land(range.clone())?;
            simulation.spend((STEPS_IN_A_LANDING * nodes.coordinates * landings.len()) as u64)?;
            let part = Part::new(simulation, nodes, range.clone(), landings);
            let all = part.weights.len() as f64 / range.len() as f64 * nodes.len() as f64;
            require_within(
                "the number of weights in one step of the mesh",
                all.round(),
                MAX_WEIGHTS,
                "take fewer nodes, or more steps",
            )?;
            Ok(part)
        };
        let count = nodes.len().div_ceil(SHARE);
        let parts = try_map(simulation.threaded && count > 2, 0..count, part)?;
        Ok(Self { parts, line: nodes.axes[0].len() })
    }

    pub(super) fn weights(&self) -> usize {
        self.parts.iter().map(|part| part.weights.len()).sum()
    }

    /// Replaces `values` by their image. `spare` is scratch memory.
    pub(super) fn apply(
        &self,
        simulation: &Simulation,
        values: &mut Vec<f64>,
        spare: &mut Vec<f64>,
    ) -> Result<()> {
        let (count, weights) = (values.len(), self.weights());

        simulation.spend((weights / WEIGHTS_IN_A_STEP + count / 4) as u64)?;
        spare.resize(count, 0.0);
        values.resize(count + LANES, 0.0);
        let (old, line) = (&values[..], self.line);
        let sum = |(part, new): (&Part, &mut [f64])| {
            simulation.set.vectorised(
                #[inline(always)]
                || {
                    let mut weights = &part.weights[..];
                    for node in 0..new.len() {
                        let (Rectangle { corner, sides }, mut sums) = (part.rectangles[node], [0.0; LANES]);
                        for index in 0..sides[1] {
                            let own;
                            (own, weights) = weights.split_at(sides[0]);
                            let own = own.as_chunks::<LANES>().0;
                            let old = old[corner + index * line..][..sides[0]].as_chunks::<LANES>().0;
                            let mut of_line = [0.0; LANES];
                            for chunk in 0..own.len().min(old.len()) {
                                for lane in 0..LANES {
                                    of_line[lane] += own[chunk][lane] * old[chunk][lane];
                                }
                            }
                            for lane in 0..LANES {
                                sums[lane] += of_line[lane];
                            }
                        }
                        new[node] = (sums[0] + sums[1]) + (sums[2] + sums[3]);
                    }
                },
            );
        };
        if simulation.threaded && weights > LEAST_PARALLEL_WEIGHTS && rayon::current_num_threads() > 1 {
            self.parts.par_iter().zip(spare.par_chunks_mut(SHARE)).for_each(sum);
        } else {
            self.parts.iter().zip(spare.chunks_mut(SHARE)).for_each(sum);
        }
        std::mem::swap(values, spare);
        Ok(())
    }
}
