//! Where a problem's paths go, and the nodes that cover that.

use super::axis::{Axis, Effect};
use super::claim::Claim;
use super::nodes::Nodes;
use super::range::{ORDINARY, Range};
use super::run::Run;
use super::scan::scan;
use super::terrain::Terrain;
use crate::engine::Simulation;
use crate::error::{Result, unless_blown_up};
use crate::noise::dot;
use crate::payoff::Knock;
use crate::scalar::Block;

/// Beside the ordinary paths, as many are run whose noise is larger by this factor.
const INFLATION: f64 = 1.7;
/// A `Range::variation` that is 16 times that of a Brownian motion.
const CHURNED: f64 = 4.0;
const MOST_PROBES: f64 = 256.0;

#[derive(Clone, Debug)]
pub(crate) struct Spread {
    /// Those of the coordinates that a payoff reads come first.
    ranges: Vec<Range>,
    /// The width in u, along its longer side, of the smallest feature of a payoff that is narrow along both axes.
    speck: f64,
}

impl Spread {
    pub(crate) const PATHS: usize = 2 * ORDINARY * Block::LEN;

    /// Runs a pilot on the first walk of `simulation`, whose steps must be short enough to be stable. The `claims` are
    /// paid unless a path touches one of the `barriers`.
    pub(crate) fn new(simulation: &Simulation, claims: &[Claim], barriers: &[Knock]) -> Result<Self> {
        let Some(walk) = simulation.walks().next() else {
            return Ok(Self { ranges: Vec::new(), speck: f64::INFINITY });
        };
        let mut runs = (0..ORDINARY as u64)
            .map(|block| Run::new(simulation, walk, block, 1.0))
            .collect::<Result<Vec<_>>>()?;
        for block in ORDINARY as u64..2 * ORDINARY as u64 {
            runs.extend(unless_blown_up(Run::new(simulation, walk, block, INFLATION))?);
        }
        let is_read = |k: usize| {
            barriers.iter().any(|barrier| barrier.coordinate == k)
                || claims.iter().any(|claim| runs.iter().any(|run| claim.reads(walk.times(), &run.states, k)))
        };
        let read = Vec::from_iter((0..simulation.coordinates).map(is_read));
        let terrain = Terrain::new(simulation, barriers)?;
        let equations = &simulation.process.equations(walk.change());
        let range = |k: usize| {
            let mut range = Range::new(walk, equations, &terrain, &runs, k, read[k] || !read.contains(&true));
            range.find_room(walk, equations, claims);
            range
        };
        let mut ranges: Vec<_> = (0..simulation.coordinates).map(range).collect();
        let speck = claims
            .iter()
            .map(|&claim| scan(simulation.set, &mut ranges, claim, walk.times(), &runs[0]))
            .fold(f64::INFINITY, f64::min);
        ranges.sort_by_key(|range| (range.chart.scale == 0.0, !range.is_read));
        Ok(Self { ranges, speck })
    }

    /// `fine` nodes along each coordinate that a payoff reads, and `coarse` along another. The box is wider than the
    /// pilot's by `margin`, in u.
    pub(crate) fn nodes(&self, [fine, coarse]: [usize; 2], margin: f64) -> Nodes {
        let axes = [0, 1].map(|position| match self.ranges.get(position) {
            Some(range) => range.axis(if range.is_read || position == 0 { fine } else { coarse }, margin),
            None => Axis::point(position, 0.0),
        });
        let probes = self
            .ranges
            .iter()
            .zip(&axes)
            .map(|(range, axis)| 2.0 * axis.spacing / range.narrowest)
            .fold(1.0, f64::max);
        let is_second_read = self.ranges.get(1).is_some_and(|range| range.is_read && range.chart.scale > 0.0);
        Nodes {
            axes,
            is_second_read,
            coordinates: self.ranges.len(),
            probes: probes.min(MOST_PROBES).ceil() as usize,
        }
    }

