//! Compiles an affine model into exact steps for its factors, and their effect on the Gaussian coordinates.
//!
//! Within a step each coefficient, carried to the step's end, is replaced by the straight line that fits it best.
//! That is exact where the coefficients are constant and no Gaussian coordinate moves another.

use std::sync::{Arc, Mutex, PoisonError};

use nalgebra::DMatrix;

use super::Unsuited;
use super::affine::Affine;
use super::controls::{CONTROLS_PER_FACTOR, Controls, Exposure};
use super::exact_kernel::{Amount, ExactKernel, FactorStep, Law, Step};
use super::factor::{Factor, agree};
use super::layout::{Layout, flow, product};
use super::reciprocal::Reciprocal;
use super::transition::{GAUSS, Laws, Transition};
use crate::engine::{Compiler, Kernel, Pricer};
use crate::grid::Span;
use crate::model::Perturbation;
use crate::model::inspection::Equations;
use crate::noise::laws::NoncentralChi;
use crate::noise::{NoiseShape, dot};
use crate::pilot::Inspected;
use crate::scalar::Scalar;
use crate::scheme::{Plan, StepContext};

/// A first step lasts at most this many times v/ξ², where v is a typical value of a factor.
const LONGEST_STEP: f64 = 64.0;
/// That rule may call for no more steps than this.
const MOST_FIRST_STEPS: f64 = 64.0;
/// Each Feller ratio takes a table, and some milliseconds.
const MOST_TABLES: usize = 64;

pub(super) struct ExactSteps<'a> {
    inspected: &'a Inspected<'a>,
    layout: Layout,
    laws: Mutex<Vec<Arc<Laws>>>,
    pub(super) plan: Plan,
    /// Whether splitting copes badly, since a factor reaches zero or its flows can explode.
    pub(super) is_needed: bool,
}

impl<'a> ExactSteps<'a> {
    /// Checks the coefficients within each step of the grid `times`.
    pub(super) fn new(
        inspected: &'a Inspected,
        layout: Layout,
        times: &[f64],
        pricer: &Pricer,
    ) -> Result<Self, Unsuited> {
        let (mut all_dimensions, mut is_constant, mut has_reciprocal) = (Vec::<f64>::new(), true, false);
        let (mut fewest_steps, horizon) = (1.0f64, pricer.span.duration());
        for version in &inspected.versions {
            let mut reader = Reader::new(&layout, &version.equations);
            for step in times.windows(2).map(|ends| Span::new(ends[0], ends[1])) {
                let nodes = reader.on(step)?;
                let is_alike = |(a, b): (&Factor, &Factor)| {
                    let pairs =
                        [(a.inflow, b.inflow), (a.reversion, b.reversion), (a.variance(), b.variance())];
                    pairs.into_iter().all(|(a, b)| agree(a, b, a.abs()))
                };
                if !nodes.iter().all(|node| node.factors.iter().zip(&nodes[0].factors).all(is_alike)) {
                    return Err("a factor's coefficients change with time, other than by steps");
                }
                is_constant &= !nodes[0].is_timed && nodes[0].mixing.iter().all(|&entry| entry == 0.0);
                for factor in nodes[0]
                    .factors
                    .iter()
                    .filter(|factor| !factor.is_reciprocal && !layout.layers.gaussian.is_empty())
                {
                    let (start, decay) = (pricer.start[factor.coordinate], -factor.reversion * horizon / 2.0);
                    let halfway =
                        start * libm::exp(decay) + factor.inflow * horizon / 2.0 * Scalar::exprel(decay);
                    fewest_steps = fewest_steps.max(horizon * factor.variance() / halfway / LONGEST_STEP);
                }
                has_reciprocal |= nodes[0].factors.iter().any(|factor| factor.is_reciprocal);
                all_dimensions.extend(nodes[0].factors.iter().map(Factor::dimensions));
            }
        }
        all_dimensions.sort_by(f64::total_cmp);
        all_dimensions.dedup_by(|a, b| agree(*a, *b, *a));
        if all_dimensions.len() > MOST_TABLES {
            return Err("the factors have more than 64 different Feller ratios");
        }

        let factors = layout.layers.driving.len();
        let drivers = if layout.conditioned { factors } else { pricer.plan.shape.drivers };
        let is_smooth =
            layout.conditioned || pricer.contracts.iter().all(|contract| contract.is_continuous_at_end());
        let least = all_dimensions.first().copied().unwrap_or(f64::INFINITY);
        let name = match (layout.conditioned, factors) {
            (true, 0) => "the Gaussian law in closed form",
            (true, _) => "exact square-root steps, with the rest in closed form,",
            (false, _) => "exact square-root steps",
        };
        let plan = Plan {
            shape: NoiseShape { drivers, gaussians: drivers, signs: 0, uniforms: 0 },
            switches: least < 2.0,
            keeps_factors: true,
            exact_noise: true,
            fewest_steps: fewest_steps.min(MOST_FIRST_STEPS),
            inexactness: NoncentralChi::inexactness(least, is_smooth),
            controls: if has_reciprocal { 0 } else { factors * CONTROLS_PER_FACTOR },
            ..Plan::new(name, if is_constant && least >= 2.0 { 4 } else { 2 })
        };
        let is_needed = plan.switches || has_reciprocal;
        Ok(Self { inspected, layout, laws: Mutex::default(), plan, is_needed })
    }

