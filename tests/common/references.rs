//! Expectations known by other methods: closed forms, Fourier and Laplace inversion, and PDEs.

use weak_sde::Error;
use weak_sde::models::*;
use weak_sde::prelude::*;

use super::*;

pub const BLACK_SCHOLES: BlackScholes = BlackScholes { mu: 0.05, sigma: 0.3 };
pub const H_EURO: Heston = Heston { mu: 0.05, kappa: 2.0, theta: 0.09, xi: 0.4, rho: -0.5 };
/// Andersen's first case, whose Feller ratio is 0.04.
pub const ANDERSEN: Heston = Heston { mu: 0.0, kappa: 0.5, theta: 0.04, xi: 1.0, rho: -0.9 };
pub const SABR: Sabr = Sabr { beta: 0.9, nu: 0.4, rho: -0.7 };
pub const CEV: Cev = Cev { mu: 0.0, sigma: 0.8, beta: 0.5 };
const OU: OrnsteinUhlenbeck = OrnsteinUhlenbeck { kappa: 2.0, theta: 0.5, sigma: 0.8 };

#[derive(VectorFields)]
#[sde(ito, state(s), noise(w))]
#[sde(ds = (0.02 + 0.06 * t) * s * dt + (0.2 + 0.1 * sin(2 * pi * t) + 0.15 * t) * s * dw)]
struct Seasonal;

#[derive(VectorFields)]
#[sde(ito, state(x), noise(w), dx = (x - pow(x, 3)) * dt + sigma * dw)]
struct DoubleWell {
    sigma: f64,
}

/// Its volatility vanishes at every multiple of 1/32, where dyadic grids would look.
#[derive(VectorFields)]
#[sde(ito, state(s), noise(w), ds = 0.3 * sin(32 * pi * t) * s * dw)]
struct Flickering;

pub struct Case {
    pub name: &'static str,
    pub value: f64,
    /// How well `value` is known.
    pub accuracy: f64,
    /// A loose and a tight absolute tolerance.
    pub tolerances: [f64; 2],
    pub solve: Box<dyn Fn(Tolerance) -> Result<Solution, Error> + Sync>,
}

fn case<const N: usize, const D: usize>(
    name: &'static str,
    model: impl VectorFieldSystem<N, D> + 'static,
    start: [f64; N],
    horizon: f64,
    payoff: impl Payoff<N> + 'static,
) -> Case {
    let solve = Box::new(move |tolerance| Problem::new(&model, start, horizon)?.solve(&payoff, tolerance));
    Case { name, value: f64::NAN, accuracy: 0.0, tolerances: [0.0; 2], solve }
}

impl Case {
    fn expect(self, value: f64, accuracy: f64, tolerances: [f64; 2]) -> Self {
        Self { value, accuracy, tolerances, ..self }
    }

    /// The error that is surely the solution's and not the reference's, as a share of the bound.
    pub fn share_of_bound(&self, solution: &Solution) -> f64 {
        ((solution.value() - self.value).abs() - self.accuracy).max(0.0) / solution.error_bound()
    }
}

pub fn first(x: &[f64; 1]) -> f64 {
    x[0]
}

pub fn bond(x: &[f64; 2]) -> f64 {
    (-x[1]).exp()
}

pub fn named(name: &str) -> Case {
    standard().into_iter().chain(awkward()).find(|case| case.name == name).unwrap()
}

