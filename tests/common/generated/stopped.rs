//! Random problems with touches, extremes and walls, whose answers are known exactly.
//!
//! The first coordinate is X = map(Y) for a Gaussian process Y, and the second is an Ornstein–Uhlenbeck process Z that
//! is correlated with it. Where Y is a Brownian motion with drift, the answers come from its closed-form laws. The
//! others come from Dynkin's formula: the third coordinate is dA = −Lu dt for the generator L and a u whose slope in X
//! is 0 at the walls, so that u + A keeps its mean through any stop, reflection or absorption.

use std::f64::consts::PI;

use weak_sde::Error;
use weak_sde::prelude::*;

use super::laws::{Law, Map, density, integral};
use super::{Random, share_of_bound};
use crate::common::references::normal_cdf;

pub const CONTRACTS: [&str; 8] = [
    "law of a touch",
    "state at an exit",
    "lookback",
    "two levels",
    "window and rebate",
    "reflecting walls",
    "absorbing walls",
    "delta of a touch",
];

#[derive(Clone, Debug)]
struct Model {
    law: Law,
    rho: f64,
    /// The frequency of u in X.
    slope: f64,
    levels: [f64; 2],
    walls: Vec<Wall>,
    /// Whether X is absorbed at each level.
    absorbs: [bool; 2],
}

impl Model {
    /// The phases of u = cos(first) · cos(second).
    #[inline(always)]
    fn phases<S: Scalar>(&self, x: S, z: S) -> [S; 2] {
        [(x - self.levels[0]) * self.slope, z * 1.5 + 0.3]
    }

    fn martingale(&self, &[x, z, a]: &[f64; 3]) -> f64 {
        self.phases(x, z).map(f64::cos).iter().product::<f64>() + a
    }
}

impl VectorFieldSystem<3, 2> for Model {
    const CALCULUS: Calculus = Calculus::Ito;

    #[inline(always)]
    fn drift<S: Scalar>(&self, t: S, &[x, z, _]: &[S; 3]) -> [S; 3] {
        let ([first, second], slope) = (self.phases(x, z), self.slope);
        let (own, noise) = (self.law.drift(t, x), self.law.noise(t, x) * slope);
        let mut of_x = -(first.sin() * own * slope + first.cos() * noise * noise * 0.5) * second.cos()
            + first.sin() * second.sin() * noise * (0.6 * self.rho);
        let [low, high] = self.levels.map(S::from_f64);
        if self.absorbs[0] {
            of_x = S::select(x.at_most(low), S::zero(), of_x);
        }
        if self.absorbs[1] {
            of_x = S::select(high.at_most(x), S::zero(), of_x);
        }
        let of_z = first.cos() * (second.sin() * z * 1.5 - second.cos() * 0.18);
        [own, -z, -(of_x + of_z)]
    }

    #[inline(always)]
    fn diffusion<S: Scalar>(&self, driver: usize, t: S, x: &[S; 3]) -> [S; 3] {
        match driver {
            0 => [self.law.noise(t, x[0]), S::from_f64(0.4 * self.rho), S::zero()],
            _ => [S::zero(), S::from_f64(0.4 * (1.0 - self.rho * self.rho).sqrt()), S::zero()],
        }
    }

    fn walls(&self) -> Vec<Wall> {
        self.walls.clone()
    }
}

/// Y less its start, where it is a Brownian motion with drift.
#[derive(Clone, Copy, Debug)]
struct Drifting {
    drift: f64,
    sigma: f64,
}

impl Drifting {
    /// The chance of having risen to `level` by the time `t`.
    fn risen(self, level: f64, t: f64) -> f64 {
        let (travel, spread) = (self.drift * t, self.sigma * t.sqrt());
        let mirror = (2.0 * self.drift * level / (self.sigma * self.sigma)).exp();
        normal_cdf((travel - level) / spread) + mirror * normal_cdf((-travel - level) / spread)
    }

