//! A reducer that runs a scheme backwards, on the nodes of a mesh.
//!
//! A step of a weak scheme is an operator: it turns a function of the state at its end into that function's mean from
//! each state at its start. On a mesh, the mean is a sum over atoms, and the function is interpolated between nodes.

mod atoms;
mod axis;
mod backward;
mod chart;
mod claim;
mod jumps;
mod kinks;
mod line;
mod nodes;
mod operator;
mod range;
pub(crate) mod roughness;
mod run;
mod scan;
mod spread;
mod step;
mod terrain;

pub(crate) use backward::{Decision, Worth, worths};
pub(crate) use claim::{Chamber, Claim};
pub(crate) use kinks::Crossing;
pub(crate) use nodes::Nodes;
pub(crate) use run::Run;
pub(crate) use spread::Spread;

use super::{AnyPayoff, Average, Reducer, Simulation};
use crate::error::{Error, Result, require_at_least, require_within};
use crate::model::Wall;
use crate::payoff::Contract;

pub(crate) const MAX_COORDINATES: usize = 2;
pub(crate) const MAX_NODES: usize = 1 << 18;
const FEWEST_NODES: usize = 8;

/// Works backwards from the payoff, on a mesh of states in one or two coordinates. It is deterministic, and
/// the only reducer that takes an [`Exercise`](crate::payoff::Exercise).
///
/// It finds where to put its nodes from a trial run. The grid should have steps whose noise moves a path
/// about as far as the next node, which for n nodes is some (n/8)² steps.
/// [`Problem::solve`](crate::Problem::solve) chooses both numbers, and gives a bound.
///
/// ```
/// use weak_sde::models::BlackScholes;
/// use weak_sde::prelude::*;
///
/// let model = BlackScholes { mu: 0.1, sigma: 0.2 };
/// let put = |t: f64, x: &[f64; 1]| (110.0 - x[0]) * (-0.1 * t).exp();
/// let bermudan = Exercise::on((1..=10).map(|k| f64::from(k) / 10.0), put);
/// let pipeline = Pipeline::new(NinomiyaVictoir::new(), Uniform::new(100), Mesh::new(80));
/// let price = Problem::new(&model, [100.0], 1.0)?.estimate(&bermudan, &pipeline)?;
/// assert!((price.value() - 10.47952).abs() < 1e-4);
/// # Ok::<(), weak_sde::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Mesh {
    nodes: usize,
    across: Option<usize>,
}

impl Mesh {
    /// This many nodes, at least 8, along each coordinate that a payoff reads.
    pub fn new(nodes: usize) -> Self {
        Self { nodes, across: None }
    }

    /// This many nodes along a coordinate that no payoff reads, such as a variance. By default it is about a third as many.
    #[must_use]
    pub fn across(self, nodes: usize) -> Self {
        Self { across: Some(nodes), ..self }
    }

    /// Refuses what no mesh can serve.
    pub(crate) fn admit(coordinates: usize, walls: &[Wall], contracts: &[Contract]) -> Result<()> {
        let remedy = "use `Sobol` or `solve`";
        require_within(
            "the number of coordinates on a mesh",
            coordinates as f64,
            MAX_COORDINATES as f64,
            remedy,
        )?;
        if walls.iter().any(|wall| !wall.absorbs) {
            return Err(Error::unsupported("`Mesh` cannot serve a reflecting wall", remedy));
        }
        contracts.iter().try_for_each(Claim::validate)
    }

    /// Its nodes for paths with this `spread`. The box is wider than usual by `extra`, in the variable u of a
    /// `Chart`.
    pub(crate) fn nodes(self, spread: &Spread, extra: f64) -> Result<Nodes> {
        let require_few = |count: usize| {
            require_within(
                "the number of nodes of a mesh",
                count as f64,
                MAX_NODES as f64,
                "take fewer nodes",
            )
        };
        let growth = self.nodes as f64 / 24.0;
        let across =
            self.across.unwrap_or(((9.0 * libm::pow(growth, 0.8)).round() as usize).max(FEWEST_NODES));
        for count in [self.nodes, across] {
            require_at_least("nodes", count, FEWEST_NODES)?;
            require_few(count)?;
        }
        // More nodes leave less error, so the box must leave out less.
        let nodes = spread.nodes([self.nodes, across], 0.2 * libm::log2(growth).clamp(0.0, 4.0) + extra);
        require_few(nodes.len()).map(|()| nodes)
    }
}

impl Reducer for Mesh {
    type Serves = AnyPayoff;
    const READS_STATES: bool = true;
    const __RUNS_BACKWARDS: bool = true;

    fn reduce(&self, simulation: &Simulation) -> Result<Vec<Average>> {
        let Some(first) = simulation.walks().next() else { return Ok(Vec::new()) };
        Self::admit(simulation.coordinates, first.walls(), simulation.contracts)?;
        let mut values = vec![vec![0.0; simulation.payoffs()]; simulation.walks().len()];
        for chamber in Chamber::all(simulation.contracts, first.start_state()) {
            let claims = chamber.claims(simulation);
            let nodes = self.nodes(&Spread::new(simulation, &claims, &chamber.barriers)?, 0.0)?;
            for (values, worths) in
                values.iter_mut().zip(worths(simulation, &nodes, &claims, &mut |_, _| {})?)
            {
                for (&(payoff, factor), worth) in chamber.parts.iter().zip(worths) {
                    values[payoff] += factor * worth.best();
                }
            }
        }
        let mut values = values.into_iter();
        let sums = super::tree::over_walks(simulation, |_| Ok(values.next().unwrap_or_default()))?;
        Ok(sums.into_iter().map(|value| Average::new(value, None)).collect())
    }
}
