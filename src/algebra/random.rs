//! Random coefficients: polynomials in random variables, and their expectations.

use std::collections::BTreeMap;
use std::ops::{Add, Mul, Neg, Sub};

use smallvec::SmallVec;

use super::ring::{collect, sealed::Arithmetic};
use super::{Ring, Tensor};
use crate::error::{Result, require};

/// Variables by number, in order, each as often as its power.
type Monomial = SmallVec<[usize; 6]>;

/// A polynomial in the random [`Variables`]. A constant converts into one with `into`.
#[derive(Clone, Debug, PartialEq)]
pub struct Polynomial<R>(BTreeMap<Monomial, R>);

impl<R: Ring> From<R> for Polynomial<R> {
    fn from(constant: R) -> Self {
        Self(collect([(Monomial::new(), constant)]))
    }
}

impl<R: Ring> Ring for Polynomial<R> {}

impl<R: Ring> Arithmetic for Polynomial<R> {
    fn ratio(numerator: i64, denominator: i64) -> Self {
        R::ratio(numerator, denominator).into()
    }
    fn is_within(&self, tolerance: f64) -> bool {
        self.0.values().all(|coefficient| coefficient.is_within(tolerance))
    }
}

impl<R: Ring> Add for Polynomial<R> {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self(collect(self.0.into_iter().chain(other.0)))
    }
}

impl<R: Ring> Neg for Polynomial<R> {
    type Output = Self;
    fn neg(self) -> Self {
        Self(self.0.into_iter().map(|(monomial, coefficient)| (monomial, -coefficient)).collect())
    }
}

impl<R: Ring> Sub for Polynomial<R> {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl<R: Ring> Mul for Polynomial<R> {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        let pairs = self.0.iter().flat_map(|left| other.0.iter().map(move |right| (left, right)));
        Self(collect(pairs.map(|((left, a), (right, b))| {
            let mut monomial: Monomial = left.iter().chain(right).copied().collect();
            monomial.sort_unstable();
            (monomial, a.clone() * b.clone())
        })))
    }
}

#[derive(Clone, Debug)]
enum Law<R> {
    /// The covariance matrix of its group, and the group's first variable.
    Gaussian(Vec<Vec<R>>, usize),
    Sign,
    ThreePoint,
}

/// The random variables of a step. Each call makes new ones, independent of all earlier ones.
#[derive(Clone, Debug)]
pub struct Variables<R>(Vec<Law<R>>);

impl<R: Ring> Default for Variables<R> {
    fn default() -> Self {
        Self::new()
    }
}

impl<R: Ring> Variables<R> {
    /// No variables yet.
    pub fn new() -> Self {
        Self(Vec::new())
    }

    fn add(&mut self, law: Law<R>) -> Polynomial<R> {
        self.0.push(law);
        Polynomial(collect([(Monomial::from_slice(&[self.0.len() - 1]), R::ratio(1, 1))]))
    }

    /// A standard normal.
    pub fn gaussian(&mut self) -> Polynomial<R> {
        self.add(Law::Gaussian(vec![vec![R::ratio(1, 1)]], self.0.len()))
    }

    /// Centred normals with this symmetric covariance matrix.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidValue`](crate::Error::InvalidValue) if the matrix is not symmetric.
    pub fn gaussians<const K: usize>(&mut self, covariance: [[R; K]; K]) -> Result<[Polynomial<R>; K]> {
        let (covariance, first) = (covariance.map(Vec::from).to_vec(), self.0.len());
        require_symmetric(&covariance)?;
        Ok(std::array::from_fn(|_| self.add(Law::Gaussian(covariance.clone(), first))))
    }

    /// ±1, each with probability ½.
    pub fn sign(&mut self) -> Polynomial<R> {
        self.add(Law::Sign)
    }

    /// 0 with probability ⅔, and ±√3 with probability ⅙ each.
    pub fn three_point(&mut self) -> Polynomial<R> {
        self.add(Law::ThreePoint)
    }

    /// The expectation of a tensor whose coefficients are polynomials in these variables.
    ///
    /// # Panics
    ///
    /// If it holds a variable that another `Variables` made and this one has no number for.
    pub fn expectation(&self, random: &Tensor<Polynomial<R>>) -> Tensor<R> {
        random.map(|polynomial| {
            polynomial.0.iter().fold(R::ratio(0, 1), |sum, (monomial, coefficient)| {
                sum + coefficient.clone() * self.moment(monomial)
            })
        })
    }

    fn moment(&self, monomial: &[usize]) -> R {
        let group =
            |variable: usize| if let Law::Gaussian(_, first) = self.0[variable] { first } else { variable };
        let moment = |part: &[usize]| match &self.0[part[0]] {
            _ if part.len() % 2 == 1 => R::ratio(0, 1),
            Law::Gaussian(covariance, first) => {
                pairings(covariance, &part.iter().map(|variable| variable - first).collect::<Monomial>())
            }
            Law::Sign => R::ratio(1, 1),
            Law::ThreePoint => (1..part.len() / 2).fold(R::ratio(1, 1), |power, _| power * R::ratio(3, 1)),
        };
        monomial.chunk_by(|&a, &b| group(a) == group(b)).map(moment).fold(R::ratio(1, 1), Mul::mul)
    }
}

fn require_symmetric<R: Ring>(matrix: &[Vec<R>]) -> Result<()> {
    let square = matrix.iter().all(|row| row.len() == matrix.len());
    let symmetric = square && (0..matrix.len()).all(|i| (0..i).all(|j| matrix[i][j] == matrix[j][i]));
    require(symmetric, "covariance", matrix, "square and symmetric")
}

/// E[Z_i Z_j ⋯] over up to 16 `indices`, for centred normals with this covariance, by Isserlis's theorem.
///
/// # Errors
///
/// [`Error::InvalidValue`](crate::Error::InvalidValue) if the matrix is not square and symmetric, if there
/// are more than 16 indices, or if one is past the last row.
pub fn gaussian_moment<R: Ring>(covariance: &[Vec<R>], indices: &[usize]) -> Result<R> {
    require_symmetric(covariance)?;
    require(
        indices.len() <= 16 && indices.iter().all(|&i| i < covariance.len()),
        "indices",
        indices,
        "at most 16 rows of the covariance",
    )?;
    Ok(pairings(covariance, indices))
}

fn pairings<R: Ring>(covariance: &[Vec<R>], indices: &[usize]) -> R {
    let Some((&first, rest)) = indices.split_first() else { return R::ratio(1, 1) };
    // Equal partners give equal terms, so each run of them is followed once.
    let mut at = 0;
    rest.chunk_by(|a, b| a == b).fold(R::ratio(0, 1), |sum, run| {
        let others = [&rest[..at], &rest[at + 1..]].concat();
        at += run.len();
        sum + R::ratio(run.len() as i64, 1)
            * covariance[first][run[0]].clone()
            * pairings(covariance, &others)
    })
}
