//! Problems of early exercise whose values are known by other methods.
//!
//! Bermudan values in one coordinate are by quadrature of the exact density, split at the boundary. Those under Heston are
//! by cosine expansion, and the max-call's by convolution. American values are by the integral equation for the boundary,
//! or are Bermudan ones extrapolated.

use weak_sde::models::{BlackScholes, CorrelatedBlackScholes, Heston, Merton, OrnsteinUhlenbeck};
use weak_sde::prelude::*;

use super::calibrated::Target;

pub const BUDGET: u64 = 1_000_000_000;

/// A share under a curve of rates, which pays a cash dividend on each of some dates.
#[derive(VectorFields)]
#[sde(ito, state(s), noise(w), jump(paid, at = dates))]
#[sde(ds = rate(t) * s * dt + sigma * s * dw - min(cash, s) * dpaid)]
pub struct Share {
    pub rate: Curve,
    pub sigma: f64,
    pub cash: f64,
    pub dates: Vec<f64>,
}

/// What a call pays if `side` is 1, and a put if it is −1, discounted at a `rate`.
pub fn option<const N: usize>(
    side: f64,
    strike: f64,
    rate: f64,
) -> impl Fn(f64, &[f64; N]) -> f64 + Sync + Copy {
    move |t, x| side * (x[0] - strike) * (-rate * t).exp()
}

/// So many evenly spaced dates up to `horizon`, without 0.
pub fn dates(count: u32, horizon: f64) -> impl Iterator<Item = f64> + Clone {
    (1..=count).map(move |k| horizon * f64::from(k) / f64::from(count))
}

pub fn best_of<const N: usize>(t: f64, x: &[f64; N]) -> f64 {
    (x.iter().copied().fold(0.0, f64::max) - 100.0) * (-0.05 * t).exp()
}

pub fn independent<const N: usize>() -> CorrelatedBlackScholes<N> {
    CorrelatedBlackScholes::equicorrelated([-0.05; N], [0.2; N], 0.0).unwrap()
}