    /// The mean of `f` at the time `t`, over the paths that have stayed between `low` and `high`.
    fn between(self, [low, high]: [f64; 2], t: f64, f: &dyn Fn(f64) -> f64) -> f64 {
        let (variance, pull) = (self.sigma * self.sigma * t, self.drift / (self.sigma * self.sigma));
        integral(low, high, &|y| {
            let images = (-20..=20).map(|n| 2.0 * f64::from(n) * (high - low));
            let killed: f64 = images
                .map(|shift| density(y + shift, variance) - density(y + shift - 2.0 * high, variance))
                .sum();
            killed * (pull * (y - self.drift * t / 2.0)).exp() * f(y)
        })
    }
}

#[derive(Debug)]
pub struct Stopped {
    pub contract: &'static str,
    pub value: f64,
    scale: f64,
    model: Model,
    map: Map,
    /// Those of Y.
    start: f64,
    horizon: f64,
    /// A time before the horizon.
    early: f64,
    /// Picks between two forms of the contract.
    variant: bool,
}

impl Stopped {
    pub fn new(seed: u64) -> Self {
        let (mut random, contract) = (Random(seed ^ 0x570b), CONTRACTS[seed as usize % CONTRACTS.len()]);
        let is_dynkin = ["state at an exit", "reflecting walls", "absorbing walls"].contains(&contract);
        let horizon = random.scale(0.1, 3.0);
        let (spread, start) = (random.scale(0.1, 0.8), random.between(-0.6, 0.6));
        let (sigma, drift) = (spread / horizon.sqrt(), random.between(-1.5, 1.5) * spread / horizon);
        let reversion = f64::from(is_dynkin) * random.between(0.0, 3.0) / horizon;
        let bend = random.between(0.2, 1.2);
        let map = random.pick(&[Map::Sinh, Map::Sinh, Map::Exp, Map::Exp, Map::Kinked(bend)]);
        let gaps = [-random.scale(0.15, 2.0) * spread, random.scale(0.15, 2.0) * spread];
        let levels @ [low, high] = gaps.map(|gap| map.at(start + gap));
        let (early, variant) = (random.between(0.2, 0.9) * horizon, random.pick(&[false, true]));
        let walls = match (contract, variant) {
            ("reflecting walls", false) => vec![Wall::reflecting_floor(0, low)],
            ("reflecting walls", true) => {
                vec![Wall::reflecting_floor(0, low), Wall::reflecting_ceiling(0, high)]
            }
            ("absorbing walls", false) => {
                vec![Wall::reflecting_floor(0, low), Wall::absorbing_ceiling(0, high)]
            }
            ("absorbing walls", true) => {
                vec![Wall::absorbing_floor(0, low), Wall::absorbing_ceiling(0, high)]
            }
            _ => Vec::new(),
        };
        let absorbs = [variant, true].map(|absorbs| absorbs && contract == "absorbing walls");
        let law = Law::Mapped { map, inflow: drift + reversion * start, reversion, sigma };
        let reach = if walls.len() == 2 { high - low } else { 3.0 * spread * map.slope(map.at(start)) };
        let slope = f64::from(is_dynkin) * PI / reach;
        let model = Model { law, rho: random.between(-0.9, 0.9), slope, levels, walls, absorbs };

        let (y, x) = (Drifting { drift, sigma }, |y: f64| map.at(start + y));
        // The mean of e^(−τ/T) over the paths that touch, by parts.
        let discounted = |level: f64, until: f64| {
            let tail = integral(1e-9 * until, until, &|t| (-t / horizon).exp() * y.risen(level, t) / horizon);
            (-until / horizon).exp() * y.risen(level, until) + tail
        };
        let (value, scale) = match contract {
            "law of a touch" => {
                (if variant { y.risen(gaps[1], early) } else { discounted(gaps[1], horizon) }, 0.5)
            }
            "delta of a touch" => {
                let [down, up] = [-1e-4, 1e-4].map(|share| share * spread);
                let change = discounted(gaps[1] - up, horizon) - discounted(gaps[1] - down, horizon);
                (change / (x(up) - x(down)), 2.0 / (x(spread) - x(0.0)))
            }
            "lookback" => {
                let from = if variant { gaps[1] } else { 0.0 };
                let slope = |y: f64| law.noise(0.0, x(y)) / sigma;
                (
                    integral(from, 14.0 * spread, &|level| slope(level) * y.risen(level, horizon)),
                    x(spread) - x(0.0),
                )
            }
            "two levels" => {
                let call = |y: f64| (x(y) - x(0.0)).max(0.0);
                let (inside, all) = (
                    y.between(gaps, horizon, &call),
                    y.between([-12.0 * spread, 12.0 * spread], horizon, &call),
                );
                (if variant { all - inside } else { inside }, (x(spread) - x(0.0)) / 2.0)
            }
            "window and rebate" => {
                // The payoff is cos((Y − its start)/spread), whose mean from the end of the window is known.
                let left = horizon - early;
                let later = |y: f64| ((y + drift * left) / spread).cos() * (-left / horizon / 2.0).exp();
                (y.between([-12.0 * spread, gaps[1]], early, &later) + discounted(gaps[1], early), 0.5)
            }
            _ => (model.martingale(&[x(0.0), 0.0, 0.0]), 1.0),
        };
        Self { contract, value, scale, model, map, start, horizon, early, variant }
    }

