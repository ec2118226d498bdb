//! Random problems with jumps, whose answers are known exactly.
//!
//! X has a linear drift and a noise, and two sources of jumps that add to it. The first has a rate that may depend on X
//! and on the time. The second coordinate is the integral of X. The third is dA = −Lu dt for the generator L and
//! u = cos(kX + 0.3), so that u + A keeps its mean through any stop, whatever the rate.

use std::f64::consts::PI;

use num_complex::Complex64 as Complex;
use weak_sde::Error;
use weak_sde::prelude::*;

use super::{Random, share_of_bound};
use crate::common::references::normal_cdf;

pub const KINDS: [&str; 8] = [
    "price under constant rates",
    "rate that the jumps raise",
    "rate with a kink or a jump",
    "state at an exit",
    "law of a touch",
    "jumps of one size",
    "rare jump",
    "delta",
];

#[derive(Clone, Copy, Debug)]
enum Size {
    Normal([f64; 2]),
    /// The chance of a rise, and the means of a rise and of a fall.
    TwoSided([f64; 3]),
    Uniform([f64; 2]),
    /// The chance of the second size, and the two sizes.
    Either([f64; 3]),
}

impl Size {
    fn random(random: &mut Random, scale: f64) -> Self {
        let [a, b] = [random.between(-1.0, 0.5) * scale, random.between(0.2, 1.0) * scale];
        match random.pick(&[0, 1, 2, 3]) {
            0 => Self::Normal([a, b]),
            1 => Self::TwoSided([random.between(0.1, 0.9), b.min(0.25), a.abs()]),
            2 => Self::Uniform([a - b, a + b]),
            _ => Self::Either([random.scale(1e-3, 0.5), a, a + 3.0 * b]),
        }
    }

    #[inline(always)]
    fn of<S: Scalar>(self, mark: Mark<S>) -> S {
        let number = S::from_f64;
        match self {
            Self::Normal([mean, deviation]) => mark.normal(number(mean), number(deviation)),
            Self::TwoSided([chance, up, down]) => {
                mark.double_exponential(number(chance), number(up), number(down))
            }
            Self::Uniform([low, high]) => mark.uniform(number(low), number(high)),
            Self::Either([chance, usual, other]) => {
                S::select(mark.chance_above().less_than(number(chance)), number(other), number(usual))
            }
        }
    }

    /// E[e^(u · size)] − 1.
    fn excess(self, u: Complex) -> Complex {
        -1.0 + match self {
            Self::Normal([mean, deviation]) => (u * mean + u * u * deviation * deviation / 2.0).exp(),
            Self::TwoSided([chance, up, down]) => chance / (1.0 - u * up) + (1.0 - chance) / (1.0 + u * down),
            Self::Uniform([low, high]) => ((u * high).exp() - (u * low).exp()) / (u * (high - low)),
            Self::Either([chance, usual, other]) => {
                (u * other).exp() * chance + (u * usual).exp() * (1.0 - chance)
            }
        }
    }
}

#[derive(Clone, Copy, Debug)]
struct Model {
    inflow: f64,
    reversion: f64,
    sigma: f64,
    sizes: [Size; 2],
    rates: [f64; 2],
    /// What the first rate gains: multiples of X, of X² up to 25, and of a ramp and a step at the `level`.
    gains: [f64; 4],
    level: f64,
    /// The first rate is multiplied by 1 + swing · sin 5t.
    swing: f64,
    /// k, and each source's excess at ik. If k is 0, A stands still.
    wave: f64,
    excesses: [Complex; 2],
}

impl VectorFieldSystem<3, 1> for Model {
    const CALCULUS: Calculus = Calculus::Ito;
    const STRUCTURE: Structure<3, 1> = Structure::new().with_jumps();

    #[inline(always)]
    fn drift<S: Scalar>(&self, t: S, state @ &[x, ..]: &[S; 3]) -> [S; 3] {
        let (own, k) = (x * -self.reversion + self.inflow, self.wave);
        let mut generator = S::zero();
        if k != 0.0 {
            let (cos, sin) = ((x * k + 0.3).cos(), (x * k + 0.3).sin());
            generator = -(sin * own * k + cos * (self.sigma * k).powi(2) * 0.5);
            for source in 0..2 {
                generator += self.jump_rate(source, t, state)
                    * (cos * self.excesses[source].re - sin * self.excesses[source].im);
            }
        }
        [own, x, -generator]
    }

    #[inline(always)]
    fn diffusion<S: Scalar>(&self, _: usize, _: S, _: &[S; 3]) -> [S; 3] {
        [S::from_f64(self.sigma), S::zero(), S::zero()]
    }

