//! Runs a sequence of flows. The sequence is data, so that each flow is compiled only once.

use super::flow::Stretch;
use super::square_root::FactorStep;
use super::{Path, Step};
use crate::grid::Span;
use crate::integrator::Integrator;
use crate::model::{Boundary, Prepared, Shaped, SquareRootFactor};
use crate::noise::Noise;
use crate::scalar::Scalar;

/// How much of a driver's increment a flow takes.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Share {
    Whole,
    Heads,
    Tails,
    FirstHalf,
    SecondHalf,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Move {
    Drift {
        stretch: usize,
    },
    Diffusion {
        stretch: usize,
        driver: usize,
        share: Share,
    },
    /// Every driver in turn, or all at once if the model has a joint flow.
    AllDiffusions {
        reversed: bool,
        share: Share,
    },
    Factors,
}

impl Move {
    pub(super) fn diffusions(
        drivers: usize,
        reversed: bool,
        stretch: usize,
        share: Share,
    ) -> impl Iterator<Item = Self> {
        (0..drivers).map(move |i| Self::Diffusion {
            stretch,
            driver: if reversed { drivers - 1 - i } else { i },
            share,
        })
    }
}

pub(super) struct Splitting<'a, P, I, const D: usize, const FACTORS: bool> {
    stretches: Vec<Stretch<P>>,
    moves: Vec<Move>,
    factors: Vec<FactorStep<D>>,
    duration: f64,
    root: f64,
    integrator: &'a I,
}

impl<'a, P, I, const D: usize, const FACTORS: bool> Splitting<'a, P, I, D, FACTORS> {
    pub(super) fn new<const N: usize>(
        prepare: impl Fn(Span) -> P,
        spans: &[Span],
        listed: &[Move],
        step: Span,
        integrator: &'a I,
    ) -> Self
    where
        P: Prepared<N, D>,
    {
        let stretches: Vec<_> = spans.iter().map(|&span| Stretch::new(prepare(span), span)).collect();
        let (structure, drivers) = (stretches[0].model.structure(), stretches[0].model.drivers());
        let mut moves = Vec::with_capacity(listed.len() + drivers);
        for &next in listed {
            match next {
                Move::AllDiffusions { reversed, share } if !structure.joint_flow => {
                    moves.extend(Move::diffusions(drivers, reversed, 0, share))
                }
                _ => moves.push(next),
            }
        }
        let factor = |index| {
            FactorStep::new(stretches[0].model.square_root_factor(index, step.at(0.5)), step.duration())
        };
        let factors = (0..if FACTORS { structure.square_root_factors } else { 0 }).map(factor).collect();
        Self {
            stretches,
            moves,
            factors,
            duration: step.duration(),
            root: step.duration().sqrt(),
            integrator,
        }
    }

    /// Steps these factors in place of those that the model declares.
    pub(super) fn with_factors(self, factors: &[SquareRootFactor<D>]) -> Self {
        Self {
            factors: factors.iter().map(|&factor| FactorStep::new(factor, self.duration)).collect(),
            ..self
        }
    }

    #[inline(always)]
    fn amount<S: Scalar, const N: usize>(&self, driver: usize, share: Share, noise: &Noise) -> S
    where
        P: Prepared<N, D>,
    {
        let mut whole = noise.increment::<S>(driver) * self.root;
        if self.stretches[0].model.structure().shifted {
            whole = self.stretches[0].model.shift::<S>(driver).mul_add(S::from_f64(self.duration), whole);
        }
        match share {
            Share::FirstHalf if FACTORS => (whole + noise.gaussian::<S>(driver) * self.root) * 0.5,
            Share::SecondHalf if FACTORS => (whole - noise.gaussian::<S>(driver) * self.root) * 0.5,
            Share::Heads => S::select(noise.heads::<S>(0), whole, S::zero()),
            Share::Tails => S::select(noise.heads::<S>(0), S::zero(), whole),
            _ => whole,
        }
    }
}

impl<P: Prepared<N, D>, I: Integrator, const N: usize, const D: usize, const FACTORS: bool> Step<N>
    for Splitting<'_, P, I, D, FACTORS>
{
    #[inline(always)]
    fn advance<S: Scalar>(&self, path: &mut Path<S, N>, noise: &Noise) {
        let model = &self.stretches[0].model;
        for index in 0..self.moves.len() {
            let before = path.state;
            match self.moves[index] {
                Move::Drift { stretch } => {
                    path.state = self.stretches[stretch].drift_flow(self.integrator, &before)
                }
                Move::Diffusion { stretch, driver, share } => {
                    path.state = self.stretches[stretch].diffusion_flow(
                        self.integrator,
                        driver,
                        self.amount(driver, share, noise),
                        &before,
                    );
                }
                Move::AllDiffusions { share, .. } if const { P::STRUCTURE.joint_flow } => {
                    let mut amounts = [S::zero(); D];
                    for driver in 0..D {
                        amounts[driver] = self.amount(driver, share, noise);
                    }
                    let span = self.stretches[0].span;
                    path.state = model.joint_flow(S::from_f64(span.end()), &amounts, &before);
                }
                Move::Factors if FACTORS => {
                    for factor in 0..self.factors.len() {
                        self.factors[factor].advance(
                            factor,
                            &self.stretches[0],
                            self.integrator,
                            path,
                            noise,
                        );
                    }
                }
                _ => unreachable!("the scheme lists only moves that the model has"),
            }
            for k in 0..N {
                if model.structure().boundaries[k] == Boundary::Absorbing {
                    path.state[k] =
                        S::select(before[k].at_most(S::zero()), S::zero(), path.state[k].max(S::zero()));
                }
            }
        }
    }
}
