//! Square-root factors that a model has without saying so.
//!
//! If the noise of a coordinate is the root of its distance v from an edge, times functions of the time alone,
//! then v is a square-root factor. That is so for the root of any affine expression in the coordinate.

use super::{Edge, Equations, Point};
use crate::model::SquareRootFactor;

#[derive(Clone)]
pub(crate) struct FoundFactor {
    pub(crate) edge: Edge,
    /// A state inside the domain, from which the coefficients are read.
    probe: Point,
    /// Whether the drift at the edge is the same in all states, and whether its slope is too. The part of the
    /// drift that is not affine in this way is left to the other fields' flow.
    steady_inflow: bool,
    affine: bool,
}

fn agree(a: f64, b: f64, size: f64) -> bool {
    (a - b).abs() <= 1e-9 * size
}

impl FoundFactor {
    /// The factor behind `edge`, if the fields have that form at every one of `probes`.
    pub(crate) fn new(equations: &Equations, edge: Edge, probes: &[Point]) -> Option<Self> {
        let distance = |probe: &&Point| edge.distance(probe[edge.coordinate + 1]);
        let probe = probes.iter().max_by(|a, b| distance(a).total_cmp(&distance(b)))?;
        let (reach, mut factor) =
            (distance(&probe), Self { edge, probe: probe.clone(), steady_inflow: true, affine: true });
        (reach > 0.0 && (edge.power - 1.0).abs() < 1e-3).then_some(())?;
        for (index, probe) in probes.iter().enumerate() {
            let reference = [&probe[..1], &factor.probe[1..]].concat();
            let ([inflow, reversion], loadings) = factor.read(equations, &reference, reach);
            let ([own_inflow, own_reversion], own) =
                factor.read(equations, probe, reach / (1.3 + (index % 7) as f64));
            let size = loadings.iter().fold(0.0, |size, loading| loading.abs().max(size));
            let drift_size = inflow.abs() + (reversion * reach).abs();
            let same_noise = loadings.iter().zip(own).all(|(&a, b)| agree(a, b, size));
            (same_noise && own_inflow >= -1e-9 * drift_size).then_some(())?;
            factor.steady_inflow &= agree(inflow, own_inflow, drift_size);
            factor.affine &=
                factor.steady_inflow && agree(reversion * reach, own_reversion * reach, drift_size);
        }
        Some(factor)
    }

    /// The inflow and the reversion, and the loadings, as they seem between the edge and `distance` from it.
    fn read(&self, equations: &Equations, probe: &[f64], distance: f64) -> ([f64; 2], Vec<f64>) {
        let Edge { coordinate, side, .. } = self.edge;
        let inflow = self.edge.motion(equations, probe, 0.0)[0];
        let fields = equations.piece(probe[0]).fields(&self.edge.moved(probe, distance));
        let mut own = fields[coordinate..].iter().step_by(probe.len() - 1).map(|field| side * field);
        let reversion = (inflow - own.next().unwrap_or(0.0)) / distance;
        ([inflow, reversion], own.map(|loading| loading / distance.sqrt()).collect())
    }

    /// The factor's coefficients at the time `t`.
    pub(crate) fn at<const D: usize>(&self, equations: &Equations, t: f64) -> SquareRootFactor<D> {
        let Edge { coordinate, level, side, .. } = self.edge;
        let reach = self.edge.distance(self.probe[coordinate + 1]);
        let ([inflow, reversion], loadings) = self.read(equations, &[&[t], &self.probe[1..]].concat(), reach);
        let inflow = if self.steady_inflow { inflow.max(0.0) } else { 0.0 };
        let reversion = if self.affine { reversion } else { 0.0 };
        let factor = SquareRootFactor::new(
            coordinate,
            inflow,
            reversion,
            std::array::from_fn(|i| loadings.get(i).copied().unwrap_or(0.0)),
        );
        SquareRootFactor { level, side, whole_drift: self.affine, ..factor }
    }
}