/// The target, and the accuracy of its value.
fn case<const N: usize, const D: usize>(
    name: &str,
    (model, start, horizon): (impl VectorFieldSystem<N, D> + 'static, [f64; N], f64),
    payoff: impl Payoff<N> + 'static,
    [value, accuracy, tolerance]: [f64; 3],
) -> (Target, f64) {
    let solve = Box::new(move |tolerance| Problem::new(&model, start, horizon)?.solve(&payoff, tolerance));
    (
        Target { name: name.into(), value, tolerance: Tolerance::absolute(tolerance).budget(BUDGET), solve },
        accuracy,
    )
}

pub const H_BERMUDAN: Heston = Heston { mu: 0.05, kappa: 2.0, theta: 0.09, xi: 0.4, rho: -0.5 };

pub fn references() -> Vec<(Target, f64)> {
    let share = |mu| BlackScholes { mu, sigma: 0.2 };
    let heston = |mu, [kappa, theta, xi, rho]: [f64; 4]| Heston { mu, kappa, theta, xi, rho };
    let merton = Merton { mu: 0.05, sigma: 0.15, lambda: 1.2, m: -0.08, delta: 0.15 };
    vec![
        case(
            "bs-american-put",
            (share(0.06), [36.0], 1.0),
            Exercise::any_time(option(-1.0, 40.0, 0.06)),
            [4.486674356734845, 2e-7, 1e-5],
        ),
        case(
            "bs-bermudan-call-yield",
            (share(-0.05), [100.0], 3.0),
            Exercise::on(dates(9, 3.0), option(1.0, 100.0, 0.05)),
            [7.963795104660428, 1e-9, 1e-6],
        ),
        case(
            "bs-bermudan-put",
            (share(0.1), [100.0], 1.0),
            Exercise::on(dates(10, 1.0), option(-1.0, 110.0, 0.1)),
            [10.47952012320233, 1e-9, 1e-6],
        ),
        case(
            "heston-american-put",
            (heston(0.1, [5.0, 0.16, 0.9, 0.1]), [10.0, 0.0625], 0.25),
            Exercise::any_time(option(-1.0, 10.0, 0.1)),
            [0.5200330315368081, 5e-6, 5e-5],
        ),
        case(
            "heston-bermudan-put",
            (H_BERMUDAN, [1.0, 0.09], 1.0),
            Exercise::on(dates(12, 1.0), option(-1.0, 1.05, 0.05)),
            [0.12117005986463149, 2e-7, 1e-5],
        ),
        case(
            "heston-bermudan-put-no-feller",
            (heston(0.04, [1.15, 0.0348, 0.39, -0.64]), [100.0, 0.0348], 0.25),
            Exercise::on(dates(10, 0.25), option(-1.0, 100.0, 0.04)),
            [3.1988347662134204, 1.3e-6, 1e-4],
        ),
        case(
            "max-call-2",
            (independent::<2>(), [100.0; 2], 3.0),
            Exercise::on(dates(9, 3.0), best_of),
            [13.901821834073113, 2e-5, 2e-3],
        ),
        // The middle of the overlap of the intervals of Broadie and Cao (2008) and of Becker, Cheridito and Jentzen (2019).
        case(
            "max-call-5",
            (independent::<5>(), [100.0; 5], 3.0),
            Exercise::on(dates(9, 3.0), best_of),
            [26.151, 0.013, 0.05],
        ),
        case(
            "merton-bermudan-put",
            (merton, [100.0], 1.0),
            Exercise::on(dates(12, 1.0), option(-1.0, 100.0, 0.05)),
            [7.268002134232737, 1e-9, 1e-5],
        ),
        case(
            "ou-bermudan-call",
            (OrnsteinUhlenbeck { kappa: 3.0, theta: 0.5, sigma: 0.6 }, [0.4], 2.0),
            Exercise::on(dates(8, 2.0), option(1.0, 0.6, 0.04)),
            [0.15169733406233496, 3e-9, 1e-7],
        ),
    ]
}

/// Inputs on which exercise is often priced wrongly. Their values are good to the digits shown.
pub fn pitfalls() -> Vec<(Target, f64)> {
    let monthly = |name: &str, spot: f64, strike: f64, today: bool, figures| {
        let dates = dates(12, 1.0).chain(today.then_some(0.0));
        case(
            name,
            (BlackScholes { mu: 0.05, sigma: 0.2 }, [spot], 1.0),
            Exercise::on(dates, option(-1.0, strike, 0.05)),
            figures,
        )
    };
    let american = |name: &str, side, [spot, rate, dividend_yield, sigma, horizon]: [f64; 5], figures| {
        case(
            name,
            (BlackScholes { mu: rate - dividend_yield, sigma }, [spot], horizon),
            Exercise::any_time(option(side, 100.0, rate)),
            figures,
        )
    };
    let on_curve = |name: &str, [early, late]: [f64; 2], figures| {
        let rate = Curve::piecewise_constant([(0.0, early), (0.5, late)]).unwrap();
        let put = move |t: f64, x: &[f64; 1]| {
            (100.0 - x[0]) * (-early * t.min(0.5) - late * (t - 0.5).max(0.0)).exp()
        };
        case(
            name,
            (Share { rate, sigma: 0.2, cash: 0.0, dates: Vec::new() }, [100.0], 1.0),
            Exercise::any_time(put),
            figures,
        )
    };
    let dividend = |name: &str, [strike, rate, sigma, cash, date]: [f64; 5], figures| {
        let share =
            Share { rate: Curve::piecewise_constant([(0.0, rate)]).unwrap(), sigma, cash, dates: vec![date] };
        case(name, (share, [100.0], 1.0), Exercise::any_time(option(1.0, strike, rate)), figures)
    };
    vec![
        monthly("far from the money", 100.0, 50.0, false, [0.00033648, 5e-9, 1e-7]),
        monthly("at the money", 100.0, 100.0, false, [6.04281, 5e-6, 1e-4]),
        monthly("in small units", 1e-4, 1e-4, false, [6.04281e-6, 5e-12, 1e-10]),
        monthly("in large units", 1e6, 1e6, false, [6.04281e4, 5e-2, 1.0]),
        monthly("not today", 50.0, 100.0, false, [49.584200, 5e-7, 1e-5]),
        monthly("today too", 50.0, 100.0, true, [50.0, 0.0, 1e-8]),
        american("a call at a rate of 0", 1.0, [100.0, 0.0, 0.0, 0.2, 1.0], [7.965567, 5e-7, 1e-4]),
        american("a put at a rate of 0", -1.0, [100.0, 0.0, 0.0, 0.2, 1.0], [7.965567, 5e-7, 1e-4]),
        american("a put at a negative rate", -1.0, [100.0, -0.03, 0.0, 0.2, 1.0], [9.700084, 5e-7, 1e-4]),
        american("a call at a negative rate", 1.0, [100.0, -0.03, 0.0, 0.2, 1.0], [6.87183, 5e-6, 1e-4]),
        american("below two boundaries", -1.0, [20.0, -0.01, -0.03, 0.1, 5.0], [81.8923, 5e-5, 1e-3]),
        american("between two boundaries", -1.0, [60.0, -0.01, -0.03, 0.1, 5.0], [40.0, 0.0, 1e-3]),
        american("above two boundaries", -1.0, [100.0, -0.01, -0.03, 0.1, 5.0], [6.043, 5e-4, 1e-3]),
        american("little noise", -1.0, [100.0, 0.05, 0.0, 0.005, 1.0], [0.0091958, 5e-8, 1e-4]),
        american("no noise", -1.0, [100.0, 0.02, 0.1, 0.0, 30.0], [53.499224, 5e-7, 1e-5]),
        on_curve("a rate that rises", [0.0, 0.1], [6.8245, 5e-5, 1e-3]),
        on_curve("a rate that falls", [0.1, 0.0], [5.6628, 5e-5, 1e-3]),
        on_curve("a flat rate", [0.05, 0.05], [6.09037, 5e-6, 1e-4]),
        dividend("a dividend on the last day", [90.0, 0.0, 0.2, 5.0, 359.0 / 360.0], [13.579998, 5e-7, 1e-4]),
        dividend("a dividend halfway", [100.0, 0.05, 0.3, 10.0, 0.5], [10.747051, 5e-7, 1e-4]),
    ]
}
