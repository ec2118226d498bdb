//! Owen-scrambled Sobol points in `f64`, addressed by block. No crate offers the three together.
//!
//! The direction numbers are Joe and Kuo's (see `LICENSE-JOE-KUO`). A linear scramble would be cheaper,
//! but its errors are so heavy-tailed that a few scramblings underestimate them.

use super::{CounterStream, unit_interval};
use crate::error::{Result, require_within};
use crate::scalar::{Block, InstructionSet};

/// A line for each dimension after the first: the polynomial's inner coefficients, then m₁, m₂, ….
const JOE_KUO: &str = include_str!("joe-kuo-21201.txt");
const BITS: usize = 32;
const SLOT_BITS: usize = Block::LEN.ilog2() as usize;

/// Numbers are held with their bits reversed, the order in which the scramble works.
struct Dimension {
    directions: [u32; BITS],
    first_block: [u32; Block::LEN],
}

impl Dimension {
    fn from_directions(directions: [u32; BITS]) -> Self {
        let mut first_block = [0; Block::LEN];
        for slot in 1..Block::LEN {
            first_block[slot] = first_block[slot & (slot - 1)] ^ directions[slot.trailing_zeros() as usize];
        }
        Self { directions, first_block }
    }

    fn from_table(line: &str) -> Self {
        let mut numbers = line.split_ascii_whitespace().filter_map(|word| word.parse::<u32>().ok());
        let inner = numbers.next().unwrap_or(0);
        let (mut directions, mut degree) = ([0; BITS], 0);
        for m in numbers {
            directions[degree] = (m << (BITS - 1 - degree)).reverse_bits();
            degree += 1;
        }
        for bit in degree..BITS {
            let oldest = directions[bit - degree];
            let taps = (1..degree).filter(|k| inner >> (degree - 1 - k) & 1 == 1);
            directions[bit] = taps.fold(oldest ^ oldest << degree, |sum, k| sum ^ directions[bit - k]);
        }
        Self::from_directions(directions)
    }
}

/// A hash in which each bit is flipped by a function of the bits below it: a nested scramble.
/// The construction is Laine and Karras's, with the multipliers that Vegdahl found.
#[inline(always)]
fn scramble(mut x: u32, key: u64) -> u32 {
    x ^= x.wrapping_mul(0x3d20_adea);
    x = x.wrapping_add(key as u32).wrapping_mul((key >> 32) as u32 | 1);
    x ^= x.wrapping_mul(0x0552_6c56);
    x ^ x.wrapping_mul(0x53a2_2864)
}

pub(crate) struct SobolSequence(Vec<Dimension>);

impl SobolSequence {
    pub(crate) const MAX_DIMENSIONS: usize = 21_201;
    pub(crate) const PERIOD: u64 = 1 << BITS;

    pub(crate) fn new(dimensions: usize) -> Result<Self> {
        let what = "the number of Sobol dimensions (steps times random numbers per step)";
        require_within(
            what,
            dimensions as f64,
            Self::MAX_DIMENSIONS as f64,
            "take fewer steps, or use MonteCarlo",
        )?;
        let first = Dimension::from_directions(std::array::from_fn(|bit| 1 << bit));
        Ok(Self(
            std::iter::once(first)
                .chain(JOE_KUO.lines().map(Dimension::from_table))
                .take(dimensions)
                .collect(),
        ))
    }

    /// The same points with their coordinates rearranged. `rows` gives the row of each dimension in turn.
    pub(crate) fn rearranged(self, rows: impl Iterator<Item = usize>) -> Self {
        let mut placed: Vec<_> = rows.zip(self.0).collect();
        placed.sort_by_key(|&(row, _)| row);
        Self(placed.into_iter().map(|(_, dimension)| dimension).collect())
    }

    /// Block number `block` of the scrambling that `keys` picks, a row for each dimension.
    pub(crate) fn fill(&self, set: InstructionSet, keys: CounterStream, block: u64, rows: &mut [Block]) {
        set.vectorised(
            #[inline(always)]
            || {
                for index in 0..rows.len() {
                    let dimension = &self.0[index];
                    let (mut base, mut remaining) = (0, block);
                    while remaining != 0 {
                        base ^= dimension.directions[SLOT_BITS + remaining.trailing_zeros() as usize];
                        remaining &= remaining - 1;
                    }
                    let key = keys.bits(index as u64);
                    let (mut high, mut low) = ([0; Block::LEN], [0; Block::LEN]);
                    for slot in 0..Block::LEN {
                        let reversed = scramble(base ^ dimension.first_block[slot], key);
                        high[slot] = reversed.reverse_bits();
                        // Random digits past the 32nd, or the normals would stop at 6.2 deviations.
                        low[slot] = reversed.wrapping_add((key >> 16) as u32).wrapping_mul(0x9e37_79b1);
                    }
                    let row = &mut rows[index];
                    for slot in 0..Block::LEN {
                        row[slot] = unit_interval(u64::from(high[slot]) << 32 | u64::from(low[slot]));
                    }
                }
            },
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::noise::invert_normal;

    fn points(sequence: &SobolSequence, seed: u64, block: u64) -> Vec<Block> {
        let mut rows = vec![Block::ZERO; sequence.0.len()];
        sequence.fill(InstructionSet::detect(), CounterStream::new(seed), block, &mut rows);
        rows
    }

    #[test]
    fn direction_numbers_match_scipy() {
        // `scipy.stats.qmc.Sobol(21201, scramble=False, bits=32)._sv[dimension, [4, 19, 31]]`
        let sequence = SobolSequence::new(SobolSequence::MAX_DIMENSIONS).unwrap();
        for (dimension, expected) in [
            (1, [2281701376, 4026593280, 4294967295]),
            (7, [2281701376, 3816001536, 2271450689]),
            (999, [402653184, 207515648, 1909304039]),
            (21200, [2013265920, 738209792, 3646315741]),
        ] {
            assert_eq!([4, 19, 31].map(|bit| sequence.0[dimension].directions[bit].reverse_bits()), expected);
        }
    }

    #[test]
    fn any_aligned_run_of_the_first_two_dimensions_is_a_net() {
        let sequence = SobolSequence::new(2).unwrap();
        for first_block in [0, (SobolSequence::PERIOD >> SLOT_BITS) - 16] {
            for split in 0..=10 {
                let mut boxes = [0; 1024];
                for rows in (0..16).map(|block| points(&sequence, 7, first_block + block)) {
                    for (x, y) in rows[0].iter().zip(rows[1].iter()) {
                        let [i, j] = [(x, split), (y, 10 - split)]
                            .map(|(u, bits)| (u * f64::from(1 << bits)) as usize);
                        boxes[i << (10 - split) | j] += 1;
                    }
                }
                assert_eq!(boxes, [1; 1024], "point 0 included");
            }
        }
    }

    #[test]
    fn every_normal_is_finite_for_a_hundred_seeds() {
        let sequence = SobolSequence::new(64).unwrap();
        for (seed, block) in (0..100).flat_map(|seed| (0..1024).map(move |block| (seed, block))) {
            let mut rows = points(&sequence, seed, block);
            invert_normal(InstructionSet::detect(), &mut rows);
            assert!(rows.iter().all(|row| row.iter().fold(true, |finite, z| finite & z.is_finite())));
        }
    }
}
