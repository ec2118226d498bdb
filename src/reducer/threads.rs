//! Work that is shared among threads, where the caller allows them.

use std::ops::Range;

use rayon::prelude::*;

use crate::error::Result;

/// Calls `work` on each of the `numbers`. All calls are made and the first error in order is returned, so the outcome
/// does not depend on the threads.
pub(crate) fn try_map<T: Send>(
    threaded: bool,
    numbers: Range<usize>,
    work: impl Fn(usize) -> Result<T> + Sync + Send,
) -> Result<Vec<T>> {
    let all: Vec<_> =
        if threaded { numbers.into_par_iter().map(work).collect() } else { numbers.map(work).collect() };
    all.into_iter().collect()
}
