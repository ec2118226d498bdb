//! Conditioning on driving coordinates of any form.
//!
//! The drivers are rotated so that the first few move the driving coordinates, and Ninomiya–Victoir steps follow
//! those alone. That gives the Gaussian coordinates' conditional means. The other drivers only add to their
//! covariances, by the trapezoid rule, which keeps a step symmetric and so of order 2.

use nalgebra::DMatrix;

use super::Unsuited;
use super::factor::Factor;
use super::layout::{Layout, flow};
use crate::engine::{Compiler, Kernel, Recorded};
use crate::model::inspection::{Equation, Equations, Layers};
use crate::model::{Boundary, Perturbation, RotatedFactor, Rotation};
use crate::noise::{NoiseShape, dot};
use crate::pilot::Inspected;
use crate::reducer::vectors::{extend_basis, length};
use crate::scalar::trace::{Node, Traced};
use crate::scalar::{Block, Scalar};
use crate::scheme::{NinomiyaVictoir, Plan, StepContext};

pub(super) struct ProjectedSteps<'a> {
    inspected: &'a Inspected<'a>,
    layout: Layout,
    pub(super) plan: Plan,
}

/// Orthonormal combinations of the drivers that span all the noise of the driving coordinates, in any state.
pub(super) fn driving_directions(layers: &Layers, equations: &[Equation]) -> Vec<Vec<f64>> {
    let mut basis = Vec::<Vec<f64>>::new();
    for equation in layers.driving.iter().map(|&k| &equations[k]) {
        for loadings in equation.noise_terms().map(|term| equation.loadings(&term.monomial)) {
            extend_basis(&mut basis, &loadings, 2, 1e-12 * length(&loadings));
        }
    }
    basis
}

fn factors(layers: &Layers, equations: &[Equation]) -> Vec<Factor> {
    layers
        .driving
        .iter()
        .filter(|&&k| layers.non_negative[k])
        .filter_map(|&k| Factor::of(k, &equations[k]))
        .collect()
}

/// Whether a recorded step would hold a function that cannot be run.
fn has_tables_of_state(equations: &Equations) -> bool {
    equations.pieces.iter().map(|piece| &piece.graph).any(|graph| {
        let is_table = |node: &Node| matches!(node, Node::Table(..) | Node::Opaque(_));
        graph
            .nodes
            .iter()
            .zip(&graph.reads)
            .any(|(node, reads)| is_table(node) && reads.coordinates.is_some())
    })
}

impl<'a> ProjectedSteps<'a> {
    pub(super) fn new(
        inspected: &'a Inspected,
        layout: Layout,
        times: &[f64],
        drivers: usize,
    ) -> Result<Self, Unsuited> {
        let (layers, equations) = (&layout.layers, inspected.equations());
        if layers.driving.iter().any(|&k| equations.boundaries[k] == Boundary::Absorbing) {
            return Err("a coordinate that drives the others is absorbed");
        } else if has_tables_of_state(equations) {
            return Err("the fields look the state up in a table");
        }
        let (mut rank, mut has_factors, mut switches) = (0, false, false);
        for (version, ends) in
            inspected.versions.iter().flat_map(|version| times.windows(2).map(move |ends| (version, ends)))
        {
            let all = layers.equations(&version.equations, ends[0].midpoint(ends[1]));
            rank = rank.max(driving_directions(layers, &all).len());
            for factor in factors(layers, &all) {
                has_factors = true;
                switches |= NinomiyaVictoir::factor_switches(factor.inflow, factor.variance());
            }
        }
        if rank == drivers {
            return Err("no driver is left once those of the driving coordinates are given");
        }
        let name = "Ninomiya–Victoir, with the Gaussian coordinates in closed form,";
        let plan = match (has_factors, rank) {
            (true, _) => Plan { name, ..NinomiyaVictoir::factor_plan(rank, switches) },
            (false, ..=1) => Plan::new(name, 2).with_even_errors(),
            (false, _) => Plan::new(name, 2).with_variants(2).with_even_errors(),
        };
        let plan = Plan { shape: NoiseShape { drivers: rank, ..plan.shape }, ..plan };
        Ok(Self { inspected, layout, plan })
    }

    /// The coordinates that take the step for square-root factors.
    pub(super) fn factor_coordinates(&self) -> Vec<usize> {
        let (layers, equations) = (&self.layout.layers, self.inspected.equations());
        let all = layers.equations(equations, equations.pieces[0].span.at(0.5));
        factors(layers, &all).iter().map(|factor| factor.coordinate).collect()
    }

    fn rotation(&self, equations: &Equations, all: &[Equation], mixing: &DMatrix<f64>) -> Rotation {
        let layers = &self.layout.layers;
        let mut rotation = Rotation {
            directions: driving_directions(layers, all),
            pinned: equations.start.iter().copied().map(Some).collect(),
            gaussian: layers.gaussian.clone(),
            mixing: mixing.clone(),
            factors: Vec::new(),
        };
        layers.driving.iter().for_each(|&k| rotation.pinned[k] = None);
        layers.gaussian.iter().for_each(|&k| rotation.pinned[k] = Some(f64::from(layers.logarithmic[k])));
        for Factor { coordinate, inflow, reversion, loadings, whole_drift, .. } in factors(layers, all) {
            let loadings = rotation.directions.iter().map(|direction| dot(direction, &loadings)).collect();
            rotation.factors.push(RotatedFactor { coordinate, inflow, reversion, loadings, whole_drift });
        }
        rotation
    }

    fn record_step(&self, change: Perturbation, context: StepContext, rows: &mut [Traced], noise: &[Block]) {
        let (layout, h) = (&self.layout, context.span.duration());
        let equations = &self.inspected.version(change).equations;
        let all = layout.layers.equations(equations, context.span.at(0.5));
        let mixing = layout.mixing(&all);
        let rotation = self.rotation(equations, &all, &mixing);
        if rotation.directions.len() > context.shape.drivers {
            // The check on a coarser grid has missed a driver.
            return rows.fill(Traced::from_f64(f64::NAN));
        }
        let state = &mut rows[..layout.coordinates()];
        let [before, after] = self.inspected.process.rotated_step(change, context, &rotation, state, noise);

        let spread = |rows: &mut [Traced], own: Vec<Vec<Traced>>| {
            for (i, j) in layout.pairs() {
                let rate =
                    own[i].iter().zip(&own[j]).fold(Traced::from_f64(0.0), |sum, (&a, &b)| a.mul_add(b, sum));
                rows[layout.covariance(i, j)] += rate * (h / 2.0);
            }
        };
        spread(rows, before);
        let kept = rows.to_vec();
        for transfer in layout.spread_transfers(&flow(&mixing, h)) {
            rows[transfer.to] += kept[transfer.from] * transfer.factor;
        }
        spread(rows, after);
    }
}

impl Compiler for ProjectedSteps<'_> {
    fn kernel(&self, contexts: &[StepContext], change: Perturbation, _: bool) -> Box<dyn Kernel + '_> {
        let step = move |context: StepContext, rows: &mut [Traced], noise: &[Block]| {
            self.record_step(change, context, rows, noise)
        };
        Box::new(Recorded::new(contexts, self.layout.rows(), Box::new(step), None))
    }
}