    fn jumps(&self) -> Vec<Jump> {
        let names = ["first", "second"].into_iter().take(1 + usize::from(self.rates[1] > 0.0));
        names.map(|name| Jump::at_random(name).with_marks(1)).collect()
    }

    #[inline(always)]
    fn jump_rate<S: Scalar>(&self, source: usize, t: S, &[x, ..]: &[S; 3]) -> S {
        if source == 1 {
            return S::from_f64(self.rates[1]);
        }
        let [linear, square, ramp, step] = self.gains;
        let stepped = S::select(x.less_than(S::from_f64(self.level)), S::zero(), S::from_f64(step));
        let rate = x * linear
            + (x * x).min(S::from_f64(25.0)) * square
            + (x - self.level).max(S::zero()) * ramp
            + stepped
            + self.rates[0];
        if self.swing == 0.0 { rate } else { rate * ((t * 5.0).sin() * self.swing + 1.0) }
    }

    #[inline(always)]
    fn jump_effect<S: Scalar>(&self, source: usize, _: S, _: &[S; 3], marks: &[Mark<S>]) -> [S; 3] {
        [self.sizes[source].of(marks[0]), S::zero(), S::zero()]
    }
}

impl Model {
    /// The call on e^X from X = 0, with each e^(uX) in it multiplied by `factor`(u), by Lewis's formula.
    fn call(&self, horizon: f64, strike: f64, factor: impl Fn(Complex) -> Complex) -> f64 {
        let first = self.rates[0] * (horizon + self.swing * (1.0 - (5.0 * horizon).cos()) / 5.0);
        let transform = |u: Complex| {
            let own = u * self.inflow
                + u * u * self.sigma * self.sigma / 2.0
                + self.sizes[1].excess(u) * self.rates[1];
            factor(u) * (own * horizon + self.sizes[0].excess(u) * first).exp()
        };
        let term = |y: f64| {
            (transform(Complex::new(0.5, y)) * (Complex::new(0.5, -y) * strike.ln()).exp()).re
                / (y * y + 0.25)
        };
        let nodes = (9.0 / self.sigma / horizon.sqrt() / 0.05) as u32;
        transform(Complex::ONE).re
            - (0..nodes).map(|k| term(0.05 * (f64::from(k) + 0.5))).sum::<f64>() * 0.05 / PI
    }

    /// E[exp(−X − ∫X dt)] from `start` for a rate that is linear in X, by its Riccati equations.
    fn laplace(&self, horizon: f64, start: f64) -> f64 {
        let slope = |[_, b]: [f64; 2]| {
            let excess = self.sizes[0].excess(b.into()).re;
            [self.inflow * b + self.rates[0] * excess, -1.0 - self.reversion * b + self.gains[0] * excess]
        };
        let (h, moved) =
            (horizon / 2000.0, |y: [f64; 2], by: f64, k: [f64; 2]| [0, 1].map(|i| y[i] + by * k[i]));
        let [a, b] = (0..2000).fold([0.0, -1.0], |y, _| {
            let first = slope(y);
            let second = slope(moved(y, h / 2.0, first));
            let third = slope(moved(y, h / 2.0, second));
            let fourth = slope(moved(y, h, third));
            moved(moved(moved(moved(y, h / 6.0, first), h / 3.0, second), h / 3.0, third), h / 6.0, fourth)
        });
        (a + b * start).exp()
    }

    /// The chance that X rises by `gap` within `horizon`, for rises whose sizes are exponential with this `mean`. Kou
    /// and Wang (2003) give its Laplace transform, and it is inverted by Abate and Whitt's Euler sum.
    fn chance_of_touch(&self, horizon: f64, gap: f64, mean: f64) -> f64 {
        let (eta, half, rate) = (mean.recip(), self.sigma * self.sigma / 2.0, self.rates[0]);
        let transform = |q: Complex| {
            let cubic =
                |b: Complex| ((b * b * half + b * self.inflow - rate - q) * (b - eta) - rate * eta) / half;
            let mut roots =
                [1, 2, 3].map(|k| Complex::new(0.4, 0.9).powi(k) * (eta + (q.norm() / half).sqrt()));
            for k in (0..3).cycle().take(600) {
                roots[k] -=
                    cubic(roots[k]) / (roots[k] - roots[(k + 1) % 3]) / (roots[k] - roots[(k + 2) % 3]);
            }
            roots.sort_by(|a, b| a.re.total_cmp(&b.re));
            let [_, a, b] = roots;
            ((eta - a) * b * (-a * gap).exp() + (b - eta) * a * (-b * gap).exp()) / (eta * (b - a) * q)
        };
        let term = |k: i32| transform(Complex::new(10.0, PI * f64::from(k)) / horizon).re * (-1f64).powi(k);
        let sums = (1..=80).scan(term(0) / 2.0, |sum, k| {
            *sum += term(k);
            Some(*sum)
        });
        let mut sums: Vec<_> = sums.skip(60).collect();
        while sums.len() > 1 {
            sums = sums.windows(2).map(|pair| pair[0].midpoint(pair[1])).collect();
        }
        sums[0] * 10f64.exp() / horizon
    }
}