    /// What a kink or a jump of a `claim` may hide at the time `t`, if it is too close to a level for `nodes` to place it.
    ///
    /// Paths may crowd at a level that holds or repels them, and mending assumes that they are evenly spread. So all
    /// meshes whose first cells hold such a feature could agree on a wrong value.
    pub(crate) fn hidden_at_levels(&self, nodes: &Nodes, claim: Claim, t: f64, start: &[f64]) -> f64 {
        const PLACES: [f64; 7] = [1e-9, 1e-4, 0.01, 0.1, 0.5, 0.9, 1.5];
        let mut hidden = 0.0;
        for (range, axis) in self.read(nodes) {
            for (level, _) in axis.levels().filter(|&(_, effect)| effect != Effect::Cancels) {
                let (end, inwards) = (axis.place(level.level).round(), level.side);
                let pays = |values: &[f64]| {
                    let mut state: Vec<_> = start.iter().map(|&x| Block::splat(x)).collect();
                    state[axis.coordinate][..values.len()].copy_from_slice(values);
                    claim.pays(t, &state, values.len())
                };
                let misfit = |place: f64| {
                    let (x, stencil) = (axis.at(place), axis.stencil(axis.at(place), place));
                    (pays(&[x])[0]
                        - dot(&stencil.weights, &pays(&axis.nodes[stencil.first..][..stencil.width])[..]))
                    .abs()
                };
                let is_near = |x: &&f64| **x != level.level && (axis.place(**x) - end).abs() < 2.0;
                let share = (range.sample.iter().filter(is_near).count() as f64 + 8.0 * axis.spacing)
                    / range.sample.len() as f64;
                hidden += 2.0
                    * share
                    * PLACES.map(|cells| misfit(end + inwards * cells)).into_iter().fold(0.0, f64::max);
            }
        }
        hidden
    }

    fn read<'a>(&'a self, nodes: &'a Nodes) -> impl Iterator<Item = (&'a Range, &'a Axis)> {
        self.ranges.iter().zip(&nodes.axes).filter(|(range, axis)| range.is_read && axis.len() > 1)
    }

    /// The steps in the whole span with which the deviation of one is about a cell of `nodes`. Longer steps would land
    /// on too few places to feel where a kink is.
    pub(crate) fn steps(&self, nodes: &Nodes) -> f64 {
        self.read(nodes)
            .map(|(range, axis)| range.variation / (axis.spacing * axis.spacing))
            .fold(0.0, f64::max)
    }

    /// Whether some line of `nodes` crosses every feature of a payoff, and has a probe in it.
    pub(crate) fn is_seen_by(&self, nodes: &Nodes) -> bool {
        MOST_PROBES * self.cells_in_feature(nodes) >= 2.0
            && nodes.axes.iter().all(|axis| self.speck >= 1.5 * axis.spacing)
    }

    /// Whether `nodes` keep their full stencils where paths start. Straight lines between nodes that lie many factors of e
    /// apart spread a function so far that every such mesh gives the same wrong value.
    pub(crate) fn is_followed_by(&self, nodes: &Nodes) -> bool {
        self.read(nodes).all(|(range, axis)| axis.is_sharp_at(range.chart.x(0.0)))
    }

    /// Whether paths cross their own cloud many times over, as under fast reversion to a mean.
    pub(crate) fn is_churned(&self) -> bool {
        self.ranges.iter().any(|range| range.is_read && range.variation > CHURNED)
    }

    /// Whether a payoff's closure jumps.
    pub(crate) fn has_jump(&self) -> bool {
        self.ranges.iter().any(|range| range.has_jump)
    }

    /// The fewest cells of `nodes` that a feature of a payoff spans.
    pub(crate) fn cells_in_feature(&self, nodes: &Nodes) -> f64 {
        self.read(nodes).map(|(range, axis)| range.narrowest / axis.spacing).fold(f64::INFINITY, f64::min)
    }

    /// The fewest cells of `nodes` that the cloud of paths spans, along an axis that a payoff reads.
    pub(crate) fn cells_in_cloud(&self, nodes: &Nodes) -> f64 {
        self.read(nodes).map(|(range, axis)| range.cloud / axis.spacing).fold(f64::INFINITY, f64::min)
    }
}
