//! Cubic interpolation on evenly spaced nodes, for a block of paths at a time.

use crate::scalar::Block;

/// For each path, the first of four nodes and their Lagrange weights.
struct Stencils {
    first: [u32; Block::LEN],
    weights: [Block; 4],
}

impl Stencils {
    /// `places` run from 0 at the first of the `nodes` to 1 at the last, and count as those if they are beyond.
    #[inline(always)]
    fn new(places: &Block, nodes: usize) -> Self {
        let mut stencils = Self { first: [0; Block::LEN], weights: [Block::ZERO; 4] };
        let (last, last_first) = ((nodes - 1) as f64, (nodes - 4) as f64);
        for slot in 0..Block::LEN {
            let place = within(places[slot] * last, last);
            // Adding 2⁵² rounds to a whole number and leaves it in the low bits, with no branch.
            let rounded = within(place - 1.5, last_first) + WHOLE;
            let x = place - (rounded - WHOLE);
            let (low, high) = (x * (x - 1.0), (x - 2.0) * (x - 3.0));
            stencils.first[slot] = rounded.to_bits() as u32;
            stencils.weights[0][slot] = (x - 1.0) * high * (-1.0 / 6.0);
            stencils.weights[1][slot] = x * high * 0.5;
            stencils.weights[2][slot] = low * (x - 3.0) * -0.5;
            stencils.weights[3][slot] = low * (x - 2.0) * (1.0 / 6.0);
        }
        stencils
    }

    #[inline(always)]
    fn apply(&self, slot: usize, values: [f64; 4]) -> f64 {
        let [a, b, c, d] = &self.weights;
        (a[slot] * values[0] + c[slot] * values[2]) + (b[slot] * values[1] + d[slot] * values[3])
    }
}

const WHOLE: f64 = (1u64 << 52) as f64;

/// `x`, kept between 0 and `most`. NaN becomes 0.
#[inline(always)]
fn within(x: f64, most: f64) -> f64 {
    let positive = if x > 0.0 { x } else { 0.0 };
    if positive < most { positive } else { most }
}

#[inline(always)]
fn four(values: &[f64], first: usize) -> [f64; 4] {
    let four = &values[first..first + 4];
    [four[0], four[1], four[2], four[3]]
}

/// A function on [0, 1].
pub(super) struct Line(pub(super) Vec<f64>);

impl Line {
    #[inline(always)]
    pub(super) fn at(&self, places: &Block) -> Block {
        let (stencils, mut values) = (Stencils::new(places, self.0.len()), Block::ZERO);
        for slot in 0..Block::LEN {
            values[slot] = stencils.apply(slot, four(&self.0, stencils.first[slot] as usize));
        }
        values
    }
}

/// A function on the unit square, row by row.
pub(super) struct Surface {
    values: Vec<f64>,
    rows: usize,
}

impl Surface {
    /// `row` gives the values at a place from 0 to 1.
    pub(super) fn new(rows: usize, row: impl Fn(f64) -> Vec<f64>) -> Self {
        Self { values: (0..rows).flat_map(|index| row(index as f64 / (rows - 1) as f64)).collect(), rows }
    }

    #[inline(always)]
    pub(super) fn at(&self, down: &Block, across: &Block) -> Block {
        let columns = self.values.len() / self.rows;
        let (down, across, mut values) =
            (Stencils::new(down, self.rows), Stencils::new(across, columns), Block::ZERO);
        for slot in 0..Block::LEN {
            let (corner, mut mixed) =
                (down.first[slot] as usize * columns + across.first[slot] as usize, [0.0; 4]);
            for row in 0..4 {
                let (weight, values) = (down.weights[row][slot], four(&self.values, corner + row * columns));
                for column in 0..4 {
                    mixed[column] += weight * values[column];
                }
            }
            values[slot] = across.apply(slot, mixed);
        }
        values
    }
}
