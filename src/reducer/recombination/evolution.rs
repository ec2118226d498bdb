//! The measure from step to step: branch, divide, reduce.

use rayon::prelude::*;

use super::cloud::{Monomials, reduce};
use super::forward::Forward;
use super::patches::{Division, MAX_COORDINATES, PatchRule};
use super::smoothing::Smoothed;
use super::{Coordinates, Recombination};
use crate::engine::Outcome;
use crate::error::{
    Error, Result, require, require_at_least, require_finite, require_positive, require_within,
};
use crate::noise::Branch;
use crate::payoff::Shape;
use crate::reducer::tree::{add_in_order, branches, weighted_sum};
use crate::reducer::{Paths, Simulation, Walk};
use crate::scalar::Block;

/// About 10 GB for a model of three coordinates.
const MAX_POINTS: f64 = 1e8;

/// A measure at one grid time.
#[derive(Clone, Debug)]
pub(crate) struct Cloud {
    /// Point by point.
    pub(crate) states: Vec<f64>,
    pub(crate) weights: Vec<f64>,
    /// How many consecutive points each patch kept.
    pub(crate) patch_sizes: Vec<usize>,
    pub(crate) unreduced: usize,
}

impl Cloud {
    pub(crate) fn point(state: &[f64]) -> Self {
        Self { states: state.to_vec(), weights: vec![1.0], patch_sizes: vec![1], unreduced: 1 }
    }
}

pub(crate) struct Evolution<'a> {
    settings: &'a Recombination<'a>,
    simulation: &'a Simulation<'a>,
    branches: Vec<Branch>,
    degree: usize,
    monomials: Monomials,
    /// For each payoff; 0 for none.
    widths: Vec<f64>,
}

impl<'a> Evolution<'a> {
    pub(crate) fn new(settings: &'a Recombination, simulation: &'a Simulation) -> Result<Self> {
        let (n, budget) = (simulation.coordinates, settings.budget);
        require_at_least("the number of coordinates", n, 1)?;
        if simulation.plan.weighted || simulation.channels > 1 {
            let extra = if simulation.plan.weighted { "Malliavin weights" } else { "sensitivities" };
            return Err(Error::unsupported(
                format!("Recombination keeps only the law of the state, and would lose {extra}"),
                "use Sobol or `solve`",
            ));
        }
        let degree = settings.degree.unwrap_or_else(|| {
            (3..=5)
                .rfind(|&degree| Monomials::count(n, degree) <= (budget as f64 / 50.0).min(500.0))
                .unwrap_or(2)
        });
        require(degree >= 2, "degree", degree, "at least 2, or the variance would be lost")?;
        let (monomials, branches) = (Monomials::new(n, degree)?, branches(&settings.atoms, simulation)?);
        require(
            budget >= monomials.len(),
            "support budget",
            budget,
            &format!("at least {}, the number of monomials", monomials.len()),
        )?;
        let deepest = simulation.walks().map(|walk| walk.steps()).max().unwrap_or(1);
        let held = (budget as f64).min(num_traits::pow(branches.len() as f64, deepest - 1));
        require_within(
            "the support budget times the branches of a step",
            held * branches.len() as f64,
            MAX_POINTS,
            "lower the budget, or take fewer nodes",
        )?;
        if let PatchRule::Weighted(lambda) | PatchRule::Unweighted(lambda) = settings.rule {
            require_positive("lambda", lambda)?;
        }
        let dimension = if let Coordinates::Given { inputs, outputs, .. } = settings.coordinates {
            require(
                inputs == n,
                "the length of the state that the patch coordinates take",
                inputs,
                &format!("the model's, {n}"),
            )?;
            require(outputs > 0, "the number of patch coordinates", outputs, "at least 1")?;
            outputs
        } else {
            n + 1
        };
        require_within(
            "the number of patch coordinates",
            dimension as f64,
            MAX_COORDINATES as f64,
            "give fewer with `patch_coordinates`, or use Sobol",
        )?;

        // One width for all levels, or extrapolation would amplify its bias.
        let width = |payoff: usize| match (
            simulation.contracts[payoff].shape,
            settings.smoothing,
            simulation.walks().last(),
        ) {
            (_, Some(width), _) if !(width >= 0.0 && width.is_finite()) => {
                Err(Error::invalid("smoothing width", width, "finite and at least 0"))
            }
            (Shape::Kinked { .. }, Some(width), _) => Ok(width),
            (Shape::Kinked { .. }, None, Some(finest)) => {
                Forward::new(simulation, finest, payoff).smoothing_width(finest.start_state())
            }
            _ => Ok(0.0),
        };
        Ok(Self {
            settings,
            simulation,
            branches,
            degree,
            monomials,
            widths: (0..simulation.payoffs()).map(width).collect::<Result<_>>()?,
        })
    }

