//! Problems with jumps whose values are known from closed forms, transforms and quadrature.

use std::f64::consts::E;

use weak_sde::models::{Bates, Kou, Merton};
use weak_sde::prelude::*;

use super::calibrated::{BUDGET, Target};
use super::call;

pub const MERTON: Merton = Merton { mu: 0.05, sigma: 0.2, lambda: 1.2, m: -0.08, delta: 0.15 };
pub const KOU: Kou = Kou { mu: 0.05, sigma: 0.16, lambda: 1.0, chance_up: 0.4, mean_up: 0.1, mean_down: 0.2 };
pub const BATES: Bates =
    Bates { mu: 0.05, kappa: 2.0, theta: 0.09, xi: 0.4, rho: -0.5, lambda: 1.2, m: -0.08, delta: 0.15 };
/// The calls at 1.05 over one year from a spot of 1, discounted at 5%.
pub const MERTON_CALL: f64 = 0.10518436672194552;
pub const BATES_CALL: f64 = 0.13528719693136662;

#[derive(VectorFields)]
#[sde(ito, state(s, v), noise(w1, w2), correlation(w1, w2) = -0.5)]
#[sde(jump(n, rate = 0.2 + 12 * v, j = normal(-0.08, 0.15)))]
#[sde(ds = 0.05 * s * dt + s * sqrt(v) * dw1 + s * (exp(j) - 1) * compensated(dn))]
#[sde(dv = 2 * (0.09 - v) * dt + 0.4 * sqrt(v) * dw2)]
pub struct VarianceRate;

#[derive(VectorFields)]
#[sde(ito, state(s), noise(w), jump(paid, at = dates))]
#[sde(ds = r * s * dt + sigma * s * dw - min(cash, s) * dpaid)]
pub struct Dividend {
    pub r: f64,
    pub sigma: f64,
    pub cash: f64,
    pub dates: Vec<f64>,
}

#[derive(VectorFields)]
#[sde(ito, state(x, i), noise(w), jump(n, rate = 0.8, j = exponential(0.03)))]
#[sde(dx = 0.6 * (0.04 - x) * dt + 0.15 * sqrt(x) * dw + j * dn, di = x * dt)]
pub struct JumpingRate;

/// The second coordinate counts the jumps.
#[derive(Clone, Copy, Default, VectorFields)]
#[sde(ito, state(x, count), noise(w), jump(n, rate = intensity, j = exponential(mean), k = normal(shift, spread)))]
#[sde(let disguised = pow(sin(x), 2) + pow(cos(x), 2))]
#[sde(let intensity = base + linear * x + square * x * x + hidden * disguised + fading * sqrt(abs(1 - t)))]
#[sde(dx = kappa * (theta - x) * dt + sigma * dw + (j + k) * dn, dcount = dn)]
pub struct Counted {
    pub kappa: f64,
    pub theta: f64,
    pub sigma: f64,
    pub mean: f64,
    pub shift: f64,
    pub spread: f64,
    pub base: f64,
    pub linear: f64,
    pub square: f64,
    pub hidden: f64,
    pub fading: f64,
}

/// The rate is x, which each jump raises by `shift`, and which decays to 1.
pub fn hawkes(shift: f64) -> Counted {
    Counted { kappa: 2.0, theta: 1.0, linear: 1.0, shift, ..Counted::default() }
}

#[derive(VectorFields)]
#[sde(ito, state(x), jump(birth, rate = 2 * x), jump(death, rate = x), dx = dbirth - ddeath)]
pub struct Population;

fn target<M: VectorFieldSystem<N, D> + 'static, const N: usize, const D: usize>(
    name: &str,
    (model, start, horizon): (M, [f64; N], f64),
    payoff: impl Payoff<N> + 'static,
    value: f64,
    tolerance: f64,
) -> Target {
    let solve =
        move |tolerance| Problem::new(&model, start, horizon)?.solve(&(&payoff as &dyn Payoff<N>), tolerance);
    let tolerance = Tolerance::absolute(tolerance).budget(2 * BUDGET);
    Target { name: name.into(), value, tolerance, solve: Box::new(solve) }
}

