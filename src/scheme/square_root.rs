//! A second-order step for a square-root factor that stays non-negative for all parameters.
//!
//! Away from zero the new value is the square of a Gaussian. Near zero, where it is O(h), two moments
//! are enough for order 2 (Alfonsi, 2010), and it switches to a mass at zero with an exponential tail.
//! That pair of laws is Andersen's (2008); unlike a two-point law, it is continuous in the noise.

use super::Path;
use super::flow::{Stretch, integrate_unsolved, with_solved};
use crate::error::{Result, require, require_finite};
use crate::integrator::Integrator;
use crate::model::{Prepared, Process, Shaped, SquareRootFactor, VectorFieldSystem, all};
use crate::noise::{Noise, invert_normal, normal_cdf};
use crate::scalar::{Block, InstructionSet, Mask, Scalar, on_lanes};

/// The ratio of variance to squared mean at which the laws switch. Both exist from 1 to 2.
pub(super) const SWITCH: f64 = 1.5;
/// Stands in for a mean of zero, so that its inverse square is finite.
pub(super) const LEAST_MEAN: f64 = 1e-150;

/// The law with a mass at zero and an exponential tail, at the normal `z`. `ratio` is variance over mean².
#[inline(always)]
pub(super) fn mass_and_tail<S: Scalar>(mean: S, ratio: S, z: S) -> S {
    let stretch = (ratio + 1.0) * 0.5;
    mean * stretch * (-(normal_cdf(-z) * stretch).ln()).max(S::zero())
}

/// The ratio that decides the switch is largest at v = 0, where it is ξ²/2a.
pub(super) fn switches(inflow: f64, variance: f64) -> bool {
    variance > 2.0 * SWITCH * inflow
}

/// How close the factors come to zero.
#[derive(Clone, Copy, Default)]
pub(super) struct Approach {
    /// So close that their flows would leave the domain.
    pub(super) leaves_domain: bool,
    /// So close that the moment-matched step switches its law.
    pub(super) switches: bool,
}

pub(super) fn approach<M: VectorFieldSystem<N, D>, const N: usize, const D: usize>(
    process: &Process<M, N, D>,
) -> Result<Approach> {
    let (mut approach, structure) = (Approach::default(), process.model().structure());
    for index in 0..structure.square_root_factors {
        let span = process.span();
        let samples = (0..8).map(|k| span.at((f64::from(k) + 0.5) / 8.0));
        let beside_breakpoints =
            process.model().breakpoints().into_iter().flat_map(|t| [t.next_down(), t.next_up()]);
        for t in samples.chain(beside_breakpoints).filter(|t| (span.start()..=span.end()).contains(t)) {
            let SquareRootFactor { coordinate, inflow, reversion, volatility, .. } =
                process.model().square_root_factor(index, t);
            require(
                coordinate < N,
                "the coordinate of a square-root factor",
                coordinate,
                "a position in the state",
            )?;
            if !(inflow >= 0.0 && (reversion + volatility).is_finite()) {
                let name = process.model().coordinate_name(coordinate);
                require_finite(
                    &format!("the reversion plus the volatility of {name}"),
                    reversion + volatility,
                )?;
                require(
                    false,
                    &format!("the drift of {name} at zero"),
                    inflow,
                    "at least 0, unless the coordinate is absorbing",
                )?;
            }
            // Closed forms hold down to ξ² = 4a. An integrator needs the Feller condition ξ² ≤ 2a.
            let closed = structure.diffusion_flows.iter().all(|solved| solved[coordinate]);
            approach.leaves_domain |= volatility * volatility > if closed { 4.0 } else { 2.0 } * inflow;
            approach.switches |= switches(inflow, volatility * volatility);
        }
    }
    Ok(approach)
}

pub(crate) struct FactorStep<const D: usize> {
    factor: SquareRootFactor<D>,
    /// The mean, and the variance over ξ², each as a slope in v and an intercept.
    mean: [f64; 2],
    variance: [f64; 2],
    /// Turns the surprise in v into the martingale's increment, by a trapezoid rule fitted to the decay.
    martingale: f64,
}

impl<const D: usize> FactorStep<D> {
    pub(crate) fn new(factor: SquareRootFactor<D>, h: f64) -> Self {
        let rate = -factor.reversion * h;
        let (decay, memory) = (Scalar::exp(rate), h * rate.exprel());
        let (mean, variance) =
            ([decay, factor.inflow * memory], [decay * memory, factor.inflow * memory * memory / 2.0]);
        Self { factor, mean, variance, martingale: 1.0 - Scalar::tanh(rate / 2.0) }
    }