/// Terminal payoffs, continuous Asians and bonds.
pub fn standard() -> Vec<Case> {
    let basket = CorrelatedBlackScholes::equicorrelated(
        [0.05; 10],
        std::array::from_fn(|i| 0.2 + 0.02 * i as f64),
        0.3,
    )
    .unwrap();
    vec![
        case("bs-call", BLACK_SCHOLES, [1.0], 1.0, call(0, 1.05)).expect(
            0.12590949305915886,
            1e-14,
            [1e-4, 1e-9],
        ),
        case("bs-put", BLACK_SCHOLES, [1.0], 1.0, Put::new(first, 1.05)).expect(
            0.12463839668313485,
            1e-14,
            [1e-4, 1e-9],
        ),
        case("bs-digital-call", BLACK_SCHOLES, [1.0], 1.0, Digital::new(first, 1.05)).expect(
            0.4419736353429837,
            1e-14,
            [1e-4, 1e-9],
        ),
        case("bs-time-dependent-call", Seasonal, [1.0], 1.0, call(0, 1.05)).expect(
            0.11711327903123017,
            1e-14,
            [1e-4, 1e-6],
        ),
        case("bs-asian-1", BlackScholesAsian { mu: 0.02, sigma: 0.1 }, [2.0, 0.0], 1.0, call(1, 2.0)).expect(
            0.05711703460600353,
            1e-11,
            [1e-4, 1e-7],
        ),
        case("bs-asian-2", BlackScholesAsian { mu: 0.18, sigma: 0.3 }, [2.0, 0.0], 1.0, call(1, 2.0)).expect(
            0.2614573626737874,
            1e-11,
            [1e-4, 1e-7],
        ),
        case("bs-asian-4", BlackScholesAsian { mu: 0.05, sigma: 0.5 }, [1.9, 0.0], 1.0, call(1, 2.0)).expect(
            0.20307802230496166,
            1e-11,
            [1e-4, 1e-7],
        ),
        case("bs-asian-5", BlackScholesAsian { mu: 0.05, sigma: 0.5 }, [2.0, 0.0], 1.0, call(1, 2.0)).expect(
            0.259049693109238,
            1e-11,
            [1e-4, 1e-7],
        ),
        case("bs-asian-6", BlackScholesAsian { mu: 0.05, sigma: 0.5 }, [2.1, 0.0], 1.0, call(1, 2.0)).expect(
            0.32192061863003846,
            1e-11,
            [1e-4, 1e-7],
        ),
        case(
            "bs-asian-quarter",
            BlackScholesAsian { mu: 0.05, sigma: 0.3 },
            [1.0, 0.0],
            0.25,
            Call::new(|x: &[f64; 2]| x[1] / 0.25, 1.05),
        )
        .expect(0.018019184862837608, 1e-11, [1e-4, 1e-7]),
        case(
            "bs-asian-geometric",
            WithIntegral::new(BLACK_SCHOLES, LogCoordinate(0)),
            [1.0, 0.0],
            1.0,
            Call::new(|x: &[f64; 2]| x[1].exp(), 1.05),
        )
        .expect(0.05633211339338922, 1e-14, [1e-4, 1e-7]),
        case("h-asian", H_ASIAN, [1.0, 0.09, 0.0], 1.0, call(2, 1.05)).expect(
            0.06047364226802036,
            1e-09,
            [1e-4, 1e-7],
        ),
        case("h-euro", H_EURO, [1.0, 0.09], 1.0, call(0, 1.05)).expect(
            0.12151594874003246,
            1e-13,
            [5e-4, 5e-5],
        ),
        case("heston-rho-minus-one", Heston { rho: -1.0, ..H_EURO }, [1.0, 0.09], 1.0, call(0, 1.05)).expect(
            0.11922582973230744,
            1e-13,
            [5e-4, 1e-4],
        ),
        case("heston-v0-zero", H_EURO, [1.0, 0.0], 1.0, call(0, 1.05)).expect(
            0.09153127939510808,
            1e-13,
            [5e-4, 1e-4],
        ),
        case("heston-andersen-1", ANDERSEN, [100.0, 0.04], 10.0, call(0, 100.0)).expect(
            13.0846701369924,
            1e-11,
            [0.6, 0.3],
        ),
        case("heston-andersen-1-otm", ANDERSEN, [100.0, 0.04], 10.0, call(0, 140.0)).expect(
            0.2957744357980516,
            1e-11,
            [0.15, 0.06],
        ),
        case(
            "heston-andersen-3",
            Heston { mu: 0.0, kappa: 1.0, theta: 0.09, xi: 1.0, rho: -0.3 },
            [100.0, 0.09],
            5.0,
            call(0, 100.0),
        )
        .expect(21.795287742473548, 1e-11, [1.0, 0.5]),
        case(
            "heston-asian-geometric-kim-wee",
            WithIntegral::new(Heston { xi: 1.0, rho: -0.3, ..H_EURO }, LogCoordinate(0)),
            [100.0, 0.09, 0.0],
            3.0,
            Call::new(|x: &[f64; 3]| (x[2] / 3.0).exp(), 100.0),
        )
        .expect(14.605015758853995, 1e-09, [0.3, 0.15]),
        case(
            "cir-bond",
            WithIntegral::new(Cir { kappa: 0.5, theta: 0.05, xi: 0.1 }, Coordinate(0)),
            [0.03, 0.0],
            5.0,
            bond,
        )
        .expect(0.8094045909427019, 1e-13, [1e-4, 1e-6]),
        case(
            "cir-bond-feller-violated",
            WithIntegral::new(Cir { kappa: 0.5, theta: 0.04, xi: 1.0 }, Coordinate(0)),
            [0.04, 0.0],
            5.0,
            bond,
        )
        .expect(0.8835925137218819, 1e-13, [6e-3, 2e-3]),
        case(
            "vasicek-bond",
            WithIntegral::new(OrnsteinUhlenbeck { kappa: 0.5, theta: 0.05, sigma: 0.02 }, Coordinate(0)),
            [0.03, 0.0],
            5.0,
            bond,
        )
        .expect(0.8094290808345329, 1e-14, [1e-4, 1e-8]),
        case("ou-moment-1", OU, [1.0], 1.0, |x: &[f64; 1]| x[0].powi(1)).expect(
            0.5676676416183064,
            1e-14,
            [1e-3, 1e-7],
        ),
        case("ou-moment-2", OU, [1.0], 1.0, |x: &[f64; 1]| x[0].powi(2)).expect(
            0.4793160491182925,
            1e-14,
            [1e-3, 1e-7],
        ),
        case("ou-moment-4", OU, [1.0], 1.0, |x: &[f64; 1]| x[0].powi(4)).expect(
            0.48154594512543003,
            1e-14,
            [1e-3, 1e-7],
        ),
        case("cev-call-absorbing", CEV, [1.0], 2.0, call(0, 1.05)).expect(
            0.4131526002560506,
            1e-13,
            [1e-3, 1e-4],
        ),
        case("sabr", SABR, [1.0, 0.3], 1.0, call(0, 1.05)).expect(0.09400221456510044, 1e-09, [1e-4, 1e-7]),
        case(
            "basket-geometric-10",
            basket,
            [1.0; 10],
            1.0,
            Call::new(|x: &[f64; 10]| x.iter().product::<f64>().powf(0.1), 1.0),
        )
        .expect(0.08298142296073051, 1e-14, [1e-3, 1e-5]),
        case("levy-area-positive-part", LevyArea, [0.0; 3], 1.0, call(2, 0.0)).expect(
            0.18561343635538607,
            1e-15,
            [3e-3, 5e-4],
        ),
        case("levy-area-cos", LevyArea, [0.0; 3], 1.0, |x: &[f64; 3]| x[2].cos()).expect(
            0.8868188839700739,
            1e-15,
            [2e-3, 4e-4],
        ),
        case("double-well-moment-2", DoubleWell { sigma: 0.8 }, [0.5], 1.0, |x: &[f64; 1]| x[0] * x[0])
            .expect(0.7518178593099228, 1e-09, [1e-3, 1e-5]),
    ]
}

