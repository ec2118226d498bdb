//! The unit of work: one value on each of 64 paths.

use std::ops::{Deref, DerefMut};

/// One value on each of 64 paths, aligned for any vector width.
///
/// Sums are kept for each of the 64 slots, so the width of the CPU's vectors cannot change a result.
#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(align(64))]
pub struct Block([f64; Block::LEN]);

impl Block {
    /// The number of paths in a block.
    pub const LEN: usize = 64;

    /// Zero on every path.
    pub const ZERO: Self = Self::splat(0.0);

    /// The same value on every path.
    #[inline(always)]
    pub const fn splat(value: f64) -> Self {
        Self([value; Self::LEN])
    }

    #[inline(always)]
    pub(crate) fn from_fn(mut value: impl FnMut(usize) -> f64) -> Self {
        let mut block = Self::ZERO;
        for slot in 0..Self::LEN {
            block.0[slot] = value(slot);
        }
        block
    }

    /// Up to 64 `values`. The last is repeated in the slots that are left, so that they hold nothing out of range.
    #[inline(always)]
    pub(crate) fn padded(values: &[f64]) -> Self {
        Self::from_fn(|slot| values[slot.min(values.len() - 1)])
    }

    /// The sum of the products, added up in the same order on every CPU.
    #[inline(always)]
    pub(crate) fn dot(&self, other: &Self) -> f64 {
        let mut sums = [0.0; 8];
        for row in 0..Self::LEN / 8 {
            for lane in 0..8 {
                sums[lane] += self.0[8 * row + lane] * other.0[8 * row + lane];
            }
        }
        sums.iter().sum()
    }

    /// A bit for each of the first `count` paths.
    pub(crate) fn first_bits(count: usize) -> u64 {
        if count >= Self::LEN { u64::MAX } else { (1 << count) - 1 }
    }

    /// A bit for each path whose value `holds`.
    #[inline(always)]
    pub(crate) fn bits_where(&self, holds: impl Fn(f64) -> bool) -> u64 {
        (0..Self::LEN).fold(0, |bits, slot| bits | u64::from(holds(self.0[slot])) << slot)
    }

    /// The paths that have their bit set.
    #[inline(always)]
    pub(crate) fn slots(mut bits: u64) -> impl Iterator<Item = usize> {
        std::iter::from_fn(move || {
            let slot = (bits != 0).then(|| bits.trailing_zeros() as usize)?;
            bits &= bits - 1;
            Some(slot)
        })
    }

    /// Whether the first `count` paths are finite.
    #[inline(always)]
    pub(crate) fn is_finite(&self, count: usize) -> bool {
        // Not `all`, whose early exit would stop the loop from vectorising.
        self.0[..count].iter().fold(true, |finite, value| finite & (value.abs() <= f64::MAX))
    }

    /// `self += factor * term`, never fused, so that it gives the same bits on every CPU.
    #[inline(always)]
    pub(crate) fn add_scaled(&mut self, factor: f64, term: &Self) {
        for slot in 0..Self::LEN {
            self.0[slot] += factor * term.0[slot];
        }
    }

    #[inline(always)]
    pub(crate) fn scaled(&self, factor: f64) -> Self {
        let mut product = *self;
        for slot in 0..Self::LEN {
            product.0[slot] *= factor;
        }
        product
    }
}

impl Deref for Block {
    type Target = [f64; Self::LEN];

    #[inline(always)]
    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl DerefMut for Block {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.0
    }
}
