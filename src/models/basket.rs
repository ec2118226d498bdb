//! Any number of correlated lognormal assets. It is written by hand, since the derive has a fixed size.

use nalgebra::DMatrix;

use crate::eigen::principal_axes;
#[cfg(doc)]
use crate::error::Error;
use crate::error::{Result, require, require_finite};
use crate::model::{Calculus, Structure, VectorFieldSystem};
use crate::scalar::Scalar;

/// dSᵢ = μᵢSᵢ dt + σᵢSᵢ dWᵢ for `K` assets with correlated drivers (Black and Scholes, 1973).
///
/// The independent drivers are the principal components of the covariance, largest first, which suits
/// Sobol points.
///
/// ```
/// use weak_sde::models::CorrelatedBlackScholes;
/// use weak_sde::prelude::*;
///
/// let model = CorrelatedBlackScholes::equicorrelated([0.05; 3], [0.2, 0.3, 0.25], 0.5)?;
/// let problem = Problem::new(&model, [100.0; 3], 1.0)?;
/// # Ok::<(), weak_sde::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct CorrelatedBlackScholes<const K: usize> {
    mu: [f64; K],
    /// μ − σ²/2.
    log_growth: [f64; K],
    /// By driver, then by asset.
    loadings: [[f64; K]; K],
}

impl<const K: usize> CorrelatedBlackScholes<K> {
    /// From the rates of growth, the volatilities, and a positive semi-definite correlation matrix.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidValue`] if there is no asset, if a number is not finite, if a volatility is negative,
    /// or if `correlation` is not symmetric and positive semi-definite with 1 on its diagonal.
    /// [`Error::Overflow`] or [`Error::Unsupported`] if the volatilities are so extreme that their covariance
    /// matrix cannot be decomposed.
    pub fn new(mu: [f64; K], sigma: [f64; K], correlation: [[f64; K]; K]) -> Result<Self> {
        require(K > 0, "the number of assets", K, "at least 1")?;
        for i in 0..K {
            require_finite(&format!("mu[{i}]"), mu[i])?;
            require(
                sigma[i] >= 0.0 && (sigma[i] * sigma[i]).is_finite(),
                &format!("sigma[{i}]"),
                sigma[i],
                "finite and at least 0",
            )?;
            for j in 0..=i {
                let (entry, mirror) = (correlation[i][j], if i == j { 1.0 } else { correlation[j][i] });
                let sound = entry.abs() <= 1.0 + 1e-12 && (entry - mirror).abs() <= 1e-12;
                require(
                    sound,
                    &format!("correlation[{i}][{j}]"),
                    entry,
                    "between -1 and 1, symmetric, and 1 on the diagonal",
                )?;
            }
        }
        let (eigenvalues, _) = principal_axes(DMatrix::from_fn(K, K, |i, j| correlation[i][j]))?;
        let least = eigenvalues[K - 1];
        require(least > -1e-10, "the correlation matrix's least eigenvalue", least, "at least 0")?;

        let (variances, axes) =
            principal_axes(DMatrix::from_fn(K, K, |i, j| sigma[i] * sigma[j] * correlation[i][j]))?;
        let loadings = std::array::from_fn(|k| {
            std::array::from_fn(|asset| axes[(asset, k)] * variances[k].max(0.0).sqrt())
        });
        Ok(Self { mu, log_growth: std::array::from_fn(|i| mu[i] - sigma[i] * sigma[i] / 2.0), loadings })
    }

    /// With the same correlation `rho` between every two assets.
    ///
    /// # Errors
    ///
    /// Those of [`new`](Self::new). For `K` assets, `rho` must be from −1/(K − 1) to 1.
    pub fn equicorrelated(mu: [f64; K], sigma: [f64; K], rho: f64) -> Result<Self> {
        Self::new(mu, sigma, std::array::from_fn(|i| std::array::from_fn(|j| if i == j { 1.0 } else { rho })))
    }

    /// A driver past the last moves nothing, as in a derived model.
    #[inline(always)]
    fn loading(&self, driver: usize, asset: usize) -> f64 {
        self.loadings.get(driver).map_or(0.0, |loadings| loadings[asset])
    }
}

/// Each coordinate of `x` times its own `factor`.
#[inline(always)]
fn times<S: Scalar, const K: usize>(x: &[S; K], factor: impl Fn(usize) -> S) -> [S; K] {
    let mut product = *x;
    for asset in 0..K {
        product[asset] *= factor(asset);
    }
    product
}

impl<const K: usize> VectorFieldSystem<K, K> for CorrelatedBlackScholes<K> {
    const CALCULUS: Calculus = Calculus::Ito;
    const STRUCTURE: Structure<K, K> =
        Structure::new().with_drift_flow().with_diffusion_flows().with_joint_flow();

    #[inline(always)]
    fn drift<S: Scalar>(&self, t: S, x: &[S; K]) -> [S; K] {
        self.drift_in(Calculus::Ito, t, x)
    }

    #[inline(always)]
    fn drift_in<S: Scalar>(&self, calculus: Calculus, _: S, x: &[S; K]) -> [S; K] {
        let rates = if calculus == Calculus::Ito { &self.mu } else { &self.log_growth };
        times(
            x,
            #[inline(always)]
            |asset| S::from_f64(rates[asset]),
        )
    }

    #[inline(always)]
    fn diffusion<S: Scalar>(&self, driver: usize, _: S, x: &[S; K]) -> [S; K] {
        times(
            x,
            #[inline(always)]
            |asset| S::from_f64(self.loading(driver, asset)),
        )
    }

    #[inline(always)]
    fn drift_flow<S: Scalar>(&self, _: S, duration: S, x: &[S; K]) -> [S; K] {
        times(
            x,
            #[inline(always)]
            |asset| (duration * self.log_growth[asset]).exp(),
        )
    }

    #[inline(always)]
    fn diffusion_flow<S: Scalar>(&self, driver: usize, _: S, amount: S, x: &[S; K]) -> [S; K] {
        times(
            x,
            #[inline(always)]
            |asset| (amount * self.loading(driver, asset)).exp(),
        )
    }

    #[inline(always)]
    fn joint_flow<S: Scalar>(&self, _: S, amounts: &[S; K], x: &[S; K]) -> [S; K] {
        times(
            x,
            #[inline(always)]
            |asset| {
                let mut exponent = S::zero();
                for driver in 0..K {
                    exponent = amounts[driver].mul_add(S::from_f64(self.loadings[driver][asset]), exponent);
                }
                exponent.exp()
            },
        )
    }
}