    fn laws(&self, factor: &Factor) -> Arc<Laws> {
        let mut laws = self.laws.lock().unwrap_or_else(PoisonError::into_inner);
        let dimensions = factor.dimensions();
        laws.iter().find(|law| agree(law.chi.dimensions, dimensions, dimensions)).cloned().unwrap_or_else(
            || {
                laws.push(Arc::new(Laws::new(dimensions)));
                laws[laws.len() - 1].clone()
            },
        )
    }

    fn step(&self, nodes: &[Affine; 4], span: Span) -> Step {
        let (layout, h, factors) = (&self.layout, span.duration(), &nodes[1].factors);
        let mixing = mean_and_slope(h, |node| nodes[node].mixing.clone())[0].clone();
        let flows = GAUSS.map(|(offset, _)| flow(&mixing, (0.5 - offset) * h));
        let whole_flow = flow(&mixing, h);
        let factor_step = |(number, factor): (usize, &Factor)| {
            let [early, late] = [1, 2].map(|node| nodes[node].factors[number].direction());
            let sum: Vec<_> = early.iter().zip(late).map(|(early, late)| early + late).collect();
            let direction = match layout.conditioned {
                true => (0..factors.len()).map(|other| f64::from(other == number)).collect(),
                false => sum.iter().map(|part| part / dot(&sum, &sum).sqrt()).collect(),
            };
            let law = match factor.is_reciprocal {
                true => Law::Reciprocal(Reciprocal::new(factor, self.laws(factor), h)),
                false => Law::SquareRoot(Transition::new(factor, self.laws(factor), h)),
            };
            FactorStep { coordinate: factor.coordinate, direction, law }
        };
        let mut step = Step {
            factors: factors.iter().enumerate().map(factor_step).collect(),
            transfers: [layout.mean_transfers(&whole_flow), layout.spread_transfers(&whole_flow)].concat(),
            additions: Vec::new(),
            controls: None,
            span,
        };

        let mut add = |row: usize, amount: Amount, factor: f64| {
            step.additions.extend((factor != 0.0).then_some((row, amount, factor)))
        };
        for source in 0..=factors.len() {
            let carried = |node: usize, part: &DMatrix<f64>| product(&flows[node], part);
            let drift = mean_and_slope(h, |node| carried(node, &nodes[node].sources[source].drift));
            let shared = mean_and_slope(h, |node| carried(node, &nodes[node].sources[source].shared));
            let own: Vec<_> =
                (0..GAUSS.len()).map(|node| carried(node, &nodes[node].sources[source].own)).collect();
            let covariance = mean_and_slope(h, |node| product(&own[node], &own[node].transpose()));
            let own = mean_and_slope(h, |node| own[node].clone());
            // The first moment of a step's Brownian path is −h√(h/12) times the normal for its area.
            for (moment, of_normal) in [1.0, -h / 12f64.sqrt()].into_iter().enumerate() {
                let factor = source.checked_sub(1);
                let (integral, size) = match factor {
                    Some(factor) => (Amount::Integral { factor, moment }, 1.0),
                    None => (Amount::One, [h, 0.0][moment]),
                };
                for (i, &row) in layout.layers.gaussian.iter().enumerate() {
                    add(row, integral, size * drift[moment][i]);
                    factor.inspect(|&factor| {
                        add(row, Amount::Martingale { factor, moment }, shared[moment][i])
                    });
                    for driver in (0..own[0].ncols()).filter(|_| !layout.conditioned) {
                        let normal = Amount::Normal { factor, row: moment * own[0].ncols() + driver };
                        let root = if factor.is_some() { 1.0 } else { h.sqrt() };
                        add(row, normal, of_normal * own[moment][(i, driver)] * root);
                    }
                }
                layout.pairs().for_each(|(i, j)| {
                    add(layout.covariance(i, j), integral, size * covariance[moment][(i, j)])
                });
            }
        }
        step
    }
}