/// The chance that a Poisson number of uniforms, with this `mean`, sum to no more than `x`.
fn sum_of_uniforms_below(mean: f64, x: f64) -> f64 {
    let factorial = |n: i32| (1..=n).map(f64::from).product::<f64>();
    let given = |n: i32| -> f64 {
        (0..=n.min(x as i32))
            .map(|k| (-1f64).powi(k) * (x - f64::from(k)).powi(n) / factorial(k) / factorial(n - k))
            .sum()
    };
    (0..40).map(|n| (-mean).exp() * mean.powi(n) / factorial(n) * given(n)).sum()
}

#[derive(Debug)]
pub struct Jumping {
    pub kind: &'static str,
    model: Model,
    start: f64,
    horizon: f64,
    levels: [f64; 2],
    variant: bool,
    value: f64,
}

impl Jumping {
    pub fn new(seed: u64) -> Self {
        let (random, kind) = (&mut Random(seed), KINDS[seed as usize % KINDS.len()]);
        let (horizon, variant) = (random.scale(0.25, 3.0), random.pick(&[false, true]));
        let count = random.scale(0.05, if kind == KINDS[0] { 60.0 } else { 6.0 });
        let scale = random.between(0.1, 0.4) / count.max(1.0).sqrt();
        let mut model = Model {
            inflow: random.between(-0.2, 0.2) / horizon,
            reversion: 0.0,
            sigma: random.between(0.05, 0.4) / horizon.sqrt(),
            sizes: [Size::random(random, scale), Size::random(random, 0.3)],
            rates: [count / horizon, random.pick(&[0.0, 1.0]) * random.scale(1e-3, 1.0) / horizon],
            gains: [0.0; 4],
            level: random.between(-0.2, 0.2),
            swing: random.pick(&[0.0, 0.8]),
            wave: 0.0,
            excesses: [Complex::ZERO; 2],
        };
        let (mut start, mut levels) = (0.0, [-random.scale(0.02, 0.5), random.scale(0.02, 0.5)]);
        if !["price under constant rates", "rate with a kink or a jump", "state at an exit", "delta"]
            .contains(&kind)
        {
            (model.rates[1], model.swing) = (0.0, 0.0);
        }
        let value = match kind {
            "price under constant rates" | "delta" => {
                levels[0] = random.between(-0.3, 0.3).exp();
                model.call(horizon, levels[0], |u| match (kind, variant) {
                    ("delta", _) => u,
                    (_, true) => (u - 1.0) / levels[0],
                    (_, false) => Complex::ONE,
                })
            }
            "rate that the jumps raise" => {
                (start, model.sigma, model.reversion) =
                    (random.between(0.0, 0.5), 0.0, random.scale(0.5, 20.0) / horizon);
                (model.inflow, model.sizes[0]) = (
                    0.2 * model.reversion,
                    if variant { Size::TwoSided([1.0, scale, 0.0]) } else { Size::Normal([scale, 0.0]) },
                );
                model.gains[0] = (random.between(0.1, 0.9) * model.reversion).min(4.0 / horizon) / scale;
                model.laplace(horizon, start)
            }
            "rate with a kink or a jump" | "state at an exit" => {
                model.gains[random.pick(&[1, 2, 3])] = random.between(1.0, 6.0) / horizon;
                (model.reversion, model.wave) =
                    (random.between(1.0, 3.0) / horizon, random.between(2.0, 5.0));
                model.sigma *= random.pick(&[0.0, 1.0, 1.0, 1.0]);
                model.excesses = model.sizes.map(|size| size.excess(Complex::new(0.0, model.wave)));

                0.3f64.cos()
            }
            "law of a touch" => {
                let mean = scale * random.scale(0.2, 1.0);
                (model.inflow, model.sizes[0]) =
                    (model.inflow - model.rates[0] * mean, Size::TwoSided([1.0, mean, 0.0]));
                levels[0] = horizon * if variant { random.between(0.2, 0.9) } else { 1.0 };
                model.chance_of_touch(levels[0], levels[1], mean)
            }
            "jumps of one size" => {
                (model.inflow, model.sigma, model.sizes[0]) =
                    (0.0, 0.0, Size::Normal([horizon.recip(), 0.0]));
                model.rates[0] = count.clamp(0.3, 3.0) / horizon;
                let low = random.between(0.1, 1.2);
                levels = [low, if variant { low + random.between(0.1, 1.0) } else { 40.0 }];
                let below =
                    |x: f64| if x < 40.0 { sum_of_uniforms_below(model.rates[0] * horizon, x) } else { 1.0 };
                below(levels[1]) - below(levels[0])
            }
            _ => {
                // Only a jump takes X below −5. Its rate is constant, or else grows with X² and so starts at 0.
                let (rate, spread) = (random.scale(1e-7, 1e-2) / horizon, model.sigma * horizon.sqrt());
                (model.inflow, model.sizes[0], levels[0]) = (0.0, Size::Normal([-10.0, 0.0]), -5.0);
                if variant {
                    (model.rates[0], model.gains[1]) = (0.0, rate / (spread * spread));
                    -(-0.5 * (2.0 * ((2.0 * rate * horizon).sqrt() / 2.0).sinh().powi(2)).ln_1p()).exp_m1()
                } else {
                    // Or only a rare size of it does.
                    let deviation = random.between(1.2, 4.0);
                    (model.rates[0], model.sizes[0]) = (rate, Size::Normal([0.0, deviation]));
                    let mean = rate * horizon;
                    let given = |n: i32| {
                        normal_cdf(-5.0 / (spread * spread + f64::from(n) * deviation * deviation).sqrt())
                    };
                    (1..12)
                        .map(|n| {
                            (-mean).exp() * mean.powi(n) / (1..=n).map(f64::from).product::<f64>() * given(n)
                        })
                        .sum()
                }
            }
        };
        Self { kind, model, start, horizon, levels, variant, value }
    }

