//! States on which a payoff's closure is tried. Each coordinate varies by itself, from the thick of the paths to far
//! beyond them. Paths also gather where no smooth spread of points would look, so some probes are the pilot's own
//! states, and some are at zero or very near it.

use crate::model::inspection::Point;
use crate::noise::{CounterStream, invert_normal};
use crate::pilot::Exploration;
use crate::scalar::trace::Interval;
use crate::scalar::{Block, InstructionSet, Scalar};

/// The deviations of successive blocks, in units of the distance that paths reach.
const SPREADS: [f64; 8] = [0.3, 1.0, 0.1, 0.2, 0.3, 0.5, 2.0, 5.0];

/// The places in that cycle of the blocks with the pilot's states, and with coordinates near zero.
const FROM_PILOT: usize = 2;
const NEAR_ZERO: usize = 4;

pub(super) struct Probes {
    pub(super) set: InstructionSet,
    axes: Vec<Axis>,
    /// The latest first.
    states: Vec<Point>,
}

#[derive(Clone, Copy)]
struct Axis {
    centre: f64,
    reach: f64,
    /// Whether those are of the logarithm, and if not, whether the coordinate is never negative.
    logarithmic: bool,
    non_negative: bool,
}

impl Probes {
    /// The coordinates that are marked as `non_negative` can never leave zero on the other side.
    pub(super) fn new(set: InstructionSet, found: &Exploration, non_negative: &[bool]) -> Self {
        let axis = |(range, &non_negative): (&Interval, &bool)| {
            let logarithmic = non_negative && range.low > 0.0;
            let [low, high] =
                [range.low, range.high].map(|end| if logarithmic { libm::log(end) } else { end });
            let centre = low.midpoint(high);
            Axis {
                centre,
                reach: ((high - low) / 2.0).max(1e-3 * centre.abs()).max(1e-9),
                logarithmic,
                non_negative,
            }
        };
        Self {
            set,
            axes: found.ranges.iter().zip(non_negative).map(axis).collect(),
            states: found.snapshots.iter().rev().flatten().take(Block::LEN).cloned().collect(),
        }
    }

    pub(super) fn block(&self, number: usize) -> Vec<Block> {
        let mut rows = vec![Block::ZERO; self.axes.len()];
        CounterStream::new(1).fill(self.set, number as u64, &mut rows);
        invert_normal(self.set, &mut rows);
        self.set.vectorised(
            #[inline(always)]
            || {
                for k in 0..rows.len() {
                    let Axis { centre, reach, logarithmic, non_negative } = self.axes[k];
                    let row = Block::from_fn(|slot| {
                        centre + reach * SPREADS[number % SPREADS.len()] * rows[k][slot]
                    });
                    rows[k] = match (logarithmic, non_negative) {
                        (true, _) => Block::from_fn(|slot| Scalar::exp(row[slot])),
                        (false, true) => Block::from_fn(|slot| row[slot].abs()),
                        (false, false) => row,
                    };
                }
            },
        );
        for (k, row) in rows.iter_mut().enumerate() {
            if number == FROM_PILOT {
                row.iter_mut().zip(&self.states).for_each(|(x, state)| *x = state[k + 1]);
            } else if number % SPREADS.len() == NEAR_ZERO && self.axes[k].non_negative {
                // A quarter are exactly 0, a quarter are shrunk by up to 60 powers of ten, and the rest stay.
                let bits =
                    |slot: usize| CounterStream::new(number as u64).bits((k * Block::LEN + slot) as u64);
                let shrunk = |x: f64, bits: u64| {
                    [0.0, libm::scalbn(x, -((bits >> 2) as u8 as i32).pow(2) / 325), x, x][bits as usize % 4]
                };
                *row = Block::from_fn(|slot| shrunk(row[slot], bits(slot)));
            }
        }
        rows
    }

    /// The middle of the paths, and a state that is their reach above it in every coordinate.
    pub(super) fn centre_and_edge(&self) -> [Vec<f64>; 2] {
        let at = |axis: &Axis, share: f64| {
            let place = axis.centre + share * axis.reach;
            if axis.logarithmic { libm::exp(place) } else { place }
        };
        [0.0, 1.0].map(|share| self.axes.iter().map(|axis| at(axis, share)).collect())
    }
}
