//! Random problems of early exercise, whose answers are known to many digits.
//!
//! The core X is a map of a variable Y whose transition density is known. Bermudan values are by backward quadrature in Y,
//! cut at the boundary. American payoffs are made to have the value of a perpetual put, which has a closed form.

use weak_sde::Error;
use weak_sde::models::Merton;
use weak_sde::prelude::*;

use super::laws::{Law, Map};
use super::{Model, Pay, Random, Sized, share_of_bound};

pub const KINDS: [&str; 9] = [
    "Bermudan, smooth fields",
    "Bermudan, stiff fields",
    "Bermudan, a square root",
    "Bermudan, kinked fields",
    "Bermudan, jumps",
    "Bermudan, delta or gamma",
    "American",
    "American, delta or gamma",
    "three coordinates",
];
/// The precision that is asked for is this many times coarser for kinked fields, and for three coordinates.
const COARSER: [f64; 2] = [100.0, 300.0];

/// The positive nodes and the weights of the eight-point Gauss–Legendre rule.
const GAUSS: [[f64; 2]; 4] = [
    [0.1834346424956498, 0.362683783378362],
    [0.525532409916329, 0.3137066458778873],
    [0.7966664774136267, 0.2223810344533745],
    [0.9602898564975363, 0.1012285362903763],
];

#[derive(Debug)]
pub struct Exercised {
    pub kind: &'static str,
    pub value: f64,
    scale: f64,
    coordinates: usize,
    model: Model,
    /// The rate of normal jumps in Y, their mean and their deviation.
    jumps: [f64; 3],
    start: f64,
    horizon: f64,
    /// Empty for any time.
    dates: Vec<f64>,
    pay: Pay,
    rate: f64,
    /// That of the derivative in the start.
    order: i32,
}

impl Exercised {
    pub fn new(seed: u64) -> Self {
        let mut random = Random(seed.wrapping_mul(0x2545_f491_4f6c_dd1d) ^ 0xe8e7);
        let (kind, horizon) = (KINDS[(seed % 9) as usize], random.scale(0.2, 5.0));
        let is_american = kind.starts_with("American");
        let fields = ["stiff", "root", "kinked"].into_iter().find(|word| kind.contains(word));
        let (mut law, mut start) =
            random.law(fields.map_or("smooth", |word| if word == "root" { "rooted" } else { word }), horizon);
        let mut jumps = [0.0; 3];
        match &mut law {
            Law::Mapped { map, reversion, sigma, .. } if kind.contains("jumps") => {
                (*map, *reversion, *sigma, start) = (Map::Exp, 0.0, *sigma / 1.5, 1.0);
                jumps =
                    [random.scale(0.05, 5.0) / horizon, random.between(-0.3, 0.1), random.between(0.03, 0.3)];
            }
            Law::Mapped { reversion, .. } if is_american => *reversion = 0.0,
            // The density in Y is then finite at zero.
            Law::SquareRoot { inflow, xi, .. } => *inflow = inflow.max(*xi * *xi / 4.0),
            _ => {}
        }
        let coordinates = match kind {
            "three coordinates" => 3,
            "Bermudan, jumps" => 1,
            _ => random.pick(&[1, 1, 2]),
        };
        let is_plain = kind.contains("jumps") || kind.contains("root");
        let unit = if is_plain { 1.0 } else { random.scale(0.01, 100.0) * random.pick(&[1.0, 1.0, -1.0]) };
        let origin = if is_plain { 0.0 } else { unit * random.pick(&[0.0, 1.0]) * random.between(-2.0, 2.0) };
        let is_askew = coordinates > 1 && matches!(law, Law::Mapped { map: Map::Sinh, .. });
        let model =
            Model { law, origin, unit, mix: f64::from(is_askew) * random.between(0.2, 1.0), extra: [0.0; 3] };

        let (count, unevenness) =
            (random.scale(2.0, if is_plain { 12.0 } else { 30.0 }) as usize, random.pick(&[0.0, 0.7]));
        let date = |k: usize| horizon * (k as f64 - unevenness * random.between(0.0, 1.0)) / count as f64;
        let dates = (1..=count).filter(|_| !is_american).map(date).collect();
        let mean = law.expectation(start, horizon, None, &|x| x);
        let spread = law.expectation(start, horizon, None, &|x| (x - mean).powi(2)).sqrt();
        let level = mean + spread * random.between(-0.8, 1.0);
        let butterfly = Pay::Butterfly(level, spread * random.scale(0.05, 1.0), 0.0);
        let pay = random.pick(&[
            Pay::Call(level),
            Pay::Closure(level),
            Pay::Closure(level),
            Pay::Digital(level),
            Pay::Wave(spread),
            butterfly,
        ]);
        let order = if kind.contains("delta") { random.pick(&[1, 2]) } else { 0 };
        let rate = random.between(if is_american { 0.03 } else { -0.1 }, 0.5) / horizon;
        let mut problem = Self {
            kind,
            value: 0.0,
            scale: 0.0,
            coordinates,
            model,
            jumps,
            start,
            horizon,
            dates,
            pay,
            rate,
            order,
        };
        if is_american {
            problem.pay = Pay::Closure(problem.y(start).exp() * random.scale(0.7, 1.8));
        }

        let (terms, bump) = (problem.first_terms(), 2e-4 * spread);
        let [low, value, high] = [-bump, 0.0, bump].map(|bump| match is_american {
            true => problem.perpetual(problem.y(start + bump)),
            false => problem.mean(&terms, problem.y(start + bump), problem.dates[0]),
        });
        problem.value = [value, (high - low) / (2.0 * bump), (high - 2.0 * value + low) / (bump * bump)]
            [order as usize]
            / unit.powi(order);
        problem.scale = problem.value.abs().max(value / (spread * unit.abs()).powi(order));
        problem
    }

