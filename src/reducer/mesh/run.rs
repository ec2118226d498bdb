//! A block of pilot paths, with all of their states kept.

use crate::engine::{Simulation, Walk};
use crate::error::Result;
use crate::noise::{CounterStream, invert_normal};
use crate::scalar::Block;

/// The states of a block of paths at each time, and their weights.
pub(crate) struct Run {
    pub(crate) states: Vec<Vec<Block>>,
    pub(crate) weights: Block,
}

impl Run {
    /// Block number `block` of the pseudo-random paths of `walk`, with their noise times `inflation`.
    pub(crate) fn new(simulation: &Simulation, walk: Walk, block: u64, inflation: f64) -> Result<Self> {
        let set = simulation.set;
        let shape = simulation.noise_shape();
        let stream = CounterStream::new(0).branch(block);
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
pub(super) fn quantiles<const K: usize>(
    runs: &[Run],
    value: impl Fn(&Run, usize) -> f64,
    shares: [f64; K],
) -> [f64; K] {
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
