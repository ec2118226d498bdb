//! Random problems with exact answers, for measuring how often the bound of `solve` holds.
//!
//! Each has a core X with a known law, in random units. A second coordinate is an independent
//! Ornstein–Uhlenbeck process Z, which may be mixed into the first so that the switches lie askew. A third is
//! dA = −Lu dt for a smooth u and the generator L. Then E[u + A] is u at the start, whatever the fields, and so
//! these problems get an extra drift with a kink or a jump of its own.

pub mod exercised;
pub mod fourier;
pub mod jumping;
mod laws;
pub mod stopped;
pub mod volatility;

use weak_sde::Error;
use weak_sde::prelude::*;

use self::laws::{Law, Map};

pub const FIELDS: [&str; 7] = ["smooth", "kinked", "jumping", "rooted", "bounded", "pulsed", "stiff"];
pub const PAYOFFS: [&str; 5] = ["plain", "kinked", "narrow", "barrier", "delta"];

/// The relative error of a value that has three significant digits.
pub const THREE_DIGITS: f64 = 5e-3;

/// SplitMix64.
struct Random(u64);

impl Random {
    fn between(&mut self, low: f64, high: f64) -> f64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let bits = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        low + (high - low) * ((bits ^ bits >> 31) >> 11) as f64 / (1u64 << 53) as f64
    }

    fn scale(&mut self, low: f64, high: f64) -> f64 {
        self.between(low.ln(), high.ln()).exp()
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.between(0.0, choices.len() as f64) as usize]
    }

    /// A law of one of `FIELDS`, and its start.
    fn law(&mut self, fields: &str, horizon: f64) -> (Law, f64) {
        let (sigma, start) = (self.between(0.2, 0.8) / horizon.sqrt(), self.between(-0.6, 0.6));
        let (inflow, reversion) =
            (self.between(-0.4, 0.4) / horizon, self.pick(&[0.0, 1.0]) * self.between(0.2, 3.0));
        let mapped = |map| Law::Mapped { map, inflow, reversion, sigma };
        let driftless = |map, sigma| Law::Mapped { map, inflow: 0.0, reversion: 0.0, sigma };
        match (fields, self.pick(&[false, true])) {
            ("smooth", false) => (mapped(Map::Sinh), start),
            ("smooth", true) => (mapped(Map::Exp), start.exp()),
            ("kinked", _) => (mapped(Map::Kinked(self.between(0.2, 1.2))), start / 2.0),
            ("jumping", false) => {
                (Law::TwoRegimes { below: sigma, above: sigma * self.scale(0.5, 2.0) }, start / 2.0)
            }
            ("jumping", true) => (Law::BangBang { pull: self.between(0.3, 2.0) }, start),
            ("rooted", as_power) => {
                let inflow = self.scale(0.15, 2.0) * 2.0 * sigma * sigma;
                (
                    Law::SquareRoot { inflow, reversion: self.between(0.0, 2.0), xi: 2.0 * sigma, as_power },
                    self.scale(0.1, 1.5),
                )
            }
            ("bounded", false) => (driftless(Map::Logistic, 2.0 * sigma), 0.5 + start / 2.0),
            ("bounded", true) => (driftless(Map::Sine, 1.5 * sigma), start),
            ("pulsed", is_box) => {
                let (time, width) = (self.between(0.2, 0.8) * horizon, self.scale(1e-6, 1e-2) * horizon);
                let (dose, variance) =
                    (self.pick(&[0.0, 1.0]) * self.between(-1.0, 1.0), self.between(0.0, 0.4));
                (Law::Pulsed { sigma, time, width, dose, variance, is_box }, start)
            }
            (_, is_exp) => {
                let (map, reversion) =
                    (if is_exp { Map::Exp } else { Map::Sinh }, self.scale(15.0, 150.0) / horizon);
                let sigma = self.between(0.2, 0.6) * (2.0 * reversion).sqrt();
                (Law::Mapped { map, inflow: start * reversion, reversion, sigma }, 1.0)
            }
        }
    }
}

/// The first coordinate is origin + unit · (X + mix · Z), and the second is dZ = −Z dt + 0.4 dW₂.
#[derive(Clone, Copy, Debug)]
struct Model {
    law: Law,
    origin: f64,
    unit: f64,
    mix: f64,
    /// With three coordinates: the extra drift's level, its slope above that, and its jump.
    extra: [f64; 3],
}

/// The frequencies of u = cos(0.9 X + 0.7 Z + 0.3).
const WAVE: [f64; 3] = [0.9, 0.7, 0.3];

impl Model {
    #[inline(always)]
    fn core<S: Scalar, const N: usize>(&self, x: &[S; N]) -> [S; 2] {
        let z = if N > 1 { x[1] } else { S::zero() };
        [(x[0] - self.origin) * self.unit.recip() - z * self.mix, z]
    }
}

struct Sized<const N: usize, const D: usize>(Model);

