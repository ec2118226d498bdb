//! Levels at which a model turns a coordinate back, or stops it.

use crate::error::{Error, Result, require, require_below, require_finite};

/// A level that one coordinate cannot pass. A *floor* keeps it at or above the level, and a *ceiling* at or below.
///
/// A *reflecting* wall pushes the coordinate back by as little as will do, and moves no other. An *absorbing* wall
/// holds it for good once it has touched, while the others go on. A model lists its walls in
/// [`walls`](super::VectorFieldSystem::walls).
///
/// ```
/// use weak_sde::prelude::*;
///
/// struct Channel { width: f64 }
///
/// impl VectorFieldSystem<1, 1> for Channel {
///     const CALCULUS: Calculus = Calculus::Ito;
///
///     fn drift<S: Scalar>(&self, _t: S, _x: &[S; 1]) -> [S; 1] {
///         [S::zero()]
///     }
///     fn diffusion<S: Scalar>(&self, _driver: usize, _t: S, _x: &[S; 1]) -> [S; 1] {
///         [S::one()]
///     }
///     fn walls(&self) -> Vec<Wall> {
///         vec![Wall::reflecting_floor(0, 0.0), Wall::absorbing_ceiling(0, self.width)]
///     }
/// }
/// ```
///
/// A derived model says the same with `#[sde(reflecting(x >= 0), absorbing(x <= width))]`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Wall {
    pub(crate) coordinate: usize,
    pub(crate) level: f64,
    /// 1 if paths live above the level, and −1 if below.
    pub(crate) side: f64,
    pub(crate) absorbs: bool,
}

impl Wall {
    /// The `coordinate` is pushed up whenever it would fall below `level`.
    pub fn reflecting_floor(coordinate: usize, level: f64) -> Self {
        Self { coordinate, level, side: 1.0, absorbs: false }
    }

    /// The `coordinate` is pushed down whenever it would rise above `level`.
    pub fn reflecting_ceiling(coordinate: usize, level: f64) -> Self {
        Self { coordinate, level, side: -1.0, absorbs: false }
    }

    /// The `coordinate` stays at `level` once it has fallen to it.
    pub fn absorbing_floor(coordinate: usize, level: f64) -> Self {
        Self { coordinate, level, side: 1.0, absorbs: true }
    }

    /// The `coordinate` stays at `level` once it has risen to it.
    pub fn absorbing_ceiling(coordinate: usize, level: f64) -> Self {
        Self { coordinate, level, side: -1.0, absorbs: true }
    }

    /// How far inside `x` is.
    pub(crate) fn distance(self, x: f64) -> f64 {
        self.side * (x - self.level)
    }

    /// Checks that the `walls` leave room for each coordinate, and that `start` is inside.
    pub(crate) fn validate(walls: &[Self], start: &[f64], name: &dyn Fn(usize) -> String) -> Result<()> {
        for (index, wall) in walls.iter().enumerate() {
            let k = wall.coordinate;
            require_below("the coordinate of a wall", k, start.len())?;
            require_finite(&format!("the level of a wall of {}", name(k)), wall.level)?;
            for other in walls[..index].iter().filter(|other| other.coordinate == k) {
                require(
                    other.side != wall.side && wall.distance(other.level) > 0.0,
                    &format!("the walls of {}", name(k)),
                    [other.level, wall.level],
                    "one floor, and one ceiling above it",
                )?;
            }
        }
        let Some(wall) = walls.iter().find(|wall| wall.distance(start[wall.coordinate]) < 0.0) else {
            return Ok(());
        };
        Err(Error::invalid(
            format!("the start of {}", name(wall.coordinate)),
            start[wall.coordinate],
            format!(
                "at {} {}, where its wall is",
                if wall.side > 0.0 { "least" } else { "most" },
                wall.level
            ),
        ))
    }
}
