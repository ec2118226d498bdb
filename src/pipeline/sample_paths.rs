//! Whole paths on a grid, made as they are asked for.

use std::fmt;
use std::sync::Arc;

use super::Problem;
use crate::engine::{Level, Pricer, ReducerNeeds, Unperturbed};
use crate::error::{Error, Result, require_within};
use crate::grid::{Grid, times_through};
use crate::model::VectorFieldSystem;
use crate::noise::{CounterStream, invert_normal};
use crate::pilot::nonconvergence;
use crate::scalar::Block;
use crate::scheme::Scheme;
use crate::warning::Warning;

/// A block of paths with this many values on each takes 512 MB.
const MOST_VALUES: f64 = (1 << 20) as f64;

/// One path from [`Problem::sample_paths`]: the state at each time of a grid.
#[derive(Clone, Debug, PartialEq)]
pub struct SamplePath<const N: usize> {
    times: Arc<[f64]>,
    states: Vec<[f64; N]>,
}

impl<const N: usize> SamplePath<N> {
    /// The grid, from the start time to the end time. It also holds the knots of the model's curves and the
    /// dates of its jumps.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// The state at each of the [`times`](Self::times).
    pub fn states(&self) -> &[[f64; N]] {
        &self.states
    }

    /// Each time with its state.
    pub fn points(&self) -> impl ExactSizeIterator<Item = (f64, [f64; N])> {
        self.times.iter().copied().zip(self.states.iter().copied())
    }
}

/// An endless stream of independent paths, from [`Problem::sample_paths`]. It ends after an error.
pub struct SamplePaths<'a, M, S, const N: usize, const D: usize> {
    problem: Problem<'a, M, N, D>,
    scheme: S,
    times: Arc<[f64]>,
    seed: u64,
    /// The blocks of paths that have been made; `None` after an error.
    blocks: Option<u64>,
    ready: std::vec::IntoIter<SamplePath<N>>,
    warnings: Vec<Warning>,
}

impl<'a, M: VectorFieldSystem<N, D>, const N: usize, const D: usize> Problem<'a, M, N, D> {
    /// An endless iterator over independent paths of `scheme` on `grid`, for plots and for your own
    /// statistics.
    ///
    /// They are made 64 at a time, so memory does not grow with their number, and a `seed` always gives the
    /// same ones. Their law is that of the scheme: it is right on the grid to the scheme's order.
    ///
    /// The problem's [observer](Self::with_observer) sees each batch of 64 paths as a run of its own, whose
    /// progress starts from 0. It is therefore called only if one batch is long work, as on a grid of
    /// thousands of steps. If it then breaks, the iterator gives [`Error::Cancelled`] and ends. To stop at
    /// any other point, stop taking paths.
    ///
    /// ```
    /// use weak_sde::models::BlackScholes;
    /// use weak_sde::prelude::*;
    ///
    /// let model = BlackScholes { mu: 0.05, sigma: 0.3 };
    /// let problem = Problem::new(&model, [1.0], 1.0)?;
    /// for path in problem.sample_paths(NinomiyaVictoir::new(), Uniform::new(250), 7)?.take(3) {
    ///     let days_above = path?.states().iter().filter(|x| x[0] > 1.0).count();
    ///     println!("{days_above}");
    /// }
    /// # Ok::<(), weak_sde::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// - [`Error::InvalidValue`] if a setting of the scheme or of the grid is out of range.
    /// - [`Error::TooLarge`] if the grid has too many steps, or if a path would hold more than 2²⁰ numbers.
    /// - [`Error::Unsupported`] if the scheme puts weights on its paths, as
    ///   [`MalliavinWeight`](crate::scheme::MalliavinWeight) does.
    ///
    /// If a path of a batch fails, the iterator gives [`Error::NonFiniteState`] or [`Error::InvalidJump`] in
    /// place of that batch, and ends.
    pub fn sample_paths<S: Scheme>(
        &self,
        scheme: S,
        grid: impl Grid,
        seed: u64,
    ) -> Result<SamplePaths<'a, M, S, N, D>> {
        let (times, warnings) = self.grid_of_paths(&scheme, &grid)?;
        let ready = Vec::new().into_iter();
        Ok(SamplePaths {
            problem: *self,
            scheme,
            times: times.into(),
            seed,
            blocks: Some(0),
            ready,
            warnings,
        })
    }

    fn with_no_payoff<T>(&self, scheme: &impl Scheme, work: impl FnOnce(Pricer) -> Result<T>) -> Result<T> {
        let (compiler, nothing) = (Unperturbed(scheme, self.process.model()), [|_: &[f64; N]| 0.0]);
        work(self.pricer(scheme, &compiler, &nothing)?)
    }

    /// The times of the paths of `scheme` on `grid`, and any warning that those paths may not converge.
    pub(crate) fn grid_of_paths(
        &self,
        scheme: &impl Scheme,
        grid: &dyn Grid,
    ) -> Result<(Vec<f64>, Vec<Warning>)> {
        self.with_no_payoff(scheme, |pricer| {
            if pricer.plan.weighted {
                return Err(Error::unsupported(
                    format!(
                        "the paths of {} have the model's law only under their weights",
                        pricer.plan.name
                    ),
                    "use another scheme",
                ));
            }
            let times = times_through(grid, pricer.span, &pricer.dates(), 1)?;
            let values = (times.len() * pricer.start.len()) as f64;
            require_within("the number of values on a path", values, MOST_VALUES, "take fewer steps")?;
            Ok((times, nonconvergence(&self.process, &pricer)?.into_iter().collect()))
        })
    }

    /// The states of `count` paths, from the start of block number `first` on. They are laid out by path,
    /// then by time, then by coordinate.
    pub(crate) fn states_of_paths(
        &self,
        scheme: &impl Scheme,
        times: &[f64],
        seed: u64,
        first: u64,
        count: usize,
    ) -> Result<Vec<f64>> {
        self.with_no_payoff(scheme, |pricer| states(&pricer, times, seed, first, count))
    }
}

