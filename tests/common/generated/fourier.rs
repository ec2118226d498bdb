//! Stochastic-volatility models whose transforms solve Riccati equations, and their prices by Fourier inversion.

use std::f64::consts::PI;

use num_complex::Complex64 as Complex;

/// dy = (inflow − reversion · y) dt + ξ dW for a Gaussian volatility, and the same with ξ√y for a variance. Its
/// driver has the correlation ρ with the noise that it gives the spot.
#[derive(Clone, Copy, Debug)]
pub struct Factor {
    pub is_gaussian: bool,
    pub start: f64,
    pub inflow: f64,
    pub reversion: f64,
    pub xi: f64,
    pub rho: f64,
}

/// The spot grows at the rate, which is a Gaussian factor. That factor's ρ is with a constant volatility.
#[derive(Clone, Debug)]
pub struct Market {
    pub factors: Vec<Factor>,
    pub rate: Factor,
    pub constant_volatility: f64,
    pub horizon: f64,
}

/// What is paid on U: the spot at the end, or its geometric average, from a start of 1.
#[derive(Clone, Copy, Debug)]
pub struct Claim {
    pub strike: f64,
    pub is_averaged: bool,
    pub is_discounted: bool,
}

/// The solution at `duration` of y′ = `slope`(τ, y) from 0, by the classical Runge–Kutta method.
fn integrate(duration: f64, rate: f64, slope: impl Fn(f64, [Complex; 3]) -> [Complex; 3]) -> [Complex; 3] {
    let steps = (100.0 + 4.0 * duration * rate).ceil();
    let (h, moved) =
        (duration / steps, |y: [Complex; 3], by: f64, k: [Complex; 3]| [0, 1, 2].map(|i| y[i] + k[i] * by));
    (0..steps as u32).fold([Complex::ZERO; 3], |y, step| {
        let t = h * f64::from(step);
        let first = slope(t, y);
        let second = slope(t + h / 2.0, moved(y, h / 2.0, first));
        let third = slope(t + h / 2.0, moved(y, h / 2.0, second));
        let fourth = slope(t + h, moved(y, h, third));
        moved(moved(moved(moved(y, h / 6.0, first), h / 3.0, second), h / 3.0, third), h / 6.0, fourth)
    })
}

impl Market {
    /// E[discount · Uᵘ].
    fn transform(&self, claim: Claim, u: Complex) -> Complex {
        let exposure = |left: f64| if claim.is_averaged { u * (left / self.horizon) } else { u };
        let of_factor = |&Factor { is_gaussian, start, inflow, reversion, xi, rho }: &Factor| {
            let [constant, linear, square] =
                integrate(self.horizon, 2.0 * (reversion + xi * u.norm()), |left, [_, b, c]| {
                    let u = exposure(left);
                    let (source, pull) = ((u * u - u) / 2.0, u * rho * xi - reversion);
                    match is_gaussian {
                        true => [
                            b * inflow + (b * b / 2.0 + c) * xi * xi,
                            pull * b + c * 2.0 * (b * xi * xi + inflow),
                            source + c * 2.0 * (pull + c * xi * xi),
                        ],
                        false => [b * inflow, source + b * (pull + b * xi * xi / 2.0), Complex::ZERO],
                    }
                });
            constant + linear * start + square * start * start
        };
        let (Factor { start, inflow, reversion, xi, rho, .. }, sigma) = (self.rate, self.constant_volatility);
        let [constant, linear, _] = integrate(self.horizon, reversion, |left, [_, b, _]| {
            let u = exposure(left);
            let variance = (u * u - u) * sigma * sigma + b * xi * (b * xi + u * 2.0 * rho * sigma);
            [b * inflow + variance / 2.0, u - f64::from(claim.is_discounted) - b * reversion, Complex::ZERO]
        });
        (self.factors.iter().map(of_factor).sum::<Complex>() + constant + linear * start).exp()
    }

    /// The call, with each Uᵘ in it multiplied by `factor`(u). That is u for the derivative in the logarithm of the
    /// start, and (u − 1)/strike for the digital.
    pub fn call(&self, claim: Claim, factor: impl Fn(Complex) -> Complex) -> f64 {
        const NODES: [(f64, f64); 4] = [
            (0.183_434_642_495_649_8, 0.362_683_783_378_362),
            (0.525_532_409_916_329, 0.313_706_645_877_887_3),
            (0.796_666_477_413_626_7, 0.222_381_034_453_374_5),
            (0.960_289_856_497_536_3, 0.101_228_536_290_376_3),
        ];
        let term = |y: f64| {
            let u = Complex::new(0.5, y);
            factor(u) * ((1.0 - u) * claim.strike.ln()).exp() * self.transform(claim, u) / (y * y + 0.25)
        };
        let (mut low, mut integral) = (0.0, 0.0);
        loop {
            let half = (0.1 + low / 4.0f64).min(2.5 / (0.3 + claim.strike.ln().abs()));
            let nodes = NODES.iter().flat_map(|&(node, weight)| [(-node, weight), (node, weight)]);
            let terms: Vec<_> =
                nodes.map(|(node, weight)| term(low + half * (1.0 + node)) * weight * half).collect();
            (low, integral) = (low + 2.0 * half, integral + terms.iter().map(|term| term.re).sum::<f64>());
            if terms.iter().all(|term| term.norm() < 1e-11) {
                return (factor(Complex::ONE) * self.transform(claim, Complex::ONE)).re - integral / PI;
            }
        }
    }

    /// The value of U less the strike.
    pub fn forward(&self, claim: Claim) -> f64 {
        (self.transform(claim, Complex::ONE) - self.transform(claim, Complex::ZERO) * claim.strike).re
    }
}
