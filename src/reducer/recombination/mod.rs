//! High-order recombination (Litterer and Lyons, 2012; Ninomiya and Shinozaki).

mod cloud;
mod elimination;
mod evolution;
mod forward;
mod patches;
mod smoothing;

use std::fmt;
use std::sync::Arc;

pub use cloud::{recombine, recombine_with};
pub(crate) use evolution::{Cloud, Evolution};
pub use patches::PatchRule;

use super::tree::over_walks;
use super::{Average, Reducer, Simulation, TerminalOnly};
use crate::error::{Error, Result};
use crate::noise::Atoms;

type Placement<'a> = dyn Fn(f64, &[f64], &mut [f64]) + Send + Sync + 'a;

#[derive(Clone)]
enum Coordinates<'a> {
    Automatic,
    State,
    Given { inputs: usize, outputs: usize, place: Arc<Placement<'a>> },
}

/// Follows a tree, and thins it out after each step. It is deterministic, and suits models of up to about
/// four coordinates.
///
/// Each step branches on a few fixed values of its noise, the [`Atoms`], which gives a cloud of weighted
/// states. After each step but the last, the cloud is cut into *patches* of nearby states. Each patch keeps
/// only enough of them to match its polynomial moments.
///
/// For a [`Call`](crate::payoff::Call), [`Put`](crate::payoff::Put) or [`Digital`](crate::payoff::Digital) it
/// finds [patch coordinates](Self::patch_coordinates) and smooths the kink by itself. With several payoffs,
/// the first such one gives the coordinates.
///
/// ```
/// use weak_sde::models::BlackScholes;
/// use weak_sde::prelude::*;
///
/// let model = BlackScholes { mu: 0.05, sigma: 0.3 };
/// let problem = Problem::new(&model, [1.0], 1.0)?;
/// let reducer = Recombination::new(200).degree(3);
/// let pipeline = Pipeline::new(NinomiyaVictoir::new(), Uniform::new(16), reducer);
/// let mean = problem.estimate(&|x: &[f64; 1]| x[0], &pipeline)?;
/// assert!((mean.value() - 0.05f64.exp()).abs() < 1e-5); // E[S] = exp(μT).
/// # Ok::<(), weak_sde::Error>(())
/// ```
#[derive(Clone)]
pub struct Recombination<'a> {
    budget: usize,
    atoms: Atoms,
    degree: Option<usize>,
    rule: PatchRule,
    coordinates: Coordinates<'a>,
    smoothing: Option<f64>,
}

impl<'a> Recombination<'a> {
    /// Keeps at most `support_budget` points between steps. Memory is proportional to it.
    pub fn new(support_budget: usize) -> Self {
        Self {
            budget: support_budget,
            atoms: Atoms::default(),
            degree: None,
            rule: PatchRule::Budget,
            coordinates: Coordinates::Automatic,
            smoothing: None,
        }
    }

    /// Branches on these values of each step's noise.
    #[must_use]
    pub fn atoms(self, atoms: Atoms) -> Self {
        Self { atoms, ..self }
    }

    /// The degree of the moments kept in each patch. The default is the highest from 2 to 5 that leaves
    /// the budget room for 50 patches.
    #[must_use]
    pub fn degree(self, degree: usize) -> Self {
        Self { degree: Some(degree), ..self }
    }

    /// How the cloud is divided.
    #[must_use]
    pub fn rule(self, rule: PatchRule) -> Self {
        Self { rule, ..self }
    }

    /// Measures patches in up to 16 functions of the time and the state. They matter more than any other
    /// setting: a unit distance should change the payoff's expectation about equally in every direction.
    #[must_use]
    pub fn patch_coordinates<const N: usize, const K: usize>(
        self,
        coordinates: impl Fn(f64, &[f64; N]) -> [f64; K] + Send + Sync + 'a,
    ) -> Self {
        let place = move |t: f64, state: &[f64], place: &mut [f64]| {
            place.copy_from_slice(&coordinates(t, &std::array::from_fn(|k| state[k])))
        };
        Self { coordinates: Coordinates::Given { inputs: N, outputs: K, place: Arc::new(place) }, ..self }
    }

    /// Measures patches in the state as it is, which is also what a closure payoff gets.
    #[must_use]
    pub fn state_coordinates(self) -> Self {
        Self { coordinates: Coordinates::State, ..self }
    }

    /// Smooths a kink over this width of the underlying, or not at all for 0. The bias is O(width¹²)
    /// where the underlying's density is smooth; the default is about a quarter of its deviation.
    #[must_use]
    pub fn smoothing(self, width: f64) -> Self {
        Self { smoothing: Some(width), ..self }
    }
}

impl fmt::Debug for Recombination<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Recombination")
            .field("budget", &self.budget)
            .field("degree", &self.degree)
            .field("rule", &self.rule)
            .finish_non_exhaustive()
    }
}

impl Reducer for Recombination<'_> {
    type Serves = TerminalOnly;
    const ATOMS: bool = true;

    fn reduce(&self, simulation: &Simulation) -> Result<Vec<Average>> {
        // The types rule these out, but for payoffs that are put together at run time.
        if simulation.contracts.iter().any(|contract| contract.fold.is_some() || contract.watches()) {
            return Err(Error::unsupported(
                "`Recombination` keeps only the law of the state, so it cannot serve dates or barriers",
                "use `Sobol` or `solve`",
            ));
        }
        let evolution = Evolution::new(self, simulation)?;
        let values = over_walks(simulation, |walk| {
            evolution.expectations(walk, &evolution.before_last_step(walk, |_| ())?)
        })?;
        Ok(values.into_iter().map(|value| Average::new(value, None)).collect())
    }
}
