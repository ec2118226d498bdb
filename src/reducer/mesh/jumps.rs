//! Jumps as operators. The landings of one jump are a quadrature over its mark, with about one point in each cell.

use std::ops::Range;

use super::nodes::Nodes;
use super::operator::{Landing, Operator};
use crate::engine::{Occasion, Simulation, Walk};
use crate::error::{Result, require_within};
use crate::noise::normal_density;
use crate::reducer::vectors::largest;
use crate::scalar::{Block, lobatto};

/// Marks are followed this many deviations out.
const REACH: i32 = 8;
/// A panel of the quadrature, which has nine points, spans at most this many cells.
const CELLS_IN_A_PANEL: f64 = 5.0;
/// With this many nodes, no panel near the middle is wider than one deviation of the mark.
const NODES_FOR_A_DEVIATION: f64 = 64.0;
/// A panel is halved until that moves the mean landing by less than this many cells.
const ACCURACY: f64 = 1e-10;
const MAX_POINTS: f64 = 32_768.0;
/// A series ends at a term below this share of the largest value.
const NEGLIGIBLE: f64 = 1e-14;

/// Up to a block of the points at which the marks of a jump are taken.
struct MarkBlock {
    /// A row of normal scores for each mark.
    scores: Vec<Block>,
    weights: Block,
    count: usize,
}

/// The quadrature rule over all the marks of a jump.
struct Marks(Vec<MarkBlock>);

/// Scores of one of the `marks` of a `jump`, each with its weight.
///
/// They are fitted to jumps from the start and from states around it. They also grow finer with the nodes wherever the
/// jump lands, so that no error is shared by all meshes.
fn scores(
    simulation: &Simulation,
    walk: Walk,
    jump: Occasion,
    [mark, marks]: [usize; 2],
    nodes: &Nodes,
) -> Result<Vec<[f64; 2]>> {
    let rule = |ends: [f64; 2]| lobatto(ends).map(|[score, weight]| [score, weight * normal_density(score)]);
    let around = [0.3, 0.7]
        .map(|share| nodes.axes.each_ref().map(|axis| axis.nodes[(share * axis.len() as f64) as usize]));
    let mut starts =
        vec![Vec::from_iter(walk.start_state().iter().map(|&x| Block::splat(x))); 1 + around.len()];
    starts
        .iter_mut()
        .zip(around)
        .for_each(|(state, point)| (0..Block::LEN).for_each(|path| nodes.put(point, state, path)));
    let widest = libm::pow(NODES_FOR_A_DEVIATION / nodes.axes[0].len() as f64, (marks as f64).recip());
    let mut pending: Vec<_> =
        (-REACH..REACH).step_by(2).map(|low| [f64::from(low), f64::from(low + 2)]).collect();
    let mut all = Vec::new();
    while let Some(ends @ [low, high]) = pending.pop() {
        let halves = [[low.midpoint(high), high], [low, low.midpoint(high)]];
        let points = [rule(ends), rule(halves[0]), rule(halves[1])];
        let (points, mut scores) = (points.as_flattened(), vec![Block::splat(0.427); marks]);
        scores[mark] = Block::from_fn(|path| points[path.min(points.len() - 1)][0]);
        let nearest = low.abs().min(high.abs());
        let mut is_simple = high - low <= widest * (1.0 + nearest * nearest / 4.0);
        for mut state in starts.iter().cloned() {
            walk.land(jump, &mut state, &scores, points.len())?;
            is_simple &= nodes.axes[..nodes.coordinates].iter().all(|axis| {
                let places = axis.places(simulation.set, &state[axis.coordinate]);
                let sum = |paths: Range<usize>| {
                    paths.map(|path| points[path][1] * (places[path] - places[4])).sum::<f64>()
                };
                let [first, last] = [0, 8].map(|path| places[path].clamp(0.0, axis.len() as f64));
                (first - last).abs() <= CELLS_IN_A_PANEL && (sum(0..9) - sum(9..27)).abs() <= ACCURACY
            });
        }
        if is_simple || (high - low) * normal_density(nearest) < ACCURACY {
            all.extend_from_slice(&points[..9])
        } else {
            pending.extend(halves)
        }
        require_few(all.len())?;
    }
    let total: f64 = all.iter().map(|[_, weight]| weight).sum();
    Ok(all.into_iter().map(|[score, weight]| [score, weight / total]).collect())
}

fn require_few(points: usize) -> Result<()> {
    require_within(
        "the number of points in a jump's marks on a mesh",
        points as f64,
        MAX_POINTS,
        "use `Sobol`",
    )
}

