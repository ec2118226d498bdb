//! Ninomiya–Victoir on the Heston Asian, with the flows worked out by hand: the mark for the derive.

use weak_sde::Error;
use weak_sde::model::Process;
use weak_sde::noise::Noise;
use weak_sde::prelude::*;
use weak_sde::scheme::{Path, Plan, Scheme, Step, StepContext};

use crate::common::HestonAsian;

/// For a uniform grid that ends at time 1.
pub struct ByHand(pub HestonAsian);

/// The constants of the drift's flow over one duration.
struct Drift {
    duration: f64,
    decay: f64,
    inflow: f64,
    growth: [f64; 2],
}

struct HandStep {
    model: HestonAsian,
    /// The Stratonovich drift of ln S at v = 0, and of v at v = 0.
    rates: [f64; 2],
    /// How √v moves with each driver.
    loadings: [f64; 2],
    root: f64,
    lead: Drift,
    trail: Option<Drift>,
}

impl Scheme for ByHand {
    fn plan<M: VectorFieldSystem<N, D>, const N: usize, const D: usize>(
        &self,
        _: &Process<M, N, D>,
    ) -> Result<Plan, Error> {
        Ok(Plan::new("Ninomiya–Victoir by hand", 2).with_signs(1, 2))
    }

    fn prepare<M: VectorFieldSystem<N, D>, const N: usize, const D: usize>(
        &self,
        _: &M,
        context: StepContext,
    ) -> impl Step<N> {
        let (HestonAsian { mu, kappa, theta, xi, rho }, span) = (self.0, context.span());
        let rates = [mu - xi * rho / 4.0, kappa * theta - xi * xi / 4.0];
        let drift = |duration: f64| {
            let (memory, level) = (-(-kappa * duration).exp_m1() / kappa, rates[1] / kappa);
            Drift {
                duration,
                decay: 1.0 - kappa * memory,
                inflow: rates[1] * memory,
                growth: [rates[0] * duration - level * (duration - memory) / 2.0, -memory / 2.0],
            }
        };
        let (h, loadings) = (span.duration(), [xi * rho / 2.0, xi * (1.0 - rho * rho).sqrt() / 2.0]);
        let (lead, trail) = (
            drift(if span.start() == 0.0 { h / 2.0 } else { h }),
            (span.end() == 1.0).then(|| drift(h / 2.0)),
        );
        HandStep { model: self.0, rates, loadings, root: h.sqrt(), lead, trail }
    }
}

impl HandStep {
    /// The end-point terms of Hermite's rule for ∫ S dt.
    #[inline(always)]
    fn quadrature<S: Scalar>(&self, s: S, v: S, h: f64, end: f64) -> S {
        let rate = v.mul_add(S::from_f64(-0.5), S::from_f64(self.rates[0]));
        let curvature = rate
            .mul_add(rate, v.mul_add(S::from_f64(self.model.kappa / 2.0), S::from_f64(-self.rates[1] / 2.0)));
        s * curvature.mul_add(
            S::from_f64(h * h * h / 120.0),
            rate.mul_add(S::from_f64(-end * h * h / 10.0), S::from_f64(h / 2.0)),
        )
    }

    #[inline(always)]
    fn drift<S: Scalar>(&self, flow: &Drift, [s, v, a]: [S; 3]) -> [S; 3] {
        let next_s = s * v.mul_add(S::from_f64(flow.growth[1]), S::from_f64(flow.growth[0])).exp();
        let next_v = v.mul_add(S::from_f64(flow.decay), S::from_f64(flow.inflow));
        [
            next_s,
            next_v,
            a + self.quadrature(s, v, flow.duration, -1.0)
                + self.quadrature(next_s, next_v, flow.duration, 1.0),
        ]
    }
}

impl<const N: usize> Step<N> for HandStep {
    #[inline(always)]
    fn advance<S: Scalar>(&self, path: &mut Path<S, N>, noise: &Noise) {
        let [mut s, mut v, a] = self.drift(&self.lead, [path.state[0], path.state[1], path.state[2]]);
        let ([first, second], heads) = (noise.increments::<S, 2>(self.root), noise.heads::<S>(0));
        let root = S::select(heads, S::zero(), second)
            .mul_add(S::from_f64(self.loadings[1]), v.max(S::zero()).sqrt());
        v = root * root;
        let root = v.max(S::zero()).sqrt();
        s *= (first * first.mul_add(S::from_f64(self.loadings[0] / 2.0), root)).exp();
        let root = first.mul_add(S::from_f64(self.loadings[0]), root);
        v = root * root;
        let root = S::select(heads, second, S::zero())
            .mul_add(S::from_f64(self.loadings[1]), v.max(S::zero()).sqrt());
        let mut state = [s, root * root, a];
        if let Some(trail) = &self.trail {
            state = self.drift(trail, state);
        }
        path.state.copy_from_slice(&state);
    }
}

/// A smile in the spot.
pub struct LocalVolatility(pub Curve);

impl VectorFieldSystem<1, 1> for LocalVolatility {
    const CALCULUS: Calculus = Calculus::Ito;

    #[inline(always)]
    fn drift<S: Scalar>(&self, _: S, _: &[S; 1]) -> [S; 1] {
        [S::zero()]
    }

    #[inline(always)]
    fn diffusion<S: Scalar>(&self, _: usize, _: S, &[spot]: &[S; 1]) -> [S; 1] {
        [self.0.at(spot) * spot]
    }
}
