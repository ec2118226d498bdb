//! Models from outside finance.

use crate::VectorFields;

/// A planar Brownian motion and its area dA = (X dY − Y dX)/2 (Lévy, 1951). The state is `[x, y, area]`.
///
/// ```
/// use weak_sde::models::LevyArea;
/// use weak_sde::prelude::*;
///
/// let model = LevyArea;
/// let problem = Problem::new(&model, [0.0; 3], 1.0)?;
/// # Ok::<(), weak_sde::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, VectorFields)]
#[sde(ito, state(x, y, area), noise(w1, w2))]
#[sde(dx = dw1, dy = dw2, darea = (x * dw2 - y * dw1) / 2)]
pub struct LevyArea;

/// A particle of unit mass in the potential U = kq²/2 + λq⁴/4, with friction γ at temperature T
/// (Langevin, 1908; Kramers, 1940): dq = p dt and dp = −(U′(q) + γp) dt + √(2γT) dW.
/// The state is `[q, p]`. For another potential, derive the two lines with its force.
///
/// ```
/// use weak_sde::models::Langevin;
/// use weak_sde::prelude::*;
///
/// let model = Langevin { stiffness: -1.0, quartic: 1.0, friction: 0.5, temperature: 0.2 };
/// let problem = Problem::new(&model, [-1.0, 0.0], 10.0)?;
/// # Ok::<(), weak_sde::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, VectorFields)]
#[sde(ito, state(q, p), noise(w), require(quartic >= 0, friction >= 0, temperature >= 0))]
#[sde(dq = p * dt)]
#[sde(dp = -(stiffness * q + quartic * pow(q, 3) + friction * p) * dt + sqrt(2 * friction * temperature) * dw)]
pub struct Langevin {
    /// k. A negative one makes a double well.
    pub stiffness: f64,
    /// λ, at least 0.
    pub quartic: f64,
    /// γ, at least 0.
    pub friction: f64,
    /// T in units of energy, at least 0.
    pub temperature: f64,
}
