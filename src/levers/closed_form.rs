//! The expectation of a [`Form`] under the Gaussian law that a conditioned state holds, and its derivatives in the
//! start.

use std::sync::Arc;

use super::form::Form;
use super::layout::Layout;
use super::mixture::Component;
use crate::noise::{normal_cdf, normal_density};
use crate::payoff::{Contract, Shape};
use crate::scalar::{Block, Dual, InstructionSet, Mask, Scalar, Vector, Vectorised};

/// Stands in for a variance of zero, so that its inverse powers are finite.
const LEAST_VARIANCE: f64 = 1e-60;

/// A series ends where the rest of it is below this share of its sum.
const CONVERGED: f64 = 1e-13;

/// A barrier on Gaussian coordinate number `axis`, which is the only one that the form reads.
#[derive(Clone, Copy)]
pub(super) struct Mirror {
    pub(super) axis: usize,
    /// In the coordinate's chart.
    pub(super) level: f64,
    pub(super) side: f64,
    pub(super) knocks_in: bool,
}

pub(super) struct ClosedForm {
    pub(super) set: InstructionSet,
    pub(super) layout: Layout,
    pub(super) form: Form,
    pub(super) mirror: Option<Mirror>,
    /// For each version of the model, the series over the jumps that are not sampled. It is empty if there are none.
    /// Otherwise the row after those of the layout holds the version.
    pub(super) mixtures: Vec<Vec<Component>>,
    /// The order of the derivative in the start, and the first two derivatives of the start's chart.
    pub(super) order: usize,
    pub(super) chart_slopes: [f64; 2],
}

/// The conditional law of a·x and ℓ·x, and how a move of the start moves their means.
pub(super) struct Projection {
    pub(super) means: [Block; 2],
    slopes: [Block; 2],
    /// Of a·x, between the two, and of ℓ·x.
    pub(super) covariances: [Block; 3],
}

impl ClosedForm {
    pub(super) fn contract<'a>(self) -> Contract<'a> {
        let underlying = Arc::new(move |state: &[Block], _: &[Block], values: &mut [f64]| {
            let all = self.set.dispatch(Evaluation(&self, state, values.len()));
            values.copy_from_slice(&all[..values.len()]);
        });
        Contract { is_smooth: true, ..Contract::of_state(Shape::Plain, underlying) }
    }

    #[inline(always)]
    pub(super) fn project(&self, state: &[Block]) -> Projection {
        let (layout, Form { origin, tilt, direction, .. }) = (&self.layout, &self.form);
        let mut law =
            Projection { means: [Block::ZERO; 2], slopes: [Block::ZERO; 2], covariances: [Block::ZERO; 3] };
        for i in 0..origin.len() {
            let mean = Block::from_fn(|slot| state[layout.layers.gaussian[i]][slot] - origin[i]);
            for (which, weight) in [(0, tilt[i]), (1, direction[i])] {
                law.means[which].add_scaled(weight, &mean);
                if layout.follows_start {
                    law.slopes[which].add_scaled(weight, &state[layout.slope(i)]);
                }
            }
            for j in 0..origin.len() {
                for (which, weight) in
                    [(0, tilt[i] * tilt[j]), (1, tilt[i] * direction[j]), (2, direction[i] * direction[j])]
                {
                    if weight != 0.0 {
                        law.covariances[which].add_scaled(weight, &state[layout.covariance(i, j)]);
                    }
                }
            }
        }
        law
    }

    /// The value, with the start's chart moved by `shift`.
    #[inline(always)]
    fn value<S: Scalar>(&self, state: &[Block], law: &Projection, at: usize, shift: S) -> S {
        let covariances = [
            S::load(&law.covariances[0], at),
            S::load(&law.covariances[1], at),
            S::load(&law.covariances[2], at),
        ];
        let Some(Mirror { axis, level, side, knocks_in }) = self.mirror else {
            let tilt = S::load(&law.slopes[0], at).mul_add(shift, S::load(&law.means[0], at));
            let along = S::load(&law.slopes[1], at).mul_add(shift, S::load(&law.means[1], at));
            return match self.mixtures.is_empty() {
                true => self.expectation([tilt, along], covariances, self.form.interval),
                false => self.series(
                    &self.mixtures[state[self.layout.rows()][0] as usize],
                    [tilt, along],
                    covariances,
                ),
            };
        };
        let (layout, Form { origin, tilt, direction, interval, .. }) = (&self.layout, &self.form);
        let drift_per_variance = S::load(&state[layout.reflection()], at);
        let mut start = S::load(&state[layout.reflection() + 1], at);
        if layout.follows_start {
            start = S::load(&state[layout.slope(axis)], at).mul_add(shift, start);
        }
        let mean = drift_per_variance.mul_add(S::load(&state[layout.covariance(axis, axis)], at), start)
            - origin[axis];
        let (distance, edge) = (start - level, direction[axis] * (level - origin[axis]));
        let (below, above) = ([interval[0], interval[1].min(edge)], [interval[0].max(edge), interval[1]]);
        let (alive, crossed) = if side * direction[axis] > 0.0 { (above, below) } else { (below, above) };

        let image = mean - distance * 2.0;
        let image_tilt = image * tilt[axis] - drift_per_variance * distance * 2.0;
        let direct = [mean * tilt[axis], mean * direction[axis]];
        let returned = self.expectation([image_tilt, image * direction[axis]], covariances, alive);
        let ends_alive = self.expectation(direct, covariances, alive);
        let starts_clear = S::zero().less_than(distance * side);
        if knocks_in {
            // A sum keeps the digits of a rare touch, which the whole less the knock-out would lose.
            self.expectation(direct, covariances, crossed) + S::select(starts_clear, returned, ends_alive)
        } else {
            S::select(starts_clear, ends_alive - returned, S::zero())
        }
    }

