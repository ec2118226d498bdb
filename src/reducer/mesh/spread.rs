//! Where a problem's paths go, and the nodes that cover that.

use super::axis::{Axis, Effect, End};
use super::chart::Chart;
use super::claim::Claim;
use super::nodes::Nodes;
use super::roughness::narrowest;
use super::terrain::{Terrain, asymptote};
use crate::engine::{Simulation, Walk};
use crate::error::{Result, unless_blown_up};
use crate::model::Factor;
use crate::model::inspection::Equations;
use crate::noise::{CounterStream, dot, invert_normal};
use crate::payoff::Knock;
use crate::scalar::Block;

/// So many blocks of ordinary paths are run, and as many whose noise is larger by this factor.
const BLOCKS: u64 = 4;
const INFLATION: f64 = 1.7;
/// A path whose jumps are less likely than this does not count towards the box.
const LEAST_WEIGHT: f64 = 1e-9;
/// The box reaches at least this many scales from the centre. A scale is two deviations.
const LEAST_REACH: f64 = 2.75;
/// The box grows to meet a level that is no further beyond it than this, in u.
const LEVEL_REACH: f64 = 0.7;

/// A payoff is scanned for narrow features at this many points along an axis.
const SCANNED: usize = 2048;
const MOST_PROBES: f64 = 256.0;
/// The direction in which each end of an axis lies.
const OUTWARDS: [f64; 2] = [-1.0, 1.0];
/// No box reaches further than this beyond the pilot, in u.
const FURTHEST: f64 = 4.0;

/// What the paths show of one coordinate.
#[derive(Clone, Debug)]
struct Range {
    coordinate: usize,
    chart: Chart,
    /// The least and the greatest value.
    ends: [f64; 2],
    levels: [Option<(f64, Effect)>; 2],
    /// How far u may go outwards at each end.
    room: [f64; 2],
    is_read: bool,
    /// The sum of the squares of a path's moves, in units of the scale.
    variation: f64,
    /// The width of the paths' cloud in u, where it is furthest from the centre.
    cloud: f64,
    /// That of the narrowest feature of a payoff.
    narrowest: f64,
    /// Where the ordinary paths are, halfway and at the end.
    sample: Vec<f64>,
}

/// The ranges of the coordinates, those that a payoff reads first.
#[derive(Clone, Debug)]
pub(crate) struct Spread(Vec<Range>);

/// The states of a block of paths at each time, and their weights.
pub(crate) struct Run {
    pub(crate) states: Vec<Vec<Block>>,
    pub(crate) weights: Block,
}

impl Run {
    /// Block number `block` of the pseudo-random paths of `walk`, with their noise times `inflation`.
    pub(crate) fn new(simulation: &Simulation, walk: Walk, block: u64, inflation: f64) -> Result<Self> {
        let (set, shape, stream) =
            (simulation.set, simulation.noise_shape(), CounterStream::new(0).branch(block));
        let (mut paths, mut noise) = (walk.start(Block::LEN), vec![Block::ZERO; shape.rows()]);
        let inflate = |rows: &mut [Block]| rows.iter_mut().for_each(|row| *row = row.scaled(inflation));
        let mut jumps = simulation.jump_noise.random_inputs(set, stream);
        inflate(&mut jumps[..simulation.jump_noise.normals]);
        paths.draws.load(&jumps);
        let mut states = vec![paths.state().to_vec()];
        for step in 0..walk.steps() {
            stream.fill(set, step as u64, &mut noise);
            invert_normal(set, &mut noise[..shape.normals()]);
            inflate(&mut noise[..shape.normals()]);
            walk.advance(&mut paths, step..step + 1, &noise)?;
            states.push(paths.state().to_vec());
        }
        Ok(Self { states, weights: walk.jump_weights(&paths) })
    }
}

/// The values below which these `shares` of the weight lie. `value` reads one from a path of a run.
fn quantiles<const K: usize>(runs: &[Run], value: impl Fn(&Run, usize) -> f64, shares: [f64; K]) -> [f64; K] {
    let paths = runs.iter().flat_map(|run| (0..Block::LEN).map(move |path| (run, path)));
    let mut weighted: Vec<_> = paths.map(|(run, path)| [value(run, path), run.weights[path]]).collect();
    weighted.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let total: f64 = weighted.iter().map(|[_, weight]| weight).sum();
    shares.map(|share| {
        let mut below = 0.0;
        let found = weighted.iter().find(|[_, weight]| {
            below += weight;
            below >= share * total
        });
        found.map_or(0.0, |[value, _]| *value)
    })
}

impl Spread {
    pub(crate) const PATHS: usize = 2 * BLOCKS as usize * Block::LEN;