    fn y(&self, x: f64) -> f64 {
        if let Law::Mapped { map, .. } = self.model.law { map.inverse(x) } else { x.sqrt() }
    }

    fn x(&self, y: f64) -> f64 {
        if let Law::Mapped { map, .. } = self.model.law { map.at(y) } else { y * y }
    }

    /// The mean of a function a time `h` after Y was at `from`. Its quadrature has these `terms`: points, and values
    /// times weights.
    fn mean(&self, terms: &[[f64; 2]], from: f64, h: f64) -> f64 {
        let memory = |rate: f64| if rate == 0.0 { h } else { -(-rate * h).exp_m1() / rate };
        let near = |centre: f64, reach: f64| terms.iter().filter(move |[to, _]| (to - centre).abs() < reach);
        match self.model.law {
            Law::Mapped { inflow, reversion, sigma, .. } => {
                let ([rate, shift, deviation], mut count, mut sum) = (self.jumps, 0.0, 0.0);
                let mut chance = (-rate * h).exp();
                while chance > 1e-11 {
                    let centre = from * (-reversion * h).exp() + inflow * memory(reversion) + count * shift;
                    let width =
                        (sigma * sigma * memory(2.0 * reversion) + count * deviation * deviation).sqrt();
                    let weighed = near(centre, 8.0 * width)
                        .map(|[to, term]| term * (-((to - centre) / width).powi(2) / 2.0).exp());
                    sum += chance * weighed.sum::<f64>() / (width * std::f64::consts::TAU.sqrt());
                    (count, chance) = (count + 1.0, chance * rate * h / (count + 1.0));
                }
                sum
            }
            // X has a Poisson mixture of gamma laws.
            Law::SquareRoot { inflow, reversion, xi, .. } => {
                let (unit, shape) = (xi * xi * memory(reversion) / 2.0, 2.0 * inflow / (xi * xi));
                let mean = from * from * (-reversion * h).exp() / unit;
                let poisson = |mean: f64, count: f64| {
                    (count * mean.max(1e-300).ln() - mean - libm::lgamma(count + 1.0)).exp()
                };
                let weighed = |&[to, value]: &[f64; 2]| {
                    let (size, mut sum) = (to * to / unit, 0.0);
                    let peak = (mean * size).sqrt();
                    let first = (peak - 5.5 * peak.sqrt() - 5.0).max(0.0).floor();
                    let mut term = poisson(mean, first) * poisson(size, first + shape - 1.0);
                    for count in (1..(11.0 * peak.sqrt() + 20.0) as i32).map(|k| first + f64::from(k)) {
                        (sum, term) = (sum + term, term * mean * size / (count * (count + shape - 1.0)));
                    }
                    value * 2.0 * to / unit * sum
                };
                near((mean * unit).sqrt(), 6.5 * unit.sqrt()).map(weighed).sum()
            }
            _ => unreachable!("no other law is drawn"),
        }
    }

