//! Reducers: which paths are run, and how their payoffs are averaged.
//!
//! [`Sobol`] suits almost every problem.
//!
//! | Reducer | What it does |
//! |---|---|
//! | [`MonteCarlo`] | samples independent paths |
//! | [`Sobol`] | samples paths that are spread more evenly than random ones |
//! | [`SparseGrid`] | applies a quadrature rule to the normal numbers of a path |
//! | [`FullTree`] | lets each step branch a few ways, and sums over every path of that tree |
//! | [`Tbba`] | samples the paths of that tree |
//! | [`Recombination`] | follows that tree, and thins it out after each step |
//! | [`Mesh`] | works backwards from the payoff, on a mesh of states |

mod full_tree;
pub(crate) mod mesh;
mod monte_carlo;
pub(crate) mod recombination;
pub(crate) mod sampling;
mod sobol;
pub(crate) mod sparse_grid;
mod tbba;
pub(crate) mod threads;
mod tree;
pub(crate) mod vectors;

pub use full_tree::FullTree;
pub use mesh::Mesh;
pub use monte_carlo::MonteCarlo;
pub use recombination::{PatchRule, Recombination, recombine, recombine_with};
pub use sampling::Shardable;
pub use sobol::Sobol;
pub use sparse_grid::SparseGrid;
pub use tbba::{Filtration, Tbba};

pub use crate::engine::{Paths, Simulation, Walk};
#[cfg(doc)]
use crate::error::Error;
use crate::error::Result;
use crate::payoff::{Payoff, TerminalPayoff};

/// A way to average payoffs over the noise of a [`Simulation`].
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a reducer",
    note = "the arguments are `Pipeline::new(scheme, grid, reducer)`; `Sobol::new(points)` is a reducer"
)]
pub trait Reducer {
    /// [`AnyPayoff`], or [`TerminalOnly`] to refuse dates and barriers at compile time.
    type Serves;

    /// Whether it supplies a few fixed values in place of each normal number, as a tree does with its
    /// [`Atoms`](crate::noise::Atoms). Only their low moments are then right.
    const ATOMS: bool = false;

    /// Whether it reads states between steps. If not, a scheme may leave part of a step to the next.
    const READS_STATES: bool = false;

    /// Whether it carries values from the end back to the start. It is not public API.
    #[doc(hidden)]
    const __RUNS_BACKWARDS: bool = false;

    /// One average for each payoff.
    ///
    /// A simulation has a [`Walk`] for each grid and each variant of the scheme. The average is the sum of
    /// the expectations on the walks, each times its [weight](Walk::weight).
    ///
    /// # Errors
    ///
    /// [`Error::InvalidValue`] for a setting that is out of range, [`Error::TooLarge`] for a job that is past
    /// a limit, and [`Error::Unsupported`] for a simulation that the reducer cannot serve. It also passes on
    /// the errors of [`Walk::advance`] and [`Walk::payoff`].
    fn reduce(&self, simulation: &Simulation) -> Result<Vec<Average>>;
}

/// The [`Reducer::Serves`] of a reducer that takes every payoff.
#[derive(Debug)]
pub enum AnyPayoff {}

/// The [`Reducer::Serves`] of a reducer that takes only payoffs of the final state.
#[derive(Debug)]
pub enum TerminalOnly {}

/// Implemented by [`AnyPayoff`] and [`TerminalOnly`] for the payoffs that they stand for.
pub trait Admits<P, const N: usize> {}
impl<P: Payoff<N>, const N: usize> Admits<P, N> for AnyPayoff {}
impl<P: TerminalPayoff<N>, const N: usize> Admits<P, N> for TerminalOnly {}

/// What a reducer found for one payoff.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Average {
    pub(crate) value: f64,
    pub(crate) standard_error: Option<f64>,
}

impl Average {
    /// A value, with its standard error if it is random.
    pub fn new(value: f64, standard_error: Option<f64>) -> Self {
        Self { value, standard_error }
    }
}
