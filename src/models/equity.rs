//! Models of one asset or forward.

use crate::VectorFields;

/// dS = μS dt + σS dW (Black and Scholes, 1973). The state is `[s]`.
///
/// ```
/// use weak_sde::models::BlackScholes;
/// use weak_sde::prelude::*;
///
/// let model = BlackScholes { mu: 0.05, sigma: 0.3 };
/// let problem = Problem::new(&model, [100.0], 1.0)?;
/// # Ok::<(), weak_sde::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, VectorFields)]
#[sde(ito, state(s), noise(w), require(sigma >= 0))]
#[sde(ds = mu * s * dt + sigma * s * dw)]
pub struct BlackScholes {
    /// The rate of growth.
    pub mu: f64,
    /// The volatility, at least 0.
    pub sigma: f64,
}

/// dS = μS dt + σSᵝ dW, absorbed at zero (Cox, 1975). The state is `[s]`.
///
/// ```
/// use weak_sde::models::Cev;
/// use weak_sde::prelude::*;
///
/// let model = Cev { mu: 0.05, sigma: 3.0, beta: 0.5 };
/// let problem = Problem::new(&model, [100.0], 1.0)?;
/// # Ok::<(), weak_sde::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, VectorFields)]
#[sde(ito, state(s), noise(w), absorbing(s), require(sigma >= 0, beta >= 0, beta <= 1))]
#[sde(ds = mu * s * dt + sigma * pow(s, beta) * dw)]
pub struct Cev {
    /// The rate of growth.
    pub mu: f64,
    /// The scale of the volatility, at least 0.
    pub sigma: f64,
    /// The elasticity, from 0 to 1.
    pub beta: f64,
}

/// dS = μS dt + S√v dW₁ and dv = κ(θ − v) dt + ξ√v dW₂, with correlation ρ (Heston, 1993).
/// The state is `[s, v]`. The Feller condition need not hold.
///
/// ```
/// use weak_sde::models::Heston;
/// use weak_sde::prelude::*;
///
/// let model = Heston { mu: 0.05, kappa: 2.0, theta: 0.09, xi: 0.4, rho: -0.5 };
/// let problem = Problem::new(&model, [100.0, 0.09], 1.0)?;
/// # Ok::<(), weak_sde::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, VectorFields)]
#[sde(ito, state(s, v), noise(w1, w2), correlation(w1, w2) = rho)]
#[sde(require(kappa >= 0, theta >= 0, xi >= 0))]
#[sde(ds = mu * s * dt + s * sqrt(v) * dw1)]
#[sde(dv = kappa * (theta - v) * dt + xi * sqrt(v) * dw2)]
pub struct Heston {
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
}

/// dS = σSᵝ dW₁, absorbed at zero, and dσ = νσ dW₂, with correlation ρ (Hagan, Kumar, Lesniewski and
/// Woodward, 2002). The state is `[s, sigma]`.
///
/// ```
/// use weak_sde::models::Sabr;
/// use weak_sde::prelude::*;
///
/// let model = Sabr { beta: 0.5, nu: 0.4, rho: -0.3 };
/// let problem = Problem::new(&model, [100.0, 3.0], 1.0)?;
/// # Ok::<(), weak_sde::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, VectorFields)]
#[sde(ito, state(s, sigma), noise(w1, w2), correlation(w1, w2) = rho, absorbing(s))]
#[sde(require(beta >= 0, beta <= 1, nu >= 0))]
#[sde(ds = sigma * pow(s, beta) * dw1)]
#[sde(dsigma = nu * sigma * dw2)]
pub struct Sabr {
    /// The elasticity, from 0 to 1.
    pub beta: f64,
    /// The volatility of the volatility, at least 0.
    pub nu: f64,
    /// The correlation, from −1 to 1.
    pub rho: f64,
}
