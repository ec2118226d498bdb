//! Levers that cut the cost of sampling, where the structure of a model allows them.
//!
//! - Conditioning integrates out, in closed form, the coordinates that are Gaussian once the paths of the others are
//!   given. What is left to sample has fewer dimensions and no kink.
//!   Jumps that add normal numbers to them are summed over too.
//! - Exact steps draw a square-root factor, or a power of an absorbed coordinate, from its true law.
//! - Hedging subtracts martingales from the payoff, which leaves its mean and takes most of its variance.
//!
//! Each turns a problem into another with the same expectation, which every reducer can run.

mod absorbed;
mod affine;
mod closed_form;
mod conditioning;
mod controls;
mod exact;
mod exact_kernel;
mod factor;
mod form;
mod layout;
mod mixture;
mod probes;
mod projected;
mod reciprocal;
mod reflection;
mod reformulation;
mod transition;

pub(crate) use reformulation::{Reformulation, StartDerivative, Subject};

use crate::error::Error;

/// Why a lever does not suit a problem.
pub(crate) type Unsuited = &'static str;

/// The levers that a pipeline pulls.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Levers {
    pub(crate) conditioned: bool,
    pub(crate) exact: bool,
    pub(crate) hedged: bool,
}

impl Levers {
    pub(crate) fn refusal(self, reason: Unsuited) -> Error {
        let names = [
            (self.conditioned, "`conditioned`"),
            (self.exact && !self.hedged, "`exact_steps`"),
            (self.hedged, "`hedged`"),
        ];
        let names: Vec<_> = names.into_iter().filter_map(|(pulled, name)| pulled.then_some(name)).collect();
        Error::unsupported(
            format!("{} does not suit this problem, since {reason}", names.join(" with ")),
            "drop the option, or use `solve`, which takes the levers that suit",
        )
    }
}
