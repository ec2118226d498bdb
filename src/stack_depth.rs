//! How deep the stack has grown, as far as the code that holds large values has marked it.

use std::cell::Cell;
use std::{hint, ptr};

thread_local! {
    /// The lowest and the highest address marked.
    static MARKED: Cell<(usize, usize)> = const { Cell::new((usize::MAX, 0)) };
}

/// Notes how deep the caller's frame reaches.
#[inline(never)]
pub(crate) fn mark() {
    let local = 0u8;
    let (address, (lowest, highest)) = (ptr::from_ref(hint::black_box(&local)).addr(), MARKED.get());
    MARKED.set((lowest.min(address), highest.max(address)));
}

/// Marks the frame that holds a `T`, unless that is too small to matter.
#[inline(always)]
pub(crate) fn mark_if_large<T>() {
    if const { size_of::<T>() > 1 << 14 } {
        mark();
    }
}

/// The bytes between here and the deepest mark that `work` makes.
pub(crate) fn measure(work: impl FnOnce()) -> usize {
    MARKED.set((usize::MAX, 0));
    mark();
    work();
    let (lowest, highest) = MARKED.get();
    highest - lowest
}
