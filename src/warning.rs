//! What a result says about its own weaknesses.

use std::fmt;

/// Something that may make a result less accurate than it looks.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Warning {
    /// Steps left the model's domain and were put back, which adds a bias.
    #[non_exhaustive]
    Clamped {
        /// How many steps were put back, over all paths.
        count: u64,
        /// How many were taken in all.
        path_steps: u64,
    },
    /// A few of the weights that [`MalliavinWeight`](crate::scheme::MalliavinWeight) puts on paths dominate
    /// the sum, so the standard error cannot be trusted.
    #[non_exhaustive]
    DominantWeights {
        /// The weight on the path that counts most.
        weight: f64,
    },
    /// The payoff differed from its usual value on very few paths, or on none. The bound is widened to allow
    /// for the paths that were not seen.
    RarePayoff,
    /// The observer stopped the run, so the result is from the part that was done.
    Cancelled,
    /// The scheme assumes a smoothness that the model lacks where its paths go, so finer steps may lead to a
    /// wrong value.
    #[non_exhaustive]
    NotConvergent {
        /// The scheme's name.
        scheme: String,
        /// What the paths meet, and where.
        cause: String,
    },
    /// The independent run that checks every solution gave no result to compare it with.
    Unwitnessed,
    /// MPI was started with no support for threads, so this rank used only one of its cores.
    SingleThreaded,
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Clamped { count, path_steps } => {
                write!(
                    f,
                    "{count} of {path_steps} path-steps left the domain and were clamped, which adds a bias"
                )
            }
            Self::Cancelled => write!(f, "the run was cancelled, so this is from a part of it"),
            Self::NotConvergent { scheme, cause } => {
                write!(f, "{scheme} may not converge to this equation, since {cause}: use `solve`")
            }
            Self::Unwitnessed => write!(
                f,
                "the run that checks the value did not converge within the budget, so the bound rests on one method"
            ),
            Self::SingleThreaded => write!(
                f,
                "MPI allows no threads, so this rank used one core: start it with `mpi::initialize_with_threading(mpi::Threading::Funneled)`"
            ),
            Self::RarePayoff => write!(
                f,
                "the payoff is rare or heavy-tailed, so the bound allows for paths that were not seen"
            ),
            Self::DominantWeights { weight } => {
                write!(
                    f,
                    "a few weights dominate the result, one of them {weight:.1e}: use a scheme without weights"
                )
            }
        }
    }
}
