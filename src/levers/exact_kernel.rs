//! Runs the exact steps of an affine model on blocks of paths.

use std::ops::Range;

use super::controls::{CONTROLS_PER_FACTOR, Controls};
use super::layout::{Layout, Transfer};
use super::reciprocal::Reciprocal;
use super::transition::{Increments, Transition};
use crate::engine::{Kernel, PathRows};
use crate::error::{Error, Result};
use crate::grid::Span;
use crate::noise::Noise;
use crate::payoff::Knock;
use crate::scalar::{Block, InstructionSet, Scalar};

/// What a row gains a multiple of.
#[derive(Clone, Copy)]
pub(super) enum Amount {
    One,
    Integral {
        factor: usize,
        moment: usize,
    },
    Martingale {
        factor: usize,
        moment: usize,
    },
    /// A row of the noise, times the root of a factor's integral.
    Normal {
        factor: Option<usize>,
        row: usize,
    },
}

pub(super) enum Law {
    SquareRoot(Transition),
    Reciprocal(Reciprocal),
}

pub(super) struct FactorStep {
    pub(super) coordinate: usize,
    /// Its share of each driver.
    pub(super) direction: Vec<f64>,
    pub(super) law: Law,
}

pub(super) struct Step {
    pub(super) factors: Vec<FactorStep>,
    pub(super) transfers: Vec<Transfer>,
    pub(super) additions: Vec<(usize, Amount, f64)>,
    pub(super) controls: Option<Controls>,
    pub(super) span: Span,
}

pub(super) struct ExactKernel<'a> {
    pub(super) layout: &'a Layout,
    /// It stops short at a step whose coefficients are not affine, which the check on a coarser grid has missed.
    pub(super) steps: Vec<Step>,
    pub(super) ends: Vec<f64>,
}

impl Step {
    #[inline(always)]
    fn advance(
        &self,
        layout: &Layout,
        rows: &mut [Block],
        noise: &[Block],
        scratch: &mut (Vec<Block>, Vec<Increments>),
    ) {
        let (kept, moves) = scratch;
        moves.clear();
        kept.clear();
        for factor in 0..self.factors.len() {
            let FactorStep { coordinate, direction, law } = &self.factors[factor];
            let (mut increment, mut area) = (Block::ZERO, Block::ZERO);
            for driver in 0..direction.len() {
                increment.add_scaled(direction[driver], &noise[driver]);
                area.add_scaled(direction[driver], &noise[direction.len() + driver]);
            }
            kept.push(rows[*coordinate]);
            moves.push(match law {
                Law::SquareRoot(step) => step.advance(&mut rows[*coordinate], [&increment, &area]),
                Law::Reciprocal(step) => step.advance(&mut rows[*coordinate], [&increment, &area]),
            });
        }
        if let Some(controls) = &self.controls {
            let (state, sums) = rows.split_at_mut(rows.len() - moves.len() * CONTROLS_PER_FACTOR);
            controls.advance(&mut state[layout.gauges()..], kept, moves, sums);
        }

        kept.clear();
        kept.extend(self.transfers.iter().map(|transfer| rows[transfer.from]));
        for index in 0..self.transfers.len() {
            rows[self.transfers[index].to].add_scaled(self.transfers[index].factor, &kept[index]);
        }
        for index in 0..self.additions.len() {
            let (row, amount, size) = self.additions[index];
            match amount {
                Amount::One => rows[row].add_scaled(size, &Block::splat(1.0)),
                Amount::Integral { factor, moment } => {
                    rows[row].add_scaled(size, &moves[factor].integrals[moment])
                }
                Amount::Martingale { factor, moment } => {
                    rows[row].add_scaled(size, &moves[factor].martingales[moment])
                }
                Amount::Normal { factor: None, row: normal } => rows[row].add_scaled(size, &noise[normal]),
                Amount::Normal { factor: Some(factor), row: normal } => {
                    let integral = &moves[factor].integrals[0];
                    let scaled = Block::from_fn(|slot| integral[slot].sqrt() * noise[normal][slot]);
                    rows[row].add_scaled(size, &scaled);
                }
            }
        }
    }
}

impl Kernel for ExactKernel<'_> {
    fn advance(
        &self,
        set: InstructionSet,
        steps: Range<usize>,
        paths: PathRows,
        noise: Noise,
    ) -> Result<u64> {
        let (layout, rows, per_step) = (self.layout, paths.rows, noise.shape.rows());
        // Payoffs that are not in closed form read the coordinates themselves.
        let as_logarithm = |k: &usize| layout.layers.logarithmic[*k] && !layout.conditioned;
        let is_finite = set.vectorised(
            #[inline(always)]
            || {
                let Some(own) = self.steps.get(steps.clone()) else { return false };
                let mut scratch = Default::default();
                for k in (0..layout.coordinates()).filter(as_logarithm) {
                    rows[k] = Block::from_fn(|slot| Scalar::ln(rows[k][slot]));
                }
                for index in 0..own.len() {
                    let noise = &noise.rows[index * per_step..][..per_step];
                    own[index].advance(layout, rows, noise, &mut scratch);
                }
                for k in (0..layout.coordinates()).filter(as_logarithm) {
                    rows[k] = Block::from_fn(|slot| Scalar::exp(rows[k][slot]));
                }
                let mut is_finite = true;
                for k in 0..layout.coordinates() {
                    is_finite &= rows[k].is_finite(paths.count);
                }
                is_finite
            },
        );
        if is_finite { Ok(0) } else { Err(Error::NonFiniteState { time: self.ends[steps.end.max(1) - 1] }) }
    }

    /// Its only barriers are at the zero of a factor.
    fn exact_survival(&self, step: usize, knock: Knock, [before, after]: [&[Block]; 2]) -> Option<Block> {
        let k = knock.coordinate;
        let factor = self.steps[step].factors.iter().find(|factor| factor.coordinate == k);
        Some(match factor.map(|factor| &factor.law) {
            Some(Law::SquareRoot(step)) => {
                Block::from_fn(|slot| step.clear_of_zero(before[k][slot], after[k][slot]))
            }
            _ => Block::splat(1.0),
        })
    }
}