    /// Asks for an error of at most `precision` times the payoff's typical size.
    pub fn solve(&self, precision: f64, budget: u64, seed: u64) -> Result<Solution, Error> {
        let Self { ref model, map, start, horizon, early, variant, .. } = *self;
        let ([low, high], spot) = (model.levels, map.at(start));
        let spread = model.law.noise(0.0, spot) / map.slope(spot) * horizon.sqrt();
        let discounted = |stop: &Stop<3>| f64::from(stop.touched) * (-stop.time / horizon).exp();
        let at_stop = |stop: &Stop<3>| model.martingale(&stop.state);
        let call = Call::new(|x: &[f64; 3]| x[0], spot);
        let wave = |x: &[f64; 3]| ((map.inverse(x[0]) - start) / spread).cos();
        let payoff: &dyn Payoff<3> = match (self.contract, variant) {
            ("law of a touch", true) => {
                &Exit::above(0, high, move |stop: &Stop<3>| f64::from(stop.time <= early))
            }
            ("law of a touch" | "delta of a touch", _) => &Exit::above(0, high, discounted),
            ("state at an exit", true) => &Exit::outside(0, low, high, at_stop),
            ("state at an exit", false) => &Exit::below(0, low, at_stop),
            ("lookback", _) => {
                let strike = if variant { high } else { spot };
                &Lookback::most(0, move |_: &[f64; 3], most| (most - strike).max(0.0))
            }
            ("two levels", true) => &Barrier::double_in(call, 0, low, high),
            ("two levels", false) => &Barrier::double_out(call, 0, low, high),
            ("window and rebate", _) => {
                &Barrier::up_and_out(wave, 0, high).during(0.0, early).rebate(discounted)
            }
            _ => &|x: &[f64; 3]| model.martingale(x),
        };
        let wanted =
            if self.contract == "delta of a touch" { Sensitivity::Start(0) } else { Sensitivity::Value };
        let tolerance = Tolerance::absolute(precision * self.scale).budget(budget).seed(seed);
        Ok(Problem::new(model, [spot, 0.0, 0.0], horizon)?
            .solve_sensitivities(&payoff, &[wanted], tolerance)?
            .remove(0))
    }

    pub fn share_of_bound(&self, result: &Result<Solution, Error>) -> Option<f64> {
        share_of_bound(result, self.value, self.scale)
    }
}
