//! The exact step of dS = μS dt + σS^β dW, absorbed at zero, for β < 1.
//!
//! Without its drift, y = (S^(1−β)/(1 − β))² is a squared Bessel process on the clock τ = ∫σ² dt. It reaches zero at
//! τ = y/2G, where G has the gamma law of shape 1/(2 − 2β). If it has not, it is (√(y − 2τG) + √τ z₁)² + τz₂².

use std::ops::Range;

use super::Unsuited;
use super::transition::GAUSS;
use crate::engine::{Compiler, Kernel, PathRows};
use crate::error::{Error, Result};
use crate::grid::Span;
use crate::model::inspection::{Atom, Equations, Layers};
use crate::model::{Boundary, Perturbation};
use crate::noise::laws::{Chi, NoncentralChi};
use crate::noise::{Noise, NoiseShape, dot};
use crate::payoff::Knock;
use crate::pilot::Inspected;
use crate::scalar::{Block, InstructionSet, Scalar};
use crate::scheme::{Plan, StepContext};

/// Nearer to 1, paths do not reach zero and the table of G is too wide.
const HIGHEST_POWER: f64 = 0.99;
const NORMALS: usize = 3;

pub(super) struct AbsorbedSteps<'a> {
    inspected: &'a Inspected<'a>,
    layers: Layers,
    /// For each version of the model: β, and the law of √(2G).
    laws: Vec<(f64, Chi)>,
    pub(super) plan: Plan,
}

/// β, and then μ and σ², at the time `t`.
fn read(layers: &Layers, equations: &Equations, t: f64) -> Option<(f64, [f64; 2])> {
    let (equation, spot) = (layers.equations(equations, t).swap_remove(0), Atom::Coordinate(0));
    let power = equation.noise_terms().next().map_or(0.0, |term| term.power_of(spot));
    let monomial = &[(spot, power)][..usize::from(power != 0.0)];
    let loadings = equation.loadings(monomial);
    let has_form = equation.noise_terms().all(|term| term.monomial[..] == *monomial)
        && equation.drift.0.iter().all(|term| term.monomial[..] == [(spot, 1.0)]);
    // From β = ½ on, a path that comes to zero cannot leave it.
    let stays = equations.boundaries[0] == Boundary::Absorbing || power >= 0.5;
    let rates = [equation.drift.coefficient(&[(spot, 1.0)]), dot(&loadings, &loadings)];
    (has_form && stays && (0.0..=HIGHEST_POWER).contains(&power)).then_some((power, rates))
}

impl<'a> AbsorbedSteps<'a> {
    pub(super) fn new(inspected: &'a Inspected, layers: Layers) -> Result<Self, Unsuited> {
        let law = |equations: &Equations| {
            let mut powers =
                equations.pieces.iter().map(|piece| Some(read(&layers, equations, piece.span.at(0.5))?.0));
            let power = powers.next()??;
            powers.all(|other| other == Some(power)).then(|| (power, Chi::new((1.0 - power).recip())))
        };
        let is_alone = layers.non_negative == [true];
        let laws =
            is_alone.then(|| inspected.versions.iter().map(|version| law(&version.equations)).collect());
        let laws = laws.flatten().ok_or("it is not one absorbed coordinate whose noise is a power of it")?;
        let plan = Plan {
            shape: NoiseShape { drivers: NORMALS, gaussians: 0, signs: 0, uniforms: 0 },
            switches: true,
            exact_noise: true,
            inexactness: NoncentralChi::inexactness(1.0, true),
            ..Plan::new("exact steps of an absorbed power", 2)
        };
        Ok(Self { inspected, layers, laws, plan })
    }
}

struct Step {
    span: Span,
    /// ∫μ dt, and the step's length on the Bessel clock, in the units of its start.
    growth: f64,
    clock: f64,
}

struct AbsorbedKernel<'a> {
    steps: Vec<Step>,
    power: f64,
    law: &'a Chi,
}

impl Compiler for AbsorbedSteps<'_> {
    fn kernel(&self, contexts: &[StepContext], change: Perturbation, _: bool) -> Box<dyn Kernel + '_> {
        let version = self.inspected.version_index(change);
        let (equations, (power, law)) = (&self.inspected.versions[version].equations, &self.laws[version]);
        let step = |&StepContext { span, .. }: &StepContext| {
            let rates = GAUSS.map(|(offset, _)| {
                read(&self.layers, equations, span.at(0.5 + offset)).map_or([f64::NAN; 2], |read| read.1)
            });
            let integral = |value: &dyn Fn([f64; 2], f64) -> f64| {
                span.duration()
                    * rates
                        .iter()
                        .zip(GAUSS)
                        .map(|(&rates, (offset, weight))| weight * value(rates, offset))
                        .sum::<f64>()
            };
            let growth = integral(&|[mu, _], _| mu);
            let clock = integral(&|[_, variance], offset| {
                variance * Scalar::exp(-2.0 * (1.0 - power) * growth * (0.5 + offset))
            });
            Step { span, growth, clock }
        };
        Box::new(AbsorbedKernel { steps: contexts.iter().map(step).collect(), power: *power, law })
    }
}

impl Kernel for AbsorbedKernel<'_> {
    /// Steps in a row are one step, on the sum of their noise. So all grids agree, and Sobol points meet one jump.
    fn advance(
        &self,
        set: InstructionSet,
        steps: Range<usize>,
        paths: PathRows,
        noise: Noise,
    ) -> Result<u64> {
        let (steps, rest) = (&self.steps[steps], 1.0 - self.power);
        let duration: f64 = steps.iter().map(|step| step.span.duration()).sum();
        let (mut normals, mut growth, mut clock) = ([Block::ZERO; NORMALS], 0.0, 0.0);
        for (step, noise) in steps.iter().zip(noise.rows.chunks(NORMALS)) {
            let share = (step.span.duration() / duration).sqrt();
            normals.iter_mut().zip(noise).for_each(|(sum, normal)| sum.add_scaled(share, normal));
            clock += step.clock * libm::exp(-2.0 * rest * growth);
            growth += step.growth;
        }
        let (spots, root) = (&mut paths.rows[0], clock.sqrt());
        set.vectorised(
            #[inline(always)]
            || {
                let lengths = self.law.length(&normals[0]);
                for slot in 0..Block::LEN {
                    let distance = Scalar::exp(rest * Scalar::ln(spots[slot])) / rest;
                    let left = distance * distance - clock * lengths[slot] * lengths[slot];
                    let along = Scalar::max(left, 0.0).sqrt() + root * normals[1][slot];
                    let across = root * normals[2][slot];
                    let logarithm =
                        Scalar::ln(rest * rest * (along * along + across * across)) / (2.0 * rest);
                    spots[slot] = if left <= 0.0 { 0.0 } else { Scalar::exp(logarithm + growth) };
                }
            },
        );
        match steps.last() {
            Some(last) if !spots.is_finite(paths.count) => {
                Err(Error::NonFiniteState { time: last.span.end() })
            }
            _ => Ok(0),
        }
    }

    /// Its only barrier is at zero.
    fn exact_survival(&self, _: usize, _: Knock, [_, after]: [&[Block]; 2]) -> Option<Block> {
        Some(Block::from_fn(|slot| f64::from(after[0][slot] > 0.0)))
    }
}
