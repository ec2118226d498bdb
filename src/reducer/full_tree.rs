//! The exact sum over a tree.

use rayon::prelude::*;

use super::tree::{add_in_order, branches, over_walks, weighted_sum};
use super::{AnyPayoff, Average, Paths, Reducer, Simulation, Walk};
use crate::error::{Result, require_within};
use crate::noise::{Atoms, Branch};
use crate::scalar::Block;

/// The tree is cut where it is this wide, and the subtrees are shared out among lanes and threads.
const CROWN_WIDTH: usize = 2048;

/// The sum over every path of a tree.
///
/// Each step branches on a few fixed values of its noise, the [`Atoms`]. The sum is exact for that tree. It
/// takes memory in proportion to the steps, but time in proportion to the leaves, so it suits only a few
/// steps.
///
/// ```
/// use weak_sde::models::BlackScholes;
/// use weak_sde::prelude::*;
///
/// let model = BlackScholes { mu: 0.05, sigma: 0.3 };
/// let problem = Problem::new(&model, [1.0], 1.0)?;
/// let pipeline = Pipeline::new(NinomiyaVictoir::new(), Uniform::new(4), FullTree::new()); // 3⁴ leaves.
/// let mean = problem.estimate(&|x: &[f64; 1]| x[0], &pipeline)?;
/// assert!((mean.value() - 0.05f64.exp()).abs() < 1e-5); // E[S] = exp(μT).
/// # Ok::<(), weak_sde::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct FullTree {
    atoms: Atoms,
    max_leaves: u64,
}

impl FullTree {
    /// The tree with the fewest branches that keep the scheme's order. It may have 10¹⁰ leaves, which take a
    /// minute or two of one core.
    pub fn new() -> Self {
        Self { atoms: Atoms::default(), max_leaves: 10_000_000_000 }
    }

    /// Branches on these values of each step's noise.
    #[must_use]
    pub fn atoms(self, atoms: Atoms) -> Self {
        Self { atoms, ..self }
    }

    /// The size past which a tree is refused.
    #[must_use]
    pub fn max_leaves(self, max_leaves: u64) -> Self {
        Self { max_leaves, ..self }
    }
}

impl Default for FullTree {
    fn default() -> Self {
        Self::new()
    }
}

impl Reducer for FullTree {
    type Serves = AnyPayoff;
    const ATOMS: bool = true;

    fn reduce(&self, simulation: &Simulation) -> Result<Vec<Average>> {
        let branches = &branches(&self.atoms, simulation)?;
        let leaves =
            simulation.walks().map(|walk| num_traits::pow(branches.len() as f64, walk.steps())).sum();
        require_within(
            "the number of leaves",
            leaves,
            self.max_leaves as f64,
            "use Recombination, Tbba or Sobol, or raise `max_leaves`",
        )?;
        let values = over_walks(simulation, |walk| {
            let wide_enough = |depth: &usize| branches.len().pow(*depth as u32) >= CROWN_WIDTH;
            let crown = (0..walk.steps()).find(wide_enough).unwrap_or(walk.steps());
            let tree = Tree { walk, branches, crown, payoffs: simulation.payoffs() };
            let blocks = branches.len().pow(crown as u32).div_ceil(Block::LEN);
            add_in_order((0..blocks).into_par_iter().map(|block| tree.subtrees(block * Block::LEN)).collect())
        })?;
        Ok(values.into_iter().map(|value| Average::new(value, None)).collect())
    }
}

struct Tree<'a> {
    walk: Walk<'a>,
    branches: &'a [Branch],
    /// The number of steps above the subtrees. Each slot of a block takes its own way through those.
    crown: usize,
    payoffs: usize,
}

/// One depth of the descent: a node in each slot, and the expectation of each payoff from there.
struct Frame<'a> {
    paths: Paths<'a>,
    values: Vec<Block>,
}

impl<'a> Tree<'a> {
    /// The sums over the subtrees of up to 64 nodes of the crown, from number `first`.
    fn subtrees(&self, first: usize) -> Result<Vec<f64>> {
        let width = self.branches.len();
        let count = (width.pow(self.crown as u32) - first).min(Block::LEN);
        let frame = |_| Frame { paths: self.walk.start(count), values: vec![Block::ZERO; self.payoffs] };
        let mut frames: Vec<_> = (self.crown..=self.walk.steps()).map(frame).collect();
        let (mut noise, mut weights) = (vec![Block::ZERO; self.branches[0].noise.len()], Block::splat(1.0));
        for step in 0..self.crown {
            for slot in 0..count {
                let branch = &self.branches[(first + slot) / width.pow(step as u32) % width];
                branch.place(&mut noise, slot);
                weights[slot] *= branch.weight;
            }
            self.walk.advance(&mut frames[0].paths, step..step + 1, &noise)?;
        }
        self.descend(self.crown, &mut frames, &mut noise)?;
        Ok(frames[0].values.iter().map(|values| weighted_sum(&weights, values)).collect())
    }

    fn descend(&self, step: usize, frames: &mut [Frame<'a>], noise: &mut [Block]) -> Result<()> {
        let Some((node, below)) = frames.split_first_mut() else { return Ok(()) };
        if below.is_empty() {
            for (payoff, values) in node.values.iter_mut().enumerate() {
                *values = self.walk.payoff(&mut node.paths, payoff)?;
            }
            return Ok(());
        }
        node.values.fill(Block::ZERO);
        for branch in self.branches {
            branch.splat(noise);
            below[0].paths.copy_from(&node.paths);
            self.walk.advance(&mut below[0].paths, step..step + 1, noise)?;
            self.descend(step + 1, below, noise)?;
            node.values
                .iter_mut()
                .zip(&below[0].values)
                .for_each(|(sum, values)| sum.add_scaled(branch.weight, values));
        }
        Ok(())
    }
}
