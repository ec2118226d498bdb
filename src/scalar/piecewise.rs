//! Functions of one number that are straight between knots.

use std::sync::Arc;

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