    /// Runs a pilot on the first walk of `simulation`, whose steps must be short enough to be stable. The `claims` are
    /// paid unless a path touches one of the `barriers`.
    pub(crate) fn new(simulation: &Simulation, claims: &[Claim], barriers: &[Knock]) -> Result<Self> {
        let Some(walk) = simulation.walks().next() else { return Ok(Self(Vec::new())) };
        let mut runs =
            (0..BLOCKS).map(|block| Run::new(simulation, walk, block, 1.0)).collect::<Result<Vec<_>>>()?;
        for block in BLOCKS..2 * BLOCKS {
            runs.extend(unless_blown_up(Run::new(simulation, walk, block, INFLATION))?);
        }
        let is_read = |k: usize| {
            barriers.iter().any(|barrier| barrier.coordinate == k)
                || claims.iter().any(|claim| runs.iter().any(|run| claim.reads(walk.times(), &run.states, k)))
        };
        let (read, terrain) =
            (Vec::from_iter((0..simulation.coordinates).map(is_read)), Terrain::new(simulation, barriers)?);
        let equations = &simulation.process.equations(walk.change());
        let range = |k: usize| {
            let mut range = Range::new(walk, equations, &terrain, &runs, k, read[k] || !read.contains(&true));
            range.find_room(walk, equations, claims);
            range.scan(walk, claims, &runs[0]);
            range
        };
        let mut ranges: Vec<_> = (0..simulation.coordinates).map(range).collect();
        ranges.sort_by_key(|range| (range.chart.scale == 0.0, !range.is_read));
        Ok(Self(ranges))
    }

