//! Functions of one number that are straight between knots.

use std::sync::Arc;

use super::{Block, Mask, Vector};

/// Across more knots than this, a search for each path is quicker than a comparison with each knot.
const MOST_COMPARED: usize = 24;

/// A function that is straight between its knots, and may jump at them.
#[derive(Clone, Debug, PartialEq)]
pub struct Piecewise {
    pub(crate) knots: Arc<[f64]>,
    /// One more than the knots: each is an origin, the value there, and the slope.
    pub(crate) pieces: Arc<[[f64; 3]]>,
}

impl Piecewise {
    /// The piece that holds `x`. At a knot it is the later one.
    pub(crate) fn piece(&self, x: f64) -> [f64; 3] {
        self.pieces[self.knots.partition_point(|&knot| knot <= x)]
    }

    pub(crate) fn at(&self, x: f64) -> f64 {
        let [origin, value, slope] = self.piece(x);
        if slope == 0.0 { value } else { (x - origin) * slope + value }
    }
}

/// [`Piecewise::piece`] on each lane of `x`. Only the knots that lie among the lanes cost a `select`.
#[inline(always)]
pub(super) fn piece_on_lanes<V: Vector>(x: V, table: &Piecewise) -> [V; 3] {
    let (knots, all) = (&table.knots[..], Block::first_bits(V::WIDTH));
    let (mut low, mut high) = (0, knots.len());
    while low < high {
        let middle = low.midpoint(high);
        if V::from_f64(knots[middle]).at_most(x).bits() == all { low = middle + 1 } else { high = middle }
    }
    let mut parts = [V::zero(); 3];
    if low + MOST_COMPARED < knots.len() && V::from_f64(knots[low + MOST_COMPARED]).at_most(x).any() {
        let mut rows = [Block::ZERO; 3];
        x.store(&mut rows[0], 0);
        for lane in 0..V::WIDTH {
            [rows[0][lane], rows[1][lane], rows[2][lane]] = table.piece(rows[0][lane]);
        }
        return [V::load(&rows[0], 0), V::load(&rows[1], 0), V::load(&rows[2], 0)];
    }
    for part in 0..3 {
        parts[part] = V::from_f64(table.pieces[low][part]);
    }
    for knot in low..knots.len() {
        let is_past = V::from_f64(knots[knot]).at_most(x);
        if !is_past.any() {
            break;
        }
        for part in 0..3 {
            parts[part] = V::select(is_past, V::from_f64(table.pieces[knot + 1][part]), parts[part]);
        }
    }
    parts
}
