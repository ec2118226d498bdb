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

    /// The support, patch by patch.
    pub fn points(&self) -> &[[f64; N]] {
        &self.points
    }

    /// The points' weights, which sum to 1.
    pub fn weights(&self) -> &[f64] {
        &self.weights
    }

    /// The positions in [`points`](Self::points) that each patch kept.
    pub fn patches(&self) -> impl Iterator<Item = std::ops::Range<usize>> {
        self.patch_sizes.iter().scan(0, |end, size| Some(std::mem::replace(end, *end + size)..*end))
    }

    /// The size of the support before it was reduced.
    pub fn unreduced_support(&self) -> usize {
        self.unreduced
    }
}

impl<M: VectorFieldSystem<N, D>, const N: usize, const D: usize> Problem<'_, M, N, D> {
    /// The measure at every grid time, from the start to the end, where it is not reduced.
    /// `payoff` only chooses the patch coordinates.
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
