//! Models of one asset that jumps. The jumps are compensated, so `mu` is the rate at which its mean grows.

use crate::VectorFields;

/// dS = μS dt + σS dW + S(eᴶ − 1) dÑ, where N jumps at the rate λ, J is normal, and Ñ is N with its compensator
/// (Merton, 1976). The state is `[s]`.
///
/// ```
/// use weak_sde::models::Merton;
/// use weak_sde::prelude::*;
///
/// let model = Merton { mu: 0.05, sigma: 0.2, lambda: 1.2, m: -0.08, delta: 0.15 };
/// let problem = Problem::new(&model, [100.0], 1.0)?;
/// # Ok::<(), weak_sde::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, VectorFields)]
#[sde(ito, state(s), noise(w), jump(n, rate = lambda, j = normal(m, delta)), require(sigma >= 0, lambda >= 0))]
#[sde(ds = mu * s * dt + sigma * s * dw + s * (exp(j) - 1) * compensated(dn))]
pub struct Merton {
    /// The rate of growth.
    pub mu: f64,
    /// The volatility between jumps, at least 0.
    pub sigma: f64,
    /// The mean number of jumps in a unit of time, at least 0.
    pub lambda: f64,
    /// The mean of J.
    pub m: f64,
    /// The deviation of J, at least 0.
    pub delta: f64,
}

/// [`Merton`]'s equation where J is an exponential number, or the negative of another (Kou, 2002). The state is `[s]`.
///
/// ```
/// use weak_sde::models::Kou;
/// use weak_sde::prelude::*;
///
/// let model = Kou { mu: 0.05, sigma: 0.16, lambda: 1.0, chance_up: 0.4, mean_up: 0.1, mean_down: 0.2 };
/// let problem = Problem::new(&model, [100.0], 1.0)?;
/// # Ok::<(), weak_sde::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, VectorFields)]
#[sde(ito, state(s), noise(w), require(sigma >= 0, lambda >= 0))]
#[sde(jump(n, rate = lambda, j = double_exponential(chance_up, mean_up, mean_down)))]
#[sde(ds = mu * s * dt + sigma * s * dw + s * (exp(j) - 1) * compensated(dn))]
pub struct Kou {
    /// The rate of growth.
    pub mu: f64,
    /// The volatility between jumps, at least 0.
    pub sigma: f64,
    /// The mean number of jumps in a unit of time, at least 0.
    pub lambda: f64,
    /// The chance that J is positive, which Kou calls p.
    pub chance_up: f64,
    /// The mean of J where it is positive, 1/η₁. It is at least 0 and below 1.
    pub mean_up: f64,
    /// The mean of −J where J is negative, 1/η₂. It is at least 0.
    pub mean_down: f64,
}

/// [`Heston`](super::Heston)'s model with the jumps of [`Merton`]'s (Bates, 1996). The state is `[s, v]`.
///
/// ```
/// use weak_sde::models::Bates;
/// use weak_sde::prelude::*;
///
/// let model = Bates { mu: 0.05, kappa: 2.0, theta: 0.09, xi: 0.4, rho: -0.5, lambda: 1.2, m: -0.08, delta: 0.15 };
/// let problem = Problem::new(&model, [100.0, 0.09], 1.0)?;
/// # Ok::<(), weak_sde::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, VectorFields)]
#[sde(ito, state(s, v), noise(w1, w2), correlation(w1, w2) = rho, jump(n, rate = lambda, j = normal(m, delta)))]
#[sde(require(kappa >= 0, theta >= 0, xi >= 0, lambda >= 0))]
#[sde(ds = mu * s * dt + s * sqrt(v) * dw1 + s * (exp(j) - 1) * compensated(dn))]
#[sde(dv = kappa * (theta - v) * dt + xi * sqrt(v) * dw2)]
pub struct Bates {
    /// The rate of growth.
    pub mu: f64,
    /// The speed of mean reversion, at least 0.
    pub kappa: f64,
    /// The long-run variance, at least 0.
    pub theta: f64,
    /// The volatility of the variance, at least 0.
    pub xi: f64,
    /// The correlation, from −1 to 1.
    pub rho: f64,
    /// The mean number of jumps in a unit of time, at least 0.
    pub lambda: f64,
    /// The mean of J.
    pub m: f64,
    /// The deviation of J, at least 0.
    pub delta: f64,
}
