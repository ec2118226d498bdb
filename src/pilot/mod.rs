//! The pilot: a few hundred paths that show what the equations alone cannot, which is where the paths go.
//!
//! They take the step in Itô form, which converges on any fields, so what they show does not rest on the
//! assumptions that it is used to check.

mod exploration;
mod feature;
mod glance;
mod inspected;
mod pushes;

pub(crate) use exploration::{Exploration, Snapshot};
pub(crate) use feature::{Feature, Shape};
pub(crate) use glance::{explore, glance, nonconvergence};
pub(crate) use inspected::{Inspect, Inspected};
pub(crate) use pushes::push_jumps;
