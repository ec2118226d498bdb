//! Room on the stack for the steps of a large model.
//!
//! A step keeps its values on the stack, and a Taylor step has N·D² of them, each up to 256 bytes wide. Threads
//! have 2 MB unless their owner says otherwise. So a kernel that may be large is measured, and one that is large
//! runs on a thread that is made for it.

use std::ops::Range;
use std::{panic, thread};

use super::kernel::{Kernel, PathRows};
use super::scenario::Scenario;
use super::slowness::Stretch;
use crate::error::Result;
use crate::noise::Noise;
use crate::payoff::Knock;
use crate::scalar::{Block, InstructionSet};
use crate::scheme::Plan;
use crate::stack_depth;

/// What a kernel may take of its caller's stack.
const ALLOWED_BYTES: f64 = 1.6e6;
/// The widest value: four registers of AVX-512.
const VALUE_BYTES: f64 = 256.0;
/// Only the pages that a thread touches cost memory, so its stack can be generous.
const THREAD_BYTES: Range<f64> = 64e6..4e9;

/// `kernel`, made safe to call from any thread. Its paths are those of `scenario`.
pub(super) fn with_room<'a>(
    kernel: Box<dyn Kernel + 'a>,
    set: InstructionSet,
    scenario: &Scenario,
    Plan { shape, controls, .. }: Plan,
) -> Box<dyn Kernel + 'a> {
    let state_bytes = scenario.start.len() as f64 * VALUE_BYTES;
    let at_most = state_bytes * (256.0 + 16.0 * (shape.drivers * shape.drivers) as f64);
    // Unoptimised code gives every temporary a place of its own, however small the model.
    if at_most * if cfg!(debug_assertions) { 16.0 } else { 1.0 } <= ALLOWED_BYTES {
        return kernel;
    }
    let bytes = at_most.clamp(THREAD_BYTES.start, THREAD_BYTES.end) as usize;
    let mut rows: Vec<_> = scenario.start_rows().chain(vec![Block::ZERO; controls]).collect();
    let noise = Noise { rows: &vec![Block::splat(0.5); shape.rows()], shape, at: 0, discrete: false };
    let mut one_step =
        || drop(kernel.advance(set, 0..1, PathRows { rows: &mut rows, count: 1, weighted: false }, noise));
    let marked = on_thread(bytes, || stack_depth::measure(&mut one_step));
    // Functions that make no mark hold a few more copies of the state.
    let needed = 1.25 * marked as f64 + 4.0 * state_bytes;
    if needed <= ALLOWED_BYTES { kernel } else { Box::new(OnThread { kernel, bytes }) }
}

/// Runs `work` on a new thread with a stack of so many `bytes`, or on this one if the platform has none to give.
pub(super) fn on_thread<T: Send>(bytes: usize, mut work: impl FnMut() -> T + Send) -> T {
    let ran = thread::scope(|scope| {
        thread::Builder::new().stack_size(bytes).spawn_scoped(scope, &mut work).map(|thread| thread.join())
    });
    match ran {
        Ok(result) => result.unwrap_or_else(|payload| panic::resume_unwind(payload)),
        Err(_) => work(),
    }
}

struct OnThread<'a> {
    kernel: Box<dyn Kernel + 'a>,
    bytes: usize,
}

impl Kernel for OnThread<'_> {
    fn advance(
        &self,
        set: InstructionSet,
        steps: Range<usize>,
        paths: PathRows,
        noise: Noise,
    ) -> Result<u64> {
        let PathRows { rows, count, weighted } = paths;
        on_thread(self.bytes, || {
            self.kernel.advance(set, steps.clone(), PathRows { rows, count, weighted }, noise)
        })
    }

    fn slowness(&self, set: InstructionSet, step: usize, stretch: &mut Stretch) -> Block {
        on_thread(self.bytes, || self.kernel.slowness(set, step, stretch))
    }

    fn exact_survival(&self, step: usize, knock: Knock, ends: [&[Block]; 2]) -> Option<Block> {
        self.kernel.exact_survival(step, knock, ends)
    }
}
