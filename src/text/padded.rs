//! A model given as text, as a `VectorFieldSystem` with room for `K` coordinates and `K` drivers.
//!
//! The room is only that of arrays while a step is recorded. The noise, the paths and the programs have the true sizes.

use weak_sde_equations::code::Method;

use super::instance::Instance;
use super::settled::{Settled, System};
use crate::__forward_fields;
use crate::error::Result;
use crate::grid::Span;
use crate::model::derived::instant;
use crate::model::{
    Boundary, Calculus, Coefficient, Extent, Jump, Parametric, Perturbation, Prepared, SquareRootFactor,
    Structure, VectorFieldSystem, Wall,
};

pub(super) struct Padded<const K: usize> {
    pub(super) settled: Settled,
    /// For each system.
    pub(super) structures: [Structure<K, K>; 3],
}

/// `flags`, and then `true`: a flow leaves what is not there as it is.
fn padded<const K: usize>(flags: &[bool]) -> [bool; K] {
    std::array::from_fn(|k| flags.get(k).copied().unwrap_or(true))
}

fn structure<const K: usize>(settled: &Settled, system: System) -> Structure<K, K> {
    let (model, variant) = (&*settled.code, settled.variant(system));
    let has = |method| !variant.cases(method).is_empty();
    let boundary = |k: usize| match (model.absorbing.get(k), model.non_negative.get(k)) {
        (Some(true), _) => Boundary::Absorbing,
        (_, Some(true)) => Boundary::NonNegative,
        _ => Boundary::None,
    };
    let calculus = if variant.is_ito { Calculus::Ito } else { Calculus::Stratonovich };
    Structure {
        drift_flow: padded(&variant.solved_drift),
        diffusion_flows: std::array::from_fn(|i| {
            padded(variant.solved_noise.get(i).map_or(&[], Vec::as_slice))
        }),
        commuting: variant.is_commuting || model.drivers <= 1,
        joint_flow: has(Method::JointFlow),
        boundaries: std::array::from_fn(boundary),
        square_root_factors: model.factors.len(),
        jumps: has(Method::JumpRate),
        shifted: model.shifted.is_some(),
        carried: padded(&variant.solved_carry),
        extent: Some(Extent { coordinates: model.coordinates.len(), drivers: model.drivers, calculus }),
    }
}

impl<const K: usize> Padded<K> {
    pub(super) fn new(settled: Settled) -> Self {
        let structures =
            [System::Main, System::Shifted, System::Residual].map(|system| structure(&settled, system));
        Self { settled, structures }
    }

    fn at(&self, span: Span) -> Instance<'_, f64, K> {
        Instance::new(self, System::Main, span, Perturbation::NONE)
    }
}

impl<const K: usize> VectorFieldSystem<K, K> for Padded<K> {
    const CALCULUS: Calculus = Calculus::Ito;
    const STRUCTURE: Structure<K, K> = Structure::OPEN;

    __forward_fields!(K, K, |model, t| model.at(instant(t)));

    fn square_root_factor(&self, index: usize, t: f64) -> SquareRootFactor<K> {
        self.at(instant(t)).square_root_factor(index, t)
    }
    fn validate(&self) -> Result<()> {
        self.settled.check(Perturbation::NONE)
    }
    fn coordinate_name(&self, coordinate: usize) -> String {
        self.settled.code.coordinates.get(coordinate).cloned().unwrap_or_default()
    }
    fn breakpoints(&self) -> Vec<f64> {
        self.settled.breakpoints()
    }
    fn walls(&self) -> Vec<Wall> {
        self.at(instant(0.0)).walls()
    }
    fn jumps(&self) -> Vec<Jump> {
        self.settled.jumps()
    }
    fn __structure(&self) -> &Structure<K, K> {
        &self.structures[System::Main as usize]
    }
    fn __parametric(&self) -> impl Parametric<K, K> {
        self
    }
}

impl<const K: usize> Parametric<K, K> for &Padded<K> {
    fn parameters(self) -> Vec<(String, f64)> {
        let values = self.settled.parameters::<f64>(instant(0.0), Perturbation::NONE);
        self.settled.code.offered.iter().cloned().zip(values).collect()
    }
    fn validate_perturbed(self, change: Perturbation, span: Span) -> Result<()> {
        self.settled.check(change)?;
        self.settled.check_throughout(change, span)
    }
    fn prepared<C: Coefficient>(self, span: Span, change: Perturbation) -> impl Prepared<K, K> {
        Instance::<C, K>::new(self, System::Main, span, change)
    }
    fn shifted<C: Coefficient>(self, span: Span, change: Perturbation) -> impl Prepared<K, K> {
        Instance::<C, K>::new(self, System::Shifted, span, change)
    }
    fn residual<C: Coefficient>(self, span: Span, change: Perturbation) -> impl Prepared<K, K> {
        Instance::<C, K>::new(self, System::Residual, span, change)
    }
}
