//! Pseudo-random numbers as a function of a counter, so that any path can be made on any thread.
//!
//! This is SplitMix64 (Steele, Lea and Flood, 2014), read at an arbitrary position. The crates that
//! have it produce one number at a time; this form vectorises across paths.

use super::unit_interval;
use crate::scalar::{Block, InstructionSet};

const GOLDEN_GAMMA: u64 = 0x9e37_79b9_7f4a_7c15;

/// A bijection of 64 bits under which neighbours land far apart.
#[inline(always)]
pub(crate) fn mix(bits: u64) -> u64 {
    let bits = (bits ^ bits >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ bits >> 31
}

/// Each step is a bijection, so a change to one word always changes the result. Stored shards hold it.
pub(crate) fn hash(first: u64, words: impl IntoIterator<Item = u64>) -> u64 {
    words.into_iter().fold(first, |hash, word| mix(hash.rotate_left(1) ^ word))
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct CounterStream(u64);

impl CounterStream {
    pub(crate) fn new(seed: u64) -> Self {
        Self(mix(seed.wrapping_add(GOLDEN_GAMMA)))
    }

    #[inline(always)]
    pub(crate) fn bits(self, position: u64) -> u64 {
        mix(self.0.wrapping_add(position.wrapping_mul(GOLDEN_GAMMA)))
    }

    #[inline(always)]
    pub(crate) fn uniform(self, position: u64) -> f64 {
        unit_interval(self.bits(position))
    }

    /// An independent stream for each `label`.
    pub(crate) fn branch(self, label: u64) -> Self {
        Self::new(self.bits(label))
    }

    /// The uniforms of block number `block`.
    pub(crate) fn fill(self, set: InstructionSet, block: u64, rows: &mut [Block]) {
        let first_row = block.wrapping_mul(rows.len() as u64);
        set.vectorised(
            #[inline(always)]
            || {
                for row in 0..rows.len() {
                    let first = first_row.wrapping_add(row as u64).wrapping_mul(Block::LEN as u64);
                    for slot in 0..Block::LEN {
                        rows[row][slot] = self.uniform(first.wrapping_add(slot as u64));
                    }
                }
            },
        );
    }
}