    /// The size that the precision is a share of.
    fn scale(&self) -> f64 {
        if self.kind == "rare jump" { self.value } else { self.value.abs().max(0.05) }
    }

    pub fn solve(&self, precision: f64, budget: u64, seed: u64) -> Result<Solution, Error> {
        let Self { ref model, start, horizon, levels: [low, high], variant, .. } = *self;
        let martingale = |&[x, _, a]: &[f64; 3]| (x * model.wave + 0.3).cos() + a;
        let (spot, at_stop) = (|x: &[f64; 3]| x[0].exp(), |stop: &Stop<3>| martingale(&stop.state));
        // A second term hides the form of the payoff, so that it is sampled as it stands.
        let hidden = |x: &[f64; 3]| x[0].exp() + 1e-10 * x[1].sin();
        let payoff: &dyn Payoff<3> = match (self.kind, variant) {
            ("price under constant rates", true) => &Digital::new(hidden, low),
            ("delta", true) => &Call::new(hidden, low),
            ("price under constant rates" | "delta", false) => &Call::new(spot, low),
            ("rate that the jumps raise", _) => &|x: &[f64; 3]| (-x[0] - x[1]).exp(),
            ("rate with a kink or a jump", _) => &martingale,
            ("state at an exit", true) => &Exit::outside(0, low, high, at_stop),
            ("state at an exit", false) => &Exit::below(0, low, at_stop),
            ("law of a touch", true) => &Exit::above(0, high, |stop: &Stop<3>| f64::from(stop.time <= low)),
            ("law of a touch", false) => &Barrier::up_and_in(|_: &[f64; 3]| 1.0, 0, high),
            ("jumps of one size", _) => &|x: &[f64; 3]| f64::from(low < x[1] && x[1] < high),
            (_, true) => &Barrier::down_and_in(|_: &[f64; 3]| 1.0, 0, low),
            (_, false) => &Digital::new(|x: &[f64; 3]| x[0] + 1e-10 * x[1].sin(), low).below(),
        };
        let problem = Problem::new(model, [start, 0.0, 0.0], horizon)?;
        let wanted = if self.kind == "delta" { Sensitivity::Start(0) } else { Sensitivity::Value };
        let tolerance = Tolerance::absolute(precision * self.scale()).budget(budget).seed(seed);
        Ok(problem.solve_sensitivities(&payoff, &[wanted], tolerance)?.remove(0))
    }

    pub fn share_of_bound(&self, result: &Result<Solution, Error>) -> Option<f64> {
        share_of_bound(result, self.value, self.scale())
    }
}
