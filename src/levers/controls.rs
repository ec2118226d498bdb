//! The martingales that a payoff is hedged with, which are also called *controls*. Each is a sum over the steps of
//! an *innovation*, which is a move of a factor that has mean 0, times a function of the state before it.
//!
//! None of the functions knows the payoff. The engine fits their weights by least squares.

use super::transition::Increments;
use crate::scalar::{Block, Scalar};

const FUNCTIONS: usize = 18;
const INNOVATIONS: usize = 3;
pub(super) const CONTROLS_PER_FACTOR: usize = FUNCTIONS * INNOVATIONS;
/// The exponential of a martingale with more variance than this is too heavy-tailed to be of use.
const MOST_LOG_VARIANCE: f64 = 4.0;

/// One factor's part in the hedges. The lead is the first Gaussian coordinate that has any noise.
#[derive(Clone, Copy)]
pub(super) struct Exposure {
    /// The lead's loading on the factor's martingale.
    pub(super) loading: f64,
    /// The mean of the factor's integral over the whole span, and the mean of the factor.
    pub(super) total: f64,
    pub(super) level: f64,
}

pub(super) struct Controls {
    pub(super) exposures: Vec<Exposure>,
    /// The mean of the lead's variance over the whole span.
    pub(super) lead_variance: f64,
    /// The share of the span that is left.
    pub(super) time_left: f64,
}

impl Controls {
    /// Adds a step to the `controls`. The `gauges` hold the logarithm of the lead's conditional forward, and the
    /// factors' integrals so far as a share of their means. `before` has each factor's value before the step.
    #[inline(always)]
    pub(super) fn advance(
        &self,
        gauges: &mut [Block],
        before: &[Block],
        moves: &[Increments],
        controls: &mut [Block],
    ) {
        let (log_forward, integral) = (gauges[0], gauges[1]);
        let x = Block::from_fn(|slot| {
            log_forward[slot] / (log_forward[slot] * log_forward[slot] + self.lead_variance).sqrt()
        });
        let q = Block::from_fn(|slot| integral[slot] / (integral[slot] + 2.0));
        let forward = Block::from_fn(|slot| {
            if self.lead_variance <= MOST_LOG_VARIANCE { Scalar::exp(log_forward[slot]) } else { 0.0 }
        });
        for factor in 0..self.exposures.len() {
            let (Exposure { loading, total, level }, moved) = (self.exposures[factor], &moves[factor]);
            let v = Block::from_fn(|slot| before[factor][slot] / (before[factor][slot] + 3.0 * level));
            let growth = Block::from_fn(|slot| {
                loading * (moved.martingales[0][slot] - loading / 2.0 * moved.integrals[0][slot])
            });
            let gain =
                Block::from_fn(|slot| forward[slot] * Scalar::exp_m1(Scalar::min(growth[slot], 700.0)));
            let innovations = [&moved.martingales[0], &moved.excess_square, &gain];
            let own = &mut controls[factor * CONTROLS_PER_FACTOR..][..CONTROLS_PER_FACTOR];
            for innovation in 0..INNOVATIONS {
                let (sums, tau) = (&mut own[innovation * FUNCTIONS..][..FUNCTIONS], self.time_left);
                for slot in 0..Block::LEN {
                    let (one, x, q, v) = (innovations[innovation][slot], x[slot], q[slot], v[slot]);
                    let (by_x, by_q, by_v, by_tau) = (one * x, one * q, one * v, one * tau);
                    let products: [f64; FUNCTIONS] = [
                        one,
                        by_x,
                        by_q,
                        by_v,
                        by_tau,
                        by_x * x,
                        by_x * q,
                        by_x * v,
                        by_x * tau,
                        by_q * q,
                        by_q * v,
                        by_q * tau,
                        by_v * v,
                        by_v * tau,
                        by_tau * tau,
                        by_x * x * x,
                        by_x * x * tau,
                        by_x * tau * tau,
                    ];
                    for function in 0..FUNCTIONS {
                        sums[function][slot] += products[function];
                    }
                }
            }
            gauges[0].add_scaled(1.0, &growth);
            gauges[1].add_scaled((total * self.exposures.len() as f64).recip(), &moved.integrals[0]);
        }
    }
}
