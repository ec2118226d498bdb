//! Finds out whether a payoff has a form whose Gaussian expectation is known.
//!
//! The form is e^(a·x) (A + B·w(ℓ·x)) on an interval of ℓ·x, where w is the exponential or the identity. That covers
//! calls, puts and digitals on a spot, a rate or a geometric average, with a stochastic discount or against a second
//! asset. A payoff is a closure, so its constants are fitted from a few values, and the fit is tried on thousands more.

use super::probes::Probes;
use crate::model::inspection::Layers;
use crate::payoff::{Contract, Shape};
use crate::scalar::{Block, Scalar};

/// A closure must match its form to this share of the form's terms, times the size of its exponents.
const MISFIT: f64 = 1e-11;
/// That is relative to terms which may be a hundred times the payoff.
pub(super) const INEXACTNESS: f64 = 100.0 * MISFIT;
/// A fitted exponent that changes by less than this across the paths is 0.
const NEGLIGIBLE: f64 = 1e-10;
/// The blocks of probes that reject a wrong guess, and those that a declared underlying and a bare closure must pass.
const FIRST_BLOCKS: usize = 8;
const DECLARED_BLOCKS: usize = 128;
const CLOSURE_BLOCKS: usize = 2048;
/// The distances between the points of a fit, in units of the distance that paths reach.
const SPACINGS: [f64; 5] = [0.5, 4.0, 32.0, 0.06, 0.008];

/// Its x is the Gaussian coordinates, or their logarithms, less `origin`.
#[derive(Clone)]
pub(super) struct Form {
    pub(super) origin: Vec<f64>,
    /// a and ℓ.
    pub(super) tilt: Vec<f64>,
    pub(super) direction: Vec<f64>,
    /// A and B.
    pub(super) constant: f64,
    pub(super) varying: f64,
    pub(super) is_exponential: bool,
    /// It is 0 where ℓ·x is outside these.
    pub(super) interval: [f64; 2],
}

/// The payoff's closure, or for a declared kink the distance by which its underlying is past the strike.
fn smooth_part(contract: &Contract, state: &[Block]) -> Block {
    let mut values = Block::ZERO;
    (contract.underlying)(state, &[], &mut values[..]);
    match contract.shape {
        Shape::Plain => values,
        Shape::Kinked { strike, side, .. } => Block::from_fn(|slot| side * (values[slot] - strike)),
    }
}

/// For each coordinate, whether the payoff is seen to depend on it.
pub(super) fn reads(contract: &Contract, probes: &Probes) -> Vec<bool> {
    let blocks: Vec<_> = (0..FIRST_BLOCKS).map(|number| probes.block(number)).collect();
    let values: Vec<_> = blocks.iter().map(|state| smooth_part(contract, state)).collect();
    let matters = |k: usize, (state, values): (&Vec<Block>, &Block)| {
        let mut shuffled = state.clone();
        shuffled[k].reverse();
        smooth_part(contract, &shuffled).iter().zip(values.iter()).any(|(a, b)| a.to_bits() != b.to_bits())
    };
    (0..blocks[0].len()).map(|k| blocks.iter().zip(&values).any(|probe| matters(k, probe))).collect()
}

