//! The exact step of a square-root factor dv = (a − κv) dt + ξ dM, where dM = √v dB.
//!
//! The new value has a scaled noncentral chi-square law. Given both ends, the integral U of v has the mean and the
//! variance that Glasserman and Kim (2011) give, and is drawn from the inverse Gaussian law that has them. The
//! martingale's increment then follows from the equation itself.

use std::f64::consts::PI;
use std::sync::{Arc, OnceLock};

use super::factor::Factor;
use crate::model::derived::exp_divided_difference;
use crate::noise::laws::{HartmanWatson, NoncentralChi, inverse_gaussian};
use crate::scalar::{Block, Scalar};

/// The Gauss rule of four nodes on a step: each is an offset from the middle, as a share of the step, and a weight.
pub(super) const GAUSS: [(f64, f64); 4] = [
    (-0.430_568_155_797_026_3, 0.173_927_422_568_726_9),
    (-0.169_990_521_792_428_1, 0.326_072_577_431_273_1),
    (0.169_990_521_792_428_1, 0.326_072_577_431_273_1),
    (0.430_568_155_797_026_3, 0.173_927_422_568_726_9),
];

/// The tables for one Feller ratio.
pub(super) struct Laws {
    pub(super) chi: NoncentralChi,
    clock: OnceLock<HartmanWatson>,
}

impl Laws {
    pub(super) fn new(dimensions: f64) -> Self {
        Self { chi: NoncentralChi::new(dimensions), clock: OnceLock::new() }
    }

    /// The law of the integral of the factor's reciprocal.
    pub(super) fn clock(&self) -> &HartmanWatson {
        self.clock.get_or_init(|| HartmanWatson::new(self.chi.dimensions / 2.0 - 1.0))
    }
}

/// A slope and an intercept in the factor's value at the start of the step.
type Linear = [f64; 2];

pub(super) struct Transition {
    laws: Arc<Laws>,
    duration: f64,
    reversion: f64,
    volatility: f64,
    /// The new value is this times the square of the law's length.
    scale: f64,
    pub(super) mean: Linear,
    variance: Linear,
    pub(super) mean_integral: Linear,
    mean_moment: Linear,
    /// Σλγ, Σγ, Σλγ² and Σγ² over the terms of Glasserman and Kim's expansion.
    sums: [f64; 4],
}

/// What a factor has done within a step, with τ the time from its middle.
pub(super) struct Increments {
    /// ∫v dt and ∫τv dt.
    pub(super) integrals: [Block; 2],
    /// ∫dM and ∫τ dM.
    pub(super) martingales: [Block; 2],
    /// The square of the new value's surprise, less its mean.
    pub(super) excess_square: Block,
}

/// Σ 1/(x² + π²j²)ⁿ over j ≥ 1, for n = 1, 2 and 3. The closed forms cancel where x is small.
fn series(x: f64) -> [f64; 3] {
    let terms = (64.0 + 8.0 * x.abs()).min(1e6).floor();
    let edge = PI * (terms + 0.5);
    let last = (x * x + edge * edge).recip();
    let arc = if x == 0.0 { 1.0 } else { libm::atan(x / edge) * edge / x };
    let rest = [
        arc / edge - PI * PI * edge * last * last / 12.0,
        last * last * edge / 3.0,
        last * last * last * edge / 5.0,
    ];
    (1..=terms as u32).rev().fold(rest.map(|rest| rest / PI), |[first, second, third], j| {
        let term = (x * x + PI * PI * f64::from(j) * f64::from(j)).recip();
        [first + term, second + term * term, third + term * term * term]
    })
}