impl<M, S, const N: usize, const D: usize> SamplePaths<'_, M, S, N, D> {
    /// A warning if the scheme may not converge to the model's equation.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }
}

fn states(pricer: &Pricer, times: &[f64], seed: u64, first: u64, count: usize) -> Result<Vec<f64>> {
    let needs = ReducerNeeds { equal_weights: true, ..ReducerNeeds::STATES };
    let simulation = pricer.simulation_on(&|_| Ok(times.to_vec()), &Level::apart(&[1]), needs)?;
    let (shape, variants, n) = (pricer.plan.shape, pricer.plan.variants, pricer.start.len());
    let (mut noise, on_path) = (vec![Block::ZERO; shape.rows()], times.len() * n);
    let mut states = vec![0.0; count * on_path];
    simulation.expect((count * simulation.steps_per_sample()) as f64);
    for (block, states) in (first..).zip(states.chunks_mut(Block::LEN * on_path)) {
        let stream = CounterStream::new(seed).branch(block);
        // The law of a scheme with several variants is their mixture, so the paths take them in turn.
        for (variant, walk) in simulation.walks().enumerate() {
            let mut paths = walk.start(states.len() / on_path);
            paths.draws.load(&simulation.jump_noise.random_inputs(pricer.set, stream));
            for steps in 0..times.len() {
                if let Some(step) = steps.checked_sub(1) {
                    stream.fill(pricer.set, step as u64, &mut noise);
                    invert_normal(pricer.set, &mut noise[..shape.normals()]);
                    walk.advance(&mut paths, step..steps, &noise)?;
                }
                for (slot, path) in states.chunks_mut(on_path).enumerate().skip(variant).step_by(variants) {
                    (0..n).for_each(|k| path[steps * n + k] = paths.rows[k][slot]);
                }
            }
        }
    }
    Ok(states)
}

impl<M: VectorFieldSystem<N, D>, S: Scheme, const N: usize, const D: usize> Iterator
    for SamplePaths<'_, M, S, N, D>
{
    type Item = Result<SamplePath<N>>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.ready.len() == 0 {
            let block = self.blocks.take()?;
            let path = |states: &[f64]| SamplePath {
                times: self.times.clone(),
                states: (0..self.times.len()).map(|at| std::array::from_fn(|k| states[at * N + k])).collect(),
            };
            match self.problem.states_of_paths(&self.scheme, &self.times, self.seed, block, Block::LEN) {
                Ok(states) => {
                    let paths: Vec<_> = states.chunks(states.len() / Block::LEN).map(path).collect();
                    (self.ready, self.blocks) = (paths.into_iter(), Some(block + 1));
                }
                Err(error) => return Some(Err(error)),
            }
        }
        self.ready.next().map(Ok)
    }
}

impl<M, S, const N: usize, const D: usize> fmt::Debug for SamplePaths<'_, M, S, N, D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SamplePaths").field("steps", &(self.times.len() - 1)).finish_non_exhaustive()
    }
}