impl Marks {
    fn new(simulation: &Simulation, walk: Walk, jump: Occasion, nodes: &Nodes) -> Result<Self> {
        let (marks, mut points) = (simulation.jumps.sources[jump.source].1.marks, vec![(Vec::new(), 1.0)]);
        for mark in 0..marks {
            let own = scores(simulation, walk, jump, [mark, marks], nodes)?;
            let longer = |(known, chance): &(Vec<f64>, f64), &[score, weight]: &[f64; 2]| {
                ([&known[..], &[score]].concat(), chance * weight)
            };
            let pairs = points.iter().flat_map(|known| own.iter().map(move |own| longer(known, own)));
            points = pairs.filter(|(_, weight)| mark == 0 || *weight > ACCURACY / MAX_POINTS).collect();
            require_few(points.len())?;
        }
        let block = |points: &[(Vec<f64>, f64)]| {
            let point = |path: usize| &points[path.min(points.len() - 1)];
            let scores = (0..marks).map(|mark| Block::from_fn(|path| point(path).0[mark]));
            let weights = Block::from_fn(|path| point(path).1);
            MarkBlock { scores: scores.collect(), weights, count: points.len() }
        };
        Ok(Self(points.chunks(Block::LEN).map(block).collect()))
    }

    /// Adds the landings of a `jump` from a `node`, times `factor`.
    fn land(
        &self,
        walk: Walk,
        jump: Occasion,
        nodes: &Nodes,
        (node, factor): (usize, f64),
        landings: &mut Vec<Landing>,
    ) -> Result<()> {
        let mut state = vec![Block::ZERO; nodes.coordinates];
        for MarkBlock { scores, weights, count } in &self.0 {
            nodes
                .axes
                .iter()
                .zip(nodes.point(node))
                .take(state.len())
                .for_each(|(axis, x)| state[axis.coordinate].fill(x));
            walk.land(jump, &mut state, scores, *count)?;
            landings.extend((0..*count).map(|path| Landing {
                node,
                point: nodes.along(&state, path),
                weight: factor * weights[path],
            }));
        }
        Ok(())
    }
}

/// The mean of a function after one `jump` with a date.
pub(super) fn dated_operator(
    simulation: &Simulation,
    walk: Walk,
    jump: Occasion,
    nodes: &Nodes,
) -> Result<Operator> {
    let marks = Marks::new(simulation, walk, jump, nodes)?;
    Operator::new(simulation, nodes, |mut range| {
        let mut landings = Vec::new();
        range
            .try_for_each(|node| marks.land(walk, jump, nodes, (node, 1.0), &mut landings))
            .map(|()| landings)
    })
}

/// The rate at which the jumps at random times change the mean of a function.
pub(super) struct Generator {
    operator: Operator,
    /// The highest rate of all sources together.
    fastest: f64,
}

impl Generator {
    pub(super) fn new(
        simulation: &Simulation,
        walk: Walk,
        jumps: &[Occasion],
        nodes: &Nodes,
    ) -> Result<Self> {
        let mut sources = Vec::new();
        for &jump in jumps {
            let (mut rates, mut state) = (Vec::new(), vec![Block::ZERO; nodes.coordinates]);
            for first in (0..nodes.len()).step_by(Block::LEN) {
                let count = (nodes.len() - first).min(Block::LEN);
                (0..count).for_each(|path| nodes.put(nodes.point(first + path), &mut state, path));
                rates.extend_from_slice(&walk.rates(jump, &state, count)?[..count]);
            }
            sources.push((jump, rates, Marks::new(simulation, walk, jump, nodes)?));
        }
        let total = |node: usize| sources.iter().map(|(_, rates, _)| rates[node]).sum::<f64>();
        let operator = Operator::new(simulation, nodes, |range| {
            let mut landings = Vec::new();
            for node in range {
                landings.push(Landing { node, point: nodes.point(node), weight: -total(node) });
                for (jump, rates, marks) in sources.iter().filter(|(_, rates, _)| rates[node] > 0.0) {
                    marks.land(walk, *jump, nodes, (node, rates[node]), &mut landings)?;
                }
            }
            Ok(landings)
        })?;
        Ok(Self { operator, fastest: (0..nodes.len()).map(total).fold(0.0, f64::max) })
    }

    /// Replaces `values` by their means after the jumps of this `duration`, by the series of the exponential.
    pub(super) fn apply(
        &self,
        simulation: &Simulation,
        duration: f64,
        values: &mut [f64],
        spare: &mut Vec<f64>,
    ) -> Result<()> {
        let parts = (self.fastest * duration).ceil();
        require_within(
            "the number of jumps in one step from a node of the mesh",
            parts,
            1e4,
            "take more steps, or use `solve`",
        )?;

        for _ in 0..parts as usize {
            let (mut term, least) = (values.to_vec(), NEGLIGIBLE * largest(&*values));
            for power in (1..30).map(f64::from) {
                self.operator.apply(simulation, &mut term, spare)?;
                for (value, term) in values.iter_mut().zip(&mut term) {
                    *term *= duration / parts / power;
                    *value += *term;
                }
                if largest(&term) * self.fastest * duration / parts <= least {
                    break;
                }
            }
        }
        Ok(())
    }
}