impl Transition {
    pub(super) fn new(factor: &Factor, laws: Arc<Laws>, h: f64) -> Self {
        let (inflow, reversion, variance) = (factor.inflow, factor.reversion, factor.variance());
        let memory_after = |t: f64| t * Scalar::exprel(-reversion * t);
        let (decay, memory) = (Scalar::exp(-reversion * h), memory_after(h));
        let moment: f64 = GAUSS
            .iter()
            .map(|(offset, weight)| weight * offset * h * h * memory_after((0.5 + offset) * h))
            .sum();
        let x = reversion * h / 2.0;
        let [first, second, third] = series(x);
        let unit = variance * h * h / 2.0;
        Self {
            laws,
            duration: h,
            reversion,
            volatility: variance.sqrt(),
            scale: variance * memory / 4.0,
            mean: [decay, inflow * memory],
            variance: [variance * decay * memory, variance * inflow * memory * memory / 2.0],
            mean_integral: [memory, inflow * h * h * exp_divided_difference([0.0, 0.0, -reversion * h])],
            mean_moment: [-reversion * moment, inflow * moment],
            sums: [
                2.0 * h * (first - x * x * second),
                unit * first,
                2.0 * unit * h * (second - x * x * third),
                unit * unit * second,
            ],
        }
    }

    /// The distance of the law's mean from the origin.
    #[inline(always)]
    fn distance(&self, v: f64) -> f64 {
        (v * (self.mean[0] / self.scale)).sqrt()
    }

    /// Moves `values`. The first normal sets the new value, and the second the integral.
    #[inline(always)]
    pub(super) fn advance(&self, values: &mut Block, [first, second]: [&Block; 2]) -> Increments {
        let (before, h) = (*values, self.duration);
        let distances = Block::from_fn(|slot| self.distance(before[slot]));
        let lengths = self.laws.chi.length(&distances, first);
        let after = Block::from_fn(|slot| self.scale * lengths[slot] * lengths[slot]);
        let [count, count_variance] =
            self.laws.chi.bessel_moments(&Block::from_fn(|slot| distances[slot] * lengths[slot]));

        let [by_ends, by_shape, square_by_ends, square_by_shape] = self.sums;
        let (mut means, mut deviations) = (Block::ZERO, Block::ZERO);
        for slot in 0..Block::LEN {
            let ends = before[slot] + after[slot];
            let shape = self.laws.chi.dimensions / 2.0 + 2.0 * count[slot];
            let variance = 2.0 * ends * square_by_ends
                + shape * square_by_shape
                + 4.0 * count_variance[slot] * by_shape * by_shape;
            means[slot] = ends * by_ends + shape * by_shape;
            deviations[slot] = variance.sqrt() / means[slot];
        }
        let shares = inverse_gaussian(&deviations, second);

        let mut out = Increments {
            integrals: [Block::ZERO; 2],
            martingales: [Block::ZERO; 2],
            excess_square: Block::ZERO,
        };
        let per_volatility = self.volatility.recip();
        for slot in 0..Block::LEN {
            let (v, integral) = (before[slot], means[slot] * shares[slot]);
            let surprise = after[slot] - (self.mean[0] * v + self.mean[1]);
            let integral_surprise = integral - (self.mean_integral[0] * v + self.mean_integral[1]);
            // The first moment is not drawn. It is that of a straight line between the ends.
            let moment_surprise = surprise * (h * h / 12.0);
            out.integrals[0][slot] = integral;
            out.integrals[1][slot] = self.mean_moment[0] * v + self.mean_moment[1] + moment_surprise;
            out.martingales[0][slot] = (surprise + self.reversion * integral_surprise) * per_volatility;
            out.martingales[1][slot] = (surprise * (h / 2.0) - integral_surprise
                + self.reversion * moment_surprise)
                * per_volatility;
            out.excess_square[slot] = surprise * surprise - (self.variance[0] * v + self.variance[1]);
        }
        *values = after;
        out
    }

    /// The chance that the factor stayed above zero between the values `before` and `after`.
    pub(super) fn clear_of_zero(&self, before: f64, after: f64) -> f64 {
        self.laws.chi.clear_of_zero(self.distance(before) * (after / self.scale).sqrt())
    }
}
