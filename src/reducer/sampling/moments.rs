//! Means and variances that merge without cancellation.

use crate::reducer::Average;
use crate::scalar::Block;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Moments {
    pub(crate) count: u64,
    pub(crate) mean: f64,
    /// The sum of squared deviations from the mean.
    pub(crate) squares: f64,
    pub(crate) least: f64,
    pub(crate) most: f64,
}

impl Moments {
    pub(crate) fn of(samples: impl IntoIterator<Item = f64>) -> Self {
        samples.into_iter().fold(Self::default(), |sum, mean| {
            sum.merge(Self { count: 1, mean, squares: 0.0, least: mean, most: mean })
        })
    }

    /// As words, which no format rounds. Stored shards hold them.
    pub(crate) fn pack(&self) -> [u64; 5] {
        [self.count, self.mean.to_bits(), self.squares.to_bits(), self.least.to_bits(), self.most.to_bits()]
    }

    pub(crate) fn unpack(&[count, floats @ ..]: &[u64; 5]) -> Self {
        let [mean, squares, least, most] = floats.map(f64::from_bits);
        Self { count, mean, squares, least, most }
    }

    /// Chan, Golub and LeVeque's update.
    pub(crate) fn merge(self, other: Self) -> Self {
        if self.count == 0 || other.count == 0 {
            return if self.count == 0 { other } else { self };
        }
        let count = self.count + other.count;
        let (gap, share) = (other.mean - self.mean, other.count as f64 / count as f64);
        Self {
            count,
            mean: self.mean + gap * share,
            squares: self.squares + other.squares + gap * gap * share * self.count as f64,
            least: self.least.min(other.least),
            most: self.most.max(other.most),
        }
    }

    pub(crate) fn largest_deviation(self) -> f64 {
        (self.most - self.mean).max(self.mean - self.least)
    }

    /// The root mean square distance from the mean.
    pub(crate) fn deviation(self) -> f64 {
        (self.squares / self.count as f64).sqrt()
    }

    pub(crate) fn standard_error(self) -> Option<f64> {
        (self.count > 1).then(|| (self.squares / (self.count - 1) as f64 / self.count as f64).sqrt())
    }

    pub(crate) fn average(self) -> Average {
        Average::new(self.mean, self.standard_error())
    }
}

/// Sums for each slot of a block, taken about the first sample.
#[derive(Clone, Copy)]
pub(super) struct SlotSums {
    count: u64,
    origin: f64,
    sums: Block,
    squares: Block,
    least: Block,
    most: Block,
}

impl SlotSums {
    pub(super) const EMPTY: Self = Self {
        count: 0,
        origin: 0.0,
        sums: Block::ZERO,
        squares: Block::ZERO,
        least: Block::ZERO,
        most: Block::ZERO,
    };

    #[inline(always)]
    pub(super) fn add(&mut self, samples: &Block, count: usize) {
        if self.count == 0 {
            self.origin = samples[0];
        }
        self.count += count as u64;
        for slot in 0..Block::LEN {
            let deviation = if slot < count { samples[slot] - self.origin } else { 0.0 };
            self.sums[slot] += deviation;
            self.squares[slot] += deviation * deviation;
            self.least[slot] = if deviation < self.least[slot] { deviation } else { self.least[slot] };
            self.most[slot] = if deviation > self.most[slot] { deviation } else { self.most[slot] };
        }
    }

    pub(super) fn moments(&self) -> Moments {
        let (sum, squares): (f64, f64) = (self.sums.iter().sum(), self.squares.iter().sum());
        let shift = sum / self.count as f64;
        let squares = squares - sum * shift;
        Moments {
            count: self.count,
            mean: self.origin + shift,
            squares: if squares < 0.0 { 0.0 } else { squares },
            least: self.origin + self.least.iter().copied().fold(0.0, f64::min),
            most: self.origin + self.most.iter().copied().fold(0.0, f64::max),
        }
    }
}
