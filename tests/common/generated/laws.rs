//! Equations in one coordinate whose laws are known in closed form.

use weak_sde::prelude::*;

use crate::common::references::normal_cdf;

/// An increasing map, or the sine, from a Gaussian process Y to the coordinate X.
#[derive(Clone, Copy, Debug)]
pub enum Map {
    Sinh,
    Exp,
    Logistic,
    /// Its slope is 1 + c|X|, so the noise of X has a kink and its drift a jump.
    Kinked(f64),
    /// X lives in [−1, 1], and its noise is √(1 − X²).
    Sine,
}

impl Map {
    pub fn at(self, y: f64) -> f64 {
        match self {
            Self::Sinh => y.sinh(),
            Self::Exp => y.exp(),
            Self::Logistic => 1.0 / (1.0 + (-y).exp()),
            Self::Kinked(c) => y.signum() * (c * y.abs()).exp_m1() / c,
            Self::Sine => y.sin(),
        }
    }

    /// The map's derivative, as a function of X.
    #[inline(always)]
    pub fn slope<S: Scalar>(self, x: S) -> S {
        match self {
            Self::Sinh => (x * x + 1.0).sqrt(),
            Self::Exp => x,
            Self::Logistic => x - x * x,
            Self::Sine => (S::one() - x * x).max(S::zero()).sqrt(),
            Self::Kinked(c) => x.abs() * c + 1.0,
        }
    }

    /// Y and the map's second derivative, as functions of X and the `slope` there.
    #[inline(always)]
    fn seen_from<S: Scalar>(self, x: S, slope: S) -> [S; 2] {
        match self {
            Self::Sinh => [(x + slope).ln(), x],
            Self::Exp => [x.ln(), x],
            // These two are used with no drift on Y.
            Self::Logistic => [S::zero(), slope * (x * -2.0 + 1.0)],
            Self::Sine => [S::zero(), -x],
            Self::Kinked(c) => [sign(x) * slope.ln() * c.recip(), sign(x) * slope * c],
        }
    }

    pub fn inverse(self, x: f64) -> f64 {
        match self {
            Self::Logistic => (x / (1.0 - x)).ln(),
            Self::Sine => x.asin(),
            _ => self.seen_from(x, self.slope(x))[0],
        }
    }
}

#[inline(always)]
fn sign<S: Scalar>(x: S) -> S {
    S::select(x.less_than(S::zero()), -S::one(), S::one())
}