    /// The form's expectation under a mixture of Gaussian laws.
    #[inline(always)]
    fn series<S: Scalar>(&self, components: &[Component], [tilt, along]: [S; 2], covariances: [S; 3]) -> S {
        let Form { constant, varying, is_exponential, interval, .. } = &self.form;
        let [of_tilt, between, variance] = covariances;
        let moving = match is_exponential {
            true => (along + between + variance * 0.5).exp(),
            false => (along + between).abs() + variance + 1.0,
        };
        let size = (tilt + of_tilt * 0.5).exp() * (moving * varying.abs() + constant.abs());
        let mut sum = S::zero();
        for index in 0..components.len() {
            let Component { log_chance, means, covariances: added, rest } = components[index];
            let is_needed = !(size * rest).at_most(sum.abs() * CONVERGED);
            if !is_needed.any() {
                break;
            }
            let covariances = [of_tilt + added[0], between + added[1], variance + added[2]];
            let term =
                self.expectation([tilt + (means[0] + log_chance), along + means[1]], covariances, *interval);
            sum = S::select(is_needed, sum + term, sum);
        }
        sum
    }

    /// The form's expectation over `interval`. Its tilt moves the mean of ℓ·x by their covariance.
    #[inline(always)]
    fn expectation<S: Scalar>(
        &self,
        [tilt, along]: [S; 2],
        [of_tilt, between, variance]: [S; 3],
        interval: [f64; 2],
    ) -> S {
        if interval[0] >= interval[1] {
            return S::zero();
        }
        S::enter(
            #[inline(always)]
            || {
                let Form { constant, varying, is_exponential, .. } = self.form;
                let (log_scale, mean) = (tilt + of_tilt * 0.5, along + between);
                let deviation = variance.max(S::from_f64(LEAST_VARIANCE)).sqrt();
                let chance = chance_within(mean, deviation, interval);
                if is_exponential {
                    let tilted = chance_within(mean + variance, deviation, interval);
                    return scaled(log_scale, chance) * constant
                        + scaled(log_scale + mean + variance * 0.5, tilted) * varying;
                }
                let mut moment = mean * chance;
                for (end, sign) in [(interval[0], 1.0), (interval[1], -1.0)] {
                    if end.is_finite() && varying != 0.0 {
                        moment += deviation * normal_density((mean - end) / deviation) * sign;
                    }
                }
                scaled(log_scale, chance * constant + moment * varying)
            },
        )
    }
}

/// `value` · e^`exponent`, which is 0 if the value has underflowed, however large the exponent.
#[inline(always)]
fn scaled<S: Scalar>(exponent: S, value: S) -> S {
    S::select(value.abs().at_most(S::zero()), S::zero(), exponent).exp() * value
}

#[inline(always)]
fn chance_within<S: Scalar>(mean: S, deviation: S, [low, high]: [f64; 2]) -> S {
    match (low.is_finite(), high.is_finite()) {
        (false, false) => S::one(),
        (true, false) => cdf((mean - low) / deviation),
        (false, true) => cdf(-(mean - high) / deviation),
        (true, true) => {
            // Both ends are taken into the lower tail, where the difference keeps its digits.
            let sign = S::select(mean.less_than(S::from_f64(low.midpoint(high))), S::one(), -S::one());
            (cdf(sign * (mean - low) / deviation) - cdf(sign * (mean - high) / deviation)) * sign
        }
    }
}

#[inline(always)]
fn cdf<S: Scalar>(x: S) -> S {
    S::enter(
        #[inline(always)]
        || normal_cdf(x),
    )
}

/// A closed form on so many paths of a state.
struct Evaluation<'a>(&'a ClosedForm, &'a [Block], usize);

impl Vectorised for Evaluation<'_> {
    type Output = Block;

    #[inline(always)]
    fn run<V: Vector>(self) -> Block {
        let (Self(closed, state, count), mut values) = (self, Block::ZERO);
        let law = closed.project(state);
        if closed.order == 0 {
            for part in 0..count.div_ceil(V::WIDTH) {
                closed.value(state, &law, part * V::WIDTH, V::zero()).store(&mut values, part * V::WIDTH);
            }
            return values;
        }
        let (width, [slope, bend]) = (V::Half::WIDTH, closed.chart_slopes);
        let (slope, bend) = (V::Half::from_f64(slope), V::Half::from_f64(bend));
        let shift = Dual::new(Dual::new(V::Half::from_f64(0.0), slope), Dual::new(slope, bend));
        for part in 0..count.div_ceil(width) {
            let first = closed.value(state, &law, part * width, shift).tangent();
            if closed.order == 1 { first.value() } else { first.tangent() }.store(&mut values, part * width);
        }
        values
    }
}
