//! Jumps, composed with any scheme.
//!
//! Each half of a step has a *jump block*, which runs the jumps exactly while the drift and the Brownian noise stand
//! still. The scheme's step comes between the two. That is Strang's splitting, so it has order 2, and keeps an error
//! that is even in the step. A jump with a date comes after the step that ends there.

mod block;
mod kernel;
mod single;
mod timetable;

pub(super) use block::Clocks;
pub(crate) use kernel::JumpKernel;
pub(super) use kernel::jump_kernel;
pub(crate) use single::Occasion;
pub(super) use timetable::Timetable;

use std::collections::BTreeMap;

use crate::grid::Span;
use crate::model::Jump;
use crate::scheme::Plan;

/// The most times that one source may fire on one path.
const MAX_JUMPS: usize = 1 << 16;

/// What a row of the state holds, where a lever has changed that.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Chart {
    /// The coordinate itself.
    Own,
    /// The conditional mean of a coordinate to which jumps add.
    Mean,
    /// That of the logarithm of a coordinate which they multiply.
    LogMean,
    /// Nothing that a payoff depends on.
    Unused,
}

/// The jumps that a simulation runs.
#[derive(Clone)]
pub(crate) struct Jumps {
    /// Each with its position among the model's own.
    pub(crate) sources: Vec<(usize, Jump)>,
    /// For each of the model's coordinates.
    pub(crate) charts: Vec<Chart>,
    pub(crate) seen: JumpsSeen,
    /// For each step, what is added to the state where a rate is read. It is empty but for a probe.
    pub(crate) rate_offsets: Vec<Vec<f64>>,
}

/// What a pilot has seen of the random jumps. It is all 0 if none has run.
#[derive(Clone, Default)]
pub(crate) struct JumpsSeen {
    /// How many a typical path takes. Each costs about as much as a step.
    pub(crate) count: f64,
    /// For each source, by its position in the model, the furthest that its clock has run with no jump.
    pub(crate) longest_waits: BTreeMap<usize, f64>,
}

impl Jumps {
    pub(super) fn new(sources: Vec<Jump>, coordinates: usize) -> Self {
        let fires = |(_, jump): &(usize, Jump)| jump.dates.as_ref().is_none_or(|dates| !dates.is_empty());
        Self {
            sources: sources.into_iter().enumerate().filter(fires).collect(),
            charts: vec![Chart::Own; coordinates],
            seen: JumpsSeen::default(),
            rate_offsets: Vec::new(),
        }
    }

    pub(crate) fn any(&self) -> bool {
        !self.sources.is_empty()
    }

    /// Whether any source fires at random times.
    pub(crate) fn any_random(&self) -> bool {
        self.sources.iter().any(|(_, jump)| jump.is_random())
    }

    /// A source that takes random numbers, for its times or for its marks.
    pub(crate) fn noisy(&self) -> Option<&Jump> {
        self.sources.iter().map(|(_, jump)| jump).find(|jump| jump.is_random() || jump.marks > 0)
    }

    /// Those that fall after the start of `span`, and no later than its end.
    pub(crate) fn within(&self, span: Span) -> Self {
        let (mut jumps, gap) = (self.clone(), span.resolution());
        for dates in jumps.sources.iter_mut().filter_map(|(_, jump)| jump.dates.as_mut()) {
            dates.retain(|&date| span.start() + gap < date && date <= span.end() + gap);
        }
        jumps
    }

    pub(crate) fn dates(&self) -> impl Iterator<Item = f64> {
        self.sources.iter().flat_map(|(_, jump)| jump.dates.iter().flatten().copied())
    }

    /// What is left of a scheme's `plan` once it is composed with the jump blocks.
    pub(crate) fn around(&self, plan: Plan) -> Plan {
        match self.any_random() {
            true => {
                Plan { order: plan.order.min(2), even: plan.even && plan.order <= 2, controls: 0, ..plan }
            }
            false => Plan { controls: if self.noisy().is_some() { 0 } else { plan.controls }, ..plan },
        }
    }
}
