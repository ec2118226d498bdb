//! Mean-reverting models, of short rates among other things.

use crate::VectorFields;
use crate::model::Curve;

/// dX = κ(θ − X) dt + σ dW (Uhlenbeck and Ornstein, 1930; Vasicek, 1977). The state is `[x]`.
///
/// ```
/// use weak_sde::models::OrnsteinUhlenbeck;
/// use weak_sde::prelude::*;
///
/// let model = OrnsteinUhlenbeck { kappa: 0.5, theta: 0.05, sigma: 0.01 };
/// let problem = Problem::new(&model, [0.03], 5.0)?;
/// # Ok::<(), weak_sde::Error>(())
/// ```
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
///
/// ```
/// use weak_sde::models::HullWhite;
/// use weak_sde::prelude::*;
///
/// let theta = Curve::piecewise_linear([(0.0, 0.003), (5.0, 0.005)])?;
/// let model = HullWhite { a: 0.1, theta, sigma: 0.01 };
/// let problem = Problem::new(&model, [0.03], 5.0)?;
/// # Ok::<(), weak_sde::Error>(())
/// ```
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
///
/// ```
/// use weak_sde::models::Cir;
/// use weak_sde::prelude::*;
///
/// let model = Cir { kappa: 0.5, theta: 0.05, xi: 0.1 };
/// let problem = Problem::new(&model, [0.03], 5.0)?;
/// # Ok::<(), weak_sde::Error>(())
/// ```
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