pub fn normal_cdf(x: f64) -> f64 {
    0.5 * libm::erfc(-x / 2f64.sqrt())
}

/// Black's formula for a call, from the forward and the total variance.
pub fn black(forward: f64, strike: f64, variance: f64) -> f64 {
    let d = (forward / strike).ln() / variance.sqrt() + variance.sqrt() / 2.0;
    forward * normal_cdf(d) - strike * normal_cdf(d - variance.sqrt())
}

/// Problems chosen to mislead a driver, all with closed forms.
pub fn awkward() -> Vec<Case> {
    let (driftless, brownian) =
        (BlackScholes { mu: 0.0, sigma: 0.3 }, OrnsteinUhlenbeck { kappa: 0.0, theta: 0.0, sigma: 1.0 });
    let at_deviations = |z: f64| (0.3 * z - 0.045).exp();
    let (far, near) = (at_deviations(6.0), at_deviations(3.5));
    vec![
        case(
            "stiff",
            OrnsteinUhlenbeck { kappa: 300.0, theta: 0.0, sigma: 10.0 },
            [1.0],
            1.0,
            |x: &[f64; 1]| x[0] * x[0],
        )
        .expect(1.0 / 6.0, 1e-15, [3e-2, 1e-2]),
        case("long-dated", BlackScholes { mu: 0.02, sigma: 0.5 }, [1.0], 30.0, call(0, 2.0)).expect(
            black(0.6f64.exp(), 2.0, 7.5),
            1e-14,
            [0.2, 1e-6],
        ),
        case("long-dated-closure", BlackScholes { mu: 0.02, sigma: 0.3 }, [1.0], 30.0, |x: &[f64; 1]| {
            (x[0] - 2.0).max(0.0)
        })
        .expect(black(0.6f64.exp(), 2.0, 2.7), 1e-14, [0.1, 0.01]),
        case("far-call", driftless, [1.0], 1.0, call(0, at_deviations(4.5))).expect(
            black(1.0, at_deviations(4.5), 0.09),
            1e-18,
            [1e-4, 1e-10],
        ),
        case("six-deviations", driftless, [1.0], 1.0, Digital::new(first, far)).expect(
            normal_cdf(-6.0),
            1e-20,
            [1e-4, 1e-12],
        ),
        case("six-deviations-closure", driftless, [1.0], 1.0, move |x: &[f64; 1]| {
            1e6 * f64::from(x[0] > far)
        })
        .expect(1e6 * normal_cdf(-6.0), 1e-14, [100.0, 10.0]),
        case("discontinuous-closure", driftless, [1.0], 1.0, move |x: &[f64; 1]| {
            x[0] + f64::from(x[0] > near)
        })
        .expect(1.0 + normal_cdf(-3.5), 1e-15, [1e-3, 2e-5]),
        case("oscillating-payoff", brownian, [0.0], 1.0, |x: &[f64; 1]| (3.0 * x[0]).cos()).expect(
            (-4.5f64).exp(),
            1e-16,
            [1e-3, 1e-8],
        ),
        case("oscillating-field", Flickering, [1.0], 1.0, call(0, 1.0)).expect(
            black(1.0, 1.0, 0.045),
            1e-15,
            [1e-2, 1e-3],
        ),
        case("two-crossings", brownian, [0.2], 1.0, Digital::new(|x: &[f64; 1]| x[0] * x[0], 0.01).below())
            .expect(normal_cdf(-0.1) - normal_cdf(-0.3), 1e-15, [1e-3, 1e-9]),
        case("kinked-underlying", brownian, [0.0], 1.0, Call::new(|x: &[f64; 1]| x[0].abs(), -1.0)).expect(
            1.0 + (2.0 / std::f64::consts::PI).sqrt(),
            1e-15,
            [1e-3, 1e-5],
        ),
        case("absorbed-martingale", Cev { mu: 0.0, sigma: 1.2, beta: 0.25 }, [1.0], 2.0, first).expect(
            1.0,
            0.0,
            [3e-2, 1e-2],
        ),
    ]
}
