//! Mean-reverting models, of short rates among other things.

use crate::VectorFields;
use crate::model::Curve;

/// dX = κ(θ − X) dt + σ dW (Uhlenbeck and Ornstein, 1930; Vasicek, 1977). The state is `[x]`.
#[derive(Clone, Copy, Debug, PartialEq, VectorFields)]
#[sde(ito, state(x), noise(w), require(kappa >= 0, sigma >= 0))]
#[sde(dx = kappa * (theta - x) * dt + sigma * dw)]
pub struct OrnsteinUhlenbeck {
    /// The speed of mean reversion, at least 0.
    pub kappa: f64,
    /// The long-run mean.
    pub theta: f64,
    /// The volatility, at least 0.
    pub sigma: f64,
}

/// dr = (θ(t) − ar) dt + σ dW (Hull and White, 1990). The state is `[r]`.
#[derive(Clone, Debug, PartialEq, VectorFields)]
#[sde(ito, state(r), noise(w), require(sigma >= 0))]
#[sde(dr = (theta(t) - a * r) * dt + sigma * dw)]
pub struct HullWhite {
    /// The speed of mean reversion, of either sign.
    pub a: f64,
    /// The drift at a rate of zero, which is fitted to the yield curve.
    pub theta: Curve,
    /// The volatility, at least 0.
    pub sigma: f64,
}

/// dr = κ(θ − r) dt + ξ√r dW (Cox, Ingersoll and Ross, 1985). The state is `[r]`.
/// The Feller condition need not hold.
#[derive(Clone, Copy, Debug, PartialEq, VectorFields)]
#[sde(ito, state(r), noise(w), require(kappa >= 0, theta >= 0, xi >= 0))]
#[sde(dr = kappa * (theta - r) * dt + xi * sqrt(r) * dw)]
pub struct Cir {
    /// The speed of mean reversion, at least 0.
    pub kappa: f64,
    /// The long-run mean, at least 0.
    pub theta: f64,
    /// The scale of the volatility, at least 0.
    pub xi: f64,
}
