//! The versions of a problem that a sensitivity runs side by side.

use crate::model::Perturbation;
use crate::scalar::Block;

/// The problem with its start or a parameter moved, or followed by forward differentiation.
#[derive(Clone, Debug)]
pub(crate) struct Scenario {
    pub(crate) start: Vec<f64>,
    pub(crate) change: Perturbation,
    pub(crate) tangent: Option<Tangent>,
    /// The quantities that it counts towards, each with its coefficient.
    pub(crate) terms: Vec<(usize, f64)>,
}

impl Scenario {
    /// The problem as it is, for the first quantity.
    pub(crate) fn base(start: &[f64]) -> Self {
        Self { start: start.to_vec(), change: Perturbation::NONE, tangent: None, terms: vec![(0, 1.0)] }
    }

    /// The rows with which a kernel starts: the coordinates, the weight, and any tangents.
    pub(super) fn start_rows(&self) -> impl Iterator<Item = Block> {
        let tangents = self
            .tangent
            .iter()
            .flat_map(|tangent| (0..self.start.len()).map(|k| f64::from(tangent.coordinate == Some(k))));
        self.start.iter().copied().chain([1.0]).chain(tangents).map(Block::splat)
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Tangent {
    /// The coordinate of the start that it follows, unless it follows a parameter.
    pub(crate) coordinate: Option<usize>,
    /// The step along the tangent by which an underlying, which is only an `f64` closure, is differenced.
    pub(crate) step: f64,
}