/// A box or a bell around a lag of 0, whose integral is 1.
#[inline(always)]
fn pulse<S: Scalar>(lag: S, width: f64, is_box: bool) -> S {
    let lag = lag * width.recip();
    match is_box {
        true => S::select(lag.abs().less_than(S::one()), S::from_f64(0.5 / width), S::zero()),
        false => (-lag * lag).exp() * (width * std::f64::consts::PI.sqrt()).recip(),
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Law {
    /// X = map(Y), where dY = (inflow − reversion · Y) dt + sigma dW.
    Mapped { map: Map, inflow: f64, reversion: f64, sigma: f64 },
    /// The noise is `below` under zero and `above` over it.
    TwoRegimes { below: f64, above: f64 },
    /// dX = −pull · sign(X) dt + dW.
    BangBang { pull: f64 },
    /// dX = (inflow − reversion · X) dt + xi √X dW, with the root written as a power or not.
    SquareRoot { inflow: f64, reversion: f64, xi: f64, as_power: bool },
    /// Brownian motion with one pulse, which adds `dose` to the mean and `variance` to the variance.
    Pulsed { sigma: f64, time: f64, width: f64, dose: f64, variance: f64, is_box: bool },
}

impl Law {
    #[inline(always)]
    pub fn drift<S: Scalar>(self, t: S, x: S) -> S {
        match self {
            Self::Mapped { map, inflow, reversion, sigma } => {
                let slope = map.slope(x);
                let [y, bend] = map.seen_from(x, slope);
                slope * (y * -reversion + inflow) + bend * (sigma * sigma / 2.0)
            }
            Self::TwoRegimes { .. } => S::zero(),
            Self::BangBang { pull } => sign(x) * -pull,
            Self::SquareRoot { inflow, reversion, .. } => x * -reversion + inflow,
            Self::Pulsed { time, width, dose, is_box, .. } => pulse(t - time, width, is_box) * dose,
        }
    }

    #[inline(always)]
    pub fn noise<S: Scalar>(self, t: S, x: S) -> S {
        match self {
            Self::Mapped { map, sigma, .. } => map.slope(x) * sigma,
            Self::TwoRegimes { below, above } => sign(x) * ((above - below) / 2.0) + above.midpoint(below),
            Self::BangBang { .. } => S::one(),
            Self::SquareRoot { xi, as_power: true, .. } => x.max(S::zero()).pow(S::from_f64(0.5)) * xi,
            Self::SquareRoot { xi, .. } => x.max(S::zero()).sqrt() * xi,
            Self::Pulsed { sigma, time, width, variance, is_box, .. } => {
                (pulse(t - time, width, is_box) * variance + sigma * sigma).sqrt()
            }
        }
    }

    /// Whether `expectation` can take a barrier.
    pub fn allows_barrier(self) -> bool {
        match self {
            Self::Mapped { map, reversion, .. } => reversion == 0.0 && !matches!(map, Map::Sine),
            Self::Pulsed { dose, .. } => dose == 0.0,
            _ => false,
        }
    }

    /// E[f(X)] at the time `horizon`, over the paths from `start` that never touch `barrier`.
    pub fn expectation(self, start: f64, horizon: f64, barrier: Option<f64>, f: &dyn Fn(f64) -> f64) -> f64 {
        match self {
            Self::Mapped { map, inflow, reversion, sigma } => {
                let (y, rate) = (map.inverse(start), -reversion * horizon);
                let (shift, variance) = (
                    (inflow - reversion * y) * horizon * rate.exprel(),
                    sigma * sigma * horizon * (2.0 * rate).exprel(),
                );
                gaussian(y, shift, variance, barrier.map(|level| map.inverse(level)), &|y| f(map.at(y)))
            }
            Self::Pulsed { sigma, dose, variance, .. } => {
                gaussian(start, dose, sigma * sigma * horizon + variance, barrier, f)
            }
            // X over its own noise is a skew Brownian motion (Keilson and Wellner, 1978).
            Self::TwoRegimes { below, above } => {
                let noise = |x: f64| if x < 0.0 { below } else { above };
                let (from, skew) = (start / noise(start), (below - above) / (below + above));
                let law = |y: f64| {
                    density(y - from, horizon) + y.signum() * skew * density(y.abs() + from.abs(), horizon)
                };
                integral(from - 10.0 * horizon.sqrt(), from + 10.0 * horizon.sqrt(), &|y| {
                    law(y) * f(y * noise(y))
                })
            }
            // Karatzas and Shreve, Brownian Motion and Stochastic Calculus, section 6.5.
            Self::BangBang { pull } => {
                let (x, side, travel) = (start.abs(), start.signum(), pull * horizon);
                let law = |z: f64| {
                    let direct = if z > 0.0 {
                        density(x - z - travel, horizon)
                    } else {
                        (2.0 * pull * x).exp() * density(x - z + travel, horizon)
                    };
                    direct
                        + pull
                            * (-2.0 * pull * z.abs()).exp()
                            * normal_cdf((travel - x - z.abs()) / horizon.sqrt())
                };
                integral(-10.0 * horizon.sqrt(), x + 10.0 * horizon.sqrt(), &|z| law(z) * f(side * z))
            }
            // A Poisson mixture of gamma laws. Integrating over u = g^(shape/2) removes the pole at zero.
            Self::SquareRoot { inflow, reversion, xi, .. } => {
                let scale = xi * xi * horizon * (-reversion * horizon).exprel() / 2.0;
                let (shape, mean) = (2.0 * inflow / (xi * xi), start * (-reversion * horizon).exp() / scale);
                let law = |g: f64| {
                    let first = (-mean - g + (shape - 1.0) * g.ln() - libm::lgamma(shape)).exp();
                    let terms = (0..400).scan(first, |term, k| {
                        Some(std::mem::replace(
                            term,
                            *term * mean * g / (f64::from(k + 1) * (shape + f64::from(k))),
                        ))
                    });
                    terms.take((2.0 * (mean * g).sqrt()) as usize + 40).sum::<f64>()
                };
                let (power, top) = ((2.0 / shape).max(1.0), (((shape + mean).sqrt() + 6.5).powi(2)));
                integral(1e-12, top.powf(power.recip()), &|u| {
                    law(u.powf(power)) * power * u.powf(power - 1.0) * f(scale * u.powf(power))
                })
            }
        }
    }
}

pub fn density(x: f64, variance: f64) -> f64 {
    (-x * x / (2.0 * variance)).exp() / (std::f64::consts::TAU * variance).sqrt()
}

/// E[f(start + shift + √variance · Z)]. A barrier is watched by the Brownian bridge to that end.
fn gaussian(start: f64, shift: f64, variance: f64, barrier: Option<f64>, f: &dyn Fn(f64) -> f64) -> f64 {
    let survival = |y: f64| {
        barrier.map_or(1.0, |level| -(-2.0 * ((start - level) * (y - level)).max(0.0) / variance).exp_m1())
    };
    let (mean, reach) = (start + shift, 12.0 * variance.sqrt());
    integral(mean - reach, mean + reach, &|y| density(y - mean, variance) * survival(y) * f(y))
}

/// Adaptive Simpson, from panels that are narrower than any payoff's features.
pub fn integral(low: f64, high: f64, f: &dyn Fn(f64) -> f64) -> f64 {
    fn panel(low: f64, width: f64, [a, c, e]: [f64; 3], f: &dyn Fn(f64) -> f64, depth: u32) -> f64 {
        let (b, d) = (f(low + width / 4.0), f(low + 0.75 * width));
        let (coarse, fine) =
            (width * (a + 4.0 * c + e) / 6.0, width * (a + 4.0 * (b + d) + 2.0 * c + e) / 12.0);
        if depth == 0 || (fine - coarse).abs() < 1e-15 * (1.0 + c.abs()) {
            return fine;
        }
        panel(low, width / 2.0, [a, b, c], f, depth - 1)
            + panel(low + width / 2.0, width / 2.0, [c, d, e], f, depth - 1)
    }
    let width = (high - low) / 3001.0;
    (0..3001)
        .map(|k| low + f64::from(k) * width)
        .map(|x| panel(x, width, [0.0, 0.5, 1.0].map(|share| f(x + share * width)), f, 36))
        .sum()
}