fn put(strike: f64) -> impl Payoff<1> {
    Put::new(|x: &[f64; 1]| x[0], strike)
}

pub fn count(x: &[f64; 2]) -> f64 {
    x[1]
}

fn no_jump(x: &[f64; 2]) -> f64 {
    f64::from(x[1] == 0.0)
}

/// The values of options are given as prices, times the growth that undoes their discount.
pub fn targets() -> Vec<Target> {
    let [one, three, five] = [0.01, 0.03, 0.05].map(f64::exp);
    let busy = Merton { mu: 0.03, sigma: 0.1, lambda: 50.0, m: -0.005, delta: 0.03 };
    let crash = Merton { mu: 0.03, sigma: 0.12, lambda: 1e-4, m: -1.5, delta: 0.3 };
    let fixed_crash = Merton { mu: 0.05, sigma: 0.1, delta: 0.0, ..crash };
    let large = Merton { lambda: 1.0, m: -0.5, delta: 0.4, ..MERTON };
    let small = Kou { sigma: 0.2, lambda: 3.0, chance_up: 0.3, mean_up: 0.02, mean_down: 0.04, ..KOU };
    let paying = |r, sigma, cash, date| Dividend { r, sigma, cash, dates: vec![date] };
    let none = Counted::default();
    let spikes = Counted { kappa: 12.0, sigma: 0.8, base: 4.0, mean: 0.35, ..none };
    let many = Counted { base: 50.0, spread: 0.1, ..none };
    let (diffusing, disguised) =
        (Counted { sigma: 1.0, square: 1.0, ..none }, Counted { sigma: 1.0, hidden: 3.0, ..none });
    let power = |power| move |x: &[f64; 2]| x[0].powi(power);
    let spot = |x: &[f64; 1]| x[0];
    vec![
        target("Merton call", (MERTON, [1.0], 1.0), call(0, 1.05), MERTON_CALL * five, 1e-8),
        target("Merton, 50 jumps", (busy, [1.0], 1.0), call(0, 1.0), 0.10820166291789007 * three, 1e-8),
        target("Merton, rare crash", (crash, [1.0], 1.0), put(0.5), 2.5223746225472205e-5 * three, 1e-10),
        target(
            "Merton, crash of one size",
            (fixed_crash, [100.0], 1.0),
            put(50.0),
            0.0025246326149867206 * five,
            1e-7,
        ),
        target("Merton, mean under large jumps", (large, [100.0], 1.0), spot, 100.0 * five, 1e-6),
        target(
            "Merton, call under large jumps",
            (large, [100.0], 1.0),
            call(0, 100.0),
            23.820920811099604 * five,
            1e-5,
        ),
        target(
            "Merton, rate 0",
            (Merton { lambda: 0.0, ..large }, [100.0], 1.0),
            call(0, 100.0),
            10.450583572185579 * five,
            1e-5,
        ),
        target("Bates call", (BATES, [1.0, 0.09], 1.0), call(0, 1.05), BATES_CALL * five, 1e-5),
        target(
            "Bates, rate in the variance",
            (VarianceRate, [1.0, 0.09], 1.0),
            call(0, 1.05),
            0.13489198216038725 * five,
            1e-4,
        ),
        target("Kou call", (KOU, [100.0], 0.5), call(0, 98.0), 9.147317303936926 * five.sqrt(), 1e-3),
        target(
            "Kou up-and-in call",
            (small, [100.0], 1.0),
            Barrier::up_and_in(call(0, 100.0), 0, 120.0),
            10.053066027407462 * five,
            5e-3,
        ),
        target(
            "bond under a jumping rate",
            (JumpingRate, [0.03, 0.0], 5.0),
            |x: &[f64; 2]| (-x[1]).exp(),
            0.7326152929427816,
            1e-4,
        ),
        target("spikes, second moment", (spikes, [0.2, 0.0], 1.0), power(2), 0.0811112305796208, 1e-3),
        target("50 jumps, second moment", (many, [0.0; 2], 1.0), power(2), 0.5, 1e-3),
        target("50 jumps, fourth moment", (many, [0.0; 2], 1.0), power(4), 0.765, 1e-2),
        target("Hawkes count", (hawkes(1.2), [1.5, 0.0], 2.0), count, 4.002370647493319, 1e-2),
        target("Hawkes count from rest", (hawkes(1.0), [1.0, 0.0], 1.0), count, 1.0 + 1.0 / E, 3e-3),
        target("rate that diffuses, count", (diffusing, [0.0; 2], 1.0), count, 0.5, 2e-3),
        target(
            "rate that diffuses, no jump",
            (diffusing, [0.0; 2], 1.0),
            no_jump,
            2f64.sqrt().cosh().powf(-0.5),
            1e-3,
        ),
        target(
            "plain rate, count",
            (Counted { sigma: 1.0, base: 3.0, ..none }, [0.0; 2], 1.0),
            count,
            3.0,
            1e-4,
        ),
        target(
            "plain rate, no jump",
            (Counted { sigma: 1.0, base: 3.0, ..none }, [0.0; 2], 1.0),
            no_jump,
            E.powi(-3),
            1e-4,
        ),
        target("disguised rate, count", (disguised, [0.0; 2], 1.0), count, 3.0, 1e-4),
        target("disguised rate, no jump", (disguised, [0.0; 2], 1.0), no_jump, E.powi(-3), 1e-4),
        target(
            "rate that ends at the horizon",
            (Counted { fading: 3.0, ..none }, [0.0; 2], 1.0),
            count,
            2.0,
            1e-4,
        ),
        target("population, mean", (Population, [1.0], 1.0), spot, E, 1e-2),
        target(
            "population, extinction",
            (Population, [1.0], 1.0),
            |x: &[f64; 1]| f64::from(x[0] == 0.0),
            (E - 1.0) / (2.0 * E - 1.0),
            1e-3,
        ),
        target(
            "dividend of 7",
            (paying(0.06, 0.3, 7.0, 0.4), [100.0], 1.0),
            call(0, 100.0),
            11.004485257729337 * five * one,
            1e-6,
        ),
        target(
            "dividend of 10",
            (paying(0.05, 0.3, 10.0, 0.5), [100.0], 1.0),
            call(0, 100.0),
            9.3765277251709 * five,
            1e-4,
        ),
        target(
            "dividend on the last day",
            (paying(0.0, 0.2, 5.0, 359.0 / 360.0), [100.0], 1.0),
            call(0, 90.0),
            10.518475150954881,
            1e-4,
        ),
        target(
            "dividend at the end",
            (paying(0.05, 0.3, 10.0, 1.0), [100.0], 1.0),
            call(0, 100.0),
            10.02007762005597 * five,
            1e-4,
        ),
        target(
            "dividend at the start",
            (paying(0.05, 0.3, 10.0, 0.0), [100.0], 1.0),
            call(0, 100.0),
            14.231254785985847 * five,
            1e-4,
        ),
        target(
            "dividend after the end",
            (paying(0.05, 0.3, 10.0, 1.5), [100.0], 1.0),
            call(0, 100.0),
            14.231254785985847 * five,
            1e-4,
        ),
        target("large dividend, mean", (paying(0.0, 0.6, 8.0, 0.5), [10.0], 1.0), spot, 2.712314, 1e-4),
        target("large dividend, put", (paying(0.0, 0.6, 8.0, 0.5), [10.0], 1.0), put(5.0), 3.177224, 1e-4),
        target(
            "large dividend, call",
            (paying(0.0, 0.6, 8.0, 0.5), [10.0], 1.0),
            call(0, 5.0),
            0.889538,
            1e-4,
        ),
    ]
}
