//! A function of a few variables, fitted by least squares among their polynomials.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::reducer::sampling::Moments;
use crate::scalar::{Block, InstructionSet, on_lanes};

const HIGHEST_DEGREE: usize = 10;
/// Variables are squashed to within this many deviations, so that no polynomial grows wild beyond the sample.
const SQUASHED_TO: f64 = 4.0;
/// This share is added to the diagonal of the normal equations, since some terms may repeat others.
const RIDGE: f64 = 1e-12;

/// A monomial. Terms are listed so that each is the latest term of one degree less, times `variable`.
#[derive(Clone, Copy)]
struct Term {
    degree: usize,
    variable: usize,
}

/// The functions of a fit: a constant, the last variable as it is, and the monomials in each of some groups of the
/// other variables.
#[derive(Clone)]
pub(super) struct Basis(Vec<Term>);

impl Basis {
    /// Each group of variables takes the highest degree that leaves it no more than `most` terms, and at least 1.
    pub(super) fn new(groups: &[std::ops::Range<usize>], most: usize) -> Self {
        let mut terms = Vec::new();
        for group in groups {
            let count =
                |degree: usize| (1..=degree).map(|k| (group.len() + k) as f64 / k as f64).product::<f64>();
            let highest =
                (2..=HIGHEST_DEGREE).take_while(|&degree| count(degree) <= most as f64).last().unwrap_or(1);
            let mut pending: Vec<_> = group.clone().map(|variable| Term { degree: 1, variable }).collect();
            while let Some(term @ Term { degree, variable }) = pending.pop() {
                terms.push(term);
                pending.extend(
                    (variable..group.end)
                        .filter(|_| degree < highest)
                        .map(|variable| Term { degree: degree + 1, variable }),
                );
            }
        }
        Self(terms)
    }

    pub(super) fn len(&self) -> usize {
        self.0.len() + 2
    }
}

pub(super) struct Fit {
    basis: Basis,
    /// For each variable but the last, its mean and one over its deviation.
    units: Vec<[f64; 2]>,
    coefficients: Vec<f64>,
}

impl Fit {
    /// Shows `visit` each term in turn, on the paths that have these `variables`.
    #[inline(always)]
    fn for_each_term(&self, set: InstructionSet, variables: &[Block], mut visit: impl FnMut(usize, &Block)) {
        let squash = |(row, &[mean, unit]): (&Block, &[f64; 2])| {
            on_lanes!(set, [x = row; mean, unit] => {
                let y = ((x - mean) * unit).max(V::from_f64(-1e100)).min(V::from_f64(1e100));
                y / (y * y * (1.0 / (SQUASHED_TO * SQUASHED_TO)) + 1.0).sqrt()
            })
        };
        let squashed: Vec<_> = variables.iter().zip(&self.units).map(squash).collect();
        set.vectorised(
            #[inline(always)]
            || {
                let mut powers = [Block::splat(1.0); HIGHEST_DEGREE + 1];
                visit(0, &powers[0]);
                visit(1, &variables[squashed.len()]);
                for index in 0..self.basis.0.len() {
                    let Term { degree, variable } = self.basis.0[index];
                    let (lower, own) = powers.split_at_mut(degree);
                    let (lower, own, variable) = (&lower[degree - 1], &mut own[0], &squashed[variable]);
                    for path in 0..Block::LEN {
                        own[path] = lower[path] * variable[path];
                    }
                    visit(index + 2, own);
                }
            },
        );
    }

    /// The best fit to the `samples`, each a block of variables and of targets.
    pub(super) fn new(
        set: InstructionSet,
        threaded: bool,
        basis: &Basis,
        samples: &[(Vec<Block>, Block)],
    ) -> Result<Self> {
        let unit = |variable: usize| {
            let seen = samples
                .iter()
                .map(|(variables, _)| Moments::of(*variables[variable]))
                .fold(Moments::default(), Moments::merge);
            let varies = seen.deviation() > 1e-13 * seen.mean.abs() + 1e-150;
            [seen.mean, if varies { seen.deviation().recip() } else { 0.0 }]
        };
        let mut fit = Self {
            basis: basis.clone(),
            units: (0..samples[0].0.len() - 1).map(unit).collect(),
            coefficients: Vec::new(),
        };
        let size = basis.len();
        // The targets are the last row, so one triangle of products holds both sides of the normal equations.
        let products = |samples: &[(Vec<Block>, Block)]| {
            let mut sums = DMatrix::<f64>::zeros(size + 1, size + 1);
            let mut rows = vec![Block::ZERO; size + 1];
            for (variables, targets) in samples {
                fit.for_each_term(set, variables, |index, term| rows[index] = *term);
                rows[size] = *targets;
                set.vectorised(
                    #[inline(always)]
                    || {
                        for (j, sums) in sums.as_mut_slice().chunks_mut(size + 1).enumerate() {
                            for i in j..=size {
                                sums[i] += rows[i].dot(&rows[j]);
                            }
                        }
                    },
                );
            }
            sums
        };
        let share = samples.len().div_ceil(4);
        let parts: Vec<_> = if threaded {
            samples.par_chunks(share).map(products).collect()
        } else {
            samples.chunks(share).map(products).collect()
        };
        let sums = parts.into_iter().fold(DMatrix::zeros(size + 1, size + 1), |all, part| all + part);
        let scales: Vec<_> = (0..size)
            .map(|k| if sums[(k, k)].is_normal() { sums[(k, k)].sqrt().recip() } else { 0.0 })
            .collect();
        let solve = |ridge: f64| {
            let gram = DMatrix::from_fn(size, size, |i, j| {
                if i == j { 1.0 + ridge } else { sums[(i.max(j), i.min(j))] * scales[i] * scales[j] }
            });
            Some(gram.cholesky()?.solve(&DVector::from_fn(size, |k, _| sums[(size, k)] * scales[k])))
        };
        let solved = [1.0, 1e3, 1e6]
            .into_iter()
            .find_map(|factor| solve(factor * RIDGE))
            .filter(|solved| solved.sum().is_finite());
        fit.coefficients =
            solved.ok_or(Error::Overflow)?.iter().zip(scales).map(|(solved, scale)| solved * scale).collect();
        Ok(fit)
    }

    pub(super) fn at(&self, set: InstructionSet, variables: &[Block]) -> Block {
        let mut sum = Block::ZERO;
        self.for_each_term(
            set,
            variables,
            #[inline(always)]
            |index, term| sum.add_scaled(self.coefficients[index], term),
        );
        sum
    }
}
