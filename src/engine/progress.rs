//! Progress and cancellation.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use crate::error::{Error, Result};

/// The observer is called about this often, in path-steps: roughly every millisecond.
const INTERVAL: u64 = 1 << 17;

/// How far a run has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// The path-steps taken so far.
    pub path_steps: u64,
    /// How many the run will take, if that is known in advance.
    pub total: Option<u64>,
}

pub(crate) type Observer<'a> = &'a (dyn Fn(Progress) -> ControlFlow<()> + Sync);

/// Counts the path-steps of a call, and shows them to its observer.
pub(crate) struct ProgressMeter<'a> {
    observer: Observer<'a>,
    done: AtomicU64,
    /// 0 if unknown.
    total: AtomicU64,
    cancelled: AtomicBool,
}

impl<'a> ProgressMeter<'a> {
    pub(crate) fn new(observer: Observer<'a>) -> Self {
        Self {
            observer,
            done: AtomicU64::new(0),
            total: AtomicU64::new(0),
            cancelled: AtomicBool::new(false),
        }
    }

    pub(super) fn expect(&self, total: u64) {
        self.total.store(total, Relaxed);
    }

    pub(super) fn is_cancelled(&self) -> bool {
        self.cancelled.load(Relaxed)
    }

    /// Asks leave to take `path_steps` more.
    pub(super) fn permit(&self, path_steps: u64) -> Result<()> {
        let before = self.done.fetch_add(path_steps, Relaxed);
        if before / INTERVAL < (before + path_steps) / INTERVAL && !self.is_cancelled() {
            let progress = Progress {
                path_steps: before,
                total: Some(self.total.load(Relaxed)).filter(|&total| total > 0),
            };
            self.cancelled.fetch_or((self.observer)(progress).is_break(), Relaxed);
        }
        if self.is_cancelled() { Err(Error::Cancelled) } else { Ok(()) }
    }
}