/// Reads the coefficients, and only once for a piece in which they are constant.
struct Reader<'a> {
    layout: &'a Layout,
    equations: &'a Equations<'a>,
    last: Option<(usize, Affine)>,
}

impl<'a> Reader<'a> {
    fn new(layout: &'a Layout, equations: &'a Equations) -> Self {
        Self { layout, equations, last: None }
    }

    fn at(&mut self, t: f64) -> Result<Affine, Unsuited> {
        let piece = self.equations.piece_index(t);
        let known = self.last.take().filter(|(known, affine)| *known == piece && !affine.is_timed);
        let affine =
            known.map_or_else(|| Affine::at(self.layout, self.equations, t), |(_, affine)| Ok(affine))?;
        self.last = Some((piece, affine.clone()));
        Ok(affine)
    }

    /// At the Gauss nodes of a step.
    fn on(&mut self, span: Span) -> Result<[Affine; 4], Unsuited> {
        let [a, b, c, d] = GAUSS.map(|(offset, _)| self.at(span.at(0.5 + offset)));
        Ok([a?, b?, c?, d?])
    }
}

/// The mean over a step of length `h` of what has these values at the Gauss nodes, and the slope that fits them best.
fn mean_and_slope(h: f64, at_node: impl Fn(usize) -> DMatrix<f64>) -> [DMatrix<f64>; 2] {
    let [a, b, c, d] = [0, 1, 2, 3].map(at_node);
    let [.., (inner, inner_weight), (outer, outer_weight)] = GAUSS;
    // Pairing the nodes makes the slope of a constant exactly 0.
    let slope = ((&d - &a) * (outer * outer_weight) + (&c - &b) * (inner * inner_weight)) * (12.0 / h);
    [(a + d) * outer_weight + (b + c) * inner_weight, slope]
}

impl Compiler for ExactSteps<'_> {
    fn kernel(&self, contexts: &[StepContext], change: Perturbation, _: bool) -> Box<dyn Kernel + '_> {
        let equations = &self.inspected.version(change).equations;
        let mut reader = Reader::new(&self.layout, equations);
        let all: Vec<_> = contexts.iter().map_while(|context| reader.on(context.span).ok()).collect();
        let mut steps: Vec<_> =
            all.iter().zip(contexts).map(|(nodes, context)| self.step(nodes, context.span)).collect();
        if contexts.iter().any(|context| context.hedged) {
            add_controls(&mut steps, &all, equations);
        }
        let ends = contexts.iter().map(|context| context.span.end()).collect();
        Box::new(ExactKernel { layout: &self.layout, steps, ends })
    }
}

fn add_controls(steps: &mut [Step], coefficients: &[[Affine; 4]], equations: &Equations) {
    let Some([first, ..]) = coefficients.first() else { return };
    let rates = |i: usize| {
        first
            .sources
            .iter()
            .map(move |source| source.shared[i] * source.shared[i] + source.own.row(i).norm_squared())
    };
    let lead = (0..first.mixing.nrows()).find(|&i| rates(i).sum::<f64>() > 0.0);
    let total = |(factor, own): (usize, &Factor)| {
        let advance = |(v, total): (f64, f64), step: &Step| {
            let Law::SquareRoot(Transition { mean, mean_integral, .. }) = step.factors[factor].law else {
                return (v, total);
            };
            (mean[0] * v + mean[1], total + mean_integral[0] * v + mean_integral[1])
        };
        steps.iter().fold((equations.start[own.coordinate], 0.0), advance).1
    };
    let (span, totals) = (equations.span, first.factors.iter().enumerate().map(total).collect::<Vec<_>>());
    let lead_variance = lead.map_or(1.0, |i| {
        rates(i).zip([span.duration()].iter().chain(&totals)).map(|(rate, total)| rate * total).sum()
    });
    for (step, nodes) in steps.iter_mut().zip(coefficients) {
        let exposure = |(factor, &total): (usize, &f64)| Exposure {
            loading: lead.map_or(0.0, |i| nodes[1].sources[factor + 1].shared[i]),
            total,
            level: total / span.duration(),
        };
        let time_left = (span.end() - step.span.at(0.5)) / span.duration();
        step.controls = Some(Controls {
            exposures: totals.iter().enumerate().map(exposure).collect(),
            lead_variance,
            time_left,
        });
    }
}
