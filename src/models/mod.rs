//! Models that are ready to use. [`Problem::new`](crate::Problem::new) checks their parameters.
//!
//! All are Itô equations, and nothing is discounted: [`WithIntegral`] adds the integral of a rate.

mod basket;
mod equity;
mod integral;
mod jumps;
mod physics;
mod rates;

pub use basket::CorrelatedBlackScholes;
pub use equity::{BlackScholes, Cev, Heston, Sabr};
pub use integral::{Coordinate, LogCoordinate, StateFunction, WithIntegral};
pub use jumps::{Bates, Kou, Merton};
pub use physics::{Langevin, LevyArea};
pub use rates::{Cir, HullWhite, OrnsteinUhlenbeck};
