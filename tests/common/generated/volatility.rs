//! Random stochastic-volatility problems: one or two factors, perhaps a stochastic rate, in the spot or its logarithm,
//! with the coordinates in any order and the drivers turned at random.

use weak_sde::Error;
use weak_sde::prelude::*;

use super::fourier::{Claim, Factor, Market};
use super::{Random, share_of_bound};

pub const MODELS: [&str; 5] = [
    "one variance",
    "a variance that reaches zero",
    "two variances",
    "Gaussian volatility",
    "stochastic rates",
];
pub const QUANTITIES: [&str; 5] = ["call", "put as a closure", "digital", "delta", "gamma"];

/// The roles of the coordinates: the spot, two factors, the rate, its integral, and that of the spot's logarithm.
const COORDINATES: usize = 6;
const DRIVERS: usize = 6;

#[derive(Debug)]
struct Model {
    market: Market,
    in_logarithm: bool,
    /// Role number k is coordinate k + `shift`, round the end.
    shift: usize,
    /// Each pair of drivers is turned by this angle.
    angle: f64,
}

impl Model {
    #[inline(always)]
    fn by_role<S: Copy>(&self, x: &[S; COORDINATES]) -> [S; COORDINATES] {
        let mut roles = *x;
        roles.rotate_left(self.shift);
        roles
    }

    #[inline(always)]
    fn by_place<S: Copy>(&self, mut roles: [S; COORDINATES]) -> [S; COORDINATES] {
        roles.rotate_right(self.shift);
        roles
    }
}

#[inline(always)]
fn volatility<S: Scalar>(factor: &Factor, y: S) -> S {
    if factor.is_gaussian { y } else { y.max(S::zero()).sqrt() }
}

impl VectorFieldSystem<COORDINATES, DRIVERS> for Model {
    const CALCULUS: Calculus = Calculus::Ito;

    #[inline(always)]
    fn drift<S: Scalar>(&self, _: S, x: &[S; COORDINATES]) -> [S; COORDINATES] {
        let (x, market, mut drift) = (self.by_role(x), &self.market, [S::zero(); COORDINATES]);
        let mut variance = S::from_f64(market.constant_volatility.powi(2));
        for (k, factor) in (1..).zip(&market.factors) {
            drift[k] = x[k] * -factor.reversion + factor.inflow;
            variance += if factor.is_gaussian { x[k] * x[k] } else { x[k] };
        }
        drift[0] = if self.in_logarithm { x[3] - variance * 0.5 } else { x[3] * x[0] };
        (drift[3], drift[4]) = (x[3] * -market.rate.reversion + market.rate.inflow, x[3]);
        drift[5] = if self.in_logarithm { x[0] } else { x[0].ln() };
        self.by_place(drift)
    }

    #[inline(always)]
    fn diffusion<S: Scalar>(&self, driver: usize, _: S, x: &[S; COORDINATES]) -> [S; COORDINATES] {
        let (x, pair, mut field) = (self.by_role(x), driver / 2, [S::zero(); COORDINATES]);
        let (factor, volatility) = match self.market.factors.get(pair) {
            Some(factor) => (factor, volatility(factor, x[pair + 1])),
            None if pair == 2 => (&self.market.rate, S::from_f64(self.market.constant_volatility)),
            None => return field,
        };
        let share = |angle: f64| if driver.is_multiple_of(2) { angle.cos() } else { angle.sin() };
        field[0] = volatility * share(self.angle) * if self.in_logarithm { S::one() } else { x[0] };
        field[pair + 1] = if factor.is_gaussian { S::one() } else { volatility }
            * (factor.xi * share(self.angle + factor.rho.acos()));
        self.by_place(field)
    }
}

#[derive(Debug)]
pub struct Volatile {
    pub kind: &'static str,
    pub quantity: &'static str,
    pub value: f64,
    model: Model,
    claim: Claim,
    spot: f64,
}

impl Random {
    fn variance(&mut self, feller: [f64; 2], share: f64) -> Factor {
        let (level, reversion) = (share * self.scale(0.02, 0.12), self.scale(0.3, 4.0));
        let xi = (2.0 * level * reversion / self.scale(feller[0], feller[1])).sqrt().min(2.5);
        let (start, rho) = (level * self.scale(0.4, 2.5), self.between(-0.9, 0.3));
        Factor { is_gaussian: false, start, inflow: level * reversion, reversion, xi, rho }
    }
}

