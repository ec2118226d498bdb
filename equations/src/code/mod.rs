//! What the analysis has found, as plain data and straight-line code.

mod builder;
mod formula;
mod model;
mod routine;
mod variant;

pub use formula::{Formula, Kink};
pub use model::{Condition, Conditions, Model, Source, Wall};
pub use routine::{Input, Instruction, MarkMethod, Operation, Routine};
pub use variant::{Method, Variant};

pub use crate::check::{Parameter, Place};