impl<const N: usize, const D: usize> VectorFieldSystem<N, D> for Sized<N, D> {
    const CALCULUS: Calculus = Calculus::Ito;

    #[inline(always)]
    fn drift<S: Scalar>(&self, t: S, state: &[S; N]) -> [S; N] {
        let Model { law, unit, mix, extra: [level, slope, jump], .. } = self.0;
        let ([x, z], mut drift) = (self.0.core(state), [S::zero(); N]);
        let mut own = law.drift(t, x);
        if N > 2 {
            own += (x - level).max(S::zero()) * slope
                + S::select(x.less_than(S::from_f64(level)), S::zero(), S::from_f64(jump));
            let phase = x * WAVE[0] + z * WAVE[1] + WAVE[2];
            let noise = law.noise(t, x);
            let variance = noise * noise * (WAVE[0] * WAVE[0]) + 0.16 * WAVE[1] * WAVE[1];
            drift[2] = phase.sin() * (own * WAVE[0] - z * WAVE[1]) + phase.cos() * variance * 0.5;
        }
        drift[0] = (own - z * mix) * unit;
        if N > 1 {
            drift[1] = -z;
        }
        drift
    }

    #[inline(always)]
    fn diffusion<S: Scalar>(&self, driver: usize, t: S, state: &[S; N]) -> [S; N] {
        let mut field = [S::zero(); N];
        if driver == 0 {
            field[0] = self.0.law.noise(t, self.0.core(state)[0]) * self.0.unit;
        } else if N > 1 {
            (field[0], field[1]) = (S::from_f64(0.4 * self.0.mix * self.0.unit), S::from_f64(0.4));
        }
        field
    }
}

/// A function of X.
#[derive(Clone, Copy, Debug)]
enum Pay {
    /// The sine of X over its spread, plus its square.
    Wave(f64),
    Call(f64),
    Digital(f64),
    /// A put that the library is not told about.
    Closure(f64),
    /// A centre, a half width and the share of X that is added to it.
    Butterfly(f64, f64, f64),
}

impl Pay {
    fn at(self, x: f64) -> f64 {
        match self {
            Self::Wave(spread) => (x / spread).sin() + x * x,
            Self::Call(strike) => (x - strike).max(0.0),
            Self::Digital(strike) => f64::from(x > strike),
            Self::Closure(strike) => (strike - x).max(0.0),
            Self::Butterfly(centre, width, share) => (1.0 - (x - centre).abs() / width).max(0.0) + share * x,
        }
    }
}

#[derive(Debug)]
pub struct Generated {
    pub fields: &'static str,
    pub payoff: &'static str,
    pub coordinates: usize,
    pub value: f64,
    /// The size of the value, or a fifth of the payoff's root mean square if that is larger. For a delta, the
    /// payoff's spread over the coordinate's stands for the root mean square.
    scale: f64,
    model: Model,
    start: f64,
    horizon: f64,
    pay: Pay,
    /// The level in X, and whether it knocks in.
    barrier: Option<(f64, bool)>,
}

impl Generated {
    pub fn new(seed: u64) -> Self {
        let mut random = Random(seed.wrapping_mul(0x2545_f491_4f6c_dd1d));
        let (fields, horizon) = (FIELDS[(seed % 7) as usize], random.scale(0.3, 3.0));
        let (law, start) = random.law(fields, horizon);
        let mut payoff = random.pick(&PAYOFFS);
        while payoff == "barrier" && !law.allows_barrier() {
            payoff = random.pick(&PAYOFFS);
        }
        let coordinates =
            random.pick(if matches!(payoff, "plain" | "delta") { &[1, 2, 3] } else { &[1, 1, 2] });
        let moment = |f: &dyn Fn(f64) -> f64| law.expectation(start, horizon, None, f);
        assert!((moment(&|_| 1.0) - 1.0).abs() < 1e-9, "{law:?} has the mass {}", moment(&|_| 1.0));
        let mean = moment(&|x| x);
        let spread = moment(&|x| (x - mean).powi(2)).sqrt();

        let is_askew = coordinates > 1 && payoff != "barrier" && random.pick(&[false, true]);
        let unit = random.scale(0.01, 100.0) * random.pick(&[1.0, 1.0, -1.0]);
        let model = Model {
            law,
            origin: unit * random.pick(&[0.0, 1.0]) * random.between(-2.0, 2.0),
            unit,
            mix: f64::from(is_askew) * random.between(0.2, 1.0),
            // It pushes down only from above the start, and never out of a bounded domain.
            extra: [
                start + 0.3 * spread,
                -random.between(0.0, 1.0),
                -random.pick(&[0.0, 0.5]) * f64::from(fields != "smooth"),
            ],
        };
        let level = mean + spread * random.between(-0.7, 1.3);
        let pay = match payoff {
            "plain" => Pay::Wave(spread),
            "narrow" => {
                Pay::Butterfly(level, spread * random.scale(0.02, 0.2), random.pick(&[0.0, 1.0]) / spread)
            }
            "kinked" => random.pick(&[Pay::Call(level), Pay::Digital(level), Pay::Closure(level)]),
            _ => random.pick(&[Pay::Call(level), Pay::Wave(spread)]),
        };
        let barrier = (payoff == "barrier").then(|| {
            let gap = random.between(0.2, 1.0)
                * spread.min(if matches!(law, Law::Mapped { map: Map::Exp | Map::Logistic, .. }) {
                    0.7 * start
                } else {
                    1.0
                });
            (start - gap, random.pick(&[false, true]))
        });

        let mut problem =
            Self { fields, payoff, coordinates, value: 0.0, scale: 0.0, model, start, horizon, pay, barrier };
        let (size, value) = (problem.expectation(start, 2).sqrt(), problem.expectation(start, 1));
        (problem.value, problem.scale) = (value, value.abs().max(size / 5.0));
        if payoff == "delta" {
            let slope = |bump: f64| {
                (problem.expectation(start + bump, 1) - problem.expectation(start - bump, 1))
                    / (2.0 * bump * unit)
            };
            let payoff_spread = (size * size - value * value).sqrt();
            problem.value = slope(1e-4 * spread);
            problem.scale = problem.value.abs().max(payoff_spread / spread / unit.abs() / 5.0);
        }
        problem
    }