impl Volatile {
    pub fn new(seed: u64) -> Self {
        let mut random = Random(seed.wrapping_mul(0x2545_f491_4f6c_dd1d));
        let (kind, quantity, horizon) =
            (MODELS[(seed % 5) as usize], QUANTITIES[(seed / 5 % 5) as usize], random.scale(0.2, 6.0));
        let (level, reversion) = (random.between(0.12, 0.3), random.scale(0.5, 4.0));
        let (start, xi, rho) =
            (level * random.scale(0.6, 1.5), random.scale(0.08, 0.4), random.between(-0.9, 0.3));
        let gaussian = Factor { is_gaussian: true, start, inflow: level * reversion, reversion, xi, rho };
        let factors = match seed % 5 {
            0 => vec![random.variance([1.0, 20.0], 1.0)],
            1 => vec![random.variance([0.03, 1.0], 1.0)],
            2 => vec![random.variance([0.2, 5.0], 0.5), random.variance([0.2, 5.0], 0.5)],
            3 => vec![gaussian],
            _ => vec![if random.pick(&[false, true]) { gaussian } else { random.variance([0.3, 5.0], 1.0) }],
        };
        let (has_rates, start) = (f64::from(kind == MODELS[4]), random.between(-0.01, 0.05));
        let reversion = has_rates * random.scale(0.05, 1.0);
        let (xi, rho) = (has_rates * random.scale(0.005, 0.03), random.between(-0.6, 0.6));
        let rate = Factor { is_gaussian: true, start, inflow: 0.03 * reversion, reversion, xi, rho };
        let market =
            Market { factors, rate, constant_volatility: has_rates * random.pick(&[0.0, 0.1]), horizon };

        let is_averaged = random.pick(&[false, false, true]);
        let strike =
            (0.2 * horizon.sqrt() * random.between(-1.2, 1.2) * if is_averaged { 0.6 } else { 1.0 }).exp();
        let claim = Claim {
            strike,
            is_averaged,
            is_discounted: quantity != "digital" && random.pick(&[false, true]),
        };
        let (spot, in_logarithm) = (random.scale(0.01, 1000.0), random.pick(&[false, true]));
        let unit = if in_logarithm { 1.0 } else { spot };
        let value = match quantity {
            "call" => spot * market.call(claim, |_| 1.0.into()),
            "digital" => market.call(claim, |u| (u - 1.0) / strike),
            "delta" => spot / unit * market.call(claim, |u| u),
            "gamma" => spot / (unit * unit) * market.call(claim, |u| u * (u - f64::from(!in_logarithm))),
            _ => spot * (market.call(claim, |_| 1.0.into()) - market.forward(claim)),
        };
        let (shift, angle) =
            (random.pick(&[0, 1, 2, 3, 4, 5]), random.pick(&[0.0, 1.0]) * random.between(0.0, 6.0));
        Self { kind, quantity, value, model: Model { market, in_logarithm, shift, angle }, claim, spot }
    }

    /// Asks for a relative error of at most `precision`.
    pub fn solve(&self, precision: f64, budget: u64, seed: u64) -> Result<Solution, Error> {
        let (Self { model, claim, spot, .. }, market) = (self, &self.model.market);
        let excess = |x: &[f64; COORDINATES]| {
            let x = model.by_role(x);
            let underlying = match (claim.is_averaged, model.in_logarithm) {
                (true, _) => (x[5] / market.horizon).exp(),
                (false, true) => x[0].exp(),
                (false, false) => x[0],
            };
            (underlying - spot * claim.strike) * if claim.is_discounted { (-x[4]).exp() } else { 1.0 }
        };
        let payoff: &dyn Payoff<COORDINATES> = match self.quantity {
            "put as a closure" => &|x: &[f64; COORDINATES]| (-excess(x)).max(0.0),
            "digital" => &Digital::new(excess, 0.0),
            _ => &Call::new(excess, 0.0),
        };
        let wanted = match self.quantity {
            "delta" => Sensitivity::Start(model.shift),
            "gamma" => Sensitivity::StartTwice(model.shift),
            _ => Sensitivity::Value,
        };
        let factor = |k: usize| market.factors.get(k).map_or(0.0, |factor| factor.start);
        let first = if model.in_logarithm { spot.ln() } else { *spot };
        let start = model.by_place([first, factor(0), factor(1), market.rate.start, 0.0, 0.0]);
        let tolerance = Tolerance::absolute(precision * self.value.abs()).budget(budget).seed(seed);
        Ok(Problem::new(model, start, market.horizon)?
            .solve_sensitivities(&payoff, &[wanted], tolerance)?
            .remove(0))
    }

    pub fn share_of_bound(&self, result: &Result<Solution, Error>) -> Option<f64> {
        share_of_bound(result, self.value, self.value.abs())
    }
}