    /// The quadrature of the value on the first date.
    fn first_terms(&self) -> Vec<[f64; 2]> {
        let gaps: Vec<_> =
            self.dates.iter().scan(0.0, |last, &date| Some(date - std::mem::replace(last, date))).collect();
        let (start, shortest) = (self.y(self.start), gaps.iter().copied().fold(self.horizon, f64::min));
        let (mut ends, width) = match self.model.law {
            Law::Mapped { inflow, reversion, sigma, .. } => {
                let lasting = |time: f64| time.min(0.5 / reversion);
                let [rate, mean, deviation] = self.jumps;
                let of_jumps = if rate > 0.0 {
                    (mean.abs() + deviation) * (6.0 + 2.0 * rate * self.horizon)
                } else {
                    0.0
                };
                let reach = 10.0 * sigma * lasting(self.horizon).sqrt()
                    + 2.0 * (inflow - reversion * start).abs() * lasting(self.horizon)
                    + of_jumps;
                ([start - reach, start + reach], 1.5 * sigma * lasting(shortest).sqrt())
            }
            Law::SquareRoot { xi, .. } => {
                ([0.0, start + 5.5 * xi * self.horizon.sqrt()], 0.5 * xi * shortest.sqrt())
            }
            _ => unreachable!("no other law is drawn"),
        };
        ends[1] += 1e-3 * width;
        let panels = ((ends[1] - ends[0]) / width).ceil();
        let mut fixed: Vec<_> =
            (0..=panels as i32).map(|k| ends[0] + (ends[1] - ends[0]) * f64::from(k) / panels).collect();
        let kinks = match self.pay {
            Pay::Call(level) | Pay::Digital(level) | Pay::Closure(level) => vec![level],
            Pay::Butterfly(centre, width, _) => vec![centre - width, centre, centre + width],
            Pay::Wave(_) => Vec::new(),
        };
        fixed.extend(kinks.into_iter().map(|x| self.y(x)).filter(|y| (ends[0]..ends[1]).contains(y)));
        // The density of a square root has a power at zero.
        fixed.extend(
            (0..12)
                .map(|k| width * 0.3f64.powi(k) * f64::from(ends[0] == 0.0))
                .filter(|y| (ends[0]..ends[1]).contains(y)),
        );
        // A kinked map bends at zero.
        fixed.extend((ends[0] < 0.0 && 0.0 < ends[1]).then_some(0.0));
        fixed.sort_by(f64::total_cmp);
        let mut terms = Vec::new();
        for (index, &date) in self.dates.iter().enumerate().rev() {
            let choices = |y: f64| {
                [
                    self.offer(date, self.x(y)),
                    self.mean(&terms, y, gaps.get(index + 1).copied().unwrap_or(1.0)),
                ]
            };
            let takes = |y: f64| Some(choices(y)).is_some_and(|[offer, waiting]| offer > waiting);
            let mut cuts = fixed.clone();
            let looks: Vec<_> = fixed
                .windows(2)
                .flat_map(|ends| (0..5).map(|k| ends[0] + (ends[1] - ends[0]) * f64::from(k) / 5.0))
                .map(|y| (y, takes(y)))
                .collect();
            for pair in looks.windows(2).filter(|pair| pair[0].1 != pair[1].1) {
                let halve = |[low, high]: [f64; 2], _| {
                    if takes(low.midpoint(high)) == pair[0].1 {
                        [low.midpoint(high), high]
                    } else {
                        [low, low.midpoint(high)]
                    }
                };
                cuts.push((0..32).fold([pair[0].0, pair[1].0], halve)[0]);
            }
            cuts.sort_by(f64::total_cmp);
            let points = cuts.windows(2).filter(|ends| ends[0] < ends[1]).flat_map(|ends| {
                let (middle, radius) = (ends[0].midpoint(ends[1]), (ends[1] - ends[0]) / 2.0);
                GAUSS.into_iter().flat_map(move |[node, weight]| {
                    [-node, node].map(|node| [middle + radius * node, radius * weight])
                })
            });
            terms =
                points.map(|[y, weight]| [y, weight * choices(y).into_iter().fold(0.0, f64::max)]).collect();
        }
        terms
    }

