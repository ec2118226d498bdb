//! Truncated series in words.

use std::collections::BTreeMap;
use std::ops::{Add, Mul, Neg, Sub};

use super::ring::collect;
use super::{Ring, Word};
use crate::error::{Result, require};

/// A linear combination of words, known up to a degree. `*` is concatenation.
#[derive(Clone, Debug, PartialEq)]
pub struct Tensor<R> {
    degree: usize,
    terms: BTreeMap<Word, R>,
}

impl<R: Ring> Tensor<R> {
    pub(super) fn new(degree: usize, terms: impl IntoIterator<Item = (Word, R)>) -> Self {
        Self { degree, terms: collect(terms.into_iter().filter(|term| term.0.degree() <= degree)) }
    }

    fn constant(&self, value: R) -> Self {
        Self::new(self.degree, [(Word::default(), value)])
    }

    /// The coefficient of `word`.
    pub fn coefficient(&self, word: &Word) -> R {
        self.terms.get(word).cloned().unwrap_or_else(|| R::ratio(0, 1))
    }

    /// The words whose coefficients are not zero, in order.
    pub fn terms(&self) -> impl Iterator<Item = (&Word, &R)> {
        self.terms.iter()
    }

    /// Applies `change` to every coefficient that is not zero.
    pub fn map<T: Ring>(&self, change: impl Fn(&R) -> T) -> Tensor<T> {
        Tensor::new(self.degree, self.terms().map(|(word, coefficient)| (word.clone(), change(coefficient))))
    }

    /// Every coefficient times `factor`.
    #[must_use]
    pub fn scaled(&self, factor: &R) -> Self {
        self.map(|coefficient| coefficient.clone() * factor.clone())
    }

    /// The Lie bracket ab − ba.
    #[must_use]
    pub fn bracket(&self, other: &Self) -> Self {
        self * other - other * self
    }

    /// The exponential.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidValue`](crate::Error::InvalidValue) unless the constant term is 0.
    pub fn exp(&self) -> Result<Self> {
        let constant = self.coefficient(&Word::default());
        require(constant.is_within(0.0), "the constant term", constant, "0 for an exponential")?;
        Ok(self.exp_series())
    }

    pub(super) fn exp_series(&self) -> Self {
        let one = self.constant(R::ratio(1, 1));
        (1..=self.degree as i64)
            .rev()
            .fold(one.clone(), |sum, k| one.clone() + (self * &sum).scaled(&R::ratio(1, k)))
    }

    /// The logarithm.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidValue`](crate::Error::InvalidValue) unless the constant term is 1.
    pub fn log(&self) -> Result<Self> {
        let excess = self.clone() - self.constant(R::ratio(1, 1));
        let unit = excess.coefficient(&Word::default()).is_within(0.0);
        require(unit, "the constant term", self.coefficient(&Word::default()), "1 for a logarithm")?;
        Ok((1..=self.degree as i64)
            .rev()
            .fold(self.constant(R::ratio(0, 1)), |sum, k| &excess * &(self.constant(R::ratio(1, k)) - sum)))
    }

    /// log(exp(a) exp(b)), the Baker–Campbell–Hausdorff series.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidValue`](crate::Error::InvalidValue) unless both constant terms are 0.
    pub fn baker_campbell_hausdorff(&self, other: &Self) -> Result<Self> {
        (self.exp()? * other.exp()?).log()
    }

    /// Whether this is a sum of iterated brackets of letters, by the Dynkin–Specht–Wever test.
    pub fn is_lie(&self, tolerance: f64) -> bool {
        let letter = |&letter: &u8| Self::new(self.degree, [(Word::new([letter]), R::ratio(1, 1))]);
        let projected = self.terms().filter_map(|(word, coefficient)| {
            let nested = word.letters().iter().map(letter).reduce(|inner, next| inner.bracket(&next))?;
            Some(nested.scaled(&(coefficient.clone() * R::ratio(1, word.letters().len() as i64))).terms)
        });
        (Self::new(self.degree, projected.flatten()) - self.clone())
            .terms
            .values()
            .all(|left| left.is_within(tolerance))
    }
}

impl<R: Ring> Add for Tensor<R> {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self::new(self.degree.min(other.degree), self.terms.into_iter().chain(other.terms))
    }
}

impl<R: Ring> Neg for Tensor<R> {
    type Output = Self;
    fn neg(self) -> Self {
        self.map(|coefficient| -coefficient.clone())
    }
}

impl<R: Ring> Sub for Tensor<R> {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl<R: Ring> Mul for &Tensor<R> {
    type Output = Tensor<R>;
    fn mul(self, other: Self) -> Tensor<R> {
        let degree = self.degree.min(other.degree);
        let products = self.terms().flat_map(|(left, a)| {
            let fitting =
                other.terms().take_while(move |(right, _)| left.degree() + right.degree() <= degree);
            fitting.map(move |(right, b)| (left.followed_by(right), a.clone() * b.clone()))
        });
        Tensor::new(degree, products)
    }
}

impl<R: Ring> Mul for Tensor<R> {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        &self * &other
    }
}
