//! Functions of two numbers that are cubic in each between knots.

use std::ops::Range;
use std::sync::Arc;

use super::{Block, Vector};

/// How often a function is differentiated in each of its two arguments.
pub(crate) type Orders = [u8; 2];

/// A tensor-product spline. Its outer cells go on beyond the first and the last knot.
#[derive(Clone, Debug, PartialEq)]
pub struct Bicubic {
    pub(crate) knots: [Arc<[f64]>; 2],
    /// Row by row, each cell's coefficients of the powers of the distances from its lowest corner.
    cells: Arc<[[[f64; 4]; 4]]>,
}

/// The cubics through `values` at the increasing `knots`, with two continuous derivatives.
///
/// The first two are one cubic, and so are the last two. That is de Boor's "not a knot" condition, which keeps order 4
/// at the ends.
fn spline(knots: &[f64], values: &[f64]) -> Vec<[f64; 4]> {
    let widths: Vec<_> = knots.windows(2).map(|ends| ends[1] - ends[0]).collect();
    let chords: Vec<_> =
        values.windows(2).zip(&widths).map(|(ends, width)| (ends[1] - ends[0]) / width).collect();
    let count = widths.len();
    if count < 2 {
        return vec![[values[0], chords.first().copied().unwrap_or(0.0), 0.0, 0.0]];
    }
    // Each row weighs the slopes before, at and after a knot, and ends with their sum.
    let end = |outer: usize, inner: usize| {
        let (a, b) = (widths[outer], widths[inner]);
        let sum = ((3.0 * a + 2.0 * b) * b * chords[outer] + a * a * chords[inner]) / (a + b);
        if count == 2 { [1.0, 1.0, 2.0 * chords[outer]] } else { [b, a + b, sum] }
    };
    let inner = |k: usize| {
        let (a, b) = (widths[k - 1], widths[k]);
        [b, 2.0 * (a + b), a, 3.0 * (b * chords[k - 1] + a * chords[k])]
    };
    let (first, last) = (end(0, 1), end(count - 1, count - 2));
    let mut rows = vec![[0.0, first[0], first[1], first[2]]];
    rows.extend((1..count).map(inner).chain([[last[1], last[0], 0.0, last[2]]]));
    for k in 1..=count {
        let [_, pivot, after, sum] = rows[k - 1];
        let factor = rows[k][0] / pivot;
        (rows[k][1], rows[k][3]) = (rows[k][1] - factor * after, rows[k][3] - factor * sum);
    }
    let mut slopes = vec![0.0; count + 2];
    for k in (0..=count).rev() {
        slopes[k] = (rows[k][3] - rows[k][2] * slopes[k + 1]) / rows[k][1];
    }
    let cubic = |k: usize| {
        let excess = (slopes[k] + slopes[k + 1] - 2.0 * chords[k]) / widths[k];
        [values[k], slopes[k], (chords[k] - slopes[k]) / widths[k] - excess, excess / widths[k]]
    };
    (0..count).map(cubic).collect()
}

/// The derivatives of 1, d, d² and d³.
#[inline(always)]
fn powers(d: f64, order: u8) -> [f64; 4] {
    match order {
        0 => [1.0, d, d * d, d * d * d],
        1 => [0.0, 1.0, 2.0 * d, 3.0 * d * d],
        2 => [0.0, 0.0, 2.0, 6.0 * d],
        3 => [0.0, 0.0, 0.0, 6.0],
        _ => [0.0; 4],
    }
}

impl Bicubic {
    /// The spline through `rows`, one for each knot of the first argument.
    pub(crate) fn through(knots: [Arc<[f64]>; 2], rows: &[Vec<f64>]) -> Self {
        let rows: Vec<_> = rows.iter().map(|row| spline(&knots[1], row)).collect();
        let columns = rows[0].len();
        let mut cells = vec![[[0.0; 4]; 4]; (rows.len() - 1).max(1) * columns];
        for (column, power) in (0..columns).flat_map(|column| (0..4).map(move |power| (column, power))) {
            let values: Vec<_> = rows.iter().map(|row| row[column][power]).collect();
            for (row, cubic) in spline(&knots[0], &values).into_iter().enumerate() {
                (0..4).for_each(|own| cells[row * columns + column][own][power] = cubic[own]);
            }
        }
        Self { knots, cells: cells.into() }
    }

    pub(crate) fn is_finite(&self) -> bool {
        self.cells.as_flattened().as_flattened().iter().all(|coefficient| coefficient.is_finite())
    }

    /// The position along `axis` of the cells that hold `x`.
    #[inline(always)]
    fn cell(&self, axis: usize, x: f64) -> usize {
        let knots = &self.knots[axis];
        knots[1..(knots.len() - 1).max(1)].partition_point(|&knot| knot <= x)
    }

    /// The parts into which the knots along `axis` cut a range.
    pub(super) fn parts(&self, axis: usize, range: Range<f64>) -> Vec<f64> {
        let inside = &self.knots[axis][1..][self.cell(axis, range.start)..self.cell(axis, range.end)];
        [&[range.start], inside, &[range.end]].concat()
    }

    /// The function of the second argument that is left once the first is `t`.
    #[inline(always)]
    fn along(&self, t: f64, [in_t, in_x]: Orders) -> impl Fn(f64) -> f64 {
        let row = self.cell(0, t);
        let (of_t, cells) =
            (powers(t - self.knots[0][row], in_t), &self.cells[row * (self.knots[1].len() - 1).max(1)..]);
        #[inline(always)]
        move |x| {
            let column = self.cell(1, x);
            let (of_x, cell, mut terms) = (powers(x - self.knots[1][column], in_x), &cells[column], [0.0; 4]);
            for k in 0..4 {
                terms[k] = of_x[k]
                    * ((cell[0][k] * of_t[0] + cell[1][k] * of_t[1])
                        + (cell[2][k] * of_t[2] + cell[3][k] * of_t[3]));
            }
            (terms[0] + terms[2]) + (terms[1] + terms[3])
        }
    }

    pub(crate) fn at(&self, t: f64, x: f64, orders: Orders) -> f64 {
        self.along(t, orders)(x)
    }

    /// [`at`](Self::at) on each lane. The first argument is usually the time, which all lanes share.
    #[inline(always)]
    pub(super) fn on_lanes<V: Vector>(&self, t: V, x: V, orders: Orders) -> V {
        let [mut times, mut values] = [Block::ZERO; 2];
        t.store(&mut times, 0);
        x.store(&mut values, 0);
        let shared = self.along(times[0], orders);
        for lane in 0..V::WIDTH {
            values[lane] = if times[lane] == times[0] {
                shared(values[lane])
            } else {
                self.at(times[lane], values[lane], orders)
            };
        }
        V::load(&values, 0)
    }
}