    /// The mean after a step from `v`, the variance over ξ² and that mean, and the variance over the mean's square.
    #[inline(always)]
    fn moments<S: Scalar>(&self, v: S) -> [S; 3] {
        let (xi, mean) =
            (self.factor.volatility, (v * self.mean[0] + self.mean[1]).max(S::from_f64(LEAST_MEAN)));
        let inverse_mean = S::one() / mean;
        let spread = (v * self.variance[0] + self.variance[1]) * inverse_mean;
        [mean, spread, spread * inverse_mean * (xi * xi)]
    }

    /// The normal scores that take the factor from `v` to each of the values `next`, under either law.
    pub(crate) fn scores(&self, set: InstructionSet, v: f64, next: &Block) -> Block {
        let [mean, _, ratio] = self.moments(v);
        if SWITCH < ratio {
            let stretch = (ratio + 1.0) * 0.5;
            let mut tails = [
                on_lanes!(set, [next = next; mean, stretch] => ((-next / (mean * stretch)).exp() / stretch).max(V::from_f64(1e-300))),
            ];
            invert_normal(set, &mut tails);
            return tails[0].scaled(-1.0);
        }
        let scale_squared = mean * ratio / 2.0 / ((1.0 - ratio / 2.0).sqrt() + 1.0);
        let score = |path: usize| (next[path].sqrt() - (mean - scale_squared).sqrt()) / scale_squared.sqrt();
        if scale_squared > 0.0 { Block::from_fn(score) } else { Block::ZERO }
    }

    /// Moves the factor, and the other coordinates with it along their carrier.
    #[inline(always)]
    pub(super) fn advance<P: Prepared<N, D>, S: Scalar, const N: usize>(
        &self,
        index: usize,
        stretch: &Stretch<P>,
        integrator: &impl Integrator,
        path: &mut Path<S, N>,
        noise: &Noise,
    ) {
        let SquareRootFactor { coordinate, volatility: xi, direction, .. } = self.factor;
        let (mut z, mut v) = (S::zero(), S::zero());
        for driver in 0..D {
            z = noise.increment::<S>(driver).mul_add(S::from_f64(direction[driver]), z);
        }
        // A run-time index would move the whole state out of the registers.
        for k in 0..N {
            if k == coordinate {
                v = self.factor.value(path.state[k]);
            }
        }
        let [mean, mut spread, ratio] = self.moments(v);
        let near_zero = S::from_f64(SWITCH).less_than(ratio);
        if noise.discrete {
            // Atoms cannot stand in for a tail probability, so they keep the square and lose variance.
            spread = S::select(near_zero, mean * (SWITCH / (xi * xi)), spread);
            path.clamped = path.clamped | near_zero;
        }

        // v′ = (centre + ξ·scale·z)², with ξ kept apart so that the surprise over ξ survives ξ → 0.
        let scale_squared = spread * 0.5 / ((ratio.min(S::from_f64(SWITCH)) * -0.5 + 1.0).sqrt() + 1.0);
        let (scale, centre) =
            (scale_squared.sqrt(), (mean - scale_squared * (xi * xi)).max(S::zero()).sqrt());
        let root = (scale * xi).mul_add(z, centre);
        // With no inflow, a factor that is at zero stays exactly there.
        let mut next = S::select(mean.at_most(S::from_f64(LEAST_MEAN)), S::zero(), root * root);
        let mut surprise = (centre * scale * 2.0).mul_add(z, scale_squared * xi * (z * z - 1.0));
        if !noise.discrete && near_zero.any() {
            let tail = mass_and_tail(mean, ratio, z);
            next = S::select(near_zero, tail, next);
            surprise = S::select(near_zero, (tail - mean) * xi.recip(), surprise);
        }

        let (model, t, x) = (&stretch.model, S::from_f64(stretch.span.end()), path.state);
        let (amount, carried) = (surprise * self.martingale, &model.structure().carried);
        path.state = if const { all(&P::STRUCTURE.carried) } || all(carried) {
            model.carry_flow(index, t, amount, &x)
        } else {
            let integrated = integrate_unsolved(
                integrator,
                false,
                carried,
                amount,
                #[inline(always)]
                |amount| model.carry_flow(index, t, amount, &x),
                #[inline(always)]
                |_, y| model.carrier(index, t, y),
                &x,
            );
            with_solved(
                carried,
                #[inline(always)]
                |amount| model.carry_flow(index, t, amount, &x),
                amount,
                &integrated,
            )
        };
        for k in 0..N {
            if k == coordinate {
                path.state[k] = self.factor.coordinate_at(next);
            }
        }
    }
}
