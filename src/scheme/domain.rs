//! Keeps any scheme's paths inside the model's domain.

use super::{Path, Step};
use crate::grid::Span;
use crate::model::{Boundary, Shaped, VectorFieldSystem};
use crate::noise::Noise;
use crate::scalar::{Dual, Mask, Scalar};

/// A step, followed by clamping and absorption.
pub(crate) struct Confined<T, P, const D: usize> {
    pub(crate) step: T,
    pub(crate) model: P,
    pub(crate) span: Span,
}

impl<T, P, const D: usize> Confined<T, P, D> {
    /// The chance that coordinate `k` touched zero on its way from `before` to `after`.
    ///
    /// Near zero its volatility is taken to be a power sᵝ, fitted at `before`. The distance
    /// s^(1−β)/(1−β) then moves like a Brownian motion, whose bridge has a known chance of touching.
    #[inline(always)]
    fn touching<S: Scalar, const N: usize>(&self, k: usize, before: &[S; N], after: S) -> S
    where
        P: VectorFieldSystem<N, D>,
    {
        let mut direction = [S::zero(); N];
        direction[k] = before[k];
        let (t, moving) = (Dual::from_f64(self.span.start()), Dual::along(before, &direction));
        let mut variance = Dual::constant(S::zero());
        for driver in 0..self.model.drivers() {
            let loading = self.model.diffusion(driver, t, &moving)[k];
            variance = loading.mul_add(loading, variance);
        }
        let power = S::one() - variance.tangent() * 0.5 / variance.value();
        let exponent =
            before[k] * before[k] / (power * power * variance.value() * (self.span.duration() / 2.0));
        // From 20 deviations away, a path that ends within reach of zero is too rare to matter.
        let near = S::zero().less_than(power) & exponent.less_than(S::from_f64(800.0));
        if !near.any() {
            return S::zero();
        }
        S::select(near, (-exponent * ((after / before[k]).ln() * power).exp()).exp(), S::zero())
    }
}

impl<T: Step<N>, P: VectorFieldSystem<N, D>, const N: usize, const D: usize> Step<N> for Confined<T, P, D> {
    #[inline(always)]
    fn advance<S: Scalar>(&self, path: &mut Path<S, N>, noise: &Noise) {
        let before = path.state;
        self.step.advance(path, noise);
        let mut uniform = 0;
        for k in 0..N {
            let after = path.state[k];
            // Minus infinity is an explosion, and must stay one.
            let finite = S::from_f64(f64::MIN).at_most(after);
            if self.model.structure().boundaries[k] == Boundary::NonNegative {
                let negative = after.less_than(S::zero()) & finite;
                path.clamped = path.clamped | negative;
                path.state[k] = S::select(negative, S::zero(), after);
            } else if const { P::STRUCTURE.count(Boundary::Absorbing) > 0 }
                && self.model.structure().boundaries[k] == Boundary::Absorbing
            {
                let touched = noise.uniform::<S>(uniform).less_than(self.touching(k, &before, after));
                let absorbed = before[k].at_most(S::zero()) | finite & (after.at_most(S::zero()) | touched);
                path.state[k] = S::select(absorbed, S::zero(), after);
                uniform += 1;
            }
        }
        path.clamped = path.clamped | self.model.outside_domain(S::from_f64(self.span.end()), &path.state);
    }
}
