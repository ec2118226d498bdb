#![doc = include_str!("../README.md")]
#![cfg_attr(not(test), warn(clippy::disallowed_methods))]

// The derive names this crate by its public name, here as anywhere else.
extern crate self as weak_sde;

pub mod algebra;
mod eigen;
mod engine;
mod error;
pub mod grid;
pub mod integrator;
mod levers;
pub mod model;
pub mod models;
pub mod noise;
pub mod payoff;
mod pilot;
mod pipeline;
#[cfg(feature = "mpi")]
mod ranks;
pub mod reducer;
pub mod scalar;
pub mod scheme;
mod solve;
mod stack_depth;
pub mod text;
mod warning;

pub use engine::Progress;
pub use error::{Count, Error, Limit};
pub use pipeline::{Estimate, Measure, Pipeline, Problem, Romberg, SamplePath, SamplePaths, Shard};
pub use solve::{Automatic, ExerciseBoundary, Sensitivity, Solution, Study, StudyRow, Tolerance};
pub use warning::Warning;
/// Implements `VectorFieldSystem` from equations in `#[sde(..)]` attributes. The struct's fields are the
/// parameters.
///
/// ```
/// use weak_sde::prelude::*;
///
/// #[derive(VectorFields)]
/// #[sde(ito, state(x), noise(w), require(sigma >= 0))]
/// #[sde(dx = rate * x * (1 - x / capacity) * dt + sigma * x * dw)]
/// struct Logistic {
///     rate: f64,
///     capacity: f64,
///     sigma: f64,
/// }
///
/// let model = Logistic { rate: 1.0, capacity: 100.0, sigma: 0.2 };
/// let problem = Problem::new(&model, [10.0], 5.0)?;
/// # Ok::<(), weak_sde::Error>(())
/// ```
///
pub use weak_sde_macros::VectorFields;

/// The names that most programs need.
pub mod prelude {
    pub use crate::grid::{Explicit, Graded, Uniform};
    pub use crate::integrator::{RungeKutta4, RungeKutta5, RungeKutta7, Substeps};
    pub use crate::model::{
        Calculus, Curve, Derived, Jump, Mark, Structure, Surface, VectorFieldSystem, Wall,
    };
    pub use crate::noise::{Atoms, PathConstruction};
    pub use crate::payoff::{
        Barrier, Call, Digital, Exercise, Exit, Lookback, Observation, Observed, Payoff, Put, Stop,
    };
    pub use crate::reducer::{
        Filtration, FullTree, Mesh, MonteCarlo, PatchRule, Recombination, Sobol, SparseGrid, Tbba,
    };
    pub use crate::scalar::Scalar;
    pub use crate::scheme::{
        Cubature3, EulerMaruyama, Kusuoka, MalliavinWeight, NinomiyaNinomiya, NinomiyaVictoir,
        SimplifiedTaylor,
    };
    pub use crate::{
        Estimate, Pipeline, Problem, Romberg, SamplePath, Sensitivity, Solution, Tolerance, VectorFields,
    };
}

/// What the derive's code calls. It is not part of the API.
#[doc(hidden)]
pub mod __private {
    pub use crate::model::derived::*;
    pub use crate::model::perturbation::{Coefficient, Perturbation};
    pub use crate::model::prepared::{Parametric, Prepared};
}

/// Compiles and runs the code in the manual.
#[cfg(doctest)]
mod manual {
    macro_rules! pages {
        ($($name:ident: $file:literal),*) => {$(
            #[doc = include_str!(concat!("../docs/", $file, ".md"))]
            mod $name {}
        )*};
    }
    pages!(tutorial: "tutorial", models: "models", text: "text", jumps: "jumps", exercise: "exercise", payoffs: "payoffs", methods: "methods", extending: "extending", long_runs: "long-runs", accuracy: "accuracy");
}
