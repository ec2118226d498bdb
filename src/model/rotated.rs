//! A model with only some combinations of its drivers, and with its Gaussian coordinates in the charts that make them
//! linear. Its paths are the driving coordinates' own, and the conditional means of the Gaussian ones.

use nalgebra::DMatrix;

use super::{Calculus, Shaped, SquareRootFactor, Structure, VectorFieldSystem};
use crate::scalar::{Scalar, add_scaled};

/// A square-root factor, with its loadings on the rotated drivers.
pub(crate) struct RotatedFactor {
    pub(crate) coordinate: usize,
    pub(crate) inflow: f64,
    pub(crate) reversion: f64,
    pub(crate) loadings: Vec<f64>,
    pub(crate) whole_drift: bool,
}

pub(crate) struct Rotation {
    /// The orthonormal combinations of the drivers that are kept.
    pub(crate) directions: Vec<Vec<f64>>,
    /// For each coordinate but the driving ones, the value at which the fields are read. For a Gaussian one that is
    /// the origin of its chart, where a field is the same as in the chart.
    pub(crate) pinned: Vec<Option<f64>>,
    pub(crate) gaussian: Vec<usize>,
    /// How the Gaussian coordinates enter each other's drifts.
    pub(crate) mixing: DMatrix<f64>,
    pub(crate) factors: Vec<RotatedFactor>,
}

impl Rotation {
    pub(crate) fn factors<const D: usize>(&self) -> Vec<SquareRootFactor<D>> {
        let factor = |&RotatedFactor { coordinate, inflow, reversion, ref loadings, whole_drift }| {
            let loadings = std::array::from_fn(|driver| loadings.get(driver).copied().unwrap_or(0.0));
            SquareRootFactor { whole_drift, ..SquareRootFactor::new(coordinate, inflow, reversion, loadings) }
        };
        self.factors.iter().map(factor).collect()
    }

    fn pinned(&self, k: usize) -> Option<f64> {
        self.pinned.get(k).copied().flatten()
    }

    fn pin<S: Scalar, const N: usize>(&self, x: &[S; N]) -> [S; N] {
        std::array::from_fn(|k| self.pinned(k).map_or(x[k], S::from_f64))
    }

    /// `field`, with the coordinates that nothing needs standing still.
    fn needed<S: Scalar, const N: usize>(&self, field: [S; N]) -> [S; N] {
        std::array::from_fn(|k| {
            if self.pinned(k).is_none() || self.gaussian.contains(&k) { field[k] } else { S::zero() }
        })
    }
}

/// Only recording runs it, so nothing here is inlined.
pub(crate) struct Rotated<'a, M, const N: usize, const D: usize> {
    model: M,
    rotation: &'a Rotation,
    structure: Structure<N, D>,
}

impl<'a, M: VectorFieldSystem<N, D>, const N: usize, const D: usize> Rotated<'a, M, N, D> {
    pub(crate) fn new(model: M, rotation: &'a Rotation) -> Self {
        Self { structure: model.structure().bare(), model, rotation }
    }

    /// For each Gaussian coordinate, what is left of its loadings without the directions that are kept.
    pub(crate) fn own_noise<S: Scalar>(&self, t: S, x: &[S; N]) -> Vec<Vec<S>> {
        let mut fields: Vec<_> = (0..self.drivers())
            .map(|driver| self.model.diffusion(driver, t, &self.rotation.pin(x)))
            .collect();
        for (kept, direction) in self.rotation.directions.iter().enumerate() {
            let along = self.diffusion(kept, t, x);
            fields
                .iter_mut()
                .zip(direction)
                .for_each(|(field, share)| add_scaled(field, S::from_f64(-share), &along));
        }
        self.rotation.gaussian.iter().map(|&k| fields.iter().map(|field| field[k]).collect()).collect()
    }
}

impl<M: VectorFieldSystem<N, D>, const N: usize, const D: usize> VectorFieldSystem<N, D>
    for Rotated<'_, M, N, D>
{
    const CALCULUS: Calculus = Calculus::Stratonovich;
    const STRUCTURE: Structure<N, D> = M::STRUCTURE.bare();

    fn __structure(&self) -> &Structure<N, D> {
        &self.structure
    }

    #[inline(never)]
    fn drift<S: Scalar>(&self, t: S, x: &[S; N]) -> [S; N] {
        let rotation = self.rotation;
        let mut drift = rotation.needed(self.model.drift_in(Calculus::Stratonovich, t, &rotation.pin(x)));
        for (i, &k) in rotation.gaussian.iter().enumerate() {
            rotation
                .gaussian
                .iter()
                .enumerate()
                .for_each(|(j, &other)| drift[k] += x[other] * rotation.mixing[(i, j)]);
        }
        drift
    }

    #[inline(never)]
    fn diffusion<S: Scalar>(&self, driver: usize, t: S, x: &[S; N]) -> [S; N] {
        let mut field = [S::zero(); N];
        for (own, &share) in self.rotation.directions.get(driver).into_iter().flatten().enumerate() {
            add_scaled(&mut field, S::from_f64(share), &self.model.diffusion(own, t, &self.rotation.pin(x)));
        }
        self.rotation.needed(field)
    }
}
