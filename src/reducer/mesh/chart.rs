//! The variable in which nodes are evenly spaced: u = asinh((y − centre)/scale).
//!
//! Nodes are therefore closest where paths are thickest, and reach far with few. y is the coordinate itself, unless its
//! noise fades towards a level as a lognormal one's does towards 0. Then y is the logarithm of the distance from that.

use crate::scalar::{Block, InstructionSet, Scalar, Vector, Vectorised, on_lanes};

#[derive(Clone, Copy, Debug)]
pub(super) struct Chart {
    /// Such a level below the coordinate, and one above it.
    pub(super) asymptotes: [Option<f64>; 2],
    pub(super) centre: f64,
    pub(super) scale: f64,
}

#[inline(always)]
fn asinh<S: Scalar>(z: S) -> S {
    let size = z.abs().min(S::from_f64(1e150));
    let value = (size + size.mul_add(size, S::one()).sqrt()).ln();
    S::select(z.less_than(S::zero()), -value, value)
}

#[inline(always)]
fn log<S: Scalar>(distance: S) -> S {
    distance.max(S::from_f64(f64::MIN_POSITIVE)).ln()
}

impl Chart {
    pub(super) fn y(self, x: f64) -> f64 {
        match self.asymptotes {
            [None, None] => x,
            [low, high] => low.map_or(0.0, |low| log(x - low)) - high.map_or(0.0, |high| log(high - x)),
        }
    }

    pub(super) fn u(self, x: f64) -> f64 {
        asinh((self.y(x) - self.centre) / self.scale)
    }

    /// `u` for each path.
    pub(super) fn us(self, set: InstructionSet, x: &Block) -> Block {
        let Self { asymptotes, centre, scale } = self;
        let mut y = if asymptotes == [None; 2] { *x } else { Block::ZERO };
        for (level, side) in
            asymptotes.into_iter().zip([1.0, -1.0]).filter_map(|(level, side)| Some((level?, side)))
        {
            y = on_lanes!(set, [x = x, y = &y; level, side] => y + side * log(side * (x - level)));
        }
        on_lanes!(set, [y = &y; centre, scale] => asinh((y - centre) / scale))
    }

    #[inline(always)]
    fn coordinate<S: Scalar>(self, u: S) -> S {
        let growth = u.exp();
        let y = (growth - S::one() / growth) * (self.scale / 2.0) + self.centre;
        match self.asymptotes {
            [None, None] => y,
            [Some(low), None] => y.exp() + low,
            [None, Some(high)] => -(-y).exp() + high,
            [Some(low), Some(high)] => S::from_f64(high - low) / ((-y).exp() + 1.0) + low,
        }
    }

    /// The coordinate at `u`.
    pub(super) fn x(self, u: f64) -> f64 {
        self.coordinate(u)
    }

    /// `x` for each path.
    pub(super) fn xs(self, set: InstructionSet, us: &Block) -> Block {
        struct Coordinates<'a>(Chart, &'a Block);
        impl Vectorised for Coordinates<'_> {
            type Output = Block;

            #[inline(always)]
            fn run<V: Vector>(self) -> Block {
                let mut xs = Block::ZERO;
                for part in 0..Block::LEN / V::WIDTH {
                    self.0.coordinate(V::load(self.1, part * V::WIDTH)).store(&mut xs, part * V::WIDTH);
                }
                xs
            }
        }
        set.dispatch(Coordinates(self, us))
    }
}
