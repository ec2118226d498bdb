//! The rows of a reformulated state, and how the linear part of the drift moves them.

use nalgebra::DMatrix;

use crate::model::inspection::{Equation, Layers};

/// The model's own coordinates come first. Under conditioning, a Gaussian one holds its conditional mean, or that of
/// its logarithm. Gaussian coordinates are counted here by their positions in `Layers::gaussian`.
#[derive(Clone)]
pub(super) struct Layout {
    pub(super) layers: Layers,
    pub(super) conditioned: bool,
    /// Whether the state follows how a move of the start moves each mean.
    pub(super) follows_start: bool,
}

/// Adds a multiple of one row to another.
#[derive(Clone, Copy)]
pub(super) struct Transfer {
    pub(super) to: usize,
    pub(super) from: usize,
    pub(super) factor: f64,
}

impl Layout {
    pub(super) fn coordinates(&self) -> usize {
        self.layers.logarithmic.len()
    }

    /// The pairs whose conditional covariances are kept.
    pub(super) fn pairs(&self) -> impl Iterator<Item = (usize, usize)> + Clone + use<> {
        (0..if self.conditioned { self.layers.gaussian.len() } else { 0 })
            .flat_map(|i| (0..=i).map(move |j| (i, j)))
    }

    pub(super) fn covariance(&self, i: usize, j: usize) -> usize {
        self.coordinates() + i.max(j) * (i.max(j) + 1) / 2 + i.min(j)
    }

    /// The derivative of mean number `i` in the start.
    pub(super) fn slope(&self, i: usize) -> usize {
        self.coordinates() + self.pairs().count() + i
    }

    /// The first of two rows that the hedges are functions of.
    pub(super) fn gauges(&self) -> usize {
        self.slope(if self.follows_start { self.layers.gaussian.len() } else { 0 })
    }

    /// The first of two rows that hold the constants of a barrier's reflection.
    pub(super) fn reflection(&self) -> usize {
        self.gauges() + 2
    }

    pub(super) fn rows(&self) -> usize {
        self.reflection() + 2
    }

    /// A, by which the Gaussian coordinates enter each other's drifts.
    pub(super) fn mixing(&self, equations: &[Equation]) -> DMatrix<f64> {
        let (gaussian, count) = (&self.layers.gaussian, self.layers.gaussian.len());
        DMatrix::from_fn(count, count, |i, j| {
            equations[gaussian[i]].drift.coefficient(&self.layers.linear(gaussian[j]))
        })
    }

    /// What X ← `flow`·X adds to the rows of the Gaussian coordinates, from the values before it.
    pub(super) fn mean_transfers(&self, flow: &DMatrix<f64>) -> Vec<Transfer> {
        transfers(flow, |i| self.layers.gaussian[i])
    }

    /// The same for the covariances and the slopes.
    pub(super) fn spread_transfers(&self, flow: &DMatrix<f64>) -> Vec<Transfer> {
        let mut all = if self.follows_start { transfers(flow, |i| self.slope(i)) } else { Vec::new() };
        for ((i, j), (k, l)) in self.pairs().flat_map(|to| self.pairs().map(move |from| (to, from))) {
            let mirrored = if k == l { 0.0 } else { flow[(i, l)] * flow[(j, k)] };
            let factor = flow[(i, k)] * flow[(j, l)] + mirrored - f64::from((i, j) == (k, l));
            all.extend((factor != 0.0).then(|| Transfer {
                to: self.covariance(i, j),
                from: self.covariance(k, l),
                factor,
            }));
        }
        all
    }
}

fn transfers(flow: &DMatrix<f64>, row: impl Fn(usize) -> usize) -> Vec<Transfer> {
    let pairs = (0..flow.nrows()).flat_map(|i| (0..flow.nrows()).map(move |j| (i, j)));
    let all =
        pairs.map(|(i, j)| Transfer { to: row(i), from: row(j), factor: flow[(i, j)] - f64::from(i == j) });
    all.filter(|transfer| transfer.factor != 0.0).collect()
}

/// The product, summed in one order on every CPU.
pub(super) fn product(left: &DMatrix<f64>, right: &DMatrix<f64>) -> DMatrix<f64> {
    DMatrix::from_fn(left.nrows(), right.ncols(), |i, j| {
        (0..left.ncols()).map(|k| left[(i, k)] * right[(k, j)]).sum()
    })
}

/// exp(`mixing` · `duration`), by scaling and squaring.
pub(super) fn flow(mixing: &DMatrix<f64>, duration: f64) -> DMatrix<f64> {
    let identity = DMatrix::identity(mixing.nrows(), mixing.nrows());
    let size = mixing.iter().map(|entry| (entry * duration).abs()).sum::<f64>();
    if size == 0.0 {
        return identity;
    }
    let halvings = (libm::ilogb(size).min(1024) + 3).max(0);
    let small = mixing * libm::scalbn(duration, -halvings);
    let series =
        (1..=12).rev().fold(identity.clone(), |sum, k| &identity + product(&small, &sum) / f64::from(k));
    (0..halvings).fold(series, |power, _| product(&power, &power))
}