    /// The payoff's moment of order `power`. With three coordinates the second is only a rough one.
    fn expectation(&self, start: f64, power: i32) -> f64 {
        let over = |barrier| {
            self.model.law.expectation(start, self.horizon, barrier, &|x| self.pay.at(x).powi(power))
        };
        match self.barrier {
            _ if self.coordinates == 3 => {
                let noise = self.model.law.noise(0.0, start);
                let variance = self.horizon * ((WAVE[0] * noise).powi(2) + (WAVE[1] * 0.4).powi(2)) / 2.0;
                (WAVE[0] * start + WAVE[2]).cos().powi(power) + f64::from(power - 1) * variance
            }
            None => over(None),
            Some((level, false)) => over(Some(level)),
            Some((level, true)) => over(None) - over(Some(level)),
        }
    }

    /// Asks for an error of at most `precision` times the scale.
    pub fn solve(&self, precision: f64, budget: u64, seed: u64) -> Result<Solution, Error> {
        let tolerance = Tolerance::absolute(precision * self.scale).budget(budget).seed(seed);
        match self.coordinates {
            1 => self.solve_in::<1, 1>(tolerance),
            2 => self.solve_in::<2, 2>(tolerance),
            _ => self.solve_in::<3, 2>(tolerance),
        }
    }

    fn solve_in<const N: usize, const D: usize>(&self, tolerance: Tolerance) -> Result<Solution, Error> {
        let (model, pay) = (self.model, self.pay);
        let core = move |state: &[f64; N]| model.core(state)[0];
        let closure = move |state: &[f64; N]| match model.core(state) {
            [x, z] if N > 2 => (WAVE[0] * x + WAVE[1] * z + WAVE[2]).cos() + state[N - 1],
            [x, _] => pay.at(x),
        };
        let plain: &dyn Payoff<N> = match pay {
            Pay::Call(strike) if N < 3 => &Call::new(core, strike),
            Pay::Digital(strike) => &Digital::new(core, strike),
            _ => &closure,
        };
        let knocked = self.barrier.map(|(level, knocks_in)| {
            let kinds =
                [[Barrier::up_and_out, Barrier::up_and_in], [Barrier::down_and_out, Barrier::down_and_in]];
            kinds[usize::from(model.unit > 0.0)][usize::from(knocks_in)](
                plain,
                0,
                model.origin + model.unit * level,
            )
        });
        let payoff = knocked.as_ref().map_or(plain, |knocked| knocked);

        let (sized, mut start) = (Sized::<N, D>(model), [0.0; N]);
        start[0] = model.origin + model.unit * self.start;
        let wanted = if self.payoff == "delta" { Sensitivity::Start(0) } else { Sensitivity::Value };
        Ok(Problem::new(&sized, start, self.horizon)?
            .solve_sensitivities(&payoff, &[wanted], tolerance)?
            .remove(0))
    }

    pub fn share_of_bound(&self, result: &Result<Solution, Error>) -> Option<f64> {
        share_of_bound(result, self.value, self.scale)
    }
}

/// The error over the bound, if a finite one came with the answer or with the refusal. The `exact` value is good to
/// seven digits of the `scale`.
fn share_of_bound(result: &Result<Solution, Error>, exact: f64, scale: f64) -> Option<f64> {
    let (value, bound) = match result {
        Ok(solution) => (solution.value(), solution.error_bound()),
        Err(Error::ToleranceNotReached { value, error_bound, .. }) => (*value, *error_bound),
        Err(_) => return None,
    };
    let error = ((value - exact).abs() - 1e-7 * scale).max(0.0);
    bound.is_finite().then_some(error / bound.max(f64::MIN_POSITIVE))
}