    /// The measure one step before the end. `visit` sees it at every grid time up to then.
    pub(crate) fn before_last_step(&self, walk: Walk, mut visit: impl FnMut(&Cloud)) -> Result<Cloud> {
        let mut cloud = Cloud::point(walk.start_state());
        visit(&cloud);
        for step in 0..walk.steps() - 1 {
            cloud = self.branch(walk, step, &cloud)?;
            if self.settings.rule != PatchRule::Budget || cloud.weights.len() > self.settings.budget {
                cloud = self.recombine(walk, step + 1, &cloud)?;
            }
            visit(&cloud);
        }
        Ok(cloud)
    }

    /// Shows `visit` each branch of `step`, taken from the points of block number `block`.
    fn children(
        &self,
        walk: Walk,
        step: usize,
        cloud: &Cloud,
        block: usize,
        mut visit: impl FnMut(&mut Paths, &Block) -> Result<()>,
    ) -> Result<()> {
        let first = block * Block::LEN;
        let count = (cloud.weights.len() - first).min(Block::LEN);
        let (mut parents, mut paths, mut weights) = (walk.start(count), walk.start(count), Block::ZERO);
        parents.set_states(&cloud.states[first * self.simulation.coordinates..]);
        weights[..count].copy_from_slice(&cloud.weights[first..first + count]);
        let mut noise = vec![Block::ZERO; self.simulation.noise_shape().rows()];
        self.branches.iter().try_for_each(|branch| {
            branch.splat(&mut noise);
            paths.copy_from(&parents);
            walk.advance(&mut paths, step..step + 1, &noise)?;
            visit(&mut paths, &weights.scaled(branch.weight))
        })
    }

    pub(crate) fn branch(&self, walk: Walk, step: usize, cloud: &Cloud) -> Result<Cloud> {
        let (n, size) = (self.simulation.coordinates, cloud.weights.len() * self.branches.len());
        let mut states = vec![0.0; size * n];
        let mut weights = vec![0.0; size];
        let per_block = Block::LEN * self.branches.len();
        let fill = |(block, (states, weights)): (usize, (&mut [f64], &mut [f64]))| {
            let mut points = states.chunks_mut(n).zip(weights);
            self.children(walk, step, cloud, block, |paths, shares| {
                for (slot, (state, weight)) in (0..paths.count).zip(&mut points) {
                    state.iter_mut().zip(&paths.rows).for_each(|(x, row)| *x = row[slot]);
                    *weight = shares[slot];
                }
                Ok(())
            })
        };
        let done: Vec<_> = states
            .par_chunks_mut(per_block * n)
            .zip(weights.par_chunks_mut(per_block))
            .enumerate()
            .map(fill)
            .collect();
        done.into_iter().collect::<Result<()>>()?;
        Ok(Cloud { states, weights, patch_sizes: vec![size], unreduced: size })
    }

    /// The last step and the payoffs, without storing the points.
    pub(super) fn expectations(&self, walk: Walk, cloud: &Cloud) -> Result<Vec<f64>> {
        let of_block = |block: usize| {
            let (mut sums, mut outcome) = (vec![0.0; self.widths.len()], Outcome::ZERO);
            self.children(walk, walk.steps() - 1, cloud, block, |paths, weights| {
                for (payoff, &width) in self.widths.iter().enumerate() {
                    walk.outcome(paths, payoff, &mut outcome)?;
                    let values = match self.simulation.contracts[payoff].shape {
                        Shape::Kinked { digital, .. } if width > 0.0 => self
                            .simulation
                            .set
                            .dispatch(Smoothed { distances: &outcome.trigger, width, digital }),
                        _ => outcome.value(),
                    };
                    sums[payoff] += weighted_sum(weights, &values);
                }
                Ok(())
            })?;
            Ok(sums)
        };
        add_in_order((0..cloud.weights.len().div_ceil(Block::LEN)).into_par_iter().map(of_block).collect())
    }

