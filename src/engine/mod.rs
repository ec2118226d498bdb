//! Compiles a problem and a scheme into kernels, and runs blocks of paths through them.
//!
//! A [`Pricer`] holds a process, a scheme and the payoffs. Given time grids it makes a [`Simulation`], which a
//! reducer sees as a list of [`Walk`]s. A walk moves a block of [`Paths`] with a [`Kernel`].
//!
//! The arithmetic of a step is monomorphised for the model, the scheme and the instruction set. Reducers
//! reach it through one indirect call for each block of paths, so they are compiled only once.

mod bridge;
mod diagnostics;
mod discretisation;
mod domain;
mod hedging;
mod interpreted;
mod jumps;
mod kernel;
mod passage;
mod paths;
mod pieces;
mod pricer;
mod programs;
mod progress;
mod recorded;
mod scenario;
mod simulation;
mod slowness;
mod stack;
mod steps;
mod walk;
mod watch;

pub(crate) use diagnostics::Diagnostics;
pub(crate) use discretisation::Level;
pub(crate) use domain::Bounded;
pub(crate) use jumps::{Chart, Jumps, JumpsSeen, Occasion};
pub(crate) use kernel::{Compiler, Kernel, PathRows};
pub(crate) use paths::Outcome;
pub use paths::Paths;
pub(crate) use pricer::{Pricer, ReducerNeeds};
pub use progress::Progress;
pub(crate) use progress::{Observer, ProgressMeter};
pub(crate) use recorded::{Recorded, trace_step};
pub(crate) use scenario::{Scenario, Tangent};
pub use simulation::Simulation;
pub(crate) use steps::{Unperturbed, compile};
pub use walk::Walk;
