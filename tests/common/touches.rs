//! Contracts under Black–Scholes that watch the path, each to 1e-5 of the spot or of the amount that it pays.
//!
//! The barriers are from the tables of Haug, The Complete Guide to Option Pricing Formulas. Values with more than his
//! four decimals are from QuantLib's analytic engines, which agree with him. The others are closed forms.

use weak_sde::models::BlackScholes;
use weak_sde::prelude::*;

use super::calibrated::{BUDGET, Target};

/// The spot, the rate, the yield, the volatility and the horizon.
type Market = [f64; 5];

fn target(name: &str, market: Market, payoff: impl Payoff<1> + 'static, value: f64, size: f64) -> Target {
    let [spot, rate, dividends, sigma, horizon] = market;
    let solve = move |tolerance| {
        let model = BlackScholes { mu: rate - dividends, sigma };
        Problem::new(&model, [spot], horizon)?.solve(&(&payoff as &dyn Payoff<1>), tolerance)
    };
    let tolerance = Tolerance::absolute(1e-5 * size).budget(BUDGET);
    Target { name: name.into(), value, tolerance, solve: Box::new(solve) }
}

fn discount([_, rate, .., horizon]: Market) -> f64 {
    (-rate * horizon).exp()
}

fn call(market: Market, strike: f64) -> impl Payoff<1> + Copy {
    let discount = discount(market);
    Call::new(move |x: &[f64; 1]| discount * x[0], discount * strike)
}

/// Pays 1 for a touch, discounted from its time or from the horizon.
fn one_touch(market: Market, is_paid_at_once: bool) -> impl Fn(&Stop<1>) -> f64 + Sync {
    move |stop| {
        f64::from(stop.touched)
            * if is_paid_at_once { (-market[1] * stop.time).exp() } else { discount(market) }
    }
}

fn time(stop: &Stop<1>) -> f64 {
    stop.time
}

pub fn targets() -> Vec<Target> {
    let mut targets = Vec::new();
    let falling = [100.0, 0.08, 0.0, 0.25, 2.0];
    let negative = [100.0, -0.02, -0.02, 0.1, 2.0];
    let quiet = [100.0, 0.1, 0.0, 0.002, 1.0];
    targets.extend([
        target("one-touch", falling, Exit::below(0, 90.0, one_touch(falling, true)), 0.677440, 1.0),
        target(
            "one-touch paid at expiry",
            falling,
            Exit::below(0, 90.0, one_touch(falling, false)),
            0.596289,
            1.0,
        ),
        target("mean exit time", falling, Exit::below(0, 90.0, time), 0.889309, 2.0),
        target(
            "one-touch at a negative rate",
            negative,
            Exit::above(0, 110.0, one_touch(negative, true)),
            0.484332,
            1.0,
        ),
        target(
            "the same paid at expiry",
            negative,
            Exit::above(0, 110.0, one_touch(negative, false)),
            0.496032,
            1.0,
        ),
        target(
            "one-touch with little noise",
            quiet,
            Exit::above(0, 105.0, one_touch(quiet, true)),
            100.0 / 105.0,
            1.0,
        ),
        target("its mean time", quiet, Exit::above(0, 105.0, time), 1.05f64.ln() / 0.099998, 1.0),
    ]);

    for (name, market, past, value) in [
        ("lookback", [100.0, 0.05, 0.0, 0.3, 1.0], 120.0, 23.788437),
        ("seasoned lookback", [100.0, 0.05, 0.0, 0.3, 1.0], 80.0, 29.065391),
        ("lookback with no carry", [100.0, 0.03, 0.03, 0.3, 1.0], 100.0, 21.132614),
        ("lookback with little noise", [100.0, 0.01, 0.06, 0.005, 1.0], 50.0, 44.673962),
    ] {
        let discount = discount(market);
        let floating = Lookback::least(0, move |x: &[f64; 1], least| discount * (x[0] - least));
        targets.push(target(name, market, floating.so_far(past), value, 100.0));
    }

    for (low, high, sigma, out, within) in [
        (50.0, 150.0, 0.15, 4.3514724, 0.0000150),
        (80.0, 120.0, 0.25, 2.6387129, 3.6157827),
        (90.0, 110.0, 0.35, 0.0477417, 8.1432451),
    ] {
        let market = [100.0, 0.1, 0.0, sigma, 0.25];
        let name = |kind| format!("double knock-{kind} at {low} and {high}");
        targets.push(target(
            &name("out"),
            market,
            Barrier::double_out(call(market, 100.0), 0, low, high),
            out,
            100.0,
        ));
        targets.push(target(
            &name("in"),
            market,
            Barrier::double_in(call(market, 100.0), 0, low, high),
            within,
            100.0,
        ));
    }

    for (name, spot, strike, [from, to], value) in [
        ("late window", 105.0, 110.0, [0.25, 1.0], 9.6812),
        ("late window from past the level", 95.0, 110.0, [0.5, 1.0], 5.8712),
        ("early window", 105.0, 90.0, [0.0, 0.25], 11.9848918),
    ] {
        let market = [spot, 0.1, 0.0, 0.25, 1.0];
        let barrier = Barrier::down_and_out(call(market, strike), 0, 100.0).during(from, to);
        targets.push(target(name, market, barrier, value, spot));
    }

    let market = [100.0, 0.08, 0.04, 0.25, 0.5];
    let (vanilla, rebate) = (call(market, 90.0), |stop: &Stop<1>| 3.0 * (-0.08 * stop.time).exp());
    for (name, barrier, value) in [
        ("down-and-out with a rebate", Barrier::down_and_out(vanilla, 0, 95.0), 9.0245677),
        ("up-and-out with a rebate", Barrier::up_and_out(vanilla, 0, 105.0), 2.6789125),
        ("down-and-in with a rebate", Barrier::down_and_in(vanilla, 0, 95.0), 7.7626702),
        ("up-and-in with a rebate", Barrier::up_and_in(vanilla, 0, 105.0), 14.1111731),
    ] {
        targets.push(target(name, market, barrier.rebate(rebate), value, 100.0));
    }
    targets
}
