//! Smooth functions of the time and one coordinate, from a table.

use std::sync::Arc;

use crate::error::{Result, require, require_at_least, require_finite};
use crate::scalar::{Bicubic, Orders, Scalar};

/// A cubic spline through a table of values at some times and levels, such as a local volatility.
///
/// It has two continuous derivatives inside the table, and is flat outside it. Like any spline it overshoots beside a
/// sudden change in the values. As a field of a derived model it is called as `vol(t, s)`, and a hand-written model
/// calls [`at`](Self::at).
///
/// ```
/// use weak_sde::prelude::*;
///
/// let vol = Surface::new([0.0, 1.0], [50.0, 100.0, 200.0], [[0.30, 0.20, 0.16], [0.27, 0.21, 0.18]])?;
/// assert!((vol.at(0.5, 100.0) - 0.205f64).abs() < 1e-15);
/// # Ok::<(), weak_sde::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Surface {
    spline: Bicubic,
}

fn axis(name: &str, knots: impl IntoIterator<Item = f64>) -> Result<Arc<[f64]>> {
    let knots: Arc<[f64]> = knots.into_iter().collect();
    require_at_least(&format!("the number of a surface's {name}s"), knots.len(), 1)?;
    knots.iter().try_for_each(|&knot| require_finite(&format!("a surface's {name}"), knot))?;
    let neighbours = format!("a pair of a surface's {name}s");
    knots
        .windows(2)
        .try_for_each(|pair| require(pair[0] < pair[1], &neighbours, pair, "strictly increasing"))?;
    Ok(knots)
}

impl Surface {
    /// The surface through `values`, which has a row for each of the `times`, with a value for each of the `levels`.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidValue`](crate::Error::InvalidValue) if the times or the levels are empty or do not
    /// strictly increase, if the rows do not fit them, if a number is not finite, or if two times or levels
    /// are so close that a slope overflows.
    pub fn new(
        times: impl IntoIterator<Item = f64>,
        levels: impl IntoIterator<Item = f64>,
        values: impl IntoIterator<Item = impl IntoIterator<Item = f64>>,
    ) -> Result<Self> {
        let (times, levels) = (axis("time", times)?, axis("level", levels)?);
        let rows: Vec<Vec<f64>> = values.into_iter().map(|row| row.into_iter().collect()).collect();
        let one_each = |name: &str, count: usize| format!("{count}, one for each {name}");
        require(
            rows.len() == times.len(),
            "the number of a surface's rows",
            rows.len(),
            &one_each("time", times.len()),
        )?;
        for (row, time) in rows.iter().zip(times.iter()) {
            let name = format!("the length of a surface's row for the time {time}");
            require(row.len() == levels.len(), &name, row.len(), &one_each("level", levels.len()))?;
            if let Some((&value, level)) = row.iter().zip(levels.iter()).find(|(value, _)| !value.is_finite())
            {
                require_finite(
                    &format!("a surface's value at the time {time} and the level {level}"),
                    value,
                )?;
            }
        }
        let spline = Bicubic::through([times, levels], &rows);
        require(
            spline.is_finite(),
            "a surface's steepest slope",
            f64::INFINITY,
            "finite; move its closest knots apart",
        )?;
        Ok(Self { spline })
    }

    /// The value at the time `t` and the level `x`.
    #[inline(always)]
    pub fn at<S: Scalar>(&self, t: S, x: S) -> S {
        self.derivative([0, 0], [t, x])
    }

    /// The first and the last time of the table, where the surface bends. A hand-written model returns them from
    /// `breakpoints`.
    pub fn knots(&self) -> [f64; 2] {
        self.ends(0)
    }

    #[inline(always)]
    fn ends(&self, axis: usize) -> [f64; 2] {
        let knots = &self.spline.knots[axis];
        [knots[0], knots[knots.len() - 1]]
    }

    #[inline(always)]
    pub(super) fn derivative<S: Scalar>(&self, orders: Orders, arguments: [S; 2]) -> S {
        let mut inside = arguments;
        for axis in (0..2).filter(|&axis| self.spline.knots[axis].len() > 1) {
            let [low, high] = self.ends(axis);
            inside[axis] = inside[axis].max(S::from_f64(low)).min(S::from_f64(high));
        }
        let mut value = S::bicubic(inside, &self.spline, orders);
        for axis in 0..2 {
            if orders[axis] > 0 {
                value =
                    S::select(S::zero().less_than((inside[axis] - arguments[axis]).abs()), S::zero(), value);
            }
        }
        value
    }
}
