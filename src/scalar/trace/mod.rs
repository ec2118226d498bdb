//! A scalar that records its operations, and the ways to run what it has recorded.
//!
//! Fields and steps are generic over [`Scalar`](super::Scalar), so running one on [`Traced`] numbers gives
//! its expression graph, whether it was derived or written by hand.

mod assembly;
mod graph;
mod instruction;
mod interval;
mod program;
mod schedule;
mod traced;

pub(crate) use graph::{Binary, Graph, Id, Node, Reads, Unary};
pub(crate) use interval::Interval;
pub(crate) use program::Program;
pub(crate) use traced::{Times, Traced, record, record_to_run};
