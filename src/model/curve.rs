//! Term structures.

use crate::error::{Result, require, require_at_least, require_finite};
use crate::scalar::{Piecewise, Scalar};

/// A piecewise-constant or piecewise-linear function, such as a term structure of rates. It is flat beyond
/// its first and last points.
///
/// As a field of a derived model it can be called on any expression. If it is called as `r(t)`, the times at
/// which it jumps or bends become grid points. A hand-written model calls [`at`](Self::at), and returns those
/// [`knots`](Self::knots) from its [`breakpoints`](super::VectorFieldSystem::breakpoints).
///
/// ```
/// use weak_sde::prelude::*;
///
/// let steps = Curve::piecewise_constant([(0.0, 2.0), (1.0, 4.0)])?;
/// let ramp = Curve::piecewise_linear([(0.0, 2.0), (1.0, 4.0)])?;
/// assert_eq!([steps.at(0.5), ramp.at(0.5), ramp.at(9.0)], [2.0, 3.0, 4.0]);
/// assert_eq!(Curve::from(2.0).at(0.5), 2.0);
/// # Ok::<(), weak_sde::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Curve {
    pub(super) table: Piecewise,
    pub(super) slopes: Piecewise,
}

impl Curve {
    fn new(table: Piecewise) -> Self {
        let pieces = table.pieces.iter().map(|&[origin, _, slope]| [origin, slope, 0.0]).collect();
        Self { slopes: Piecewise { knots: table.knots.clone(), pieces }, table }
    }

    /// Each `(time, value)` holds from its time until the next point's. The points may be in any order.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidValue`](crate::Error::InvalidValue) if there is no point, if a number is not finite,
    /// or if two points give different values at one time.
    pub fn piecewise_constant(points: impl IntoIterator<Item = (f64, f64)>) -> Result<Self> {
        let points = sorted(points)?;
        let knots = points[1..].iter().map(|point| point.0).collect();
        Ok(Self::new(Piecewise { knots, pieces: points.iter().map(flat).collect() }))
    }

    /// Straight lines between the `(time, value)` points, which may be in any order.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidValue`](crate::Error::InvalidValue) if there is no point, if a number is not finite,
    /// or if two points give different values at one time.
    pub fn piecewise_linear(points: impl IntoIterator<Item = (f64, f64)>) -> Result<Self> {
        let points = sorted(points)?;
        let lines = points
            .windows(2)
            .map(|ends| [ends[0].0, ends[0].1, (ends[1].1 - ends[0].1) / (ends[1].0 - ends[0].0)]);
        let pieces =
            points.first().map(flat).into_iter().chain(lines).chain(points.last().map(flat)).collect();
        Ok(Self::new(Piecewise { knots: points.iter().map(|point| point.0).collect(), pieces }))
    }

    /// The value at `t`, which may differ from path to path. At a jump it is the later value.
    #[inline(always)]
    pub fn at<S: Scalar>(&self, t: S) -> S {
        t.piecewise(&self.table)
    }

    /// The times at which the curve jumps or bends.
    pub fn knots(&self) -> &[f64] {
        &self.table.knots
    }
}

/// The constant curve.
impl From<f64> for Curve {
    fn from(value: f64) -> Self {
        Self::new(Piecewise { knots: [].into(), pieces: [flat(&(0.0, value))].into() })
    }
}

fn flat(&(time, value): &(f64, f64)) -> [f64; 3] {
    [time, value, 0.0]
}

fn sorted(points: impl IntoIterator<Item = (f64, f64)>) -> Result<Vec<(f64, f64)>> {
    let mut points: Vec<_> = points.into_iter().collect();
    require_at_least("the number of points on a curve", points.len(), 1)?;
    for &(time, value) in &points {
        require_finite("a curve's time", time)?;
        require_finite("a curve's value", value)?;
    }
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    points.dedup();
    points.windows(2).try_for_each(|pair| {
        require(pair[0].0 < pair[1].0, "a pair of points on a curve", pair, "at different times")
    })?;
    Ok(points)
}
