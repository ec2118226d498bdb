//! The split of a model into driving coordinates, and coordinates that are Gaussian once their paths are given.
//!
//! The driving coordinates Y form a closed system. The others, X, some of them as logarithms, follow
//! dX = (A(t)X + b(t, Y)) dt + C(t, Y) dW.
//! Jumps may add to X, if neither their rates nor what they add depend on it.

use super::expansion::{Atom, Expansion, Sum, Term};
use super::{Equations, Footprint, sign_times};
use crate::model::{Boundary, Calculus};

/// One coordinate's Itô equation at one time.
#[derive(Clone)]
pub(crate) struct Equation {
    pub(crate) drift: Sum,
    /// For each driver.
    pub(crate) noise: Vec<Sum>,
}

impl Equation {
    fn terms(&self) -> impl Iterator<Item = &Term> {
        self.drift.0.iter().chain(self.noise_terms())
    }

    pub(crate) fn noise_terms(&self) -> impl Iterator<Item = &Term> {
        self.noise.iter().flat_map(|sum| &sum.0)
    }

    /// Each driver's coefficient of `monomial`.
    pub(crate) fn loadings(&self, monomial: &[(Atom, f64)]) -> Vec<f64> {
        self.noise.iter().map(|sum| sum.coefficient(monomial)).collect()
    }

    /// The rate at which the variance grows.
    pub(crate) fn variance(&self) -> Sum {
        self.noise.iter().fold(Sum::default(), |total, loading| total.plus(1.0, &loading.times(loading)))
    }

    pub(crate) fn is_timed(&self) -> bool {
        self.terms().any(|term| term.timed)
    }

    /// The equation of the logarithm of coordinate `k`, whose own equation this is.
    fn of_logarithm(&self, k: usize) -> Self {
        let relative = |sum: &Sum| sum.times(&Sum::power(Atom::Coordinate(k), -1.0));
        let relative =
            Self { drift: relative(&self.drift), noise: self.noise.iter().map(relative).collect() };
        Self { drift: relative.drift.plus(-0.5, &relative.variance()), ..relative }
    }
}

fn expand<'a>(equations: &Equations, t: f64, non_negative: &'a [bool]) -> (Expansion<'a>, Vec<Equation>) {
    let (mut expansion, sums) = Expansion::of(&equations.piece(t).graph, t, non_negative);
    let count = equations.start.len();
    let equation = |k: usize| {
        let mut drift = sums[k].clone();
        for field in sums.chunks(count).skip(1).filter(|_| equations.calculus == Calculus::Stratonovich) {
            for (j, along) in field.iter().enumerate() {
                drift = drift.plus(0.5, &along.times(&expansion.derivative(&field[k], j)));
            }
        }
        Equation { drift, noise: sums[k..].iter().step_by(count).skip(1).cloned().collect() }
    };
    let all = (0..count).map(equation).collect();
    (expansion, all)
}

#[derive(Clone, PartialEq)]
pub(crate) struct Layers {
    /// Y and X, without the coordinates that nothing needs.
    pub(crate) driving: Vec<usize>,
    pub(crate) gaussian: Vec<usize>,
    /// For each coordinate, whether it is Gaussian as a logarithm.
    pub(crate) logarithmic: Vec<bool>,
    pub(crate) non_negative: Vec<bool>,
}