impl Form {
    /// The form of `contract`, which `reads` these coordinates, if it has one.
    pub(super) fn of(contract: &Contract, reads: &[bool], layers: &Layers, probes: &Probes) -> Option<Self> {
        let [centre, edge] = probes.centre_and_edge();
        // A closure with a kink shows its form only where it pays, and both its terms count where it pays least.
        let states = [0, 1].map(|number| probes.block(number));
        let least_paying = states.iter().filter_map(|state| {
            let values = smooth_part(contract, state);
            let slot = (0..Block::LEN)
                .filter(|&slot| values[slot] != 0.0)
                .min_by(|&a, &b| values[a].abs().total_cmp(&values[b].abs()))?;
            Some(state.iter().map(|row| row[slot]).collect())
        });
        let bases: Vec<_> = least_paying.chain([centre.clone()]).collect();

        let reach = |k: usize| {
            let reach =
                if reads[k] { layers.charted(k, edge[k]) - layers.charted(k, centre[k]) } else { 0.0 };
            if layers.logarithmic[k] { reach.min(1.0) } else { reach }
        };
        let fits = bases.iter().flat_map(|base| SPACINGS.map(|spacing| (base, spacing))).flat_map(
            |(base, spacing)| {
                let steps = layers.gaussian.iter().map(|&k| spacing * reach(k)).collect();
                Lattice::new(contract, layers, base, steps).fits()
            },
        );
        let is_closure = contract.shape == Shape::Plain;
        let with_cuts = |form: Self| {
            let cuts =
                [1.0, -1.0].map(|sign| form.where_sign_is(sign)).into_iter().filter(move |_| is_closure);
            [form].into_iter().chain(cuts)
        };
        let passes = |form: &Self, mut blocks: std::ops::Range<usize>| {
            blocks.all(|number| form.matches(contract, layers, probes, number))
        };
        let form = fits.flat_map(with_cuts).find(|form| passes(form, 0..FIRST_BLOCKS))?;
        passes(&form, FIRST_BLOCKS..if is_closure { CLOSURE_BLOCKS } else { DECLARED_BLOCKS }).then(|| {
            match contract.shape {
                Shape::Plain => form,
                Shape::Kinked { digital: false, .. } => form.where_sign_is(1.0),
                Shape::Kinked { digital: true, .. } => Self {
                    tilt: vec![0.0; form.tilt.len()],
                    constant: 1.0,
                    varying: 0.0,
                    ..form.where_sign_is(1.0)
                },
            }
        })
    }

    /// Whether it has a kink or a jump for conditioning to smooth.
    pub(super) fn has_edge(&self) -> bool {
        self.interval.iter().any(|end| end.is_finite())
    }

    /// The same where it has this `sign`, and 0 elsewhere.
    fn where_sign_is(&self, sign: f64) -> Self {
        let (constant, varying, all) = (sign * self.constant, sign * self.varying, f64::INFINITY);
        let root = match self.is_exponential {
            _ if varying == 0.0 => {
                return Self { interval: [if constant > 0.0 { -all } else { all }, all], ..self.clone() };
            }
            true => libm::log((-constant / varying).max(0.0)),
            false => -constant / varying,
        };
        Self { interval: if varying > 0.0 { [root, all] } else { [-all, root] }, ..self.clone() }
    }

    fn matches(&self, contract: &Contract, layers: &Layers, probes: &Probes, number: usize) -> bool {
        let state = probes.block(number);
        let values = smooth_part(contract, &state);
        probes.set.vectorised(
            #[inline(always)]
            || {
                let (mut tilt, mut along, mut matches) = (Block::ZERO, Block::ZERO, true);
                for i in 0..layers.gaussian.len() {
                    let k = layers.gaussian[i];
                    let x = if layers.logarithmic[k] {
                        Block::from_fn(|slot| Scalar::ln(state[k][slot]))
                    } else {
                        state[k]
                    };
                    let x = Block::from_fn(|slot| x[slot] - self.origin[i]);
                    if self.tilt[i] != 0.0 {
                        tilt.add_scaled(self.tilt[i], &x);
                    }
                    if self.direction[i] != 0.0 {
                        along.add_scaled(self.direction[i], &x);
                    }
                }
                let scale = Block::from_fn(|slot| Scalar::exp(tilt[slot]));
                let moving =
                    if self.is_exponential { Block::from_fn(|slot| Scalar::exp(along[slot])) } else { along };
                for slot in 0..Block::LEN {
                    let terms = [self.constant * scale[slot], self.varying * moving[slot] * scale[slot]];
                    let is_inside = (self.interval[0] < along[slot]) & (along[slot] < self.interval[1]);
                    let exponents =
                        tilt[slot].abs() + if self.is_exponential { along[slot].abs() } else { 0.0 };
                    let allowed = MISFIT * (terms[0].abs() + terms[1].abs()) * (1.0 + exponents);
                    let misfit = (values[slot] - if is_inside { terms[0] + terms[1] } else { 0.0 }).abs();
                    // Where exponentials leave the range of `f64`, no path goes and nothing can be compared.
                    matches &=
                        (misfit <= allowed) | (exponents > 300.0) | !(exponents + along[slot]).is_finite();
                }
                matches
            },
        )
    }
}

