//! The noise that drives a step: what a scheme reads, and the options of the reducers that supply it.
//!
//! A *driver* is one of a model's independent Brownian motions.

mod arrivals;
mod atoms;
mod construction;
mod counter;
mod counts;
mod hermite;
pub(crate) mod laws;
mod normal;
mod sobol;

pub(crate) use arrivals::{Arrivals, Draws, JumpNoise, JumpRay};
pub use atoms::Atoms;
pub(crate) use atoms::Branch;
pub use construction::PathConstruction;
pub(crate) use construction::SharedPaths;
pub(crate) use counter::{CounterStream, hash, mix};
pub(crate) use counts::{RARE_COUNT, log_poisson};
pub(crate) use hermite::{MAX_NODES, gauss_hermite, hermite_values};
pub(crate) use normal::{invert_normal, normal_cdf, normal_density};
pub(crate) use sobol::SobolSequence;

use crate::error::{Result, require_within};
use crate::scalar::{Block, Scalar};

/// The seed of every randomised reducer until it is given another.
pub(crate) const DEFAULT_SEED: u64 = 0;

/// A block of paths with this many random numbers on each takes 256 MB.
const MAX_ROWS_ON_PATH: usize = 1 << 19;

/// How many random numbers of each kind one step takes.
///
/// A step's noise is one row for each number, in the order of the methods here. The increments and the
/// Gaussians are standard normal. The rows of the signs and the uniforms are uniform on (0, 1).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NoiseShape {
    pub(crate) drivers: usize,
    pub(crate) gaussians: usize,
    pub(crate) signs: usize,
    pub(crate) uniforms: usize,
}

impl NoiseShape {
    /// The number of Brownian increments, one for each driver.
    pub fn drivers(self) -> usize {
        self.drivers
    }

    /// The number of further standard normals.
    pub fn gaussians(self) -> usize {
        self.gaussians
    }

    /// The number of random signs, each + or − with equal chances.
    pub fn signs(self) -> usize {
        self.signs
    }

    /// The number of uniforms, which decide whether a boundary was touched within the step.
    pub fn uniforms(self) -> usize {
        self.uniforms
    }

    /// The number of rows in all.
    #[inline(always)]
    pub fn rows(self) -> usize {
        self.normals() + self.signs + self.uniforms
    }

    #[inline(always)]
    pub(crate) fn normals(self) -> usize {
        self.drivers + self.gaussians
    }

    /// The rows of a whole path of so many `steps`, if they may be held at once.
    pub(crate) fn rows_on_path(self, steps: usize) -> Result<usize> {
        let on_step: f64 =
            [self.drivers, self.gaussians, self.signs, self.uniforms].map(|rows| rows as f64).iter().sum();
        require_within(
            "the count of random numbers on one path",
            steps as f64 * on_step,
            MAX_ROWS_ON_PATH as f64,
            "take fewer steps",
        )?;
        Ok(steps * self.rows())
    }
}

/// The noise of one step, as a scheme reads it.
#[derive(Clone, Copy, Debug)]
pub struct Noise<'a> {
    pub(crate) rows: &'a [Block],
    pub(crate) shape: NoiseShape,
    /// The slot of the first path.
    pub(crate) at: usize,
    /// Whether the normals are atoms, which have only their low moments.
    pub(crate) discrete: bool,
}

impl Noise<'_> {
    /// A driver's Brownian increment divided by √h: a standard normal.
    #[inline(always)]
    pub fn increment<S: Scalar>(&self, driver: usize) -> S {
        S::load(&self.rows[driver], self.at)
    }

    /// Every driver's increment times `scale`. With a scale of √h these are the Brownian increments.
    #[inline(always)]
    pub fn increments<S: Scalar, const D: usize>(&self, scale: f64) -> [S; D] {
        let mut increments = [S::zero(); D];
        for driver in 0..D {
            increments[driver] = self.increment::<S>(driver) * scale;
        }
        increments
    }

    /// A further standard normal. The levels of an extrapolation share number `i` as if it were the area
    /// between driver `i`'s path and its chord.
    #[inline(always)]
    pub fn gaussian<S: Scalar>(&self, index: usize) -> S {
        S::load(&self.rows[self.shape.drivers + index], self.at)
    }

    /// The paths on which random sign number `index` is +, as it is with the chance ½.
    #[inline(always)]
    pub fn heads<S: Scalar>(&self, index: usize) -> S::Mask {
        S::load(&self.rows[self.shape.normals() + index], self.at).less_than(S::from_f64(0.5))
    }

    #[inline(always)]
    pub(crate) fn uniform<S: Scalar>(&self, index: usize) -> S {
        S::load(&self.rows[self.shape.normals() + self.shape.signs + index], self.at)
    }
}

/// The top 52 of `bits` as a number strictly between 0 and 1, symmetric about ½.
#[inline(always)]
pub(crate) fn unit_interval(bits: u64) -> f64 {
    f64::from_bits(bits >> 12 | 1f64.to_bits()) - (1.0 - f64::EPSILON / 2.0)
}

/// The inner product of two points of the noise. The shorter one ends in zeros.
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