    /// `fine` nodes along each coordinate that a payoff reads, and `coarse` along another. The box is wider than the
    /// pilot's by `margin`, in u.
    pub(crate) fn nodes(&self, [fine, coarse]: [usize; 2], margin: f64) -> Nodes {
        let axes = [0, 1].map(|position| match self.0.get(position) {
            Some(range) => range.axis(if range.is_read || position == 0 { fine } else { coarse }, margin),
            None => Axis::point(position, 0.0),
        });
        let probes = self
            .0
            .iter()
            .zip(&axes)
            .map(|(range, axis)| 2.0 * axis.spacing / range.narrowest)
            .fold(1.0, f64::max);
        let is_second_read = self.0.get(1).is_some_and(|range| range.is_read && range.chart.scale > 0.0);
        Nodes {
            axes,
            is_second_read,
            coordinates: self.0.len(),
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
        self.0.iter().zip(&nodes.axes).filter(|(range, axis)| range.is_read && axis.len() > 1)
    }

    /// The steps in the whole span with which the deviation of one is about a cell of `nodes`. Longer steps would land
    /// on too few places to feel where a kink is.
    pub(crate) fn steps(&self, nodes: &Nodes) -> f64 {
        self.read(nodes)
            .map(|(range, axis)| range.variation / (axis.spacing * axis.spacing))
            .fold(0.0, f64::max)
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

impl Range {
    fn new(
        walk: Walk,
        equations: &Equations,
        terrain: &Terrain,
        runs: &[Run],
        k: usize,
        is_read: bool,
    ) -> Self {
        let (ordinary, start) = (&runs[..BLOCKS as usize], walk.start_state()[k]);
        let mut ends = [start; 2];
        for Run { states, weights } in runs {
            for (state, path) in
                states.iter().flat_map(|state| (0..Block::LEN).map(move |path| (state, path)))
            {
                let x = if weights[path] > LEAST_WEIGHT { state[k][path] } else { start };
                ends = [ends[0].min(x), ends[1].max(x)];
            }
        }
        // An edge that the drift or a jump carries paths across is no end.
        let holds = |end: usize, &(level, effect): &(f64, Effect)| {
            effect != Effect::Repels || OUTWARDS[end] * (ends[end] - level) <= 0.0
        };
        let mut levels = [0, 1].map(|end| terrain.levels[k][end].filter(|level| holds(end, level)));
        let asymptotes =
            [0, 1].map(|end| asymptote(equations, k, ends[end]).filter(|&level| level != ends[end]));
        let mut chart = Chart { asymptotes, centre: 0.0, scale: 0.0 };
        for (end, level) in levels.iter_mut().enumerate() {
            level.take_if(|&mut (level, _)| {
                asymptotes[end].is_some_and(|asymptote| {
                    OUTWARDS[end] * (level - asymptote) > -1e-6 * (start - asymptote).abs()
                })
            });
        }

        let at_step = |step: usize| {
            quantiles(ordinary, |run, path| chart.y(run.states[step][k][path]), [0.16, 0.5, 0.84])
        };
        let later = [walk.steps().div_ceil(2), walk.steps()].map(at_step);
        let widest = |size: &dyn Fn([f64; 3]) -> f64| size(later[0]).max(size(later[1]));
        let least = (chart.y(ends[1]) - chart.y(ends[0])) / 200.0;
        let factor =
            walk.factors(0).into_iter().find(|factor| factor.law.coordinate == k && factor.law.side > 0.0);
        (chart.centre, chart.scale) =
            match factor.filter(|_| !is_read && asymptotes == [None; 2] && least > 0.0) {
                // A function that no payoff bends is steepest near the factor's zero, wherever it starts.
                Some(Factor { law, .. }) => (
                    law.level,
                    (widest(&|[_, median, high]| median.midpoint(high)).max(start.midpoint(law.level))
                        - law.level)
                        .max(least),
                ),
                None => {
                    let drift = widest(&|[_, median, _]| (median - chart.y(start)).abs());
                    (chart.y(start), widest(&|[low, _, high]| high - low).max(drift / 8.0).max(least))
                }
            };

        let squares = |run: &Run, path: usize| {
            let moves = run
                .states
                .windows(2)
                .map(|pair| (chart.y(pair[1][k][path]) - chart.y(pair[0][k][path])) / chart.scale);
            moves.map(|change| change * change).sum()
        };
        let u = |y: f64| libm::asinh((y - chart.centre) / chart.scale);
        let (cloud, [variation]) =
            (widest(&|[low, _, high]| u(high) - u(low)), quantiles(ordinary, squares, [0.6]));
        let sample = ordinary
            .iter()
            .flat_map(|run| [walk.steps().div_ceil(2), walk.steps()].map(|step| *run.states[step][k]))
            .flatten()
            .collect();
        Self {
            coordinate: k,
            chart,
            ends,
            levels,
            room: [0.0; 2],
            is_read,
            variation,
            cloud,
            narrowest: f64::INFINITY,
            sample,
        }
    }

    /// Goes outwards from the paths for as long as the fields and the `claims` are finite, and nodes can be told apart.
    fn find_room(&mut self, walk: Walk, equations: &Equations, claims: &[Claim]) {
        for (end, outwards) in OUTWARDS.into_iter().enumerate() {
            let reach = |slot: usize| {
                outwards * self.chart.u(self.ends[end]) + FURTHEST * slot as f64 / Block::LEN as f64
            };
            let mut state: Vec<_> = walk.start_state().iter().map(|&x| Block::splat(x)).collect();
            state[self.coordinate] = Block::from_fn(|slot| self.chart.x(outwards * reach(slot)));
            let due = claims.iter().flat_map(|&claim| {
                claim.telling_steps(walk.times()).into_iter().map(move |step| (claim, step))
            });
            let values: Vec<_> =
                due.map(|(claim, step)| claim.smooth_part(walk.times()[step], &state, Block::LEN)).collect();
            let is_sound = |slot: &usize| {
                let (t, own) = (equations.span.at(0.43), &state[self.coordinate]);
                let point: Vec<_> = [t].into_iter().chain(state.iter().map(|row| row[*slot])).collect();
                let mut numbers =
                    values.iter().map(|values| values[*slot]).chain(equations.piece(t).fields(&point));
                (own[*slot] - own[slot - 1]).abs() > 1e-9 * own[*slot].abs()
                    && numbers.all(|number| number.abs() < 1e100)
            };
            self.room[end] = reach((1..Block::LEN).take_while(is_sound).count());
        }
    }

    /// Looks along the coordinate for narrow features of the `claims`, with the others as on some paths of a `run`.
    fn scan(&mut self, walk: Walk, claims: &[Claim], run: &Run) {
        if self.chart.scale == 0.0 {
            return;
        }
        let [(low, _), (high, _)] = self.ends_in_u(0.0);
        let spacing = (high - low) / SCANNED as f64;
        let points: Vec<_> = (0..SCANNED).map(|k| self.chart.x(low + (k as f64 + 0.5) * spacing)).collect();
        for (claim, (path, step)) in claims.iter().flat_map(|claim| {
            claim.telling_steps(walk.times()).into_iter().enumerate().map(move |step| (claim, step))
        }) {
            let mut state: Vec<_> = run.states[step].iter().map(|row| Block::splat(row[path])).collect();
            let mut values = Vec::with_capacity(SCANNED);
            for nodes in points.chunks(Block::LEN) {
                state[self.coordinate].copy_from_slice(nodes);
                values.extend(*claim.smooth_part(walk.times()[step], &state, Block::LEN));
            }
            self.narrowest = self.narrowest.min(spacing * narrowest(&values));
            self.is_read |= values.iter().any(|&value| value != values[0]);
        }
    }

    fn axis(&self, count: usize, margin: f64) -> Axis {
        if self.chart.scale == 0.0 {
            return Axis::point(self.coordinate, self.ends[0]);
        }
        let [low, high] = self.ends_in_u(margin);
        Axis::new(self.coordinate, self.chart, [low.0, high.0], [low.1, high.1], count)
    }

    fn ends_in_u(&self, margin: f64) -> [(f64, End); 2] {
        let Self { chart, ends, levels, room, is_read, .. } = *self;
        [0, 1].map(|end| {
            let outwards = OUTWARDS[end];
            let reach = (outwards * chart.u(ends[end])).max(libm::asinh(LEAST_REACH)) + margin;
            match levels[end].filter(|&(level, _)| outwards * chart.u(level) <= reach + LEVEL_REACH) {
                Some((level, effect)) => (chart.u(level), End::Hard(level, effect)),
                None => (outwards * reach.min(room[end]), if is_read { End::Straight } else { End::Flat }),
            }
        })
    }
}
