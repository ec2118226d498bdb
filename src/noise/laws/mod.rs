//! Laws whose quantiles have no closed form, as smooth functions of a normal number.
//!
//! Each is tabulated from its density and read by cubic interpolation, so that Sobol points and sparse grids
//! keep their edge.

mod chi;
mod hartman_watson;
mod inverse_gaussian;
mod quantiles;
mod table;

pub(crate) use chi::{Chi, NoncentralChi};
pub(crate) use hartman_watson::HartmanWatson;
pub(crate) use inverse_gaussian::inverse_gaussian;

#[cfg(test)]
mod tests;