/// The values of a payoff at whole numbers of steps from a base, along each Gaussian coordinate.
struct Lattice<'a> {
    contract: &'a Contract<'a>,
    layers: &'a Layers,
    base: &'a [f64],
    /// They are 0 for a coordinate that the payoff does not read.
    steps: Vec<f64>,
}

impl<'a> Lattice<'a> {
    /// Each step goes the way in which the payoff grows, which is away from a kink.
    fn new(contract: &'a Contract, layers: &'a Layers, base: &'a [f64], steps: Vec<f64>) -> Self {
        let mut lattice = Self { contract, layers, base, steps };
        for i in 0..lattice.steps.len() {
            if lattice.at(&[(i, -1.0)]).abs() > lattice.at(&[(i, 1.0)]).abs() {
                lattice.steps[i] *= -1.0;
            }
        }
        lattice
    }

    fn at(&self, moves: &[(usize, f64)]) -> f64 {
        let mut state = self.base.to_vec();
        for &(i, count) in moves {
            let (k, distance) = (self.layers.gaussian[i], count * self.steps[i]);
            state[k] =
                if self.layers.logarithmic[k] { state[k] * libm::exp(distance) } else { state[k] + distance };
        }
        smooth_part(self.contract, &state.into_iter().map(Block::splat).collect::<Vec<_>>())[0]
    }

    /// The forms that pass through its values. Along a line two terms obey a recurrence of order two (Prony's method).
    fn fits(self) -> Vec<Form> {
        let (axes, first) = (0..self.steps.len(), self.at(&[]));
        let rate = |i: usize, change: f64| {
            if change.abs() < NEGLIGIBLE || self.steps[i] == 0.0 { 0.0 } else { change / self.steps[i] }
        };
        let form =
            |is_exponential, [constant, varying]: [f64; 2], on_axis: &dyn Fn(usize) -> [f64; 2]| Form {
                origin: self.layers.gaussian.iter().map(|&k| self.layers.charted(k, self.base[k])).collect(),
                tilt: axes.clone().map(|i| rate(i, on_axis(i)[0])).collect(),
                direction: axes.clone().map(|i| rate(i, on_axis(i)[1])).collect(),
                constant,
                varying,
                is_exponential,
                interval: [f64::NEG_INFINITY, f64::INFINITY],
            };
        let mut fits = vec![form(false, [first, 0.0], &|i| [libm::log(self.at(&[(i, 1.0)]) / first), 0.0])];

        let lines = axes.clone().map(|i| (i, [1.0, 2.0, 3.0].map(|count| self.at(&[(i, count)]))));
        let bend = |&(_, [second, third, _]): &(usize, [f64; 3])| {
            (second * second - first * third).abs()
                / (second * second + (first * third).abs() + f64::MIN_POSITIVE)
        };
        if let Some((lead, [second, third, fourth])) = lines.max_by(|a, b| bend(a).total_cmp(&bend(b))) {
            let determinant = second * second - first * third;
            let mean = (second * third - first * fourth) / determinant / 2.0;
            let gap = (mean * mean - (third * third - second * fourth) / determinant).sqrt();
            let pair = |i: usize| [self.at(&[(i, 1.0)]), self.at(&[(i, 1.0), (lead, 1.0)])];

            let ratio = if (mean - 1.0).abs() < NEGLIGIBLE { 1.0 } else { mean };
            let slope = second / ratio - first;
            fits.push(form(false, [first, slope], &|i| {
                let [own, further] = pair(i);
                let growth = (further / ratio - own) / slope;
                [libm::log(growth), (own / growth - first) / slope]
            }));

            let [low, high] = [mean - gap, mean + gap];
            let varying = (second - low * first) / (high - low);
            fits.push(form(true, [first - varying, varying], &|i| {
                let [own, further] = pair(i);
                let of_varying = (further - low * own) / (high - low);
                let of_constant = libm::log((own - of_varying) / (first - varying));
                [of_constant, libm::log(of_varying / varying) - of_constant]
            }));
        }
        let numbers =
            |form: &Form| form.tilt.iter().chain(&form.direction).sum::<f64>() + form.constant + form.varying;
        fits.retain(|form| numbers(form).is_finite() && (form.constant, form.varying) != (0.0, 0.0));
        fits
    }
}