    /// The patch coordinates of every point, and how many each has.
    fn places(&self, walk: Walk, step: usize, cloud: &Cloud) -> Result<(Vec<f64>, usize)> {
        let (n, size) = (self.simulation.coordinates, cloud.weights.len());
        let kinked = self.simulation.contracts.iter().position(|contract| contract.shape != Shape::Plain);
        match (&self.settings.coordinates, kinked) {
            (Coordinates::Given { outputs, place, .. }, _) => {
                let mut places = vec![0.0; size * outputs];
                places
                    .par_chunks_mut(*outputs)
                    .zip(cloud.states.par_chunks(n))
                    .for_each(|(y, x)| place(walk.times()[step], x, y));
                places.iter().try_for_each(|&y| require_finite("a patch coordinate", y))?;
                return Ok((places, *outputs));
            }
            (Coordinates::Automatic, Some(payoff)) => {
                let average = |of: &dyn Fn(&[f64]) -> f64| {
                    cloud.states.chunks(n).zip(&cloud.weights).map(|(x, weight)| weight * of(x)).sum::<f64>()
                };
                let mean: Vec<_> = (0..n).map(|k| average(&|x| x[k])).collect();
                let spread: Vec<_> =
                    (0..n).map(|k| average(&|x| (x[k] - mean[k]) * (x[k] - mean[k])).sqrt()).collect();
                let forward = Forward::new(self.simulation, walk, payoff);
                if let Some(frame) =
                    forward.frame(step, &mean, &spread, self.widths[payoff], self.widths.len() == 1)?
                {
                    let mut places = vec![0.0; size * (n + 1)];
                    let fill = |(places, states): (&mut [f64], &[f64])| {
                        let forwards = forward.values(step, states, states.len() / n)?;
                        places
                            .chunks_mut(n + 1)
                            .zip(states.chunks(n))
                            .zip(forwards.iter())
                            .for_each(|((y, x), &forward)| frame.place(forward, x, y));
                        Ok(())
                    };
                    let done: Vec<_> = places
                        .par_chunks_mut(Block::LEN * (n + 1))
                        .zip(cloud.states.par_chunks(Block::LEN * n))
                        .map(fill)
                        .collect();
                    return done.into_iter().collect::<Result<()>>().map(|()| (places, n + 1));
                }
            }
            _ => {}
        }
        Ok((cloud.states.clone(), n))
    }

    fn recombine(&self, walk: Walk, step: usize, cloud: &Cloud) -> Result<Cloud> {
        let (n, times, monomials) = (self.simulation.coordinates, walk.times(), self.monomials.len());
        let Recombination { rule, budget, .. } = *self.settings;
        let (length, time_left) = (times[step + 1] - times[step], times[walk.steps()] - times[step]);
        let (places, dimension) = self.places(walk, step, cloud)?;
        let patches = Division { rule, budget, degree: self.degree, monomials, step: length, time_left }
            .divide(&places, dimension, &cloud.weights);

        let state = |index: usize| &cloud.states[index * n..][..n];
        let read = |index: usize, point: &mut [f64]| {
            point.iter_mut().zip(state(index)).for_each(|(to, from)| *to = *from)
        };
        let reduce = |atoms: Vec<_>| {
            if atoms.len() <= monomials {
                Ok(atoms)
            } else {
                reduce(self.simulation.set, &self.monomials, atoms, read)
            }
        };
        let patches: Vec<_> = patches.into_par_iter().map(reduce).collect();
        let patches = patches.into_iter().collect::<Result<Vec<_>>>()?;
        Ok(Cloud {
            states: patches.iter().flatten().flat_map(|atom| state(atom.0)).copied().collect(),
            weights: patches.iter().flatten().map(|atom| atom.1).collect(),
            patch_sizes: patches.iter().map(Vec::len).collect(),
            unreduced: cloud.unreduced,
        })
    }
}
