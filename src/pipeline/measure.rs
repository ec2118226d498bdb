//! The discrete measures that recombination builds.

use super::{Pipeline, Problem};
use crate::engine::{ReducerNeeds, Unperturbed};
use crate::error::{Error, Result};
use crate::grid::Grid;
use crate::model::VectorFieldSystem;
use crate::payoff::TerminalPayoff;
use crate::reducer::Recombination;
use crate::reducer::recombination::{Cloud, Evolution};
use crate::scheme::Scheme;

/// The law of the state at one grid time, as weighted points.
///
/// [`Problem::measures`] gives one for each time, and has an example.
#[derive(Clone, Debug)]
pub struct Measure<const N: usize> {
    time: f64,
    points: Vec<[f64; N]>,
    weights: Vec<f64>,
    patch_sizes: Vec<usize>,
    unreduced: usize,
}

impl<const N: usize> Measure<N> {
    fn new(time: f64, Cloud { states, weights, patch_sizes, unreduced }: Cloud) -> Self {
        let points = (0..weights.len()).map(|point| std::array::from_fn(|k| states[point * N + k])).collect();
        Self { time, points, weights, patch_sizes, unreduced }
    }

    /// The grid time.
    pub fn time(&self) -> f64 {
        self.time
    }

    /// The points. Those of one [patch](Self::patches) stand together.
    pub fn points(&self) -> &[[f64; N]] {
        &self.points
    }

    /// The points' weights, which sum to 1.
    pub fn weights(&self) -> &[f64] {
        &self.weights
    }

    /// For each patch, the positions in [`points`](Self::points) that it kept. A *patch* is a group of nearby
    /// points that were thinned out together.
    pub fn patches(&self) -> impl Iterator<Item = std::ops::Range<usize>> {
        self.patch_sizes.iter().scan(0, |end, size| Some(std::mem::replace(end, *end + size)..*end))
    }

    /// How many points there were before they were thinned out.
    pub fn unreduced_support(&self) -> usize {
        self.unreduced
    }
}

impl<M: VectorFieldSystem<N, D>, const N: usize, const D: usize> Problem<'_, M, N, D> {
    /// The weighted points that a [`Recombination`] holds at every grid time, from the start to the end.
    /// Those at the end are not thinned out.
    ///
    /// `payoff` is not averaged. It only tells which points count as near each other.
    ///
    /// ```
    /// use weak_sde::models::BlackScholes;
    /// use weak_sde::prelude::*;
    ///
    /// let model = BlackScholes { mu: 0.05, sigma: 0.3 };
    /// let problem = Problem::new(&model, [1.0], 1.0)?;
    /// let pipeline = Pipeline::new(NinomiyaVictoir::new(), Uniform::new(4), Recombination::new(200));
    /// for measure in problem.measures(&|x: &[f64; 1]| x[0], &pipeline)? {
    ///     let mean: f64 = measure.points().iter().zip(measure.weights()).map(|([s], weight)| s * weight).sum();
    ///     assert!((mean - (0.05 * measure.time()).exp()).abs() < 1e-5); // E[S] = exp(μt).
    /// }
    /// # Ok::<(), weak_sde::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`estimate`](Self::estimate). [`Error::Unsupported`] also if the pipeline extrapolates or
    /// averages both orders of the flows, since it then has no one measure.
    pub fn measures(
        &self,
        payoff: &impl TerminalPayoff<N>,
        pipeline: &Pipeline<impl Scheme, impl Grid, Recombination>,
    ) -> Result<Vec<Measure<N>>> {
        let (span, start) = (self.process.span(), self.process.start());
        let compiler = Unperturbed(&pipeline.scheme, self.process.model());
        let pricer = self.pricer(&pipeline.scheme, &compiler, std::slice::from_ref(payoff))?;
        if span.is_instant() {
            return Ok(vec![Measure::new(span.start(), Cloud::point(start))]);
        }
        pipeline.with_simulation(
            &self.process,
            pricer,
            ReducerNeeds { atoms: true, ..ReducerNeeds::STATES },
            |simulation| {
                let [walk] = simulation.walks().collect::<Vec<_>>()[..] else {
                    return Err(Error::unsupported(
                        "this pipeline combines several trees, so it has no one measure",
                        "drop `extrapolated` and `both_orders`",
                    ));
                };
                let (evolution, mut clouds) = (Evolution::new(&pipeline.reducer, simulation)?, Vec::new());
                let last = evolution.before_last_step(walk, |cloud| clouds.push(cloud.clone()))?;
                clouds.push(evolution.branch(walk, walk.steps() - 1, &last)?);
                Ok(walk.times().iter().zip(clouds).map(|(&time, cloud)| Measure::new(time, cloud)).collect())
            },
        )
    }
}