    /// The value of the right to take strike − exp(Y) at any time to come.
    fn perpetual(&self, y: f64) -> f64 {
        let (Law::Mapped { inflow, sigma, .. }, Pay::Closure(strike)) = (self.model.law, self.pay) else {
            unreachable!("it is a put")
        };
        let power = (inflow + (inflow * inflow + 2.0 * self.rate * sigma * sigma).sqrt()) / (sigma * sigma);
        let boundary = strike * power / (1.0 + power);
        if y.exp() < boundary {
            strike - y.exp()
        } else {
            (strike - boundary) * (-power * (y - boundary.ln())).exp()
        }
    }

    /// At any time it moves from that put towards its perpetual value, which it meets at the horizon. It is never above
    /// that value, and equal to it wherever the perpetual put is exercised, so the two are worth the same.
    fn offer(&self, t: f64, x: f64) -> f64 {
        let undiscounted = match self.pay {
            Pay::Closure(strike) if self.dates.is_empty() => {
                let (y, share) = (self.y(x), (t / self.horizon).powi(4));
                (1.0 - share) * (strike - y.exp()) + share * self.perpetual(y)
            }
            Pay::Call(strike) => x - strike,
            pay => pay.at(x),
        };
        undiscounted * (-self.rate * t).exp()
    }

    /// Asks for an error of at most `precision` times the scale.
    pub fn solve(&self, precision: f64, budget: u64, seed: u64) -> Result<Solution, Error> {
        let coarser = if self.coordinates == 3 {
            COARSER[1]
        } else if self.kind.contains("kinked") {
            COARSER[0]
        } else {
            1.0
        };
        let tolerance = Tolerance::absolute(coarser * precision * self.scale).budget(budget).seed(seed);
        match (self.coordinates, self.model.law, self.jumps) {
            (_, Law::Mapped { inflow, sigma, .. }, [lambda, m, delta]) if lambda > 0.0 => {
                let mu = inflow + sigma * sigma / 2.0 + lambda * (m + delta * delta / 2.0).exp_m1();
                self.solve_under(&Merton { mu, sigma, lambda, m, delta }, tolerance)
            }
            (1, ..) => self.solve_under(&Sized::<1, 1>(self.model), tolerance),
            (2, ..) => self.solve_under(&Sized::<2, 2>(self.model), tolerance),
            _ => self.solve_under(&Sized::<3, 2>(self.model), tolerance),
        }
    }

    fn solve_under<const N: usize, const D: usize>(
        &self,
        model: &impl VectorFieldSystem<N, D>,
        tolerance: Tolerance,
    ) -> Result<Solution, Error> {
        let offer = |t: f64, state: &[f64; N]| self.offer(t, self.model.core(state)[0]);
        let exercise = if self.dates.is_empty() {
            Exercise::any_time(offer)
        } else {
            Exercise::on(self.dates.clone(), offer)
        };
        let mut start = [0.0; N];
        start[0] = self.model.origin + self.model.unit * self.start;
        let wanted =
            [Sensitivity::Value, Sensitivity::Start(0), Sensitivity::StartTwice(0)][self.order as usize];
        let payoff: &dyn Payoff<N> = &exercise;
        Ok(Problem::new(model, start, self.horizon)?
            .solve_sensitivities(&payoff, &[wanted], tolerance)?
            .remove(0))
    }

    pub fn share_of_bound(&self, result: &Result<Solution, Error>) -> Option<f64> {
        share_of_bound(result, self.value, self.scale)
    }
}
