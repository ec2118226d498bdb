//! Models and checks that the tests and the benchmarks share.
#![allow(dead_code)]

pub mod calibrated;
pub mod duals;
pub mod exercise;
pub mod generated;
pub mod jumps;
pub mod references;
pub mod touches;

use weak_sde::prelude::*;

#[derive(Clone, Copy, VectorFields)]
#[sde(ito, state(s, v, a), noise(w1, w2))]
#[sde(ds = mu * s * dt + s * sqrt(v) * dw1)]
#[sde(dv = kappa * (theta - v) * dt + xi * sqrt(v) * (rho * dw1 + sqrt(1 - rho * rho) * dw2))]
#[sde(da = s * dt)]
pub struct HestonAsian {
    pub mu: f64,
    pub kappa: f64,
    pub theta: f64,
    pub xi: f64,
    pub rho: f64,
}

pub const H_ASIAN: HestonAsian = HestonAsian { mu: 0.05, kappa: 2.0, theta: 0.09, xi: 0.1, rho: 0.0 };
/// The call at 1.05, from a two-factor PDE.
pub const H_ASIAN_VALUE: f64 = 0.06047364226802036;

pub fn heston_asian(model: &HestonAsian) -> Problem<'_, HestonAsian, 3, 2> {
    Problem::new(model, [1.0, 0.09, 0.0], 1.0).unwrap()
}

#[derive(Clone, Copy, VectorFields)]
#[sde(ito, state(s, a), noise(w), ds = mu * s * dt + sigma * s * dw, da = s * dt)]
pub struct BlackScholesAsian {
    pub mu: f64,
    pub sigma: f64,
}

pub fn call<const N: usize>(coordinate: usize, strike: f64) -> Call<impl Fn(&[f64; N]) -> f64 + Sync + Copy> {
    Call::new(move |x: &[f64; N]| x[coordinate], strike)
}

/// A quick pipeline, for comparing the bits of two ways to write one problem.
pub fn sampled<S: weak_sde::scheme::Scheme>(scheme: S) -> Pipeline<S, Uniform, Sobol> {
    Pipeline::new(scheme, Uniform::new(5), Sobol::new(200).scramblings(2))
}

/// Within four standard errors, plus `slack` for what is unknown about `expected`.
#[track_caller]
pub fn assert_near(estimate: &Estimate, expected: f64, slack: f64) {
    let allowed = 4.0 * estimate.standard_error().unwrap_or(0.0) + slack;
    let miss = estimate.value() - expected;
    assert!(miss.abs() <= allowed, "{estimate} is {miss:.2e} from {expected}; allowed {allowed:.2e}");
}

/// `expected` lies within the bound, and the bound within `tolerance`.
#[track_caller]
pub fn assert_covers(solution: &Solution, expected: f64, tolerance: f64) {
    assert!(
        (solution.value() - expected).abs() <= solution.error_bound() && solution.error_bound() <= tolerance,
        "{solution:#}\nagainst {expected}"
    );
}

/// A bound, given with an answer or with a refusal, covers `expected`.
#[track_caller]
pub fn assert_not_wrong(result: Result<Solution, weak_sde::Error>, expected: f64) {
    let (value, bound) = match &result {
        Ok(solution) => (solution.value(), solution.error_bound()),
        Err(weak_sde::Error::ToleranceNotReached { value, error_bound, .. }) => (*value, *error_bound),
        Err(other) => panic!("{other}"),
    };
    assert!((value - expected).abs() <= bound, "{result:?}\nagainst {expected}");
}

/// The error's message must hold every one of `words`.
#[track_caller]
pub fn assert_refused<T>(result: Result<T, weak_sde::Error>, words: &[&str]) {
    let Err(error) = result else { panic!("accepted, instead of an error about {words:?}") };
    assert!(words.iter().all(|word| error.to_string().contains(word)), "`{error}` lacks one of {words:?}");
}

pub fn on_threads<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> T {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(work)
}

/// Heston with its running integral, with nothing but its fields.
pub struct ByHand(pub HestonAsian);

impl VectorFieldSystem<3, 2> for ByHand {
    const CALCULUS: Calculus = Calculus::Ito;

    #[inline(always)]
    fn drift<S: Scalar>(&self, _: S, &[s, v, _]: &[S; 3]) -> [S; 3] {
        [s * self.0.mu, (v - self.0.theta) * -self.0.kappa, s]
    }

    #[inline(always)]
    fn diffusion<S: Scalar>(&self, driver: usize, _: S, &[s, v, _]: &[S; 3]) -> [S; 3] {
        let (HestonAsian { xi, rho, .. }, root) = (self.0, v.max(S::zero()).sqrt());
        match driver {
            0 => [s * root, root * (xi * rho), S::zero()],
            _ => [S::zero(), root * (xi * (1.0 - rho * rho).sqrt()), S::zero()],
        }
    }
}

/// dX = X dW, as Itô wrote it.
#[derive(VectorFields)]
#[sde(ito, state(x), noise(w), dx = x * dw)]
pub struct Exponential;

/// Runs `$check(scheme, order)` for every scheme that takes any model.
#[macro_export]
macro_rules! for_every_scheme {
    ($check:ident) => {
        $check(EulerMaruyama::new(), 1);
        $check(Cubature3::new(), 1);
        $check(NinomiyaVictoir::new(), 2);
        $check(NinomiyaNinomiya::new(), 2);
        $check(Kusuoka::new(), 2);
        $check(SimplifiedTaylor::new(), 2);
    };
}

/// Strikes and values of the Heston Asian call with ρ = 0.3, from a two-factor PDE.
pub const NINE_STRIKES: [(f64, f64); 9] = [
    (0.950, 0.11194957850),
    (0.975, 0.09695829423),
    (1.000, 0.08343995290),
    (1.025, 0.07136784400),
    (1.050, 0.06068701884),
    (1.075, 0.05132011640),
    (1.100, 0.04317350966),
    (1.125, 0.03614322496),
    (1.150, 0.03012025040),
];

pub fn rms(errors: impl IntoIterator<Item = f64>) -> f64 {
    let squares: Vec<_> = errors.into_iter().map(|error| error * error).collect();
    (squares.iter().sum::<f64>() / squares.len() as f64).sqrt()
}

pub fn nine_strike_error(steps: usize, romberg: Romberg, recombination: Recombination) -> f64 {
    let pipeline =
        Pipeline::new(NinomiyaVictoir::new(), Uniform::new(steps), recombination).extrapolated(romberg);
    let prices = heston_asian(&HestonAsian { rho: 0.3, ..H_ASIAN })
        .estimate_all(&NINE_STRIKES.map(|row| call(2, row.0)), &pipeline)
        .unwrap();
    rms(prices.iter().zip(NINE_STRIKES).map(|(price, row)| price.value() - row.1))
}
