//! A linear map on the values at the nodes. Each node's new value is a weighted sum over a small patch of nodes.

use std::ops::Range;

use rayon::prelude::*;

use super::axis::Stencil;
use super::nodes::Nodes;
use crate::engine::Simulation;
use crate::error::{Result, require_within};
use crate::reducer::threads::try_map;
use crate::scalar::Block;

/// So many nodes are summed side by side.
const LANES: usize = 8;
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

/// Up to `LANES` neighbours along the first axis. Their weights lie on nearly the same diagonals of the map's matrix,
/// so each diagonal takes one vector operation.
struct Group {
    nodes: usize,
    bands: usize,
}

/// The groups of some consecutive nodes, and all their bands and diagonals in turn.
#[derive(Default)]
struct Part {
    groups: Vec<Group>,
    /// A *band* is the diagonals that read one line of nodes. Each is numbered by the node that its first lane reads,
    /// plus `LANES`.
    bands: Vec<Range<usize>>,
    diagonals: Vec<[f64; LANES]>,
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
        landings.sort_by_key(|landing| landing.node);
        let (line, mut part) = (nodes.axes[0].len(), Self::default());
        let (mut state, mut stencils) = (vec![Block::ZERO; nodes.coordinates], Vec::new());
        let (mut first, mut rest) = (range.start, &landings[..]);
        while first < range.end {
            let end = (first + LANES).min((first + 1).next_multiple_of(line)).min(range.end);
            let own;
            (own, rest) = rest.split_at(rest.partition_point(|landing| landing.node < end));
            stencils.clear();
            for block in own.chunks(Block::LEN) {
                block.iter().enumerate().for_each(|(path, own)| nodes.put(own.point, &mut state, path));
                stencils.extend(nodes.stencils(simulation.set, &state, block.len()));
            }
            part.add_group(first..end, line, own, &stencils);
            first = end;
        }
        part
    }

    /// Adds the group of these `nodes`, from its `landings` and their `stencils`, on a mesh with so many nodes in a `line`.
    fn add_group(
        &mut self,
        nodes: Range<usize>,
        line: usize,
        landings: &[Landing],
        stencils: &[[Stencil; 2]],
    ) {
        let lowest = stencils.iter().map(|[_, across]| across.first).min().unwrap_or(0);
        let highest = stencils.iter().map(|[_, across]| across.first + across.width).max().unwrap_or(0);
        // For each line from the lowest, its band counted from the start of the line.
        let mut bands = vec![Range { start: usize::MAX, end: 0 }; highest - lowest];
        for (landing, [along, across]) in landings.iter().zip(stencils) {
            // Each lane reads one node further along a diagonal than the lane before it.
            let first = along.first + LANES - (landing.node - nodes.start);
            for band in &mut bands[across.first - lowest..][..across.width] {
                *band = band.start.min(first)..band.end.max(first + along.width);
            }
        }
        let (known, mut stored_from) = (self.bands.len(), Vec::with_capacity(bands.len()));
        for (index, band) in (lowest..).zip(&bands) {
            stored_from.push(self.diagonals.len());
            self.diagonals.resize(self.diagonals.len() + band.len(), [0.0; LANES]);
            self.bands.extend((!band.is_empty()).then(|| index * line + band.start..index * line + band.end));
        }
        self.groups.push(Group { nodes: nodes.len(), bands: self.bands.len() - known });
        for (landing, [along, across]) in landings.iter().zip(stencils) {
            let lane = landing.node - nodes.start;
            for (index, weight) in across.terms() {
                let within = along.first + LANES - lane - bands[index - lowest].start;
                let diagonals = &mut self.diagonals[stored_from[index - lowest] + within..][..along.width];
                let factor = weight * landing.weight;
                diagonals.iter_mut().zip(&along.weights).for_each(|(sums, own)| sums[lane] += factor * own);
            }
        }
    }

    /// Writes the `new` values of its nodes. The `old` ones have `LANES` zeros before and after them.
    #[inline(always)]
    fn apply(&self, old: &[f64], new: &mut [f64]) {
        let (mut bands, mut diagonals, mut first) = (&self.bands[..], &self.diagonals[..], 0);
        for group in &self.groups {
            let (own_bands, mut sums);
            ((own_bands, bands), sums) = (bands.split_at(group.bands), [0.0; LANES]);
            for band in own_bands {
                let own;
                (own, diagonals) = diagonals.split_at(band.end - band.start);
                let (old, mut of_band) = (&old[band.start..][..own.len() + LANES], [0.0; LANES]);
                for k in 0..own.len() {
                    let old = &old[k..k + LANES];
                    for lane in 0..LANES {
                        of_band[lane] += own[k][lane] * old[lane];
                    }
                }
                for lane in 0..LANES {
                    sums[lane] += of_band[lane];
                }
            }
            // A whole vector is quicker to write, and the next group overwrites the lanes that this one does not use.
            match new[first..].first_chunk_mut() {
                Some(room) => *room = sums,
                None => new[first..first + group.nodes].copy_from_slice(&sums[..group.nodes]),
            }
            first += group.nodes;
        }
    }
}

pub(super) struct Operator {
    parts: Vec<Part>,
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
            let all = (LANES * part.diagonals.len()) as f64 / range.len() as f64 * nodes.len() as f64;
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
        Ok(Self { parts })
    }

    pub(super) fn weights(&self) -> usize {
        self.parts.iter().map(|part| LANES * part.diagonals.len()).sum()
    }

    /// Replaces `values` by their image. `spare` is scratch memory.
    pub(super) fn apply(
        &self,
        simulation: &Simulation,
        values: &mut [f64],
        spare: &mut Vec<f64>,
    ) -> Result<()> {
        let weights = self.weights();
        simulation.spend((weights / WEIGHTS_IN_A_STEP + values.len() / 4) as u64)?;
        spare.clear();
        [&[0.0; LANES], &values[..], &[0.0; LANES]]
            .into_iter()
            .for_each(|part| spare.extend_from_slice(part));
        let sum = |(part, new): (&Part, &mut [f64])| {
            simulation.set.vectorised(
                #[inline(always)]
                || part.apply(spare, new),
            );
        };
        if simulation.threaded && weights > LEAST_PARALLEL_WEIGHTS && rayon::current_num_threads() > 1 {
            self.parts.par_iter().zip(values.par_chunks_mut(SHARE)).for_each(sum);
        } else {
            self.parts.iter().zip(values.chunks_mut(SHARE)).for_each(sum);
        }
        Ok(())
    }
}
