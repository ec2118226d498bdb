//! The hard targets: parameters such as desks fit, at tight tolerances.

use weak_sde::Error;
use weak_sde::Sensitivity::{Start, StartTwice, Value};
use weak_sde::models::Heston;
use weak_sde::prelude::*;

use super::call;
use super::generated::fourier::{Claim, Factor, Market};
use super::references::{ANDERSEN, H_EURO, named};

/// Each target must be reached within this many path-steps.
pub const BUDGET: u64 = 100_000_000;

#[derive(VectorFields)]
#[sde(ito, state(s, v1, v2), noise(w1, b1, w2, b2), correlation(w1, b1) = -0.5, correlation(w2, b2) = -0.7)]
#[sde(ds = s * (0.03 * dt + sqrt(v1) * dw1 + sqrt(v2) * dw2))]
#[sde(dv1 = 2 * (0.05 - v1) * dt + 0.3 * sqrt(v1) * db1, dv2 = 0.5 * (0.04 - v2) * dt + 0.14 * sqrt(v2) * db2)]
pub struct DoubleHeston;

fn double_heston_call() -> f64 {
    let factor = |start, reversion, xi, rho| Factor {
        is_gaussian: false,
        start,
        inflow: reversion * start,
        reversion,
        xi,
        rho,
    };
    let (factors, rate) =
        (vec![factor(0.05, 2.0, 0.3, -0.5), factor(0.04, 0.5, 0.14, -0.7)], factor(0.03, 0.0, 0.0, 0.0));
    let claim = Claim { strike: 1.05, is_averaged: false, is_discounted: false };
    Market { factors, rate, constant_volatility: 0.0, horizon: 1.0 }.call(claim, |_| 1.0.into())
}

#[derive(VectorFields)]
#[sde(ito, state(s, v), noise(w1, w2), correlation(w1, w2) = -0.7)]
#[sde(ds = s * sqrt(v) * dw1, dv = kappa * v * (theta - v) * dt + xi * pow(v, 1.5) * dw2)]
pub struct ThreeHalves {
    pub kappa: f64,
    pub theta: f64,
    pub xi: f64,
}

pub struct Target {
    pub name: String,
    pub value: f64,
    pub tolerance: Tolerance,
    pub solve: Box<dyn Fn(Tolerance) -> Result<Solution, Error> + Sync>,
}

fn target<const N: usize, const D: usize>(
    name: &str,
    (model, start, horizon): (impl VectorFieldSystem<N, D> + 'static, [f64; N], f64),
    payoff: impl Payoff<N> + 'static,
    wanted: Sensitivity<'static>,
    tolerance: Tolerance,
    value: f64,
) -> Target {
    let solve = move |tolerance| {
        Ok(Problem::new(&model, start, horizon)?
            .solve_sensitivities(&payoff, &[wanted], tolerance)?
            .remove(0))
    };
    Target { name: name.into(), value, tolerance: tolerance.budget(BUDGET), solve: Box::new(solve) }
}

/// The values are by Fourier inversion, but for the barrier's, which is by reflection under that.
pub fn targets() -> Vec<Target> {
    let price = |name: &str, tolerance| {
        let case = named(name);
        Target {
            name: name.into(),
            value: case.value,
            tolerance: Tolerance::absolute(tolerance).budget(BUDGET),
            solve: case.solve,
        }
    };
    let (euro, andersen) = ((H_EURO, [1.0, 0.09], 1.0), (ANDERSEN, [100.0, 0.04], 10.0));
    let (tight, loose) = (Tolerance::relative(1e-4), Tolerance::relative(2e-2));
    let knock_out = Barrier::down_and_out(|x: &[f64; 2]| (x[0] - 1.05).max(0.0), 0, 0.9);
    let uncorrelated = (Heston { mu: 0.0, rho: 0.0, ..H_EURO }, [1.0, 0.09], 1.0);
    let (double, explosive) =
        ((DoubleHeston, [1.0, 0.05, 0.04], 1.0), ThreeHalves { kappa: 60.0, theta: 0.04, xi: 5.0 });
    vec![
        price("h-euro", 1e-5),
        target("h-euro, delta", euro, call(0, 1.05), Start(0), tight, 0.6263784639102715),
        target("h-euro, gamma", euro, call(0, 1.05), StartTwice(0), tight, 1.460656829778354),
        target("h-euro, derivative in v₀", euro, call(0, 1.05), Start(1), tight, 0.2942765801568508),
        target(
            "Heston down-and-out call",
            uncorrelated,
            knock_out,
            Value,
            Tolerance::absolute(2e-5),
            0.06417966412627583,
        ),
        price("cir-bond-feller-violated", 2e-4),
        price("heston-asian-geometric-kim-wee", 0.02),
        price("heston-andersen-3", 0.02),
        price("heston-andersen-1-otm", 0.02),
        price("heston-andersen-1", 0.02),
        target("heston-andersen-1, delta", andersen, call(0, 100.0), Start(0), loose, 0.7859359926229952),
        target(
            "heston-andersen-1, gamma",
            andersen,
            call(0, 100.0),
            StartTwice(0),
            loose,
            0.010080040861089278,
        ),
        target(
            "heston-andersen-1, derivative in v₀",
            andersen,
            call(0, 100.0),
            Start(1),
            loose,
            39.38901032149018,
        ),
        price("cev-call-absorbing", 1e-4),
        target(
            "two variances",
            double,
            call(0, 1.05),
            Value,
            Tolerance::absolute(1e-5),
            double_heston_call(),
        ),
        target(
            "3/2 model",
            (explosive, [1.0, 0.04], 1.0),
            call(0, 1.0),
            Value,
            Tolerance::absolute(1e-4),
            0.07452748269817242,
        ),
    ]
}
