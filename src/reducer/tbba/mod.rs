//! The tree-based branching algorithm (Crisan and Lyons, 2002).

mod branching;
mod filtration;

use rayon::prelude::*;

use self::branching::distribute;
use self::filtration::{Bridged, Decisions, InOrder};
use super::sampling::{Moments, require_feasible};
use super::tree::{branches, over_walks, weighted_sum};
use super::{AnyPayoff, Average, Reducer, Simulation, Walk};
use crate::error::{Error, Result, require, require_at_least};
use crate::noise::{Atoms, Branch, CounterStream, DEFAULT_SEED};
use crate::scalar::Block;

/// The order in which [`Tbba`] reveals a path. What is revealed first is sampled most evenly.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Filtration {
    /// Step by step, in time order.
    #[default]
    Natural,
    /// First the sum of the noise over all steps, and then its sums up to the fractions 1 − r of the steps,
    /// where r runs through the van der Corput sequence ½, ¼, ¾, …. It needs [`Atoms`] of two or three
    /// points, and at most 256 steps.
    VanDerCorput,
}

/// The tree-based branching algorithm (Crisan and Lyons, 2002), which samples a tree that is too large to
/// sum.
///
/// Each step branches on a few fixed values of its noise, the [`Atoms`]. It sends n particles down that tree,
/// so that a node of probability p gets ⌊np⌋ or ⌈np⌉ of them, and np on average. That is unbiased, and has
/// the least variance possible at every node.
///
/// ```
/// use weak_sde::models::BlackScholes;
/// use weak_sde::prelude::*;
///
/// let model = BlackScholes { mu: 0.05, sigma: 0.3 };
/// let problem = Problem::new(&model, [1.0], 1.0)?;
/// let reducer = Tbba::new(1000).replicates(8);
/// let pipeline = Pipeline::new(NinomiyaVictoir::new(), Uniform::new(4), reducer);
/// let mean = problem.estimate(&|x: &[f64; 1]| x[0], &pipeline)?;
/// assert!((mean.value() - 0.05f64.exp()).abs() < 5e-3); // E[S] = exp(μT).
/// # Ok::<(), weak_sde::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Tbba {
    particles: usize,
    replicates: usize,
    seed: u64,
    atoms: Atoms,
    filtration: Filtration,
}

impl Tbba {
    /// 16 independent replicates of this many particles each, which take the steps in time order.
    pub fn new(particles: usize) -> Self {
        Self {
            particles,
            replicates: 16,
            seed: DEFAULT_SEED,
            atoms: Atoms::default(),
            filtration: Filtration::Natural,
        }
    }

    /// The number of replicates, from 1 to 65,536. They run in parallel, and give the standard error.
    #[must_use]
    pub fn replicates(self, replicates: usize) -> Self {
        Self { replicates, ..self }
    }

    /// Picks the random numbers.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Branches on these values of each step's noise.
    #[must_use]
    pub fn atoms(self, atoms: Atoms) -> Self {
        Self { atoms, ..self }
    }

    /// Reveals the path in this order.
    #[must_use]
    pub fn filtration(self, filtration: Filtration) -> Self {
        Self { filtration, ..self }
    }

    fn expectations(
        &self,
        walk: Walk,
        payoffs: usize,
        branches: &[Branch],
        decisions: &dyn Decisions,
        stream: CounterStream,
    ) -> Result<Vec<f64>> {
        let rows = branches[0].noise.len();
        let (mut noise, mut shares, mut filled) = (vec![Block::ZERO; walk.steps() * rows], Block::ZERO, 0);
        let (mut paths, mut sums, mut placed) = (walk.start(0), vec![0.0; payoffs], 0);
        distribute(decisions, self.particles as u64, stream, |choices, count| {
            for step in 0..walk.steps() {
                branches[decisions.branch(choices, step)].place(&mut noise[step * rows..], filled);
            }
            shares[filled] = count as f64;
            (filled, placed) = (filled + 1, placed + count);
            if filled == Block::LEN || placed == self.particles as u64 {
                walk.restart(&mut paths, std::mem::take(&mut filled));
                walk.advance(&mut paths, 0..walk.steps(), &noise)?;
                for (payoff, sum) in sums.iter_mut().enumerate() {
                    *sum += weighted_sum(&shares, &walk.payoff(&mut paths, payoff)?);
                }
            }
            Ok(())
        })?;
        Ok(sums.into_iter().map(|sum| sum / self.particles as f64).collect())
    }
}

impl Reducer for Tbba {
    type Serves = AnyPayoff;
    const ATOMS: bool = true;

    fn reduce(&self, simulation: &Simulation) -> Result<Vec<Average>> {
        require_at_least("particles", self.particles, 1)?;
        require((1..=1 << 16).contains(&self.replicates), "replicates", self.replicates, "from 1 to 65536")?;
        require_feasible(self.particles as f64 * self.replicates as f64, simulation.steps_per_sample())?;
        for walk in simulation.walks() {
            simulation.noise_shape().rows_on_path(walk.steps())?;
        }
        let counts = self.atoms.counts(simulation.plan.shape.drivers, simulation.plan.degree)?;
        // Spelling the counts out makes the atoms a lattice even where the default is not.
        let lattice =
            (self.filtration == Filtration::VanDerCorput).then(|| Atoms::gauss_hermite(counts.clone()));
        let branches = &branches(lattice.as_ref().unwrap_or(&self.atoms), simulation)?;
        let replicate = |replicate: usize| {
            simulation.require_not_cancelled()?;
            let stream = CounterStream::new(self.seed).branch(replicate as u64);
            over_walks(simulation, |walk| {
                let decisions: &dyn Decisions = match self.filtration {
                    Filtration::Natural => &InOrder::new(branches, walk.steps()),
                    Filtration::VanDerCorput => &Bridged::new(branches, &counts, walk.steps())?,
                };
                self.expectations(walk, simulation.payoffs(), branches, decisions, stream)
            })
        };
        let runs: Vec<_> = (0..self.replicates).into_par_iter().map(replicate).collect();
        let runs =
            runs.into_iter().filter(|run| *run != Err(Error::Cancelled)).collect::<Result<Vec<_>>>()?;
        if runs.is_empty() {
            return Err(Error::Cancelled);
        }
        Ok((0..simulation.outputs())
            .map(|output| Moments::of(runs.iter().map(|run| run[output])).average())
            .collect())
    }
}