impl Layers {
    /// The split with the most Gaussian coordinates, of those that are `needed` and all that they depend on.
    pub(crate) fn new(equations: &Equations, mut needed: Vec<bool>) -> Self {
        let count = equations.start.len();
        let non_negative = non_negative(equations);
        // Terms that vanish only for a time are kept, so one time shows the form of a whole piece.
        let pieces: Vec<_> = equations
            .pieces
            .iter()
            .map(|piece| expand(equations, piece.span.at(0.5), &non_negative))
            .collect();
        let terms_of = |k: usize| {
            pieces.iter().flat_map(move |(atoms, all)| all[k].terms().map(move |term| (atoms, term)))
        };
        let footprints = equations.footprints(&non_negative);
        let jumps_of = |k: usize| {
            footprints
                .iter()
                .map(move |source| (&source.rate_reads, &source.effects[k]))
                .filter(|(_, effect)| effect.moves)
        };
        let close = |set: &mut Vec<bool>| {
            for k in (0..count).cycle().take(count * count) {
                if set[k] {
                    terms_of(k).flat_map(|(atoms, term)| atoms.reads(term)).for_each(|read| set[read] = true);
                    jumps_of(k)
                        .flat_map(|(rate, effect)| rate.iter().chain(&effect.reads))
                        .for_each(|&read| set[read] = true);
                }
            }
        };
        close(&mut needed);

        let is_logarithmic = |k: usize| {
            let has_power = |j: usize, power: f64| {
                terms_of(j).all(|(_, term)| term.power_of(Atom::Coordinate(k)) == power)
            };
            equations.start[k] > 0.0
                && non_negative[k]
                && terms_of(k).next().is_some()
                && jumps_of(k).all(|(_, effect)| effect.keeps_positive && !effect.relative_reads.contains(&k))
                && (0..count).filter(|&j| needed[j]).all(|j| has_power(j, f64::from(j == k)))
        };
        let mut logarithmic: Vec<_> = (0..count).map(|k| needed[k] && is_logarithmic(k)).collect();
        let has_edge = |k: usize| equations.boundaries[k] != Boundary::None && !logarithmic[k];
        let mut driving: Vec<_> = (0..count).map(|k| needed[k] && has_edge(k)).collect();
        for (atoms, all) in &pieces {
            for k in (0..count).filter(|&k| needed[k]) {
                let equation = if logarithmic[k] { all[k].of_logarithm(k) } else { all[k].clone() };
                let is_linear = |term: &&Term| {
                    (0..count).any(|j| term.monomial[..] == [(linear_atom(j, &logarithmic), 1.0)])
                };
                let others =
                    equation.drift.0.iter().filter(|term| !is_linear(term)).chain(equation.noise_terms());
                others.flat_map(|term| atoms.reads(term)).for_each(|read| driving[read] = true);
            }
        }
        for k in (0..count).filter(|&k| needed[k]) {
            for (rate, effect) in jumps_of(k) {
                let reads = if logarithmic[k] { &effect.relative_reads } else { &effect.reads };
                rate.iter().chain(reads).for_each(|&read| driving[read] = true);
            }
        }
        close(&mut driving);
        logarithmic.iter_mut().zip(&driving).for_each(|(logarithmic, driving)| *logarithmic &= !driving);
        let (driving, gaussian) = (0..count).filter(|&k| needed[k]).partition(|&k| driving[k]);
        Self { driving, gaussian, logarithmic, non_negative: non_negative.clone() }
    }

    /// Each coordinate's equation at the time `t`, or that of its logarithm.
    pub(crate) fn equations(&self, equations: &Equations, t: f64) -> Vec<Equation> {
        let (_, all) = expand(equations, t, &self.non_negative);
        let charted =
            |(k, own): (usize, Equation)| if self.logarithmic[k] { own.of_logarithm(k) } else { own };
        all.into_iter().enumerate().map(charted).collect()
    }

    /// The monomial that the Gaussian coordinate `k` is in the equations of the others.
    pub(crate) fn linear(&self, k: usize) -> [(Atom, f64); 1] {
        [(linear_atom(k, &self.logarithmic), 1.0)]
    }

    /// The value `x` of coordinate `k`, or its logarithm.
    pub(crate) fn charted(&self, k: usize, x: f64) -> f64 {
        if self.logarithmic[k] { libm::log(x) } else { x }
    }
}

fn linear_atom(k: usize, logarithmic: &[bool]) -> Atom {
    if logarithmic[k] { Atom::Log(k) } else { Atom::Coordinate(k) }
}

/// The coordinates that cannot become negative: at zero their noise vanishes, and no drift or jump points down.
/// All are assumed to be such at first, and those for which that fails are dropped until it holds for the rest.
pub(crate) fn non_negative(equations: &Equations) -> Vec<bool> {
    let mut assumed: Vec<_> = equations.start.iter().map(|&x| x >= 0.0).collect();
    loop {
        let mut shown = assumed.clone();
        for t in equations.pieces.iter().flat_map(|piece| sign_times(piece.span, &piece.graph)) {
            let (atoms, all) = expand(equations, t, &assumed);
            for (k, equation) in
                all.iter().enumerate().filter(|&(k, _)| equations.boundaries[k] == Boundary::None)
            {
                let vanishes = |term: &Term| term.power_of(Atom::Coordinate(k)) > 0.0;
                shown[k] &= equation.noise_terms().all(vanishes)
                    && equation.drift.0.iter().all(|term| vanishes(term) || atoms.is_non_negative(term));
            }
        }
        for Footprint { effects, .. } in equations.footprints(&assumed) {
            for k in (0..shown.len()).filter(|&k| equations.boundaries[k] == Boundary::None) {
                shown[k] &= effects[k].keeps_non_negative;
            }
        }
        if shown == assumed {
            return shown;
        }
        assumed = shown;
    }
}
