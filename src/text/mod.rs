//! Models and payoffs that arrive at run time, as text.
//!
//! The text is the grammar of [`#[derive(VectorFields)]`](crate::VectorFields), with a new line serving as a comma.
//! It runs through the same schemes, and gives the same bits.
//!
//! ```
//! use weak_sde::Tolerance;
//! use weak_sde::text::{Model, Payoff, Problem};
//!
//! let equations = "
//!     ito, state(x), noise(w)
//!     dx = -kappa * x * dt + sigma * dw   # Ornstein–Uhlenbeck
//! ";
//! let model = Model::parse(equations, [("kappa", 1.0), ("sigma", 1.0)])?;
//! let square = Problem::new(&model, &[1.0], 1.0)?.solve(&Payoff::new("x^2"), Tolerance::absolute(1e-6))?;
//! assert!((square.value() - 0.5676676416).abs() < 1e-6);
//! # Ok::<(), weak_sde::Error>(())
//! ```

mod binding;
mod contract;
mod function;
mod instance;
mod interpreter;
mod model;
mod padded;
mod parameters;
mod payoff;
mod problem;
mod reading;
mod settled;

pub use function::{Batch, Function};
pub use model::Model;
pub use parameters::{Parameters, Value};
pub use payoff::{Levels, Memory, Payoff};
pub use problem::{Problem, SamplePaths};
